//! A claim about the whole space needs a model that fits it. So where one is to be made, the default GP's axes are
//! turned onto the valley, if that is clearly likelier.

use serde::{Deserialize, Serialize};

use super::cache::FIT_RESULTS;
use crate::math::order::least_by;
use crate::model::gp::rotation::Turned;
use crate::model::gp::{Gp, Hyper, TrainingSet};
use crate::space::Axis;
use crate::strategy::context::StepContext;

const MAX_AXES: usize = 10;
/// In nats: what a turn must gain, and what each of its angles must add to that.
const TURN_COST: f64 = 4.0;
const ANGLE_COST: f64 = 3.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Turning {
    last: Option<Turned>,
    pays: bool,
    /// The number of results at the last fit.
    fitted: usize,
}

impl Turning {
    /// `plain` is the GP along the cube's axes, and the sample's first point is the best.
    pub fn model(&mut self, context: &StepContext, sample: &TrainingSet, plain: &Gp, hyper: &Hyper) -> Option<Gp> {
        let (axes, results) = (context.problem.space.axes(), context.data.informative);
        let is_box = axes.iter().all(|axis| *axis == Axis::Real)
            && (2..=MAX_AXES).contains(&axes.len())
            && !context.problem.settings.parts.has_own_model();
        (context.is_judged()
            && is_box
            && sample.fidelities.is_empty()
            && !context.needs_model()
            && results > 4 * axes.len())
        .then_some(())?;
        self.last.take_if(|last| !last.suits(axes.len()));
        if results.abs_diff(self.fitted) > results / 10 {
            let (thinned, fresh) =
                (sample.thinned(FIT_RESULTS), Turned::onto_hessian(plain, &sample.points.row(0).to_vec()));
            let (turned, cost) =
                least_by(self.last.iter().chain(&fresh).filter_map(|start| start.fitted(&thinned)), |own| own.1)?;
            let price = TURN_COST + ANGLE_COST * (axes.len() * (axes.len() - 1) / 2) as f64;
            (self.pays, self.last, self.fitted) =
                (cost + price < hyper.cost(&thinned, &plain.covariance.unordered, 1.0)?.0, Some(turned), results);
        }
        self.last.as_ref().filter(|_| self.pays)?.model(sample)
    }
}

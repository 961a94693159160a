//! What to expect of an objective at a point, with an interval that allows for what the model cannot know.

use crate::math::normal::quantile;
use crate::math::student::Estimate;
use crate::model::gp::Gp;
use crate::model::warp::Warp;
use crate::model::{Gaussian, Posterior};
use crate::strategy::surrogates::Surrogates;
use crate::trial::Objective;

/// What to expect of the noise-free objective, in the user's units and sign.
pub(crate) type Prediction = Estimate;

impl Prediction {
    pub(super) fn new(belief: Gaussian, warp: &Warp, objective: &Objective) -> Self {
        const NODES: usize = 200;
        let at = |z: f64| objective.flip(warp.invert(belief.mean + belief.sd * z));
        // Equally likely points, as a warped belief is no longer normal.
        let middle = at(0.0);
        let offsets: Vec<f64> =
            (0..NODES).map(|node| at(quantile((node as f64 + 0.5) / NODES as f64)) - middle).collect();
        let shift = offsets.iter().sum::<f64>() / NODES as f64;
        let sd = offsets.iter().fold(0.0, |norm: f64, offset| norm.hypot(offset - shift)) / (NODES as f64).sqrt();
        let (a, b) = (at(quantile(0.025)), at(quantile(0.975)));
        Self { mean: middle + shift, sd, low: a.min(b), high: a.max(b) }
    }

    /// The same with an interval that also covers another's.
    pub(super) fn covering(self, other: Self) -> Self {
        let (low, high) = (self.low.min(other.low), self.high.max(other.high));
        Self { low, high, sd: self.sd.max(other.sd), ..self }
    }
}

/// Few results cannot tell noise from a rough landscape. So under noise the interval also covers that of a model
/// which puts all that it fails to predict down to noise.
pub(in crate::strategy) fn predict(model: &Surrogates, objective: usize, x: &[f64]) -> Prediction {
    let context = &model.context;
    // The signal's variance is estimated too, from results that are far from independent.
    let widening = Estimate::around(0.0, 1.0, (model.selection.good.len() / 3).max(2)).high / quantile(0.975);
    let by = |gp: &Gp| {
        let mut belief = model.goal(gp).predict_with_gradient(x).belief;
        if !context.is_noisy() && context.data.roles.has_environment() {
            // The nugget then stands for detail that the model misses, and the true average has its share of that.
            let share: f64 = model.conditions.iter().map(|(_, weight)| weight * weight).sum();
            belief.sd = belief.sd.hypot((share * gp.noise()).sqrt());
        }
        Prediction::new(
            Gaussian { sd: widening * belief.sd, ..belief },
            &gp.warp,
            &context.problem.goal.objectives[objective],
        )
    };
    let fitted = by(&model.objectives[objective]);
    model.with_most_noise(objective).map_or(fitted, |noisiest| fitted.covering(by(&noisiest)))
}

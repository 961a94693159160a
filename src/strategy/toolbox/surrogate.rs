//! The fitted models, behind the few things that the toolbox asks of any of them.

use ndarray::{Array2, ArrayView2, Axis};

use crate::math::linalg::{rows, stack};
use crate::math::random::Stream;
use crate::model::forest::{Forest, Growth};
use crate::model::gp::additive::Additive;
use crate::model::gp::path::Path;
use crate::model::process::Process;
use crate::model::{Belief, SlopedBelief, Surrogate, single};
use crate::space::Space;
use crate::strategy::models::unordered;

/// Where a forest sees an inactive parameter: apart from all its values.
const ABSENT: f64 = -1.0;

/// A point with the warped value that it is taken to have; with none, the value that the model expects.
pub(super) type Fantasy = (Vec<f64>, Option<f64>);

#[derive(Clone)]
pub(super) enum Fit<'a> {
    Process(Box<Process<'a>>),
    Additive(Additive, Observed),
    Forest(Trees<'a>, Observed),
}

/// Points and warped values, for the models that are fitted anew to take in another.
#[derive(Clone)]
pub(super) struct Observed(pub Array2<f64>, pub Vec<f64>);

#[derive(Clone)]
pub(super) struct Trees<'a> {
    forest: Forest,
    growth: Growth,
    space: &'a Space,
}

fn marked(space: &Space, x: &[f64]) -> Vec<f64> {
    x.iter().zip(space.active(x)).map(|(x, active)| if active { *x } else { ABSENT }).collect()
}

impl<'a> Trees<'a> {
    pub fn grow(space: &'a Space, Observed(points, values): &Observed, growth: Growth, stream: &mut Stream) -> Self {
        let points = stack(rows(points).map(|x| marked(space, x)), space.dimensions());
        Self { forest: Forest::fit(&points, values, &unordered(space), growth, stream), growth, space }
    }
}

impl Surrogate for Trees<'_> {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Belief> {
        points.rows().into_iter().map(|x| self.forest.belief(&marked(self.space, &x.to_vec()))).collect()
    }

    fn predict_sloped(&self, x: &[f64]) -> SlopedBelief {
        self.forest.predict_sloped(&marked(self.space, x))
    }
}

impl<'a> Fit<'a> {
    pub fn surrogate(&self) -> &dyn Surrogate {
        match self {
            Fit::Process(process) => &**process,
            Fit::Additive(additive, _) => additive,
            Fit::Forest(trees, _) => trees,
        }
    }

    pub fn process(&self) -> Option<&Process<'a>> {
        if let Fit::Process(process) = self { Some(process) } else { None }
    }

    /// The variance of the noise; where that varies, its mean.
    pub fn noise(&self) -> f64 {
        match self {
            Fit::Process(process) => process.gp.noise(),
            Fit::Additive(additive, _) => additive.noise(),
            Fit::Forest(..) => 0.0,
        }
    }

    /// A function from the posterior, as a surrogate's mean.
    pub fn draw(&self, stream: &mut Stream) -> Option<Box<dyn Surrogate + '_>> {
        match self {
            Fit::Process(process) => Some(Box::new(process.with_trend(Path::new(&process.gp, stream)?))),
            Fit::Forest(trees, _) => Some(Box::new(Trees { forest: trees.forest.draw(stream), ..*trees })),
            Fit::Additive(..) => None,
        }
    }

    /// Takes in results that are not known, as if they were.
    pub fn imagine(&mut self, fantasies: &[Fantasy], stream: &mut Stream) {
        if let Fit::Process(process) = self {
            return fantasies.iter().for_each(|(x, value)| process.observe(x, *value));
        }
        let value = |(x, value): &Fantasy| value.unwrap_or_else(|| self.surrogate().predict(single(x))[0].mean);
        let values: Vec<f64> = fantasies.iter().map(value).collect();
        let (Fit::Additive(_, observed) | Fit::Forest(_, observed)) = self else { return };
        let more = stack(fantasies.iter().map(|(x, _)| x), observed.0.ncols());
        *observed = Observed(ndarray::concatenate![Axis(0), observed.0, more], [&observed.1[..], &values].concat());
        match self {
            _ if fantasies.is_empty() => {}
            Fit::Additive(additive, Observed(points, values)) => {
                additive.given(points.view(), values).into_iter().for_each(|informed| *additive = informed);
            }
            Fit::Forest(trees, observed) => *trees = Trees::grow(trees.space, observed, trees.growth, stream),
            Fit::Process(_) => {}
        }
    }
}

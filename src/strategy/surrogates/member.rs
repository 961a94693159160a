//! One fitted model of any kind, behind the few things that an acquisition asks of it.

use ndarray::{Array2, ArrayView2, Axis};

use super::training::unordered;
use crate::math::linalg::{rows, stack};
use crate::math::random::Stream;
use crate::model::forest::{Forest, Growth};
use crate::model::gp::additive::Additive;
use crate::model::gp::path::Path;
use crate::model::process::Process;
use crate::model::{Gaussian, GaussianWithGradient, Posterior, single};
use crate::space::Space;

/// Where a forest sees an inactive parameter: apart from all its values.
const ABSENT: f64 = -1.0;

/// A point with the warped value that it is taken to have; with none, the value that the model expects.
type Fantasy = (Vec<f64>, Option<f64>);

/// With weights that add up to 1. There are several where hyperparameters are averaged over.
pub(super) type Members<'a> = Vec<(f64, Surrogate<'a>)>;

#[derive(Clone)]
pub(in crate::strategy) enum Surrogate<'a> {
    Process(Box<Process<'a>>),
    Additive(Additive, Observed),
    Forest(Trees<'a>, Observed),
}

/// Points and warped values, for the models that are fitted anew to take in another.
#[derive(Clone)]
pub(in crate::strategy) struct Observed(pub Array2<f64>, pub Vec<f64>);

#[derive(Clone)]
pub(in crate::strategy) struct Trees<'a> {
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

impl Posterior for Trees<'_> {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian> {
        points.rows().into_iter().map(|x| self.forest.belief(&marked(self.space, &x.to_vec()))).collect()
    }

    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient {
        self.forest.predict_with_gradient(&marked(self.space, x))
    }
}

impl<'a> Surrogate<'a> {
    pub fn posterior(&self) -> &dyn Posterior {
        match self {
            Surrogate::Process(process) => &**process,
            Surrogate::Additive(additive, _) => additive,
            Surrogate::Forest(trees, _) => trees,
        }
    }

    pub fn process(&self) -> Option<&Process<'a>> {
        if let Surrogate::Process(process) = self { Some(process) } else { None }
    }

    /// The variance of the noise; where that varies, its mean.
    pub fn noise(&self) -> f64 {
        match self {
            Surrogate::Process(process) => process.gp.noise(),
            Surrogate::Additive(additive, _) => additive.noise(),
            Surrogate::Forest(..) => 0.0,
        }
    }

    /// A function from the posterior, as a surrogate's mean.
    pub fn draw(&self, stream: &mut Stream) -> Option<Box<dyn Posterior + '_>> {
        match self {
            Surrogate::Process(process) => Some(Box::new(process.with_trend(Path::new(&process.gp, stream)?))),
            Surrogate::Forest(trees, _) => Some(Box::new(Trees { forest: trees.forest.draw(stream), ..*trees })),
            Surrogate::Additive(..) => None,
        }
    }

    /// Takes in results that are not known, as if they were.
    pub fn condition_on(&mut self, fantasies: &[Fantasy], stream: &mut Stream) {
        if let Surrogate::Process(process) = self {
            return fantasies.iter().for_each(|(x, value)| process.observe(x, *value));
        }
        let value = |(x, value): &Fantasy| value.unwrap_or_else(|| self.posterior().predict(single(x))[0].mean);
        let values: Vec<f64> = fantasies.iter().map(value).collect();
        let (Surrogate::Additive(_, observed) | Surrogate::Forest(_, observed)) = self else { return };
        let more = stack(fantasies.iter().map(|(x, _)| x), observed.0.ncols());
        *observed = Observed(ndarray::concatenate![Axis(0), observed.0, more], [&observed.1[..], &values].concat());
        match self {
            _ if fantasies.is_empty() => {}
            Surrogate::Additive(additive, Observed(points, values)) => {
                additive.given(points.view(), values).into_iter().for_each(|informed| *additive = informed);
            }
            Surrogate::Forest(trees, observed) => *trees = Trees::grow(trees.space, observed, trees.growth, stream),
            Surrogate::Process(_) => {}
        }
    }
}

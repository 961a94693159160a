//! From errors in the cube to those of the values that the user sees.

use ndarray::{Array1, Array2};

use super::covariance::{Covariance, PriorRow};
use crate::math::student::Estimate;
use crate::space::{Kind, Parameters, Space};
use crate::trial::misfit::Prior;

/// The step in the cube over which a value's rate is taken, where an axis has no levels.
const STEP: f64 = 1e-6;
/// From this share of noise in the slopes on, errors were seen to be a tenth too small; from the second on, half.
const BLURRED: f64 = 0.15;
const LOST: f64 = 0.6;

#[derive(Clone, Debug)]
pub(crate) struct Determined {
    pub name: String,
    /// `None` if the data do not determine it.
    pub estimate: Option<Estimate>,
    pub is_on_bound: bool,
    /// The program's noise, or the rounding of what it prints, hides much of this value's effect.
    pub is_blurred: bool,
}

struct Rate {
    name: String,
    value: f64,
    /// The value's derivatives along the fitted axes.
    slopes: Array1<f64>,
    is_log: bool,
    is_on_bound: bool,
}

/// Each number that moves with the fitted axes and is the same in all experiments: a parameter, or a formula.
pub(super) struct Rates(Vec<Rate>);

impl Rates {
    pub fn of(space: &Space, centre: &[f64], axes: &[usize]) -> Rates {
        let shifted = |axis: usize, sign: f64| {
            let (kind, mut x) = (space.axes()[axis], centre.to_vec());
            x[axis] = kind.snap(x[axis] + sign * kind.levels().map_or(STEP, |levels| 1.0 / levels as f64));
            (x[axis], space.decode(&x))
        };
        let ends: Vec<_> = axes.iter().map(|&axis| [shifted(axis, -1.0), shifted(axis, 1.0)]).collect();
        let (values, mut rates) = (space.decode(centre), Vec::new());
        for (name, parameter) in space.passed().filter(|(name, _)| !follows_instance(space, name)) {
            let slope = |[(from, low), (to, high)]: &[(f64, Parameters); 2]| {
                Some((high.get(name)?.as_f64()? - low.get(name)?.as_f64()?) / (to - from))
                    .filter(|slope| slope.is_finite())
            };
            let slopes: Array1<f64> = ends.iter().map(|ends| slope(ends).unwrap_or(0.0)).collect();
            let Some(value) = values.get(name).and_then(|value| value.as_f64()) else { continue };
            let is_at_end = |at: usize| slopes[at] != 0.0 && ends[at].iter().any(|(end, _)| *end == centre[axes[at]]);
            let is_on_bound = (0..axes.len()).any(is_at_end);
            if slopes.iter().any(|slope| *slope != 0.0) {
                rates.push(Rate { name: name.clone(), value, slopes, is_log: parameter.kind.is_log(), is_on_bound });
            }
        }
        Rates(rates)
    }

    pub fn of_prior(&self, prior: &Prior, values: &Parameters) -> Option<PriorRow> {
        let rate = self.0.iter().find(|rate| rate.name == prior.name)?;
        let slopes = &rate.slopes * (prior.scatter / prior.sd);
        Some(PriorRow { residual: prior.residual(values), slopes, sd: prior.scatter })
    }

    /// Each value's errors, and the correlations between them.
    pub fn determined(&self, covariance: &Covariance) -> (Vec<Determined>, Array2<f64>) {
        let errors: Vec<Array1<f64>> = self.0.iter().map(|rate| rate.slopes.dot(&covariance.errors)).collect();
        let sd = |index: usize| errors[index].dot(&errors[index]).sqrt();
        let determined = |(index, rate): (usize, &Rate)| {
            let (value, sd) = (rate.value, sd(index));
            // A standard error as wide as the whole range says nothing either.
            let is_seen = covariance.determines(&rate.slopes) && sd < rate.slopes.dot(&rate.slopes).sqrt();
            let blur = if is_seen { covariance.blur(&rate.slopes) } else { 0.0 };
            let is_known = is_seen && blur < LOST;
            let estimate = covariance.certainty.filter(|_| is_known).map(|freedom| match rate.is_log {
                true => {
                    Estimate { sd, mean: value, ..Estimate::around(value.ln(), sd / value, freedom).mapped(f64::exp) }
                }
                false => Estimate::around(value, sd, freedom),
            });
            Determined { name: rate.name.clone(), estimate, is_on_bound: rate.is_on_bound, is_blurred: blur > BLURRED }
        };
        let shapes: Vec<Array1<f64>> = self.0.iter().map(|rate| covariance.shape(&rate.slopes)).collect();
        let correlation = |(i, j): (usize, usize)| if i == j { 1.0 } else { shapes[i].dot(&shapes[j]) };
        (
            self.0.iter().enumerate().map(determined).collect(),
            Array2::from_shape_fn((errors.len(), errors.len()), correlation),
        )
    }
}

/// Whether a value differs between the experiments: an instance, or a formula that uses one.
fn follows_instance(space: &Space, name: &str) -> bool {
    let Some((_, parameter)) = space.passed().find(|(passed, _)| *passed == name) else { return false };
    match &parameter.kind {
        Kind::Formula(formula) => formula.names().iter().any(|used| follows_instance(space, used)),
        _ => parameter.is_instance(),
    }
}

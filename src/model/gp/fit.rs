//! The length scales and the nugget: their priors, and their fit.

use serde::{Deserialize, Serialize};

use super::covariance::Covariance;
use super::kernel::Kernel;
use super::likelihood::solve_with_gradient;
use super::sample::TrainingSet;
use crate::math::minimize::{Effort, minimize};

/// Distances in the cube grow as √d, so the lengths' prior does too (Hvarfner, Hellsten and Nardi, 2024).
const TYPICAL_LENGTH: f64 = 0.205;
pub(crate) const LOG_LENGTH_BOUNDS: (f64, f64) = (-6.0, 7.0);
/// Most programs have no noise, but the prior is wide enough to find any.
const LOG_NUGGET_MEAN: f64 = -12.0;
const LOG_NUGGET_VARIANCE: f64 = 100.0;
pub(crate) const LOG_NUGGET_BOUNDS: (f64, f64) = (-20.0, 3.0);
/// The least for a sample that must give the last digits; below it, rounding breaks the factorization.
const FINE_LOG_NUGGET: f64 = -28.0;
/// A fidelity is meant to change the result less than a parameter does.
const FIDELITY_LOG_STRETCH: f64 = 1.5;
/// Under noise, in nats for each squared e-fold by which a length is short.
const SHORT_LENGTH_COST: f64 = 2.0;
/// The nugget moves over many more e-folds than a length, so the solver sees it in these units.
const NUGGET_UNIT: f64 = 3.0;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Hyper {
    pub kernel: Kernel,
    #[serde(alias = "log_lengths")]
    pub log_length_scales: Vec<f64>,
    /// The noise variance as a share of the signal's.
    pub log_nugget: f64,
}

/// A normal prior on the logarithm of a length.
pub(super) struct LengthPrior {
    pub mean: f64,
    pub variance: f64,
}

fn typical_log_length(dimensions: usize) -> f64 {
    (TYPICAL_LENGTH * (dimensions as f64).sqrt()).ln()
}

/// The more parameters a program has, the likelier that some matter far less than others.
fn log_length_variance(dimensions: usize) -> f64 {
    (dimensions as f64 / 4.0).clamp(1.25, 3.0)
}

impl Hyper {
    /// The prior's lengths, and a nugget large enough for a fit to find noise from.
    pub fn initial(kernel: Kernel, dimensions: usize) -> Self {
        Self { kernel, log_length_scales: vec![typical_log_length(dimensions); dimensions], log_nugget: -4.0 }
    }

    /// Whether values read from a file can be used for this many axes.
    pub fn suits(&self, dimensions: usize) -> bool {
        let within = |value: &f64, (low, high): (f64, f64)| (low - 1e-9..=high + 1e-9).contains(value);
        self.log_length_scales.len() == dimensions
            && self.log_length_scales.iter().all(|length| within(length, LOG_LENGTH_BOUNDS))
            && within(&self.log_nugget, (FINE_LOG_NUGGET, LOG_NUGGET_BOUNDS.1))
    }

    pub fn covariance(&self, unordered: &[bool]) -> Covariance {
        let length_scales = self.log_length_scales.iter().map(|length| length.exp()).collect();
        Covariance { unordered: unordered.to_vec(), ..Covariance::new(self.kernel, length_scales) }
    }

    /// The negative log prior, up to a constant, and its gradient: by the log lengths, then the log nugget.
    pub(super) fn prior_cost(&self, sample: &TrainingSet, unordered: &[bool]) -> (f64, Vec<f64>) {
        self.prior_cost_with(sample, unordered, |_| None)
    }

    /// The same with another prior for some lengths.
    pub(super) fn prior_cost_with(
        &self,
        sample: &TrainingSet,
        unordered: &[bool],
        other: impl Fn(usize) -> Option<LengthPrior> + Copy,
    ) -> (f64, Vec<f64>) {
        let typical = typical_log_length(unordered.len());
        let offset = |(axis, length): (usize, &f64)| {
            if let Some(LengthPrior { mean, variance }) = other(axis) {
                return (length - mean, variance);
            }
            let gentle = if sample.fidelities.contains(&axis) { FIDELITY_LOG_STRETCH } else { 0.0 };
            // Two choices are a whole unit apart, where two random reals are less than half of one.
            (length - f64::from(unordered[axis]) - gentle - typical, log_length_variance(unordered.len()))
        };
        let nugget = (self.log_nugget - LOG_NUGGET_MEAN, LOG_NUGGET_VARIANCE);
        let terms = self.log_length_scales.iter().enumerate().map(offset).chain([nugget]);
        let mut cost = terms.clone().map(|(offset, variance)| 0.5 * offset * offset / variance).sum();
        let mut gradient: Vec<f64> = terms.map(|(offset, variance)| offset / variance).collect();
        if sample.noisy {
            // Very short lengths explain noise as well as a nugget does, and promise a lucky trial's value.
            for (slope, length) in gradient.iter_mut().zip(&self.log_length_scales) {
                let short = (length - (typical - 1.0)).min(0.0);
                cost += SHORT_LENGTH_COST * short * short;
                *slope += SHORT_LENGTH_COST * 2.0 * short;
            }
        }
        (cost, gradient)
    }

    /// The negative log likelihood plus `prior` times the prior's cost, and its gradient.
    pub fn cost(&self, sample: &TrainingSet, unordered: &[bool], prior: f64) -> Option<(f64, Vec<f64>)> {
        let covariance = Covariance { sources: sample.sources.clone(), ..self.covariance(unordered) };
        let points = covariance.scale(sample.points.view());
        let (solved, slopes) = solve_with_gradient(sample, &covariance, &points, self.log_nugget.exp())?;
        let (prior_cost, prior_slopes) = self.prior_cost(sample, unordered);
        let slopes = slopes.log_length_scales.into_iter().chain([slopes.log_nugget]);
        let gradient = slopes.zip(prior_slopes).map(|(own, other)| own + prior * other).collect();
        Some((solved.cost + prior * prior_cost, gradient))
    }

    /// Descends `cost` from here, and gives the cost reached. A `prior` of 0 gives maximum likelihood.
    pub fn fitted(
        &self,
        sample: &TrainingSet,
        unordered: &[bool],
        prior: f64,
        evaluations: usize,
    ) -> Option<(Self, f64)> {
        let cost = |hyper: Hyper, _: &[f64]| hyper.cost(sample, unordered, prior);
        descend(self, (&[], (0.0, 0.0)), sample, evaluations, cost).map(|(hyper, _, cost)| (hyper, cost))
    }
}

/// Minimizes a cost of the lengths, the nugget and `further` numbers within their bounds, whose gradient is in that
/// order. Gives the values found, and their cost.
pub(super) fn descend(
    from: &Hyper,
    (further, further_bounds): (&[f64], (f64, f64)),
    sample: &TrainingSet,
    evaluations: usize,
    cost: impl Fn(Hyper, &[f64]) -> Option<(f64, Vec<f64>)>,
) -> Option<(Hyper, Vec<f64>, f64)> {
    let size = from.log_length_scales.len();
    let unpack = |x: &[f64]| Hyper {
        kernel: from.kernel,
        log_length_scales: x[..size].to_vec(),
        log_nugget: x[size] * NUGGET_UNIT,
    };
    let start = [&from.log_length_scales[..], &[from.log_nugget / NUGGET_UNIT], further].concat();
    let mut bounds = vec![LOG_LENGTH_BOUNDS; size];
    let least_nugget = if sample.fine { FINE_LOG_NUGGET } else { LOG_NUGGET_BOUNDS.0 };
    bounds.push((least_nugget / NUGGET_UNIT, LOG_NUGGET_BOUNDS.1 / NUGGET_UNIT));
    bounds.resize(start.len(), further_bounds);
    // A hundredth of a nat is far below what the data can tell apart.
    let found = minimize(&start, &bounds, 0.5, Effort { evaluations, gain: 0.01 }, |x, gradient| {
        let Some((cost, slopes)) = cost(unpack(x), &x[size + 1..]) else { return f64::NAN };
        gradient.copy_from_slice(&slopes);
        gradient[size] *= NUGGET_UNIT;
        cost
    });
    found.value.is_finite().then(|| (unpack(&found.x), found.x[size + 1..].to_vec(), found.value))
}

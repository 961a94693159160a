//! One GP's hyperparameters over a study: each fit starts from the last, and fits thin out as
//! results accumulate.

use serde::{Deserialize, Serialize};

use crate::math::order::least_by;
use crate::model::gp::{Covariance, Drift, Gp, Hyper, Kernel, Sources, TrainingSet};
use crate::space::Role;
use crate::strategy::context::StepContext;

/// A fit uses this many results, or ten for each axis if that is more.
pub(super) const FIT_RESULTS: usize = 100;

/// The prior on the variance of a source's bias, as a share of the function's.
const USUAL_BIAS: f64 = 0.03;
const LOG_BIAS_VARIANCE: f64 = 25.0;
/// More sources than this share one bias.
const MAX_SOURCES: u64 = 12;

/// What a fit may choose.
#[derive(Clone, Copy)]
pub(in crate::strategy) struct FitOptions {
    /// `None` lets the likelihood choose between Matérn and RBF, which pays where no local model follows.
    pub kernel: Option<Kernel>,
    /// The weight of the prior; 0 gives maximum likelihood.
    pub prior: f64,
}

impl FitOptions {
    pub const USUAL: Self = Self { kernel: Some(Kernel::Matern52), prior: 1.0 };
    pub const ANY_KERNEL: Self = Self { kernel: None, prior: 1.0 };
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct HyperparameterCache {
    last: Option<Hyper>,
    /// The number of results at the last fit, and at the last one that also started afresh.
    fitted: usize,
    restarted: usize,
    /// The shifts of the drift, where there is one.
    shifts: Vec<f64>,
    /// The variance of each source's bias, where there are sources.
    biases: Vec<f64>,
}

pub(in crate::strategy) struct Estimate {
    pub hyper: Hyper,
    /// Where there is an ordered fidelity.
    pub drift: Option<Drift>,
    /// Where there is an unordered one.
    pub sources: Option<Sources>,
    /// A fit was due and failed, so the last one has to serve.
    pub stale: bool,
}

impl Estimate {
    /// The GP with this drift and any hyperparameters.
    pub fn model(&self, sample: &TrainingSet, hyper: &Hyper, unordered: &[bool]) -> Option<Gp> {
        let covariance =
            Covariance { drift: self.drift.clone(), sources: self.sources.clone(), ..hyper.covariance(unordered) };
        Gp::new(sample, covariance, hyper.log_nugget.exp())
    }
}

impl HyperparameterCache {
    /// The last fit, if it suits, or else where a first one starts.
    pub fn hyper(&self, dimensions: usize, options: FitOptions) -> Hyper {
        let is_planned = |own: Kernel| {
            options.kernel.map_or(matches!(own, Kernel::Matern52 | Kernel::Rbf), |named| own.is_like(named))
        };
        let last = self.last.clone().filter(|hyper| hyper.suits(dimensions) && is_planned(hyper.kernel));
        last.unwrap_or_else(|| Hyper::initial(options.kernel.unwrap_or_default(), dimensions))
    }

    /// Makes a fit due at once, with fresh starts.
    pub fn outdate(&mut self) {
        (self.fitted, self.restarted) = (0, 0);
    }

    /// The usual GP of anything but an objective.
    pub fn model(&mut self, sample: &TrainingSet, unordered: &[bool], results: usize) -> Option<Gp> {
        Gp::with_hyper(sample, &self.refit(sample, unordered, results, FitOptions::USUAL).hyper, unordered)
    }

    /// For an objective, whose features may move with the first ordered fidelity. That drift and the
    /// other hyperparameters are fitted by turns.
    pub fn estimate(
        &mut self,
        context: &StepContext,
        sample: &TrainingSet,
        unordered: &[bool],
        options: FitOptions,
    ) -> Estimate {
        let (space, results) = (&context.problem.space, context.data.informative);
        let Some(&axis) = sample.fidelities.iter().find(|axis| !unordered[**axis]) else {
            return self.with_sources(context, sample, unordered, options);
        };
        self.shifts.resize(unordered.len(), 0.0);
        let drift = Drift { axis, shifts: self.shifts.clone() };
        let Estimate { hyper, stale, .. } = self.refit(&drift.undone(sample), unordered, results, options);
        let is_movable = |axis: &usize| !unordered[*axis] && space.owner(*axis).role == Role::Searched;
        let movable: Vec<usize> = (0..unordered.len()).filter(is_movable).collect();
        let (drift, hyper) = drift.fitted(&hyper, sample, unordered, &movable);
        (self.shifts, self.last) = (drift.shifts.clone(), Some(hyper.clone()));
        Estimate { hyper, drift: Some(drift), sources: None, stale }
    }

    /// Where a fidelity is a choice among sources, their biases and the other hyperparameters are fitted by turns.
    fn with_sources(
        &mut self,
        context: &StepContext,
        sample: &TrainingSet,
        unordered: &[bool],
        options: FitOptions,
    ) -> Estimate {
        let (results, mut targets) = (context.data.informative, context.data.roles.targets.iter());
        let found = targets.find(|(axis, _)| sample.fidelities.contains(axis));
        let Some((&(axis, target), ladder)) = found
            .and_then(|own| Some((own, context.problem.space.axes()[own.0].ladder()?)))
            .filter(|own| own.1.levels <= MAX_SOURCES)
        else {
            return self.refit(sample, unordered, results, options);
        };
        self.biases.resize(ladder.levels as usize, USUAL_BIAS);
        self.biases[ladder.level(target) as usize] = 0.0;
        let with = |variances: &[f64]| {
            let mut sample = sample.clone();
            sample.sources = Some(Sources { axis, variances: variances.to_vec() });
            sample
        };
        let estimate = self.refit(&with(&self.biases), unordered, results, options);
        for source in (0..self.biases.len()).filter(|&source| source as u64 != ladder.level(target)) {
            let cost = |variance: &f64| {
                let mut variances = self.biases.clone();
                variances[source] = *variance;
                let cost = estimate
                    .hyper
                    .cost(&with(&variances).thinned(FIT_RESULTS), unordered, 0.0)
                    .map_or(f64::NAN, |own| own.0);
                cost + (variance / USUAL_BIAS).ln().powi(2) / (2.0 * LOG_BIAS_VARIANCE)
            };
            let nearby = [1.0, 0.2, 5.0].map(|factor| (self.biases[source] * factor).clamp(1e-10, 100.0));
            self.biases[source] = least_by(nearby, cost).unwrap_or(USUAL_BIAS);
        }
        Estimate { sources: Some(Sources { axis, variances: self.biases.clone() }), ..estimate }
    }

    fn refit(&mut self, sample: &TrainingSet, unordered: &[bool], results: usize, options: FitOptions) -> Estimate {
        let last = self.hyper(unordered.len(), options);
        let is_first = self.last.as_ref() != Some(&last);
        // One more result among many moves the hyperparameters little.
        if !is_first && results.abs_diff(self.fitted) <= (results / 20).min(50) {
            return Estimate { hyper: last, drift: None, sources: None, stale: false };
        }
        let mut starts = vec![last.clone()];
        if is_first || results.abs_diff(self.restarted) >= (results / 5).max(5) {
            // A fresh start escapes a fit that took signal for noise, or the reverse.
            let fresh = Hyper::initial(last.kernel, unordered.len());
            starts.extend((!is_first).then(|| fresh.clone()));
            starts.extend(options.kernel.is_none().then(|| with_rival_kernel(&last)));
            starts.extend(sample.noisy.then_some(Hyper { log_nugget: 0.0, ..fresh }));
            self.restarted = results;
        }
        // A few numbers are learned as well from a part of the results, in a fraction of the time.
        let sample = sample.thinned((if sample.noisy { 2 } else { 1 }) * FIT_RESULTS.max(10 * unordered.len()));
        let evaluations = if is_first { 50 } else { 20 };
        let fits = starts.iter().filter_map(|start| start.fitted(&sample, unordered, options.prior, evaluations));
        let best = least_by(fits, |(_, cost)| *cost).and_then(|best| {
            let reshaped = best.0.kernel.other_shapes().into_iter().map(|kernel| Hyper { kernel, ..best.0.clone() });
            let costed = |hyper: Hyper| hyper.cost(&sample, unordered, options.prior).map(|(cost, _)| (hyper, cost));
            least_by([best.clone()].into_iter().chain(reshaped.filter_map(costed)), |(_, cost)| *cost)
        });
        let (stale, hyper) = (best.is_none(), best.map_or(last, |(best, _)| best));
        (self.last, self.fitted) = (Some(hyper.clone()), results);
        Estimate { hyper, drift: None, sources: None, stale }
    }
}

/// RBF for Matérn or the reverse, with lengths that make it about as smooth.
fn with_rival_kernel(hyper: &Hyper) -> Hyper {
    let (kernel, stretch) = if hyper.kernel == Kernel::Rbf { (Kernel::Matern52, 0.4) } else { (Kernel::Rbf, -0.4) };
    Hyper {
        kernel,
        log_length_scales: hyper.log_length_scales.iter().map(|length| length + stretch).collect(),
        ..*hyper
    }
}

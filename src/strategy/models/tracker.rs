//! One GP's hyperparameters over a study: each fit starts from the last, and fits thin out as
//! results accumulate.

use serde::{Deserialize, Serialize};

use crate::math::order::least_by;
use crate::model::gp::{Covariance, Drift, Gp, Hyper, Kernel, Sample};

/// A fit uses this many results, or ten for each axis if that is more.
const FIT_RESULTS: usize = 100;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct Tracker {
    last: Option<Hyper>,
    /// The number of results at the last fit, and at the last one that also started afresh.
    fitted: usize,
    restarted: usize,
    /// The shifts of the drift, where there is one.
    shifts: Vec<f64>,
}

impl Tracker {
    pub fn hyper(&self, dimensions: usize) -> Hyper {
        let last = self.last.clone().filter(|hyper| hyper.suits(dimensions));
        last.unwrap_or_else(|| Hyper::initial(Kernel::Matern52, dimensions))
    }

    /// Like `model`, with features that may move along the `movable` axes as `axis` changes. The
    /// drift and the other hyperparameters are fitted by turns.
    pub fn drifting_model(
        &mut self,
        sample: &Sample,
        unordered: &[bool],
        results: usize,
        axis: usize,
        movable: &[usize],
    ) -> Option<(Gp, bool)> {
        if self.shifts.len() != unordered.len() {
            self.shifts = vec![0.0; unordered.len()];
        }
        let drift = Drift { axis, shifts: self.shifts.clone() };
        let (_, fitted) = self.model(&drift.undone(sample), unordered, results, true)?;
        let (drift, hyper) = drift.fitted(&self.hyper(unordered.len()), sample, unordered, movable);
        let covariance = Covariance { drift: Some(drift.clone()), ..hyper.covariance(unordered) };
        let gp = Gp::new(sample, covariance, hyper.log_nugget.exp());
        (self.shifts, self.last) = (drift.shifts, Some(hyper));
        Some((gp?, fitted))
    }

    /// The model, and whether any fit that was due succeeded. `any_kernel` lets the
    /// likelihood choose between Matérn and RBF, which pays where no local model follows.
    pub fn model(
        &mut self,
        sample: &Sample,
        unordered: &[bool],
        results: usize,
        any_kernel: bool,
    ) -> Option<(Gp, bool)> {
        let dimensions = unordered.len();
        let mut hyper = self.hyper(dimensions);
        let since = |then: usize| results.abs_diff(then);
        let mut fitted = true;
        // One more result among many moves the hyperparameters little.
        if self.last.is_none() || since(self.fitted) > (results / 20).min(50) {
            let evaluations = if self.last.is_some() { 20 } else { 50 };
            let mut starts = vec![hyper.clone()];
            // A fresh start escapes a fit that took signal for noise, or the reverse.
            if self.last.is_none() || since(self.restarted) >= (results / 5).max(5) {
                starts.extend(self.last.is_some().then(|| Hyper::initial(hyper.kernel, dimensions)));
                if any_kernel {
                    let (kernel, stretch) =
                        if hyper.kernel == Kernel::Rbf { (Kernel::Matern52, 0.4) } else { (Kernel::Rbf, -0.4) };
                    let log_lengths = hyper.log_lengths.iter().map(|length| length + stretch).collect();
                    starts.push(Hyper { kernel, log_lengths, ..hyper });
                }
                starts.extend(
                    sample.noisy.then(|| Hyper { log_nugget: 0.0, ..Hyper::initial(hyper.kernel, dimensions) }),
                );
                self.restarted = results;
            }
            // A few numbers are learned as well from a part of the results, in a fraction of the time.
            let sample = sample.thinned((if sample.noisy { 2 } else { 1 }) * FIT_RESULTS.max(10 * dimensions));
            let fits = starts.iter().filter_map(|start| start.fitted(&sample, unordered, 1.0, evaluations));
            match least_by(fits, |(_, cost)| *cost) {
                Some((best, _)) => hyper = best,
                None => fitted = false,
            }
            self.fitted = results;
        }
        let gp = Gp::with_hyper(sample, &hyper, unordered);
        self.last = Some(hyper);
        Some((gp?, fitted))
    }
}

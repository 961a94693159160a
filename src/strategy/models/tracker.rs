//! One GP's hyperparameters over a study: each fit starts from the last, and fits thin out as
//! results accumulate.

use serde::{Deserialize, Serialize};

use crate::math::order::least_by;
use crate::model::gp::{Gp, Hyper, Kernel, Sample};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct Tracker {
    last: Option<Hyper>,
    /// The number of results at the last fit, and at the last one that also started afresh.
    fitted: usize,
    restarted: usize,
}

impl Tracker {
    pub fn hyper(&self, dimensions: usize) -> Hyper {
        let last = self.last.clone().filter(|hyper| hyper.suits(dimensions));
        last.unwrap_or_else(|| Hyper::initial(Kernel::Matern52, dimensions))
    }

    /// The model, and whether any fit that was due succeeded. Under noise the kernel is chosen too.
    pub fn model(&mut self, sample: &Sample, unordered: &[bool], results: usize, noisy: bool) -> Option<(Gp, bool)> {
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
                if noisy {
                    let (kernel, stretch) =
                        if hyper.kernel == Kernel::Rbf { (Kernel::Matern52, 0.4) } else { (Kernel::Rbf, -0.4) };
                    let log_lengths = hyper.log_lengths.iter().map(|length| length + stretch).collect();
                    starts.push(Hyper { kernel, log_lengths, ..hyper });
                    starts.push(Hyper { log_nugget: 0.0, ..Hyper::initial(hyper.kernel, dimensions) });
                }
                self.restarted = results;
            }
            let fits = starts.iter().filter_map(|start| start.fitted(sample, unordered, 1.0, evaluations));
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

//! How long the next trial may take.

use crate::config::Timeout;
use crate::trial::{State, Trial};

/// The median of fewer good trials is too unsure to kill by.
const FEWEST: usize = 3;
/// Below this, a busy machine would time out good trials.
const SHORTEST: f64 = 1.0;

pub(super) struct Timeouts {
    rule: Option<Timeout>,
    /// The good trials' times, in order.
    seconds: Vec<f64>,
}

impl Timeouts {
    pub fn new(rule: Option<Timeout>, trials: &[Trial]) -> Timeouts {
        let mut timeouts = Timeouts { rule, seconds: Vec::new() };
        trials.iter().for_each(|trial| timeouts.add(trial));
        timeouts
    }

    pub fn add(&mut self, trial: &Trial) {
        if let (Some(Timeout::TimesMedian(_)), State::Done, Some(seconds)) = (self.rule, trial.state, trial.run_seconds)
        {
            self.seconds.insert(self.seconds.partition_point(|&other| other < seconds), seconds);
        }
    }

    pub fn current(&self, is_patient: bool) -> Option<f64> {
        match self.rule? {
            Timeout::Seconds(seconds) => Some(seconds),
            Timeout::TimesMedian(_) if self.seconds.len() < FEWEST => None,
            Timeout::TimesMedian(factor) if is_patient => {
                Some(SHORTEST.max(factor * self.seconds[self.seconds.len() - 1]))
            }
            Timeout::TimesMedian(factor) => Some(SHORTEST.max(factor * self.seconds[self.seconds.len() / 2])),
        }
    }
}

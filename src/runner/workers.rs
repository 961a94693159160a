//! Which workers can take a trial.

use std::collections::HashMap;
use std::time::{Duration, Instant};

/// A host may come back during a long study, and asking it again costs no budget.
const TIME_ASIDE: Duration = Duration::from_secs(600);

/// The workers whose hosts could not be reached, each with the time of its last attempt.
#[derive(Default)]
pub(crate) struct Workers(HashMap<usize, Instant>);

impl Workers {
    /// Returns whether that is news.
    pub fn set_aside(&mut self, worker: usize) -> bool {
        self.0.insert(worker, Instant::now()).is_none()
    }

    pub fn is_usable(&self, worker: usize) -> bool {
        self.0.get(&worker).is_none_or(|since| since.elapsed() > TIME_ASIDE)
    }

    /// How many of the first `count` workers are usable.
    pub fn usable(&self, count: usize) -> usize {
        count - self.0.keys().filter(|worker| **worker < count && !self.is_usable(**worker)).count()
    }
}

//! All that the search knows before any trial.

use super::settings::Settings;
use crate::space::Space;
use crate::trial::Goal;

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub space: Space,
    pub goal: Goal,
    pub settings: Settings,
    pub seed: u64,
    pub budget: Budget,
    /// The baseline is the program without its searched parameters, and so no point of the space.
    pub is_bare: bool,
}

impl Problem {
    pub(super) fn has_baseline(&self) -> bool {
        self.is_bare || self.space.defaults().is_some()
    }
}

/// The stop rules that the search plans for or decides itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Budget {
    pub evaluations: Option<usize>,
    pub cost: Option<f64>,
    pub seconds: Option<f64>,
    /// How many trials share each of those seconds.
    pub workers: usize,
    pub regret: Option<f64>,
    pub improvement: Option<f64>,
}

impl Budget {
    /// The gain below which the search is to stop by itself, if a rule asks for that.
    pub(super) fn tolerance(&self) -> Option<f64> {
        self.regret.or(self.improvement)
    }
}

/// Why the search has nothing more to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Finish {
    Exhausted,
    Regret,
    Improvement,
}

//! All that the search knows before any trial.

use super::settings::{Name, Settings};
use crate::space::{Role, Space};
use crate::trial::{Aggregate, Goal, Relative};

/// More combinations of several parameters' instances than this are not listed.
const MAX_INSTANCES: u64 = 100_000;
/// On so few, the knowledge gradient gets closer to the optimum than a race.
const FEW_INSTANCES: u64 = 6;

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub space: Space,
    pub goal: Goal,
    pub settings: Settings,
    pub seed: u64,
    pub budget: Budget,
    /// The baseline is the program without its searched parameters, and so no point of the space.
    pub is_bare: bool,
    pub relatives: Vec<Relative>,
}

impl Problem {
    pub(super) fn has_baseline(&self) -> bool {
        self.is_bare || self.space.defaults().is_some()
    }

    /// How many instances there are, tests included; `None` without any, or over a range.
    pub(super) fn instance_count(&self) -> Option<u64> {
        let axes = (0..self.space.dimensions()).filter(|&axis| self.space.owner(axis).is_instance());
        let count = axes.map(|axis| self.space.axes()[axis].levels()).try_fold(1u64, |all, own| all.checked_mul(own?));
        count.filter(|count| (2..=MAX_INSTANCES).contains(count))
    }

    /// Whether the config asks for what only a race over the instances can do.
    pub(super) fn needs_race(&self) -> bool {
        let has_tests =
            self.space.parameters().iter().any(|own| matches!(own.role, Role::Environment { tests: 1.., .. }));
        has_tests || self.goal.aggregate != Aggregate::Mean || self.goal.penalty.is_some()
    }

    pub(super) fn is_raced(&self) -> bool {
        let Problem { settings, goal, space, .. } = self;
        let is_plain = settings.name == Name::Auto
            && !settings.parts.is_named
            && (settings.design.is_none() && settings.repeats.is_none() && settings.confirm.is_none())
            && (settings.safe.is_empty() && self.budget.tolerance().is_none())
            && (goal.objectives.len() == 1 && goal.gradient.is_none() && goal.noise.is_none())
            && space.parameters().iter().all(|own| own.is_instance() || own.role == Role::Searched);
        let is_timed = goal.objectives[0].expr.names().iter().any(|name| name.ends_with("seconds"));
        let pays = |count: u64| count > FEW_INSTANCES || self.needs_race() || self.has_baseline() || is_timed;
        is_plain && self.instance_count().is_some_and(pays)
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
    pub information: Option<f64>,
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
    Information,
    /// The answer has been measured, in the last of such a budget.
    Time,
    Cost,
}

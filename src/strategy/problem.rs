//! All that the search knows before any trial.

use super::settings::Settings;
use crate::space::{Parameter, Role, Space};
use crate::trial::{Aggregate, Goal, Relative};

/// More combinations of several parameters' instances than this are not listed.
const MAX_INSTANCES: u64 = 100_000;

/// Every draw is predicted in every case, so more would take seconds a step.
pub(super) const MAX_CLOUD_CASES: usize = 64;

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

    /// How many instances there are, tests included; `None` without any, or beside a range or a tolerance.
    pub(super) fn instance_count(&self) -> Option<u64> {
        let axes = (0..self.space.dimensions()).filter(|&axis| self.space.owner(axis).is_instance());
        let count =
            axes.map(|axis| self.space.axes()[axis].levels()).try_fold(1u64, |all, levels| all.checked_mul(levels?));
        count.filter(|count| (2..=MAX_INSTANCES).contains(count) && !self.space.has_tolerances())
    }

    /// How many of those the goal is over.
    pub(super) fn training_count(&self) -> usize {
        let levels = |axis: usize| match self.space.owner(axis).role {
            Role::Environment { tests, .. } => Some(self.space.axes()[axis].levels()? as usize - tests),
            _ => None,
        };
        (0..self.space.dimensions()).filter_map(levels).fold(1, usize::saturating_mul)
    }

    pub(super) fn has_environment(&self) -> bool {
        self.space.has_instances()
    }

    /// Whether the goal looks at more of a scatter than its mean over ranges, which the global model can integrate.
    pub(super) fn is_scattered(&self) -> bool {
        let (parameters, goal) = (self.space.parameters(), &self.goal);
        parameters.iter().any(|parameter| parameter.scatter.is_some())
            || parameters.iter().any(Parameter::is_range_environment)
                && (!goal.constraints.is_empty() || goal.aggregate != Aggregate::Mean)
    }

    /// Whether the answer is judged on a cloud of draws, each of which faces every listed case.
    pub(super) fn has_cloud(&self) -> bool {
        self.is_scattered() && self.training_count() <= MAX_CLOUD_CASES
    }

    pub(super) fn searched_axes(&self) -> impl Iterator<Item = usize> {
        (0..self.space.dimensions()).filter(|&axis| self.space.owner(axis).is_searched())
    }

    pub(super) fn has_tests(&self) -> bool {
        self.space.parameters().iter().any(|parameter| matches!(parameter.role, Role::Environment { tests: 1.., .. }))
    }

    /// Whether the objective is a running time, by its name or by a `penalty` for timeouts.
    pub(super) fn is_timed(&self) -> bool {
        let names = self.goal.objectives[0].expr.names();
        self.goal.penalty.is_some() || names.iter().any(|name| name.ends_with("seconds"))
    }

    /// Whether the goal looks at the worst case of something, which most cases do not decide.
    pub(super) fn may_skip_cases(&self) -> bool {
        let Problem { goal, settings, .. } = self;
        (!goal.constraints.is_empty() || goal.aggregate == Aggregate::Worst)
            && (goal.objectives.len() == 1 && goal.misfit.is_none() && settings.safe.is_empty())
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

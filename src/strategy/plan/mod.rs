//! The parts that a problem gets. They follow from what the problem is, and never from how the config spells it.

mod needs;
mod words;

use super::problem::Problem;
use super::settings::Name;
use crate::space::Role;
use crate::strategy::tuning::{CONFIGURATIONS_PER_AXIS, FEWEST_RACED, FEWEST_RACED_UNCOUNTED, SURVEYS_PER_BUDGET};
use crate::trial::Aggregate;
pub(crate) use needs::Unsupported;

/// What a configuration must face, and so which of its runs are made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scenarios {
    /// Nothing: one run shows a configuration, apart from noise.
    None,
    /// A list, in which each configuration runs in all cases that can matter.
    Cases {
        /// The objective is taken over so many of them, which is all unless the budget is small.
        sample: usize,
        /// The budget allows running a configuration in all of them, to see where the constraints bind.
        has_survey: bool,
    },
    /// A list that is too long for that, in which a challenger runs only while it is ahead.
    Race,
    /// A range, over which the goal is the integral of the model.
    Range,
    /// Draws of the tolerances and the uncertain loads, over which the goal is worked out on a model of the outputs.
    Cloud,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    pub scenarios: Scenarios,
}

impl Plan {
    /// Fails if some setting cannot be served.
    pub fn of(problem: &Problem) -> Result<Self, Unsupported> {
        needs::check(problem)?;
        let scenarios = match problem.instance_count() {
            _ if problem.has_cloud() && needs::obstacle_to_cloud(problem).is_none() => Scenarios::Cloud,
            Some(_) => over_list(problem),
            None if problem.has_environment() => Scenarios::Range,
            None => Scenarios::None,
        };
        Ok(Self { scenarios })
    }

    pub fn has_cases(&self) -> bool {
        matches!(self.scenarios, Scenarios::Cases { .. })
    }

    pub fn is_raced(&self) -> bool {
        self.scenarios == Scenarios::Race
    }
}

fn over_list(problem: &Problem) -> Scenarios {
    let Problem { space, goal, budget, .. } = problem;
    let count = problem.training_count();
    let needed = CONFIGURATIONS_PER_AXIS * (problem.searched_axes().count() + 1);
    let has_reals = problem.searched_axes().any(|axis| space.axes()[axis].levels().is_none());
    let is_ample = budget.evaluations.map_or(count < FEWEST_RACED_UNCOUNTED, |runs| {
        count < FEWEST_RACED || runs / count >= needed * if has_reals { 1 } else { 2 }
    });
    let has_survey = budget.evaluations.is_none_or(|runs| count < FEWEST_RACED || runs / count >= SURVEYS_PER_BUDGET);
    // A race can end a slow run early, and constraints are best met by learning which cases govern.
    let race_pays = problem.is_timed() || !is_ample && (goal.constraints.is_empty() || !has_survey);
    if race_pays && can_race(problem) {
        return Scenarios::Race;
    }
    let needs_all = matches!(goal.aggregate, Aggregate::Percentile(_))
        || goal.misfit.is_some()
        || !problem.settings.safe.is_empty()
        || goal.objectives.len() > 1 && has_survey;
    let affordable = budget.evaluations.map_or(count, |runs| (runs / needed).max(FEWEST_RACED_UNCOUNTED));
    Scenarios::Cases { sample: if needs_all { count } else { affordable.min(count) }, has_survey }
}

/// A race has a model of its own, of one number over settings and instances.
fn can_race(Problem { settings, goal, space, budget, .. }: &Problem) -> bool {
    settings.name == Name::Auto
        && !matches!(goal.aggregate, Aggregate::Percentile(_))
        && !settings.parts.is_named
        && (settings.design.is_none() && settings.repeats.is_none() && settings.confirm.is_none())
        && (settings.safe.is_empty() && budget.tolerance().is_none())
        && (goal.objectives.len() == 1 && goal.gradient.is_none() && goal.noise.is_none() && goal.misfit.is_none())
        && space.parameters().iter().all(|parameter| parameter.is_instance() || parameter.role == Role::Searched)
}

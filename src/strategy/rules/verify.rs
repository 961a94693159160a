//! The defaults, and the fresh runs that measure the answer against them. No choice is made from those runs, so
//! neither luck nor a drifting machine can flatter them.

use super::{State, Step, Turn};
use crate::model::fixed::with_fixed;
use crate::strategy::dataset::Origin;
use crate::strategy::recommend::choice;

/// The program with its own defaults, once, before anything else.
pub(in crate::strategy) fn bare_run(turn: &Turn, _: &mut State) -> Option<Step> {
    let context = &turn.context;
    (context.problem.is_bare && !context.data.has_bare_run).then(|| baseline(turn))?
}

/// The answer and the defaults by turns, in the order A B B A, in which a steady drift cancels.
pub(in crate::strategy) fn fresh_run(turn: &Turn, _: &mut State) -> Option<Step> {
    let (context, data) = (&turn.context, turn.context.data);
    let left = context.problem.budget.evaluations.and_then(|most| most.checked_sub(data.spent));
    let is_due = data.is_closing || left.is_some_and(|left| (1..=context.fresh_budget()).contains(&left));
    (is_due && context.is_noisy() && context.is_verified()).then_some(())?;
    let x = with_fixed(&choice(context, turn.judge())?.x, &data.roles.full(&context.problem.space));
    if context.problem.has_baseline() && is_baselines_turn(data.fresh_runs.len()) {
        return baseline(turn);
    }
    Some(Step::replicate(x, Origin::Verify))
}

pub(crate) fn is_baselines_turn(run: usize) -> bool {
    matches!(run % 4, 1 | 2)
}

fn baseline(turn: &Turn) -> Option<Step> {
    let (problem, roles) = (turn.context.problem, &turn.context.data.roles);
    // Of a bare run's point only the roles are passed.
    let x = if problem.is_bare {
        problem.space.sample(&mut turn.context.stream("bare"))
    } else {
        problem.space.defaults()?
    };
    Some(Step::replicate(with_fixed(&x, &roles.full(&problem.space)), Origin::Baseline))
}

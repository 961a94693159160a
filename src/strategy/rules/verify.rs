//! The defaults, and the fresh runs that measure the answer against them. No choice is made from those runs, so
//! neither luck nor a drifting machine can flatter them.

use super::{Proposal, State, Step, Terms, Turn};
use crate::model::fixed::with_fixed;
use crate::strategy::dataset::Origin;
use crate::strategy::instances::Look;
use crate::strategy::problem::Finish;
use crate::strategy::recommend::choice;

/// The share of the budget that may go to measuring the answer on all instances, or else on a sample of them.
const WHOLE_SHARE: f64 = 0.3;
const SAMPLE_SHARE: f64 = 0.2;

/// The program with its own defaults, once, before anything else.
pub(in crate::strategy) fn bare_run(turn: &Turn, _: &mut State) -> Option<Step> {
    let context = &turn.context;
    (context.problem.is_bare && !context.data.has_bare_run && context.data.roles.instances.is_empty())
        .then(|| baseline(turn))?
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

/// Over instances: the answer on those that it lacks and on the tests, and the defaults on the same ones.
pub(in crate::strategy) fn closing_run(turn: &Turn, _: &mut State) -> Option<Step> {
    let (budget, data) = (&turn.context.problem.budget, turn.context.data);
    let left = budget.evaluations.and_then(|most| most.checked_sub(data.spent)).filter(|left| *left > 0);
    let room = |share: f64| (share * budget.evaluations.unwrap_or(0) as f64) as usize;
    let is_near = data.is_closing || left.is_some_and(|left| left <= room(WHOLE_SHARE));
    (is_near && turn.context.measures_instances()).then_some(())?;
    let plan = turn.table()?.closing(turn.answer()?);
    let kept = if plan.len() <= room(WHOLE_SHARE) { plan.len() } else { room(SAMPLE_SHARE) };
    match plan.into_iter().next() {
        Some(look) => (data.is_closing || left? <= kept).then(|| look.into()),
        // A later winner could no longer be measured.
        None if data.is_closing && turn.context.has_pending() => Some(Step::Wait),
        None => data.is_closing.then_some(Step::Stop(if budget.cost.is_some() { Finish::Cost } else { Finish::Time })),
    }
}

impl From<Look> for Step {
    fn from(Look { x, origin, seed }: Look) -> Step {
        Step::Try(Proposal { x, origin, replicate: true, terms: Terms { seed: Some(seed), cap: None } })
    }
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

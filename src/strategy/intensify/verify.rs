//! The defaults, and the fresh runs that measure the answer against them. No choice is made from those runs, so
//! neither luck nor a drifting machine can flatter them.

use crate::model::fixed::with_fixed;
use crate::strategy::answer::{self, PlannedRun};
use crate::strategy::context::{SAMPLE_SHARE, WHOLE_SHARE};
use crate::strategy::dataset::Origin;
use crate::strategy::problem::Finish;
use crate::strategy::propose::{State, Step, StepCache};

/// The program with its own defaults, once, before anything else.
pub(in crate::strategy) fn bare_run(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context = &cache.context;
    (context.problem.is_bare && !context.runs.has_bare_run && context.runs.roles.instances.is_empty())
        .then(|| baseline(cache))?
}

/// The answer and the defaults by turns, in the order A B B A, in which a steady drift cancels.
pub(in crate::strategy) fn fresh_run(cache: &StepCache, _: &mut State) -> Option<Step> {
    let (context, data) = (&cache.context, cache.context.data);
    let left = context.problem.budget.evaluations.and_then(|most| most.checked_sub(data.spent));
    let is_due = data.is_closing || left.is_some_and(|left| (1..=context.fresh_budget()).contains(&left));
    if !(is_due && context.is_noisy() && context.is_verified()) {
        return None;
    }
    let x = with_fixed(
        &answer::incumbent(context, cache.recommendation_model())?.x,
        &data.roles.full(&context.problem.space),
    );
    if context.problem.has_baseline() && is_baselines_turn(data.fresh_runs.len()) {
        return baseline(cache);
    }
    Some(Step::replicate(x, Origin::Verify))
}

/// Over instances: the answer on those that it lacks and on the tests, and the defaults on the same ones.
pub(in crate::strategy) fn closing_run(cache: &StepCache, _: &mut State) -> Option<Step> {
    let (budget, data) = (&cache.context.problem.budget, cache.context.data);
    let left = budget.evaluations.and_then(|most| most.checked_sub(data.spent)).filter(|left| *left > 0);
    let room = |share: f64| (share * budget.evaluations.unwrap_or(0) as f64) as usize;
    let is_near = data.is_closing || left.is_some_and(|left| left <= room(WHOLE_SHARE));
    if !is_near || !cache.context.measures_instances() {
        return None;
    }
    let history = cache.history()?;
    let plan = history.closing(answer::leader(&cache.context, history, || cache.recommendation_model())?);
    let kept = if plan.len() <= room(WHOLE_SHARE) { plan.len() } else { room(SAMPLE_SHARE) };
    match plan.into_iter().next() {
        Some(run) => (data.is_closing || left? <= kept).then_some(Step::Run(run)),
        // A later winner could no longer be measured.
        None if data.is_closing && cache.context.has_pending() => Some(Step::Wait),
        None => data.is_closing.then_some(Step::Stop(if budget.cost.is_some() { Finish::Cost } else { Finish::Time })),
    }
}

/// A search that ends by itself still owes those runs, and has the budget for them.
pub(in crate::strategy) fn owed_run(cache: &StepCache) -> Option<PlannedRun> {
    let history = cache.history().filter(|_| cache.context.measures_instances())?;
    history.closing(answer::leader(&cache.context, history, || cache.recommendation_model())?).into_iter().next()
}

pub(crate) fn is_baselines_turn(run: usize) -> bool {
    matches!(run % 4, 1 | 2)
}

fn baseline(cache: &StepCache) -> Option<Step> {
    let (problem, roles) = (cache.context.problem, &cache.context.data.roles);
    // Of a bare run's point only the roles are passed.
    let x = if problem.is_bare {
        problem.space.sample(&mut cache.context.stream("bare"))
    } else {
        problem.space.defaults()?
    };
    Some(Step::replicate(with_fixed(&x, &roles.full(&problem.space)), Origin::Baseline))
}

//! Points that are run again on purpose, whatever the strategy.

use crate::expr::Expr;
use crate::strategy::answer::ranked_candidates;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::propose::safe::was_safe;
use crate::strategy::propose::{State, Step, StepCache};
use crate::strategy::surrogates::Surrogates;
use crate::strategy::tuning::{MIN_TESTED_BUDGET, NOISE_TESTS, RUNS_PER_FINALIST, SUSPECT_NUGGET};

/// Noise and ruggedness look alike to a model. Running the best point once more tells them apart.
pub(in crate::strategy) fn noise_test(cache: &StepCache, state: &mut State) -> Option<Step> {
    let context = &cache.context;
    let earliest = (2 * context.dimensions() + 4).max(context.evaluations().unwrap_or(0).min(200) / 4);
    if context.data.scored < earliest || !is_noise_unknown(context) {
        return None;
    }
    let is_rough = |surrogates: &Surrogates| {
        let constraints = surrogates.feasibility.constraints.iter().flatten();
        surrogates.objectives.iter().chain(constraints).any(|gp| gp.nugget > SUSPECT_NUGGET)
    };
    let is_suspect = state.basins.stalled || is_rough(cache.surrogates()?);
    is_suspect.then_some(Step::replicate(context.data.best()?.0.x.clone(), Origin::NoiseTest))
}

fn is_noise_unknown(context: &StepContext) -> bool {
    let mut tests = context.runs.rows.iter().filter(|row| row.origin == Origin::NoiseTest);
    let is_tested = tests.clone().count() >= NOISE_TESTS || tests.any(|row| row.is_open() || row.score().is_some());
    context.is_unrepeated() && !is_tested
}

/// A gain is never stated, and a time never promised, on the mere assumption that results are exact. So the test
/// is made at the latest halfway through the budget.
pub(in crate::strategy) fn last_noise_test(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context @ StepContext { problem, data, .. } = &cache.context;
    let has_room = context.evaluations().is_some_and(|budget| budget >= MIN_TESTED_BUDGET);
    let is_due = has_room && context.progress().is_some_and(|spent| spent >= 0.5) || data.is_closing;
    let is_timed = || problem.goal.expressions().flat_map(Expr::names).any(|name| name.ends_with("seconds"));
    let is_measured = context.is_verified() || context.measures_instances() && !context.plan.is_raced();
    if !(is_due && is_measured && (problem.has_baseline() || is_timed()) && is_noise_unknown(context)) {
        return None;
    }
    Some(Step::replicate(data.best()?.0.x.clone(), Origin::NoiseTest))
}

/// A result that is too good to be true is run once more. It is a glitch, or else a narrow well that the model must learn.
pub(in crate::strategy) fn recheck(cache: &StepCache, _: &mut State) -> Option<Step> {
    let (surrogates, rows) = (cache.recommendation_model()?, &cache.context.data.rows);
    let best = surrogates.selection.good.first()?.loss()?;
    let is_alone = |row: &Row| rows.iter().filter(|other| other.x == row.x).count() == 1;
    let mut outliers = surrogates.selection.outliers.iter();
    let doubted =
        outliers.find(|row| row.is_candidate() && row.loss().is_some_and(|loss| loss < best) && is_alone(row))?;
    Some(Step::replicate(doubted.x.clone(), Origin::Recheck))
}

/// The last point again, until it has had its `repeats`.
pub(in crate::strategy) fn repeat(cache: &StepCache, _: &mut State) -> Option<Step> {
    let (context, rows) = (&cache.context, &cache.context.data.rows);
    let repeats = context.problem.settings.repeats?;
    let last = rows.last().filter(|row| row.inside && !row.origin.is_fresh_run() && context.data.spent > 0)?;
    let runs = 1 + rows.iter().rev().take_while(|row| row.origin == Origin::Repeat).count();
    match (runs < repeats).then_some(context.problem.settings.safe.is_empty())? {
        false if last.is_open() => Some(Step::Wait),
        false if !was_safe(context, last) => None,
        _ => Some(Step::replicate(last.x.clone(), Origin::Repeat)),
    }
}

/// In the last `confirm` trials of the budget: the finalist that has been confirmed least.
pub(in crate::strategy) fn confirm(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context = &cache.context;
    let runs = context.problem.settings.confirm?;
    if context.trials_left()? > runs {
        return None;
    }
    let mut finalists: Vec<&[f64]> = Vec::new();
    for row in ranked_candidates(context, cache.recommendation_model()) {
        if finalists.len() < runs.div_ceil(RUNS_PER_FINALIST) && !finalists.contains(&&row.x[..]) {
            finalists.push(&row.x);
        }
    }
    let confirmed =
        |x: &&[f64]| context.data.rows.iter().filter(|row| row.origin == Origin::Confirm && row.x == *x).count();
    Some(Step::replicate(finalists.into_iter().min_by_key(confirmed)?.to_vec(), Origin::Confirm))
}

//! Points that are run again on purpose, whatever the strategy.

use super::safe::was_safe;
use super::{State, Step, Turn};
use crate::expr::Expr;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::recommend::standings;
use crate::strategy::surrogates::Surrogates;

/// Each finalist gets about this many of the runs kept for confirming.
const RUNS_PER_FINALIST: usize = 3;
/// A fitted nugget above this means noise, or ruggedness.
const SUSPECT_NUGGET: f64 = 1e-3;

/// Noise and ruggedness look alike to a model. Running the best point once more tells them apart.
pub(in crate::strategy) fn noise_test(turn: &Turn, state: &mut State) -> Option<Step> {
    let (problem, data) = (turn.context.problem, turn.context.data);
    let earliest = (2 * problem.space.dimensions() + 4).max(problem.budget.evaluations.unwrap_or(0).min(200) / 4);
    (data.scored >= earliest && is_noise_unknown(&turn.context)).then_some(())?;
    let is_rough = |surrogates: &Surrogates| {
        surrogates
            .objectives
            .iter()
            .chain(surrogates.feasibility.constraints.iter().flatten())
            .any(|gp| gp.nugget > SUSPECT_NUGGET)
    };
    let is_suspect = state.trust_region.stalled || is_rough(turn.surrogates()?);
    is_suspect.then_some(Step::replicate(data.best()?.0.x.clone(), Origin::NoiseTest))
}

fn is_noise_unknown(StepContext { problem, data, .. }: &StepContext) -> bool {
    let is_test = |row: &Row| row.origin == Origin::NoiseTest && (row.is_open() || row.score().is_some());
    problem.goal.noisy.is_none() && data.repeat_gaps.is_empty() && !data.noisy && !data.rows.iter().any(is_test)
}

/// A gain is never stated, and a time never promised, on the mere assumption that results are exact. So the test
/// is made at the latest halfway through the budget.
pub(in crate::strategy) fn last_noise_test(turn: &Turn, _: &mut State) -> Option<Step> {
    let context @ StepContext { problem, data, .. } = &turn.context;
    let is_due = context.fresh_budget() > 0 && context.progress().is_some_and(|spent| spent >= 0.5) || data.is_closing;
    let is_timed = || problem.goal.expressions().flat_map(Expr::names).any(|name| name.ends_with("seconds"));
    (is_due && context.is_verified() && (problem.has_baseline() || is_timed()) && is_noise_unknown(context))
        .then_some(())?;
    Some(Step::replicate(data.best()?.0.x.clone(), Origin::NoiseTest))
}

/// A result that is too good to be true is run once more. It is a glitch, or else a narrow well that the model must learn.
pub(in crate::strategy) fn recheck(turn: &Turn, _: &mut State) -> Option<Step> {
    let (surrogates, rows) = (turn.judge()?, &turn.context.data.rows);
    let best = surrogates.selection.good.first()?.loss()?;
    let is_alone = |row: &Row| rows.iter().filter(|other| other.x == row.x).count() == 1;
    let mut outliers = surrogates.selection.outliers.iter();
    let doubted =
        outliers.find(|row| row.is_candidate() && row.loss().is_some_and(|loss| loss < best) && is_alone(row))?;
    Some(Step::replicate(doubted.x.clone(), Origin::Recheck))
}

/// The last point again, until it has had its `repeats`.
pub(in crate::strategy) fn repeat(turn: &Turn, _: &mut State) -> Option<Step> {
    let (context, rows) = (&turn.context, &turn.context.data.rows);
    let repeats = context.problem.settings.repeats.filter(|&repeats| repeats > 1)?;
    let last = rows.last().filter(|row| row.inside && !row.origin.is_fresh_run() && context.data.spent > 0)?;
    let runs = 1 + rows.iter().rev().take_while(|row| row.origin == Origin::Repeat).count();
    match (runs < repeats).then_some(context.problem.settings.safe.is_empty())? {
        false if last.is_open() => Some(Step::Wait),
        false if !was_safe(context, last) => None,
        _ => Some(Step::replicate(last.x.clone(), Origin::Repeat)),
    }
}

/// In the last `confirm` trials of the budget: the finalist that has been confirmed least.
pub(in crate::strategy) fn confirm(turn: &Turn, _: &mut State) -> Option<Step> {
    let context = &turn.context;
    let runs = context.problem.settings.confirm?;
    (context.trials_left()? <= runs).then_some(())?;
    let mut finalists: Vec<&[f64]> = Vec::new();
    for row in standings(context, turn.judge()) {
        if finalists.len() < runs.div_ceil(RUNS_PER_FINALIST) && !finalists.contains(&&row.x[..]) {
            finalists.push(&row.x);
        }
    }
    let confirmed =
        |x: &&[f64]| context.data.rows.iter().filter(|row| row.origin == Origin::Confirm && row.x == *x).count();
    Some(Step::replicate(finalists.into_iter().min_by_key(confirmed)?.to_vec(), Origin::Confirm))
}

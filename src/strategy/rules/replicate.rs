//! Points that are run again on purpose, whatever the strategy.

use super::safe::was_safe;
use super::{State, Step, Turn};
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::recommend::standings;

/// Each finalist gets about this many of the runs kept for confirming.
const RUNS_PER_FINALIST: usize = 3;
/// A fitted nugget above this means noise, or ruggedness.
const SUSPECT_NUGGET: f64 = 1e-3;

/// Noise and ruggedness look alike to a model. Running the best point once more tells them apart.
pub(in crate::strategy) fn noise_test(turn: &Turn, state: &mut State) -> Option<Step> {
    let (problem, data) = (turn.context.problem, turn.context.data);
    let earliest = (2 * problem.space.dimensions() + 4).max(problem.budget.evaluations.unwrap_or(0).min(200) / 4);
    let is_test = |row: &Row| row.origin == Origin::NoiseTest && (row.is_open() || row.score().is_some());
    let is_settled = problem.goal.noisy.is_some() || !data.repeat_gaps.is_empty() || data.noisy;
    (!is_settled && data.scored >= earliest && !data.rows.iter().any(is_test)).then_some(())?;
    let is_suspect =
        state.trust_region.stalled || turn.surrogates()?.objectives.iter().any(|gp| gp.nugget > SUSPECT_NUGGET);
    is_suspect.then_some(Step::replicate(data.best()?.0.x.clone(), Origin::NoiseTest))
}

/// The last point again, until it has had its `repeats`.
pub(in crate::strategy) fn repeat(turn: &Turn, _: &mut State) -> Option<Step> {
    let (context, rows) = (&turn.context, &turn.context.data.rows);
    let repeats = context.problem.settings.repeats.filter(|&repeats| repeats > 1)?;
    let last = rows.last().filter(|row| row.inside && context.data.spent > 0)?;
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

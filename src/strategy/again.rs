//! Points that are run again on purpose, whatever the strategy.

use super::recommend::standings;
use super::{Context, Problem, Proposal, Refusal, Searcher};

/// Each finalist gets about this many of the runs kept for confirming.
const RUNS_A_FINALIST: usize = 3;

/// A fitted nugget above this means noise, or ruggedness.
pub(super) const SUSPECT_NUGGET: f64 = 1e-3;

/// Noise and ruggedness look alike to a model. Running the best point once more tells them apart.
/// `None` if it is too early, or the question is settled.
pub(super) fn noise_test(context: &Context) -> Option<Proposal> {
    let Context { problem, data, .. } = context;
    let earliest = (2 * problem.space.dimensions() + 4).max(problem.budget.evaluations.unwrap_or(0).min(200) / 4);
    let tested = || data.rows.iter().any(|row| row.source == "noise-test" && (row.is_open() || row.score().is_some()));
    if problem.goal.noisy.is_some()
        || data.repeat_gap.is_some()
        || data.scored < earliest
        || context.is_noisy()
        || tested()
    {
        return None;
    }
    Some(Proposal { x: data.best()?.0.x.clone(), source: "noise-test", again: true })
}

pub(super) fn check(problem: &Problem) -> Result<(), Refusal> {
    match problem.settings.confirm {
        Some(runs @ 1..) if problem.budget.evaluations.is_none_or(|most| most <= runs) => Err(Refusal::new(
            "strategy.confirm",
            format!("`confirm` keeps the last {runs} evaluations; set `[stop] evaluations` above that"),
        )),
        _ => Ok(()),
    }
}

/// The last point again, until it has had its `repeats`.
pub(super) fn repeat(context: &Context) -> Option<Proposal> {
    let repeats = context.problem.settings.repeats.filter(|&repeats| repeats > 1)?;
    let rows = &context.data.rows;
    let last = rows.last().filter(|row| row.inside && context.data.spent > 0)?;
    let repeated = rows.iter().rev().take_while(|row| row.source == "repeat").count();
    (repeated + 1 < repeats).then(|| Proposal { x: last.x.clone(), source: "repeat", again: true })
}

/// In the last `confirm` trials of the budget: the finalist that has been confirmed least.
pub(super) fn confirm(searcher: &Searcher) -> Option<Proposal> {
    let context = searcher.context();
    let runs = context.problem.settings.confirm?;
    (context.trials_left()? <= runs).then_some(())?;
    let models = context.needs_model().then(|| searcher.models()).flatten();
    let mut finalists: Vec<&[f64]> = Vec::new();
    for row in standings(&context, models.as_ref()) {
        if finalists.len() < runs.div_ceil(RUNS_A_FINALIST) && !finalists.contains(&&row.x[..]) {
            finalists.push(&row.x);
        }
    }
    let confirmed = |x: &&[f64]| context.data.rows.iter().filter(|row| row.source == "confirm" && row.x == *x).count();
    Some(Proposal { x: finalists.into_iter().min_by_key(confirmed)?.to_vec(), source: "confirm", again: true })
}

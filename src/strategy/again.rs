//! Points that the settings ask to be run again, whatever the strategy.

use super::recommend::standings;
use super::{Context, Proposal, Searcher};

/// Each finalist gets about this many of the runs kept for confirming.
const RUNS_A_FINALIST: usize = 3;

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

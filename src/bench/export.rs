//! A summary's runs as CSV.

use super::summary::Summary;
use crate::text::as_cell;

/// One row for each run and stated budget; `budget` is empty for the end of the run.
pub(crate) fn csv(summary: &Summary) -> Result<Vec<u8>, csv::Error> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    writer.write_record([
        "problem",
        "strategy",
        "seed",
        "budget",
        "regret",
        "trials",
        "cost",
        "stopped",
        "suggest_seconds",
    ])?;
    for outcome in &summary.results {
        for (run, spread) in outcome.runs.iter().flat_map(|run| outcome.regret.iter().map(move |spread| (run, spread)))
        {
            let regret = Some(run.regret_at(spread.at.unwrap_or(f64::INFINITY))).filter(|regret| regret.is_finite());
            let names = (as_cell(&outcome.problem), as_cell(&outcome.strategy));
            writer.serialize((
                names,
                run.seed,
                spread.at,
                regret,
                run.trials,
                run.cost,
                &run.stopped,
                run.suggest_seconds,
            ))?;
        }
    }
    writer.into_inner().map_err(|error| error.into_error().into())
}

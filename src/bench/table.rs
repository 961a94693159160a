//! A summary as text for a terminal, and as CSV.

use std::fmt::Write;

use super::summary::{Comparison, Outcome, Summary};
use crate::text::{count, printable, rounded};

fn figure(value: f64) -> String {
    match value.abs() {
        size if !size.is_finite() => "-".into(),
        0.0 | 0.01..1e5 => rounded(value, 3),
        _ => format!("{value:.1e}"),
    }
}

fn percent(share: f64) -> String {
    format!("{}%", rounded(100.0 * share, 3))
}

fn versus(comparison: &Comparison) -> String {
    format!("{:+.2} ({}/{}/{})", comparison.lead, comparison.wins, comparison.ties, comparison.losses)
}

/// Each column's heading and this outcome's entry in it, if it has one.
fn entries(outcome: &Outcome, baseline: &str) -> Vec<(String, Option<String>)> {
    let mut entries = vec![("strategy".to_owned(), Some(printable(&outcome.strategy).into_owned()))];
    for spread in &outcome.regret {
        let heading = spread.at.map_or("final regret".into(), |at| format!("regret at {}", rounded(at, 6)));
        let [lower, median, upper] = [spread.lower_quartile, spread.median, spread.upper_quartile].map(figure);
        entries.push((heading, Some(format!("{median} [{lower}, {upper}]"))));
    }
    if let Some(target) = &outcome.target {
        let entry = format!("{} ({}/{})", figure(target.median_budget), target.reached, outcome.runs.len());
        entries.push((format!("to {}", figure(target.regret)), Some(entry)));
    }
    let stops = outcome.stopped_by_itself;
    let optional = [
        ("mean regret", stops.map(|_| figure(outcome.mean_regret))),
        ("mean trials", (stops.is_some() || outcome.unit == "cost").then(|| figure(outcome.mean_trials))),
        ("stopped", stops.map(percent)),
        ("wrong basin", outcome.wrong_basin.map(percent)),
        ("hypervolume", outcome.hypervolume.map(|volume| rounded(volume, 5))),
        ("covered", outcome.coverage.map(percent)),
        ("half-width", outcome.half_width.map(figure)),
        ("violated", outcome.violated.map(percent)),
        ("failed", (outcome.failed > 0.0).then(|| percent(outcome.failed))),
        ("ms a trial", Some(figure(1e3 * outcome.suggest_seconds))),
    ];
    entries.extend(optional.map(|(heading, entry)| (heading.to_owned(), entry)));
    entries.push((format!("lead on {}", printable(baseline)), outcome.against_baseline.as_ref().map(versus)));
    entries
}

/// Writes rows under their headings, leaving out the columns that are empty.
fn write_rows(text: &mut String, rows: &[Vec<(String, Option<String>)>]) {
    let mut lines = vec![String::new(); rows.len() + 1];
    for (index, (heading, _)) in rows.first().into_iter().flatten().enumerate() {
        let entries: Vec<Option<&str>> = rows.iter().map(|row| row[index].1.as_deref()).collect();
        let Some(widest) = entries.iter().flatten().map(|entry| entry.chars().count()).max() else { continue };
        let width = widest.max(heading.chars().count());
        for (line, entry) in lines.iter_mut().zip([Some(heading.as_str())].iter().chain(&entries)) {
            let _ = write!(line, "  {:width$}", entry.unwrap_or(""));
        }
    }
    lines.iter().for_each(|line| text.extend([line.trim_end(), "\n"]));
}

pub(crate) fn table(summary: &Summary) -> String {
    let mut text = String::new();
    for outcomes in summary.problems() {
        let _ = writeln!(text, "{} (by {})", printable(&outcomes[0].problem), outcomes[0].unit);
        write_rows(&mut text, &outcomes.iter().map(|outcome| entries(outcome, &summary.baseline)).collect::<Vec<_>>());
        text.push('\n');
    }
    if summary.problems().count() > 1 && summary.results.iter().any(|outcome| outcome.against_baseline.is_some()) {
        let row = |strategy: &str| {
            let lead = versus(&summary.overall(strategy, &summary.baseline));
            vec![
                ("strategy".into(), Some(printable(strategy).into())),
                (format!("lead on {}", printable(&summary.baseline)), Some(lead)),
            ]
        };
        text += "all problems\n";
        write_rows(
            &mut text,
            &summary.strategies().into_iter().filter(|name| *name != summary.baseline).map(row).collect::<Vec<_>>(),
        );
        text.push('\n');
    }
    let seeds = count(summary.seeds.len(), "seed");
    let _ = writeln!(text, "Regret: median [quartiles] of {seeds}. Lead: mean digits (seeds won/tied/lost).");
    for verdict in &summary.expectations {
        let _ = writeln!(text, "{} {}", if verdict.met { "met:   " } else { "MISSED:" }, printable(&verdict.finding));
    }
    text
}

/// One row for each run and stated budget; `budget` is empty for the end of the run.
pub(crate) fn csv(summary: &Summary) -> Result<Vec<u8>, csv::Error> {
    // A spreadsheet would take a name that starts with one of these signs for a formula.
    let inert =
        |name: &str| if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.into() };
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
            let names = (inert(&outcome.problem), inert(&outcome.strategy));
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

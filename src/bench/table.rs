//! A summary as text for a terminal.

use std::fmt::Write;

use super::summary::{Comparison, Outcome, Summary};
use crate::text::{columns, count, printable, rounded};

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
    let Some(first) = rows.first() else { return };
    let filled: Vec<usize> = (0..first.len()).filter(|&at| rows.iter().any(|row| row[at].1.is_some())).collect();
    let mut lines = vec![filled.iter().map(|&at| first[at].0.clone()).collect()];
    lines.extend(rows.iter().map(|row| filled.iter().map(|&at| row[at].1.clone().unwrap_or_default()).collect()));
    let _ = writeln!(text, "{}", columns(&lines));
}

pub(crate) fn table(summary: &Summary) -> String {
    let mut text = String::new();
    for outcomes in summary.problems() {
        let _ = writeln!(text, "{} (by {})", printable(&outcomes[0].problem), outcomes[0].unit);
        write_rows(&mut text, &outcomes.iter().map(|outcome| entries(outcome, &summary.baseline)).collect::<Vec<_>>());
        text.push('\n');
    }
    let compared = || summary.results.iter().filter(|outcome| outcome.against_baseline.is_some());
    if summary.problems().count() > 1 && compared().next().is_some() {
        let row = |strategy: &str| {
            let lead = versus(&summary.overall(strategy, &summary.baseline));
            vec![
                ("strategy".into(), Some(printable(strategy).into())),
                (format!("lead on {}", printable(&summary.baseline)), Some(lead)),
            ]
        };
        let has_met_baseline = |strategy: &&str| compared().any(|outcome| outcome.strategy == *strategy);
        text += "all problems\n";
        write_rows(&mut text, &summary.strategies().into_iter().filter(has_met_baseline).map(row).collect::<Vec<_>>());
        text.push('\n');
    }
    let seeds = count(summary.seeds.len(), "seed");
    let _ = writeln!(text, "Regret: median [quartiles] of {seeds}. Lead: mean digits (seeds won/tied/lost).");
    for verdict in &summary.expectations {
        let _ = writeln!(text, "{} {}", if verdict.met { "met:   " } else { "MISSED:" }, printable(&verdict.finding));
    }
    text
}

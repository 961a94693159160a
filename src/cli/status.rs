//! `bopt status`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;

use super::answer;
use super::output::{print, print_json};
use crate::history::is_running;
use crate::report::{Findings, words};
use crate::study::{Study, folder_of};
use crate::text::{columns, rounded};
use crate::trial::State;

/// Show progress, the best so far, and failures; safe during a run
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt status config.toml
  bopt status config.bopt --json")]
pub(super) struct Args {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut study = Study::view(&folder_of(&args.study))?;
    let findings = Findings::of(&mut study);
    let (study, recommendation) = (findings.study, &findings.recommendation);
    let running = is_running(study.folder());
    let failures = words::failures(study.trials());
    let pending: Vec<_> = study.trials().iter().filter(|trial| trial.state == State::Pending).collect();
    if args.json {
        print_json(&json!({
            "running": running,
            "stopped": study.document.stopped,
            "trials": study.trials().len(),
            "states": words::states(study.trials()),
            "evaluations": study.config.stop.evaluations,
            "seconds": study.document.seconds,
            "failures": failures.iter().map(|(reason, ids)| (reason.to_string(), json!(ids.len()))).collect::<serde_json::Map<_, _>>(),
            "pending": pending.iter().map(|trial| json!({"id": trial.id, "parameters": trial.parameters})).collect::<Vec<_>>(),
            "best": answer::json(study, recommendation),
            "importances": findings.importances,
            "regret": findings.outlook.map(|outlook| outlook.regret),
            "improvement": findings.outlook.map(|outlook| outlook.improvement),
            "like": findings.source_weights,
            "verdict": findings.verdict(),
            "advice": findings.advice(),
        }))?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut parts =
        vec![format!("{}: {}.\n{}", study.folder().display(), words::totals(study), words::standing(study, running))];
    // A gain over the defaults is the first thing that anyone asks for.
    parts.insert(
        usize::from(recommendation.evidence.gain.is_none()),
        answer::text(study, recommendation, &[])
            .unwrap_or_else(|| format!("So far {}.", words::no_answer(study, recommendation.nearest))),
    );
    parts.extend(convergence(&findings.best_so_far()).filter(|_| study.config.goal.objectives.len() == 1));
    parts.extend(importances(&findings));
    if !failures.is_empty() {
        let row = |(reason, ids): (&&str, &Vec<u64>)| {
            vec![format!("{} ×", ids.len()), reason.to_string(), format!("last in trial {}", ids[ids.len() - 1])]
        };
        parts.push(format!("Failures:\n{}", columns(&failures.iter().take(10).map(row).collect::<Vec<_>>())));
    }
    if !pending.is_empty() {
        let rows: Vec<_> =
            pending.iter().map(|trial| vec![trial.id.to_string(), json!(trial.parameters).to_string()]).collect();
        parts.push(format!("Waiting for `bopt tell`:\n{}", columns(&rows)));
    }
    parts.push([vec![findings.verdict()], findings.advice()].concat().join("\n"));
    print(&parts.join("\n\n"))?;
    Ok(ExitCode::SUCCESS)
}

/// The best value so far against the trial's number, in block characters.
fn convergence(best: &[Option<f64>]) -> Option<String> {
    const COLUMNS: usize = 60;
    const ROWS: usize = 5;
    let (first, last) = (best.iter().find_map(|value| *value)?, (*best.last()?)?);
    let (low, high) = (first.min(last), first.max(last));
    if low == high {
        return None;
    }
    let is_log = low > 0.0 && high > 100.0 * low;
    let scaled = |value: f64| if is_log { value.ln() } else { value };
    let width = COLUMNS.min(2 * best.len());
    let eighths = |column: usize| {
        let value = best[column * (best.len() - 1) / (width - 1)]?;
        Some(
            1 + ((scaled(value) - scaled(low)) / (scaled(high) - scaled(low)) * (8 * ROWS - 1) as f64).round() as usize,
        )
    };
    let row = |row: usize| {
        let block = |column| " ▁▂▃▄▅▆▇█".chars().nth(eighths(column).unwrap_or(0).saturating_sub(8 * row).min(8));
        let label = [(0, low), (ROWS - 1, high)].iter().find(|(at, _)| *at == row).map(|(_, value)| rounded(*value, 4));
        vec![label.unwrap_or_default(), (0..width).filter_map(block).collect()]
    };
    let scale = if is_log { ", on a log scale" } else { "" };
    Some(format!(
        "Best so far, trials 1 to {}{scale}:\n{}",
        best.len(),
        columns(&(0..ROWS).rev().map(row).collect::<Vec<_>>())
    ))
}

fn importances(findings: &Findings) -> Option<String> {
    let rows = findings.importances.iter().take(10).map(|importance| {
        let bar = "■".repeat((30.0 * importance.total).round() as usize);
        vec![importance.name.clone(), format!("{:3.0}%", 100.0 * importance.total), bar]
    });
    let doubt = if findings.is_model_trusted() { "" } else { " (a guess: the model fits poorly so far)" };
    let objectives = &findings.study.config.goal.objectives;
    let subject = if objectives.len() > 1 { format!(" for {}", objectives[0].expr) } else { String::new() };
    (findings.importances.len() > 1)
        .then(|| format!("Importance{subject}{doubt}:\n{}", columns(&rows.collect::<Vec<_>>())))
}

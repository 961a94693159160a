//! `bopt status`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;

use super::answer;
use super::output::{print, print_json, table};
use crate::history::is_running;
use crate::report::words;
use crate::study::{Study, folder_of};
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
    let recommendation = study.recommend();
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
            "best": answer::json(&study, &recommendation),
        }))?;
        return Ok(ExitCode::SUCCESS);
    }
    let mut parts =
        vec![format!("{}: {}.\n{}", study.folder().display(), words::totals(&study), words::standing(&study, running))];
    parts.push(
        answer::text(&study, &recommendation)
            .unwrap_or_else(|| format!("So far {}.", words::no_answer(&study, recommendation.nearest))),
    );
    if !failures.is_empty() {
        let row = |(reason, ids): (&&str, &Vec<u64>)| {
            vec![format!("{} ×", ids.len()), reason.to_string(), format!("last in trial {}", ids[ids.len() - 1])]
        };
        parts.push(format!("Failures:\n{}", table(&failures.iter().take(10).map(row).collect::<Vec<_>>())));
    }
    if !pending.is_empty() {
        let rows: Vec<_> =
            pending.iter().map(|trial| vec![trial.id.to_string(), json!(trial.parameters).to_string()]).collect();
        parts.push(format!("Waiting for `bopt tell`:\n{}", table(&rows)));
    }
    print(&parts.join("\n\n"))?;
    Ok(ExitCode::SUCCESS)
}

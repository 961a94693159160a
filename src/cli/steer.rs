//! `bopt stop` and `bopt set`, and the way that every command's request reaches a study.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use serde_json::{Value as Json, json};

use super::output::{note, print_json, say};
use super::show_notes;
use crate::config::{Config, Override, parse_override, shape};
use crate::history::is_running;
use crate::study::{Reply, Request, Study, folder_of, is_config};
use crate::text::{count, shell_path};

/// Let the running trials end, and stop the run
#[derive(clap::Args)]
#[command(after_help = "\
No result is lost, and `bopt resume` goes on. Ctrl-C, in contrast, cuts the running trials off.

Examples:
  bopt stop config.toml
  bopt stop config.toml --wait && bopt best config.toml")]
pub(super) struct StopArgs {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// Return only when the run has ended
    #[arg(long)]
    wait: bool,
    /// Print as JSON whether there was a run, and how many trials it had running
    #[arg(long)]
    json: bool,
}

/// Change the workers or a stop rule, also during a run
#[derive(clap::Args)]
#[command(after_help = "\
The study stores the values, so `resume` keeps them. The next `run` reads the config file again.

Examples:
  bopt set config.toml command.workers=8
  bopt set config.toml stop.evaluations=500 stop.time=12h")]
pub(super) struct SetArgs {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// command.workers, or any key of [stop]
    #[arg(value_name = "TABLE.KEY=VALUE", value_parser = parse_override, required = true)]
    values: Vec<Override>,
    /// Print as JSON whether a run took the values, and the values
    #[arg(long)]
    json: bool,
}

/// A config starts the study or brings its edits; a folder goes on as it is stored.
pub(super) fn visit(study: &Path) -> Result<Study> {
    let config = is_config(study).then(|| Config::load(study)).transpose()?;
    Ok(Study::visit(config, &folder_of(study))?)
}

/// Has the request carried out and stored, and shows the notes that came of it.
pub(super) fn submit(study: &mut Study, request: Request) -> Result<Reply> {
    show_notes(study);
    let explain = || note("the running bopt is busy; it has this request, and will carry it out even if you leave now");
    let reply = study.submit(request, &explain)?;
    study.checkpoint_changes()?;
    // Whoever reads this command's output may be slow, and must not keep the study locked.
    study.close();
    show_notes(study);
    reply.notes.iter().for_each(|text| note(text));
    Ok(reply)
}

pub(super) fn stop(args: StopArgs) -> Result<ExitCode> {
    let folder = folder_of(&args.study);
    let running = submit(&mut Study::visit(None, &folder)?, Request::Stop)?.running;
    let resume = format!("To go on: bopt resume {}", shell_path(&folder));
    match running {
        _ if args.json => print_json(&json!({"running": running.is_some(), "trials": running.unwrap_or(0)}))?,
        None => say(&format!("{} is not running.", folder.display())),
        Some(0) => say(&format!("The run stops now. {resume}")),
        Some(trials) => say(&format!("The run stops after the {} at work. {resume}", count(trials, "trial"))),
    }
    while args.wait && is_running(&folder) {
        std::thread::sleep(Duration::from_millis(100));
    }
    Ok(ExitCode::SUCCESS)
}

pub(super) fn set(args: SetArgs) -> Result<ExitCode> {
    let mut study = Study::visit(None, &folder_of(&args.study))?;
    let had_default_budget = study.config.stop.is_default.then_some(study.config.stop.evaluations).flatten();
    let edited = Config::stored(&study.config.json, &args.values);
    let is_running = submit(&mut study, Request::Set(args.values.clone()))?.running.is_some();
    if let Some(budget) = had_default_budget.filter(|_| edited.is_ok_and(|config| config.stop.evaluations.is_none())) {
        note(&format!("the study now has a budget of its own, so the default of {budget} evaluations is gone"));
    }
    let values = args.values.into_iter().map(|(key, value)| (shape::canonical(&key), value));
    if args.json {
        print_json(&json!({"running": is_running, "set": values.collect::<Json>()}))?;
    } else {
        let values: Vec<String> = values.map(|(key, value)| format!("{key} = {value}")).collect();
        let user = if is_running { "The run goes on with" } else { "`bopt resume` will go on with" };
        say(&format!("{user} {}.", values.join(", ")));
    }
    Ok(ExitCode::SUCCESS)
}

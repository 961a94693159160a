//! `bopt ask`, `bopt tell` and `bopt discard`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};
use serde_json::json;

use super::output::{note, print_json, say};
use super::{show_notes, wrong_call};
use crate::config::Config;
use crate::history::Hold;
use crate::report::words::objective_values;
use crate::study::{Study, folder_of, is_config};
use crate::text::{count, curves, typed_number};
use crate::trial::Misfit;

/// Choose points for experiments that you run yourself
#[derive(clap::Args)]
#[command(after_help = "\
Each point is stored as pending, and printed as a line of JSON.

Examples:
  bopt ask config.toml
  bopt ask config.toml -n 4
  bopt ask config.toml temperature=21.5")]
pub(super) struct AskArgs {
    /// The study's folder, config or history.json; a config starts the study if need be
    study: PathBuf,
    /// Parameters to hold, for a condition that you do not choose
    #[arg(value_name = "NAME=VALUE")]
    held: Vec<String>,
    /// How many points
    #[arg(short, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    n: u16,
    /// The output is JSON with or without this
    #[arg(long)]
    json: bool,
}

/// Store the result of a trial that `ask` gave out
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt tell config.toml 3 -0.27
  bopt tell config.toml 4 yield=81.5 purity=0.97
  bopt tell config.toml 5 --failed
  bopt tell config.toml 4 yield=18.5 --replace")]
pub(super) struct TellArgs {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// The trial's id
    id: u64,
    /// The objective's value, or outputs by name
    #[arg(value_name = "VALUE|NAME=VALUE", allow_hyphen_values = true, required_unless_present = "failed")]
    results: Vec<String>,
    /// The trial gave no result
    #[arg(long)]
    failed: bool,
    /// Correct a stored result; the old one stays in the history, and counts no more
    #[arg(long)]
    replace: bool,
    /// Print the stored trial as JSON
    #[arg(long)]
    json: bool,
}

/// Take trials out of the model and the recommendation; nothing is deleted
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt discard config.toml 7 12
  bopt discard config.toml 7 --undo")]
pub(super) struct DiscardArgs {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// The trials' ids
    #[arg(value_name = "ID", required = true)]
    ids: Vec<u64>,
    /// Put discarded trials back
    #[arg(long)]
    undo: bool,
    /// Print each trial's id and new state as JSON
    #[arg(long)]
    json: bool,
}

/// A config starts the study or brings its edits; a folder goes on as it is stored.
pub(super) fn open_for_writing(study: &Path) -> Result<Study> {
    let mut study = match is_config(study) {
        true => Study::adopt(Config::load(study)?, &folder_of(study), Hold::Brief)?,
        false => Study::reopen(&folder_of(study), &[], Hold::Brief)?,
    };
    show_notes(&mut study);
    Ok(study)
}

pub(super) fn ask(args: AskArgs) -> Result<ExitCode> {
    let mut study = open_for_writing(&args.study)?;
    let held: Option<Vec<_>> = args.held.iter().map(|word| word.split_once('=')).collect();
    let trials = match &held.ok_or_else(|| wrong_call("write each held parameter as NAME=VALUE"))?[..] {
        [] => study.ask_many(args.n.into())?,
        held => study.ask_holding(args.n.into(), held)?,
    };
    study.checkpoint()?;
    drop(study);
    let why = "the space is used up, or the search first needs the results of the pending trials";
    match trials.len() {
        0 if !args.held.is_empty() => {
            bail!("there is no point to give: no new one with these values meets the constraints")
        }
        0 => bail!("there is no point to give: {why}"),
        given if given < args.n.into() => note(&format!("only {}: {why}", count(given, "point"))),
        _ => {}
    }
    trials.iter().try_for_each(|trial| print_json(&json!({"id": trial.id, "parameters": trial.parameters})))?;
    Ok(ExitCode::SUCCESS)
}

pub(super) fn tell(mut args: TellArgs) -> Result<ExitCode> {
    // So that -1e-3 needs no escaping, all that follows the first result arrives as one, flags too.
    for (name, flag) in [("--json", &mut args.json), ("--failed", &mut args.failed), ("--replace", &mut args.replace)] {
        *flag |= args.results.extract_if(.., |word| word == name).count() > 0;
    }
    if args.failed != args.results.is_empty() {
        return Err(wrong_call("give either a result or --failed"));
    }
    let mut study = Study::reopen(&folder_of(&args.study), &[], Hold::Brief)?;
    show_notes(&mut study);
    if args.replace {
        let outputs = outputs(&study, &args.results)?.into_iter().collect();
        study.replace(args.id, Some(outputs).filter(|_| !args.failed))?;
    } else if args.failed {
        study.tell_failed(args.id, "reported as failed")?;
    } else {
        let outputs = outputs(&study, &args.results)?;
        study.tell(args.id, outputs)?;
    }
    study.checkpoint()?;
    let trial = &study.trials()[args.id as usize - 1];
    match &trial.reason {
        _ if args.json => print_json(&json!(trial))?,
        Some(reason) => say(&format!("Trial {} is stored as failed: {reason}", trial.id)),
        None => say(&format!("Trial {} is stored: {}", trial.id, objective_values(&study, trial))),
    }
    Ok(ExitCode::SUCCESS)
}

pub(super) fn discard(args: DiscardArgs) -> Result<ExitCode> {
    let mut study = Study::reopen(&folder_of(&args.study), &[], Hold::Brief)?;
    study.discard(&args.ids, args.undo)?;
    show_notes(&mut study);
    for trial in study.trials().iter().filter(|trial| args.ids.contains(&trial.id)) {
        match args.json {
            true => print_json(&json!({"id": trial.id, "state": trial.state}))?,
            false => say(&format!("Trial {} is {}.", trial.id, trial.state)),
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn outputs(study: &Study, words: &[String]) -> Result<Vec<(String, f64)>> {
    let bare = match &study.config.goal.objectives[..] {
        [only] => only.expr.subject().filter(|name| !study.config.space.has_name(name)),
        _ => None,
    };
    let mut outputs: Vec<(String, f64)> = Vec::new();
    for word in words {
        if let Some(Misfit::Array(name)) = study.config.goal.misfit.as_ref().filter(|_| word.ends_with(']')) {
            let values = curves::array(word, name).map_err(wrong_call)?.into_iter().enumerate();
            outputs.extend(values.map(|(index, value)| (format!("{name}.{index}"), value)));
            continue;
        }
        let unnamed = || wrong_call("the objective is computed from outputs, so name each one, as NAME=VALUE");
        let (name, text) = word.rsplit_once('=').or(bare.zip(Some(word.as_str()))).ok_or_else(unnamed)?;
        let not_a_number = || wrong_call(format!("`{text}` is not a number; write it as in 0.5 or -1.2e-3"));
        if outputs.iter().any(|(given, _)| given == name) {
            return Err(wrong_call(format!("`{name}` is given twice; name each output once, as NAME=VALUE")));
        }
        outputs.push((name.into(), typed_number(text).ok_or_else(not_a_number)?));
    }
    Ok(outputs)
}

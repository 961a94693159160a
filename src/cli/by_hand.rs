//! `bopt ask`, `bopt tell` and `bopt discard`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result, bail};
use serde_json::json;

use super::output::{note, print_exact, print_json, say};
use super::{steer, wrong_call};
use crate::history::export;
use crate::report::words::objective_values;
use crate::study::{Request, Study, Told, folder_of};
use crate::text::{count, curves, typed_number};
use crate::trial::Misfit;

/// Choose points for experiments that you run yourself
#[derive(clap::Args)]
#[command(after_help = "\
Each point is stored as pending, and printed as a line of JSON, or as a row of a sheet
with an empty column for each result. `bopt import` takes the filled sheet back.

Examples:
  bopt ask config.toml
  bopt ask config.toml -n 4
  bopt ask config.toml temperature=21.5
  bopt ask config.toml -n 24 --same temperature --format csv > plate.csv")]
pub(super) struct AskArgs {
    /// The study's folder, config or history.json; a config starts the study if need be
    study: PathBuf,
    /// Parameters to hold, for a condition that you do not choose
    #[arg(value_name = "NAME=VALUE")]
    held: Vec<String>,
    /// How many points
    #[arg(short, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    n: u16,
    /// Give all points one value of this parameter, which bopt chooses; may be repeated
    #[arg(long, value_name = "NAME")]
    same: Vec<String>,
    /// Lines of JSON, or a sheet to fill in
    #[arg(long, value_parser = ["json", "csv"], default_value = "json")]
    format: String,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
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

pub(super) fn ask(args: AskArgs) -> Result<ExitCode> {
    let pair = |word: &String| word.split_once('=').map(|(name, value)| (name.to_owned(), value.to_owned()));
    let held: Option<Vec<_>> = args.held.iter().map(pair).collect();
    let held = held.ok_or_else(|| wrong_call("write each held parameter as NAME=VALUE"))?;
    let mut study = steer::visit(&args.study)?;
    let request = Request::Ask { count: args.n.into(), held, same: args.same.clone() };
    let trials = steer::submit(&mut study, request)?.trials;
    let why = "the space is used up, or the search first needs the results of the pending trials";
    match trials.len() {
        0 if !args.held.is_empty() || !args.same.is_empty() => {
            bail!("there is no point to give: no new one with these values meets the constraints")
        }
        0 => bail!("there is no point to give: {why}"),
        given if given < args.n.into() => note(&format!("only {}: {why}", count(given, "point"))),
        _ => {}
    }
    if args.format == "csv" {
        let mut sheet = Vec::new();
        export::sheet(&mut sheet, &trials, &study.config.space, &study.needed_outputs())?;
        print_exact(String::from_utf8_lossy(&sheet).trim_end_matches('\n'))?;
        return Ok(ExitCode::SUCCESS);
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
    let mut study = Study::visit(None, &folder_of(&args.study))?;
    let result = match args.failed {
        true => Told::Failure { reason: "reported as failed".into(), log: None },
        false => Told::outputs(outputs(&study, &args.results)?),
    };
    let reply = steer::submit(&mut study, Request::Tell { id: args.id, result, replace: args.replace })?;
    let trial = reply.trials.first().context("the running bopt did not say what it stored; see `bopt export`")?;
    match &trial.reason {
        _ if args.json => print_json(&json!(trial))?,
        Some(reason) => say(&format!("Trial {} is stored as failed: {reason}", trial.id)),
        None => say(&format!("Trial {} is stored: {}", trial.id, objective_values(&study, trial))),
    }
    Ok(ExitCode::SUCCESS)
}

pub(super) fn discard(args: DiscardArgs) -> Result<ExitCode> {
    let mut study = Study::visit(None, &folder_of(&args.study))?;
    for trial in steer::submit(&mut study, Request::Discard { ids: args.ids, undo: args.undo })?.trials {
        match args.json {
            true => print_json(&json!({"id": trial.id, "state": trial.state}))?,
            false => say(&format!("Trial {} is {}.", trial.id, trial.state)),
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn outputs(study: &Study, words: &[String]) -> Result<Vec<(String, f64)>> {
    let bare = study.sole_output();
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

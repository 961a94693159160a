//! `bopt predict`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use serde_json::json;

use super::answer::prediction_json;
use super::output::{note, print, print_json};
use super::wrong_call;
use crate::history::cell::{self, Decimal};
use crate::report::words::interval;
use crate::space::Role;
use crate::study::{Study, folder_of};
use crate::text::suggestion;

/// Show what the model expects at a point, with a 95% interval
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt predict config.toml temperature=60
  bopt predict config.toml temperature=60 solver=cg --json")]
pub(super) struct Args {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// Parameters left out take the best trial's values
    #[arg(value_name = "NAME=VALUE")]
    values: Vec<String>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut study = Study::view(&folder_of(&args.study))?;
    let recommendation = study.recommend();
    let space = &study.config.space;
    let base = recommendation.best.or(recommendation.nearest);
    let mut at = base.map(|index| study.trials()[index].parameters.clone()).unwrap_or_default();
    for parameter in space.parameters() {
        if let Role::Fidelity { target } = &parameter.role {
            at.insert(parameter.name.clone(), target.clone());
        }
    }
    let mut named = Vec::new();
    for assignment in &args.values {
        let (name, text) =
            assignment.split_once('=').ok_or_else(|| wrong_call(format!("write `{assignment}` as NAME=VALUE")))?;
        let names = space.passed().map(|(name, _)| name.as_str());
        let (_, parameter) = (space.passed().find(|(own, _)| *own == name))
            .ok_or_else(|| wrong_call(format!("`{name}` is not a parameter; {}", suggestion(name, names))))?;
        let value =
            cell::value(&parameter.kind, text, Decimal::Point).map_err(|why| wrong_call(format!("{name}: {why}")))?;
        at.insert(name.into(), value.clone());
        named.push((name, value));
    }
    let at =
        space.complete(&at).map_err(|name| wrong_call(format!("`{name}` needs a value here; add {name}=VALUE")))?;
    if let Some((name, _)) = named.iter().find(|(name, value)| at.get(*name) != Some(value)) {
        return Err(wrong_call(format!("`{name}` cannot be set here: it is inactive, or computed from the others")));
    }
    match space.locate(&at) {
        None => {
            return Err(wrong_call("these values have no place in the space; check constants, log scales and shares"));
        }
        Some((_, false)) => note("this point is outside the space, so the model is guessing"),
        Some(_) => {}
    }
    let is_one_run = named.iter().any(|(name, _)| space.split_instance(&at).0.contains_key(*name));
    let shown = if is_one_run { at.clone() } else { space.split_instance(&at).1 };
    let predictions = study
        .optimizer
        .predict(&study.document.trials, &at, is_one_run)
        .context("there are too few results for a model; run more trials")?;
    if args.json {
        let mut object = predictions.first().map(prediction_json).unwrap_or_default();
        object["parameters"] = json!(shown);
        if predictions.len() > 1 {
            object["objectives"] = predictions.iter().map(prediction_json).collect();
        }
        print_json(&object)?;
    } else {
        for (objective, prediction) in study.config.goal.objectives.iter().zip(&predictions) {
            print(&format!("{} = {}", objective.expr, interval(prediction)))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

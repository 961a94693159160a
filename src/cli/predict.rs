//! `bopt predict`.

mod curves;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use indexmap::IndexSet;
use serde_json::{Value as Json, json};

use super::answer::prediction_json;
use super::output::{note, print, print_json};
use super::wrong_call;
use crate::expr::Value;
use crate::history::cell::{self, Decimal};
use crate::history::import;
use crate::report::reliability::percent;
use crate::report::words::{interval, value_text};
use crate::space::{Kind, Parameters, Role, Space};
use crate::strategy::{Forecast, Prediction};
use crate::study::{Study, folder_of};
use crate::text::{columns, count, list, rounded, shortened, suggestion};
use crate::trial::Goal;

const MAX_POINTS: usize = 10_000;

/// Show what to expect of every output at a point, and each constraint's chance
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt predict config.toml temperature=60
  bopt predict config.toml temperature=60 solver=cg --json
  bopt predict config.toml --file points.csv
  bopt predict fit.toml run.kelvin=322")]
pub(super) struct Args {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// Parameters left out take the best trial's values
    #[arg(value_name = "NAME=VALUE")]
    values: Vec<String>,
    /// A table with a row for each point, in any format that `import` reads
    #[arg(long, value_name = "POINTS")]
    file: Option<PathBuf>,
    /// In a fit: run the program on this machine although the config has [slurm]
    #[arg(long)]
    local: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut study = Study::view(&folder_of(&args.study))?;
    let recommendation = study.recommend();
    let fitted = recommendation.uncertainty.as_ref().filter(|_| args.file.is_none());
    let curves = curves::predict(&mut study, fitted, &args.values, args.local)?;
    if let Some(curves) = curves.as_ref().filter(|curves| curves.stands_alone) {
        if args.json { print_json(&json!({"curves": curves.json})) } else { print(&curves.text) }?;
        return Ok(ExitCode::SUCCESS);
    }
    let space = &study.config.space;
    let base = recommendation.best.or(recommendation.nearest);
    let mut base = base.map(|index| study.trials()[index].parameters.clone()).unwrap_or_default();
    for parameter in space.parameters() {
        if let Role::Fidelity { target } = &parameter.role {
            base.insert(parameter.name.clone(), target.clone());
        }
    }
    let typed = assignments(space, &args.values)?;
    let mut rows = args.file.as_deref().map_or(Ok(vec![Parameters::new()]), |path| rows_of(space, path))?;
    rows.iter_mut().for_each(|row| row.extend(typed.clone()));
    let located = |(index, row): (usize, &Parameters)| {
        point(space, &base, row)
            .map_err(|why| wrong_call(if args.file.is_some() { format!("point {}: {why}", index + 1) } else { why }))
    };
    let (values, points): (Vec<Parameters>, Vec<Vec<f64>>) =
        rows.iter().enumerate().map(located).collect::<Result<_>>()?;
    if values.iter().any(|values| !space.contains(values)) {
        note(&format!(
            "{} point is outside the space, so the model is guessing",
            if rows.len() > 1 { "some" } else { "this" }
        ));
    }
    let is_named = |name: &String| rows.iter().any(|row| row.contains_key(name));
    let named: Vec<usize> = (0..space.dimensions())
        .filter(|&axis| space.owner(axis).is_instance() && is_named(&space.owner(axis).name))
        .collect();
    let is_one_run = !named.is_empty();
    let show = |values: Parameters| {
        let design = space.split_instance(&values).1;
        values.into_iter().filter(|(name, _)| design.contains_key(name) || is_named(name)).collect()
    };
    let shown: Vec<Parameters> = values.into_iter().map(show).collect();
    let forecasts = study
        .optimizer
        .predict(&study.document.trials, &points, &named)
        .context("there are too few results for a model; run more trials")?;
    let mut objects = shown.iter().zip(&forecasts).map(|(values, forecast)| as_json(values, forecast));
    match (args.file.is_some(), args.json) {
        (true, true) => print_json(&objects.collect())?,
        (false, true) => {
            let mut object = objects.next().unwrap_or_default();
            curves.into_iter().for_each(|curves| object["curves"] = curves.json);
            print_json(&object)?;
        }
        (true, false) => print(&as_table(&study, &rows, &forecasts))?,
        (false, false) => {
            curves.iter().try_for_each(|curves| print(&format!("{}\n", curves.text)))?;
            print(&as_text(&study, &forecasts[0], is_one_run))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn assignments(space: &Space, typed: &[String]) -> Result<Parameters> {
    let assignment = |assignment: &String| {
        let (name, text) =
            assignment.split_once('=').ok_or_else(|| wrong_call(format!("write `{assignment}` as NAME=VALUE")))?;
        let names = space.passed().map(|(name, _)| name.as_str());
        let (_, parameter) = (space.passed().find(|(passed, _)| *passed == name))
            .ok_or_else(|| wrong_call(format!("`{name}` is not a parameter; {}", suggestion(name, names))))?;
        let value =
            cell::value(&parameter.kind, text, Decimal::Point).map_err(|why| wrong_call(format!("{name}: {why}")))?;
        Ok((name.to_owned(), value))
    };
    typed.iter().map(assignment).collect()
}

fn rows_of(space: &Space, path: &Path) -> Result<Vec<Parameters>> {
    let refused = |why: &str| wrong_call(format!("cannot read {}: {why}", path.display()));
    let read = import::read_related(path, space, &Goal::default()).map_err(|why| refused(&why))?;
    if read.records.iter().all(|record| record.trial.parameters.is_empty()) {
        return Err(refused("it has no value for any parameter; give it a column for each one that is to vary"));
    } else if read.records.len() > MAX_POINTS {
        return Err(refused(&format!("it has more than the limit of {MAX_POINTS} points")));
    }
    let others: IndexSet<&str> =
        read.records.iter().flat_map(|record| record.trial.outputs.keys()).map(String::as_str).collect();
    if !others.is_empty() {
        note(&format!("these columns name no parameter, and are ignored: {}", list(others)));
    }
    let mut rows: Vec<Parameters> = read.records.iter().map(|record| record.trial.parameters.clone()).collect();
    rows.retain(|row| !row.is_empty());
    if rows.len() < read.records.len() {
        note(&format!("ignored {} with no value", count(read.records.len() - rows.len(), "row")));
    }
    if rows.iter().any(|row| row.len() != rows[0].len()) {
        note("where a cell is empty, the point has the best trial's value");
    }
    Ok(rows)
}

/// All values of a point, with those of `base` where none is named, and its place in the cube.
fn point(space: &Space, base: &Parameters, named: &Parameters) -> Result<(Parameters, Vec<f64>), String> {
    let is_unplaced = |(name, value): &(&String, &Value)| {
        let kind = space.passed().find(|(passed, _)| passed == name).map(|(_, parameter)| &parameter.kind);
        matches!(kind, Some(Kind::Real { .. } | Kind::Integer { .. })) && !value.as_f64().is_some_and(f64::is_finite)
    };
    if let Some((name, value)) = named.iter().find(is_unplaced) {
        return Err(format!("`{name}` is {value}, which is not a number; mend it, or remove the row"));
    }
    let given = base.iter().chain(named).map(|(name, value)| (name.clone(), value.clone())).collect();
    let values = space.complete(&given).map_err(|name| format!("`{name}` needs a value here; add {name}=VALUE"))?;
    if let Some((name, _)) = named.iter().find(|(name, value)| !values.get(*name).is_some_and(|kept| kept.same(value)))
    {
        return Err(format!("`{name}` cannot be set here: it is inactive, or computed from the others"));
    }
    let x = space
        .encode(&values)
        .ok_or("these values have no place in the space; check constants, log scales and shares")?;
    Ok((values, x))
}

fn as_json(values: &Parameters, Forecast { objectives, outputs, constraints }: &Forecast) -> Json {
    let mut object = objectives.first().map(prediction_json).unwrap_or_default();
    object["parameters"] = json!(values);
    if objectives.len() > 1 {
        object["objectives"] = objectives.iter().map(prediction_json).collect();
    }
    object["outputs"] = outputs.iter().map(|(name, output)| (name.clone(), prediction_json(output))).collect();
    object["constraints"] =
        constraints.iter().map(|(name, chance)| (name.clone(), json!({"probability": chance}))).collect();
    object
}

/// The objectives, and then the outputs that are none of them.
fn quantities<'a>(study: &'a Study, forecast: &'a Forecast) -> impl Iterator<Item = (&'a str, &'a Prediction)> {
    let names = || study.config.goal.objectives.iter().map(|objective| objective.expr.text());
    let outputs = forecast.outputs.iter().map(|(name, output)| (name.as_str(), output));
    names()
        .zip(&forecast.objectives)
        .chain(outputs.filter(move |(name, _)| !names().any(|objective| objective == *name)))
}

/// No model is sure enough for 0% or 100%.
fn chance_text(chance: f64) -> String {
    match chance {
        ..0.001 => "under 0.1%".into(),
        0.999_999.. => "over 99.9%".into(),
        _ => percent(chance),
    }
}

fn as_text(study: &Study, forecast: &Forecast, is_one_run: bool) -> String {
    let place = match (study.config.space.has_instances() && !is_one_run, study.optimizer.has_cloud()) {
        (_, true) => " in service",
        (true, _) => " in its worst case",
        _ => "",
    };
    let values = quantities(study, forecast).map(|(name, value)| format!("{name} = {}", interval(value)));
    let chances = forecast
        .constraints
        .iter()
        .map(|(name, chance)| format!("`{name}` holds{place} with a probability of {}", chance_text(*chance)));
    values.chain(chances).collect::<Vec<_>>().join("\n")
}

fn as_table(study: &Study, rows: &[Parameters], forecasts: &[Forecast]) -> String {
    let names: Vec<&String> = study
        .config
        .space
        .passed()
        .map(|(name, _)| name)
        .filter(|name| rows.iter().any(|row| row.contains_key(*name)))
        .collect();
    let headings = quantities(study, &forecasts[0]).map(|(name, _)| shortened(name, 24).into_owned());
    let headings = names
        .iter()
        .map(|&name| name.clone())
        .chain(headings)
        .chain(forecasts[0].constraints.iter().map(|(name, _)| format!("{name} holds")));
    let line = |(row, forecast): (&Parameters, &Forecast)| {
        let given = names.iter().map(|&name| row.get(name).map_or("-".into(), |value| value_text(value, 6)));
        let values = quantities(study, forecast)
            .map(|(_, value)| format!("{} ± {}", rounded(value.mean, 5), rounded((value.high - value.low) / 2.0, 2)));
        given.chain(values).chain(forecast.constraints.iter().map(|(_, chance)| chance_text(*chance))).collect()
    };
    columns(&[headings.collect()].into_iter().chain(rows.iter().zip(forecasts).map(line)).collect::<Vec<_>>())
}

//! Trials other than the recommended one, as `bopt best` shows them.

use std::io;

use serde_json::{Value as Json, json};

use super::answer;
use super::output::{print, print_json};
use crate::expr::Value;
use crate::report::words::{misses, objective_values, value_text};
use crate::space::Parameters;
use crate::strategy::Recommendation;
use crate::study::Study;
use crate::text::{columns, count, rounded, shortened};
use crate::trial::Trial;

/// A shorter front can be read whole.
const LONG_FRONT: usize = 10;

/// A number cut to so many digits, unless it is whole.
fn number(value: f64, digits: usize) -> String {
    if value.fract() == 0.0 { Value::Real(value).to_string() } else { rounded(value, digits) }
}

fn trial_json(trial: &Trial, parameters: &Parameters, values: Vec<f64>) -> Json {
    let mut object =
        json!({"id": trial.id, "parameters": parameters, "outputs": trial.outputs, "value": values.first()});
    if values.len() > 1 {
        object["values"] = values.into();
    }
    object
}

pub(super) fn show_trial(study: &Study, trial: &Trial, left_out: &[String], as_json: bool) -> io::Result<()> {
    let mut shown = trial.clone();
    shown.parameters.retain(|name, _| !left_out.contains(name));
    let score = study.score(trial);
    if as_json {
        let mut object = trial_json(trial, &shown.parameters, study.values(trial).unwrap_or_default());
        object["state"] = json!(trial.state);
        (object["reason"], object["feasible"]) = (json!(trial.reason), json!(score.map(|score| score.feasible)));
        return print_json(&object);
    }
    let result = match (&score, &trial.reason) {
        (Some(score), _) if score.feasible => objective_values(study, trial),
        (Some(score), _) => format!("{}, but it misses {}", objective_values(study, trial), misses(study, score)),
        (None, Some(reason)) => format!("{}: {reason}", trial.state),
        (None, None) => trial.state.to_string(),
    };
    let mut lines = vec![format!("Trial {}, {result}", trial.id), answer::parameters(&shown)];
    let output = |(name, value): (&String, &f64)| {
        vec![name.clone(), Value::Real(*value).to_string(), study.unit_of(name).into()]
    };
    if !trial.outputs.is_empty() {
        lines.push(format!("Its outputs:\n{}", columns(&trial.outputs.iter().map(output).collect::<Vec<_>>())));
    }
    let notes: Vec<_> = trial.notes.iter().map(|(heading, text)| vec![heading.clone(), text.clone()]).collect();
    if !notes.is_empty() {
        lines.push(format!("Its notes:\n{}", columns(&notes)));
    }
    print(&lines.join("\n"))
}

/// After a long front, the few trials that are worth comparing.
pub(super) fn show_short_list(study: &Study, recommendation: &Recommendation) -> io::Result<()> {
    let (all, members) = (recommendation.front.len(), study.short_list(recommendation, None));
    if all <= LONG_FRONT {
        return Ok(());
    }
    let heading = format!("A short list of {} distinct trials, of the {all} on the front:", members.len());
    let rows: Vec<Row> = members.into_iter().map(|index| Row::new(study, index, &[])).collect();
    let hint = "With `bopt best`, --trial ID shows one in full, and --top N makes the list longer.";
    print(&format!("\n{heading}\n{}\n{hint}", table(study, recommendation, &rows)))
}

/// A trial in a list, with as much of its setting as is to be shown.
pub(super) struct Row {
    index: usize,
    setting: Parameters,
}

impl Row {
    pub fn new(study: &Study, index: usize, left_out: &[String]) -> Row {
        let mut setting = crate::report::fit::setting(study, &study.trials()[index].parameters);
        setting.retain(|name, _| !left_out.contains(name));
        Row { index, setting }
    }
}

pub(super) fn show_top(study: &Study, recommendation: &Recommendation, rows: &[Row], as_json: bool) -> io::Result<()> {
    if as_json {
        let object = |row: &Row| {
            trial_json(&study.trials()[row.index], &row.setting, study.setting_values(recommendation, row.index))
        };
        return print_json(&rows.iter().map(object).collect());
    }
    let heading = match recommendation.front.len() {
        0 => "The recommended trial, and the next best:".into(),
        all => format!("{} of the {all} on the front, as unlike each other as can be:", count(rows.len(), "trial")),
    };
    let mut lines = vec![heading, table(study, recommendation, rows)];
    if !recommendation.aggregates.is_empty() {
        lines.push("The values are over all instances, and are estimates where a setting has not run on each.".into());
    } else if recommendation.predicted.is_some() {
        lines.push("The order is the model's. The values are single measurements, and so partly noise.".into());
    }
    print(&lines.join("\n"))
}

fn table(study: &Study, recommendation: &Recommendation, rows: &[Row]) -> String {
    let is_used = |name: &&String| rows.iter().any(|row| row.setting.contains_key(*name));
    let names: Vec<String> = study.config.space.passed().map(|(name, _)| name).filter(is_used).cloned().collect();
    let objectives = study.config.goal.objectives.iter().map(|objective| shortened(objective.expr.text(), 24).into());
    let mut lines = vec![["trial".into()].into_iter().chain(objectives).chain(names.clone()).collect()];
    for Row { index, setting } in rows {
        let results = study.setting_values(recommendation, *index).into_iter().map(|value| number(value, 6));
        let values = names.iter().map(|name| setting.get(name).map_or("-".into(), |value| value_text(value, 4)));
        lines.push([study.trials()[*index].id.to_string()].into_iter().chain(results).chain(values).collect());
    }
    columns(&lines)
}

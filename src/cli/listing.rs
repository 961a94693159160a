//! Trials other than the recommended one, as `bopt best` shows them.

use std::io;

use serde_json::{Value as Json, json};

use super::answer;
use super::output::{print, print_json};
use crate::expr::Value;
use crate::report::words::{misses, objective_values, value_text};
use crate::strategy::Recommendation;
use crate::study::Study;
use crate::text::{columns, rounded, shortened};
use crate::trial::Trial;

/// A shorter front can be read whole.
const LONG_FRONT: usize = 10;

/// A number cut to so many digits, unless it is whole.
fn number(value: f64, digits: usize) -> String {
    if value.fract() == 0.0 { Value::Real(value).to_string() } else { rounded(value, digits) }
}

fn trial_json(study: &Study, trial: &Trial) -> Json {
    let values = study.values(trial).unwrap_or_default();
    let mut object =
        json!({"id": trial.id, "parameters": trial.parameters, "outputs": trial.outputs, "value": values.first()});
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
        let mut object = trial_json(study, trial);
        (object["parameters"], object["state"]) = (json!(shown.parameters), json!(trial.state));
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
pub(super) fn show_short_list(study: &Study, Recommendation { front, best, .. }: &Recommendation) -> io::Result<()> {
    if front.len() <= LONG_FRONT {
        return Ok(());
    }
    let members = study.short_list(front, *best, None);
    let heading = format!("A short list of {} distinct trials, of the {} on the front:", members.len(), front.len());
    print(&format!("\n{heading}\n{}\n--trial ID shows one of them in full.", front_table(study, &members)))
}

fn front_table(study: &Study, members: &[usize]) -> String {
    let objectives = study.config.goal.objectives.iter().map(|objective| shortened(objective.expr.text(), 24).into());
    let results = |&index: &usize| {
        let values = study.values(&study.trials()[index]).unwrap_or_default();
        (index, values.into_iter().map(|value| number(value, 5)).collect())
    };
    table(study, objectives.collect(), members.iter().map(results).collect())
}

/// For each trial, by index: its id, these results, and its setting.
fn table(study: &Study, headings: Vec<String>, results: Vec<(usize, Vec<String>)>) -> String {
    let space = &study.config.space;
    let settings: Vec<_> =
        results.iter().map(|(index, _)| space.split_instance(&study.trials()[*index].parameters).1).collect();
    let is_used = |name: &&String| settings.iter().any(|setting| setting.contains_key(*name));
    let names: Vec<String> = space.passed().map(|(name, _)| name).filter(is_used).cloned().collect();
    let mut rows = vec![[vec!["trial".into()], headings, names.clone()].concat()];
    for ((index, cells), setting) in results.into_iter().zip(&settings) {
        let values = names.iter().map(|name| setting.get(name).map_or("-".into(), |value| value_text(value, 4)));
        rows.push([study.trials()[index].id.to_string()].into_iter().chain(cells).chain(values).collect());
    }
    columns(&rows)
}

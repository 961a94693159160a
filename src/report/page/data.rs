//! The numbers behind the page's charts and table, as JSON.

use std::collections::HashSet;

use indexmap::IndexSet;
use serde_json::{Value as Json, json};

use crate::expr::Value;
use crate::report::Findings;
use crate::space::Kind;
use crate::text::{shell_path, shortened};
use crate::trial::{Score, Trial};

/// The table's cells are bounded, so that the page stays small; `export` has them all.
const MAX_CELLS: usize = 200_000;
const MAX_PARAMETERS: usize = 60;
const MAX_OUTPUTS: usize = 12;
const MAX_NOTES: usize = 4;
const MAX_EFFECTS: usize = 12;

/// Enough digits to tell close results apart on the page, and all those of a whole number.
fn short(x: f64) -> Json {
    if x.fract() == 0.0 {
        return json!(x);
    }
    json!(format!("{x:.9e}").parse::<f64>().ok())
}

fn cell(value: &Value) -> Json {
    match value {
        Value::Real(x) => short(*x),
        Value::Int(n) => json!(n),
        other => json!(shortened(&other.to_string(), 80)),
    }
}

pub(super) fn collect(findings: &Findings) -> Json {
    let (study, recommendation) = (findings.study, &findings.recommendation);
    let (trials, goal, space) = (study.trials(), &study.config.goal, &study.config.space);
    let column = |of: &dyn Fn(&Trial) -> Json| trials.iter().map(of).collect::<Json>();
    let room = (MAX_CELLS / trials.len().max(1)).max(6);

    let rank =
        |name: &str| findings.importances.iter().position(|importance| importance.name == name).unwrap_or(usize::MAX);
    let mut names: Vec<_> =
        space.passed().filter(|(_, parameter)| !matches!(parameter.kind, Kind::Constant(_))).collect();
    let shown = MAX_PARAMETERS.min(room * 2 / 3);
    if names.len() > shown {
        names.sort_by_key(|(_, parameter)| rank(&parameter.name));
    }
    let parameters = names.iter().take(shown).map(|(name, parameter)| {
        json!({
            "name": name,
            "log": parameter.kind.is_log(),
            "discrete": parameter.kind.is_choice(),
            "rank": rank(&parameter.name).min(names.len()),
            "values": column(&|trial| trial.parameters.get(*name).map(cell).into()),
        })
    });

    let used: HashSet<&String> = goal.constraints.iter().flat_map(|constraint| constraint.expr.names()).collect();
    let is_objective = |name: &&String| goal.objectives.iter().any(|objective| objective.expr.text() == *name);
    let mut outputs: IndexSet<&String> =
        trials.iter().flat_map(|trial| trial.outputs.keys()).filter(|name| !is_objective(name)).collect();
    outputs.sort_by_key(|name| !used.contains(name));
    let outputs = outputs.iter().take(MAX_OUTPUTS.min(room / 3));
    let outputs = outputs.map(
        |&name| json!({"name": name, "values": column(&|trial| trial.outputs.get(name).copied().map(short).into())}),
    );

    let notes: IndexSet<&String> = trials.iter().flat_map(|trial| trial.notes.keys()).collect();
    let note = |trial: &Trial, name: &String| json!(trial.notes.get(name).map(|text| shortened(text, 80)));
    let notes = notes.iter().take(MAX_NOTES.min(room / 6));
    let notes = notes.map(|&name| json!({"name": name, "values": column(&|trial| note(trial, name))}));

    let scores: Vec<_> = trials.iter().map(|trial| study.score(trial)).collect();
    let objectives = goal.objectives.iter().enumerate().map(|(index, objective)| {
        // A front over several cases is one of aggregates, among which a single run has no place.
        let is_aggregated = goal.objectives.len() > 1 && space.has_instances();
        let value = |trial: usize| match is_aggregated {
            true => recommendation.aggregates.get(&trial).map(|values| values[index]),
            false => scores[trial].as_ref().map(|score| objective.flip(score.losses[index])),
        };
        let values: Json = (0..trials.len()).map(|trial| json!(value(trial))).collect();
        json!({"name": shortened(objective.expr.text(), 40), "maximize": objective.maximize, "values": values})
    });
    let state = |(trial, score): (&Trial, &Option<Score>)| match score {
        Some(score) if !score.feasible => "infeasible".into(),
        _ => trial.state.to_string(),
    };
    let reasons: IndexSet<_> = trials.iter().filter_map(|trial| Some(shortened(trial.reason.as_ref()?, 120))).collect();
    let start =
        |trial: &Trial| trial.started.as_ref()?.parse::<jiff::Timestamp>().ok().map(|start| start.as_millisecond());
    let origin = trials.iter().filter_map(start).min().unwrap_or(0);
    // The valley of a fit is far too narrow for the model of the whole space, which would put its bottom elsewhere.
    let has_slices = goal.misfit.is_none();
    let axes = findings.importances.iter().flat_map(|importance| importance.axes.clone());
    let held_out =
        findings.surface.iter().flat_map(|surface| &surface.held_out).filter(|(index, ..)| scores[*index].is_some());
    json!({
        "parameters": parameters.collect::<Json>(),
        "outputs": outputs.chain(notes).collect::<Json>(),
        "objectives": objectives.collect::<Json>(),
        "states": trials.iter().zip(&scores).map(state).collect::<Json>(),
        "reasons": column(&|trial| json!(trial.reason.as_ref().and_then(|reason| reasons.get_index_of(&shortened(reason, 120))))),
        "reasonTexts": reasons,
        "spans": column(&|trial| json!(start(trial).zip(trial.run_seconds).map(|(start, seconds)| {
            (trial.worker.unwrap_or(0), start - origin, (seconds * 1e3).ceil() as u64)
        }))),
        "instances": recommendation.evidence.instances.as_ref().map(|coverage| {
            let named = |trial: usize| crate::report::instances::name(study, &trials[trial]);
            let dots = coverage.pairs.iter().map(|own| json!([short(own.theirs), short(own.ours), named(own.trial), own.is_test]));
            dots.collect::<Json>()
        }),
        "fit": recommendation.best.and_then(|best| crate::report::fit::charts(study, best, recommendation.uncertainty.as_ref())),
        "best": recommendation.best,
        "front": recommendation.front,
        "shortList": study.short_list(recommendation, None),
        "details": super::details::collect(findings),
        "folder": shell_path(study.folder()),
        "hasCommand": !study.document.command.is_empty(),
        "ranking": findings.ranking,
        "records": records(&findings.best_so_far()),
        "importances": findings.importances.iter().take(20).collect::<Vec<_>>(),
        "effects": axes.take(if has_slices { MAX_EFFECTS } else { 0 }).filter_map(|axis| findings.effect(axis)).collect::<Vec<_>>(),
        "contour": has_slices.then(|| findings.contour()).flatten(),
        "heldOut": held_out.map(|(index, value, prediction)| json!([index, prediction.low, prediction.mean, prediction.high, value])).collect::<Json>(),
    })
}

/// The indices at which the best value changes.
fn records(best: &[Option<f64>]) -> Vec<usize> {
    (0..best.len()).filter(|&index| best[index].is_some() && (index == 0 || best[index] != best[index - 1])).collect()
}

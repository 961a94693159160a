//! The recommended trial or the front, for a person or as JSON.

use std::process::ExitCode;

use serde_json::{Value as Json, json};

use super::FAILED;
use super::output::{error_line, print, print_json, say};
use crate::report::words::{BELOW_TARGET, deciding_outputs, interval, no_answer, objective_values, value_text};
use crate::report::{catalogue, fit, gain, instances, reliability};
use crate::strategy::{Doubt, Gain, Prediction, Recommendation};
use crate::study::Study;
use crate::text::{columns, count, rounded, shortened};
use crate::trial::Trial;

pub(super) fn prediction_json(prediction: &Prediction) -> Json {
    json!({"mean": prediction.mean, "sd": prediction.sd, "low": prediction.low, "high": prediction.high})
}

fn trial_json(study: &Study, recommendation: &Recommendation, index: usize) -> Json {
    let trial = &study.trials()[index];
    // Over a range, `value` is the trial's own result, and `predicted` has the aggregate.
    let is_aggregated = study.config.goal.objectives.len() > 1 || recommendation.evidence.instances.is_some();
    let values = if is_aggregated {
        study.setting_values(recommendation, index)
    } else {
        study.values(trial).unwrap_or_default()
    };
    let setting = fit::setting(study, &trial.parameters);
    let mut object = json!({"id": trial.id, "parameters": setting, "outputs": trial.outputs, "value": values.first()});
    if values.len() > 1 {
        object["values"] = values.into();
    }
    object
}

/// Null if there is no trial to recommend.
pub(super) fn json(study: &Study, recommendation: &Recommendation) -> Json {
    let Some(mut object) = recommendation.best.map(|best| trial_json(study, recommendation, best)) else {
        return Json::Null;
    };
    if let Some(predicted) = &recommendation.predicted {
        object["predicted"] = prediction_json(predicted);
    }
    if let Some(luckiest) = recommendation.luckiest {
        object["luckiest"] = trial_json(study, recommendation, luckiest);
    }
    if study.config.goal.objectives.len() > 1 {
        object["front"] = recommendation.front.iter().map(|&index| trial_json(study, recommendation, index)).collect();
    }
    let evidence = &recommendation.evidence;
    if let Some(coverage) = &evidence.instances {
        (object["value"], object["instances"]) =
            (coverage.value.into(), json!({"run": coverage.run, "of": coverage.of}));
        let case = |trial: usize| json!(study.config.space.split_instance(&study.trials()[trial].parameters).0);
        let row = |&index: &usize| {
            let trial = &study.trials()[index];
            json!({"case": case(index), "id": trial.id, "outputs": trial.outputs, "value": study.values(trial).map(|values| values[0])})
        };
        object["cases"] = coverage.cases.iter().map(row).collect();
        object["governing"] = coverage.governing.iter().map(|(name, trial)| (name.clone(), case(*trial))).collect();
        if coverage.tests.1 > 0 {
            object["test"] = json!({"run": coverage.tests.0, "of": coverage.tests.1, "value": coverage.test_value});
        }
    }
    if let (Some(baseline), Some(gain)) = (&evidence.baseline, evidence.gain) {
        object["baseline"] = json!({"value": baseline.value, "runs": baseline.runs});
        let Gain { amount, share } = gain;
        let mean_share = share.map_or(amount.mean / baseline.value.abs(), |share| share.mean);
        let is_measured = !matches!(evidence.doubt, Some(Doubt::Unmeasured | Doubt::Unrepeated));
        object["gain"] = json!({
            "mean": amount.mean, "low": amount.low, "high": amount.high, "share": mean_share, "measured": is_measured,
            "clear": gain.is_clear(),
        });
        if let Some(share) = share {
            (object["gain"]["share_low"], object["gain"]["share_high"]) = (share.low.into(), share.high.into());
        }
    }
    if evidence.runs + evidence.failed > 0 {
        object["fresh"] = json!({"runs": evidence.runs, "feasible": evidence.held, "failed": evidence.failed});
    }
    if let Some(uncertainty) = &recommendation.uncertainty {
        object["uncertainty"] = fit::uncertainty_json(uncertainty);
        object["fit"] = fit::quality_json(study, uncertainty);
    }
    if study.optimizer.has_cloud() {
        object["reliability"] = reliability::json(&recommendation.reliability);
    }
    for account in recommendation.best.into_iter().flat_map(|best| catalogue::accounts(study, best)) {
        object["rows"][&account.parameter] = account.json();
    }
    if let Some(chance) = recommendation.chance {
        object["feasible_probability"] = chance.into();
    }
    if recommendation.below_target {
        object["below_target"] = true.into();
    }
    object
}

pub(super) fn text(study: &Study, recommendation: &Recommendation, left_out: &[String]) -> Option<String> {
    let best = &study.trials()[recommendation.best?];
    let values = objective_values(study, best);
    let mut lines = Vec::new();
    if study.config.goal.objectives.len() > 1 {
        lines.push(format!(
            "Pareto front, {}:\n{}\n",
            count(recommendation.front.len(), "trial"),
            front(study, recommendation)
        ));
    }
    lines.push(match (&recommendation.evidence.instances, &recommendation.predicted) {
        (Some(coverage), _) => format!(
            "Recommended, of {}: that of trial {}, {}",
            count(coverage.settings, "setting"),
            best.id,
            instances::result(study, recommendation, coverage)
        ),
        (_, Some(predicted)) => {
            format!("Recommended: trial {}, expected {}; it measured {values}", best.id, interval(predicted))
        }
        _ if lines.is_empty() => format!("Best: trial {}, {values}", best.id),
        _ => format!("A balanced choice: trial {}, {values}", best.id),
    });
    let mut shown = Trial { parameters: fit::setting(study, &best.parameters), ..best.clone() };
    shown.parameters.retain(|name, _| !left_out.contains(name));
    match &recommendation.uncertainty {
        Some(uncertainty) => {
            let row = |(name, value): (&String, &crate::expr::Value)| {
                [vec![name.clone(), value.to_string()], fit::error_cells(uncertainty, name)].concat()
            };
            lines.push(columns(&shown.parameters.iter().map(row).collect::<Vec<_>>()));
            lines.extend(fit::remarks(study, uncertainty));
        }
        None => lines.push(parameters(&shown)),
    }
    lines.splice(
        ..0,
        instances::unchecked(study, recommendation).into_iter().chain(gain::headline(study, recommendation)),
    );
    lines.extend(
        recommendation
            .evidence
            .instances
            .as_ref()
            .and_then(|coverage| instances::table(study, coverage))
            .map(|table| format!("In each case:\n{table}")),
    );
    lines.extend(deciding_outputs(study, best).map(|outputs| format!("It gave {outputs}")));
    lines.extend(gain::grounds(study, recommendation));
    lines.extend(catalogue::accounts(study, recommendation.best?).iter().flat_map(|account| account.lines()));
    // Beside a gain over the defaults, a lucky trial would only distract.
    let luckiest = recommendation.luckiest.filter(|_| recommendation.evidence.baseline.is_none());
    if let Some(luckiest) = luckiest.map(|index| &study.trials()[index]) {
        let values = objective_values(study, luckiest);
        lines.push(format!(
            "Luckiest: trial {}, {values}, which is partly noise\n{}",
            luckiest.id,
            parameters(luckiest)
        ));
    }
    lines.extend(recommendation.below_target.then(|| BELOW_TARGET.into()));
    Some(lines.join("\n"))
}

pub(super) fn parameters(trial: &Trial) -> String {
    columns(&trial.parameters.iter().map(|(name, value)| vec![name.clone(), value.to_string()]).collect::<Vec<_>>())
}

fn front(study: &Study, recommendation: &Recommendation) -> String {
    let space = &study.config.space;
    let designs: Vec<_> =
        recommendation.front.iter().map(|&index| space.split_instance(&study.trials()[index].parameters).1).collect();
    let is_of_design = |name: &&String| designs.iter().any(|design| design.contains_key(*name));
    let names: Vec<&String> = space.passed().map(|(name, _)| name).filter(is_of_design).collect();
    let objectives =
        study.config.goal.objectives.iter().map(|objective| shortened(objective.expr.text(), 24).into_owned());
    let mut rows =
        vec![["trial".into()].into_iter().chain(objectives).chain(names.iter().map(|&name| name.clone())).collect()];
    for &index in &recommendation.front {
        let trial = &study.trials()[index];
        let values = study.setting_values(recommendation, index).into_iter().map(|value| rounded(value, 5));
        let parameters =
            names.iter().map(|&name| trial.parameters.get(name).map_or("-".into(), |value| value_text(value, 4)));
        rows.push([trial.id.to_string()].into_iter().chain(values).chain(parameters).collect());
    }
    columns(&rows)
}

/// Prints the answer, or says why there is none.
pub(super) fn show(study: &Study, recommendation: &Recommendation, as_json: bool) -> std::io::Result<ExitCode> {
    show_without(study, recommendation, as_json, &[])
}

/// The same without some parameters.
pub(super) fn show_without(
    study: &Study,
    recommendation: &Recommendation,
    as_json: bool,
    left_out: &[String],
) -> std::io::Result<ExitCode> {
    match text(study, recommendation, left_out) {
        Some(_) if as_json => {
            let mut object = json(study, recommendation);
            object["parameters"]
                .as_object_mut()
                .into_iter()
                .for_each(|values| values.retain(|name, _| !left_out.contains(name)));
            print_json(&object)?;
        }
        Some(text) => print(&text)?,
        None => {
            error_line(&no_answer(study, recommendation.nearest));
            recommendation.nearest.into_iter().for_each(|index| {
                let trial = &study.trials()[index];
                let shown = if study.optimizer.has_cloud() {
                    study.config.space.split_instance(&trial.parameters).1
                } else {
                    trial.parameters.clone()
                };
                say(&parameters(&Trial { parameters: shown, ..trial.clone() }));
            });
            reliability::sentences(&recommendation.reliability).iter().for_each(|sentence| say(sentence));
            return Ok(ExitCode::from(FAILED));
        }
    }
    Ok(ExitCode::SUCCESS)
}

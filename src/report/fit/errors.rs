//! The standard errors of a fit's parameters, and their correlations.

use serde_json::{Map, Value as Json, json};

use crate::strategy::Uncertainty;
use crate::text::{list, rounded};

/// Pairs are listed from the first of these correlations on, and warned of from the second.
const NOTABLE: f64 = 0.5;
const TANGLED: f64 = 0.995;

pub(crate) fn uncertainty_json(uncertainty: &Uncertainty) -> Json {
    let names = || uncertainty.parameters.iter().map(|parameter| parameter.name.clone());
    let mut object = Map::new();
    for parameter in &uncertainty.parameters {
        let [sd, low, high] =
            [parameter.estimate.map(|e| e.sd), parameter.estimate.map(|e| e.low), parameter.estimate.map(|e| e.high)];
        object.insert(parameter.name.clone(), json!({"sd": sd, "low": low, "high": high}));
    }
    let row = |row: ndarray::ArrayView1<f64>| names().zip(row.iter().map(|entry| json!(entry))).collect::<Json>();
    object.entry("correlations").or_insert(names().zip(uncertainty.correlations.rows().into_iter().map(row)).collect());
    object.into()
}

/// The cells that follow a parameter's value.
pub(crate) fn error_cells(uncertainty: &Uncertainty, name: &str) -> Vec<String> {
    let Some(parameter) = uncertainty.parameters.iter().find(|parameter| parameter.name == name) else {
        return Vec::new();
    };
    let Some(estimate) = parameter.estimate else { return vec!["not determined".into()] };
    let digits = ((estimate.mean.abs() / estimate.sd).log10().ceil() + 2.0).clamp(3.0, 12.0) as usize;
    let [low, high] = [estimate.low, estimate.high].map(|end| rounded(end, digits));
    vec![format!("± {}", rounded(estimate.sd, 2)), format!("(95% interval {low} to {high})")]
}

/// The correlations, and then what makes the errors doubtful.
pub(super) fn remarks(uncertainty: &Uncertainty) -> Vec<String> {
    let all = &uncertainty.parameters;
    let mut pairs: Vec<(usize, usize)> = (0..all.len()).flat_map(|j| (0..j).map(move |i| (i, j))).collect();
    let size = |&(i, j): &(usize, usize)| uncertainty.correlations[[i, j]].abs();
    pairs.retain(|pair| size(pair) >= NOTABLE);
    pairs.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let shown = |&(i, j): &(usize, usize)| {
        format!("{} and {} {:+.3}", all[i].name, all[j].name, uncertainty.correlations[[i, j]])
    };
    let mut remarks = Vec::new();
    if !pairs.is_empty() {
        remarks.push(format!(
            "Strongest correlations: {}.",
            pairs.iter().take(6).map(shown).collect::<Vec<_>>().join("; ")
        ));
    }
    let is_tangled = |at: usize| pairs.iter().any(|pair| size(pair) >= TANGLED && (pair.0 == at || pair.1 == at));
    let mut warn = |is_meant: &dyn Fn(usize) -> bool, sentence: &str| {
        let names: Vec<&str> = (0..all.len()).filter(|&at| is_meant(at)).map(|at| all[at].name.as_str()).collect();
        remarks.extend((!names.is_empty()).then(|| sentence.replace("{}", &list(names))));
    };
    warn(
        &|at| all[at].estimate.is_none() && !all[at].is_blurred,
        "The data do not determine {}: other values fit as well. Fix one such parameter, or measure more.",
    );
    warn(
        &|at| all[at].estimate.is_some() && is_tangled(at),
        "The data can hardly tell {} apart: a change in one makes up for a change in another.",
    );
    warn(
        &|at| all[at].is_blurred,
        "The program's noise or rounding hides the effect of {}, so the errors are unknown or too small. Print more digits.",
    );
    warn(
        &|at| all[at].is_on_bound,
        "The fit is on a bound of {}, so the intervals may mislead. Widen the range if you can.",
    );
    remarks.extend(
        (!uncertainty.is_converged)
            .then(|| "The fit has not converged, so these errors are rough. Run more trials.".into()),
    );
    remarks
}

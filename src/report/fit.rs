//! What a scientist needs of a fit: standard errors, correlations, warnings, and the curves.

use serde_json::{Map, Value as Json, json};

use crate::strategy::Uncertainty;
use crate::study::Study;
use crate::text::curves::column;
use crate::text::{count, list, rounded};
use crate::trial::{Misfit, Trial};

/// Pairs are listed from the first of these correlations on, and warned of from the second.
const NOTABLE: f64 = 0.5;
const TANGLED: f64 = 0.995;
/// These keep the page small.
const MAX_DRAWN: usize = 2000;
const MAX_SERIES: usize = 12;

pub(crate) fn uncertainty_json(uncertainty: &Uncertainty) -> Json {
    let names = || uncertainty.parameters.iter().map(|own| own.name.clone());
    let mut object = Map::new();
    for own in &uncertainty.parameters {
        let [sd, low, high] = [own.estimate.map(|e| e.sd), own.estimate.map(|e| e.low), own.estimate.map(|e| e.high)];
        object.insert(own.name.clone(), json!({"sd": sd, "low": low, "high": high}));
    }
    let row = |row: ndarray::ArrayView1<f64>| names().zip(row.iter().map(|own| json!(own))).collect::<Json>();
    object.entry("correlations").or_insert(names().zip(uncertainty.correlations.rows().into_iter().map(row)).collect());
    object.into()
}

/// The cells that follow a parameter's value.
pub(crate) fn error_cells(uncertainty: &Uncertainty, name: &str) -> Vec<String> {
    let Some(own) = uncertainty.parameters.iter().find(|own| own.name == name) else { return Vec::new() };
    let Some(estimate) = own.estimate else { return vec!["not determined".into()] };
    let digits = ((estimate.mean.abs() / estimate.sd).log10().ceil() + 2.0).clamp(3.0, 12.0) as usize;
    let [low, high] = [estimate.low, estimate.high].map(|end| rounded(end, digits));
    vec![format!("± {}", rounded(estimate.sd, 2)), format!("(95% interval {low} to {high})")]
}

/// The correlations, and then what makes the errors doubtful.
pub(crate) fn remarks(uncertainty: &Uncertainty) -> Vec<String> {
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
        &|at| all[at].estimate.is_none(),
        "The data do not determine {}: other values fit as well. Fix one such parameter, or measure more.",
    );
    warn(
        &|at| all[at].estimate.is_some() && is_tangled(at),
        "The data can hardly tell {} apart: a change in one makes up for a change in another.",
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

/// How a trial's table was matched with the data, a line for each column.
pub(crate) fn matching(study: &Study, trial: &Trial) -> Vec<String> {
    let (Some(Misfit::Fit(fit)), Some(curves)) = (&study.config.goal.misfit, &trial.curves) else { return Vec::new() };
    let how = fit.x.as_ref().map_or("row by row".into(), |x| format!("interpolated along `{x}`"));
    let matches = fit.matches(curves).unwrap_or_default();
    let line = |series: &crate::trial::Series| match matches.iter().find(|own| own.series.name == series.name) {
        Some(own) => {
            let rms = (own.residuals.iter().map(|r| r * r).sum::<f64>() / own.residuals.len() as f64).sqrt();
            let empty = Some(series.rows - series.values.len())
                .filter(|empty| *empty > 0)
                .map_or(String::new(), |empty| format!(" ({empty} empty)"));
            format!(
                "`{}`: {}{empty} against {}, {how}; rms {}",
                series.name,
                count(series.values.len(), "measurement"),
                count(curves[0].len(), "simulated row"),
                rounded(rms, 4)
            )
        }
        None => format!("`{}` is in the data but not in the table, so it is not compared", series.name),
    };
    fit.series.iter().filter(|_| !matches.is_empty()).map(line).collect()
}

fn thinned(xs: &[f64], ys: &[f64]) -> Json {
    xs.iter()
        .zip(ys)
        .step_by(xs.len().div_ceil(MAX_DRAWN).max(1))
        .filter(|(_, y)| y.is_finite())
        .map(|point| json!(point))
        .collect()
}

/// For the page: each series with its measured points, its fitted curve and its residuals.
pub(super) fn charts(study: &Study, trial: &Trial) -> Option<Json> {
    let misfit = study.config.goal.misfit.as_ref()?;
    let Misfit::Fit(fit) = misfit else {
        let residuals = misfit.residuals(trial).ok()?;
        let numbers: Vec<f64> = (1..=residuals.len()).map(|number| number as f64).collect();
        return Some(json!([{"x": "number", "residuals": thinned(&numbers, &residuals)}]));
    };
    let curves = trial.curves.as_ref()?;
    let chart = |own: &crate::trial::Match| {
        let whole = fit.x.as_ref().and_then(|x| column(curves, x)).zip(column(curves, &own.series.name));
        let (xs, ys) = whole.unwrap_or((&own.series.at, &own.simulated));
        json!({
            "x": fit.x.as_deref().unwrap_or("row"),
            "y": own.series.name,
            "log": fit.log,
            "measured": thinned(&own.series.at, &own.series.values),
            "fitted": thinned(xs, ys),
            "residuals": thinned(&own.series.at, &own.residuals),
        })
    };
    Some(fit.matches(curves).ok()?.iter().take(MAX_SERIES).map(chart).collect())
}

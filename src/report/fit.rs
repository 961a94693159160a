//! What a scientist needs of a fit: standard errors, correlations, warnings, and the curves.

use serde_json::{Map, Value as Json, json};

use crate::strategy::Uncertainty;
use crate::study::Study;
use crate::text::{count, list, printable, rounded};
use crate::trial::misfit::{Match, Point};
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

/// How a trial's table was matched with the data, a line for each curve.
pub(crate) fn matching(study: &Study, trial: &Trial) -> Vec<String> {
    let Some(fit) = study.config.goal.misfit.as_ref().and_then(Misfit::fit) else { return Vec::new() };
    let Ok(matches) = fit.matches(trial) else { return Vec::new() };
    let line = |found: &Match| {
        let x = fit.x.as_ref().filter(|_| !found.is_row_by_row);
        let how = x.map_or("row by row".into(), |x| format!("interpolated along `{x}`"));
        let empty = if found.empty > 0 { format!(" ({} empty)", found.empty) } else { String::new() };
        let label = if found.label.is_empty() { String::new() } else { format!(", {}", printable(&found.label)) };
        format!(
            "`{}`{label}: {}{empty} against {}, {how}; rms {}",
            printable(found.series),
            count(found.points.len(), "measurement"),
            count(found.xs.len(), "simulated row"),
            rounded(rms(&found.points), 4)
        )
    };
    let lines = matches.iter().filter(|found| !found.points.is_empty()).map(line);
    lines.chain(fit.notes(trial)).collect()
}

fn rms(points: &[Point]) -> f64 {
    (points.iter().map(|point| point.residual.powi(2)).sum::<f64>() / points.len() as f64).sqrt()
}

fn thinned(points: impl ExactSizeIterator<Item = (f64, f64)>) -> Json {
    let step = points.len().div_ceil(MAX_DRAWN).max(1);
    points.step_by(step).filter(|(_, y)| y.is_finite()).map(|point| json!(point)).collect()
}

/// For the page: each series with its measured points, its fitted curve and its residuals.
pub(super) fn charts(study: &Study, trial: &Trial) -> Option<Json> {
    let misfit = study.config.goal.misfit.as_ref()?;
    let Misfit::Fit(fit) = misfit else {
        let numbered = misfit.residuals(trial).ok()?.into_iter().enumerate().map(|(index, r)| (index as f64 + 1.0, r));
        return Some(json!([{"x": "number", "residuals": thinned(numbered)}]));
    };
    let chart = |found: &Match| {
        let fitted = found.xs.iter().zip(&found.ys).map(|(&x, &y)| (x, if fit.log { y.exp() } else { y }));
        json!({
            "x": fit.x.as_deref().unwrap_or("row"),
            "y": found.series,
            "log": fit.log,
            "measured": thinned(found.points.iter().map(|point| (point.at, point.measured))),
            "fitted": thinned(fitted),
            "residuals": thinned(found.points.iter().map(|point| (point.at, point.residual))),
        })
    };
    Some(fit.matches(trial).ok()?.iter().take(MAX_SERIES).map(chart).collect())
}

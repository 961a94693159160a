//! How well a fit matches its data, in all and in each experiment.

use serde_json::{Map, Value as Json, json};

use crate::strategy::Uncertainty;
use crate::study::Study;
use crate::text::{count, list, printable, rounded};
use crate::trial::misfit::{Match, OUTLIER, Part, rms};
use crate::trial::{Misfit, Trial};

/// The terminal lists so many experiments, those that fit worst.
const MAX_LISTED: usize = 12;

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
            rounded(rms(found.residuals()), 4)
        )
    };
    let lines = matches.iter().filter(|found| !found.points.is_empty()).map(line);
    lines.collect()
}

/// The values of a trial's instance parameters; empty without any.
pub(super) fn experiment_name(study: &Study, trial: &Trial) -> String {
    let instances = study.config.space.parameters().iter().filter(|parameter| parameter.is_instance());
    let values = instances.filter_map(|parameter| trial.parameters.get(&parameter.name));
    values.map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

fn parts<'a>(study: &Study, uncertainty: &'a Uncertainty) -> Vec<(String, &'a Part)> {
    let names = uncertainty.experiments.iter().map(|response| experiment_name(study, &study.trials()[response.trial]));
    names.zip(&uncertainty.quality.experiments).collect()
}

/// The number of measurements outside `range` in all experiments, and their root mean square.
fn check(parts: &[Part]) -> Option<(usize, f64)> {
    let checks = || parts.iter().filter_map(|part| part.check);
    let count: usize = checks().map(|(count, _)| count).sum();
    let squares: f64 = checks().map(|(count, rms)| count as f64 * rms * rms).sum();
    (count > 0).then(|| (count, (squares / count as f64).sqrt()))
}

pub(crate) fn quality_json(study: &Study, uncertainty: &Uncertainty) -> Json {
    let quality = &uncertainty.quality;
    let with_check = |mut object: Json, check: Option<(usize, f64)>| {
        if let Some((points, rms)) = check {
            object["check"] = json!({"points": points, "rms": rms});
        }
        object
    };
    let mut object = json!({
        "chi_square": quality.chi_square, "degrees": quality.freedom, "r2": quality.r2, "points": quality.count,
        "rms": (quality.chi_square / quality.count as f64).sqrt(), "warnings": doubts(study, uncertainty),
    });
    if study.config.space.has_instances() {
        let entry = |(name, part): (String, &Part)| {
            (name, with_check(json!({"points": part.count, "rms": part.rms}), part.check))
        };
        object["experiments"] = parts(study, uncertainty).into_iter().map(entry).collect::<Map<_, _>>().into();
    }
    with_check(object, check(&quality.experiments))
}

pub(super) fn misfits(study: &Study, uncertainty: &Uncertainty) -> Vec<String> {
    let (quality, fit) = (&uncertainty.quality, study.config.goal.misfit.as_ref().and_then(Misfit::fit));
    let rms = rounded((quality.chi_square / quality.count as f64).sqrt(), 4);
    let mut first = format!("The root mean square of its {} is {rms}.", count(quality.count, "residual"));
    if fit.is_some_and(|fit| fit.has_sigma) {
        first +=
            &format!(" χ² is {} with {} of freedom.", rounded(quality.chi_square, 4), count(quality.freedom, "degree"));
    }
    let mut lines = vec![first];
    let mut parts = parts(study, uncertainty);
    if parts.len() > 1 {
        parts.sort_by(|a, b| b.1.rms.total_cmp(&a.1.rms));
        let shown = parts
            .iter()
            .take(MAX_LISTED)
            .map(|(name, part)| format!("{} for {}", rounded(part.rms, 3), printable(name)));
        lines.push(format!("By experiment, the worst first, it is {}.", shown.collect::<Vec<_>>().join("; ")));
    }
    if let Some((points, rms)) = check(&quality.experiments) {
        lines.push(format!(
            "For the {} outside `range`, which were not fitted, it is {}.",
            count(points, "measurement"),
            rounded(rms, 4)
        ));
    }
    if quality.outliers > 0 {
        let outliers = count(quality.outliers, "outlier");
        lines.push(format!(
            "The loss gives little weight to {outliers}, more than {OUTLIER} standard deviations off the curve."
        ));
    }
    lines
}

/// What shows that the errors rest on a wrong assumption.
pub(super) fn doubts(study: &Study, uncertainty: &Uncertainty) -> Vec<String> {
    let quality = &uncertainty.quality;
    let Some(fit) = study.config.goal.misfit.as_ref().and_then(Misfit::fit) else { return Vec::new() };
    let mut doubts = Vec::new();
    // Before it has converged, a fit is too far off for its residuals to say anything but that `sigma` is too large.
    if let Some(scatter) = quality.odd_scatter.filter(|scatter| uncertainty.is_converged || *scatter < 1.0) {
        let meaning = match (scatter > 1.0, fit.is_absolute) {
            (true, true) => {
                "The program misses something, or `sigma` is too small, so the errors are too small as well."
            }
            (true, false) => {
                "Either `sigma` is too small, or the program misses something, and then the errors do not hold."
            }
            (false, true) => "If `sigma` is too large, so are the errors.",
            (false, false) => "The errors follow the scatter; if you trust `sigma`, set absolute = true under [fit].",
        };
        doubts
            .push(format!("The residuals scatter {} times as much as `sigma` implies. {meaning}", rounded(scatter, 2)));
    }
    if !quality.patterned.is_empty() && uncertainty.is_converged {
        doubts.push(format!(
            "The residuals of {} follow a pattern: the program misses something, or the measurements' errors are not \
             independent. The errors and the bands then do not hold.",
            list(quality.patterned.iter().map(String::as_str))
        ));
    }
    doubts
}

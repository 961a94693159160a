//! For the page: each measured curve with the fitted one, its band and its residuals.

use serde_json::{Value as Json, json};

use super::quality::experiment_name;
use crate::strategy::Uncertainty;
use crate::study::Study;
use crate::study::fit::Band;
use crate::text::curves::moment::Clock;
use crate::trial::Misfit;
use crate::trial::misfit::{Fit, Match, Point};

/// These keep the page small.
const MAX_DRAWN: usize = 2000;
const MAX_CHARTS: usize = 24;
const DAY: f64 = 86_400.0;

fn thinned<T: serde::Serialize>(points: impl ExactSizeIterator<Item = T>) -> Json {
    let step = points.len().div_ceil(MAX_DRAWN).max(1);
    points.step_by(step).map(|point| json!(point)).collect()
}

/// The name of the axis, and its origin and unit on the clock of x.
fn axis(fit: &Fit, found: &Match) -> (String, f64, f64) {
    let name = fit.x.as_deref().unwrap_or("row");
    let start = (found.xs[0] / DAY).floor() * DAY;
    match fit.clock {
        Clock::Number => (name.into(), 0.0, 1.0),
        Clock::TimeOfDay => (format!("{name}, in hours"), 0.0, 3600.0),
        clock => (format!("days since {}", clock.shown(start)), start, DAY),
    }
}

fn chart(fit: &Fit, experiment: &str, found: &Match, band: Option<&Band>) -> Json {
    let (name, origin, unit) = axis(fit, found);
    let place = |x: f64| (x - origin) / unit;
    let dots = |points: &[Point], value: fn(&Point) -> f64| {
        thinned(points.iter().map(|point| (place(point.at), value(point))))
    };
    let fitted = found.xs.iter().zip(&found.ys).filter(|(_, y)| y.is_finite());
    let fitted: Vec<_> = fitted.map(|(&x, &y)| (place(x), if fit.log { y.exp() } else { y })).collect();
    let ends = band
        .iter()
        .flat_map(|band| &band.rows)
        .filter_map(|row| row.ends.map(|[low, high]| [place(row.at), low, high]));
    let title: Vec<&str> = [experiment, &found.label].into_iter().filter(|part| !part.is_empty()).collect();
    json!({
        "x": name,
        "y": found.series,
        "title": title.join(", "),
        "log": fit.log,
        "measured": dots(&found.points, |point| point.measured),
        "checks": dots(&found.checks, |point| point.measured),
        "fitted": thinned(fitted.into_iter()),
        "band": thinned(ends.collect::<Vec<_>>().into_iter()),
        "residuals": dots(&found.points, |point| point.residual),
    })
}

/// `best` is the index of the answer's trial.
pub(in crate::report) fn charts(study: &Study, best: usize, uncertainty: Option<&Uncertainty>) -> Option<Json> {
    let (misfit, trials) = (study.config.goal.misfit.as_ref()?, study.trials());
    let runs: Vec<usize> =
        uncertainty.map_or(vec![best], |known| known.experiments.iter().map(|response| response.trial).collect());
    let mut charts = Vec::new();
    for (index, &run) in runs.iter().enumerate().take(MAX_CHARTS) {
        let experiment = experiment_name(study, &trials[run]);
        let Misfit::Fit(fit) = misfit else {
            let numbered =
                misfit.residuals(&trials[run]).ok()?.into_iter().enumerate().map(|(index, r)| (index + 1, r));
            charts.push(json!({"x": "number", "title": experiment, "residuals": thinned(numbered)}));
            continue;
        };
        let bands = uncertainty.and_then(|known| study.bands(known, index)).unwrap_or_default();
        let matches = fit.matches(&trials[run]).ok()?;
        let drawn = matches.iter().enumerate().filter(|(_, found)| !found.points.is_empty());
        charts.extend(drawn.take(MAX_CHARTS).map(|(curve, found)| chart(fit, &experiment, found, bands.get(curve))));
    }
    charts.truncate(MAX_CHARTS);
    Some(charts.into())
}

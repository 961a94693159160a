//! `bopt predict` in a fit: the curves, each with its band.

use anyhow::Result;
use serde_json::{Value as Json, json};

use crate::cli::output::note;
use crate::cli::wrong_call;
use crate::space::Parameters;
use crate::strategy::Uncertainty;
use crate::study::Study;
use crate::study::fit::{Band, BandRow, Condition};
use crate::text::curves::moment::{self, Clock};
use crate::text::curves::names;
use crate::text::{columns, printable, rounded, typed_number};
use crate::trial::Misfit;
use crate::trial::misfit::Fit;

/// The terminal shows about so many rows of a curve.
const SHOWN_ROWS: usize = 20;

pub(super) struct Predicted {
    pub text: String,
    pub json: Json,
    /// The model of the search knows nothing of this question: it names an x, or a condition that was not measured.
    pub stands_alone: bool,
}

/// `None` unless the study is a fit to a table, and the assignments name only conditions and places along x.
pub(super) fn predict(
    study: &mut Study,
    uncertainty: Option<&Uncertainty>,
    assignments: &[String],
    local: bool,
) -> Result<Option<Predicted>> {
    let Some(Misfit::Fit(fit)) = study.config.goal.misfit.clone() else { return Ok(None) };
    let Some(pairs) = assignments.iter().map(|word| word.split_once('=')).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    let is_x = |name: &str| {
        !study.config.space.has_name(name) && fit.x.as_ref().is_some_and(|x| names::find(name, &[x]).is_some())
    };
    let (places, pairs): (Vec<_>, Vec<_>) = pairs.into_iter().partition(|(name, _)| is_x(name));
    let (Some(condition), Some(uncertainty)) = (Condition::parse(&study.config, &pairs), uncertainty) else {
        return Ok(None);
    };
    let places: Vec<f64> = places.iter().map(|(name, text)| place(fit.clock, name, text)).collect::<Result<_>>()?;

    let mut found: Vec<(Parameters, Vec<Band>)> = Vec::new();
    for (index, response) in uncertainty.experiments.iter().enumerate() {
        let (space, parameters) = (&study.config.space, &study.trials()[response.trial].parameters);
        if condition.holds_in(space, parameters) {
            let instances = space.parameters().iter().filter(|parameter| parameter.is_instance());
            let values = instances.filter_map(|instance| parameters.get_key_value(&instance.name));
            let values = values.map(|(name, value)| (name.clone(), value.clone())).collect();
            found.extend(study.bands(uncertainty, index).map(|bands| (values, bands)));
        }
    }
    let stands_alone =
        found.is_empty() || !places.is_empty() || condition.0.keys().any(|name| !study.config.space.has_name(name));
    if found.is_empty() {
        found.push(study.predict_curves(uncertainty, &condition, local, &note)?);
    }
    crate::report::fit::caveats(study, uncertainty).iter().for_each(|caveat| note(caveat));
    let (mut texts, mut objects) = (Vec::new(), Vec::new());
    for (values, bands) in found {
        for mut band in bands {
            if !places.is_empty() {
                band.rows = places.iter().map(|&at| between(&fit, &band.rows, at)).collect::<Result<_>>()?;
            }
            texts.push(text(&fit, &values, &band));
            objects.push(object(&fit, &values, &band));
        }
    }
    Ok(Some(Predicted { text: texts.join("\n\n"), json: objects.into(), stands_alone }))
}

fn place(clock: Clock, name: &str, text: &str) -> Result<f64> {
    let found = match clock {
        Clock::Number => typed_number(text).filter(|x: &f64| x.is_finite()),
        _ => moment::seconds(&[text.into()]).ok().filter(|found| found.0 == clock).map(|found| found.1[0]),
    };
    found.ok_or_else(|| {
        wrong_call(format!("`{name}` takes {}, as the data have, and not `{}`", clock.noun(), printable(text)))
    })
}

/// The curve and its band at one place, in straight lines between the rows as the fit draws them.
fn between(fit: &Fit, rows: &[BandRow], at: f64) -> Result<BandRow> {
    let exact = rows.iter().find(|row| row.at == at).map(|row| [row, row]);
    let around =
        || rows.windows(2).find(|pair| (pair[0].at - at) * (pair[1].at - at) < 0.0).map(|pair| [&pair[0], &pair[1]]);
    let Some([before, after]) = exact.or_else(around) else {
        return Err(wrong_call(format!("the program's table does not reach {}", fit.clock.shown(at))));
    };
    let share = if before.at == at { 0.0 } else { (at - before.at) / (after.at - before.at) };
    let mixed = |a: f64, b: f64| if fit.log { a * (b / a).powf(share) } else { a + share * (b - a) };
    let ends = before.ends.zip(after.ends).map(|(a, b)| [mixed(a[0], b[0]), mixed(a[1], b[1])]);
    Ok(BandRow { at, value: mixed(before.value, after.value), ends })
}

/// Without an x, a row's place is its index, and a user counts from 1.
fn shown_place(fit: &Fit, row: &BandRow) -> f64 {
    if fit.x.is_some() { row.at } else { row.at + 1.0 }
}

fn text(fit: &Fit, condition: &Parameters, band: &Band) -> String {
    let mut title = vec![band.series.clone()];
    title.extend(condition.iter().map(|(name, value)| format!("{name} = {value}")));
    title.extend((!band.label.is_empty()).then(|| band.label.clone()));
    let step = band.rows.len().saturating_sub(1).div_ceil(SHOWN_ROWS).max(1);
    let mut rows = vec![vec![fit.x.clone().unwrap_or("row".into()), band.series.clone(), "95% band".into()]];
    for row in band
        .rows
        .iter()
        .enumerate()
        .filter(|(index, _)| index % step == 0 || index + 1 == band.rows.len())
        .map(|(_, row)| row)
    {
        let width = row.ends.map_or(0.0, |[low, high]| high - low);
        let digits = ((row.value.abs() / width).log10().ceil() + 2.0).clamp(3.0, 7.0) as usize;
        let shown = |y: f64| rounded(y, digits.max(3));
        let ends = row.ends.map_or("not known".into(), |[low, high]| format!("{} to {}", shown(low), shown(high)));
        rows.push(vec![fit.clock.shown(shown_place(fit, row)), shown(row.value), ends]);
    }
    let more = if step > 1 { format!("\n  --json gives all {} rows.", band.rows.len()) } else { String::new() };
    format!("{}:\n{}{more}", printable(&title.join(", ")), columns(&rows))
}

fn object(fit: &Fit, condition: &Parameters, band: &Band) -> Json {
    let column = |cell: &dyn Fn(&BandRow) -> Json| band.rows.iter().map(cell).collect::<Json>();
    json!({
        "name": band.series,
        "condition": condition,
        "label": Some(&band.label).filter(|label| !label.is_empty()),
        "x": column(&|row| if fit.clock == Clock::Number { json!(shown_place(fit, row)) } else { json!(fit.clock.shown(row.at)) }),
        "mean": column(&|row| json!(row.value)),
        "low": column(&|row| json!(row.ends.map(|ends| ends[0]))),
        "high": column(&|row| json!(row.ends.map(|ends| ends[1]))),
    })
}

//! The `[fit]` table, and `objective.residuals`.

use std::path::Path;
use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::field::Field;
use super::shape::{Key, Shape, canonical, key};
use super::{Fault, Override};
use crate::expr::Expr;
use crate::history::import::measured;
use crate::text::curves::{Curves, MAX_POINTS, column};
use crate::text::{folded, suggestion};
use crate::trial::{Fit, Misfit, SQUARES, Series};

const MAX_COLUMNS: usize = 5000;

pub(super) const KEYS: &[Key] = &[
    key("data", Shape::Text, "The spreadsheet of measurements."),
    key(
        "measured",
        Shape::Names(&Shape::List(&Shape::Scalar, MAX_POINTS), MAX_COLUMNS),
        "The measurements themselves, by column; read from `data` if that is given.",
    ),
    key("file", Shape::Text, "The file with the trial's table; stdout by default."),
    key(
        "columns",
        Shape::List(&Shape::Text, MAX_COLUMNS),
        "Names for the trial's columns, where it has no header or another one.",
    ),
    key("x", Shape::Text, "The column along which the trial's rows are interpolated; without it, row by row."),
    key(
        "y",
        Shape::List(&Shape::Text, MAX_COLUMNS),
        "The columns to compare; by default every other one that both have.",
    ),
    key(
        "sigma",
        Shape::ScalarByName(MAX_COLUMNS),
        "The measurements' standard deviation: a number or a column, or one for each `y`.",
    ),
    key("log", Shape::Boolean, "Compare logarithms."),
];

/// Reads `data` into `measured`, so that a study stores the numbers that its results were scored against.
pub(super) fn read_data(config: &mut Json, folder: &Path, overrides: &[Override]) -> Result<(), Fault> {
    let mut tables = config.as_object_mut().into_iter().flatten();
    let Some(fit) = tables.find(|(key, _)| canonical(key) == "fit").and_then(|(_, fit)| fit.as_object_mut()) else {
        return Ok(());
    };
    let overridden = overrides.iter().rev().find(|(key, _)| canonical(key) == "fit.data").map(|(_, value)| value);
    let written = fit.iter().find(|(key, _)| canonical(key) == "data").map(|(_, value)| value);
    let Some(file) = overridden.or(written).and_then(Json::as_str) else { return Ok(()) };
    let columns =
        measured(&folder.join(file)).map_err(|why| Fault::new("fit.data", format!("cannot read {file}: {why}")))?;
    let cell = |x: &f64| if x.is_nan() { json!("") } else { json!(x) };
    fit.insert(
        "measured".into(),
        columns.iter().map(|(name, cells)| (name.clone(), cells.iter().map(cell).collect::<Json>())).collect(),
    );
    Ok(())
}

/// The residuals, and the objective that they make.
pub(super) fn read(root: &Field) -> Result<Option<(Misfit, Expr)>, Fault> {
    let (objective, fit) = (root.get("objective"), root.get("fit"));
    let residuals = objective.get("residuals");
    let given = if fit.is_given() { &fit } else { &residuals };
    if !given.is_given() {
        return Ok(None);
    }
    let rivals = ["minimize", "maximize", "gradient", "noise"].map(|key| objective.get(key));
    if let Some(rival) = rivals.iter().chain(fit.is_given().then_some(&residuals)).find(|rival| rival.is_given()) {
        return Err(
            rival.fault("does not go with a fit, whose objective is the sum of its squared residuals; remove it")
        );
    }
    let names = residuals.texts();
    let misfit = match residuals.text() {
        _ if fit.is_given() => Misfit::Fit(Arc::new(table(&fit)?)),
        Some(name) if !name.trim().is_empty() => Misfit::Array(name.trim().into()),
        _ => {
            let squares: Vec<String> = names.iter().map(|name| format!("{}^2", Expr::spelled(name, false))).collect();
            let sum = Expr::parse(&squares.join(" + "))
                .map_err(|_| residuals.fault("must name an array, or list outputs"))?;
            return Ok(Some((Misfit::Outputs(names), sum.varying())));
        }
    };
    Ok(Some((misfit, Expr::name(SQUARES))))
}

fn table(fit: &Field) -> Result<Fit, Fault> {
    let mut data = Curves::new();
    for (name, cells) in fit.get("measured").entries() {
        let number = |cell: Field| cell.number().or((cell.text() == Some("")).then_some(f64::NAN));
        let numbers: Option<Vec<f64>> = cells.items().map(number).collect();
        let numbers = numbers.filter(|own| data.first().is_none_or(|(_, first)| first.len() == own.len()));
        data.insert(
            name.into(),
            numbers.ok_or_else(|| cells.fault("must be numbers, as many as in the other columns"))?,
        );
    }
    let rows = data.first().ok_or_else(|| fit.fault("needs the measurements, as in data = \"measured.csv\""))?.1.len();
    let find = |field: &Field, name: &str| {
        let hint = || suggestion(name, data.keys().map(String::as_str));
        column(&data, name).ok_or_else(|| {
            field.fault(&format!("names `{name}`, which is no column of numbers in the data; {}", hint()))
        })
    };
    let (x, sigma, log) = (fit.get("x"), fit.get("sigma"), fit.get("log").boolean().unwrap_or(false));
    let at = x.text().map_or(Ok((0..rows).map(|row| row as f64).collect()), |name| find(&x, name).cloned())?;
    let (mut names, columns) = (fit.get("y").texts(), fit.get("columns").texts());
    let needs_all = !names.is_empty();
    if !needs_all {
        let others: Vec<String> =
            sigma.entries().flat_map(|(_, own)| own.texts()).chain(sigma.texts()).chain(x.texts()).collect();
        let has = |names: &[String], name: &str| names.iter().any(|own| folded(own) == folded(name));
        names = data
            .keys()
            .filter(|name| !has(&others, name) && (columns.is_empty() || has(&columns, name)))
            .cloned()
            .collect();
    }
    let mut seen: std::collections::HashSet<String> = x.text().map(folded).into_iter().collect();
    if let Some(name) = names.iter().find(|name| needs_all && !seen.insert(folded(name))) {
        return Err(fit.get("y").fault(&format!("would count `{name}` twice; name it once, and not as `x` too")));
    } else if names.is_empty() {
        return Err(fit.fault("has no column to compare; give the trial's `columns` the names that the data have"));
    } else if let Some((name, stray)) = sigma.entries().find(|(name, _)| !names.iter().any(|own| own == name)) {
        return Err(stray.fault(&format!(
            "is for no column that is compared; {}",
            suggestion(name, names.iter().map(String::as_str))
        )));
    }
    let series = |name: &String| {
        let values = find(&fit.get("y"), name)?;
        let own = if sigma.entries().next().is_some() { sigma.get(name) } else { sigma.clone() };
        let sigmas = match (own.number(), own.text()) {
            (None, Some(name)) => find(&own, name)?.clone(),
            (None, _) if sigma.is_given() => {
                return Err(sigma
                    .fault(&format!("needs a number or a column for `{name}`; add it, or list the others under `y`")));
            }
            (Some(number), _) if number <= 0.0 => return Err(own.fault("must be above 0")),
            (number, _) => vec![number.unwrap_or(1.0); rows],
        };
        let kept: Vec<usize> = (0..rows).filter(|&row| !values[row].is_nan()).collect();
        for &row in &kept {
            let wrong = |field: &Field, need: &str| {
                Err(field.fault(&format!("{need}, but row {} of the data's `{name}` has none", row + 1)))
            };
            match () {
                _ if at[row].is_nan() => return wrong(&x, "needs a value for each measurement"),
                _ if sigmas[row].is_nan() || sigmas[row] <= 0.0 => {
                    return wrong(&own, "needs a standard deviation above 0");
                }
                _ if log && values[row] <= 0.0 => return wrong(&fit.get("log"), "needs values above 0"),
                _ => {}
            }
        }
        // A sigma is in the data's units, also where logarithms are compared.
        let sigma = |&row: &usize| if log && own.is_given() { sigmas[row] / values[row] } else { sigmas[row] };
        let pick = |all: &[f64]| kept.iter().map(|&row| all[row]).collect();
        Ok(Series {
            name: name.clone(),
            at: pick(&at),
            values: pick(values),
            sigmas: kept.iter().map(sigma).collect(),
            rows,
        })
    };
    let series = names.iter().map(series).collect::<Result<_, _>>()?;
    Ok(Fit { columns, x: x.text().map(str::to_owned), series, needs_all, log })
}

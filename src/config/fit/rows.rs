//! The rows of each experiment: their values, their standard deviations, and whether they are fitted.

use super::experiments::{self, Sorted};
use crate::config::Fault;
use crate::config::field::Field;
use crate::text::curves::moment::{self, Clock};
use crate::text::curves::{Curves, names};
use crate::text::suggestion;
use crate::trial::misfit::{Experiment, Fit};

fn numbers<'a>(data: &'a Curves, field: &Field, name: &str) -> Result<&'a Vec<f64>, Fault> {
    crate::text::curves::column(data, name)
        .ok_or_else(|| field.fault(&format!("names `{name}`, which is no column of numbers in the data")))
}

/// The ends of `range`, on the clock of x.
fn range(fit: &Fit, field: &Field) -> Result<[f64; 2], Fault> {
    if !field.is_given() {
        return Ok([f64::NEG_INFINITY, f64::INFINITY]);
    } else if fit.x.is_none() {
        return Err(field.fault("needs an `x` to measure along"));
    }
    let ends = match fit.clock {
        Clock::Number => field.items().filter_map(|end| end.number()).collect(),
        clock => moment::seconds(&field.texts()).ok().filter(|found| found.0 == clock).unwrap_or_default().1,
    };
    match ends[..] {
        [low, high] if low < high => Ok([low, high]),
        _ => {
            Err(field
                .fault(&format!("must be the least and the greatest x, as two {} like the data's", fit.clock.noun())))
        }
    }
}

/// For each series the key that gives its standard deviation.
fn sigma_fields<'a>(fit: &Fit, sigma: &Field<'a>) -> Result<Vec<Field<'a>>, Fault> {
    let series: Vec<&str> = fit.series.iter().map(|series| series.name.as_str()).collect();
    let given: Vec<&str> = sigma.entries().map(|(name, _)| name).collect();
    if given.is_empty() {
        return Ok(vec![sigma.clone(); series.len()]);
    }
    let places = names::assign(&given, &series);
    if let Some((name, _)) = given.iter().zip(&places).find(|(_, place)| place.is_none()) {
        return Err(sigma.get(name).fault(&format!("is for no column that is compared; {}", suggestion(name, series))));
    }
    let field = |(index, name): (usize, &&str)| match places.iter().position(|place| *place == Some(index)) {
        Some(entry) => Ok(sigma.get(given[entry])),
        None => {
            Err(sigma.fault(&format!("needs a number or a column for `{name}`; add it, or list the others under `y`")))
        }
    };
    series.iter().enumerate().map(field).collect()
}

/// What divides each residual of a series. A sigma is in the data's units, also where logarithms are compared.
fn divisors(
    fit: &Fit,
    table: &Field,
    data: &Curves,
    name: &str,
    sigma: &Field,
    rows: &[usize],
    at: &[f64],
) -> Result<Vec<f64>, Fault> {
    let values = numbers(data, &table.get("y"), name)?;
    let column =
        sigma.text().filter(|_| sigma.number().is_none()).map(|name| numbers(data, sigma, name)).transpose()?;
    if sigma.is_given() && column.is_none() && sigma.positive()?.is_none() {
        return Err(sigma.fault("must be a number or the name of a column"));
    }
    let mut divisors = Vec::new();
    for &row in rows {
        let sd = column.map_or(sigma.number().unwrap_or(1.0), |column| column[row]);
        let wrong = |field: &Field, need: &str| {
            Err(field.fault(&format!("{need}, but row {} of the data's `{name}` has none", row + 1)))
        };
        match values[row] {
            value if value.is_nan() => {}
            _ if at[row].is_nan() => return wrong(&table.get("x"), "needs a value for each measurement"),
            _ if sd.is_nan() || sd <= 0.0 => return wrong(sigma, "needs a standard deviation above 0"),
            ..=0.0 if fit.log => return wrong(&table.get("log"), "needs values above 0"),
            _ => {}
        }
        divisors.push(if fit.log && sigma.is_given() { sd / values[row] } else { sd });
    }
    Ok(divisors)
}

/// `at` has the x of each row of the data.
pub(super) fn experiments(
    fit: &Fit,
    table: &Field,
    data: &Curves,
    at: &[f64],
    sorted: Sorted,
) -> Result<Vec<Experiment>, Fault> {
    let ([low, high], sigmas) = (range(fit, &table.get("range"))?, sigma_fields(fit, &table.get("sigma"))?);
    let values: Vec<&Vec<f64>> =
        fit.series.iter().map(|series| numbers(data, &table.get("y"), &series.name)).collect::<Result<_, _>>()?;
    let keys: Vec<Vec<String>> = fit.keys.iter().map(|name| experiments::keys(data, name)).collect();
    let is_measured = |row: usize| values.iter().any(|cells| !cells[row].is_nan());
    let mut found = Vec::new();
    for (condition, mut rows) in sorted.experiments {
        rows.retain(|&row| !at[row].is_nan() || is_measured(row));
        let is_fitted = |row: usize| !(at[row] < low || at[row] > high);
        if !rows.iter().any(|&row| is_fitted(row) && is_measured(row)) {
            let place: String = condition.iter().map(|(name, value)| format!(" with {name} = {value}")).collect();
            let field = if table.get("range").is_given() { table.get("range") } else { table.clone() };
            return Err(field.fault(&format!("leaves no measurement to fit{place}")));
        }
        let divisors = |(series, sigma): (&crate::trial::misfit::Series, &Field)| {
            divisors(fit, table, data, &series.name, sigma, &rows, at)
        };
        found.push(Experiment {
            condition,
            at: rows
                .iter()
                .enumerate()
                .map(|(index, &row)| if fit.x.is_some() { at[row] } else { index as f64 })
                .collect(),
            is_fitted: rows.iter().map(|&row| is_fitted(row)).collect(),
            values: values.iter().map(|cells| rows.iter().map(|&row| cells[row]).collect()).collect(),
            sigmas: fit.series.iter().zip(&sigmas).map(divisors).collect::<Result<_, _>>()?,
            keys: keys.iter().map(|cells| rows.iter().map(|&row| cells[row].clone()).collect()).collect(),
        });
    }
    Ok(found)
}

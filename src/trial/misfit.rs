//! Residuals: where they come from, and how a simulated table is compared with measured data.

use std::sync::Arc;

use super::{Outputs, Trial};
use crate::text::curves::{self, Curves, column};
use crate::text::{list, rounded};

/// The output that holds the sum of the squared residuals, where bopt works it out from an array or a table.
pub(crate) const SQUARES: &str = "squares";
/// A simulated range may fall short of the data by this share, which is rounding in print.
const SLACK: f64 = 1e-5;

#[derive(Clone, Debug)]
pub(crate) enum Misfit {
    /// Each of these outputs is a residual.
    Outputs(Vec<String>),
    Array(String),
    Fit(Arc<Fit>),
}

#[derive(Debug)]
pub(crate) struct Fit {
    /// Names for the trial's columns; empty if it has headings.
    pub columns: Vec<String>,
    /// The name of the column along which the trial's rows are interpolated.
    pub x: Option<String>,
    pub series: Vec<Series>,
    /// The series were named, so each must be simulated.
    pub needs_all: bool,
    pub log: bool,
}

/// One measured column, without its empty cells.
#[derive(Debug)]
pub(crate) struct Series {
    pub name: String,
    /// Each value's x, or else the index of its row.
    pub at: Vec<f64>,
    pub values: Vec<f64>,
    pub sigmas: Vec<f64>,
    /// The number of rows of the data, empty ones included.
    pub rows: usize,
}

/// A series with the trial's value and the residual at each of its points.
pub(crate) struct Match<'a> {
    pub series: &'a Series,
    pub simulated: Vec<f64>,
    pub residuals: Vec<f64>,
}

impl Fit {
    pub fn matches<'a>(&'a self, curves: &Curves) -> Result<Vec<Match<'a>>, String> {
        let missing =
            |name: &str| format!("the table has no column `{name}`, only {}", list(curves.keys().map(String::as_str)));
        let xs = self.x.as_ref().map(|name| column(curves, name).ok_or_else(|| missing(name))).transpose()?;
        let mut matches = Vec::new();
        for series in &self.series {
            let ys = match column(curves, &series.name) {
                Some(ys) => ys,
                None if self.needs_all => return Err(missing(&series.name)),
                None => continue,
            };
            let scaled: Vec<f64> = ys.iter().map(|&y| if self.log { y.ln() } else { y }).collect();
            let found = match xs.zip(self.x.as_ref()) {
                Some((xs, name)) => interpolate(name, xs, &scaled, &series.at)?,
                None if ys.len() == series.rows => series.at.iter().map(|&row| scaled[row as usize]).collect(),
                None => {
                    return Err(format!(
                        "the table has {} rows and the data {}; name an `x` under [fit] to interpolate",
                        ys.len(),
                        series.rows
                    ));
                }
            };
            if let Some(index) = found.iter().position(|y| !y.is_finite()) {
                let place = self.x.as_ref().map_or(format!("row {}", series.at[index] + 1.0), |x| {
                    format!("{x} = {}", rounded(series.at[index], 6))
                });
                let kind = if self.log { "a number above 0, as `log` needs," } else { "a finite number" };
                return Err(format!("the table's `{}` is not {kind} at {place}", series.name));
            }
            let residual = |(index, y): (usize, &f64)| {
                (y - if self.log { series.values[index].ln() } else { series.values[index] }) / series.sigmas[index]
            };
            let residuals = found.iter().enumerate().map(residual).collect();
            matches.push(Match {
                series,
                simulated: found.into_iter().map(|y| if self.log { y.exp() } else { y }).collect(),
                residuals,
            });
        }
        if matches.is_empty() { Err(missing(&self.series[0].name)) } else { Ok(matches) }
    }
}

/// Straight lines between the rows.
fn interpolate(name: &str, xs: &[f64], ys: &[f64], at: &[f64]) -> Result<Vec<f64>, String> {
    let (first, last) = (xs[0], xs[xs.len() - 1]);
    let sign = if last < first { -1.0 } else { 1.0 };
    if !xs.windows(2).all(|pair| sign * (pair[1] - pair[0]) >= 0.0) || !(last - first).is_finite() {
        return Err(format!(
            "the table's `{name}` goes up and down, so it cannot be interpolated; print one sweep, or leave out `x`"
        ));
    }
    let value = |&x: &f64| {
        let is_short_of = |end: f64, side: f64| side * (x - end) > SLACK * end.abs().max(1e-4 * (last - first).abs());
        if is_short_of(first, -sign) || is_short_of(last, sign) {
            let [first, last, x] = [first, last, x].map(|x| rounded(x, 6));
            return Err(format!("the table covers `{name}` from {first} to {last}, but the data have {x}"));
        }
        let next = xs.partition_point(|own| sign * own < sign * x).min(xs.len() - 1);
        if next == 0 || sign * xs[next] <= sign * x {
            return Ok(ys[next]);
        }
        Ok(ys[next - 1] + (ys[next] - ys[next - 1]) * (x - xs[next - 1]) / (xs[next] - xs[next - 1]))
    };
    at.iter().map(value).collect()
}

impl Misfit {
    /// What a trial's text holds of the array or the table.
    pub fn read(&self, text: &str) -> Result<Curves, String> {
        match self {
            Misfit::Outputs(_) => Ok(Curves::new()),
            Misfit::Array(name) => Ok([(name.clone(), curves::array(text, name)?)].into()),
            Misfit::Fit(fit) => {
                let wanted: Vec<&str> =
                    fit.x.iter().chain(fit.series.iter().map(|series| &series.name)).map(String::as_str).collect();
                curves::table(text, &fit.columns, &wanted)
            }
        }
    }

    pub fn residuals(&self, trial: &Trial) -> Result<Vec<f64>, String> {
        let curves = || trial.curves.as_deref().ok_or("its residuals are not stored");
        let missing = |name: &String| format!("no output named `{name}`");
        match self {
            Misfit::Outputs(names) => {
                names.iter().map(|name| trial.outputs.get(name).copied().ok_or_else(|| missing(name))).collect()
            }
            Misfit::Array(name) => curves()?.get(name).cloned().ok_or_else(|| missing(name)),
            Misfit::Fit(fit) => Ok(fit.matches(curves()?)?.into_iter().flat_map(|own| own.residuals).collect()),
        }
    }

    /// Works out the trial's `squares` and `rms` from its curves, and gives the number of residuals.
    pub fn sum_up(&self, trial: &mut Trial) -> Result<usize, String> {
        let residuals = self.residuals(trial);
        trial.outputs.retain(|name, _| name != SQUARES && name != "rms");
        let residuals = residuals?;
        let squares: f64 = residuals.iter().map(|r| r * r).sum();
        if !squares.is_finite() {
            return Err("the sum of the squared residuals is not finite".into());
        }
        trial.outputs.extend(Outputs::from([
            (SQUARES.into(), squares),
            ("rms".into(), (squares / residuals.len() as f64).sqrt()),
        ]));
        Ok(residuals.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolation_runs_either_way_and_never_extrapolates() {
        assert_eq!(
            interpolate("t", &[0.0, 1.0, 1.0, 3.0], &[0.0, 2.0, 4.0, 8.0], &[0.5, 2.0, 3.00001]).unwrap(),
            [1.0, 6.0, 8.0]
        );
        assert_eq!(interpolate("t", &[3.0, 1.0], &[8.0, 4.0], &[1.5, 3.0]).unwrap(), [5.0, 8.0]);
        assert!(interpolate("t", &[1.0, 3.0], &[0.0; 2], &[0.99]).unwrap_err().contains("the data have 0.99"));
        assert!(interpolate("t", &[1.0, 3.0, 2.0], &[0.0; 3], &[1.5]).unwrap_err().contains("up and down"));
    }
}

//! Holds a program's table against the data of one experiment.

use super::fit::{Experiment, Fit};
use crate::text::curves::Curves;
use crate::trial::Trial;

/// A table may fall short of the data by this share of its last step, or by the second share of its span if that is
/// less than a step. That is rounding, in print or in a sum of steps. Neither depends on where x starts.
const STEP_SLACK: f64 = 1e-3;
const SPAN_SLACK: f64 = 1e-5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub at: f64,
    pub measured: f64,

    /// What the difference was divided by.
    pub sigma: f64,
    pub residual: f64,
}

/// One measured curve with the simulated one.
#[derive(Debug, Default)]
pub(crate) struct Match<'a> {
    pub series: &'a str,
    /// What tells it from other curves of the same column; empty if there are none.
    pub label: String,
    pub scatter: f64,
    pub points: Vec<Point>,
    /// The measurements outside `range` that the table reaches.
    pub checks: Vec<Point>,
    /// The number of rows without a measurement.
    pub empty: usize,
    /// The simulated rows. `ys` are logarithms if those are compared.
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    pub is_row_by_row: bool,
}

impl Match<'_> {
    pub fn residuals(&self) -> impl Iterator<Item = f64> + Clone {
        self.points.iter().map(|point| point.residual)
    }

    /// The simulated curve, in straight lines between its rows; `None` beyond its ends.
    pub fn value_at(&self, x: f64) -> Option<f64> {
        interpolate(&self.xs, &self.ys, x)
    }
}

/// At a jump, this is the value before it.
fn interpolate(xs: &[f64], ys: &[f64], x: f64) -> Option<f64> {
    let last = xs.len().checked_sub(1)?;
    let sign = if xs[last] < xs[0] { -1.0 } else { 1.0 };
    let is_beyond = |end: usize, inner: usize, side: f64| {
        let step = (xs[end] - xs[inner]).abs();
        side * (x - xs[end]) > (STEP_SLACK * step).max(step.min(SPAN_SLACK * (xs[last] - xs[0]).abs()))
    };
    if is_beyond(0, last.min(1), -sign) || is_beyond(last, last.saturating_sub(1), sign) {
        return None;
    }
    let next = xs.partition_point(|row| sign * row < sign * x).min(last);
    if next == 0 || sign * xs[next] <= sign * x {
        return Some(ys[next]);
    }
    Some(ys[next - 1] + (ys[next] - ys[next - 1]) * (x - xs[next - 1]) / (xs[next] - xs[next - 1]))
}

impl Fit {
    /// Each curve of the trial's experiment. An error is the reason why the trial fails.
    pub fn matches(&self, trial: &Trial) -> Result<Vec<Match<'_>>, String> {
        let curves = super::curves_of(trial)?;
        let with_notes =
            |why: String| std::iter::once(&why).chain(&curves.notes).cloned().collect::<Vec<_>>().join("; ");
        self.compare(self.experiment(&trial.parameters)?, curves).map_err(with_notes)
    }

    /// Whether a table has a place for each measurement, whatever its values there.
    pub(super) fn covers(&self, experiment: &Experiment, curves: &Curves) -> bool {
        let Ok(aligned) = self.align(experiment, curves) else { return false };
        aligned.groups.iter().filter(|group| !group.is_row_by_row).all(|group| {
            let xs: Vec<f64> = group.table.iter().map(|&row| aligned.xs[row]).collect();
            let is_needed = |row: &&usize| {
                experiment.is_fitted[**row] && experiment.values.iter().any(|values| !values[**row].is_nan())
            };
            group.data.iter().filter(is_needed).all(|&row| interpolate(&xs, &xs, experiment.at[row]).is_some())
        })
    }

    /// The simulated curves, each with the index of its series and with its rows of the data, which are not yet compared.
    fn uncompared(
        &self,
        experiment: &Experiment,
        curves: &Curves,
    ) -> Result<Vec<(Match<'_>, usize, Vec<usize>)>, String> {
        let aligned = self.align(experiment, curves)?;
        let mut found = Vec::new();
        for (index, column) in aligned.series.iter().enumerate() {
            let Some(column) = column else { continue };
            for group in &aligned.groups {
                let scaled = |&row: &usize| match column[row] {
                    y if self.missing.contains(&y) => f64::NAN,
                    y if self.log => y.ln(),
                    y => y,
                };
                let curve = Match {
                    series: &self.series[index].name,
                    label: group.label.clone(),
                    scatter: self.series[index].scatter,
                    xs: group.table.iter().map(|&row| aligned.xs[row]).collect(),
                    ys: group.table.iter().map(scaled).collect(),
                    is_row_by_row: group.is_row_by_row,
                    ..Match::default()
                };
                found.push((curve, index, group.data.clone()));
            }
        }
        Ok(found)
    }

    /// The curves of a run under a condition that has no data. They are told apart as in any experiment that they suit.
    pub fn unmeasured(&self, curves: &Curves) -> Result<Vec<Match<'_>>, String> {
        let suited = self.experiments.iter().find_map(|experiment| self.uncompared(experiment, curves).ok());
        let found = suited.map_or_else(|| self.uncompared(&self.experiments[0], curves), Ok)?;
        Ok(found.into_iter().map(|(curve, ..)| curve).collect())
    }

    fn compare(&self, experiment: &Experiment, curves: &Curves) -> Result<Vec<Match<'_>>, String> {
        let mut matches = Vec::new();
        for (mut found, series, rows) in self.uncompared(experiment, curves)? {
            self.add_points(&mut found, experiment, series, &rows)?;
            matches.push(found);
        }
        if matches.iter().all(|found| found.points.is_empty()) {
            let is_measured = |(_, values): &(_, &Vec<f64>)| values.iter().any(|value| !value.is_nan());
            let measured = self.series.iter().zip(&experiment.values).find(is_measured).map(|(series, _)| series);
            return Err(Fit::lacking(&measured.unwrap_or(&self.series[0]).name, curves));
        }
        Ok(matches)
    }

    fn add_points(
        &self,
        found: &mut Match,
        experiment: &Experiment,
        series: usize,
        rows: &[usize],
    ) -> Result<(), String> {
        let x = self.x.as_deref().unwrap_or_default();
        for &row in rows {
            let (at, measured) = (experiment.at[row], experiment.values[series][row]);
            if measured.is_nan() {
                found.empty += 1;
                continue;
            }
            let simulated = if found.is_row_by_row { Some(found.ys[row]) } else { found.value_at(at) };
            let point = |y: f64| {
                let scaled = if self.log { measured.ln() } else { measured };
                let sigma = experiment.sigmas[series][row];
                Point { at, measured, sigma, residual: (y - scaled) / sigma }
            };
            match simulated {
                _ if !experiment.is_fitted[row] => {
                    found.checks.extend(simulated.map(point).filter(|point| point.residual.is_finite()));
                }
                Some(y) if y.is_finite() => found.points.push(point(y)),
                Some(_) => {
                    let place = if x.is_empty() {
                        format!("row {}", row + 1)
                    } else {
                        format!("{x} = {}", self.clock.shown(at))
                    };
                    let kind = if self.log { "a number above 0, as `log` needs," } else { "a finite number" };
                    return Err(format!("the table's `{}` is not {kind} at {place}", found.series));
                }
                None => {
                    let [first, last, at] =
                        [found.xs[0], found.xs[found.xs.len() - 1], at].map(|x| self.clock.shown(x));
                    return Err(format!("the table covers `{x}` from {first} to {last}, but the data have {at}"));
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolation_runs_either_way_and_never_extrapolates_wherever_x_starts() {
        for origin in [0.0, 1.7e9] {
            let value = |xs: &[f64], ys: &[f64], x: f64| {
                interpolate(&xs.iter().map(|x| x + origin).collect::<Vec<_>>(), ys, x + origin)
            };
            let jumping = [0.5, 1.0, 2.0, 3.00001].map(|x| value(&[0.0, 1.0, 1.0, 3.0], &[0.0, 2.0, 4.0, 8.0], x));
            assert_eq!(jumping, [1.0, 2.0, 6.0, 8.0].map(Some));
            assert_eq!([1.5, 3.0].map(|x| value(&[3.0, 1.0], &[8.0, 4.0], x)), [5.0, 8.0].map(Some));
            assert_eq!([0.99, 3.01].map(|x| value(&[1.0, 3.0], &[0.0; 2], x)), [None; 2]);
        }
    }
}

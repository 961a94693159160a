//! Holds a program's table against the data of one experiment.

use super::fit::{Experiment, Fit, key_of};
use super::pairing::{self, Group, Key};
use crate::text::curves::{Curves, names};
use crate::trial::Trial;

/// A table may fall short of the data by this share of its last step, or by the second share of its span if that is
/// less than a step. That is rounding, in print or in a sum of steps. Neither depends on where x starts.
const STEP_SLACK: f64 = 1e-3;
const SPAN_SLACK: f64 = 1e-5;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub at: f64,
    pub measured: f64,

    pub residual: f64,
}

/// One measured curve with the simulated one.
#[derive(Debug)]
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

/// The table's columns under the data's names.
struct Aligned<'c> {
    xs: Vec<f64>,
    /// For each series its column, unless the table lacks it or it served to tell rows apart.
    series: Vec<Option<&'c Vec<f64>>>,
    groups: Vec<Group>,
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

    fn align<'c>(&self, experiment: &Experiment, curves: &'c Curves) -> Result<Aligned<'c>, String> {
        let headings = curves.names();
        let compared = self.series.iter().map(|series| &series.name);
        let mut wanted: Vec<&str> = compared.chain(&self.x).map(String::as_str).collect();
        let further: Vec<&str> = self.keys.iter().map(String::as_str).filter(|key| !wanted.contains(key)).collect();
        wanted.extend(further);
        let places = names::assign(&wanted, &headings);
        let numbers = |index: usize| Some(curves.numbers.get_index(places[index]?)?.1);
        let mut series: Vec<_> = (0..self.series.len()).map(numbers).collect();
        for (wanted, _) in self.series.iter().zip(&series).filter(|(_, found)| found.is_none()) {
            if self.needs_all || names::in_other_unit(&wanted.name, &headings).is_some() {
                return Err(Fit::lacking(&wanted.name, curves));
            }
        }
        let rows = curves.rows();
        let Some(x) = &self.x else {
            if rows != experiment.at.len() {
                let data = experiment.at.len();
                return Err(format!(
                    "the table has {rows} rows and the data {data}; name an `x` under [fit] to interpolate"
                ));
            }
            let group = Group {
                label: String::new(),
                data: (0..rows).collect(),
                table: (0..rows).collect(),
                is_row_by_row: true,
            };
            return Ok(Aligned { xs: experiment.at.clone(), series, groups: vec![group] });
        };
        let xs = numbers(self.series.len()).ok_or_else(|| Fit::lacking(x, curves))?;
        if let Some(row) = xs.iter().position(|x| !x.is_finite()) {
            return Err(format!("the table's `{x}` is not a finite number in row {}", row + 1));
        }
        let mut keys = Vec::new();
        for (index, name) in self.keys.iter().enumerate() {
            let Some(place) = wanted.iter().position(|other| other == name).and_then(|at| places[at]) else { continue };
            let table = match curves.labels.get(headings[place]) {
                Some(cells) => cells.iter().map(|cell| key_of(cell)).collect(),
                None => curves.numbers[place].iter().map(|number| key_of(&number.to_string())).collect(),
            };
            keys.push(Key { name, is_words: index < self.word_keys, data: &experiment.keys[index], table });
        }
        let (groups, used) = pairing::groups(x, xs, &experiment.at, &keys)?;
        for (_, found) in self.series.iter().zip(&mut series).filter(|(series, _)| used.contains(&&*series.name)) {
            *found = None;
        }
        Ok(Aligned { xs: xs.clone(), series, groups })
    }

    /// The curves of a table, held against those of an experiment.
    pub fn compare(&self, experiment: &Experiment, curves: &Curves) -> Result<Vec<Match<'_>>, String> {
        let aligned = self.align(experiment, curves)?;
        let mut matches = Vec::new();
        for (index, column) in aligned.series.iter().enumerate() {
            let Some(column) = column else { continue };
            for group in &aligned.groups {
                let scaled = |&row: &usize| match column[row] {
                    y if self.missing.contains(&y) => f64::NAN,
                    y if self.log => y.ln(),
                    y => y,
                };
                let mut found = Match {
                    series: &self.series[index].name,
                    label: group.label.clone(),
                    scatter: self.series[index].scatter,
                    points: Vec::new(),
                    checks: Vec::new(),
                    empty: 0,
                    xs: group.table.iter().map(|&row| aligned.xs[row]).collect(),
                    ys: group.table.iter().map(scaled).collect(),
                    is_row_by_row: group.is_row_by_row,
                };
                self.add_points(&mut found, experiment, index, &group.data)?;
                matches.push(found);
            }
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
                Point { at, measured, residual: (y - scaled) / experiment.sigmas[series][row] }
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

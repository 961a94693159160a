//! The measurements of a fit, and the settings by which a program's table is held against them.

use super::Loss;
use crate::space::Parameters;
use crate::text::curves::moment::{self, Clock};
use crate::text::curves::{self, Curves, Wanted, names};
use crate::text::{folded, list, rounded};

#[derive(Debug, Default)]
pub(crate) struct Fit {
    /// Names for the trial's columns; empty if it has headings.
    pub columns: Vec<String>,
    /// The data's heading of the column along which the trial's rows are interpolated.
    pub x: Option<String>,
    pub clock: Clock,
    pub series: Vec<Series>,
    /// The series were named, so each must be simulated.
    pub needs_all: bool,
    /// The data's columns that may tell rows of the same x apart, the columns of words first.
    pub keys: Vec<String>,
    /// How many of the keys are columns of words.
    pub word_keys: usize,
    /// At least one.
    pub experiments: Vec<Experiment>,
    pub log: bool,
    pub loss: Loss,
    /// The numbers that stand for no value.
    pub missing: Vec<f64>,
    pub has_sigma: bool,
    /// The errors come from `sigma`, and not from the scatter of the residuals.
    pub is_absolute: bool,
    pub priors: Vec<Prior>,
    /// The share of the priors' loss that one run carries, so that all experiments together count it once.
    pub prior_share: f64,
    pub warnings: Vec<String>,
}

/// A column that is compared.
#[derive(Debug)]
pub(crate) struct Series {
    pub name: String,
    /// The size of an ordinary residual, beyond which a robust loss gives way. It is 1 with `sigma`.
    pub scatter: f64,
}

/// The rows of the data that were measured under one condition.
#[derive(Debug, Default)]
pub(crate) struct Experiment {
    /// The values of the instance parameters; empty if the data are the same for every trial.
    pub condition: Parameters,
    /// Each row's x, or else its index.
    pub at: Vec<f64>,
    /// False for a row outside `range`, which is only a check.
    pub is_fitted: Vec<bool>,
    /// For each series its values, with NaN where there is none, and what divides their residuals.
    pub values: Vec<Vec<f64>>,
    pub sigmas: Vec<Vec<f64>>,
    /// For each key its cells, in the spelling of `key_of`.
    pub keys: Vec<Vec<String>>,
}

/// What was known of a parameter before the fit.
#[derive(Debug)]
pub(crate) struct Prior {
    pub name: String,
    pub mean: f64,
    pub sd: f64,
    /// The size of an ordinary residual of the data, which one standard deviation of the prior counts as much as.
    pub scatter: f64,
}

impl Prior {
    /// An inactive parameter costs nothing.
    pub fn residual(&self, parameters: &Parameters) -> f64 {
        let value = parameters.get(&self.name).and_then(|value| value.as_f64());
        value.map_or(0.0, |value| self.scatter * (value - self.mean) / self.sd)
    }
}

/// One spelling for the cells that name the same thing, such as `2.50` and `2.5`, or `Air` and `air`. A fraction has the
/// six digits that C prints by default.
pub(crate) fn key_of(cell: &str) -> String {
    match cell.trim().parse::<f64>() {
        Ok(number) if number.fract() == 0.0 => (number + 0.0).to_string(),
        Ok(number) => rounded(number, 6),
        Err(_) => folded(cell),
    }
}

impl Fit {
    /// The experiment that a trial with these parameters simulates.
    pub fn experiment(&self, parameters: &Parameters) -> Result<&Experiment, String> {
        let is_run = |experiment: &&Experiment| {
            experiment.condition.iter().all(|(name, value)| parameters.get(name).is_some_and(|run| run.same(value)))
        };
        self.experiments.iter().find(is_run).ok_or_else(|| "the data have no rows for its experiment".into())
    }

    /// The table in a trial's text, with dates along x as seconds.
    pub fn read(&self, text: &str) -> Result<Curves, String> {
        let numbers: Vec<String> = self.series.iter().map(|series| series.name.clone()).collect();
        let labels = &self.keys[..self.word_keys];
        let wanted = Wanted { x: self.x.as_deref(), numbers: &numbers, labels, columns: &self.columns, missing: &[] };
        let suits = |curves: &Curves| {
            let Ok(curves) = self.on_clock(curves.clone()) else { return false };
            self.experiments.iter().any(|experiment| self.covers(experiment, &curves))
        };
        self.on_clock(curves::simulated(text, &wanted, &suits)?)
    }

    fn on_clock(&self, mut curves: Curves) -> Result<Curves, String> {
        let headings = curves.names();
        let Some(name) = self.x.as_ref().and_then(|x| names::find(x, &headings)).map(|at| headings[at].to_owned())
        else {
            return Ok(curves);
        };
        let mut clock = Clock::Number;
        if let Some(cells) = curves.labels.shift_remove(&name) {
            let seconds;
            (clock, seconds) = moment::seconds(&cells).map_err(|why| format!("the table's `{name}` {why}"))?;
            curves.insert(name.clone(), seconds);
        }
        if clock != self.clock {
            let [ours, theirs] = [clock, self.clock].map(Clock::noun);
            return Err(format!("the table's `{name}` has {ours}, and the data's has {theirs}; write both one way"));
        }
        Ok(curves)
    }

    /// Why a table cannot give this column of the data.
    pub(super) fn lacking(name: &str, curves: &Curves) -> String {
        let headings = curves.names();
        if let Some(other) = names::in_other_unit(name, &headings) {
            return format!("the table has `{other}` and the data `{name}`; give both in the same unit");
        }
        format!("the table has no column `{name}` of numbers, only {}", list(headings))
    }
}

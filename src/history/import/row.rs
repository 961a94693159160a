//! Makes one row into a trial.

use super::account::Account;
use super::columns::{Column, Names};
use super::tools::{self, Tool};
use super::{Record, rounding};
use crate::expr::Value;
use crate::history::cell::{self, Decimal};
use crate::space::{Kind, Parameters};
use crate::text::shortened;
use crate::trial::{Notes, Outputs, State, Trial, Units, Unscored};

/// How R, pandas and spreadsheets write a cell with nothing in it.
const BLANKS: [&str; 7] = ["", "na", "n/a", "#n/a", "null", "none", "-"];

pub(super) fn is_blank(text: &str) -> bool {
    BLANKS.contains(&text.trim().to_lowercase().as_str())
}

#[derive(Default)]
pub(super) struct Row {
    parameters: Parameters,
    outputs: Outputs,
    /// The parameters whose cells are empty.
    blank: Vec<String>,
    /// It has a cell for a needed output, if only an empty one.
    has_result_cell: bool,
    state: Option<State>,
    reason: Option<String>,
    /// A needed output that was given, but as NaN, infinity or a spreadsheet's error.
    broken: Option<String>,
    /// Why a parameter's cell has no meaning in this study.
    foreign: Option<String>,
    id: Option<u64>,
    pub units: Units,
    /// The parameters that were moved to the value that they are a rounding of, as they were written.
    rounded: Parameters,
    /// A word in a status column that names no state.
    odd_status: Option<String>,
    notes: Notes,
    /// The tool that wrote the table. The text in its other columns is its own bookkeeping, and no notes.
    pub tool: Option<Tool>,
}

impl Row {
    pub fn take(&mut self, names: &Names, column: &Column, text: &str, decimal: Decimal) -> Result<(), String> {
        self.has_result_cell |= matches!(column, Column::Needed(_));
        if let Column::Parameter(name) = column
            && let Some(written) = cell::number(text, decimal)
            && !names.kinds[name.as_str()].contains(&Value::Text(text.into()))
            && let Some(value) = rounding::restored(names.kinds[name.as_str()], written)
        {
            self.parameters.insert(name.clone(), value);
            self.rounded.insert(name.clone(), Value::Real(written));
            return Ok(());
        }
        match column {
            Column::Parameter(name) => match cell::value(names.kinds[name.as_str()], text, decimal) {
                Ok(value) if !is_blank(text) || names.kinds[name.as_str()].contains(&value) => {
                    drop(self.parameters.insert(name.clone(), value))
                }
                Err(why) if !is_blank(text) => {
                    self.parameters.insert(name.clone(), Value::Text(text.into()));
                    self.foreign = Some(format!("column `{name}`: {why}"));
                }
                _ => self.blank.push(name.clone()),
            },
            _ if is_blank(text) => {}
            Column::Needed(name) => match cell::number(text, decimal).or(cell::boolean(text).map(f64::from)) {
                Some(x) if x.is_finite() => drop(self.outputs.insert(name.clone(), x)),
                None if !text.trim().starts_with('#') && !text.trim().to_lowercase().starts_with("fail") => {
                    let remedy = "write a number, `failed`, or nothing for a trial yet to run";
                    return Err(format!("column `{name}`: {}; {remedy}", cell::not_a_number(text)));
                }
                _ => self.broken = Some(format!("`{name}` is not a finite number: {}", shortened(text.trim(), 60))),
            },
            Column::Status(name) if cell::number(text, decimal).is_none() => match tools::state(text) {
                // A `state` that says more than "not ended" wins, whichever column comes first.
                Ok(state) => self.state = self.state.filter(|own| *own != State::Queued).or(Some(state)),
                Err(_) => self.odd_status = Some(format!("`{}` under `{name}`", shortened(text.trim(), 60))),
            },
            Column::Extra(name) | Column::Status(name) => match cell::number(text, decimal) {
                Some(x) => self.outputs.extend(x.is_finite().then(|| (name.clone(), x))),
                None if self.tool.is_none() => drop(self.notes.insert(name.clone(), text.trim().into())),
                None => {}
            },
            Column::Note(name) => drop(self.notes.insert(name.clone(), text.trim().into())),
            Column::State => self.state = Some(tools::state(text)?),
            Column::Id => self.id = cell::number(text, decimal).map(|id| id as u64),
            Column::Reason => self.reason = Some(text.into()),
            Column::Unit(name) => drop(self.units.insert(name.clone(), text.trim().into())),
            Column::Ignored => {}
        }
        Ok(())
    }

    /// The other numbers of a row that has no state and no needed output; one may be its result, misnamed.
    pub fn strays(&self) -> Vec<&str> {
        let is_stray = self.state.is_none() && !self.has_result_cell;
        self.outputs.keys().filter(|_| is_stray).map(String::as_str).collect()
    }

    pub fn as_given(&self) -> Trial {
        Trial {
            outputs: self.outputs.clone(),
            ..Trial::new(0, self.state.unwrap_or(State::Done), self.parameters.clone(), "import")
        }
    }

    /// A row that gives its state is another study's record. It is kept even if it means nothing in this
    /// one, and the error beside it says why. Any other row must fit.
    pub fn record(mut self, names: &Names, account: &mut Account) -> Result<(Record, Option<String>), String> {
        let written = self.restore(names, account);
        let complete = names
            .space
            .complete(&self.parameters)
            .map_err(|name| format!("there is no value for `{name}`; add one, or give it a `start`"));
        let mut misfit = self.foreign.or(complete.clone().err());
        // `start` stands for a column that is absent, but an empty cell is more likely an oversight.
        let is_searched = |name: &&String| !matches!(names.kinds[name.as_str()], Kind::Constant(_) | Kind::Formula(_));
        if let Some(name) = self
            .blank
            .iter()
            .filter(is_searched)
            .find(|name| complete.as_ref().is_ok_and(|all| all.contains_key(*name)))
            && self.state.is_none()
        {
            misfit = misfit.or(Some(format!("there is no value for `{name}`; fill it in, or remove the row")));
        }
        for (name, value) in complete.iter().flatten().filter(|(name, _)| !self.parameters.contains_key(*name)) {
            let source = match names.kinds[name.as_str()] {
                Kind::Formula(_) => continue,
                Kind::Constant(_) => "the config's constant",
                _ => "its `start`",
            };
            account.remark(format!("`{name}` has no value, and is taken to be {source}"), || format!(", {value}"));
        }
        let mut trial = Trial::new(0, State::Done, complete.unwrap_or(self.parameters), "import");
        trial.notes = self.notes;
        let has_result = self.outputs.keys().any(|name| names.needed.contains(&name.as_str()));
        let scored = names.goal.score(&trial.parameters, &self.outputs);
        match (self.state, self.broken, scored) {
            (Some(state @ (State::Failed | State::Pruned)), ..) => {
                (trial.state, trial.reason) = (state, self.reason.or(Some(format!("imported as {state}"))));
            }
            (Some(State::Discarded), _, scored) => {
                let was = if scored.is_ok() && self.reason.is_none() { State::Done } else { State::Failed };
                (trial.state, trial.was, trial.reason) = (State::Discarded, Some(was), self.reason);
            }
            (Some(State::Running), ..) if has_result => {
                account.remark(
                    "the trial was still running, so its result is not final and is stored as pruned".into(),
                    String::new,
                );
                (trial.state, trial.reason) = (State::Pruned, Some("imported while it was running".into()));
            }
            // Ray Tune leaves the result of a failed trial empty, and has no state for it.
            (None, None, _) if !has_result && self.tool == Some(Tool::Ray) => {
                (trial.state, trial.reason) = (State::Failed, Some("imported without a result".into()));
            }
            (_, Some(why), _) => (trial.state, trial.reason) = (State::Failed, Some(why)),
            (_, _, Ok(_)) if has_result || names.needed.is_empty() => {}
            (None | Some(State::Queued | State::Running), ..) if !has_result => trial.state = State::Queued,
            (_, _, Err(Unscored::Missing(name))) => {
                misfit = misfit.or(Some(format!("there is no value for `{name}`, which the goal needs")))
            }
            (_, _, Err(why)) => (trial.state, trial.reason) = (State::Failed, Some(why.to_string())),
            (_, _, Ok(_)) => {}
        }
        if trial.state == State::Queued && !names.space.contains(&trial.parameters) {
            misfit =
                misfit.or(Some("it has no result, so it would be run, but its values are outside the space".into()));
        } else if names.space.encode(&trial.parameters).is_none() {
            misfit =
                misfit.or(Some("its values have no place in the space; check constants, log scales and shares".into()));
        }
        if trial.state != State::Queued {
            (trial.outputs, trial.imported) = (self.outputs, true);
        }
        match misfit {
            Some(why) if self.state.is_none() => Err(why),
            misfit => Ok((Record { trial, id: self.id, written }, misfit)),
        }
    }

    /// Scales the mixtures, and gives account of the row's guesses. Returns the values as written, if any has moved.
    fn restore(&mut self, names: &Names, account: &mut Account) -> Option<Parameters> {
        self.outputs.keys().for_each(|name| account.kept(name));
        self.notes.keys().for_each(|name| account.noted(name));
        if let Some(status) = self.odd_status.take() {
            account.remark("the status names no state that bopt knows, and is ignored".into(), || {
                format!(", as in {status}")
            });
        }
        for (name, written) in &self.rounded {
            let example = || format!(", as in {written} to {}", self.parameters[name]);
            account.remark(format!("`{name}` looks rounded, and is moved to the nearest value of its space"), example);
        }
        let has_mixture =
            names.space.parameters().iter().any(|parameter| matches!(parameter.kind, Kind::Simplex { .. }));
        let mut written = (has_mixture || !self.rounded.is_empty()).then(|| self.parameters.clone())?;
        written.extend(std::mem::take(&mut self.rounded));
        for name in rounding::restore_mixtures(names.space, &mut self.parameters) {
            account.remark(format!("the parts of `{name}` look rounded, and are scaled to their total"), String::new);
        }
        Some(written)
    }
}

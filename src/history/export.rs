//! All trials as CSV or JSON, in a form that `import` reads back.

use std::io::{self, Write};

use indexmap::{IndexMap, IndexSet};

use crate::expr::{Expr, Value};
use crate::space::Space;
use crate::text::as_cell;
use crate::text::units::is_unit;
use crate::trial::{Goal, State, Trial, Units};

/// Before an output's name, it heads the column of that output's unit.
pub(super) const UNIT_PREFIX: &str = "bopt.unit.";

/// `front` holds the indices of the Pareto front, where there are several objectives.
pub(crate) fn csv(
    out: impl Write,
    trials: &[Trial],
    space: &Space,
    goal: &Goal,
    units: &Units,
    front: Option<&[usize]>,
) -> io::Result<()> {
    let table = Table::new(trials, space, goal, units, front);
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(table.header().iter().map(|name| as_cell(name)))?;
    for index in 0..trials.len() {
        writer.write_record(table.row(index).iter().map(|value| value.as_ref().map(cell).unwrap_or_default()))?;
    }
    writer.flush()
}

/// The trials as a flat table.
pub(crate) struct Table<'a> {
    trials: &'a [Trial],
    goal: &'a Goal,
    parameters: IndexSet<&'a String>,
    outputs: IndexSet<&'a String>,
    notes: IndexSet<&'a String>,
    /// The indices of the objectives that are no output themselves.
    computed: Vec<usize>,
    units: Vec<(&'a String, &'a String)>,
    front: Option<&'a [usize]>,
}

impl<'a> Table<'a> {
    pub fn new(
        trials: &'a [Trial],
        space: &'a Space,
        goal: &'a Goal,
        units: &'a Units,
        front: Option<&'a [usize]>,
    ) -> Self {
        let declared = space.passed().map(|(name, _)| name);
        let is_computed = |expr: &Expr| expr.names().len() > 1 || expr.whole_name().is_none();
        Table {
            parameters: declared.chain(trials.iter().flat_map(|trial| trial.parameters.keys())).collect(),
            outputs: trials.iter().flat_map(|trial| trial.outputs.keys()).collect(),
            notes: trials.iter().flat_map(|trial| trial.notes.keys()).collect(),
            computed: (0..goal.objectives.len()).filter(|&index| is_computed(&goal.objectives[index].expr)).collect(),
            units: units.iter().filter(|(_, unit)| is_unit(unit)).collect(),
            trials,
            goal,
            front,
        }
    }

    /// One object for each trial, with null in its empty cells.
    pub fn objects(&self) -> Vec<IndexMap<String, Option<Value>>> {
        let header = self.header();
        (0..self.trials.len()).map(|index| header.iter().cloned().zip(self.row(index)).collect()).collect()
    }

    fn header(&self) -> Vec<String> {
        let is_number = |name: &String| self.parameters.contains(name) || self.outputs.contains(name);
        let is_taken = |name: &String| is_number(name) || self.notes.contains(name);
        let reserved = |name: &str| if is_taken(&name.to_owned()) { format!("bopt.{name}") } else { name.into() };
        let output =
            |name: &String| if self.parameters.contains(name) { format!("outputs.{name}") } else { name.clone() };
        let mut header = vec![reserved("id"), reserved("state")];
        header.extend(self.parameters.iter().map(|&name| name.clone()));
        header.extend(self.outputs.iter().map(|name| output(name)));
        header.extend(self.computed.iter().map(|index| format!("bopt.objective{}", index + 1)));
        header.extend(
            self.notes.iter().map(|&name| if is_number(name) { format!("notes.{name}") } else { name.clone() }),
        );
        header.extend(self.front.map(|_| reserved("front")));
        header.extend([reserved("source"), reserved("reason")]);
        header.extend(self.units.iter().map(|(name, _)| format!("{UNIT_PREFIX}{name}")));
        header
    }

    fn row(&self, index: usize) -> Vec<Option<Value>> {
        let trial = &self.trials[index];
        let text = |text: &str| Some(Value::Text(text.into()));
        let score = self.goal.score(&trial.parameters, &trial.outputs).ok().filter(|_| trial.state == State::Done);
        let objective = |&at: &usize| Some(Value::Real(self.goal.objectives[at].flip(score.as_ref()?.losses[at])));
        let mut row = vec![Some(Value::Int(trial.id as i64)), text(&trial.state.to_string())];
        row.extend(self.parameters.iter().map(|&name| trial.parameters.get(name).cloned()));
        row.extend(self.outputs.iter().map(|&name| trial.outputs.get(name).copied().map(Value::Real)));
        row.extend(self.computed.iter().map(objective));
        row.extend(self.notes.iter().map(|&name| text(trial.notes.get(name)?)));
        row.extend(self.front.map(|front| Some(Value::Bool(front.contains(&index)))));
        row.extend([text(&trial.source), trial.reason.as_deref().and_then(text)]);
        row.extend(self.units.iter().map(|(_, unit)| text(unit)));
        row
    }
}

/// Trials to be run by hand, with an empty column for each of the `results`.
pub(crate) fn sheet(out: impl Write, trials: &[Trial], space: &Space, results: &[&str]) -> io::Result<()> {
    let names: Vec<&str> = space.passed().map(|(name, _)| name.as_str()).collect();
    let id = if names.contains(&"id") || results.contains(&"id") { "bopt.id" } else { "id" };
    let mut writer = csv::Writer::from_writer(out);
    writer.write_record([id].iter().chain(&names).chain(results).map(|name| as_cell(name)))?;
    for trial in trials {
        let values = names.iter().map(|&name| trial.parameters.get(name).map(cell).unwrap_or_default());
        writer.write_record(
            [trial.id.to_string()].into_iter().chain(values).chain(results.iter().map(|_| String::new())),
        )?;
    }
    writer.flush()
}

fn cell(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), as_cell)
}

/// An array with a trial to a line.
pub(crate) fn json(mut out: impl Write, trials: &[Trial], units: &Units, front: Option<&[usize]>) -> io::Result<()> {
    out.write_all(b"[")?;
    for (index, trial) in trials.iter().enumerate() {
        let mut object = serde_json::to_value(trial)?;
        for (name, unit) in units.iter().filter(|(name, unit)| is_unit(unit) && trial.outputs.contains_key(*name)) {
            object["units"][name] = unit.as_str().into();
        }
        if let Some(front) = front {
            object["front"] = front.contains(&index).into();
        }
        write!(out, "{}\n{object}", if index == 0 { "" } else { "," })?;
    }
    out.write_all(b"\n]\n")?;
    out.flush()
}

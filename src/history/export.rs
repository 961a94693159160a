//! All trials as CSV or JSON, in a form that `import` reads back.

use std::io::{self, Write};

use indexmap::IndexSet;

use crate::expr::Value;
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
    let units: Vec<_> = units.iter().filter(|(_, unit)| is_unit(unit)).collect();
    let declared = space.passed().map(|(name, _)| name);
    let parameters: IndexSet<&String> =
        declared.chain(trials.iter().flat_map(|trial| trial.parameters.keys())).collect();
    let outputs: IndexSet<&String> = trials.iter().flat_map(|trial| trial.outputs.keys()).collect();
    let is_taken = |name: &String| parameters.contains(name) || outputs.contains(name);
    let own = |name: &str| if is_taken(&name.to_owned()) { format!("bopt.{name}") } else { name.into() };
    let computed: Vec<_> = goal
        .objectives
        .iter()
        .enumerate()
        .filter(|(_, objective)| objective.expr.names().len() > 1 || objective.expr.whole_name().is_none())
        .collect();

    let mut header = vec![own("id"), own("state")];
    header.extend(parameters.iter().map(|name| as_cell(name)));
    header.extend(
        outputs.iter().map(|&name| if parameters.contains(name) { format!("outputs.{name}") } else { as_cell(name) }),
    );
    header.extend(computed.iter().map(|(index, _)| format!("bopt.objective{}", index + 1)));
    header.extend(front.map(|_| own("front")));
    header.extend([own("source"), own("reason")]);
    header.extend(units.iter().map(|(name, _)| format!("{UNIT_PREFIX}{name}")));

    let mut writer = csv::Writer::from_writer(out);
    writer.write_record(&header)?;
    for (index, trial) in trials.iter().enumerate() {
        let cell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), as_cell);
        let number = |x: Option<f64>| x.map(|x| Value::Real(x).to_string()).unwrap_or_default();
        let score = goal.score(&trial.parameters, &trial.outputs).ok().filter(|_| trial.state == State::Done);
        let mut row = vec![trial.id.to_string(), trial.state.to_string()];
        row.extend(parameters.iter().map(|&name| trial.parameters.get(name).map(cell).unwrap_or_default()));
        row.extend(outputs.iter().map(|&name| number(trial.outputs.get(name).copied())));
        row.extend(
            computed
                .iter()
                .map(|(index, objective)| number(score.as_ref().map(|score| objective.flip(score.losses[*index])))),
        );
        row.extend(front.map(|front| front.contains(&index).to_string()));
        row.extend([as_cell(&trial.source), as_cell(trial.reason.as_deref().unwrap_or_default())]);
        row.extend(units.iter().map(|(_, unit)| as_cell(unit)));
        writer.write_record(&row)?;
    }
    writer.flush()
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

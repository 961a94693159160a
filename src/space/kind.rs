//! The kinds of parameter, and how their values map to positions on an axis.

use std::sync::Arc;

use super::axis::{Axis, Ladder, Scale};
use super::{Permutation, Special, Table};
use crate::expr::{Expr, Value};

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Real { min: f64, max: f64, log: bool, step: Option<f64> },
    Integer { min: i64, max: i64, log: bool, step: i64 },
    Choice { choices: Vec<Value>, ordered: bool },
    Table(Arc<Table>),
    Bool,
    Simplex { parts: Vec<String>, total: f64 },
    Permutation(Permutation),
    Special(Box<Special>),
    Formula(Expr),
    Constant(Value),
}

impl Kind {
    pub fn is_log(&self) -> bool {
        // A special value, such as −1, may have no place on a logarithmic scale.
        matches!(self, Kind::Real { log: true, .. } | Kind::Integer { log: true, .. })
    }

    /// Whether its values are listed, with nothing in between.
    pub fn is_choice(&self) -> bool {
        matches!(self, Kind::Choice { .. } | Kind::Table(_) | Kind::Bool | Kind::Permutation(_))
    }

    pub fn table(&self) -> Option<&Table> {
        match self {
            Kind::Table(table) => Some(table),
            _ => None,
        }
    }

    /// The axes of the unit cube that it takes; none if it has only one value.
    pub(super) fn axes(&self) -> Vec<Axis> {
        let axis = match self {
            Kind::Simplex { parts, .. } => return vec![Axis::Real; parts.len() - 1],
            Kind::Permutation(Permutation { items, .. }) => {
                return vec![Axis::Ordered(Ladder::counting(items.len())); items.len()];
            }
            Kind::Special(special) => {
                return [special.range.axes(), vec![Axis::Unordered(special.values.len() + 1)]].concat();
            }
            Kind::Formula(_) | Kind::Constant(_) => return Vec::new(),
            Kind::Real { min, max, step: None, .. } if min == max => return Vec::new(),
            Kind::Choice { choices, ordered: false } => Axis::Unordered(choices.len()),
            Kind::Table(table) if !table.ordered => Axis::Unordered(table.rows.names().len()),
            Kind::Bool => Axis::Unordered(2),
            _ => self.ladder().map_or(Axis::Real, Axis::Ordered),
        };
        if axis.levels() == Some(1) { Vec::new() } else { vec![axis] }
    }

    fn ladder(&self) -> Option<Ladder> {
        match *self {
            Kind::Real { min, max, log, step: Some(step) } => {
                // 0.7 / 0.1 is just under 7 in floating point.
                let levels = ((max - min) / step + 1e-9).floor() as u64 + 1;
                Some(Ladder::new(min, step, levels, log))
            }
            Kind::Integer { min, max, log, step } => {
                Some(Ladder::new(min as f64, step as f64, ((max - min) / step) as u64 + 1, log))
            }
            Kind::Choice { ref choices, .. } => Some(Ladder::counting(choices.len())),
            Kind::Table(ref table) => Some(table.ladder()),
            Kind::Bool => Some(Ladder::counting(2)),
            _ => None,
        }
    }

    /// The value at a position on its axis. A simplex, a permutation or a formula has none of its own.
    pub fn value_at(&self, position: f64) -> Option<Value> {
        let level = self.ladder().map_or(0, |ladder| ladder.level(position));
        Some(match *self {
            Kind::Real { min, max, log, step: None } => Value::Real(Scale { low: min, high: max, log }.value(position)),
            Kind::Real { min, max, step: Some(step), .. } => Value::Real(as_written(min, step, level).clamp(min, max)),
            Kind::Integer { min, step, .. } => Value::Int(min + step * level as i64),
            Kind::Choice { ref choices, .. } => choices[level as usize].clone(),
            Kind::Table(ref table) => table.name_at(level),
            Kind::Bool => Value::Bool(level == 1),
            Kind::Special(ref special) => return special.range.value_at(position),
            Kind::Constant(ref value) => value.clone(),
            Kind::Simplex { .. } | Kind::Permutation(_) | Kind::Formula(_) => return None,
        })
    }

    /// Where a value sits on its axis: outside [0, 1] for a number beyond the bounds.
    pub fn position_of(&self, value: &Value) -> Option<f64> {
        let position = match (self, value) {
            (Kind::Choice { choices, .. }, _) => {
                self.ladder()?.position(choices.iter().position(|c| c.same(value))? as u64)
            }
            (Kind::Table(table), _) => table.ladder().position(table.level_of(value)?),
            (Kind::Bool, Value::Bool(on)) => self.ladder()?.position(u64::from(*on)),
            (&Kind::Real { min, max, log, step: None }, Value::Real(_) | Value::Int(_)) => {
                let number = value.as_f64()?;
                let scale = Scale { low: min, high: max, log };
                if min == max && number == min { 0.5 } else { scale.position(number) }
            }
            (Kind::Real { .. } | Kind::Integer { .. }, Value::Real(_) | Value::Int(_)) => {
                self.ladder()?.locate(value.as_f64()?)
            }
            (Kind::Special(special), _) if !special.values.iter().any(|special| special.same(value)) => {
                special.range.position_of(value)?
            }
            (Kind::Constant(constant), _) if constant.same(value) => 0.5,
            _ => return None,
        };
        position.is_finite().then_some(position)
    }

    /// Whether the value is within the bounds, on a step or not.
    pub(super) fn spans(&self, value: &Value) -> bool {
        self.position_of(value).map_or_else(|| self.is_special(value), |position| (0.0..=1.0).contains(&position))
    }

    fn is_special(&self, value: &Value) -> bool {
        matches!(self, Kind::Special(special) if special.values.iter().any(|special| special.same(value)))
    }

    /// Whether the search could choose this very value.
    pub fn contains(&self, value: &Value) -> bool {
        if let Kind::Permutation(permutation) = self {
            return permutation.positions(value).is_some();
        } else if let Kind::Special(special) = self {
            return self.is_special(value) || special.range.contains(value);
        }
        let Some(position) = self.position_of(value) else { return false };
        match (self, value.as_f64()) {
            (Kind::Table(_), _) => true,
            (Kind::Real { min, max, step: None, .. }, Some(x)) => (*min..=*max).contains(&x),
            _ => self.value_at(position).is_some_and(|nearest| nearest.same(value)),
        }
    }
}

/// `min + level × step` with no more decimals than the user wrote: 0.3, not 0.30000000000000004.
fn as_written(min: f64, step: f64, level: u64) -> f64 {
    let decimals = |x: f64| x.to_string().split_once('.').map_or(0, |(_, tail)| tail.len());
    let raw = min + step * level as f64;
    let rounded = format!("{raw:.*}", decimals(min).max(decimals(step))).parse().unwrap_or(raw);
    rounded + 0.0 // −0 becomes 0
}

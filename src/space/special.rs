//! A range with a few values apart from it, such as −1 for "no limit".
//!
//! It takes two axes. The first is the range. The second chooses between the range and each special value, and the
//! first is inactive unless it chooses the range. So no special value is the neighbour of any other value.

use super::axis::Ladder;
use super::parameter::Fault;
use super::{INACTIVE, Kind, Parameter};
use crate::expr::Value;

#[derive(Clone, Debug)]
pub(crate) struct Special {
    pub range: Kind,
    pub values: Vec<Value>,
}

impl Special {
    fn ladder(&self) -> Ladder {
        Ladder::counting(self.values.len() + 1)
    }

    /// The range has the middle level of the second axis, so that the centre of the cube lies in it.
    fn range_level(&self) -> usize {
        self.ladder().level(0.5) as usize
    }

    /// Whether this position of the second axis chooses the range.
    pub(super) fn is_in_range(&self, position: f64) -> bool {
        self.ladder().level(position) as usize == self.range_level()
    }

    pub(super) fn value(&self, positions: &[f64]) -> Option<Value> {
        if self.is_in_range(positions[1]) {
            return self.range.value_at(positions[0]);
        }
        let level = self.ladder().level(positions[1]) as usize;
        Some(self.values[level - usize::from(level > self.range_level())].clone())
    }

    pub(super) fn positions(&self, value: &Value) -> Option<Vec<f64>> {
        let (along, level) = match self.values.iter().position(|special| special.same(value)) {
            Some(index) => (INACTIVE, index + usize::from(index >= self.range_level())),
            None => (self.range.position_of(value)?, self.range_level()),
        };
        Some(vec![along, self.ladder().position(level as u64)])
    }

    /// The two axes as parameters of their own, for code that looks at one axis at a time.
    pub(super) fn axis_owners(&self, parameter: &Parameter) -> [Parameter; 2] {
        let label = Value::Text("in its range".into());
        let mut choices = self.values.clone();
        choices.insert(self.range_level(), label.clone());
        let is_special = |value: &Value| self.values.iter().any(|special| special.same(value));
        let as_choices = |values: &[Value]| {
            values.iter().map(|value| if is_special(value) { value } else { &label }).cloned().collect()
        };
        let selector = Parameter {
            name: format!("{} (special)", parameter.name),
            kind: Kind::Choice { choices, ordered: false },
            start: as_choices(&parameter.start),
            likely: as_choices(&parameter.likely),
            ..parameter.clone()
        };
        let likely = parameter.likely.iter().filter(|value| !is_special(value)).cloned().collect();
        [Parameter { kind: self.range.clone(), likely, ..parameter.clone() }, selector]
    }

    pub(super) fn validate(&self) -> Result<(), Fault> {
        if self.range.axes().is_empty() {
            return Err(("special", "the range has one value only; list all the values as `choices`".into()));
        }
        let (low, high) = [0.0, 1.0].map(|end| self.range.value_at(end).and_then(|value| value.as_f64())).into();
        let is_within =
            |value: &&Value| matches!(value, Value::Int(_) | Value::Real(_)) && (low..=high).contains(&value.as_f64());
        match self.values.iter().find(is_within) {
            Some(value) => Err(("special", format!("{value} lies within the range; move `min` or `max` past it"))),
            None => Ok(()),
        }
    }
}

//! Decides what one column of a catalogue holds.

use std::collections::HashMap;

use crate::expr::{Cells, Value};
use crate::history::cell::{self, Decimal};
use crate::history::import::row::is_blank;

/// A whole number of more digits than this is a code, since floating point would change it.
const MAX_DIGITS: usize = 15;

/// One column's cells as text, end to end, since a million strings would each cost more than their text.
#[derive(Default)]
pub(super) struct Texts {
    joined: String,
    ends: Vec<usize>,
}

impl Texts {
    pub fn push(&mut self, text: &str) {
        self.joined.push_str(text);
        self.ends.push(self.joined.len());
    }

    pub fn remove(&mut self, row: usize) {
        let (start, end) = (row.checked_sub(1).map_or(0, |above| self.ends[above]), self.ends.remove(row));
        self.joined.replace_range(start..end, "");
        self.ends[row..].iter_mut().for_each(|later| *later -= end - start);
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.joined[start..end])
    }

    /// Whether it counts the rows, from 0 or from 1, as pandas and R do in a first column.
    pub fn is_count(&self) -> bool {
        [0, 1].into_iter().any(|first| self.iter().zip(first..).all(|(text, count)| text.parse() == Ok(count)))
    }

    /// The names of the rows: numbers if each is written as bopt would write it, and else the very text.
    pub fn names(&self) -> Vec<Value> {
        let number = |text: &str| {
            let number = text.parse().map(Value::Int).ok().or(text
                .parse()
                .ok()
                .filter(|x: &f64| x.is_finite())
                .map(Value::Real));
            number.filter(|number| number.to_string() == text)
        };
        let numbers: Option<Vec<Value>> = self.iter().map(number).collect();
        numbers.unwrap_or_else(|| self.iter().map(|text| Value::Text(text.into())).collect())
    }

    /// Numbers if at least half of its filled cells are; else booleans if all are; else text.
    pub fn cells(&self, decimal: Decimal) -> Cells {
        self.numbers(decimal).unwrap_or_else(|| {
            let boolean = |text: &str| text.to_ascii_lowercase().parse().ok().map(Value::Bool);
            let booleans: Option<Vec<Value>> = self.iter().map(boolean).collect();
            Cells::Values(booleans.unwrap_or_else(|| self.iter().map(|text| Value::Text(text.into())).collect()))
        })
    }

    fn numbers(&self, decimal: Decimal) -> Option<Cells> {
        let (mut numbers, mut others, mut balance) = (Vec::with_capacity(self.ends.len()), HashMap::new(), 0i64);
        for (row, text) in self.iter().enumerate() {
            let number = cell::number(text, decimal).filter(|number| number.is_finite());
            if is_code(text) || -balance > (self.ends.len() - row) as i64 {
                return None;
            } else if number.is_some() {
                balance += 1;
            } else if !text.is_empty() {
                balance -= i64::from(!is_gap(text));
                others.insert(row, text.to_owned());
            }
            numbers.push(number.unwrap_or(f64::NAN));
        }
        let known = || numbers.iter().filter(|number| !number.is_nan());
        let are_whole = known().all(|number| number.fract() == 0.0 && number.abs() < 1e15);
        (balance >= 0 && known().next().is_some()).then_some(Cells::Numbers { numbers, are_whole, others })
    }
}

/// Whether the text is a usual way to say that there is no number.
pub(crate) fn is_gap(text: &str) -> bool {
    is_blank(text) || text.eq_ignore_ascii_case("nan")
}

/// Whether digits must stay as they are written, as in the part number 007.
fn is_code(text: &str) -> bool {
    (text.len() > MAX_DIGITS || text.len() > 1 && text.starts_with('0'))
        && text.bytes().all(|byte| byte.is_ascii_digit())
}

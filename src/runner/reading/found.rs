//! All that a program printed under one name, in constant space.

use indexmap::IndexMap;

use super::quantity::Printed;
use crate::text::units::{convert, is_unit};

/// Bytes kept of the line that an output came from.
const MAX_QUOTE: usize = 200;

/// Which of an output's occurrences counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Take {
    #[default]
    Last,
    First,
    Min,
    Max,
    Mean,
    Sum,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Found {
    /// Of the last occurrence; NaN also where that was no readable number.
    pub value: f64,
    /// The unit of all numbers here; empty if there is none.
    pub unit: String,
    pub line: String,
    /// The digits could mean another number.
    pub is_guess: bool,
    /// The whole label of the last occurrence.
    pub label: String,
    /// The label and the line of an earlier occurrence that may be another quantity.
    pub rival: Option<(String, String)>,
    summary: Option<Summary>,
    /// A row of its table could not be read, so nothing is known of all rows together.
    has_gap: bool,
    /// The number of the line.
    place: u64,
    /// Printed since the last report of progress.
    pub(super) fresh: bool,
}

pub(crate) type Findings = IndexMap<String, Found>;

#[derive(Clone, Copy, Debug)]
struct Summary {
    first: f64,
    min: f64,
    max: f64,
    sum: f64,
    count: f64,
}

/// Whether a row of a benchmark's table gives the scatter of the rows above it, as `BM_sort_stddev` does.
fn is_spread(line: &str) -> bool {
    let first = line.split_whitespace().next().unwrap_or_default().trim_end_matches(':');
    let last = first.rsplit(['_', '/', '.', '-']).next().unwrap_or_default();
    ["stddev", "stdev", "std", "sd", "cv", "variance"].iter().any(|word| last.eq_ignore_ascii_case(word))
}

impl Found {
    /// A number that bopt measured itself.
    pub fn measured(value: f64, unit: &str) -> Found {
        Found { value, unit: unit.into(), ..Found::default() }
    }

    pub(super) fn add(&mut self, printed: Printed, label: &str, line: &str, place: u64) {
        let (value, unit, is_guess) = match printed {
            Printed::Quantity(quantity) => (quantity.value, quantity.unit, quantity.is_guess),
            _ => (f64::NAN, "", false),
        };
        let is_other_kind = || is_unit(unit) && is_unit(&self.unit) && convert(1.0, unit, &self.unit).is_none();
        let is_other_row = || unit != self.unit && is_other_kind() || is_spread(line) && !is_spread(&self.line);
        if self.value.is_finite()
            && self.place > 0
            && (label != self.label || place == self.place && value != self.value || is_other_row())
        {
            self.rival = Some((self.label.clone(), self.line.clone()));
        }
        if matches!(printed, Printed::Quantity(_)) {
            if value.is_finite() && unit != self.unit {
                self.change_unit(unit);
            }
            let summary =
                self.summary.get_or_insert(Summary { first: value, min: value, max: value, sum: 0.0, count: 0.0 });
            (summary.min, summary.max) = (summary.min.min(value), summary.max.max(value));
            (summary.sum, summary.count) = (summary.sum + value, summary.count + 1.0);
        } else if let Some(summary) = &mut self.summary {
            // A sum with a term missing would be too small.
            summary.sum = f64::NAN;
        }
        let end = (0..=line.len().min(MAX_QUOTE)).rfind(|&end| line.is_char_boundary(end)).unwrap_or(0);
        line[..end].clone_into(&mut self.line);
        label.clone_into(&mut self.label);
        (self.value, self.is_guess, self.place, self.fresh) = (value, is_guess, place, true);
    }

    /// The same for a cell of a table. The one that overflowed its field is likely the greatest.
    pub(super) fn add_row(&mut self, printed: Printed, label: &str, line: &str, place: u64) {
        self.has_gap |= printed == Printed::Broken;
        self.add(printed, label, line, place);
    }

    fn change_unit(&mut self, unit: &str) {
        let old = std::mem::replace(&mut self.unit, unit.into());
        let Some(summary) = &mut self.summary else { return };
        // A word that is no unit was a remark, and changes nothing.
        let is_clash = is_unit(&old) && is_unit(unit);
        let moved = |x: f64| convert(x, &old, unit).unwrap_or(if is_clash { f64::NAN } else { x });
        let [min, max] = [moved(summary.min), moved(summary.max)];
        // Between it/s and s/it the order turns round, and a sum has no meaning.
        let is_inverse = moved(2.0) < moved(1.0);
        (summary.first, summary.sum) = (moved(summary.first), if is_inverse { f64::NAN } else { moved(summary.sum) });
        (summary.min, summary.max) = if is_inverse { (max, min) } else { (min, max) };
        if min.is_nan() {
            summary.count = f64::NAN;
        }
    }

    /// This output with the value that `take` names. If its last occurrence is no number, it has none.
    pub fn taken(&self, take: Take) -> Found {
        let value = match (take, self.summary) {
            (Take::Last, _) | (_, None) => self.value,
            (_, Some(summary)) if !self.value.is_finite() || summary.count.is_nan() || self.has_gap => f64::NAN,
            (Take::First, Some(summary)) => summary.first,
            (Take::Min, Some(summary)) => summary.min,
            (Take::Max, Some(summary)) => summary.max,
            (Take::Mean, Some(summary)) => summary.sum / summary.count,
            (Take::Sum, Some(summary)) => summary.sum,
        };
        let mut line = self.line.clone();
        if let Some(summary) = self.summary.filter(|_| take != Take::Last && self.value.is_finite()) {
            let how = format!("{take:?}").to_lowercase();
            line = match value.is_finite() {
                true => format!("the {how} of {} values, up to: {line}", summary.count),
                false => format!("the {how} takes in an unreadable value or another unit, before: {line}"),
            };
        }
        Found { value, line, ..self.clone() }
    }
}

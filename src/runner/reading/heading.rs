//! The units that a table's heading gives to the bare numbers below it.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use crate::text::units::{is_unit, seconds_in};

/// The columns to which a remark such as `(time in us)` applies. A count or a rate beside them has no such unit.
const STATISTICS: [&str; 10] = ["min", "max", "mean", "avg", "average", "median", "stddev", "iqr", "time", "total"];

/// A label without the unit in brackets at its end, and that unit: `time (s)`, `Mean [ms]`, `delay (in ns)`.
pub(super) fn label_unit(label: &str) -> (&str, &str) {
    let Some((name, remark)) = label.strip_suffix([')', ']']).and_then(|label| label.rsplit_once(['(', '['])) else {
        return (label, "");
    };
    let unit = remark.strip_prefix("in ").unwrap_or(remark);
    if is_unit(unit) { (name.trim_end(), unit) } else { (label, "") }
}

/// The unit that a heading states for all its times, if `label` is one of those.
pub(super) fn time_unit<'a>(heading: &'a str, label: &str) -> Option<&'a str> {
    static STATED: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?i)\btimes? (?:are )?in (\w+)").expect("the pattern is valid"));
    if !STATISTICS.contains(&label.to_lowercase().as_str()) {
        return None;
    }
    Some(STATED.captures(heading)?.get(1)?.as_str()).filter(|unit| seconds_in(unit).is_some())
}

/// The last heading that names a unit, for as long as its table lasts.
#[derive(Default)]
pub(super) struct UnitHeading(String);

impl UnitHeading {
    pub fn line(&mut self, line: &str) {
        if line.trim().is_empty() {
            self.0.clear();
        } else if line.contains(['(', '[']) && !line.split_whitespace().any(|word| word.parse::<f64>().is_ok()) {
            let has_unit = |(_, label): (usize, &str)| !label_unit(label).1.is_empty();
            if labels(line).count() > 1 && (labels(line).any(has_unit) || time_unit(line, "time").is_some()) {
                line.clone_into(&mut self.0);
            }
        }
    }

    /// The unit of the number at `span` in a row; empty if the heading gives none.
    pub fn unit_at(&self, row: &str, span: Range<usize>) -> &str {
        if self.0.is_empty() {
            return "";
        }
        let columns: Vec<(usize, &str)> = labels(&self.0).collect();
        let cells: Vec<(usize, &str)> = labels(row).collect();
        let place = cells.iter().rposition(|(start, _)| *start <= span.start);
        let distance = |(start, label): &&(usize, &str)| {
            start.saturating_sub(span.end).max(span.start.saturating_sub(start + label.len()))
        };
        let above = match place {
            Some(place) if cells.len() == columns.len() => columns.get(place),
            // A line that is not set in columns is no row of this table.
            _ if cells.len() < 2 => None,
            _ => columns.iter().min_by_key(distance).filter(|column| distance(column) == 0),
        };
        let Some((_, label)) = above else { return "" };
        Some(label_unit(label).1).filter(|unit| !unit.is_empty()).or_else(|| time_unit(&self.0, label)).unwrap_or("")
    }
}

/// The cells of a line, each with its place. Tabs, bars, commas or several spaces stand between them.
fn labels(line: &str) -> impl Iterator<Item = (usize, &str)> {
    static CELL: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"[^\s|,;]+(?:(?: |,\d{3}\b)[^\s|,;]+)*").expect("the pattern is valid"));
    CELL.find_iter(line).map(|cell| (cell.start(), cell.as_str()))
}

//! Reads one column of a table, row by row: CSV, or cells set apart by spaces or bars, amid any other text.

use std::borrow::Cow;

use super::cells::{SPLITS, Split, cells_of, is_number, is_value, names_of, value};
use super::heading::{label_unit, time_unit};
use super::quantity::Printed;
use crate::text::folded;

/// How tables show that a row has no value in a column, as in an epoch without validation.
const EMPTY: [&str; 5] = ["", "NA", "N/A", "-", "null"];

#[derive(Clone, Debug)]
struct Heading {
    split: Split,
    index: usize,
    width: usize,
    /// Where its first name begins. pandas and R print each row's label to the left of that.
    indent: usize,
    unit: String,
    /// How many cells of the last row were numbers.
    values_in_row: usize,
}

pub(super) struct Column {
    pub output: String,
    /// As `folded` spells it.
    name: String,
    /// From 0, for a column that is known by its number.
    position: Option<usize>,
    heading: Option<Heading>,
    /// Lines that may be the heading of a new table. The next row shows which, if any, is one.
    candidates: Vec<Heading>,
    /// The last line belonged to the table.
    is_within: bool,
}

impl Column {
    pub fn new(output: &str, column: &str) -> Column {
        let position = column.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
        let (output, name) = (output.to_owned(), folded(column));
        Column { output, name, position, heading: None, candidates: Vec::new(), is_within: false }
    }

    /// Takes in a line, and calls `found` with the column's value if the line is a row that has one.
    pub fn line(&mut self, line: &str, found: &mut impl FnMut(Printed)) {
        if line.trim().is_empty() {
            self.is_within = false;
            return;
        } else if line.chars().all(|c| "-=+|:_~* \t─━═┼╪│┃├┤┡┩╇".contains(c)) && !line.trim().starts_with("***")
        {
            return;
        } else if let Some(position) = self.position {
            return numbered(line, position, found);
        }
        let candidates = self.headings_in(line);
        if !candidates.is_empty() {
            self.candidates = candidates;
            return;
        }
        let fits = |heading: &&Heading| heading.row(line).is_some_and(|cells| cells.iter().any(|cell| is_number(cell)));
        if let Some(heading) = self.candidates.iter().find(fits) {
            (self.heading, self.is_within) = (Some(heading.clone()), true);
        }
        // A line of units may stand between a heading and its rows.
        if line.contains(|c: char| c.is_ascii_digit()) {
            self.candidates.clear();
        }
        self.read_row(line, found);
    }

    fn read_row(&mut self, line: &str, found: &mut impl FnMut(Printed)) {
        let Some(heading) = &mut self.heading else { return };
        let was_within = std::mem::replace(&mut self.is_within, false);
        let Some(cells) = heading.row(line) else {
            let cells = cells_of(line, heading.split);
            let values = cells.iter().filter(|cell| cell.is_empty() || is_value(cell)).count();
            if was_within && cells.len() > 1 && 3 * values > 2 * cells.len() {
                // A row that is cut short, or whose fields have run together, must not be passed over.
                self.is_within = true;
                found(Printed::Broken);
            } else if heading.split == Split::Bracketed {
                self.heading = None;
            }
            return;
        };
        let values = cells.iter().filter(|cell| is_value(cell)).count();
        if values == 0 {
            // After a gap, as many words as the table has columns are the heading of another table.
            self.is_within = was_within;
            self.heading.take_if(|heading| !was_within && heading.width > 1);
            return;
        }
        let cell = &cells[heading.index];
        // Where spaces set the cells apart, a sentence may have as many words as the table has columns.
        let is_like_last_row = values + usize::from(!is_value(cell)) == heading.values_in_row;
        let is_row = matches!(heading.split, Split::At(_))
            || 2 * values >= cells.len()
            || if is_value(cell) { was_within || is_like_last_row } else { was_within && is_like_last_row };
        if !is_row {
            return;
        }
        (self.is_within, heading.values_in_row) = (true, values + usize::from(!is_value(cell)));
        if !EMPTY.contains(&&**cell) {
            found(value(cell, &heading.unit));
        }
    }

    fn headings_in(&self, line: &str) -> Vec<Heading> {
        let is_named = |text: &str| folded(text).contains(&self.name);
        // Most lines are rows, and folding each would take long.
        if !line.contains(|c: char| c.is_alphabetic() && !"eE".contains(c)) && self.name != "e" || !is_named(line) {
            return Vec::new();
        }
        let indent = line.len() - line.trim_start().len();
        // UTF-16 leaves these marks in front, and NumPy a #.
        let line = line.trim_start_matches(['\u{fffd}', '#', '%', ' ']);
        let heading = |split: Split| {
            let names = names_of(line, split)?;
            let is_it = |name: &Cow<str>| folded(name) == self.name;
            let index = names.iter().position(is_it);
            let index = index.or_else(|| names.iter().position(|name| folded(label_unit(name).0) == self.name))?;
            let unit = Some(label_unit(&names[index]).1).filter(|unit| !unit.is_empty());
            let unit = unit.or_else(|| time_unit(line, &names[index])).unwrap_or_default().to_owned();
            let is_prose = names.iter().any(|name| is_number(name) || ["=", ":"].contains(&&**name));
            (!is_prose).then_some(Heading { split, index, width: names.len(), indent, unit, values_in_row: 0 })
        };
        SPLITS.into_iter().filter_map(heading).collect()
    }
}

impl Heading {
    /// The line's cells, one for each name, if it has that shape.
    fn row<'a>(&self, line: &'a str) -> Option<Vec<Cow<'a, str>>> {
        let mut cells = cells_of(line, self.split);
        let is_spaced = !matches!(self.split, Split::At(_));
        // A remark may follow the numbers, as the name of an orientation does in CalculiX.
        let numbers = cells.iter().take_while(|cell| is_value(cell) && **cell != "*").count();
        if is_spaced && numbers >= self.width.max(2) && !cells[numbers..].iter().any(|cell| is_number(cell)) {
            cells.truncate(numbers);
        }
        let label_end = line.len() - line.trim_start().len() + cells.first()?.len();
        let has_label = match self.split {
            Split::At(_) => false,
            Split::Bracketed => cells[0].bytes().all(|byte| byte.is_ascii_digit()),
            Split::Spaces | Split::WideSpaces => label_end < self.indent,
        };
        if has_label && cells.len() == self.width + 1 {
            cells.remove(0);
        }
        // The tabs before empty cells at the end are gone with the line's other trailing spaces.
        if self.split == Split::At('\t') && (2..self.width).contains(&cells.len()) {
            cells.resize(self.width, Cow::Borrowed(""));
        }
        (cells.len() == self.width).then_some(cells)
    }
}

/// A column that is known by its number is read from each line that holds nothing but numbers.
fn numbered(line: &str, position: usize, found: &mut impl FnMut(Printed)) {
    let split = [';', '|', ','].into_iter().find(|sign| line.contains(*sign)).map_or(Split::Spaces, Split::At);
    let cells = cells_of(line, split);
    let is_row = cells.iter().all(|cell| cell.is_empty() || is_value(cell)) && cells.iter().any(|cell| is_number(cell));
    if let Some(cell) = cells.get(position).filter(|cell| is_row && !cell.is_empty()) {
        found(value(cell, ""));
    }
}

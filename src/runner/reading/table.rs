//! Reads one column of a table, row by row: CSV, or cells set apart by spaces or bars, amid any other text.

use std::borrow::Cow;

use super::heading::{label_unit, time_unit};
use super::quantity::{self, Printed};
use crate::text::folded;
use crate::text::units::is_unit;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Split {
    At(char),
    Spaces,
    /// A heading whose names may hold single spaces.
    WideSpaces,
    /// The names are listed in brackets, as CalculiX does, and each row may begin with the number of its node.
    Bracketed,
}

const SPLITS: [Split; 7] = [
    Split::Bracketed,
    Split::At('\t'),
    Split::At(';'),
    Split::At('|'),
    Split::At(','),
    Split::WideSpaces,
    Split::Spaces,
];

#[derive(Clone, Debug)]
struct Heading {
    split: Split,
    index: usize,
    width: usize,
    /// Where its first name begins. pandas and R print each row's label to the left of that.
    indent: usize,
    unit: String,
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
        let Some(heading) = &self.heading else { return };
        let was_within = std::mem::replace(&mut self.is_within, false);
        let Some(cells) = heading.row(line) else {
            let cells = cells_of(line, heading.split);
            if was_within && cells.len() > 1 && cells.iter().all(|cell| cell.is_empty() || is_value(cell)) {
                // A row that is cut short, or whose fields have run together, must not leave an older value standing.
                self.is_within = true;
                found(Printed::Broken);
            } else if heading.split == Split::Bracketed {
                self.heading = None;
            }
            return;
        };
        let numbers = cells.iter().filter(|cell| is_value(cell)).count();
        let is_spaced = !matches!(heading.split, Split::At(_));
        if numbers == 0 {
            // After a gap, as many words as the table has columns are the heading of another table.
            self.is_within = was_within;
            self.heading.take_if(|heading| !was_within && heading.width > 1);
            return;
        }
        let cell = &cells[heading.index];
        let is_remark = is_spaced && 2 * numbers < cells.len() && !(was_within && is_value(cell));
        self.is_within = !is_remark;
        if !is_remark && !cell.is_empty() {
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
            (!is_prose).then_some(Heading { split, index, width: names.len(), indent, unit })
        };
        SPLITS.into_iter().filter_map(heading).collect()
    }
}

impl Heading {
    /// The line's cells, one for each name, if it has that shape.
    fn row<'a>(&self, line: &'a str) -> Option<Vec<Cow<'a, str>>> {
        let mut cells = cells_of(line, self.split);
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

fn value<'a>(cell: &'a str, unit: &'a str) -> Printed<'a> {
    match quantity::whole(cell) {
        Printed::Quantity(read) if read.unit.is_empty() => Printed::Quantity(quantity::Quantity { unit, ..read }),
        Printed::Text => Printed::Broken,
        printed => printed,
    }
}

fn is_number(cell: &str) -> bool {
    matches!(quantity::whole(cell), Printed::Quantity(_))
}

/// A number, or what stands in the place of one that went wrong.
fn is_value(cell: &str) -> bool {
    is_number(cell) || cell.starts_with(|c: char| c.is_ascii_digit() || "*-".contains(c)) && !cell.contains(' ')
}

fn names_of(line: &str, split: Split) -> Option<Vec<Cow<'_, str>>> {
    Some(match split {
        Split::At(sign) if !line.contains(sign) => return None,
        Split::At(_) => cells_of(line, split),
        Split::Spaces => line.split_whitespace().map(|name| name.trim_matches('"').into()).collect(),
        Split::WideSpaces => line.split("  ").map(str::trim).filter(|name| !name.is_empty()).map(Cow::from).collect(),
        Split::Bracketed => {
            let listed = line.split_once('(')?.1.split_once(')')?.0;
            listed.contains(',').then(|| listed.split(',').map(|name| name.trim().into()).collect())?
        }
    })
}

fn cells_of(line: &str, split: Split) -> Vec<Cow<'_, str>> {
    let Split::At(sign) = split else {
        let mut cells: Vec<Cow<str>> = Vec::new();
        for word in line.split_whitespace() {
            match cells.last_mut() {
                Some(last) if is_unit(word) && last.parse::<f64>().is_ok() => *last = format!("{last} {word}").into(),
                _ => cells.push(word.into()),
            }
        }
        return cells;
    };
    let mut is_quoted = false;
    let cells = line.split(|c: char| {
        is_quoted ^= c == '"';
        c == sign && !is_quoted
    });
    let cells = cells.map(|cell| cell.trim().trim_matches('"').trim());
    // Semicolons are used because the comma is the decimal sign.
    let has_decimal_comma = |cell: &str| sign == ';' && cell.contains(',') && !cell.contains(['.', ' ']);
    let plain = |cell| if has_decimal_comma(cell) { Cow::from(str::replace(cell, ',', ".")) } else { Cow::from(cell) };
    cells.map(plain).collect()
}

//! Rows that belong together, and what decides whether a further line is one of them.

use super::cell::{Kind, kind, number, position};
use super::heading::{Header, Row};
use super::split::{Dialect, cut_like, readings};
use crate::text::{printable, shortened};

/// After text that could head another table, rows go on only within so many times the span that they have covered.
const MAX_LEAP: f64 = 10.0;

#[derive(Clone, Debug)]
pub(super) struct Block<'a> {
    pub header: Option<Header>,
    pub dialect: Dialect,
    /// The cells, by column.
    pub columns: Vec<Vec<&'a str>>,
    /// The number of each row's line.
    pub lines: Vec<usize>,
    /// The column along which the rows go: x, or else the first with numbers.
    pub key: usize,
    /// It has no headings of its own, and follows a block of its width, whose headings it has taken.
    pub is_sequel: bool,
    /// Why the rows cannot be trusted to be whole.
    pub flaw: Option<String>,
    /// The lines amid the rows or just below them that have numbers, and were not taken for rows.
    pub skipped: Vec<(usize, &'a str)>,
    /// The last line whose fields did not touch, which shows where they end.
    pub model: &'a str,
    /// Whether the key has risen anywhere, and whether it has fallen.
    moves: [bool; 2],
}

/// A line for a message.
pub(super) fn quoted(number: usize, line: &str) -> String {
    format!("line {number}, `{}`,", printable(&shortened(&line.trim().replace('\t', " "), 70)))
}

impl<'a> Block<'a> {
    pub fn new(header: Option<Header>, row: &Row<'a>, key: usize) -> Block<'a> {
        let width = header.as_ref().map_or(row.cells.len(), |header| header.names.len());
        Block {
            header,
            dialect: row.dialect,
            columns: vec![Vec::new(); width],
            lines: Vec::new(),
            key,
            is_sequel: false,
            flaw: None,
            skipped: Vec::new(),
            model: row.line,
            moves: [false; 2],
        }
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn rows(&self) -> usize {
        self.lines.len()
    }

    pub fn names(&self) -> Vec<&str> {
        self.header.iter().flat_map(|header| &header.names).map(String::as_str).collect()
    }

    pub fn known(&self) -> usize {
        self.header.as_ref().map_or(0, |header| header.known)
    }

    pub fn starts_with_number(&self) -> bool {
        self.columns[0].first().is_some_and(|cell| kind(cell) == Kind::Value)
    }

    pub fn key_at(&self, row: usize) -> Option<f64> {
        position(self.columns[self.key].get(row)?)
    }

    pub fn last_key(&self) -> Option<f64> {
        self.key_at(self.rows().checked_sub(1)?)
    }

    pub fn push(&mut self, number: usize, line: &'a str, cells: &[&'a str]) {
        if let Some((last, next)) = self.last_key().zip(cells.get(self.key).and_then(|cell| position(cell))) {
            self.moves = [self.moves[0] || next > last, self.moves[1] || next < last];
        }
        for (index, column) in self.columns.iter_mut().enumerate() {
            column.push(cells.get(index).copied().unwrap_or_default());
        }
        self.lines.push(number);
        if !matches!(self.dialect, Dialect::Delimited(_)) && line.split_ascii_whitespace().count() == self.width() {
            self.model = line;
        }
    }

    /// Puts the rows of a block with the same columns below these.
    pub fn extend(&mut self, later: Block<'a>) {
        for row in 0..later.rows() {
            let cells: Vec<&str> = later.columns.iter().map(|column| column[row]).collect();
            self.push(later.lines[row], "", &cells);
        }
        self.flaw = self.flaw.take().or(later.flaw);
        self.skipped.extend(later.skipped);
    }

    /// Whether a row with this key goes on where the rows left off. Rows without an order always may.
    pub fn leads_to(&self, next: Option<f64>, is_in_doubt: bool) -> bool {
        let (Some(first), Some(last), Some(next)) = (self.key_at(0), self.last_key(), next) else {
            return !is_in_doubt;
        };
        let is_near = !is_in_doubt || (next - last).abs() <= MAX_LEAP * (last - first).abs();
        match self.moves {
            [true, false] => next >= last && is_near,
            [false, true] => next <= last && is_near,
            [false, false] if self.rows() == 1 => self.known() > 0,
            _ => !is_in_doubt,
        }
    }

    /// Whether these cells have numbers where the rows so far have them. A few may be odd, but not the key: a message
    /// such as `Iterations: 12` has the right number of words too.
    fn takes(&self, cells: &[&str], is_data: bool) -> bool {
        let is_numeric = |index: &usize| self.columns[*index].first().is_some_and(|cell| kind(cell) == Kind::Value);
        let kinds: Vec<Kind> = (0..cells.len()).filter(is_numeric).map(|index| kind(cells[index])).collect();
        let words = kinds.iter().filter(|kind| **kind == Kind::Word).count();
        let key = cells.get(self.key).map_or(Kind::Blank, |cell| kind(cell));
        if is_data || matches!(self.dialect, Dialect::Delimited(_)) && cells.len() == self.width() {
            return kinds.contains(&Kind::Value) && (is_data || key != Kind::Word);
        }
        key != Kind::Word && kinds.contains(&Kind::Value) && 2 * words <= kinds.len()
    }

    /// The line's cells, if it has the shape of these rows.
    pub fn fit(&self, line: &'a str, is_data: bool) -> Option<Vec<&'a str>> {
        let (width, cells) = (self.width(), self.dialect.cells(line));
        let is_whole_row = |cells: &[&str]| cells.len() == width && cells.iter().all(|cell| kind(cell) == Kind::Value);
        let is_like_first = || {
            self.columns
                .iter()
                .zip(&cells)
                .all(|(column, cell)| column.first().is_some_and(|first| kind(first) == kind(cell)))
        };
        let is_delimited = matches!(self.dialect, Dialect::Delimited(_));
        if is_whole_row(&cells) || is_delimited && cells.len() == width && is_like_first() {
            return Some(cells);
        }
        // A spreadsheet may leave out the separators of the last cells, but one separator shows that it is a row.
        let is_padded = matches!(self.dialect, Dialect::Delimited(delimiter) if cells.len() < width
            && if is_data { line.contains(delimiter) || kind(line.trim()) == Kind::Value } else { line.matches(delimiter).count() >= width - 1 });
        if is_padded && self.takes(&cells, is_data) {
            return Some(cells);
        }
        let fixed = cut_like(line, self.model).filter(|cells| cells.len() == width);
        let is_comparable = |dialect: Dialect| {
            !is_data || !matches!(self.dialect, Dialect::Delimited(_)) && dialect == Dialect::Numbers
        };
        let other = || readings(line).find(|(dialect, cells)| is_whole_row(cells) && is_comparable(*dialect));
        if let Some(cells) = fixed.or_else(|| other().map(|(_, cells)| cells)) {
            return Some(cells);
        }
        if cells.len() == width {
            return self.takes(&cells, is_data).then_some(cells);
        }
        // A remark may follow the numbers.
        let is_remark = |cell: &&str| !is_data && kind(cell) == Kind::Word;
        let row = cells.get(..width).filter(|row| is_whole_row(row) && cells.get(width).is_some_and(is_remark))?;
        let goes_on = width > 1 && self.leads_to(position(row[self.key]), true);
        goes_on.then(|| row.to_vec())
    }

    /// Whether a line that was not read as a row seems to be the one between the last row and the next.
    pub fn lacks(&self, line: &str, is_next_to_row: bool, next: Option<f64>) -> bool {
        let cells = Dialect::Numbers.cells(line);
        let (last, before) = (self.last_key(), self.rows().checked_sub(2).and_then(|row| self.key_at(row)));
        if !cells.is_empty() && cells.iter().all(|cell| matches!(*cell, ".." | "..." | "⋮" | "…")) {
            let steps = last.zip(next).zip(before);
            return steps.is_none_or(|((last, next), before)| (next - last).abs() > 1.5 * (last - before).abs());
        }
        let is_numeric = |cell: &&str| matches!(kind(cell), Kind::Value | Kind::Odd);
        if is_next_to_row && cells.iter().any(is_numeric) && cells.iter().all(|cell| kind(cell) != Kind::Word) {
            return true;
        }
        let is_between = |cell: &&str| {
            let leading = cell.trim_end_matches(|c: char| !c.is_ascii_digit());
            let keys = last.zip(next).zip(position(leading).or(number(cell)));
            keys.is_some_and(|((last, next), key)| (key - last) * (next - key) > 0.0)
        };
        // A message without a line end of its own stands in front of a row, or cuts one short.
        let tail = &cells[cells.len().saturating_sub(self.width())..];
        let ends_with_row = self.width() > 1 && tail.len() == self.width() && tail.iter().all(is_numeric);
        let starts_like_row = cells.first().is_some_and(|first| is_numeric(first) == is_numeric(&self.columns[0][0]));
        ends_with_row && is_between(&tail[self.key]) || starts_like_row && cells.get(self.key).is_some_and(is_between)
    }
}

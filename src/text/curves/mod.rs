//! Finds columns of numbers amid other text. One reader serves a fit's data and the program's table.
//!
//! `split` cuts a line into cells, `scan` gathers lines into blocks of rows under their headings, `choose` picks and
//! joins the blocks that are meant, and `columns` turns their cells into numbers.

mod above;
mod array;
mod block;
mod cell;
mod choose;
mod columns;
mod heading;
mod join;
pub(crate) mod moment;
pub(crate) mod names;
mod scan;
mod split;
#[cfg(test)]
mod tests;

pub(crate) use array::array;
pub(crate) use choose::{measured, simulated};
use indexmap::IndexMap;

/// The most residuals, and the most rows of a table.
pub(crate) const MAX_POINTS: usize = 1_000_000;
/// The most columns of a table.
pub(crate) const MAX_COLUMNS: usize = 5000;
/// How R, pandas, Julia, SAS and spreadsheets write a cell with nothing in it.
const BLANKS: [&str; 13] = ["", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "missing", "-", "--", "—", "."];

fn is_blank(cell: &str) -> bool {
    BLANKS.iter().any(|blank| blank.eq_ignore_ascii_case(cell))
}

/// Columns of one length, by name.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Curves {
    /// NaN stands for an empty cell.
    pub numbers: IndexMap<String, Vec<f64>>,
    /// The columns of words or dates, as they were written.
    pub labels: IndexMap<String, Vec<String>>,
    /// What the reader chose or passed over, in sentences for the user.
    pub notes: Vec<String>,
}

impl Curves {
    pub fn new() -> Curves {
        Curves::default()
    }

    /// Adds a column of numbers, and gives the one that had its name.
    pub fn insert(&mut self, name: String, cells: Vec<f64>) -> Option<Vec<f64>> {
        self.numbers.insert(name, cells)
    }

    pub fn single(name: &str, values: Vec<f64>) -> Curves {
        Curves { numbers: [(name.to_owned(), values)].into(), ..Curves::default() }
    }

    pub fn rows(&self) -> usize {
        self.numbers.values().map(Vec::len).chain(self.labels.values().map(Vec::len)).next().unwrap_or(0)
    }

    /// The names of the columns of numbers, and then those of the labels.
    pub fn names(&self) -> Vec<&str> {
        self.numbers.keys().chain(self.labels.keys()).map(String::as_str).collect()
    }

    /// Puts the rows of `more` below these. A column that only one of the two has is empty in the other's rows.
    pub fn append(&mut self, more: Curves) {
        let (above, total) = (self.rows(), self.rows() + more.rows());
        for (name, cells) in more.numbers {
            self.numbers.entry(name).or_insert_with(|| vec![f64::NAN; above]).extend(cells);
        }
        for (name, cells) in more.labels {
            self.labels.entry(name).or_insert_with(|| vec![String::new(); above]).extend(cells);
        }
        self.numbers.values_mut().for_each(|cells| cells.resize(total, f64::NAN));
        self.labels.values_mut().for_each(|cells| cells.resize(total, String::new()));
        // A column of names such as 1, 2 and 2b is numbers in one part and labels in another.
        for (name, labels) in &mut self.labels {
            let numbers = self.numbers.shift_remove(name).unwrap_or_default();
            for (label, number) in labels.iter_mut().zip(numbers).filter(|(_, number)| !number.is_nan()) {
                *label = number.to_string();
            }
        }
        self.notes.extend(more.notes);
    }
}

/// What the reader knows of the table that it looks for.
#[derive(Clone, Copy, Default)]
pub(crate) struct Wanted<'a> {
    /// The column along which the rows go.
    pub x: Option<&'a str>,
    /// The other columns that must hold numbers.
    pub numbers: &'a [String],
    /// The columns that may tell rows apart, and may hold anything.
    pub labels: &'a [String],
    /// Names for the columns, in their order, where the headings do not give them.
    pub columns: &'a [String],
    /// The words that stand for an empty cell, besides the usual ones.
    pub missing: &'a [String],
}

/// A column of numbers by its name, in whatever letter case and with or without its unit.
pub(crate) fn column<'a>(curves: &'a Curves, name: &str) -> Option<&'a Vec<f64>> {
    let index = names::find(name, &curves.names())?;
    curves.numbers.get_index(index).map(|(_, cells)| cells)
}

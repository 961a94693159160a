//! Named rows with columns, which an expression reads as in `section.area`.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use super::Value;

#[derive(Debug)]
pub(crate) struct Rows {
    names: Vec<Value>,
    /// By each name's text.
    places: HashMap<String, usize>,
    /// By heading.
    pub columns: IndexMap<String, Cells>,
}

/// One column.
#[derive(Debug)]
pub(crate) enum Cells {
    /// NaN stands for a cell without a number, and `others` has the text of those that are not empty.
    Numbers {
        numbers: Vec<f64>,
        are_whole: bool,
        others: HashMap<usize, String>,
    },
    Values(Vec<Value>),
}

/// A column as an expression names it.
#[derive(Clone, Debug)]
pub(crate) struct ColumnName {
    /// As in `section.area`.
    pub written: String,
    /// The name whose value is the row, as in `section`.
    pub owner: String,
    pub rows: Arc<Rows>,
    pub column: usize,
}

impl Cells {
    /// An empty cell is empty text.
    pub fn get(&self, row: usize) -> Value {
        match self {
            Cells::Numbers { numbers, others, .. } if numbers[row].is_nan() => {
                Value::Text(others.get(&row).cloned().unwrap_or_default())
            }
            Cells::Numbers { numbers, are_whole: true, .. } => Value::whole(numbers[row]),
            Cells::Numbers { numbers, .. } => Value::Real(numbers[row]),
            Cells::Values(values) => values[row].clone(),
        }
    }

    pub fn numbers(&self) -> Option<&[f64]> {
        match self {
            Cells::Numbers { numbers, .. } => Some(numbers),
            Cells::Values(_) => None,
        }
    }
}

impl Rows {
    /// The error gives the places of two rows with one name.
    pub fn new(names: Vec<Value>, columns: IndexMap<String, Cells>) -> Result<Rows, [usize; 2]> {
        let mut places = HashMap::with_capacity(names.len());
        for (place, name) in names.iter().enumerate() {
            if let Some(first) = places.insert(name.to_string(), place) {
                return Err([first, place]);
            }
        }
        Ok(Rows { names, places, columns })
    }

    pub fn names(&self) -> &[Value] {
        &self.names
    }

    /// A number and its text name the same row, since a row that is added may turn all names into text.
    pub fn find(&self, name: &Value) -> Option<usize> {
        match name {
            Value::Text(text) => self.places.get(text).copied(),
            _ => self.places.get(&name.to_string()).copied(),
        }
    }

    /// Each heading with this row's cell.
    pub fn cells(&self, row: usize) -> impl Iterator<Item = (&String, Value)> {
        self.columns.iter().map(move |(heading, cells)| (heading, cells.get(row)))
    }
}

impl ColumnName {
    /// Its cell in the row of this name.
    pub(super) fn cell(&self, row: &Value) -> Option<Value> {
        Some(self.rows.columns[self.column].get(self.rows.find(row)?))
    }
}

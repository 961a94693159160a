//! A parameter whose values are the rows of a table.

use std::sync::Arc;

use ndarray::Array2;

use super::axis::Ladder;
use crate::expr::{ColumnName, Rows, Value};

#[derive(Debug)]
pub(crate) struct Table {
    /// The parameter or the list that chooses from it.
    pub parameter: String,
    pub is_list: bool,
    pub rows: Arc<Rows>,
    /// The index of the column that names the rows.
    pub name_column: usize,
    /// Whether neighbouring levels are alike.
    pub ordered: bool,
    /// The columns that tell the search which rows are alike.
    pub features: Vec<String>,
    /// The features of each level as a model sees them. An ordered table has none, since its order says it all.
    pub descriptors: Option<Arc<Array2<f64>>>,
    row_of_level: Vec<usize>,
    level_of_row: Vec<usize>,
}

impl Table {
    /// An unordered table without features. `row_of_level` lists each row once.
    pub fn new(parameter: &str, is_list: bool, (rows, name_column): (Rows, usize), row_of_level: Vec<usize>) -> Table {
        let mut level_of_row = vec![0; row_of_level.len()];
        row_of_level.iter().enumerate().for_each(|(level, &row)| level_of_row[row] = level);
        let (ordered, features, descriptors) = Default::default();
        let (parameter, rows) = (parameter.into(), Arc::new(rows));
        Table { parameter, is_list, rows, name_column, ordered, features, descriptors, row_of_level, level_of_row }
    }

    pub(super) fn ladder(&self) -> Ladder {
        Ladder::counting(self.row_of_level.len())
    }

    pub(super) fn name_at(&self, level: u64) -> Value {
        self.rows.names()[self.row_of_level[level as usize]].clone()
    }

    pub(super) fn level_of(&self, name: &Value) -> Option<u64> {
        Some(self.level_of_row[self.rows.find(name)?] as u64)
    }

    /// Splits a name such as `section.area`, or `bars.3.area` for a list, before its heading, which may not exist.
    pub fn split<'a>(&self, written: &'a str) -> Option<(&'a str, &'a str)> {
        let mut heading = written.strip_prefix(&self.parameter)?.strip_prefix('.')?;
        if self.is_list {
            heading = heading.split_once('.').filter(|(place, _)| place.parse::<usize>().is_ok())?.1;
        }
        Some((&written[..written.len() - heading.len() - 1], heading))
    }

    /// The column that such a name stands for.
    pub fn column(&self, written: &str) -> Option<ColumnName> {
        let (owner, heading) = self.split(written)?;
        let column = self.rows.columns.get_index_of(heading)?;
        Some(ColumnName { written: written.into(), owner: owner.into(), rows: self.rows.clone(), column })
    }
}

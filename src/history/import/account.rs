//! What an import tells the user: how it matched the columns, and each value that it filled in or moved.

use indexmap::{IndexMap, IndexSet};

use super::columns::Column;
use super::tools::PARAMETER_PREFIXES;
use crate::text::{count, list};

/// More notes of one kind would hide the others.
const MAX_NOTES: usize = 10;

#[derive(Debug, Default)]
pub(super) struct Account {
    /// Which sheet of a workbook is read, if it has several.
    pub sheet: Option<String>,
    columns: IndexMap<String, Column>,
    /// The other columns that have held a number.
    kept: IndexSet<String>,
    /// Those that have held a note.
    noted: IndexSet<String>,
    /// For each remark, in how many rows it applies, and an example from the first.
    remarks: IndexMap<String, (usize, String)>,
}

impl Account {
    pub fn matched(&mut self, headings: &[&str], columns: &[Column]) {
        for (heading, column) in headings.iter().zip(columns) {
            if !self.columns.contains_key(heading.trim()) {
                self.columns.insert(heading.trim().into(), column.clone());
            }
        }
    }

    pub fn kept(&mut self, name: &str) {
        if !self.kept.contains(name) {
            self.kept.insert(name.into());
        }
    }

    pub fn noted(&mut self, name: &str) {
        if !self.noted.contains(name) {
            self.noted.insert(name.into());
        }
    }

    pub fn remark(&mut self, remark: String, example: impl FnOnce() -> String) {
        self.remarks.entry(remark).or_insert_with(|| (0, example())).0 += 1;
    }

    pub fn notes(&self) -> Vec<String> {
        let mut groups: [(&str, Vec<String>); 6] =
            ["parameters", "results", "other outputs", "states", "kept as notes, but not used", "not used"]
                .map(|title| (title, Vec::new()));
        for (heading, column) in self.columns.iter().filter(|(heading, _)| !heading.is_empty()) {
            let (group, name) = match column {
                Column::Parameter(name) => (0, name),
                Column::Needed(name) => (1, name),
                Column::Extra(name) | Column::Status(name) if self.kept.contains(name) => (2, name),
                Column::State | Column::Status(_) | Column::Reason => (3, heading),
                Column::Extra(name) | Column::Note(name) if self.noted.contains(name) => (4, name),
                Column::Unit(_) | Column::Note(_) => continue,
                _ => (5, heading),
            };
            groups[group].1.push(if name == heading {
                list([name.as_str()])
            } else {
                format!("`{heading}` as `{name}`")
            });
        }
        let line = |(title, names): &mut (&str, Vec<String>)| {
            // A column that changed its name is always shown.
            names.sort_by_key(|name| !name.contains("` as `"));
            let shown = names.partition_point(|name| name.contains("` as `")).max(20).min(names.len());
            let more = if shown < names.len() { format!(" and {} more", names.len() - shown) } else { String::new() };
            (shown > 0).then(|| format!("\n  {title}: {}{more}", names[..shown].join(", ")))
        };
        let table: String = groups.iter_mut().filter_map(line).collect();
        let mut notes: Vec<String> = self.sheet.iter().cloned().collect();
        notes.extend((!table.is_empty()).then(|| format!("the columns are read as{table}")));
        let is_foreign = |(heading, column): &(&String, &Column)| {
            matches!(column, Column::Extra(_)) && PARAMETER_PREFIXES.iter().any(|prefix| heading.starts_with(prefix))
        };
        let foreign = list(self.columns.iter().filter(is_foreign).map(|(heading, _)| heading.as_str()));
        notes.extend((!foreign.is_empty()).then(|| {
            format!("the config has no parameter for {foreign}; rows that differ there are taken to be alike")
        }));
        let remarks = self.remarks.iter().take(MAX_NOTES);
        notes.extend(remarks.map(|(remark, (rows, example))| format!("in {}, {remark}{example}", count(*rows, "row"))));
        let more = self.remarks.len().saturating_sub(MAX_NOTES);
        notes.extend((more > 0).then(|| format!("and likewise for {}", count(more, "more name"))));
        notes
    }
}

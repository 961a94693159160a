//! Where each output is read, as `[outputs]` describes it.

use std::fmt;

use regex::Regex;

use super::Program;
use super::reading::{Take, Wanted};

/// An entry of `[outputs]`.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub name: String,
    pub source: Source,
    /// The output is the size of its source.
    pub is_size: bool,
    /// Without one or a column, the source is read as stdout is.
    pub pattern: Option<Regex>,
    /// The heading of a table's column, or its number from 1.
    pub column: Option<String>,
    pub take: Take,
    pub unit: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    Stdout,
    Stderr,
    File(String),
}

impl Rule {
    /// Whether it leaves the reading to bopt, and only says where.
    pub fn is_automatic(&self) -> bool {
        self.pattern.is_none() && self.column.is_none()
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Source::Stdout => "stdout",
            Source::Stderr => "stderr",
            Source::File(name) => name,
        })
    }
}

impl Program {
    /// The `file` of each rule that has one, each once.
    pub fn files(&self) -> Vec<&str> {
        let mut files = Vec::new();
        for source in self.rules.iter().map(|rule| &rule.source).chain(&self.curves) {
            if let Source::File(file) = source
                && !files.contains(&file.as_str())
            {
                files.push(file.as_str());
            }
        }
        files
    }

    /// The output that counts the steps of pruning, unless `[outputs]` says where it is.
    pub(super) fn unruled_step(&self) -> Option<&str> {
        let step = self.progress.first()?.last()?;
        self.rules.iter().all(|rule| rule.name != *step).then_some(step)
    }

    /// Whether an output that makes up a step of progress is read from this source.
    pub(super) fn has_progress_in(&self, source: &Source) -> bool {
        let is_progress = |rule: &Rule| self.progress.iter().any(|names| names.contains(&rule.name));
        self.rules.iter().any(|rule| rule.source == *source && !rule.is_size && is_progress(rule))
    }

    pub(super) fn wanted(&self, source: &Source) -> Wanted {
        let (here, elsewhere): (Vec<&Rule>, Vec<&Rule>) =
            self.rules.iter().partition(|rule| rule.source == *source && !rule.is_size);
        let patterns: Vec<_> =
            here.iter().filter_map(|rule| Some((rule.name.clone(), rule.pattern.clone()?))).collect();
        let main = *source == Source::Stdout;
        let mut columns: Vec<_> =
            here.iter().filter_map(|rule| Some((rule.name.clone(), rule.column.clone()?))).collect();
        let mut reserved: Vec<_> =
            here.iter().filter(|rule| !rule.is_automatic()).map(|rule| rule.name.clone()).collect();
        if !columns.is_empty() {
            columns.extend(self.unruled_step().map(|step| (step.to_owned(), step.to_owned())));
        }
        reserved.extend(elsewhere.iter().filter(|_| main).map(|rule| rule.name.clone()));
        // What is printed to be counted may be any bytes, and is searched only for what the study lacks.
        let is_counted = elsewhere.iter().any(|rule| rule.source == *source)
            && self.needed.iter().all(|name| reserved.contains(name) || !super::unit_of_measured(name).is_empty());
        // The numbers of a table or an array are not outputs one by one.
        let is_counted =
            is_counted || self.curves.as_ref() == Some(source) && self.needed.iter().all(|name| name == "squares");
        Wanted {
            automatic: main && !is_counted || here.iter().any(|rule| rule.is_automatic()),
            patterns,
            columns,
            reserved,
            needed: self.needed.iter().cloned().chain(here.iter().map(|rule| rule.name.clone())).collect(),
            progress: self.progress.clone(),
        }
    }
}

//! Reads earlier results: CSV, TSV, JSON Lines, a JSON array, or another study's history.

mod columns;
mod row;
mod table;
#[cfg(test)]
mod tests;

use std::path::Path;

use serde_json::Value as Json;

use super::cell::Decimal;
use super::{CHECKPOINT, Document};
use crate::space::Space;
use crate::text::{list, read_limited};
use crate::trial::{Goal, State, Trial};
use columns::{Column, Names};
use row::Row;

const MAX_IMPORT_MB: u64 = 256;
const MAX_ROWS: usize = 1_000_000;

#[derive(Debug, Default)]
pub(crate) struct Imported {
    /// Without ids.
    pub trials: Vec<Trial>,
    /// Of another study's trials that mean nothing in this one, how many, and why the first does not.
    pub misfits: Option<(usize, String)>,
    usable: usize,
}

impl Imported {
    fn add(&mut self, row: Row, names: &Names, placed: impl Fn(String) -> String) -> Result<(), String> {
        if self.trials.len() == MAX_ROWS {
            return Err(format!("it has more than the limit of {MAX_ROWS} rows"));
        }
        if let (Some(name), strays @ [_, ..]) = (names.needed.first(), &row.strays()[..]) {
            let remedy = "rename the one with the results, or add an empty one to queue the rows";
            return Err(placed(format!(
                "there is no column `{name}`, only {}; {remedy}",
                list(strays.iter().copied())
            )));
        }
        let (trial, misfit) = row.trial(names).map_err(&placed)?;
        let can_be_kept = misfit.is_none() || trial.state != State::Queued;
        match misfit {
            Some(why) => self.misfits.get_or_insert_with(|| (0, placed(why))).0 += 1,
            None => self.usable += 1,
        }
        self.trials.extend(can_be_kept.then_some(trial));
        Ok(())
    }
}

/// An error continues the sentence "cannot import FILE:".
pub(crate) fn read(path: &Path, space: &Space, goal: &Goal, decimal: Option<Decimal>) -> Result<Imported, String> {
    let study = if path.is_dir() { Some(path) } else { path.parent().filter(|_| path.ends_with(CHECKPOINT)) };
    // A study that was cut off has its last results in the journal.
    if let Some(folder) = study.filter(|folder| path.is_dir() || folder.join(super::JOURNAL).exists()) {
        let document =
            Document::read(folder).map_err(|error| error.to_string())?.ok_or("there is no study in this folder")?;
        return parse(&serde_json::to_string(&document.trials).unwrap_or_default(), space, goal, None);
    }
    let read = read_limited(path, MAX_IMPORT_MB).map_err(|error| error.to_string())?;
    parse(&read.text, space, goal, decimal).map_err(|why| {
        if read.guessed {
            format!("{why} (the file is not Unicode; if a name looks wrong, save it as UTF-8)")
        } else {
            why
        }
    })
}

pub(crate) fn parse(text: &str, space: &Space, goal: &Goal, decimal: Option<Decimal>) -> Result<Imported, String> {
    let names = Names::new(space, goal);
    let mut imported = Imported::default();
    if text.trim_start().trim_start_matches(['[', ' ', '\n', '\t']).starts_with(['{', ']']) {
        json(text, &names, &mut imported)?;
    } else {
        table::read(text, &names, decimal, &mut imported)?;
    }
    match imported.misfits {
        Some((_, why)) if imported.usable == 0 => Err(why),
        _ => Ok(imported),
    }
}

fn json(text: &str, names: &Names, imported: &mut Imported) -> Result<(), String> {
    let mut count = 0;
    for document in serde_json::Deserializer::from_str(&with_quoted_non_numbers(text)).into_iter::<Json>() {
        let document = document.map_err(|error| format!("it is not valid JSON: {error}"))?;
        for object in
            document["trials"].as_array().or(document.as_array()).map_or(std::slice::from_ref(&document), Vec::as_slice)
        {
            count += 1;
            let placed = |why: String| format!("object {count}: {why}");
            imported.add(json_row(object, names).map_err(placed)?, names, placed)?;
        }
    }
    Ok(())
}

/// Python writes NaN and Infinity bare, which JSON forbids.
fn with_quoted_non_numbers(text: &str) -> std::borrow::Cow<'_, str> {
    static TOKENS: std::sync::LazyLock<regex::Regex> = std::sync::LazyLock::new(|| {
        regex::Regex::new(r#""((?:[^"\\]|\\.)*)"|(NaN|-?Infinity)"#).expect("the pattern is valid")
    });
    if text.contains("NaN") || text.contains("Infinity") { TOKENS.replace_all(text, "\"$1$2\"") } else { text.into() }
}

/// Either a flat object, or a trial as the history holds it.
fn json_row(object: &Json, names: &Names) -> Result<Row, String> {
    let fields = object.as_object().ok_or("it is not a JSON object")?;
    let mut cells: Vec<(Column, &Json)> = Vec::new();
    if let Some(parameters) = object["parameters"].as_object() {
        let own = parameters.iter().filter(|(name, _)| names.kinds.contains_key(name.as_str()));
        cells.extend(own.map(|(name, value)| (Column::Parameter(name.clone()), value)));
        let output = |name: &String| if names.needed.contains(&name.as_str()) { Column::Needed } else { Column::Extra }(name.clone());
        cells.extend(object["outputs"].as_object().into_iter().flatten().map(|(name, value)| (output(name), value)));
        let beside = fields
            .iter()
            .filter(|(name, _)| names.needed.contains(&name.as_str()) && object["outputs"][name].is_null());
        cells.extend(beside.map(|(name, value)| (output(name), value)));
        cells.extend([(Column::State, &object["state"]), (Column::Reason, &object["reason"])]);
    } else {
        cells.extend(
            names.columns(&fields.keys().map(String::as_str).collect::<Vec<_>>())?.into_iter().zip(fields.values()),
        );
    }
    let mut row = Row::default();
    for (column, value) in cells {
        let text = if value.is_null() {
            String::new()
        } else {
            value.as_str().map_or_else(|| value.to_string(), str::to_owned)
        };
        row.take(names, &column, &text, Decimal::Point)?;
    }
    Ok(row)
}

//! Reads earlier results: CSV, TSV, an .xlsx workbook, JSON Lines, a JSON array, or another study's history.

mod account;
pub(crate) mod catalogue;
mod columns;
mod rounding;
mod row;
mod table;
#[cfg(test)]
mod tests;
mod tools;
mod workbook;

use std::path::Path;

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value as Json;

use super::cell::Decimal;
use super::{CHECKPOINT, Document};
use crate::space::{Parameters, Space};
use crate::text::{list, read_as_saved, with_plain_ends};
use crate::trial::{Goal, State, Trial, Units};
use account::Account;
use columns::{Column, Names};
pub(crate) use rounding::is_rounded;
use row::Row;
use tools::Tool;
use workbook::Workbook;

const MAX_IMPORT_MB: u64 = 256;
const MAX_ROWS: usize = 1_000_000;
/// A value takes some hundred bytes once it is read.
const MAX_CELLS: usize = 50_000_000;

/// One row as a trial, whose own id is not yet set.
#[derive(Debug)]
pub(crate) struct Record {
    pub trial: Trial,
    /// The id that the row gives.
    pub id: Option<u64>,
    /// The parameters as the row gives them, where they may differ from the trial's.
    pub written: Option<Parameters>,
}

#[derive(Debug, Default)]
pub(crate) struct Imported {
    pub records: Vec<Record>,
    /// The units of another study's outputs.
    pub units: Units,
    account: Account,
    /// Of another study's trials that mean nothing in this one, how many, and why the first does not.
    pub misfits: Option<(usize, String)>,
    usable: usize,
    /// The rows are a related study's, so they need not fit this one.
    is_related: bool,
}

impl Imported {
    /// How the file was read, for the user.
    pub fn notes(&self) -> Vec<String> {
        self.account.notes()
    }

    /// A row from cells that bring their own headings.
    fn row(&mut self, cells: &[(String, String)], names: &Names, decimal: Decimal) -> Result<Row, String> {
        let headings: Vec<&str> = cells.iter().map(|(heading, _)| heading.as_str()).collect();
        let columns = names.columns(&headings)?;
        self.account.matched(&headings, &columns);
        let mut row = Row::default();
        row.tool = Tool::of(&headings);
        columns.iter().zip(cells).try_for_each(|(column, (_, text))| row.take(names, column, text, decimal))?;
        Ok(row)
    }

    fn add(&mut self, row: Row, names: &Names, placed: impl Fn(String) -> String) -> Result<(), String> {
        if let (Some(name), strays @ [_, ..]) = (names.needed.first(), &row.strays()[..]) {
            let remedy = "rename the one with the results, or add an empty one to queue the rows";
            return Err(placed(format!(
                "there is no column `{name}`, only {}; {remedy}",
                list(strays.iter().copied())
            )));
        }
        if self.is_related {
            self.records.push(Record { trial: row.as_given(), id: None, written: None });
            return Ok(());
        }
        for (name, unit) in &row.units {
            if let Some(other) = self.units.insert(name.clone(), unit.clone()).filter(|other| other != unit) {
                return Err(placed(format!("`{name}` is in {unit} here and in {other} above; import each part alone")));
            }
        }
        let (record, misfit) = row.record(names, &mut self.account).map_err(&placed)?;
        let can_be_kept = misfit.is_none() || record.trial.state != State::Queued;
        match misfit {
            Some(why) => self.misfits.get_or_insert_with(|| (0, placed(why))).0 += 1,
            None => self.usable += 1,
        }
        self.records.extend(can_be_kept.then_some(record));
        Ok(())
    }
}

/// Rows are counted before any is kept, so that the limit is met before memory is.
fn check_size(rows: usize, columns: usize) -> Result<(), String> {
    match () {
        _ if rows > MAX_ROWS => Err(format!("it has more than the limit of {MAX_ROWS} rows")),
        _ if rows * columns > MAX_CELLS => Err(format!("it has more than the limit of {MAX_CELLS} cells")),
        _ => Ok(()),
    }
}

/// An error continues the sentence "cannot import FILE:".
pub(crate) fn read(path: &Path, space: &Space, goal: &Goal, decimal: Option<Decimal>) -> Result<Imported, String> {
    let study = if path.is_dir() { Some(path) } else { path.parent().filter(|_| path.ends_with(CHECKPOINT)) };
    // A study that was cut off has its last results in the journal.
    if let Some(folder) = study.filter(|folder| path.is_dir() || folder.join(super::JOURNAL).exists()) {
        let document =
            Document::read(folder).map_err(|error| error.to_string())?.ok_or("there is no study in this folder")?;
        let imported = parse(&serde_json::to_string(&document.trials).unwrap_or_default(), space, goal, None)?;
        return Ok(Imported { units: document.units, ..imported });
    }
    read_file(path, Imported::default(), &Names::new(space, goal), decimal)
}

/// The rows of a file as they stand, whatever parameters they lack.
pub(crate) fn read_related(path: &Path, space: &Space, goal: &Goal) -> Result<Imported, String> {
    read_file(path, Imported { is_related: true, ..Imported::default() }, &Names::new(space, goal), None)
}

fn read_file(path: &Path, imported: Imported, names: &Names, decimal: Option<Decimal>) -> Result<Imported, String> {
    if let Some(book) = Workbook::open(path)? {
        return read_workbook(book, imported, names, decimal);
    }
    let mut read = read_as_saved(path, MAX_IMPORT_MB).map_err(|error| error.to_string())?;
    // Where lines end with \n alone, a \r is part of a cell.
    if read.text.split('\n').next().is_some_and(|first| first.contains('\r')) {
        read.text = with_plain_ends(&read.text);
    }
    fill(&read.text, imported, names, decimal).map_err(|why| {
        if read.guessed {
            format!("{why} (the file is not Unicode; if a name looks wrong, save it as UTF-8)")
        } else {
            why
        }
    })
}

/// Reads the first of the sheets whose header has most of the study's names.
fn read_workbook(
    mut book: Workbook,
    mut imported: Imported,
    names: &Names,
    decimal: Option<Decimal>,
) -> Result<Imported, String> {
    if decimal == Some(Decimal::Comma) {
        return Err("a workbook stores its numbers without a decimal sign; leave out --decimal".into());
    }
    let (sheets, mut best, mut first_error) = (book.sheets(), None::<(usize, &String, String)>, None);
    for sheet in &sheets {
        let text = book.text(sheet).map_err(|why| format!("sheet `{sheet}`, {why}"))?;
        match table::find_header(&text, names).map(|(_, known)| known) {
            Ok(known) if best.as_ref().is_none_or(|(most, ..)| known > *most) => best = Some((known, sheet, text)),
            Ok(_) => {}
            Err(why) => first_error = first_error.or(Some(why)),
        }
    }
    let (_, sheet, text) = best.ok_or_else(|| first_error.unwrap_or("it has no sheet".into()))?;
    if sheets.len() > 1 {
        imported.account.sheet =
            Some(format!("of the sheets {}, only `{sheet}` is read", list(sheets.iter().map(String::as_str))));
    }
    fill(&text, imported, names, Some(Decimal::Point)).map_err(|why| format!("sheet `{sheet}`, {why}"))
}

pub(crate) fn parse(text: &str, space: &Space, goal: &Goal, decimal: Option<Decimal>) -> Result<Imported, String> {
    fill(text, Imported::default(), &Names::new(space, goal), decimal)
}

fn fill(text: &str, mut imported: Imported, names: &Names, decimal: Option<Decimal>) -> Result<Imported, String> {
    if text.trim_start().trim_start_matches(['[', ' ', '\n', '\t']).starts_with(['{', ']']) {
        json(text, names, &mut imported)?;
    } else {
        table::read(text, names, decimal, &mut imported)?;
    }
    match imported.misfits {
        Some((_, why)) if imported.usable == 0 => Err(why),
        _ => Ok(imported),
    }
}

fn json(text: &str, names: &Names, imported: &mut Imported) -> Result<(), String> {
    let text = with_quoted_non_numbers(text);
    check_size(objects_in(&text), names.kinds.len())?;
    let mut count = 0;
    for document in serde_json::Deserializer::from_str(&text).into_iter::<Json>() {
        let document = document.map_err(|error| format!("it is not valid JSON: {error}"))?;
        if document["trials"].is_array() {
            imported.units = Units::deserialize(&document["units"]).unwrap_or_default();
        }
        for object in
            document["trials"].as_array().or(document.as_array()).map_or(std::slice::from_ref(&document), Vec::as_slice)
        {
            count += 1;
            let placed = |why: String| format!("object {count}: {why}");
            let row = json_row(object, names, imported).map_err(placed)?;
            imported.add(row, names, placed)?;
        }
    }
    Ok(())
}

/// How many rows some JSON has, without keeping any.
fn objects_in(text: &str) -> usize {
    #[derive(Deserialize)]
    struct History {
        trials: Vec<IgnoredAny>,
    }
    let mut documents = serde_json::Deserializer::from_str(text).into_iter::<IgnoredAny>();
    let (mut count, mut start) = (0, 0);
    while let Some(Ok(_)) = documents.next().filter(|_| count <= MAX_ROWS) {
        let document = &text[std::mem::replace(&mut start, documents.byte_offset())..start];
        let items = serde_json::from_str::<Vec<IgnoredAny>>(document);
        count += items
            .or_else(|_| serde_json::from_str(document).map(|History { trials }| trials))
            .map_or(1, |all| all.len());
    }
    count
}

/// Python writes NaN and Infinity bare, which JSON forbids.
fn with_quoted_non_numbers(text: &str) -> std::borrow::Cow<'_, str> {
    static TOKENS: std::sync::LazyLock<regex::Regex> = std::sync::LazyLock::new(|| {
        regex::Regex::new(r#""((?:[^"\\]|\\.)*)"|(NaN|-?Infinity)"#).expect("the pattern is valid")
    });
    if text.contains("NaN") || text.contains("Infinity") { TOKENS.replace_all(text, "\"$1$2\"") } else { text.into() }
}

/// Either an object of names and values, or a trial as the history holds it.
fn json_row(object: &Json, names: &Names, imported: &mut Imported) -> Result<Row, String> {
    let fields = object.as_object().ok_or("it is not a JSON object")?;
    let Some(parameters) = object["parameters"].as_object() else {
        let mut cells = Vec::new();
        fields.iter().for_each(|(name, value)| flatten(name.clone(), value, &mut cells));
        return imported.row(&cells, names, Decimal::Point);
    };
    let mut cells: Vec<(Column, &Json)> = Vec::new();
    for (name, value) in parameters {
        match names.kinds.contains_key(name.as_str()) {
            true => cells.push((Column::Parameter(name.clone()), value)),
            false => {
                imported.account.remark(format!("`{name}` is ignored: the config has no such parameter"), String::new)
            }
        }
    }
    let output = |name: &String| if names.needed.contains(&name.as_str()) { Column::Needed } else { Column::Extra }(name.clone());
    cells.extend(object["outputs"].as_object().into_iter().flatten().map(|(name, value)| (output(name), value)));
    let beside =
        fields.iter().filter(|(name, _)| names.needed.contains(&name.as_str()) && object["outputs"][name].is_null());
    cells.extend(beside.map(|(name, value)| (output(name), value)));
    cells.extend(
        object["notes"].as_object().into_iter().flatten().map(|(name, text)| (Column::Note(name.clone()), text)),
    );
    cells.extend([(Column::State, &object["state"]), (Column::Reason, &object["reason"]), (Column::Id, &object["id"])]);
    cells.extend(
        object["units"].as_object().into_iter().flatten().map(|(name, unit)| (Column::Unit(name.clone()), unit)),
    );
    let mut row = Row::default();
    cells.into_iter().try_for_each(|(column, value)| row.take(names, &column, &cell_text(value), Decimal::Point))?;
    Ok(row)
}

/// Ray Tune and W&B nest a trial's parameters under `config`.
fn flatten(name: String, value: &Json, cells: &mut Vec<(String, String)>) {
    match value.as_object() {
        Some(fields) => fields.iter().for_each(|(key, value)| flatten(format!("{name}.{key}"), value, cells)),
        None => cells.push((name, cell_text(value))),
    }
}

fn cell_text(value: &Json) -> String {
    match value {
        Json::Null => String::new(),
        Json::String(text) => text.clone(),
        other => other.to_string(),
    }
}

//! `table`: a parameter whose values are the rows of a spreadsheet.

use std::path::Path;
use std::sync::Arc;

use serde_json::Value as Json;

use super::field::Field;
use super::{Fault, features, instances};
use crate::history::cell::Decimal;
use crate::history::import::catalogue::{self, Catalogue};
use crate::space::{Table, as_sizes, descriptors};
use crate::text::{count, list, printable};

/// Where the files of tables are read from.
#[derive(Clone, Copy)]
pub(super) enum Files<'a> {
    /// The config has just been typed, so each file must be there.
    In(&'a Path),
    /// The config is a study's, whose stored rows serve if a file is gone, unless the command line names that file.
    StillIn(&'a Path),
    /// Only the stored rows count.
    Stored,
}

/// What to tell the user of one table.
#[derive(Clone, Debug)]
pub(crate) struct TableNote {
    pub parameter: String,
    pub text: String,
}

/// Reads each `table` into `rows`, so that a study stores what it chose from. `config` is in plain form.
pub(super) fn read_files(config: &mut Json, files: Files, overridden: &[String]) -> Result<Vec<TableNote>, Fault> {
    let mut notes = Vec::new();
    for (name, parameter) in config.get_mut("parameters").and_then(Json::as_object_mut).into_iter().flatten() {
        let Some(file) = parameter["table"].as_str() else { continue };
        let key = format!("parameters.{name}.table");
        let path = match files {
            Files::In(_) if !parameter["rows"].is_null() => {
                return Err(Fault::new(&key, format!("`{key}` takes the place of `rows`; keep one")));
            }
            Files::In(folder) => folder.join(file),
            Files::StillIn(folder) if folder.join(file).exists() || overridden.contains(&key) => folder.join(file),
            _ => continue,
        };
        let (text, note) = catalogue::load(&path, parameter["sheet"].as_str())
            .map_err(|why| Fault::new(&key, format!("cannot read {file}: {why}")))?;
        notes.extend(note.map(|note| TableNote { parameter: name.clone(), text: format!("{file}: {note}") }));
        parameter["rows"] = text.into();
    }
    Ok(notes)
}

/// The tables of all parameters, and an account of each.
pub(super) fn read(parameters: &Field) -> Result<(Vec<Arc<Table>>, Vec<TableNote>), Fault> {
    let (mut tables, mut notes) = (Vec::new(), Vec::new());
    for (name, field) in parameters.entries() {
        if field.get("table").is_given() || field.get("rows").is_given() {
            let (table, account) = table(name, &field)?;
            let lines: Vec<_> = account.iter().map(|line| printable(line)).collect();
            notes.push(TableNote { parameter: name.into(), text: lines.join("\n  ") });
            tables.push(Arc::new(table));
        }
    }
    Ok((tables, notes))
}

/// The rows that a parameter's declaration holds.
pub(crate) fn catalogue(field: &Field) -> Result<Catalogue, Fault> {
    let file = field.get("table").text();
    let text =
        field.get("rows").text().ok_or_else(|| field.get("table").fault("can only be read for a config file"))?;
    if file.is_none() && field.get("sheet").is_given() {
        return Err(field.get("sheet").fault("needs `table`, the workbook"));
    }
    let is_workbook = file.is_some_and(|file| [".xlsx", ".xlsm"].iter().any(|end| file.to_lowercase().ends_with(end)));
    catalogue::parse(text, field.get("name").text(), is_workbook.then_some(Decimal::Point)).map_err(|why| match file {
        Some(file) => field.get("table").fault(&format!("cannot use {file}: {why}")),
        None => field.get("rows").fault(&format!("is no table: {why}")),
    })
}

fn table(name: &str, field: &Field) -> Result<(Table, Vec<String>), Fault> {
    let catalogue = catalogue(field)?;
    let (size, is_list) = (catalogue.rows.names().len(), field.get("size").is_given());
    let heading = catalogue.rows.columns.keys().nth(catalogue.name_column).filter(|heading| !heading.is_empty());
    let named_by = heading.map_or("its first column".into(), |heading| format!("`{heading}`"));
    let mut account = vec![format!("the table of `{name}` has {}, named by {named_by}", count(size, "row"))];
    account.extend(catalogue.notes.iter().cloned());
    let gaps = features::gaps(&catalogue);
    if instances::is_instance(field) {
        let order = tests_last(&catalogue, &field.get("test"))?;
        return Ok((
            Table::new(name, is_list, (catalogue.rows, catalogue.name_column), order),
            account.into_iter().chain(gaps).collect(),
        ));
    }
    let declared = field.get("ordered").boolean();
    if declared == Some(true) {
        if field.get("features").is_given() {
            return Err(field.get("features").fault("has no effect with `ordered = true`; remove one"));
        }
        let mut table = Table::new(name, is_list, (catalogue.rows, catalogue.name_column), (0..size).collect());
        table.ordered = true;
        return Ok((table, account.into_iter().chain(gaps).collect()));
    }
    let features = features::choose(&catalogue, &field.get("features"))?;
    let numbers: Option<Vec<&[f64]>> =
        features.columns.iter().map(|parts| (parts.len() == 1).then_some(&parts[0][..])).collect();
    let sizes = numbers.filter(|_| declared.is_none()).and_then(|numbers| as_sizes(&numbers));
    let listed = list(features.names.iter().map(String::as_str));
    account.push(match &sizes {
        _ if features.names.is_empty() => "it has no features, so its rows are plain choices".into(),
        Some(order) => {
            let [least, most] = [order[0], order[size - 1]].map(|row| &catalogue.rows.names()[row]);
            format!("features: {listed}; by these the rows are a series of sizes, from {least} to {most}")
        }
        None => format!("features: {listed}"),
    });
    account.extend(features.notes.into_iter().chain(gaps));
    let ordered = sizes.is_some();
    let mut table = Table::new(
        name,
        is_list,
        (catalogue.rows, catalogue.name_column),
        sizes.unwrap_or_else(|| (0..size).collect()),
    );
    table.descriptors = (!ordered && !features.names.is_empty()).then(|| Arc::new(descriptors(&features.columns)));
    (table.ordered, table.features) = (ordered, features.names);
    Ok((table, account))
}

/// The rows in their order, but with those that `tests` names at the end.
fn tests_last(catalogue: &Catalogue, tests: &Field) -> Result<Vec<usize>, Fault> {
    let mut held_out = indexmap::IndexSet::new();
    for name in tests.items().filter_map(|item| item.value()) {
        let row = catalogue
            .rows
            .find(&name)
            .ok_or_else(|| tests.fault(&format!("names {name}, which is no row of the table")))?;
        if !held_out.insert(row) {
            return Err(tests.fault(&format!("lists {name} twice; remove one")));
        }
    }
    let size = catalogue.rows.names().len();
    if held_out.len() == size {
        return Err(tests.fault("leaves no row for the search; list fewer"));
    }
    Ok((0..size).filter(|row| !held_out.contains(row)).chain(held_out.iter().copied()).collect())
}

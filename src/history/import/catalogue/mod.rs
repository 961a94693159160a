//! A spreadsheet of things to choose from: a name in each row, and its properties.

mod column;
mod header;

use std::path::Path;

use csv::StringRecord;
use indexmap::IndexMap;

use super::columns::MAX_COLUMNS;
use super::table::{Table, decimal_of, runs_to_the_end, unguarded};
use super::workbook::Workbook;
use super::{MAX_IMPORT_MB, check_size};
use crate::expr::Rows;
use crate::history::cell::{self, Decimal};
use crate::text::{folded, list, read_limited, shortened, suggestion};
use column::Texts;
pub(crate) use column::is_gap;

pub(crate) struct Catalogue {
    pub rows: Rows,
    /// The index of the column that names the rows.
    pub name_column: usize,
    /// What was left out, for the user.
    pub notes: Vec<String>,
}

/// A file's table as CSV, and what to tell of how it was read. An error continues the sentence "cannot read FILE:".
pub(crate) fn load(path: &Path, sheet: Option<&str>) -> Result<(String, Option<String>), String> {
    let Some(mut book) = Workbook::open(path)? else {
        let read = read_limited(path, MAX_IMPORT_MB).map_err(|error| error.to_string())?;
        let guess = "the file is not Unicode, and is read as Windows-1252; if a name looks wrong, save it as UTF-8";
        return match sheet {
            Some(_) => Err("it is no workbook, so it has no sheets; remove `sheet`".into()),
            None => Ok((read.text, read.guessed.then(|| guess.into()))),
        };
    };
    let sheets = book.sheets();
    let names = || sheets.iter().map(String::as_str);
    if let Some(sheet) = sheet {
        let found = find_heading(names(), sheet)
            .ok_or_else(|| format!("it has no sheet `{sheet}`; {}", suggestion(sheet, names())))?;
        return Ok((book.text(&sheets[found])?, None));
    }
    for sheet in &sheets {
        let text = book.text(sheet)?;
        if !text.is_empty() {
            let choice = format!("of the sheets {}, `{sheet}` is read; `sheet` names another", list(names()));
            return Ok((text, (sheets.len() > 1).then_some(choice)));
        }
    }
    Err("all its sheets are empty".into())
}

/// The very text first; then any letter case.
pub(crate) fn find_heading<'a>(mut headings: impl Iterator<Item = &'a str> + Clone, typed: &str) -> Option<usize> {
    let exact = headings.clone().position(|heading| heading == typed);
    exact.or_else(|| headings.position(|heading| folded(heading) == folded(typed)))
}

fn is_number(text: &str) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| cell::number(text, decimal).is_some_and(f64::is_finite))
}

/// `name` heads the column of names, which is the first by default.
pub(crate) fn parse(text: &str, name: Option<&str>, decimal: Option<Decimal>) -> Result<Catalogue, String> {
    let table = header::find(text, name);
    let header = table.records().next().ok_or("it is empty")?.1;
    let headings: Vec<&str> = header.iter().map(|heading| unguarded(heading).trim()).collect();
    check_header(&headings, name.is_some())?;
    let (mut texts, mut lines) = read_cells(&table, &header)?;
    let mut notes = Vec::new();
    let name_column = match name {
        Some(name) => find_heading(headings.iter().copied(), name)
            .ok_or_else(|| format!("it has no column `{name}`; {}", suggestion(name, headings.iter().copied())))?,
        None => {
            let is_no_name =
                |at: usize| headings[at].is_empty() && (texts[at].is_count() || texts[at].iter().all(str::is_empty));
            (0..headings.len()).find(|&at| !is_no_name(at)).unwrap_or(0)
        }
    };
    notes.extend(drop_units(&mut texts, &mut lines, name_column));
    notes.extend(drop_total(&mut texts, &mut lines, name_column));
    if lines.is_empty() {
        return Err("it has no rows below its header".into());
    } else if let Some(row) = texts[name_column].iter().position(str::is_empty) {
        return Err(format!("line {}: the row has no name; give it one, or set `name` to another column", lines[row]));
    }
    let is_numeric = |(at, column): (usize, &Texts)| {
        let filled = column.iter().filter(|text| !is_gap(text)).take(100);
        at != name_column && filled.map(|text| if is_number(text) { 1 } else { -1 }).sum::<i32>() >= 0
    };
    let remedy = "save the file without thousands signs, and with a point as the decimal sign";
    let decimal = decimal
        .map_or_else(|| decimal_of(&table, [&texts.iter().enumerate().map(is_numeric).collect()], remedy), Ok)?;

    let (names, mut columns) = (texts[name_column].names(), IndexMap::new());
    for (at, column) in texts.into_iter().enumerate() {
        if headings[at].is_empty() && at != name_column {
            let is_lost = !column.is_count() && column.iter().any(|text| !text.is_empty());
            notes.extend(is_lost.then(|| format!("column {} has no heading, and is left out", at + 1)));
        } else if columns.insert(headings[at].to_owned(), column.cells(decimal)).is_some() {
            return Err(format!("two columns are named `{}`; rename one", headings[at]));
        }
    }
    let name_column = columns.get_index_of(headings[name_column]).unwrap_or(0);
    let rows = Rows::new(names, columns).map_err(|[first, second]| {
        let remedy = "rename one, or set `name` to a column in which all rows differ";
        format!("lines {} and {} have the same name; {remedy}", lines[first], lines[second])
    })?;
    Ok(Catalogue { rows, name_column, notes })
}

fn check_header(headings: &[&str], is_named: bool) -> Result<(), String> {
    if headings.len() > MAX_COLUMNS {
        return Err(format!("it has {} columns, and the limit is {MAX_COLUMNS}", headings.len()));
    }
    // The bits of a fingerprint and the wavelengths of a spectrum are headed by numbers that rise.
    let numbers: Vec<f64> = headings.iter().filter_map(|heading| heading.replace(',', ".").parse().ok()).collect();
    let is_series = numbers.len() > 4 && numbers.is_sorted_by(|a, b| a < b);
    match headings.iter().find(|heading| is_number(heading)) {
        Some(number) if !is_named && !is_series => Err(format!(
            "its first row holds the number {}, so it looks like data; add a row that names the columns, \
             or set `name` if this is that row",
            shortened(number, 60)
        )),
        _ => Ok(()),
    }
}

/// The cells by column, and the line of each row.
fn read_cells(table: &Table, header: &StringRecord) -> Result<(Vec<Texts>, Vec<usize>), String> {
    let (mut texts, mut lines): (Vec<Texts>, _) = (header.iter().map(|_| Texts::default()).collect(), Vec::new());
    for (line, record) in table.records().skip(1) {
        let is_remark = (record[0].starts_with("# ") || record[0].starts_with("```")) && header::width(&record) == 1;
        if record == *header || is_remark {
            continue;
        } else if runs_to_the_end(&record, table.text) {
            return Err(format!("line {line}: a quote opens here and is never closed"));
        } else if header::width(&record) > header.len() || table.separator == b' ' && record.len() < header.len() {
            let remedy = "give each column a heading, and quote any cell that holds the separator";
            return Err(format!(
                "line {line}: there are {} cells under {} headings; {remedy}",
                record.len(),
                header.len()
            ));
        }
        lines.push(line);
        check_size(lines.len(), header.len())?;
        for (column, cell) in texts.iter_mut().zip(record.iter().chain(std::iter::repeat(""))) {
            column.push(unguarded(cell).trim());
        }
    }
    Ok((texts, lines))
}

/// Takes out a row of units right below the header: one that has only text above the columns of numbers.
fn drop_units(texts: &mut [Texts], lines: &mut Vec<usize>, name_column: usize) -> Option<String> {
    let tops = || texts.iter().enumerate().filter(|(at, _)| *at != name_column).map(|(_, column)| column);
    let above_numbers: Vec<&str> = tops()
        .filter(|column| column.iter().nth(1).is_some_and(is_number))
        .filter_map(|column| column.iter().next())
        .collect();
    let is_units = above_numbers.iter().all(|text| !is_number(text)) && above_numbers.iter().any(|text| !is_gap(text));
    // A row that has a name may be a real one, whose numbers were not measured.
    let name = texts[name_column].iter().next()?;
    if !is_units || !(is_gap(name) || name.starts_with(['[', '(']) || name.to_lowercase().starts_with("unit")) {
        return None;
    }
    texts.iter_mut().for_each(|column| column.remove(0));
    Some(format!("line {} is taken for units, and left out", lines.remove(0)))
}

/// Takes out a last row that sums up the others.
fn drop_total(texts: &mut [Texts], lines: &mut Vec<usize>, name_column: usize) -> Option<String> {
    let name = folded(texts[name_column].iter().last()?);
    if !["total", "totals", "grand total", "sum"].contains(&name.trim_end_matches(':')) {
        return None;
    }
    let line = lines.pop()?;
    texts.iter_mut().for_each(|column| column.remove(lines.len()));
    Some(format!("line {line} is taken for a total, and left out; if it is a row to choose, rename it"))
}

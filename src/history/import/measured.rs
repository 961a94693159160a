//! A spreadsheet of measurements, for `[fit]`.

use std::path::Path;

use super::table::{SEPARATORS, Table, decimal_of, unguarded};
use super::{MAX_IMPORT_MB, row::is_blank};
use crate::history::cell::{self, Decimal};
use crate::text::curves::{Curves, MAX_POINTS};
use crate::text::read_limited;

/// The header is among so many first lines.
const MAX_PREAMBLE: usize = 100;

fn is_number(text: &str) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|decimal| cell::number(text, decimal).is_some())
}

/// The first line of names that has numbers below it, with the separator that gives most columns of them.
fn find_header(text: &str) -> Option<Table<'_>> {
    let (mut start, mut best) = (0, (0, None));
    for (lines_before, line) in text.split_inclusive('\n').enumerate().take(MAX_PREAMBLE) {
        for separator in SEPARATORS.into_iter().chain([b' ']).filter(|_| !line.trim().is_empty()) {
            let table = Table { text: &text[start..], lines_before, separator };
            let rows: Vec<_> = table.records().take(4).map(|(_, record)| record).collect();
            let Some((header, below)) = rows.split_first() else { continue };
            let is_numeric = |at: &usize| {
                !header[*at].trim().is_empty() && below.first().and_then(|row| row.get(*at)).is_some_and(is_number)
            };
            let fits = |row: &csv::StringRecord| row.iter().skip(header.len()).all(|cell| cell.trim().is_empty());
            let count = (0..header.len()).filter(is_numeric).count();
            if count > best.0 && !header.iter().any(is_number) && below.iter().all(fits) {
                best = (count, Some(table));
            }
        }
        start += line.len();
    }
    best.1
}

/// The columns that hold numbers, with NaN for an empty cell. An error continues the sentence "cannot read FILE:".
pub(crate) fn measured(path: &Path) -> Result<Curves, String> {
    let text = read_limited(path, MAX_IMPORT_MB).map_err(|error| error.to_string())?.text;
    let table =
        find_header(&text).ok_or("it needs a row that names the columns, with rows of numbers right below it")?;
    super::check_size(
        table.records().take(MAX_POINTS + 2).count() - 1,
        table.records().next().unwrap_or_default().1.len(),
    )?;
    let mut records = table.records().filter(|(line, row)| {
        *line == table.lines_before + 1 || !row[0].starts_with('#') || row[0].starts_with("#N/A")
    });
    let (header, rows): (_, Vec<_>) = (records.next().unwrap_or_default().1, records.collect());
    let cells = |at: usize| rows.iter().map(move |(line, row)| (*line, unguarded(row.get(at).unwrap_or_default())));
    // A column of labels or remarks is no measurement.
    let is_numeric = |at: usize| {
        let filled = cells(at).filter(|(_, text)| !is_blank(text)).take(100);
        !header[at].trim().is_empty() && filled.map(|(_, text)| if is_number(text) { 1 } else { -1 }).sum::<i32>() > 0
    };
    let numeric: Vec<bool> = (0..header.len()).map(is_numeric).collect();
    let decimal =
        decimal_of(&table, [&numeric], "save the file without thousands signs, and with a point as the decimal sign")?;
    if let Some((line, row)) = rows.iter().find(|(_, row)| {
        row.iter().skip(header.len()).any(|cell| !cell.trim().is_empty())
            || table.separator == b' ' && row.len() < header.len()
    }) {
        return Err(format!("line {line}: there are {} cells under {} headings", row.len(), header.len()));
    }
    let mut curves = Curves::new();
    for at in (0..header.len()).filter(|&at| numeric[at]) {
        let name = unguarded(&header[at]).trim_start_matches(['#', '%']).trim();
        let number = |(line, text): (usize, &str)| match cell::number(text, decimal) {
            Some(x) if !x.is_infinite() => Ok(x),
            _ if is_blank(text) => Ok(f64::NAN),
            _ => Err(format!(
                "line {line}, column `{name}`: {}; correct it, or leave the cell empty",
                cell::not_a_number(text)
            )),
        };
        if curves.insert(name.into(), cells(at).map(number).collect::<Result<_, _>>()?).is_some() {
            return Err(format!("two columns are named `{name}`; rename one"));
        }
    }
    Ok(curves)
}

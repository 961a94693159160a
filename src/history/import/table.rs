//! CSV and TSV as spreadsheets save them: any usual separator, a title above, either decimal sign.

use csv::{ReaderBuilder, StringRecord};

use super::columns::{Column, MAX_COLUMNS, Names};
use super::row::Row;
use super::tools::Tool;
use super::{Imported, MAX_ROWS, check_size};
use crate::history::cell::{self, Decimal};
use crate::space::Kind;
use crate::text::{list, needs_guard, object};

pub(super) const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// The columns in which W&B's documented export holds a Python dict of values.
const DICTS: [&str; 2] = ["config", "summary"];
/// The header is among so many first lines.
pub(super) const MAX_PREAMBLE: usize = 100;

pub(super) struct Table<'a> {
    /// From the header on.
    pub text: &'a str,
    pub lines_before: usize,
    pub separator: u8,
}

impl Table<'_> {
    /// Each record that is not blank, with its line.
    pub fn records(&self) -> Box<dyn Iterator<Item = (usize, StringRecord)> + '_> {
        if self.separator == b' ' {
            let lines = (self.lines_before + 1..).zip(self.text.lines()).filter(|(_, line)| !line.trim().is_empty());
            return Box::new(lines.map(|(number, line)| {
                // `# x y` heads two columns, as NumPy writes it.
                let is_header = number == self.lines_before + 1;
                match line.strip_prefix("# ") {
                    Some(_) if !is_header => (number, StringRecord::from(vec![line])),
                    rest => (number, rest.unwrap_or(line).split_whitespace().collect()),
                }
            }));
        }
        let reader = ReaderBuilder::new()
            .delimiter(self.separator)
            .has_headers(false)
            .flexible(true)
            .from_reader(self.text.as_bytes());
        let filled = reader.into_records().flatten().filter(|record| record.iter().any(|cell| !cell.trim().is_empty()));
        Box::new(filled.map(|record| {
            // The position is that of any empty lines before the record.
            let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
            (
                self.lines_before + line + self.text.as_bytes()[byte..].iter().take_while(|&&b| b == b'\n').count(),
                record,
            )
        }))
    }
}

pub(super) fn read(text: &str, names: &Names, decimal: Option<Decimal>, imported: &mut Imported) -> Result<(), String> {
    let (table, _) = find_header(text, names)?;
    let mut records = table.records();
    let header = records.next().unwrap_or_default().1;
    let headings: Vec<&str> = header.iter().map(unguarded).collect();
    let columns = names.columns(&headings)?;
    check_size(table.records().skip(1).take(MAX_ROWS + 1).count(), columns.len())?;
    let (has_dicts, tool) = (DICTS.iter().all(|dict| headings.contains(dict)), Tool::of(&headings));
    if !has_dicts {
        imported.account.matched(&headings, &columns);
    }
    let decimal = decimal.map_or_else(|| find_decimal(&table, &columns, names), Ok)?;
    for (line, record) in records.filter(|(_, record)| *record != header) {
        let at_line = |why: String| format!("line {line}: {why}");
        let is_comment = record[0].starts_with("# ") && record.iter().skip(1).all(str::is_empty) && columns.len() > 1;
        if is_comment {
            continue;
        } else if record.iter().skip(columns.len()).any(|cell| !cell.trim().is_empty()) {
            return Err(at_line(format!(
                "there are {} cells under {} headings; quote any cell that holds the separator",
                record.len(),
                columns.len()
            )));
        } else if runs_to_the_end(&record, text) {
            return Err(at_line("a quote opens here and is never closed".into()));
        } else if table.separator == b' ' && record.len() < columns.len() {
            return Err(at_line("a cell is missing, and spaces cannot show which; write NA in its place".into()));
        } else if has_dicts {
            let row = imported.row(&unpacked(&headings, &record), names, decimal).map_err(at_line)?;
            imported.add(row, names, at_line)?;
            continue;
        }
        let mut row = Row::default();
        row.tool = tool;
        for (column, cell) in columns.iter().zip(record.iter().chain(std::iter::repeat(""))) {
            row.take(names, column, unguarded(cell), decimal).map_err(at_line)?;
        }
        imported.add(row, names, at_line)?;
    }
    Ok(())
}

/// A record's headings and cells, with each dict spread over cells of its own.
fn unpacked(headings: &[&str], record: &StringRecord) -> Vec<(String, String)> {
    let mut cells = Vec::new();
    for (heading, cell) in headings.iter().zip(record) {
        match object::flatten(cell).filter(|_| DICTS.contains(heading)) {
            Some(leaves) => {
                cells.extend(leaves.iter().map(|leaf| (format!("{heading}.{}", leaf.path), leaf.text.into())))
            }
            None => cells.push((heading.to_string(), unguarded(cell).into())),
        }
    }
    cells
}

/// Whether the last cell has swallowed the rest of the file, for want of its closing quote.
pub(super) fn runs_to_the_end(record: &StringRecord, text: &str) -> bool {
    let last = record.iter().next_back().unwrap_or_default();
    last.contains('\n') && text.ends_with(last.rsplit('"').next().unwrap_or(last)) && !text.trim_end().ends_with('"')
}

/// Undoes the apostrophe with which `export` keeps text from being a formula.
pub(super) fn unguarded(cell: &str) -> &str {
    let quoted = cell
        .trim_start()
        .strip_prefix('"')
        .and_then(|rest| rest.trim_end().strip_suffix('"'))
        .filter(|_| cell.starts_with(' '));
    quoted.or(cell.strip_prefix('\'').filter(|rest| needs_guard(rest))).unwrap_or(cell)
}

/// The line and the separator that give the most of the study's names, and how many those are.
pub(super) fn find_header<'a>(text: &'a str, names: &Names) -> Result<(Table<'a>, usize), String> {
    let mut best = (0, None);
    // Spaces come last, as they also part the words of a title.
    for separators in [&SEPARATORS[..], b" "] {
        let mut start = 0;
        for (lines_before, line) in text.split_inclusive('\n').enumerate().take(MAX_PREAMBLE) {
            for &separator in separators {
                let cells = Table { text: line, lines_before, separator }.records().next().unwrap_or_default().1;
                let is_known =
                    |cell: &&str| names.is_known(unguarded(cell)) || DICTS.contains(cell) && separator != b' ';
                let known = cells.iter().take(MAX_COLUMNS).filter(is_known).count();
                let may_be_title = separator == b' ' && line.contains([',', ';', '|']);
                if known > best.0 && !may_be_title {
                    best = (known, Some(Table { text: &text[start..], lines_before, separator }));
                }
            }
            start += line.len();
        }
    }
    let wanted = || list(names.kinds.keys().chain(&names.needed).copied().collect::<indexmap::IndexSet<_>>());
    best.1.map(|table| (table, best.0)).ok_or_else(|| {
        format!(
            "there is no header; the first row should name the columns, separated by commas, semicolons or tabs: {}",
            wanted()
        )
    })
}

/// `1,5` can be read one way only, and so settles `1,500` elsewhere in the file.
fn find_decimal(table: &Table, columns: &[Column], names: &Names) -> Result<Decimal, String> {
    let is_numeric = |column: &Column| match column {
        Column::Parameter(name) => match names.kinds[name.as_str()] {
            Kind::Choice { choices, .. } => choices.iter().all(|choice| choice.as_str().is_none()),
            Kind::Table(table) => table.rows.names()[0].as_str().is_none(),
            _ => true,
        },
        other => matches!(other, Column::Needed(_)),
    };
    // Other columns may hold any text, so they count only where these leave it open.
    let extra: Vec<bool> = columns.iter().map(|column| matches!(column, Column::Extra(_))).collect();
    decimal_of(
        table,
        [&columns.iter().map(is_numeric).collect(), &extra],
        "say which with --decimal point or --decimal comma",
    )
}

/// By the columns that the first set marks, or failing that the next.
pub(super) fn decimal_of<const N: usize>(
    table: &Table,
    sets: [&Vec<bool>; N],
    remedy: &str,
) -> Result<Decimal, String> {
    let mut doubt = None;
    for numeric in sets {
        for (line, record) in table.records().skip(1) {
            for (text, _) in record.iter().zip(numeric).filter(|(text, numeric)| **numeric && text.contains(['.', ',']))
            {
                match [Decimal::Point, Decimal::Comma].map(|decimal| cell::number(text, decimal)) {
                    [Some(_), None] => return Ok(Decimal::Point),
                    [None, Some(_)] => return Ok(Decimal::Comma),
                    [Some(_), Some(_)] if text.contains(',') || table.separator == b';' => {
                        doubt = doubt.or(Some((line, text.to_owned())))
                    }
                    // Outside a file with semicolons, nobody writes a thousand as 1.000.
                    [Some(_), Some(_)] => return Ok(Decimal::Point),
                    _ => {}
                }
            }
        }
    }
    doubt.map_or(Ok(Decimal::Point), |(line, text)| {
        Err(format!("line {line}: `{text}` may have a decimal sign or a thousands sign; {remedy}"))
    })
}

//! Finds the header of a table whose headings are not known beforehand.

use csv::StringRecord;

use crate::history::import::table::{MAX_PREAMBLE, SEPARATORS, Table, unguarded};
use crate::text::folded;

/// So many records show how wide the table is.
const SAMPLE: usize = 2 * MAX_PREAMBLE;

/// The number of cells up to the last that is not empty.
pub(super) fn width(record: &StringRecord) -> usize {
    record.len() - record.iter().rev().take_while(|cell| cell.trim().is_empty()).count()
}

/// The table from its header on. `name` is a heading that it should have.
pub(super) fn find<'a>(text: &'a str, name: Option<&str>) -> Table<'a> {
    let mut candidates: Vec<_> = SEPARATORS.iter().filter_map(|&separator| candidate(text, separator, name)).collect();
    if candidates.is_empty() {
        candidates.extend(candidate(text, b' ', name).filter(|(_, table)| has_numbers_between_spaces(table)));
    }
    // Of equals the last one wins here, so this prefers the separators in their order.
    let best = candidates.into_iter().rev().max_by_key(|(fitting, table)| (*fitting, usize::MAX - table.lines_before));
    // A list of names alone has no separator, and no text holds a NUL.
    best.map_or(Table { text, lines_before: 0, separator: 0 }, |(_, table)| table)
}

/// The first line that is as wide as most are, and how many lines from there on fit under it.
fn candidate<'a>(text: &'a str, separator: u8, name: Option<&str>) -> Option<(usize, Table<'a>)> {
    let sample: Vec<_> = Table { text, lines_before: 0, separator }.records().take(SAMPLE).collect();
    let mut widths: Vec<usize> = sample.iter().map(|(_, record)| width(record)).collect();
    widths.sort_unstable();
    let usual = *widths.get(widths.len() / 2)?;
    let filled = |record: &StringRecord| record.iter().filter(|cell| !cell.trim().is_empty()).count();
    let is_wide = |record: &StringRecord| {
        width(record) >= usual && 2 * filled(record) >= usual + usize::from(usual == 2 && !record[0].is_empty())
    };
    // Spaces also part the words of a title, which may then be wider than the table.
    let is_wide = |record: &StringRecord| is_wide(record) && (separator != b' ' || record.len() == usual);
    let has_name = |record: &StringRecord| record.iter().any(|cell| Some(folded(unguarded(cell))) == name.map(folded));
    let is_remark =
        |record: &StringRecord| record[0].starts_with("sep=") || record[0].starts_with("# ") && record.len() != usual;
    let first =
        |test: &dyn Fn(&StringRecord) -> bool| sample.iter().position(|(_, record)| !is_remark(record) && test(record));
    let at = first(&|record| has_name(record) && is_wide(record)).or_else(|| first(&is_wide))?;
    // Under too short a header, the first row of data would pass for it.
    let is_same_shape = |record: &StringRecord| filled(record) > 1 && record.iter().all(|cell| !super::is_number(cell));
    let is_data = sample[at].1.iter().any(super::is_number);
    let at = if is_data && at > 0 && separator != b' ' && is_same_shape(&sample[at - 1].1) { at - 1 } else { at };
    let (line, header) = &sample[at];
    let fitting = sample[at..].iter().filter(|(_, record)| record.len() > 1 && width(record) <= header.len()).count();
    let start = text.split_inclusive('\n').take(line - 1).map(str::len).sum::<usize>();
    (width(header) > 1).then(|| (fitting, Table { text: &text[start..], lines_before: line - 1, separator }))
}

/// Spaces also part the words of a name, so they count as separators only where they part all rows alike.
fn has_numbers_between_spaces(table: &Table) -> bool {
    let sample: Vec<_> = table.records().take(SAMPLE).map(|(_, record)| record).collect();
    sample.iter().all(|record| record.len() == sample[0].len())
        && sample.iter().skip(1).all(|record| record.iter().skip(1).any(super::is_number))
}

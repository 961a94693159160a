//! What one cell of a table holds.

use super::{is_blank, moment};

/// What may stand between groups of three digits, besides a point or a comma.
const GROUPERS: [char; 5] = [' ', '\'', '’', '\u{a0}', '\u{202f}'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    /// A number with either decimal sign, a date or a time.
    Value,
    Blank,
    /// It starts like a number and is none, such as `3.3m` or `<0.1`.
    Odd,
    Word,
}

pub(super) fn kind(cell: &str) -> Kind {
    if number(cell).is_some() {
        return Kind::Value;
    }
    if is_blank(cell) {
        return Kind::Blank;
    }
    if !cell.contains(|c: char| c.is_ascii_digit()) {
        return Kind::Word;
    }
    if ['.', ','].iter().any(|&sign| written(cell, sign).is_some()) || moment::is_moment(cell) {
        return Kind::Value;
    }
    let unsigned = cell.trim_start_matches(['+', '-', '−', '.', '<', '>', '~', '(', '[', '*']);
    if unsigned.starts_with(|c: char| c.is_ascii_digit()) { Kind::Odd } else { Kind::Word }
}

/// Whether a row has no cell but numbers, dates and empty ones.
pub(super) fn is_plain(cells: &[&str]) -> bool {
    cells.iter().all(|cell| matches!(kind(cell), Kind::Value | Kind::Blank))
}

/// A number as a program prints it. Fortran has `1.5D+00`, `1.5-100`, and stars for one that did not fit its field.
pub(super) fn number(word: &str) -> Option<f64> {
    if let Ok(x) = word.parse() {
        return Some(x);
    }
    if word.len() > 2 && word.bytes().all(|byte| byte == b'*') {
        return Some(f64::NAN);
    }
    if !word.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c)) {
        return None;
    }
    // Microsoft's C library has its own spellings of NaN.
    if word.contains(".#") || word.ends_with("nan(ind)") {
        return Some(f64::NAN);
    }
    if let Ok(x) = word.replace(['D', 'd'], "e").parse() {
        return Some(x);
    }
    let sign = word.rfind(['+', '-']).filter(|&at| at + 4 == word.len() && word[..at].contains('.'))?;
    format!("{}e{}", &word[..sign], &word[sign..]).parse().ok()
}

/// A number with this decimal sign, whose thousands may be grouped.
pub(super) fn written(cell: &str, decimal: char) -> Option<f64> {
    if decimal == '.'
        && let Some(x) = number(cell)
    {
        return Some(x);
    }
    if cell.ends_with(',') {
        return None;
    }
    let cell = cell.replace('−', "-");
    let (whole, fraction) = cell.split_once(decimal).unwrap_or((&cell, ""));
    let is_grouper = |c: char| GROUPERS.contains(&c) || ".,".contains(c);
    let mut groups = whole.trim_start_matches(['+', '-']).split(is_grouper);
    let first = groups.next()?;
    let is_grouped = whole.contains(is_grouper);
    let are_digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let starts_well = (1..=3).contains(&first.len()) && !first.starts_with('0') && are_digits(first);
    if is_grouped && !(starts_well && groups.all(|group| group.len() == 3 && are_digits(group))) {
        return None;
    }
    let point = if cell.contains(decimal) { "." } else { "" };
    number(&format!("{}{point}{fraction}", whole.replace(is_grouper, "")))
}

/// A cell's place along its column, which is good enough to tell whether rows go on in the same direction.
pub(super) fn position(cell: &str) -> Option<f64> {
    number(cell).or_else(|| written(cell, ',')).or_else(|| written(cell, '.')).or_else(|| moment::position(cell))
}

//! Cuts a text into lines, and a line into cells.

use std::sync::LazyLock;

use regex::Regex;

use super::cell::{Kind, kind, number};
use super::moment::is_moment;

/// In the order in which they are tried: where there are semicolons or tabs, a comma is a decimal sign.
pub(super) const DELIMITERS: [char; 4] = [';', '\t', '|', ','];
/// A quoted cell of a spreadsheet may have so many lines.
const MAX_CELL_LINES: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Dialect {
    /// CSV and its kin, in which a cell may be empty or hold spaces.
    Delimited(char),
    /// Words, of which a date and the time after it are one.
    Spaces,
    Words,
    /// Numbers amid brackets and mixed separators, or touching as in Fortran's fixed fields.
    Numbers,
}

/// The lines with their numbers. In a spreadsheet, a quoted cell may go on in the next line.
pub(super) fn lines(text: &str, is_spreadsheet: bool) -> impl Iterator<Item = (usize, &str)> {
    let (mut rest, mut number) = (text, 0);
    let physical = std::iter::from_fn(move || {
        if rest.is_empty() {
            return None;
        }
        let mut end = rest.find(['\n', '\r']).unwrap_or(rest.len());
        if is_spreadsheet {
            end = end_of_quoted(rest, end).unwrap_or(end);
        }
        let (line, first) = (&rest[..end], number + 1);
        number += 1 + line.matches('\n').count();
        rest = rest[end..].strip_prefix("\r\n").or(rest.get(end + 1..)).unwrap_or_default();
        Some((first, line.trim_start_matches(['\x0c', '\u{feff}'])))
    });
    // Python and JSON print a list of rows on one line.
    physical.flat_map(|(number, line)| {
        let is_nested = line.starts_with("[[") || line.starts_with("[(");
        line.split(move |c| is_nested && "])".contains(c)).map(move |part| (number, part))
    })
}

/// The end of the line in which a cell closes, if its quote is still open at `end`.
fn end_of_quoted(text: &str, end: usize) -> Option<usize> {
    let opens = |(at, _): (usize, &str)| at == 0 || text[..at].ends_with(DELIMITERS);
    let mut quotes = text[..end].matches('"').count();
    if quotes.is_multiple_of(2) || !text[..end].match_indices('"').any(opens) {
        return None;
    }
    let mut at = end;
    for line in text.get(end + 1..)?.split('\n').take(MAX_CELL_LINES) {
        (at, quotes) = (at + 1 + line.len(), quotes + line.matches('"').count());
        if quotes.is_multiple_of(2) {
            return Some(at);
        }
    }
    None
}

/// The parts between separators that stand outside double quotes.
fn outside_quotes(line: &str, is_separator: impl Fn(char) -> bool) -> impl Iterator<Item = &str> {
    let (mut is_quoted, mut is_fresh) = (false, true);
    line.split(move |c: char| {
        let parts = !is_quoted && is_separator(c);
        // A quote inside a word, as in 3", opens nothing. Two in a row close the cell and open it again.
        let toggles = c == '"' && (is_quoted || is_fresh);
        is_quoted ^= toggles;
        is_fresh = parts || toggles || is_fresh && c == ' ';
        parts
    })
}

fn unquoted(cell: &str) -> &str {
    let cell = cell.trim();
    let inside = |quote: char| cell.strip_prefix(quote)?.strip_suffix(quote);
    // A spreadsheet marks a number that is stored as text with an apostrophe.
    let guarded = || cell.strip_prefix('\'').filter(|rest| rest.starts_with(['-', '+', '=', '@']));
    inside('"').or_else(|| inside('\'')).or_else(guarded).unwrap_or(cell).trim()
}

/// Where a part of `line` starts in it.
pub(super) fn offset(line: &str, part: &str) -> usize {
    part.as_ptr() as usize - line.as_ptr() as usize
}

/// Numbers that touch, parted where a sign, stars or the end of an exponent shows the border.
fn untouched(word: &str) -> Option<Vec<&str>> {
    static FIRST: LazyLock<Regex> = LazyLock::new(|| {
        let pattern = r"^(?:(\*{3,}|[-+]?[0-9]*\.[0-9]+[EeDd][-+][0-9]{2})(?:[0-9]?\.|[-+*]|$)|(\*{3,})|([-+]?[0-9.]+(?:[-+][0-9]{3})?)(?:[-+*]|$))";
        Regex::new(pattern).expect("the pattern is valid")
    });
    let (mut rest, mut parts) = (word, Vec::new());
    while !rest.is_empty() {
        let part = FIRST.captures(rest)?.iter().skip(1).flatten().next()?.as_str();
        number(part)?;
        parts.push(part);
        rest = &rest[part.len()..];
    }
    Some(parts)
}

impl Dialect {
    pub fn cells(self, line: &str) -> Vec<&str> {
        let words = || outside_quotes(line, |c| c.is_ascii_whitespace()).filter(|word| !word.is_empty()).map(unquoted);
        match self {
            Dialect::Delimited(delimiter) => {
                let line = if delimiter == '|' { line.trim().trim_start_matches('|') } else { line };
                let mut cells: Vec<&str> = outside_quotes(line, |c| c == delimiter).map(unquoted).collect();
                cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
                cells
            }
            Dialect::Words => words().collect(),
            Dialect::Spaces => {
                let mut cells: Vec<&str> = Vec::new();
                for word in words() {
                    let may_be_time = word.contains(':') || matches!(word, "AM" | "PM" | "UTC");
                    let joined = cells.last().map(|last| &line[offset(line, last)..offset(line, word) + word.len()]);
                    let joined = joined.filter(|joined| may_be_time && is_moment(joined));
                    cells.truncate(cells.len() - usize::from(joined.is_some()));
                    cells.push(joined.unwrap_or(word));
                }
                cells
            }
            Dialect::Numbers => {
                let words = line.split(|c: char| c.is_whitespace() || ",;|\"[](){}".contains(c));
                let is_wrapper = |word: &str| matches!(word, "" | "array" | "tensor") || word.starts_with("np.");
                let mut cells = Vec::new();
                for word in words.filter(|word| !is_wrapper(word)) {
                    let parts = if kind(word) == Kind::Odd { untouched(word) } else { None };
                    cells.extend(parts.unwrap_or(vec![word]));
                }
                cells
            }
        }
    }
}

/// Whether a cell is really several numbers, or one in brackets, which shows that the line was cut in the wrong places.
fn is_miscut(cell: &str, dialect: Dialect) -> bool {
    let may_be = kind(cell) == Kind::Odd || dialect == Dialect::Delimited(',') && cell.contains(' ');
    let parts = if may_be { Dialect::Numbers.cells(cell) } else { Vec::new() };
    !parts.is_empty() && parts.iter().all(|part| number(part).is_some())
}

/// The ways in which a line can be a row, the likeliest first.
pub(super) fn readings(line: &str) -> impl Iterator<Item = (Dialect, Vec<&str>)> {
    let delimited = DELIMITERS.into_iter().filter(|&delimiter| line.contains(delimiter)).map(Dialect::Delimited);
    let dialects = delimited.chain([Dialect::Spaces, Dialect::Words, Dialect::Numbers]);
    dialects.map(|dialect| (dialect, dialect.cells(line))).filter(|(dialect, cells)| {
        // Decimal commas must not be taken for separators just because no heading fits the row.
        let has_decimal_commas = || {
            let cells = line.split([';', '\t', ' ']).filter(|cell| !cell.is_empty());
            line.trim().contains([';', '\t', ' ']) && cells.clone().all(|cell| kind(cell) == Kind::Value)
        };
        cells.iter().any(|cell| kind(cell) == Kind::Value)
            && !cells.iter().any(|cell| is_miscut(cell, *dialect))
            && !(matches!(dialect, Dialect::Numbers | Dialect::Delimited(','))
                && line.contains(',')
                && has_decimal_commas())
    })
}

/// The line cut where the words of `model` end, as fixed fields are, if each part is then one number.
pub(super) fn cut_like<'a>(line: &'a str, model: &str) -> Option<Vec<&'a str>> {
    let (mut start, mut cells) = (0, Vec::new());
    for word in Dialect::Words.cells(model) {
        let end = offset(model, word) + word.len();
        let cell = line.get(start..end)?.trim_start();
        number(cell)?;
        cells.push(cell);
        start = end;
    }
    line[start..].trim().is_empty().then_some(cells)
}

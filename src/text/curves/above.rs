//! The text since the last row, and whether a line is the first row under it.

use super::MAX_COLUMNS;
use super::cell::{Kind, is_plain, kind};
use super::heading::{self, Header, Row, Vocabulary, is_comment};
use super::split::{Dialect, cut_like, readings};

/// Headings stand within so many lines of text above a row of numbers, and above a row that has words too.
const MAX_ABOVE: usize = 60;
const MAX_ABOVE_WORDS: usize = 3;

#[derive(Default)]
pub(super) struct Above<'a> {
    lines: Vec<&'a str>,
    /// How many lines ago one had a name that is looked for.
    since_name: Option<usize>,
    /// Lines have been dropped from the top, so this is a log and no preamble.
    is_long: bool,
}

impl<'a> Above<'a> {
    pub fn push(&mut self, line: &'a str, vocabulary: &Vocabulary) {
        if self.lines.len() == 2 * MAX_ABOVE {
            self.lines.drain(..MAX_ABOVE);
            self.is_long = true;
        }
        self.lines.push(line);
        self.since_name =
            if heading::mentions(line, vocabulary) { Some(0) } else { self.since_name.map(|lines| lines + 1) };
    }

    pub fn last(&self) -> Option<&'a str> {
        self.lines.last().copied()
    }

    /// Whether the next line can be a first row even if it has words. The data's headings need not be known ones.
    pub fn allows_words(&self, vocabulary: &Vocabulary) -> bool {
        self.since_name.is_some_and(|lines| lines < MAX_ABOVE_WORDS) || vocabulary.is_data && !self.is_long
    }

    pub fn ends_with_headings(&self) -> bool {
        self.since_name == Some(0) && !self.last().is_some_and(is_comment)
    }

    /// The line as a first row, with the headings above it.
    pub fn headed_row(&self, line: &'a str, vocabulary: &Vocabulary, missing: &[String]) -> Option<(Header, Row<'a>)> {
        let fixed = || Some((Dialect::Numbers, cut_like(line, self.lines.last()?).filter(|cells| cells.len() > 1)?));
        if self.lines.is_empty() {
            return None;
        }
        let headed = readings(line).chain(fixed()).filter_map(|(dialect, cells)| {
            let is_plain = is_plain(&cells);
            if cells.len() > MAX_COLUMNS || !is_plain && !self.allows_words(vocabulary) {
                return None;
            }
            let reach = if is_plain { MAX_ABOVE } else { MAX_ABOVE_WORDS };
            let row = Row { line, dialect, cells };
            let header = heading::find(&self.lines[self.lines.len().saturating_sub(reach)..], &row, vocabulary)?;
            (is_plain || takes_words(&header, &row, vocabulary, missing)).then_some((header, row))
        });
        // One name for the whole line must not make two columns of a number with a decimal comma.
        let merit = |(header, _): &(Header, Row)| (header.known, !header.guesses_index);
        headed.reduce(|best, other| if merit(&other) > merit(&best) { other } else { best })
    }
}

/// Whether a line with words in it is the first row under these headings, and not a message or a row of units.
fn takes_words(header: &Header, row: &Row, vocabulary: &Vocabulary, missing: &[String]) -> bool {
    let is_word = |cell: &str| kind(cell) == Kind::Word && !missing.iter().any(|code| code == cell);
    let named = || header.names.iter().zip(&row.cells);
    let lacks_x = named().any(|(name, cell)| vocabulary.is_x(name) && is_word(cell));
    let is_message = !vocabulary.is_data && named().any(|(name, cell)| vocabulary.needs_numbers(name) && is_word(cell));
    // A row of units has no number but 1, so any other shows a row whose x is wrong, which must not go unseen.
    let is_strict = vocabulary.is_data || matches!(row.dialect, Dialect::Delimited(_));
    let has_number = row.cells.iter().any(|cell| kind(cell) == Kind::Value && *cell != "1");
    let has_x = named().any(|(name, _)| vocabulary.is_x(name));
    let is_heading = row.cells.iter().any(|cell| vocabulary.is_x(cell));
    (header.known > 0 || vocabulary.is_data)
        && if has_x { !lacks_x || is_strict && has_number && !is_heading } else { !is_heading && !is_message }
}

//! Finds the headings of a row among the lines of text above it.

use std::collections::HashSet;

use super::Wanted;
use super::cell::{Kind, kind};
use super::names::{stem, without_unit};
use super::split::{DELIMITERS, Dialect, offset};
use crate::text::units::is_unit;

const FEW_NAMES: usize = 20;

/// The names that are looked for, in the spelling of `stem`.
pub(super) struct Vocabulary {
    stems: HashSet<String>,
    x: Option<String>,
    numbers: HashSet<String>,
    /// The data's headings are not known beforehand, so any of them may be a number, such as a wavelength.
    pub is_data: bool,
}

impl Vocabulary {
    pub fn new(wanted: &Wanted, is_data: bool) -> Vocabulary {
        let names = [wanted.numbers, wanted.labels, wanted.columns].into_iter().flatten().map(String::as_str);
        let numbers = wanted.numbers.iter().map(String::as_str).chain(wanted.x).map(stem).collect();
        Vocabulary { stems: names.chain(wanted.x).map(stem).collect(), x: wanted.x.map(stem), numbers, is_data }
    }

    pub fn has(&self, heading: &str) -> bool {
        self.stems.contains(&stem(heading))
    }

    pub fn needs_numbers(&self, heading: &str) -> bool {
        self.numbers.contains(&stem(heading))
    }

    pub fn is_x(&self, heading: &str) -> bool {
        self.x.as_ref().is_some_and(|x| *x == stem(heading))
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Header {
    /// One for each column; empty for a column without a name.
    pub names: Vec<String>,
    /// How many of them are looked for.
    pub known: usize,
    /// The line has one name too few, and nothing but the cells can show that the first column numbers the rows.
    pub guesses_index: bool,
    pub is_comment: bool,
}

pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim_start().trim_start_matches('"');
    let is_sheet_error =
        ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"].iter().any(|error| line.starts_with(error));
    line.starts_with(['#', '%', '!', '@']) && !is_sheet_error || line.starts_with("//")
}

/// R heads the columns of a matrix with `[,1]`, `[,2]` and so on.
pub(super) fn heads_matrix(line: &str) -> bool {
    line.trim_start().starts_with("[,")
}

/// The words of a line, with each unit in brackets or after a slash joined to the word before it.
fn words_with_units(line: &str) -> Vec<&str> {
    let mut names: Vec<&str> = Vec::new();
    for word in Dialect::Words.cells(line) {
        let is_open = |name: &str| name.matches(['(', '[']).count() > name.matches([')', ']']).count();
        match names.last_mut() {
            Some(last)
                if word.starts_with(['(', '[', '/']) && !heads_matrix(word) || last.ends_with('/') || is_open(last) =>
            {
                *last = &line[offset(line, last)..offset(line, word) + word.len()];
            }
            _ => names.push(word),
        }
    }
    names
}

/// The ways to cut a line into names, each with its delimiter if it has one.
fn cuts(line: &str) -> Vec<(Option<char>, Vec<&str>)> {
    let line = if is_comment(line) { line.trim_start().trim_start_matches(['#', '%', '!', '/']) } else { line };
    let mut cuts = Vec::new();
    for delimiter in DELIMITERS.into_iter().filter(|&delimiter| line.contains(delimiter) && !heads_matrix(line)) {
        let cells = Dialect::Delimited(delimiter).cells(line);
        let filled = cells.iter().copied().filter(|cell| !cell.is_empty()).collect();
        cuts.extend([(Some(delimiter), cells), (None, filled)]);
    }
    let words = words_with_units(line);
    // Some formats put a label before the names, as in `Data:`, `VARIABLES =` or `FIELDS`.
    let label = words.iter().position(|word| word.ends_with([':', '=']) || *word == "FIELDS");
    let labelled = label.map(|at| words[at + 1..].iter().map(|word| word.trim_matches([',', '"'])).collect());
    let spread = line.split("  ").map(str::trim).filter(|name| !name.is_empty()).collect();
    cuts.extend([Some(words), Some(spread), labelled].into_iter().flatten().map(|names| (None, names)));
    cuts
}

/// Whether a line has any name that is looked for.
pub(super) fn mentions(line: &str, vocabulary: &Vocabulary) -> bool {
    // Looking for a few names is much quicker than cutting every line of a log in every way.
    if vocabulary.stems.len() <= FEW_NAMES && line.is_ascii() {
        let lower = line.to_ascii_lowercase();
        let is_word = |(at, name): (usize, &str)| {
            !lower[..at].ends_with(char::is_alphanumeric)
                && !lower[at + name.len()..].starts_with(char::is_alphanumeric)
        };
        if !vocabulary.stems.iter().any(|stem| lower.match_indices(stem.as_str()).any(is_word)) {
            return false;
        }
    }
    cuts(line).iter().any(|(_, names)| names.iter().any(|name| vocabulary.has(name)))
}

/// The headings that `line` gives this row. `next` is the line of text below it, if there is one.
fn fitted(line: &str, next: Option<&str>, row: &Row, vocabulary: &Vocabulary) -> Option<Header> {
    let header = |names: &[&str], guesses_index: bool| {
        let known = names.iter().filter(|name| vocabulary.has(name)).count();
        let takes_numbers = vocabulary.is_data && names.iter().any(|name| vocabulary.is_x(name));
        let is_name =
            |name: &&str| *name != "=" && (kind(name) != Kind::Value || takes_numbers || vocabulary.has(name));
        let is_row =
            names.iter().any(|name| name.contains(' ') && name.split(' ').all(|word| kind(word) != Kind::Word));
        let has_word = !is_row && names.iter().any(|name| kind(name) == Kind::Word);
        let one_line = |name: &&str| name.split_ascii_whitespace().collect::<Vec<_>>().join(" ");
        (has_word && names.iter().all(is_name)).then(|| Header {
            names: names.iter().map(one_line).collect(),
            known,
            guesses_index,
            is_comment: is_comment(line),
        })
    };
    let (cuts, width) = (cuts(line), row.cells.len());
    let fits = |(delimiter, names): &&(Option<char>, Vec<&str>)| {
        // A program may align its columns with several tabs, whereas in a spreadsheet each tab ends a cell.
        let is_aligned =
            *delimiter == Some('\t') && !vocabulary.is_data && names.iter().skip(1).any(|name| name.is_empty());
        let is_padded = delimiter.map(Dialect::Delimited) == Some(row.dialect) && names.len() > width;
        (names.len() == width || is_padded) && !is_aligned
    };
    let whole = cuts.iter().filter(fits).filter_map(|(_, names)| header(names, false));
    // pandas and R leave out the heading of the first column, or pandas gives it a line of its own.
    let own_line = next.map(str::trim).filter(|name| !name.contains(' ') && kind(name) == Kind::Word);
    let is_set_off = line.starts_with('"') || line.starts_with("  ") && !row.line.starts_with("  ");
    let is_short = |(_, names): &&(_, Vec<&str>)| names.len() + 1 == width && names.first() != Some(&"Index");
    let short = cuts.iter().filter(is_short).filter(|_| !is_comment(line)).filter_map(|(_, names)| {
        let first = own_line.filter(|_| is_set_off).unwrap_or_default();
        header(&[&[first], &names[..]].concat(), !is_set_off)
            .filter(|header| is_set_off || header.known > 0 && kind(row.cells[0]) != Kind::Word)
    });
    whole.chain(short).reduce(|best, other| if other.known > best.known { other } else { best })
}

/// The units in a line, if that is all it holds. The USGS has widths and types such as `14n` in that place.
fn units(line: &str, width: usize) -> Option<Vec<&str>> {
    let is_unit_like = |cell: &&str| {
        let is_symbolic = cell.starts_with(['(', '[', '°', '%']) || cell.contains(['/', '^']);
        kind(cell) != Kind::Word || is_symbolic || is_unit(cell)
    };
    let mut cuts = cuts(line).into_iter().map(|(_, cells)| cells).chain([Dialect::Words.cells(line)]);
    cuts.find(|cells| cells.len() == width && 2 * cells.iter().copied().filter(is_unit_like).count() > width)
}

/// The names that a Grace file, as GROMACS writes it, gives its axis and its sets.
fn legends(above: &[&str], width: usize, vocabulary: &Vocabulary) -> Option<Header> {
    let quoted = |setting: &str| {
        let is_it = |line: &&&str| line.replace([' ', '\t'], "").starts_with(&format!("@{setting}\""));
        Some(above.iter().rfind(is_it)?.split('"').nth(1)?.to_owned())
    };
    let set = |index: usize| quoted(&format!("s{index}legend")).or_else(|| quoted("yaxislabel").filter(|_| width == 2));
    let names: Vec<String> =
        std::iter::once(quoted("xaxislabel")).chain((0..width - 1).map(set)).collect::<Option<_>>()?;
    let known = names.iter().filter(|name| vocabulary.has(name)).count();
    Some(Header { names, known, guesses_index: false, is_comment: true })
}

/// A line that is cut into cells.
pub(super) struct Row<'a> {
    pub line: &'a str,
    pub dialect: Dialect,
    pub cells: Vec<&'a str>,
}

/// The line with most of the names that are looked for; failing that, the nearest that has a name for each cell.
pub(super) fn find(above: &[&str], row: &Row, vocabulary: &Vocabulary) -> Option<Header> {
    if above.last().is_some_and(|line| line.starts_with('@')) {
        return legends(above, row.cells.len(), vocabulary);
    }
    let at = |index: usize| fitted(above[index], above.get(index + 1).copied(), row, vocabulary);
    let candidates = (0..above.len()).filter_map(|index| Some((index, at(index)?)));
    let (mut index, mut header) =
        candidates.max_by_key(|(index, header)| (header.known, !header.guesses_index, *index))?;
    let width = header.names.len();
    if header.known == 0 && index + 3 < above.len() {
        return None;
    }
    if header.known == 0
        && units(above[index], width).is_some()
        && let Some(upper) = index.checked_sub(1).and_then(at)
    {
        (index, header) = (index - 1, upper);
    }
    // The units join the names, so that a table in other units than the data's is noticed.
    let units = above.get(index + 1).and_then(|line| units(line, width)).unwrap_or_default();
    for (name, unit) in header.names.iter_mut().zip(units) {
        let bare = unit.trim_matches(['(', ')', '[', ']']);
        if kind(bare) == Kind::Word && bare != "#" && !name.is_empty() && without_unit(name).1.is_none() {
            *name = format!("{name} ({bare})");
        }
    }
    Some(header)
}

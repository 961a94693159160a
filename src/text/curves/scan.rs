//! Gathers the lines of a text into blocks of rows.

use super::above::Above;
use super::block::{Block, quoted};
use super::cell::{Kind, is_plain, kind, position};
use super::heading::{self, Header, Row, Vocabulary, is_comment};
use super::names::assign;
use super::split::{DELIMITERS, Dialect, lines, readings};
use super::{MAX_COLUMNS, MAX_POINTS, Wanted};

/// So many lines between two rows are looked at for a row that could not be read.
const MAX_BETWEEN: usize = 200;
/// Each cell is held in memory while the text is read.
const MAX_CELLS: usize = 50_000_000;

struct Scanner<'a, 'w> {
    wanted: &'w Wanted<'w>,
    vocabulary: Vocabulary,
    blocks: Vec<Block<'a>>,
    /// The block that may go on after lines of another shape: the last with headings or with the wanted width.
    main: usize,
    /// The lines since the last row of `main`.
    between: Vec<(usize, &'a str)>,
    above: Above<'a>,
    /// Whether anything has come since the last row, an empty line included.
    is_parted: bool,
    cells: usize,
}

pub(super) fn blocks<'a>(text: &'a str, wanted: &Wanted, is_data: bool) -> Result<Vec<Block<'a>>, String> {
    let mut scanner = Scanner {
        wanted,
        vocabulary: Vocabulary::new(wanted, is_data),
        blocks: Vec::new(),
        main: 0,
        between: Vec::new(),
        above: Above::default(),
        is_parted: false,
        cells: 0,
    };
    for (number, line) in lines(text, is_data) {
        scanner.take(number, line);
        if scanner.cells > MAX_CELLS {
            return Err(format!("the table has more than the limit of {MAX_CELLS} cells"));
        }
        if scanner.blocks.len() > MAX_POINTS || scanner.blocks.last().is_some_and(|block| block.rows() > MAX_POINTS) {
            return Err(format!("the table has more than the limit of {MAX_POINTS} rows"));
        }
    }
    scanner.close_main();
    Ok(scanner.blocks)
}

/// Whether a line has digits, and no letters but those of exponents.
fn is_figures(line: &str) -> bool {
    line.contains(|c: char| c.is_ascii_digit()) && !line.contains(|c: char| c.is_alphabetic() && !"eEdD".contains(c))
}

fn starts_like_row(line: &str) -> bool {
    is_figures(line) || Dialect::Numbers.cells(line).first().is_some_and(|cell| kind(cell) == Kind::Value)
}

impl<'a> Scanner<'a, '_> {
    fn take(&mut self, number: usize, line: &'a str) {
        let line = line
            .split_once(" #")
            .map(|(row, _)| row)
            .filter(|row| is_figures(row) && !row.ends_with(DELIMITERS))
            .unwrap_or(line);
        let has_content = line.contains(char::is_alphanumeric);
        let is_remark = is_comment(line) || heading::heads_matrix(line);
        if has_content && !is_remark && self.take_row(number, line) {
            (self.above, self.is_parted) = (Above::default(), false);
            return;
        }
        self.is_parted = true;
        if (has_content || line.contains(['.', '⋮', '…'])) && !is_remark {
            self.pass_over(number, line);
        }
        if has_content {
            self.above.push(line, &self.vocabulary);
        }
    }

    /// Of a long stretch without rows, only both ends are kept.
    fn pass_over(&mut self, number: usize, line: &'a str) {
        if self.between.len() == MAX_BETWEEN {
            self.between.drain(MAX_BETWEEN / 4..MAX_BETWEEN * 3 / 4);
        }
        self.between.push((number, line));
    }

    /// Adds the line to a block or starts one with it, if it is a row.
    fn take_row(&mut self, number: usize, line: &'a str) -> bool {
        // Most lines of a long log end here.
        let may_have_words = self.above.allows_words(&self.vocabulary) || !self.wanted.labels.is_empty();
        let starts_with_word = || {
            line.split_whitespace()
                .next()
                .is_some_and(|word| word.chars().all(char::is_alphabetic) && kind(word) == Kind::Word)
        };
        if !may_have_words
            && self.blocks.iter().skip(self.main).take(2).all(Block::starts_with_number)
            && starts_with_word()
        {
            return false;
        }
        let headed = self.above.headed_row(line, &self.vocabulary, self.wanted.missing);
        let header = headed.as_ref().map(|(header, _)| header);
        let last = self.blocks.len().wrapping_sub(1);
        let open = [self.main, last].into_iter().find_map(|index| Some((index, self.goes_on(index, line, header)?)));
        if let Some((index, cells)) = open {
            self.append(index, number, line, &cells);
            return true;
        }
        if let Some((header, row)) = headed {
            self.start(Some(header), number, &row);
            return true;
        }
        // Right under the headings, a row of another width is a damaged first row.
        if self.wanted.columns.is_empty() && self.above.ends_with_headings() {
            return false;
        }
        let fits_names = |cells: &[&str]| {
            let is_label = |name: &String| !self.vocabulary.needs_numbers(name);
            let named = || self.wanted.columns.iter().zip(cells);
            let has_labels = !self.wanted.labels.is_empty();
            has_labels
                && cells.len() == self.wanted.columns.len()
                && named().all(|(name, cell)| is_plain(&[cell]) || is_label(name))
        };
        let plain =
            readings(line).find(|(_, cells)| cells.len() <= MAX_COLUMNS && (is_plain(cells) || fits_names(cells)));
        let Some((dialect, cells)) = plain else { return false };
        self.start(None, number, &Row { line, dialect, cells });
        true
    }

    /// The line's cells, if it is the next row of this block. `header` is what would head it as a first row.
    fn goes_on(&self, index: usize, line: &'a str, header: Option<&Header>) -> Option<Vec<&'a str>> {
        let (block, is_data) = (self.blocks.get(index)?, self.vocabulary.is_data);
        let cells = block.fit(line, is_data)?;
        let is_last = index + 1 == self.blocks.len();
        let may_head = if block.known() > 0 { cells.get(block.key..=block.key).unwrap_or_default() } else { &cells };
        if is_data && !is_plain(&cells) && may_head.iter().any(|cell| self.vocabulary.is_x(cell)) {
            return None;
        }
        if !self.is_parted && is_last {
            return Some(cells);
        }
        // A message may have as many words as there are columns, and one of them may be a column's name.
        let is_new = |header: &Header| header.known > 0 && header.known >= block.known().min(2);
        if header.is_some_and(is_new) {
            return None;
        }
        if is_data {
            let is_other_table =
                header.is_some_and(|header| !header.is_comment && block.known() == 0 && header.names.len() > 1);
            return (!is_other_table).then_some(cells);
        }
        let key = cells.get(block.key).and_then(|cell| position(cell));
        block.leads_to(key, header.is_some() || !is_last).then_some(cells)
    }

    fn append(&mut self, index: usize, number: usize, line: &'a str, cells: &[&'a str]) {
        self.cells += cells.len();
        if index == self.main {
            self.blocks.truncate(index + 1);
            let block = &mut self.blocks[index];
            let (last, next) = (block.lines[block.rows() - 1], cells.get(block.key).and_then(|cell| position(cell)));
            for (at, skipped) in self.between.drain(..) {
                let is_next_to_row = self.vocabulary.is_data || at == last + 1;
                if block.flaw.is_none() && block.lacks(skipped, is_next_to_row, next) {
                    block.flaw = Some(unreadable(at, skipped, block.width()));
                }
                block.skipped.extend(skipped.contains(|c: char| c.is_ascii_digit()).then_some((at, skipped)));
            }
        } else {
            self.pass_over(number, line);
        }
        self.blocks[index].push(number, line, cells);
    }

    fn start(&mut self, header: Option<Header>, number: usize, row: &Row<'a>) {
        let names: Vec<&str> = match &header {
            Some(header) if header.known > 0 => header.names.iter().map(String::as_str).collect(),
            _ if self.wanted.columns.len() == row.cells.len() => {
                self.wanted.columns.iter().map(String::as_str).collect()
            }
            _ => Vec::new(),
        };
        let x = self.wanted.x.and_then(|x| assign(&[x], &names)[0]);
        let key = x.or(row.cells.iter().position(|cell| kind(cell) == Kind::Value)).unwrap_or(0);
        let mut block = Block::new(header, row, key);
        if row.line.split_ascii_whitespace().count() < block.width() {
            // The fields of this row touch, so only the headings can show where they end.
            block.model = self.above.last().unwrap_or(row.line);
        }
        let main = self.blocks.get(self.main);
        if let Some(main) = main.filter(|main| block.header.is_none() && main.width() == block.width()) {
            (block.header, block.key, block.is_sequel) = (main.header.clone(), main.key, main.header.is_some());
        }
        let has_wanted_width = |block: &Block| block.width() == self.wanted.columns.len();
        let is_aside = main.is_some_and(|main| {
            block.known() < main.known().clamp(1, 2)
                && main.width() != block.width()
                && (main.known() > 0 || has_wanted_width(main) || main.header.is_some() && block.header.is_none())
        });
        if is_aside {
            self.pass_over(number, row.line);
        } else {
            // First rows whose fields touch can be cut only now that a row shows where they end.
            let is_lost = |(at, (line_number, line)): (usize, &(usize, &str))| {
                line_number + at + 1 == number && starts_like_row(line)
            };
            let lost = self.between.iter().rev().enumerate().take_while(|line| is_lost(*line)).count();
            for (at, line) in self.between.split_off(self.between.len() - lost) {
                match block.fit(line, self.vocabulary.is_data) {
                    Some(cells) => block.push(at, line, &cells),
                    None if self.vocabulary.is_data && is_figures(line) => {
                        block.flaw = Some(unreadable(at, line, block.width()))
                    }
                    None => block.skipped.push((at, line)),
                }
            }
            self.close_main();
            self.main = self.blocks.len();
        }
        self.cells += block.width();
        block.push(number, row.line, &row.cells);
        self.blocks.push(block);
    }

    /// Looks at what follows the last row. A program prints all sorts of things there, but in the data numbers are rows.
    fn close_main(&mut self) {
        let between = std::mem::take(&mut self.between);
        let Some(block) = self.blocks.get_mut(self.main) else { return };
        let previous = block.lines[block.rows() - 1];
        for (at, line) in between {
            let has_number = Dialect::Numbers.cells(line).iter().any(|cell| kind(cell) == Kind::Value);
            if self.vocabulary.is_data && starts_like_row(line) && at == previous + 1 {
                block.flaw.get_or_insert_with(|| unreadable(at, line, block.columns.len()));
            } else if self.vocabulary.is_data && has_number
                || at == previous + 1 && is_figures(line) && line.trim().parse::<f64>().is_err()
            {
                block.skipped.push((at, line));
            }
        }
    }
}

fn unreadable(number: usize, line: &str, width: usize) -> String {
    let remedy = if line.contains("..") || line.contains(['⋮', '…']) {
        "print the table whole, as CSV"
    } else {
        "give each row one cell for each column, with NA in an empty one, and set the cells apart"
    };
    format!("{} stands amid the rows but cannot be read as {width} cells; {remedy}", quoted(number, line))
}

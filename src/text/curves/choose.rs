//! Picks the blocks that are meant, and joins them into one table.

use super::block::Block;
use super::columns::{self, is_index};
use super::join::chained;
use super::names::{assign, find};
use super::{Curves, MAX_POINTS, Wanted, scan};
use crate::text::{count, list};

/// So many of the last tables of the right width are held against the data.
const MAX_CANDIDATES: usize = 50;
/// A file that is mostly messages would otherwise fill the screen with notes.
const MAX_NOTES: usize = 10;

fn place(block: &Block) -> String {
    format!("lines {} to {}", block.lines[0], block.lines[block.rows() - 1])
}

/// The block's own headings, if they can be trusted.
fn own_names<'b>(block: &'b Block) -> Result<Vec<&'b str>, String> {
    if block.header.as_ref().is_some_and(|header| header.guesses_index) && !is_index(&block.columns[0]) {
        let (line, width) = (block.lines[0], block.width());
        return Err(format!("line {line}: there are {width} cells under {} headings; name each column", width - 1));
    }
    Ok(block.names())
}

/// The names that `columns` gives a block, which may have a column more that numbers its rows.
fn given_names<'b>(block: &'b Block, wanted: &Wanted<'b>) -> Option<Vec<&'b str>> {
    let (names, headings): (Vec<&str>, _) = (wanted.columns.iter().map(String::as_str).collect(), block.names());
    let places = assign(&headings, &names);
    if headings.len() >= names.len() && places.iter().flatten().count() == names.len() {
        // Headings that have all the names know best which column is which.
        return Some(places.iter().map(|place| place.map_or("", |index| names[index])).collect());
    }
    let has_index = matches!(headings.first(), Some(&"" | &"Index")) && is_index(&block.columns[0]);
    match block.width().checked_sub(names.len())? {
        0 => Some(names),
        1 if has_index => Some([vec![""], names].concat()),
        _ => None,
    }
}

/// The data of a fit. An error continues the sentence "cannot read FILE:".
pub(crate) fn measured(text: &str, wanted: &Wanted) -> Result<Curves, String> {
    let blocks = scan::blocks(text, wanted, true)?;
    let longest = blocks.iter().max_by_key(|block| (block.known().min(1), block.rows(), block.width()));
    let longest = longest.ok_or("it has no rows of numbers")?;
    let has_x = |block: &Block| wanted.x.is_some_and(|x| find(x, &block.names()).is_some());
    let main = blocks.iter().filter(|block| has_x(block)).max_by_key(|block| block.rows()).unwrap_or(longest);
    let is_named = main.known() > 0 && (has_x(main) || wanted.x.is_none());
    let given = given_names(main, wanted).filter(|_| !is_named && !wanted.columns.is_empty());
    if main.header.is_none() && given.is_none() {
        return Err(format!(
            "no row names the columns of {}; add one, or give their {} as `columns` under [fit]",
            place(main),
            count(main.width(), "name")
        ));
    }
    let mut curves = Curves::default();
    for block in &blocks {
        if block.names() == main.names() && block.width() == main.width() || has_x(block) && block.rows() > 1 {
            let names = given.clone().map_or_else(|| own_names(block), Ok)?;
            curves.append(columns::read(block, &names, wanted, true)?);
        } else if block.rows() > 1 && block.lines[0] > main.lines[0] {
            curves.notes.push(format!("{} are another table, which is left out", place(block)));
        }
    }
    if given.is_some() && main.header.as_ref().is_some_and(|header| !header.is_comment) {
        curves.notes.push(format!("`columns` names the columns, in place of {}", list(main.names())));
    }
    curves.notes.truncate(MAX_NOTES);
    match curves.rows() {
        0 => Err("it has no column of numbers".into()),
        1..=MAX_POINTS => Ok(curves),
        _ => Err(format!("it has more than the limit of {MAX_POINTS} rows")),
    }
}

/// The program's table. `suits` tells whether a table has a place for each measurement, whatever its values.
pub(crate) fn simulated(text: &str, wanted: &Wanted, suits: &dyn Fn(&Curves) -> bool) -> Result<Curves, String> {
    let blocks = scan::blocks(text, wanted, false)?;
    let longest = blocks.iter().max_by_key(|block| block.rows()).ok_or("there is no table of numbers")?;
    let (width, seen) = (longest.width(), list(longest.names()));
    let is_named = !wanted.columns.is_empty();
    let is_candidate = |block: &Block| {
        if is_named {
            given_names(block, wanted).is_some() || block.names().first() == Some(&"Index")
        } else {
            block.known() > 0
        }
    };
    let mut chains = chained(blocks.into_iter().filter(is_candidate).collect(), wanted);
    chains.retain(|chain| !is_named || given_names(chain, wanted).is_some());
    let read = |block: &Block| {
        let names = given_names(block, wanted).filter(|_| is_named).map_or_else(|| own_names(block), Ok)?;
        columns::read(block, &names, wanted, false)
    };
    // A single row beside a table is a summary, or a stray line of numbers.
    let longest_rows = chains.iter().map(Block::rows).max().unwrap_or(0);
    chains.retain(|chain| chain.rows() > 1 || longest_rows == 1);
    if chains.is_empty() {
        return Err(match () {
            _ if is_named => format!("the table has {width} columns, but `columns` names {}", wanted.columns.len()),
            _ if seen.is_empty() => format!(
                "the table of {width} columns has no headings that fit it; name them with `columns` under [fit]"
            ),
            _ => format!("the table's columns are {seen}, and the data have none of them; rename them with `columns`"),
        });
    }
    // With `columns`, a heading such as `time` may be shared by a log, so only all the names mark the table.
    let most = chains.iter().map(Block::known).max().unwrap_or(0);
    let is_marked = !is_named || most >= wanted.columns.len().min(2);
    let last = chains.iter().rposition(|chain| !chain.is_sequel && chain.known() >= most.min(2)).unwrap_or(0);
    let is_alike = |chain: &&Block| if is_marked { chain.names() == chains[last].names() } else { true };
    let alike: Vec<&Block> = chains.iter().filter(is_alike).collect();
    if alike.len() > 1 {
        let mut all = Curves::default();
        if alike.iter().try_for_each(|chain| read(chain).map(|part| all.append(part))).is_ok() && suits(&all) {
            all.notes.push(format!("{} are read as one, each with its part of the data", count(alike.len(), "table")));
            return Ok(all);
        }
    }
    if !is_marked {
        return unmarked(&alike, &read, suits);
    }
    let is_sweep =
        |chain: &&Block| chain.is_sequel && chain.columns[chain.key] == chains[last].columns[chains[last].key];
    if let Some(sweep) = chains[last..].iter().find(is_sweep) {
        return Err(format!(
            "the table starts again on line {}, and the data do not have as many sweeps; print only the sweep that was \
             measured, or give both a column that tells the sweeps apart",
            sweep.lines[0]
        ));
    }
    let mut curves = read(&chains[last])?;
    if alike.iter().filter(|chain| !chain.is_sequel).count() > 1 {
        curves.notes.push(format!(
            "{} have these headings; the last is compared, {}",
            count(alike.len(), "table"),
            place(&chains[last])
        ));
    }
    // ngspice and R split a wide table into several, which have their first column in common.
    let is_part = |chain: &&Block| {
        !is_named && chain.columns[0] == chains[last].columns[0] && chain.names() != chains[last].names()
    };
    for part in chains.iter().rev().filter(is_part).take(MAX_CANDIDATES) {
        let more = read(part)?;
        let has_same_x = |x: &str| super::column(&more, x).zip(super::column(&curves, x)).is_none_or(|(a, b)| a == b);
        if wanted.x.is_none_or(has_same_x) {
            more.numbers.into_iter().for_each(|(name, cells)| _ = curves.numbers.entry(name).or_insert(cells));
            more.labels.into_iter().for_each(|(name, cells)| _ = curves.labels.entry(name).or_insert(cells));
        }
    }
    Ok(curves)
}

/// The table that is meant, among several whose headings say nothing.
fn unmarked(
    tables: &[&Block],
    read: &dyn Fn(&Block) -> Result<Curves, String>,
    suits: &dyn Fn(&Curves) -> bool,
) -> Result<Curves, String> {
    // A table that cannot be read stays in the running, so that a log is never compared in its place.
    let may_suit = |table: &&&Block| tables.len() == 1 || read(table).ok().is_none_or(|curves| suits(&curves));
    let suiting: Vec<&&Block> = tables.iter().rev().take(MAX_CANDIDATES).filter(may_suit).collect();
    let Some(last) = suiting.first() else {
        return tables.iter().max_by_key(|table| table.rows()).map_or(Ok(Curves::default()), |table| read(table));
    };
    if let Some(longer) = suiting.iter().find(|table| table.rows() > last.rows()) {
        return Err(format!(
            "two tables fit `columns`, {} and {}; print those names above the right one, or write it to a `file`",
            place(longer),
            place(last)
        ));
    }
    let mut curves = read(last)?;
    if tables.len() > 1 {
        curves.notes.push(format!("{} fit `columns`; {} are compared", count(tables.len(), "table"), place(last)));
    }
    Ok(curves)
}

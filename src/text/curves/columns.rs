//! Turns the cells of a block into columns of numbers and of labels.

use super::block::{Block, quoted};
use super::cell::{number, written};
use super::names::assign;
use super::split::Dialect;
use super::{Curves, Wanted, is_blank};
use crate::text::{count, printable, shortened};

/// What the cells of a column show of the decimal sign.
#[derive(Clone, Copy)]
enum Decimal<'a> {
    Known(char),
    /// This cell, in this row, may have either a decimal sign or a thousands sign.
    InDoubt(usize, &'a str),
    Unused,
}

fn decimal<'a>(cells: &[&'a str], points_may_group: bool) -> Decimal<'a> {
    let mut found = Decimal::Unused;
    for (row, cell) in cells.iter().enumerate().filter(|(_, cell)| cell.contains(['.', ','])) {
        match [written(cell, '.'), written(cell, ',')] {
            [Some(_), None] => return Decimal::Known('.'),
            [None, Some(_)] => return Decimal::Known(','),
            [Some(_), Some(_)] if !cell.contains(',') && !points_may_group => return Decimal::Known('.'),
            [Some(_), Some(_)] if matches!(found, Decimal::Unused) => found = Decimal::InDoubt(row, cell),
            _ => {}
        }
    }
    found
}

/// Whether the cells count the rows, from 0 or from 1.
pub(super) fn is_index(cells: &[&str]) -> bool {
    let counts_from = |start: usize| cells.iter().zip(start..).all(|(cell, count)| cell.parse() == Ok(count));
    counts_from(0) || counts_from(1) || cells.iter().all(|cell| cell.is_empty())
}

fn not_a_number(line: usize, name: &str, cell: &str, is_data: bool) -> String {
    let remedy = match () {
        _ if cell.ends_with('%') => "50% may mean 50 or 0.5, so write the column without the sign",
        _ if written(cell, '.').or(written(cell, ',')).is_some_and(f64::is_finite) => {
            "it has another decimal sign than the rest, so write them all with the same"
        }
        _ if is_data => "correct it, leave the cell empty, or list it under `missing`",
        _ => "have the program print plain numbers",
    };
    let [name, cell] = [name, cell].map(|text| printable(&shortened(text, 60)).into_owned());
    format!("line {line}, column `{name}`: `{cell}` is not a number; {remedy}")
}

/// The block's columns under these names. Those without a name are left out.
pub(super) fn read(block: &Block, names: &[&str], wanted: &Wanted, is_data: bool) -> Result<Curves, String> {
    if let Some(flaw) = &block.flaw {
        return Err(flaw.clone());
    }
    let needed: Vec<&str> = wanted.x.into_iter().chain(wanted.numbers.iter().map(String::as_str)).collect();
    let places = assign(&needed, names);
    let x = wanted.x.and(places.first().copied().flatten());
    let has_commas = || block.columns.iter().any(|cells| matches!(decimal(cells, false), Decimal::Known(',')));
    // Only a spreadsheet groups thousands with points, and it then has semicolons or decimal commas too.
    let points_may_group = is_data && (block.dialect == Dialect::Delimited(';') || has_commas());
    let signs: Vec<Decimal> = block.columns.iter().map(|cells| decimal(cells, points_may_group)).collect();
    let known = |sign: &Decimal| if let Decimal::Known(sign) = sign { Some(*sign) } else { None };
    let usual = signs.iter().find_map(known);
    let is_empty = |cell: &str| is_blank(cell) || wanted.missing.iter().any(|code| code == cell);

    let mut curves = Curves::default();
    for (index, (name, cells)) in names.iter().zip(&block.columns).enumerate().filter(|(_, (name, _))| !name.is_empty())
    {
        let sign = known(&signs[index]).or(usual).unwrap_or('.');
        let value = |cell: &&str| match written(cell, sign) {
            Some(x) if is_data && x.is_infinite() => None,
            None if is_empty(cell) => Some(f64::NAN),
            value => value,
        };
        let values: Vec<Option<f64>> = cells.iter().map(value).collect();
        let odd = values.iter().filter(|value| value.is_none()).count();
        let numbers = values.iter().flatten().filter(|value| !value.is_nan()).count();
        let is_label = wanted.labels.iter().any(|label| label == name);
        let is_needed = places.contains(&Some(index)) && (x != Some(index) || numbers > 0);
        // With no `y`, each column of the data that is mostly numbers will be compared.
        let may_be_needed = is_data && wanted.numbers.is_empty() && numbers >= odd && !is_label;
        if let Some(row) = values.iter().position(Option::is_none).filter(|_| is_needed && !is_label || may_be_needed) {
            return Err(not_a_number(block.lines[row], name, cells[row], is_data));
        }
        if let (Decimal::InDoubt(row, cell), None, true) = (signs[index], usual, is_needed || may_be_needed) {
            return Err(format!(
                "line {}: `{cell}` may have a decimal sign or a thousands sign; write the numbers without thousands \
                 signs, and with a point as the decimal sign",
                block.lines[row]
            ));
        }
        // ngspice's `wrdata` repeats the x before each column.
        let is_twin = |other: usize| names[other] == *name && block.columns[other] == *cells;
        if curves.numbers.contains_key(*name) || curves.labels.contains_key(*name) {
            if (0..index).any(is_twin) || !is_data && !needed.contains(name) {
                continue;
            }
            return Err(format!("two columns are named `{}`; rename one", printable(&shortened(name, 60))));
        }
        if odd > 0 {
            curves.labels.insert((*name).into(), cells.iter().map(|cell| (*cell).to_owned()).collect());
        } else if numbers > 0 || !is_data {
            curves.numbers.insert((*name).into(), values.into_iter().flatten().collect());
        }
    }
    if let Some((line, text)) = block.skipped.first() {
        let others = if block.skipped.len() > 1 {
            format!(", nor {}", count(block.skipped.len() - 1, "more line"))
        } else {
            String::new()
        };
        curves.notes.push(format!("{} was not taken for a row{others}", quoted(*line, text)));
    }
    Ok(curves)
}

/// Takes off the last rows that are a number and words, such as `12 iterations`: they are messages after the table.
pub(super) fn trim_messages(block: &mut Block) {
    let is_word = |cell: &str| super::cell::kind(cell) == super::cell::Kind::Word;
    while block.rows() > 1
        && block.columns.iter().any(|cells| number(cells[0]).is_some() && is_word(cells[cells.len() - 1]))
    {
        let line = block.lines.pop().unwrap_or_default();
        let cells: Vec<&str> = block.columns.iter_mut().filter_map(Vec::pop).collect();
        block.skipped.extend(cells.into_iter().rfind(|cell| is_word(cell)).map(|word| (line, word)));
    }
}

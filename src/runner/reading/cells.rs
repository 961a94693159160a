//! Cuts a line of a table into its cells.

use std::borrow::Cow;

use super::quantity::{self, Printed};
use crate::text::units::is_unit;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Split {
    At(char),
    Spaces,
    /// A heading whose names may hold single spaces.
    WideSpaces,
    /// The names are listed in brackets, as CalculiX does, and each row may begin with the number of its node.
    Bracketed,
}

pub(super) const SPLITS: [Split; 7] = [
    Split::Bracketed,
    Split::At('\t'),
    Split::At(';'),
    Split::At('|'),
    Split::At(','),
    Split::WideSpaces,
    Split::Spaces,
];

pub(super) fn value<'a>(cell: &'a str, unit: &'a str) -> Printed<'a> {
    match quantity::whole(cell) {
        Printed::Quantity(read) if read.unit.is_empty() => Printed::Quantity(quantity::Quantity { unit, ..read }),
        Printed::Text => Printed::Broken,
        printed => printed,
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    matches!(quantity::whole(cell), Printed::Quantity(_))
}

/// A number, or what stands in the place of one that went wrong.
pub(super) fn is_value(cell: &str) -> bool {
    is_number(cell) || cell.starts_with(|c: char| c.is_ascii_digit() || "*-".contains(c)) && !cell.contains(' ')
}

pub(super) fn names_of(line: &str, split: Split) -> Option<Vec<Cow<'_, str>>> {
    Some(match split {
        Split::At(sign) if !line.contains(sign) => return None,
        Split::At(_) => cells_of(line, split),
        Split::Spaces => line.split_whitespace().map(|name| name.trim_matches('"').into()).collect(),
        Split::WideSpaces => line.split("  ").map(str::trim).filter(|name| !name.is_empty()).map(Cow::from).collect(),
        Split::Bracketed => {
            let listed = line.split_once('(')?.1.split_once(')')?.0;
            listed.contains(',').then(|| listed.split(',').map(|name| name.trim().into()).collect())?
        }
    })
}

pub(super) fn cells_of(line: &str, split: Split) -> Vec<Cow<'_, str>> {
    let Split::At(sign) = split else {
        let mut cells: Vec<Cow<str>> = Vec::new();
        for word in line.split_whitespace() {
            match cells.last_mut() {
                Some(last) if is_unit(word) && last.parse::<f64>().is_ok() => *last = format!("{last} {word}").into(),
                _ => cells.push(word.into()),
            }
        }
        return cells;
    };
    let mut is_quoted = false;
    let cells = line.split(|c: char| {
        is_quoted ^= c == '"';
        c == sign && !is_quoted
    });
    let cells = cells.map(|cell| cell.trim().trim_matches('"').trim());
    // Semicolons are used because the comma is the decimal sign.
    let has_decimal_comma = |cell: &str| sign == ';' && cell.contains(',') && !cell.contains(['.', ' ']);
    let plain = |cell| if has_decimal_comma(cell) { Cow::from(str::replace(cell, ',', ".")) } else { Cow::from(cell) };
    cells.map(plain).collect()
}

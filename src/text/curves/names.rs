//! When two headings mean the same column.

use std::collections::HashMap;

use crate::text::folded;
use crate::text::units::{convert, is_unit};

/// A heading's name and its unit, as in `t (s)`, `t[s]` or `t / s`.
pub(super) fn without_unit(heading: &str) -> (&str, Option<&str>) {
    let bracketed = |open: char, close: char| heading.strip_suffix(close)?.split_once(open);
    let divided = || heading.split_once('/').filter(|(name, unit)| name.ends_with(' ') || is_unit(unit));
    match bracketed('[', ']').or_else(|| bracketed('(', ')')).or_else(divided) {
        Some((name, unit)) if !name.trim().is_empty() => (name.trim(), Some(unit.trim())),
        _ => (heading, None),
    }
}

/// The one spelling of all headings that may mean the same.
pub(super) fn stem(heading: &str) -> String {
    let name = without_unit(heading).0;
    if name.is_ascii() { name.trim().to_ascii_lowercase() } else { folded(name) }
}

/// Letter case matters in a unit, as in mV and MV. It does not in SPICE's `V(OUT)`, which only looks like one.
fn units_agree(a: &str, b: &str) -> bool {
    match (without_unit(a).1, without_unit(b).1) {
        (Some(a), Some(b)) if a.len() == 1 && a.eq_ignore_ascii_case(b) => true,
        (Some(a), Some(b)) if a != b => convert(1.0, a, b).map_or(folded(a) == folded(b), |factor| factor == 1.0),
        _ => true,
    }
}

/// For each name, the index of its heading. Closer spellings are paired first, and each heading only once, so that `t`
/// and `T` stay two columns. A name that two headings fit equally well gets neither.
pub(crate) fn assign(names: &[&str], headings: &[&str]) -> Vec<Option<usize>> {
    let spellings: [fn(&str) -> String; 4] = [str::to_owned, folded, |name| without_unit(name).0.to_owned(), stem];
    let (mut found, mut is_taken) = (vec![None; names.len()], vec![false; headings.len()]);
    for spelling in spellings {
        if found.iter().all(Option::is_some) {
            break;
        }
        let mut free: HashMap<String, Vec<usize>> = HashMap::new();
        for index in (0..headings.len()).filter(|&index| !is_taken[index]) {
            free.entry(spelling(headings[index])).or_default().push(index);
        }
        for (name, slot) in names.iter().zip(&mut found).filter(|(_, slot)| slot.is_none()) {
            let alike = free.get(&spelling(name)).into_iter().flatten().copied();
            let mut fitting = alike.filter(|&index| !is_taken[index] && units_agree(name, headings[index]));
            if let (Some(index), None) = (fitting.next(), fitting.next()) {
                (*slot, is_taken[index]) = (Some(index), true);
            }
        }
    }
    found
}

pub(crate) fn find(name: &str, headings: &[&str]) -> Option<usize> {
    assign(&[name], headings)[0]
}

/// The heading that has this name with another unit. Without a space, brackets may be part of a name such as `v(out)`.
pub(crate) fn in_other_unit<'a>(name: &str, headings: &[&'a str]) -> Option<&'a str> {
    let has_unit = |heading: &str| heading.contains([' ', '[', '/']);
    let (bare, unit) = without_unit(name);
    let is_rival = |heading: &&str| {
        let (other_bare, other_unit) = without_unit(heading);
        let converts = unit.zip(other_unit).is_some_and(|(a, b)| convert(1.0, a, b).is_some());
        bare == other_bare && !units_agree(name, heading) && (converts || has_unit(name) || has_unit(heading))
    };
    headings.iter().copied().find(is_rival)
}

//! Which rows of the program's table belong to which rows of the data, where either has several curves.

use std::ops::Range;

use indexmap::IndexMap;

/// Rows of the data, with the rows of the table that are their curve.
#[derive(Debug, PartialEq)]
pub(super) struct Group {
    /// What tells it from the other groups; empty if it is the only one.
    pub label: String,
    pub data: Vec<usize>,
    pub table: Vec<usize>,
    /// Each row of the data has the table's row of the same place, so nothing is interpolated.
    pub is_row_by_row: bool,
}

/// A column that both have, and that may tell rows apart.
pub(super) struct Key<'a> {
    pub name: &'a str,
    pub is_words: bool,
    pub data: &'a [String],
    pub table: Vec<String>,
}

/// The runs of rows that go one way. After a turn, both runs have the row at the turn if `shares_turns`.
fn sweeps(xs: &[f64], shares_turns: bool) -> Vec<Range<usize>> {
    let (mut found, mut start, mut direction) = (Vec::new(), 0, 0.0);
    for row in 1..xs.len() {
        let step = xs[row] - xs[row - 1];
        if step * direction >= 0.0 {
            direction = if step == 0.0 { direction } else { step.signum() };
            continue;
        }
        let is_restart = xs.get(row + 1).is_some_and(|next| (next - xs[row]) * direction > 0.0);
        found.push(start..row);
        start = if shares_turns && !is_restart { row - 1 } else { row };
        direction = if is_restart { direction } else { -direction };
    }
    found.push(start..xs.len());
    found
}

/// Whether rows are one curve. It may jump at a few places, as at a dose, but not at half of them.
fn is_curve(xs: &[f64]) -> bool {
    let repeats = xs.windows(2).filter(|pair| pair[0] == pair[1]).count();
    3 * repeats <= xs.len() && sweeps(xs, true).len() == 1
}

fn by_keys(keys: &[&Key], xs: &[f64], data_rows: usize) -> Result<Vec<Group>, Option<String>> {
    let mut groups: IndexMap<Vec<&str>, Group> = IndexMap::new();
    for row in 0..data_rows {
        let group = groups.entry(keys.iter().map(|key| &*key.data[row]).collect()).or_insert_with(|| {
            let label =
                keys.iter().map(|key| format!("{} = {}", key.name, key.data[row])).collect::<Vec<_>>().join(", ");
            Group { label, data: Vec::new(), table: Vec::new(), is_row_by_row: false }
        });
        group.data.push(row);
    }
    for row in 0..xs.len() {
        let cells: Vec<&str> = keys.iter().map(|key| &*key.table[row]).collect();
        groups.get_mut(&cells).into_iter().for_each(|group| group.table.push(row));
    }
    for group in groups.values() {
        if group.table.is_empty() {
            let is_sure = keys.iter().all(|key| key.is_words);
            return Err(is_sure.then(|| format!("the table has no rows with {}, as the data have", group.label)));
        }
        if !is_curve(&group.table.iter().map(|&row| xs[row]).collect::<Vec<_>>()) {
            return Err(None);
        }
    }
    Ok(groups.into_values().collect())
}

/// Whether a column of words marks different curves, and not the phases of one.
fn marks_curves(key: &Key) -> bool {
    let distinct = |cells: &[String]| cells.iter().collect::<std::collections::HashSet<_>>().len();
    let changes = key.table.windows(2).filter(|pair| pair[0] != pair[1]).count();
    key.is_words
        && distinct(key.data) > 1
        && (changes == 0 && key.data.contains(&key.table[0]) || changes > distinct(&key.table))
}

/// The groups, and the names of the keys that made them. `x` is the name of the column that has `xs` and `at`.
pub(super) fn groups<'k>(
    x: &str,
    xs: &[f64],
    at: &[f64],
    keys: &[Key<'k>],
) -> Result<(Vec<Group>, Vec<&'k str>), String> {
    let whole = |is_row_by_row: bool| {
        let (data, table) = ((0..at.len()).collect(), (0..xs.len()).collect());
        Ok((vec![Group { label: String::new(), data, table, is_row_by_row }], Vec::new()))
    };
    let is_one = is_curve(xs);
    let keys: Vec<&Key> = keys.iter().filter(|key| !is_one || marks_curves(key)).collect();
    let pairs = (0..keys.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
    let singles = keys.iter().map(|&key| vec![key]);
    let mut cause = None;
    for set in singles.chain(pairs.map(|(first, second)| vec![keys[first], keys[second]])).chain([keys.clone()]) {
        match by_keys(&set, xs, at.len()) {
            Ok(groups) if !set.is_empty() => return Ok((groups, set.iter().map(|key| key.name).collect())),
            Err(why) => cause = cause.or(why),
            Ok(_) => {}
        }
    }
    if let Some(cause) = cause {
        return Err(cause);
    }
    if is_one {
        return whole(xs == at && xs.windows(2).any(|pair| pair[0] == pair[1]));
    }
    let (ours, theirs) = (sweeps(xs, true), sweeps(at, false));
    let is_long = |sweep: &Range<usize>| sweep.len() > 2 && is_curve(&xs[sweep.clone()]);
    if ours.len() == theirs.len()
        && (ours.iter().all(is_long) || xs != at)
        && ours.iter().all(|sweep| is_curve(&xs[sweep.clone()]))
    {
        let group = |(index, (table, data)): (usize, (Range<usize>, Range<usize>))| Group {
            label: format!("sweep {}", index + 1),
            data: data.collect(),
            table: table.collect(),
            is_row_by_row: false,
        };
        return Ok((ours.into_iter().zip(theirs).enumerate().map(group).collect(), Vec::new()));
    }
    if xs == at {
        return whole(true);
    }
    let fault = match ours.len() {
        1 => format!("the table's `{x}` repeats in several rows"),
        count => format!("the table's `{x}` goes up and down in {count} sweeps, and the data's in {}", theirs.len()),
    };
    Err(format!("{fault}; print one curve, or give both a column that tells the curves apart, or leave out `x`"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(xs: &[f64], at: &[f64], keys: &[Key]) -> Result<Vec<[Vec<usize>; 2]>, String> {
        Ok(groups("t", xs, at, keys)?.0.into_iter().map(|group| [group.data, group.table]).collect())
    }

    #[test]
    fn sweeps_are_paired_in_their_order_and_share_their_turns() {
        let restarted = rows(&[0.0, 1.0, 2.0, 0.0, 1.0, 2.0], &[0.5, 1.5, 0.5, 1.5], &[]).unwrap();
        assert_eq!(restarted, [[vec![0, 1], vec![0, 1, 2]], [vec![2, 3], vec![3, 4, 5]]]);
        let looped = rows(&[0.0, 1.0, 2.0, 1.0, 0.0], &[0.5, 1.9, 1.5, 0.5], &[]).unwrap();
        assert_eq!(looped, [[vec![0, 1], vec![0, 1, 2]], [vec![2, 3], vec![2, 3, 4]]]);
        assert!(rows(&[0.0, 1.0, 2.0, 0.0, 1.0, 2.0], &[0.5, 1.5], &[]).unwrap_err().contains("2 sweeps"));
    }

    #[test]
    fn a_repeated_x_needs_a_column_that_tells_the_rows_apart() {
        let words = |text: &str| text.split(' ').map(str::to_owned).collect::<Vec<_>>();
        let (xs, data) = ([0.0, 0.0, 1.0, 1.0], words("b a"));
        let key = |table: &str| [Key { name: "gas", is_words: true, data: &data, table: words(table) }];
        assert_eq!(rows(&xs, &[0.5, 0.5], &key("a b a b")).unwrap(), [[vec![0], vec![1, 3]], [vec![1], vec![0, 2]]]);
        assert!(rows(&xs, &[0.5, 0.5], &key("a c a c")).unwrap_err().contains("no rows with gas = b"));
        assert!(rows(&xs, &[0.5, 0.5], &[]).unwrap_err().contains("repeats"));
    }
}

//! Joins the blocks of a program's table that go on from each other.

use super::block::Block;
use super::names::assign;
use super::{Wanted, columns};

/// Reorders the columns of `later` to those of `earlier`, and drops from both what only one has. False if a column
/// that is looked for would be lost.
fn align<'a>(earlier: &mut Block<'a>, later: &mut Block<'a>, wanted: &Wanted) -> bool {
    let (ours, theirs) = (earlier.names(), later.names());
    if ours == theirs || earlier.known() + later.known() == 0 {
        return earlier.width() == later.width();
    }
    let places: Vec<Option<usize>> = ours.iter().map(|name| theirs.iter().position(|other| other == name)).collect();
    let is_kept = earlier.known() == later.known() && earlier.known() > 1 && places[earlier.key] == Some(later.key);
    let needed: Vec<&str> = wanted.numbers.iter().map(String::as_str).collect();
    let is_shared = |(a, b): (&Option<usize>, Option<usize>)| a.is_some() == b.is_some();
    if !is_kept || !assign(&needed, &ours).iter().zip(assign(&needed, &theirs)).all(is_shared) {
        return false;
    }
    let column = |place: &Option<usize>| place.map_or(vec![""; later.rows()], |index| later.columns[index].clone());
    (later.columns, later.key) = (places.iter().map(column).collect(), earlier.key);
    true
}

/// Joins the blocks that go on from each other, as pages do, or the runs of one simulation.
pub(super) fn chained<'a>(blocks: Vec<Block<'a>>, wanted: &Wanted) -> Vec<Block<'a>> {
    let mut chains: Vec<Block> = Vec::new();
    for mut block in blocks {
        columns::trim_messages(&mut block);
        let Some(last) = chains.last_mut() else {
            chains.push(block);
            continue;
        };
        // One row has no direction, so the rows after it must give one.
        let is_first_row = || match (last.last_key(), block.key_at(0), block.key_at(1)) {
            (Some(a), Some(b), Some(c)) => last.rows() == 1 && (0.1..=10.0).contains(&((b - a) / (c - b))),
            _ => false,
        };
        let is_in_doubt = last.known() == 0 || wanted.x.is_none();
        let goes_on =
            is_first_row() || last.leads_to(block.key_at(0), is_in_doubt) && (last.rows() > 1 || block.rows() == 1);
        if !goes_on || !align(last, &mut block, wanted) {
            chains.push(block);
            continue;
        }
        // A second run starts by printing where the first one ended.
        if last.last_key() == block.key_at(0) && block.key_at(1) != block.key_at(0) {
            block.lines.remove(0);
            block.columns.iter_mut().for_each(|cells| _ = cells.remove(0));
        }
        last.extend(block);
    }
    chains
}

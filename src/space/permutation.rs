//! Orders of items. Each item has an axis that holds its position, so a kernel on the cube measures Spearman's
//! distance (Hellsten and others, 2023), and a uniform point of the cube is a uniform order.

use super::axis::Ladder;
use crate::expr::Value;
use crate::math::order::ascending;

#[derive(Clone, Debug)]
pub(crate) struct Permutation {
    pub items: Vec<String>,
    pub separator: String,
}

impl Permutation {
    pub(super) fn validate(&self) -> Result<(), super::parameter::Fault> {
        if self.items.len() < 2 {
            return Err(("of", "a permutation needs `of`, with two items or more".into()));
        } else if self.separator.is_empty() {
            return Err(("separator", "the separator cannot be empty; use one such as \",\"".into()));
        }
        // An item that holds the separator, or is there twice, could not be read back.
        let is_read_back = self.positions(&self.value(&vec![0.5; self.items.len()])).is_some();
        let rule = "the items must differ, and none may hold the separator; rename one, or set another `separator`";
        is_read_back.then_some(()).ok_or(("of", rule.into()))
    }

    /// The items in the order of their positions.
    pub(super) fn value(&self, positions: &[f64]) -> Value {
        let items: Vec<&str> = ascending(positions).into_iter().map(|item| self.items[item].as_str()).collect();
        Value::Text(items.join(&self.separator))
    }

    /// `None` unless the value names each item once.
    pub fn positions(&self, value: &Value) -> Option<Vec<f64>> {
        let order = value.as_str()?.split(&self.separator).map(|item| self.items.iter().position(|own| own == item));
        let order: Vec<usize> = order.collect::<Option<_>>()?;
        let is_whole = order.len() == self.items.len() && (0..order.len()).all(|item| order.contains(&item));
        is_whole.then(|| positions_of(&order))
    }
}

fn positions_of(order: &[usize]) -> Vec<f64> {
    let (ladder, mut positions) = (Ladder::counting(order.len()), vec![0.0; order.len()]);
    order.iter().enumerate().for_each(|(place, &item)| positions[item] = ladder.position(place as u64));
    positions
}

pub(super) fn snap(positions: &mut [f64]) {
    positions.copy_from_slice(&positions_of(&ascending(positions)));
}

/// The orders in which one item goes elsewhere: by insertion, by a swap, or by reversing the stretch between.
pub(super) fn moves(positions: &[f64], item: usize) -> Vec<Vec<f64>> {
    /// Of a long order, an even spread of places is tried.
    const MAX_PLACES: usize = 16;
    let order = ascending(positions);
    let from = order.iter().position(|own| *own == item).unwrap_or(0);
    let stride = order.len().div_ceil(MAX_PLACES);
    let is_tried = |to: &usize| *to != from && (to.abs_diff(from) == 1 || to.abs_diff(from).is_multiple_of(stride));
    let mut orders = Vec::new();
    for to in (0..order.len()).filter(is_tried) {
        let [mut inserted, mut swapped, mut reversed] = [0; 3].map(|_| order.clone());
        inserted.remove(from);
        inserted.insert(to, item);
        swapped.swap(from, to);
        reversed[from.min(to)..=from.max(to)].reverse();
        // Over a short distance the three are partly the same move.
        orders.extend([inserted, swapped, reversed].into_iter().take(from.abs_diff(to)));
    }
    orders.iter().map(|order| positions_of(order)).collect()
}

//! Lists: a parameter with a `size` is so many parameters, its items, which the program gets as one text.

use std::ops::Range;
use std::sync::Arc;

use super::{Constraint, Parameter, Parameters, Place, Space};
use crate::expr::{Expr, Value};

/// What the items of one list share.
#[derive(Debug)]
pub(crate) struct List {
    pub name: String,
    /// The names of all the items that it can have, in order.
    pub items: Vec<String>,
    pub separator: String,
    pub order: Option<Order>,
    /// What replaces `--name=` in front of the whole list.
    pub flag: Vec<String>,
    /// The list exists only where this holds. It may exist and have no items.
    pub when: Option<Expr>,
}

/// Neighbouring items may be equal under either.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Order {
    Rising,
    Falling,
}

impl List {
    /// The items that a trial has, as one text; `None` where the list is inactive.
    pub(super) fn joined(&self, values: &Parameters) -> Option<Value> {
        let items: Vec<String> = self.items.iter().filter_map(|item| values.get(item)).map(Value::to_string).collect();
        let holds = |when: &Expr| when.holds(&|name| values.get(name).cloned()).unwrap_or(false);
        let exists = !items.is_empty() || self.when.as_ref().is_none_or(holds);
        exists.then(|| Value::Text(items.join(&self.separator)))
    }
}

impl Parameter {
    /// The list of which it is the first item.
    pub(super) fn heads(&self) -> Option<&Arc<List>> {
        self.list.as_ref().filter(|list| list.items[0] == self.name)
    }
}

/// The order of each list as known constraints, one for each pair of neighbours.
pub(super) fn order_constraints(parameters: &[Parameter]) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    for list in parameters.iter().filter_map(Parameter::heads) {
        let sign = match list.order {
            Some(Order::Rising) => "<=",
            Some(Order::Falling) => ">=",
            None => continue,
        };
        let pairs =
            list.items.windows(2).filter_map(|pair| Expr::parse(&format!("`{}` {sign} `{}`", pair[0], pair[1])).ok());
        constraints.extend(pairs.map(|expr| Constraint { name: format!("{}.order", list.name), expr }));
    }
    constraints
}

/// The axes of each list that has an order. An item that an equality fixes has none.
pub(super) fn ordered_axes(parameters: &[Parameter], places: &[Place]) -> Vec<(Range<usize>, Order)> {
    let axes = |(first, parameter): (usize, &Parameter)| {
        let list = parameter.heads()?;
        Some((places[first].axes.start..places[first + list.items.len() - 1].axes.end, list.order?))
    };
    parameters.iter().enumerate().filter_map(axes).collect()
}

impl Space {
    /// Puts the active items of each ordered list in order. Only one point in n! has its n items in order by chance,
    /// but sorting a uniform point gives a uniform one among those.
    pub(super) fn sort_lists(&self, x: &mut [f64]) {
        if self.ordered_lists.is_empty() {
            return;
        }
        let active = self.active(x);
        for (axes, order) in &self.ordered_lists {
            let length = axes.clone().take_while(|&axis| active[axis]).count();
            let items = &mut x[axes.start..axes.start + length];
            items.sort_by(f64::total_cmp);
            if *order == Order::Falling {
                items.reverse();
            }
        }
    }
}

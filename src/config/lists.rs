//! `size`: a parameter that is a list of items of one kind.

use std::sync::Arc;

use super::Fault;
use super::field::Field;
use crate::expr::{Expr, Value};
use crate::space::{Kind, List, Order, Parameter};

pub(super) const ORDERS: [(&str, Order); 2] = [("rising", Order::Rising), ("falling", Order::Falling)];
const MAX_ITEMS: usize = 1000;

/// How many items a list has.
struct Size<'a> {
    least: usize,
    most: usize,
    /// The parameter that counts them, unless their number is fixed.
    counter: Option<&'a Parameter>,
}

/// The items of the list that `field` declares. Each is like `item`. `all` are the parameters, one for each list.
pub(super) fn expand(
    item: &Parameter,
    field: &Field,
    all: &[Parameter],
    table: &Field,
) -> Result<Vec<Parameter>, Fault> {
    if field.get("role").is_given() {
        return Err(field.get("role").fault("does not go with `size`; remove one"));
    } else if item.flag.len() == 2 {
        return Err(field.get("flag").fault("has two spellings, but a list is passed as one value; keep one"));
    }
    let size = size(&field.get("size"), item, all)?;
    if size.counter.is_some_and(|counter| table.get(&counter.name).get("size").is_given()) {
        return Err(field.get("size").fault("names a list; name a single integer"));
    }
    let separator = field.get("separator").text().unwrap_or(",").to_owned();
    let order = field.get("order").word(&ORDERS);
    if order.is_some() && !has_rising_values(&item.kind) {
        return Err(field.get("order").fault("needs a plain range, or choices that are numbers; remove it"));
    }
    let starts = starts(item, &field.start()?, &size, order)?;
    let list = Arc::new(List {
        name: item.name.clone(),
        items: (1..=size.most).map(|place| format!("{}.{place}", item.name)).collect(),
        separator,
        order,
        flag: item.flag.clone(),
        when: condition(item, &size, 0).map_err(|why| field.get("size").fault(&why))?,
    });
    let mut items = Vec::new();
    for (index, name) in list.items.iter().enumerate() {
        items.push(Parameter {
            name: name.clone(),
            when: condition(item, &size, index + 1).map_err(|why| field.get("size").fault(&why))?,
            start: starts.get(index).cloned().into_iter().collect(),
            flag: Vec::new(),
            list: Some(list.clone()),
            ..item.clone()
        });
    }
    Ok(items)
}

fn size<'a>(field: &Field, item: &Parameter, all: &'a [Parameter]) -> Result<Size<'a>, Fault> {
    let count =
        |number: f64| (number.fract() == 0.0 && (0.0..=MAX_ITEMS as f64).contains(&number)).then_some(number as usize);
    let wrong = || {
        field.fault(&format!("must be a whole number from 1 to {MAX_ITEMS}, or the name of a parameter that is one"))
    };
    let is_named = |other: &&Parameter| Some(other.name.as_str()) == field.text() && other.name != item.name;
    let Some(counter) = all.iter().find(is_named) else {
        let fixed = field.number().and_then(count).filter(|fixed| *fixed > 0).ok_or_else(wrong)?;
        return Ok(Size { least: fixed, most: fixed, counter: None });
    };
    let values = match &counter.kind {
        Kind::Integer { min, max, .. } => vec![Value::Int(*min), Value::Int(*max)],
        Kind::Choice { choices, .. } => choices.clone(),
        Kind::Constant(value) => vec![value.clone()],
        _ => Vec::new(),
    };
    let counts: Vec<usize> =
        values.iter().map(|value| count(value.as_f64()?)).collect::<Option<_>>().unwrap_or_default();
    match (counts.iter().min(), counts.iter().max()) {
        (Some(&least), Some(&most @ 1..)) => Ok(Size { least, most, counter: Some(counter) }),
        _ => Err(field.fault(&format!(
            "names `{}`, which must then be an integer from 0 to {MAX_ITEMS}, with type = \"int\" or as choices",
            counter.name
        ))),
    }
}

/// Whether a higher position on its one axis is always a greater number.
fn has_rising_values(kind: &Kind) -> bool {
    match kind {
        Kind::Real { .. } | Kind::Integer { .. } => true,
        Kind::Choice { choices, ordered } => {
            *ordered
                && choices.iter().all(|choice| choice.as_f64().is_some())
                && choices.is_sorted_by_key(Value::as_f64)
        }
        _ => false,
    }
}

/// A start for each item, or for none. The last one that is given stands for all later items.
fn starts(item: &Parameter, field: &Field, size: &Size, order: Option<Order>) -> Result<Vec<Value>, Fault> {
    let Some(last) = item.start.last() else { return Ok(Vec::new()) };
    let counted = size.counter.and_then(|counter| counter.start.first()?.as_f64());
    let needed = counted.map_or(size.most, |count| count as usize).clamp(1, size.most);
    if item.start.len() > 1 && !(needed..=size.most).contains(&item.start.len()) {
        return Err(field.fault(&format!("has {} values; give one for all items, or {needed}", item.start.len())));
    }
    let is_in_order = |pair: &[Value]| match order {
        Some(Order::Rising) => pair[0].as_f64() <= pair[1].as_f64(),
        Some(Order::Falling) => pair[0].as_f64() >= pair[1].as_f64(),
        None => true,
    };
    if !item.start.windows(2).all(is_in_order) {
        return Err(field.fault("is not in the list's `order`; sort it"));
    }
    Ok(item.start.iter().chain(std::iter::repeat(last)).take(size.most).cloned().collect())
}

/// Where the item at this place, counted from 1, exists. The list itself has the place 0.
fn condition(item: &Parameter, size: &Size, place: usize) -> Result<Option<Expr>, String> {
    let Some(counter) = size.counter.filter(|counter| place > size.least || counter.when.is_some()) else {
        return Ok(item.when.clone());
    };
    let is_reached = Expr::parse(&format!("`{}` >= {place}", counter.name)).map_err(|error| error.to_string())?;
    Ok(Some(item.when.as_ref().map_or(is_reached.clone(), |when| is_reached.and(when))))
}

//! The `[strategy]` table.

use super::Fault;
use super::field::Field;
use super::shape::{Key, Shape, key, words};
use crate::strategy::{Name, Settings};
use crate::trial::Goal;

pub(super) const KEYS: &[Key] = &[
    key("name", Shape::Word(|| words(Name::ALL)), "How points are chosen; auto by default."),
    key("seed", Shape::Whole(0, u64::MAX), "Makes the study repeatable. Left out, one is drawn and stored."),
    key("initial", Shape::Whole(1, 1_000_000), "The number of points in the first design."),
    key("repeats", Shape::Whole(1, 1_000_000), "Runs of every point."),
    key("confirm", Shape::Whole(0, 1_000_000), "Runs at the end of the budget that are kept for the finalists."),
    key("safe", Shape::List(&Shape::Text, 1000), "Constraints that should hold in every trial; needs a safe start."),
];

pub(super) fn read(table: &Field, goal: &Goal) -> Result<Settings, Fault> {
    let safe = table.get("safe").texts();
    if let Some(name) = safe.iter().find(|name| !goal.constraints.iter().any(|learned| learned.name == **name)) {
        return Err(table
            .get("safe")
            .fault(&format!("names `{name}`, which is not a constraint on an output in [constraints]")));
    }
    Ok(Settings {
        name: table.get("name").word(Name::ALL).unwrap_or_default(),
        initial: table.get("initial").count(),
        repeats: table.get("repeats").count(),
        confirm: table.get("confirm").count(),
        safe,
    })
}

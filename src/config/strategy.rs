//! The `[strategy]` table.

use super::Fault;
use super::field::Field;
use super::shape::{Key, Shape, key, words};
use crate::space::Design;
use crate::strategy::{Name, Settings};
use crate::trial::Goal;

pub(super) const KEYS: &[Key] = &[
    key("name", Shape::Word(|| words(Name::ALL)), "How points are chosen; auto by default."),
    key("seed", Shape::Whole(0, u64::MAX), "Makes the study repeatable. Left out, one is drawn and stored."),
    key(
        "design",
        Shape::Word(|| words(Design::ALL)),
        "Where the first trials go; by default the centre, then Sobol points.",
    ),
    key("initial", Shape::Whole(1, 100_000), "The number of points in the first design."),
    key("repeats", Shape::Whole(1, 1_000_000), "Runs of every point."),
    key("confirm", Shape::Whole(0, 1_000_000), "Runs at the end of the budget that are kept for the finalists."),
    key("safe", Shape::List(&Shape::Text, 1000), "Constraints that should hold in every trial; needs a safe start."),
    key("grid", Shape::Table(GRID_KEYS), "Settings of grid search."),
    key("cma-es", Shape::Table(CMA_KEYS), "Settings of CMA-ES."),
];

const GRID_KEYS: &[Key] =
    &[key("points", Shape::Whole(1, 1_000_000), "Points on each range; by default as many as the budget pays for.")];
const CMA_KEYS: &[Key] = &[
    key("population", Shape::Whole(4, 10_000), "Trials in a generation; by default 4 + 3 ln(dimensions)."),
    key("sigma", Shape::Number, "The first step, as a share of each range; 1/6 by default."),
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
        design: table.get("design").word(Design::ALL),
        grid_points: table.get("grid").get("points").count(),
        population: table.get("cma-es").get("population").count(),
        sigma: table.get("cma-es").get("sigma").positive()?.map(|sigma| sigma.min(1.0)),
    })
}

//! `[[expect]]`: figures that a suite must reach, so that it can serve as a test.

use serde_json::Value as Json;

use crate::config::Fault;
use crate::config::field::Field;
use crate::config::shape::{Key, Shape, key};

const KEYS: &[Key] = &[
    key("strategy", Shape::List(&Shape::Text, 200), ""),
    key("problem", Shape::List(&Shape::Text, 200), ""),
    key("regret", Shape::Number, ""),
    key("ahead-of", Shape::Text, ""),
    key("digits", Shape::Number, ""),
];

pub(super) struct Expectation {
    pub strategies: Vec<String>,
    /// Empty for all of them.
    pub problems: Vec<String>,
    /// The most that the median final regret may be.
    pub regret: Option<f64>,
    /// Another strategy, and the least lead over it.
    pub ahead_of: Option<(String, f64)>,
}

/// Refuses a name that the suite does not have.
type Check<'a> = &'a dyn Fn(&str) -> Result<(), Fault>;

pub(super) fn read(typed: Option<Json>, is_problem: Check, is_strategy: Check) -> Result<Vec<Expectation>, Fault> {
    let Some(typed) = typed else { return Ok(Vec::new()) };
    let plain = Shape::List(&Shape::Table(KEYS), 1000).normalize(&typed, "expect")?;
    let one = |table: Field| {
        let other = table.get("ahead-of").text();
        let expectation = Expectation {
            strategies: table.get("strategy").texts(),
            problems: table.get("problem").texts(),
            regret: table.get("regret").number(),
            ahead_of: other.map(|other| (other.to_owned(), table.get("digits").number().unwrap_or(0.0))),
        };
        let idle = other.is_none() && (expectation.regret.is_none() || table.get("digits").is_given());
        if expectation.strategies.is_empty() || idle {
            return Err(Fault::new(
                "expect",
                "each `expect` needs a `strategy`, and `regret` or `ahead-of` (with `digits`)".into(),
            ));
        }
        for name in expectation.strategies.iter().map(String::as_str).chain(other) {
            is_strategy(name)?;
        }
        expectation.problems.iter().try_for_each(|name| is_problem(name))?;
        Ok(expectation)
    };
    Field::root(&plain).items().map(one).collect()
}

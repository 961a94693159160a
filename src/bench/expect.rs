//! `[[expect]]`: figures that a suite must reach, so that it can serve as a test.

use serde::Serialize;
use serde_json::Value as Json;

use super::suite::{Entry, check_named};
use super::summary::{Comparison, Summary};
use crate::config::Fault;
use crate::config::field::Field;
use crate::config::shape::{Key, Shape, key};
use crate::text::rounded;

const KEYS: &[Key] = &[
    key("strategy", Shape::List(&Shape::Text, 200), ""),
    key("problem", Shape::List(&Shape::Text, 200), ""),
    key("regret", Shape::Number, ""),
    key("ahead-of", Shape::Text, ""),
    key("digits", Shape::Number, ""),
];

pub(super) struct Expectation {
    strategies: Vec<String>,
    /// Empty for all of them.
    problems: Vec<String>,
    /// The most that the median final regret may be.
    regret: Option<f64>,
    /// Another strategy, and the least lead over it.
    ahead_of: Option<(String, f64)>,
}

#[derive(Serialize)]
pub(crate) struct Verdict {
    pub met: bool,
    pub finding: String,
}

pub(super) fn read(typed: Option<Json>, problems: &[Entry], strategies: &[Entry]) -> Result<Vec<Expectation>, Fault> {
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
            check_named(name, strategies, "expect")?;
        }
        expectation.problems.iter().try_for_each(|name| check_named(name, problems, "expect"))?;
        Ok(expectation)
    };
    Field::root(&plain).items().map(one).collect()
}

impl Expectation {
    /// A verdict for each figure, on each of its problems and strategies that was run.
    pub fn check(&self, summary: &Summary) -> Vec<Verdict> {
        let mut verdicts = Vec::new();
        for ours in &summary.results {
            if !self.strategies.contains(&ours.strategy)
                || !(self.problems.is_empty() || self.problems.contains(&ours.problem))
            {
                continue;
            }
            let mut tell = |met, what: String| {
                verdicts.push(Verdict { met, finding: format!("{} on {}: {what}", ours.strategy, ours.problem) })
            };
            if let Some(most) = self.regret {
                let median = ours.final_median();
                tell(
                    median <= most,
                    format!("median regret {}, and at most {} is expected", rounded(median, 3), rounded(most, 3)),
                );
            }
            if let Some((other, least)) = &self.ahead_of
                && let Some(theirs) = summary.find(&ours.problem, other)
            {
                let lead = Comparison::of(ours.runs.iter().zip(&theirs.runs)).lead;
                tell(lead > *least, format!("{lead:+.2} digits on {other}, and more than {least:+.2} is expected"));
            }
        }
        verdicts
    }
}

//! The `[stop]` and `[prune]` tables.

use super::Fault;
use super::field::Field;
use super::shape::{Key, Shape, key, words};
use crate::trial::Goal;

const COUNT: Shape = Shape::Whole(1, 1_000_000_000);

pub(super) const STOP_KEYS: &[Key] = &[
    key("evaluations", Shape::Whole(0, 1_000_000_000), "The number of trials, failed ones included."),
    key("time", Shape::Text, "How long all runs may take together, such as \"8h\"."),
    key("cost", Shape::Number, "The sum of the trials' costs; without `objective.cost`, of their seconds."),
    key("target", Shape::Number, "Stop when the objective is this good."),
    key("regret", Shape::Number, "Stop when the expected gap to the true optimum is this small."),
    key("improvement", Shape::Number, "Stop when the largest expected improvement is this small."),
    key("information", Shape::Number, "With an entropy search: stop when no trial would tell this many nats."),
    key("stagnation", COUNT, "Stop after so many trials without a better one."),
    key("failures", COUNT, "Stop after so many failures in a row. By default 10, until one trial has succeeded."),
];

const RULES: &[(&str, PruneRule)] =
    &[("curve", PruneRule::Curve), ("asha", PruneRule::Asha), ("median", PruneRule::Median)];

pub(super) const PRUNE_KEYS: &[Key] = &[
    key("rule", Shape::Word(|| words(RULES)), "How trials are compared; curve by default."),
    key("step", Shape::Text, "The output that counts progress, such as \"epoch\"."),
    key("after", Shape::Number, "The first step at which a trial may be ended; 1 by default."),
];

#[derive(Clone, Debug, Default)]
pub(crate) struct Stop {
    pub evaluations: Option<usize>,
    /// The user set no budget, so `evaluations` is bopt's own.
    pub is_default: bool,
    pub seconds: Option<f64>,
    pub cost: Option<f64>,
    pub target: Option<f64>,
    pub regret: Option<f64>,
    pub improvement: Option<f64>,
    pub information: Option<f64>,
    pub stagnation: Option<usize>,
    pub failures: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Prune {
    pub rule: PruneRule,
    pub step: String,
    pub after: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PruneRule {
    Curve,
    Asha,
    Median,
}

pub(super) fn stop(table: &Field, goal: &Goal, dimensions: usize) -> Result<Stop, Fault> {
    if goal.objectives.len() > 1 && table.get("target").is_given() {
        return Err(table.get("target").fault("needs a single objective; make the others constraints"));
    }
    let is_default = !["evaluations", "time", "cost", "regret", "improvement", "information"]
        .iter()
        .any(|key| table.get(key).is_given());
    Ok(Stop {
        evaluations: table.get("evaluations").count().or(is_default.then_some((20 * dimensions).max(50))),
        is_default,
        seconds: table.get("time").duration()?,
        cost: table.get("cost").positive()?,
        target: table.get("target").number(),
        regret: table.get("regret").positive()?,
        improvement: table.get("improvement").positive()?,
        information: table.get("information").positive()?,
        stagnation: table.get("stagnation").count(),
        failures: table.get("failures").count(),
    })
}

pub(super) fn prune(table: &Field, goal: &Goal) -> Result<Option<Prune>, Fault> {
    if !table.is_given() {
        return Ok(None);
    }
    let step = table
        .get("step")
        .text()
        .ok_or_else(|| table.fault("needs the output that counts progress, as in step = \"epoch\""))?;
    let rule = table.get("rule").word(RULES).unwrap_or(PruneRule::Curve);
    if goal.objectives.len() > 1 && rule != PruneRule::Curve {
        return Err(table.get("rule").fault("ranks trials by a single objective; with several, use rule = \"curve\""));
    }
    Ok(Some(Prune { rule, step: step.into(), after: table.get("after").positive()?.unwrap_or(1.0) }))
}

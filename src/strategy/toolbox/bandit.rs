//! Results that are 0 or 1 by chance, over a finite space: a Beta posterior for each point, and
//! Thompson sampling among them.

use std::collections::HashMap;

use crate::math::order::least_by;
use crate::math::random::point_key;
use crate::space::Space;
use crate::strategy::data::Row;
use crate::strategy::parts::Model;
use crate::strategy::{Context, Prediction, Problem, Proposal, Recommendation, Refusal, Step, Strategy};

/// Points share nothing, so each needs trials of its own; more than this could never be told apart.
const MOST_ARMS: usize = 10_000;

pub(super) struct Bandit {
    arms: Vec<Vec<f64>>,
    notice: Option<&'static str>,
}

/// The parameters of a Beta distribution, from a uniform prior.
#[derive(Clone, Copy)]
struct Record {
    good: f64,
    bad: f64,
}

const PRIOR: Record = Record { good: 1.0, bad: 1.0 };

/// A result between 0 and 1 counts in part, and a failed trial as a bad one.
fn records(context: &Context) -> HashMap<u64, Record> {
    let objective = &context.problem.goal.objectives[0];
    let mut records = HashMap::new();
    for row in context.data.rows.iter().filter(|row| !row.is_open()) {
        let value = row.score().map(|score| objective.flip(score.loss()).clamp(0.0, 1.0));
        let good = value.map_or(0.0, |value| if objective.maximize { value } else { 1.0 - value });
        let record = records.entry(point_key(&row.x)).or_insert(PRIOR);
        *record = Record { good: record.good + good, bad: record.bad + 1.0 - good };
    }
    records
}

/// What the user may expect to matter, and does not.
fn disregarded(context: &Context) -> Option<&'static str> {
    let Problem { goal, settings, .. } = context.problem;
    if context.data.scores().any(|(_, score)| !(0.0..=1.0).contains(&goal.objectives[0].flip(score.loss()))) {
        return Some(
            "`bernoulli` takes a result above 1 for 1, and one below 0 for 0; for other numbers use model = \"gp\"",
        );
    }
    (settings.initial.is_some() || settings.design.is_some() || goal.cost.is_some()).then_some(
        "`bernoulli` has no first design and does not weigh cost; `initial`, `design` and `cost` do not steer it",
    )
}

impl Bandit {
    pub fn new(space: &Space) -> Result<Self, Refusal> {
        let mut seen = std::collections::HashSet::new();
        let arms = space
            .listing()
            .map(|points| points.filter(|x| seen.insert(point_key(x))).take(MOST_ARMS + 1).collect::<Vec<_>>());
        let message =
            "`bernoulli` needs choices or steps with at most 10,000 combinations; use model = \"gp\" with noisy = true";
        arms.filter(|arms| arms.len() <= MOST_ARMS)
            .map(|arms| Self { arms, notice: None })
            .ok_or_else(|| Refusal::new("strategy.model", message))
    }
}

impl Strategy for Bandit {
    fn propose(&mut self, context: &Context) -> Step {
        self.notice = disregarded(context);
        if let Some(start) = context.problem.space.start().filter(|start| context.is_fresh(start)) {
            return Step::Try(Proposal::new(start, "start"));
        }
        let (records, mut stream) = (records(context), context.stream("bandit"));
        let odds_against = |x: &&Vec<f64>| {
            let record = records.get(&point_key(x)).unwrap_or(&PRIOR);
            stream.gamma(record.bad) / stream.gamma(record.good)
        };
        least_by(&self.arms, odds_against)
            .map_or(Step::Wait, |x| Step::Try(Proposal { x: x.clone(), source: "thompson", again: true }))
    }

    fn notice(&self) -> Option<&'static str> {
        self.notice
    }
}

impl Record {
    fn mean(self) -> f64 {
        self.good / (self.good + self.bad)
    }

    fn sd(self) -> f64 {
        (self.mean() * (1.0 - self.mean()) / (self.good + self.bad + 1.0)).sqrt()
    }

    /// From the density on a grid around the mean.
    fn quantile(self, share: f64) -> f64 {
        const CELLS: usize = 2000;
        let (low, high) = ((self.mean() - 10.0 * self.sd()).max(0.0), (self.mean() + 10.0 * self.sd()).min(1.0));
        let at = |cell: usize| low + (high - low) * (cell as f64 + 0.5) / CELLS as f64;
        let log_density = |p: f64| (self.good - 1.0) * p.ln() + (self.bad - 1.0) * (-p).ln_1p();
        let masses: Vec<f64> =
            (0..CELLS).map(|cell| (log_density(at(cell)) - log_density(self.mean())).exp()).collect();
        let mut left = share * masses.iter().sum::<f64>();
        let reached = masses.iter().position(|mass| {
            left -= mass;
            left <= 0.0
        });
        at(reached.unwrap_or(CELLS - 1))
    }
}

/// For `bernoulli`: a trial of the point whose chance is surest to be good, and that chance.
pub(in crate::strategy) fn recommend(context: &Context) -> Option<Recommendation> {
    context.problem.settings.parts.as_ref().filter(|parts| parts.model() == Model::Bernoulli)?;
    let records = records(context);
    let tried = context
        .data
        .scores()
        .filter(|(row, _)| row.inside)
        .filter_map(|(row, _)| Some((row, *records.get(&point_key(&row.x))?)));
    let (row, record): (&Row, Record) = least_by(tried, |(_, record)| record.sd() - record.mean())?;
    let ones = if context.problem.goal.objectives[0].maximize {
        record
    } else {
        Record { good: record.bad, bad: record.good }
    };
    let predicted =
        Prediction { mean: ones.mean(), sd: ones.sd(), low: ones.quantile(0.025), high: ones.quantile(0.975) };
    Some(Recommendation { best: Some(row.trial), predicted: Some(predicted), ..Recommendation::default() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::assert_close;

    #[test]
    fn quantiles_match_the_closed_form() {
        // With no bad result, the distribution function is pᵃ.
        for (good, share) in [(1.0, 0.025), (7.0, 0.025), (7.0, 0.975), (300.0, 0.5)] {
            assert_close(Record { good, bad: 1.0 }.quantile(share), share.powf(good.recip()), 5e-4);
        }
    }
}

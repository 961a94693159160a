//! Results that are 0 or 1 by chance, over a finite space: a Beta posterior for each point, and
//! Thompson sampling among them.

use std::collections::HashMap;

use super::{Rule, State, Step, StepCache};
use crate::math::order::least_by;
use crate::math::random::point_key;
use crate::model::beta::Beta;
use crate::space::Space;
use crate::strategy::answer::{Prediction, Recommendation};
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::problem::Problem;

/// Points share nothing, so each needs trials of its own; more than this could never be told apart.
const MAX_ARMS: usize = 10_000;

pub(in crate::strategy) struct Bandit {
    arms: Vec<Vec<f64>>,
}

const PRIOR: Beta = Beta { good: 1.0, bad: 1.0 };

/// A result between 0 and 1 counts in part, and a failed trial as a bad one.
fn records(context: &StepContext) -> HashMap<u64, Beta> {
    let objective = &context.problem.goal.objectives[0];
    let mut records = HashMap::new();
    for row in context.data.rows.iter().filter(|row| !row.is_open()) {
        let value = row.score().map(|score| objective.flip(score.loss()).clamp(0.0, 1.0));
        let good = value.map_or(0.0, |value| if objective.maximize { value } else { 1.0 - value });
        let record = records.entry(point_key(&row.x)).or_insert(PRIOR);
        *record = Beta { good: record.good + good, bad: record.bad + 1.0 - good };
    }
    records
}

/// What the user may expect to matter, and does not.
fn disregarded(context: &StepContext) -> Option<&'static str> {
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
    /// `None` unless the space has few enough points.
    pub fn new(space: &Space) -> Option<Self> {
        let mut seen = std::collections::HashSet::new();
        let arms: Vec<_> = space.listing()?.filter(|x| seen.insert(point_key(x))).take(MAX_ARMS + 1).collect();
        (arms.len() <= MAX_ARMS).then_some(Self { arms })
    }
}

impl Rule for Bandit {
    fn propose(&mut self, cache @ StepCache { context, .. }: &StepCache, _: &mut State) -> Option<Step> {
        disregarded(context).into_iter().for_each(|notice| cache.notify(notice));
        let (records, mut stream) = (records(context), context.stream("bandit"));
        let odds_against = |x: &&Vec<f64>| {
            let record = records.get(&point_key(x)).unwrap_or(&PRIOR);
            stream.gamma(record.bad) / stream.gamma(record.good)
        };
        Some(least_by(&self.arms, odds_against).map_or(Step::Wait, |x| Step::replicate(x.clone(), Origin::Global)))
    }
}

/// A trial of the point whose chance is surest to be good, and that chance.
pub(in crate::strategy) fn recommend(context: &StepContext) -> Option<Recommendation> {
    let records = records(context);
    let tried = context
        .data
        .scores()
        .filter(|(row, _)| row.inside)
        .filter_map(|(row, _)| Some((row, *records.get(&point_key(&row.x))?)));
    let (row, record): (&Row, Beta) = least_by(tried, |(_, record)| record.sd() - record.mean())?;
    let ones =
        if context.problem.goal.objectives[0].maximize { record } else { Beta { good: record.bad, bad: record.good } };
    let predicted =
        Prediction { mean: ones.mean(), sd: ones.sd(), low: ones.quantile(0.025), high: ones.quantile(0.975) };
    Some(Recommendation { best: Some(row.trial), predicted: Some(predicted), ..Recommendation::default() })
}

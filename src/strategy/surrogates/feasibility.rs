//! What may spoil a trial: a learned constraint that does not hold, or a failure.

use serde::{Deserialize, Serialize};

use super::FitError;
use super::cache::HyperparameterCache;
use super::factors::{self, EffectCache};
use super::selection::Selection;
use super::training::unordered;
use crate::acquisition::Sum;
use crate::acquisition::combine::Held;
use crate::acquisition::probability::{log_probability_below, log_success};
use crate::math::linalg::stack;
use crate::math::normal::cdf;
use crate::math::order::{greatest, least_by};
use crate::math::vector::squared_distance;
use crate::model::Gaussian;
use crate::model::classifier::{Classifier, chance_score};
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::model::gp::effects::Factors;
use crate::model::gp::{Covariance, Gp, Kernel, TrainingSet};
use crate::model::warp::Warp;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Outcome, Row};
use crate::trial::Score;

/// From failures by chance to an edge as sharp as the trials can show.
const AMPLITUDES: [f64; 4] = [1.0, 1e2, 1e4, 1e6];
/// In units of √d.
const LENGTHS: [f64; 4] = [0.1, 0.25, 0.6, 1.5];
/// Chance must explain the failures better by this many nats, as the first always looks like chance.
const CHANCE_HANDICAP: f64 = 1.0;
/// The classifier's successes: this many of the best, and as many of those nearest to failures.
const SUCCESSES: usize = 45;
/// More constraints than this share one global model, of the worst among them. That bounds the time of a step.
const MAX_CONSTRAINT_MODELS: usize = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct FeasibilityState {
    #[serde(alias = "margins")]
    constraint_values: Vec<HyperparameterCache>,
    /// In their place, where a table has features.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    effects: Vec<EffectCache>,
    /// The classifier's amplitude and length, as indices into their lists.
    cell: Option<(usize, usize)>,
}

pub(in crate::strategy) struct FeasibilityModels {
    /// One for each comparison in the learned constraints, with 0 at its boundary; `None` where it is slack or the fit failed.
    pub constraints: Vec<Option<Gp>>,
    /// A constraint must hold in each of these environments. Without any, there is one that fixes nothing.
    environments: Vec<FixedFeatures>,
    /// The classifier's latent process, unless failures look like chance.
    pub failures: Option<Gp>,
    /// The weight of ln P(success).
    pub success_weight: f64,
}

impl FeasibilityModels {
    pub fn fit(
        context: &StepContext,
        selection: &Selection,
        conditions: &[(FixedFeatures, f64)],
        memory: &mut FeasibilityState,
        fit_errors: &mut Vec<FitError>,
    ) -> Self {
        let space = &context.problem.space;
        // Without the rows that were passed over, the search would break a constraint at one place again and again.
        let rows = || selection.good.iter().chain(&selection.passed_over);
        let points = stack(rows().map(|row| &row.x), space.dimensions());
        let scores: Vec<_> = rows().filter_map(|row| row.last_score()).collect();
        memory
            .constraint_values
            .resize_with(scores.first().map_or(0, |score| score.constraint_values.len()), HyperparameterCache::default);
        let values_of = |index: usize| scores.iter().map(|score| score.constraint_values[index]).collect::<Vec<f64>>();
        // `safe` needs a model of each of its constraints, however slack.
        let is_safe = !context.problem.settings.safe.is_empty();
        let near: Vec<usize> =
            (0..memory.constraint_values.len()).filter(|&index| is_safe || !context.data.is_slack(index)).collect();
        let is_merged = !is_safe && near.len() > MAX_CONSTRAINT_MODELS;
        let worst = |score: &&Score| {
            greatest(near.iter().map(|&index| context.data.relative_margin(index, score.constraint_values[index])))
        };
        let mut constraints = vec![None; memory.constraint_values.len()];
        let factors = factors::of(context).filter(Factors::has_descriptors);
        memory.effects.resize_with(factors.as_ref().map_or(0, |_| constraints.len()), EffectCache::default);
        for &index in near.iter().take(if is_merged { 1 } else { near.len() }) {
            let values = if is_merged { scores.iter().map(worst).collect() } else { values_of(index) };
            let mut sample = TrainingSet::new(points.clone(), &values, &Warp::for_margins(&values));
            sample.noisy = context.data.is_constraint_noisy(index);
            constraints[index] = match &factors {
                Some(factors) => memory.effects[index].model(context, &sample, factors, Kernel::Matern52),
                None => memory.constraint_values[index].model(&sample, &unordered(space), context.data.informative),
            };
            let name = || format!("the constraint `{}`", context.problem.goal.margin_names()[index]);
            fit_errors.extend(constraints[index].is_none().then(|| FitError::NotPositiveDefinite(name())));
        }
        let environments = match context.data.roles.has_environment() {
            true => conditions.iter().map(|(fixed, _)| fixed.clone()).collect(),
            false => vec![Vec::new()],
        };

        // With a fixed weight, an optimum on the edge of a failing region is approached from the
        // wrong side and every late trial fails.
        let ended =
            context.data.rows.iter().rev().filter(|row| !row.is_open() && !matches!(row.outcome, Outcome::Pruned(_)));
        let latest: Vec<bool> = ended.take(10).map(|row| !selection.succeeded(row)).collect();
        let streak = latest.iter().take_while(|failed| **failed).count();
        let excess = latest.iter().filter(|failed| **failed).count().saturating_sub(4);
        let success_weight = 5.0 * 16f64.powi((streak + excess).min(6) as i32);
        Self { constraints, environments, failures: classify(context, selection, &mut memory.cell), success_weight }
    }

    /// The log probability that a trial is feasible and succeeds.
    pub fn log_probability(&self) -> Sum<'_> {
        self.weighted(1.0)
    }

    /// The same with success weighted more heavily: a term for a criterion, and no longer a probability.
    pub fn log_weight(&self) -> Sum<'_> {
        self.weighted(self.success_weight)
    }

    fn weighted(&self, weight: f64) -> Sum<'_> {
        let mut sum = Sum::default();
        for (gp, fixed) in self.each_constraint() {
            sum.add(Held { criterion: log_probability_below(gp, 0.0), fixed });
        }
        if let Some(latent) = &self.failures {
            sum.add(log_success(latent, weight));
        }
        sum
    }

    /// The probability that every noisy constraint holds on average at a point; `None` if none is noisy.
    pub fn chance(&self, context: &StepContext) -> Option<impl Fn(&[f64]) -> f64> {
        let is_noisy = |(index, _): &(usize, &Option<Gp>)| context.data.is_constraint_noisy(*index);
        let noisy: Vec<&Gp> =
            self.constraints.iter().enumerate().filter(is_noisy).filter_map(|(_, gp)| gp.as_ref()).collect();
        let holds = |belief: Gaussian| cdf(-belief.mean / belief.sd);
        (!noisy.is_empty()).then_some(move |x: &[f64]| noisy.iter().map(|gp| holds(gp.belief(x))).product())
    }

    pub fn expect_feasible(&self, x: &[f64]) -> bool {
        self.each_constraint().all(|(gp, fixed)| gp.mean_with_gradient(&with_fixed(x, fixed)).0 <= 0.0)
    }

    fn each_constraint(&self) -> impl Iterator<Item = (&Gp, &FixedFeatures)> {
        self.constraints.iter().flatten().flat_map(|gp| self.environments.iter().map(move |fixed| (gp, fixed)))
    }
}

fn classify(context: &StepContext, selection: &Selection, cell: &mut Option<(usize, usize)>) -> Option<Gp> {
    selection.failed.first()?;
    let space = &context.problem.space;
    let mut successes: Vec<&Row> = context.data.rows.iter().filter(|row| selection.succeeded(row)).collect();
    if successes.len() > 2 * SUCCESSES {
        let distance = |row: &Row| {
            crate::math::order::least(selection.failed.iter().map(|other| squared_distance(&row.x, &other.x)))
        };
        let latest = successes.split_off(successes.len().saturating_sub(10 * SUCCESSES));
        let nearest = crate::math::order::ascending(&latest.iter().map(|row| distance(row)).collect::<Vec<_>>());
        successes = nearest.into_iter().take(SUCCESSES).map(|index| latest[index]).collect();
        successes.extend(selection.good.iter().step_by(selection.good.len().div_ceil(SUCCESSES).max(1)));
        successes.sort_by_key(|row| row.trial);
        successes.dedup_by_key(|row| row.trial);
    }
    let labels = [vec![true; successes.len()], vec![false; selection.failed.len()]].concat();
    let points = stack(successes.iter().chain(&selection.failed).map(|row| &row.x), space.dimensions());
    let fit = |(amplitude, length): (usize, usize)| {
        let length_scales = vec![LENGTHS.get(length)? * (space.dimensions() as f64).sqrt(); space.dimensions()];
        let covariance = Covariance { unordered: unordered(space), ..Covariance::new(Kernel::Matern52, length_scales) };
        Some(((amplitude, length), Classifier::fit(points.view(), &labels, covariance, *AMPLITUDES.get(amplitude)?)?))
    };
    // The grid is searched one neighbour at a time, over the steps of the study.
    let (amplitude, length) = cell.filter(|(a, l)| *a < AMPLITUDES.len() && *l < LENGTHS.len()).unwrap_or((1, 2));
    let moves = [[(1, 0), (-1, 0)], [(0, 1), (0, -1)], [(1, 1), (-1, -1)]][context.data.trials % 3];
    let cells = [(0, 0)]
        .into_iter()
        .chain(moves)
        .map(|(a, l)| (amplitude.wrapping_add_signed(a), length.wrapping_add_signed(l)));
    let (best, classifier) = least_by(cells.filter_map(fit), |(_, classifier)| -classifier.score)?;
    *cell = Some(best);
    (classifier.score > chance_score(&labels) - CHANCE_HANDICAP).then_some(classifier.latent)
}

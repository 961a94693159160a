//! What the related studies expect, each weighted by how well it ranks this study's results (after Feurer and
//! others, 2018). It is a weight on the acquisition, so it serves every model and rule.

use ndarray::ArrayView2;

use crate::acquisition::Criterion;
use crate::math::linalg::stack;
use crate::math::vector::add_scaled;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Row, SourceTask};

/// The latest results that are ranked, which bounds the time.
const MAX_RANKED: usize = 150;
/// Before any result, a relative is taken to have this rank correlation, as if from so many results.
const PRIOR_CORRELATION: f64 = 0.4;
const PRIOR_RESULTS: f64 = 1.5;
/// The nats for each unit of a fully trusted relative's score. After so many results here, half of that is left.
const STRENGTH: f64 = 12.0;
const HALF_LIFE: f64 = 6.0;
const TRUSTED: f64 = 0.12;

/// How alike a related study has proved.
#[derive(Clone, Debug, serde::Serialize)]
pub(crate) struct SourceTaskWeight {
    pub name: String,
    /// The share of the pairs of results here that it puts in the right order; a half is chance.
    pub agreement: Option<f64>,
    pub pairs: usize,
    /// From 0 to 1.
    pub weight: f64,
}

#[derive(Clone)]
pub(in crate::strategy) struct TransferPrior<'a> {
    models: &'a [SourceTask],
    pub source_weights: Vec<SourceTaskWeight>,
    /// The factor of each model's prediction.
    factors: Vec<f64>,
}

impl<'a> TransferPrior<'a> {
    pub fn of(context: &StepContext<'a>) -> Option<Self> {
        let (data, models) = (context.data, &context.data.source_tasks[..]);
        models.first()?;
        let is_result = |row: &&Row| row.score().is_some_and(|score| score.feasible) && row.at_target;
        let rows: Vec<&Row> = data.rows.iter().rev().filter(is_result).take(MAX_RANKED).collect();
        let points = stack(rows.iter().map(|row| &row.x), context.problem.space.dimensions());
        let instances: Vec<_> = rows.iter().map(|row| data.roles.instance_at(&row.x)).collect();
        let likeness = |model: &SourceTask| {
            let (means, mut pairs, mut right) = (model.means(points.view()), 0, 0.0);
            for (i, j) in (0..rows.len()).flat_map(|j| (0..j).map(move |i| (i, j))) {
                if instances[i] == instances[j] && rows[i].loss() != rows[j].loss() && rows[i].x != rows[j].x {
                    pairs += 1;
                    right += if means[i] == means[j] {
                        0.5
                    } else {
                        f64::from((means[i] < means[j]) == (rows[i].loss() < rows[j].loss()))
                    };
                }
            }
            let agreement = (pairs > 0).then(|| right / pairs as f64);
            let (seen, prior) = ((2.0 * pairs as f64).sqrt(), PRIOR_RESULTS);
            let correlation =
                (seen * (2.0 * agreement.unwrap_or(0.5) - 1.0) + prior * PRIOR_CORRELATION) / (seen + prior);
            SourceTaskWeight { name: model.name.clone(), agreement, pairs, weight: correlation.max(0.0) }
        };
        let source_weights: Vec<SourceTaskWeight> = models.iter().map(likeness).collect();
        let shares: Vec<f64> = source_weights.iter().map(|task| task.weight.powi(2)).collect();
        let trust = source_weights.iter().map(|task| task.weight).fold(0.0, f64::max);
        let strength = STRENGTH * trust / (1.0 + data.informative as f64 / HALF_LIFE);
        let total = shares.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        Some(Self { models, factors: shares.iter().map(|share| strength * share / total).collect(), source_weights })
    }

    /// Whether some relative still counts.
    pub fn is_trusted(&self) -> bool {
        self.source_weights.iter().any(|task| task.weight > TRUSTED)
    }

    fn counted(&self) -> impl Iterator<Item = (&SourceTask, f64)> {
        self.models.iter().zip(self.factors.iter().copied()).filter(|(_, factor)| *factor > 0.0)
    }
}

impl Criterion for TransferPrior<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let mut values = vec![0.0; points.nrows()];
        self.counted().for_each(|(model, factor)| add_scaled(&mut values, -factor, &model.means(points)));
        values
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let term = |(model, factor): (&SourceTask, f64)| {
            let (mean, slopes) = model.mean_with_gradient(x);
            add_scaled(gradient, -factor, &slopes);
            -factor * mean
        };
        self.counted().map(term).sum()
    }
}

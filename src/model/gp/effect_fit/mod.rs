//! The weights of the factors' terms: their priors, and their fit together with the lengths and the nugget.

#[cfg(test)]
mod tests;

use std::sync::Arc;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::effects::{Effects, Factor, Factors, Placed, products};
use super::fit::{LengthPrior, descend};
use super::likelihood::solve_with_gradient;
use super::{Covariance, Gp, Hyper, Kernel, TrainingSet};
use crate::math::linalg::rows;

/// The main effects explain much, so a factor's length is twice the usual, and far surer: a few trials cannot tell
/// which factors interact. This is the length for one axis, and it grows as √d.
const TYPICAL_LENGTH: f64 = 0.41;
const LOG_LENGTH_VARIANCE: f64 = 0.25;
/// Each ln v and ln w lies about −ln d, with a variance that is its own and an equal one that all share.
const LOG_WEIGHT_VARIANCE: f64 = 1.0;
/// The variance of the logarithm of a column's length, about the table's.
const LOG_STRETCH_VARIANCE: f64 = 0.5;
/// Up to so many columns each have a length, if the table is the only axis or has so many rows for each column. With
/// fewer rows, the main effect has learned each of them before the lengths could be.
const MAX_WEIGHTED_COLUMNS: usize = 20;
const ROWS_PER_WEIGHTED_COLUMN: usize = 20;
const BOUNDS: (f64, f64) = (-12.0, 6.0);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EffectHyper {
    pub base: Hyper,
    /// ln v and ln w in the order of `Factors::terms`, and then the logarithm of each column's length over the table's.
    logs: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Term {
    MainEffect,
    Trend,
}

impl Factors {
    /// Each term that has a weight, with the index of its factor.
    fn terms(&self) -> Vec<(usize, Term)> {
        let mut terms = Vec::new();
        for (index, factor) in self.all.iter().enumerate() {
            terms.extend((self.has_main_effects && !self.is_lone_table).then_some((index, Term::MainEffect)));
            terms.extend(
                (self.has_main_effects && factor.levels.descriptors().is_some()).then_some((index, Term::Trend)),
            );
        }
        terms
    }

    /// For each factor, how many columns have a length of their own.
    fn weighted_columns(&self) -> impl Iterator<Item = usize> {
        self.all.iter().map(|factor| {
            let (rows, columns) = factor.levels.descriptors().map_or((0, 0), Array2::dim);
            let is_long = self.is_lone_table || rows >= ROWS_PER_WEIGHTED_COLUMN * columns;
            if is_long && columns <= MAX_WEIGHTED_COLUMNS { columns } else { 0 }
        })
    }

    fn length_prior(&self, axis: usize, unordered: &[bool]) -> Option<LengthPrior> {
        let mean = (TYPICAL_LENGTH * (unordered.len() as f64).sqrt()).ln() + f64::from(unordered[axis]);
        self.all.iter().any(|factor| factor.axis == axis).then_some(LengthPrior { mean, variance: LOG_LENGTH_VARIANCE })
    }
}

impl EffectHyper {
    /// The mode of the prior, but for the nugget.
    pub fn initial(kernel: Kernel, factors: &Factors, unordered: &[bool]) -> Self {
        let mut base = Hyper::initial(kernel, unordered.len());
        for (axis, length) in base.log_length_scales.iter_mut().enumerate() {
            *length = factors.length_prior(axis, unordered).map_or(*length, |prior| prior.mean);
        }
        let weights = vec![-(unordered.len() as f64).ln(); factors.terms().len()];
        Self { base, logs: [weights, vec![0.0; factors.weighted_columns().sum()]].concat() }
    }

    /// Whether values read from a file can be used for these factors.
    pub fn suits(&self, factors: &Factors, dimensions: usize) -> bool {
        self.base.suits(dimensions)
            && self.logs.len() == factors.terms().len() + factors.weighted_columns().sum::<usize>()
            && self.logs.iter().all(|log| (BOUNDS.0..=BOUNDS.1).contains(log))
    }

    pub fn covariance(&self, factors: &Factors, unordered: &[bool]) -> Covariance {
        let (terms, mut weights) = (factors.terms(), [(); 2].map(|()| vec![0.0; factors.all.len()]));
        terms.iter().zip(&self.logs).for_each(|(&(index, term), log)| weights[term as usize][index] = log.exp());
        let mut each_column = self.logs[terms.len()..].iter().map(|stretch| (-2.0 * stretch).exp());
        let column_weights =
            factors.weighted_columns().map(|count| each_column.by_ref().take(count).collect()).collect();
        let [variances, trends] = weights;
        let described = factors.all.iter().filter(|factor| factor.levels.descriptors().is_some());
        let described_axes = described.map(|factor| factor.axis).collect();
        let effects = Effects { factors: factors.clone(), described_axes, variances, trends, column_weights };
        Covariance { effects: Some(Arc::new(effects)), ..self.base.covariance(unordered) }
    }

    pub fn model(&self, sample: &TrainingSet, factors: &Factors, unordered: &[bool]) -> Option<Gp> {
        Gp::new(sample, self.covariance(factors, unordered), self.base.log_nugget.exp())
    }

    /// The negative log posterior, and its gradient: by the log lengths, the log nugget, and `logs`.
    fn cost(&self, sample: &TrainingSet, factors: &Factors, unordered: &[bool]) -> Option<(f64, Vec<f64>)> {
        let covariance = self.covariance(factors, unordered);
        let points = covariance.scale(sample.points.view());
        let (solved, mut slopes) = solve_with_gradient(sample, &covariance, &points, self.base.log_nugget.exp())?;
        let effects = covariance.effects.as_deref()?;
        let placed: Vec<Placed> =
            factors.all.iter().map(|factor| factor.place(&points, &covariance.length_scales)).collect();

        // The cost changes by ½ Σ (2W) ∘ dK, and `pulls` is 2W ∘ dk/ds.
        let mut by_logs = Vec::new();
        for (&(index, term), log) in factors.terms().iter().zip(&self.logs) {
            let (Factor { levels, .. }, distinct) = (&factors.all[index], &placed[index].distinct);
            let unit = match term {
                Term::MainEffect => levels.main_effect(distinct, distinct),
                Term::Trend => products(levels.descriptors()?, distinct, distinct),
            };
            by_logs.push(0.5 * log.exp() * (by_level(&slopes.doubled_weights, &placed[index]) * unit).sum());
        }
        for (index, (factor, placed)) in factors.all.iter().zip(&placed).enumerate() {
            let Some(descriptors) = factor.levels.descriptors() else { continue };
            let (levels, dl_dk) =
                (&placed.distinct, by_level(&slopes.dl_dk, placed) * covariance.length_scales[factor.axis].powi(-2));
            slopes.log_length_scales[factor.axis] =
                -(effects.level_distances(index, descriptors, levels, levels) * &dl_dk).sum();
            for (column, weight) in descriptors.columns().into_iter().zip(&effects.column_weights[index]) {
                let squares =
                    dl_dk.indexed_iter().map(|((i, j), pull)| pull * (column[levels[i]] - column[levels[j]]).powi(2));
                by_logs.push(-factors.distance_terms().1 * weight * squares.sum::<f64>());
            }
        }
        let (base_cost, base_slopes) =
            self.base.prior_cost_with(sample, unordered, |axis| factors.length_prior(axis, unordered));
        let (logs_cost, logs_slopes) = self.prior_cost(factors.terms().len(), unordered.len());
        let likelihood = slopes.log_length_scales.into_iter().chain([slopes.log_nugget]).chain(by_logs);
        let gradient = likelihood.zip(base_slopes.into_iter().chain(logs_slopes)).map(|(a, b)| a + b).collect();
        Some((solved.cost + base_cost + logs_cost, gradient))
    }

    /// The negative log prior of `logs`, of which the first are weights, and its gradient.
    fn prior_cost(&self, weights: usize, dimensions: usize) -> (f64, Vec<f64>) {
        let offsets: Vec<f64> = self.logs[..weights].iter().map(|log| log + (dimensions as f64).ln()).collect();
        // The inverse of I + 1 1ᵀ is I − 1 1ᵀ / (1 + m).
        let shared = offsets.iter().sum::<f64>() / (1 + weights) as f64;
        let by_weight = offsets.iter().map(|offset| (offset - shared) / LOG_WEIGHT_VARIANCE);
        let stretches = &self.logs[weights..];
        let gradient: Vec<f64> =
            by_weight.chain(stretches.iter().map(|stretch| stretch / LOG_STRETCH_VARIANCE)).collect();
        (
            0.5 * offsets.iter().chain(stretches).zip(&gradient).map(|(offset, slope)| offset * slope).sum::<f64>(),
            gradient,
        )
    }

    /// Descends `cost` from here, and gives the cost reached.
    pub fn fitted(
        &self,
        sample: &TrainingSet,
        factors: &Factors,
        unordered: &[bool],
        evaluations: usize,
    ) -> Option<(Self, f64)> {
        let cost = |base: Hyper, logs: &[f64]| Self { base, logs: logs.into() }.cost(sample, factors, unordered);
        let (base, logs, cost) = descend(&self.base, (&self.logs, BOUNDS), sample, evaluations, cost)?;
        Some((Self { base, logs }, cost))
    }
}

/// Sums a matrix over points into one over their distinct levels.
fn by_level(by_point: &Array2<f64>, placed: &Placed) -> Array2<f64> {
    let size = placed.distinct.len();
    let mut sums = vec![0.0; size * size];
    for (row, index) in rows(by_point).zip(&placed.indices) {
        row.iter().zip(&placed.indices).for_each(|(entry, other)| sums[index * size + other] += entry);
    }
    Array2::from_shape_fn((size, size), |(i, j)| sums[i * size + j])
}

//! What a covariance gains along discrete axes, its factors.
//!
//! A product kernel forgets what it knew of one level as soon as the other axes change. So each factor gets a *main
//! effect*, which holds whatever the rest are. A factor whose levels have *descriptors* z also gets distances between
//! its levels, and a linear trend. With L levels:
//!
//! | factor | squared distance of two levels, times ℓ² | added to the correlation |
//! |---|---|---|
//! | unordered | 1 | v (\[same level\] − 1/L) |
//! | ordered, at u | (u − u′)² | v exp(−2 \|u − u′\|), less a constant, and scaled to the same variance |
//! | described | ½ + ¼ Σ cⱼ (zⱼ − z′ⱼ)² | as if unordered, plus w z·z′ |
//! | described, and the only axis | ½ Σ cⱼ (zⱼ − z′ⱼ)² | w z·z′ |

use std::sync::Arc;

use ndarray::{Array2, Axis};

use super::Scaled;
use crate::math::linalg::{product, rows, rows_mut};
use crate::math::vector::dot;

#[derive(Clone, Debug)]
pub(crate) struct Factor {
    pub axis: usize,
    pub levels: Levels,
}

#[derive(Clone, Debug)]
pub(crate) enum Levels {
    Unordered(usize),
    /// Their positions on the axis, rising.
    Ordered(Vec<f64>),
    /// A row of descriptors for each level.
    Described(Arc<Array2<f64>>),
}

/// The factors of a model, and which of their terms it has.
#[derive(Clone, Debug)]
pub(crate) struct Factors {
    pub all: Vec<Factor>,
    /// The one factor is a table, and there is no other axis. No row is then run twice, so a main effect would be noise.
    pub is_lone_table: bool,
    /// Without them, and without the trends, only the distances change.
    pub has_main_effects: bool,
}

/// The factors with the weights of their terms, as shares of the stationary kernel's variance.
#[derive(Clone, Debug)]
pub(crate) struct Effects {
    pub factors: Factors,
    pub(super) described_axes: Vec<usize>,
    /// v and w for each factor; 0 for a term that it lacks.
    pub(super) variances: Vec<f64>,
    pub(super) trends: Vec<f64>,
    /// c for each factor; empty where all its columns weigh 1.
    pub(super) column_weights: Vec<Vec<f64>>,
}

/// The levels at which some points lie on one factor.
pub(super) struct Placed {
    pub(super) distinct: Vec<usize>,
    /// For each point, the index of its level in `distinct`.
    pub(super) indices: Vec<usize>,
}

impl Levels {
    fn count(&self) -> usize {
        match self {
            Levels::Unordered(count) => *count,
            Levels::Ordered(positions) => positions.len(),
            Levels::Described(descriptors) => descriptors.nrows(),
        }
    }

    /// The level nearest to a position.
    fn at(&self, position: f64) -> usize {
        match self {
            Levels::Ordered(positions) => {
                positions.windows(2).filter(|pair| pair[0].midpoint(pair[1]) < position).count()
            }
            // An inactive parameter lies at 0.5, which may be the edge between two levels, so rounding must not decide.
            _ => ((position * self.count() as f64 + 0.01) as usize).min(self.count() - 1),
        }
    }

    pub fn descriptors(&self) -> Option<&Array2<f64>> {
        if let Levels::Described(descriptors) = self { Some(descriptors) } else { None }
    }

    /// The main effect's correlations between some levels (rows) and others (columns), at v = 1.
    pub(super) fn main_effect(&self, a: &[usize], b: &[usize]) -> Array2<f64> {
        let (shape, share) = ((a.len(), b.len()), (self.count() as f64).recip());
        let Levels::Ordered(positions) = self else {
            return Array2::from_shape_fn(shape, |(i, j)| f64::from(a[i] == b[j]) - share);
        };
        // The largest constant whose removal leaves K positive semidefinite is 1 / (1ᵀ K⁻¹ 1), as 1/L is for K = I.
        let constant = (1.0 + positions.windows(2).map(|pair| (pair[1] - pair[0]).tanh()).sum::<f64>()).recip();
        let alike = |i: usize, j: usize| (-2.0 * (positions[a[i]] - positions[b[j]]).abs()).exp();
        Array2::from_shape_fn(shape, |(i, j)| (alike(i, j) - constant) * (1.0 - share) / (1.0 - constant))
    }
}

impl Factors {
    /// What two rows are apart by being two, and the factor on their descriptors' squared distance, which averages 2.
    pub(super) fn distance_terms(&self) -> (f64, f64) {
        if self.is_lone_table { (0.0, 0.5) } else { (0.5, 0.25) }
    }

    pub fn has_descriptors(&self) -> bool {
        self.all.iter().any(|factor| factor.levels.descriptors().is_some())
    }
}

impl Factor {
    pub(super) fn place(&self, points: &Scaled, length_scales: &[f64]) -> Placed {
        let levels: Vec<usize> =
            points.0.row(self.axis).iter().map(|u| self.levels.at(u * length_scales[self.axis])).collect();
        let mut distinct = levels.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let indices = levels.iter().map(|level| distinct.partition_point(|other| other < level)).collect();
        Placed { distinct, indices }
    }
}

/// z·z′ between some levels (rows) and others (columns).
pub(super) fn products(descriptors: &Array2<f64>, a: &[usize], b: &[usize]) -> Array2<f64> {
    product(descriptors.select(Axis(0), a).view(), descriptors.select(Axis(0), b).t())
}

/// Adds a matrix over distinct levels to one over points.
fn scatter(by_level: &Array2<f64>, a: &Placed, b: &Placed, by_point: &mut Array2<f64>) {
    let by_level = by_level.as_standard_layout();
    for (row, &index) in rows_mut(by_point).zip(&a.indices) {
        let source = by_level.row(index).to_slice().unwrap_or_default();
        row.iter_mut().zip(&b.indices).for_each(|(entry, &other)| *entry += source[other]);
    }
}

impl Effects {
    /// The squared distances of levels, times ℓ².
    pub(super) fn level_distances(
        &self,
        factor: usize,
        descriptors: &Array2<f64>,
        a: &[usize],
        b: &[usize],
    ) -> Array2<f64> {
        let [left, right] = [a, b].map(|levels| {
            let mut chosen = descriptors.select(Axis(0), levels).as_standard_layout().into_owned();
            chosen
                .columns_mut()
                .into_iter()
                .zip(&self.column_weights[factor])
                .for_each(|(mut column, c)| column *= c.sqrt());
            chosen
        });
        let (offset, scale) = self.factors.distance_terms();
        let norms: Vec<f64> = rows(&right).map(|z| dot(z, z)).collect();
        let mut distances = product(left.view(), right.t());
        for ((row, z), level) in rows_mut(&mut distances).zip(rows(&left)).zip(a) {
            let norm = dot(z, z);
            for ((entry, other_norm), other) in row.iter_mut().zip(&norms).zip(b) {
                *entry =
                    if level == other { 0.0 } else { offset + scale * (norm + other_norm - 2.0 * *entry).max(0.0) };
            }
        }
        distances
    }

    /// Whether distances along this axis come from `add_distances`.
    pub(super) fn describes(&self, axis: usize) -> bool {
        self.described_axes.contains(&axis)
    }

    /// Adds the squared scaled distances along the described factors.
    pub(super) fn add_distances(&self, length_scales: &[f64], a: &Scaled, b: &Scaled, distances: &mut Array2<f64>) {
        for (index, factor) in self.factors.all.iter().enumerate() {
            let Some(descriptors) = factor.levels.descriptors() else { continue };
            let [a, b] = [a, b].map(|points| factor.place(points, length_scales));
            let by_level = self.level_distances(index, descriptors, &a.distinct, &b.distinct);
            scatter(&(by_level * length_scales[factor.axis].powi(-2)), &a, &b, distances);
        }
    }

    /// Adds the main effects and the trends.
    pub(super) fn add_terms(&self, length_scales: &[f64], a: &Scaled, b: &Scaled, matrix: &mut Array2<f64>) {
        for ((factor, &variance), &trend) in self.factors.all.iter().zip(&self.variances).zip(&self.trends) {
            let [a, b] = [a, b].map(|points| factor.place(points, length_scales));
            let mut by_level = match factor.levels.descriptors().filter(|_| trend > 0.0) {
                Some(descriptors) => products(descriptors, &a.distinct, &b.distinct) * trend,
                None => Array2::zeros((a.distinct.len(), b.distinct.len())),
            };
            if variance > 0.0 {
                by_level.scaled_add(variance, &factor.levels.main_effect(&a.distinct, &b.distinct));
            }
            scatter(&by_level, &a, &b, matrix);
        }
    }

    /// What those add to a scaled point's correlation with itself.
    pub(super) fn diagonal(&self, length_scales: &[f64], u: ndarray::ArrayView1<f64>) -> f64 {
        let main_effect =
            |(factor, variance): (&Factor, &f64)| variance * (1.0 - (factor.levels.count() as f64).recip());
        let main_effects: f64 = self.factors.all.iter().zip(&self.variances).map(main_effect).sum();
        main_effects + self.trend_variance(|axis| u[axis] * length_scales[axis])
    }

    /// The trends' part of that, which alone differs from point to point. `position` gives the point's place on an axis.
    pub(super) fn trend_variance(&self, position: impl Fn(usize) -> f64) -> f64 {
        let of_factor = |(factor, trend): (&Factor, &f64)| {
            let z = factor.levels.descriptors()?.row(factor.levels.at(position(factor.axis)));
            Some(trend * z.dot(&z))
        };
        self.factors.all.iter().zip(&self.trends).filter_map(of_factor).sum()
    }
}

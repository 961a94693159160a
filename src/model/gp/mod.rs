//! Gaussian process regression (Rasmussen and Williams, 2006).
//!
//! | symbol | name here | shape |
//! |---|---|---|
//! | u = x / ℓ | `Scaled` | axes × points |
//! | D | the map from the process at the points to the observations; the identity without derivatives | observations × points |
//! | K = L Lᵀ | the observations' correlations, with the nugget g on the diagonal | observations² |
//! | m, σ² | `mean`, `signal_variance`: the covariance is σ² times the correlation | |
//! | Dᵀ K⁻¹ (y − m) | `weights` | points |
//! | L⁻¹ D | `cholesky_inverse` | observations × points |
//!
//! At x, with k its correlations with the points, the posterior has the mean m + k·weights and the
//! variance σ² (k(x, x) − |whitener k|²). All values are warped.

pub(crate) mod additive;
pub(crate) mod convexity;
mod covariance;
mod derivatives;
pub(crate) mod drift;
mod effect_fit;
pub(crate) mod effects;
pub(crate) mod fit;
pub(crate) mod instances;
mod kernel;
pub(crate) mod likelihood;
pub(crate) mod local_metric;
pub(crate) mod path;
pub(crate) mod quadrature;
pub(crate) mod rotation;
mod sample;
mod slice;
pub(crate) mod sparse;
#[cfg(test)]
pub(crate) mod tests;

use ndarray::{Array2, ArrayView2, Axis, s};

use super::warp::Warp;
use super::{Gaussian, GaussianWithGradient, Posterior};
use crate::math::linalg::{product_with_lower, rows, stack};
use crate::math::vector::{add_scaled, dot};
pub(crate) use covariance::{Covariance, Drift, Scaled, Sources};
pub(crate) use derivatives::Expansion;
pub(crate) use effect_fit::EffectHyper;
pub(crate) use fit::Hyper;
pub(crate) use kernel::Kernel;
pub(crate) use sample::{Slope, TrainingSet};

/// Rounding leaves a variance this uncertain, as a share of the signal's.
pub(super) const MIN_VARIANCE: f64 = 1e-16;
/// Points are predicted this many at a time, which keeps their correlations in the cache.
const BLOCK: usize = 128;

#[derive(Clone, Debug)]
pub(crate) struct Gp {
    pub covariance: Covariance,
    pub points: Scaled,
    pub cholesky_inverse: Array2<f64>,
    pub weights: Vec<f64>,
    pub mean: f64,
    pub signal_variance: f64,
    pub nugget: f64,
    pub warp: Warp,
}

impl Gp {
    /// Where the matrix cannot be factored, tries again with ten times the nugget.
    pub fn new(sample: &TrainingSet, covariance: Covariance, nugget: f64) -> Option<Self> {
        let points = covariance.scale(sample.points.view());
        let mut nuggets = (0..12).map(|tries| nugget * 10f64.powi(tries));
        let (nugget, solved) =
            nuggets.find_map(|nugget| Some((nugget, likelihood::solve(sample, &covariance, &points, nugget)?)))?;
        let weights = sample.spread(stack([&solved.alpha], solved.alpha.len())).into_iter().collect();
        let cholesky_inverse = sample.spread(solved.factor.cholesky_inverse());
        let (mean, signal_variance, warp) = (solved.mean, solved.signal_variance, sample.targets[solved.target].warp);
        Some(Self { covariance, points, cholesky_inverse, weights, mean, signal_variance, nugget, warp })
    }

    pub fn with_hyper(sample: &TrainingSet, hyper: &Hyper, unordered: &[bool]) -> Option<Self> {
        Self::new(sample, hyper.covariance(unordered), hyper.log_nugget.exp())
    }

    /// Replaces the prior mean. The model must be as `new` made it, from values alone.
    pub fn set_mean(&mut self, mean: f64) {
        let solved = self.unwhiten(&self.whiten_one(&vec![1.0; self.points.count()]));
        add_scaled(&mut self.weights, self.mean - mean, &solved);
        self.mean = mean;
    }

    /// The variance of the noise on a warped value.
    pub fn noise(&self) -> f64 {
        self.signal_variance * self.nugget
    }

    pub fn belief(&self, x: &[f64]) -> Gaussian {
        let column = self.covariance.column(x, &self.points);
        let whitened = self.whiten_one(&column.values);
        self.believe(dot(&column.values, &self.weights), column.own().0 - dot(&whitened, &whitened))
    }

    /// The posterior means alone, which cost far less than the variances.
    pub fn means(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let mut means = Vec::with_capacity(points.nrows());
        for block in points.axis_chunks_iter(Axis(0), BLOCK) {
            let cross = self.covariance.matrix(&self.covariance.scale(block), &self.points);
            means.extend(rows(&cross).map(|row| self.mean + dot(row, &self.weights)));
        }
        means
    }

    /// The posterior mean and its gradient.
    pub fn mean_with_gradient(&self, x: &[f64]) -> (f64, Vec<f64>) {
        let column = self.covariance.column(x, &self.points);
        (self.mean + dot(&column.values, &self.weights), column.gradient(&self.weights))
    }

    /// `cholesky_inverse k` as a row for each point: its product with another's is what the data explain
    /// of their correlation.
    pub fn whiten(&self, points: &Scaled) -> Array2<f64> {
        product_with_lower(self.covariance.matrix(points, &self.points).view(), &self.cholesky_inverse)
    }

    pub fn whiten_one(&self, correlations: &[f64]) -> Vec<f64> {
        self.cholesky_inverse_rows().map(|row| dot(row, correlations)).collect()
    }

    /// `whitenerᵀ v`: the weights on the points that give `v · cholesky_inverse k`.
    pub fn unwhiten(&self, whitened: &[f64]) -> Vec<f64> {
        let mut weights = vec![0.0; self.points.count()];
        self.cholesky_inverse_rows().zip(whitened).for_each(|(row, part)| add_scaled(&mut weights, *part, row));
        weights
    }

    /// The whitener's rows, less the zeros above its diagonal.
    fn cholesky_inverse_rows(&self) -> impl Iterator<Item = &[f64]> {
        let beyond = self.cholesky_inverse.ncols() - self.cholesky_inverse.nrows();
        rows(&self.cholesky_inverse).enumerate().map(move |(index, row)| &row[..=index + beyond])
    }

    /// Adds one observation by extending the factor, in O(n²). Without a value the mean stays as it
    /// is, and only the variance falls. `nugget` is the observation's own.
    pub fn observe(&mut self, x: &[f64], value: Option<f64>, nugget: f64) {
        let column = self.covariance.column(x, &self.points);
        let whitened = self.whiten_one(&column.values);
        let own = column.own().0;
        // The floor keeps a repeated point from amplifying rounding errors.
        let pivot = ((own - dot(&whitened, &whitened)).max(0.0) + nugget.max(1e-13 * own)).sqrt();
        let surprise = value.map_or(0.0, |value| value - self.mean - dot(&column.values, &self.weights));
        let row: Vec<f64> =
            self.unwhiten(&whitened).iter().map(|weight| -weight / pivot).chain([pivot.recip()]).collect();

        let (height, width) = self.cholesky_inverse.dim();
        let mut cholesky_inverse = Array2::zeros((height + 1, width + 1));
        cholesky_inverse.slice_mut(s![..height, ..width]).assign(&self.cholesky_inverse);
        cholesky_inverse.row_mut(height).assign(&ndarray::aview1(&row));
        self.cholesky_inverse = cholesky_inverse;
        self.weights.push(0.0);
        add_scaled(&mut self.weights, surprise / pivot, &row);
        self.points = self.points.joined(&self.covariance.scale(super::single(x)));
    }

    /// For each observed value, what the others predict of it, noise included. The model must be as
    /// `new` made it, from a sample whose warped values these are.
    pub fn leave_one_out(&self, warped: &[f64]) -> Vec<Gaussian> {
        let held_out = |(index, value): (usize, &f64)| {
            let precision = self.cholesky_inverse.column(index).dot(&self.cholesky_inverse.column(index));
            Gaussian { mean: value - self.weights[index] / precision, sd: (self.signal_variance / precision).sqrt() }
        };
        warped.iter().enumerate().map(held_out).collect()
    }

    /// The belief with this offset from the prior mean and this share of the signal's variance.
    pub fn believe(&self, offset: f64, share: f64) -> Gaussian {
        Gaussian { mean: self.mean + offset, sd: (self.signal_variance * share.max(MIN_VARIANCE)).sqrt() }
    }
}

impl Posterior for Gp {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian> {
        let mut beliefs = Vec::with_capacity(points.nrows());
        for block in points.axis_chunks_iter(Axis(0), BLOCK) {
            let scaled = self.covariance.scale(block);
            let cross = self.covariance.matrix(&scaled, &self.points);
            let whitened = product_with_lower(cross.view(), &self.cholesky_inverse);
            for ((cross, whitened), own) in rows(&cross).zip(rows(&whitened)).zip(self.covariance.diagonal(&scaled)) {
                beliefs.push(self.believe(dot(cross, &self.weights), own - dot(whitened, whitened)));
            }
        }
        beliefs
    }

    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient {
        let column = self.covariance.column(x, &self.points);
        let whitened = self.whiten_one(&column.values);
        let (own, mut sd_gradient) = column.own();
        let share = own - dot(&whitened, &whitened);
        let belief = self.believe(dot(&column.values, &self.weights), share);
        add_scaled(&mut sd_gradient, -2.0, &column.gradient(&self.unwhiten(&whitened)));
        let factor = if share > MIN_VARIANCE { 0.5 * self.signal_variance / belief.sd } else { 0.0 };
        sd_gradient.iter_mut().for_each(|slope| *slope *= factor);
        GaussianWithGradient { belief, mean_gradient: column.gradient(&self.weights), sd_gradient }
    }
}

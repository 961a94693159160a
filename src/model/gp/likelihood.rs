//! The marginal likelihood, with the constant mean, the signal variance and the warp at their best.

use ndarray::Array2;

use super::covariance::{Covariance, Scaled};
use super::sample::TrainingSet;
use crate::math::linalg::{Cholesky, product, rows, rows_mut};
use crate::math::normal::LOG_ROOT_TAU;
use crate::math::order::least_by;
use crate::math::vector::{add_scaled, dot};

/// Warped values are of order 1; constant ones would otherwise give a variance of 0.
const MIN_SIGNAL: f64 = 1e-12;

/// A sample solved under one covariance.
pub(crate) struct Solved {
    pub(super) factor: Cholesky,
    /// The index of the likeliest warp.
    pub(super) target: usize,
    pub(super) mean: f64,
    pub(super) signal_variance: f64,
    /// α = K⁻¹ (y − m).
    pub(super) alpha: Vec<f64>,
    /// (y − m)ᵀ K⁻¹ (y − m).
    misfit: f64,
    /// The negative log likelihood of the unwarped observations.
    pub cost: f64,
}

impl Solved {
    /// 2 W = K⁻¹ − α αᵀ / σ². Every derivative follows from it, as d cost = Σ W ∘ dK.
    pub(super) fn doubled_weights(&self) -> Array2<f64> {
        let mut weights = self.factor.inverse();
        for (row, alpha) in rows_mut(&mut weights).zip(&self.alpha) {
            add_scaled(row, -alpha / self.signal_variance, &self.alpha);
        }
        weights
    }
}

/// The derivatives of `Solved::cost`.
pub(crate) struct Sensitivity {
    /// By each scaled coordinate, laid out as the points are; meaningless along unordered axes.
    pub points: Array2<f64>,
    pub log_length_scales: Vec<f64>,
    pub log_nugget: f64,
    pub log_quadratic: f64,
    pub log_separable: f64,
    /// 2 W, and 2 W ∘ dk/ds, over the points: for the derivatives by any further hyperparameters.
    pub(super) doubled_weights: Array2<f64>,
    pub(super) dl_dk: Array2<f64>,
}

pub(super) fn solve_matrix(sample: &TrainingSet, matrix: Array2<f64>, nugget: f64) -> Option<Solved> {
    let factor = Cholesky::new(sample.observe(matrix, nugget))?;
    let size = sample.observations();
    // The constant mean shows in the values and not in the derivatives.
    let ones: Vec<f64> = (0..size).map(|index| f64::from(index < sample.count)).collect();
    let ones = factor.whiten(&ones);
    let precision = dot(&ones, &ones);
    let shared = 0.5 * factor.log_determinant() + size as f64 * LOG_ROOT_TAU;
    let fits = sample.targets.iter().enumerate().map(|(index, target)| {
        let mut residual = factor.whiten(&target.values);
        let mean = dot(&ones, &residual) / precision;
        add_scaled(&mut residual, -mean, &ones);
        let misfit = dot(&residual, &residual);
        let signal_variance = sample.known_noise.map_or(misfit / size as f64, |noise| noise / nugget).max(MIN_SIGNAL);
        let cost = shared + 0.5 * (misfit / signal_variance + size as f64 * signal_variance.ln())
            - target.log_slopes.iter().sum::<f64>();
        (cost, index, mean, signal_variance, misfit, residual)
    });
    let (cost, target, mean, signal_variance, misfit, residual) = least_by(fits, |fit| fit.0)?;
    let alpha = factor.solve_transposed(residual);
    cost.is_finite().then_some(Solved { factor, target, mean, signal_variance, alpha, misfit, cost })
}

/// `points` are the sample's, scaled. `None` where the matrix cannot be factored.
pub(crate) fn solve(sample: &TrainingSet, covariance: &Covariance, points: &Scaled, nugget: f64) -> Option<Solved> {
    solve_matrix(sample, covariance.matrix(points, points), nugget)
}

/// Like `solve`, with derivatives.
pub(crate) fn solve_with_gradient(
    sample: &TrainingSet,
    covariance: &Covariance,
    points: &Scaled,
    nugget: f64,
) -> Option<(Solved, Sensitivity)> {
    let (matrix, mut dl_dk) = covariance.matrix_sloped(points);
    let solved = solve_matrix(sample, matrix, nugget)?;
    let weights = solved.doubled_weights();
    let noise = weights.diag().into_iter().enumerate().map(|(index, weight)| weight * sample.noise_weight(index));
    let mut log_nugget = 0.5 * nugget * noise.sum::<f64>();
    if sample.known_noise.is_some() {
        // The signal variance is then tied to the nugget instead of being at its best.
        log_nugget += 0.5 * (solved.misfit / solved.signal_variance - sample.observations() as f64);
    }
    let weights = sample.spread_both(weights);

    // With B = W ∘ dk/ds, the derivative by the points is 4 U (diag(B 1) − B).
    dl_dk *= &weights;
    dl_dk.diag_mut().fill(0.0);
    let totals = ndarray::Array1::from_iter(dl_dk.rows().into_iter().map(|row| row.sum()));
    let mut by_points = (&points.0 * &totals - product(points.0.view(), dl_dk.view())) * 2.0;
    let mut log_quadratic = 0.0;
    if covariance.quadratic > 0.0 {
        let base = Covariance::trend_base(points, points);
        let weighted = &weights * &base;
        log_quadratic =
            0.5 * covariance.quadratic * rows(&weighted).zip(rows(&base)).map(|(a, b)| dot(a, b)).sum::<f64>();
        by_points.scaled_add(2.0 * covariance.quadratic, &product(points.0.view(), weighted.view()));
    }
    let mut log_separable = 0.0;
    if covariance.separable > 0.0 {
        let squares = points.0.pow2();
        let weighted = product(squares.view(), weights.view());
        log_separable = 0.5 * covariance.separable * (&weighted * &squares).sum();
        by_points.scaled_add(2.0 * covariance.separable, &(weighted * &points.0));
    }
    let by_length = |(axis, u): (usize, &[f64])| {
        if !covariance.unordered[axis] {
            return -by_points.row(axis).dot(&ndarray::aview1(u));
        }
        let differing = |(row, own): (&[f64], &f64)| -> f64 {
            row.iter().zip(u).map(|(pull, other)| if own == other { 0.0 } else { *pull }).sum()
        };
        -rows(&dl_dk).zip(u).map(differing).sum::<f64>() / covariance.length_scales[axis].powi(2)
    };
    let log_length_scales = rows(&points.0).enumerate().map(by_length).collect();
    Some((
        solved,
        Sensitivity {
            points: by_points,
            log_length_scales,
            log_nugget,
            log_quadratic,
            log_separable,
            doubled_weights: weights,
            dl_dk,
        },
    ))
}

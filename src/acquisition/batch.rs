//! The worth of several points together, with its Monte Carlo gradient by every point: the parallel
//! expected improvement (Wang and others, 2020) and knowledge gradient (Wu and Frazier, 2016).

use ndarray::{Array2, ArrayView2, s};

use super::Criterion;
use crate::math::linalg::{Cholesky, product, rows};
use crate::math::order::least_by;
use crate::math::vector::{add_scaled, dot};
use crate::model::process::Process;

/// The positive part is rounded over this width, in units of the warped values, so that a batch
/// that improves in no draw still has a gradient (Ament and others, 2023).
const ROUNDING: f64 = 1e-7;

/// A value, and its gradient by each point.
pub(crate) type Worth = (f64, Vec<Vec<f64>>);

/// From the derivatives by a Cholesky factor to those by its matrix (Murray, 2016).
fn through_factor(factor: &Cholesky, by_factor: &Array2<f64>) -> Array2<f64> {
    let mut inner = product(factor.lower().t(), by_factor.view());
    inner.indexed_iter_mut().for_each(|((i, j), entry)| *entry *= if i == j { 0.5 } else { f64::from(i > j) });
    let cholesky_inverse = factor.cholesky_inverse();
    product(product(cholesky_inverse.t(), inner.view()).view(), cholesky_inverse.view())
}

/// ln E max over the points of (the chance that it is usable × its improvement on `best`).
/// `normals` has a row for each draw and a column for each point.
pub(crate) fn log_batch_improvement(
    process: &Process,
    points: ArrayView2<f64>,
    normals: &Array2<f64>,
    best: f64,
    guard: &dyn Criterion,
) -> Option<Worth> {
    let at = process.at(points);
    let factor = Cholesky::with_jitter(&process.covariance(&at, &at))?;
    let mut guard_gradients = vec![vec![0.0; points.ncols()]; points.nrows()];
    let log_probability: Vec<f64> = rows(&at.points)
        .zip(&mut guard_gradients)
        .map(|(x, gradient)| guard.value_and_gradient(x, gradient).exp())
        .collect();
    let (mut by_mean, mut by_guard, mut total) =
        (vec![0.0; log_probability.len()], vec![0.0; log_probability.len()], 0.0);
    let mut by_factor = Array2::zeros((log_probability.len(), log_probability.len()));
    for (offsets, normals) in rows(&product(normals.view(), factor.lower().t())).zip(normals.rows()) {
        let worth = |index: usize| {
            let gain = best - at.means[index] - offsets[index];
            let width = (gain * gain + ROUNDING * ROUNDING).sqrt();
            (
                index,
                width,
                log_probability[index] * if gain > 0.0 { gain + width } else { ROUNDING * ROUNDING / (width - gain) }
                    / 2.0,
            )
        };
        let (winner, width, worth) = least_by((0..log_probability.len()).map(worth), |(.., worth)| -worth)?;
        total += worth;
        by_guard[winner] += worth;
        by_mean[winner] -= worth / width;
        by_factor.row_mut(winner).scaled_add(-worth / width, &normals);
    }
    let mut gradients = process.pull_back(&at, &by_mean, &through_factor(&factor, &by_factor));
    for ((gradient, guard), weight) in gradients.iter_mut().zip(&guard_gradients).zip(by_guard) {
        add_scaled(gradient, weight, guard);
        gradient.iter_mut().for_each(|slope| *slope /= total);
    }
    Some(((total / normals.nrows() as f64).ln(), gradients))
}

/// The factor of the covariance of the results at the first `count` points.
fn result_factor(
    process: &Process,
    points: ArrayView2<f64>,
    covariance: &Array2<f64>,
    count: usize,
) -> Option<Cholesky> {
    let mut results = covariance.slice(s![..count, ..count]).to_owned();
    results.diag_mut().iter_mut().zip(points.rows()).for_each(|(variance, x)| *variance += process.noise(&x.to_vec()));
    Cholesky::with_jitter(&results)
}

/// The one-shot knowledge gradient (Balandat and others, 2020), up to a constant: the negative of
/// the expected future mean. `points` are the batch, then for each row of `normals` the place where
/// the mean would be least after those results; raising this moves both.
pub(crate) fn batch_knowledge(process: &Process, points: ArrayView2<f64>, normals: &Array2<f64>) -> Option<Worth> {
    let ((draws, count), at) = (normals.dim(), process.at(points));
    let covariance = process.covariance(&at, &at);
    let factor = result_factor(process, points, &covariance, count)?;
    let (mut by_covariance, mut by_factor) = (Array2::zeros(covariance.raw_dim()), Array2::zeros((count, count)));
    let (share, mut total) = (-1.0 / draws as f64, 0.0);
    for (draw, normals) in rows(normals).enumerate() {
        let loadings = factor.whiten(&covariance.slice(s![count + draw, ..count]).to_vec());
        total += share * (at.means[count + draw] + dot(&loadings, normals));
        for (index, weight) in factor.solve_transposed(normals.to_vec()).into_iter().enumerate() {
            by_covariance[[count + draw, index]] = share * weight;
            by_factor.row_mut(index).scaled_add(-share * weight, &ndarray::aview1(&loadings));
        }
    }
    by_covariance.slice_mut(s![..count, ..count]).assign(&through_factor(&factor, &by_factor));
    Some((total, process.pull_back(&at, &[vec![0.0; count], vec![share; draws]].concat(), &by_covariance)))
}

/// For each row of `normals`, which of `points` would have the least mean; the batch is the first of them.
pub(crate) fn future_best(process: &Process, points: ArrayView2<f64>, normals: &Array2<f64>) -> Option<Vec<usize>> {
    let (count, at) = (normals.ncols(), process.at(points));
    let covariance = process.covariance(&at, &process.at(points.slice(s![..count, ..])));
    let cholesky_inverse = result_factor(process, points, &covariance, count)?.cholesky_inverse();
    let means =
        product(product(normals.view(), cholesky_inverse.view()).view(), covariance.t()) + ndarray::aview1(&at.means);
    Some(super::support::minima_of(&means).into_iter().map(|(index, _)| index).collect())
}

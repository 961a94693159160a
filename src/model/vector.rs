//! A GP of many outputs near one point, with one kernel for all: one factorization, many right-hand sides.
//!
//! Inputs and outputs are offsets from that point's. With D = |v A|² and ψ(v) = D / (1 + D) + λ D, the
//! kernel is k(x, x′) = ψ(x) + ψ(x′) − ψ(x − x′): a rational quadratic and a plane, both pinned at the origin.
//! Noise of variance z adds z (1 + δ), since the origin's own result is noisy too.

use ndarray::{Array1, Array2, Axis};
use serde::{Deserialize, Serialize};

use crate::math::linalg::{Cholesky, eigen, product, rows, stack};
use crate::math::minimize::{Effort, minimize};
use crate::math::order::least_by;
use crate::math::vector::{add_scaled, dot, squared_distance};

/// As a share of each point's own variance, so that near points keep their digits.
const NUGGET: f64 = 1e-10;
/// The outputs are far from independent, and count as this many.
const OUTPUTS: f64 = 3.0;
/// The prior's variances: of the logarithms of A's singular values about their mean, of that mean, and of ln λ.
const SPREAD_VARIANCE: f64 = 0.16;
const SIZE_VARIANCE: f64 = 2.25;
const PLANE_VARIANCE: f64 = 4.0;
const LOG_NOISES: [f64; 5] = [-28.0, -22.0, -16.0, -10.0, -5.0];
/// In nats. Noise that is admitted too easily explains the curvature away.
const NOISE_COST: f64 = 45.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct VectorHyper {
    /// A, row by row.
    metric: Vec<f64>,
    log_plane: f64,
    log_noise: Option<f64>,
}

pub(crate) struct VectorGp {
    metric: Array2<f64>,
    plane: f64,
    /// The points, times A.
    places: Array2<f64>,
    /// K⁻¹ Y, a row for each point.
    weights: Array2<f64>,
    /// The part of the mean that is the same everywhere.
    offset: Vec<f64>,
    /// The variance of the noise, summed over the outputs.
    pub noise: f64,
}

/// ψ and its derivative by D.
fn variogram(squared: f64, plane: f64) -> (f64, f64) {
    (squared / (1.0 + squared) + plane * squared, (1.0 + squared).powi(-2) + plane)
}

fn covariance(places: &Array2<f64>, plane: f64, noise: f64) -> Array2<f64> {
    let all: Vec<&[f64]> = rows(places).collect();
    let own: Vec<f64> = all.iter().map(|u| variogram(dot(u, u), plane).0).collect();
    Array2::from_shape_fn((all.len(), all.len()), |(i, j)| match i == j {
        true => (2.0 * own[i] + 2.0 * noise) * (1.0 + NUGGET),
        false => own[i] + own[j] - variogram(squared_distance(all[i], all[j]), plane).0 + noise,
    })
}

/// The factor, K⁻¹ Y, and q = tr Yᵀ K⁻¹ Y.
fn solve(matrix: Array2<f64>, outputs: &Array2<f64>) -> Option<(Cholesky, Array2<f64>, f64)> {
    let factor = Cholesky::new(matrix)?;
    let whitened: Vec<Vec<f64>> = outputs.columns().into_iter().map(|column| factor.whiten(&column.to_vec())).collect();
    let misfit = whitened.iter().map(|own| dot(own, own)).sum::<f64>().max(1e-300);
    let weights = stack(whitened.into_iter().map(|own| factor.solve_transposed(own)), outputs.nrows());
    Some((factor, weights.t().as_standard_layout().into_owned(), misfit))
}

impl VectorHyper {
    /// This, if it was read from a file for so many axes, or else where a first fit starts.
    pub fn suited(self, size: usize) -> Self {
        if self.metric.len() == size * size {
            self
        } else {
            Self { metric: Array2::eye(size).into_iter().collect(), ..Self::default() }
        }
    }

    pub fn matrix(&self) -> Array2<f64> {
        let size = self.metric.len().isqrt();
        stack(self.metric.chunks(size), size)
    }

    /// After A ← A (I + B), for B, ln λ and ln z in one list.
    fn changed(&self, change: &[f64]) -> Self {
        let (matrix, entries) = (self.matrix(), self.metric.len());
        let step = stack(change[..entries].chunks(matrix.nrows()), matrix.nrows()) + Array2::<f64>::eye(matrix.nrows());
        Self {
            metric: matrix.dot(&step).into_iter().collect(),
            log_plane: change[entries],
            log_noise: self.log_noise.map(|_| change[entries + 1]),
        }
    }

    /// The negative log posterior after a change, and its gradient.
    fn cost(&self, points: &Array2<f64>, outputs: &Array2<f64>, change: &[f64]) -> Option<(f64, Vec<f64>)> {
        let (hyper, count) = (self.changed(change), points.nrows() as f64);
        let (metric, plane, noise) = (hyper.matrix(), hyper.log_plane.exp(), hyper.log_noise.map_or(0.0, f64::exp));
        let places = product(points.view(), metric.view());
        let (factor, weights, misfit) = solve(covariance(&places, plane, noise), outputs)?;
        // d cost = Σ W ∘ dK.
        let mut pulls = (factor.inverse() - product(weights.view(), weights.t()) * (count / misfit)) * (OUTPUTS / 2.0);
        pulls.diag_mut().mapv_inplace(|pull| pull * (1.0 + NUGGET));
        let (by_noise, totals) = (noise * (pulls.sum() + pulls.diag().sum()), pulls.sum_axis(Axis(1)));
        let (all, mut by_plane): (Vec<&[f64]>, f64) = (rows(&places).collect(), 0.0);
        let mut laplacian = Array2::zeros(pulls.raw_dim());
        for (i, own) in all.iter().enumerate() {
            laplacian[[i, i]] += totals[i] * variogram(dot(own, own), plane).1;
            by_plane += 2.0 * totals[i] * plane * dot(own, own);
            for (j, other) in all.iter().enumerate().filter(|(j, _)| *j != i) {
                let squared = squared_distance(own, other);
                let pull = pulls[[i, j]] * variogram(squared, plane).1;
                laplacian[[i, j]] += pull;
                laplacian[[i, i]] -= pull;
                by_plane -= pulls[[i, j]] * plane * squared;
            }
        }
        let (squares, vectors) = eigen(&metric.t().dot(&metric))?;
        let logs = squares.mapv(|square| 0.5 * square.ln());
        let (mean, spread) = (logs.mean()?, SPREAD_VARIANCE);
        let prior = (&logs - mean).pow2().sum() / spread
            + mean * mean / SIZE_VARIANCE
            + hyper.log_plane.powi(2) / PLANE_VARIANCE;
        let by_logs: Array1<f64> = (&logs - mean) / spread + mean / SIZE_VARIANCE / logs.len() as f64;
        let by_metric = points.t().dot(&laplacian.dot(&places)) * 4.0
            + metric.dot(&(&vectors * &(by_logs / squares)).dot(&vectors.t()));
        let gradient = self
            .matrix()
            .t()
            .dot(&by_metric)
            .into_iter()
            .chain([by_plane + hyper.log_plane / PLANE_VARIANCE, by_noise]);
        Some((OUTPUTS / 2.0 * (count * misfit.ln() + factor.log_determinant()) + prior / 2.0, gradient.collect()))
    }

    /// One step towards the likeliest values. Small steps add up over a descent.
    pub fn fitted(&self, points: &Array2<f64>, outputs: &Array2<f64>, is_noisy: bool) -> Self {
        let places = product(points.view(), self.matrix().view());
        let cost = |log_noise: &Option<f64>| {
            let solved = solve(covariance(&places, self.log_plane.exp(), log_noise.map_or(0.0, f64::exp)), outputs);
            let price = if log_noise.is_some() != is_noisy { NOISE_COST } else { 0.0 };
            solved.map_or(f64::MAX, |(factor, _, misfit)| {
                OUTPUTS / 2.0 * (points.nrows() as f64 * misfit.ln() + factor.log_determinant()) + price
            })
        };
        let log_noise = least_by([None, self.log_noise].into_iter().chain(LOG_NOISES.map(Some)), cost).flatten();
        let (hyper, entries) = (Self { log_noise, ..self.clone() }, self.metric.len());
        let start = [vec![0.0; entries], vec![self.log_plane, log_noise.unwrap_or(0.0)]].concat();
        let bounds = [vec![(-0.5, 0.5); entries], vec![(-8.0, 12.0), (-40.0, 0.0)]].concat();
        let found = minimize(&start, &bounds, 0.3, Effort { evaluations: 8, gain: 0.01 }, |change, gradient| {
            let Some((cost, slopes)) = hyper.cost(points, outputs, change) else { return f64::NAN };
            gradient.copy_from_slice(&slopes);
            cost
        });
        hyper.changed(&found.x)
    }
}

impl VectorGp {
    pub fn new(hyper: &VectorHyper, points: &Array2<f64>, outputs: &Array2<f64>) -> Option<Self> {
        let (metric, plane, noise) = (hyper.matrix(), hyper.log_plane.exp(), hyper.log_noise.map_or(0.0, f64::exp));
        let places = product(points.view(), metric.view());
        let (_, weights, misfit) = solve(covariance(&places, plane, noise), outputs)?;
        let offset = (weights.sum_axis(Axis(0)) * noise).to_vec();
        Some(Self { metric, plane, places, weights, offset, noise: noise * misfit / points.nrows() as f64 })
    }

    /// The mean of each output, and for each axis their derivatives.
    pub fn predict(&self, x: &[f64]) -> (Vec<f64>, Vec<Vec<f64>>) {
        let u = ndarray::aview1(x).dot(&self.metric).to_vec();
        let (own, own_slope) = variogram(dot(&u, &u), self.plane);
        let (mut mean, mut by_place) = (self.offset.clone(), vec![vec![0.0; self.offset.len()]; u.len()]);
        for (place, weights) in rows(&self.places).zip(rows(&self.weights)) {
            let (between, slope) = variogram(squared_distance(&u, place), self.plane);
            add_scaled(&mut mean, own + variogram(dot(place, place), self.plane).0 - between, weights);
            for (axis, slopes) in by_place.iter_mut().enumerate() {
                add_scaled(slopes, 2.0 * (own_slope * u[axis] - slope * (u[axis] - place[axis])), weights);
            }
        }
        let by_axis = |row: &[f64]| {
            let mut slopes = vec![0.0; mean.len()];
            row.iter().zip(&by_place).for_each(|(entry, own)| add_scaled(&mut slopes, *entry, own));
            slopes
        };
        let jacobian = rows(&self.metric).map(by_axis).collect();
        (mean, jacobian)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::testing::{assert_close, assert_gradient};

    fn sample(noise: f64) -> (Array2<f64>, Array2<f64>) {
        let mut stream = Stream::new(1, "test", 0);
        let points = Array2::from_shape_simple_fn((24, 2), || 0.4 * stream.normal());
        let outputs =
            rows(&points).map(|x| [(x[0] + 2.0 * x[1]).sin(), x[0] * x[1], x[0]].map(|y| y + noise * stream.normal()));
        let outputs = stack(outputs, 3);
        (points, outputs)
    }

    #[test]
    fn the_gradients_match_central_differences() {
        let (points, outputs) = sample(0.0);
        let hyper = VectorHyper { metric: vec![2.0, 0.4, -0.3, 1.5], log_plane: 0.3, log_noise: Some(-6.0) };
        let (at, cost) =
            ([0.1, -0.2, 0.05, 0.2, -0.4, -5.0], |change: &[f64]| hyper.cost(&points, &outputs, change).unwrap());
        assert_gradient(&cost(&at).1, &at, |change| cost(change).0);
        let gp = VectorGp::new(&hyper, &points, &outputs).unwrap();
        let jacobian = gp.predict(&[0.1, 0.2]).1;
        assert_gradient(&[jacobian[0][1], jacobian[1][1]], &[0.1, 0.2], |x| gp.predict(x).0[1]);
    }

    #[test]
    fn a_fit_learns_the_curvature_and_tells_noise_from_it() {
        let fitted = |noise: f64| {
            let (points, outputs) = sample(noise);
            let hyper =
                (0..5).fold(VectorHyper::default().suited(2), |hyper, _| hyper.fitted(&points, &outputs, false));
            VectorGp::new(&hyper, &points, &outputs).unwrap()
        };
        assert_close(fitted(0.0).predict(&[0.2, 0.3]).0[0], 0.8f64.sin(), 2e-3);
        assert!(fitted(0.0).noise == 0.0 && (1e-4..1e-3).contains(&fitted(0.01).noise));
    }
}

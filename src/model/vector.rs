//! A GP of many outputs near one point, with one kernel for all: one factorization, many right-hand sides.
//!
//! Inputs and outputs are offsets from that point's. With D = |v A|² and ψ(v) = D / (1 + D) + λ D, the
//! kernel is k(x, x′) = ψ(x) + ψ(x′) − ψ(x − x′): a rational quadratic and a plane, both pinned at the origin.
//! Noise of variance z adds z (1 + δ), since the origin's own result is noisy too.

use ndarray::{Array1, Array2, Axis};
use serde::{Deserialize, Serialize};

use crate::math::linalg::{Cholesky, eigen, product, rows, rows_mut, stack};
use crate::math::minimize::{Effort, minimize};
use crate::math::order::least_by;
use crate::math::vector::{add_scaled, dot, squared_distance};

/// As a share of each point's own variance, so that near points keep their digits.
const NUGGET: f64 = 1e-10;
/// The outputs are far from independent, and count as this many at most.
const OUTPUTS: f64 = 3.0;
/// With more axes than this, A has too many entries to learn, and is diagonal.
const MAX_TURNED: usize = 20;
/// With this ln λ the plane outweighs all curvature.
const LINEAR_LOG_PLANE: f64 = 9.2;
/// The prior's variances: of the logarithms of A's singular values about their mean, of that mean, and of ln λ.
const SPREAD_VARIANCE: f64 = 0.16;
const SIZE_VARIANCE: f64 = 2.25;
const PLANE_VARIANCE: f64 = 4.0;
const LOG_NOISES: [f64; 5] = [-28.0, -22.0, -16.0, -10.0, -5.0];
/// In nats. Noise that is admitted too easily explains the curvature away.
const NOISE_COST: f64 = 45.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct VectorHyper {
    /// A, row by row, or only its diagonal.
    metric: Vec<f64>,
    log_plane: f64,
    log_noise: Option<f64>,
}

pub(crate) struct VectorGp {
    metric: Array2<f64>,
    plane: f64,
    /// The points, times A, and ψ at each.
    places: Array2<f64>,
    heights: Vec<f64>,
    factor: Cholesky,
    /// K⁻¹ Y, a row for each point.
    weights: Array2<f64>,
    /// z.
    noise_share: f64,
    /// For each output, q = yᵀ K⁻¹ y. Its variance is q / n times the kernel.
    misfits: Vec<f64>,
    /// What one unit of the fitted outputs is in the predicted ones.
    factors: Vec<f64>,
}

/// ψ and its derivative by D.
fn variogram(squared: f64, plane: f64) -> (f64, f64) {
    (squared / (1.0 + squared) + plane * squared, (1.0 + squared).powi(-2) + plane)
}

/// The squared distances between all rows.
fn distances(places: &Array2<f64>) -> Array2<f64> {
    let mut gram = product(places.view(), places.t());
    let lengths = gram.diag().to_vec();
    gram.indexed_iter_mut().for_each(|((i, j), entry)| *entry = (lengths[i] + lengths[j] - 2.0 * *entry).max(0.0));
    gram
}

fn covariance(places: &Array2<f64>, distances: &Array2<f64>, plane: f64, noise: f64) -> Array2<f64> {
    let heights: Vec<f64> = rows(places).map(|u| variogram(dot(u, u), plane).0).collect();
    let mut matrix = distances.clone();
    for (row, height) in rows_mut(&mut matrix).zip(&heights) {
        row.iter_mut()
            .zip(&heights)
            .for_each(|(entry, other)| *entry = height + other - variogram(*entry, plane).0 + noise);
    }
    matrix
        .diag_mut()
        .iter_mut()
        .zip(&heights)
        .for_each(|(entry, height)| *entry = 2.0 * (height + noise) * (1.0 + NUGGET));
    matrix
}

/// The factor, K⁻¹ Y, and each output's q.
fn solve(matrix: Array2<f64>, outputs: &Array2<f64>) -> Option<(Cholesky, Array2<f64>, Vec<f64>)> {
    let factor = Cholesky::new(matrix)?;
    let whitened: Vec<Vec<f64>> = outputs.columns().into_iter().map(|column| factor.whiten(&column.to_vec())).collect();
    let misfits = whitened.iter().map(|column| dot(column, column).max(1e-300)).collect();
    let weights = stack(whitened.into_iter().map(|column| factor.solve_transposed(column)), outputs.nrows());
    Some((factor, weights.t().as_standard_layout().into_owned(), misfits))
}

/// Offsets from the centre, with the outputs' changes there. Each output has a variance of its own, but for the first
/// `pooled`, which share one as the residuals of a fit do.
pub(crate) struct Sample<'a> {
    pub points: &'a Array2<f64>,
    pub outputs: &'a Array2<f64>,
    pub pooled: usize,
}

impl Sample<'_> {
    /// How much the likelihood counts against the prior.
    fn weight(&self) -> f64 {
        if self.pooled > 0 { OUTPUTS } else { OUTPUTS.min(1.5 * (self.outputs.ncols() as f64).sqrt()) }
    }

    /// The negative log likelihood, and for each output the factor 1 / (groups × q) of its part in the gradient.
    fn cost(&self, factor: &Cholesky, misfits: &[f64]) -> (f64, Vec<f64>) {
        let (shared, single) = misfits.split_at(self.pooled);
        let groups: Vec<f64> =
            (self.pooled > 0).then(|| shared.iter().sum()).into_iter().chain(single.iter().copied()).collect();
        let mean_log = groups.iter().map(|misfit| misfit.ln()).sum::<f64>() / groups.len() as f64;
        let share = |output: usize| {
            (groups.len() as f64 * if output < self.pooled { groups[0] } else { misfits[output] }).recip()
        };
        let cost = self.weight() / 2.0 * (self.points.nrows() as f64 * mean_log + factor.log_determinant());
        (cost, (0..misfits.len()).map(share).collect())
    }
}

impl VectorHyper {
    /// This, if it was read from a file for so many axes, or else where a first fit starts.
    pub fn suited(self, size: usize) -> Self {
        let metric = if size > MAX_TURNED { vec![1.0; size] } else { Array2::eye(size).into_iter().collect() };
        if self.metric.len() == metric.len() { self } else { Self { metric, ..Self::default() } }
    }

    /// The same for outputs that are all but linear.
    pub fn linear(&self) -> Self {
        let log_noise = self.log_noise.map(|noise| noise + LINEAR_LOG_PLANE - self.log_plane.max(0.0));
        Self { log_plane: LINEAR_LOG_PLANE, log_noise, ..self.clone() }
    }

    pub fn matrix(&self, size: usize) -> Array2<f64> {
        if size > MAX_TURNED {
            Array2::from_diag(&ndarray::aview1(&self.metric))
        } else {
            stack(self.metric.chunks(size), size)
        }
    }

    /// After A ← A (I + B), for B, ln λ and ln z in one list.
    fn changed(&self, size: usize, change: &[f64]) -> Self {
        let entries = self.metric.len();
        let metric = if size > MAX_TURNED {
            self.metric.iter().zip(change).map(|(entry, change)| entry * (1.0 + change)).collect()
        } else {
            let step = stack(change[..entries].chunks(size), size) + Array2::<f64>::eye(size);
            self.matrix(size).dot(&step).into_iter().collect()
        };
        Self { metric, log_plane: change[entries], log_noise: self.log_noise.map(|_| change[entries + 1]) }
    }

    /// The negative log posterior after a change, and its gradient.
    fn cost(&self, sample: &Sample, change: &[f64]) -> Option<(f64, Vec<f64>)> {
        let (points, size) = (sample.points, sample.points.ncols());
        let hyper = self.changed(size, change);
        let (metric, plane, noise) = (hyper.matrix(size), hyper.log_plane.exp(), hyper.log_noise.map_or(0.0, f64::exp));
        let places = product(points.view(), metric.view());
        let apart = distances(&places);
        let (factor, weights, misfits) = solve(covariance(&places, &apart, plane, noise), sample.outputs)?;
        let (likelihood, shares) = sample.cost(&factor, &misfits);
        let shared = &weights * &(Array1::from(shares) * points.nrows() as f64);
        let mut dl_dk = (factor.inverse() - product(shared.view(), weights.t())) * (sample.weight() / 2.0);
        dl_dk.diag_mut().mapv_inplace(|entry| entry * (1.0 + NUGGET));
        let (by_noise, totals) = (noise * (dl_dk.sum() + dl_dk.diag().sum()), dl_dk.sum_axis(Axis(1)));
        let (mut laplacian, mut by_plane) = (dl_dk, 0.0);
        for (i, ((row, apart), place)) in rows_mut(&mut laplacian).zip(rows(&apart)).zip(rows(&places)).enumerate() {
            row[i] = 0.0;
            by_plane += plane * (2.0 * totals[i] * dot(place, place) - dot(row, apart));
            row.iter_mut().zip(apart).for_each(|(entry, squared)| *entry *= variogram(*squared, plane).1);
            row[i] = totals[i] * variogram(dot(place, place), plane).1 - row.iter().sum::<f64>();
        }
        let (squares, vectors) = if size > MAX_TURNED {
            (metric.diag().pow2(), Array2::eye(size))
        } else {
            eigen(&metric.t().dot(&metric))?
        };
        let logs = squares.mapv(|square| 0.5 * square.ln());
        let (mean, spread) = (logs.mean()?, SPREAD_VARIANCE);
        let prior = (&logs - mean).pow2().sum() / spread
            + mean * mean / SIZE_VARIANCE
            + hyper.log_plane.powi(2) / PLANE_VARIANCE;
        let by_logs: Array1<f64> = (&logs - mean) / spread + mean / SIZE_VARIANCE / logs.len() as f64;
        let by_metric = points.t().dot(&laplacian.dot(&places)) * 4.0
            + metric.dot(&(&vectors * &(by_logs / squares)).dot(&vectors.t()));
        let by_change = self.matrix(size).t().dot(&by_metric);
        let mut gradient = if size > MAX_TURNED { by_change.diag().to_vec() } else { by_change.into_iter().collect() };
        gradient.extend([by_plane + hyper.log_plane / PLANE_VARIANCE, by_noise]);
        Some((likelihood + prior / 2.0, gradient))
    }

    /// One step towards the likeliest values. Small steps add up over a descent.
    pub fn fitted(&self, sample: &Sample, is_noisy: bool) -> Self {
        let size = sample.points.ncols();
        let places = product(sample.points.view(), self.matrix(size).view());
        let apart = distances(&places);
        let cost = |log_noise: &Option<f64>| {
            let matrix = covariance(&places, &apart, self.log_plane.exp(), log_noise.map_or(0.0, f64::exp));
            let price = if log_noise.is_some() != is_noisy { NOISE_COST } else { 0.0 };
            solve(matrix, sample.outputs)
                .map_or(f64::MAX, |(factor, _, misfits)| sample.cost(&factor, &misfits).0 + price)
        };
        let log_noise =
            least_by([None].into_iter().chain(self.log_noise.into_iter().chain(LOG_NOISES).map(Some)), cost).flatten();
        let (hyper, entries) = (Self { log_noise, ..self.clone() }, self.metric.len());
        let start = [vec![0.0; entries], vec![self.log_plane, log_noise.unwrap_or(0.0)]].concat();
        let bounds = [vec![(-0.5, 0.5); entries], vec![(-8.0, 12.0), (-40.0, 0.0)]].concat();
        let evaluations = if size > MAX_TURNED { 5 } else { 8 };
        let found = minimize(&start, &bounds, 0.3, Effort { evaluations, gain: 0.01 }, |change, gradient| {
            let Some((cost, slopes)) = hyper.cost(sample, change) else { return f64::NAN };
            gradient.copy_from_slice(&slopes);
            cost
        });
        hyper.changed(size, &found.x)
    }
}

impl VectorGp {
    pub fn new(hyper: &VectorHyper, points: &Array2<f64>, outputs: &Array2<f64>) -> Option<Self> {
        let (metric, plane) = (hyper.matrix(points.ncols()), hyper.log_plane.exp());
        let (places, noise_share) = (product(points.view(), metric.view()), hyper.log_noise.map_or(0.0, f64::exp));
        let (factor, weights, misfits) = solve(covariance(&places, &distances(&places), plane, noise_share), outputs)?;
        let heights = rows(&places).map(|u| variogram(dot(u, u), plane).0).collect();
        Some(Self {
            metric,
            plane,
            places,
            heights,
            factor,
            weights,
            noise_share,
            factors: vec![1.0; misfits.len()],
            misfits,
        })
    }

    /// The model of the outputs times these factors.
    pub fn rescaled(mut self, factors: Vec<f64>) -> Self {
        self.weights *= &ndarray::aview1(&factors);
        Self { factors, ..self }
    }

    /// An output's negative log likelihood, less a constant.
    pub fn cost(&self, output: usize) -> f64 {
        (self.places.nrows() as f64 * self.misfits[output].ln() + self.factor.log_determinant()) / 2.0
    }

    /// Each output's standard deviation, where the kernel's variance is this.
    fn spread(&self, variance: f64) -> Vec<f64> {
        let share = variance.max(0.0) / self.places.nrows() as f64;
        self.misfits.iter().zip(&self.factors).map(|(misfit, factor)| factor * (share * misfit).sqrt()).collect()
    }

    /// The standard deviation of each output's noise.
    pub fn noise(&self) -> Vec<f64> {
        self.spread(self.noise_share)
    }

    /// A point in the metric, and its covariance with each point of the sample.
    fn column(&self, x: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let mut u = vec![0.0; x.len()];
        rows(&self.metric).zip(x).for_each(|(row, x)| add_scaled(&mut u, *x, row));
        let height = variogram(dot(&u, &u), self.plane).0 + self.noise_share;
        let entry =
            |(place, other): (&[f64], &f64)| height + other - variogram(squared_distance(&u, place), self.plane).0;
        let column = rows(&self.places).zip(&self.heights).map(entry).collect();
        (u, column)
    }

    fn weighted(&self, column: &[f64]) -> Vec<f64> {
        let mut means = vec![0.0; self.weights.ncols()];
        rows(&self.weights).zip(column).for_each(|(weights, entry)| add_scaled(&mut means, *entry, weights));
        means
    }

    pub fn means(&self, x: &[f64]) -> Vec<f64> {
        self.weighted(&self.column(x).1)
    }

    /// The standard deviation of each output, noise included.
    pub fn deviations(&self, x: &[f64]) -> Vec<f64> {
        let (u, column) = self.column(x);
        let whitened = self.factor.whiten(&column);
        self.spread(2.0 * (variogram(dot(&u, &u), self.plane).0 + self.noise_share) - dot(&whitened, &whitened))
    }

    /// The mean of each output, and a row of its derivatives.
    pub fn predict(&self, x: &[f64]) -> (Vec<f64>, Array2<f64>) {
        let (u, column) = self.column(x);
        let own_slope = variogram(dot(&u, &u), self.plane).1;
        let mut by_place = self.places.clone();
        for place in rows_mut(&mut by_place) {
            let slope = variogram(squared_distance(&u, place), self.plane).1;
            place.iter_mut().zip(&u).for_each(|(entry, u)| *entry = 2.0 * (own_slope * u - slope * (u - *entry)));
        }
        (self.weighted(&column), product(product(self.weights.t(), by_place.view()).view(), self.metric.t()))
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
        for pooled in [0, 2, 3] {
            let sample = Sample { points: &points, outputs: &outputs, pooled };
            let (at, cost) =
                ([0.1, -0.2, 0.05, 0.2, -0.4, -5.0], |change: &[f64]| hyper.cost(&sample, change).unwrap());
            assert_gradient(&cost(&at).1, &at, |change| cost(change).0);
        }
        let gp = VectorGp::new(&hyper, &points, &outputs).unwrap();
        assert_gradient(&gp.predict(&[0.1, 0.2]).1.row(1).to_vec(), &[0.1, 0.2], |x| gp.means(x)[1]);
    }

    #[test]
    fn the_gradient_of_a_diagonal_metric_matches_central_differences() {
        let (mut stream, size) = (Stream::new(2, "test", 0), MAX_TURNED + 1);
        let points = Array2::from_shape_simple_fn((40, size), || 0.2 * stream.normal());
        let outputs = stack(rows(&points).map(|x| [(x[0] + x[5]).sin(), x[1] * x[2]]), 2);
        let (sample, hyper) =
            (Sample { points: &points, outputs: &outputs, pooled: 0 }, VectorHyper::default().suited(size));
        let at: Vec<f64> = (0..size + 2).map(|_| 0.1 * stream.normal()).collect();
        assert_gradient(&hyper.cost(&sample, &at).unwrap().1, &at, |change| hyper.cost(&sample, change).unwrap().0);
    }

    #[test]
    fn a_fit_learns_the_curvature_and_tells_noise_from_it() {
        let fitted = |noise: f64| {
            let (points, outputs) = sample(noise);
            let hyper = (0..5).fold(VectorHyper::default().suited(2), |hyper, _| {
                hyper.fitted(&Sample { points: &points, outputs: &outputs, pooled: 3 }, false)
            });
            VectorGp::new(&hyper, &points, &outputs).unwrap()
        };
        assert_close(fitted(0.0).predict(&[0.2, 0.3]).0[0], 0.8f64.sin(), 2e-3);
        let noise = |gp: VectorGp| dot(&gp.noise(), &gp.noise());
        assert!(noise(fitted(0.0)) == 0.0 && (1e-4..1e-3).contains(&noise(fitted(0.01))));
    }
}

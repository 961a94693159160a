//! The Gaussian of CMA-ES and its update, with negative weights, as in Hansen's tutorial (2016).

use ndarray::{Array1, Array2, Axis};

use crate::math::linalg::eigen;
use crate::math::random::Stream;

/// A search whose widest axis is shorter than this has converged.
const NARROWEST: f64 = 1e-11;
/// Past this ratio of variances the eigenvalues are rounding errors.
const WORST_CONDITION: f64 = 1e14;

pub(super) struct Cma {
    pub mean: Array1<f64>,
    sigma: f64,
    covariance: Array2<f64>,
    /// The covariance's eigenvectors, and the roots of its eigenvalues.
    axes: Array2<f64>,
    length_scales: Array1<f64>,
    /// Where the mean has been going: as it is, and whitened.
    path: Array1<f64>,
    sigma_path: Array1<f64>,
    generation: i32,
    rates: Rates,
}

/// The tutorial's table 1.
struct Rates {
    /// One for each rank; the positive ones add up to 1.
    weights: Vec<f64>,
    /// How many equal parents the positive weights are worth.
    parents: f64,
    path: f64,
    sigma_path: f64,
    rank_one: f64,
    rank_many: f64,
    damping: f64,
}

impl Rates {
    fn new(n: f64, population: usize) -> Self {
        let raw: Vec<f64> =
            (1..=population).map(|rank| ((population as f64 + 1.0) / (2.0 * rank as f64)).ln()).collect();
        let total_and_worth = |sign: f64| {
            let part = || raw.iter().map(|weight| (sign * weight).max(0.0));
            (part().sum::<f64>(), part().sum::<f64>().powi(2) / part().map(|weight| weight * weight).sum::<f64>())
        };
        let ((good, parents), (bad, rejects)) = (total_and_worth(1.0), total_and_worth(-1.0));
        let rank_one = 2.0 / ((n + 1.3).powi(2) + parents);
        let rank_many = (2.0 * (parents + parents.recip() - 1.75) / ((n + 2.0).powi(2) + parents)).min(1.0 - rank_one);
        let negative = (1.0 + rank_one / rank_many)
            .min(1.0 + 2.0 * rejects / (parents + 2.0))
            .min((1.0 - rank_one - rank_many) / (n * rank_many));
        let sigma_path = (parents + 2.0) / (n + parents + 5.0);
        Self {
            weights: raw
                .iter()
                .map(|&weight| if weight > 0.0 { weight / good } else { negative * weight / bad })
                .collect(),
            path: (4.0 + parents / n) / (n + 4.0 + 2.0 * parents / n),
            damping: 1.0 + 2.0 * (((parents - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0) + sigma_path,
            parents,
            sigma_path,
            rank_one,
            rank_many,
        }
    }
}

impl Cma {
    pub fn new(mean: Array1<f64>, sigma: f64, population: usize) -> Self {
        let size = mean.len();
        Self {
            mean,
            sigma,
            covariance: Array2::eye(size),
            axes: Array2::eye(size),
            length_scales: Array1::ones(size),
            path: Array1::zeros(size),
            sigma_path: Array1::zeros(size),
            generation: 0,
            rates: Rates::new(size.max(1) as f64, population),
        }
    }

    pub fn population(&self) -> usize {
        self.rates.weights.len()
    }

    pub fn weights(&self) -> &[f64] {
        &self.rates.weights
    }

    pub fn has_converged(&self) -> bool {
        let (Some(shortest), Some(longest)) = (self.length_scales.first(), self.length_scales.last()) else {
            return false;
        };
        !(self.sigma * longest >= NARROWEST && (longest / shortest).powi(2) <= WORST_CONDITION)
    }

    /// Inside the unit cube, unless nearly all of the Gaussian lies outside it.
    pub fn sample(&self, stream: &mut Stream) -> Array1<f64> {
        let mut draw = || {
            &self.mean
                + self.axes.dot(&(&self.length_scales * Array1::from(stream.normals(self.mean.len())))) * self.sigma
        };
        (0..10).map(|_| draw()).find(|x| x.iter().all(|x| (0.0..=1.0).contains(x))).unwrap_or_else(draw)
    }

    /// Learns from one generation, the best point first.
    pub fn update(&mut self, ranked: &[Vec<f64>]) {
        if self.mean.is_empty() {
            return;
        }
        let Rates { ref weights, parents, path, sigma_path, rank_one, rank_many, damping } = self.rates;
        let n = self.mean.len() as f64;
        let whiten = |step: &Array1<f64>| self.axes.dot(&(self.axes.t().dot(step) / &self.length_scales));
        let outer = |step: &Array1<f64>| step * &step.view().insert_axis(Axis(1));
        let mut shift = Array1::zeros(self.mean.len());
        let mut scatter = Array2::zeros(self.covariance.raw_dim());
        for (x, &weight) in ranked.iter().zip(weights) {
            let mut step = (&ndarray::aview1(x) - &self.mean) / self.sigma;
            let length = whiten(&step).pow2().sum().sqrt().max(1e-100);
            if weight > 0.0 {
                // A point from an older Gaussian may be far out; it is pulled in (Hansen, 2011).
                step *= ((n.sqrt() + 2.0 * n / (n + 2.0) + 1.0) / length).min(1.0);
                shift.scaled_add(weight, &step);
            } else {
                step *= n.sqrt() / length;
            }
            scatter.scaled_add(weight, &outer(&step));
        }
        let gain = |rate: f64| (rate * (2.0 - rate) * parents).sqrt();
        self.generation += 1;
        self.mean.scaled_add(self.sigma, &shift);
        self.sigma_path = &self.sigma_path * (1.0 - sigma_path) + whiten(&shift) * gain(sigma_path);
        let expected = n.sqrt() * (1.0 - 0.25 / n + 1.0 / (21.0 * n * n));
        let pace = self.sigma_path.pow2().sum().sqrt() / expected;
        let steady = pace / (1.0 - (1.0 - sigma_path).powi(2 * self.generation)).sqrt() < 1.4 + 2.0 / (n + 1.0);
        self.path = &self.path * (1.0 - path) + shift * if steady { gain(path) } else { 0.0 };
        let stalled = if steady { 0.0 } else { path * (2.0 - path) };
        let kept = 1.0 - rank_one * (1.0 - stalled) - rank_many * weights.iter().sum::<f64>();
        self.covariance = &self.covariance * kept + outer(&self.path) * rank_one + scatter * rank_many;
        self.sigma *= (sigma_path / damping * (pace - 1.0)).min(1.0).exp();
        if let Some((variances, axes)) = eigen(&self.covariance) {
            (self.length_scales, self.axes) = (variances.mapv(|variance| variance.max(1e-300).sqrt()), axes);
        }
        // A Gaussian wider than the cube says no more than one as wide as it.
        self.sigma = self.sigma.min(self.length_scales[self.length_scales.len() - 1].recip());
    }
}

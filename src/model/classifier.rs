//! Where does the program fail? A probit GP classifier, fitted by expectation propagation
//! (Rasmussen and Williams, 2006, section 3.6).

use ndarray::{Array2, ArrayView2};

use super::gp::{Covariance, Gp};
use super::warp::Warp;
use crate::math::linalg::{Cholesky, rows_mut};
use crate::math::normal;
use crate::math::vector::add_scaled;

const SWEEPS: usize = 12;
/// The sweeps end when the leave-one-out score moves by less than this many nats.
const SETTLED: f64 = 0.02;

pub(crate) struct Classifier {
    /// P(success) = Φ(μ / √(1 + σ²)) for this process's mean μ and variance σ².
    pub latent: Gp,
    /// The sum of each label's log probability given all the others.
    pub score: f64,
}

/// The share of successes, kept off 0 and 1.
fn success_rate(successes: usize, count: usize) -> f64 {
    (successes as f64 + 0.5) / (count as f64 + 1.0)
}

/// The score of a model in which failures strike anywhere alike.
pub(crate) fn chance_score(succeeded: &[bool]) -> f64 {
    let alike = |label: bool| succeeded.iter().filter(|other| **other == label).count();
    let part =
        |count: usize| if count == 0 { 0.0 } else { count as f64 * success_rate(count - 1, succeeded.len() - 1).ln() };
    part(alike(true)) + part(alike(false))
}

impl Classifier {
    /// A large `amplitude` learns a sharp edge, and a small one explains failures by chance.
    pub fn fit(points: ArrayView2<f64>, succeeded: &[bool], covariance: Covariance, amplitude: f64) -> Option<Self> {
        let count = succeeded.len();
        let points = covariance.scale(points);
        let prior = covariance.matrix(&points, &points) * amplitude;
        let rate = success_rate(succeeded.iter().filter(|label| **label).count(), count);
        let offset = normal::quantile(rate) * (1.0 + amplitude).sqrt();

        // Each label is stood in for by a normal site, in natural form.
        let (mut precisions, mut shifts) = (vec![0.0; count], vec![0.0; count]);
        let (mut means, mut posterior) = (vec![0.0; count], prior.clone());
        let mut score = f64::NEG_INFINITY;
        for _ in 0..SWEEPS {
            let before = std::mem::replace(&mut score, 0.0);
            for site in 0..count {
                let own = posterior[[site, site]];
                let variance = (own.recip() - precisions[site]).recip();
                let mean = variance * (means[site] / own - shifts[site]);
                if !(variance > 0.0 && mean.is_finite()) {
                    return None;
                }
                let (sign, width) = (if succeeded[site] { 1.0 } else { -1.0 }, (1.0 + variance).sqrt());
                let z = sign * (mean + offset) / width;
                let (log_probability, hazard) = normal::log_cdf(z);
                score += log_probability;
                let shrink = hazard * (z + hazard) / (1.0 + variance);
                let precision = shrink / (1.0 - variance * shrink);
                let shift = precision * mean + sign * hazard / width * (1.0 + variance * precision);

                let (more_precision, more_shift) = (precision - precisions[site], shift - shifts[site]);
                (precisions[site], shifts[site]) = (precision, shift);
                let (column, damping) = (posterior.row(site).to_vec(), (1.0 + more_precision * own).recip());
                let pull = damping * (more_shift - more_precision * means[site]);
                add_scaled(&mut means, pull, &column);
                for (row, entry) in rows_mut(&mut posterior).zip(&column) {
                    add_scaled(row, -damping * more_precision * entry, &column);
                }
            }
            if (score - before).abs() < SETTLED {
                break;
            }
        }

        // (K + S⁻¹)⁻¹ = S^½ (I + S^½ K S^½)⁻¹ S^½, which stays finite where a site has no precision.
        let roots = ndarray::Array1::from_iter(precisions.iter().map(|precision| precision.max(0.0).sqrt()));
        let inner =
            Array2::from_shape_fn((count, count), |(i, j)| roots[i] * roots[j] * prior[[i, j]] + f64::from(i == j));
        let cholesky_inverse = Cholesky::new(inner)?.cholesky_inverse() * &roots * amplitude.sqrt();
        let weights = (0..count).map(|site| amplitude * (shifts[site] - precisions[site] * means[site])).collect();
        let (signal_variance, nugget, warp) = (amplitude, amplitude.recip(), Warp::IDENTITY);
        Some(Self {
            latent: Gp { covariance, points, cholesky_inverse, weights, mean: offset, signal_variance, nugget, warp },
            score,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::testing::assert_close;
    use crate::model::gp::Kernel;

    #[test]
    fn probabilities_match_importance_sampling() {
        let points = ndarray::array![[0.1], [0.3], [0.45], [0.6], [0.9], [0.5]];
        let (labels, amplitude) = ([true, true, true, false, false], 4.0);
        let covariance = Covariance::new(Kernel::Matern52, vec![0.3]);
        let scaled = covariance.scale(points.view());
        let root = Cholesky::with_jitter(&(covariance.matrix(&scaled, &scaled) * amplitude)).unwrap();
        let fitted = Classifier::fit(points.slice(ndarray::s![..5, ..]), &labels, covariance, amplitude).unwrap();

        let (mut stream, mut total, mut successes) = (Stream::new(1, "test", 0), 0.0, 0.0);
        for _ in 0..100_000 {
            let latent = root.lower().dot(&ndarray::Array1::from(stream.normals(6))) + fitted.latent.mean;
            let weight: f64 =
                labels.iter().zip(&latent).map(|(ok, f)| normal::cdf(if *ok { *f } else { -f })).product();
            total += weight;
            successes += weight * normal::cdf(latent[5]);
        }
        let belief = fitted.latent.belief(&[0.5]);
        assert_close(normal::cdf(belief.mean / belief.sd.hypot(1.0)), successes / total, 0.01);
    }
}

//! The expected regret of one point against many, accurate however small it is.
//!
//! With Iⱼ the amount by which point j beats it, E max Iⱼ = (Σ E Iⱼ) × E′ [max Iⱼ / Σ Iⱼ], where E′
//! draws in proportion to Σ Iⱼ. The ratio lies between 1/m and 1, so a few hundred draws do where
//! plain sampling would need millions (after Owen, Maximov and Chertkov, 2019).

use ndarray::{Array2, s};

use crate::math::linalg::{Cholesky, product, rows_mut};
use crate::math::normal;
use crate::math::order::greatest;
use crate::math::random::Stream;
use crate::math::vector::add_scaled;

const DRAWS: usize = 200;

/// A draw of t > 0 with a density proportional to t φ(t − z).
fn weighted_gain(z: f64, stream: &mut Stream) -> f64 {
    let beyond = |t: f64| normal::improvement(z - t) + t * normal::cdf(z - t);
    let level = stream.uniform() * beyond(0.0);
    let (mut low, mut high) = (0.0, z.max(0.0) + 8.0);
    for _ in 0..16 {
        let middle = (low + high) / 2.0;
        *(if beyond(middle) > level { &mut low } else { &mut high }) = middle;
    }
    (low + high) / 2.0
}

/// E max(0, maxⱼ chanceⱼ (f₀ − fⱼ)) for jointly normal values. `chances` discounts each point after
/// the first by the probability that it counts at all.
pub(crate) fn expected_regret(means: &[f64], joint: &Array2<f64>, chances: &[f64], stream: &mut Stream) -> Option<f64> {
    let count = chances.len();
    let gains: Vec<f64> = means[1..].iter().map(|mean| means[0] - mean).collect();
    let mut covariance = joint.slice(s![1.., 1..]).to_owned();
    covariance
        .indexed_iter_mut()
        .for_each(|((i, j), entry)| *entry += joint[[0, 0]] - joint[[0, i + 1]] - joint[[0, j + 1]]);
    let sds: Vec<f64> = covariance.diag().iter().map(|variance| variance.max(1e-30).sqrt()).collect();
    let singles: Vec<f64> = (0..count).map(|j| chances[j] * sds[j] * normal::improvement(gains[j] / sds[j])).collect();
    let total: f64 = singles.iter().sum();
    if total < 1e-200 {
        return Some(total);
    }
    let noise = Array2::from_shape_simple_fn((DRAWS, count), || stream.normal());
    let mut draws = product(noise.view(), Cholesky::with_jitter(&covariance)?.lower().t());
    let mut shares = 0.0;
    for draw in rows_mut(&mut draws) {
        add_scaled(draw, 1.0, &gains);
        let chosen = stream.weighted(singles.iter().copied());
        let gain = sds[chosen] * weighted_gain(gains[chosen] / sds[chosen], stream);
        let pull = (gain - draw[chosen]) / sds[chosen].powi(2);
        draw.iter_mut().zip(covariance.row(chosen)).for_each(|(value, shared)| *value += pull * shared);
        draw[chosen] = gain;
        let improvements = || draw.iter().zip(chances).map(|(gain, chance)| chance * gain.max(0.0));
        shares += greatest(improvements()) / improvements().sum::<f64>();
    }
    Some(total * shares / DRAWS as f64).filter(|regret| regret.is_finite())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::linalg::stack;
    use crate::math::order::least;
    use crate::math::testing::assert_close;
    use crate::model::gp::tests::example;

    #[test]
    fn matches_plain_monte_carlo() {
        let mut stream = Stream::new(1, "test", 0);
        let (mut means, joint) = example(6, 2, 1e-6).joint(stack((0..30).map(|_| stream.point(2)), 2).view());
        let root = Cholesky::with_jitter(&joint).unwrap();
        for lead in [0.0, 1.0] {
            means[0] = least(means[1..].iter().copied()) - lead;
            let mut total = 0.0;
            for _ in 0..100_000 {
                let values = root.lower().dot(&ndarray::Array1::from(stream.normals(30))) + ndarray::aview1(&means);
                total += values[0] - least(values.iter().copied());
            }
            let estimates = (0..10).map(|_| expected_regret(&means, &joint, &[1.0; 29], &mut stream).unwrap());
            assert_close((estimates.sum::<f64>() / 10.0).ln(), (total / 100_000.0).ln(), 0.04);
        }
    }
}

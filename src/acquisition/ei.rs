//! The logarithm of the expected improvement (Ament and others, 2023). Unlike the improvement
//! itself, it has a useful gradient however hopeless the point.

use super::{Criterion, Pointwise, ValueAndPartials};
use crate::math::normal;
use crate::model::{Gaussian, Posterior};

/// ln E max(best − f, 0).
pub(crate) fn log_ei(Gaussian { mean, sd }: Gaussian, best: f64) -> ValueAndPartials {
    let z = (best - mean) / sd;
    let (value, slope) = normal::log_improvement(z);
    ValueAndPartials { value: value + sd.ln(), by_mean: -slope / sd, by_sd: (1.0 - slope * z) / sd }
}

pub(crate) fn log_expected_improvement(model: &dyn Posterior, best: f64) -> impl Criterion + '_ {
    Pointwise { model, formula: move |belief| log_ei(belief, best) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::acquisition::assert_consistent;
    use crate::math::random::Stream;
    use crate::math::testing::assert_close;
    use crate::model::gp::tests::example;

    #[test]
    fn matches_monte_carlo() {
        let mut stream = Stream::new(1, "test", 0);
        for (mean, sd) in [(0.0, 1.0), (1.0, 0.7), (-2.0, 0.3)] {
            let total: f64 = (0..200_000).map(|_| (0.2 - mean - sd * stream.normal()).max(0.0)).sum();
            assert_close(log_ei(Gaussian { mean, sd }, 0.2).value.exp(), total / 200_000.0, 3e-3);
        }
    }

    #[test]
    fn follows_its_asymptote_in_the_far_tail() {
        for exponent in [3, 10, 50, 100] {
            let z = 10f64.powi(exponent);
            let rated = log_ei(Gaussian { mean: z, sd: 1.0 }, 0.0);
            assert_close(rated.value, normal::log_pdf(z) - 2.0 * z.ln(), 1e-10);
            assert_close(rated.by_mean, -z, 1e-5);
        }
    }

    #[test]
    fn has_the_right_gradient_near_and_far_from_the_best() {
        let gp = example(12, 3, 1e-6);
        for best in [1.0, -1.0, -40.0] {
            assert_consistent(&log_expected_improvement(&gp, best), &[0.3, 0.6, 0.2]);
        }
    }
}

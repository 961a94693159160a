//! The standard normal distribution, accurate far into its tails.

use std::f64::consts::FRAC_1_SQRT_2;

/// ½ ln 2π.
pub(crate) const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_7;
/// Below this the direct formulas cancel or underflow, and the continued fraction is quick.
const TAIL: f64 = -6.0;
/// The five-point Gauss-Hermite rule for a standard normal: nodes and weights.
pub(crate) const HERMITE: [(f64, f64); 5] = [
    (-2.856_970_013_872_806, 0.011_257_411_327_721),
    (-1.355_626_179_974_266, 0.222_075_922_005_613),
    (0.0, 0.533_333_333_333_333),
    (1.355_626_179_974_266, 0.222_075_922_005_613),
    (2.856_970_013_872_806, 0.011_257_411_327_721),
];

pub(crate) fn log_pdf(z: f64) -> f64 {
    -0.5 * z * z - LOG_ROOT_TAU
}

pub(crate) fn pdf(z: f64) -> f64 {
    log_pdf(z).exp()
}

pub(crate) fn cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

/// The t in Laplace's continued fraction Φ(−x) = φ(x) / (x + t), for x ≥ 6.
fn tail_fraction(x: f64) -> f64 {
    let terms = if x > 20.0 { 8 } else { 22 };
    (1..=terms).rev().fold(0.0, |rest, term| f64::from(term) / (x + rest))
}

/// ln Φ(z) and its derivative.
pub(crate) fn log_cdf(z: f64) -> (f64, f64) {
    if z < TAIL {
        let hazard = tail_fraction(-z) - z;
        (log_pdf(z) - hazard.ln(), hazard)
    } else {
        let cdf = cdf(z);
        (cdf.ln(), pdf(z) / cdf)
    }
}

/// E max(z + Z, 0) = φ(z) + z Φ(z).
pub(crate) fn improvement(z: f64) -> f64 {
    if z < TAIL { log_improvement(z).0.exp() } else { pdf(z) + z * cdf(z) }
}

/// The logarithm of `improvement`, and its derivative.
pub(crate) fn log_improvement(z: f64) -> (f64, f64) {
    if z < TAIL {
        // φ + z Φ = φ t / (t − z), which has no difference of near equals.
        let t = tail_fraction(-z);
        (log_pdf(z) + t.ln() - (t - z).ln(), t.recip())
    } else {
        let cdf = cdf(z);
        let expected = pdf(z) + z * cdf;
        (expected.ln(), cdf / expected)
    }
}

/// Φ⁻¹(p) for p in (0, 1).
pub(crate) fn quantile(p: f64) -> f64 {
    if p > 0.5 {
        return -quantile(1.0 - p);
    }
    // ln Φ is concave, so Newton's method climbs to the root from this start without overshooting.
    let target = p.max(f64::MIN_POSITIVE).ln();
    let mut z = -(-2.0 * target).sqrt();
    for _ in 0..20 {
        let (value, slope) = log_cdf(z);
        let step = (target - value) / slope;
        z += step;
        if step.abs() < 1e-9 {
            break;
        }
    }
    z
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::{assert_close, assert_gradient};

    #[test]
    fn tails_match_values_computed_to_many_digits() {
        // z, ln Φ(z), ln(φ(z) + z Φ(z)); from mpmath at 60 digits.
        let table = [
            (2.0, -0.02301290932896349, 0.6973835457882284),
            (-1.0, -1.8410216450092636, -2.4851210257126413),
            (-5.99, -20.675232923387288, -22.515828734689727),
            (-6.01, -20.798402577796026, -22.642025554240337),
            (-20.5, -214.0667289632638, -217.09186837038314),
            (-40.0, -804.6084420137538, -808.29856835662),
            (-10000.0, -50000010.12927891, -50000019.33961931),
            (-100000000.0, -5000000000000019.0, -5000000000000038.0),
        ];
        for (z, cdf, improvement) in table {
            assert_close(log_cdf(z).0, cdf, 1e-13);
            assert_close(log_improvement(z).0, improvement, 1e-13);
        }
        assert!(log_improvement(-1e100).0.is_finite() && log_improvement(1e100).0.is_finite());
    }

    #[test]
    fn derivatives_match_central_differences() {
        for z in [-50.0, -6.1, -5.9, -1.0, 0.0, 4.0] {
            assert_gradient(&[log_cdf(z).1], &[z], |z| log_cdf(z[0]).0);
            assert_gradient(&[log_improvement(z).1], &[z], |z| log_improvement(z[0]).0);
        }
    }

    #[test]
    fn the_quantile_inverts_the_distribution() {
        assert_close(quantile(0.975), 1.959_963_984_540_054, 1e-13);
        for p in [1e-200, 1e-9, 0.2, 0.5, 0.9] {
            assert_close(cdf(quantile(p)) / p, 1.0, 1e-10);
        }
    }
}

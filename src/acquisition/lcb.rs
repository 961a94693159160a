//! Criteria that follow the mean: alone, less some standard deviations, or that of a drawn function.

use std::f64::consts::PI;

use super::ValueAndPartials;
use crate::model::Gaussian;

/// A gain below this, in units of the warped values, is no longer told apart on a log scale.
const KNEE: f64 = 1e-3;

/// Orders points as mean − κ sd does. It is the logarithm of a smooth positive part of the gain on
/// `best`, so that it can be weighed against the log probability of a constraint.
pub(crate) fn rate(Gaussian { mean, sd }: Gaussian, best: f64, kappa: f64) -> ValueAndPartials {
    let gain = best - mean + kappa * sd;
    let slope = gain.hypot(KNEE).recip();
    ValueAndPartials { value: (gain / KNEE).asinh(), by_mean: -slope, by_sd: kappa * slope }
}

/// The growing κ of GP-UCB, with δ = 0.1 and a fifth of the β that the proof needs, as in the
/// experiments of Srinivas and others (2010).
pub(crate) fn adaptive_kappa(dimensions: usize, trials: usize) -> f64 {
    (0.4 * (dimensions as f64 * (trials.max(1) as f64 * PI).powi(2) / 0.6).ln()).sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::acquisition::{Pointwise, assert_consistent};
    use crate::model::gp::tests::example;

    #[test]
    fn it_orders_as_the_bound_does_and_has_the_right_gradient() {
        let value = |mean, sd| rate(Gaussian { mean, sd }, 0.0, 2.0).value;
        assert!(
            value(1.0, 1.0) > value(-0.5, 0.2)
                && value(-0.5, 0.2) > value(3.0, 1.0)
                && value(3.0, 1.0) > value(9.0, 1.0)
        );
        assert_eq!(value(1.0, 1.0), value(0.0, 0.5));
        assert_consistent(
            &Pointwise { model: &example(10, 2, 1e-6), formula: |belief| rate(belief, 0.0, 2.0) },
            &[0.3, 0.6],
        );
    }
}

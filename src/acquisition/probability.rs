//! Log probabilities that are added to a criterion: that a constraint holds, that a trial succeeds.

use super::{Criterion, Pointwise, ValueAndPartials};
use crate::math::normal;
use crate::model::{Gaussian, Posterior};

/// ln P(f ≤ limit).
pub(crate) fn log_probability_below(model: &dyn Posterior, limit: f64) -> impl Criterion + '_ {
    let formula = move |Gaussian { mean, sd }| {
        let z = (limit - mean) / sd;
        let (value, slope) = normal::log_cdf(z);
        ValueAndPartials { value, by_mean: -slope / sd, by_sd: -slope * z / sd }
    };
    Pointwise { model, formula }
}

/// `weight` × ln P(success), from a probit classifier's latent process.
pub(crate) fn log_success(latent: &dyn Posterior, weight: f64) -> impl Criterion + '_ {
    let formula = move |Gaussian { mean, sd }| {
        let width = sd.hypot(1.0);
        let (value, slope) = normal::log_cdf(mean / width);
        let by_mean = weight * slope / width;
        ValueAndPartials { value: weight * value, by_mean, by_sd: -by_mean * mean * sd / (width * width) }
    };
    Pointwise { model: latent, formula }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::acquisition::assert_consistent;
    use crate::model::gp::tests::example;

    #[test]
    fn gradients_match_central_differences() {
        let gp = example(8, 2, 1e-6);
        assert_consistent(&log_probability_below(&gp, 0.0), &[0.3, 0.6]);
        assert_consistent(&log_success(&gp, 5.0), &[0.3, 0.6]);
    }
}

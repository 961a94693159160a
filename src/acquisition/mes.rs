//! Max-value entropy search (Wang and Jegelka, 2017): what a result would tell of the least value.
//! Under noise or at a lower fidelity it takes the exact form of Moss, Leslie and Rayson (2020).

use super::Criterion;
use super::combine::{Differenced, FINE_STEP, log_gain};
use crate::math::linalg::rows;
use crate::math::normal::{log_cdf, log_pdf};
use crate::model::fixed::all_with_fixed;
use crate::model::process::Process;

/// The entropy that a result loses when the value is known to be above a level `gamma` standard
/// deviations below its mean. `share` is the squared correlation between the result and the value.
pub(super) fn information(gamma: f64, share: f64) -> f64 {
    // The integrand is close to a standard normal in t, for which this trapezoid rule is exact to 1e-8.
    const NODE_STEP: f64 = 0.8;
    let (log_above, hazard) = log_cdf(gamma);
    if share < 0.01 || gamma < -8.0 {
        // The exact form cancels here, where the result stays nearly normal and only its variance falls.
        return -0.5 * (-(share * hazard * (gamma + hazard)).min(1.0 - 1e-12)).ln_1p();
    }
    let (rho, rest) = (share.sqrt(), (1.0 - share).max(0.0).sqrt());
    let node = |step: i32| {
        let t = NODE_STEP * f64::from(step);
        let log_given = log_cdf(rest * gamma - rho * t).0;
        (log_pdf(rho * gamma + rest * t) + log_given - log_above).exp() * log_given
    };
    let blur = if rest > 1e-3 { rest * NODE_STEP * (-8..=8).map(node).sum::<f64>() } else { 0.0 };
    0.5 * share * gamma * hazard - log_above + blur
}

/// `minima` are draws of the least value at the `target` fidelities.
pub(crate) fn log_max_value_entropy<'a>(
    process: &'a Process,
    minima: Vec<f64>,
    target: &'a [(usize, f64)],
) -> impl Criterion + use<'a> {
    Differenced::new(&process.gp.covariance, FINE_STEP, move |points| {
        let at = process.at(points);
        let moved = (!target.is_empty()).then(|| process.at(all_with_fixed(points, target).view()));
        let shared =
            moved.as_ref().map_or_else(|| at.variances.clone(), |moved| process.paired_covariances(&at, moved));
        let value = |(index, x): (usize, &[f64])| {
            let own = moved.as_ref().unwrap_or(&at).belief(index);
            let share = ((shared[index] / own.sd).powi(2) / (at.variances[index] + process.noise(x))).min(1.0);
            log_gain(
                minima.iter().map(|least| information((own.mean - least) / own.sd, share)).sum::<f64>()
                    / minima.len() as f64,
            )
        };
        rows(&at.points).enumerate().map(value).collect()
    })
}

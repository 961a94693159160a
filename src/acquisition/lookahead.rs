//! Two-step lookahead (Osborne, Garnett and Roberts, 2009; Wu and Frazier, 2019): the improvement
//! expected of a point, plus that of the best point to try after its result is known.

use ndarray::ArrayView2;

use super::Criterion;
use super::combine::{Differenced, FINE_STEP, log_gain};
use crate::math::linalg::rows;
use crate::math::normal::HERMITE;
use crate::math::normal::improvement;
use crate::math::order::greatest;
use crate::model::process::Process;

/// The second point is the best of `seconds`.
pub(crate) fn log_two_step_improvement<'a>(
    process: &'a Process,
    seconds: ArrayView2<f64>,
    best: f64,
) -> impl Criterion + use<'a> {
    let seconds = process.at(seconds);
    let expected = |mean: f64, variance: f64, best: f64| variance.sqrt() * improvement((best - mean) / variance.sqrt());
    Differenced::new(&process.gp.covariance, FINE_STEP, move |points| {
        let at = process.at(points);
        let value = |(index, (x, shared)): (usize, (&[f64], &[f64]))| {
            let (mean, variance) = (at.means[index], at.variances[index]);
            let spread = (variance + process.noise(x)).sqrt();
            let next = |(node, weight): &(f64, f64)| {
                let best = best.min(mean + node * variance / spread);
                let gain = |((mean, variance), shared): ((&f64, &f64), &f64)| {
                    let slope = shared / spread;
                    expected(mean + slope * node, (variance - slope * slope).max(1e-12 * variance), best)
                };
                weight * greatest(seconds.means.iter().zip(&seconds.variances).zip(shared).map(gain))
            };
            log_gain(expected(mean, variance, best) + HERMITE.iter().map(next).sum::<f64>())
        };
        rows(&at.points).zip(rows(&process.covariance(&at, &seconds))).enumerate().map(value).collect()
    })
}

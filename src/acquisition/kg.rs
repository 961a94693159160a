//! The knowledge gradient: by how much one more result is expected to lower the least posterior
//! mean. Over a set of anchors it is exact. It becomes that of the whole continuous space when the
//! anchors hold the minima that the mean may move to, so the search adds those as it closes in
//! (Pearce, Klaise and Groves, 2020).

use ndarray::ArrayView2;

use super::Criterion;
use super::combine::{Differenced, FINE_STEP, log_gain};
use super::discrete_kg::expected_drop;
use super::search::{Region, ranked};
use super::support::descent;
use crate::math::linalg::rows;
use crate::model::fixed::all_with_fixed;
use crate::model::process::Process;
use crate::model::{Posterior, single};

/// Results, in standard deviations from the one expected, for which the new minimum is found.
const SURPRISES: [f64; 10] = [-3.0, -2.0, -1.3, -0.75, -0.25, 0.25, 0.75, 1.3, 2.0, 3.0];

/// With a `target`, the mean that counts is that at those fidelities, wherever the trial is.
pub(crate) fn log_knowledge_gradient<'a>(
    process: &'a Process,
    anchors: ArrayView2<f64>,
    target: &'a [(usize, f64)],
) -> impl Criterion + use<'a> {
    let anchors = process.at(anchors);
    Differenced::new(&process.gp.covariance, FINE_STEP, move |points| {
        let at = process.at(points);
        // The point itself may become the minimum, so it is an anchor too.
        let (own_means, own_covariances) = if target.is_empty() {
            (at.means.clone(), at.variances.clone())
        } else {
            let moved = process.at(all_with_fixed(points, target).view());
            (moved.means.clone(), process.paired_covariances(&at, &moved))
        };
        let value = |(index, (x, shared)): (usize, (&[f64], &[f64]))| {
            let spread = (at.variances[index] + process.noise(x)).sqrt();
            let slopes: Vec<f64> =
                shared.iter().chain([&own_covariances[index]]).map(|shared| shared / spread).collect();
            log_gain(expected_drop(&[&anchors.means[..], &own_means[index..=index]].concat(), &slopes))
        };
        rows(&at.points).zip(rows(&process.covariance(&at, &anchors))).enumerate().map(value).collect()
    })
}

/// The minima that the mean would have within `region` after each of a range of results at `x`.
pub(crate) fn future_minima(process: &Process, region: &Region, anchors: &[Vec<f64>], x: &[f64]) -> Vec<Vec<f64>> {
    let belief = process.predict(single(x))[0];
    let spread = (belief.sd * belief.sd + process.noise(x)).sqrt();
    let starts: Vec<Vec<f64>> = anchors.iter().cloned().chain(region.admit(x.to_vec(), None)).collect();
    let minimum = |surprise: &f64| {
        let mut future = process.clone();
        future.observe(x, Some(belief.mean + surprise * spread));
        let descent = descent(&future);
        let start = ranked(&descent, starts.clone()).into_iter().next()?;
        Some(region.climb(&descent, start, &|_| true).x)
    };
    SURPRISES.iter().filter_map(minimum).collect()
}

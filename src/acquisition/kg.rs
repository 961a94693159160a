//! The knowledge gradient: by how much one more result is expected to lower the least posterior
//! mean. Over a set of anchors it is exact. It becomes that of the whole continuous space when the
//! anchors hold the minima that the mean may move to, so the search adds those as it closes in
//! (Pearce, Klaise and Groves, 2020).

use ndarray::{ArrayView2, Axis, s};

use super::Criterion;
use super::combine::{Differenced, FINE_STEP, log_gain};
use super::discrete_kg::expected_drop;
use super::search::{Region, ranked};
use super::support::descent;
use crate::math::linalg::{Cholesky, eigen, product, rows};
use crate::math::order::{least, least_by};
use crate::math::random::{Stream, antithetic};
use crate::model::fixed::all_with_fixed;
use crate::model::process::Process;
use crate::model::{Posterior, single};

/// Results, in standard deviations from the one expected, for which the new minimum is found.
const SURPRISES: [f64; 10] = [-3.0, -2.0, -1.3, -0.75, -0.25, 0.25, 0.75, 1.3, 2.0, 3.0];

const DERIVATIVE_DRAWS: usize = 12;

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

/// KGCP (Scott, Frazier and Powell, 2011): the same where only a point that has been tried may be recommended.
pub(crate) fn log_knowledge_among_trials<'a>(process: &'a Process, tried: ArrayView2<f64>) -> impl Criterion + use<'a> {
    let (best, drop) = (least(process.at(tried).means), log_knowledge_gradient(process, tried, &[]));
    Differenced::new(&process.gp.covariance, FINE_STEP, move |points| {
        // Merely to have tried the point gains whatever its mean is below the best trial's.
        let each = drop.values(points).into_iter().zip(process.predict(points));
        each.map(|(drop, belief)| log_gain(drop.exp() + (best - belief.mean).max(0.0))).collect()
    })
}

/// The knowledge gradient of a result that brings its derivatives along `axes` too (Wu and others, 2017). It is exact
/// along the outcome that moves the means most, and an average over draws of the others.
pub(crate) fn log_derivative_knowledge<'a>(
    process: &'a Process,
    anchors: ArrayView2<f64>,
    axes: Vec<usize>,
    stream: &mut Stream,
) -> impl Criterion + use<'a> {
    let (gp, anchors, outcomes) = (&process.gp, process.at(anchors), 1 + axes.len());
    let normals = antithetic(if axes.is_empty() { 1 } else { DERIVATIVE_DRAWS }, outcomes, stream);
    let value = move |x: &[f64]| {
        let (expansion, first) = (gp.expansion(x, &axes)?, s![..outcomes, ..]);
        let whitened = product(gp.expansion_cross(x, &axes, &gp.points)?.slice(first), gp.cholesky_inverse.t());
        let shared = (&gp.expansion_cross(x, &axes, &anchors.scaled)?.slice(first)
            - product(whitened.view(), anchors.whitened.t()))
            * gp.signal_variance;
        let mut own = expansion.covariance.slice(s![..outcomes, ..outcomes]).to_owned();
        let shared = ndarray::concatenate![Axis(1), shared, own.slice(s![.., ..1])];
        own.diag_mut().mapv_inplace(|variance| variance + process.noise(x));
        let loadings = product(Cholesky::with_jitter(&own)?.cholesky_inverse().view(), shared.view());
        let means = [&anchors.means[..], &[expansion.mean[0]]].concat();
        // A move that all the means share changes nothing.
        let hopeful = least_by(0..means.len(), |&index| means[index])?;
        let moves = &loadings - &loadings.slice(s![.., hopeful..=hopeful]);
        let moves = product(eigen(&moves.dot(&moves.t()))?.1.t(), moves.view());
        let (others, leading) = (moves.slice(s![..outcomes - 1, ..]), moves.row(outcomes - 1).to_vec());
        let gain = |normals: ndarray::ArrayView1<f64>| {
            let moved = (normals.slice(s![1..]).dot(&others) + ndarray::aview1(&means)).to_vec();
            means[hopeful] - least(moved.iter().copied()) + expected_drop(&moved, &leading)
        };
        Some(normals.rows().into_iter().map(gain).sum::<f64>() / normals.nrows() as f64)
    };
    Differenced::new(&gp.covariance, FINE_STEP, move |points| {
        points.rows().into_iter().map(|x| log_gain(value(&x.to_vec()).unwrap_or(0.0))).collect()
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

//! Entropy search (Villemonteix, Vazquez and Walter, 2009; Hennig and Schuler, 2012): by how much a
//! result is expected to lower the entropy of which among some representer points is the minimum.

use ndarray::{Array2, ArrayView2};

use super::Criterion;
use super::combine::Differenced;
use crate::math::linalg::{Cholesky, product, rows};
use crate::math::normal::HERMITE;
use crate::math::random::{Stream, antithetic};
use crate::math::vector::{dot, vectorized};
use crate::model::process::Process;

/// Counts of draws are a staircase, whose slope shows only over a wide step.
const STEP: f64 = 0.03;
/// A gain below this is lost in the draws' own scatter.
const MIN_GAIN: f64 = 1e-4;

vectorized! {
    /// For each draw, the representer that is lowest once each has moved by its slope × the draw's shift.
    fn lowest(drawn: &Array2<f64>, slopes: &[f64], shifts: &[f64]) -> Vec<f64> {
        let (mut least, mut which) = (vec![f64::INFINITY; shifts.len()], vec![0.0; shifts.len()]);
        for (index, (values, slope)) in rows(drawn).zip(slopes).enumerate() {
            for (((least, which), value), shift) in least.iter_mut().zip(&mut which).zip(values).zip(shifts) {
                let moved = value + slope * shift;
                *which = if moved < *least { index as f64 } else { *which };
                *least = if moved < *least { moved } else { *least };
            }
        }
        which
    }
}

fn entropy(drawn: &Array2<f64>, slopes: &[f64], shifts: &[f64]) -> f64 {
    let mut shares = vec![0.0; slopes.len()];
    lowest(drawn, slopes, shifts).into_iter().for_each(|index| shares[index as usize] += 1.0 / shifts.len() as f64);
    shares.iter().filter(|share| **share > 0.0).map(|share: &f64| -share * share.ln()).sum()
}

pub(crate) fn log_entropy_search<'a>(
    process: &'a Process,
    representers: ArrayView2<f64>,
    draws: usize,
    stream: &mut Stream,
) -> Option<impl Criterion + use<'a>> {
    let representers = process.at(representers);
    let count = representers.means.len();
    let factor = Cholesky::with_jitter(&process.covariance(&representers, &representers))?;
    let (normals, own_normals, cholesky_inverse) =
        (antithetic(draws, count, stream), stream.normals(draws), factor.cholesky_inverse());
    // A row for each representer.
    let drawn = product(factor.lower().view(), normals.t())
        + ndarray::aview1(&representers.means).insert_axis(ndarray::Axis(1));
    let before = entropy(&drawn, &vec![0.0; count], &own_normals);
    Some(Differenced::new(&process.gp.covariance, STEP, move |points| {
        let at = process.at(points);
        let shared = process.covariance(&at, &representers);
        let loadings = product(shared.view(), cholesky_inverse.t());
        let explained = product(loadings.view(), normals.t());
        let value = |(index, (shared, loadings)): (usize, (&[f64], &[f64]))| {
            let variance = at.variances[index] + process.noise(&at.points.row(index).to_vec());
            let (spread, rest) = (variance.sqrt(), (variance - dot(loadings, loadings)).max(0.0).sqrt());
            let slopes: Vec<f64> = shared.iter().map(|shared| shared / spread).collect();
            // Each draw has a result of its own here; moving that to a node conditions the draw on it.
            let results: Vec<f64> =
                explained.row(index).iter().zip(&own_normals).map(|(part, z)| (part + rest * z) / spread).collect();
            let after = |(node, weight): &(f64, f64)| {
                weight * entropy(&drawn, &slopes, &results.iter().map(|result| node - result).collect::<Vec<_>>())
            };
            (before - HERMITE.iter().map(after).sum::<f64>()).max(MIN_GAIN).ln()
        };
        rows(&shared).zip(rows(&loadings)).enumerate().map(value).collect()
    }))
}

//! Entropy search (Villemonteix, Vazquez and Walter, 2009; Hennig and Schuler, 2012): by how much a
//! result is expected to lower the entropy of which among some representer points is the minimum.

use indexmap::IndexSet;
use ndarray::{Array2, ArrayView2};

use super::Criterion;
use super::combine::Differenced;
use crate::math::linalg::{Cholesky, product, rows, rows_mut};
use crate::math::normal::HERMITE;
use crate::math::random::{Stream, antithetic};
use crate::math::vector::{add_scaled, dot, vectorized};
use crate::model::process::{JointPosterior, Process};

/// Counts of draws are a staircase, whose slope shows only over a wide step.
const STEP: f64 = 0.03;
/// A gain below this is lost in the draws' own scatter.
const MIN_GAIN: f64 = 1e-4;
/// Far above any warped value.
const BARRIER: f64 = 1e6;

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

/// Joint draws of one function at the representers.
struct Drawn<'a> {
    process: &'a Process<'a>,
    representers: JointPosterior,
    cholesky_inverse: Array2<f64>,
    normals: Array2<f64>,
    own_normals: Vec<f64>,
    /// A row for each representer.
    values: Array2<f64>,
}

/// For one candidate: how far each representer moves for each standard deviation of its result, and each draw's own result.
type Outcomes = (Vec<f64>, Vec<f64>);

impl<'a> Drawn<'a> {
    fn new(process: &'a Process, points: ArrayView2<f64>, draws: usize, stream: &mut Stream) -> Option<Self> {
        let representers = process.at(points);
        let factor = Cholesky::with_jitter(&process.covariance(&representers, &representers))?;
        let (normals, own_normals) = (antithetic(draws, points.nrows(), stream), stream.normals(draws));
        let values = product(factor.lower().view(), normals.t())
            + ndarray::aview1(&representers.means).insert_axis(ndarray::Axis(1));
        Some(Self { process, cholesky_inverse: factor.cholesky_inverse(), representers, normals, own_normals, values })
    }

    fn outcomes(&self, points: ArrayView2<f64>) -> Vec<Outcomes> {
        let at = self.process.at(points);
        let shared = self.process.covariance(&at, &self.representers);
        let loadings = product(shared.view(), self.cholesky_inverse.t());
        let explained = product(loadings.view(), self.normals.t());
        let outcomes = |(index, (shared, loadings)): (usize, (&[f64], &[f64]))| {
            let variance = at.variances[index] + self.process.noise(&at.points.row(index).to_vec());
            let (spread, rest) = (variance.sqrt(), (variance - dot(loadings, loadings)).max(0.0).sqrt());
            let results = explained
                .row(index)
                .iter()
                .zip(&self.own_normals)
                .map(|(part, z)| (part + rest * z) / spread)
                .collect();
            (shared.iter().map(|shared| shared / spread).collect(), results)
        };
        rows(&shared).zip(rows(&loadings)).enumerate().map(outcomes).collect()
    }
}

/// The objective's draws, raised out of reach wherever a constraint's draw does not hold.
fn barred<'a>(objective: &Array2<f64>, constraints: impl Iterator<Item = &'a Array2<f64>>) -> Array2<f64> {
    let mut values = objective.clone();
    constraints.for_each(|margins| {
        values.zip_mut_with(margins, |value, margin| *value += if *margin > 0.0 { BARRIER } else { 0.0 })
    });
    values
}

/// The distinct points that are the lowest feasible one in some joint draw, by their index.
pub(crate) fn feasible_minimizers(
    process: &Process,
    constraints: &[Process],
    points: ArrayView2<f64>,
    draws: usize,
    stream: &mut Stream,
) -> Option<IndexSet<usize>> {
    let objective = Drawn::new(process, points, draws, stream)?.values;
    let margins: Vec<_> =
        constraints.iter().map(|own| Some(Drawn::new(own, points, draws, stream)?.values)).collect::<Option<_>>()?;
    let lowest = lowest(&barred(&objective, margins.iter()), &vec![0.0; points.nrows()], &vec![0.0; draws]);
    Some(lowest.into_iter().map(|index| index as usize).collect())
}

/// With constraints the minimum is the lowest feasible point, and what each function's result tells of it is added
/// up (Hernández-Lobato and others, 2015).
pub(crate) fn log_entropy_search<'a>(
    process: &'a Process,
    constraints: &'a [Process],
    representers: ArrayView2<f64>,
    draws: usize,
    stream: &mut Stream,
) -> Option<impl Criterion + use<'a>> {
    let objective = Drawn::new(process, representers, draws, stream)?;
    let margins: Vec<Drawn> =
        constraints.iter().map(|own| Drawn::new(own, representers, draws, stream)).collect::<Option<_>>()?;
    let without = |left_out: usize| {
        barred(
            &objective.values,
            margins.iter().enumerate().filter(|(at, _)| *at != left_out).map(|(_, own)| &own.values),
        )
    };
    let (whole, partly): (_, Vec<_>) = (without(usize::MAX), (0..margins.len()).map(without).collect());
    let still = vec![0.0; representers.nrows()];
    let before = entropy(&whole, &still, &objective.own_normals);
    Some(Differenced::new(&process.gp.covariance, STEP, move |points| {
        // Each draw has a result of its own at a candidate; moving that to a node conditions the draw on it.
        let gain = |(slopes, results): &Outcomes, after: &dyn Fn(&[f64], &[f64]) -> f64| {
            let at_node = |(node, weight): &(f64, f64)| {
                weight * after(slopes, &results.iter().map(|result| node - result).collect::<Vec<_>>())
            };
            before - HERMITE.iter().map(at_node).sum::<f64>()
        };
        let mut gains: Vec<f64> = objective
            .outcomes(points)
            .iter()
            .map(|own| gain(own, &|slopes, shifts| entropy(&whole, slopes, shifts)))
            .collect();
        for (margin, others) in margins.iter().zip(&partly) {
            let after = |slopes: &[f64], shifts: &[f64]| {
                let mut moved = margin.values.clone();
                rows_mut(&mut moved).zip(slopes).for_each(|(row, slope)| add_scaled(row, *slope, shifts));
                entropy(&barred(others, [&moved].into_iter()), &still, shifts)
            };
            gains
                .iter_mut()
                .zip(margin.outcomes(points))
                .for_each(|(total, own)| *total += gain(&own, &after).max(0.0));
        }
        gains.into_iter().map(|gain| gain.max(MIN_GAIN).ln()).collect()
    }))
}

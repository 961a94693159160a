//! The slopes of one experiment's residuals at the answer, from the runs that the search has left around it.

use ndarray::{Array2, ArrayView1};

use super::runs::{Run, Runs};
use crate::math::linalg::{eigen, stack};
use crate::math::order::{ascending, median};
use crate::math::vector::{dot, squared_distance};
use crate::model::vector::{Sample, VectorGp, VectorHyper};

/// The runs that the model learns from, for each axis and one more.
const NEIGHBOURS: usize = 8;
const MAX_NEIGHBOURS: usize = 200;
/// Two runs whose residuals differ by less than this share of a typical residual are as far apart as this share of a
/// standard error. A converged search piles up such runs, and all that they show is how the program rounds.
const LEAST_CHANGE: f64 = 0.2;
/// So many of those runs are kept even so, for each axis and one more.
const SHORT_STEPS: usize = 2;
/// Runs this far apart in the cube show something even if nothing changes: that a direction is flat.
const FAR: f64 = 0.02;
/// In an exact fit there is no scatter to compare with. Six printed digits resolve a step of this length.
const LEAST_STEP: f64 = 1e-4;
/// A run whose residuals have changed this many times as fast as is usual has blown up, and is left out.
const BLOWN_UP: f64 = 10.0;
/// The model's hyperparameters take so many steps.
const STEPS: usize = 5;

pub(super) struct Slopes {
    /// The indices of the trials that were used.
    pub neighbours: Vec<usize>,
    /// The slopes of any value along the fitted axes are these factors times its changes at the neighbours.
    pub factors: Array2<f64>,
    /// A row for each residual.
    pub jacobian: Array2<f64>,
    /// The variance of the program's own noise on one residual.
    pub noise: f64,
}

fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The nearest runs, less those that lie closer to a nearer one than the printed digits can resolve.
fn resolved(runs: &Runs) -> Vec<&Run> {
    let (centre, size) = (&runs.centre, runs.places.len());
    let typical = median(centre.residuals.iter().map(|residual| residual.abs())).unwrap_or(0.0);
    let is_apart = |a: &Run, b: &Run| {
        let step = squared_distance(&a.offset, &b.offset).sqrt();
        step > FAR || step > LEAST_STEP && squared_distance(&a.residuals, &b.residuals).sqrt() > LEAST_CHANGE * typical
    };
    let distances: Vec<f64> = runs.others.iter().map(|run| length(&run.offset)).collect();
    let nearest = ascending(&distances).into_iter().map(|index| &runs.others[index]);
    let (mut kept, mut close): (Vec<&Run>, Vec<&Run>) = Default::default();
    for run in nearest {
        if kept.len() == (NEIGHBOURS * (size + 1)).min(MAX_NEIGHBOURS) {
            break;
        }
        if is_apart(run, centre) && kept.iter().all(|other| is_apart(run, other)) {
            kept.push(run)
        } else {
            close.push(run)
        }
    }
    // A few of the short steps tell the model how large the rounding is.

    kept.extend(close.into_iter().rev().take(SHORT_STEPS * (size + 1)));
    kept
}

fn without_blown_up<'a>(mut neighbours: Vec<&'a Run>, centre: &Run) -> Option<Vec<&'a Run>> {
    let speed = |run: &Run| squared_distance(&run.residuals, &centre.residuals).sqrt() / length(&run.offset);
    let usual = median(neighbours.iter().map(|run| speed(run)))?;
    let is_near_best = |run: &Run| length(&run.residuals).powi(2) < BLOWN_UP * length(&centre.residuals).powi(2);
    neighbours.retain(|run| speed(run) <= BLOWN_UP * usual || is_near_best(run));
    Some(neighbours)
}

/// The same rows in at most as many columns as there are rows. The model's likelihood sees only their inner products.
fn compressed(changes: &Array2<f64>) -> Option<Array2<f64>> {
    if changes.ncols() <= changes.nrows() {
        return Some(changes.clone());
    }
    // Rows of one length keep the digits of the near ones.
    let lengths = changes.map_axis(ndarray::Axis(1), |row| row.dot(&row).sqrt().max(f64::MIN_POSITIVE));
    let lengths = lengths.insert_axis(ndarray::Axis(1));
    let units = changes / &lengths;
    let (squares, vectors) = eigen(&units.dot(&units.t()))?;
    Some((vectors * squares.mapv(|square| square.max(0.0).sqrt()) * lengths).as_standard_layout().into_owned())
}

impl Slopes {
    /// `size` is the number of fitted axes. `None` while the runs are fewer than the axes that they depend on.
    pub fn of(runs: &Runs, size: usize) -> Option<Slopes> {
        let (centre, width) = (&runs.centre, runs.places.len());
        let mut factors = Array2::zeros((size, 0));
        if width == 0 {
            return Some(Slopes {
                neighbours: Vec::new(),
                factors,
                jacobian: Array2::zeros((centre.residuals.len(), size)),
                noise: 0.0,
            });
        }
        let neighbours = without_blown_up(resolved(runs), centre).filter(|_| runs.others.len() >= width)?;
        let points = stack(neighbours.iter().map(|run| &run.offset), width);
        let changes = stack(neighbours.iter().map(|run| &run.residuals), centre.residuals.len())
            - ArrayView1::from(&centre.residuals);
        let outputs = compressed(&changes)?;
        let mut hyper = VectorHyper::default().suited(width);
        for _ in (0..STEPS).filter(|_| neighbours.len() > width) {
            hyper = hyper.fitted(&Sample { points: &points, outputs: &outputs, pooled: outputs.ncols() }, false);
        }
        let noises = VectorGp::new(&hyper, &points, &outputs)?.noise();
        let noise = dot(&noises, &noises) / centre.residuals.len() as f64;
        // The model is linear in its outputs, so its slopes for unit vectors are the factors for any others.
        let by_neighbour = VectorGp::new(&hyper, &points, &Array2::eye(neighbours.len()))?.predict(&vec![0.0; width]).1;
        factors = Array2::zeros((size, neighbours.len()));
        for (&place, row) in runs.places.iter().zip(by_neighbour.columns()) {
            factors.row_mut(place).assign(&row);
        }
        let jacobian = factors.dot(&changes).reversed_axes();
        Some(Slopes { neighbours: neighbours.iter().map(|run| run.trial).collect(), factors, jacobian, noise })
    }
}

//! The local model: GPs of the trials nearest to one point, in coordinates of their own.

use ndarray::Array2;

use super::frame::{Frame, NUGGET};
use crate::math::linalg::stack;
use crate::math::order::{greatest, lowest};
use crate::model::gp::{Gp, Sample};
use crate::model::warp::Warp;
use crate::strategy::Context;
use crate::strategy::data::{Outcome, Row};
use crate::strategy::models::{Selection, WARP_OFFSETS, slopes};
use crate::trial::Score;

/// Fewer learn the frame too slowly, and more blur the last digits.
const NEIGHBOURS_AN_AXIS: usize = 7;

pub(super) struct LocalModel<'a> {
    pub centre: &'a Row,
    pub axes: Vec<usize>,
    /// x − centre = u `inverse`, on the frame's axes.
    pub inverse: Array2<f64>,
    /// Of the loss less the centre's.
    pub objective: Gp,
    pub margins: Vec<Gp>,
    /// The lowest warped value so far, running trials included.
    pub best: f64,
    /// How far the trials reach along any axis of the frame.
    pub reach: f64,
    /// How much the trials' losses differ.
    pub relief: f64,
}

impl<'a> LocalModel<'a> {
    /// Adapts the frame to the trials around the centre, and fits in it. `None` while too few share
    /// the centre's discrete values.
    pub fn fit(context: &Context<'a>, selection: &Selection, centre: &'a Row, frame: &mut Frame) -> Option<Self> {
        let (space, size) = (&context.problem.space, frame.axes.len());
        let held: Vec<usize> = (0..space.dimensions())
            .filter(|axis| space.axes()[*axis].levels().is_some() && !frame.axes.contains(axis))
            .collect();
        let alike = |row: &&Row| row.at_target && held.iter().all(|&axis| row.x[axis] == centre.x[axis]);
        let peers: Vec<&Row> = context.data.rows.iter().filter(|row| selection.succeeded(row)).filter(alike).collect();
        // A gradient says about as much as a trial for each of its parts.
        let worth = 1 + centre.slopes.len().min(size);
        // Trials that share the discrete values are scarce, and lie close together.
        let needed = if held.is_empty() { 3 * size + 3 } else { 2 * size + 2 };
        if peers.len() * worth < needed || peers.len() < 3 {
            return None;
        }
        let count = (NEIGHBOURS_AN_AXIS * size).max(10);
        let count = if worth > 1 { (2 * count / worth).max(6) } else { count };
        let distances: Vec<f64> = peers.iter().map(|row| frame.distance(&centre.x, &row.x)).collect();
        let rows: Vec<&Row> = lowest(&distances, count).into_iter().map(|index| peers[index]).collect();
        frame.adapt(&samples(frame, centre, &rows))?;

        let samples = samples(frame, centre, &rows);
        let mut gps = samples.iter().map(|sample| Gp::new(sample, frame.covariance(), NUGGET));
        let (mut objective, margins) = (gps.next()??, gps.collect::<Option<Vec<Gp>>>()?);
        let reach = greatest(samples[0].points.iter().map(|u| u.abs()));
        let mut best = objective.warp.apply(0.0);
        let failed = selection.failed.iter().copied();
        for row in context.data.pending().chain(failed).filter(alike) {
            let u = frame.coordinates(&centre.x, &row.x);
            if u.iter().all(|u| u.abs() <= 2.0 * reach) && objective.points.count() < 2 * samples[0].points.nrows() {
                objective.observe(&u, None, objective.nugget);
                if matches!(row.outcome, Outcome::Open) && margins.iter().all(|margin| margin.mean_sloped(&u).0 <= 0.0)
                {
                    best = best.min(objective.mean_sloped(&u).0);
                }
            }
        }
        let loss = |row: &Row| row.score().map_or(0.0, Score::loss);
        let relief = greatest(rows.iter().map(|row| (loss(row) - loss(centre)).abs()));
        Some(Self {
            centre,
            axes: frame.axes.clone(),
            inverse: frame.inverse()?,
            objective,
            margins,
            best,
            reach,
            relief,
        })
    }

    /// The point of the whole space at these coordinates; it may lie outside the cube.
    pub fn place(&self, u: &[f64]) -> Vec<f64> {
        let mut x = self.centre.x.clone();
        for (&axis, column) in self.axes.iter().zip(self.inverse.columns()) {
            x[axis] += column.iter().zip(u).map(|(entry, u)| entry * u).sum::<f64>();
        }
        x
    }
}

/// The objective's sample in the frame, then each margin's.
fn samples(frame: &Frame, centre: &Row, rows: &[&Row]) -> Vec<Sample> {
    let points = stack(rows.iter().map(|row| frame.coordinates(&centre.x, &row.x)), frame.axes.len());
    let scores: Vec<&Score> = rows.iter().filter_map(|row| row.score()).collect();
    let base = centre.score().map_or(0.0, Score::loss);
    let losses: Vec<f64> = scores.iter().map(|score| score.loss() - base).collect();
    let matrix = frame.matrix();
    let direction = |axis: usize| Some(matrix.row(frame.axes.iter().position(|own| *own == axis)?).to_vec());
    let warps = Warp::for_losses(&losses, &WARP_OFFSETS[..3]);
    let objective = Sample::new(points.clone(), &losses, &warps).with_slopes(&losses, &slopes(rows, direction));
    let margin = |index: usize| {
        let values: Vec<f64> = scores.iter().map(|score| score.margins[index]).collect();
        Sample::new(points.clone(), &values, &Warp::for_margins(&values))
    };
    std::iter::once(objective).chain((0..scores[0].margins.len()).map(margin)).collect()
}

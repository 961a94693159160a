//! The local model of the value: GPs of the trials nearest to one point, in coordinates of their own.

use ndarray::Array2;

use crate::math::linalg::stack;
use crate::math::order::{greatest, lowest};
use crate::model::gp::local_metric::{LocalMetric, NUGGET};
use crate::model::gp::{Gp, TrainingSet};
use crate::model::warp::Warp;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Outcome, Row};
use crate::strategy::surrogates::{Selection, WARP_OFFSETS, slopes};
use crate::strategy::tuning::{CONE_OFFSETS, MAX_LIMITS, MAX_NEIGHBOURS, MAX_TURNED, NEIGHBOURS_PER_DIM};
use crate::trial::Score;

pub(super) struct ValueModel<'a> {
    pub centre: &'a Row,
    pub axes: Vec<usize>,
    /// x − centre = u `inverse`, on the metric's axes.
    pub inverse: Array2<f64>,
    pub matrix: Array2<f64>,
    /// Of the loss less the centre's.
    pub objective: Gp,
    pub constraint_values: Vec<Gp>,
    /// The lowest warped value so far, running trials included.
    pub best: f64,
    /// How far the trials reach along any axis of the metric.
    pub reach: f64,
    /// How much the trials' losses differ.
    pub loss_range: f64,
}

impl<'a> ValueModel<'a> {
    /// Adapts the metric to the trials around the centre, and fits in it. `None` while too few share
    /// the centre's discrete values.
    pub fn fit(
        context: &StepContext<'a>,
        selection: &Selection,
        centre: &'a Row,
        metric: &mut LocalMetric,
    ) -> Option<Self> {
        let (space, size) = (&context.problem.space, metric.axes.len());
        let held: Vec<usize> = (0..space.dimensions())
            .filter(|axis| space.axes()[*axis].levels().is_some() && !metric.axes.contains(axis))
            .chain(space.pinned(&centre.x))
            .collect();
        let alike = |row: &&Row| row.at_target && held.iter().all(|&axis| row.x[axis] == centre.x[axis]);
        // An exact repeat would take a neighbour's place. The one noise test stays: counting the best result twice
        // favours the sharper warps, which gains digits on the rough functions that called for the test.
        let is_news = |row: &&Row| {
            (selection.succeeded(row) || row.is_forecast && row.last_score().is_some()) && row.origin != Origin::Repeat
        };
        let peers: Vec<&Row> = context.data.rows.iter().filter(is_news).filter(alike).collect();
        // A gradient says about as much as a trial for each of its parts.
        let worth = 1 + centre.slopes.len().min(size);
        // Trials that share the discrete values are scarce, and lie close together.
        let needed = if held.is_empty() && size <= MAX_TURNED { 3 * size + 3 } else { 2 * size + 2 };
        if peers.len() * worth < needed || peers.len() < 3 {
            return None;
        }
        let count = (NEIGHBOURS_PER_DIM * size).clamp(10, MAX_NEIGHBOURS);
        let count = if worth > 1 { (2 * count / worth).max(6) } else { count };
        let distances: Vec<f64> = peers.iter().map(|row| metric.distance(&centre.x, &row.x)).collect();
        let rows: Vec<&Row> = lowest(&distances, count).into_iter().map(|index| peers[index]).collect();
        let may_turn = size <= MAX_TURNED && peers.len() * worth >= (size + 1) * (size + 2) / 2;
        let limits = nearest_limits(context, centre);
        metric.adapt(&samples(metric, centre, &rows, &limits), may_turn)?;

        let samples = samples(metric, centre, &rows, &limits);
        let mut gps = samples.iter().map(|sample| Gp::new(sample, metric.covariance(), NUGGET));
        let (mut objective, margins) = (gps.next()??, gps.collect::<Option<Vec<Gp>>>()?);
        let reach = greatest(samples[0].points.iter().map(|u| u.abs()));
        let mut best = objective.warp.apply(0.0);
        let failed = selection.failed.iter().copied();
        for row in context.data.pending().chain(failed).filter(alike) {
            let u = metric.coordinates(&centre.x, &row.x);
            if u.iter().all(|u| u.abs() <= 2.0 * reach) && objective.points.count() < 2 * samples[0].points.nrows() {
                objective.observe(&u, None, objective.nugget);
                if matches!(row.outcome, Outcome::Open)
                    && margins.iter().all(|margin| margin.mean_with_gradient(&u).0 <= 0.0)
                {
                    best = best.min(objective.mean_with_gradient(&u).0);
                }
            }
        }
        let loss = |row: &Row| row.last_score().map_or(0.0, Score::loss);
        let loss_range = greatest(rows.iter().map(|row| (loss(row) - loss(centre)).abs()));
        Some(Self {
            centre,
            axes: metric.axes.clone(),
            inverse: metric.inverse()?,
            matrix: metric.matrix(),
            objective,
            constraint_values: margins,
            best,
            reach,
            loss_range,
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

/// The constraints that are nearest to their limits at the centre, less those that are slack.
fn nearest_limits(context: &StepContext, centre: &Row) -> Vec<usize> {
    let values = centre.score().map_or(&[][..], |score| &score.constraint_values);
    let room: Vec<f64> =
        values.iter().enumerate().map(|(index, value)| -context.data.relative_margin(index, *value)).collect();
    lowest(&room, MAX_LIMITS).into_iter().filter(|&index| !context.data.is_slack(index)).collect()
}

/// The objective's sample in the metric, then that of each of these constraints.
fn samples(metric: &LocalMetric, centre: &Row, rows: &[&Row], limits: &[usize]) -> Vec<TrainingSet> {
    let points = stack(rows.iter().map(|row| metric.coordinates(&centre.x, &row.x)), metric.axes.len());
    let scores: Vec<&Score> = rows.iter().filter_map(|row| row.last_score()).collect();
    let base = centre.score().map_or(0.0, Score::loss);
    let losses: Vec<f64> = scores.iter().map(|score| score.loss() - base).collect();
    let matrix = metric.matrix();
    let direction = |axis: usize| Some(matrix.row(metric.axes.iter().position(|moving| *moving == axis)?).to_vec());
    let mut warps = Warp::for_losses(&losses, &WARP_OFFSETS[..3]);
    warps.extend(Warp::for_cones(&losses, &CONE_OFFSETS));
    let objective = TrainingSet::new(points.clone(), &losses, &warps).with_slopes(&losses, &slopes(rows, direction));
    let margin = |index: usize| {
        let values: Vec<f64> = scores.iter().map(|score| score.constraint_values[index]).collect();
        TrainingSet::new(points.clone(), &values, &Warp::for_margins(&values))
    };
    std::iter::once(objective).chain(limits.iter().copied().map(margin)).collect()
}

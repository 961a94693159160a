//! The models of a whole study: of its objectives, its constraints and its failures.

mod guards;
mod selection;
mod tracker;

use serde::{Deserialize, Serialize};

use super::Context;
use super::data::Row;
use crate::math::linalg::stack;
use crate::model::gp::{Gp, Sample, Slope};
use crate::model::warp::Warp;
use crate::space::Space;
pub(super) use guards::{GuardMemory, Guards};
pub(super) use selection::Selection;
pub(super) use tracker::Tracker;

/// The offsets of the logarithmic warps, from nearly straight to sharply bent.
pub(super) const WARP_OFFSETS: [f64; 5] = [3.0, 1.0, 0.3, 0.1, 0.03];
/// Values and derivatives together stay below this, which bounds the time of a fit.
const MOST_OBSERVATIONS: usize = 320;

/// What the models carry from one step to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ModelMemory {
    pub objectives: Vec<Tracker>,
    pub guards: GuardMemory,
}

pub(super) struct Models<'a> {
    pub selection: Selection<'a>,
    /// One for each objective.
    pub objectives: Vec<Gp>,
    /// The last hyperparameters had to serve, as a fit failed.
    pub stale: bool,
    pub noisy: bool,
}

impl ModelMemory {
    /// The lengths of the last fit of the first objective, or else the prior's.
    pub fn lengths(&self, space: &Space) -> Vec<f64> {
        let tracker = self.objectives.first().cloned().unwrap_or_default();
        tracker.hyper(space.dimensions()).covariance(&unordered(space)).lengths
    }
}

impl<'a> Models<'a> {
    /// `None` if there are too few results, or no GP can be made of them.
    pub fn fit(context: &Context<'a>, memory: &mut ModelMemory) -> Option<Self> {
        let (space, noisy) = (&context.problem.space, context.is_noisy());
        let selection = Selection::new(context, &memory.lengths(space), noisy);
        if selection.good.len() < 2 || space.dimensions() == 0 {
            return None;
        }
        memory.objectives.resize_with(context.problem.goal.objectives.len(), Tracker::default);
        let (mut objectives, mut stale) = (Vec::new(), false);
        for (objective, tracker) in memory.objectives.iter_mut().enumerate() {
            let sample = objective_sample(context, &selection, objective);
            let (gp, fitted) = tracker.model(&sample, &unordered(space), context.data.scored, noisy)?;
            objectives.push(gp);
            stale |= !fitted;
        }
        Some(Self { selection, objectives, stale, noisy })
    }

    pub fn objective(&self) -> &Gp {
        &self.objectives[0]
    }

    /// A model in which running and failed trials remove variance but do not move the mean.
    pub fn informed(&self, context: &Context, gp: &Gp) -> Gp {
        let mut gp = gp.clone();
        let pending: Vec<&Row> = context.data.pending().collect();
        for row in pending.iter().rev().take(MOST_OBSERVATIONS / 2).chain(&self.selection.failed) {
            gp.observe(&row.x, None, gp.nugget);
        }
        gp
    }
}

pub(super) fn unordered(space: &Space) -> Vec<bool> {
    space.axes().iter().map(|axis| !axis.is_ordered()).collect()
}

/// The printed derivatives of as many of these rows as there is room for, the first ones first.
/// `direction` says which way an axis of the cube points among the model's inputs.
pub(super) fn slopes(rows: &[&Row], direction: impl Fn(usize) -> Option<Vec<f64>>) -> Vec<Slope> {
    let each =
        rows.iter().enumerate().flat_map(|(row, own)| own.slopes.iter().map(move |&(axis, value)| (row, axis, value)));
    let slope = |(row, axis, value)| Some(Slope { row, direction: direction(axis)?, value });
    each.filter_map(slope).take(MOST_OBSERVATIONS.saturating_sub(rows.len())).collect()
}

/// One objective's losses at the selected rows, with their warps, noise and derivatives.
pub(super) fn objective_sample(context: &Context, selection: &Selection, objective: usize) -> Sample {
    let size = context.problem.space.dimensions();
    let losses = selection.losses(objective);
    let points = stack(selection.good.iter().map(|row| &row.x), size);
    let declared: Option<Vec<f64>> = selection.good.iter().map(|row| row.score()?.noise).collect();
    let sample = match declared.filter(|_| objective == 0) {
        Some(deviations) => Sample::new(points, &losses, &[Warp::linear(&losses)]).with_known_noise(&deviations),
        None if context.is_noisy() => Sample::new(points, &losses, &Warp::for_losses(&losses, &WARP_OFFSETS[..5])),
        None => Sample::new(points, &losses, &Warp::for_losses(&losses, &[3.0, 1.0, 0.3, 0.1, 0.03, 0.01, 0.003][..5])),
    };
    if objective > 0 || context.problem.goal.gradient.is_none() {
        return sample;
    }
    let unit = |axis: usize| Some((0..size).map(|other| f64::from(other == axis)).collect());
    sample.with_slopes(&losses, &slopes(&selection.good, unit))
}

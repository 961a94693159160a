//! The models of a whole study: of its objectives, its constraints and its failures.

mod cost;
mod guards;
mod selection;
mod tracker;

use serde::{Deserialize, Serialize};

use super::Context;
use super::data::Row;
use super::roles::Setting;
use crate::math::linalg::stack;
use crate::model::gp::{Gp, Sample, Slope};
use crate::model::warp::Warp;
use crate::space::{Role, Space};
pub(super) use cost::CostModel;
pub(super) use guards::{GuardMemory, Guards};
pub(super) use selection::Selection;
pub(super) use tracker::Tracker;

/// The offsets of the logarithmic warps, from nearly straight to sharply bent.
pub(super) const WARP_OFFSETS: [f64; 4] = [3.0, 1.0, 0.3, 0.1];
/// Values and derivatives together stay below this, which bounds the time of a fit.
const MOST_OBSERVATIONS: usize = 320;

/// What the models carry from one step to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct ModelMemory {
    pub objectives: Vec<Tracker>,
    pub guards: GuardMemory,
    pub cost: Tracker,
}

pub(super) struct Models<'a> {
    pub selection: Selection<'a>,
    /// One for each objective.
    pub objectives: Vec<Gp>,
    /// The last hyperparameters had to serve, as a fit failed.
    pub stale: bool,
    pub noisy: bool,
    /// The settings of the roles over which the goal is an average.
    pub conditions: Vec<(Setting, f64)>,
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
            let mut sample = objective_sample(context, &selection, objective);
            sample.noisy = noisy;
            let (roles, results) = (&context.data.roles, context.data.scored);
            let searched = |axis: &usize| space.axes()[*axis].is_ordered() && space.owner(*axis).role == Role::Searched;
            let (mut gp, fitted) = match roles.targets.iter().find(|(axis, _)| space.axes()[*axis].is_ordered()) {
                Some(&(axis, _)) => {
                    let movable: Vec<usize> = (0..space.dimensions()).filter(searched).collect();
                    tracker.drifting_model(&sample, &unordered(space), results, axis, &movable)?
                }
                None => tracker.model(&sample, &unordered(space), results, context.needs_model())?,
            };
            if let Some(axis) = context.data.roles.precision {
                // A precision changes the noise alone.
                gp.covariance.lengths[axis] = 1e12;
                gp.points.0.row_mut(axis).fill(0.0);
            }
            objectives.push(gp);
            stale |= !fitted;
        }
        Some(Self { selection, objectives, stale, noisy, conditions: context.data.roles.conditions(space) })
    }

    pub fn objective(&self) -> &Gp {
        &self.objectives[0]
    }

    /// A model in which running, failed and passed over trials remove variance but do not move the mean.
    pub fn informed(&self, context: &Context, gp: &Gp) -> Gp {
        let mut gp = gp.clone();
        let pending: Vec<&Row> = context.data.pending().collect();
        for row in pending
            .iter()
            .rev()
            .take(MOST_OBSERVATIONS / 2)
            .chain(&self.selection.failed)
            .chain(&self.selection.passed_over)
        {
            gp.observe(&row.x, None, gp.nugget);
        }
        gp
    }
}

pub(super) fn unordered(space: &Space) -> Vec<bool> {
    space.axes().iter().map(|axis| !axis.is_ordered()).collect()
}

/// The work that a precision stands for, to which the noise's variance is taken to be inverse: its
/// value, such as a number of samples, or else a hundredfold from end to end.
pub(super) fn effort(space: &Space, axis: usize, position: f64) -> f64 {
    let value = |position: f64| space.owner(axis).kind.value_at(position)?.as_f64();
    let counts = value(0.0).zip(value(1.0)).is_some_and(|(low, high)| 0.0 < low && low < high);
    value(position).filter(|value| counts && *value > 0.0).unwrap_or_else(|| 100f64.powf(position))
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
    let (space, roles) = (&context.problem.space, &context.data.roles);
    let (size, losses) = (space.dimensions(), selection.losses(objective));
    let mut points = stack(selection.good.iter().map(|row| &row.x), size);
    roles.precision.into_iter().for_each(|axis| points.column_mut(axis).fill(0.0));
    let declared: Option<Vec<f64>> = selection.good.iter().map(|row| row.last_score()?.noise).collect();
    // A warp would bend a known noise and an average.
    let straight = declared.is_some() || roles.precision.is_some() || roles.has_environment();
    let sample = Sample::new(points, &losses, &Warp::for_losses(&losses, if straight { &[] } else { &WARP_OFFSETS }));
    let sample = match (declared, roles.precision) {
        (Some(deviations), _) => sample.with_known_noise(&deviations),
        (None, Some(axis)) => {
            let efforts: Vec<f64> = selection.good.iter().map(|row| effort(space, axis, row.x[axis])).collect();
            let latest =
                selection.good.iter().zip(&efforts).max_by_key(|(row, _)| row.trial).map_or(1.0, |(_, effort)| *effort);
            sample.with_noise_weights(efforts.iter().map(|effort| latest / effort).collect())
        }
        _ => sample,
    };
    if objective > 0 || context.problem.goal.gradient.is_none() {
        return sample;
    }
    let unit = |axis: usize| Some((0..size).map(|other| f64::from(other == axis)).collect());
    sample.with_slopes(&losses, &slopes(&selection.good, unit))
}

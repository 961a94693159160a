//! The models of a whole study: of its objectives, its constraints and its failures.

mod cost;
mod guards;
mod penalty;
mod samples;
mod selection;
mod tracker;

use serde::{Deserialize, Serialize};

use super::Context;
use super::data::Row;
use crate::model::gp::Gp;
use crate::model::setting::Setting;
use crate::space::{Role, Space};
pub(super) use cost::CostModel;
pub(super) use guards::{GuardMemory, Guards};
use samples::{MOST_OBSERVATIONS, objective_sample};
pub(super) use samples::{WARP_OFFSETS, effort, sample_of, slopes};
pub(super) use selection::Selection;
pub(super) use tracker::{Plan, Tracker};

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
        tracker.hyper(space.dimensions(), Plan::ANY_KERNEL).covariance(&unordered(space)).lengths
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
        let (mut objectives, mut stale, unordered) = (Vec::new(), false, unordered(space));
        let is_alone = memory.objectives.len() > 1 || context.needs_model() || !context.data.roles.targets.is_empty();
        let plan = if is_alone { Plan::ANY_KERNEL } else { Plan::USUAL };
        for (objective, tracker) in memory.objectives.iter_mut().enumerate() {
            let sample = objective_sample(context, &selection, objective);
            let estimate = tracker.estimate(context, &sample, &unordered, plan);
            let mut gp = estimate.model(&sample, &estimate.hyper, &unordered)?;
            if let Some(axis) = context.data.roles.precision {
                // A precision changes the noise alone.
                gp.covariance.lengths[axis] = 1e12;
                gp.points.0.row_mut(axis).fill(0.0);
            }
            objectives.push(gp);
            stale |= estimate.stale;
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

/// An environment with so few levels numbers its folds or seeds, so neighbours are no more alike than others.
const MOST_UNORDERED_ENVIRONMENTS: u64 = 16;

pub(super) fn unordered(space: &Space) -> Vec<bool> {
    let few_environments = |axis: usize| {
        matches!(space.owner(axis).role, Role::Environment { .. })
            && space.axes()[axis].levels().is_some_and(|levels| levels <= MOST_UNORDERED_ENVIRONMENTS)
    };
    (0..space.dimensions()).map(|axis| !space.axes()[axis].is_ordered() || few_environments(axis)).collect()
}

//! When to run a cheap, biased trial instead of one at the target.

use super::Scene;
use super::knowledge::Prospects;
use crate::strategy::roles::Setting;
use crate::strategy::{Context, Proposal};

/// The budget ends with this many trials at the target: one shows the bias, and the next makes up for it.
const LAST_CONFIRMATIONS: usize = 2;

/// The settings of the fidelities that are weighed against each other; the first is the target.
pub(super) fn levels(context: &Context) -> Vec<Setting> {
    let (axes, targets) = (context.problem.space.axes(), &context.data.roles.targets);
    let level = |step: usize| -> Setting {
        let position = |&(axis, target): &(usize, f64)| match axes[axis].ladder().filter(|_| !axes[axis].is_ordered()) {
            Some(sources) if step > 0 => {
                let other = (step + context.data.trials) as u64 % (sources.levels - 1);
                sources.position((sources.level(target) + 1 + other) % sources.levels)
            }
            _ if step == 0 => target,
            _ => {
                axes[axis].snap(target + (if target < 0.5 { 1.0 } else { 0.0 } - target) * [0.0, 1.0, 0.75, 0.4][step])
            }
        };
        targets.iter().map(|target| (target.0, position(target))).collect()
    };
    let mut levels: Vec<Setting> = Vec::new();
    for level in (0..4).map(level) {
        if !levels.contains(&level) {
            levels.push(level);
        }
    }
    levels
}

/// The level for a point of the first design: mostly the one farthest from the target.
pub(super) fn design_level(context: &Context) -> Setting {
    let levels = levels(context);
    levels[if context.data.rows.len() % 3 == 2 { 2 } else { 1 }.min(levels.len() - 1)].clone()
}

/// Only trials at the target show the bias, and only they can be recommended, so they get a third
/// of the cost at least.
pub(super) fn is_target_due(context: &Context) -> bool {
    let (mut at_target, mut cheap) = (0.0, 0.0);
    for row in context.data.rows.iter().filter(|row| !row.is_open()) {
        *(if row.at_target { &mut at_target } else { &mut cheap }) += row.cost.unwrap_or(1.0);
    }
    2.0 * at_target < cheap || context.data.rows.iter().all(|row| !row.at_target)
}

/// A cheap trial if one is worth more for its cost, or a confirmation at the target if that is due.
/// `None` leaves the step to the search at the target.
pub(super) fn propose(scene: &Scene) -> Option<Proposal> {
    let Scene { context, models, .. } = scene;
    let gp = models.informed(context, models.objective());
    let prospects = Prospects::new(scene, &gp)?;
    let ending = context.is_ending(scene.cost_at(&prospects.lowest), LAST_CONFIRMATIONS);
    if is_target_due(context) || ending {
        return context.is_fresh(&prospects.lowest).then(|| Proposal::new(prospects.lowest.clone(), "confirm"));
    }
    let look = prospects.best_look(&levels(context), true)?;
    (!context.data.roles.is_at_target(&look)).then(|| Proposal::new(look, "cheap"))
}

//! When to run a cheap, biased trial instead of one at the target.

use super::Scene;
use super::knowledge::Prospects;
use crate::model::gp::Gp;
use crate::model::setting::Setting;
use crate::strategy::{Context, Proposal};

/// The budget ends with this many trials at the target: one shows the bias, and the next makes up for it.
const LAST_CONFIRMATIONS: usize = 2;
/// The first trial at the target waits for so many cheap ones an axis, or for this share of the budget.
const FIRST_LOOKS_AN_AXIS: usize = 4;
const FIRST_LOOKS_SHARE: f64 = 0.15;
/// How far from the target the levels lie, as shares of the way to the other end. A level nearer
/// than these costs almost as much as the target, and cannot be recommended.
const LEVEL_DISTANCES: [f64; 3] = [0.0, 1.0, 0.75];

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
            _ => axes[axis].snap(target + (if target < 0.5 { 1.0 } else { 0.0 } - target) * LEVEL_DISTANCES[step]),
        };
        targets.iter().map(|target| (target.0, position(target))).collect()
    };
    let mut levels: Vec<Setting> = Vec::new();
    for level in (0..LEVEL_DISTANCES.len()).map(level) {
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
    let has_looked_around = context.data.scored >= FIRST_LOOKS_AN_AXIS * context.problem.space.dimensions()
        || context.progress().is_some_and(|spent| spent > FIRST_LOOKS_SHARE);
    if context.data.rows.iter().any(|row| row.at_target) { 2.0 * at_target < cheap } else { has_looked_around }
}

/// Whether a trial at the target should go to the model's best point, rather than to a search of its
/// own: while the cheap levels resemble the target, and the local model lacks trials there.
fn is_led_by_cheap_levels(context: &Context, gp: &Gp) -> bool {
    let at_target = context.data.rows.iter().filter(|row| row.at_target).count();
    at_target < 3 * context.problem.space.dimensions()
        && context.data.roles.targets.iter().all(|&(axis, _)| gp.covariance.lengths[axis] > 1.0)
}

/// A cheap trial if one is worth more for its cost, or a confirmation at the target if that is due.
/// `None` leaves the step to the search at the target.
pub(super) fn propose(scene: &Scene) -> Option<Proposal> {
    let Scene { context, models, .. } = scene;
    let gp = models.informed(context, models.objective());
    let prospects = Prospects::new(scene, &gp)?;
    let ending = context.is_ending(scene.cost_at(&prospects.lowest), LAST_CONFIRMATIONS);
    let confirm = || context.is_fresh(&prospects.lowest).then(|| Proposal::new(prospects.lowest.clone(), "confirm"));
    if is_target_due(context) || ending {
        return confirm();
    }
    let look = prospects.best_look(&levels(context), true)?;
    if !context.data.roles.is_at_target(&look) {
        return Some(Proposal::new(look, "cheap"));
    }
    is_led_by_cheap_levels(context, &gp).then(confirm)?
}

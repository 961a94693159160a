//! When to run a cheap, biased trial instead of one at the target.

use super::{State, Step, StepCache};
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::model::gp::{Gp, Sources};
use crate::strategy::acquire::DiscreteKg;
use crate::strategy::context::{FidelityBy, StepContext};
use crate::strategy::dataset::Origin;
use crate::strategy::surrogates::Surrogates;

/// Where the acquisition chooses the fidelity, a trial at the target is due after this many times its cost.
const CHEAP_PER_TARGET: f64 = 8.0;
/// The budget ends with this many trials at the target: one shows the bias, and the next makes up for it.
const LAST_CONFIRMATIONS: usize = 2;
/// The first trial at the target waits for so many cheap ones an axis, or for this share of the budget.
const FIRST_LOOKS_PER_DIM: usize = 4;
const FIRST_LOOKS_SHARE: f64 = 0.15;
/// How far from the target the levels lie, as shares of the way to the other end. A level nearer
/// than these costs almost as much as the target, and cannot be recommended.
const LEVEL_DISTANCES: [f64; 3] = [0.0, 1.0, 0.75];

/// A factor on the variance of a bias.
const FAR_SMALLER: f64 = 100.0;

/// The settings of the fidelities that are weighed against each other; the first is the target.
pub(super) fn levels(context: &StepContext) -> Vec<FixedFeatures> {
    let (axes, targets) = (context.problem.space.axes(), &context.data.roles.targets);
    let level = |step: usize| -> FixedFeatures {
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
    let mut levels: Vec<FixedFeatures> = Vec::new();
    for level in (0..if context.fidelity_by() == FidelityBy::Nobody { 1 } else { LEVEL_DISTANCES.len() }).map(level) {
        if !levels.contains(&level) {
            levels.push(level);
        }
    }
    levels
}

/// Those levels, less any source that another beats: by a far smaller bias, at no greater cost.
pub(super) fn useful_levels(surrogates: &Surrogates, at: &[f64]) -> Vec<FixedFeatures> {
    let (context, all) = (&surrogates.context, levels(&surrogates.context));
    let Some(sources @ Sources { axis, .. }) = &surrogates.objective().covariance.sources else { return all };
    let rate = |level: &FixedFeatures| {
        let x = with_fixed(at, level);
        let trials = context.data.scores().filter(|(row, _)| row.x[*axis] == x[*axis]).count();
        let bias = sources.variance_at(x[*axis]).filter(|_| trials > 2);
        (bias.unwrap_or(f64::NAN), surrogates.cost_at(&x))
    };
    let rates: Vec<(f64, f64)> = all.iter().map(rate).collect();
    let is_beaten =
        |(bias, cost): (f64, f64)| rates.iter().any(|other| FAR_SMALLER * other.0 < bias && other.1 < 1.1 * cost);
    all.iter().zip(&rates).filter(|(_, rate)| !is_beaten(**rate)).map(|(level, _)| level.clone()).collect()
}

/// The level for a point of the first design: mostly the one farthest from the target.
pub(super) fn design_level(context: &StepContext) -> FixedFeatures {
    let levels = levels(context);
    levels[if context.data.rows.len() % 3 == 2 { 2 } else { 1 }.min(levels.len() - 1)].clone()
}

/// Only trials at the target show the bias, and only they can be recommended, so they get a third
/// of the cost at least.
pub(super) fn is_target_due(context: &StepContext) -> bool {
    let (mut at_target, mut cheap) = (0.0, 0.0);
    for row in context.data.rows.iter().filter(|row| !row.is_open()) {
        *(if row.at_target { &mut at_target } else { &mut cheap }) += row.cost.unwrap_or(1.0);
    }
    let has_looked_around = context.data.scored >= FIRST_LOOKS_PER_DIM * context.problem.space.dimensions()
        || context.progress().is_some_and(|spent| spent > FIRST_LOOKS_SHARE);
    if context.data.rows.iter().any(|row| row.at_target) { 2.0 * at_target < cheap } else { has_looked_around }
}

/// Whether a trial at the target should go to the model's best point, rather than to a search of its
/// own: while the cheap levels resemble the target, and the local model lacks trials there.
fn is_led_by_cheap_levels(context: &StepContext, gp: &Gp) -> bool {
    let at_target = context.data.rows.iter().filter(|row| row.at_target).count();
    at_target < 3 * context.problem.space.dimensions()
        && context.data.roles.targets.iter().all(|&(axis, _)| gp.covariance.length_scales[axis] > 1.0)
}

/// For an acquisition that chooses the fidelity: whether a trial at the target must come before `next`, so that a
/// study that ends has something to recommend.
pub(super) fn must_confirm(surrogates: &Surrogates, next: &[f64]) -> bool {
    let context = &surrogates.context;
    let full = surrogates.cost_at(&with_fixed(next, &context.data.roles.targets));
    let running: f64 = context.data.pending().map(|row| surrogates.cost_at(&row.x)).sum();
    let since: f64 = context.data.rows.iter().rev().take_while(|row| !row.at_target).filter_map(|row| row.cost).sum();
    since > CHEAP_PER_TARGET * full
        || context.cost_left().is_some_and(|left| running + surrogates.cost_at(next) + full > left)
}

/// A cheap trial if one is worth more for its cost, or a confirmation at the target if that is due.
pub(in crate::strategy) fn cheap_trial(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context = &cache.context;
    // The discrete knowledge gradient weighs the levels itself.
    if context.fidelity_by() != FidelityBy::Rule || context.acquisition().is_none() {
        return None;
    }
    let surrogates = cache.surrogates()?;
    let gp = surrogates.conditioned(surrogates.objective());
    let kg = DiscreteKg::new(surrogates, &gp, None)?;
    let confirm = || context.is_untried(&kg.lowest).then(|| Step::new(kg.lowest.clone(), Origin::Confirm));
    if is_target_due(context) || context.is_ending(surrogates.cost_at(&kg.lowest), LAST_CONFIRMATIONS) {
        return confirm();
    }
    let look = kg.best_look(&useful_levels(surrogates, &kg.lowest), true)?;
    if !context.data.roles.is_at_target(&look) {
        return Some(Step::new(look, Origin::Cheap));
    }
    is_led_by_cheap_levels(context, &gp).then(confirm)?
}

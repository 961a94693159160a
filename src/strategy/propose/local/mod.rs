//! The local rule: a descent from the best trial, on a model that is trusted only near it.
//!
//! It has two models, since neither replaces the other. The GP of the one value leads on a plain function, and the GP
//! of the outputs leads by far once the goal has structure. The results choose between them, and never the spelling of
//! the config: an `abs` that never folds and a constraint that is never in the way change nothing.

mod merit;
mod outputs;
mod probe;
mod sizes;
mod solver;
mod value;
mod value_model;
mod value_step;

use super::{State, Step, StepCache, design};
use crate::math::order::greatest;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Origin;
use crate::strategy::surrogates::UserPrior;
use crate::strategy::surrogates::outputs::{is_fit, moving_axes};
use crate::strategy::tuning::LAST_STRETCH;
pub(in crate::strategy) use outputs::OutputDescent;
pub(in crate::strategy) use value::Basins;

fn longest_side(step: &[f64]) -> f64 {
    greatest(step.iter().map(|part| part.abs()))
}

/// Whether a constraint is in the way: it is broken where the loss is lowest, or comes near as the loss falls.
fn has_binding_constraint(context: &StepContext) -> bool {
    let data = context.data;
    let Some((_, best)) = data.best() else { return false };
    if !best.feasible || data.scores().any(|(row, score)| !score.feasible && row.inside && score.loss() < best.loss()) {
        return true;
    }
    let mean = data.scores().map(|(_, score)| score.loss() / data.scored as f64).sum::<f64>();
    let opposes = |index: usize| {
        data.scores()
            .map(|(_, score)| {
                (score.loss() - mean)
                    * data.relative_margin(index, score.constraint_values[index] - best.constraint_values[index])
            })
            .sum::<f64>()
            < 0.0
    };
    (0..best.constraint_values.len()).any(|index| !data.is_slack(index) && opposes(index))
}

/// Whether the loss is made from outputs by a step that hides how smooth they are.
fn is_loss_folded(context: &StepContext) -> bool {
    let readings = context.data.rows.iter().flat_map(|row| &row.readings).map(|reading| &**reading);
    let is_worst = context.problem.goal.aggregate.is_by_rank() && context.data.runs_per_row > 1;
    is_worst || context.data.terms.as_ref().is_some_and(|terms| terms.is_folded(0, readings))
}

/// A descent over ordered axes alone starts from one point, as long as that point is not needed to choose a basin.
fn needs_design(context: &StepContext) -> bool {
    let (settings, space) = (&context.problem.settings, &context.problem.space);
    let moving = moving_axes(context, &vec![0.5; space.dimensions()]).map_or(0, |coordinates| coordinates.axes.len());
    !(is_fit(context) || has_binding_constraint(context))
        || moving < context.dimensions()
        || settings.design.is_some()
        || settings.initial.is_some()
        || UserPrior::of(context).is_some()
}

/// A step on the model of the outputs, where they have shown structure. Such a descent takes every trial until it ends.
pub(in crate::strategy) fn on_outputs(cache: &StepCache, state: &mut State) -> Option<Step> {
    let (context, roles) = (&cache.context, &cache.context.data.roles);
    state.descent.holds_value_model = false;
    if roles.has_environment() || roles.precision.is_some() || context.has_trade_off() {
        return None;
    }
    let has_structure = || {
        // Under noise one descent comes near the optimum, and the knowledge gradient does better from there.
        let may_begin = !(context.is_noisy() && state.descent.has_ended());
        is_fit(context)
            || may_begin && (state.descent.is_under_way() || has_binding_constraint(context) || is_loss_folded(context))
    };
    if !has_structure() || design::is_due(context) && needs_design(context) {
        return None;
    }
    state.descent.propose(context, &mut state.basins)
}

/// The model of the value follows one number, which one run must show.
fn follows_value(context: &StepContext, state: &State) -> bool {
    let roles = &context.data.roles;
    !(roles.has_environment()
        || roles.precision.is_some()
        || context.has_trade_off()
        || context.is_blossom()
        || state.descent.holds_value_model)
}

/// A step on the model of the value when it is its turn, or `always` when it has one.
pub(in crate::strategy) fn on_value(always: bool) -> impl FnMut(&StepCache, &mut State) -> Option<Step> {
    move |cache, state| {
        if !follows_value(&cache.context, state) {
            return None;
        }
        let insist = always || cache.context.progress().is_some_and(|spent| spent >= LAST_STRETCH);
        // There is nothing to polish on a plateau.
        let surrogates = cache.surrogates().filter(|surrogates| surrogates.plateau.is_none())?;
        Some(Step::new(state.basins.next(surrogates, insist)?, Origin::Local))
    }
}

/// A step in the best trial's own basin, until that is polished.
pub(in crate::strategy) fn finish(cache: &StepCache, state: &mut State) -> Option<Step> {
    if !follows_value(&cache.context, state) || cache.context.is_noisy() {
        return None;
    }
    let surrogates = cache.surrogates()?;
    if !state.basins.is_open(surrogates, cache.context.data.best()?.0) {
        return None;
    }
    Some(Step::new(state.basins.step(surrogates, true).ok()?, Origin::Local))
}

//! When a trial goes to the point that the model believes best.

use super::fidelity::chooses_fidelity;
use super::scene::Scene;
use crate::acquisition::search::probable;
use crate::acquisition::support::mean_minima;
use crate::model::setting::with_setting;
use crate::model::single;
use crate::strategy::Context;
use crate::strategy::models::CostModel;
use crate::strategy::parts::Parts;

/// So that a study that is cut short has something to recommend, about one part in this many of the
/// cost goes to trials at the target.
const CONFIRM_EVERY: f64 = 8.0;

/// Only a trial can be recommended, and a criterion that seeks information, or works under noise,
/// may never try the point that it believes best. So the last trial goes there.
pub(super) fn ends_at_best(context: &Context, parts: &Parts) -> bool {
    context.is_last_choice() && (context.is_noisy() || parts.acquisition().needs_support())
}

/// Whether it is time for a trial at the target, instead of `next`.
fn target_is_due(scene: &Scene, model: &CostModel, next: &[f64]) -> bool {
    let context = scene.context;
    let cost = |x: &[f64]| model.costs(single(x))[0];
    let full = cost(&with_setting(next, &context.data.roles.targets));
    let running: f64 = context.data.pending().map(|row| cost(&row.x)).sum();
    let since: f64 = context.data.rows.iter().rev().take_while(|row| !row.at_target).filter_map(|row| row.cost).sum();
    since > CONFIRM_EVERY * full || context.cost_left().is_some_and(|left| running + cost(next) + full > left)
}

/// The model's best point at the target, if it is time to run that instead of `next`.
pub(super) fn confirmation(scene: &Scene, cost: Option<&CostModel>, next: &[f64]) -> Option<Vec<f64>> {
    let (context, parts) = (scene.context, scene.parts);
    let is_due = cost.is_some_and(|cost| chooses_fidelity(context, parts) && target_is_due(scene, cost, next));
    (is_due || ends_at_best(context, parts)).then_some(())?;
    let minima = mean_minima(scene.fitted.members[0].1.process()?, &scene.home, &mut context.stream("best-guess"));
    let is_likely_usable = |x: &Vec<f64>| !probable(scene.weights.chances, vec![x.clone()]).is_empty();
    minima.into_iter().chain(scene.contenders(&[])).find(|x| scene.is_new(x) && is_likely_usable(x))
}

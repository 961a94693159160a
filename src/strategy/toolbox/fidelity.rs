//! Cost and fidelity: what a trial's gain is divided by, and when to run one at the target.

use ndarray::ArrayView2;

use super::scene::Scene;
use crate::acquisition::Criterion;
use crate::acquisition::search::ranked;
use crate::acquisition::support::mean_minima;
use crate::math::vector::add_scaled;
use crate::model::single;
use crate::strategy::Context;
use crate::strategy::design::spread;
use crate::strategy::models::CostModel;
use crate::strategy::parts::Parts;
use crate::strategy::roles::with_setting;

/// So that a study that is cut short has something to recommend, about one part in this many of the
/// cost goes to trials at the target.
const CONFIRM_EVERY: f64 = 8.0;

fn chooses_fidelity(context: &Context, parts: &Parts) -> bool {
    parts.acquisition().weighs_fidelity() && !context.data.roles.targets.is_empty()
}

pub(super) fn weighs_cost(context: &Context, parts: &Parts) -> bool {
    context.problem.goal.cost.is_some() || chooses_fidelity(context, parts)
}

/// A point of the first design with its fidelities set: to the half of each range that is far from
/// the target, and so cheap; or for a criterion that cannot weigh them, to the target.
pub(super) fn for_design(context: &Context, parts: &Parts, x: Vec<f64>) -> Vec<f64> {
    let (space, targets) = (&context.problem.space, &context.data.roles.targets);
    let set = |mut x: Vec<f64>| {
        for &(axis, target) in targets {
            if !parts.acquisition().weighs_fidelity() {
                x[axis] = target;
            } else if space.axes()[axis].is_ordered() {
                let cheapest = if target > 0.5 { 0.0 } else { 1.0 };
                x[axis] = cheapest + (target - cheapest) * x[axis] * x[axis] / 2.0;
            }
        }
        space.snap(&mut x);
        x
    };
    // The design offers the centre until that has been run as it is, which now it never will be.
    Some(set(x)).filter(|x| context.is_fresh(x)).unwrap_or_else(|| set(spread(context, 0.0)))
}

/// Where cost is time, choosing a trial costs too, and the more so the more trials there are. This
/// is the mean of that over the trials that the budget still pays for (McLeod, 2018, section 4.2.3),
/// taking it to grow in step with their number.
fn overhead(context: &Context) -> f64 {
    let is_time = context.problem.goal.cost.as_ref().is_none_or(|cost| cost.text() == "seconds");
    let so_far = if is_time { context.data.overhead / context.data.spent.max(1) as f64 } else { 0.0 };
    so_far * (1.0 + context.progress().unwrap_or(1.0).clamp(0.1, 1.0).recip())
}

/// −`power` × ln(cost + `overhead`): added to the logarithm of a gain, it gives the gain for the cost.
pub(super) struct Thrift<'a> {
    cost: &'a CostModel,
    overhead: f64,
    power: f64,
}

impl<'a> Thrift<'a> {
    pub fn new(context: &Context, parts: &Parts, cost: &'a CostModel) -> Self {
        // Among trials of one fidelity, cost counts for less as the budget runs out (Lee and others, 2020).
        let cooled = 1.0 - context.progress().unwrap_or(0.0).min(1.0);
        Self { cost, overhead: overhead(context), power: if chooses_fidelity(context, parts) { 1.0 } else { cooled } }
    }
}

impl Criterion for Thrift<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        self.cost.costs(points).into_iter().map(|cost| -self.power * (cost + self.overhead).ln()).collect()
    }

    fn sloped(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut without_overhead = vec![0.0; x.len()];
        let cost = (-self.cost.thrift(1.0).sloped(x, &mut without_overhead)).exp();
        add_scaled(gradient, self.power * cost / (cost + self.overhead), &without_overhead);
        -self.power * (cost + self.overhead).ln()
    }
}

/// Only a trial can be recommended, and a criterion that seeks information, or works under noise,
/// may never try the point that it believes best. So the last trial goes there.
pub(super) fn ends_at_best(context: &Context, parts: &Parts) -> bool {
    context.trials_left() == Some(1) && (context.is_noisy() || parts.acquisition().needs_support())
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
    let is_likely_usable =
        |x: &Vec<f64>| ranked(scene.chances, vec![x.clone()]).iter().any(|found| found.value > 0.5f64.ln());
    minima.into_iter().chain(scene.contenders(&[])).find(|x| scene.is_new(x) && is_likely_usable(x))
}

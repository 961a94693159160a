//! The global step: the greatest expected improvement over the whole space.

use super::Scene;
use super::basins::Basins;
use super::hunch::Hunches;
use crate::acquisition::improvement::log_expected_improvement;
use crate::acquisition::search::Region;
use crate::acquisition::{Criterion, Sum};
use crate::math::linalg::stack;
use crate::math::order::least;
use crate::strategy::Context;
use crate::strategy::data::Row;

/// Beside a polished minimum the model still promises a hair's improvement, so from then on a trial
/// must promise this much, in warped units.
const WORTHWHILE: f64 = 0.03;

/// What weighs on any criterion: the guards, the user's hunches and the cost.
pub(super) fn steering<'a>(Scene { context, guards, cost, .. }: &'a Scene) -> Sum<'a> {
    let mut steering = guards.steering();
    if let Some(hunches) = Hunches::of(context) {
        steering.add(hunches);
    }
    if let Some(cost) = cost.as_ref().filter(|_| context.problem.goal.cost.is_some()) {
        steering.add(cost.thrift(context.weight_of_cost()));
    }
    steering
}

pub(super) fn propose(scene: &Scene, basins: &Basins) -> Option<Vec<f64>> {
    let Scene { context, models, .. } = scene;
    let gp = models.informed(context, models.objective());
    let mut criterion = steering(scene);
    // While nothing is feasible, only feasibility counts.
    if let Some(best) = incumbent(scene) {
        let margin = if basins.any_closed() { WORTHWHILE } else { 0.0 };
        criterion.add(log_expected_improvement(&gp, best - margin));
    }
    first_fresh(context, &region(scene, basins.open_rows(context, models)), &criterion, &|_| true)
}

/// The criterion's best point that has not been tried and that `wanted` accepts.
pub(in crate::strategy) fn first_fresh(
    context: &Context,
    region: &Region,
    criterion: &dyn Criterion,
    wanted: &dyn Fn(&[f64]) -> bool,
) -> Option<Vec<f64>> {
    let is_new = |x: &[f64]| wanted(x) && context.is_fresh(x);
    region
        .maximize(criterion, &is_new, &mut context.stream("global"))
        .into_iter()
        .map(|found| found.x)
        .find(|x| is_new(x))
}

/// The lowest posterior mean among the feasible trials and the running ones that should be.
fn incumbent(scene: &Scene) -> Option<f64> {
    let Scene { context, models, guards, .. } = scene;
    let ended = models.selection.good.iter().filter(|row| row.is_candidate()).take(30).copied();
    let running = context.data.pending().filter(|row| row.at_target && guards.expect_feasible(&row.x));
    let points = stack(ended.chain(running).map(|row| &row.x), context.problem.space.dimensions());
    let best = least(models.objective().means(points.view()));
    best.is_finite().then_some(best).or_else(|| guards.margins.is_empty().then(|| models.objective().mean))
}

/// The whole space at the goal's setting, searched most closely around the first of these rows.
pub(in crate::strategy) fn region<'a>(scene: &'a Scene<'a>, rows: impl Iterator<Item = &'a Row>) -> Region<'a> {
    let Scene { context, models, .. } = scene;
    let space = &context.problem.space;
    let centres = rows.filter(|row| row.inside).take(3).map(|row| &row.x[..]).collect();
    let mut region = Region::new(space, &models.objective().covariance.lengths, centres);
    // Each candidate costs n², and among many trials few are needed to find a hill to climb.
    region.candidates = (30_000 / models.selection.good.len()).clamp(150, region.candidates);
    region.fixed.clone_from(&models.conditions[0].0);
    // An early model is surest of improvement in the corners, where it knows least (Song and others, 2024).
    let reach = 0.2 + 0.2 * context.data.informative as f64 / (5.0 * (space.dimensions() + 1) as f64);
    if reach < 0.5 {
        region.reach = Some((reach, models.selection.good.iter().map(|row| &row.x[..]).collect()));
    }
    region
}

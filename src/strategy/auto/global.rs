//! The global step: the greatest expected improvement over the whole space.

use super::basins::Basins;
use crate::acquisition::Sum;
use crate::acquisition::improvement::log_expected_improvement;
use crate::acquisition::search::Region;
use crate::math::linalg::stack;
use crate::math::order::least;
use crate::strategy::Context;
use crate::strategy::data::Row;
use crate::strategy::models::{Guards, Models};

pub(super) fn propose(context: &Context, models: &Models, guards: &Guards, basins: &Basins) -> Option<Vec<f64>> {
    let gp = models.informed(context, models.objective());
    let mut criterion = Sum::default();
    guards.add_to(&mut criterion);
    // While nothing is feasible, only feasibility counts.
    if let Some(best) = incumbent(context, models, guards) {
        let margin = if basins.any_closed() { 0.01 } else { 0.0 };
        criterion.add(log_expected_improvement(&gp, best - margin));
    }
    let region = region(context, models, basins.open_rows(context, models));
    let is_new = |x: &[f64]| context.is_fresh(x);
    let found = region.maximize(&criterion, &is_new, &mut context.stream("global"));
    found.into_iter().map(|found| found.x).find(|x| is_new(x))
}

/// The lowest posterior mean among the feasible trials and the running ones that should be.
pub(super) fn incumbent(context: &Context, models: &Models, guards: &Guards) -> Option<f64> {
    let feasible = |row: &&&Row| row.inside && row.score().is_some_and(|score| score.feasible);
    let hopeful = |row: &&Row| guards.margins.iter().all(|margin| margin.mean_sloped(&row.x).0 <= 0.0);
    let ended = models.selection.good.iter().filter(feasible).take(30).copied();
    let points = stack(
        ended.chain(context.data.pending().filter(hopeful)).map(|row| &row.x),
        context.problem.space.dimensions(),
    );
    let best = least(models.objective().means(points.view()));
    let unconstrained = || guards.margins.is_empty().then(|| models.objective().mean);
    best.is_finite().then_some(best).or_else(unconstrained)
}

/// The whole space, searched most closely around the first of these rows.
pub(super) fn region<'a>(context: &Context<'a>, models: &'a Models, rows: impl Iterator<Item = &'a Row>) -> Region<'a> {
    let space = &context.problem.space;
    let centres = rows.filter(|row| row.inside).take(3).map(|row| &row.x[..]).collect();
    let mut region = Region::new(space, &models.objective().covariance.lengths, centres);
    region.candidates = 400;
    // An early model is surest of improvement in the corners, where it knows least (Song and others, 2024).
    let reach = 0.2 + 0.3 * context.data.scored as f64 / (5.0 * (space.dimensions() + 1) as f64);
    if reach < 0.5 {
        region.reach = Some((reach, models.selection.good.iter().map(|row| &row.x[..]).collect()));
    }
    region
}

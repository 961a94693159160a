//! Steps that do without the usual model. If no GP can be made: a forest, then a space-filling point.

use super::design::spread;
use super::{State, Step, StepCache};
use crate::acquisition::ei::log_expected_improvement;
use crate::acquisition::search::Region;
use crate::math::linalg::stack;
use crate::model::forest::{Forest, Growth};
use crate::strategy::acquire::first_untried;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Origin;
use crate::strategy::surrogates::{Selection, unordered};

/// A forest is as sure far from its data as near it, so this share of trials ignores it, as in SMAC.
const FOREST_RANDOM_SHARE: f64 = 0.2;

pub(in crate::strategy) fn interleave(StepCache { context, .. }: &StepCache, _: &mut State) -> Option<Step> {
    (context.stream("interleave").uniform() < FOREST_RANDOM_SHARE)
        .then(|| Step::new(spread(context, 0.0), Origin::Explore))
}

pub(in crate::strategy) fn spread_point(StepCache { context, .. }: &StepCache, _: &mut State) -> Option<Step> {
    Some(Step::new(spread(context, 0.0), Origin::SpaceFilling))
}

pub(in crate::strategy) fn without_gp(cache: &StepCache, state: &mut State) -> Option<Step> {
    by_forest(&cache.context).map(|x| Step::new(x, Origin::Forest)).or_else(|| spread_point(cache, state))
}

fn by_forest(context: &StepContext) -> Option<Vec<f64>> {
    let space = &context.problem.space;
    let length_scales = vec![1.0; space.dimensions()];
    let selection = Selection::new(context, &length_scales, &[]);
    // A forest has no doubt where it has no data, so every third point explores instead.
    if context.data.trials.is_multiple_of(3) || selection.good.len() < 3 || length_scales.is_empty() {
        return None;
    }
    // Ranks survive any numbers, and put the infeasible and the failed in their place.
    let points = stack(selection.good.iter().chain(&selection.failed).map(|row| &row.x), length_scales.len());
    let ranks: Vec<f64> = (0..points.nrows()).map(|rank| rank.min(selection.good.len()) as f64).collect();
    let forest = Forest::fit(&points, &ranks, &unordered(space), Growth::EXTRA_TREES, &mut context.stream("forest"));
    let centres = selection.good.iter().filter(|row| row.inside).take(3).map(|row| &row.x[..]).collect();
    let fixed = [&context.data.roles.targets[..], &context.data.roles.reference].concat();
    let region = Region { fixed, ..Region::new(space, &length_scales, centres) };
    first_untried(context, &region, &log_expected_improvement(&forest, 0.0))
}

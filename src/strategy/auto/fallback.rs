//! The last rungs of the ladder, for when no GP can be made: a forest, then a space-filling point.

use super::global::first_fresh;
use crate::acquisition::improvement::log_expected_improvement;
use crate::acquisition::search::Region;
use crate::math::linalg::stack;
use crate::model::forest::{Forest, Growth};
use crate::strategy::design::spread;
use crate::strategy::models::{Selection, unordered};
use crate::strategy::{Context, Proposal};

pub(in crate::strategy) fn propose(context: &Context) -> Proposal {
    by_forest(context)
        .map_or_else(|| Proposal::new(spread(context, 0.0), "space-filling"), |x| Proposal::new(x, "forest"))
}

fn by_forest(context: &Context) -> Option<Vec<f64>> {
    let space = &context.problem.space;
    let lengths = vec![1.0; space.dimensions()];
    let selection = Selection::new(context, &lengths, true);
    // A forest has no doubt where it has no data, so every third point explores instead.
    (!context.data.trials.is_multiple_of(3) && selection.good.len() >= 3 && !lengths.is_empty()).then_some(())?;
    // Ranks survive any numbers, and put the infeasible and the failed in their place.
    let points = stack(selection.good.iter().chain(&selection.failed).map(|row| &row.x), lengths.len());
    let ranks: Vec<f64> = (0..points.nrows()).map(|rank| rank.min(selection.good.len()) as f64).collect();
    let forest = Forest::fit(&points, &ranks, &unordered(space), Growth::EXTRA_TREES, &mut context.stream("forest"));
    let centres = selection.good.iter().filter(|row| row.inside).take(3).map(|row| &row.x[..]).collect();
    let region = Region { fixed: context.data.roles.targets.clone(), ..Region::new(space, &lengths, centres) };
    first_fresh(context, &region, &log_expected_improvement(&forest, 0.0), &|_| true)
}

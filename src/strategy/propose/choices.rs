//! The choices of the first trials. They are drawn by chance, so no choice gains by its place in a list.

use crate::math::order::{least, least_by};
use crate::strategy::context::StepContext;

/// A point is the best of so many draws.
const DRAWS: usize = 100;
const LONE_TABLE_DRAWS: usize = 1000;

/// `x` with the choices that earlier trials have had least. A table that is the only axis gets the row that is least
/// like theirs. `None` if there is nothing to draw, or if no draw is allowed and untried.
pub(super) fn with_new_choices(context: &StepContext, x: &[f64]) -> Option<Vec<f64>> {
    let (space, rows) = (&context.problem.space, &context.data.rows);
    let is_choice = |&axis: &usize| !space.axes()[axis].is_ordered() && space.owner(axis).is_searched();
    let axes: Vec<usize> = (0..x.len()).filter(is_choice).collect();
    if axes.is_empty() {
        return None;
    }
    let mut stream = context.stream("choices");
    let draw = |_| {
        let mut drawn = x.to_vec();
        axes.iter().for_each(|&axis| drawn[axis] = stream.uniform());
        Some(context.at_target(&drawn)).filter(|drawn| context.is_untried(drawn))
    };
    if let (1, &[axis]) = (context.dimensions(), &axes[..])
        && let Some(descriptors) = space.descriptors(axis).filter(|_| !rows.is_empty())
    {
        let ladder = space.axes()[axis].ladder()?;
        let row_at = |x: &[f64]| descriptors.row(ladder.level(x[axis]) as usize);
        let gap = |drawn: &Vec<f64>| least(rows.iter().map(|row| (&row_at(&row.x) - &row_at(drawn)).pow2().sum()));
        return least_by((0..LONE_TABLE_DRAWS).filter_map(draw), |drawn| -gap(drawn));
    }
    let repeats = |drawn: &Vec<f64>| {
        let active = space.active(drawn);
        let compared = || axes.iter().filter(|&&axis| active[axis]);
        let count: usize = compared().map(|&axis| rows.iter().filter(|row| row.x[axis] == drawn[axis]).count()).sum();
        // A sum would favour the points at which few parameters exist.
        count as f64 / compared().count().max(1) as f64
    };
    least_by((0..DRAWS).filter_map(draw), repeats)
}

//! The first trials, before there is anything to model.

use super::{Context, Problem, Proposal};
use crate::math::random::sobol;

/// A model needs this many results.
const LEAST_RESULTS: usize = 3;
/// The edges of a range are seldom best, and say little about the rest.
const MARGIN: f64 = 0.2;

/// The next point of the first design: any `start`, the centre, then Sobol points. `None` once a
/// model can take over.
pub(super) fn first_design(context: &Context) -> Option<Proposal> {
    let Context { problem, data, .. } = context;
    let space = &problem.space;
    let start = space.start().map(|x| context.held(&x));
    if let Some(x) = start.as_ref().filter(|x| context.is_fresh(x) && data.rows.iter().all(|row| row.source != "start"))
    {
        return Some(Proposal::new(x.clone(), "start"));
    }
    let size = design_size(problem) * problem.settings.repeats.unwrap_or(1);
    if data.rows.len() >= size && data.informative >= LEAST_RESULTS && data.scored > 0 && space.dimensions() > 0 {
        return None;
    }
    if let Some(mut x) = chosen_point(context, space.dimensions()) {
        space.snap(&mut x);
        let x = if context.is_fresh(&x) { x } else { space.sample(&mut context.stream("design")) };
        return Some(Proposal::new(x, "design"));
    }
    let centre = context.held(&vec![0.5; space.dimensions()]);
    if context.is_fresh(&centre) && data.rows.iter().all(|row| row.source != "design") {
        return Some(Proposal::new(centre, "design"));
    }
    let margin = if data.rows.len() < size { MARGIN } else { 0.0 };
    Some(Proposal::new(spread(context, margin), "design"))
}

/// The number of points, any `start` included.
fn design_size(Problem { space, settings, .. }: &Problem) -> usize {
    settings.initial.unwrap_or(usize::from(space.start().is_some()) + 1 + space.dimensions().clamp(3, 9))
}

/// The next point of the design that the settings name, in a cube of so many axes; past its end, a random one.
pub(super) fn chosen_point(context: &Context, dimensions: usize) -> Option<Vec<f64>> {
    let Context { problem, data, .. } = context;
    let count = design_size(problem).saturating_sub(usize::from(problem.space.start().is_some()));
    let done = data.rows.iter().filter(|row| row.source == "design").count();
    let planned = problem.settings.design?.points(count, dimensions, problem.seed).into_iter().nth(done);
    Some(planned.unwrap_or_else(|| context.stream("beyond").point(dimensions)))
}

/// The next fresh point of a space-filling sequence, `margin` away from the ends of long axes.
pub(super) fn spread(context: &Context, margin: f64) -> Vec<f64> {
    let Context { problem, data, .. } = context;
    let space = &problem.space;
    let step = data.rows.len().saturating_sub(1) as u64;
    let attempt = |attempt: u64| {
        let mut x = sobol(step, space.dimensions(), problem.seed.wrapping_add(attempt << 32));
        for (x, axis) in x.iter_mut().zip(space.axes()) {
            if axis.is_ordered() && axis.levels().is_none_or(|levels| levels > 10) {
                *x = margin + *x * (1.0 - 2.0 * margin);
            }
        }
        space.snap(&mut x);
        context.is_fresh(&x).then_some(x)
    };
    (0..20).find_map(attempt).unwrap_or_else(|| space.sample(&mut context.stream("design")))
}

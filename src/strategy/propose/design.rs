//! The first trials, before there is anything to model.

use super::{State, Step, StepCache, choices, fidelity};
use crate::math::random::{Stream, sobol};
use crate::model::fixed::with_fixed;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Outcome, Row};
use crate::strategy::surrogates::{TransferPrior, UserPrior, View, factors};
use crate::trial::Score;

/// A model needs this many results.
const MIN_RESULTS: usize = 3;
/// The edges of a range are seldom best, and say little about the rest.
const MARGIN: f64 = 0.2;
/// In fewer dimensions, spread points find the right basin more often than steps along the axes do.
const AXIAL_FROM: usize = 5;
const AXIAL_STEP: f64 = 0.2;

/// The user's `start`, until it has been run.
pub(in crate::strategy) fn start(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context = &cache.context;
    let x = context.at_target(&context.problem.space.start()?);
    // A rule may have changed the level of a role, so only the searched values tell whether this start has run.
    let has_run = |row: &Row| {
        row.origin == Origin::Start && context.problem.searched_axes().all(|axis| (row.x[axis] - x[axis]).abs() < 1e-9)
    };
    let is_new = context.problem.space.allows(&x) && context.data.is_new(&context.problem.space, &x);
    (is_new && !context.data.rows.iter().any(has_run)).then(|| Step::new(x, Origin::Start))
}

/// Each related study's best point, moved into this space.
pub(in crate::strategy) fn inherited<'a>(context: &'a StepContext) -> impl Iterator<Item = Vec<f64>> + 'a {
    let space = &context.problem.space;
    let moved = |best: &Vec<f64>| {
        context.at_target(&space.pull_inside(best, &space.sample(&mut Stream::new(0, "like", 0)), 30))
    };
    context.data.source_tasks.iter().filter_map(|relative| relative.best.as_ref()).map(moved)
}

/// Those points come first, while any relative is trusted.
pub(in crate::strategy) fn like(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context = &cache.context;
    if context.data.rows.iter().filter(|row| row.origin == Origin::Like).count() >= context.data.source_tasks.len() {
        return None;
    }
    let x = inherited(context).find(|x| context.is_untried(x))?;
    TransferPrior::of(context)?.is_trusted().then(|| Step::new(x, Origin::Like))
}

/// The user's likeliest point, the centre and then Sobol points, at a cheap fidelity, until a model can take over.
pub(in crate::strategy) fn first_design(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context @ StepContext { problem, data, .. } = &cache.context;
    let space = &problem.space;
    let size = design_size(context) * problem.settings.repeats.unwrap_or(1);
    if !is_due(context) {
        return None;
    }
    let is_untried = |origin: Origin| data.rows.iter().all(|row| row.origin != origin);
    let if_untried = |x: Vec<f64>| Some(context.at_target(&x)).filter(|x| context.is_untried(x));
    let view = View::new(context);
    let x = match (chosen_point(context, view.space().dimensions()), &view) {
        (Some(u), _) => if_untried(view.lift(&u)).unwrap_or_else(|| space.sample(&mut context.stream("design"))),
        (None, View::Embedded(inner, _)) => view.lift(&sobol(data.rows.len() as u64, inner.dimensions(), problem.seed)),
        (None, _) => {
            let centre = if_untried(vec![0.5; space.dimensions()]).filter(|_| is_untried(Origin::Design));
            let x = centre
                .or_else(|| axial_point(context))
                .unwrap_or_else(|| spread(context, if data.rows.len() < size { MARGIN } else { 0.0 }));
            choices::with_new_choices(context, &x).unwrap_or(x)
        }
    };
    let x = if_untried(with_fixed(&x, &fidelity::design_level(context))).unwrap_or(x);
    // Where a known constraint rules the likeliest point out, the nearest allowed one on the way stands for it.
    let prior = UserPrior::of(context).filter(|_| is_untried(Origin::Likely));
    let likeliest = prior.and_then(|prior| if_untried(space.pull_inside(&prior.mode(x.clone()), &x, 30)));
    Some(likeliest.map_or_else(|| Step::new(x, Origin::Design), |x| Step::new(x, Origin::Likely)))
}

pub(in crate::strategy) fn is_due(context @ StepContext { problem, data, .. }: &StepContext) -> bool {
    let size = design_size(context) * problem.settings.repeats.unwrap_or(1);
    let count = data.rows.len()
        - data.rows.iter().take(data.source_tasks.len() + 1).filter(|row| row.origin == Origin::Like).count();
    // Spread points are needed only until the results bear a relative out.
    let is_cut_short = || {
        count > 0
            && problem.settings.initial.is_none()
            && TransferPrior::of(context).is_some_and(|transfer| transfer.is_trusted())
    };
    count < size && !is_cut_short()
        || data.informative < MIN_RESULTS
        || data.scored == 0
        || problem.space.dimensions() == 0
}

/// The number of points, any `start` included.
fn design_size(context: &StepContext) -> usize {
    let others = if factors::are_all(context) {
        // A model of main effects goes to the untried levels by itself.
        MIN_RESULTS - 1
    } else if is_axial(context) {
        2 * context.dimensions()
    } else {
        context.dimensions().clamp(3, 9)
    };
    context.problem.settings.initial.unwrap_or(usize::from(context.problem.space.start().is_some()) + 1 + others)
}

/// Whether the design steps both ways along each axis, which shows every slope and bend.
fn is_axial(context @ StepContext { problem, .. }: &StepContext) -> bool {
    let (settings, size) = (&problem.settings, context.dimensions());
    let reals = problem.searched_axes().filter(|&axis| problem.space.axes()[axis] == crate::space::Axis::Real);
    size >= AXIAL_FROM
        && (settings.initial, settings.design.is_some(), settings.parts.is_named) == (None, false, false)
        && (!context.has_trade_off() && settings.like.is_empty())
        && context.evaluations().is_some_and(|budget| 3 * (2 * size + 1) <= budget)
        && reals.count() == size
}

fn axial_point(context: &StepContext) -> Option<Vec<f64>> {
    let StepContext { problem, data, .. } = context;
    let designed = || data.rows.iter().filter(|row| row.origin == Origin::Design);
    let (centre, step) = (designed().next()?, designed().count() - 1);
    let axis = problem.searched_axes().nth(step / 2).filter(|_| is_axial(context))?;
    // Steps around a crash would most likely crash too, so they then go around a point that has worked.
    let has_crashed = matches!(centre.outcome, Outcome::Failed);
    let mut x = if has_crashed {
        data.scores().find(|(row, _)| row.inside)?.0.x.clone()
    } else {
        vec![0.5; problem.space.dimensions()]
    };
    x[axis] += if step % 2 == 0 { AXIAL_STEP } else { -AXIAL_STEP };
    Some(context.at_target(&x)).filter(|x| context.is_untried(x))
}

/// While the results tell no place from another, the trials go on filling the space. A model would send them to the corners.
pub(in crate::strategy) fn fill_while_flat(cache: &StepCache, _: &mut State) -> Option<Step> {
    let context = &cache.context;
    let (_, first) = context.data.best()?;
    let is_same = |score: &Score| match first.feasible {
        true => score.feasible && score.losses == first.losses,
        false => score.constraint_values == first.constraint_values,
    };
    let is_flat = context.data.scores().all(|(_, score)| is_same(score))
        || !context.has_trade_off() && !context.is_last_choice() && is_all_noise(cache);
    is_flat.then(|| Step::new(spread(context, 0.0), Origin::SpaceFilling))
}

/// Whether the model predicts a noisy result that it has not seen no better than the average does.
fn is_all_noise(cache: &StepCache) -> bool {
    let context = &cache.context;
    let is_plain = context.data.roles.targets.is_empty() && !context.data.roles.has_environment();
    let is_early = context.progress().is_none_or(|spent| spent < 0.7);
    let Some(surrogates) = (context.is_noisy() && is_plain && is_early && context.problem.goal.constraints.is_empty())
        .then(|| cache.surrogates())
        .flatten()
    else {
        return false;
    };
    let gp = surrogates.objective();
    let values: Vec<f64> = surrogates.selection.losses(0).into_iter().map(|loss| gp.warp.apply(loss)).collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let missed: f64 =
        gp.leave_one_out(&values).iter().zip(&values).map(|(belief, value)| (belief.mean - value).powi(2)).sum();
    // One result far from the rest is news, even before a second bears it out.
    surrogates.selection.outliers.is_empty() && {
        let squares = || values.iter().map(|value| (value - mean).powi(2));
        let total: f64 = squares().sum();
        // A fit to pure noise can seem to explain a little, so a weak model gets only every second trial.
        let unexplained = if context.data.trials.is_multiple_of(2) { 0.95 } else { 0.7 };
        missed > unexplained * total && squares().all(|square| square < 10.0 * total / values.len() as f64)
    }
}

/// The next point of the design that the settings name, in a cube of so many axes; past its end, a random one.
fn chosen_point(context: &StepContext, dimensions: usize) -> Option<Vec<f64>> {
    let StepContext { problem, data, .. } = context;
    let count = design_size(context).saturating_sub(usize::from(problem.space.start().is_some()));
    let done = data.rows.iter().filter(|row| row.origin == Origin::Design).count();
    let planned = problem.settings.design?.points(count, dimensions, problem.seed).into_iter().nth(done);
    Some(planned.unwrap_or_else(|| context.stream("beyond").point(dimensions)))
}

/// The next fresh point of a space-filling sequence, `margin` away from the ends of long axes.
pub(in crate::strategy) fn spread(context: &StepContext, margin: f64) -> Vec<f64> {
    let StepContext { problem, data, .. } = context;
    let space = &problem.space;
    // A `start` must not change which points the design has.
    let step = data.rows.iter().filter(|row| row.origin != Origin::Start).count().saturating_sub(1) as u64;
    let attempt = |attempt: u64| {
        let mut x = sobol(step, space.dimensions(), problem.seed.wrapping_add(attempt << 32));
        for (x, axis) in x.iter_mut().zip(space.axes()) {
            if axis.is_ordered() && axis.levels().is_none_or(|levels| levels > 10) {
                *x = margin + *x * (1.0 - 2.0 * margin);
            }
        }
        x = with_fixed(&x, &data.roles.reference);
        space.snap(&mut x);
        context.is_untried(&x).then_some(x)
    };
    (0..20).find_map(attempt).unwrap_or_else(|| space.sample(&mut context.stream("design")))
}

//! Trials that are made to learn slopes, and not to improve.

use crate::math::order::greatest;
use crate::math::vector::{add_scaled, dot};
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::surrogates::outputs::{OutputModel, moving_axes, peers};

/// The first steps along the axes, in the cube.
const FIRST_STEP: f64 = 0.05;
/// A probe of exact results is no longer than this.
const FINE_STEP: f64 = 1e-3;
/// Under noise, a probe changes the residuals by this many standard deviations.
const SIGNAL: f64 = 10.0;
const MAX_STEP: f64 = 0.1;

fn moved(context: &StepContext, from: &[f64], axes: &[usize], direction: &[f64], length: f64) -> Option<Vec<f64>> {
    let (space, mut x) = (&context.problem.space, from.to_vec());
    axes.iter().zip(direction).for_each(|(&axis, part)| x[axis] += length * part);
    Some(space.pull_inside(&x, from, 8)).filter(|x| context.is_fresh(x))
}

/// A step along the axis that the trials so far, running ones included, say least about.
pub(super) fn along_axes(context: &StepContext, centre: &Row) -> Option<Vec<f64>> {
    let axes = moving_axes(context, &centre.x)?;
    let mut unseen: Vec<Vec<f64>> =
        (0..axes.len()).map(|i| (0..axes.len()).map(|j| f64::from(i == j)).collect()).collect();
    for row in peers(context, centre, &axes).into_iter().chain(context.data.pending()) {
        let offset: Vec<f64> = axes.iter().map(|&axis| row.x[axis] - centre.x[axis]).collect();
        let new: Vec<f64> = unseen.iter().map(|own| dot(own, &offset)).collect();
        let squared = dot(&new, &new);
        unseen
            .iter_mut()
            .zip(&new)
            .filter(|_| squared > 1e-12)
            .for_each(|(own, part)| add_scaled(own, -part / squared, &new));
    }
    let most = Some(greatest((0..axes.len()).map(|at| unseen[at][at]))).filter(|most| *most > 1e-6)?;
    let candidates = (0..axes.len()).filter(|&at| unseen[at][at] > 0.9 * most).chain(0..axes.len());
    let steps = candidates.flat_map(|at| [1.0, -1.0, 0.5, -0.5].map(|share| (axes[at], share)));
    let step = |(axis, share): (usize, f64)| {
        let least = context.problem.space.axes()[axis].levels().map_or(0.0, |levels| 1.0 / levels as f64);
        let inward = if centre.x[axis] > 1.0 - FIRST_STEP { -1.0 } else { 1.0 };
        moved(context, &centre.x, &[axis], &[inward], share * FIRST_STEP.max(least))
    };
    steps.into_iter().find_map(step)
}

/// A point beside `x`. Under noise it lies along one of the Jacobian's singular axes, each in turn.
pub(super) fn around(context: &StepContext, model: &OutputModel, x: &[f64], radius: f64) -> Option<Vec<f64>> {
    let (size, mut stream) = (model.axes.len(), context.stream("probe"));
    let mut direction = stream.normals(size);
    let mut length = radius.min(FINE_STEP) / dot(&direction, &direction).sqrt();
    if context.has_pending() {
        let side = super::longest_side(x, &model.centre.x);
        length *= (0.5 * side / FINE_STEP).max(1.0);
    }
    if let Some((values, vectors)) = model.singular().filter(|_| model.noise() > 0.0 && model.residual_count() > 0) {
        let turn = context.data.trials / 2;
        let sign = if (turn / size).is_multiple_of(2) { 1.0 } else { -1.0 };
        (direction, length) =
            (vectors.column(turn % size).to_vec(), sign * (SIGNAL * model.noise() / values[turn % size]).min(MAX_STEP));
    }
    [1.0, -1.0].into_iter().find_map(|sign| moved(context, x, &model.axes, &direction, sign * length))
}

/// Steps both ways along each singular axis of a finished fit, which make its standard errors exact.
pub(super) fn survey(context: &StepContext, model: &OutputModel) -> Vec<Vec<f64>> {
    let Some((values, vectors)) = model.singular().filter(|_| model.residual_count() > 0) else { return Vec::new() };
    let rms = (model.centre.loss().unwrap_or(0.0) / model.centre.residuals.len() as f64).sqrt();
    let step = |(at, sign): (usize, f64)| {
        let length = (0.3 * rms / values[at].max(f64::MIN_POSITIVE)).clamp(1e-4, 1e-2);
        moved(context, &model.centre.x, &model.axes, &vectors.column(at).to_vec(), sign * length)
    };
    [1.0, -1.0].into_iter().flat_map(|sign| (0..values.len()).map(move |at| (at, sign))).filter_map(step).collect()
}

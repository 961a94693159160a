//! Trials that are made to learn slopes, and not to improve.

use crate::math::order::greatest;
use crate::math::vector::{add_scaled, dot};
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::surrogates::coordinates::Coordinates;
use crate::strategy::surrogates::outputs::{OutputModel, is_fit};
use crate::strategy::tuning::{FINE_STEP, FIRST_STEPS, MAX_PROBE, PROBE_SIGNAL};

fn moved(
    context: &StepContext,
    coordinates: &Coordinates,
    from: &[f64],
    direction: &[f64],
    length: f64,
) -> Option<Vec<f64>> {
    let step: Vec<f64> = direction.iter().map(|part| length * part).collect();
    let x = context.problem.space.pull_inside(&coordinates.moved(from, &coordinates.of(from), &step), from, 8);
    Some(x).filter(|x| context.is_untried(x))
}

/// For each axis, how much of it lies outside the span of these rows' offsets from the centre.
pub(super) fn unseen<'a>(coordinates: &Coordinates, centre: &Row, rows: impl Iterator<Item = &'a Row>) -> Vec<f64> {
    let (origin, size) = (coordinates.of(&centre.x), coordinates.axes.len());
    let mut projection: Vec<Vec<f64>> = (0..size).map(|i| (0..size).map(|j| f64::from(i == j)).collect()).collect();
    let mut rank = 0;
    for row in rows {
        let offset: Vec<f64> = coordinates.of(&row.x).iter().zip(&origin).map(|(z, base)| z - base).collect();
        let new: Vec<f64> = projection.iter().map(|line| dot(line, &offset)).collect();
        let squared = dot(&new, &new);
        if squared > 1e-12 {
            projection.iter_mut().zip(&new).for_each(|(line, part)| add_scaled(line, -part / squared, &new));
            rank += 1;
        }
        if rank == size {
            return vec![0.0; size];
        }
    }
    (0..size).map(|at| projection[at][at]).collect()
}

/// A step along the axis that is least seen.
pub(super) fn along_axes(
    context: &StepContext,
    coordinates: &Coordinates,
    centre: &Row,
    unseen: &[f64],
) -> Option<Vec<f64>> {
    let most = Some(greatest(unseen.iter().copied())).filter(|most| *most > 1e-6)?;
    let (origin, first) = (coordinates.of(&centre.x), if is_fit(context) { FIRST_STEPS.0 } else { FIRST_STEPS.1 });
    let candidates = (0..unseen.len())
        .filter(|&at| unseen[at] > 0.9 * most)
        .chain((0..unseen.len()).filter(|&at| unseen[at] > 1e-6));
    let step = |(at, share): (usize, f64)| {
        let direction: Vec<f64> = (0..unseen.len()).map(|other| f64::from(other == at)).collect();
        let mut length = if origin[at] > 1.0 - first { -share * first } else { share * first };
        if let Some(levels) = coordinates.levels(at) {
            let next = coordinates.level(at, origin[at]).saturating_add_signed(length.signum() as i64).min(levels - 1);
            length = length.abs().max((coordinates.at_level(at, next) - origin[at]).abs()).copysign(length);
        }
        moved(context, coordinates, &centre.x, &direction, length)
    };
    candidates.flat_map(|at| [1.0, -1.0, 0.5, -0.5].map(|share| (at, share))).find_map(step)
}

/// A point beside `x`. Under noise it lies along one of the Jacobian's singular axes, each in turn.
pub(super) fn around(context: &StepContext, model: &OutputModel, x: &[f64], radius: f64) -> Option<Vec<f64>> {
    let (size, mut stream) = (model.origin.len(), context.stream("probe"));
    let mut direction = stream.normals(size);
    let mut length = radius.min(FINE_STEP) / dot(&direction, &direction).sqrt();
    if context.has_pending() {
        length *= (0.5 * super::longest_side(&model.offset(x)) / FINE_STEP).max(1.0);
    }
    if let Some((values, vectors)) = model.singular().filter(|_| model.residual_noise() > 0.0) {
        let round = context.data.trials / 2;
        let sign = if (round / size).is_multiple_of(2) { 1.0 } else { -1.0 };
        direction = vectors.column(round % size).to_vec();
        length = sign * (PROBE_SIGNAL * model.residual_noise() / values[round % size]).min(MAX_PROBE);
    }
    [1.0, -1.0].into_iter().find_map(|sign| moved(context, &model.coordinates, x, &direction, sign * length))
}

/// Steps both ways along each singular axis of a finished fit, which make its standard errors exact.
pub(super) fn survey(context: &StepContext, model: &OutputModel) -> Vec<Vec<f64>> {
    let Some((values, vectors)) = model.singular() else { return Vec::new() };
    let rms = (dot(&model.residuals, &model.residuals) / model.centre.residuals.len() as f64).sqrt();
    let step = |(at, sign): (usize, f64)| {
        let length = (0.3 * rms / values[at].max(f64::MIN_POSITIVE)).clamp(1e-4, 1e-2);
        moved(context, &model.coordinates, &model.centre.x, &vectors.column(at).to_vec(), sign * length)
    };
    [1.0, -1.0].into_iter().flat_map(|sign| (0..values.len()).map(move |at| (at, sign))).filter_map(step).collect()
}

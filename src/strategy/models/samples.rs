//! From rows to what a GP is fitted to.

use ndarray::Array2;

use super::Selection;
use crate::math::linalg::stack;
use crate::math::order::{ascending, greatest};
use crate::model::gp::{Sample, Slope};
use crate::model::warp::Warp;
use crate::space::Space;
use crate::strategy::Context;
use crate::strategy::data::Row;

/// The offsets of the logarithmic warps, from nearly straight to sharply bent.
pub(in crate::strategy) const WARP_OFFSETS: [f64; 4] = [3.0, 1.0, 0.3, 0.1];
/// Losses that differ by less than this share of their range count as equal.
const ROUNDING: f64 = 1e-12;
/// Values and derivatives together stay below this, which bounds the time of a fit.
pub(super) const MOST_OBSERVATIONS: usize = 320;

/// The work that a precision stands for, to which the noise's variance is taken to be inverse: its
/// value, such as a number of samples, or else a hundredfold from end to end.
pub(in crate::strategy) fn effort(space: &Space, axis: usize, position: f64) -> f64 {
    let value = |position: f64| space.owner(axis).kind.value_at(position)?.as_f64();
    let counts = value(0.0).zip(value(1.0)).is_some_and(|(low, high)| 0.0 < low && low < high);
    value(position).filter(|value| counts && *value > 0.0).unwrap_or_else(|| 100f64.powf(position))
}

/// The printed derivatives of as many of these rows as there is room for, the first ones first.
/// `direction` says which way an axis of the cube points among the model's inputs.
pub(in crate::strategy) fn slopes(rows: &[&Row], direction: impl Fn(usize) -> Option<Vec<f64>>) -> Vec<Slope> {
    let each =
        rows.iter().enumerate().flat_map(|(row, own)| own.slopes.iter().map(move |&(axis, value)| (row, axis, value)));
    let slope = |(row, axis, value)| Some(Slope { row, direction: direction(axis)?, value });
    each.filter_map(slope).take(MOST_OBSERVATIONS.saturating_sub(rows.len())).collect()
}

/// The values at some rows, with what the study knows of their noise, fidelity and derivatives.
/// `weights` are relative noise variances, for where the noise is not declared.
pub(in crate::strategy) fn sample_of(
    context: &Context,
    rows: &[&Row],
    points: Array2<f64>,
    values: &[f64],
    warps: &[Warp],
    weights: Option<Vec<f64>>,
) -> Sample {
    let (roles, size) = (&context.data.roles, points.ncols());
    let mut sample = Sample::new(points, values, warps);
    sample.noisy = context.is_noisy();
    if rows.iter().any(|row| !row.at_target) {
        sample.fidelities = roles.targets.iter().map(|target| target.0).collect();
    }
    sample.fine = roles.has_environment() || !sample.fidelities.is_empty();
    let declared: Option<Vec<f64>> = rows.iter().map(|row| row.last_score()?.noise).collect();
    let sample = match (declared, weights) {
        (Some(deviations), _) => sample.with_known_noise(&deviations),
        (None, Some(weights)) => sample.with_noise_weights(weights),
        (None, None) => sample,
    };
    if context.problem.goal.gradient.is_none() {
        return sample;
    }
    let order = ascending(values);
    let unit = |axis: usize| Some((0..size).map(|other| f64::from(other == axis)).collect());
    let of_best = slopes(&order.iter().map(|&index| rows[index]).collect::<Vec<_>>(), unit);
    sample.with_slopes(
        values,
        &of_best.into_iter().map(|slope| Slope { row: order[slope.row], ..slope }).collect::<Vec<_>>(),
    )
}

/// The logarithmic warps that may be tried on an objective.
fn warp_offsets(context: &Context, losses: &[f64]) -> &'static [f64] {
    let (goal, roles) = (&context.problem.goal, &context.data.roles);
    // A warp would bend a known noise and an average.
    if goal.noise.is_some() || roles.precision.is_some() || roles.has_environment() {
        return &[];
    }
    if goal.objectives.len() == 1 {
        return &WARP_OFFSETS;
    }
    // A front needs an objective's whole range, so only the gentle warps serve. Values that share a
    // floor would win the likelihood for any logarithm, through its Jacobian alone.
    let linear = Warp::linear(losses);
    let floor = ROUNDING * greatest(losses.iter().map(|&loss| linear.apply(loss)));
    let on_floor = losses.iter().filter(|&&loss| linear.apply(loss) <= floor).count();
    if on_floor > 1 { &[] } else { &WARP_OFFSETS[..2] }
}

/// One objective's losses at the selected rows.
pub(super) fn objective_sample(context: &Context, selection: &Selection, objective: usize) -> Sample {
    let (space, roles, rows) = (&context.problem.space, &context.data.roles, &selection.good);
    let mut points = stack(rows.iter().map(|row| &row.x), space.dimensions());
    roles.precision.into_iter().for_each(|axis| points.column_mut(axis).fill(0.0));
    let losses = selection.losses(objective);
    let warps = Warp::for_losses(&losses, warp_offsets(context, &losses));
    let weights = roles.precision.map(|axis| {
        let effort = |row: &&Row| effort(space, axis, row.x[axis]);
        let latest = rows.iter().max_by_key(|row| row.trial).map_or(1.0, effort);
        rows.iter().map(|row| latest / effort(row)).collect()
    });
    sample_of(context, rows, points, &losses, &warps, weights)
}

//! From rows to what a GP is fitted to.

use ndarray::Array2;

use super::selection::Selection;
use crate::math::linalg::stack;
use crate::math::order::{ascending, greatest};
use crate::model::gp::{Slope, TrainingSet};
use crate::model::warp::Warp;
use crate::space::{Role, Space};
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;

/// The offsets of the logarithmic warps, from nearly straight to sharply bent.
pub(in crate::strategy) const WARP_OFFSETS: [f64; 4] = [3.0, 1.0, 0.3, 0.1];
/// Losses that differ by less than this share of their range count as equal.
const ROUNDING: f64 = 1e-12;
/// Values and derivatives together stay below this, which bounds the time of a fit.
const MAX_OBSERVATIONS: usize = 320;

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
    let each = rows
        .iter()
        .enumerate()
        .flat_map(|(row, result)| result.slopes.iter().map(move |&(axis, value)| (row, axis, value)));
    let slope = |(row, axis, value)| Some(Slope { row, direction: direction(axis)?, value });
    each.filter_map(slope).take(MAX_OBSERVATIONS.saturating_sub(rows.len())).collect()
}

/// The values at some rows, with what the study knows of their noise, fidelity and derivatives.
/// `weights` are relative noise variances, for where the noise is not declared.
pub(super) fn of_rows(
    context: &StepContext,
    rows: &[&Row],
    points: Array2<f64>,
    values: &[f64],
    warps: &[Warp],
    weights: Option<Vec<f64>>,
) -> TrainingSet {
    let (roles, size) = (&context.data.roles, points.ncols());
    let mut sample = TrainingSet::new(points, values, warps);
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
fn warp_offsets(context: &StepContext, losses: &[f64]) -> &'static [f64] {
    let (goal, roles) = (&context.problem.goal, &context.data.roles);
    // A warp would bend a known noise and an average.
    if goal.noise.is_some() || roles.precision.is_some() || roles.has_environment() {
        return &[];
    }
    if !context.has_trade_off() {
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
pub(super) fn of_objective(context: &StepContext, selection: &Selection, objective: usize) -> TrainingSet {
    let (space, roles, rows) = (&context.problem.space, &context.data.roles, &selection.good);
    let mut points = stack(rows.iter().map(|row| &row.x), space.dimensions());
    roles.precision.into_iter().for_each(|axis| points.column_mut(axis).fill(0.0));
    let losses = selection.losses(objective);
    let warps = Warp::for_losses(&losses, warp_offsets(context, &losses));
    of_rows(context, rows, points, &losses, &warps, precision_weights(context, rows))
}

/// The rows' relative noise variances, where a precision sets them.
pub(super) fn precision_weights(context: &StepContext, rows: &[&Row]) -> Option<Vec<f64>> {
    let axis = context.data.roles.precision?;
    let effort = |row: &&Row| effort(&context.problem.space, axis, row.x[axis]);
    let latest = rows.iter().max_by_key(|row| row.trial).map_or(1.0, effort);
    Some(rows.iter().map(|row| latest / effort(row)).collect())
}

/// An environment with so few levels numbers its folds or seeds, so neighbours are no more alike than others.
const MAX_UNORDERED_ENVIRONMENTS: u64 = 16;

pub(in crate::strategy) fn unordered(space: &Space) -> Vec<bool> {
    let few_environments = |axis: usize| {
        matches!(space.owner(axis).role, Role::Environment { .. })
            && space.axes()[axis].levels().is_some_and(|levels| levels <= MAX_UNORDERED_ENVIRONMENTS)
    };
    (0..space.dimensions()).map(|axis| !space.axes()[axis].is_ordered() || few_environments(axis)).collect()
}

//! Which criteria choose the fidelity, and their first design.

use crate::strategy::Context;
use crate::strategy::design::spread;
use crate::strategy::parts::Parts;

pub(super) fn chooses_fidelity(context: &Context, parts: &Parts) -> bool {
    parts.acquisition().weighs_fidelity() && !context.data.roles.targets.is_empty()
}

/// A point of the first design, with the fidelities that the criterion chooses in the half of each
/// range that is far from the target, and so cheap.
pub(super) fn for_design(context: &Context, parts: &Parts, x: Vec<f64>) -> Vec<f64> {
    let (space, targets) = (&context.problem.space, &context.data.roles.targets);
    let set = |mut x: Vec<f64>| {
        for &(axis, target) in targets {
            if chooses_fidelity(context, parts) && space.axes()[axis].is_ordered() {
                let cheapest = if target > 0.5 { 0.0 } else { 1.0 };
                x[axis] = cheapest + (target - cheapest) * x[axis] * x[axis] / 2.0;
            }
        }
        context.held(&x)
    };
    // The design offers the centre until that has been run as it is, which now it never will be.
    Some(set(x)).filter(|x| context.is_fresh(x)).unwrap_or_else(|| set(spread(context, 0.0)))
}

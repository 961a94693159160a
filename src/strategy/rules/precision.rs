//! The level of a precision: as high as still leaves enough trials in the budget.
//!
//! Where cost grows as noise falls, information for cost alone would always ask for the cheapest,
//! noisiest trial (McLeod, 2018, chapter 5). But each trial also has a fixed cost, the optimizer's
//! own time included, and past a few dozen trials an axis more of them add nothing that a longer one
//! would not.

use super::{Rule, State, Step, Turn};
use crate::math::order::least_by;
use crate::model::fixed::with_fixed;
use crate::strategy::context::StepContext;
use crate::strategy::surrogates::effort;

const LEVELS: usize = 64;
/// About what the search needs to find a basin and settle in it.
const TRIALS_PER_DIM: usize = 35;
/// The model keeps no more results than this.
const MAX_TRIALS: usize = 300;

/// Sets the precision of whatever another rule proposes.
pub(in crate::strategy) struct Precision<R>(pub R);

impl<R: Rule> Rule for Precision<R> {
    fn propose(&mut self, turn: &Turn, state: &mut State) -> Option<Step> {
        let mut step = self.0.propose(turn, state)?;
        if let (Step::Try(proposal), Some(axis)) = (&mut step, turn.context.data.roles.precision) {
            (proposal.x[axis], proposal.replicate) = (level(&turn.context, axis, &proposal.x), true);
        }
        Some(step)
    }
}

/// The position on the precision's axis for a trial at `x`: the nearest to the aim that the known
/// constraints allow there.
fn level(context: &StepContext, axis: usize, x: &[f64]) -> f64 {
    let space = &context.problem.space;
    let aim = aim(context, axis);
    let positions = (0..=LEVELS).map(|step| space.axes()[axis].snap(step as f64 / LEVELS as f64));
    let allowed = positions.filter(|&position| space.allows(&with_fixed(x, &[(axis, position)])));
    least_by(allowed, |&position| (effort(space, axis, position) / aim).ln().abs()).unwrap_or(x[axis])
}

/// The effort that the next trial should have.
fn aim(context: &StepContext, axis: usize) -> f64 {
    let StepContext { problem, data, .. } = context;
    let effort = |position: f64| effort(&problem.space, axis, position);
    let Some(left) = context.cost_left() else { return effort(1.0) };
    let known: Vec<(f64, f64)> = data
        .scores()
        .filter_map(|(row, _)| Some((effort(row.x[axis]), row.cost?)))
        .filter(|pair| pair.1 > 0.0)
        .collect();
    let Some(highest) = known.iter().map(|pair| pair.0).reduce(f64::max) else { return effort(0.0) };

    let (mut fixed, rate) = cost_line(&known);
    if problem.goal.cost.is_none() {
        fixed += data.overhead / data.spent.max(1) as f64;
    }
    let planned = (TRIALS_PER_DIM * problem.space.dimensions()).min(MAX_TRIALS);
    let wanted = planned.saturating_sub(data.spent).clamp(1, context.trials_left().unwrap_or(usize::MAX).max(1));
    let affordable = (left / wanted as f64 - fixed) / rate;
    // Early trials tell large differences apart, so they take half their share and leave the rest to later ones.
    let ramp = 0.5 + 0.5 * (data.spent as f64 / planned as f64).min(1.0);
    // Below the effort at which the fixed cost is half the whole, more is lost than saved; and far
    // above what has been tried, the line is a guess that could spend the whole budget.
    (ramp * affordable).max(fixed / rate).min(8.0 * highest)
}

/// The least squares line cost = fixed + rate × effort, by relative errors; neither is negative.
fn cost_line(known: &[(f64, f64)]) -> (f64, f64) {
    let total: f64 = known.iter().map(|(_, cost)| cost.powi(-2)).sum();
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        known.iter().map(|&(effort, cost)| of(effort, cost) / (cost * cost)).sum::<f64>() / total
    };
    let (effort, cost) = (mean(&|effort, _| effort), mean(&|_, cost| cost));
    let (spread, shared) = (mean(&|own, _| (own - effort).powi(2)), mean(&|own, paid| (own - effort) * (paid - cost)));
    let proportional = cost / effort;
    let rate = if spread > 1e-4 * effort * effort {
        (shared / spread).clamp(1e-6 * proportional, proportional)
    } else {
        proportional
    };
    (cost - rate * effort, rate)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::assert_close;

    #[test]
    fn the_line_recovers_a_fixed_cost_and_a_rate() {
        let (fixed, rate) = cost_line(&[(10.0, 7.0), (100.0, 25.0), (1000.0, 205.0)]);
        assert_close(fixed, 5.0, 1e-9);
        assert_close(rate, 0.2, 1e-9);
        assert_eq!(cost_line(&[(10.0, 5.0), (10.0, 5.0)]), (0.0, 0.5));
    }
}

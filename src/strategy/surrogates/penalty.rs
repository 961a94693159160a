//! Tells the huge number that a program prints for "no result" from a result that is merely bad.

use crate::math::order::greatest;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Origin;
use crate::trial::Score;

/// So many of the latest trials above a gap are examined for a trade-off.
const MAX_EXAMINED: usize = 30;

pub(super) fn is_reached(score: &Score, thresholds: &[f64]) -> bool {
    score.losses.iter().zip(thresholds).any(|(loss, threshold)| loss >= threshold)
}

/// Penalties stand far above a gap, or are all the same above a smaller one. Polishing makes gaps
/// too, so its trials do not count.
pub(super) fn threshold(context: &StepContext, objective: usize) -> f64 {
    let explored = context.data.scores().filter(|(row, _)| row.origin != Origin::Local);
    let mut losses: Vec<f64> = explored.map(|(_, score)| score.losses[objective]).collect();
    losses.sort_unstable_by(f64::total_cmp);
    let (Some(&least), Some(&worst)) = (losses.first(), losses.last()) else { return f64::INFINITY };
    let is_gap = |&above: &usize| {
        let (below, next) = (losses[above - 1], losses[above]);
        let (spread, gap) = (below - least, next - below);
        if gap <= 20.0 * spread {
            return false;
        }
        let repeated = next == worst && above + 1 < losses.len();
        // A search that has converged leaves a gap too, with nearly all its first trials above.
        let broad = context.data.scores().take(10).filter(|(_, score)| score.losses[objective] <= below).count() >= 3;
        let ratio = if repeated {
            20.0
        } else if broad {
            1e3
        } else {
            1e6
        };
        let size = greatest([least.abs(), below.abs()]);
        let is_wide = above >= 3 && spread > 0.0 && gap > spread * ratio;
        (is_wide && (repeated || !is_traded(context, objective, below)))
            || (next == worst && size > 0.0 && gap > 1e15 * size)
    };
    (1..losses.len()).rev().find(is_gap).map_or(f64::INFINITY, |above| losses[above - 1] / 2.0 + losses[above] / 2.0)
}

/// Whether a loss above `below` buys something in the other objectives. An objective that rests on
/// its floor, such as an overshoot of 1e-17, leaves a gap with the rest of the front above it.
fn is_traded(context: &StepContext, objective: usize, below: f64) -> bool {
    let (low, high): (Vec<&Score>, Vec<&Score>) =
        context.data.scores().map(|(_, score)| score).partition(|score| score.losses[objective] <= below);
    let is_dominated = |own: &&Score| low.iter().any(|other| other.dominates(own));
    !high.iter().rev().take(MAX_EXAMINED).all(is_dominated)
}

//! Tells the huge number that a program prints for "no result" from a result that is merely bad.

use super::{Dataset, Row};
use crate::math::order::greatest;
use crate::trial::Score;

/// So many of the latest trials above a gap are examined for a trade-off.
const MAX_EXAMINED: usize = 30;
/// A gap is so many times the spread of the losses below it: where all above it are one value, where the first trials
/// have found the lower side too, and otherwise. A search that has converged leaves a gap with its first trials above.
const PENALTY_GAPS: [f64; 3] = [20.0, 1e3, 1e6];

/// For each objective, the loss from which on it is a penalty. Only comparable results are held against each other,
/// so there is one list for the target fidelity and one for the cheaper levels.
pub(in crate::strategy) struct Penalties([Vec<f64>; 2]);

impl Penalties {
    pub fn of(data: &Dataset) -> Self {
        Self([false, true].map(|at_target| {
            let results: Vec<(&Row, &Score)> = data.scores().filter(|(row, _)| row.at_target == at_target).collect();
            let objectives = results.first().map_or(0, |(_, score)| score.losses.len());
            (0..objectives).map(|objective| threshold(&results, objective)).collect()
        }))
    }

    pub fn is_penalty(&self, row: &Row) -> bool {
        let thresholds = &self.0[usize::from(row.at_target)];
        row.score().is_some_and(|score| score.losses.iter().zip(thresholds).any(|(loss, threshold)| loss >= threshold))
    }
}

/// Polishing makes gaps too, so its trials count only if they are worse than all others.
fn threshold(results: &[(&Row, &Score)], objective: usize) -> f64 {
    let all = results.iter().map(|(row, score)| (row.origin.is_local(), score.losses[objective]));
    let ceiling = greatest(all.clone().filter(|(is_local, _)| !is_local).map(|(_, loss)| loss));
    let mut losses: Vec<f64> =
        all.filter(|(is_local, loss)| !is_local || *loss > ceiling).map(|(_, loss)| loss).collect();
    losses.sort_unstable_by(f64::total_cmp);
    let (Some(&least), Some(&worst)) = (losses.first(), losses.last()) else { return f64::INFINITY };
    let is_gap = |&above: &usize| {
        let (below, next) = (losses[above - 1], losses[above]);
        let (spread, gap) = (below - least, next - below);
        if gap <= PENALTY_GAPS[0] * spread {
            return false;
        }
        let is_repeated = next == worst && above + 1 < losses.len();
        let is_broad = results.iter().take(10).filter(|(_, score)| score.losses[objective] <= below).count() >= 3;
        let ratio = PENALTY_GAPS[if is_repeated { 0 } else { 2 - usize::from(is_broad) }];
        let size = greatest([least.abs(), below.abs()]);
        let is_wide = above >= 3 && spread > 0.0 && gap > spread * ratio;
        (is_wide && (is_repeated || !is_traded(results, objective, below)))
            || (next == worst && size > 0.0 && gap > 1e15 * size)
    };
    (1..losses.len()).rev().find(is_gap).map_or(f64::INFINITY, |above| losses[above - 1] / 2.0 + losses[above] / 2.0)
}

/// Whether a loss above `below` buys something in the other objectives. An objective that rests on
/// its floor, such as an overshoot of 1e-17, leaves a gap with the rest of the front above it.
fn is_traded(results: &[(&Row, &Score)], objective: usize, below: f64) -> bool {
    let (low, high): (Vec<&Score>, Vec<&Score>) =
        results.iter().map(|(_, score)| *score).partition(|score| score.losses[objective] <= below);
    !high.iter().rev().take(MAX_EXAMINED).all(|score| low.iter().any(|other| other.dominates(score)))
}

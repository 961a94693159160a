//! Whether the objective is a running time, so that a time limit says something of it.

use crate::math::order::{ascending, least_by, median};
use crate::strategy::context::StepContext;

/// The latest so many runs are enough to compare the two.
const RUNS: usize = 200;
/// A `cost` makes the objective a time if they agree this well: the spread of ln(seconds / loss) over the longer runs.
const MAX_SPREAD: f64 = 0.4;
/// A busy machine may delay a run by this many seconds.
const JITTER: f64 = 0.02;

pub(in crate::strategy) struct Clock {
    /// The objective's units in a second.
    pub rate: f64,
    /// The seconds of a run that the objective does not count, and by what factor a run may be slower than `rate`.
    overhead: f64,
    slack: f64,
}

impl Clock {
    pub fn of(StepContext { problem, data, .. }: &StepContext) -> Option<Self> {
        let (goal, objective) = (&problem.goal, &problem.goal.objectives[0]);
        let is_declared =
            goal.penalty.is_some() || objective.expr.subject().is_some_and(|name| name.ends_with("seconds"));
        let is_costly = goal.cost.as_ref().is_some_and(|cost| {
            cost.text() == objective.expr.text() || cost.names().iter().any(|name| name.ends_with("seconds"))
        });
        (!objective.maximize && (is_declared || is_costly)).then_some(())?;
        let runs =
            data.rows.iter().rev().filter_map(|row| row.seconds.zip(row.loss()).filter(|run| run.0 * run.1 > 0.0));
        let runs: Vec<(f64, f64)> = runs.take(RUNS).collect();
        let (seconds, loss) = least_by(runs.iter().copied(), |run| -run.0)?;
        // The program's own figure differs a little from bopt's clock, and is in seconds, milliseconds or the like.
        let unit = 1000f64.powf((loss / seconds).log(1000.0).round());
        let rate = if (0.2..5.0).contains(&(loss / seconds / unit)) && is_declared { unit } else { loss / seconds };
        let overhead = median(runs.iter().map(|(seconds, loss)| seconds - loss / rate))?.max(0.0);
        let order = ascending(&runs.iter().map(|run| run.0).collect::<Vec<_>>());
        let longer = order[runs.len() / 2..].iter().map(|&index| runs[index]);
        let mut ratios: Vec<f64> = longer.map(|(seconds, loss)| seconds / (overhead + loss / rate)).collect();
        ratios.sort_by(f64::total_cmp);
        let (low, high) = (ratios[ratios.len() / 10], ratios[ratios.len() * 9 / 10]);
        let is_time = is_declared || runs.len() >= 10 && (high / low).ln() < 2.0 * MAX_SPREAD;
        is_time.then_some(Self { rate, overhead, slack: 1.1 * high.max(1.0) })
    }

    /// The seconds after which a run surely has more than this loss.
    pub fn seconds(&self, loss: f64) -> f64 {
        self.slack * (self.overhead + loss.max(0.0) / self.rate) + JITTER
    }
}

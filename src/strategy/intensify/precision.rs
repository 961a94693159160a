//! The level of a precision: the one with the least expected regret at the end of the budget (McLeod, 2018, chapter 5).
//!
//! Information for cost alone would always ask for the cheapest, noisiest trial. So three models plan the rest of the
//! study instead: of a trial's cost, of bopt's own time, and of the regret after so many trials with so much noise.

use crate::math::order::least_by;
use crate::model::fixed::with_fixed;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::propose::{Rule, State, Step, StepCache, design};
use crate::strategy::surrogates::{Overhead, effort};

const LEVELS: usize = 64;
/// The regret is `SEARCH.0` m^−`SEARCH.1` + `NOISE.0` v^`NOISE.1` m^−`NOISE.2`, after m trials an axis whose noise has
/// the variance v; both in units of the signal. These are least squares on the logarithm of the mean regret of `auto`
/// in benchmarks/precision-model.toml.
const SEARCH: (f64, f64) = (1600.0, 4.0);
const NOISE: (f64, f64, f64) = (4.1, 0.78, 0.64);
/// On the logarithm of the regret, for an effort that is e times lower.
const INERTIA: f64 = 0.05;
/// The model keeps no more results than this.
const MAX_TRIALS: usize = 300;

/// Sets the precision of whatever another rule proposes.
pub(in crate::strategy) struct Precision<R>(pub R);

impl<R: Rule> Rule for Precision<R> {
    fn propose(&mut self, cache: &StepCache, state: &mut State) -> Option<Step> {
        let mut step = self.0.propose(cache, state)?;
        if let (Step::Try(proposal), Some(axis)) = (&mut step, cache.context.data.roles.precision) {
            (proposal.x[axis], proposal.replicate) = (level(cache, axis, &proposal.x), true);
        }
        Some(step)
    }
}

/// The position on the precision's axis for a trial at `x`: the nearest to the aim that the known
/// constraints allow there.
fn level(cache: &StepCache, axis: usize, x: &[f64]) -> f64 {
    let space = &cache.context.problem.space;
    let aim = aim(cache, axis);
    let positions = (0..=LEVELS).map(|step| space.axes()[axis].snap(step as f64 / LEVELS as f64));
    let allowed = positions.filter(|&position| space.allows(&with_fixed(x, &[(axis, position)])));
    least_by(allowed, |&position| (effort(space, axis, position) / aim).ln().abs()).unwrap_or(x[axis])
}

/// The effort that the next trial should have.
fn aim(cache: &StepCache, axis: usize) -> f64 {
    let context @ StepContext { problem, data, .. } = &cache.context;
    let effort = |position: f64| effort(&problem.space, axis, position);
    let Some(left) = context.cost_left() else { return effort(1.0) };
    let known: Vec<(f64, f64)> = data
        .scores()
        .filter_map(|(row, _)| Some((effort(row.x[axis]), row.cost?)))
        .filter(|pair| pair.1 > 0.0)
        .collect();
    let Some(highest) = known.iter().map(|pair| pair.0).reduce(f64::max) else { return effort(0.0) };

    let (fixed, rate) = cost_line(&known);
    let plan = Schedule {
        fixed,
        rate,
        overhead: Overhead::fit(if problem.goal.cost.is_none() { &data.overheads } else { &[] }),
        left,
        done: (known.len() as f64, known.iter().map(|pair| pair.0).sum()),
        most_trials: context.trials_left().unwrap_or(usize::MAX).min(MAX_TRIALS.saturating_sub(data.spent)).max(1)
            as f64,
        axes: problem.space.dimensions().saturating_sub(1).max(1) as f64,
        variance: unit_variance(cache, axis).unwrap_or(1.0),
    };
    let efforts = (0..=LEVELS).map(|step| effort(step as f64 / LEVELS as f64));
    // The optimum is flat, so the level falls below the usual one only if that is clearly better.
    let usual = plan.done.1 / plan.done.0;
    let best = least_by(efforts, |&effort| plan.regret(effort).ln() + INERTIA * (effort / usual).ln().min(0.0).powi(2))
        .unwrap_or(highest);
    // Early trials tell large differences apart, so they take half their share and leave the rest to later ones.
    let ramp = 0.5 + 0.5 * plan.done.0 / (plan.done.0 + plan.trials(best) - 1.0).max(plan.done.0);
    // Far above what has been tried, the cost is a guess that could spend the whole budget.
    (ramp * best).min(8.0 * highest)
}

/// The variance of the noise at an effort of 1, as a share of the signal's.
fn unit_variance(cache: &StepCache, axis: usize) -> Option<f64> {
    let surrogates = (!design::is_due(&cache.context)).then(|| cache.surrogates())??;
    let (gp, rows) = (surrogates.objective(), &surrogates.selection.good);
    let effort = |row: &Row| effort(&cache.context.problem.space, axis, row.x[axis]);
    let declared = |row: &&Row| Some(row.score()?.noise?.powi(2) * effort(row));
    let noise = match rows.iter().map(declared).sum::<Option<f64>>() {
        Some(sum) => sum / rows.len() as f64,
        // The fitted noise is that of the latest trial.
        None => gp.noise() / gp.warp.slope(0.0).powi(2) * effort(rows.iter().max_by_key(|row| row.trial)?),
    };
    // The GP's own signal variance grows without bound on a smooth function, so the results' spread stands for it.
    let losses = surrogates.selection.losses(0);
    let mean = losses.iter().sum::<f64>() / losses.len() as f64;
    Some(noise * losses.len() as f64 / losses.iter().map(|loss| (loss - mean).powi(2)).sum::<f64>())
        .filter(|share| share.is_normal())
}

/// The rest of the study, if all its trials have one effort.
struct Schedule {
    /// A trial costs `fixed` + `rate` × its effort.
    fixed: f64,
    rate: f64,
    overhead: Overhead,
    left: f64,
    /// The trials so far, and the sum of their efforts.
    done: (f64, f64),
    most_trials: f64,
    axes: f64,
    variance: f64,
}

impl Schedule {
    fn trials(&self, effort: f64) -> f64 {
        self.overhead.steps(self.fixed + self.rate * effort, self.left.max(0.0)).min(self.most_trials)
    }

    fn regret(&self, effort: f64) -> f64 {
        let more = self.trials(effort);
        let (trials, total_effort) = (self.done.0 + more, self.done.1 + more * effort);
        let (per_axis, variance) = (trials / self.axes, self.variance * trials / total_effort);
        let regret = SEARCH.0 * per_axis.powf(-SEARCH.1) + NOISE.0 * variance.powf(NOISE.1) * per_axis.powf(-NOISE.2);
        // A level at which not even one trial is paid for is no plan.
        regret / more.clamp(1e-9, 1.0)
    }
}

/// The least squares line cost = fixed + rate × effort, by relative errors; neither is negative.
fn cost_line(known: &[(f64, f64)]) -> (f64, f64) {
    let total: f64 = known.iter().map(|(_, cost)| cost.powi(-2)).sum();
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        known.iter().map(|&(effort, cost)| of(effort, cost) / (cost * cost)).sum::<f64>() / total
    };
    let (effort, cost) = (mean(&|effort, _| effort), mean(&|_, cost| cost));
    let (spread, shared) =
        (mean(&|level, _| (level - effort).powi(2)), mean(&|level, paid| (level - effort) * (paid - cost)));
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
    fn a_larger_budget_or_a_dearer_start_asks_for_more_effort() {
        let best = |fixed: f64, own_time: f64, left: f64| {
            let overhead = Overhead::fit(&[own_time; 5]);
            let plan = Schedule {
                fixed,
                rate: 1.0,
                overhead,
                left,
                done: (5.0, 5.0),
                most_trials: 300.0,
                axes: 3.0,
                variance: 1.0,
            };
            least_by((1..500).map(f64::from), |&effort| plan.regret(effort)).unwrap()
        };
        assert!(best(0.0, 0.0, 10_000.0) > 5.0 * best(0.0, 0.0, 1000.0));
        assert!(best(20.0, 0.0, 10_000.0) > best(0.0, 0.0, 10_000.0));
        assert_eq!(best(20.0, 0.0, 10_000.0), best(0.0, 20.0, 10_000.0));
    }

    #[test]
    fn the_line_recovers_a_fixed_cost_and_a_rate() {
        let (fixed, rate) = cost_line(&[(10.0, 7.0), (100.0, 25.0), (1000.0, 205.0)]);
        assert_close(fixed, 5.0, 1e-9);
        assert_close(rate, 0.2, 1e-9);
        assert_eq!(cost_line(&[(10.0, 5.0), (10.0, 5.0)]), (0.0, 0.5));
    }
}

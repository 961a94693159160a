//! What is measured of one run.

use serde::{Deserialize, Serialize};

use super::function::Function;
use super::hypervolume::hypervolume;
use crate::strategy::Optimizer;
use crate::trial::{Goal, State, Trial};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Run {
    pub seed: u64,
    pub trials: usize,
    pub cost: f64,
    /// The key of the rule that ended it, or `exhausted`.
    pub stopped: String,
    /// The mean time taken to choose a point.
    pub suggest_seconds: f64,
    /// Of the final recommendation; none if there is nothing to recommend.
    pub regret: Option<f64>,
    /// Each change of the regret, after the budget that had been spent by then.
    pub curve: Vec<(f64, Option<f64>)>,
    pub failed: usize,
    /// The trials that broke a learned constraint.
    pub violated: usize,
    /// Whether the recommendation's 95% interval held the truth, and half its width.
    pub interval: Option<(bool, f64)>,
    pub hypervolume: Option<f64>,
}

impl Run {
    /// Infinite while there is nothing to recommend.
    pub fn regret_at(&self, budget: f64) -> f64 {
        let reached = self.curve.partition_point(|(spent, _)| *spent <= budget);
        reached.checked_sub(1).and_then(|last| self.curve[last].1).unwrap_or(f64::INFINITY)
    }

    /// The budget that it took to reach a regret; infinite if it never did.
    pub fn spent_until(&self, target: f64) -> f64 {
        let first = self.curve.iter().find(|(_, regret)| regret.is_some_and(|regret| regret <= target));
        first.map_or(f64::INFINITY, |(spent, _)| *spent)
    }

    pub(super) fn record(&mut self, spent: f64, regret: Option<f64>) {
        if regret != self.regret {
            self.curve.push((spent, regret));
            self.regret = regret;
        }
    }

    /// Measures regret from `floor` instead of from 0.
    pub(super) fn rebase(&mut self, floor: f64) {
        for regret in self.curve.iter_mut().map(|(_, regret)| regret).chain([&mut self.regret]).flatten() {
            *regret = (*regret - floor).max(0.0);
        }
    }
}

/// Knows the truth about trials. For a user's program that is what they printed, and its "regret"
/// is the loss itself, until the summary finds the floor.
pub(super) struct Judge<'a> {
    pub function: Option<&'a Function>,
    pub goal: &'a Goal,
}

impl Judge<'_> {
    /// Whether the trial that looks best is the best.
    pub fn trusts_results(&self) -> bool {
        self.function.is_none_or(|function| function.is_exact() && function.front().is_none())
            && !self.goal.is_declared_noisy()
    }

    /// The true losses; none for a trial that is not truly feasible.
    fn losses(&self, trial: &Trial) -> Option<Vec<f64>> {
        let mut outputs = trial.outputs.clone();
        if let Some(function) = self.function {
            outputs.extend(function.truth(&trial.parameters)?);
        }
        let score = self.goal.score(&trial.parameters, &outputs).ok()?;
        (score.feasible && trial.state == State::Done).then_some(score.losses)
    }

    pub fn regret(&self, trial: &Trial) -> Option<f64> {
        let loss = self.losses(trial)?[0];
        Some(self.function.and_then(Function::optimum).map_or(loss, |optimum| (loss - optimum).max(0.0)))
    }

    /// Records the regret of what the search would recommend now, or the front's missing volume.
    pub fn assess(&self, optimizer: &mut Optimizer, trials: &[Trial], spent: f64, run: &mut Run) {
        if let Some((reference, best)) = self.function.and_then(Function::front) {
            let points: Vec<Vec<f64>> = trials.iter().filter_map(|trial| self.losses(trial)).collect();
            let volume = hypervolume(&points.iter().map(Vec::as_slice).collect::<Vec<_>>(), reference);
            run.hypervolume = Some(volume);
            return run.record(spent, Some((best - volume).max(0.0)));
        }
        let recommendation = optimizer.recommend(trials);
        let best = recommendation.best.map(|index| &trials[index]);
        run.record(spent, best.and_then(|trial| self.regret(trial)));
        let truth = best.filter(|_| self.function.is_some()).and_then(|trial| self.losses(trial));
        run.interval = recommendation.predicted.zip(truth).map(|(predicted, losses)| {
            let truth = self.goal.objectives[0].flip(losses[0]);
            ((predicted.low..=predicted.high).contains(&truth), (predicted.high - predicted.low) / 2.0)
        });
    }
}

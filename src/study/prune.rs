//! Decides from its progress whether a running trial is hopeless.
//!
//! Trials are compared at rungs, whose steps grow geometrically. At a rung a trial goes on only if
//! it is among the best of all that have been there: the best third, in the stopping variant of
//! asynchronous successive halving (Li and others, 2020), or the better half, in the median rule
//! (Golovin and others, 2017).

use std::collections::BTreeMap;

use crate::config::{Prune, PruneRule};
use crate::text::rounded;
use crate::trial::{Goal, Outputs, State, Trial};

pub(crate) struct Pruner {
    settings: Prune,
    goal: Goal,
    /// For each rung, the losses seen there, in order.
    rungs: BTreeMap<i32, Vec<f64>>,
    /// The furthest step at which a trial has finished. One that gets there is all but done.
    last_step: Option<f64>,
}

impl Pruner {
    pub fn new(settings: &Prune, goal: &Goal, trials: &[Trial]) -> Pruner {
        let mut pruner =
            Pruner { settings: settings.clone(), goal: goal.clone(), rungs: BTreeMap::new(), last_step: None };
        for trial in trials.iter().filter(|trial| trial.state.is_settled() && trial.state != State::Discarded) {
            for &(step, value) in &trial.progress {
                pruner.enter(step, goal.objectives[0].flip(value));
            }
            pruner.ended(trial);
        }
        pruner
    }

    /// The ratio between rungs; one in how many goes on; how many others a verdict needs.
    fn shape(&self) -> (f64, usize, usize) {
        match self.settings.rule {
            PruneRule::Asha => (3.0, 3, 2),
            PruneRule::Median => (1.3, 2, 4),
        }
    }

    fn rung(&self, step: f64) -> Option<i32> {
        // The allowance keeps step 27 from falling just short of the third power of 3.
        (step >= self.settings.after).then(|| ((step / self.settings.after).log(self.shape().0) + 1e-9).floor() as i32)
    }

    /// Adds a loss to its rung, and returns how many there are better, and how many in all.
    fn enter(&mut self, step: f64, loss: f64) -> Option<(usize, usize)> {
        let losses = self.rungs.entry(self.rung(step)?).or_default();
        let better = losses.partition_point(|&other| other < loss);
        losses.insert(better, loss);
        Some((better, losses.len()))
    }

    /// Takes in what a running trial has just printed. If the trial must now be ended, it is marked as pruned.
    pub fn prunes(&mut self, trial: &mut Trial, outputs: &Outputs) -> bool {
        let Some(reason) = (trial.state != State::Pruned).then(|| self.judge(trial, outputs)).flatten() else {
            return false;
        };
        (trial.state, trial.reason, trial.outputs) = (State::Pruned, Some(reason), outputs.clone());
        true
    }

    fn judge(&mut self, trial: &mut Trial, outputs: &Outputs) -> Option<String> {
        let step = *outputs.get(&self.settings.step)?;
        if self.rung(step) <= trial.progress.last().and_then(|&(step, _)| self.rung(step)) {
            return None;
        }
        let value = self.goal.objectives[0].expr.number(&self.goal.lookup(&trial.parameters, outputs));
        let value = value.ok().filter(|value| value.is_finite())?;
        trial.progress.push((step, value));
        let (better, all) = self.enter(step, self.goal.objectives[0].flip(value))?;
        let (_, one_in, others) = self.shape();
        let hopeless = all > others && better >= all.div_ceil(one_in) && self.last_step.is_none_or(|last| step < last);
        hopeless
            .then(|| format!("behind {better} of {} others at {} {}", all - 1, self.settings.step, rounded(step, 6)))
    }

    pub fn ended(&mut self, trial: &Trial) {
        if let Some(&step) = trial.outputs.get(&self.settings.step).filter(|_| trial.state == State::Done) {
            self.last_step = Some(self.last_step.map_or(step, |last| last.max(step)));
        }
    }
}

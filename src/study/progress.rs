//! What a trial that bopt does not run itself reports on its way, and whether that ends it early.

use super::request::Told;
use super::{Error, Pruner, Study};
use crate::expr::Expr;
use crate::history::Entry;
use crate::strategy::is_fresh_run;
use crate::trial::{Outputs, State, Trial};

impl Study {
    /// Stores an open trial's latest outputs, and returns it: as pruned, if the config's `[prune]` ends it here.
    pub(super) fn progress(&mut self, id: u64, outputs: &[(String, Option<f64>)]) -> Result<Trial, Error> {
        let mut trial = self.open_trial(id)?;
        if !matches!(trial.state, State::Pending | State::Running) {
            return Err(Error::Input(format!("trial {id} is {}; `ask` gives it out", trial.state)));
        }
        let mut latest = self.with_progress(&trial, Told::numbers(outputs));
        latest.retain(|_, value| value.is_finite());
        if let Some(prune) = self.config.prune.as_ref().filter(|_| !is_fresh_run(&trial) && !trial.extra) {
            Pruner::new(prune, &self.config.goal, self.trials()).prunes(&mut trial, &latest);
        }
        trial.outputs = latest;
        self.record(Entry::new(vec![trial.clone()], None, None), trial.state == State::Pruned)?;
        Ok(trial)
    }

    /// `given` on top of what the trial has reported before, with each `min(name)` and `max(name)` brought up to date.
    pub(super) fn with_progress(&self, trial: &Trial, given: Outputs) -> Outputs {
        if !matches!(trial.state, State::Pending | State::Running) {
            return given;
        }
        let mut outputs = trial.outputs.clone();
        let goal = &self.config.goal;
        for (function, name) in goal.expressions().chain(&goal.cost).flat_map(Expr::extremes) {
            let extreme = if function == "min" { f64::min } else { f64::max };
            let key = format!("{function}({name})");
            let so_far = [outputs.get(&key), outputs.get(name), given.get(name)];
            let value = so_far.into_iter().flatten().copied().filter(|value| value.is_finite()).reduce(extreme);
            outputs.extend(value.map(|value| (key, value)));
        }
        outputs.extend(given);
        outputs
    }
}

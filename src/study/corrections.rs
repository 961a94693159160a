//! Taking back a result: replacing it, or discarding its trial. Nothing is deleted.

use super::{Error, Study};
use crate::history::Entry;
use crate::trial::{Outputs, Replaced, State, Trial};

impl Study {
    /// Gives an ended trial new values for these outputs, or makes it a failure with that reason.
    pub(crate) fn replace(&mut self, id: u64, given: Result<Outputs, String>) -> Result<(), Error> {
        let mut trial = self.trial(id)?.clone();
        if !matches!(trial.state, State::Done | State::Failed | State::Pruned) {
            let remedy = if trial.was.is_some() { "use `bopt discard --undo` first" } else { "leave out --replace" };
            return Err(Error::Input(format!(
                "trial {id} is {}, so it has no result to replace; {remedy}",
                trial.state
            )));
        }
        trial.replaced.push(Replaced {
            state: trial.state,
            reason: trial.reason.take(),
            outputs: trial.outputs.clone(),
        });
        trial.unscored = false;
        let trial = match given {
            Ok(given) => {
                let mut outputs = trial.outputs.clone();
                // `min(loss)` would otherwise go on counting in place of a corrected `loss`.
                outputs.retain(|name, _| !given.contains_key(super::converter::measured_name(name)));
                outputs.extend(given);
                self.told(trial, &outputs)?
            }
            Err(reason) => Trial { state: State::Failed, reason: Some(reason), ..trial },
        };
        self.revise(vec![trial])
    }

    /// Takes trials out of the model and the recommendation, or with `undo` puts them back. All or none.
    pub(crate) fn discard(&mut self, ids: &[u64], undo: bool) -> Result<(), Error> {
        let changed = |&id: &u64| {
            let trial = self.trial(id)?.clone();
            let refused = |why: &str| Err(Error::Input(format!("trial {id} {why}; nothing was changed")));
            match (trial.state, undo) {
                (State::Discarded, true) => Ok(Trial { state: trial.was.unwrap_or(State::Done), was: None, ..trial }),
                (_, true) => refused("is not discarded"),
                (State::Discarded, false) => refused("is discarded already"),
                (State::Running, false) => refused("has not ended, and `bopt resume` must first collect it"),
                (state, false) => Ok(Trial { state: State::Discarded, was: Some(state), ..trial }),
            }
        };
        self.revise(ids.iter().map(changed).collect::<Result<_, _>>()?)
    }

    /// The search forgets all that it concluded from the old results.
    fn revise(&mut self, trials: Vec<Trial>) -> Result<(), Error> {
        self.store.iter().try_for_each(|store| trials.iter().try_for_each(|trial| store.store_curves(trial)))?;
        self.document.stopped = None;
        self.document.memory = serde_json::Value::Null;
        self.optimizer = self.config.optimizer(self.document.seed, &serde_json::Value::Null)?;
        self.document.record(Entry::new(trials, None, None));
        self.checkpoint()
    }
}

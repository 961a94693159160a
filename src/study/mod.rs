//! A study: a config, its trials, and the search that chooses the next one.

mod by_hand;
mod converter;
mod corrections;
mod driven;
mod edits;
mod exchange;
pub(crate) mod fit;
mod handover;
mod hint;
mod holding;
mod inert;
mod job;
mod launch;
mod merge;
mod once;
mod open;
mod places;
mod progress;
mod prune;
mod relatives;
mod request;
mod reread;
mod run;
mod short_list;
mod strict;
mod tally;
mod trim;
mod verdict;
mod verify;

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::config::{Config, ConfigError};
use crate::history::{Document, Entry, HistoryError, Store};
use crate::strategy::{Next, Optimizer, Recommendation};
use crate::text::units::is_unit;
use crate::trial::{Score, State, Trial};
pub(crate) use converter::UnitConverter;
pub(crate) use driven::DrivenRun;
pub(crate) use hint::missing_output_hint;
pub(crate) use inert::OFF_SPELLING;
pub(crate) use launch::Launch;
pub(crate) use merge::{Merged, Rows};
pub(crate) use once::try_once;
pub(crate) use places::{folder_of, is_config};
pub(crate) use prune::Pruner;
pub(crate) use request::{Reply, Request, Told};
pub(crate) use run::{Outcome, Update};
pub(crate) use tally::{Tally, key_of};

/// Why a study could not do what was asked. Each message names the cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The config is wrong.
    #[error(transparent)]
    Config(#[from] ConfigError),
    /// The request, or a file that it names, is wrong. Nothing was changed.
    #[error("{0}")]
    Input(String),
    /// Something failed on the way, such as a write. What was stored before is safe.
    #[error("{0}")]
    Failure(String),
}

impl From<HistoryError> for Error {
    fn from(error: HistoryError) -> Error {
        match error {
            HistoryError::Write { .. } => Error::Failure(error.to_string()),
            _ => Error::Input(error.to_string()),
        }
    }
}

/// A search in progress, in memory or in a folder.
pub struct Study {
    pub(crate) config: Config,
    pub(crate) optimizer: Optimizer,
    pub(crate) document: Document,
    /// As the user named it; empty for a study in memory.
    folder: PathBuf,
    /// `None` for a study in memory, or one that is only read.
    store: Option<Store>,
    /// What opening the study found worth telling the user.
    pub(crate) notes: Vec<String>,
}

impl Study {
    /// A study that lives in memory alone.
    pub fn new(mut config: Config) -> Result<Study, Error> {
        let folder = config.folder().to_owned();
        let notes = relatives::gather(&mut config, &[], &folder)?;
        let mut document = Document::new(config.seed.unwrap_or_else(open::draw_seed));
        document.config = config.json.clone();
        Ok(Study { notes, ..Study::assemble(config, document, PathBuf::new(), None)? })
    }

    fn assemble(config: Config, document: Document, folder: PathBuf, store: Option<Store>) -> Result<Study, Error> {
        let optimizer = config.optimizer(document.seed, &document.memory)?;
        Ok(Study { config, optimizer, document, folder, store, notes: Vec::new() })
    }

    /// All trials, in the order of their ids.
    pub fn trials(&self) -> &[Trial] {
        &self.document.trials
    }

    /// The recommended trial: the best that satisfies the constraints, by the model where results are noisy.
    pub fn best(&mut self) -> Option<&Trial> {
        let best = self.recommend().best?;
        self.trials().get(best)
    }

    pub(crate) fn recommend(&mut self) -> Recommendation {
        self.optimizer.recommend(&self.document.trials)
    }

    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    /// The result of a trial that is done, in today's terms.
    pub(crate) fn score(&self, trial: &Trial) -> Option<Score> {
        (trial.state == State::Done).then(|| self.config.goal.score(&trial.parameters, &trial.outputs).ok())?
    }

    /// Its objectives' values, with the user's signs.
    pub(crate) fn values(&self, trial: &Trial) -> Option<Vec<f64>> {
        let losses = self.score(trial)?.losses;
        Some(self.config.goal.objectives.iter().zip(losses).map(|(objective, loss)| objective.flip(loss)).collect())
    }

    /// The unit to show with an output's values; empty if it has none.
    pub(crate) fn unit_of(&self, name: &str) -> &str {
        let is_size = self.config.json["outputs"][name].get("measure").is_some() || name == "peak_memory";
        let unit = self.document.units.get(name).map_or(if is_size { "B" } else { "" }, String::as_str);
        if is_unit(unit) || self.config.declared_units().contains_key(name) { unit } else { "" }
    }

    /// Stores a change. If it is `durable`, it survives a power cut and may be shown.
    fn record(&mut self, entry: Entry, durable: bool) -> Result<(), Error> {
        match &mut self.store {
            Some(store) => store.record(&mut self.document, entry, durable)?,
            None => self.document.record(entry),
        }
        Ok(())
    }

    /// Makes history.json complete.
    pub(crate) fn checkpoint(&mut self) -> Result<(), Error> {
        Ok(self.store.as_mut().map_or(Ok(()), |store| store.checkpoint(&mut self.document))?)
    }

    /// The same, unless nothing has been recorded since the last time.
    pub(crate) fn checkpoint_changes(&mut self) -> Result<(), Error> {
        if self.store.as_ref().is_some_and(Store::is_checkpointed) { Ok(()) } else { self.checkpoint() }
    }

    /// Gives up the lock for good. The study can still be read.
    pub(crate) fn close(&mut self) {
        self.store = None;
    }

    /// The ids of the trials that a run should start before it chooses a new point. One that an edit has ruled out
    /// keeps its place in the history, and is not run.
    fn runnable(&self) -> impl Iterator<Item = u64> {
        let space = &self.config.space;
        let is_allowed = |trial: &&Trial| {
            trial.bare || space.complete(&trial.design(space)).is_ok_and(|values| space.contains(&values))
        };
        let undone = |trial: &&Trial| matches!(trial.state, State::Queued | State::Running | State::Interrupted);
        self.trials().iter().filter(undone).filter(is_allowed).map(|trial| trial.id)
    }

    /// Adds up to `count` new trials in `state`, or says why the search has none.
    fn suggest(&mut self, count: usize, state: State) -> Result<Next, Error> {
        self.suggest_with(count, state, &crate::space::Parameters::new())
    }

    /// The same with some values as the user gave them, to the last digit.
    fn suggest_with(&mut self, count: usize, state: State, held: &crate::space::Parameters) -> Result<Next, Error> {
        let began = Instant::now();
        let mut next = self.optimizer.suggest(&self.document.trials, count);
        if let Next::Try(suggestions) = &mut next {
            for values in suggestions.iter_mut().map(|own| &mut own.parameters).filter(|_| !held.is_empty()) {
                if let Some(name) = held.keys().find(|name| !values.contains_key(*name)) {
                    return Err(Error::Input(format!(
                        "`{name}` does not exist at the chosen point; hold what its `when` names at values that make it true"
                    )));
                }
                values.extend(held.clone());
                *values = self.config.space.complete(values).unwrap_or(values.clone());
            }
            let memory = self.optimizer.memory();
            let suggest_seconds = (began.elapsed().as_secs_f64() / suggestions.len() as f64 * 1e6).round() / 1e6;
            let trials = (self.trials().len() as u64 + 1..)
                .zip(&*suggestions)
                .map(|(id, suggestion)| Trial { suggest_seconds, ..suggestion.trial(id, state) });
            let memory = (memory != self.document.memory).then_some(memory);
            // A queued point need not be synced: after a crash the same one is chosen again.
            self.record(Entry::new(trials.collect(), memory, None), state != State::Queued)?;
        }
        Ok(next)
    }
}

fn now() -> String {
    format!("{:.3}", jiff::Timestamp::now())
}

//! What a command may ask of a study, in a form that can be sent to the bopt that is running it.

use std::fs;

use serde::{Deserialize, Serialize};

use super::merge::{Merged, Rows};
use super::{Error, Study, places};
use crate::config::{Config, Override, shape};
use crate::history::trial_folder;
use crate::runner;
use crate::text::count;
use crate::trial::{Outputs, Trial};

/// What a study stores as `stopped` after `bopt stop`.
pub(super) const REQUESTED: &str = "requested";

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase", deny_unknown_fields)]
pub(crate) enum Request {
    /// `held` has names with their values as typed, and `same` the names whose one value bopt chooses.
    Ask {
        count: usize,
        held: Vec<(String, String)>,
        same: Vec<String>,
    },
    Tell {
        id: u64,
        result: Told,
        replace: bool,
    },
    /// Outputs on the way to a result.
    Progress {
        id: u64,
        outputs: Vec<(String, Option<f64>)>,
    },
    Discard {
        ids: Vec<u64>,
        undo: bool,
    },
    Import(Rows),
    Set(Vec<Override>),
    Stop,
}

/// What came of a trial that bopt did not run itself.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Told {
    /// `None` stands for a number that is not finite, which JSON cannot hold.
    Outputs(Vec<(String, Option<f64>)>),
    /// `log` is kept as the trial's stderr.
    Failure { reason: String, log: Option<String> },
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Reply {
    /// The trials that were given out, told or discarded.
    pub trials: Vec<Trial>,
    pub merged: Merged,
    pub notes: Vec<String>,
    /// How many trials were running, if a run took the request.
    pub running: Option<usize>,
}

/// What a request must respect of the run that takes it.
pub(super) struct AtWork {
    /// The trials that have a worker.
    pub active: Vec<u64>,
    pub workers: Workers,
    /// It is `verify` or `trim`, whose runs must follow one another in the history.
    pub is_comparing: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Workers {
    Local,
    Cluster,
    /// Another program evaluates the trials, one at a time.
    Caller,
}

impl Told {
    pub(super) fn numbers(outputs: &[(String, Option<f64>)]) -> Outputs {
        outputs.iter().map(|(name, value)| (name.clone(), value.unwrap_or(f64::NAN))).collect()
    }

    pub fn outputs(outputs: impl IntoIterator<Item = (String, f64)>) -> Told {
        Told::Outputs(outputs.into_iter().map(|(name, value)| (name, value.is_finite().then_some(value))).collect())
    }
}

impl Request {
    /// For the terminal of the run that takes it.
    pub(super) fn summary(&self) -> String {
        match self {
            Request::Ask { count: points, .. } => format!("`bopt ask` for {}", count(*points, "point")),
            Request::Tell { id, .. } => format!("`bopt tell` on trial {id}"),
            Request::Progress { id, .. } => format!("the progress of trial {id}"),
            Request::Discard { ids, .. } => format!("`bopt discard` on {}", count(ids.len(), "trial")),
            Request::Import(rows) => format!("`bopt import` of {}", count(rows.len(), "row")),
            Request::Set(values) => {
                format!("`bopt set{}`", values.iter().map(|(key, value)| format!(" {key}={value}")).collect::<String>())
            }
            Request::Stop => "`bopt stop`".into(),
        }
    }
}

impl AtWork {
    fn admits(&self, request: &Request) -> Result<(), Error> {
        let ids = match request {
            Request::Set(_) | Request::Stop => return Ok(()),
            _ if self.is_comparing => {
                let remedy = "give this command again when that has ended, or end it with `bopt stop`";
                return Err(Error::Input(format!("another bopt is running `verify` or `trim` on the study; {remedy}")));
            }
            Request::Tell { id, .. } | Request::Progress { id, .. } => std::slice::from_ref(id),
            Request::Discard { ids, .. } => ids,
            Request::Ask { .. } | Request::Import(_) => &[],
        };
        match ids.iter().find(|id| self.active.contains(id)) {
            Some(id) => Err(Error::Input(format!(
                "another bopt is running trial {id} now, so nothing was changed; wait until that trial has ended"
            ))),
            None => Ok(()),
        }
    }
}

impl Study {
    /// Carries out a request on a study that this process holds. A run acts on `Stop` itself.
    pub(super) fn carry_out(&mut self, request: Request, run: Option<&AtWork>) -> Result<Reply, Error> {
        run.map_or(Ok(()), |run| run.admits(&request))?;
        let mut reply = Reply { running: run.map(|run| run.active.len()), ..Reply::default() };
        let earlier_notes = self.notes.len();
        match request {
            Request::Ask { count, held, same } if held.is_empty() && same.is_empty() => {
                reply.trials = self.ask_many(count)?;
            }
            Request::Ask { count, held, same } => reply.trials = self.ask_holding(count, &held, &same)?,
            Request::Tell { id, result, replace } => {
                self.store_told(id, result, replace)?;
                reply.trials.push(self.trial(id)?.clone());
            }
            Request::Progress { id, outputs } => reply.trials.push(self.progress(id, &outputs)?),
            Request::Discard { ids, undo } => {
                self.discard(&ids, undo)?;
                reply.trials.extend(self.trials().iter().filter(|trial| ids.contains(&trial.id)).cloned());
            }
            Request::Import(rows) => reply.merged = self.import(rows)?,
            Request::Set(values) => self.set(&values, run.map(|run| run.workers))?,
            Request::Stop => {}
        }
        reply.notes = self.notes.split_off(earlier_notes);
        Ok(reply)
    }

    fn store_told(&mut self, id: u64, result: Told, replace: bool) -> Result<(), Error> {
        match result {
            Told::Outputs(outputs) => {
                let outputs = Told::numbers(&outputs);
                if replace { self.replace(id, Ok(outputs)) } else { self.tell(id, outputs) }
            }
            Told::Failure { reason, log } => {
                if replace { self.replace(id, Err(reason)) } else { self.tell_failed(id, &reason) }?;
                self.keep_log(id, log);
                Ok(())
            }
        }
    }

    /// Stores a failure's details where those of a program would be.
    pub(super) fn keep_log(&mut self, id: u64, log: Option<String>) {
        let Some(log) = log else { return };
        let folder = trial_folder(&self.document.origin.study, id);
        if let Err(error) = fs::create_dir_all(&folder).and_then(|()| fs::write(folder.join("stderr"), log)) {
            self.notes.push(format!("the log of trial {id} is lost: cannot write to {}: {error}", folder.display()));
        }
    }

    /// Changes the workers or stop rules of the stored config. `workers` are those of the run, if there is one.
    pub(super) fn set(&mut self, values: &[Override], workers: Option<Workers>) -> Result<(), Error> {
        let keys = || values.iter().map(|(key, _)| shape::canonical(key));
        if let Some(key) = keys().find(|key| key != "command.workers" && !key.starts_with("stop.")) {
            return Err(Error::Input(format!(
                "`set` changes `command.workers` and the keys of [stop]; for `{key}`, edit the config and use `bopt run`"
            )));
        }
        let edited = Config::stored(&self.document.config, values)?;
        if keys().any(|key| key == "command.workers") {
            self.check_workers(&edited, workers)?;
        }
        let mut config = self.config.clone();
        (config.stop, config.schedule, config.json) = (edited.stop, edited.schedule, edited.json);
        self.optimizer = config.optimizer(self.document.seed, &self.document.memory)?;
        if config.json["stop"] != self.config.json["stop"] {
            self.document.stopped = None;
        }
        self.document.config = config.json.clone();
        self.config = config;
        self.checkpoint()
    }

    fn check_workers(&self, edited: &Config, workers: Option<Workers>) -> Result<(), Error> {
        let refusal = match workers {
            Some(Workers::Caller) => {
                Some("this run's trials are calls of a function, one at a time; use `ask` and `tell` for more".into())
            }
            Some(Workers::Local) => runner::crowding(edited.schedule.workers),
            Some(Workers::Cluster) | None => None,
        };
        refusal.map_or(Ok(()), |why| Err(Error::Input(why)))?;
        if !self.document.command.is_empty() {
            // Several workers may not share a result file.
            let folder = places::config_folder(&self.document.origin);
            edited.program(
                &self.document.command,
                folder,
                self.document.origin.started_in.as_deref().unwrap_or(folder),
            )?;
        }
        Ok(())
    }
}

//! Carries out the requests of `bopt serve`. Between two of them the study is not locked, unless a run is on.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result};
use serde_json::{Map, Value as Json, json};

use super::protocol::{Call, Numbers};
use crate::cli::{answer, progress, wrong_call};
use crate::history::{Hold, export};
use crate::report::words;
use crate::study::{DrivenRun, Error, Request, Study, Told};
use crate::trial::{State, Trial};

const MAX_POINTS: u16 = 10_000;

pub(super) struct Session {
    study: Study,
    run: Option<DrivenRun>,
    /// Whether this session has stored anything that history.json may lack.
    has_written: bool,
    /// What went wrong while no request was there to reply to.
    failure: Option<Error>,
    /// The outputs of which the caller has been told that they are text.
    skipped: HashSet<String>,
}

impl Session {
    pub fn new(mut study: Study) -> Result<Session, Error> {
        study.checkpoint()?;
        study.release();
        Ok(Session { study, run: None, has_written: false, failure: None, skipped: HashSet::new() })
    }

    pub fn folder(&self) -> &Path {
        &self.study.document.origin.study
    }

    pub fn take_notes(&mut self) -> Vec<String> {
        std::mem::take(&mut self.study.notes)
    }

    /// Lets a run serve other commands.
    pub fn idle(&mut self) {
        if let Some(run) = self.run.as_mut().filter(|_| self.failure.is_none()) {
            self.failure = run.take_requests(&mut self.study).err();
        }
    }

    pub fn handle(&mut self, call: Call) -> Result<Json> {
        if self.run.is_none() && !matches!(call, Call::End {} | Call::Close {}) {
            self.study.reclaim(if matches!(call, Call::Start { .. }) { Hold::Run } else { Hold::Brief })?;
        }
        let reply = self.dispatch(call);
        if self.run.is_none() {
            self.study.release();
        }
        reply
    }

    /// Ends any run, and makes history.json complete.
    pub fn close(&mut self) -> Result<(), Error> {
        self.end_run()?;
        if std::mem::take(&mut self.has_written) && self.folder().exists() {
            self.study.reclaim(Hold::Brief)?;
            self.study.checkpoint_changes()?;
            self.study.release();
        }
        Ok(())
    }

    fn dispatch(&mut self, call: Call) -> Result<Json> {
        match call {
            Call::Ask { n, hold, same } => self.ask(n.unwrap_or(1), hold, same),
            Call::Tell { id, value, outputs, failed, log, replace } => {
                let result = match (failed, value.is_some() || outputs.is_some(), log) {
                    (Some(reason), false, log) => Told::Failure { reason, log },
                    (None, true, None) => Told::Outputs(self.numbers(value, outputs)?),
                    _ => return Err(wrong_call("give either `value` and `outputs`, or `failed` and its `log`")),
                };
                self.report(Request::Tell { id, result, replace })
            }
            Call::Progress { id, value, outputs } => {
                let outputs = self.numbers(value, outputs)?;
                self.report(Request::Progress { id, outputs })
            }
            Call::Best {} => {
                let recommendation = self.study.recommend();
                Ok(json!({"best": answer::json(&self.study, &recommendation)}))
            }
            Call::Trials {} => {
                let front = (self.study.config.goal.objectives.len() > 1).then(|| self.study.recommend().front);
                let Study { config, document, .. } = &self.study;
                let table = export::Table::new(
                    &document.trials,
                    &config.space,
                    &config.goal,
                    &document.units,
                    front.as_deref(),
                );
                Ok(json!({"trials": table.objects()}))
            }
            Call::Start { .. } if self.run.is_some() => Err(wrong_call("a run is on already; `end` it first")),
            Call::Start { set } => {
                self.run = Some(DrivenRun::start(&mut self.study, &Vec::from_iter(set))?);
                Ok(json!({}))
            }
            Call::Next {} => self.next(),
            Call::End {} => Ok(self.end_run().map(|()| json!({}))?),
            Call::Close {} => Ok(self.close().map(|()| json!({}))?),
        }
    }

    fn ask(&mut self, count: u16, hold: Map<String, Json>, same: Vec<String>) -> Result<Json> {
        if !(1..=MAX_POINTS).contains(&count) {
            return Err(wrong_call(format!("`n` must be from 1 to {MAX_POINTS}")));
        }
        let typed = |(name, value): (String, Json)| (name, value.as_str().map_or(value.to_string(), str::to_owned));
        let request = Request::Ask { count: count.into(), held: hold.into_iter().map(typed).collect(), same };
        Ok(json!({"trials": self.submit(request)?.iter().map(point).collect::<Json>()}))
    }

    fn next(&mut self) -> Result<Json> {
        self.idle();
        self.failure.take().map_or(Ok(()), Err)?;
        let run = self.run.as_mut().ok_or_else(|| wrong_call("no run is on; send `start` first"))?;
        if let Some(trial) = run.next(&mut self.study)? {
            return Ok(json!({"trial": point(&trial)}));
        }
        self.end_run()?;
        self.study.notes.extend(words::never_changed(&self.study));
        let reason = words::stop_reason(&self.study).map(|(reason, _)| reason);
        let reason = reason.unwrap_or("the search waits for the results of the pending trials".into());
        let message = format!("Stopped: {reason}. {}.", words::totals(&self.study));
        Ok(json!({"trial": null, "stopped": self.study.document.stopped, "message": message}))
    }

    fn end_run(&mut self) -> Result<(), Error> {
        let ended = self.run.take().map_or(Ok(()), |run| run.end(&mut self.study));
        self.study.release();
        ended
    }

    /// Stores a result or progress, and replies with the trial as it then stands.
    fn report(&mut self, request: Request) -> Result<Json> {
        let trial = self.submit(request)?.pop().context("the running bopt did not say what it stored")?;
        let mut reply = json!({"trial": trial, "pruned": trial.state == State::Pruned});
        if trial.state.is_settled() {
            let is_better = self.run.as_ref().is_some_and(|run| run.was_better);
            reply["message"] = progress::trial_line(&self.study, &trial, is_better, None, None).into();
        }
        Ok(reply)
    }

    fn submit(&mut self, request: Request) -> Result<Vec<Trial>, Error> {
        let reply = match &mut self.run {
            Some(run) => run.submit(&mut self.study, request)?,
            None => {
                self.has_written = true;
                self.study.submit(request, &|| {})?
            }
        };
        self.study.notes.extend(reply.notes);
        Ok(reply.trials)
    }

    fn numbers(
        &mut self,
        value: Option<Json>,
        outputs: Option<Map<String, Json>>,
    ) -> Result<Vec<(String, Option<f64>)>> {
        let Numbers { outputs, mut skipped } = Numbers::of(&self.study, value, outputs)?;
        skipped.retain(|name| self.skipped.insert(name.clone()));
        if !skipped.is_empty() {
            let names = crate::text::list(skipped.iter().map(String::as_str));
            self.study.notes.push(format!("only numbers are stored, so these outputs are left out: {names}"));
        }
        Ok(outputs.into_iter().collect())
    }
}

fn point(trial: &Trial) -> Json {
    json!({"id": trial.id, "parameters": trial.parameters})
}

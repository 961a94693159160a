//! A run whose trials another program evaluates, one at a time. It obeys the stop rules, takes the requests of other
//! commands, and stores what `bopt run` would.

use std::time::Instant;

use super::request::{AtWork, REQUESTED, Reply, Request, Told, Workers};
use super::verdict::lack;
use super::{Error, Study, Tally, key_of, now};
use crate::config::Override;
use crate::history::Entry;
use crate::strategy::Next;
use crate::trial::{Outputs, State, Trial};

/// The output that bopt measures, unless the caller gives it.
const SECONDS: &str = "seconds";

/// The trial that the caller is evaluating.
struct Active {
    id: u64,
    began: Instant,
    has_own_seconds: bool,
}

pub(crate) struct DrivenRun {
    tally: Tally,
    /// The trials to give out before any new point is chosen, the last first.
    waiting: Vec<u64>,
    active: Option<Active>,
    began: Instant,
    earlier_seconds: f64,
    was_asked_to_stop: bool,
    /// Whether the trial that ended last was better than all before it.
    pub was_better: bool,
}

impl DrivenRun {
    /// `study` must be held for a run. `values` change its stop rules.
    pub fn start(study: &mut Study, values: &[Override]) -> Result<DrivenRun, Error> {
        study.set(values, Some(Workers::Caller))?;
        study.document.stopped = None;
        study.checkpoint()?;
        let json = &study.config.json;
        let unused = [
            ("`workers`", study.config.schedule.workers > 1),
            ("`timeout`", study.config.schedule.timeout.is_some()),
            ("[slurm]", !json["slurm"].is_null()),
        ];
        let remark = "applies to `bopt run` alone; these trials are calls of a function, one at a time";
        study.notes.extend(unused.iter().filter(|(_, is_set)| *is_set).map(|(key, _)| format!("{key} {remark}")));
        let mut run = DrivenRun {
            tally: Tally::of(study),
            waiting: Vec::new(),
            active: None,
            began: Instant::now(),
            earlier_seconds: study.document.seconds,
            was_asked_to_stop: false,
            was_better: false,
        };
        run.take_in_changes(study);
        Ok(run)
    }

    /// The next trial to evaluate, or `None` once the run is over. `stopped` then says why.
    pub fn next(&mut self, study: &mut Study) -> Result<Option<Trial>, Error> {
        if let Some(Active { id, .. }) = self.active {
            return Err(Error::Input(format!("trial {id} has no result yet; tell that first")));
        }
        let (seconds, runs) = (self.seconds(), study.optimizer.closing_runs());
        if let Some(rule) = self.tally.stop_rule(study, seconds).or(self.was_asked_to_stop.then_some(REQUESTED)) {
            study.document.stopped = Some(rule.into());
            return Ok(None);
        }
        if (study.config.has_baseline() || runs.is_some()) && self.tally.is_closing(&study.config.stop, seconds, runs) {
            study.optimizer.close();
        }
        let id = match self.waiting.pop() {
            Some(id) => id,
            None => match study.suggest(1, State::Queued)? {
                Next::Try(_) => study.trials().len() as u64,
                Next::Wait => return Ok(None),
                Next::Stop(finish) => {
                    study.document.stopped = Some(key_of(finish).into());
                    return Ok(None);
                }
            },
        };
        let mut trial = without_progress(study.trial(id)?, State::Running);
        (trial.started, trial.worker) = (Some(now()), Some(0));
        if !trial.bare {
            trial.parameters = study.config.space.complete(&trial.parameters).unwrap_or(trial.parameters);
        }
        study.record(Entry::new(vec![trial.clone()], None, Some(seconds)), false)?;
        self.tally.spent += usize::from(trial.spends_budget());
        self.active = Some(Active { id, began: Instant::now(), has_own_seconds: false });
        Ok(Some(trial))
    }

    /// Carries out a request of the caller itself.
    pub fn submit(&mut self, study: &mut Study, request: Request) -> Result<Reply, Error> {
        let active = self.active.as_ref().map(|active| active.id);
        let trial = match request {
            Request::Progress { id, outputs } if active == Some(id) => {
                self.clock(study, outputs.iter().any(|(name, _)| name == SECONDS));
                study.progress(id, &outputs)?
            }
            Request::Tell { id, result, replace: false } if active == Some(id) => {
                self.clock(study, false);
                self.settle(study, id, result)?
            }
            request => {
                let reply = study.carry_out(request, Some(&self.at_work()))?;
                self.take_in_changes(study);
                return Ok(reply);
            }
        };
        if trial.state.is_settled() {
            self.active = None;
            self.was_better = self.tally.add(study, &trial);
            self.tally.weigh_target(study);
            self.tally.follow_leader(study);
        }
        Ok(Reply { trials: vec![trial], ..Reply::default() })
    }

    /// Serves the requests that other commands have sent.
    pub fn take_requests(&mut self, study: &mut Study) -> Result<(), Error> {
        let served = study.serve_waiting(&self.at_work())?;
        self.was_asked_to_stop |= served.must_stop;
        if !served.notices.is_empty() {
            study.notes.extend(served.notices);
            self.take_in_changes(study);
        }
        Ok(())
    }

    /// A trial without a result is stored as interrupted, and will be given out again.
    pub fn end(self, study: &mut Study) -> Result<(), Error> {
        if let Some(Active { id, .. }) = self.active {
            study
                .record(Entry::new(vec![without_progress(study.trial(id)?, State::Interrupted)], None, None), false)?;
        }
        study.document.seconds = self.seconds();
        study.checkpoint()
    }

    /// Notes in the active trial how long it has taken. The change is stored with its next result.
    fn clock(&mut self, study: &mut Study, has_own_seconds: bool) {
        let Some(active) = &mut self.active else { return };
        active.has_own_seconds |= has_own_seconds;
        let seconds = active.began.elapsed().as_micros() as f64 / 1e6;
        let trial = &mut study.document.trials[active.id as usize - 1];
        trial.run_seconds = Some(seconds);
        if !active.has_own_seconds {
            trial.outputs.insert(SECONDS.into(), seconds);
        }
    }

    /// Unlike `tell`, this takes a missing output for the trial's failure, as a run does.
    fn settle(&self, study: &mut Study, id: u64, result: Told) -> Result<Trial, Error> {
        let open = study.trial(id)?.clone();
        let trial = match result {
            Told::Failure { reason, log } => {
                study.keep_log(id, log);
                Trial { state: State::Failed, reason: Some(reason), ..open }
            }
            Told::Outputs(outputs) => {
                let given = study.with_progress(&open, Told::numbers(&outputs));
                let finite: Outputs = given.clone().into_iter().filter(|(_, value)| value.is_finite()).collect();
                let mut trial = match study.told(open.clone(), &given) {
                    Ok(trial) => trial,
                    Err(why) if study.config.goal.misfit.is_some() => {
                        Trial { state: State::Failed, reason: Some(why.to_string()), ..open }
                    }
                    Err(_) => Trial { outputs: finite, ..open },
                };
                if let Some(why) = lack(&trial, &study.config.goal).filter(|_| trial.reason.is_none()) {
                    (trial.state, trial.reason) = (State::Failed, Some(why.to_string()));
                }
                Trial { unscored: trial.state == State::Failed, ..trial }
            }
        };
        study.record(Entry::new(vec![trial.clone()], None, Some(self.seconds())), true)?;
        Ok(trial)
    }

    fn take_in_changes(&mut self, study: &mut Study) {
        let active = self.at_work().active;
        self.waiting = study.runnable().filter(|id| !active.contains(id)).collect();
        self.waiting.reverse();
        self.tally = study.recount(&self.tally, &active);
    }

    fn at_work(&self) -> AtWork {
        let active = self.active.iter().map(|active| active.id).collect();
        AtWork { active, workers: Workers::Caller, is_comparing: false }
    }

    /// Of all the study's runs.
    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.began.elapsed().as_millis() as f64 / 1e3
    }
}

fn without_progress(trial: &Trial, state: State) -> Trial {
    Trial { state, reason: None, outputs: Outputs::new(), progress: Vec::new(), run_seconds: None, ..trial.clone() }
}

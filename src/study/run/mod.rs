//! The loop: keeps every worker busy until a rule, a signal or an error ends the run.

mod ending;
mod starting;
mod steering;
mod timeout;

use std::collections::{BTreeMap, HashSet, VecDeque};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::prune::Pruner;
use super::request::REQUESTED;
use super::{Error, Study, Tally, UnitConverter, key_of};
use crate::history::Entry;
use crate::runner::{Ending, Event, Program, Report, Runner};
use crate::strategy::{Finish, Leader, Suggestion};
use crate::trial::{State, Trial};
use timeout::Timeouts;

/// How often the display hears of a run in which nothing happens.
const TICK: Duration = Duration::from_millis(250);

/// What the user is told during a run.
pub(crate) enum Update<'a> {
    /// A trial's result is stored, and may be shown.
    Ended {
        trial: &'a Trial,
        is_better: bool,
    },
    /// Another setting leads the race over the instances.
    Leader(&'a Leader),
    Notice(String),
    /// A fit that failed. The search goes on without it.
    FitFailed(String),
    Standing {
        tally: &'a Tally,
        running: usize,
        seconds: f64,
    },
}

#[derive(Default)]
pub(crate) struct Outcome {
    /// Trials that ended in this run.
    pub ended: usize,
    pub signal: Option<i32>,
    /// `bopt stop` ended the run, after its running trials.
    pub was_asked_to_stop: bool,
}

/// A trial that has a worker.
struct Active {
    trial: Trial,
    timeout: Option<f64>,
    retries: usize,
    /// Set while it waits to be tried again.
    retry_at: Option<Instant>,
}

struct Run<'a> {
    study: &'a mut Study,
    observe: &'a mut dyn FnMut(&Study, Update),
    runner: Runner,
    folder: PathBuf,
    tally: Tally,
    converter: UnitConverter,
    pruner: Option<Pruner>,
    timeouts: Timeouts,
    /// The ids of trials to start before any new point is chosen.
    waiting: VecDeque<u64>,
    active: BTreeMap<u64, Active>,
    /// What the search said when it last had no point to give. It stands until a trial ends.
    search_paused: Option<Option<Finish>>,
    /// The search's notices so far, so that each is shown once.
    noticed: HashSet<&'static str>,
    /// Set where only the trials from this index on are run, outside the budget, and no point is chosen.
    extra_from: Option<usize>,
    earlier_seconds: f64,
    /// When to look for the requests of other commands again.
    next_poll: Instant,
    outcome: Outcome,
    error: Option<Error>,
}

impl Study {
    /// Runs trials until the study stops. history.json is complete afterwards.
    pub(crate) fn run(&mut self, program: Program, observe: &mut dyn FnMut(&Study, Update)) -> Result<Outcome, Error> {
        self.serve_leftovers()?;
        std::mem::take(&mut self.notes).into_iter().for_each(|note| observe(self, Update::Notice(note)));
        self.run_from(None, program, observe)
    }

    /// Runs just these points, which spend no budget. A program without a command leaves them queued, for `ask`.
    pub(super) fn run_extra(
        &mut self,
        points: &[Suggestion],
        program: &Program,
        observe: &mut dyn FnMut(&Study, Update),
    ) -> Result<Outcome, Error> {
        self.run_extra_trials(points.iter().map(|point| point.trial(0, State::Queued)).collect(), program, observe)
    }

    /// The same for queued trials, which get the next ids.
    pub(super) fn run_extra_trials(
        &mut self,
        trials: Vec<Trial>,
        program: &Program,
        observe: &mut dyn FnMut(&Study, Update),
    ) -> Result<Outcome, Error> {
        let first = self.trials().len();
        let trials = (first as u64 + 1..).zip(trials).map(|(id, trial)| Trial { id, extra: true, ..trial });
        self.record(Entry::new(trials.collect(), None, None), false)?;
        if program.argv.is_empty() {
            return self.checkpoint().map(|()| Outcome::default());
        }
        self.run_from(Some(first), program.clone(), observe)
    }

    fn run_from(
        &mut self,
        extra_from: Option<usize>,
        program: Program,
        observe: &mut dyn FnMut(&Study, Update),
    ) -> Result<Outcome, Error> {
        let mut runner = Runner::new(program);
        runner.catch_signals().map_err(|error| Error::Failure(format!("cannot listen for signals: {error}")))?;
        let stopped_before = self.document.stopped.take_if(|_| extra_from.is_none());
        self.checkpoint()?;
        let mut run = Run {
            converter: UnitConverter::new(runner.program(), &self.document.units),
            runner,
            folder: self.document.origin.study.clone(),
            tally: Tally::of(self),
            pruner: self.config.prune.as_ref().map(|prune| Pruner::new(prune, &self.config.goal, self.trials())),
            timeouts: Timeouts::new(self.config.schedule.timeout, &self.config.space, self.trials()),
            waiting: VecDeque::new(),
            active: BTreeMap::new(),
            search_paused: None,
            noticed: HashSet::new(),
            extra_from,
            earlier_seconds: self.document.seconds,
            next_poll: Instant::now(),
            outcome: Outcome::default(),
            error: None,
            study: self,
            observe,
        };
        run.tally.weigh_target(run.study);
        run.tally.follow_leader(run.study);
        run.pick_up()?;
        run.keep_workers_busy();
        let (stopped, seconds) = (run.stop_reason(), run.seconds());
        let Run { outcome, error, .. } = run;
        let was_cut_short = outcome.signal.is_some() || error.is_some();
        if extra_from.is_none() {
            self.document.stopped =
                stopped.map(str::to_owned).or(stopped_before.filter(|_| outcome.ended == 0)).filter(|_| !was_cut_short);
        }
        self.document.seconds = seconds;
        let stored = self.checkpoint();
        error.map_or(stored, Err).map(|()| outcome)
    }
}

impl Run<'_> {
    fn keep_workers_busy(&mut self) {
        loop {
            // Results that are in already come first, so that the next choice knows them.
            while let Some(event) = self.runner.next(Duration::ZERO) {
                self.handle(event);
            }
            if let Err(error) = self.take_requests() {
                self.abort(error);
            }
            if self.outcome.was_asked_to_stop {
                self.take_active(|active| active.retry_at.is_some());
            } else if let Err(error) = self.fill() {
                self.abort(error);
            }
            if self.active.is_empty() {
                return;
            }
            let standing = Update::Standing { tally: &self.tally, running: self.active.len(), seconds: self.seconds() };
            (self.observe)(self.study, standing);
            if let Some(event) = self.runner.next(TICK) {
                self.handle(event);
            }
        }
    }

    fn handle(&mut self, event: Event) {
        match event {
            Event::Progress { id, found } => self.progressed(id, found),
            Event::Ended { id, report } => self.ended(id, report).unwrap_or_else(|error| self.abort(error)),
            Event::Notice(notice) => self.tell(notice),
            Event::Signal(signal) => self.interrupt(signal),
        }
    }

    fn take_active(&mut self, wanted: impl Fn(&Active) -> bool) -> BTreeMap<u64, Active> {
        let ids: Vec<u64> = self.active.iter().filter(|(_, active)| wanted(active)).map(|(id, _)| *id).collect();
        ids.iter().filter_map(|id| self.active.remove_entry(id)).collect()
    }

    fn interrupt(&mut self, signal: i32) {
        if self.outcome.signal.is_none() {
            self.outcome.signal = Some(signal);
            self.take_active(|active| active.retry_at.is_some());
            self.active.keys().for_each(|&id| self.runner.stop(id, signal));
            self.tell("stopping; a second Ctrl-C kills the trials at once".into());
        } else if signal != libc::SIGHUP {
            // A controller that does not answer must not hold the user.
            let jobs: Vec<u64> = self.active.keys().copied().filter(|&id| !self.runner.is_local(id)).collect();
            if !jobs.is_empty() {
                self.tell("not waiting for Slurm; see with squeue whether the jobs are cancelled".into());
            }
            jobs.into_iter().for_each(|id| self.handle(Event::Ended { id, report: Report::bare(Ending::Stopped) }));
        }
    }

    /// Starts nothing more. If results cannot be stored, local trials are ended, and jobs left for `resume`.
    fn abort(&mut self, error: Error) {
        self.take_active(|active| active.retry_at.is_some());
        if matches!(error, Error::Failure(_)) {
            self.active.retain(|&id, _| self.runner.is_local(id));
            self.active.keys().for_each(|&id| self.runner.stop(id, libc::SIGTERM));
        }
        self.error.get_or_insert(error);
    }

    fn is_cut_short(&self) -> bool {
        self.outcome.signal.is_some() || self.error.is_some()
    }

    fn stop_reason(&self) -> Option<&'static str> {
        let rule = self.tally.stop_rule(self.study, self.seconds()).or(self.search_paused.flatten().map(key_of));
        rule.or(self.outcome.was_asked_to_stop.then_some(REQUESTED))
    }

    /// Of all the study's runs.
    fn seconds(&self) -> f64 {
        self.earlier_seconds
            + if self.extra_from.is_some() { 0.0 } else { self.runner.clock().as_millis() as f64 / 1e3 }
    }

    fn tell(&mut self, notice: String) {
        (self.observe)(self.study, Update::Notice(notice));
    }

    fn trouble(&self, cause: &dyn std::fmt::Display) -> Error {
        let remedy = "every result shown is stored, so mend that and use `bopt resume`";
        Error::Failure(format!("cannot run a trial in {}: {cause}; {remedy}", self.folder.display()))
    }
}

//! The loop: keeps every worker busy until a rule, a signal or an error ends the run.

mod ending;
mod timeout;

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::prune::Pruner;
use super::{Error, Study, Tally, now, tally, verdict};
use crate::history::Entry;
use crate::runner::{Event, Program, Runner};
use crate::strategy::{Finish, Next};
use crate::trial::{State, Trial};
use timeout::Timeouts;

/// How often the display hears of a run in which nothing happens.
const TICK: Duration = Duration::from_millis(250);
/// A `kill -9` forgets at most this much of the time spent.
const TIME_STORED_EVERY: f64 = 60.0;

/// What the user is told during a run.
pub(crate) enum Update<'a> {
    /// A trial's result is stored, and may be shown.
    Ended {
        trial: &'a Trial,
        is_better: bool,
    },
    Notice(String),
    Standing {
        tally: &'a Tally,
        running: usize,
        seconds: f64,
    },
}

pub(crate) struct Outcome {
    /// Trials that ended in this run.
    pub ended: usize,
    pub signal: Option<i32>,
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
    pruner: Option<Pruner>,
    timeouts: Timeouts,
    /// The ids of trials to start before any new point is chosen.
    waiting: VecDeque<u64>,
    active: BTreeMap<u64, Active>,
    /// What the search said when it last had no point to give. It stands until a trial ends.
    search_paused: Option<Option<Finish>>,
    earlier_seconds: f64,
    outcome: Outcome,
    error: Option<Error>,
}

impl Study {
    /// Runs trials until the study stops. history.json is complete afterwards.
    pub(crate) fn run(&mut self, program: Program, observe: &mut dyn FnMut(&Study, Update)) -> Result<Outcome, Error> {
        let mut runner = Runner::new(program);
        runner.catch_signals().map_err(|error| Error::Failure(format!("cannot listen for signals: {error}")))?;
        let stopped_before = self.document.stopped.take();
        self.checkpoint()?;
        let mut run = Run {
            runner,
            folder: self.document.origin.study.clone(),
            tally: Tally::of(self),
            pruner: self
                .config
                .prune
                .as_ref()
                .map(|prune| Pruner::new(prune, &self.config.goal.objectives[0], self.trials())),
            timeouts: Timeouts::new(self.config.schedule.timeout, self.trials()),
            waiting: VecDeque::new(),
            active: BTreeMap::new(),
            search_paused: None,
            earlier_seconds: self.document.seconds,
            outcome: Outcome { ended: 0, signal: None },
            error: None,
            study: self,
            observe,
        };
        run.pick_up()?;
        run.to_the_end();
        let (stopped, seconds) = (run.stop_reason(), run.seconds());
        let Run { outcome, error, .. } = run;
        let was_cut_short = outcome.signal.is_some() || error.is_some();
        self.document.stopped =
            stopped.map(str::to_owned).or(stopped_before.filter(|_| outcome.ended == 0)).filter(|_| !was_cut_short);
        self.document.seconds = seconds;
        let stored = self.checkpoint();
        error.map_or(stored, Err).map(|()| outcome)
    }
}

impl Run<'_> {
    /// Queues what earlier runs left undone, and takes over their Slurm jobs.
    fn pick_up(&mut self) -> Result<(), Error> {
        let undone = |trial: &&Trial| matches!(trial.state, State::Queued | State::Running | State::Interrupted);
        for mut trial in self.study.trials().iter().filter(undone).cloned().collect::<Vec<_>>() {
            let job = verdict::job(&trial, &self.folder, self.study.document.seed, None);
            if trial.state == State::Running && self.runner.adopt(job).map_err(|error| self.trouble(&error))? {
                self.tally.spent += 1;
                self.active.insert(trial.id, Active { trial, timeout: None, retries: 0, retry_at: None });
                continue;
            }
            if trial.state == State::Running {
                trial.state = State::Interrupted;
                self.study.record(Entry::new(vec![trial.clone()], None, None), false)?;
            }
            // An edit may have ruled the point out; it then keeps its place in the history, and is not run.
            let space = &self.study.config.space;
            if space.complete(&trial.parameters).is_ok_and(|values| space.contains(&values)) {
                self.waiting.push_back(trial.id);
            }
        }
        Ok(())
    }

    fn to_the_end(&mut self) {
        loop {
            // Results that are in already come first, so that the next choice knows them.
            while let Some(event) = self.runner.next(Duration::ZERO) {
                self.handle(event);
            }
            if let Err(error) = self.fill() {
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
            Event::Progress { id, outputs } => self.progressed(id, outputs),
            Event::Ended { id, report } => self.ended(id, report).unwrap_or_else(|error| self.abort(error)),
            Event::Notice(notice) => self.tell(notice),
            Event::Signal(signal) => self.interrupt(signal),
        }
    }

    /// Gives every free worker a trial.
    fn fill(&mut self) -> Result<(), Error> {
        if self.is_cut_short() {
            return Ok(());
        }
        if self.seconds() > self.study.document.seconds + TIME_STORED_EVERY {
            self.study.record(Entry::new(Vec::new(), None, Some(self.seconds())), false)?;
        }
        for (_, due) in self.take_active(|active| active.retry_at.is_some_and(|at| at <= Instant::now())) {
            self.tally.spent -= 1;
            self.start(due.trial, due.retries)?;
        }
        let workers = self.study.config.schedule.workers;
        while self.active.len() < workers && self.tally.stop_rule(self.study, self.seconds()).is_none() {
            if self.waiting.is_empty() && self.search_paused.is_none() {
                let left = self.study.config.stop.evaluations.map_or(workers, |most| most - self.tally.spent);
                let first = self.study.trials().len() as u64 + 1;
                match self.study.suggest(left.min(workers - self.active.len()), State::Queued)? {
                    Next::Try(points) => self.waiting.extend(first..first + points.len() as u64),
                    Next::Wait => self.search_paused = Some(None),
                    Next::Stop(finish) => self.search_paused = Some(Some(finish)),
                }
            }
            let Some(id) = self.waiting.pop_front() else { break };
            self.start(self.study.trials()[id as usize - 1].clone(), 0)?;
        }
        Ok(())
    }

    fn take_active(&mut self, wanted: impl Fn(&Active) -> bool) -> BTreeMap<u64, Active> {
        let ids: Vec<u64> = self.active.iter().filter(|(_, active)| wanted(active)).map(|(id, _)| *id).collect();
        ids.iter().filter_map(|id| self.active.remove_entry(id)).collect()
    }

    fn start(&mut self, mut trial: Trial, retries: usize) -> Result<(), Error> {
        let mut taken: Vec<usize> = self.active.values().filter_map(|active| active.trial.worker).collect();
        taken.sort_unstable();
        trial.worker = (0..).find(|worker| taken.binary_search(worker).is_err());
        (trial.state, trial.started, trial.reason) = (State::Running, Some(now()), None);
        trial.progress.clear();
        trial.parameters = self.study.config.space.complete(&trial.parameters).unwrap_or(trial.parameters);
        let timeout = self.timeouts.current();
        let job = verdict::job(&trial, &self.folder, self.study.document.seed, timeout);
        // The folder is cleared before the trial is stored as running, so a job found there later is this one's.
        job.prepare(self.runner.program()).map_err(|error| self.trouble(&error))?;
        let outlives_bopt = self.runner.program().slurm.is_some();
        self.study.record(Entry::new(vec![trial.clone()], None, None), outlives_bopt)?;
        self.runner.start(job).map_err(|error| self.trouble(&error))?;
        self.tally.spent += 1;
        self.active.insert(trial.id, Active { trial, timeout, retries, retry_at: None });
        Ok(())
    }

    fn interrupt(&mut self, signal: i32) {
        if self.outcome.signal.is_none() {
            self.outcome.signal = Some(signal);
            self.take_active(|active| active.retry_at.is_some());
            self.active.keys().for_each(|&id| self.runner.stop(id, signal));
            self.tell("stopping; a second Ctrl-C kills the trials at once".into());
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
        self.tally.stop_rule(self.study, self.seconds()).or(self.search_paused.flatten().map(tally::key_of))
    }

    /// Of all the study's runs.
    fn seconds(&self) -> f64 {
        self.earlier_seconds + self.runner.clock().as_millis() as f64 / 1e3
    }

    fn tell(&mut self, notice: String) {
        (self.observe)(self.study, Update::Notice(notice));
    }

    fn trouble(&self, cause: &dyn std::fmt::Display) -> Error {
        let remedy = "every result shown is stored, so mend that and use `bopt resume`";
        Error::Failure(format!("cannot run a trial in {}: {cause}; {remedy}", self.folder.display()))
    }
}

//! Which trial a free worker gets: one left from before, one to retry, or a new point.

use std::time::Instant;

use super::{Active, Run, Update};
use crate::history::Entry;
use crate::runner::placeholder::CHECKPOINT_DIR;
use crate::strategy::{Next, is_fresh_run};
use crate::study::{Error, job, now};
use crate::trial::{State, Trial};

/// A `kill -9` forgets at most this much of the time spent.
const TIME_STORED_EVERY: f64 = 60.0;

impl Run<'_> {
    /// Queues what earlier runs left undone, and takes over their Slurm jobs.
    pub(super) fn pick_up(&mut self) -> Result<(), Error> {
        let undone = |trial: &&Trial| matches!(trial.state, State::Queued | State::Running | State::Interrupted);
        let own = self.study.trials().iter().skip(self.extra_from.unwrap_or(0));
        for mut trial in own.filter(undone).cloned().collect::<Vec<_>>() {
            let job = job::of(&trial, self.runner.program(), &self.folder, self.study.document.seed, None);
            if trial.state == State::Running && self.runner.adopt(job).map_err(|error| self.trouble(&error))? {
                self.tally.spent += usize::from(trial.spends_budget());
                let timeout = self.timeout_of(&trial);
                self.active.insert(trial.id, Active { trial, timeout, retries: 0, retry_at: None });
                continue;
            }
            if trial.state == State::Running {
                trial.state = State::Interrupted;
                self.study.record(Entry::new(vec![trial.clone()], None, None), false)?;
            }
            // An edit may have ruled the point out; it then keeps its place in the history, and is not run.
            let space = &self.study.config.space;
            if trial.bare || space.complete(&trial.design(space)).is_ok_and(|values| space.contains(&values)) {
                self.waiting.push_back(trial.id);
            }
        }
        Ok(())
    }

    /// Gives every free worker a trial.
    pub(super) fn fill(&mut self) -> Result<(), Error> {
        if self.is_cut_short() {
            return Ok(());
        }
        if self.seconds() > self.study.document.seconds + TIME_STORED_EVERY {
            self.study.record(Entry::new(Vec::new(), None, Some(self.seconds())), false)?;
        }
        for (_, due) in self.take_active(|active| active.retry_at.is_some_and(|at| at <= Instant::now())) {
            self.tally.spent -= usize::from(due.trial.spends_budget());
            self.start(due.trial, due.retries)?;
        }
        let workers = self.runner.workers.usable(self.study.config.schedule.workers);
        let is_searching = self.extra_from.is_none();
        let (config, runs) = (&self.study.config, self.study.optimizer.closing_runs());
        if (config.has_baseline() || runs.is_some()) && self.tally.is_closing(&config.stop, self.seconds(), runs) {
            self.study.optimizer.close();
        }
        while self.active.len() < workers {
            if is_searching && self.tally.stop_rule(self.study, self.seconds()).is_some() {
                // The runs of a `verify` that was cut off are outside the budget, so no rule stops them.
                let extra = self.waiting.iter().position(|&id| self.study.trials()[id as usize - 1].extra);
                let Some(id) = extra.and_then(|place| self.waiting.remove(place)) else { break };
                self.start(self.study.trials()[id as usize - 1].clone(), 0)?;
                continue;
            }
            if is_searching && self.waiting.is_empty() && self.search_paused.is_none() {
                let left = self.study.config.stop.evaluations.map_or(workers, |most| most - self.tally.spent);
                let first = self.study.trials().len() as u64 + 1;
                match self.study.suggest(left.min(workers - self.active.len()), State::Queued)? {
                    Next::Try(points) => self.waiting.extend(first..first + points.len() as u64),
                    Next::Wait => self.search_paused = Some(None),
                    Next::Stop(finish) => self.search_paused = Some(Some(finish)),
                }
            }
            for notice in std::mem::take(&mut self.study.optimizer.notices) {
                if self.noticed.insert(notice) {
                    self.tell(notice.into());
                }
            }
            for error in std::mem::take(&mut self.study.optimizer.fit_errors) {
                (self.observe)(self.study, Update::FitFailed(format!("trial {}: {error}", self.study.trials().len())));
            }
            let Some(id) = self.waiting.pop_front() else { break };
            self.start(self.study.trials()[id as usize - 1].clone(), 0)?;
        }
        Ok(())
    }

    fn timeout_of(&self, trial: &Trial) -> Option<f64> {
        // The defaults, or a hard instance, may be far slower than the trials whose median sets a limit.
        let is_patient = is_fresh_run(trial) || self.study.config.space.has_instances();
        self.timeouts.of(trial, is_patient).into_iter().chain(trial.cap).reduce(f64::min)
    }

    fn start(&mut self, mut trial: Trial, retries: usize) -> Result<(), Error> {
        let mut taken: Vec<usize> = self.active.values().filter_map(|active| active.trial.worker).collect();
        taken.sort_unstable();
        trial.worker =
            (0..).find(|worker| taken.binary_search(worker).is_err() && self.runner.workers.is_usable(*worker));
        (trial.state, trial.started, trial.reason) = (State::Running, Some(now()), None);
        trial.progress.clear();
        if !trial.bare {
            trial.parameters = self.study.config.space.complete(&trial.parameters).unwrap_or(trial.parameters);
        }
        let (timeout, program, seed) = (self.timeout_of(&trial), self.runner.program(), self.study.document.seed);
        if program.names(CHECKPOINT_DIR) {
            let is_stored =
                |trial: &Trial| job::of(trial, program, &self.folder, seed, None).checkpoint_folder().exists();
            // A trial that confirms a result must not lean on the run that gave it.
            let earlier = if is_fresh_run(&trial) { &[] } else { self.study.trials() };
            trial.checkpoint = Some(job::checkpoint::choose(&trial, earlier, &self.study.config.space, is_stored));
        }
        let job = job::of(&trial, program, &self.folder, seed, timeout);
        // The folder is cleared before the trial is stored as running, so a job found there later is this one's.
        job.prepare(self.runner.program()).map_err(|error| self.trouble(&error))?;
        let outlives_bopt = self.runner.program().slurm.is_some();
        self.study.record(Entry::new(vec![trial.clone()], None, None), outlives_bopt)?;
        self.runner.start(job).map_err(|error| self.trouble(&error))?;
        self.tally.spent += usize::from(trial.spends_budget());
        self.active.insert(trial.id, Active { trial, timeout, retries, retry_at: None });
        Ok(())
    }
}

//! What becomes of a trial that reports progress or ends: pruned, retried, interrupted or settled.

mod keep;

use std::time::{Duration, Instant};

use super::{Active, Run, Update};
use crate::history::{Entry, trial_folder};
use crate::runner::{Ending, Findings, Report, TRY_AGAIN};
use crate::study::{Error, Tally, job, missing_output_hint, verdict};
use crate::trial::{State, Trial};

/// The wait before a retry doubles from a second, up to this power of two.
const LONGEST_WAIT: usize = 6;

impl Run<'_> {
    pub(super) fn progressed(&mut self, id: u64, mut found: Findings) {
        let (Some(pruner), Some(Active { trial, .. })) = (&mut self.pruner, self.active.get_mut(&id)) else { return };
        if pruner.prunes(trial, &self.converter.outputs(&mut found)) {
            self.runner.stop(id, libc::SIGTERM);
        }
    }

    pub(super) fn ended(&mut self, id: u64, mut report: Report) -> Result<(), Error> {
        let Some(mut active) = self.active.remove(&id) else { return Ok(()) };
        let trial = &mut active.trial;
        // Locally a verdict stands even if the program outran it, so that a study repeats exactly.
        let job_finished = self.runner.program().slurm.is_some() && report.ending == Ending::Exit(0);
        match &report.ending {
            _ if trial.state == State::Pruned && !job_finished => {
                verdict::add_seconds(trial, &report, &mut self.converter)
            }
            Ending::CannotStart(why) if report.is_unreachable => return self.set_worker_aside(active, why),
            Ending::CannotStart(why) => {
                return self.set_back(active.trial, State::Queued).and(Err(Error::Input(why.clone())));
            }
            Ending::Trouble(why) => return self.set_back(active.trial, State::Interrupted).and(Err(self.trouble(why))),
            // A batch system signals all processes at once, so a trial may die before bopt can tell it to.
            ending if *ending == Ending::Stopped || *ending != Ending::Exit(0) && self.outcome.signal.is_some() => {
                return self.set_back(active.trial, State::Interrupted);
            }
            Ending::Exit(TRY_AGAIN) | Ending::Lost(_) if active.retries < self.study.config.schedule.retries => {
                return self.retry(active, &report.ending);
            }
            _ => verdict::settle(trial, &mut report, &mut self.converter, &self.study.config.goal, active.timeout),
        }
        if report.ending == Ending::Timeout && self.study.config.space.has_instances() {
            verdict::censor(&mut active.trial, active.timeout);
        }
        self.study.hold_to_length(&mut active.trial);
        let levels = job::checkpoint::earlier_levels(&active.trial, self.study.trials(), &self.study.config.space);
        active.trial.outputs.extend(levels);
        if std::mem::take(&mut self.converter.must_reread) {
            self.read_earlier_trials_again()?;
        }
        self.store_result(&active.trial)?;
        self.remove_spare_files();
        Ok(())
    }

    /// A host that cannot be reached says nothing about the point, which goes to another worker.
    fn set_worker_aside(&mut self, active: Active, why: &str) -> Result<(), Error> {
        let (id, worker) = (active.trial.id, active.trial.worker.unwrap_or(0));
        let is_last = self.runner.workers.usable(self.study.config.schedule.workers) <= 1;
        if is_last && active.retries < self.study.config.schedule.retries {
            return self.retry(active, &Ending::Lost(why.into()));
        }
        self.set_back(active.trial, State::Queued)?;
        if is_last {
            let remedy = "check `launcher`, and that the hosts share the study's folder";
            return Err(Error::Input(format!("no worker can run a trial, since {why}; {remedy}")));
        }
        if self.runner.workers.set_aside(worker) {
            self.tell(format!("worker {worker} is set aside, and its trial goes to another, since {why}"));
        }
        self.waiting.push_front(id);
        Ok(())
    }

    fn read_earlier_trials_again(&mut self) -> Result<(), Error> {
        self.study.document.units.extend(self.converter.new_units());
        self.study.reread(self.runner.program().clone(), true);
        self.converter.notes.append(&mut self.study.notes);
        let spent = self.tally.spent;
        self.tally = Tally::of(self.study);
        self.tally.spent = spent;
        self.study.checkpoint()
    }

    /// The trial spends no budget, and will be run again.
    fn set_back(&mut self, trial: Trial, state: State) -> Result<(), Error> {
        self.tally.spent -= usize::from(trial.spends_budget());
        self.study.record(Entry::new(vec![Trial { state, progress: Vec::new(), ..trial }], None, None), false)
    }

    fn retry(&mut self, mut active: Active, ending: &Ending) -> Result<(), Error> {
        self.set_back(active.trial.clone(), State::Interrupted)?;
        if self.is_cut_short() {
            return Ok(());
        }
        let wait = 1 << active.retries.min(LONGEST_WAIT);
        let cause = if let Ending::Lost(why) = ending { why.clone() } else { format!("exit status {TRY_AGAIN}") };
        self.tell(format!("trial {}: {cause}; trying again in {wait} s", active.trial.id));
        active.retries += 1;
        active.retry_at = Some(Instant::now() + Duration::from_secs(wait));
        self.tally.spent += usize::from(active.trial.spends_budget());
        self.active.insert(active.trial.id, active);
        Ok(())
    }

    fn store_result(&mut self, trial: &Trial) -> Result<(), Error> {
        let mut entry = Entry::new(vec![trial.clone()], None, Some(self.seconds()));
        entry.units = self.converter.new_units();
        self.study.record(entry, true)?;
        std::mem::take(&mut self.converter.notes).into_iter().for_each(|note| self.tell(note));
        let is_better = self.tally.add(self.study, trial);
        self.tally.weigh_target(self.study);
        self.timeouts.add(trial);
        self.pruner.iter_mut().for_each(|pruner| pruner.ended(trial));
        self.search_paused = None;
        self.outcome.ended += 1;
        (self.observe)(self.study, Update::Ended { trial, is_better });
        if let Some(leader) = self.tally.follow_leader(self.study) {
            (self.observe)(self.study, Update::Leader(&leader));
        }
        if self.outcome.ended == 1 && self.tally.done == 0 {
            missing_output_hint(trial, &self.study.config.goal, &trial_folder(&self.folder, trial.id))
                .into_iter()
                .for_each(|hint| self.tell(hint));
        }
        if trial.state == State::Failed
            && let Some(hint) = job::slips::overlong(trial, self.study.trials(), self.runner.program())
            && self.converter.is_news("overlong")
        {
            self.tell(hint);
        }
        if (self.tally.done, trial.state) == (1, State::Done) {
            self.study.table_notes(trial).into_iter().for_each(|note| self.tell(note));
        }
        if let Some(step) = self.study.config.prune.as_ref().map(|prune| &prune.step)
            && (self.tally.done, trial.state, trial.progress.len()) == (1, State::Done, 0)
        {
            self.tell(format!(
                "nothing can be pruned: the program did not print `{step}` together with the objective as it ran"
            ));
        }
        Ok(())
    }
}

//! Takes over what other commands ask of the study during a run.

use std::time::{Duration, Instant};

use super::Run;
use crate::study::request::{AtWork, Workers};
use crate::study::{Error, Pruner};

/// Quick trials would otherwise list the folder of requests thousands of times a second.
const POLL: Duration = Duration::from_millis(50);

impl Run<'_> {
    pub(super) fn take_requests(&mut self) -> Result<(), Error> {
        if self.error.is_some() || Instant::now() < self.next_poll {
            return Ok(());
        }
        self.next_poll = Instant::now() + POLL;
        let at_work = AtWork {
            active: self.active.keys().copied().collect(),
            workers: if self.runner.program().slurm.is_some() { Workers::Cluster } else { Workers::Local },
            is_comparing: self.extra_from.is_some(),
        };
        let served = self.study.serve_waiting(&at_work)?;
        if served.notices.is_empty() {
            return Ok(());
        }
        served.notices.into_iter().for_each(|notice| self.tell(notice));
        self.outcome.was_asked_to_stop |= served.must_stop;
        if self.extra_from.is_some() {
            return Ok(());
        }
        let study = &*self.study;
        if served.is_revised {
            self.pruner =
                study.config.prune.as_ref().map(|prune| Pruner::new(prune, &study.config.goal, study.trials()));
        }
        self.waiting = study.runnable().filter(|id| !self.active.contains_key(id)).collect();
        self.tally = self.study.recount(&self.tally, &at_work.active);
        self.search_paused = None;
        Ok(())
    }
}

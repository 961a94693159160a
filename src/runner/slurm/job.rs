//! One trial on the cluster: what its files and Slurm's word add up to.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use super::commands::Standing;
use super::script::{ACCEPTED, CLAIM, Exit, LOG, Ticket, UNTIDY};
use crate::runner::collect::{Collector, STREAMS};
use crate::runner::usage::Usage;
use crate::runner::{Ending, Event, Job, LOGS, Program, Report, log, untidy};

/// NFS may hide a new file for a minute, by default.
const FILE_DELAY: Duration = Duration::from_secs(90);
/// How long a result waits for Slurm to say how its job ended. A site's epilog can hide that for a while.
const VERDICT_DELAY: Duration = Duration::from_secs(30);

pub(super) struct Tracked {
    pub job: Job,
    pub ticket: Ticket,
    /// Slurm is known to have had the job.
    pub submitted: bool,
    /// Slurm is known not to have it: there was no attempt since the queue was last seen.
    pub may_submit: bool,
    /// `None` once the job is in no queue and no account.
    standing: Option<Standing>,
    pub cancel: bool,
    /// Since when something has been due that the file system does not show.
    waiting_since: Option<Instant>,
    /// When the script's exit file was first seen.
    exited: Option<Instant>,
    /// `standing` is final, or newer than that.
    is_heard: bool,
    /// The controller has been asked in vain since then.
    is_silent: bool,
    program: Arc<Program>,
    collector: Collector,
    read: [u64; 2],
}

impl Tracked {
    pub fn new(job: Job, ticket: Ticket, program: Arc<Program>, fresh: bool) -> Tracked {
        let collector = Collector::new(program.clone(), ticket.files.clone(), ticket.before.clone());
        let submitted = job.folder.join(ACCEPTED).exists();
        let standing = Some(Standing::Active);
        Tracked {
            job,
            ticket,
            submitted,
            may_submit: fresh,
            standing,
            cancel: false,
            waiting_since: None,
            exited: None,
            is_heard: false,
            is_silent: false,
            program,
            collector,
            read: [0; 2],
        }
    }

    /// Takes in what the queue or the accounts say.
    pub fn hear(&mut self, standing: Option<Standing>) {
        self.submitted |= standing.is_some() || self.job.folder.join(CLAIM).exists();
        (self.may_submit, self.is_heard, self.is_silent) = (!self.submitted, true, false);
        if self.submitted {
            self.standing = standing.or_else(|| Standing::from_log(&log::last_lines(&self.job.folder.join(LOG), 20)));
        }
    }

    /// Takes in that the controller does not answer.
    pub fn hear_nothing(&mut self) {
        self.is_silent = true;
    }

    pub fn obstacle(&self) -> Option<&str> {
        self.standing.as_ref()?.obstacle()
    }

    /// Whether the program has just ended, and only Slurm can say if that was of its own accord.
    pub fn awaits_slurm(&self) -> bool {
        self.exited.is_some_and(|exited| exited.elapsed() < VERDICT_DELAY) && !self.is_silent
    }

    /// How the trial ended and how long it ran, once that is known.
    pub fn outcome(&mut self) -> Option<(Ending, Option<f64>)> {
        let Some(exit) = Exit::read(&self.job.folder, &self.ticket, &self.program) else {
            // A requeued job removes the file when it starts again.
            self.exited = None;
            let reason = match self.standing.clone() {
                Some(Standing::Active | Standing::Pending(_)) => return None,
                Some(Standing::Ended(ending)) => return Some((ending, None)),
                Some(Standing::Finished) => "the Slurm job left no exit status; do the nodes share the study's folder?",
                None => "the Slurm job vanished",
            };
            return self.has_waited().then(|| (Ending::Lost(reason.into()), None));
        };
        if self.exited.is_none() {
            (self.exited, self.is_silent) = (Some(Instant::now()), false);
            self.is_heard = self.standing.as_ref().is_none_or(|standing| !standing.is_open()) && self.is_heard;
        }
        if !self.shows(&exit.sizes) && !self.has_waited() {
            return None;
        }
        self.verdict(&exit).map(|ending| (ending, exit.seconds))
    }

    /// A program that is told to end may save its state and exit with status 0. That is no result.
    fn verdict(&self, exit: &Exit) -> Option<Ending> {
        let lines = [LOG, STREAMS[1]].map(|name| log::last_lines(&self.job.folder.join(name), 50));
        let is_step_end = |line: &String| line.contains("*** STEP ") && line.contains(" CANCELLED AT ");
        let was_told = exit.was_told || lines[1].iter().any(is_step_end);
        let is_result = exit.ending == Ending::Exit(0) && !was_told;
        let is_impatient = self.cancel || self.is_silent || self.is_heard && !self.awaits_slurm();
        let must_wait = !(is_result && is_impatient);
        match self.standing.as_ref().filter(|_| self.is_heard) {
            // The script outlived the program, so the node failed only afterwards.
            Some(Standing::Ended(Ending::Lost(why))) if is_result && why.contains("node") => Some(exit.ending.clone()),
            Some(Standing::Ended(ending)) => Some(ending.clone()),
            // It has been requeued, and will run again.
            Some(Standing::Pending(reason)) if !reason.is_empty() || was_told => None,
            Some(Standing::Active | Standing::Pending(_)) if must_wait => None,
            None if !self.is_heard && must_wait => None,
            _ if exit.was_told || was_told && exit.ending == Ending::Exit(0) => {
                Some(match Standing::from_log(&lines.concat()) {
                    Some(Standing::Ended(ending)) if lines.concat().iter().any(|line| line.contains(" DUE TO ")) => {
                        ending
                    }
                    _ => Ending::Lost("Slurm told the job to end, as it does on preemption".into()),
                })
            }
            _ => Some(exit.ending.clone()),
        }
    }

    fn has_waited(&mut self) -> bool {
        self.waiting_since.get_or_insert_with(Instant::now).elapsed() > FILE_DELAY
    }

    /// Whether the files have reached the sizes that they had on the node.
    fn shows(&self, sizes: &[u64]) -> bool {
        let streams = STREAMS.map(|name| Some(self.job.folder.join(name)));
        // Opening a file, unlike asking for its size, makes NFS look again.
        let size = |path: &Path| File::open(path).and_then(|file| file.metadata()).map_or(0, |data| data.len());
        streams
            .iter()
            .chain(&self.ticket.readable_files(&self.job.folder))
            .zip(sizes)
            .all(|(path, &due)| due == 0 || path.as_deref().map_or(0, size) >= due)
    }

    /// Reads what the program has printed since the last look.
    pub fn follow(&mut self, events: &SyncSender<Event>) {
        let mut buffer = vec![0; 1 << 16];
        for (stream, name) in STREAMS.iter().enumerate() {
            let Ok(mut file) = File::open(self.job.folder.join(name)) else { continue };
            let length = file.metadata().map_or(0, |data| data.len());
            if length < self.read[stream] {
                // A requeued job has begun its logs again.
                self.forget();
            }
            let _ = file.seek(SeekFrom::Start(self.read[stream]));
            let mut new = file.take(length - self.read[stream]);
            while let Ok(count @ 1..) = new.read(&mut buffer) {
                self.read[stream] += count as u64;
                for found in self.collector.feed(stream, &buffer[..count]) {
                    let _ = events.send(Event::Progress { id: self.job.id, found });
                }
            }
        }
        for found in self.collector.follow_files() {
            let _ = events.send(Event::Progress { id: self.job.id, found });
        }
    }

    fn forget(&mut self) {
        let files = self.ticket.readable_files(&self.job.folder);
        self.collector = Collector::new(self.program.clone(), files, self.ticket.before.clone());
        self.read = [0; 2];
    }

    pub fn finish(mut self, ending: Ending, seconds: Option<f64>, events: &SyncSender<Event>) {
        // The result is read from the start, as a requeued job may have rewritten its logs unseen.
        self.forget();
        self.follow(events);
        for name in LOGS {
            let _ = log::trim(&self.job.folder.join(name));
        }
        let usage = Usage::relayed(&self.job.folder).unwrap_or_default();
        if let Ok(status) = std::fs::read_to_string(self.job.folder.join(UNTIDY)) {
            let why = format!("the teardown failed with exit status {}", status.trim());
            let _ = events.send(Event::Notice(untidy(&self.job, &why)));
        }
        let report = Report { seconds, usage, collected: self.collector.finish(), ..Report::bare(ending) };
        let _ = events.send(Event::Ended { id: self.job.id, report });
    }
}

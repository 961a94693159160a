//! One trial on the cluster: what its files and Slurm's word add up to.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;
use std::time::{Duration, Instant};

use super::commands::Standing;
use super::script::{ACCEPTED, CLAIM, Exit, LOG, Ticket};
use crate::runner::collect::{Collector, STREAMS};
use crate::runner::{Ending, Event, Job, Program, Report, log};

/// NFS may hide a new file for a minute, by default.
const FILE_DELAY: Duration = Duration::from_secs(90);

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
    program: Arc<Program>,
    collector: Collector,
    read: [u64; 2],
}

impl Tracked {
    pub fn new(job: Job, ticket: Ticket, program: Arc<Program>, fresh: bool) -> Tracked {
        let collector = Collector::new(program.clone(), ticket.files.clone(), ticket.before.clone());
        let submitted = job.folder.join(ACCEPTED).exists();
        let standing = Some(Standing::Active);
        let (may_submit, cancel, waiting_since, read) = (fresh, false, None, [0; 2]);
        Tracked { job, ticket, submitted, may_submit, standing, cancel, waiting_since, program, collector, read }
    }

    /// Takes in what the queue or the accounts say.
    pub fn hear(&mut self, standing: Option<Standing>) {
        self.submitted |= standing.is_some() || self.job.folder.join(CLAIM).exists();
        self.may_submit = !self.submitted;
        if self.submitted {
            self.standing = standing.or_else(|| Standing::from_log(&log::last_lines(&self.job.folder.join(LOG), 20)));
        }
    }

    /// Whether the program has failed and only Slurm can say why.
    pub fn awaits_slurm(&self) -> bool {
        self.standing == Some(Standing::Active) && Exit::read(&self.job.folder, &self.ticket).is_some()
    }

    /// How the trial ended and how long it ran, once that is known.
    pub fn outcome(&mut self) -> Option<(Ending, Option<f64>)> {
        let exit = Exit::read(&self.job.folder, &self.ticket);
        let seconds = exit.as_ref().map(|exit| exit.seconds);
        match (exit, self.standing.clone()) {
            (Some(exit), standing)
                if exit.ending == Ending::Exit(0) || matches!(standing, None | Some(Standing::Finished)) =>
            {
                (self.shows(&exit.sizes) || self.has_waited()).then_some((exit.ending, seconds))
            }
            (_, Some(Standing::Active)) => None,
            (_, Some(Standing::Ended(ending))) => Some((ending, seconds)),
            (_, standing) => {
                let reason = match standing {
                    Some(_) => "the Slurm job left no exit status; do the nodes share the study's folder?",
                    None => "the Slurm job vanished",
                };
                self.has_waited().then(|| (Ending::Lost(reason.into()), None))
            }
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
            .chain(&self.ticket.files)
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
                for outputs in self.collector.feed(stream, &buffer[..count]) {
                    let _ = events.send(Event::Progress { id: self.job.id, outputs });
                }
            }
        }
    }

    fn forget(&mut self) {
        self.collector = Collector::new(self.program.clone(), self.ticket.files.clone(), self.ticket.before.clone());
        self.read = [0; 2];
    }

    pub fn finish(mut self, ending: Ending, seconds: Option<f64>, events: &SyncSender<Event>) {
        // The result is read from the start, as a requeued job may have rewritten its logs unseen.
        self.forget();
        self.follow(events);
        for name in STREAMS {
            let _ = log::trim(&self.job.folder.join(name));
        }
        let report = Report { ending, seconds, collected: self.collector.finish() };
        let _ = events.send(Event::Ended { id: self.job.id, report });
    }
}

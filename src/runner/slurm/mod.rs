//! Runs trials as Slurm jobs. One thread watches them all: their files often, the queue seldom.

mod commands;
mod environment;
mod job;
mod script;

use std::collections::HashSet;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender, SyncSender};
use std::time::{Duration, Instant};

use super::{Ending, Event, Job, Program, Report};
use commands::Submission;
use job::Tracked;
pub(super) use script::Ticket;

pub(super) enum Order {
    Submit(Job),
    Adopt(Job, Ticket),
    Cancel(u64),
}

/// A wait that starts short and lengthens while nothing happens.
struct Backoff {
    shortest: Duration,
    longest: Duration,
    wait: Duration,
    last: Option<Instant>,
}

impl Backoff {
    fn new(shortest: f64, longest: f64) -> Backoff {
        let [shortest, longest] = [shortest, longest].map(Duration::from_secs_f64);
        Backoff { shortest, longest, wait: shortest, last: None }
    }

    fn is_due(&self) -> bool {
        self.last.is_none_or(|last| last.elapsed() >= self.wait)
    }

    fn used(&mut self) {
        self.wait = self.longest.min(self.wait.mul_f64(1.3));
        self.last = Some(Instant::now());
    }

    fn hurry(&mut self) {
        self.wait = self.shortest;
    }
}

struct Watcher {
    program: Arc<Program>,
    events: SyncSender<Event>,
    jobs: Vec<Tracked>,
    files: Backoff,
    queue: Backoff,
    submissions: Backoff,
    /// The last complaint passed on, so that each is shown once.
    complaint: Option<String>,
    /// The reasons for pending that have been shown.
    obstacles: HashSet<String>,
}

/// Cancels the job that a trial's folder names, if it names one.
pub(crate) fn abandon(folder: &Path) -> Result<(), String> {
    Ticket::read(folder).map_or(Ok(()), |ticket| commands::cancel(&ticket.name))
}

pub(super) fn watch(program: Arc<Program>, events: SyncSender<Event>) -> io::Result<Sender<Order>> {
    let (sender, orders) = mpsc::channel();
    // The controller serves a whole cluster, so it is asked far less often than the file system.
    let (files, queue, submissions) = (Backoff::new(0.05, 2.0), Backoff::new(1.0, 30.0), Backoff::new(1.0, 60.0));
    let watcher = Watcher {
        program,
        events,
        jobs: Vec::new(),
        files,
        queue,
        submissions,
        complaint: None,
        obstacles: HashSet::new(),
    };
    std::thread::Builder::new().spawn(move || watcher.run(&orders))?;
    Ok(sender)
}

impl Watcher {
    fn run(mut self, orders: &Receiver<Order>) {
        environment::notices(self.program.slurm.as_deref().unwrap_or_default())
            .into_iter()
            .for_each(|notice| self.complain(notice));
        loop {
            match orders.recv_timeout(self.files.wait) {
                Ok(order) => std::iter::once(order).chain(orders.try_iter()).for_each(|order| self.obey(order)),
                Err(RecvTimeoutError::Timeout) => self.files.used(),
                Err(RecvTimeoutError::Disconnected) => return,
            }
            self.cancel();
            self.submit();
            self.look_at_files();
            if !self.jobs.is_empty() && self.queue.is_due() {
                self.ask_slurm();
                self.look_at_files();
            }
        }
    }

    fn obey(&mut self, order: Order) {
        self.files.hurry();
        self.queue.hurry();
        match order {
            Order::Submit(job) => match Ticket::issue(&job, &self.program) {
                Ok(ticket) => self.jobs.push(Tracked::new(job, ticket, self.program.clone(), true)),
                Err(error) => {
                    let report = Report::bare(Ending::Trouble(error.to_string()));
                    let _ = self.events.send(Event::Ended { id: job.id, report });
                }
            },
            Order::Adopt(job, ticket) => self.jobs.push(Tracked::new(job, ticket, self.program.clone(), false)),
            Order::Cancel(id) => self.jobs.iter_mut().for_each(|tracked| tracked.cancel |= tracked.job.id == id),
        }
    }

    fn cancel(&mut self) {
        for mut tracked in self.jobs.extract_if(.., |tracked| tracked.cancel).collect::<Vec<_>>() {
            if let Some((ending @ Ending::Exit(0), seconds)) = tracked.outcome() {
                tracked.finish(ending, seconds, &self.events);
                continue;
            }
            if !tracked.may_submit
                && let Err(why) = commands::cancel(&tracked.ticket.name)
            {
                let name = &tracked.ticket.name;
                self.complain(format!("{why}; cancel the job yourself with `scancel --name={name}`"));
            }
            tracked.finish(Ending::Stopped, None, &self.events);
        }
    }

    fn submit(&mut self) {
        while self.submissions.is_due()
            && let Some(index) = self.jobs.iter().position(|tracked| tracked.may_submit)
        {
            let tracked = &mut self.jobs[index];
            tracked.may_submit = false;
            let [script, log, accepted] =
                [script::SCRIPT, script::LOG, script::ACCEPTED].map(|name| tracked.job.folder.join(name));
            match commands::submit(
                self.program.slurm.as_deref().unwrap_or_default(),
                &tracked.ticket.name,
                &script,
                &log,
            ) {
                Submission::Accepted => {
                    tracked.submitted = true;
                    let _ = std::fs::write(accepted, "");
                    self.submissions.hurry();
                }
                Submission::Deferred(why) => {
                    self.submissions.used();
                    self.complain(format!("{why}; bopt keeps trying"));
                }
                Submission::Refused(why) => {
                    let remedy = "check [slurm] options, or run on this machine with --local";
                    let ending = Ending::CannotStart(format!("the job was not submitted: {why}; {remedy}"));
                    self.jobs.remove(index).finish(ending, None, &self.events);
                }
            }
        }
    }

    fn ask_slurm(&mut self) {
        let names: Vec<&str> = self.jobs.iter().map(|tracked| tracked.ticket.name.as_str()).collect();
        match commands::queue(&names) {
            Ok(mut known) => {
                let gone: Vec<&str> = names.into_iter().filter(|name| !known.contains_key(*name)).collect();
                if !gone.is_empty() {
                    known.extend(commands::accounts(&gone));
                }
                self.jobs.iter_mut().for_each(|tracked| tracked.hear(known.remove(&tracked.ticket.name)));
                let stuck =
                    self.jobs.iter().filter_map(|tracked| Some((tracked.job.id, tracked.obstacle()?.to_owned())));
                for (id, reason) in
                    stuck.filter(|(_, reason)| self.obstacles.insert(reason.clone())).collect::<Vec<_>>()
                {
                    self.complain(format!(
                        "the job of trial {id} will not start as things are, for Slurm's reason {reason}; \
                         check [slurm] options against `sinfo`, or ask the cluster's staff"
                    ));
                }
            }
            // Silence says nothing about the jobs, and their files still bring results.
            Err(why) => {
                self.jobs.iter_mut().for_each(Tracked::hear_nothing);
                self.complain(format!("{why}; bopt keeps waiting for its jobs"));
            }
        }
        self.queue.used();
    }

    fn look_at_files(&mut self) {
        for mut tracked in std::mem::take(&mut self.jobs) {
            if let Some((ending, seconds)) = tracked.outcome() {
                tracked.finish(ending, seconds, &self.events);
                continue;
            }
            if tracked.awaits_slurm() {
                self.queue.hurry();
            }
            if !self.program.progress.is_empty() {
                tracked.follow(&self.events);
            }
            self.jobs.push(tracked);
        }
    }

    fn complain(&mut self, complaint: String) {
        if self.complaint.as_ref() != Some(&complaint) {
            let _ = self.events.send(Event::Notice(complaint.clone()));
            self.complaint = Some(complaint);
        }
    }
}

//! Parameters in, outputs out: runs trials as local processes or as Slurm jobs.

mod build;
mod call;
mod collect;
mod command;
mod copy;
mod ending;
mod folder;
mod follow;
mod local;
mod log;
pub(crate) mod placeholder;
mod preflight;
mod program;
mod reading;
mod remote;
mod rule;
mod signals;
mod slurm;
mod sources;
mod stamp;
pub(crate) mod usage;
mod words;
mod workers;

use std::collections::{HashMap, HashSet};
use std::io;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::time::Duration;

use rustix::process::Signal;

pub(crate) use build::UNSHARED;
pub(crate) use call::{Job, Stage};
pub(crate) use collect::{Collected, reread};
pub(crate) use copy::remove;
pub(crate) use ending::{Ending, Report};
use ending::{StageFailure, untidy};
pub(crate) use folder::STDIN;
pub(crate) use log::last_lines;
pub(crate) use preflight::{crowding, obstacle};
pub(crate) use program::{Pass, Passing, Program, Service, Step, Template, Warm};
pub(crate) use reading::{Findings, Found, Take, read_text};
pub(crate) use rule::{Rule, Source};
pub(crate) use slurm::abandon;
pub(crate) use words::{VALUE, flag};

/// How long a trial has to tidy up between TERM and KILL.
const GRACE: Duration = Duration::from_secs(10);
/// `EX_TEMPFAIL` of sysexits.h: the program asks to be tried again.
pub(crate) const TRY_AGAIN: i32 = 75;
/// A program that reports progress faster than it is read waits, so memory stays bounded.
const MAX_EVENTS: usize = 1024;

/// A trial's logs. The first that is not empty is likeliest to say why it failed.
pub(crate) const LOGS: [&str; 8] =
    ["stderr", "stdout", "warm.log", "service.log", "ready.log", "setup.log", "build.log", "teardown.log"];

/// The unit of an output that bopt measures itself; empty for any other.
pub(crate) fn unit_of_measured(name: &str) -> &'static str {
    match name {
        "seconds" | "cpu_seconds" => "s",
        "peak_memory" => "B",
        _ => "",
    }
}

pub(crate) enum Event {
    Progress {
        id: u64,
        found: Findings,
    },
    Ended {
        id: u64,
        report: Report,
    },
    /// Something that the user should know, such as a controller that does not answer.
    Notice(String),
    Signal(i32),
}

/// Every trial that is started or adopted ends with exactly one `Event::Ended`.
pub(crate) struct Runner {
    program: Arc<Program>,
    groups: Arc<local::Groups>,
    gate: Arc<local::Gate>,
    pool: Arc<local::Pool>,
    pub workers: workers::Workers,
    /// The trials whose files `keep` has dealt with in this run.
    pub cleared: HashSet<u64>,
    sender: SyncSender<Event>,
    events: Receiver<Event>,
    local: HashMap<u64, Sender<Signal>>,
    cluster: Option<Sender<slurm::Order>>,
    signals: Option<signal_hook::iterator::Handle>,
}

impl Runner {
    pub fn new(program: Program) -> Runner {
        let (sender, events) = mpsc::sync_channel(MAX_EVENTS);
        let groups = Arc::new(local::Groups::new());
        Runner {
            program: Arc::new(program),
            groups,
            gate: Arc::default(),
            pool: Arc::default(),
            workers: workers::Workers::default(),
            cleared: HashSet::new(),
            sender,
            events,
            local: HashMap::new(),
            cluster: None,
            signals: None,
        }
    }

    /// From now on INT, TERM and HUP arrive as events, and Ctrl-Z stops the trials too.
    pub fn catch_signals(&mut self) -> io::Result<()> {
        self.signals = Some(signals::listen(self.groups.clone(), self.sender.clone())?);
        Ok(())
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Time since the runner was made, less the time spent stopped by Ctrl-Z.
    pub fn clock(&self) -> Duration {
        self.groups.clock()
    }

    /// Starts a job whose folder is prepared.
    pub fn start(&mut self, job: Job) -> io::Result<()> {
        if self.program.slurm.is_some() {
            return self.order(slurm::Order::Submit(job));
        }
        let (id, (order, orders)) = (job.id, mpsc::channel());
        let (program, groups, events) = (self.program.clone(), self.groups.clone(), self.sender.clone());
        let (gate, pool) = (self.gate.clone(), self.pool.clone());
        let process = local::Process { program, groups, gate, pool, job, events, orders };
        std::thread::Builder::new()
            .spawn(move || process.events.send(Event::Ended { id, report: process.run() }).is_ok())?;
        self.local.insert(id, order);
        Ok(())
    }

    /// Takes over the Slurm job that an earlier run left in this trial's folder; false if there is none.
    pub fn adopt(&mut self, job: Job) -> io::Result<bool> {
        let Some(ticket) = slurm::Ticket::read(&job.folder) else { return Ok(false) };
        self.order(slurm::Order::Adopt(job, ticket)).map(|()| true)
    }

    /// Sends a trial `signal`, and KILL after the grace; or cancels its job.
    pub fn stop(&mut self, id: u64, signal: i32) {
        match (self.local.get(&id), &self.cluster) {
            (Some(orders), _) => drop(orders.send(Signal::from_named_raw(signal).unwrap_or(Signal::TERM))),
            (None, Some(orders)) => drop(orders.send(slurm::Order::Cancel(id))),
            (None, None) => {}
        }
    }

    pub fn is_local(&self, id: u64) -> bool {
        self.local.contains_key(&id)
    }

    pub fn next(&mut self, patience: Duration) -> Option<Event> {
        let event = self.events.recv_timeout(patience).ok()?;
        if let Event::Ended { id, .. } = &event {
            self.local.remove(id);
        }
        Some(event)
    }

    fn order(&mut self, order: slurm::Order) -> io::Result<()> {
        let cluster = match &self.cluster {
            Some(cluster) => cluster,
            None => self.cluster.insert(slurm::watch(self.program.clone(), self.sender.clone())?),
        };
        cluster.send(order).map_err(|_| io::Error::other("the thread that watches Slurm has ended"))
    }
}

impl Drop for Runner {
    fn drop(&mut self) {
        self.pool.close(&self.groups);
        self.groups.signal(Signal::KILL);
        self.signals.iter().for_each(signal_hook::iterator::Handle::close);
    }
}

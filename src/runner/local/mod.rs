//! Runs one trial as a child process, on a thread of its own.

mod family;
mod gate;
mod groups;
mod helper;
mod meter;
mod stages;
mod streams;
mod warm;

use std::fs::File;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};

use super::call::Job;
use super::collect::{Collector, STREAMS};
use super::command::Call;
use super::remote::Outage;
use super::stamp::Stamp;
use super::usage::{self, Usage};
use super::{Ending, Event, GRACE, Mishap, Program, Report, preflight};
pub(super) use gate::Gate;
pub(super) use groups::Groups;
use streams::Streams;
pub(super) use warm::Pool;

/// How soon a timeout, an order, or an exit behind an open pipe is noticed.
const TICK: Duration = Duration::from_millis(20);
/// How often a trial is searched for a process that has been stopped.
const CENSUS_EVERY: Duration = Duration::from_secs(2);
const TERMINAL: &str = "it waits for the terminal, as for a password; make it run without asking";

pub(super) struct Process {
    pub program: Arc<Program>,
    pub groups: Arc<Groups>,
    pub gate: Arc<Gate>,
    pub pool: Arc<Pool>,
    pub job: Job,
    pub events: SyncSender<Event>,
    /// Signals with which to end the trial.
    pub orders: Receiver<Signal>,
}

/// Why a trial has no report of a run.
enum Halt {
    Ended(Ending),
    Unreachable(String),
}

impl<T: Into<Ending>> From<T> for Halt {
    fn from(ending: T) -> Halt {
        Halt::Ended(ending.into())
    }
}

/// Why bopt ended a program, and when its grace is over.
type CutShort = Option<(Ending, Duration)>;

impl Process {
    pub fn run(&self) -> Report {
        match self.supervise() {
            Ok(report) => report,
            Err(Halt::Ended(ending)) => Report::bare(ending),
            Err(Halt::Unreachable(why)) => Report { is_unreachable: true, ..Report::bare(Ending::CannotStart(why)) },
        }
    }

    fn supervise(&self) -> Result<Report, Halt> {
        let call = self.job.call(&self.program);
        let mut before = Stamp::before(&call.files);
        self.build()?;
        let _alone = self.program.exclusive.then(|| self.await_turn(gate::Need::Alone)).transpose()?;
        let report = self.set_up(&call.files, &mut before).and_then(|()| {
            let collector = Collector::new(self.program.clone(), call.files.clone(), before);
            self.run_served(&call, collector)
        });
        if !matches!(report, Err(Halt::Unreachable(_))) {
            self.tear_down();
        }
        report
    }

    fn run_served(&self, call: &Call, collector: Collector) -> Result<Report, Halt> {
        let service = self.serve()?;
        let mut streams = Streams::new(self, collector)?;
        let mut report = match &self.program.warm {
            Some(warm) => self.run_warm(warm, &mut streams)?,
            None => self.run_cold(call, &mut streams)?,
        };
        if let Some(status) = service.and_then(|service| service.status())
            && !matches!(report.ending, Ending::Timeout | Ending::Stopped)
        {
            report.ending = Mishap::ServiceEnded(Some(status)).into();
        }
        let (collected, logged) = streams.finish();
        // A program that fails while its log cannot be written has most likely met the same full disk.
        if report.ending != Ending::Exit(0) {
            logged?;
        }
        Ok(Report { collected, ..report })
    }

    fn run_cold(&self, call: &Call, streams: &mut Streams) -> Result<Report, Halt> {
        let relay = self.program.relay(&self.job);
        if let Some(why) = (!relay.is_empty()).then(|| preflight::obstacle(call)).flatten() {
            return Err(Ending::CannotStart(why).into());
        }
        let relayed = Call { argv: [&relay[..], &call.argv].concat(), ..call.clone() };
        let command = command(&relayed, self.job.variables(&self.program, call))?;
        let marker = format!("BOPT_TRIAL_DIR={}", self.job.folder.display()).into_bytes();
        let started = self.groups.clock();
        let (child, pipes) = self.groups.spawn(command, marker).map_err(|error| self.cannot_start(call, &error))?;
        streams.pipes = pipes.map(Some);
        let cut_short = self.watch(&child, started, streams);
        let seconds = (self.groups.clock() - started).as_secs_f64();
        let (status, usage) = self.bury(child, &cut_short, streams)?;
        let usage = match () {
            _ if self.program.is_remote() => Usage::default(),
            _ if relay.is_empty() => usage.of_direct_child(),
            _ => Usage::relayed(&self.job.folder).unwrap_or_default(),
        };
        let ending = match cut_short {
            Some((ending, _)) => ending,
            None => self.ending(status, STREAMS[1])?,
        };
        Ok(Report { seconds: Some(seconds), usage, ..Report::bare(ending) })
    }

    /// Ends all that is left of a program whose leader has exited, and reads the last that it printed.
    fn bury(&self, child: Child, cut_short: &CutShort, streams: &mut Streams) -> io::Result<(ExitStatus, Usage)> {
        if let Some((_, kill_at)) = cut_short {
            // A wrapper script dies of TERM at once, while the program behind it still tidies up.
            while self.groups.clock() < *kill_at && self.groups.reach(Pid::from_child(&child), &[]).living > 0 {
                streams.wait(TICK);
            }
        }
        self.groups.finish(Pid::from_child(&child));
        let reaped = usage::reap(child);
        streams.drain();
        reaped
    }

    /// What the program's own exit means. `log` has its messages.
    fn ending(&self, status: ExitStatus, log: &str) -> Result<Ending, Halt> {
        status.code().map(|code| self.check_host(code, log)).transpose()?;
        let ending = status.signal().map_or_else(|| self.program.ending(status.code().unwrap_or(1)), Ending::Signal);
        if matches!(ending, Ending::Signal(libc::SIGINT | libc::SIGTERM | libc::SIGHUP) | Ending::Exit(129 | 130 | 143))
        {
            // A shutdown signals every process at once. If bopt is among them, that news should come first.
            std::thread::sleep(10 * TICK);
        }
        Ok(ending)
    }

    fn check_host(&self, status: i32, log: &str) -> Result<(), Halt> {
        match self.job.outage(&self.program, status, &self.job.folder.join(log)) {
            Some(Outage::Unreachable(why)) => Err(Halt::Unreachable(why)),
            Some(Outage::Broken(why)) => Err(Ending::Lost(why).into()),
            None => Ok(()),
        }
    }

    fn cannot_start(&self, call: &Call, error: &io::Error) -> Ending {
        let name = call.argv.first().map_or("", String::as_str);
        let why = preflight::obstacle(call).unwrap_or_else(|| format!("cannot start `{name}`: {error}"));
        let is_lost = self.program.has_build() && name.starts_with("./");
        Ending::CannotStart(if is_lost {
            format!("{why}; if the build does not make it, give it to `link`")
        } else {
            why
        })
    }

    fn notify(&self, notice: String) {
        let _ = self.events.send(Event::Notice(notice));
    }

    /// Reads until the leader exits, or a warm program has answered.
    fn watch(&self, child: &Child, started: Duration, streams: &mut Streams) -> CutShort {
        let leader = Pid::from_child(child);
        let mut cut_short = None;
        // The pipes close a moment before the exit can be seen.
        let mut nap = Duration::from_micros(20);
        let (mut census_at, mut times_stopped) = (started + CENSUS_EVERY, 0);
        loop {
            let is_open = streams.pipes.iter().any(Option::is_some);
            streams.wait(if is_open { TICK } else { nap });
            if streams.is_answered() && cut_short.is_none() {
                return None;
            }
            nap = if is_open { nap } else { TICK.min(nap * 2) };
            let unreaped =
                WaitIdOptions::EXITED | WaitIdOptions::STOPPED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
            let stopped_by = match waitid(WaitId::Pid(leader), unreaped) {
                Ok(None) => None,
                Ok(Some(status)) if status.stopped() => status.stopping_signal(),
                _ => return cut_short,
            };
            let now = self.groups.clock();
            let own_reason = match () {
                _ if cut_short.is_some() => None,
                // A trial is never in the terminal's foreground, so it would wait for ever.
                _ if matches!(stopped_by, Some(libc::SIGTTIN | libc::SIGTTOU)) => Some(Ending::Failed(TERMINAL.into())),
                _ => self.job.timeout.filter(|limit| (now - started).as_secs_f64() > *limit).map(|_| Ending::Timeout),
            };
            if let Some(signal) = self.orders.try_recv().ok().or(own_reason.as_ref().map(|_| Signal::TERM)) {
                cut_short.get_or_insert((own_reason.unwrap_or(Ending::Stopped), now + GRACE));
                // A stopped program would never see the signal.
                self.groups.reach(leader, &[signal, Signal::CONT]);
                streams.hang_up();
            }
            if cut_short.as_ref().is_some_and(|(_, kill_at)| now > *kill_at) {
                self.groups.reach(leader, &[Signal::KILL]);
            }
            if now > census_at && times_stopped < 2 {
                times_stopped = if self.groups.reach(leader, &[]).stopped > 0 { times_stopped + 1 } else { 0 };
                // However many trials and processes there are, looking takes a small share of the time.
                census_at = now + CENSUS_EVERY.max((self.groups.clock() - now) * 1000);
                if times_stopped == 2 {
                    self.notify(format!("trial {} has a stopped process; most likely {TERMINAL}", self.job.id));
                }
            }
        }
    }
}

fn command(call: &Call, variables: Vec<(String, Option<String>)>) -> io::Result<Command> {
    let mut command = Command::new(call.argv.first().map_or("", String::as_str));
    command.args(call.argv.iter().skip(1)).current_dir(&call.workdir).env("PWD", &call.workdir);
    for (name, value) in variables {
        match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        };
    }
    let stdin = call.stdin.as_ref().map(File::open).transpose()?;
    command.stdin(stdin.map_or(Stdio::null(), Stdio::from));
    Ok(command)
}

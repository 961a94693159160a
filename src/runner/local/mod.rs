//! Runs one trial as a child process, on a thread of its own.

mod family;
mod gate;
mod groups;
mod helper;
mod meter;
mod stages;
mod streams;
mod warm;
mod watch;

use std::fs::File;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::Duration;

use rustix::process::Signal;

use super::call::Job;
use super::collect::{Collector, STREAMS};
use super::command::Call;
use super::remote::Outage;
use super::stamp::Stamp;
use super::usage::Usage;
use super::{Ending, Event, Program, Report, StageFailure, preflight};
pub(super) use gate::Gate;
pub(super) use groups::Groups;
use streams::Streams;
pub(super) use warm::Pool;

/// How soon a timeout, an order, or an exit behind an open pipe is noticed.
const TICK: Duration = Duration::from_millis(20);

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
            report.ending = StageFailure::ServiceEnded(Some(status)).into();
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
            Some((Ending::Timeout, _)) => self.check_arrival(seconds).map(|()| Ending::Timeout)?,
            Some((ending, _)) => ending,
            None => self.ending(status, STREAMS[1])?,
        };
        Ok(Report { seconds: Some(seconds), usage, ..Report::bare(ending) })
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

    /// After a stage has run out of time: that is no verdict if ssh was still waiting for its host.
    fn check_arrival(&self, waited: f64) -> Result<(), Halt> {
        self.job.silent_host(&self.program, waited).map_or(Ok(()), |why| Err(Halt::Unreachable(why)))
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

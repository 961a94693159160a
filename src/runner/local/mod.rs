//! Runs one trial as a child process, on a thread of its own.

mod family;
mod gate;
mod groups;
mod stages;

use std::fs::File;
use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};

use super::call::{Call, Job};
use super::collect::{Collector, STREAMS, Stamp};
use super::log::Log;
use super::usage::{self, Usage};
use super::{Ending, Event, GRACE, Mishap, Program, Report, preflight};
pub(super) use gate::Gate;
pub(super) use groups::Groups;

/// How soon a timeout, an order, or an exit behind an open pipe is noticed.
const TICK: Duration = Duration::from_millis(20);
/// How often a trial is searched for a process that has been stopped.
const CENSUS_EVERY: Duration = Duration::from_secs(2);
const TERMINAL: &str = "it waits for the terminal, as for a password; make it run without asking";
/// More than any pipe holds, so the last read ends even if a stray process keeps writing.
const LAST_READS: usize = 64;

pub(super) struct Process {
    pub program: Arc<Program>,
    pub groups: Arc<Groups>,
    pub gate: Arc<Gate>,
    pub job: Job,
    pub events: SyncSender<Event>,
    /// Signals with which to end the trial.
    pub orders: Receiver<Signal>,
}

impl Process {
    pub fn run(&self) -> Report {
        self.supervise().unwrap_or_else(Report::bare)
    }

    fn supervise(&self) -> Result<Report, Ending> {
        let call = self.job.call(&self.program);
        let collector = Collector::new(self.program.clone(), call.files.clone(), Stamp::before(&call.files));
        self.build()?;
        let _alone = self.program.exclusive.then(|| self.await_turn(gate::Need::Alone)).transpose()?;
        let service = self.serve()?;
        let logs = [Log::create(&self.job.folder.join(STREAMS[0]))?, Log::create(&self.job.folder.join(STREAMS[1]))?];
        let relay = self.program.relay(&self.job);
        if let Some(why) = (!relay.is_empty()).then(|| preflight::obstacle(&call)).flatten() {
            return Err(Ending::CannotStart(why));
        }
        let command = self.command(&Call { argv: [&relay[..], &call.argv].concat(), ..call.clone() })?;
        let marker = format!("BOPT_TRIAL_DIR={}", self.job.folder.display()).into_bytes();
        let started = self.groups.clock();
        let (child, pipes) = self.groups.spawn(command, marker).map_err(|error| self.cannot_start(&call, &error))?;
        let mut streams = Streams { pipes: pipes.map(Some), logs, collector, buffer: vec![0; 1 << 16] };
        let cut_short = self.watch(&child, started, &mut streams);
        let seconds = (self.groups.clock() - started).as_secs_f64();
        if let Some((_, kill_at)) = cut_short {
            // A wrapper script dies of TERM at once, while the program behind it still tidies up.
            while self.groups.clock() < kill_at && self.groups.reach(Pid::from_child(&child), &[]).living > 0 {
                streams.wait(TICK, self);
            }
        }
        let is_unserved = service.is_some_and(|service| service.status().is_some());
        self.groups.finish(Pid::from_child(&child));
        let (status, usage) = usage::reap(child)?;
        let usage = match () {
            _ if self.program.is_remote() => Usage::default(),
            _ if relay.is_empty() => usage.of_direct_child(),
            _ => Usage::relayed(&self.job.folder).unwrap_or_default(),
        };
        for _ in 0..LAST_READS {
            if !streams.read(Duration::ZERO, self) {
                break;
            }
        }
        let ending = cut_short
            .map(|(ending, _)| ending)
            .or(is_unserved.then(|| Mishap::ServiceEnded.into()))
            .or(status.signal().map(Ending::Signal))
            .unwrap_or(self.program.ending(status.code().unwrap_or(1)));
        if matches!(ending, Ending::Signal(libc::SIGINT | libc::SIGTERM | libc::SIGHUP) | Ending::Exit(129 | 130 | 143))
        {
            // A shutdown signals every process at once. If bopt is among them, that news should come first.
            std::thread::sleep(10 * TICK);
        }
        // A program that fails while its log cannot be written has most likely met the same full disk.
        if let Err(error) = streams.logs.into_iter().try_for_each(Log::close)
            && ending != Ending::Exit(0)
        {
            return Err(error.into());
        }
        Ok(Report { ending, seconds: Some(seconds), usage, collected: streams.collector.finish() })
    }

    fn cannot_start(&self, call: &Call, error: &io::Error) -> Ending {
        let name = call.argv.first().map_or("", String::as_str);
        let why = preflight::obstacle(call).unwrap_or_else(|| format!("cannot start `{name}`: {error}"));
        let is_lost = !self.program.build.is_empty() && name.starts_with("./");
        Ending::CannotStart(if is_lost {
            format!("{why}; if the build does not make it, give it to `link`")
        } else {
            why
        })
    }

    fn command(&self, call: &Call) -> io::Result<Command> {
        let mut command = Command::new(call.argv.first().map_or("", String::as_str));
        command.args(call.argv.iter().skip(1)).current_dir(&call.workdir).env("PWD", &call.workdir);
        for (name, value) in self.job.variables(&self.program, call) {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        let stdin = call.stdin.as_ref().map(File::open).transpose()?;
        command.stdin(stdin.map_or(Stdio::null(), Stdio::from));
        Ok(command)
    }

    /// Reads until the leader exits. If bopt made it, says why, and when the grace ends.
    fn watch(&self, child: &Child, started: Duration, streams: &mut Streams) -> Option<(Ending, Duration)> {
        let leader = Pid::from_child(child);
        let mut cut_short = None;
        // The pipes close a moment before the exit can be seen.
        let mut nap = Duration::from_micros(20);
        let (mut census_at, mut times_stopped) = (started + CENSUS_EVERY, 0);
        loop {
            let is_open = streams.pipes.iter().any(Option::is_some);
            streams.wait(if is_open { TICK } else { nap }, self);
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
            }
            if cut_short.as_ref().is_some_and(|(_, kill_at)| now > *kill_at) {
                self.groups.reach(leader, &[Signal::KILL]);
            }
            if now > census_at && times_stopped < 2 {
                times_stopped = if self.groups.reach(leader, &[]).stopped > 0 { times_stopped + 1 } else { 0 };
                // However many trials and processes there are, looking takes a small share of the time.
                census_at = now + CENSUS_EVERY.max((self.groups.clock() - now) * 1000);
                if times_stopped == 2 {
                    let notice = format!("trial {} has a stopped process; most likely {TERMINAL}", self.job.id);
                    let _ = self.events.send(Event::Notice(notice));
                }
            }
        }
    }
}

struct Streams {
    pipes: [Option<File>; 2],
    logs: [Log; 2],
    collector: Collector,
    buffer: Vec<u8>,
}

impl Streams {
    /// Reads what comes within `patience`, or sleeps that long if both pipes are closed.
    fn wait(&mut self, patience: Duration, process: &Process) {
        match self.pipes.iter().any(Option::is_some) {
            true => _ = self.read(patience, process),
            false => std::thread::sleep(patience),
        }
    }

    /// Reads once from each pipe that is ready within `patience`; false if none was.
    fn read(&mut self, patience: Duration, process: &Process) -> bool {
        let mut polled: Vec<_> = self.pipes.iter().flatten().map(|pipe| PollFd::new(pipe, PollFlags::IN)).collect();
        let patience = Timespec { tv_sec: 0, tv_nsec: patience.subsec_nanos().into() };
        if polled.is_empty() || poll(&mut polled, Some(&patience)) == Ok(0) {
            return false;
        }
        let mut ready = polled.iter().map(|pipe| !pipe.revents().is_empty());
        let ready = self.pipes.each_ref().map(|pipe| pipe.is_some() && ready.next() == Some(true));
        for (stream, slot) in self.pipes.iter_mut().enumerate() {
            match slot.as_mut().filter(|_| ready[stream]).map(|pipe| pipe.read(&mut self.buffer)) {
                None => {}
                Some(Err(error)) if error.kind() == io::ErrorKind::Interrupted => {}
                Some(Ok(0) | Err(_)) => *slot = None,
                Some(Ok(length)) => {
                    self.logs[stream].write(&self.buffer[..length]);
                    for found in self.collector.feed(stream, &self.buffer[..length]) {
                        let _ = process.events.send(Event::Progress { id: process.job.id, found });
                    }
                }
            }
        }
        true
    }
}

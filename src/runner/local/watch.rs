//! Follows a running program until it ends, and ends it when its time is up or it is told to stop.

use std::io;
use std::process::{Child, ExitStatus};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};

use super::streams::Streams;
use super::{Process, TICK};
use crate::runner::usage::{self, Usage};
use crate::runner::{Ending, GRACE};

/// How often a trial is searched for a process that has been stopped.
const CENSUS_EVERY: Duration = Duration::from_secs(2);
const TERMINAL: &str = "it waits for the terminal, as for a password; make it run without asking";

/// Why bopt ended a program, and when its grace is over.
type CutShort = Option<(Ending, Duration)>;

impl Process {
    /// Reads until the leader exits, or a warm program has answered.
    pub(super) fn watch(&self, child: &Child, started: Duration, streams: &mut Streams) -> CutShort {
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

    /// Ends all that is left of a program whose leader has exited, and reads the last that it printed.
    pub(super) fn bury(
        &self,
        child: Child,
        cut_short: &CutShort,
        streams: &mut Streams,
    ) -> io::Result<(ExitStatus, Usage)> {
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
}

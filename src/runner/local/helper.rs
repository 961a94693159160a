//! The process of a stage other than `argv`, with its log.

use std::fs::File;
use std::io;
use std::path::Path;
use std::process::{Child, Command};
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};

use super::streams::{LAST_READS, await_pipes, read_once};
use super::{Groups, TICK};
use crate::runner::GRACE;
use crate::runner::log::Log;

/// Dropping it ends all that is left of its group, and completes its log.
pub(super) struct Helper<'a> {
    groups: &'a Groups,
    child: Child,
    /// Tells the thread that writes the log that the processes are gone.
    ended: Sender<()>,
    /// Closes when the log is complete.
    logged: Receiver<()>,
}

impl<'a> Helper<'a> {
    /// `marker` is an entry of its environment that nothing else has.
    pub fn start(groups: &'a Groups, command: Command, marker: Vec<u8>, log: &Path) -> io::Result<Helper<'a>> {
        let log = Log::create(log)?;
        let (child, pipe) = groups.spawn_logged(command, marker)?;
        let ((ended, has_ended), (is_logged, logged)) = (mpsc::channel(), mpsc::channel());
        let helper = Helper { groups, child, ended, logged };
        std::thread::Builder::new().spawn(move || write_log(pipe, log, &has_ended, is_logged))?;
        Ok(helper)
    }

    pub fn status(&self) -> Option<i32> {
        status_of(&self.child)
    }
}

impl Drop for Helper<'_> {
    fn drop(&mut self) {
        end_family(&mut self.child, self.groups);
        let _ = self.ended.send(());
        let _ = self.logged.recv();
    }
}

fn write_log(pipe: File, mut log: Log, has_ended: &Receiver<()>, is_logged: Sender<()>) {
    let (mut pipes, mut buffer) = ([Some(pipe), None], vec![0; 1 << 16]);
    let mut copy = |pipes: &mut [Option<File>; 2], patience| {
        let is_ready = await_pipes(pipes, None, patience)[0];
        if is_ready {
            log.write(read_once(&mut pipes[0], &mut buffer));
        }
        is_ready
    };
    while pipes[0].is_some() && has_ended.try_recv() == Err(TryRecvError::Empty) {
        copy(&mut pipes, TICK);
    }
    for _ in 0..LAST_READS {
        if !copy(&mut pipes, Duration::ZERO) {
            break;
        }
    }
    let _ = log.close();
    drop(is_logged);
    // A daemon that the stage has started may still hold the pipe, and would die of writing to a closed one.
    if let [Some(mut pipe), _] = pipes {
        let _ = io::copy(&mut pipe, &mut io::sink());
    }
}

/// As a shell gives it; `None` while the process runs. The process is not reaped.
pub(super) fn status_of(child: &Child) -> Option<i32> {
    let unreaped = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
    let status = waitid(WaitId::Pid(Pid::from_child(child)), unreaped).ok()??;
    status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal))
}

/// Ends a process and all that it has started: by TERM, and after the grace by KILL.
pub(super) fn end_family(child: &mut Child, groups: &Groups) {
    let (leader, kill_at) = (Pid::from_child(child), groups.clock() + GRACE);
    let mut living = groups.reach(leader, &[Signal::TERM, Signal::CONT]).living;
    while living > 0 && groups.clock() < kill_at {
        std::thread::sleep(TICK);
        living = groups.reach(leader, &[]).living;
    }
    groups.finish(leader);
    let _ = child.wait();
}

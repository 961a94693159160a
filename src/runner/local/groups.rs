//! The process groups of live trials: they pause with bopt, and die with it.

use std::fs::File;
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process_group};

/// Each line lists the live groups. The guard's stdin closes when bopt dies, even by `kill -9`, which
/// no handler could catch; and unlike a parent-death signal, this reaches grandchildren.
///
/// A trial runs a moment before bopt learns its id, so the line before its start names its stdout
/// and stderr pipes, by which /proc can find it. Telling the guard from inside the child would take
/// a fork, which doubles bopt's cost for a trial.
const GUARD: &str = r#"trap '' INT TERM HUP
while IFS='|' read -r live new; do groups=$live pipes=$new; done
[ -z "$groups" ] || kill -s KILL -- $groups
for pipe in $pipes; do
    for pid in $(find /proc/[0-9]*/fd/[12] -lname "pipe:\[$pipe\]" | cut -d / -f 3); do kill -s KILL -- "-$pid" "$pid"; done
done"#;

pub(in crate::runner) struct Groups {
    born: Instant,
    inner: Mutex<Inner>,
}

#[derive(Default)]
struct Inner {
    live: Vec<Pid>,
    guard: Option<Child>,
    paused: Duration,
}

impl Groups {
    pub fn new() -> Groups {
        Groups { born: Instant::now(), inner: Mutex::default() }
    }

    /// A clock that stands still while the trials are stopped.
    pub fn clock(&self) -> Duration {
        let inner = self.lock();
        self.born.elapsed().saturating_sub(inner.paused)
    }

    /// Starts `command` as the leader of a new group, and returns it with its stdout and stderr.
    pub fn spawn(&self, mut command: Command) -> io::Result<(Child, [File; 2])> {
        let mut inner = self.lock();
        if inner.guard.is_none() {
            let mut guard = Command::new("/bin/sh");
            guard.args(["-c", GUARD, "bopt-guard"]).process_group(0).current_dir("/");
            inner.guard = Some(guard.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
        }
        let ((stdout, to_stdout), (stderr, to_stderr)) = (io::pipe()?, io::pipe()?);
        let pipes = [stdout, stderr].map(|pipe| File::from(OwnedFd::from(pipe)));
        inner.tell_guard(&format!("{} {}", pipes[0].metadata()?.ino(), pipes[1].metadata()?.ino()));
        let child = command.stdout(to_stdout).stderr(to_stderr).process_group(0).spawn();
        inner.live.extend(child.iter().map(Pid::from_child));
        inner.tell_guard("");
        Ok((child?, pipes))
    }

    /// Kills what is left of a group. Its leader must not be reaped yet, or the id could be another's.
    pub fn finish(&self, group: Pid) {
        let _ = kill_process_group(group, Signal::KILL);
        let mut inner = self.lock();
        inner.live.retain(|live| *live != group);
        inner.tell_guard("");
    }

    /// Sends `signal` to every group.
    pub fn signal(&self, signal: Signal) {
        self.lock().signal(signal);
    }

    /// Stops the trials and then bopt, and returns when bopt is continued.
    pub fn suspend(&self) {
        // The lock is held throughout, so that no trial reads the clock before the pause is counted.
        let mut inner = self.lock();
        let start = Instant::now();
        inner.signal(Signal::STOP);
        let _ = signal_hook::low_level::raise(libc::SIGSTOP);
        inner.signal(Signal::CONT);
        inner.paused += start.elapsed();
    }

    fn lock(&self) -> MutexGuard<'_, Inner> {
        self.inner.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Inner {
    fn signal(&self, signal: Signal) {
        for group in &self.live {
            let _ = kill_process_group(*group, signal);
        }
    }

    fn tell_guard(&mut self, starting: &str) {
        let groups: String = self.live.iter().map(|group| format!("-{} ", group.as_raw_nonzero())).collect();
        if let Some(pipe) = self.guard.as_mut().and_then(|guard| guard.stdin.as_mut()) {
            let _ = pipe.write_all(format!("{groups}|{starting}\n").as_bytes());
        }
    }
}

impl Drop for Inner {
    fn drop(&mut self) {
        // Waiting closes the guard's stdin first.
        let _ = self.guard.as_mut().map(Child::wait);
    }
}

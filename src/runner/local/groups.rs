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

use super::family::{Census, Family};

/// Each line lists the live groups. The guard's stdin closes when bopt dies, even by `kill -9`, which
/// no handler could catch; and unlike a parent-death signal, this reaches grandchildren, and
/// the groups that they have started.
///
/// A trial runs a moment before bopt learns its id, so the line before its start names its stdout
/// and stderr pipes, by which /proc can find it. Telling the guard from inside the child would take
/// a fork, which doubles bopt's cost for a trial.
const GUARD: &str = r#"trap '' INT TERM HUP
while IFS='|' read -r live new; do groups=$live pipes=$new; done
[ -z "$groups" ] || kill -s KILL -- $(cat /proc/[0-9]*/stat | awk -v groups="$groups" -v guard=$$ '
    { pid = $1; sub(/.*\) /, ""); parent[pid] = $2; group[pid] = "-" $3; session[pid] = $4 }
    END {
        for (n = split(groups, list); n; n--) ours[list[n]]
        do {
            grown = 0
            for (pid in group)
                if (!(group[pid] in ours) && parent[pid] in group && group[parent[pid]] in ours && session[pid] == session[guard]) {
                    ours[group[pid]]; print group[pid]; grown = 1
                }
        } while (grown)
    }') $groups
for pipe in $pipes; do
    for pid in $(find /proc/[0-9]*/fd/[012] -lname "pipe:\[$pipe\]" | cut -d / -f 3); do kill -s KILL -- "-$pid" "$pid"; done
done"#;

pub(in crate::runner) struct Groups {
    born: Instant,
    inner: Mutex<Inner>,
}

#[derive(Default)]
struct Inner {
    live: Vec<Family>,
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
    /// `marker` is an entry of its environment that no other trial has.
    pub(super) fn spawn(&self, mut command: Command, marker: Vec<u8>) -> io::Result<(Child, [File; 2])> {
        let ((stdout, to_stdout), (stderr, to_stderr)) = (io::pipe()?, io::pipe()?);
        let pipes = [stdout, stderr].map(|pipe| File::from(OwnedFd::from(pipe)));
        command.stdout(to_stdout).stderr(to_stderr);
        let names = format!("{} {}", pipes[0].metadata()?.ino(), pipes[1].metadata()?.ino());
        Ok((self.start(command, marker, &names)?, pipes))
    }

    /// The same with one pipe for both streams.
    pub(super) fn spawn_logged(&self, mut command: Command, marker: Vec<u8>) -> io::Result<(Child, File)> {
        let (pipe, to_pipe) = io::pipe()?;
        let pipe = File::from(OwnedFd::from(pipe));
        command.stdout(to_pipe.try_clone()?).stderr(to_pipe);
        Ok((self.start(command, marker, &pipe.metadata()?.ino().to_string())?, pipe))
    }

    fn start(&self, mut command: Command, marker: Vec<u8>, pipes: &str) -> io::Result<Child> {
        let mut inner = self.lock();
        if inner.guard.is_none() {
            let mut guard = Command::new("/bin/sh");
            guard.args(["-c", GUARD, "bopt-guard"]).process_group(0).current_dir("/");
            inner.guard = Some(guard.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
        }
        inner.tell_guard(pipes);
        let child = command.process_group(0).spawn();
        inner.live.extend(child.as_ref().ok().map(|child| Family {
            leader: Pid::from_child(child),
            marker,
            others: Vec::new(),
            members: Vec::new(),
        }));
        inner.tell_guard("");
        child
    }

    /// Counts the processes of the trial that `leader` leads, and sends them `signals`.
    pub(super) fn reach(&self, leader: Pid, signals: &[Signal]) -> Census {
        let mut inner = self.lock();
        let census = inner.reach(leader, signals);
        inner.tell_guard("");
        census
    }

    /// The ids of the living processes of the trial that `leader` leads.
    pub(super) fn members(&self, leader: Pid) -> Vec<i32> {
        self.reach(leader, &[]);
        let inner = self.lock();
        inner
            .live
            .iter()
            .find(|family| family.leader == leader)
            .map(|family| family.members.clone())
            .unwrap_or_default()
    }

    /// Kills what is left of a trial. Its leader must not be reaped yet, or the id could be another's.
    pub(super) fn finish(&self, leader: Pid) {
        let mut inner = self.lock();
        inner.reach(leader, &[Signal::KILL]);
        inner.live.retain(|family| family.leader != leader);
        inner.tell_guard("");
    }

    /// Sends `signal` to every trial.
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
    fn reach(&mut self, leader: Pid, signals: &[Signal]) -> Census {
        let others = self.live.iter().filter(|family| family.leader != leader);
        let strangers: Vec<i32> = others.map(|family| family.leader.as_raw_nonzero().get()).collect();
        let Some(family) = self.live.iter_mut().find(|family| family.leader == leader) else {
            return Census::default();
        };
        let census = family.survey(&strangers);
        for signal in signals {
            family.groups().for_each(|group| _ = kill_process_group(group, *signal));
        }
        census
    }

    fn signal(&mut self, signal: Signal) {
        for leader in self.live.iter().map(|family| family.leader).collect::<Vec<_>>() {
            self.reach(leader, &[signal]);
        }
    }

    fn tell_guard(&mut self, starting: &str) {
        let groups: String =
            self.live.iter().flat_map(Family::groups).map(|group| format!("-{} ", group.as_raw_nonzero())).collect();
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

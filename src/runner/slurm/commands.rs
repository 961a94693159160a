//! Slurm's own commands, and what their answers mean.

use std::collections::HashMap;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use super::environment::{self, command};
use crate::runner::Ending;

/// Parts of those texts in Slurm's list of errors that pass by themselves.
const PASSING: [&[&str]; 4] = [
    // The controller or its database cannot be reached.
    &[
        "unable to contact",
        "unable to connect",
        "unable to establish control machine",
        "connect failure",
        "connection re",
        "communication",
        "transport endpoint",
        "timed out",
        "standby mode",
        "zero bytes were transmitted",
        "message send failure",
        "message receive failure",
        "unexpected message",
        "missing socket",
        "no clusters can be reached",
    ],
    // It is busy, or closed for maintenance.
    &["temporarily", "try again", "retry later", "rate limit", "are busy", "submissions disabled", "inactive or drain"],
    // munged is restarting, or two clocks disagree.
    &["authentication", "munge", "credential"],
    // A limit on queued jobs.
    &["maxsubmit", "grpsubmit"],
];

/// Parts of the reasons for which a job stays pending until someone acts.
const STUCK: [&str; 15] = [
    "PartitionTimeLimit",
    "PartitionNodeLimit",
    "PartitionConfig",
    "PartitionDown",
    "PartitionInactive",
    "PerJob",
    "PerNode",
    "QOSMin",
    "NotAllowed",
    "Invalid",
    "BadConstraints",
    "NeverSatisfied",
    "Held",
    " held",
    "ReqNodeNotAvail",
];

pub(super) enum Submission {
    Accepted,
    /// Worth trying again. The job may exist all the same, if only the answer was lost.
    Deferred(String),
    Refused(String),
}

/// Where a job stands with Slurm.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Standing {
    /// Running, or being cleared away.
    Active,
    /// In the queue, for Slurm's reason.
    Pending(String),
    /// Its script ran to an end, so the trial's own files tell the rest.
    Finished,
    /// Slurm ended it.
    Ended(Ending),
}

impl Standing {
    /// `state` is one of the job state codes in the manual of squeue.
    fn of(state: &str) -> Standing {
        let (state, reason) = state.split_once('|').unwrap_or((state, ""));
        let failed = |reason: &str| Standing::Ended(Ending::Failed(reason.into()));
        match state.split([' ', '+']).next().unwrap_or_default() {
            "COMPLETED" | "FAILED" => Standing::Finished,
            "CANCELLED" => failed("the Slurm job was cancelled"),
            "TIMEOUT" | "DEADLINE" => failed("timeout: Slurm's time limit"),
            "OUT_OF_MEMORY" => failed("the Slurm job ran out of memory"),
            "PREEMPTED" => Standing::Ended(Ending::Lost("the Slurm job was preempted".into())),
            "NODE_FAIL" | "BOOT_FAIL" => Standing::Ended(Ending::Lost("the Slurm node failed".into())),
            "REQUEUED" | "REQUEUE_HOLD" | "SPECIAL_EXIT" => Standing::Pending(state.into()),
            "PENDING" => Standing::Pending(reason.into()),
            _ => Standing::Active,
        }
    }

    pub fn is_open(&self) -> bool {
        matches!(self, Standing::Active | Standing::Pending(_))
    }

    /// The reason, if waiting will not start the job.
    pub fn obstacle(&self) -> Option<&str> {
        match self {
            Standing::Pending(reason) => STUCK.iter().any(|part| reason.contains(part)).then_some(reason),
            _ => None,
        }
    }

    /// The same from what slurmstepd wrote to the job's log, for a job that Slurm has forgotten.
    pub fn from_log(lines: &[String]) -> Option<Standing> {
        let marks = [
            ("oom-kill", "OUT_OF_MEMORY"),
            ("oom_kill", "OUT_OF_MEMORY"),
            ("DUE TO TIME LIMIT", "TIMEOUT"),
            ("DUE TO PREEMPTION", "PREEMPTED"),
            ("DUE TO NODE FAILURE", "NODE_FAIL"),
            ("CANCELLED AT", "CANCELLED"),
        ];
        // What came before a requeue was the fate of an earlier start.
        let mut latest = lines.iter().rev().take_while(|line| !line.contains("DUE TO JOB REQUEUE"));
        let (_, state) = latest.find_map(|line| marks.iter().find(|(mark, _)| line.contains(mark)))?;
        Some(Standing::of(state))
    }
}

/// The command's stdout, or its complaint.
fn answer(command: &mut Command) -> Result<String, String> {
    let name = command.get_program().display().to_string();
    // In a group of its own, a Ctrl-C cannot cut a submission in half.
    let output = command.stdin(Stdio::null()).process_group(0).output();
    let output = output.map_err(|error| format!("cannot start `{name}`: {error}"))?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    let complaint = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
    Err(if complaint.is_empty() { format!("`{name}` ended with {}", output.status) } else { complaint })
}

pub(super) fn submit(options: &[String], name: &str, script: &Path, log: &Path) -> Submission {
    // In a file name `%` starts a pattern, and a backslash cannot be written at all.
    let log = log.to_string_lossy().replace('%', "%%");
    let log = if log.contains('\\') { "/dev/null" } else { &log };
    let mut sbatch = command("sbatch");
    sbatch.args(options).args([
        "--ignore-pbs",
        "--open-mode=append",
        &format!("--job-name={name}"),
        &format!("--output={log}"),
    ]);
    match answer(sbatch.arg(script)) {
        Ok(_) => Submission::Accepted,
        Err(why) if PASSING.iter().copied().flatten().any(|sign| why.to_lowercase().contains(sign)) => {
            Submission::Deferred(why)
        }
        Err(why) => Submission::Refused(why),
    }
}

/// The standing of each named job that the controller still knows.
pub(super) fn queue(names: &[&str]) -> Result<HashMap<String, Standing>, String> {
    let mut squeue = command("squeue");
    squeue.args([
        "--noheader",
        "--all",
        "--states=all",
        "--format=%j|%T|%r",
        &user(),
        &format!("--name={}", names.join(",")),
    ]);
    answer(&mut squeue).map(|table| standings(&table))
}

/// How jobs ended, from the accounting database; nothing where there is none.
pub(super) fn accounts(names: &[&str]) -> HashMap<String, Standing> {
    let mut sacct = command("sacct");
    sacct.args(environment::clusters().map(|clusters| format!("--clusters={clusters}")));
    sacct.args(["--noheader", "--parsable2", "--allocations", "--format=JobName,State", "--starttime=now-7days"]);
    let mut known = standings(&answer(sacct.arg(format!("--name={}", names.join(",")))).unwrap_or_default());
    // The accounts lag behind the queue, and a job that has left the queue is not active.
    known.retain(|_, standing| !standing.is_open());
    known
}

pub(super) fn cancel(name: &str) -> Result<(), String> {
    answer(command("scancel").args([user(), format!("--name={name}")])).map(drop)
}

fn user() -> String {
    format!("--user={}", rustix::process::getuid().as_raw())
}

/// A name is active while any job that bears it is; a twin that found the trial taken says nothing.
fn standings(table: &str) -> HashMap<String, Standing> {
    let mut all = HashMap::new();
    for (name, state) in table.lines().filter_map(|line| line.trim().split_once('|')) {
        let standing = Standing::of(state);
        if standing.is_open() || all.get(name).is_none_or(|known| *known == Standing::Finished) {
            all.insert(name.to_owned(), standing);
        }
    }
    all
}

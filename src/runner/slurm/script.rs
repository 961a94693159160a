//! The job script, and the files through which a job and bopt speak.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::runner::call::{Call, Job};
use crate::runner::collect::{STREAMS, Stamp};
use crate::runner::{Ending, GRACE, Program};
use crate::text::{shell_path, shell_words};

pub(super) const SCRIPT: &str = "slurm.sh";
pub(super) const LOG: &str = "slurm.log";
/// Holds the id of the job that runs the trial, from the moment it starts.
pub(super) const CLAIM: &str = "slurm.id";
/// Exists once sbatch has accepted the job.
pub(super) const ACCEPTED: &str = "slurm.accepted";
/// Holds the program's name if the node does not have it.
const ABSENT: &str = "slurm.absent";
const TICKET: &str = "slurm.json";

/// Written before the job is submitted, so that a later run can find it whenever this one dies.
#[derive(Serialize, Deserialize)]
pub(in crate::runner) struct Ticket {
    /// The job's name, which no other attempt shares.
    pub(super) name: String,
    pub(super) files: Vec<Option<PathBuf>>,
    pub(super) before: Vec<Option<Stamp>>,
}

impl Ticket {
    pub fn read(folder: &Path) -> Option<Ticket> {
        serde_json::from_slice(&fs::read(folder.join(TICKET)).ok()?).ok()
    }

    /// Named for this attempt, since a job of an earlier one may still be writing to the same path.
    fn exit_file(&self) -> String {
        format!("slurm.{}.exit", self.name)
    }

    /// Writes the script and its ticket.
    pub(super) fn issue(job: &Job, program: &Program) -> io::Result<Ticket> {
        let call = job.call(program);
        let name = format!("bopt-{}-{:08x}", job.id, rand::random::<u32>());
        let ticket = Ticket { name, before: Stamp::before(&call.files), files: call.files.clone() };
        fs::write(job.folder.join(SCRIPT), script(job, program, &call, &ticket))?;
        let mut file = File::create(job.folder.join(TICKET))?;
        file.write_all(&serde_json::to_vec(&ticket)?)?;
        file.sync_all().map(|()| ticket)
    }
}

fn script(job: &Job, program: &Program, call: &Call, ticket: &Ticket) -> String {
    let [claim, exit, own, absent, stdout, stderr] =
        [CLAIM, &ticket.exit_file(), TICKET, ABSENT, STREAMS[0], STREAMS[1]]
            .map(|name| shell_path(&job.folder.join(name)));
    let variables: String = (job.variables(program, call).into_iter())
        .map(|(name, value)| {
            value.map_or(format!("unset {name}\n"), |value| format!("export {name}={}\n", shell_words(&[value])))
        })
        .collect();
    let limit = job.timeout.map_or(String::new(), |limit| format!("timeout -k {} {limit} ", GRACE.as_secs()));
    let files: Vec<_> = call.files.iter().map(|file| file.as_deref().map_or("/dev/null".into(), shell_path)).collect();
    format!(
        r#"#!/bin/sh
# The folder may since have gone to another attempt, or to another study.
grep -qF {name} {own} || exit 0
# Of two jobs for one trial only the first runs. A requeued job keeps its id, and so its claim.
(set -C; echo "$SLURM_JOB_ID" > {claim}) 2> /dev/null || [ "$(cat {claim})" = "$SLURM_JOB_ID" ] || exit 0
rm -f {exit}
# What a program does after Slurm has told it to end is not a result.
trap 'exit 143' TERM
bopt_began=$(date +%s.%N)
(
cd {workdir} || exit
{variables}command -v {first} > /dev/null || printf %s {first} > {absent}
exec {limit}{argv}
) < {stdin} > {stdout} 2> {stderr}
bopt_status=$?
{{
    echo "$bopt_status {seconds} $bopt_began $(date +%s.%N)"
    for file in {stdout} {stderr} {files}; do wc -c 2> /dev/null < "$file" || echo 0; done
}} > {exit}.new && mv {exit}.new {exit}
exit "$bopt_status"
"#,
        name = ticket.name,
        first = shell_words(&call.argv[..call.argv.len().min(1)]),
        workdir = shell_path(&call.workdir),
        argv = shell_words(&call.argv),
        stdin = call.stdin.as_deref().map_or("/dev/null".into(), shell_path),
        seconds = job.timeout.unwrap_or(f64::INFINITY),
        files = files.join(" "),
    )
}

/// What the script wrote when the program ended.
pub(super) struct Exit {
    pub ending: Ending,
    pub seconds: f64,
    /// Of stdout, stderr and each result file, as the node saw them.
    pub sizes: Vec<u64>,
}

impl Exit {
    pub fn read(folder: &Path, ticket: &Ticket) -> Option<Exit> {
        // Listing a folder makes a network file system forget that a file was missing.
        let _ = fs::read_dir(folder).map(|mut entries| entries.next());
        let text = fs::read_to_string(folder.join(ticket.exit_file())).ok()?;
        let numbers: Vec<f64> = text.split_whitespace().map(str::parse).collect::<Result<_, _>>().ok()?;
        let [status, limit, began, ended, ref sizes @ ..] = numbers[..] else { return None };
        let seconds = (ended - began).max(0.0);
        let ending = match (status as i32, fs::read_to_string(folder.join(ABSENT))) {
            // How `timeout` reports a TERM and a KILL.
            (124 | 137, _) if seconds >= limit => Ending::Timeout,
            (126 | 127, Ok(name)) => Ending::CannotStart(format!(
                "cannot start `{name}`: the node has no such program; load its module, or give its path"
            )),
            (status, _) => Ending::Exit(status),
        };
        Some(Exit { ending, seconds, sizes: sizes.iter().map(|&size| size as u64).collect() })
    }
}

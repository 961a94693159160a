//! The job script, and the files through which a job and bopt speak.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::runner::call::Job;
use crate::runner::collect::STREAMS;
use crate::runner::command::Call;
use crate::runner::stamp::Stamp;
use crate::runner::{Ending, GRACE, Program, Stage, StageFailure};
use crate::text::shell_path;

pub(super) const SCRIPT: &str = "slurm.sh";
pub(super) const LOG: &str = "slurm.log";
/// Holds the id of the job that runs the trial, from the moment it starts.
pub(super) const CLAIM: &str = "slurm.id";
/// Exists once sbatch has accepted the job.
pub(super) const ACCEPTED: &str = "slurm.accepted";
/// Holds a word for what went wrong with the build, the setup or the service, and perhaps a second that says how.
const FAILURE: &str = "slurm.failure";
/// Holds a word for the cause and the program's name, if the node cannot start it.
const ABSENT: &str = "slurm.absent";
/// Holds the exit status of a teardown that failed.
pub(super) const UNTIDY: &str = "slurm.untidy";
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

    /// Where the result files are read: one that a teardown could have removed is where the script has saved it.
    pub(super) fn readable_files(&self, folder: &Path) -> Vec<Option<PathBuf>> {
        let readable = |(index, file): (usize, &Option<PathBuf>)| {
            let saved = folder.join(format!("slurm.result.{}", STREAMS.len() + index));
            if saved.exists() { Some(saved) } else { file.clone() }
        };
        self.files.iter().enumerate().map(readable).collect()
    }

    /// Writes the script and its ticket.
    pub(super) fn issue(job: &Job, program: &Program) -> io::Result<Ticket> {
        let call = job.call(program);
        let name = format!("bopt-{}-{:08x}", job.id, rand::random::<u32>());
        let ticket = Ticket { name, before: Stamp::before(&call.files), files: call.files.clone() };
        for (stage, mut call) in job.stages(program) {
            match stage {
                Stage::Build => {
                    let [before, after] = ["slurm.before", "slurm.after"].map(|name| job.folder.join(name));
                    fs::create_dir(&before).and_then(|()| job.write_before_build(program, &before))?;
                    fs::create_dir(&after).and_then(|()| job.write_after_build(program, &after))?;
                }
                Stage::Run => call.argv = [program.relay(job), call.argv].concat(),
                _ => {}
            }
            let text = call_file(&job.as_told(program, stage), program, &call);
            fs::write(job.folder.join(format!("slurm.{}", stage.name())), text)?;
        }
        fs::write(job.folder.join(SCRIPT), script(job, program, &ticket))?;
        let mut file = File::create(job.folder.join(TICKET))?;
        file.write_all(&serde_json::to_vec(&ticket)?)?;
        file.sync_all().map(|()| ticket)
    }
}

/// The same for every trial but for its first lines. No value is in it: sbatch reads a script's text for options.
fn script(job: &Job, program: &Program, ticket: &Ticket) -> String {
    let (folder, name, limit) = (shell_path(&job.folder), &ticket.name, job.timeout.unwrap_or(f64::INFINITY));
    let settings = format!("bopt_folder={folder}\nbopt_name={name} bopt_limit={limit} bopt_grace={}", GRACE.as_secs());
    let success: Vec<String> = program.success.iter().map(i32::to_string).collect();
    let patience = program.service.as_ref().map_or(0.0, |service| service.patience.ceil());
    let limit = |stage: Stage| format!("bopt_{}_limit={}", stage.name(), program.limit(stage).unwrap_or(f64::INFINITY));
    let limits = [Stage::Build, Stage::Setup, Stage::Teardown].map(limit).join(" ");
    let is_shared = program.has_build() && job.is_build_impersonal(program);
    let built = if is_shared { shell_path(&job.stored_build(program)) } else { String::new() };
    // A second name would make a file that was there before look changed.
    let is_saved = |index: &usize| !program.teardown.argv.is_empty() && ticket.before[*index].is_none();
    let saved = (0..ticket.files.len()).filter(is_saved).map(|index| (STREAMS.len() + index).to_string());
    let saved = saved.collect::<Vec<_>>().join(" ");
    format!(
        "#!/bin/sh\n{settings} bopt_success='{}' bopt_patience={patience}\n{limits} bopt_saved='{saved}' bopt_built={built}\n{}",
        success.join(" "),
        include_str!("job.sh")
    )
}

/// The call as the script reads it: a kind and a word on each line.
fn call_file(job: &Job, program: &Program, call: &Call) -> String {
    let path = |path: &Path| path.to_string_lossy().into_owned();
    let mut lines = vec![("in", path(&call.workdir))];
    lines.extend(job.variables(program, call).into_iter().map(|(name, value)| match value {
        Some(value) => ("set", format!("{name}={value}")),
        None => ("unset", name),
    }));
    lines.extend(call.stdin.iter().map(|file| ("stdin", path(file))));
    lines.extend(call.argv.iter().map(|word| ("word", word.clone())));
    lines.extend(STREAMS.map(|name| ("result", name.into())));
    lines.extend(call.files.iter().map(|file| ("result", file.as_deref().map_or("/dev/null".into(), path))));
    let escaped = |word: String| word.replace('\\', r"\\").replace('\n', r"\n").replace('\r', r"\r");
    lines.into_iter().map(|(kind, word)| format!("{kind} {}\n", escaped(word))).collect()
}

/// What the script wrote when the program ended.
pub(super) struct Exit {
    pub ending: Ending,
    /// `None` if `argv` never began.
    pub seconds: Option<f64>,
    /// The script got TERM before the program ended.
    pub was_told: bool,
    /// Of stdout, stderr and each result file, as the node saw them.
    pub sizes: Vec<u64>,
}

impl Exit {
    pub fn read(folder: &Path, ticket: &Ticket, program: &Program) -> Option<Exit> {
        // Listing a folder makes a network file system forget that a file was missing.
        let _ = fs::read_dir(folder).map(|mut entries| entries.next());
        let text = fs::read_to_string(folder.join(ticket.exit_file())).ok()?;
        let (text, was_told) = text.strip_suffix("told\n").map_or((&text[..], false), |text| (text, true));
        let numbers: Vec<f64> = text.split_whitespace().map(str::parse).collect::<Result<_, _>>().ok()?;
        let [status, limit, began, ended, ref sizes @ ..] = numbers[..] else { return None };
        let seconds = (ended - began).max(0.0);
        let ending = match (status as i32, fs::read_to_string(folder.join(ABSENT))) {
            // How `timeout` reports a TERM and a KILL.
            (124 | 137, _) if seconds >= limit => Ending::Timeout,
            (126 | 127, Ok(fault)) => Ending::CannotStart(cannot_start(&fault)),
            (status, _) => failure(folder, program, status).unwrap_or_else(|| program.ending(status)),
        };
        Some(Exit {
            ending,
            seconds: (began > 0.0).then_some(seconds),
            was_told,
            sizes: sizes.iter().map(|&size| size as u64).collect(),
        })
    }
}

/// What went wrong before or beside `argv`, if anything did.
fn failure(folder: &Path, program: &Program, status: i32) -> Option<Ending> {
    let text = fs::read_to_string(folder.join(FAILURE)).ok()?;
    let (what, how) = text.trim().split_once(' ').unwrap_or((text.trim(), ""));
    let stage = match what {
        "build" => Stage::Build,
        "setup" => Stage::Setup,
        "ended" => return Some(StageFailure::ServiceEnded(how.parse().ok()).into()),
        "late" => return Some(StageFailure::NotReady.into()),
        "copy" => return Some(Ending::Lost("the job could not copy the files of its build; see slurm.log".into())),
        _ => return None,
    };
    let overrun = program.limit(stage).filter(|_| how == "late");
    Some(overrun.map_or(StageFailure::Failed(stage, status), |limit| StageFailure::Overran(stage, limit)).into())
}

fn cannot_start(fault: &str) -> String {
    let (word, name) = fault.split_once(' ').unwrap_or(("absent", fault));
    let cause = match word {
        "unexecutable" => "it is not executable on the node; use `chmod +x`",
        "crlf" => "the script has Windows line ends (CRLF); save it with plain ones",
        "interpreter" => "its #! line names a program that the node does not have",
        _ => "the node has no such program; load its module, or give its path",
    };
    format!("cannot start `{name}`: {cause}")
}

//! The processor time and the memory that a program has used, its children included.

use std::ffi::OsString;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitCode, ExitStatus};

use serde::{Deserialize, Serialize};

use super::{Job, Program};

/// The first argument with which bopt runs as a go-between: then come a file for the usage, and a command.
pub(crate) const RELAY: &str = "--measure-into";
const FILE: &str = "usage.json";

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Usage {
    pub cpu_seconds: Option<f64>,
    /// In bytes, of the largest single process.
    pub peak_memory: Option<f64>,
}

impl Program {
    /// Linux starts a child's peak memory at its parent's, and a job script cannot ask for it at all. So where
    /// the study needs it, a fresh and small bopt starts the program.
    pub(super) fn relay(&self, job: &Job) -> Vec<String> {
        let is_needed = self.needs("peak_memory") || self.slurm.is_some() && self.needs("cpu_seconds");
        let words = [&self.helper, Path::new(RELAY), &job.folder.join(FILE)].map(|word| word.to_string_lossy().into());
        if is_needed && !self.is_remote() { words.into() } else { Vec::new() }
    }
}

impl Usage {
    /// What the go-between left in a trial's folder.
    pub(super) fn relayed(folder: &Path) -> Option<Usage> {
        serde_json::from_slice(&std::fs::read(folder.join(FILE)).ok()?).ok()
    }

    /// Without a peak that may be bopt's own.
    pub(super) fn of_direct_child(self) -> Usage {
        // SAFETY: all zeros are a valid `rusage`, and the call writes no more than one.
        let own = unsafe {
            let mut own = std::mem::zeroed();
            libc::getrusage(libc::RUSAGE_SELF, &mut own);
            peak(&own)
        };
        Usage { peak_memory: self.peak_memory.filter(|peak| *peak > 1.1 * own), ..self }
    }
}

fn peak(usage: &libc::rusage) -> f64 {
    usage.ru_maxrss as f64 * if cfg!(target_os = "macos") { 1.0 } else { 1024.0 }
}

/// Waits for a child in the place of `Child::wait`, which drops what it has used.
pub(super) fn reap(child: Child) -> io::Result<(ExitStatus, Usage)> {
    // SAFETY: all zeros are a valid `rusage`.
    let (mut status, mut usage) = (0, unsafe { std::mem::zeroed::<libc::rusage>() });
    // SAFETY: both pointers lead to live values, and the child is ours and not yet reaped.
    while unsafe { libc::wait4(child.id() as libc::pid_t, &mut status, 0, &mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    let microseconds = [usage.ru_utime, usage.ru_stime].map(|time| time.tv_sec as f64 * 1e6 + time.tv_usec as f64);
    let cpu_seconds = Some((microseconds[0] + microseconds[1]) / 1e6);
    Ok((ExitStatus::from_raw(status), Usage { cpu_seconds, peak_memory: Some(peak(&usage)) }))
}

/// Runs a command, writes its usage to a file, and ends as the command did.
pub(crate) fn relay(file: &Path, program: &Path, arguments: &[OsString]) -> io::Result<ExitCode> {
    let mut command = Command::new(program);
    // SAFETY: the closure does nothing. It only asks for a fork, whose child starts from less memory.
    unsafe { command.args(arguments).pre_exec(|| Ok(())) };
    let (status, usage) = reap(command.spawn()?)?;
    std::fs::write(file, serde_json::to_vec(&usage)?)?;
    status.signal().map(signal_hook::low_level::emulate_default_handler).transpose()?;
    Ok(ExitCode::from(status.code().unwrap_or(128 + status.signal().unwrap_or(0)) as u8))
}

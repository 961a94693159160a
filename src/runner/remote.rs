//! Programs that run elsewhere: what bopt cannot measure of them, and hosts that cannot be reached.

use std::path::Path;
use std::sync::LazyLock;

use regex::Regex;

use super::log::last_lines;
use super::{Job, Program};
use crate::text::{duration, printable};

/// These become the program, or wait for it on this machine, so what they use is what it uses.
const LOCAL_LAUNCHERS: [&str; 11] =
    ["taskset", "numactl", "nice", "ionice", "chrt", "env", "setarch", "stdbuf", "prlimit", "apptainer", "singularity"];
/// These too, and they may stand before a client in `argv`.
const WRAPPERS: [&str; 4] = ["time", "timeout", "sudo", "nohup"];
/// These only ask a daemon or another machine to do the work.
const CLIENTS: [&str; 14] = [
    "srun",
    "sbatch",
    "ssh",
    "rsh",
    "qsub",
    "qrsh",
    "bsub",
    "jsrun",
    "aprun",
    "flux",
    "docker",
    "podman",
    "kubectl",
    "systemd-run",
];
/// These start local children, unless they are told of other hosts.
const MPI_STARTERS: [&str; 2] = ["mpirun", "mpiexec"];
/// The status with which ssh reports a fault of its own.
const SSH_FAULT: i32 = 255;
/// A limit of fewer seconds may run out before even a sound host is reached.
const TIME_TO_CONNECT: f64 = 1.0;

fn file_name(word: &str) -> &str {
    word.rsplit('/').next().unwrap_or(word)
}

impl Program {
    /// Whether bopt sees only a launcher or a client, and not the program behind it.
    pub fn is_remote(&self) -> bool {
        self.starts_client || self.launcher.first().is_some_and(|word| !LOCAL_LAUNCHERS.contains(&file_name(word)))
    }

    /// Whether `argv` hands its work on: directly, behind a wrapper, or in the shell text or script that it names.
    pub fn find_client(&self) -> bool {
        static IN_SHELL: LazyLock<Regex> = LazyLock::new(|| {
            let start = r"(?m)^(?:[^#\n]*[;&|(])?\s*(?:(?:exec|time|then|do|\w+=\S*)\s+)*(?:\S*/)?";
            Regex::new(&format!(r"{start}(?:srun|ssh|jsrun|aprun|(?:docker|podman) +(?:run|exec))\s"))
                .expect("the pattern is valid")
        });
        let words: Vec<&str> = self.launcher.iter().chain(&self.argv).map(|word| file_name(word)).collect();
        let is_wrapped = words.first().is_some_and(|first| LOCAL_LAUNCHERS.contains(first) || WRAPPERS.contains(first));
        let programs = &words[..if is_wrapped { words.len() } else { words.len().min(1) }];
        let names_hosts = |word: &&str| *word == "-H" || word.contains("-host") || word.contains("-machinefile");
        let has_hosts = self.slurm.is_some() || words.iter().any(names_hosts);
        if programs.iter().any(|word| CLIENTS.contains(word) || has_hosts && MPI_STARTERS.contains(word)) {
            return true;
        }
        let inline = self.argv.windows(2).filter(|pair| pair[0] == "-c").map(|pair| pair[1].clone());
        inline.chain(self.shell_scripts()).any(|text| IN_SHELL.is_match(&text))
    }

    fn uses_ssh(&self) -> bool {
        self.launcher.iter().any(|word| file_name(word) == "ssh")
    }
}

/// A fault of the way to a host, which says nothing about the point.
pub(super) enum Outage {
    /// The program never started.
    Unreachable(String),
    /// The connection broke while it ran.
    Broken(String),
}

impl Job {
    /// Why the host counts as unreachable, if ssh has not got there in the seconds that it has `waited`.
    pub(super) fn silent_host(&self, program: &Program, waited: f64) -> Option<String> {
        let has_arrived = std::fs::remove_file(self.arrival_file()).is_ok();
        let is_silent = program.uses_ssh() && program.launches_by_line() && waited >= TIME_TO_CONNECT && !has_arrived;
        (is_silent && !self.has_printed())
            .then(|| format!("ssh did not get the program started in {}", duration(waited)))
    }

    /// Where the hosts do not share the trial's folder, this is the only sign that the program has started.
    fn has_printed(&self) -> bool {
        !last_lines(&self.folder.join("stdout"), 1).is_empty()
    }

    /// Judges the exit status of a launched stage, whose messages are in `log`. Call it after each such stage.
    pub(super) fn outage(&self, program: &Program, status: i32, log: &Path) -> Option<Outage> {
        if program.launcher.is_empty() {
            return None;
        }
        let has_arrived = std::fs::remove_file(self.arrival_file()).is_ok();
        if status == 0 || program.success.contains(&status) {
            return None;
        }
        let message = last_lines(log, 1).pop().unwrap_or_default();
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| message.contains(phrase));
        let is_ssh_fault = program.uses_ssh() && status == SSH_FAULT;
        let never_began = if program.launches_by_line() {
            !has_arrived && !self.has_printed()
        } else {
            is_ssh_fault && says(&["ssh: ", "Permission denied (", "Host key verification", "Connection closed by"])
        };
        let quoted =
            if message.is_empty() { format!("exit status {status}") } else { printable(&message).into_owned() };
        if never_began {
            Some(Outage::Unreachable(format!("the launcher did not get the program started: {quoted}")))
        } else if is_ssh_fault
            && says(&["closed by remote host", "client_loop: ", "not responding", "Connection reset"])
        {
            Some(Outage::Broken(format!("the connection was lost: {quoted}")))
        } else {
            None
        }
    }
}

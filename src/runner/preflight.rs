//! Says why a program cannot be started, before any budget is spent on it.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use rustix::fs::{Access, access};
use rustix::process::{Resource, getrlimit};

use super::Program;
use super::command::Call;
use super::words::is_script;
use crate::text::printable;

/// Two pipes and two logs.
const FILES_OF_TRIAL: u64 = 4;
const SPARE_FILES: u64 = 32;

/// The cause and the remedy, if the call is bound to fail.
pub(crate) fn obstacle(call: &Call) -> Option<String> {
    let Some(name) = call.argv.first() else { return Some("the command is empty".into()) };
    if !call.workdir.is_dir() {
        return Some(format!("its working folder {} is gone; use `bopt run` from the new one", call.workdir.display()));
    }
    let cause = match locate(name, call) {
        Some(path) => fault(&path, call).or_else(|| script_fault(call))?,
        None if call.workdir.join(name).is_file() => format!("it is not on the PATH; write ./{name}"),
        None if name.contains(' ') => "there is no such program; give each argument as a word of its own".into(),
        None => "there is no such program on the PATH; install it, or give its path".into(),
    };
    Some(printable(&format!("cannot start `{name}`: {cause}")).into_owned())
}

/// The cause and the remedy, if this process may not open enough files for so many local trials.
pub(crate) fn crowding(workers: usize) -> Option<String> {
    Program::default().crowding(workers)
}

impl Program {
    /// The same for this program. A service and a warm program each take two more files.
    pub fn crowding(&self, workers: usize) -> Option<String> {
        let further = 2 * (u64::from(self.warm.is_some()) + u64::from(self.service.is_some()));
        lack_of_files(workers, FILES_OF_TRIAL + further).filter(|_| self.slurm.is_none())
    }
}

fn lack_of_files(workers: usize, each: u64) -> Option<String> {
    let needed = each * workers as u64 + SPARE_FILES;
    let allowed = getrlimit(Resource::Nofile).current.filter(|allowed| *allowed < needed)?;
    Some(format!(
        "{workers} workers need {needed} open files, and the limit is {allowed}; run `ulimit -n {needed}` first"
    ))
}

/// What is wrong with the script in a call such as `python3 sim.py`.
fn script_fault(call: &Call) -> Option<String> {
    let [interpreter, script, ..] = &call.argv[..] else { return None };
    let interpreter =
        Path::new(interpreter).file_name()?.to_str()?.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
    let is_shell = ["sh", "bash"].contains(&interpreter);
    let path = call.workdir.join(script);
    if !(is_shell || ["python", "Rscript", "julia", "perl", "ruby", "node", "lua"].contains(&interpreter))
        || !is_script(&path)
        || script.starts_with('-')
    {
        return None;
    } else if !path.exists() {
        return Some(format!("there is no file {}", path.display()));
    }
    (is_shell && first_bytes(&path)?.contains("\r\n")).then(|| crlf(&path))
}

fn crlf(script: &Path) -> String {
    format!("the script has Windows line ends (CRLF); run `sed -i 's/\\r$//' {}`", script.display())
}

fn first_bytes(path: &Path) -> Option<String> {
    let mut start = Vec::new();
    File::open(path).ok()?.take(512).read_to_end(&mut start).ok()?;
    Some(String::from_utf8_lossy(&start).into_owned())
}

fn locate(name: &str, call: &Call) -> Option<PathBuf> {
    if name.contains('/') {
        return Some(call.workdir.join(name.strip_prefix("./").unwrap_or(name)));
    }
    let own = call.env.iter().find(|(variable, _)| variable == "PATH").and_then(|(_, value)| value.clone());
    on_path(name, &call.workdir, own)
}

/// `own` replaces bopt's PATH.
pub(super) fn on_path(name: &str, workdir: &Path, own: Option<String>) -> Option<PathBuf> {
    let folders = own.map(Into::into).or_else(|| std::env::var_os("PATH")).unwrap_or("/usr/bin:/bin".into());
    let found = std::env::split_paths(&folders).map(|folder| workdir.join(folder).join(name));
    found.filter(|path| path.is_file()).min_by_key(|path| access(path, Access::EXEC_OK).is_err())
}

fn fault(path: &Path, call: &Call) -> Option<String> {
    let shown = path.display();
    if !path.is_file() {
        return Some(if path.is_dir() { format!("{shown} is a folder") } else { format!("there is no file {shown}") });
    }
    if access(path, Access::EXEC_OK).is_err() {
        return Some(format!("it is not executable; run `chmod +x {shown}`"));
    }
    let start = first_bytes(path)?;
    let first = start.split('\n').next()?;
    if first.starts_with("\u{feff}#!") {
        return Some("a byte-order mark hides its #! line; save it as UTF-8 without one".into());
    }
    let Some(line) = first.strip_prefix("#!") else {
        let is_text = !start.contains('\0');
        return is_text.then(|| "it has no first line such as #!/bin/sh; add one, or name its interpreter".into());
    };
    if line.ends_with('\r') {
        return Some(crlf(path));
    }
    let interpreter = match line.split_whitespace().collect::<Vec<_>>()[..] {
        [env, name, ..] if env.ends_with("/env") && !name.starts_with('-') && !name.contains('=') => name,
        [name, ..] => name,
        [] => return None,
    };
    let found = locate(interpreter, call).is_some_and(|path| path.is_file());
    (!found).then(|| format!("its #! line names `{interpreter}`, which is not installed"))
}

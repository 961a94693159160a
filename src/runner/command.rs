//! One command as it is started, and the same as a line for a shell.

use std::path::{Path, PathBuf};

use crate::text::{shell_path, shell_words};

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Call {
    pub argv: Vec<String>,
    /// The config's variables. `None` unsets one that names an inactive parameter.
    pub env: Vec<(String, Option<String>)>,
    pub workdir: PathBuf,
    pub stdin: Option<PathBuf>,
    /// Where each of `Program::files` is in this trial.
    pub files: Vec<Option<PathBuf>>,
}

/// For a POSIX shell.
pub(super) fn line(call: &Call, variables: Vec<(String, Option<String>)>) -> String {
    format!("cd {} && {}", shell_path(&call.workdir), command(call, variables))
}

/// For any login shell, csh included. It makes the file `arrival` before the command starts, which tells a host
/// that was never reached from a program that failed.
pub(super) fn remote_line(call: &Call, variables: Vec<(String, Option<String>)>, arrival: &Path) -> String {
    let [workdir, arrival] = [&call.workdir, arrival].map(shell_path);
    let mut script = format!("cd {workdir} || exit; true 2> /dev/null > {arrival}; {}", command(call, variables));
    // No way to quote a line end suits both sh and csh. Each one here stands within single quotes.
    if script.contains('\n') {
        script = format!(r#"nl=$(printf '\n.'); nl=${{nl%.}}; {}"#, script.replace('\n', r#"'"$nl"'"#));
    }
    // csh takes `!` for its history even within single quotes.
    format!("sh -c {}", shell_words(&[script]).replace('!', r"'\!'"))
}

fn command(call: &Call, variables: Vec<(String, Option<String>)>) -> String {
    let assignment = |(name, value): (String, Option<String>)| Some(format!("{name}={} ", shell_words(&[value?])));
    let variables: String = variables.into_iter().filter_map(assignment).collect();
    let stdin = call.stdin.as_deref().map_or(String::new(), |file| format!(" < {}", shell_path(file)));
    format!("{variables}{}{stdin}", shell_words(&call.argv))
}

//! Results go to stdout and messages to stderr. Neither panics when its reader has gone.

use std::io::{self, IsTerminal, Write};

use console::style;

use crate::text::printable;

/// Users' text may be anywhere in a message, so all of it is made safe for the terminal.
fn safe(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// Prints text for a person to stdout.
pub(super) fn print(text: &str) -> io::Result<()> {
    to_stdout(&safe(text))
}

/// Prints text for a program to stdout: byte for byte, unless that is a terminal after all.
pub(super) fn print_exact(text: &str) -> io::Result<()> {
    if io::stdout().is_terminal() { print(text) } else { to_stdout(text) }
}

/// The same for a file's contents, which may be in any encoding and get no line end.
pub(super) fn print_bytes(bytes: &[u8]) -> io::Result<()> {
    if io::stdout().is_terminal() {
        return print(String::from_utf8_lossy(bytes).replace("\r\n", "\n").replace('\t', "    ").trim_end());
    }
    io::stdout().write_all(bytes)?;
    io::stdout().flush()
}

fn to_stdout(text: &str) -> io::Result<()> {
    io::stdout().write_all(format!("{text}\n").as_bytes())
}

pub(super) fn print_json(value: &serde_json::Value) -> io::Result<()> {
    to_stdout(&value.to_string())
}

pub(super) fn say(text: &str) {
    to_stderr(&safe(text));
}

pub(super) fn note(text: &str) {
    to_stderr(&format!("{} {}", style("note:").for_stderr().yellow().bold(), safe(text)));
}

pub(super) fn error_line(text: &str) {
    to_stderr(&format!("{} {}", style("error:").for_stderr().red().bold(), safe(text)));
}

/// One write, so that a line is never shown in part. A closed terminal must not end a study.
fn to_stderr(line: &str) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

//! `bopt init`.

/// A regular expression that is compiled once.
macro_rules! pattern {
    ($text:expr) => {{
        static PATTERN: std::sync::LazyLock<regex::Regex> =
            std::sync::LazyLock::new(|| regex::Regex::new($text).expect("the pattern is valid"));
        &*PATTERN
    }};
}

mod entry;
mod help;
mod range;

use std::fs::File;
use std::io::{ErrorKind, Read, Seek, Write};
use std::path::PathBuf;
use std::process::{Command, ExitCode, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use super::output::say;
use super::wrong_call;
use crate::text::{count, shell_path};

/// Importing a large Python package takes a while, but a program that ignores --help may run for hours.
const PATIENCE: Duration = Duration::from_secs(30);
const MAX_HELP: u64 = 4 << 20;

/// Write a short config that runs as it is, or draft one from a program's --help
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt init
  bopt init reactor.toml
  bopt init train.toml -- python3 train.py")]
pub(super) struct Args {
    /// The file to write; never overwritten
    #[arg(default_value = "bopt.toml")]
    file: PathBuf,
    /// The program whose options to draft; it is run once, with --help
    #[arg(last = true)]
    command: Vec<String>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let name = shell_path(&args.file);
    let (text, next) = match &args.command[..] {
        [] => (include_str!("example.toml").into(), format!("Try it with: bopt run {name}")),
        command => {
            let (text, found) = help::draft(command, &ask_for_help(command)?);
            let found = count(found, "parameter");
            (text, format!("It drafts {found}. Remove the # before those to tune, and then: bopt check {name}"))
        }
    };
    let mut file = File::create_new(&args.file).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => wrong_call(format!("{name} exists, and is left as it is; give another name")),
        _ => wrong_call(format!("cannot write {name}: {error}")),
    })?;
    file.write_all(text.as_bytes()).with_context(|| format!("cannot write {name}"))?;
    say(&format!("Wrote {name}. {next}"));
    Ok(ExitCode::SUCCESS)
}

/// What the program prints on both streams, whatever its exit status.
fn ask_for_help(command: &[String]) -> Result<String> {
    let mut log = tempfile::tempfile().context("cannot make a temporary file")?;
    let mut call = Command::new(&command[0]);
    // In a wide terminal fewer descriptions are broken across lines.
    call.args(&command[1..]).arg("--help").env("COLUMNS", "200").env("LC_MESSAGES", "C").stdin(Stdio::null());
    let child = call.stdout(log.try_clone()?).stderr(log.try_clone()?).spawn();
    let mut child = child.map_err(|error| wrong_call(format!("cannot start `{}`: {error}", command[0])))?;
    let began = Instant::now();
    while child.try_wait()?.is_none() {
        if began.elapsed() > PATIENCE || log.metadata()?.len() > MAX_HELP {
            child.kill().and_then(|()| child.wait())?;
            return Err(wrong_call("the program does not stop at --help; use `bopt init` alone, and edit its example"));
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    let mut bytes = Vec::new();
    log.rewind().and_then(|()| log.take(MAX_HELP).read_to_end(&mut bytes))?;
    Ok(console::strip_ansi_codes(&String::from_utf8_lossy(&bytes)).into_owned())
}

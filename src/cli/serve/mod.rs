//! `bopt serve`: a study behind JSON lines on stdin and stdout.

mod protocol;
mod session;

use std::io::{self, BufRead, Read};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use anyhow::{Context, Result};
use serde_json::{Value as Json, json};

use super::output::print_json;
use super::{is_wrong_call, wrong_call};
use crate::config::Config;
use crate::study::{Study, folder_of, is_config};
use protocol::Call;
use session::Session;

const MAX_LINE_MB: u64 = 256;
/// How often a run looks for the requests of other commands while its caller is busy.
const POLL: Duration = Duration::from_millis(100);

/// Offer ask, tell, progress and best as JSON lines on stdin and stdout
#[derive(clap::Args)]
#[command(after_help = "\
This is how other languages use a study; `import bopt` in Python is built on it. bopt first prints
a greeting, and then one line for each line that it reads, until its input ends.

Examples:
  bopt serve config.toml
  echo '{\"op\": \"ask\"}' | bopt serve config.toml
  echo '{\"op\": \"tell\", \"id\": 1, \"value\": 0.27}' | bopt serve config.toml")]
pub(super) struct Args {
    /// The study's folder, config or history.json; or - to read the config as a first line of JSON
    study: PathBuf,
    /// The study's folder [default: NAME.bopt beside NAME.toml]
    #[arg(long, required_if_eq("study", "-"))]
    dir: Option<PathBuf>,
    /// The output is JSON with or without this
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let lines = read_lines().context("cannot read the input")?;
    let mut session = match open(args, &lines) {
        Ok(session) => session,
        Err(error) => {
            print_json(&refusal(&error))?;
            return Err(error);
        }
    };
    let served = converse(&mut session, &lines);
    session.close()?;
    served.map(|()| ExitCode::SUCCESS)
}

fn open(args: Args, lines: &Receiver<Result<Vec<u8>>>) -> Result<Session> {
    let folder = args.dir.clone().unwrap_or_else(|| folder_of(&args.study));
    let config = if args.study.as_os_str() == "-" {
        let line = lines.recv().map_err(|_| wrong_call("the input has no config; give it as one line of JSON"))??;
        let json = serde_json::from_slice(&line).map_err(|why| wrong_call(format!("the config is not JSON: {why}")))?;
        Some(Config::from_json(json, &folder.with_extension("toml"))?)
    } else if is_config(&args.study) {
        Some(Config::load(&args.study)?)
    } else if args.dir.is_some() {
        return Err(wrong_call(format!("{} is a study already; leave out --dir", args.study.display())));
    } else {
        None
    };
    Ok(Session::new(Study::visit(config, &folder)?)?)
}

/// Replies to each line until the input ends or asks to close.
fn converse(session: &mut Session, lines: &Receiver<Result<Vec<u8>>>) -> Result<()> {
    let greeting = json!({"bopt": env!("CARGO_PKG_VERSION"), "study": session.folder().to_string_lossy()});
    print_json(&with_notes(greeting, session))?;
    loop {
        let line = match lines.recv_timeout(POLL) {
            Ok(line) => line,
            Err(RecvTimeoutError::Disconnected) => return Ok(()),
            Err(RecvTimeoutError::Timeout) => {
                session.idle();
                continue;
            }
        };
        let (tag, call) = line.map_or_else(|error| (None, Err(error)), |line| protocol::parse(&line));
        let is_last = matches!(call, Ok(Call::Close {}));
        let mut reply = call.and_then(|call| session.handle(call)).unwrap_or_else(|error| refusal(&error));
        if let Some(tag) = tag {
            reply["tag"] = tag;
        }
        print_json(&with_notes(reply, session))?;
        if is_last {
            return Ok(());
        }
    }
}

fn refusal(error: &anyhow::Error) -> Json {
    json!({"error": format!("{error:#}"), "kind": if is_wrong_call(error) { "input" } else { "failure" }})
}

fn with_notes(mut reply: Json, session: &mut Session) -> Json {
    let notes = session.take_notes();
    if !notes.is_empty() {
        reply["notes"] = notes.into();
    }
    reply
}

/// The lines of stdin that are not blank. A thread reads them, so that a run can serve other commands meanwhile.
fn read_lines() -> io::Result<Receiver<Result<Vec<u8>>>> {
    let (sender, lines) = mpsc::sync_channel(16);
    std::thread::Builder::new().spawn(move || {
        let mut input = io::stdin().lock();
        loop {
            let mut line = Vec::new();
            let line = match input.by_ref().take(MAX_LINE_MB << 20).read_until(b'\n', &mut line) {
                Ok(0) | Err(_) => return,
                Ok(length) if length as u64 == MAX_LINE_MB << 20 && !line.ends_with(b"\n") => {
                    let _ = input.skip_until(b'\n');
                    Err(wrong_call(format!("the line is longer than the limit of {MAX_LINE_MB} MB")))
                }
                Ok(_) if line.trim_ascii().is_empty() => continue,
                Ok(_) => Ok(line.strip_prefix("\u{feff}".as_bytes()).map(<[u8]>::to_vec).unwrap_or(line)),
            };
            if sender.send(line).is_err() {
                return;
            }
        }
    })?;
    Ok(lines)
}

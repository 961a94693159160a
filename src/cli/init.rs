//! `bopt init`.

use std::fs::File;
use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};

use super::output::say;
use super::wrong_call;
use crate::text::shell_path;

/// Write a short config that runs as it is
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt init
  bopt init reactor.toml")]
pub(super) struct Args {
    /// The file to write; never overwritten
    #[arg(default_value = "bopt.toml")]
    file: PathBuf,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let name = shell_path(&args.file);
    let mut file = File::create_new(&args.file).map_err(|error| match error.kind() {
        ErrorKind::AlreadyExists => wrong_call(format!("{name} exists, and is left as it is; give another name")),
        _ => wrong_call(format!("cannot write {name}: {error}")),
    })?;
    file.write_all(include_bytes!("init.toml")).with_context(|| format!("cannot write {name}"))?;
    say(&format!("Wrote {name}. Try it with: bopt run {name}"));
    Ok(ExitCode::SUCCESS)
}

//! `bopt report`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use serde_json::json;

use super::output::{print, print_exact, print_json};
use super::wrong_call;
use crate::history::is_running;
use crate::report::Findings;
use crate::study::{Study, folder_of};

/// Write one HTML page of results and charts; works offline, and during a run
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt report config.toml
  bopt report config.toml -o results.html")]
pub(super) struct Args {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// The file to write, or - for stdout [default: report.html in the study's folder]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the page's path as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let folder = folder_of(&args.study);
    let path = args.output.unwrap_or_else(|| folder.join("report.html"));
    if path.is_file()
        && path.extension().is_some_and(|ending| ["toml", "json", "jsonl", "csv"].iter().any(|data| ending == *data))
    {
        return Err(wrong_call(format!("the page would overwrite {}; give a name that ends in .html", path.display())));
    }
    let page = Findings::of(&mut Study::view(&folder)?).page(is_running(&folder));
    if path == Path::new("-") {
        print_exact(&page)?;
        return Ok(ExitCode::SUCCESS);
    }
    std::fs::write(&path, page).with_context(|| format!("cannot write {}", path.display()))?;
    let path = path.to_string_lossy();
    if args.json {
        print_json(&json!({"path": path}))?
    } else {
        print(&path)?
    }
    Ok(ExitCode::SUCCESS)
}

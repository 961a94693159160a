//! `bopt report`.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use serde_json::json;

use super::output::{print, print_exact, print_json};
use super::{watch, wrong_call};
use crate::history::is_running;
use crate::report::{Edition, Findings};
use crate::study::{Study, folder_of};

/// Write one HTML page of results and charts; works offline, and during a run
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt report config.toml
  bopt report config.toml -o results.html
  bopt report config.toml --watch")]
pub(super) struct Args {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// The file to write, or - for stdout [default: report.html in the study's folder]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Rewrite the page until the study has stopped; an open page follows
    #[arg(long)]
    watch: bool,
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
    let print_path = || {
        let path = path.to_string_lossy();
        if args.json { print_json(&json!({"path": path})) } else { print(&path) }
    };
    let page = |edition| anyhow::Ok(Findings::of(&mut Study::view(&folder)?).page(is_running(&folder), edition));
    let edition = Edition::now(&path);
    match (path == Path::new("-"), args.watch) {
        (true, true) => return Err(wrong_call("--watch rewrites a file, so it cannot print the page; give -o a name")),
        (true, false) => print_exact(&page(None)?)?,
        (false, true) => watch::follow(&folder, &path, print_path)?,
        // A browser that loads this page must go on following the `--watch` that writes it too.
        (false, false) if edition.is_watched() => {
            watch::replace(&path, &page(Some(&edition))?)?;
            print_path()?;
        }
        (false, false) => {
            std::fs::write(&path, page(None)?).with_context(|| format!("cannot write {}", path.display()))?;
            print_path()?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

//! `bopt bench`.

use std::fs;
use std::io::IsTerminal;
use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressStyle};

use super::output::{print, print_exact, say};
use super::{FAILED, wrong_call};
use crate::bench::{BenchError, Suite, chart, count_runs, csv, run_suite, table};

/// Compare strategies on problems over many seeds
#[derive(clap::Args)]
#[command(after_help = "\
Finished runs are kept in SUITE.bench/, so a suite that was stopped goes on where it was. That folder
also gets results.json, results.csv and convergence.svg. The exit status is 1 if an [[expect]] is missed.

A suite:
  seeds = 10
  [problems.branin]
  evaluations = 50
  [strategies.random]
  [strategies.auto]

Examples:
  bopt bench suite.toml
  bopt bench suite.toml --problem branin --seeds 3 --json")]
pub(super) struct Args {
    /// The TOML file that lists the problems and the strategies
    suite: PathBuf,
    /// Keep the results here
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Do so many runs at once [default: one for each core]
    #[arg(short, long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    jobs: Option<u16>,
    /// Use so many seeds, whatever the suite says
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=10_000))]
    seeds: Option<u64>,
    /// Run these problems alone
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    problem: Vec<String>,
    /// Run these strategies alone
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    strategy: Vec<String>,
    /// Do every run again, as after a change to your program
    #[arg(long)]
    fresh: bool,
    /// Validate the suite and count its runs; run nothing
    #[arg(long, conflicts_with = "json")]
    check: bool,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Show no progress
    #[arg(short, long)]
    quiet: bool,
}

fn with_status(error: BenchError) -> anyhow::Error {
    match error {
        BenchError::Input(message) => wrong_call(message),
        running => running.into(),
    }
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut suite = Suite::load(&args.suite).map_err(with_status)?;
    suite.select(&args.problem, &args.strategy).map_err(with_status)?;
    if let Some(count) = args.seeds {
        suite.seeds = (suite.seeds[0]..suite.seeds[0] + count).collect();
    }
    if args.check {
        print(&format!("{} is valid: {} runs.", args.suite.display(), count_runs(&suite).map_err(with_status)?))?;
        return Ok(ExitCode::SUCCESS);
    }
    let folder = args.dir.unwrap_or_else(|| args.suite.with_extension("bench"));
    let jobs = args.jobs.map_or_else(|| std::thread::available_parallelism().map_or(1, NonZero::get), usize::from);

    let is_live = !args.quiet && std::io::stderr().is_terminal();
    let bar = if is_live { ProgressBar::new(0) } else { ProgressBar::hidden() };
    bar.set_style(
        ProgressStyle::with_template("{bar:30.cyan/dim} {pos} of {len} runs, {eta} left")?.progress_chars("━╸─"),
    );
    let progress = |done: usize, all: usize| {
        bar.set_length(all as u64);
        bar.set_position(done as u64);
        if !is_live && !args.quiet && done.is_multiple_of(all.div_ceil(10).max(1)) {
            say(&format!("{done} of {all} runs"));
        }
    };
    let summary = run_suite(&suite, &folder, jobs, args.fresh, &progress);
    bar.finish_and_clear();
    let summary = summary.map_err(with_status)?;

    let json = serde_json::to_string(&summary)?;
    let files = [
        ("results.json", json.as_bytes().to_vec()),
        ("results.csv", csv(&summary)?),
        ("convergence.svg", chart(&summary).into()),
    ];
    for (name, bytes) in files {
        let path = folder.join(name);
        fs::write(&path, bytes).with_context(|| format!("cannot write {}; the runs are kept", path.display()))?;
    }
    if args.json { print_exact(&json) } else { print(table(&summary).trim_end()) }?;
    if !args.quiet {
        say(&format!("results.json, results.csv and convergence.svg are in {}", folder.display()));
    }
    Ok(if summary.expectations.iter().all(|verdict| verdict.met) { ExitCode::SUCCESS } else { ExitCode::from(FAILED) })
}

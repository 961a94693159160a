//! `bopt best`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use super::answer;
use super::output::print_exact;
use crate::runner::flag;
use crate::study::{Study, folder_of};
use crate::text::shell_words;

/// Show the recommended trial, or the Pareto front
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt best config.toml
  bopt best config.toml --json | jq .parameters
  eval \"./my_sim $(bopt best config.toml --args)\"")]
pub(super) struct Args {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// Print its parameters as shell-quoted flags
    #[arg(long, conflicts_with = "json")]
    args: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut study = Study::view(&folder_of(&args.study))?;
    let recommendation = study.recommend();
    let Some(best) = recommendation.best.filter(|_| args.args) else {
        return Ok(answer::show(&study, &recommendation, args.json)?);
    };
    let values = &study.trials()[best].parameters;
    let values = study.config.space.complete(values).unwrap_or_else(|_| values.clone());
    let passed = study
        .config
        .space
        .passed()
        .filter_map(|(name, parameter)| Some(flag(name, &parameter.flag, values.get(name)?)));
    let words: Vec<String> = passed.flatten().collect();
    print_exact(&shell_words(&words))?;
    Ok(ExitCode::SUCCESS)
}

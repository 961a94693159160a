//! `bopt best`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use super::output::print_exact;
use super::{answer, wrong_call};
use crate::runner::flag;
use crate::study::{Study, folder_of};
use crate::text::shell_words;

/// Show the recommended trial, or the Pareto front
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt best config.toml
  bopt best config.toml --changed
  bopt best config.toml --json | jq .parameters
  eval \"./my_sim $(bopt best config.toml --args)\"")]
pub(super) struct Args {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// Print its parameters as shell-quoted flags
    #[arg(long, conflicts_with = "json")]
    args: bool,
    /// Only the parameters that differ from their defaults
    #[arg(long)]
    changed: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut study = Study::view(&folder_of(&args.study))?;
    let recommendation = study.recommend();
    let mut left_out = Vec::new();
    if let Some(best) = recommendation.best {
        let (space, values) = (&study.config.space, &study.trials()[best].parameters);
        if args.changed && space.parameters().iter().all(|parameter| parameter.start.is_empty()) {
            return Err(wrong_call(
                "no parameter has a `default` to differ from; give them one, or leave out --changed",
            ));
        } else if args.changed {
            let changed: Vec<&String> = space.changed(values).into_iter().flat_map(|own| own.passed_names()).collect();
            left_out.extend(space.passed().map(|(name, _)| name).filter(|name| !changed.contains(name)).cloned());
        }
    }
    let Some(best) = recommendation.best.filter(|_| args.args) else {
        return Ok(answer::show_without(&study, &recommendation, args.json, &left_out)?);
    };
    let values = &study.trials()[best].parameters;
    let values = study.config.space.complete(values).unwrap_or_else(|_| values.clone());
    let passed = study
        .config
        .space
        .passed()
        .filter(|(name, parameter)| !left_out.contains(name) && !parameter.is_instance())
        .filter_map(|(name, parameter)| Some(flag(name, &parameter.flag, values.get(name)?)));
    let words: Vec<String> = passed.flatten().collect();
    print_exact(&shell_words(&words))?;
    Ok(ExitCode::SUCCESS)
}

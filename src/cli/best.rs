//! `bopt best`.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Result, bail};

use super::output::{note, print_bytes, print_exact};
use super::{answer, listing, wrong_call};
use crate::history::trial_folder;
use crate::report::words::misses;
use crate::study::{Study, folder_of};
use crate::text::{count, list, shell_words};
use crate::trial::Trial;

const MAX_TEMPLATE_MB: u64 = 64;

/// Show the recommended trial, or the Pareto front
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("form").args(["args", "command", "fill", "json"]),
    after_help = "\
Examples:
  bopt best config.toml
  bopt best config.toml --changed
  bopt best config.toml --json | jq .parameters
  bopt best config.toml --top 5
  bopt best config.toml --trial 17 --command
  bopt best config.toml --fill solver.conf.in > solver.conf
  eval \"./my_sim $(bopt best config.toml --args)\""
)]
pub(super) struct Args {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// This trial in place of the recommended one, such as a member of the front
    #[arg(long, value_name = "ID")]
    trial: Option<u64>,
    /// The N best distinct settings; with several objectives, N that are spread over the front
    #[arg(long, value_name = "N", conflicts_with_all = ["trial", "fill"], value_parser = clap::value_parser!(u32).range(1..))]
    top: Option<u32>,
    /// Print its parameters as shell-quoted arguments
    #[arg(long)]
    args: bool,
    /// Print the shell line that runs it again, exactly as bopt did
    #[arg(long)]
    command: bool,
    /// Print this file with its values in the placeholders, such as {flow} or {flow:.3f}
    #[arg(long, value_name = "TEMPLATE")]
    fill: Option<PathBuf>,
    /// Only the parameters that differ from their defaults
    #[arg(long, conflicts_with_all = ["command", "fill"])]
    changed: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut study = Study::view(&folder_of(&args.study))?;
    let is_export = args.args || args.command || args.fill.is_some();
    if let Some(id) = args.trial {
        let trial = study.trial(id)?;
        match is_export {
            true => export(&study, trial, &args)?,
            false => listing::show_trial(&study, trial, &unchanged(&study, trial, args.changed)?, args.json)?,
        }
        return Ok(ExitCode::SUCCESS);
    }
    let recommendation = study.recommend();
    let Some(best) = recommendation.best else { return Ok(answer::show(&study, &recommendation, args.json)?) };
    let left_out = |index: usize| unchanged(&study, &study.trials()[index], args.changed);
    let chosen = args.top.map_or(vec![best], |length| study.top(&recommendation, length as usize));
    if args.top.is_some_and(|length| chosen.len() < length as usize) {
        note(&format!("the study can recommend only {}", count(chosen.len(), "distinct setting")));
    }
    if is_export {
        chosen.iter().try_for_each(|&index| export(&study, &study.trials()[index], &args))?;
    } else if args.top.is_some() {
        let rows = chosen.iter().map(|&index| Ok(listing::Row::new(&study, index, &left_out(index)?)));
        listing::show_top(&study, &recommendation, &rows.collect::<Result<Vec<_>>>()?, args.json)?;
    } else {
        let status = answer::show_without(&study, &recommendation, args.json, &left_out(best)?)?;
        if !args.json {
            listing::show_short_list(&study, &recommendation)?;
        }
        return Ok(status);
    }
    Ok(ExitCode::SUCCESS)
}

/// Prints a trial in the form that a script or a program takes.
fn export(study: &Study, trial: &Trial, args: &Args) -> Result<()> {
    warn_of_flaws(study, trial);
    if args.command {
        return command(study, trial);
    }
    if !trial.nominal.is_empty() {
        note(&format!("these are the nominal values of trial {}, which ran with a draw from the tolerances", trial.id));
    }
    let design = Trial { parameters: trial.design(&study.config.space).into_owned(), ..trial.clone() };
    match &args.fill {
        Some(template) => fill(study, &design, template),
        None => arguments(study, &design, &unchanged(study, trial, args.changed)?),
    }
}

/// The names whose values are their defaults, if those are to be left out.
fn unchanged(study: &Study, trial: &Trial, only_changed: bool) -> Result<Vec<String>> {
    let space = &study.config.space;
    if !only_changed {
        return Ok(Vec::new());
    } else if space.parameters().iter().all(|parameter| parameter.start.is_empty()) {
        return Err(wrong_call("no parameter has a `default` to differ from; give them one, or leave out --changed"));
    }
    let changed: Vec<&String> =
        space.changed(&trial.design(space)).into_iter().flat_map(|parameter| parameter.passed_names()).collect();
    Ok(space.passed().map(|(name, _)| name).filter(|name| !changed.contains(name)).cloned().collect())
}

/// Values that go straight into a script must not hide that their trial is no answer.
fn warn_of_flaws(study: &Study, trial: &Trial) {
    match study.score(trial) {
        None => note(&format!("trial {} has no result; its state is `{}`", trial.id, trial.state)),
        Some(score) if !score.feasible => note(&format!("trial {} misses {}", trial.id, misses(study, &score))),
        Some(_) => {}
    }
}

fn arguments(study: &Study, trial: &Trial, left_out: &[String]) -> Result<()> {
    let arguments = study.arguments(trial, left_out);
    if !arguments.not_as_given.is_empty() {
        note(&format!(
            "the program did not get {} as such an argument, and may ignore it; \
             --command prints the exact call, and --fill TEMPLATE writes the values into a file",
            list(arguments.not_as_given.iter().map(String::as_str))
        ));
    }
    Ok(print_exact(&shell_words(&arguments.words))?)
}

fn command(study: &Study, trial: &Trial) -> Result<()> {
    if study.document.command.is_empty() {
        return Err(wrong_call("the study has no command; use --args, --json or --fill TEMPLATE"));
    }
    let Some([_, exact]) = study.repeat_commands(trial) else {
        bail!(
            "no single line runs trial {} again: it needs other stages beside it, or files that are gone, such as those \
             in {}; use --args or --fill TEMPLATE",
            trial.id,
            trial_folder(study.folder(), trial.id).display()
        );
    };
    if study.config.space.has_instances() {
        note(&format!("this is the call on the one instance of trial {}", trial.id));
    }
    Ok(print_exact(&exact)?)
}

fn fill(study: &Study, trial: &Trial, path: &Path) -> Result<()> {
    let template = read_template(path).map_err(|why| wrong_call(format!("cannot read {}: {why}", path.display())))?;
    let filled = study.fill(trial, &template);
    if !filled.unfilled.is_empty() {
        let written: Vec<String> = filled.unfilled.iter().map(|name| format!("{{{name}}}")).collect();
        note(&format!(
            "the answer has no value for {}, which stays as it is",
            list(written.iter().map(String::as_str))
        ));
    }
    if !filled.has_placeholder {
        let names = list(study.config.space.passed().map(|(name, _)| name.as_str()));
        return Err(wrong_call(format!("{} has no placeholder; write one of {names} in braces", path.display())));
    }
    Ok(print_bytes(&filled.text)?)
}

/// The bytes as they are, since an input file's comments may be in any encoding. Only a byte-order mark is heeded.
fn read_template(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take((MAX_TEMPLATE_MB << 20) + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_TEMPLATE_MB << 20 {
        return Err(io::Error::other(format!("it is larger than the limit of {MAX_TEMPLATE_MB} MB")));
    }
    Ok(match encoding_rs::Encoding::for_bom(&bytes) {
        Some((encoding, _)) => encoding.decode(&bytes).0.into_owned().into_bytes(),
        None => bytes,
    })
}

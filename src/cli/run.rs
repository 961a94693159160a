//! `bopt run` and `bopt resume`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use super::output::{note, say};
use super::progress::Display;
use super::{FAILED, answer, show_notes, wrong_call};
use crate::config::{Config, Override, parse_override};
use crate::history::{Hold, trial_folder};
use crate::report::gain::NO_BASELINE;
use crate::report::words;
use crate::runner::{LOGS, Program, last_lines};
use crate::study::{self, Launch, Study, missing_output_hint};
use crate::text::{count, shell_path};
use crate::trial::State;

/// Start a study, or continue it if its folder exists
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt run config.toml -- ./my_sim
  bopt run config.toml --workers 4 --time 8h -- python3 train.py
  bopt run config.toml --set stop.target=0.01 --json")]
pub(super) struct RunArgs {
    /// The TOML file that describes the study
    config: PathBuf,
    #[command(flatten)]
    common: Common,
    /// The study's folder [default: NAME.bopt beside NAME.toml]
    #[arg(long)]
    dir: Option<PathBuf>,
    /// Make the study repeatable
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How points are chosen: auto, bo, random, ...
    #[arg(long, value_name = "NAME")]
    strategy: Option<String>,
    /// Start from a related study, or a file of results; may be repeated
    #[arg(long, value_name = "PATH")]
    like: Vec<PathBuf>,
    /// Move an existing study aside and start again
    #[arg(long)]
    fresh: bool,
    /// Go on with the stored trials although the command has changed
    #[arg(long, conflicts_with = "fresh")]
    keep: bool,
    /// The program and its arguments; replaces the config's argv
    #[arg(last = true)]
    command: Vec<String>,
}

/// Continue a study with its stored config and command, from any folder
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt resume config.bopt
  bopt resume config.bopt --evaluations 200")]
pub(super) struct ResumeArgs {
    /// The study's folder, config or history.json
    study: PathBuf,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
struct Common {
    /// The number of trials in all, earlier runs included
    #[arg(long, value_name = "N")]
    evaluations: Option<u64>,
    /// The time for all runs together, such as 90s or "1h 30m"
    #[arg(long, value_name = "D")]
    time: Option<String>,
    /// How many trials run at once
    #[arg(long, value_name = "N")]
    workers: Option<u64>,
    /// Replace a value of the config; may be repeated
    #[arg(long, value_name = "TABLE.KEY=VALUE", value_parser = parse_override)]
    set: Vec<Override>,
    /// Run on this machine although the config has [slurm]
    #[arg(long)]
    local: bool,
    /// Show no progress
    #[arg(long, short)]
    quiet: bool,
    /// Also show each fit of a model that failed, and why
    #[arg(long, short)]
    verbose: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Common {
    fn overrides(&self) -> Vec<Override> {
        let named = [
            flag("stop.evaluations", self.evaluations),
            flag("stop.time", self.time.clone()),
            flag("command.workers", self.workers),
        ];
        self.set.iter().cloned().chain(named.into_iter().flatten()).collect()
    }
}

fn flag(key: &str, value: Option<impl Into<serde_json::Value>>) -> Option<Override> {
    Some((key.into(), value?.into()))
}

pub(super) fn run(args: RunArgs) -> Result<ExitCode> {
    if !study::is_config(&args.config) {
        return Err(wrong_call(format!(
            "`run` takes a config; to continue this study, use `bopt resume {}`",
            args.config.display()
        )));
    }
    let mut overrides = args.common.overrides();
    overrides.extend([flag("strategy.seed", args.seed), flag("strategy.name", args.strategy)].into_iter().flatten());
    let mut config = Config::load_with(&args.config, &overrides)?;
    if !args.like.is_empty() {
        // A stored path counts from the config's folder.
        let stored = |path: &PathBuf| {
            let path = std::path::absolute(path)?;
            Ok(path.strip_prefix(config.folder()).unwrap_or(&path).to_string_lossy().into_owned())
        };
        let named = args.like.iter().map(stored).collect::<Result<Vec<String>>>()?;
        overrides.extend(flag("strategy.like", Some([config.settings.like.clone(), named].concat())));
        config = Config::load_with(&args.config, &overrides)?;
    }
    let folder = args.dir.unwrap_or_else(|| study::folder_of(&args.config));
    let launch = Launch { command: args.command, keep: args.keep, fresh: args.fresh, local: args.common.local };
    let (study, program) = Study::launch(config, &folder, &launch)?;
    drive(study, program, &args.common)
}

pub(super) fn resume(args: ResumeArgs) -> Result<ExitCode> {
    if args.common.set.iter().any(|(key, _)| key.eq_ignore_ascii_case("command.argv")) {
        return Err(wrong_call("`resume` keeps the stored command; change it with `bopt run`, and --keep or --fresh"));
    }
    let mut study = Study::reopen(&study::folder_of(&args.study), &args.common.overrides(), Hold::Run)?;
    let program = study.program(args.common.local)?;
    drive(study, program, &args.common)
}

fn drive(mut study: Study, program: Program, common: &Common) -> Result<ExitCode> {
    if !common.quiet {
        introduce(&study);
    }
    show_notes(&mut study);
    super::check::warn_of_slips(&study, &program);
    let mut display = Display::new(common.quiet, common.verbose);
    let outcome = study.run(program, &mut |study, update| display.show(study, update));
    drop(display);
    let outcome = outcome?;

    let name = shell_path(study.folder());
    let resume = format!("bopt resume {name}{}", if common.local { " --local" } else { "" });
    let recommendation = study.recommend();
    if let Some(signal) = outcome.signal {
        say(&format!("Interrupted after {}. To go on: {resume}", words::totals(&study)));
        let _ = recommendation.best.map(|_| answer::show(&study, &recommendation, common.json));
        return Ok(ExitCode::from(128 + signal as u8));
    }
    let (reason, further) = match words::stop_reason(&study) {
        Some((_, None)) if outcome.was_asked_to_stop => ("`bopt stop` asked for it".into(), Some(String::new())),
        Some(rule) => rule,
        None => ("the search waits for `bopt tell` on the pending trials".into(), None),
    };
    if !common.quiet || outcome.ended == 0 {
        say(&format!("\nStopped: {reason}. {}.\n", words::totals(&study)));
    }
    let status = answer::show(&study, &recommendation, common.json)?;
    if !common.json {
        super::listing::show_short_list(&study, &recommendation)?;
    }
    let has_failed = study.document.stopped.as_deref() == Some("failures");
    if has_failed || recommendation.best.or(recommendation.nearest).is_none() {
        explain_last_failure(&study);
    }
    let warnings = words::never_changed(&study).map_or_else(|| study.unheeded(study.trials()), |warning| vec![warning]);
    warnings.iter().for_each(|warning| note(warning));
    if !common.quiet || outcome.ended == 0 {
        let further = further
            .map_or(String::new(), |option| format!("\nTo go on:    {}", format!("{resume} {option}").trim_end()));
        say(&format!("\nTo see more: bopt report {name}{further}"));
    }
    Ok(if has_failed { ExitCode::from(FAILED) } else { status })
}

fn introduce(study: &Study) {
    let (config, folder) = (&study.config, study.folder().display());
    let goal = words::goal(study);
    say(&match study.trials().len() {
        0 => format!("New study {folder} (seed {}). {goal}.", study.document.seed),
        trials => format!("Continuing {folder} after {}. {goal}.", count(trials, "trial")),
    });
    if study.trials().is_empty()
        && !config.has_baseline()
        && config.goal.objectives.len() == 1
        && !study.optimizer.has_cloud()
    {
        say(NO_BASELINE);
    }
    if let Some(budget) = config.stop.evaluations.filter(|_| config.stop.is_default) {
        say(&format!(
            "No budget is set, so it is {budget} evaluations; change that with --evaluations or under [stop]."
        ));
    }
}

fn explain_last_failure(study: &Study) {
    let Some(trial) = study.trials().iter().rfind(|trial| trial.state == State::Failed && !trial.imported) else {
        return;
    };
    let folder = trial_folder(study.folder(), trial.id);
    say(&format!("Trial {} failed: {}", trial.id, trial.reason.as_deref().unwrap_or_default()));
    let logs = LOGS.map(|stream| (stream, last_lines(&folder.join(stream), 10)));
    if let Some((stream, lines)) = logs.iter().find(|(_, lines)| !lines.is_empty()) {
        say(&format!("The end of its {stream}:\n  | {}", lines.join("\n  | ").replace('\t', "    ")));
    }
    say(&format!("Its logs are in {}", folder.display()));
    if !trial.unscored {
        say(
            "The search keeps away from points that failed. If the fault was not in the points, mend it and use `bopt run --fresh`.",
        );
    }
    missing_output_hint(trial, &study.config.goal, &folder).iter().for_each(|hint| note(hint));
}

//! `bopt check`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use serde_json::json;

use super::FAILED;
use super::output::{error_line, note, print, print_json, say};
use crate::config::Config;
use crate::report::words::{misses, objective_values};
use crate::runner::{LOGS, Program, Runner, Stage, last_lines, placeholder};
use crate::study::{Launch, OFF_SPELLING, Study, UnitConverter, missing_output_hint, try_once};
use crate::text::{columns, count, list, nearest, shell_words};
use crate::trial::State;

/// Validate a config, and try its command once; stores nothing
#[derive(clap::Args)]
#[command(after_help = "\
With a command, here or in the config, one trial runs on this machine. You see the exact call,
each output, and the line that it came from.

Examples:
  bopt check config.toml
  bopt check config.toml -- ./my_sim")]
pub(super) struct Args {
    /// The TOML file that describes the study
    config: PathBuf,
    /// Only validate, even if the config has a command
    #[arg(long, conflicts_with = "command")]
    no_run: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// The program and its arguments
    #[arg(last = true)]
    command: Vec<String>,
}

pub(super) fn run(args: Args) -> Result<ExitCode> {
    let mut study = Study::new(Config::load(&args.config)?)?;
    let launch = Launch { command: args.command, local: true, ..Launch::default() };
    // A program meant for a cluster is not run on its login node unless it is given here.
    let is_for_cluster = launch.command.is_empty() && study.config.json.get("slurm").is_some();
    let program = launch.program(&study.config, !args.no_run && !is_for_cluster)?;
    let (dimensions, plan) = (study.config.space.dimensions(), study.optimizer.describe());
    study.config.warnings().iter().for_each(|text| note(text));
    warn_of_slips(&study, &program);
    let one_way = study.config.space.parameters().iter().filter(|own| own.is_one_way() && own.start.is_empty());
    let one_way: Vec<&str> =
        one_way.filter(|own| program.passes_as_flag(&own.name)).map(|own| own.name.as_str()).collect();
    if !one_way.is_empty() && !program.argv.is_empty() {
        note(&format!("for {}, {OFF_SPELLING}; `default = false` says that it is off", list(one_way)));
    }
    if !args.json {
        print(&format!("{} is valid: {} to search.", args.config.display(), count(dimensions, "dimension")))?;
        plan.iter().try_for_each(|sentence| print(sentence))?;
    }
    let trial = if program.argv.is_empty() || args.no_run || is_for_cluster {
        None
    } else {
        study.ask_many(1 + usize::from(study.config.is_bare()))?.pop()
    };
    let Some(mut trial) = trial else {
        args.json.then(|| print_json(&json!({"valid": true, "dimensions": dimensions, "plan": plan}))).transpose()?;
        return Ok(ExitCode::SUCCESS);
    };

    let scratch = tempfile::tempdir().context("cannot make a temporary folder")?;
    let mut converter = UnitConverter::new(&program, &study.document.units);
    let mut runner = Runner::new(program);
    runner.catch_signals()?;
    let (job, report, signal) =
        try_once(&mut runner, &study.config, &mut trial, scratch.path(), study.document.seed, &mut converter, None)?;
    study.document.units = converter.new_units();
    converter.notes.iter().chain(&study.unheeded(std::slice::from_ref(&trial))).for_each(|text| note(text));
    study.table_notes(&trial).iter().for_each(|text| note(text));
    let call = job.call(runner.program());
    let line_of = |name: &String| report.collected.found.get(name).map(|found| found.line.clone());
    if args.json {
        let lines: serde_json::Map<_, _> =
            trial.outputs.keys().map(|name| (name.clone(), line_of(name).into())).collect();
        print_json(&json!({
            "valid": true, "dimensions": dimensions, "plan": plan, "command": call.argv, "workdir": call.workdir.to_string_lossy(),
            "state": trial.state, "reason": trial.reason, "parameters": trial.parameters, "outputs": trial.outputs,
            "lines": lines, "value": study.values(&trial).map(|values| values[0]),
        }))?;
    } else {
        let label = |stage: Stage| if stage == Stage::Run { "command" } else { stage.name() };
        let stages = job.stages(runner.program());
        let mut rows: Vec<_> =
            stages.iter().map(|(stage, call)| vec![label(*stage).into(), shell_words(&call.argv)]).collect();
        rows.push(vec!["in".into(), call.workdir.display().to_string()]);
        rows.extend(
            call.env
                .iter()
                .filter_map(|(name, value)| Some(vec!["with".into(), format!("{name}={}", value.as_ref()?)])),
        );
        let carrier = if call.stdin == Some(job.parameters_file()) { "stdin" } else { "parameters" };
        rows.push(vec![carrier.into(), json!(trial.parameters).to_string()]);
        let source = |name| {
            line_of(name)
                .filter(|line| !line.is_empty())
                .map_or("measured by bopt".into(), |line| format!("from: {line}"))
        };
        let outputs: Vec<_> = trial
            .outputs
            .iter()
            .map(|(name, value)| vec![name.clone(), format!("{} {}", json!(value), study.unit_of(name)), source(name)])
            .collect();
        print(&format!("\nOne trial:\n{}\n\nOutputs:\n{}\n", columns(&rows), columns(&outputs)))?;
        crate::report::fit::matching(&study, &trial).iter().try_for_each(|line| print(line))?;
        if let Some(score) = study.score(&trial) {
            print(&format!(
                "Result: {}{}",
                objective_values(&study, &trial),
                if score.feasible { String::new() } else { format!(" (breaks {})", misses(&study, &score)) }
            ))?;
        }
    }
    if trial.state == State::Done {
        if let Some(prune) = &study.config.prune {
            match trial.outputs.get(&prune.step) {
                None => note(&format!("nothing can be pruned: the program did not print `{}`", prune.step)),
                Some(last) if *last <= prune.after => {
                    note(&format!(
                        "nothing can be pruned: `{}` ended at {last}, which is not past `after`",
                        prune.step
                    ));
                }
                Some(_) => {}
            }
        }
        return Ok(ExitCode::SUCCESS);
    }
    error_line(&format!("the trial failed: {}", trial.reason.as_deref().unwrap_or_default()));
    for stream in LOGS.into_iter().rev() {
        last_lines(&job.folder.join(stream), 10).iter().for_each(|line| say(&format!("  {stream} | {line}")));
    }
    missing_output_hint(&trial, &study.config.goal, &job.folder).iter().for_each(|hint| note(hint));
    Ok(ExitCode::from(signal.map_or(FAILED, |signal| 128 + signal as u8)))
}

/// What is valid, but most likely not what the user meant.
pub(super) fn warn_of_slips(study: &Study, program: &Program) {
    study.unseen(program).iter().for_each(|text| note(text));
    let uses = |name: &str| study.config.goal.expressions().flat_map(|expr| expr.names()).any(|own| own == name);
    if program.is_remote() && uses("seconds") {
        note("unless the program prints its own, `seconds` includes the launcher's time, such as a wait in a queue");
    }
    if program.is_remote() && (uses("cpu_seconds") || uses("peak_memory")) {
        note("bopt cannot measure `cpu_seconds` or `peak_memory` behind this launcher, so the program must print them");
    }
    // Braces around an unknown name stay as they are, which hides a slip of the pen.
    let misformatted =
        program.texts().flat_map(placeholder::misformatted).filter(|(_, name)| program.parameters.contains_key(*name));
    for (written, name) in misformatted.take(10) {
        note(&format!(
            "{written} has no format that bopt knows, so it stays as it is; write it as {{{name}:.3e}} or {{{name}:8.2f}}"
        ));
    }
    let used: std::collections::BTreeSet<&str> = program.placeholders().collect();
    let unused = program.parameters.keys().map(String::as_str).filter(|name| !used.contains(name));
    for name in used
        .iter()
        .filter(|name| {
            !program.parameters.contains_key(**name) && !program.switches.contains_key(**name) && !name.contains(' ')
        })
        .take(100)
    {
        if let Some(meant) = nearest(name, unused.clone()) {
            note(&format!("{{{name}}} is not a parameter, so it stays as it is; did you mean {{{meant}}}?"));
        }
    }
}

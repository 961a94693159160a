//! The `[command]` and `[slurm]` tables.

use super::field::Field;
use super::shape::{Key, Shape, key, words};
use super::stages::{self, BUILD_KEYS, SERVICE_KEYS, STEP_KEYS, WARM_KEYS, WORDS};
use super::{Fault, outputs};
use crate::runner::{Pass, Program};

const PASSES: &[(&str, Pass)] =
    &[("flags", Pass::Flags), ("positional", Pass::Positional), ("stdin", Pass::Stdin), ("none", Pass::None)];

pub(super) const KEYS: &[Key] = &[
    key("argv", WORDS, "The program and its arguments. A command after -- replaces it."),
    key(
        "pass",
        Shape::Word(|| words(PASSES)),
        "How the parameters that no placeholder carries are passed; flags by default.",
    ),
    key("style", Shape::Text, "How each parameter is passed in the place of --name=value, such as \"{name}={value}\"."),
    key("stdin", Shape::Text, "A template that is filled in and given to the program on stdin."),
    key("warm", Shape::ScalarOr(WARM_KEYS), "One process for each worker serves all trials, which it gets on stdin."),
    key("success", Shape::List(&Shape::Whole(0, 255), 256), "The exit statuses of a good trial; [0] by default."),
    key("build", Shape::Table(BUILD_KEYS), "A command to run first, untimed, once for all runs of a point."),
    key("setup", Shape::Table(STEP_KEYS), "A command to run before each run and its service, untimed."),
    key("teardown", Shape::Table(STEP_KEYS), "A command to run after each run, whatever happened."),
    key("keep", Shape::Whole(0, 1_000_000), "Only so many best trials, and the failed ones, keep their files."),
    key("exclusive", Shape::Boolean, "Builds run side by side, but argv runs while nothing else does."),
    key("service", Shape::Table(SERVICE_KEYS), "A server that is up while argv runs, and is then ended."),
    key("launcher", WORDS, "What goes in front of argv and the build, such as srun or ssh."),
    key("baseline", Shape::Boolean, "The defaults are the same call with no searched parameter passed."),
    key("env", Shape::Names(&Shape::Text, 1000), "Variables to set; they take placeholders."),
    key(
        "templates",
        Shape::Names(&Shape::Text, 1000),
        "Files to write into each trial's folder, each from a template.",
    ),
    key("link", Shape::List(&Shape::Text, 1000), "Files and folders to link into each trial's folder."),
    key(
        "workdir",
        Shape::Word(|| vec!["here", "trial"]),
        "Where the program runs; trial if templates, link or build are used.",
    ),
    key(
        "timeout",
        Shape::Text,
        "A time such as \"10m\", or a multiple of the good trials' median such as \"3x\". A build has build.timeout.",
    ),
    key("retries", Shape::Whole(0, 1000), "Further attempts after exit status 75 or a node's failure; 2 by default."),
    key("workers", Shape::Whole(1, 1000), "How many trials run at once."),
];

pub(super) const SLURM_KEYS: &[Key] =
    &[key("options", Shape::List(&Shape::Text, 1000), "Options for sbatch, such as \"--mem=8G\".")];

/// sbatch options that would hide a job from bopt, or make it something other than one trial.
const TAKEN_OPTIONS: [&str; 13] = [
    "--job-name",
    "-J",
    "--output",
    "-o",
    "--array",
    "-a",
    "--wrap",
    "--wait",
    "-W",
    "--test-only",
    "--clusters",
    "--cluster",
    "-M",
];

/// How trials are scheduled.
#[derive(Clone, Debug)]
pub(crate) struct Schedule {
    pub workers: usize,
    pub retries: usize,
    pub timeout: Option<Timeout>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Timeout {
    Seconds(f64),
    TimesMedian(f64),
}

pub(super) fn schedule(table: &Field) -> Result<Schedule, Fault> {
    let field = table.get("timeout");
    let timeout = match field.text().and_then(|text| text.trim().strip_suffix(['x', 'X', '×'])) {
        None => field.duration()?.map(Timeout::Seconds),
        Some(factor) => match factor.trim().parse() {
            Ok(factor @ 1.0..1e6) => Some(Timeout::TimesMedian(factor)),
            _ => return Err(field.fault("must be a multiple of 1 or more, such as \"3x\"")),
        },
    };
    Ok(Schedule {
        workers: table.get("workers").count().unwrap_or(1),
        retries: table.get("retries").count().unwrap_or(2),
        timeout,
    })
}

/// All that can be said of the program without looking at a file.
pub(super) fn outline(root: &Field) -> Result<Program, Fault> {
    let table = root.get("command");
    let mut env = Vec::new();
    for (name, field) in table.get("env").entries() {
        if !name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_')
            || name.contains(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        {
            return Err(field.fault("is not a variable's name; use letters, digits and _"));
        }
        env.push((name.to_owned(), field.text().unwrap_or_default().to_owned()));
    }
    let options = root.get("slurm").get("options");
    let taken = |option: &&String| {
        TAKEN_OPTIONS.iter().any(|taken| is_short_for(option, taken) || taken.len() == 2 && option.starts_with(taken))
    };
    if let Some(option) = options.texts().iter().find(taken) {
        return Err(options.fault(&format!("cannot hold {option}: bopt names, logs and follows each job itself")));
    }
    let has_files = ["templates", "link", "build"].iter().any(|key| table.get(key).is_given());
    for field in ["success", "launcher"].map(|key| table.get(key)) {
        if field.is_given() && field.items().next().is_none() {
            return Err(field.fault("is empty; fill it in, or remove it"));
        }
    }
    let exclusive = table.get("exclusive").boolean().unwrap_or(false);
    let whole_node = if exclusive { vec!["--exclusive".to_owned()] } else { Vec::new() };
    let fixed = schedule(&table)?.timeout.and_then(|timeout| match timeout {
        Timeout::Seconds(seconds) => Some(seconds),
        Timeout::TimesMedian(_) => None,
    });
    let warm = stages::warm(root, fixed)?;
    let pass = match (table.get("pass").word(PASSES), table.get("stdin").is_given()) {
        (Some(Pass::Stdin), true) => {
            return Err(table.get("pass").fault("would put JSON where `stdin` goes; remove one"));
        }
        (_, true) if warm.is_some() => Pass::None,
        (_, false) if warm.is_some() => Pass::Stdin,
        (pass, _) => pass.unwrap_or_default(),
    };
    Ok(Program {
        success: table.get("success").items().filter_map(|status| Some(status.whole()? as i32)).collect(),
        build: stages::step(&table.get("build"))?,
        setup: stages::step(&table.get("setup"))?,
        teardown: stages::step(&table.get("teardown"))?,
        keep: table.get("keep").count(),
        exclusive,
        service: stages::service(&table.get("service"))?,
        launcher: table.get("launcher").texts(),
        argv: table.get("argv").texts(),
        in_trial_folder: table.get("workdir").text().map_or(has_files && warm.is_none(), |workdir| workdir == "trial"),
        pass,
        warm,
        env,
        rules: root
            .get("outputs")
            .entries()
            .map(|(name, field)| outputs::rule(name, &field))
            .collect::<Result<_, _>>()?,
        slurm: root.get("slurm").is_given().then(|| [whole_node, options.texts()].concat()),
        ..Program::default()
    })
}

/// sbatch takes the start of a long option for the whole.
fn is_short_for(option: &str, whole: &str) -> bool {
    option.split('=').next().is_some_and(|name| name == whole || name.len() > 4 && whole.starts_with(name))
}

//! The `[command]`, `[outputs]` and `[slurm]` tables.

use regex::RegexBuilder;

use super::Fault;
use super::field::Field;
use super::shape::{Key, Shape, key, words};
use crate::runner::{Pass, Program, Rule, Service, Source, Take};

const TAKES: &[(&str, Take)] = &[
    ("last", Take::Last),
    ("first", Take::First),
    ("min", Take::Min),
    ("max", Take::Max),
    ("mean", Take::Mean),
    ("sum", Take::Sum),
];

const PASSES: &[(&str, Pass)] =
    &[("flags", Pass::Flags), ("positional", Pass::Positional), ("stdin", Pass::Stdin), ("none", Pass::None)];

const WORDS: Shape = Shape::List(&Shape::Text, 10_000);
/// Seconds for a service to get ready.
const DEFAULT_PATIENCE: f64 = 60.0;

const SERVICE_KEYS: &[Key] = &[
    key("argv", WORDS, "The server and its arguments. It must stay in the foreground."),
    key("ready", WORDS, "A command that is repeated until it succeeds; then the trial's argv starts."),
    key("timeout", Shape::Text, "How long the server may take to get ready; 60 s by default."),
];

pub(super) const KEYS: &[Key] = &[
    key("argv", WORDS, "The program and its arguments. A command after -- replaces it."),
    key(
        "pass",
        Shape::Word(|| words(PASSES)),
        "How the parameters that no placeholder carries are passed; flags by default.",
    ),
    key("success", Shape::List(&Shape::Whole(0, 255), 256), "The exit statuses of a good trial; [0] by default."),
    key("build", WORDS, "A command to run before argv, untimed, once for all runs of a point."),
    key("exclusive", Shape::Boolean, "Builds run side by side, but argv runs while nothing else does."),
    key("service", Shape::Table(SERVICE_KEYS), "A server that is up while argv runs, and is then ended."),
    key("launcher", WORDS, "What goes in front of build and argv, such as srun or ssh."),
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
    key("timeout", Shape::Text, "A time such as \"10m\", or a multiple of the good trials' median such as \"3x\"."),
    key("retries", Shape::Whole(0, 1000), "Further attempts after exit status 75 or a node's failure; 2 by default."),
    key("workers", Shape::Whole(1, 1000), "How many trials run at once."),
];

pub(super) const OUTPUT_KEYS: &[Key] = &[
    key("pattern", Shape::Text, "A regular expression for one line; its first group is the number."),
    key("file", Shape::Text, "A file that the program writes, relative to its working folder; takes placeholders."),
    key("stream", Shape::Word(|| vec!["stdout", "stderr"]), "The stream to read; stdout by default."),
    key("take", Shape::Word(|| words(TAKES)), "Which value counts where several are printed; last by default."),
    key("measure", Shape::Word(|| vec!["size"]), "The output is the size of the file or stream, in bytes."),
    key("unit", Shape::Text, "The unit to convert to, such as \"ms\"; by default the first one that is printed."),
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
    for field in ["success", "build", "launcher"].map(|key| table.get(key)) {
        if field.is_given() && field.items().next().is_none() {
            return Err(field.fault("is empty; fill it in, or remove it"));
        }
    }
    let exclusive = table.get("exclusive").boolean().unwrap_or(false);
    let whole_node = if exclusive { vec!["--exclusive".to_owned()] } else { Vec::new() };
    Ok(Program {
        success: table.get("success").items().filter_map(|status| Some(status.whole()? as i32)).collect(),
        build: table.get("build").texts(),
        exclusive,
        service: Some(table.get("service")).filter(Field::is_given).as_ref().map(service).transpose()?,
        launcher: table.get("launcher").texts(),
        argv: table.get("argv").texts(),
        in_trial_folder: table.get("workdir").text().map_or(has_files, |workdir| workdir == "trial"),
        pass: table.get("pass").word(PASSES).unwrap_or_default(),
        env,
        rules: root.get("outputs").entries().map(|(name, field)| rule(name, &field)).collect::<Result<_, _>>()?,
        slurm: root.get("slurm").is_given().then(|| [whole_node, options.texts()].concat()),
        ..Program::default()
    })
}

fn service(field: &Field) -> Result<Service, Fault> {
    let (argv, ready) = (field.get("argv").texts(), field.get("ready").texts());
    if argv.is_empty() || ready.is_empty() {
        let example = "{ argv = [\"my_server\"], ready = [\"my_client\", \"ping\"] }";
        return Err(field.fault(&format!("needs `argv`, and `ready` to tell when it is up, as in {example}")));
    }
    Ok(Service { argv, ready, patience: field.get("timeout").duration()?.unwrap_or(DEFAULT_PATIENCE) })
}

/// sbatch takes the start of a long option for the whole.
fn is_short_for(option: &str, whole: &str) -> bool {
    option.split('=').next().is_some_and(|name| name == whole || name.len() > 4 && whole.starts_with(name))
}

fn rule(name: &str, field: &Field) -> Result<Rule, Fault> {
    let source = match (field.get("file").text(), field.get("stream").text()) {
        (Some(_), Some(_)) => return Err(field.fault("has both `file` and `stream`; keep one")),
        (Some(file), _) => Source::File(file.into()),
        (_, Some("stderr")) => Source::Stderr,
        _ => Source::Stdout,
    };
    let is_size = field.get("measure").is_given();
    if let Some(stray) = ["pattern", "take"].map(|key| field.get(key)).iter().find(|key| is_size && key.is_given()) {
        return Err(stray.fault("does not go with `measure`, which reads nothing; remove one"));
    }
    let written = field.get("pattern");
    let compile = |text: &str| {
        if text.contains('\n') || text.replace(r"\\", "").replace(r"[^\n]", "").contains(r"\n") {
            return Err(written.fault("is matched against one line at a time, so it cannot hold a line end"));
        }
        RegexBuilder::new(text).size_limit(1 << 21).build().map_err(|error| {
            written.fault(&format!(
                "is not a regular expression: {}",
                error.to_string().lines().last().unwrap_or_default().replace("error: ", "")
            ))
        })
    };
    Ok(Rule {
        name: name.into(),
        source,
        is_size,
        pattern: written.text().map(compile).transpose()?,
        take: field.get("take").word(TAKES).unwrap_or_default(),
        unit: field.get("unit").text().map(|unit| unit.trim().into()),
    })
}

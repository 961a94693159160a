//! The `[command]`, `[outputs]` and `[slurm]` tables.

use std::fs;
use std::path::{Component, Path, PathBuf};

use regex::RegexBuilder;

use super::field::Field;
use super::shape::{Key, Shape, key, words};
use super::{Config, Fault};
use crate::expr::Expr;
use crate::runner::{Pass, Passing, Program, Rule, Source, Template, placeholder};
use crate::space::Kind;
use crate::text::suggestion;

const MAX_TEMPLATE_MB: u64 = 64;
const PASSES: &[(&str, Pass)] =
    &[("flags", Pass::Flags), ("positional", Pass::Positional), ("stdin", Pass::Stdin), ("none", Pass::None)];

pub(super) const KEYS: &[Key] = &[
    key("argv", Shape::List(&Shape::Text, 10_000), "The program and its arguments. A command after -- replaces it."),
    key(
        "pass",
        Shape::Word(|| words(PASSES)),
        "How the parameters that no placeholder carries are passed; flags by default.",
    ),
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
        "Where the program runs; trial if templates or link are used.",
    ),
    key("timeout", Shape::Text, "A time such as \"10m\", or a multiple of the good trials' median such as \"3x\"."),
    key("retries", Shape::Whole(0, 1000), "Further attempts after exit status 75 or a node's failure; 2 by default."),
    key("workers", Shape::Whole(1, 1000), "How many trials run at once."),
];

pub(super) const OUTPUT_KEYS: &[Key] = &[
    key(
        "pattern",
        Shape::Text,
        "A regular expression for one line; its first group is the number. The last match counts.",
    ),
    key("file", Shape::Text, "A file that the program writes, relative to its working folder; takes placeholders."),
    key("stream", Shape::Word(|| vec!["stdout", "stderr"]), "The stream to read; stdout by default."),
];

pub(super) const SLURM_KEYS: &[Key] =
    &[key("options", Shape::List(&Shape::Text, 1000), "Options for sbatch, such as \"--mem=8G\".")];

/// sbatch options that would hide a job from bopt, or make it something other than one trial.
const TAKEN_OPTIONS: [&str; 11] =
    ["--job-name", "-J", "--output", "-o", "--array", "-a", "--wrap", "--wait", "-W", "--test-only", "--clusters"];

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
        TAKEN_OPTIONS
            .iter()
            .any(|taken| option.split('=').next() == Some(taken) || taken.len() == 2 && option.starts_with(taken))
    };
    if let Some(option) = options.texts().iter().find(taken) {
        return Err(options.fault(&format!("cannot hold {option}: bopt names, logs and follows each job itself")));
    }
    let has_files = table.get("templates").is_given() || table.get("link").is_given();
    Ok(Program {
        argv: table.get("argv").texts(),
        in_trial_folder: table.get("workdir").text().map_or(has_files, |workdir| workdir == "trial"),
        pass: table.get("pass").word(PASSES).unwrap_or_default(),
        env,
        rules: root.get("outputs").entries().map(|(name, field)| rule(name, &field)).collect::<Result<_, _>>()?,
        slurm: root.get("slurm").is_given().then(|| options.texts()),
        ..Program::default()
    })
}

fn rule(name: &str, field: &Field) -> Result<Rule, Fault> {
    let source = match (field.get("file").text(), field.get("stream").text()) {
        (Some(_), Some(_)) => return Err(field.fault("has both `file` and `stream`; keep one")),
        (Some(file), _) => Source::File(file.into()),
        (_, Some("stderr")) => Source::Stderr,
        _ => Source::Stdout,
    };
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
    Ok(Rule { name: name.into(), source, pattern: written.text().map(compile).transpose()? })
}

/// The program with its templates read. `folder` is the config's, and `home` where `argv` makes sense.
pub(super) fn program(config: &Config, argv: &[String], folder: &Path, home: &Path) -> Result<Program, Fault> {
    let root = Field::root(&config.json);
    let table = root.get("command");
    let mut program = Program { argv: argv.into(), home: home.into(), ..config.outline.clone() };
    for parameter in config.space.parameters() {
        let made_from = if let Kind::Formula(formula) = &parameter.kind { formula.names() } else { &[] };
        let passing = Passing { flag: parameter.flag.clone(), made_from: made_from.into() };
        program.parameters.extend(parameter.passed_names().iter().map(|name| (name.clone(), passing.clone())));
    }
    for (target, field) in table.get("templates").entries() {
        program.templates.push(template(target, &field, folder)?);
    }
    for link in table.get("link").texts() {
        let path = folder.join(&link);
        let mut taken = program
            .templates
            .iter()
            .map(|template| template.target.iter().next())
            .chain(program.links.iter().map(|link| link.file_name()));
        if !path.exists() || path.file_name().is_none() {
            return Err(table.get("link").fault(&format!("names {}, which does not exist", path.display())));
        } else if path.file_name().is_some_and(is_reserved) || taken.any(|name| name == path.file_name()) {
            return Err(table.get("link").fault(&format!("names {link}, but a trial's folder has that name already")));
        }
        program.links.push(path);
    }
    let files = program.files();
    let mut named = program.placeholders().chain(files.iter().flat_map(|file| placeholder::names(file.as_bytes())));
    if let Some(name) = named.find(|name| name.starts_with("bopt.") && !placeholder::RESERVED.contains(name)) {
        return Err(
            table.fault(&format!("uses {{{name}}}, which does not exist; {}", suggestion(name, placeholder::RESERVED)))
        );
    }
    drop(named);
    refuse_shared_files(&program, &root, config.schedule.workers)?;
    (program.needed, program.progress) = outputs_in_use(config);
    Ok(program)
}

/// The names that bopt itself uses in a trial's folder.
fn is_reserved(name: &std::ffi::OsStr) -> bool {
    ["stdout", "stderr", "parameters.json", "slurm.sh", "slurm.log"].iter().any(|own| name == *own)
}

fn template(target: &str, field: &Field, folder: &Path) -> Result<Template, Fault> {
    let target: PathBuf = Path::new(target).components().filter(|part| *part != Component::CurDir).collect();
    if target.file_name().is_none()
        || is_reserved(target.as_os_str())
        || !target.components().all(|part| matches!(part, Component::Normal(_)))
    {
        return Err(
            field.fault("must be a name inside the trial's folder, other than stdout, stderr and parameters.json")
        );
    }
    let path = folder.join(field.text().unwrap_or_default());
    let unreadable =
        |error: std::io::Error| field.fault(&format!("names {}, which cannot be read: {error}", path.display()));
    let data = fs::metadata(&path).map_err(unreadable)?;
    if data.len() > MAX_TEMPLATE_MB << 20 || !data.is_file() {
        return Err(field
            .fault(&format!("must name a file within the limit of {MAX_TEMPLATE_MB} MB; `link` takes larger ones")));
    }
    let mut text = fs::read(&path).map_err(unreadable)?;
    // An editor's byte-order mark or UTF-16 is not meant for the program.
    if let Some((encoding, _)) = encoding_rs::Encoding::for_bom(&text) {
        text = encoding.decode(&text).0.into_owned().into_bytes();
    }
    Ok(Template { target, text, permissions: data.permissions() })
}

fn refuse_shared_files(program: &Program, root: &Field, workers: usize) -> Result<(), Fault> {
    for rule in program.rules.iter().filter(|_| workers > 1) {
        let Source::File(file) = &rule.source else { continue };
        let path = Path::new(file);
        let is_linked = program.links.iter().filter_map(|link| link.file_name()).any(|link| path.starts_with(link));
        let in_own_folder = program.in_trial_folder && path.is_relative() && !file.contains("..") && !is_linked;
        if !in_own_folder && !placeholder::names(file.as_bytes()).any(|name| name.starts_with("bopt.")) {
            let remedy = "put {bopt.trial} in its name, or set workdir = \"trial\"";
            return Err(root
                .get("outputs")
                .get(&rule.name)
                .get("file")
                .fault(&format!("would be shared by {workers} workers; {remedy}")));
        }
    }
    Ok(())
}

/// The outputs that the study needs, and the sets of them that make a step of progress.
fn outputs_in_use(config: &Config) -> (Vec<String>, Vec<Vec<String>>) {
    let goal = &config.goal;
    let readings = |expr: &Expr| {
        let printed = |name: &&String| !config.space.has_name(name) && !Expr::is_builtin(name) && *name != "seconds";
        let parts: Vec<String> = expr.names().iter().filter(printed).cloned().collect();
        std::iter::once(parts).chain(expr.whole_name().map(|name| vec![name.to_owned()]))
    };
    let objectives = goal.objectives.iter().map(|objective| &objective.expr);
    let all = objectives
        .chain(goal.constraints.iter().map(|constraint| &constraint.expr))
        .chain(&goal.noise)
        .chain(&goal.cost);
    let mut needed: Vec<String> = all.flat_map(readings).flatten().collect();
    let mut progress = Vec::new();
    if let Some(prune) = &config.prune {
        needed.push(prune.step.clone());
        progress.extend(readings(&goal.objectives[0].expr).map(|names| [names, vec![prune.step.clone()]].concat()));
    }
    (needed, progress)
}

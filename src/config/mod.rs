//! The config: TOML as typed, then JSON in one plain form, then validated settings.

mod command;
mod each;
mod features;
pub(crate) mod field;
mod fit;
mod goal;
mod instances;
mod lists;
mod outputs;
mod overrides;
mod parameters;
mod passing;
mod program;
mod rules;
mod scatter;
pub(crate) mod shape;
mod slips;
pub(crate) mod source;
mod stages;
pub(crate) mod strategy;
mod switches;
pub(crate) mod tables;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use crate::math::random::digest;
use crate::runner::Program;
use crate::space::{Culprit, Space};
use crate::strategy::{Budget, Optimizer, Problem, Settings};
use crate::trial::{Goal, Misfit, Relative, Units};
pub(crate) use command::{Schedule, Timeout};
use field::Field;
pub(crate) use overrides::{Override, parse_override};
pub(crate) use rules::{Prune, PruneRule, Stop};
use shape::{Key, Shape, key};
use source::Source;
use tables::{Files, TableNote};

const MAX_CONFIG_MB: u64 = 4;

const TABLES: &[Key] = &[
    key("parameters", Shape::Names(&Shape::ScalarOr(parameters::KEYS), parameters::MAX_PARAMETERS), "What may vary."),
    key("objective", Shape::Table(goal::KEYS), "What to make small or large."),
    key("fit", Shape::Table(fit::KEYS), "Measurements that the program's table should match."),
    key(
        "outputs",
        Shape::Names(&Shape::Table(outputs::KEYS), 200),
        "Results that the automatic reading does not find.",
    ),
    key(
        "constraints",
        Shape::Names(&Shape::TextOr(goal::CONSTRAINT_KEYS), 1000),
        "Conditions that the best trial must satisfy.",
    ),
    key("command", Shape::Table(command::KEYS), "How the program is run."),
    key("slurm", Shape::Table(command::SLURM_KEYS), "If present, each trial is a Slurm job."),
    key("stop", Shape::Table(rules::STOP_KEYS), "When the study ends; any one rule is enough."),
    key("prune", Shape::Table(rules::PRUNE_KEYS), "Ends hopeless trials from what they print while running."),
    key("strategy", Shape::Table(strategy::KEYS), "How points are chosen."),
];

/// The table that has this key, to tell a user who wrote it under another.
fn home_of(name: &str) -> Option<&'static str> {
    let has = |table: &&Key| matches!(table.shape, Shape::Table(keys) if keys.iter().any(|key| key.name == name));
    TABLES.iter().find(has).map(|table| table.name)
}

/// The JSON Schema of the config.
pub(crate) fn schema() -> Json {
    let mut schema = Shape::Table(TABLES).schema();
    stages::widen_schema(&mut schema);
    schema["$schema"] = "https://json-schema.org/draft/2020-12/schema".into();
    schema["title"] = "bopt config".into();
    schema["required"] = json!(["parameters"]);
    schema
}

/// A mistake at a dotted key, not yet tied to a line.
#[derive(Debug)]
pub(crate) struct Fault {
    key: String,
    message: String,
}

impl Fault {
    pub fn new(key: &str, message: String) -> Fault {
        Fault { key: key.into(), message }
    }
}

/// A mistake in a config, with its line, its cause and the remedy.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(String);

/// A validated description of a study.
#[derive(Clone, Debug)]
pub struct Config {
    /// In plain form, as the history stores it.
    pub(crate) json: Json,
    /// Absolute; `None` where it was not read from a file.
    pub(crate) path: Option<PathBuf>,
    pub(crate) space: Space,
    pub(crate) goal: Goal,
    pub(crate) settings: Settings,
    pub(crate) seed: Option<u64>,
    pub(crate) stop: Stop,
    pub(crate) prune: Option<Prune>,
    pub(crate) schedule: Schedule,
    /// What `like` names, once a study has read it.
    pub(crate) relatives: Vec<Relative>,
    /// How each table was read.
    pub(crate) table_notes: Vec<TableNote>,
    /// What was passed over when a fit's data were read.
    data_notes: Vec<String>,
    outline: Program,
    source: Source,
    overridden: Vec<String>,
}

impl Config {
    /// Reads a config from TOML text.
    pub fn parse(text: &str) -> Result<Config, ConfigError> {
        let source = Source { name: "config".into(), text: text.into() };
        let json = source.parse().map_err(ConfigError)?;
        Config::build_with(&json, source, &[], Files::In(Path::new("")))
    }

    /// Reads a config from a TOML file.
    pub fn load(path: impl AsRef<Path>) -> Result<Config, ConfigError> {
        Config::load_with(path.as_ref(), &[])
    }

    pub(crate) fn load_with(path: &Path, overrides: &[Override]) -> Result<Config, ConfigError> {
        let (source, json) = Source::load(path, "config", MAX_CONFIG_MB).map_err(ConfigError)?;
        Config::with_files(source, json, path, overrides)
    }

    /// A config that was given as JSON, read as if it were a file at `path`.
    pub(crate) fn from_json(json: Json, path: &Path) -> Result<Config, ConfigError> {
        Config::with_files(Source::named("the config"), json, path, &[])
    }

    fn with_files(source: Source, mut json: Json, path: &Path, overrides: &[Override]) -> Result<Config, ConfigError> {
        switches::read_files(&mut json, path.parent().unwrap_or(path))
            .map_err(|fault| explain(&source, &[], &fault))?;
        let config = Config::build_with(&json, source, overrides, Files::In(path.parent().unwrap_or(path)))?;
        let folder = std::path::absolute(path).ok().and_then(|path| path.parent()?.canonicalize().ok());
        let path = folder.map(|folder| folder.join(path.file_name().unwrap_or_default()));
        Ok(Config { path, ..config })
    }

    pub(crate) fn stored(json: &Json, overrides: &[Override]) -> Result<Config, ConfigError> {
        Config::build(json, Source::named("the stored config"), overrides)
    }

    /// The same with its tables and a fit's data as they are now in `folder`, if they are still there.
    pub(crate) fn refreshed(json: &Json, overrides: &[Override], folder: &Path) -> Result<Config, ConfigError> {
        Config::build_with(json, Source::named("the stored config"), overrides, Files::StillIn(folder))
    }

    pub(crate) fn build(typed: &Json, source: Source, overrides: &[Override]) -> Result<Config, ConfigError> {
        Config::build_with(typed, source, overrides, Files::Stored)
    }

    fn build_with(typed: &Json, source: Source, overrides: &[Override], files: Files) -> Result<Config, ConfigError> {
        let normalized = |json: &Json| Shape::Table(TABLES).normalize(&stages::spelled_out(json), "");
        let mut json = normalized(typed).map_err(|fault| explain(&source, &[], &fault))?;
        let overridden: Vec<String> = overrides.iter().map(|(key, _)| key.clone()).collect();
        overrides.iter().for_each(|(key, value)| overrides::set(&mut json, key, value));
        let explained = |fault| explain(&source, &overridden, &fault);
        json = normalized(&json).map(stages::abridged).map_err(explained)?;
        let notes = tables::read_files(&mut json, files, &overridden).map_err(explained)?;
        let data_notes = fit::read_data(&mut json, files, &overridden).map_err(explained)?;
        let mut config = Config::resolve(json).map_err(explained)?;
        config.table_notes.extend(notes);
        Ok(Config { data_notes, source, overridden, ..config })
    }

    fn resolve(json: Json) -> Result<Config, Fault> {
        let (tables, table_notes) = tables::read(&Field::root(&json).get("parameters"))?;
        let root = Field::root(&json).with_tables(&tables);
        let mut parameters = parameters::read(&root.get("parameters"))?;
        passing::apply_style(&mut parameters, &root.get("command").get("style"))?;
        let names: HashSet<String> =
            parameters.iter().flat_map(|parameter| parameter.passed_names()).cloned().collect();
        let (mut goal, mut known) = goal::read(&root, &parameters, &|name| names.contains(name))?;
        known.extend(switches::limits(&root.get("parameters"))?);
        goal::note_absences(&mut goal, &parameters);
        let space = Space::new(parameters, known).map_err(|error| {
            let key = match error.culprit {
                Culprit::Parameter { name, key: "start" } if json["parameters"][&name]["start"].is_null() => {
                    format!("parameters.{name}.default")
                }
                Culprit::Parameter { name, key } => format!("parameters.{name}.{key}"),
                Culprit::Constraints(names) => format!("constraints.{}", names.first().map_or("", String::as_str)),
            };
            Fault::new(&key, error.message)
        })?;
        if goal.misfit.is_some() && root.get("prune").is_given() {
            return Err(root
                .get("prune")
                .fault("does not go with a fit, whose residuals come at a trial's end; remove it"));
        }
        if root.get("prune").is_given() && space.parameters().iter().any(|parameter| parameter.scatter.is_some()) {
            return Err(root
                .get("prune")
                .fault("does not go with scatter, since a bad draw must run to its end; remove it"));
        }
        Ok(Config {
            settings: strategy::read(&root.get("strategy"), &goal)?,
            seed: root.get("strategy").get("seed").whole(),
            stop: rules::stop(&root.get("stop"), &goal, space.dimensions())?,
            prune: rules::prune(&root.get("prune"), &goal)?,
            schedule: command::schedule(&root.get("command"))?,
            outline: command::outline(&root)?,
            relatives: Vec::new(),
            data_notes: Vec::new(),
            path: None,
            source: Source::default(),
            overridden: Vec::new(),
            table_notes,
            space,
            goal,
            json,
        })
    }

    /// The folder that its paths count from.
    pub(crate) fn folder(&self) -> &Path {
        self.path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""))
    }

    /// The config's own command; empty if it has none.
    pub(crate) fn argv(&self) -> &[String] {
        &self.outline.argv
    }

    /// Whether the defaults are the program's own, as it runs without its searched parameters.
    pub(crate) fn is_bare(&self) -> bool {
        self.json["command"]["baseline"] == true
    }

    pub(crate) fn has_baseline(&self) -> bool {
        self.is_bare() || self.space.defaults().is_some()
    }

    pub(crate) fn declared_units(&self) -> Units {
        self.outline.rules.iter().filter_map(|rule| Some((rule.name.clone(), rule.unit.clone()?))).collect()
    }

    /// What is valid, but most likely not what the user meant; and how each table was read.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let idle = self.goal.expressions().filter(|expr| expr.has_idle_extreme()).map(|expr| {
            format!("in \"{expr}\", `min` or `max` of one formula does nothing; of one output, as in min(loss), it is the least that was printed")
        });
        slips::doubtful_constants(&self.space)
            .into_iter()
            .chain(idle)
            .chain(self.table_notes.iter().map(|note| note.text.clone()))
            .chain(self.data_notes.iter().chain(self.goal.misfit.iter().flat_map(Misfit::warnings)).cloned())
            .collect()
    }

    /// How to run `argv`, which makes sense in `home`. Templates and links are found from `folder`.
    pub(crate) fn program(&self, argv: &[String], folder: &Path, home: &Path) -> Result<Program, ConfigError> {
        program::assemble(self, argv, folder, home).map_err(|fault| explain(&self.source, &self.overridden, &fault))
    }

    pub(crate) fn problem(&self, seed: u64) -> Problem {
        let Stop { evaluations, cost, seconds, regret, improvement, information, .. } = self.stop;
        let budget =
            Budget { evaluations, cost, seconds, workers: self.schedule.workers, regret, improvement, information };
        let read = format!("{}{}", self.json["fit"], self.json["outputs"]);
        Problem {
            space: self.space.clone(),
            goal: Goal { data_digest: digest(read.bytes().map(u64::from)), ..self.goal.clone() },
            settings: self.settings.clone(),
            seed,
            budget,
            is_bare: self.is_bare(),
            relatives: self.relatives.clone(),
        }
    }

    /// Fails if the strategy cannot serve this config.
    pub(crate) fn optimizer(&self, seed: u64, memory: &Json) -> Result<Optimizer, ConfigError> {
        let refused = |key: &str, message| explain(&self.source, &self.overridden, &Fault::new(key, message));
        Optimizer::new(self.problem(seed), memory).map_err(|refusal| refused(&refusal.key, refusal.message))
    }
}

fn explain(source: &Source, overridden: &[String], fault: &Fault) -> ConfigError {
    let on_command_line =
        overridden.iter().any(|key| source::beyond(&fault.key, key).or(source::beyond(key, &fault.key)).is_some());
    let command_line = Source::command_line();
    ConfigError(if on_command_line { &command_line } else { source }.explain(fault))
}

//! A suite as its file describes it.

use std::path::{Path, PathBuf};

use serde_json::{Map, Value as Json, json};

use super::BenchError;
use super::expect::{self, Expectation};
use super::function::Options;
use crate::config::Fault;
use crate::config::field::Field;
use crate::config::shape::{Key, Shape, canonical, key, words};
use crate::config::source::Source;
use crate::strategy::Name;
use crate::text::suggestion;

const MAX_SUITE_MB: u64 = 1;
const MAX_SEEDS: u64 = 10_000;
const MAX_ENTRIES: usize = 200;
const USUAL_SEEDS: u64 = 10;

/// The tables of a config, which the suite, a problem and a strategy may each add to.
const TABLES: [&str; 8] = ["parameters", "objective", "outputs", "constraints", "command", "stop", "prune", "strategy"];

const SUITE_KEYS: &[Key] = &[
    key("seeds", Shape::Whole(1, MAX_SEEDS), ""),
    key("first-seed", Shape::Whole(0, 1 << 53), ""),
    key("baseline", Shape::Text, ""),
];
/// Keys of a problem that the top of the suite may give for all of them.
const SHARED_KEYS: &[Key] = &[
    key("at", Shape::List(&Shape::Number, 8), ""),
    key("target", Shape::Number, ""),
    key("basin", Shape::Number, ""),
    key("shift", Shape::Boolean, ""),
];
const PROBLEM_KEYS: &[Key] = &[
    key("function", Shape::Text, ""),
    key("config", Shape::Text, ""),
    key("optimum", Shape::Number, ""),
    key("dimensions", Shape::Whole(1, 1000), ""),
    key("irrelevant", Shape::Whole(0, 1000), ""),
    key("noise", Shape::Number, ""),
    key("crashes", Shape::Number, ""),
    key("log", Shape::Boolean, ""),
    key("gradient", Shape::Boolean, ""),
    key("cheap", Shape::Word(|| vec!["fidelity", "biased", "misleading", "precision", "folds"]), ""),
    key("length", Shape::Number, ""),
];
/// Keys that fit anywhere.
const RUN_KEYS: &[Key] = &[
    key("evaluations", Shape::Whole(1, 1_000_000), ""),
    key("workers", Shape::Whole(1, 1000), ""),
    key("synchronous", Shape::Boolean, ""),
];
const STRATEGY_KEYS: &[Key] = &[key("problems", Shape::List(&Shape::Text, MAX_ENTRIES), "")];

pub(crate) struct Suite {
    pub(super) source: Source,
    /// The folder that its paths are relative to.
    pub(super) folder: PathBuf,
    pub seeds: Vec<u64>,
    /// The strategy that the others are compared with.
    pub(super) baseline: String,
    pub(super) top: Entry,
    pub(super) problems: Vec<Entry>,
    pub(super) strategies: Vec<Entry>,
    pub(super) expectations: Vec<Expectation>,
}

/// A problem, a strategy, or the top of the file.
pub(super) struct Entry {
    pub name: String,
    /// The suite's own keys, in plain form.
    pub keys: Json,
    /// A fragment of config.
    pub tables: Json,
}

impl Entry {
    fn read(name: &str, path: &str, typed: &Json, known: &[&[Key]]) -> Result<Self, Fault> {
        let typed =
            typed.as_object().ok_or_else(|| Fault::new(path, format!("`{path}` must be a table: write [{path}]")))?;
        let (mut keys, mut tables) = (Map::new(), Map::new());
        let known = || known.iter().copied().flatten();
        for (spelled, value) in typed {
            let (word, here) =
                (canonical(spelled), if path.is_empty() { spelled.clone() } else { format!("{path}.{spelled}") });
            let earlier = match known().find(|key| key.name == word) {
                Some(key) => keys.insert(word, key.shape.normalize(value, &here)?),
                None if TABLES.contains(&word.as_str()) && value.is_object() => tables.insert(word, value.clone()),
                None if TABLES.contains(&word.as_str()) => {
                    return Err(Fault::new(
                        &here,
                        format!("`{here}` is a table of a config; write {word}.KEY = VALUE"),
                    ));
                }
                None => {
                    let sections = ["problems", "strategies", "expect"].into_iter().filter(|_| path.is_empty());
                    let names: Vec<&str> = known().map(|key| key.name).chain(TABLES).chain(sections).collect();
                    return Err(Fault::new(&here, format!("unknown key `{here}`; {}", suggestion(&word, names))));
                }
            };
            if earlier.is_some() {
                return Err(Fault::new(&here, format!("`{here}` is given twice; remove one")));
            }
        }
        let mut entry = Self { name: name.into(), keys: keys.into(), tables: tables.into() };
        for (short, table) in [("evaluations", "stop"), ("workers", "command")] {
            if !entry.keys[short].is_null() {
                entry.tables[table][short] = entry.keys[short].clone();
            }
        }
        Ok(entry)
    }

    pub fn get(&self, key: &str) -> Field<'_> {
        Field::root(&self.keys).get(key)
    }

    /// The keys that are options of a built-in function.
    pub fn options(&self) -> Options {
        let given = Options::KEYS.iter().filter_map(|&key| Some((key.to_owned(), self.keys.get(key)?.clone())));
        serde_json::from_value(Json::Object(given.collect())).unwrap_or_default()
    }
}

fn entries(section: &str, typed: Option<Json>, known: &[&[Key]]) -> Result<Vec<Entry>, Fault> {
    let example = if section == "problems" { "[problems.branin]" } else { "[strategies.auto]" };
    match typed {
        Some(Json::Object(named)) if named.len() > MAX_ENTRIES => Err(Fault::new(
            section,
            format!("there are {} {section}, and the limit is {MAX_ENTRIES}; split the suite", named.len()),
        )),
        Some(Json::Object(named)) if !named.is_empty() => {
            named.iter().map(|(name, entry)| Entry::read(name, &format!("{section}.{name}"), entry, known)).collect()
        }
        _ => Err(Fault::new(section, format!("a suite needs {section}, each a table such as {example}"))),
    }
}

/// Fails unless one of the entries has this name.
pub(super) fn check_named(name: &str, entries: &[Entry], path: &str) -> Result<(), Fault> {
    if entries.iter().any(|entry| entry.name == name) {
        return Ok(());
    }
    let hint = suggestion(name, entries.iter().map(|entry| entry.name.as_str()));
    Err(Fault::new(path, format!("`{path}` names `{name}`, which is not in the suite; {hint}")))
}

impl Suite {
    pub fn load(path: &Path) -> Result<Self, BenchError> {
        let (source, typed) = Source::load(path, "suite", MAX_SUITE_MB).map_err(BenchError::Input)?;
        let folder =
            std::path::absolute(path).ok().and_then(|path| Some(path.parent()?.to_owned())).unwrap_or_default();
        Self::read(typed, source.clone(), folder).map_err(|fault| BenchError::Input(source.explain(&fault)))
    }

    fn read(mut typed: Json, source: Source, folder: PathBuf) -> Result<Self, Fault> {
        let mut take = |section: &str| {
            let table = typed.as_object_mut()?;
            let spelled = table.keys().find(|key| canonical(key) == section)?.clone();
            table.shift_remove(&spelled)
        };
        let (problems, strategies, expectations) = (take("problems"), take("strategies"), take("expect"));
        let top = Entry::read("", "", &typed, &[SUITE_KEYS, SHARED_KEYS, RUN_KEYS])?;
        let problems = entries("problems", problems, &[PROBLEM_KEYS, SHARED_KEYS, RUN_KEYS])?;
        let mut strategies = entries("strategies", strategies, &[STRATEGY_KEYS, RUN_KEYS])?;
        for entry in &mut strategies {
            for problem in entry.get("problems").texts() {
                check_named(&problem, &problems, &format!("strategies.{}.problems", entry.name))?;
            }
            // A bare entry can only mean the strategy of its name; a slip in that must not pass for `auto`.
            let means_name = words(Name::ALL).contains(&canonical(&entry.name).as_str()) || entry.tables == json!({});
            let given = entry.tables["strategy"]
                .as_object()
                .is_some_and(|keys| keys.keys().any(|key| canonical(key) == "name"));
            if means_name && !given {
                entry.tables["strategy"]["name"] = entry.name.clone().into();
            }
        }
        let baseline = top.get("baseline").text().unwrap_or(&strategies[0].name).to_owned();
        check_named(&baseline, &strategies, "baseline")?;
        let first = top.get("first-seed").whole().unwrap_or(1);
        let seeds = (first..first + top.get("seeds").whole().unwrap_or(USUAL_SEEDS)).collect();
        let expectations = expect::read(expectations, &|name| check_named(name, &problems, "expect"), &|name| {
            check_named(name, &strategies, "expect")
        })?;
        Ok(Self { source, folder, seeds, baseline, top, problems, strategies, expectations })
    }

    /// Keeps the problems and the strategies that are named; an empty list keeps all.
    pub fn select(&mut self, problems: &[String], strategies: &[String]) -> Result<(), BenchError> {
        for (names, entries, flag) in
            [(problems, &mut self.problems, "--problem"), (strategies, &mut self.strategies, "--strategy")]
        {
            for name in names {
                check_named(name, entries, flag)
                    .map_err(|fault| BenchError::Input(Source::command_line().explain(&fault)))?;
            }
            entries.retain(|entry| names.is_empty() || names.contains(&entry.name));
        }
        Ok(())
    }
}

//! From a suite to its cells: one strategy on one problem, with the config that this comes to.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use super::BenchError;
use super::function::{Function, Options};
use super::suite::{Entry, Suite};
use crate::config::shape::canonical;
use crate::config::source::Source;
use crate::config::{Config, Fault, Timeout};
use crate::math::random::digest;
use crate::runner::Program;
use crate::text::printable;

/// Runs in one suite: a week's work at a second each.
const MAX_RUNS: usize = 500_000;

pub(super) struct Cell {
    pub problem: String,
    pub strategy: String,
    pub config: Config,
    pub subject: Subject,
    /// Workers start together and wait for each other, instead of each taking the next trial.
    pub synchronous: bool,
    pub reporting: Reporting,
    /// All that the results depend on, but for the seed.
    identity: u64,
}

pub(super) enum Subject {
    Builtin {
        name: String,
        options: Options,
        shifted: bool,
    },
    /// The user's own; `optimum` is in the objective's sign.
    Program {
        program: Arc<Program>,
        optimum: Option<f64>,
    },
}

/// What is reported of a problem's runs.
#[derive(Clone)]
pub(super) struct Reporting {
    /// Budgets are costs, not counts of trials.
    pub by_cost: bool,
    /// The budgets, short of the whole, at which regret is given.
    pub at: Vec<f64>,
    pub target: Option<f64>,
    /// A run that ends with more regret than this is in a wrong basin.
    pub basin: Option<f64>,
}

impl Cell {
    /// Names a run among the stored ones.
    pub fn key(&self, seed: u64) -> String {
        format!("{:016x}-{seed}", self.identity)
    }

    pub fn budget(&self) -> Option<f64> {
        let stop = &self.config.stop;
        if self.reporting.by_cost { stop.cost } else { stop.evaluations.map(|count| count as f64) }
    }
}

/// Tables are merged key by key; anything else is replaced.
fn merge(into: &mut Json, from: &Json) {
    let (Some(old), Some(new)) = (into.as_object_mut(), from.as_object()) else { return *into = from.clone() };
    for (key, value) in new {
        let spelled =
            if !old.contains_key(key) && old.contains_key(&canonical(key)) { canonical(key) } else { key.clone() };
        merge(old.entry(spelled).or_insert(Json::Null), value);
    }
}

pub(super) fn cells(suite: &Suite) -> Result<Vec<Cell>, BenchError> {
    let runs = suite.problems.len() * suite.strategies.len() * suite.seeds.len();
    if runs > MAX_RUNS {
        return Err(BenchError::Input(format!(
            "{} has {runs} runs, and the limit is {MAX_RUNS}; split it",
            suite.source.name
        )));
    }
    let mut cells: Vec<Cell> = Vec::new();
    for problem in &suite.problems {
        let applies = |strategy: &&Entry| {
            !strategy.get("problems").is_given() || strategy.get("problems").texts().contains(&problem.name)
        };
        let base = Base::of(suite, problem)?;
        let mut reporting = None;
        for strategy in suite.strategies.iter().filter(applies) {
            let cell = base.cell(suite, problem, strategy, reporting)?;
            reporting = Some(cell.reporting.clone());
            cells.push(cell);
        }
    }
    if cells.is_empty() {
        return Err(BenchError::Input("none of these strategies is listed for these problems; choose others".into()));
    }
    Ok(cells)
}

/// A problem's config before the suite adds to it.
enum Base {
    Builtin { name: String, config: Json },
    Program(Box<Config>),
}

impl Base {
    fn of(suite: &Suite, problem: &Entry) -> Result<Self, BenchError> {
        let wrong = |message: String| {
            let path = format!("problems.{}", problem.name);
            BenchError::Input(suite.source.explain(&Fault::new(&path, format!("in `{path}`: {message}"))))
        };
        let for_function = Options::KEYS.iter().chain(&["function", "shift"]).find(|key| problem.get(key).is_given());
        match (problem.get("config").text(), for_function) {
            (Some(_), Some(key)) => Err(wrong(format!("`{key}` is for a built-in function; remove it or `config`"))),
            (Some(file), None) => {
                let config =
                    Config::load(suite.folder.join(file)).map_err(|error| BenchError::Input(error.to_string()))?;
                Ok(Base::Program(Box::new(config)))
            }
            (None, _) if problem.get("optimum").is_given() => {
                Err(wrong("a built-in function knows its `optimum`; remove it".into()))
            }
            (None, _) => {
                let name = problem.get("function").text().unwrap_or(&problem.name).to_owned();
                let text = Function::new(&name, &problem.options(), 0, false).map_err(wrong)?.config();
                Ok(Base::Builtin { config: Source { name: name.clone(), text }.parse().map_err(wrong)?, name })
            }
        }
    }

    /// `reporting` is that of the problem's earlier cells, so that all share their columns.
    fn cell(
        &self,
        suite: &Suite,
        problem: &Entry,
        strategy: &Entry,
        reporting: Option<Reporting>,
    ) -> Result<Cell, BenchError> {
        let mut json = match self {
            Base::Builtin { config, .. } => config.clone(),
            Base::Program(config) => config.json.clone(),
        };
        if let Some(table) = json.as_object_mut() {
            // The user's own choice of strategy would mix with each of those to be compared.
            table.retain(|name, _| name != "strategy" && name != "slurm");
            table.get_mut("stop").and_then(Json::as_object_mut).map(|stop| stop.shift_remove("time"));
        }
        let layers = [&suite.top, problem, strategy];
        layers.iter().for_each(|layer| merge(&mut json, &layer.tables));
        let given = |key: &str| layers.iter().rev().map(|layer| layer.get(key)).find(|field| field.is_given());
        let name = format!("{}, strategy `{}` on problem `{}`", suite.source.name, strategy.name, problem.name);
        let name = printable(&name);
        let refuse = |message: &str| BenchError::Input(format!("{name}: {message}"));
        let input = |error: crate::config::ConfigError| BenchError::Input(error.to_string());
        let config = Config::build(&json, Source::named(&name), &[]).map_err(input)?;
        config.optimizer(0, &serde_json::Value::Null).map_err(input)?;
        if config.seed.is_some() {
            return Err(refuse("the suite gives the seeds; remove `strategy.seed`, and set `first-seed`"));
        }
        if config.stop.seconds.is_some() || matches!(config.schedule.timeout, Some(Timeout::TimesMedian(_))) {
            return Err(refuse(
                "`stop.time` and a timeout such as \"3x\" differ on each replay; give counts, costs or fixed times",
            ));
        }
        let (subject, what) = match self {
            Base::Builtin { name, config: own } => {
                if json["objective"]["minimize"] != own["objective"]["minimize"]
                    || config.goal.objectives.iter().any(|objective| objective.maximize)
                {
                    return Err(refuse(
                        "a built-in function's optimum is that of its own objective; leave that as it is",
                    ));
                }
                if config.prune.is_some() || !config.argv().is_empty() {
                    return Err(refuse("a built-in function runs no command and prints no progress; name a `config`"));
                }
                if config.stop.cost.is_some() && config.goal.cost.is_none() {
                    return Err(refuse("a built-in function takes no time; give `objective.cost`, or `cheap`"));
                }
                let (options, shifted) =
                    (problem.options(), given("shift").and_then(|field| field.boolean()).unwrap_or(true));
                let what = json!([name, options, shifted]);
                (Subject::Builtin { name: name.clone(), options, shifted }, what)
            }
            Base::Program(own) => {
                if config.argv().is_empty() {
                    return Err(refuse("there is no command; give `command.argv` in the config or in the problem"));
                }
                if config.goal.objectives.len() > 1 {
                    return Err(refuse("regret needs one objective; combine them in one expression"));
                }
                let folder = own.path.as_deref().and_then(|path| path.parent()).unwrap_or(&suite.folder);
                let program = Arc::new(config.program(config.argv(), folder, folder).map_err(input)?);
                let templates =
                    digest(program.templates.iter().flat_map(|template| &template.text).map(|&byte| byte.into()));
                (
                    Subject::Program { program, optimum: problem.get("optimum").number() },
                    json!([folder.to_string_lossy(), templates]),
                )
            }
        };
        let number = |key: &str| given(key).and_then(|field| field.number());
        let reporting = reporting.unwrap_or_else(|| {
            let third = config
                .stop
                .cost
                .or(config.stop.evaluations.map(|count| count as f64))
                .map(|whole| (whole / 3.0).ceil());
            let mut at: Vec<f64> = match given("at") {
                Some(list) => list.items().filter_map(|item| item.number()).collect(),
                None => third.into_iter().collect(),
            };
            at.sort_by(f64::total_cmp);
            Reporting { by_cost: config.stop.cost.is_some(), at, target: number("target"), basin: number("basin") }
        });
        if reporting.at.iter().chain(&reporting.target).chain(&reporting.basin).any(|number| *number <= 0.0) {
            return Err(refuse("`at`, `target` and `basin` must be above 0"));
        }
        let synchronous = given("synchronous").and_then(|field| field.boolean()).unwrap_or(false);
        let identity = json!([config.json, what, synchronous, reporting.by_cost, reporting.at]).to_string();
        let (problem, strategy) = (problem.name.clone(), strategy.name.clone());
        Ok(Cell {
            problem,
            strategy,
            config,
            subject,
            synchronous,
            reporting,
            identity: digest(identity.bytes().map(u64::from)),
        })
    }
}

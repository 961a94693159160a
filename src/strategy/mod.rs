//! Trials in, next point out. Nothing here reads a file or a clock: a suggestion is a function of
//! the seed, the trials and the memory that is stored with them.

mod build;
mod data;
mod random;
mod recommend;
mod searcher;
mod settings;

use crate::math::random::Stream;
use crate::space::Space;
use crate::trial::Goal;
use build::build;
use data::Data;
pub(crate) use recommend::{Prediction, Recommendation};
pub(crate) use searcher::{Next, Searcher, Suggestion};
pub(crate) use settings::{Name, Settings};

/// All that the search knows before any trial.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub space: Space,
    pub goal: Goal,
    pub settings: Settings,
    pub seed: u64,
    pub budget: Budget,
}

/// The stop rules that the search plans for or decides itself.
#[derive(Clone, Debug, Default)]
pub(crate) struct Budget {
    pub evaluations: Option<usize>,
    pub cost: Option<f64>,
    pub seconds: Option<f64>,
    pub regret: Option<f64>,
    pub improvement: Option<f64>,
}

/// A config that the strategy cannot serve.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Refusal {
    /// The key to point at, with its table: `strategy.name`, `stop.regret`, `parameters.x`.
    pub key: String,
    /// The reason, and the nearest thing that works.
    pub message: String,
}

impl Refusal {
    fn new(key: impl Into<String>, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }
}

/// Why the search has nothing more to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Finish {
    Exhausted,
    Regret,
    Improvement,
}

/// What a strategy sees at one step.
#[derive(Clone, Copy)]
struct Context<'a> {
    problem: &'a Problem,
    data: &'a Data,
    /// How many points are wanted now, this one included.
    wanted: usize,
}

impl Context<'_> {
    /// This step's random numbers for one purpose.
    fn stream(&self, purpose: &str) -> Stream {
        Stream::new(self.problem.seed, purpose, self.data.trials as u64)
    }

    /// Whether a snapped point is allowed and has not been tried.
    fn is_fresh(&self, x: &[f64]) -> bool {
        self.problem.space.allows(x) && self.data.is_new(&self.problem.space, x)
    }
}

struct Proposal {
    x: Vec<f64>,
    source: &'static str,
    /// The point is meant to be run again. Any other that was run already is replaced.
    again: bool,
}

impl Proposal {
    fn new(x: Vec<f64>, source: &'static str) -> Self {
        Self { x, source, again: false }
    }
}

enum Step {
    Try(Proposal),
    /// Nothing can be chosen until a running trial ends.
    Wait,
    Stop(Finish),
}

trait Strategy: Send {
    /// The next point. It becomes the study's next trial, so its index is `context.data.trials`.
    fn propose(&mut self, context: &Context) -> Step;

    /// What the strategy carries from step to step; it is rebuilt from this on a resume.
    fn memory(&self) -> serde_json::Value {
        serde_json::Value::Null
    }
}

//! Trials in, next point out. Nothing here reads a file or a clock: a suggestion is a function of
//! the seed, the trials and the memory that is stored with them.

mod again;
mod auto;
mod baselines;
mod blossom;
mod build;
mod data;
mod design;
mod models;
pub(crate) mod parts;
mod recommend;
mod roles;
mod searcher;
mod settings;
mod surface;
mod toolbox;

use crate::math::random::Stream;
use crate::model::setting::with_setting;
use crate::space::Space;
use crate::trial::Goal;
pub(crate) use auto::Outlook;
use build::build;
use data::Data;
pub(crate) use recommend::{Prediction, Recommendation};
pub(crate) use searcher::{Next, Searcher};
pub(crate) use settings::{Name, Settings};
pub(crate) use surface::Surface;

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

impl Budget {
    /// The gain below which the search is to stop by itself, if a rule asks for that.
    fn tolerance(&self) -> Option<f64> {
        self.regret.or(self.improvement)
    }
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

    fn is_noisy(&self) -> bool {
        self.data.noisy
    }

    /// Cheap trials first, and the best ones whatever they cost at the end (Lee and others, 2020).
    fn weight_of_cost(&self) -> f64 {
        1.0 - self.progress().unwrap_or(0.0)
    }

    /// Whether the next point is the last that the strategy chooses, before its repeats and any `confirm`.
    fn is_last_choice(&self) -> bool {
        let Settings { confirm, repeats, .. } = self.problem.settings;
        self.trials_left().is_some_and(|left| left <= confirm.unwrap_or(0) + repeats.unwrap_or(1))
    }

    /// Whether a trial's own result is not the goal's value there, so that only a model can judge.
    fn needs_model(&self) -> bool {
        self.data.roles.has_environment() || self.is_noisy()
    }

    /// The budget in the units of a trial's cost, and how much of it is spent. Where cost is time,
    /// the time for choosing counts too.
    fn purse(&self) -> Option<(f64, f64)> {
        let (Problem { budget, goal, .. }, data) = (self.problem, self.data);
        let timed = || Some((budget.seconds.filter(|_| goal.cost.is_none())?, data.cost + data.overhead));
        let roles = &data.roles;
        // Without a role, measured times stay out of the search, so that a resume repeats it.
        let planned = || (roles.precision.is_some() || !roles.targets.is_empty()).then(timed).flatten();
        budget.cost.map(|most| (most, data.cost)).or_else(planned)
    }

    fn cost_left(&self) -> Option<f64> {
        self.purse().map(|(most, spent)| most - spent)
    }

    /// The share of the budget that is spent, by the rule that is nearest to its end.
    fn progress(&self) -> Option<f64> {
        let trials = self.problem.budget.evaluations.map(|most| self.data.spent as f64 / most.max(1) as f64);
        trials
            .into_iter()
            .chain(self.purse().map(|(most, spent)| spent / most))
            .filter(|share| *share < 1.0)
            .reduce(f64::max)
    }

    /// Whether the budget has room for no more than this many trials of this cost.
    fn is_ending(&self, cost: f64, trials: usize) -> bool {
        self.trials_left().is_some_and(|left| left <= trials)
            || self.cost_left().is_some_and(|left| 0.0 < left && left < (trials + 1) as f64 * cost)
    }

    /// How many more trials the budget of evaluations allows, the next one included. `ask` may go on
    /// past the budget, and is then as without one.
    fn trials_left(&self) -> Option<usize> {
        self.problem.budget.evaluations?.checked_sub(self.data.spent).filter(|left| *left > 0)
    }

    /// The point as a strategy that does not choose its fidelity or precision must run it.
    fn held(&self, x: &[f64]) -> Vec<f64> {
        let Problem { settings, space, .. } = self.problem;
        let by_parts = settings.parts.as_ref().is_some_and(|parts| !parts.acquisition().weighs_fidelity());
        let holds = settings.name.is_baseline() || by_parts;
        let mut x = with_setting(x, &if holds { self.data.roles.full(space) } else { Vec::new() });
        space.snap(&mut x);
        x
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

    /// Something that the user should be told once.
    fn notice(&self) -> Option<&'static str> {
        None
    }
}

//! The classical methods that Bayesian optimization is measured against. None stores a memory:
//! each rebuilds its state from the trials, so a resume costs a replay and nothing can be damaged.

mod annealing;
mod cma;
mod evolution;
mod grid;
mod nelder_mead;
mod random;
mod sobol;

use std::cmp::Ordering;

use super::data::{Outcome, Row};
use super::{Context, Name, Problem, Proposal, Refusal, Step, Strategy};
use crate::space::{Role, Space};

/// How often a method draws again when it hits a point that is forbidden or was run already.
const REDRAWS: usize = 100;

/// What all baselines share: the user's `start` comes first.
struct Baseline<S>(S);

impl<S: Strategy> Strategy for Baseline<S> {
    fn propose(&mut self, context: &Context) -> Step {
        let space = &context.problem.space;
        if let Some(start) = space.start().map(|start| context.held(&start)).filter(|start| context.is_fresh(start)) {
            return Step::Try(Proposal::new(start, "start"));
        }
        self.0.propose(context)
    }
}

pub(super) fn build(problem: &Problem) -> Result<Box<dyn Strategy>, Refusal> {
    let settings = &problem.settings;
    let needing_a_model = [
        ("stop.regret", problem.budget.regret.is_some()),
        ("stop.improvement", problem.budget.improvement.is_some()),
        ("strategy.safe", !settings.safe.is_empty()),
        ("objective.gradient", problem.goal.gradient.is_some()),
    ];
    if let Some((key, _)) = needing_a_model.iter().find(|(_, given)| *given) {
        return Err(Refusal::new(*key, format!("`{key}` needs a strategy with a model; remove it, or use `auto`")));
    }
    if let Some(parameter) = problem.space.parameters().iter().find(|parameter| !parameter.likely.is_empty()) {
        let message = "`likely` needs a strategy with a model; use `start` instead, or use `auto`";
        return Err(Refusal::new(format!("parameters.{}.likely", parameter.name), message));
    }
    if matches!(settings.name, Name::CmaEs | Name::NelderMead | Name::Annealing) {
        check_ranking(problem)?;
    }
    Ok(match settings.name {
        Name::Sobol => Box::new(Baseline(sobol::Sobol::default())),
        Name::Grid => Box::new(Baseline(grid::Grid::new(problem, settings.grid_points))),
        Name::CmaEs => Box::new(Baseline(evolution::Evolution::new(problem, settings.population, settings.sigma))),
        Name::NelderMead => Box::new(Baseline(nelder_mead::NelderMead::default())),
        Name::Annealing => Box::new(Baseline(annealing::Annealing::new())),
        _ => Box::new(Baseline(random::Random)),
    })
}

/// A method that ranks its trials needs one objective that means the same in all of them.
fn check_ranking(problem: &Problem) -> Result<(), Refusal> {
    if problem.goal.objectives.len() > 1 {
        let message = "this strategy follows one objective; combine them in one expression, or use `auto` or `sobol`";
        return Err(Refusal::new("strategy.name", message));
    }
    match problem.space.parameters().iter().find(|parameter| matches!(parameter.role, Role::Environment { .. })) {
        Some(parameter) => Err(Refusal::new(
            format!("parameters.{}", parameter.name),
            "this strategy cannot average over an environment; use `auto`, or average in the program",
        )),
        None => Ok(()),
    }
}

/// Folds a position back into [0, 1] as a mirror at each end would.
fn reflect(position: f64) -> f64 {
    1.0 - (position.rem_euclid(2.0) - 1.0).abs()
}

/// Where a local method begins: at the user's `start`, or else at the centre.
fn origin(space: &Space) -> Vec<f64> {
    space.start().unwrap_or_else(|| vec![0.5; space.dimensions()])
}

/// How good a trial was. Any feasible one beats any infeasible one, which beats any failure.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Merit {
    Feasible(f64),
    Violating(f64),
    /// Not run, as it misses the known constraints by this much.
    Forbidden(f64),
    Failed,
}

impl Merit {
    /// `None` while the trial is open.
    fn of(row: &Row) -> Option<Self> {
        match &row.outcome {
            Outcome::Open => None,
            Outcome::Scored(score) if score.feasible => Some(Merit::Feasible(score.loss())),
            Outcome::Scored(score) => Some(Merit::Violating(score.violation())),
            Outcome::Failed | Outcome::Pruned(_) => Some(Merit::Failed),
        }
    }

    fn order(&self, other: &Self) -> Ordering {
        self.partial_cmp(other).unwrap_or(Ordering::Equal)
    }
}

/// Hands out each trial inside today's space, and at the target fidelity, once, when it has ended.
#[derive(Default)]
struct Arrivals {
    seen: usize,
    open: Vec<usize>,
}

impl Arrivals {
    fn take<'a>(&mut self, context: &Context<'a>) -> Vec<(&'a Row, Merit)> {
        let rows = &context.data.rows;
        self.open.extend(self.seen..rows.len());
        self.seen = rows.len();
        let mut ended = Vec::new();
        self.open.retain(|&index| {
            let Some(row) = rows.get(index).filter(|row| row.inside && row.at_target) else { return false };
            ended.extend(Merit::of(row).map(|merit| (row, merit)));
            row.is_open()
        });
        ended
    }
}

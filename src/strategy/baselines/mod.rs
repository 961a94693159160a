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

use super::context::StepContext;
use super::dataset::{Origin, Outcome, Row};
use super::problem::Problem;
use super::propose::{Rule, State, Step, StepCache};
use super::settings::Name;
use crate::space::Space;

/// How often a method draws again when it hits a point that is forbidden or was run already.
const REDRAWS: usize = 100;

trait Method: Send {
    fn propose(&mut self, context: &StepContext) -> Step;
}

pub(super) fn rule(problem: &Problem) -> impl Rule + use<> {
    let settings = &problem.settings;
    let mut method: Box<dyn Method> = match settings.name {
        Name::Sobol => Box::new(sobol::Sobol::default()),
        Name::Grid => Box::new(grid::Grid::new(problem, settings.grid_points)),
        Name::CmaEs => Box::new(evolution::Evolution::new(problem, settings.population, settings.sigma)),
        Name::NelderMead => Box::new(nelder_mead::NelderMead::default()),
        Name::Annealing => Box::new(annealing::Annealing::new()),
        _ => Box::new(random::Random),
    };
    let has_design = settings.initial.is_some() || settings.design.is_some();
    move |cache: &StepCache, _: &mut State| {
        if has_design {
            cache.notify("a strategy without a model has no first design, so `initial` and `design` have no effect");
        }
        Some(method.propose(&cache.context))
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
    fn take<'a>(&mut self, context: &StepContext<'a>) -> Vec<(&'a Row, Merit)> {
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

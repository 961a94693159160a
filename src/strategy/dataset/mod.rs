//! The trials as the search sees them: points of the unit cube with their outcomes.

mod origin;
mod roles;

use std::collections::HashMap;

use super::problem::Problem;
use crate::math::random::point_key;
use crate::model::warp::Warp;
use crate::space::Space;
use crate::trial::{Score, State, Trial};
pub(super) use origin::Origin;
use roles::Roles;

#[derive(Clone, Debug)]
pub(super) enum Outcome {
    /// Not yet ended.
    Open,
    Failed,
    Scored(Score),
    /// Ended early as hopeless, with its score at that moment if it had one.
    Pruned(Option<Score>),
}

#[derive(Clone, Debug)]
pub(super) struct Row {
    /// The trial's index in the study.
    pub trial: usize,
    pub x: Vec<f64>,
    pub outcome: Outcome,
    /// Whether today's space allows it, so that it may be recommended.
    pub inside: bool,
    /// Whether every fidelity is at its target.
    pub at_target: bool,
    pub origin: Origin,
    pub cost: Option<f64>,
    /// The loss's derivatives along some axes of the cube.
    pub slopes: Vec<(usize, f64)>,
}

impl Row {
    /// The score of a trial that ran to its end.
    pub fn score(&self) -> Option<&Score> {
        match &self.outcome {
            Outcome::Scored(score) => Some(score),
            _ => None,
        }
    }

    /// Its score, or a pruned trial's when it was ended.
    pub fn last_score(&self) -> Option<&Score> {
        match &self.outcome {
            Outcome::Pruned(score) => score.as_ref(),
            _ => self.score(),
        }
    }

    /// Whether it could be recommended: a feasible result, inside the space and at the target.
    pub fn is_candidate(&self) -> bool {
        self.inside && self.at_target && self.score().is_some_and(|score| score.feasible)
    }

    /// Its first objective's loss, if it ran to its end.
    pub fn loss(&self) -> Option<f64> {
        self.score().map(Score::loss)
    }

    pub fn is_open(&self) -> bool {
        matches!(self.outcome, Outcome::Open)
    }
}

/// Kept in step with the study by `sync`, at a cost that depends on what changed alone.
#[derive(Clone, Debug, Default)]
pub(super) struct Dataset {
    /// In the study's order, less the trials that have no meaning in today's space.
    pub rows: Vec<Row>,
    pub roles: Roles,
    /// All the study's trials.
    pub trials: usize,
    /// The trials that count against the budget, open ones included.
    pub spent: usize,
    /// What the ended ones among them cost.
    pub cost: f64,
    /// The time that choosing them took.
    pub overhead: f64,
    /// The rows with a score.
    pub scored: usize,
    /// Those, and the pruned rows that a model learns from.
    pub informative: usize,
    /// For each objective, the largest difference between two results of one point; empty until a point has two.
    pub repeat_gaps: Vec<f64>,
    /// As declared, or else as repeated points have shown.
    pub noisy: bool,
    /// The trials that may still change, each with its row if it has one.
    open: Vec<(usize, Option<usize>)>,
    /// Every point tried, with its first losses once it has some.
    seen: HashMap<u64, Vec<f64>>,
}

impl Dataset {
    pub fn new(space: &Space) -> Self {
        Self { roles: Roles::of(space), ..Self::default() }
    }

    /// `trials` must hold the ones given before, of which only unsettled ones may have changed.
    pub fn sync(&mut self, problem: &Problem, trials: &[Trial]) {
        if trials.len() < self.trials {
            *self = Self::new(&problem.space);
        }
        for trial in &trials[self.trials..] {
            self.add(problem, trial);
        }
        for (index, row) in std::mem::take(&mut self.open) {
            if trials[index].state.is_settled() {
                self.settle(problem, &trials[index], row);
            } else {
                self.open.push((index, row));
            }
        }
        let goal = &problem.goal;
        self.noisy =
            goal.is_declared_noisy() || self.roles.precision.is_some() || (goal.noisy.is_none() && self.shows_noise());
    }

    fn shows_noise(&self) -> bool {
        // Threads that add in another order change the last digits, which is no noise to speak of.
        const NEGLIGIBLE: f64 = 1e-4;
        self.repeat_gaps.iter().enumerate().any(|(objective, gap)| {
            let explored = self.scores().filter(|(row, _)| row.origin != Origin::Local);
            let losses: Vec<f64> = explored.map(|(_, score)| score.losses[objective]).collect();
            gap * Warp::linear(&losses).slope(0.0) > NEGLIGIBLE
        })
    }

    /// Takes in one more trial, as open.
    pub fn add(&mut self, problem: &Problem, trial: &Trial) {
        let row =
            problem.space.locate(&trial.parameters).filter(|_| trial.state != State::Discarded).map(|(x, inside)| {
                self.seen.entry(point_key(&x)).or_default();
                let (origin, outcome) = (Origin::of(&trial.source), Outcome::Open);
                let trial = self.trials;
                self.rows.push(Row {
                    at_target: self.roles.is_at_target(&x),
                    trial,
                    x,
                    outcome,
                    inside,
                    origin,
                    cost: None,
                    slopes: vec![],
                });
                self.rows.len() - 1
            });
        self.open.push((self.trials, row));
        self.trials += 1;
        self.spent += usize::from(!trial.imported && trial.was.is_none_or(State::is_settled));
    }

    fn settle(&mut self, problem: &Problem, trial: &Trial, row: Option<usize>) {
        let Problem { goal, space, .. } = problem;
        let cost = goal.cost(&trial.parameters, &trial.outputs);
        if !trial.imported {
            self.cost += cost.unwrap_or(0.0);
            self.overhead += trial.suggest_seconds;
        }
        let Some(row) = row.map(|row| &mut self.rows[row]) else { return };
        row.cost = cost;
        row.outcome = match (trial.state, goal.score(&trial.parameters, &trial.outputs)) {
            (State::Failed, _) => Outcome::Failed,
            (State::Done, Ok(score)) => Outcome::Scored(score),
            // A result that lacks what an edited goal needs is no crash: it just says nothing.
            (_, score) => Outcome::Pruned(score.ok()),
        };
        self.informative += usize::from(row.last_score().is_some());
        if let Some(score) = row.score() {
            self.scored += 1;
            let first = self.seen.entry(point_key(&row.x)).or_default();
            self.repeat_gaps.resize(self.repeat_gaps.len().max(first.len()), 0.0);
            for ((first, loss), gap) in first.iter().zip(&score.losses).zip(&mut self.repeat_gaps) {
                *gap = gap.max((first - loss).abs());
            }
            if first.is_empty() {
                first.clone_from(&score.losses);
            }
        }
        if goal.gradient.is_some() {
            let slope = |axis: usize| {
                let rates = space.rates(&row.x, axis)?;
                let parts = rates.iter().map(|(name, rate)| Some(goal.slope(name, &trial.outputs)? * rate));
                parts.sum::<Option<f64>>().filter(|slope| slope.is_finite()).map(|slope| (axis, slope))
            };
            row.slopes = (0..row.x.len()).filter_map(slope).collect();
        }
    }

    /// The rows that have not ended yet.
    pub fn pending(&self) -> impl Iterator<Item = &Row> {
        self.open.iter().filter_map(|(_, row)| Some(&self.rows[(*row)?]))
    }

    /// The rows that ran to their end, with their scores.
    pub fn scores(&self) -> impl Iterator<Item = (&Row, &Score)> {
        self.rows.iter().filter_map(|row| Some((row, row.score()?)))
    }

    /// The best row inside the space by its first objective; while none is feasible, the nearest.
    /// Any row at the target comes before any that is not.
    pub fn best(&self) -> Option<(&Row, &Score)> {
        let rank = |(row, score): &(&Row, &Score)| (!row.at_target, score.rank());
        let inside = self.scores().filter(|(row, _)| row.inside);
        inside.reduce(|best, other| if rank(&other) < rank(&best) { other } else { best })
    }

    /// Whether no trial, ended or not, has the values at this point.
    pub fn is_new(&self, space: &Space, x: &[f64]) -> bool {
        let stored = space.encode(&space.decode_as_written(x));
        stored.is_some_and(|stored| !self.seen.contains_key(&point_key(&stored)))
    }
}

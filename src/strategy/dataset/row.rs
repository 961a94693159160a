//! One line of what the models learn from: a run, or a configuration's runs in all its cases.

use std::sync::Arc;

use super::{Origin, Roles};
use crate::math::random::point_key;
use crate::strategy::goal::Reading;
use crate::trial::{Goal, Score, State, Trial};

#[derive(Clone, Debug)]
pub(in crate::strategy) enum Outcome {
    /// Not yet ended.
    Open,
    Failed,
    Scored(Score),
    /// Ended early or left incomplete, with its score at that moment if it had one.
    Pruned(Option<Score>),
}

#[derive(Clone, Debug)]
pub(in crate::strategy) struct Row {
    /// The index in the study of its first trial.
    pub trial: usize,
    pub x: Vec<f64>,
    /// Each part with a tolerance as it was made; empty if all were nominal.
    pub made: Vec<f64>,
    pub outcome: Outcome,
    /// Whether today's space allows it, so that it may be recommended.
    pub inside: bool,
    /// Whether every fidelity is at its target.
    pub at_target: bool,
    pub origin: Origin,
    pub cost: Option<f64>,
    /// By bopt's clock.
    pub seconds: Option<f64>,
    /// The time limit that ended it, and the seed that it shares, in a study of instances.
    pub censored: Option<f64>,
    pub seed: Option<u32>,
    /// The loss's derivatives along some axes of the cube.
    pub slopes: Vec<(usize, f64)>,
    /// It was pruned, and its score is where it was heading.
    pub is_forecast: bool,
    /// In a fit: the residuals of all its cases, one after another.
    pub residuals: Vec<f64>,
    /// What each of its cases gave, where the goal has more to it than one number.
    pub readings: Vec<Arc<Reading>>,
    /// The instances that those belong to; empty for a single run.
    pub cases: Vec<usize>,
}

impl Row {
    pub(super) fn new(index: usize, trial: &Trial, x: Vec<f64>, inside: bool, roles: &Roles) -> Row {
        Row {
            trial: index,
            at_target: roles.is_at_target(&x),
            x,
            made: Vec::new(),
            outcome: Outcome::Open,
            inside,
            origin: Origin::of(&trial.source),
            cost: None,
            seconds: None,
            censored: None,
            seed: trial.seed,
            slopes: Vec::new(),
            is_forecast: false,
            residuals: Vec::new(),
            readings: Vec::new(),
            cases: Vec::new(),
        }
    }

    pub(super) fn end(&mut self, trial: &Trial, goal: &Goal) {
        self.cost = goal.cost(&trial.parameters, &trial.outputs);
        (self.seconds, self.censored) = (trial.run_seconds, trial.censored);
        self.outcome = match (trial.state, goal.score(&trial.parameters, &trial.outputs)) {
            (State::Failed, _) => Outcome::Failed,
            (State::Done, Ok(score)) => Outcome::Scored(score),
            // A result that lacks what an edited goal needs is no crash: it just says nothing.
            (_, score) => Outcome::Pruned(score.ok()),
        };
        if let Outcome::Pruned(Some(score)) = &mut self.outcome
            && trial.forecast.len() == score.losses.len()
        {
            score.losses =
                goal.objectives.iter().zip(&trial.forecast).map(|(objective, value)| objective.flip(*value)).collect();
            self.is_forecast = true;
        }
    }

    /// The same for two rows only if the program got the same values.
    pub fn key(&self) -> u64 {
        if self.made.is_empty() { point_key(&self.x) } else { point_key(&[&self.x[..], &self.made].concat()) }
    }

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

    /// Whether both have a result, and this one's is better: feasible first, then by loss or by violation.
    pub fn is_better(&self, other: &Row) -> bool {
        self.score().zip(other.score()).is_some_and(|(score, rival)| score.rank() < rival.rank())
    }
}

/// The best of some rows with results, the first among equals.
pub(in crate::strategy) fn best_of<'a>(rows: impl Iterator<Item = &'a Row>) -> Option<&'a Row> {
    rows.reduce(|best, row| if row.is_better(best) { row } else { best })
}

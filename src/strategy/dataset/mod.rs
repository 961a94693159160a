//! The trials as the search sees them: points of the unit cube with their outcomes.

mod origin;
mod relatives;
mod roles;

use std::collections::HashMap;

use super::problem::Problem;
use crate::math::order::median;
use crate::math::random::point_key;
use crate::model::warp::Warp;
use crate::space::Space;
use crate::trial::{Goal, Score, State, Trial};
pub(super) use origin::Origin;
pub(super) use relatives::RelativeModel;
pub(super) use roles::MAX_CONDITIONS;
use roles::Roles;

/// Threads that add in another order change the last digits, which is no noise to speak of.
const NEGLIGIBLE: f64 = 1e-4;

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
    /// By bopt's clock.
    pub seconds: Option<f64>,
    /// The time limit that ended it, and the seed that it shares, in a study of instances.
    pub censored: Option<f64>,
    pub seed: Option<u32>,
    /// The loss's derivatives along some axes of the cube.
    pub slopes: Vec<(usize, f64)>,
    /// It was pruned, and its score is where it was heading.
    pub is_forecast: bool,
    /// For a composite goal: the residuals, and the outputs that `Dataset::outputs` names.
    pub residuals: Vec<f64>,
    pub outputs: Vec<f64>,
}

impl Row {
    fn new(index: usize, trial: &Trial, x: Vec<f64>, inside: bool, roles: &Roles) -> Row {
        Row {
            trial: index,
            at_target: roles.is_at_target(&x),
            x,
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
            outputs: Vec::new(),
        }
    }

    fn end(&mut self, trial: &Trial, goal: &Goal) {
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
    /// The runs of the program with its own defaults on an instance, which is all that their points hold.
    pub bare: Vec<Row>,
    pub roles: Roles,
    pub relatives: Vec<RelativeModel>,
    /// The axes that the user holds for the next points.
    pub held: crate::model::fixed::FixedFeatures,
    /// The outputs that a composite goal is made of, besides any residuals.
    pub outputs: Vec<String>,
    /// All the study's trials.
    pub trials: usize,
    /// The trials that count against the budget, open ones included.
    pub spent: usize,
    /// What the ended ones among them cost.
    pub cost: f64,
    /// The time that choosing them took.
    pub overhead: f64,
    /// The same for each.
    pub overheads: Vec<f64>,
    /// The rows with a score.
    pub scored: usize,
    /// Those, and the pruned rows that a model learns from.
    pub informative: usize,
    /// For each objective, the largest difference between two results of one point; empty until a point has two.
    pub repeat_gaps: Vec<f64>,
    /// The same for each constraint's value.
    constraint_gaps: Vec<f64>,
    /// Of an objective or a constraint: as declared, or else as repeated points have shown.
    pub noisy: bool,
    /// The fresh runs since the search last chose a point, each with its trial's index.
    pub fresh_runs: Vec<(usize, Origin)>,
    /// The program has been started with its own defaults.
    pub has_bare_run: bool,
    /// A budget of time or cost is so near its end that the rest goes to fresh runs.
    pub is_closing: bool,
    /// The trials that may still change, each with its row if it has one.
    open: Vec<(usize, Option<usize>)>,
    /// Every point tried, with its first losses and constraint values once it has some.
    seen: HashMap<u64, Vec<f64>>,
}

impl Dataset {
    pub fn new(problem: &Problem) -> Self {
        let relatives = problem.relatives.iter().map(|relative| RelativeModel::of(relative, &problem.space)).collect();
        Self { roles: Roles::of(problem), relatives, ..Self::default() }
    }

    /// `trials` must hold the ones given before, of which only unsettled ones may have changed.
    pub fn sync(&mut self, problem: &Problem, trials: &[Trial]) {
        if trials.len() < self.trials {
            *self = Self::new(problem);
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
        self.noisy = goal.is_declared_noisy()
            || self.roles.precision.is_some()
            || (goal.noisy.is_none()
                && (self.shows_noise()
                    || (0..self.constraint_gaps.len()).any(|index| self.is_constraint_noisy(index))));
    }

    /// Whether repeated points have shown that the objectives are exact, whatever the constraints are.
    pub fn has_exact_objectives(&self) -> bool {
        !self.repeat_gaps.is_empty() && !self.shows_noise()
    }

    /// Until a point has been repeated, a constraint is taken to be as the objective is.
    pub fn is_constraint_noisy(&self, index: usize) -> bool {
        let size = || median(self.scores().map(|(_, score)| score.constraint_values[index].abs())).unwrap_or(0.0);
        self.constraint_gaps.get(index).map_or(self.noisy, |gap| *gap > 0.0 && *gap > NEGLIGIBLE * size())
    }

    fn shows_noise(&self) -> bool {
        self.repeat_gaps.iter().enumerate().any(|(objective, gap)| {
            let explored = self.scores().filter(|(row, _)| row.origin != Origin::Local);
            let losses: Vec<f64> = explored.map(|(_, score)| score.losses[objective]).collect();
            gap * Warp::linear(&losses).slope(0.0) > NEGLIGIBLE
        })
    }

    /// Takes in one more trial, as open.
    pub fn add(&mut self, problem: &Problem, trial: &Trial) {
        let is_used = trial.state != State::Discarded;
        let row =
            (is_used && !trial.bare).then(|| problem.space.locate(&trial.parameters)).flatten().map(|(x, inside)| {
                self.seen.entry(point_key(&x)).or_default();
                self.rows.push(Row::new(self.trials, trial, x, inside, &self.roles));
                self.rows.len() - 1
            });
        let bare = (is_used && trial.bare).then(|| self.roles.locate_instance(&problem.space, &trial.parameters));
        self.bare.extend(bare.flatten().map(|x| Row::new(self.trials, trial, x, true, &self.roles)));
        match Origin::of(&trial.source) {
            origin if origin.is_fresh_run() => self.fresh_runs.push((self.trials, origin)),
            _ => self.fresh_runs.clear(),
        }
        self.has_bare_run |= trial.bare;
        self.open.push((self.trials, row));
        self.trials += 1;
        self.spent += usize::from(trial.spends_budget() && trial.was.is_none_or(State::is_settled));
    }

    fn settle(&mut self, problem: &Problem, trial: &Trial, row: Option<usize>) {
        let Problem { goal, space, .. } = problem;
        let cost = goal.cost(&trial.parameters, &trial.outputs);
        if trial.spends_budget() {
            self.cost += cost.unwrap_or(0.0);
            self.overhead += trial.suggest_seconds;
            self.overheads.push(trial.suggest_seconds);
        }
        if trial.bare {
            let own = self.bare.iter_mut().rfind(|row| row.trial as u64 + 1 == trial.id);
            own.into_iter().for_each(|row| row.end(trial, goal));
        }
        let Some(row) = row.map(|row| &mut self.rows[row]) else { return };
        row.end(trial, goal);
        self.informative += usize::from(row.last_score().is_some());
        if let Some(score) = row.score() {
            self.scored += 1;
            let first = self.seen.entry(point_key(&row.x)).or_default();
            let numbers = [&score.losses[..], &score.constraint_values].concat();
            if first.is_empty() {
                *first = numbers;
            } else {
                self.repeat_gaps.resize(score.losses.len(), 0.0);
                self.constraint_gaps.resize(score.constraint_values.len(), 0.0);
                let gaps = self.repeat_gaps.iter_mut().chain(&mut self.constraint_gaps);
                first.iter().zip(numbers).zip(gaps).for_each(|((first, own), gap)| *gap = gap.max((first - own).abs()));
            }
        }
        if goal.is_composite() && row.score().is_some() {
            if self.scored == 1 {
                self.outputs = goal.outputs_used(&trial.outputs);
            }
            row.residuals = goal.misfit.as_ref().and_then(|misfit| misfit.residuals(trial).ok()).unwrap_or_default();
            row.outputs = self.outputs.iter().filter_map(|name| trial.outputs.get(name).copied()).collect();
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

    /// The rows of the fresh runs since the search last chose a point.
    pub fn fresh_rows(&self) -> impl DoubleEndedIterator<Item = &Row> {
        let first = self.fresh_runs.first().map_or(usize::MAX, |(trial, _)| *trial);
        self.rows[self.rows.partition_point(|row| row.trial < first)..].iter()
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

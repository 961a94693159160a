//! The trials as the search sees them: points of the unit cube with their outcomes.

mod origin;
mod penalty;
mod roles;
mod row;
mod source_tasks;

use std::collections::HashMap;
use std::sync::Arc;

use super::goal::Terms;
use super::problem::Problem;
use crate::expr::Value;
use crate::math::order::median;
use crate::math::random::{digest, point_key};
use crate::model::fixed::FixedFeatures;
use crate::model::warp::Warp;
use crate::space::Space;
use crate::trial::{Score, Stamp, State, Trial};
pub(super) use origin::Origin;
pub(super) use penalty::Penalties;
pub(super) use roles::Roles;
pub(super) use row::{Outcome, Row, best_of};
pub(super) use source_tasks::SourceTask;

/// Threads that add in another order change the last digits, which is no noise to speak of.
const NEGLIGIBLE_NOISE: f64 = 1e-4;
/// A constraint is slack while it has stayed farther from its limit than this many times its whole range of values.
const SLACK_RANGES: f64 = 2.0;

/// Kept in step with the study by `sync`, at a cost that depends on what changed alone.
#[derive(Clone, Debug, Default)]
pub(super) struct Dataset {
    /// In the study's order, less the trials that have no meaning in today's space.
    pub rows: Vec<Row>,
    /// The runs of the program with its own defaults on an instance, which is all that their points hold.
    pub bare: Vec<Row>,
    pub roles: Roles,
    pub source_tasks: Arc<[SourceTask]>,
    /// The axes that the user holds for the next points.
    pub held: FixedFeatures,
    /// The goal's expressions, as the first result has shown them; `None` where the goal is one plain number.
    pub terms: Option<Arc<Terms>>,
    /// All the study's trials; where rows hold several runs, the number of rows.
    pub trials: usize,
    /// The runs that a row takes.
    pub runs_per_row: usize,
    /// The trials that count against the budget, open ones included.
    pub spent: usize,
    /// What the ended ones among them cost.
    pub cost: f64,
    /// The time that choosing them took, in all and for each.
    pub overhead: f64,
    pub overheads: Arc<Vec<f64>>,
    /// The rows with a score.
    pub scored: usize,
    /// Those, and the pruned rows that a model learns from.
    pub informative: usize,
    /// For each objective, the largest difference between two results of one point; empty until a point has two.
    pub repeat_gaps: Vec<f64>,
    /// The same for each constraint's value.
    constraint_gaps: Vec<f64>,
    /// The least and the greatest value of each constraint.
    constraint_ranges: Vec<(f64, f64)>,
    /// Of an objective, or of a constraint that is not slack: as declared, or else as repeated points have shown.
    pub noisy: bool,
    /// Some objective orders two results otherwise than the first objective does.
    pub has_trade_off: bool,
    /// The fresh runs since the search last chose a point or the study was changed.
    pub fresh_runs: Vec<FreshRun>,
    /// Changes with the goal and with any correction of a result.
    pub basis: u32,
    /// The program has been started with its own defaults.
    pub has_bare_run: bool,
    /// A budget of time or cost is so near its end that the rest goes to fresh runs.
    pub is_closing: bool,
    /// The trials that may still change, each with its row if it has one.
    open: Vec<(usize, Option<usize>)>,
    /// Every point tried, with its first losses and constraint values once it has some.
    seen: HashMap<u64, Vec<f64>>,
    /// A sum over the corrections that have been made, which ignores their order.
    corrections: u64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct FreshRun {
    pub trial: usize,
    pub origin: Origin,
    pub stamp: Option<Stamp>,
}

impl Dataset {
    pub fn new(problem: &Problem) -> Self {
        let source_tasks = problem.relatives.iter().map(|task| SourceTask::of(task, &problem.space)).collect();
        Self { roles: Roles::of(problem), source_tasks, runs_per_row: 1, ..Self::default() }
    }

    /// The same study seen as these rows, each of which stands for a configuration over its instances.
    pub fn grouped(&self, rows: Vec<Row>, runs_per_row: usize) -> Self {
        let grouped = Self {
            roles: self.roles.grouped(),
            source_tasks: self.source_tasks.clone(),
            held: self.held.iter().copied().filter(|(axis, _)| !self.roles.is_environment(*axis)).collect(),
            terms: self.terms.clone(),
            trials: rows.len(),
            runs_per_row,
            overheads: self.overheads.clone(),
            repeat_gaps: self.repeat_gaps.clone(),
            constraint_gaps: self.constraint_gaps.clone(),
            constraint_ranges: self.constraint_ranges.clone(),
            open: (0..rows.len()).filter(|&at| rows[at].is_open()).map(|at| (rows[at].trial, Some(at))).collect(),
            seen: rows.iter().map(|row| (point_key(&row.x), Vec::new())).collect(),
            scored: rows.iter().filter(|row| row.score().is_some()).count(),
            informative: rows.iter().filter(|row| row.last_score().is_some()).count(),
            rows,
            bare: Vec::new(),
            fresh_runs: Vec::new(),
            has_trade_off: false,
            ..*self
        };
        let has_trade_off = grouped.scores().any(|(_, score)| grouped.is_traded(score));
        Dataset { has_trade_off, ..grouped }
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
        let is_noisy = |index: usize| !self.is_slack(index) && self.is_constraint_noisy(index);
        self.noisy = goal.is_declared_noisy()
            || self.roles.precision.is_some()
            || (goal.noisy.is_none() && (self.shows_noise() || (0..self.constraint_gaps.len()).any(is_noisy)));
        self.basis = digest([goal.fingerprint(), self.corrections]) as u32;
        let is_outdated = |run: &FreshRun| run.stamp.map_or(self.corrections != 0, |stamp| stamp.basis != self.basis);
        if let Some(last) = self.fresh_runs.iter().rposition(is_outdated) {
            self.fresh_runs.drain(..=last);
        }
    }

    /// Whether repeated points have shown that the objectives are exact, whatever the constraints are.
    pub fn has_exact_objectives(&self) -> bool {
        !self.repeat_gaps.is_empty() && !self.shows_noise()
    }

    /// Until a point has been repeated, a constraint is taken to be as the objective is.
    pub fn is_constraint_noisy(&self, index: usize) -> bool {
        let size = || median(self.scores().map(|(_, score)| score.constraint_values[index].abs())).unwrap_or(0.0);
        self.constraint_gaps.get(index).map_or(self.noisy, |gap| *gap > 0.0 && *gap > NEGLIGIBLE_NOISE * size())
    }

    /// Whether a constraint has stayed so far inside its limit that the search can ignore it.
    pub fn is_slack(&self, index: usize) -> bool {
        self.constraint_ranges.get(index).is_some_and(|(low, high)| high + SLACK_RANGES * (high - low) < 0.0)
    }

    /// Whether a constraint has had just two values, as far apart as those of a flag or a test.
    pub fn is_switch(&self, index: usize) -> bool {
        let Some(&(low, high)) = self.constraint_ranges.get(index) else { return false };
        [1.0, 2.0].contains(&(high - low))
            && self.scores().all(|(_, score)| [low, high].contains(&score.constraint_values[index]))
    }

    /// How far a constraint's value is from its limit, in units of its whole range of values.
    pub fn relative_margin(&self, index: usize, value: f64) -> f64 {
        let range = self.constraint_ranges.get(index).map(|(low, high)| high - low);
        value / range.filter(|range| range.is_normal()).unwrap_or(1.0)
    }

    fn shows_noise(&self) -> bool {
        self.repeat_gaps.iter().enumerate().filter(|(_, gap)| **gap > 0.0).any(|(objective, gap)| {
            let explored = self.scores().filter(|(row, _)| !row.origin.is_local());
            let losses: Vec<f64> = explored.map(|(_, score)| score.losses[objective]).collect();
            gap * Warp::linear(&losses).slope(0.0) > NEGLIGIBLE_NOISE
        })
    }

    /// Whether this score beats another in one objective and loses to it in a second.
    fn is_traded(&self, score: &Score) -> bool {
        let beats = |a: &Score, b: &Score| a.losses.iter().zip(&b.losses).any(|(a, b)| a < b);
        score.losses.len() > 1 && self.scores().any(|(_, other)| beats(score, other) && beats(other, score))
    }

    /// Takes in one more trial, as open.
    pub fn add(&mut self, problem: &Problem, trial: &Trial) {
        let is_used = trial.state != State::Discarded;
        let row = (is_used && !trial.bare).then(|| problem.space.locate(&trial.design(&problem.space))).flatten().map(
            |(x, inside)| {
                let parts = problem.space.tolerances().filter(|_| !trial.nominal.is_empty());
                let made = parts.map(|(part, axis)| {
                    trial
                        .parameters
                        .get(&part.name)
                        .and_then(Value::as_f64)
                        .unwrap_or(part.number_at(axis.map_or(0.0, |axis| x[axis])))
                });
                let row = Row { made: made.collect(), ..Row::new(self.trials, trial, x, inside, &self.roles) };
                self.seen.entry(row.key()).or_default();
                self.rows.push(row);
                self.rows.len() - 1
            },
        );
        let bare = (is_used && trial.bare).then(|| self.roles.locate_instance(&problem.space, &trial.parameters));
        self.bare.extend(bare.flatten().map(|x| Row::new(self.trials, trial, x, true, &self.roles)));
        let origin = Origin::of(&trial.source);
        if origin.is_fresh_run() {
            self.fresh_runs.push(FreshRun { trial: self.trials, origin, stamp: trial.stamp });
        } else {
            self.fresh_runs.clear();
        }
        // Mending a fresh run itself changes nothing about how the answer was chosen.
        if !origin.is_fresh_run() && (!is_used || !trial.replaced.is_empty()) {
            let correction = digest([trial.id, trial.replaced.len() as u64, u64::from(is_used)]);
            self.corrections = self.corrections.wrapping_add(correction);
        }
        self.has_bare_run |= trial.bare;
        self.open.push((self.trials, row));
        self.trials += 1;
        self.spent += usize::from(trial.spends_budget() && trial.was.is_none_or(State::is_settled));
    }

    fn settle(&mut self, problem: &Problem, trial: &Trial, index: Option<usize>) {
        let Problem { goal, space, .. } = problem;
        if trial.spends_budget() {
            self.cost += goal.cost(&trial.parameters, &trial.outputs).unwrap_or(0.0);
            self.overhead += trial.suggest_seconds;
            Arc::make_mut(&mut self.overheads).push(trial.suggest_seconds);
        }
        if let Some(row) = self.bare.iter_mut().rfind(|row| trial.bare && row.trial as u64 + 1 == trial.id) {
            row.end(trial, goal);
        }
        let Some(index) = index else { return };
        self.rows[index].end(trial, goal);
        self.informative += usize::from(self.rows[index].last_score().is_some());
        let Some(score) = self.rows[index].score().cloned() else { return };
        self.note_score(self.rows[index].key(), &score);
        if self.scored == 1 {
            self.terms = Terms::of(problem, &trial.outputs).map(Arc::new);
        }
        let row = &mut self.rows[index];
        row.residuals = goal.misfit.as_ref().and_then(|misfit| misfit.residuals(trial).ok()).unwrap_or_default();
        row.readings.extend(self.terms.as_ref().and_then(|terms| terms.read(goal, trial, &score)).map(Arc::new));
        if goal.gradient.is_some() {
            let slope = |axis: usize| {
                let rates = space.rates(&row.x, axis)?;
                let parts = rates.iter().map(|(name, rate)| Some(goal.slope(name, &trial.outputs)? * rate));
                parts.sum::<Option<f64>>().filter(|slope| slope.is_finite()).map(|slope| (axis, slope))
            };
            row.slopes = (0..row.x.len()).filter_map(slope).collect();
        }
    }

    /// Takes a new result at a point into the running totals.
    fn note_score(&mut self, key: u64, score: &Score) {
        self.scored += 1;
        self.has_trade_off = self.has_trade_off || self.is_traded(score);
        self.constraint_ranges.resize(score.constraint_values.len(), (f64::INFINITY, f64::NEG_INFINITY));
        for (range, value) in self.constraint_ranges.iter_mut().zip(&score.constraint_values) {
            *range = (range.0.min(*value), range.1.max(*value));
        }
        let (first, numbers) =
            (self.seen.entry(key).or_default(), [&score.losses[..], &score.constraint_values].concat());
        if first.is_empty() {
            *first = numbers;
            return;
        }
        self.repeat_gaps.resize(score.losses.len(), 0.0);
        self.constraint_gaps.resize(score.constraint_values.len(), 0.0);
        let gaps = self.repeat_gaps.iter_mut().chain(&mut self.constraint_gaps);
        first.iter().zip(numbers).zip(gaps).for_each(|((first, again), gap)| *gap = gap.max((first - again).abs()));
    }

    /// The rows of the fresh runs that still count.
    pub fn fresh_rows(&self) -> impl DoubleEndedIterator<Item = &Row> {
        self.rows[self.index_of(self.fresh_runs.first().map_or(usize::MAX, |run| run.trial))..].iter()
    }

    /// The place among the rows of the one that begins with this trial.
    pub fn index_of(&self, trial: usize) -> usize {
        self.rows.partition_point(|row| row.trial < trial)
    }

    /// The rows that have not ended yet.
    pub fn pending(&self) -> impl Iterator<Item = &Row> {
        self.open.iter().filter_map(|(_, row)| Some(&self.rows[(*row)?]))
    }

    /// The rows that ran to their end, with their scores.
    pub fn scores(&self) -> impl Iterator<Item = (&Row, &Score)> + Clone {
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

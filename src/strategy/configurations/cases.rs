//! Which cases a configuration needs, and the one row that its runs in them make. The search then sees what a
//! wrapper that loops over the cases would show it.

use std::collections::BTreeSet;

use super::{Configuration, Run, RunHistory, on};
use crate::math::order::{greatest, least_by};
use crate::strategy::dataset::{Dataset, Outcome, Row};
use crate::strategy::plan::Scenarios;
use crate::trial::{Aggregate, Score, aggregate};

/// A configuration that has crashed so often and never worked is given up, even if no other has worked there either.
const UNPROVEN_CRASHES: usize = 2;

pub(in crate::strategy) struct NeededCases {
    /// Those over which the objective is taken.
    pub objective: Vec<usize>,
    /// Those and the ones that govern a constraint or cause crashes, in ascending order.
    pub all: Vec<usize>,
}

/// A configuration's first run in each case, or its second, and so on.
pub(in crate::strategy) struct Round<'a, 'b> {
    pub configuration: &'b Configuration<'a>,
    /// By instance.
    pub runs: Vec<Run<'a>>,
    pub first: &'a Row,
}

impl<'a> Round<'a, '_> {
    pub fn run_on(&self, instance: usize) -> Option<&Run<'a>> {
        self.runs.binary_search_by_key(&instance, |run| run.instance).ok().map(|at| &self.runs[at])
    }
}

impl<'a> RunHistory<'a> {
    /// In the order in which they began. A fresh run only fills a gap in the first round.
    pub fn rounds(&self) -> Vec<Round<'a, '_>> {
        let mut rounds = Vec::new();
        for configuration in &self.configurations {
            let count = configuration.raced.keys().map(|(_, round)| round + 1).max().unwrap_or(1);
            let mut lists = vec![Vec::new(); count];
            configuration.raced.iter().for_each(|((_, round), run)| lists[*round].push(*run));
            let is_gap =
                |&(instance, round): &(usize, usize)| round == 0 && on(&configuration.raced, instance).next().is_none();
            lists[0].extend(configuration.fresh.iter().filter(|(key, _)| is_gap(key)).map(|(_, run)| *run));
            lists[0].sort_by_key(|run| run.instance);
            for runs in lists {
                let first = runs.iter().map(|run| run.row).min_by_key(|row| row.trial);
                rounds.extend(first.map(|first| Round { configuration, runs, first }));
            }
        }
        rounds.sort_by_key(|round| round.first.trial);
        rounds
    }

    /// Whether a crash has made further runs of a round pointless.
    pub fn is_lost(&self, round: &Round) -> bool {
        let mut crashes = round.runs.iter().filter(|run| run.has_crashed() && self.weight(run.instance) > 0.0);
        let has_worked = round.runs.iter().any(|run| run.result().is_some());
        crashes.clone().count() >= UNPROVEN_CRASHES && !has_worked
            || crashes.any(|run| !self.records[run.instance].is_unproven())
    }

    pub fn needed_cases(&self) -> NeededCases {
        let (problem, training) = (self.context.problem, self.training());
        let Scenarios::Cases { sample, has_survey } = self.context.plan.scenarios else {
            return NeededCases { objective: training.clone().collect(), all: training.collect() };
        };
        let may_skip = problem.may_skip_cases() && has_survey;
        if may_skip && !self.configurations.iter().any(|configuration| self.is_whole(configuration)) {
            return NeededCases { objective: training.clone().collect(), all: training.collect() };
        }
        let mut all: BTreeSet<usize> = training.clone().filter(|&case| self.records[case].crashes > 0).collect();
        let terms = self.context.data.terms.as_ref().map_or(1, |terms| terms.all.len());
        let is_worst = may_skip && self.aggregate() == Aggregate::Worst;
        // Under noise a margin that comes out highest by chance would make every case govern, which is only prudent.
        for term in usize::from(!is_worst)..terms {
            self.configurations.iter().for_each(|configuration| self.note_governing(configuration, term, &mut all));
        }
        let is_even = |configuration: &Configuration| {
            let mut losses = configuration.runs().filter_map(Run::result);
            losses.next().is_none_or(|first| losses.all(|loss| loss == first))
        };
        if may_skip && (is_worst || self.configurations.iter().all(is_even)) {
            all.extend(training.take(usize::from(all.is_empty())));
            return NeededCases { objective: all.iter().copied().collect(), all: all.into_iter().collect() };
        }
        let mut objective = self.shuffled(training);
        objective.truncate(sample);
        all.extend(&objective);
        NeededCases { objective, all: all.into_iter().collect() }
    }

    /// Adds the case in which a term of the goal was worst for this configuration, unless one of `governing` ties with it.
    fn note_governing(&self, configuration: &Configuration, term: usize, governing: &mut BTreeSet<usize>) {
        let value = |run: &Run| match term.checked_sub(1) {
            Some(constraint) => Some(run.row.score()?.constraint_values[constraint]),
            None => run.result(),
        };
        let runs = configuration.runs().filter(|run| self.weight(run.instance) > 0.0);
        let values: Vec<(usize, f64)> = runs.filter_map(|run| Some((run.instance, value(run)?))).collect();
        let Some(&(case, worst)) = least_by(&values, |(_, value)| -value).filter(|_| values.len() > 1) else { return };
        if !values.iter().any(|(other, value)| *value == worst && governing.contains(other)) {
            governing.insert(case);
        }
    }

    /// The study with one row for each round.
    pub fn by_rounds(&self) -> Dataset {
        let needed = self.needed_cases();
        let rows = self.rounds().iter().map(|round| self.row(round, &needed)).collect();
        self.context.data.grouped(rows, needed.all.len().max(1))
    }

    fn row(&self, round: &Round, needed: &NeededCases) -> Row {
        let mut row = Row {
            x: round.configuration.x.clone(),
            cost: round.runs.iter().map(|run| run.row.cost).sum(),
            is_forecast: true,
            slopes: Vec::new(),
            residuals: Vec::new(),
            readings: Vec::new(),
            ..round.first.clone()
        };
        let runs: Option<Vec<&Run>> = needed.all.iter().map(|&case| round.run_on(case)).collect();
        let whole = runs.filter(|runs| runs.iter().all(|run| run.result().is_some()));
        row.outcome = match (self.score(round, needed), &whole) {
            _ if self.is_lost(round) => Outcome::Failed,
            _ if round.runs.iter().any(|run| run.row.is_open()) => Outcome::Open,
            (Some(score), Some(_)) => Outcome::Scored(score),
            (score, _) => Outcome::Pruned(score),
        };
        row.is_forecast = whole.is_none() && round.runs.iter().all(|run| !run.is_cut_off() || run.row.is_forecast);
        // A test instance or another round may have ruled the configuration out.
        row.inside &= !(round.configuration.is_eliminated && row.score().is_some_and(|score| score.feasible));
        let total: f64 = needed.objective.iter().map(|&case| self.weight(case)).sum();
        for run in whole.into_iter().flatten() {
            let share = if needed.objective.contains(&run.instance) { self.weight(run.instance) / total } else { 0.0 };
            let factor = (share * needed.objective.len() as f64).sqrt();
            row.residuals.extend(run.row.residuals.iter().map(|residual| factor * residual));
            row.readings.extend(run.row.readings.iter().cloned());
            for &(axis, slope) in run.row.slopes.iter().filter(|_| self.aggregate() == Aggregate::Mean) {
                match row.slopes.iter_mut().find(|known| known.0 == axis) {
                    Some(known) => known.1 += share * slope,
                    None => row.slopes.push((axis, share * slope)),
                }
            }
        }
        row.cases.clone_from(&needed.all);
        row
    }

    /// The aggregate of the objectives, and each constraint at its worst. `None` if a case of the objective is missing.
    fn score(&self, round: &Round, needed: &NeededCases) -> Option<Score> {
        let goal = &self.context.problem.goal;
        let runs: Vec<&Run> = needed.objective.iter().map(|&case| round.run_on(case)).collect::<Option<_>>()?;
        let losses_of = |objective: usize| {
            // A run that timed out has no score, only the loss that its limit stands for.
            let timed_out = |run: &Run| Some(goal.objectives[0].flip(self.value(run.loss?)));
            let loss = |run: &Run| run.row.last_score().map(|score| score.losses[objective]).or_else(|| timed_out(run));
            let weighted = runs.iter().map(|run| Some((loss(run)?, self.weight(run.instance))));
            Some(aggregate(goal.aggregate_of(objective), &weighted.collect::<Option<Vec<_>>>()?))
        };
        let losses = (0..goal.objectives.len()).map(losses_of).collect::<Option<_>>()?;
        let counted = round.runs.iter().filter(|run| self.weight(run.instance) > 0.0);
        let scores: Vec<&Score> = counted.filter_map(|run| run.row.last_score()).collect();
        let worst = |index: usize| greatest(scores.iter().map(|score| score.constraint_values[index]));
        let constraint_values: Vec<f64> = (0..scores.first()?.constraint_values.len()).map(worst).collect();
        let total: f64 = runs.iter().map(|run| self.weight(run.instance)).sum();
        let variance = |run: &&Run| Some((self.weight(run.instance) / total * run.row.last_score()?.noise?).powi(2));
        let noise = runs.iter().map(variance).sum::<Option<f64>>().map(f64::sqrt);
        Some(Score { losses, feasible: constraint_values.iter().all(|value| *value <= 0.0), constraint_values, noise })
    }
}

//! Running totals over a study's trials, and the stop rules that read them.

use super::Study;
use crate::config::Stop;
use crate::space::Role;
use crate::strategy::{FRESH_RUNS, Finish, Leader};
use crate::trial::{Score, State, Trial};

/// Without a `failures` rule, so many in a row end a study in which nothing has succeeded.
const HOPELESS: usize = 10;
/// Fewer noisy results cannot tell luck from merit.
const FEWEST_UNDER_NOISE: usize = 10;

/// Takes in each trial once, so a step costs the same however long the study is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tally {
    /// Trials that count against `evaluations`: ended, running, or given out by `ask`.
    pub spent: usize,
    pub done: usize,
    pub failed: usize,
    pub pruned: usize,
    pub cost: f64,
    /// The feasible results that no other beats; with one objective, the best.
    pub front: Vec<Score>,
    pub failures_in_a_row: usize,
    /// The setting that leads a race over instances.
    pub leader: Option<Leader>,
    since_better: usize,
    /// A result has reached the target, but the model takes that for luck.
    target_doubted: bool,
}

impl Tally {
    pub fn of(study: &Study) -> Tally {
        let mut tally = Tally::default();
        for trial in study.trials() {
            let state = trial.was.unwrap_or(trial.state);
            tally.spent += usize::from(trial.spends_budget() && (state.is_settled() || trial.state == State::Pending));
            if trial.state == State::Discarded {
                tally.cost += study
                    .config
                    .goal
                    .cost(&trial.parameters, &trial.outputs)
                    .filter(|_| trial.spends_budget())
                    .unwrap_or(0.0);
            } else if trial.state.is_settled() {
                tally.add(study, trial);
            }
        }
        // Whoever continues a study that failures have stopped has presumably mended the program.
        if tally.failures_in_a_row >= study.config.stop.failures.unwrap_or(HOPELESS) {
            tally.failures_in_a_row = 0;
        }
        tally
    }

    /// Takes in an ended trial, and says whether it is better than those before.
    pub fn add(&mut self, study: &Study, trial: &Trial) -> bool {
        match trial.state {
            State::Done => self.done += 1,
            State::Pruned => self.pruned += 1,
            _ => self.failed += 1,
        }
        let beaten = |score: &Score| self.front.iter().any(|old| old.dominates(score) || old.losses == score.losses);
        let better = study.score(trial).filter(|score| score.feasible && !beaten(score) && study.counts_in_full(trial));
        if trial.spends_budget() {
            self.cost += study.config.goal.cost(&trial.parameters, &trial.outputs).unwrap_or(0.0);
            self.failures_in_a_row = if trial.state == State::Failed { self.failures_in_a_row + 1 } else { 0 };
            self.since_better += 1;
        }
        let Some(better) = better else { return false };
        self.front.retain(|old| !better.dominates(old));
        self.front.push(better);
        if self.leader.is_none() {
            self.since_better = 0;
        }
        !study.config.space.has_instances() || study.config.goal.objectives.len() > 1
    }

    /// Takes in who leads the race over the instances, and returns it if that is news.
    pub fn follow_leader(&mut self, study: &mut Study) -> Option<Leader> {
        let leader = study.optimizer.leader(&study.document.trials)?;
        self.since_better = study.trials().len() - leader.trial - 1;
        self.leader.replace(leader).is_none_or(|old| old.trial != leader.trial).then_some(leader)
    }

    /// Under noise, or over an environment, one result is not the objective: the model must agree.
    pub fn weigh_target(&mut self, study: &mut Study) {
        if self.front.iter().any(|best| study.is_on_target(best.loss())) {
            let recommendation = study.recommend();
            let loss = |value: f64| study.config.goal.objectives[0].flip(value);
            // An average over a few of the instances must be on target with its whole interval.
            let expected = match (recommendation.predicted, &recommendation.evidence.instances) {
                (Some(mean), Some(_)) => Some(loss(mean.low).max(loss(mean.high))),
                (None, Some(_)) => Some(f64::INFINITY),
                (predicted, None) => predicted.map(|predicted| loss(predicted.mean)),
            };
            let must_have_model = study.config.goal.is_declared_noisy() && self.done < FEWEST_UNDER_NOISE;
            self.target_doubted = must_have_model
                || recommendation.best.is_none()
                || expected.is_some_and(|loss| !study.is_on_target(loss));
        }
    }

    /// The key of the rule that ends the study after so many seconds in all, if one does.
    pub fn stop_rule(&self, study: &Study, seconds: f64) -> Option<&'static str> {
        let Stop { evaluations, cost, stagnation, failures, .. } = study.config.stop;
        let failures = failures.or((self.done == 0).then_some(HOPELESS));
        let rules = [
            ("target", !self.target_doubted && self.front.iter().any(|best| study.is_on_target(best.loss()))),
            ("failures", failures.is_some_and(|most| self.failures_in_a_row >= most)),
            ("evaluations", evaluations.is_some_and(|most| self.spent >= most)),
            ("time", study.config.stop.seconds.is_some_and(|most| seconds >= most)),
            ("cost", cost.is_some_and(|most| self.cost >= most)),
            ("stagnation", stagnation.is_some_and(|most| self.since_better >= most)),
        ];
        rules.into_iter().find(|(_, met)| *met).map(|(key, _)| key)
    }

    /// Whether a budget of time or cost has only about as much left as the fresh runs at its end need.
    /// `planned` is their number, over instances.
    pub fn is_closing(&self, stop: &Stop, seconds: f64, planned: Option<usize>) -> bool {
        // The most that they may take of it. Runs of the defaults are slower than a race's, which are cut off.
        let (share, runs) = planned.map_or((0.15, 2.0 * *FRESH_RUNS.end() as f64), |runs| (0.3, 1.5 * runs as f64));
        let is_near = |most: f64, used: f64| most - used <= (share * most).min(runs * used / self.spent.max(1) as f64);
        stop.seconds.is_some_and(|most| is_near(most, seconds))
            || stop.cost.is_some_and(|most| is_near(most, self.cost))
    }

    /// How much of the tightest budget is used, from 0 to 1; `None` if there is no budget.
    pub fn share(&self, stop: &Stop, seconds: f64, running: usize) -> Option<f64> {
        let ended = stop.evaluations.map(|most| self.spent.saturating_sub(running) as f64 / most.max(1) as f64);
        let shares = [ended, stop.seconds.map(|most| seconds / most), stop.cost.map(|most| self.cost / most)];
        shares.into_iter().flatten().reduce(f64::max).map(|share| share.min(1.0))
    }
}

impl Study {
    fn is_on_target(&self, loss: f64) -> bool {
        self.config.stop.target.is_some_and(|target| loss <= self.config.goal.objectives[0].flip(target))
    }

    /// Whether a trial lies in today's space, at the target of every fidelity.
    pub(crate) fn counts_in_full(&self, trial: &Trial) -> bool {
        let space = &self.config.space;
        !trial.bare
            && trial.nominal.is_empty()
            && space.contains(&trial.parameters)
            && space.parameters().iter().all(|parameter| match &parameter.role {
                Role::Fidelity { target } => {
                    trial.parameters.get(&parameter.name).is_none_or(|value| value.same(target))
                }
                _ => true,
            })
    }
}

/// How `stopped` names a reason of the search's own.
pub(crate) fn key_of(finish: Finish) -> &'static str {
    match finish {
        Finish::Exhausted => "exhausted",
        Finish::Regret => "regret",
        Finish::Improvement => "improvement",
        Finish::Information => "information",
        Finish::Time => "time",
        Finish::Cost => "cost",
    }
}

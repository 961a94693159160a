//! What every part sees at one step, and what follows from the budget and the roles.

use std::ops::RangeInclusive;

use super::dataset::{Dataset, Origin};
use super::parts::Acquisition;
use super::plan::Plan;
use super::problem::Problem;
use super::settings::{Name, Settings};
use crate::math::random::Stream;
use crate::model::fixed::with_fixed;

/// The answer and the defaults each get a tenth of the budget, within these bounds. Fewer runs give no useful
/// interval, and more narrow it slowly.
pub(crate) const FRESH_RUNS: RangeInclusive<usize> = 3..=15;
/// Below this, those runs would be half of the search.
const MIN_VERIFIED_BUDGET: usize = 12;

/// The share of the budget that may go to measuring the answer on all instances, or else on a sample of them.
pub(super) const WHOLE_SHARE: f64 = 0.3;
pub(super) const SAMPLE_SHARE: f64 = 0.2;

/// The fresh runs of each side, for a budget of so many evaluations.
pub(super) fn fresh_runs(budget: usize) -> usize {
    (budget / 10).clamp(*FRESH_RUNS.start(), *FRESH_RUNS.end())
}

#[derive(Clone, Copy)]
pub(super) struct StepContext<'a> {
    pub problem: &'a Problem,
    pub plan: &'a Plan,
    /// What the search learns from. Over a few cases, a row is a configuration with all its runs.
    pub data: &'a Dataset,
    /// The single runs.
    pub runs: &'a Dataset,
    /// How many points are wanted now, this one included.
    pub wanted: usize,
}

/// Which part sets the fidelity of a trial.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum FidelityBy {
    /// There is none, or it stays at its target.
    Nobody,
    Rule,
    Acquisition,
}

impl StepContext<'_> {
    /// This step's random numbers for one purpose.
    pub fn stream(&self, purpose: &str) -> Stream {
        Stream::new(self.problem.seed, purpose, self.data.trials as u64)
    }

    pub fn is_noisy(&self) -> bool {
        self.data.noisy
    }

    /// Whether results are only assumed to be exact, since no point has been run twice.
    pub fn is_unrepeated(&self) -> bool {
        self.problem.goal.noisy.is_none() && !self.runs.noisy && self.runs.repeat_gaps.is_empty()
    }

    /// Whether a trial's own losses are the goal's, even if its constraints are noisy.
    pub fn has_exact_objectives(&self) -> bool {
        let (goal, roles) = (&self.problem.goal, &self.data.roles);
        !self.needs_model()
            || !goal.is_declared_noisy()
                && !roles.has_environment()
                && roles.precision.is_none()
                && self.data.has_exact_objectives()
    }

    pub fn has_several_objectives(&self) -> bool {
        self.problem.goal.objectives.len() > 1
    }

    /// Whether the search has a front to extend. Objectives that agree on every result so far are as good as one.
    pub fn has_trade_off(&self) -> bool {
        self.data.has_trade_off
    }

    /// The number of axes on which the rows differ.
    pub fn dimensions(&self) -> usize {
        self.problem.space.dimensions() - self.data.roles.reference.len()
    }

    /// The budget of evaluations, in rows.
    pub fn evaluations(&self) -> Option<usize> {
        Some(self.problem.budget.evaluations? / self.data.runs_per_row)
    }

    /// Whether a trial's own result is not the goal's value there, so that only a model can judge.
    pub fn needs_model(&self) -> bool {
        self.data.roles.has_environment() || self.is_noisy() || self.problem.space.has_tolerances()
    }

    /// Whether BLOSSOM is in charge. Its differences fail under noise and beside a crash.
    pub fn is_blossom(&self) -> bool {
        let mut differences = self.data.rows.iter().filter(|row| row.origin == Origin::QuasiNewton);
        self.problem.settings.name == Name::Blossom
            && !self.is_noisy()
            && differences.all(|row| row.is_open() || row.score().is_some())
    }

    /// Whether the model's claim about the whole space decides when the study ends.
    pub fn is_judged(&self) -> bool {
        self.problem.budget.tolerance().is_some() || self.is_blossom()
    }

    /// The acquisition of the global step. `None` stands for the exact criteria of the default GP: the hypervolume
    /// improvement for several objectives, and else the discrete knowledge gradient.
    pub fn acquisition(&self) -> Option<Acquisition> {
        let (Settings { parts, safe, .. }, roles) = (&self.problem.settings, &self.data.roles);
        let several = self.has_trade_off();
        match () {
            _ if self.is_blossom() && parts.acquisition.is_none() && parts.batch.is_none() => Some(Acquisition::Pes),
            _ if parts.is_named => Some(parts.acquisition()),
            _ if several && !roles.targets.is_empty() => Some(Acquisition::Kg),
            _ if !safe.is_empty() || several && roles.has_environment() => Some(Acquisition::Ei),
            _ => (!several && !self.needs_model()).then_some(Acquisition::Ei),
        }
    }

    /// `bo` with an acquisition that cannot weigh a fidelity is the yardstick for those that can, so it uses none.
    pub fn fidelity_by(&self) -> FidelityBy {
        let Settings { name, parts, .. } = &self.problem.settings;
        match self.acquisition() {
            _ if self.data.roles.targets.is_empty() || name.is_baseline() => FidelityBy::Nobody,
            Some(acquisition) if acquisition.weighs_fidelity() => FidelityBy::Acquisition,
            _ if parts.is_named && *name == Name::Bo || self.has_trade_off() => FidelityBy::Nobody,
            _ => FidelityBy::Rule,
        }
    }

    /// Whether the next point is the last that the strategy chooses, before its repeats and any `confirm`.
    pub fn is_last_choice(&self) -> bool {
        let Settings { confirm, repeats, .. } = self.problem.settings;
        self.trials_left().is_some_and(|left| left <= confirm.unwrap_or(0) + repeats.unwrap_or(1))
    }

    /// The budget in the units of a trial's cost, and how much of it is spent. Where cost is time,
    /// the time for choosing counts too.
    fn cost_budget(&self) -> Option<(f64, f64)> {
        let (Problem { budget, goal, .. }, data) = (self.problem, self.data);
        let seconds = budget.seconds.map(|seconds| seconds * budget.workers.max(1) as f64);
        // Without a role, measured times stay out of the search, so that a resume repeats it.
        let is_planned = goal.cost.is_none() && (data.roles.precision.is_some() || !data.roles.targets.is_empty());
        budget
            .cost
            .map(|most| (most, data.cost))
            .or(seconds.filter(|_| is_planned).zip(Some(data.cost + data.overhead)))
    }

    pub fn cost_left(&self) -> Option<f64> {
        self.cost_budget().map(|(most, spent)| most - spent)
    }

    /// The share of the budget that is spent, by the rule that is nearest to its end.
    pub fn progress(&self) -> Option<f64> {
        let trials = self.problem.budget.evaluations.map(|most| self.data.spent as f64 / most.max(1) as f64);
        let shares = trials.into_iter().chain(self.cost_budget().map(|(most, spent)| spent / most));
        shares.filter(|share| *share < 1.0).reduce(f64::max)
    }

    /// Whether the budget has room for no more than this many trials of this cost.
    pub fn is_ending(&self, cost: f64, trials: usize) -> bool {
        self.trials_left().is_some_and(|left| left <= trials)
            || self.cost_left().is_some_and(|left| 0.0 < left && left < (trials + 1) as f64 * cost)
    }

    /// How many more rows the budget of evaluations leaves to the search, the next one included. `ask` may go on
    /// past the budget, and is then as without one.
    pub fn trials_left(&self) -> Option<usize> {
        let budget = self.problem.budget.evaluations?;
        let kept = match self.measures_instances() {
            true => self.closing_budget(budget),
            false if self.is_noisy() => self.fresh_budget(),
            false => 0,
        };
        Some(budget.checked_sub(self.data.spent + kept)? / self.data.runs_per_row).filter(|left| *left > 0)
    }

    /// About how many runs the end of the budget needs, to measure the answer and the defaults on the instances.
    fn closing_budget(&self, budget: usize) -> usize {
        let (all, sides) = (self.runs.roles.instances.len(), 1 + usize::from(self.problem.has_baseline()));
        let runs =
            if self.is_noisy() { all.max(fresh_runs(budget)) } else { all.saturating_sub(self.data.runs_per_row) };
        (sides * runs).min((WHOLE_SHARE * budget as f64) as usize)
    }

    /// Whether the end of the budget measures the answer on the instances.
    pub fn measures_instances(&self) -> bool {
        let is_left_alone = self.has_several_objectives() || !self.problem.settings.safe.is_empty();
        !self.runs.roles.instances.is_empty() && !is_left_alone
    }

    /// Whether, under noise, the end of the budget measures the answer afresh. With a baseline it always does.
    /// Without one it is left to the presets that users take as they come.
    pub fn is_verified(&self) -> bool {
        let (Problem { settings, .. }, roles) = (self.problem, &self.runs.roles);
        let is_plain = matches!(settings.name, Name::Auto | Name::TrustRegion)
            && !settings.parts.is_named
            && settings.confirm.is_none()
            && roles.precision.is_none()
            && roles.targets.is_empty();
        !self.has_several_objectives()
            && !roles.has_environment()
            && !self.problem.is_scattered()
            && (is_plain || self.problem.has_baseline())
    }

    /// The evaluations that noise would set aside for that.
    pub fn fresh_budget(&self) -> usize {
        let budget =
            self.problem.budget.evaluations.filter(|budget| *budget >= MIN_VERIFIED_BUDGET && self.is_verified());
        budget.map_or(0, |budget| fresh_runs(budget) * (1 + usize::from(self.problem.has_baseline())))
    }

    /// The point, snapped, with any fidelity or precision that no part chooses at its full value.
    pub fn at_target(&self, x: &[f64]) -> Vec<f64> {
        let (Problem { settings, space, .. }, roles) = (self.problem, &self.data.roles);
        let mut x = match self.fidelity_by() {
            _ if settings.name.is_baseline() => with_fixed(x, &roles.full(space)),
            FidelityBy::Nobody => with_fixed(x, &roles.targets),
            _ => x.to_vec(),
        };
        roles.reference.iter().chain(&self.data.held).for_each(|&(axis, position)| x[axis] = position);
        space.snap(&mut x);
        x
    }

    /// Whether a snapped point is allowed, has not been tried, and is not known to be useless.
    pub fn is_untried(&self, x: &[f64]) -> bool {
        self.problem.space.allows(x) && self.data.is_new(&self.problem.space, x) && self.could_improve(x)
    }

    /// The loss that a point must beat, where the objective is a formula of the parameters and a run is not needed to tell.
    pub fn loss_to_beat(&self) -> Option<f64> {
        let is_known = self.data.terms.as_ref().is_some_and(|terms| terms.has_known_loss);
        if !is_known
            || self.needs_model()
            || self.problem.settings.name.is_baseline()
            || !self.problem.settings.safe.is_empty()
        {
            return None;
        }
        self.data.best().filter(|(row, _)| row.is_candidate()).map(|(_, score)| score.loss())
    }

    fn could_improve(&self, x: &[f64]) -> bool {
        let Some((best, terms)) = self.loss_to_beat().zip(self.data.terms.as_ref()) else { return true };
        let loss = terms.evaluate(&terms.all[0], &[], &self.problem.space.decode(x));
        loss.is_nan() || loss < best
    }

    pub fn has_pending(&self) -> bool {
        self.data.pending().next().is_some()
    }
}

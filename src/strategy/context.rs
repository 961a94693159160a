//! What every part sees at one step, and what follows from the budget and the roles.

use std::ops::RangeInclusive;

use super::dataset::{Dataset, Origin};
use super::parts::Acquisition;
use super::problem::Problem;
use super::settings::{Name, Settings};
use crate::math::random::Stream;
use crate::model::fixed::with_fixed;

/// The answer and the defaults each get a tenth of the budget, within these bounds. Fewer runs give no useful
/// interval, and more narrow it slowly.
pub(crate) const FRESH_RUNS: RangeInclusive<usize> = 3..=15;
/// Below this, those runs would be half of the search.
const MIN_VERIFIED_BUDGET: usize = 12;

#[derive(Clone, Copy)]
pub(super) struct StepContext<'a> {
    pub problem: &'a Problem,
    pub data: &'a Dataset,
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

    /// Whether a trial's own result is not the goal's value there, so that only a model can judge.
    pub fn needs_model(&self) -> bool {
        self.data.roles.has_environment() || self.is_noisy()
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
        let several = self.has_several_objectives();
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
            _ if parts.is_named && *name == Name::Bo || self.has_several_objectives() => FidelityBy::Nobody,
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

    /// How many more trials the budget of evaluations leaves to the search, the next one included. `ask` may go on
    /// past the budget, and is then as without one.
    pub fn trials_left(&self) -> Option<usize> {
        let others = Some(self.data.roles.instances.len().saturating_sub(1)).filter(|_| self.measures_instances());
        let others = others.filter(|others| 4 * others < self.problem.budget.evaluations.unwrap_or(0));
        let kept = others.unwrap_or(if self.is_noisy() { self.fresh_budget() } else { 0 });
        self.problem.budget.evaluations?.checked_sub(self.data.spent + kept).filter(|left| *left > 0)
    }

    /// Whether the end of the budget measures the answer on the instances.
    pub fn measures_instances(&self) -> bool {
        let Problem { settings, .. } = self.problem;
        let is_left_alone = settings.name.is_baseline() && !self.problem.has_baseline() || !settings.safe.is_empty();
        !self.data.roles.instances.is_empty() && !self.has_several_objectives() && !is_left_alone
    }

    /// Whether, under noise, the end of the budget measures the answer afresh. With a baseline it always does.
    /// Without one it is left to the presets that users take as they come.
    pub fn is_verified(&self) -> bool {
        let (Problem { settings, .. }, roles) = (self.problem, &self.data.roles);
        let is_plain = matches!(settings.name, Name::Auto | Name::TrustRegion)
            && !settings.parts.is_named
            && settings.confirm.is_none()
            && roles.precision.is_none()
            && roles.targets.is_empty();
        !self.has_several_objectives() && !roles.has_environment() && (is_plain || self.problem.has_baseline())
    }

    /// The evaluations that noise would set aside for that.
    pub fn fresh_budget(&self) -> usize {
        let budget =
            self.problem.budget.evaluations.filter(|budget| *budget >= MIN_VERIFIED_BUDGET && self.is_verified());
        let runs = |budget: usize| (budget / 10).clamp(*FRESH_RUNS.start(), *FRESH_RUNS.end());
        budget.map_or(0, |budget| runs(budget) * (1 + usize::from(self.problem.has_baseline())))
    }

    /// The point, snapped, with any fidelity or precision that no part chooses at its full value.
    pub fn at_target(&self, x: &[f64]) -> Vec<f64> {
        let (Problem { settings, space, .. }, roles) = (self.problem, &self.data.roles);
        let mut x = match self.fidelity_by() {
            _ if settings.name.is_baseline() => with_fixed(x, &roles.full(space)),
            FidelityBy::Nobody => with_fixed(x, &roles.targets),
            _ => x.to_vec(),
        };
        self.data.held.iter().for_each(|&(axis, position)| x[axis] = position);
        space.snap(&mut x);
        x
    }

    /// Whether a snapped point is allowed and has not been tried.
    pub fn is_fresh(&self, x: &[f64]) -> bool {
        self.problem.space.allows(x) && self.data.is_new(&self.problem.space, x)
    }

    pub fn has_pending(&self) -> bool {
        self.data.pending().next().is_some()
    }
}

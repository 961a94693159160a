//! The stop rules `regret` and `improvement`.

use serde::{Deserialize, Serialize};

use super::local::Basins;
use super::{Rule, State, Step, StepCache};
use crate::math::vector::squared_distance;
use crate::strategy::answer::RegretEstimate;
use crate::strategy::answer::ranked_candidates;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Origin;
use crate::strategy::problem::Finish;
use crate::strategy::settings::Name;
use crate::strategy::surrogates::Surrogates;

/// Within this distance of a polished minimum, in length scales, there is no regret left. The global GP's
/// nugget would overstate it.
const SETTLED: f64 = 0.1;
/// The estimate must meet the rule this many times in a row, as a refit can raise it again.
const CONFIRMATIONS: usize = 2;

/// Half of the trials go to one basin, so the rest of the space is known less well than their number suggests.
/// For each axis past the first, and for two at least.
const EXTRA_INFLATION: f64 = 20.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct Stopping {
    pub outlook: Option<RegretEstimate>,
    met: usize,
    /// Where this step's estimate sees most to gain.
    #[serde(skip)]
    promising: Option<Vec<f64>>,
}

/// Ends the study once its rule is met, but first lets another rule add the last digits, which cost few trials.
pub(in crate::strategy) struct Stop<R>(pub R);

impl<R: Rule> Rule for Stop<R> {
    fn propose(&mut self, cache: &StepCache, state: &mut State) -> Option<Step> {
        let context @ StepContext { problem, data, .. } = &cache.context;
        problem.budget.tolerance().filter(|_| !context.is_blossom())?;
        state.stopping.promising = None;
        let (estimate, promising) = estimate(cache.surrogates()?, &state.basins)?;
        // Without local steps no basin is ever closed, and a greedy acquisition would not look elsewhere.
        let is_alternate = problem.settings.name == Name::Bo && has_enough(context) && data.trials % 2 == 0;
        let is_due = (state.basins.any_closed() || is_alternate) && !context.has_pending();
        state.stopping.promising = promising.filter(|_| is_due);
        let finish = state.stopping.judge(context, estimate, problem.budget.regret)?;
        self.0.propose(cache, state).or(Some(Step::Stop(finish)))
    }
}

/// Once a basin is polished and a rule waits for the regret, the point that lowers it most goes first.
pub(in crate::strategy) fn reduce_regret(_: &StepCache, state: &mut State) -> Option<Step> {
    Some(Step::new(state.stopping.promising.take()?, Origin::RegretReduction))
}

/// A study with no other rule would run for ever if nothing is feasible.
pub(in crate::strategy) fn give_up(cache: &StepCache, _: &mut State) -> Option<Step> {
    let StepContext { problem, data, .. } = cache.context;
    let is_unbounded = (problem.budget.evaluations, problem.budget.cost.or(problem.budget.seconds)) == (None, None);
    let has_tried = data.spent >= (40 * problem.space.dimensions()).max(100);
    problem
        .budget
        .tolerance()
        .filter(|_| is_unbounded && has_tried && !data.rows.iter().any(|row| row.is_candidate()))?;
    cache.notify("no trial is feasible, so there is no regret to estimate; loosen the constraints, or give a budget");
    Some(Step::Stop(Finish::Exhausted))
}

/// The regret outside the polished basins, and the point there that promises most.
pub(in crate::strategy) fn estimate(
    surrogates: &Surrogates,
    basins: &Basins,
) -> Option<(RegretEstimate, Option<Vec<f64>>)> {
    let context = &surrogates.context;
    let best = *ranked_candidates(context, context.needs_model().then_some(surrogates)).first()?;
    let length_scales = &surrogates.objective().covariance.length_scales;
    let place =
        |x: &[f64]| -> Vec<f64> { x.iter().zip(length_scales).map(|(x, length)| x / length.min(1.0)).collect() };
    let local_minima: Vec<(&[f64], Vec<f64>)> =
        basins.local_minima(context).filter(|_| !context.is_noisy()).map(|row| (&row.x[..], place(&row.x))).collect();
    let axes = context.problem.space.axes();
    let alike = |a: &[f64], b: &[f64]| (0..axes.len()).all(|axis| axes[axis].levels().is_none() || a[axis] == b[axis]);
    let counts = |x: &[f64]| {
        let here = place(x);
        let settled = local_minima
            .iter()
            .any(|(bottom, other)| squared_distance(&here, other).sqrt() < SETTLED && alike(x, bottom));
        !settled && (context.is_noisy() || context.problem.space.has_reals() || context.is_untried(x))
    };
    RegretEstimate::estimate(surrogates, &best.x, &counts, EXTRA_INFLATION * (axes.len().max(3) - 1) as f64)
}

/// Hyperparameters from a handful of trials can be sure of anything.
pub(super) fn has_enough(context: &StepContext) -> bool {
    context.data.scored >= 5 * (context.dimensions().min(20) + 1)
}

impl Stopping {
    /// Takes in a new estimate, and names the rule that it has met for long enough.
    pub fn judge(&mut self, context: &StepContext, outlook: RegretEstimate, regret: Option<f64>) -> Option<Finish> {
        self.outlook = Some(outlook);
        let within =
            |limit: Option<f64>, estimate: f64, finish| limit.is_some_and(|limit| estimate <= limit).then_some(finish);
        let met = within(regret, outlook.regret, Finish::Regret).or(within(
            context.problem.budget.improvement,
            outlook.improvement,
            Finish::Improvement,
        ));
        self.met = if met.is_some() { self.met.saturating_add(1) } else { 0 };
        met.filter(|_| has_enough(context) && self.met >= CONFIRMATIONS)
    }
}

//! The global step: the point that the acquisition rates highest, in the whole space or in a box around the best.

use super::{Rule, State, Step, StepCache, fidelity, stopping};
use crate::math::linalg::stack;
use crate::math::order::least_by;
use crate::math::vector::squared_distance;
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::model::single;
use crate::strategy::acquire::{Acquirer, DiscreteKg, front};
use crate::strategy::context::FidelityBy;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::parts::Acquisition;
use crate::strategy::problem::Finish;
use crate::strategy::surrogates::{FitError, ObjectiveModel, Surrogates};

/// Beside a polished minimum the model still promises a hair's improvement, so from then on a trial
/// must promise this much, in warped units.
const MIN_IMPROVEMENT: f64 = 0.1;
/// The knowledge gradient weighs at most this many environments at a step.
const MAX_ENVIRONMENTS: usize = 6;
/// Half the side of the box at the start, half of TuRBO's (Eriksson and others, 2019). It ends at a tenth of that.
const FIRST_RADIUS: f64 = 0.2;
/// Above what a recommendation needs, since the trial's own result will move the model.
const VERY_SURE: f64 = 0.98;
/// Every so many steps leave the box.
const GLOBAL_EVERY: usize = 4;

#[derive(Default)]
pub(in crate::strategy) struct Global {
    /// Where the local model cannot work, under noise or with several objectives, a box is the trust region.
    is_boxed: bool,
    /// The rest of a batch that was chosen as one, the next point last, and how many trials had ended by then.
    batch: (Vec<Vec<f64>>, usize),
}

impl Rule for Global {
    fn propose(&mut self, cache: &StepCache, state: &mut State) -> Option<Step> {
        let (context, surrogates) = (&cache.context, cache.surrogates()?);
        let lacks_local_model = context.needs_model() || context.has_trade_off();
        let is_local = self.is_boxed && lacks_local_model && !context.data.trials.is_multiple_of(GLOBAL_EVERY);
        let radius = is_local.then(|| FIRST_RADIUS * (1.0 - 0.9 * context.progress().unwrap_or(0.5)));
        let mut is_told = false;
        let chosen = match context.acquisition() {
            Some(acquisition) => with_acquirer(cache, state, acquisition, |acquirer| {
                acquirer.search_region.confine(0, radius);
                let chosen = self.acquire(surrogates, acquirer)?;
                let tells_little = |limit: f64| acquirer.worth(&chosen.0).is_some_and(|nats| nats < limit);
                is_told = stopping::has_enough(context)
                    && !context.has_pending()
                    && context.problem.budget.information.is_some_and(tells_little);
                Some(chosen)
            })?,
            None if context.has_trade_off() => front::propose(surrogates, radius).zip(Some(Origin::Front)),
            None => by_knowledge_gradient(surrogates, radius),
        };
        if is_told {
            return Some(Step::Stop(Finish::Information));
        }
        let (x, origin) = cache.or_report(chosen.ok_or(FitError::NoCandidate))?;
        let origin = match origin {
            Origin::Global | Origin::Front | Origin::Knowledge if is_local => Origin::Local,
            Origin::Global if surrogates.fit_errors.iter().any(|error| matches!(error, FitError::NoLikelihood(_))) => {
                Origin::LastFit
            }
            origin => origin,
        };
        Some(if context.is_noisy() { Step::replicate(x, origin) } else { Step::new(x, origin) })
    }
}

impl Global {
    pub fn boxed() -> Self {
        Self { is_boxed: true, ..Self::default() }
    }

    fn acquire(&mut self, surrogates: &Surrogates, acquirer: &Acquirer) -> Option<(Vec<f64>, Origin)> {
        let context = &surrogates.context;
        let ended = context.data.rows.len() - context.data.pending().count();
        if self.batch.0.is_empty() || self.batch.1 != ended {
            self.batch = (acquirer.choose()?.into_iter().rev().collect(), ended);
        }
        let next = self.batch.0.pop()?;
        // Only a trial can be recommended, and a criterion that seeks information, or works under noise, may
        // never try the point that it believes best.
        let seeks_information = context.needs_model() || context.acquisition()?.needs_support();
        let is_due = context.is_last_choice() && seeks_information
            || context.fidelity_by() == FidelityBy::Acquisition && fidelity::must_confirm(surrogates, &next);
        let guess = is_due.then(|| acquirer.best_guess()).flatten().zip(Some(Origin::BestGuess));
        let (x, origin) = guess.unwrap_or((next, Origin::Global));
        Some((in_best_environment(surrogates, x), origin))
    }
}

/// Fits the acquisition's model, and lends out the acquisition on it.
pub(super) fn with_acquirer<T>(
    cache: &StepCache,
    state: &mut State,
    acquisition: Acquisition,
    work: impl FnOnce(&mut Acquirer) -> T,
) -> Option<T> {
    let (surrogates, basins) = (cache.surrogates()?, &state.basins);
    let model = cache.or_report(ObjectiveModel::fit(surrogates, &mut state.objective))?;
    let mut acquirer = Acquirer::new(surrogates, &model, acquisition, &|row| basins.is_open(surrogates, row));
    acquirer.margin = if basins.any_closed() && !basins.is_starved { MIN_IMPROVEMENT } else { 0.0 };
    Some(work(&mut acquirer))
}

/// The point in the environment whose result would tell most about its average over all of them.
fn in_best_environment(surrogates: &Surrogates, x: Vec<f64>) -> Vec<f64> {
    let context = &surrogates.context;
    if !context.data.roles.has_environment() {
        return x;
    }
    let environment = |fixed: &FixedFeatures| {
        fixed.iter().filter(|axis| !context.data.roles.targets.contains(axis)).copied().collect::<Vec<_>>()
    };
    let looks = surrogates.conditions.iter().map(|(fixed, _)| with_fixed(&x, &environment(fixed)));
    let looks: Vec<Vec<f64>> = looks.filter(|look| context.is_noisy() || context.is_untried(look)).collect();
    let gp = surrogates.conditioned(surrogates.objective());
    let shared = surrogates.goal(&gp).covariance_with(stack(&looks, x.len()).view(), single(&x));
    let remaining = |&index: &usize| -shared[[index, 0]].powi(2) / (gp.belief(&looks[index]).sd.powi(2) + gp.noise());
    least_by(0..looks.len(), remaining).map_or(x, |index| looks[index].clone())
}

/// The knowledge gradient values what a trial says of the objective, and not of a noisy constraint that binds. And
/// only a trial well inside that can be recommended. So some go from the model's minimum inward, until they are sure.
fn surely_feasible(surrogates: &Surrogates, lowest: &[f64]) -> Option<Vec<f64>> {
    const STEPS: usize = 40;
    let context = &surrogates.context;
    let is_turn = context.has_exact_objectives()
        || context.data.trials.is_multiple_of(3)
        || context.is_ending(surrogates.cost_at(lowest), 3);
    let chance = surrogates.feasibility.chance(context).filter(|_| is_turn && !context.data.roles.has_environment())?;
    if chance(lowest) >= VERY_SURE {
        return None;
    }
    let doubt = |row: &&&Row| (VERY_SURE - chance(&row.x)).max(0.0) * 1e3 + squared_distance(&row.x, lowest);
    let inside = least_by(&surrogates.selection.good, doubt)?;
    let toward = |step: usize| {
        let between = |(from, to): (&f64, &f64)| from + (to - from) * step as f64 / STEPS as f64;
        context.at_target(&lowest.iter().zip(&inside.x).map(between).collect::<Vec<_>>())
    };
    // Where no trial is sure yet, the way leads on past the surest.
    (1..=2 * STEPS).map(toward).find(|x| chance(x) >= VERY_SURE && context.problem.space.allows(x))
}

fn by_knowledge_gradient(surrogates: &Surrogates, radius: Option<f64>) -> Option<(Vec<f64>, Origin)> {
    let context = &surrogates.context;
    let gp = surrogates.conditioned(surrogates.objective());
    let kg = DiscreteKg::new(surrogates, &gp, radius)?;
    if let Some(x) = surely_feasible(surrogates, &kg.lowest) {
        return Some((x, Origin::BestGuess));
    }
    // Only a trial can be recommended, so the last one goes where the model expects the best.
    if context.is_last_choice() || context.is_ending(surrogates.cost_at(&kg.lowest), 1) {
        return Some((kg.lowest, Origin::Final));
    }
    let mut stream = context.stream("environment");
    let environments: Vec<FixedFeatures> = match surrogates.conditions.len() {
        ..=MAX_ENVIRONMENTS => surrogates.conditions.iter().map(|condition| condition.0.clone()).collect(),
        _ => (0..MAX_ENVIRONMENTS).map(|_| context.data.roles.draw_environment(&mut stream)).collect(),
    };
    let mut levels = fidelity::useful_levels(surrogates, &kg.lowest);
    levels.truncate(if fidelity::is_target_due(context) { 1 } else { levels.len() });
    let settings = environments.iter().flat_map(|fixed| levels.iter().map(move |level| [&fixed[..], level].concat()));
    kg.best_look(&settings.collect::<Vec<_>>(), surrogates.cost.is_some()).zip(Some(Origin::Knowledge))
}

//! The list of acquisitions: for each, how its criterion is built on one model.

use ndarray::ArrayView2;

use crate::acquisition::ei::{log_ei, log_expected_improvement};
use crate::acquisition::es::{feasible_minimizers, log_entropy_search};
use crate::acquisition::kg::{log_derivative_knowledge, log_knowledge_among_trials, log_knowledge_gradient};
use crate::acquisition::lookahead::log_two_step_improvement;
use crate::acquisition::mes::log_max_value_entropy;
use crate::acquisition::noisy::{augmented, log_noisy_improvement};
use crate::acquisition::pes::log_predictive_entropy;
use crate::acquisition::probability::log_probability_below;
use crate::acquisition::search::Region;
use crate::acquisition::support::{curved_axes, drawn_minima, drawn_minimizers};
use crate::acquisition::{Criterion, Pointwise, ValueAndPartials, lcb};
use crate::math::linalg::stack;
use crate::math::order::{least, least_by};
use crate::math::random::Stream;
use crate::model::process::Process;
use crate::model::warp::Warp;
use crate::model::{Gaussian, Posterior};
use crate::strategy::context::StepContext;
use crate::strategy::parts::Acquisition;
use crate::strategy::surrogates::Surrogate;

/// Draws of the minimum for MES and PES, in all; several models share them.
const MINIMA: f64 = 16.0;
/// Entropy search's representers, and its draws of the function on them.
const REPRESENTERS: usize = 32;
const ENTROPY_DRAWS: usize = 512;
const NOISY_DRAWS: usize = 32;
/// A greedy step takes the model's doubt at this share of its size.
const GREED: f64 = 0.55;
const DEFAULT_KAPPA: f64 = 2.0;

/// One model, conditioned on the running trials.
pub(super) struct FantasyModel<'a> {
    pub weight: f64,
    pub member: Surrogate<'a>,
    /// Where its minimum may be, if the acquisition asks.
    pub support: Vec<Vec<f64>>,
}

/// What all members of a step share.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub context: &'a StepContext<'a>,
    pub search_region: &'a Region<'a>,
    pub warp: Warp,
    pub margin: f64,
    /// No local steps can follow, so this one must exploit too.
    pub is_greedy: bool,
    /// The models of the learned constraints, for an entropy search.
    pub constraints: &'a [Process<'a>],
}

/// The gain on `best` of a function drawn from the posterior (Thompson, 1933).
struct Drawn<'a> {
    function: Box<dyn Posterior + 'a>,
    best: f64,
}

fn bounded(model: &dyn Posterior, best: f64, kappa: f64) -> impl Criterion + '_ {
    Pointwise { model, formula: move |belief| lcb::rate(belief, best, kappa) }
}

impl Criterion for Drawn<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        bounded(&*self.function, self.best, 0.0).values(points)
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        bounded(&*self.function, self.best, 0.0).value_and_gradient(x, gradient)
    }
}

/// `incumbents` are the points that may be the best so far.
pub(super) fn criterion<'a>(
    Task { context, search_region, warp, margin, is_greedy, constraints }: Task<'a>,
    acquisition: Acquisition,
    informed: &'a FantasyModel,
    incumbents: &[Vec<f64>],
    stream: &mut Stream,
) -> Option<Box<dyn Criterion + 'a>> {
    let (member, tuning, size) =
        (&informed.member, &context.problem.settings.parts.tuning, search_region.space.dimensions());
    let model = member.posterior();
    let (incumbents, support, target) =
        (stack(incumbents, size), stack(&informed.support, size), &search_region.fixed[..]);
    let beliefs = model.predict(incumbents.view());
    let leader = *least_by(&beliefs, |belief| belief.mean)?;
    let best = leader.mean;
    let minima = |count, stream: &mut Stream| drawn_minima(member.process()?, &informed.support, count, stream);
    let share_of_minima = (MINIMA * informed.weight).ceil() as usize;
    Some(match acquisition {
        Acquisition::Ei if is_greedy => {
            let formula = move |belief: Gaussian| {
                let rated = log_ei(Gaussian { sd: GREED * belief.sd, ..belief }, best - margin);
                ValueAndPartials { by_sd: GREED * rated.by_sd, ..rated }
            };
            Box::new(Pointwise { model, formula })
        }
        Acquisition::Ei | Acquisition::Reinterpolation => Box::new(log_expected_improvement(model, best - margin)),
        Acquisition::Pi => {
            let margin =
                tuning.margin.unwrap_or(0.0) * tuning.decay.unwrap_or(1.0).powf(context.data.informative as f64);
            Box::new(log_probability_below(model, warp.apply(warp.invert(best) - margin)))
        }
        Acquisition::Mean => Box::new(bounded(model, best, 0.0)),
        Acquisition::Lcb => Box::new(bounded(model, best, tuning.kappa.unwrap_or(DEFAULT_KAPPA))),
        Acquisition::AdaptiveLcb => Box::new(bounded(model, best, lcb::adaptive_kappa(size, context.data.informative))),
        Acquisition::Thompson => Box::new(Drawn { function: member.draw(stream)?, best }),
        Acquisition::Aei => {
            // The "effective best" is chosen with some distrust.
            let risk = tuning.risk.unwrap_or(1.0);
            let (best, noise_sd) =
                (least_by(&beliefs, |belief| belief.mean + risk * belief.sd)?.mean, member.noise().sqrt());
            Box::new(Pointwise { model, formula: move |belief: Gaussian| augmented(belief, best, noise_sd) })
        }
        Acquisition::NoisyEi => {
            Box::new(log_noisy_improvement(member.process()?, incumbents.view(), NOISY_DRAWS, stream)?)
        }
        Acquisition::Kg
            if context.problem.goal.gradient.is_some()
                && target.is_empty()
                && member.process()?.gp.covariance.kernel.curvature(0.0).is_some() =>
        {
            Box::new(log_derivative_knowledge(
                member.process()?,
                support.view(),
                curved_axes(search_region, &incumbents.row(0).to_vec()),
                stream,
            ))
        }
        Acquisition::Kgcp => Box::new(log_knowledge_among_trials(member.process()?, incumbents.view())),
        Acquisition::Kg => Box::new(log_knowledge_gradient(member.process()?, support.view(), target)),
        Acquisition::Lookahead => Box::new(log_two_step_improvement(member.process()?, support.view(), best)),
        Acquisition::Mes => {
            // A minimum drawn at the best trial's own value would make running that trial again look informative.
            let ceiling = least(beliefs.iter().map(|belief| belief.mean - 2.0 * belief.sd));
            let values = minima(share_of_minima, stream)?.into_iter().map(|(_, value)| value.min(ceiling)).collect();
            Box::new(log_max_value_entropy(member.process()?, values, target))
        }
        Acquisition::Pes => {
            let mut minimizers =
                drawn_minimizers(member.process()?, search_region, &informed.support, share_of_minima, stream)?;
            if !context.problem.goal.constraints.is_empty() {
                // On an active constraint the gradient does not vanish, so only the value is conditioned on.
                minimizers.iter_mut().for_each(|(_, axes)| axes.clear());
            }
            Box::new(log_predictive_entropy(
                member.process()?,
                minimizers,
                context.data.roles.targets.is_empty().then_some(leader),
            )?)
        }
        Acquisition::Es | Acquisition::Fabolas => {
            let drawn = feasible_minimizers(member.process()?, constraints, support.view(), 8 * REPRESENTERS, stream)?;
            let representers = stack(drawn.into_iter().take(REPRESENTERS).map(|index| &informed.support[index]), size);
            Box::new(log_entropy_search(member.process()?, constraints, representers.view(), ENTROPY_DRAWS, stream)?)
        }
    })
}

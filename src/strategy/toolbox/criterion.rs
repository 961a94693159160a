//! The list of acquisitions: for each, how its criterion is built on one model.

use ndarray::ArrayView2;

use super::scene::{Member, Scene};
use crate::acquisition::entropy::log_entropy_search;
use crate::acquisition::improvement::log_expected_improvement;
use crate::acquisition::knowledge::log_knowledge_gradient;
use crate::acquisition::lookahead::log_two_step_improvement;
use crate::acquisition::max_value::log_max_value_entropy;
use crate::acquisition::noisy::{augmented, log_noisy_improvement};
use crate::acquisition::predictive::log_predictive_entropy;
use crate::acquisition::probability::log_probability_below;
use crate::acquisition::support::{drawn_minima, drawn_minimizers};
use crate::acquisition::{Criterion, Pointwise, bound};
use crate::math::linalg::stack;
use crate::math::order::{least, least_by};
use crate::math::random::Stream;
use crate::model::{Belief, Surrogate};
use crate::strategy::parts::Acquisition;

/// Draws of the minimum for MES and PES, in all; several models share them.
const MINIMA: f64 = 16.0;
/// Entropy search's representers, and its draws of the function on them.
const REPRESENTERS: usize = 32;
const ENTROPY_DRAWS: usize = 512;
const NOISY_DRAWS: usize = 32;
const USUAL_KAPPA: f64 = 2.0;

/// The gain on `best` of a function drawn from the posterior (Thompson, 1933).
struct Drawn<'a> {
    function: Box<dyn Surrogate + 'a>,
    best: f64,
}

fn bounded(model: &dyn Surrogate, best: f64, kappa: f64) -> impl Criterion + '_ {
    Pointwise { model, formula: move |belief| bound::rate(belief, best, kappa) }
}

impl Criterion for Drawn<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        bounded(&*self.function, self.best, 0.0).values(points)
    }

    fn sloped(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        bounded(&*self.function, self.best, 0.0).sloped(x, gradient)
    }
}

/// `contenders` are the points that may be the best so far.
pub(super) fn criterion<'a>(
    scene: &'a Scene,
    acquisition: Acquisition,
    member: &'a Member,
    contenders: &[Vec<f64>],
    stream: &mut Stream,
) -> Option<Box<dyn Criterion + 'a>> {
    let (model, tuning, size) = (member.fit.surrogate(), &scene.parts.tuning, scene.evidence.space.dimensions());
    let (contenders, support, target) = (stack(contenders, size), stack(&member.support, size), &scene.home.fixed[..]);
    let beliefs = model.predict(contenders.view());
    let leader = *least_by(&beliefs, |belief| belief.mean)?;
    let best = leader.mean;
    let minima = |count, stream: &mut Stream| drawn_minima(member.fit.process()?, &member.support, count, stream);
    let share_of_minima = (MINIMA * member.weight).ceil() as usize;
    Some(match acquisition {
        Acquisition::Ei | Acquisition::Reinterpolation => Box::new(log_expected_improvement(model, best)),
        Acquisition::Pi => {
            let warp = scene.fitted.warp;
            Box::new(log_probability_below(model, warp.apply(warp.invert(best) - tuning.margin.unwrap_or(0.0))))
        }
        Acquisition::Mean => Box::new(bounded(model, best, 0.0)),
        Acquisition::Lcb => Box::new(bounded(model, best, tuning.kappa.unwrap_or(USUAL_KAPPA))),
        Acquisition::AdaptiveLcb => {
            Box::new(bounded(model, best, bound::adaptive_kappa(size, scene.context.data.informative)))
        }
        Acquisition::Thompson => Box::new(Drawn { function: member.fit.draw(stream)?, best }),
        Acquisition::Aei => {
            // The "effective best" is chosen with one standard deviation's distrust.
            let (best, noise_sd) =
                (least_by(&beliefs, |belief| belief.mean + belief.sd)?.mean, member.fit.noise().sqrt());
            Box::new(Pointwise { model, formula: move |belief: Belief| augmented(belief, best, noise_sd) })
        }
        Acquisition::NoisyEi => {
            Box::new(log_noisy_improvement(member.fit.process()?, contenders.view(), NOISY_DRAWS, stream)?)
        }
        Acquisition::Kg => Box::new(log_knowledge_gradient(member.fit.process()?, support.view(), target)),
        Acquisition::Lookahead => Box::new(log_two_step_improvement(member.fit.process()?, support.view(), best)),
        Acquisition::Mes => {
            // A minimum drawn at the best trial's own value would make running that trial again look informative.
            let ceiling = least(beliefs.iter().map(|belief| belief.mean - 2.0 * belief.sd));
            let values = minima(share_of_minima, stream)?.into_iter().map(|(_, value)| value.min(ceiling)).collect();
            Box::new(log_max_value_entropy(member.fit.process()?, values, target))
        }
        Acquisition::Pes => {
            let minimizers =
                drawn_minimizers(member.fit.process()?, &scene.home, &member.support, share_of_minima, stream)?;
            Box::new(log_predictive_entropy(member.fit.process()?, minimizers, target.is_empty().then_some(leader))?)
        }
        Acquisition::Es => {
            let drawn: indexmap::IndexSet<usize> =
                minima(8 * REPRESENTERS, stream)?.into_iter().map(|(index, _)| index).collect();
            let representers = stack(drawn.into_iter().take(REPRESENTERS).map(|index| &member.support[index]), size);
            Box::new(log_entropy_search(member.fit.process()?, representers.view(), ENTROPY_DRAWS, stream)?)
        }
    })
}

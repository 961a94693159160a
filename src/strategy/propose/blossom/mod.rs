//! BLOSSOM (McLeod, Osborne and Roberts, 2018). The global step is entropy search. Once the model is sure of a
//! convex basin, these rules take over: trials that rule out a deeper one, a quasi-Newton descent, and a stop.

mod polish;

use super::stopping::Stopping;
use super::{State, Step, StepCache};
use crate::acquisition::support::mean_minima;
use crate::math::vector::squared_distance;
use crate::model::gp::convexity;
use crate::model::process::Process;
use crate::strategy::answer::RegretEstimate;
use crate::strategy::dataset::Origin;
pub(in crate::strategy) use polish::Polish;

/// The regret aimed at where `[stop]` names none, as in the paper's experiments.
const DEFAULT_REGRET: f64 = 1e-4;

fn target(cache: &StepCache) -> Option<f64> {
    let context = &cache.context;
    if !context.is_blossom() {
        cache.notify(match context.is_noisy() {
            true => "the same values gave different results, and `blossom` cannot work under noise; going on as `auto`",
            false => "a trial of `blossom`'s last descent gave no result; going on as `auto`",
        });
    }
    context.is_blossom().then(|| context.problem.budget.regret.unwrap_or(DEFAULT_REGRET))
}

/// The last descent, once it has begun.
pub(in crate::strategy) fn descend(cache: &StepCache, state: &mut State) -> Option<Step> {
    let target = target(cache)?;
    // A study that goes on with a tighter target searches again.
    state.polish.take_if(|polish| polish.target > target);
    state.polish.as_ref()?.next(&cache.context)
}

pub(in crate::strategy) fn reduce_regret(cache: &StepCache, state: &mut State) -> Option<Step> {
    let (context, target, surrogates) = (&cache.context, target(cache)?, cache.surrogates()?);
    let (gp, mut stream) = (surrogates.objective(), context.stream("blossom"));
    let region = surrogates.region(surrogates.selection.good.iter().copied());
    let bottom = mean_minima(&Process::from(gp.clone()), &region, &mut stream).into_iter().next()?;
    let Some(radius) = convexity::radius(gp, &bottom, &mut stream) else {
        state.stopping = Stopping::default();
        return None;
    };
    let outside = |x: &[f64]| squared_distance(x, &bottom).sqrt() > radius;
    let (estimate, promising) = RegretEstimate::estimate(surrogates, &bottom, &outside, 0.0)?;
    if let Some(finish) = state.stopping.judge(context, estimate, Some(target)) {
        return state.polish.insert(Polish::new(context, gp, &bottom, target, finish)?).next(context);
    }
    // Running trials are not in the estimate, so with them entropy search spreads the work.
    promising.filter(|_| !context.has_pending()).map(|x| Step::new(x, Origin::RegretReduction))
}

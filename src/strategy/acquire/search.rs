//! Two searches that the criteria share.

use crate::acquisition::search::{Region, ranked};
use crate::acquisition::{Criterion, Pointwise, Sum, ValueAndPartials};
use crate::model::{Gaussian, Posterior};
use crate::strategy::context::StepContext;
use crate::strategy::surrogates::Surrogates;

/// The criterion's best point that has not been tried.
pub(in crate::strategy) fn first_untried(
    context: &StepContext,
    region: &Region,
    criterion: &dyn Criterion,
) -> Option<Vec<f64>> {
    let is_new = |x: &[f64]| context.is_untried(x);
    region
        .maximize(criterion, &is_new, &mut context.stream("global"))
        .into_iter()
        .map(|found| found.x)
        .find(|x| is_new(x))
}

/// Where a posterior mean is least among the points that should be feasible. `lift` leads to the study's space.
pub(super) fn mean_minimizer(
    surrogates: &Surrogates,
    model: &dyn Posterior,
    region: &Region,
    lift: &dyn Fn(&[f64]) -> Vec<f64>,
    log_weight: &dyn Criterion,
) -> Option<Vec<f64>> {
    let lowest_by = |unit: f64| {
        let formula =
            |belief: Gaussian| ValueAndPartials { value: -belief.mean / unit, by_mean: -unit.recip(), by_sd: 0.0 };
        let lowness = Sum(vec![Box::new(log_weight), Box::new(Pointwise { model, formula })]);
        let starts = ranked(&lowness, region.centres.iter().filter_map(|x| region.admit(x.to_vec(), None)).collect());
        Some(region.climb(&lowness, starts.into_iter().next()?, &|_| true).x)
    };
    // In the finest unit the climb goes on until the gain is far below the noise; in coarser ones
    // the constraints weigh more.
    let gp = surrogates.objective();
    let finest = gp.noise().sqrt().max(1e-6 * gp.signal_variance.sqrt());
    let mut ends = (0..7).filter_map(|tens| lowest_by(finest * 10f64.powi(tens)));
    ends.find(|x| surrogates.feasibility.expect_feasible(&lift(x)))
        .or_else(|| lowest_by(1e3 * gp.signal_variance.sqrt()))
}

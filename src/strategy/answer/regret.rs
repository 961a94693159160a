//! How much better than the best so far the true optimum is expected to be.

use serde::{Deserialize, Serialize};

use crate::acquisition::Criterion;
use crate::acquisition::ei::log_expected_improvement;
use crate::acquisition::regret::expected_regret;
use crate::acquisition::search::ranked;
use crate::math::linalg::stack;
use crate::math::order::{ascending, least};
use crate::math::vector::squared_distance;
use crate::model::fixed::all_with_fixed;
use crate::model::gp::Gp;
use crate::strategy::surrogates::Surrogates;

/// The optimum is looked for among this many points.
const SUPPORT: usize = 120;
/// So many of them, well apart, are climbed from.
const CLIMBS: usize = 5;
/// Sets how much the variance is raised, and its limit; chosen so that the stops on functions drawn
/// from a GP are honest.
const VARIANCE_INFLATION: f64 = 10.0;
const MAX_VARIANCE_INFLATION: f64 = 4.0;
/// A stop on the regret multiplies both by this. With less, some runs on Hartmann 4 miss its deepest well.
const STOP_INFLATION: f64 = 3.0;

/// In the objective's units.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct RegretEstimate {
    /// The expected gap between the best trial and the true optimum.
    pub regret: f64,
    /// The largest improvement that any one trial is expected to bring.
    pub improvement: f64,
}

impl RegretEstimate {
    /// Against `best`, over the points that `counts` accepts; with the most promising fresh one.
    /// `extra_inflation` / n is added to the factor on the variance.
    pub(in crate::strategy) fn estimate(
        surrogates: &Surrogates,
        best: &[f64],
        counts: &dyn Fn(&[f64]) -> bool,
        extra_inflation: f64,
    ) -> Option<(Self, Option<Vec<f64>>)> {
        let Surrogates { context, feasibility, .. } = surrogates;
        let (gp, size) = (surrogates.objective(), best.len());
        // Fitted hyperparameters are surer than the data warrant, the more so the more axes there are for each trial.
        let factor = if context.problem.budget.regret.is_some() || context.is_blossom() { STOP_INFLATION } else { 1.0 };
        let inflation = extra_inflation + factor * VARIANCE_INFLATION * (size * size.saturating_sub(2)) as f64;
        let doubt = (1.0 + inflation / context.data.scored as f64).min(factor * MAX_VARIANCE_INFLATION);
        let gp = &Gp { signal_variance: gp.signal_variance * doubt, ..gp.clone() };
        let goal = surrogates.goal(gp);
        let level = least(goal.means(crate::model::single(best)));
        let (mut criterion, log_probability) = (feasibility.log_probability(), feasibility.log_probability());
        criterion.add(log_expected_improvement(&goal, level));

        let mut region = surrogates.region(surrogates.selection.good.iter().copied());
        (region.reach, region.candidates) = (None, 400);
        region.centres =
            surrogates.selection.good.iter().filter(|row| row.inside).take(40).map(|row| &row.x[..]).collect();
        let mut stream = context.stream("outlook");
        let mut points =
            [region.scatter(&mut stream), region.scatter(&mut stream), region.perturb(&mut stream)].concat();
        // The doubt is greatest on the walls of the cube, which random points never touch.
        for x in points.iter_mut().step_by(4) {
            let pushed = x.iter().map(|x| (1.4 * x - 0.2).clamp(0.0, 1.0)).collect();
            *x = region.admit(pushed, None).unwrap_or_else(|| x.clone());
        }
        points.retain(|x| counts(x));
        let mut found = ranked(&criterion, points);
        let mut tops: Vec<Vec<f64>> = Vec::new();
        for index in 0..found.len().min(60) {
            let apart = |top: &Vec<f64>| {
                squared_distance(&gp.covariance.scale_one(top), &gp.covariance.scale_one(&found[index].x)) > 0.1
            };
            if tops.len() < CLIMBS && tops.iter().all(apart) {
                tops.push(found[index].x.clone());
                found.push(region.climb(&criterion, found[index].clone(), counts));
            }
        }
        let order = ascending(&found.iter().map(|found| -found.value).collect::<Vec<_>>());
        let support: Vec<&[f64]> = order.iter().take(SUPPORT).map(|&index| &found[index].x[..]).collect();
        let Some(&top) = order.first() else { return Some((Self { regret: 0.0, improvement: 0.0 }, None)) };

        let all = stack(std::iter::once(best).chain(support.iter().copied()), size);
        let mut joint = ndarray::Array2::zeros((all.nrows(), all.nrows()));
        for (setting, weight) in &surrogates.conditions {
            let looks = all_with_fixed(all.view(), setting);
            joint.scaled_add(*weight, &goal.covariance_with(looks.view(), all.view()));
        }
        let chances: Vec<f64> =
            log_probability.values(stack(&support, size).view()).into_iter().map(f64::exp).collect();
        let regret = expected_regret(&goal.means(all.view()), &joint, &chances, &mut stream)?;
        // A logarithmic warp shrinks all gains below the best, on no evidence from there. Its scale
        // at an ordinary result is the more careful guess.
        let unit = gp.warp.slope(gp.warp.invert(level + (gp.mean - level).clamp(0.0, 3.0))).recip();
        // An exact result cannot be improved by running it again. What the model expects there is only its nugget.
        let nugget =
            if context.has_exact_objectives() { criterion.values(crate::model::single(best))[0].exp() } else { 0.0 };
        let outlook = Self { regret: regret * unit, improvement: (found[top].value.exp() - nugget).max(0.0) * unit };
        Some((outlook, support.into_iter().find(|x| context.is_untried(x)).map(<[f64]>::to_vec)))
    }
}

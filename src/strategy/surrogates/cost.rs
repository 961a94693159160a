//! What a trial is expected to cost.

use ndarray::ArrayView2;

use super::Overhead;
use super::cache::HyperparameterCache;
use super::training::unordered;
use crate::acquisition::Criterion;
use crate::math::linalg::stack;
use crate::math::order::greatest;
use crate::math::vector::add_scaled;
use crate::model::gp::{Gp, TrainingSet};
use crate::model::warp::Warp;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Outcome;

/// Costs vary simply, so the latest of them are enough.
const MAX_COSTS: usize = 80;

pub(in crate::strategy) struct CostModel {
    log_cost: Gp,
    /// What choosing a trial adds to its cost.
    overhead: f64,
}

impl CostModel {
    /// `None` until two trials have a cost.
    pub fn fit(context: &StepContext, cache: &mut HyperparameterCache) -> Option<Self> {
        let space = &context.problem.space;
        let whole = context.data.rows.iter().rev().filter(|row| !matches!(row.outcome, Outcome::Pruned(_)));
        let (points, costs): (Vec<&[f64]>, Vec<f64>) =
            whole.filter_map(|row| Some((&row.x[..], row.cost?))).take(MAX_COSTS).unzip();
        // Nothing is free: a cost of 0 would draw every trial.
        let floor = 1e-6 * greatest(costs.iter().copied());
        (costs.len() >= 2 && floor > 0.0).then_some(())?;
        let logs: Vec<f64> = costs.iter().map(|cost| cost.max(floor).ln()).collect();
        let sample = TrainingSet::new(stack(points, space.dimensions()), &logs, &[Warp::IDENTITY]);
        // Where cost is time, choosing costs too. This is its mean over the trials that the budget still pays for.
        let is_time = context.problem.goal.cost.as_ref().is_none_or(|cost| cost.text() == "seconds");
        let model = Overhead::fit(if is_time { &context.data.overheads } else { &[] });
        let by_cost = context.cost_left().map(|left| model.steps(costs.iter().sum::<f64>() / costs.len() as f64, left));
        let steps = by_cost
            .into_iter()
            .chain(context.trials_left().map(|left| left as f64))
            .reduce(f64::min)
            .unwrap_or(1.0)
            .max(1.0);
        let overhead = model.total(steps) / steps;
        Some(Self { log_cost: cache.model(&sample, &unordered(space), context.data.scored)?, overhead })
    }

    pub fn costs(&self, points: ArrayView2<f64>) -> Vec<f64> {
        self.log_cost.means(points).into_iter().map(f64::exp).collect()
    }

    pub fn cooling(&self, power: f64) -> CostCooling<'_> {
        CostCooling { model: self, power }
    }
}

/// −`power` × ln cost: added to the logarithm of a gain, it gives the gain for the cost.
pub(in crate::strategy) struct CostCooling<'a> {
    model: &'a CostModel,
    power: f64,
}

impl Criterion for CostCooling<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        self.model.costs(points).into_iter().map(|cost| -self.power * (cost + self.model.overhead).ln()).collect()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let (log_cost, slopes) = self.model.log_cost.mean_with_gradient(x);
        let whole = log_cost.exp() + self.model.overhead;
        add_scaled(gradient, -self.power * log_cost.exp() / whole, &slopes);
        -self.power * whole.ln()
    }
}

//! What a trial is expected to cost.

use ndarray::ArrayView2;

use super::{Tracker, unordered};
use crate::acquisition::{Criterion, Pointwise, Rated};
use crate::math::linalg::stack;
use crate::math::order::greatest;
use crate::model::Belief;
use crate::model::gp::{Gp, Sample};
use crate::model::warp::Warp;
use crate::strategy::Context;
use crate::strategy::data::Outcome;

/// Costs vary simply, so the latest of them are enough.
const MOST_COSTS: usize = 80;

/// A GP of the cost's logarithm.
pub(in crate::strategy) struct CostModel(Gp);

impl CostModel {
    /// `None` until two trials have a cost.
    pub fn fit(context: &Context, tracker: &mut Tracker) -> Option<Self> {
        let space = &context.problem.space;
        let whole = context.data.rows.iter().rev().filter(|row| !matches!(row.outcome, Outcome::Pruned(_)));
        let (points, costs): (Vec<&[f64]>, Vec<f64>) =
            whole.filter_map(|row| Some((&row.x[..], row.cost?))).take(MOST_COSTS).unzip();
        // Nothing is free: a cost of 0 would draw every trial.
        let floor = 1e-6 * greatest(costs.iter().copied());
        (costs.len() >= 2 && floor > 0.0).then_some(())?;
        let logs: Vec<f64> = costs.iter().map(|cost| cost.max(floor).ln()).collect();
        let sample = Sample::new(stack(points, space.dimensions()), &logs, &[Warp::IDENTITY]);
        Some(Self(tracker.model(&sample, &unordered(space), context.data.scored)?))
    }

    pub fn costs(&self, points: ArrayView2<f64>) -> Vec<f64> {
        self.0.means(points).into_iter().map(f64::exp).collect()
    }

    /// ln cost^−power: added to a log criterion, it gives worth for cost.
    pub fn thrift(&self, power: f64) -> impl Criterion + '_ {
        Pointwise {
            model: &self.0,
            formula: move |belief: Belief| Rated { value: -power * belief.mean, by_mean: -power, by_sd: 0.0 },
        }
    }
}

//! What a trial's gain is divided by.

use ndarray::ArrayView2;

use super::fidelity::chooses_fidelity;
use crate::acquisition::Criterion;
use crate::math::vector::add_scaled;
use crate::strategy::Context;
use crate::strategy::models::CostModel;
use crate::strategy::parts::Parts;

pub(super) fn weighs_cost(context: &Context, parts: &Parts) -> bool {
    context.problem.goal.cost.is_some() || chooses_fidelity(context, parts)
}

/// Where cost is time, choosing a trial costs too, and the more so the more trials there are. This
/// is the mean of that over the trials that the budget still pays for (McLeod, 2018, section 4.2.3),
/// taking it to grow in step with their number.
fn overhead(context: &Context) -> f64 {
    let is_time = context.problem.goal.cost.as_ref().is_none_or(|cost| cost.text() == "seconds");
    let so_far = if is_time { context.data.overhead / context.data.spent.max(1) as f64 } else { 0.0 };
    so_far * (1.0 + context.progress().unwrap_or(1.0).clamp(0.1, 1.0).recip())
}

/// −`power` × ln(cost + `overhead`): added to the logarithm of a gain, it gives the gain for the cost.
pub(super) struct Thrift<'a> {
    cost: &'a CostModel,
    overhead: f64,
    power: f64,
}

impl<'a> Thrift<'a> {
    pub fn new(context: &Context, parts: &Parts, cost: &'a CostModel) -> Self {
        Self {
            cost,
            overhead: overhead(context),
            power: if chooses_fidelity(context, parts) { 1.0 } else { context.weight_of_cost() },
        }
    }
}

impl Criterion for Thrift<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        self.cost.costs(points).into_iter().map(|cost| -self.power * (cost + self.overhead).ln()).collect()
    }

    fn sloped(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let mut without_overhead = vec![0.0; x.len()];
        let cost = (-self.cost.thrift(1.0).sloped(x, &mut without_overhead)).exp();
        add_scaled(gradient, self.power * cost / (cost + self.overhead), &without_overhead);
        -self.power * (cost + self.overhead).ln()
    }
}

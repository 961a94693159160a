//! The stop rules `regret` and `improvement`.

use serde::{Deserialize, Serialize};

use super::basins::Basins;
use super::{Outlook, Scene};
use crate::math::vector::squared_distance;
use crate::strategy::recommend::standings;
use crate::strategy::{Context, Finish};

/// Within this distance of a polished minimum, in units of the lengths, the local model has had the
/// last word. The global one, with its nugget, would never stop doubting there.
const SETTLED: f64 = 0.1;
/// The estimate must meet the rule this many times in a row, as a refit can raise it again.
const CONFIRMATIONS: usize = 2;

/// Half of the trials go to one basin, so the rest of the space is known less well than their number suggests.
/// For each axis past the first, and for two at least.
const WARINESS: f64 = 20.0;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct Stopping {
    pub outlook: Option<Outlook>,
    met: usize,
}

/// The outlook outside the polished basins, and the point there that promises most.
pub(super) fn look_out(scene: &Scene, basins: &Basins) -> Option<(Outlook, Option<Vec<f64>>)> {
    let Scene { context, models, .. } = scene;
    let best = *standings(context, context.needs_model().then_some(models)).first()?;
    let lengths = &models.objective().covariance.lengths;
    let place = |x: &[f64]| -> Vec<f64> { x.iter().zip(lengths).map(|(x, length)| x / length.min(1.0)).collect() };
    let bottoms: Vec<(&[f64], Vec<f64>)> =
        basins.bottoms(context).filter(|_| !models.noisy).map(|row| (&row.x[..], place(&row.x))).collect();
    let axes = context.problem.space.axes();
    let alike = |a: &[f64], b: &[f64]| (0..axes.len()).all(|axis| axes[axis].levels().is_none() || a[axis] == b[axis]);
    let counts = |x: &[f64]| {
        let own = place(x);
        let settled =
            bottoms.iter().any(|(bottom, other)| squared_distance(&own, other).sqrt() < SETTLED && alike(x, bottom));
        !settled && (models.noisy || axes.contains(&crate::space::Axis::Real) || context.is_fresh(x))
    };
    Outlook::estimate(scene, &best.x, &counts, WARINESS * (axes.len().max(3) - 1) as f64)
}

impl Stopping {
    /// A study with no other rule would run for ever if nothing is feasible.
    pub fn is_hopeless(context: &Context) -> bool {
        let (budget, data) = (&context.problem.budget, context.data);
        let unbounded = budget.evaluations.is_none() && budget.cost.is_none() && budget.seconds.is_none();
        budget.tolerance().is_some()
            && unbounded
            && data.spent >= (40 * context.problem.space.dimensions()).max(100)
            && !data.rows.iter().any(|row| row.is_candidate())
    }

    /// Takes in a new estimate, and names the rule that it has met for long enough.
    pub fn judge(&mut self, context: &Context, outlook: Outlook, regret: Option<f64>) -> Option<Finish> {
        self.outlook = Some(outlook);
        let within =
            |limit: Option<f64>, estimate: f64, finish| limit.is_some_and(|limit| estimate <= limit).then_some(finish);
        let met = within(regret, outlook.regret, Finish::Regret).or(within(
            context.problem.budget.improvement,
            outlook.improvement,
            Finish::Improvement,
        ));
        self.met = if met.is_some() { self.met.saturating_add(1) } else { 0 };
        // Hyperparameters from a handful of trials can be sure of anything.
        let enough = context.data.scored >= 5 * (context.problem.space.dimensions().min(20) + 1);
        met.filter(|_| enough && self.met >= CONFIRMATIONS)
    }
}

//! The model of the first objective, opened up for reports.

use super::prediction::Prediction;
use crate::math::linalg::stack;
use crate::math::order::{greatest, least, median};
use crate::model::fixed::{FixedFeatures, all_with_fixed};
use crate::model::gp::Gp;
use crate::model::{Gaussian, Posterior, averaged::Averaged};
use crate::strategy::surrogates::Surrogates;
use crate::trial::Objective;

pub(crate) struct Surface {
    gp: Gp,
    /// The same under the most noise that the results allow, where there is noise.
    noisiest: Option<Gp>,
    /// The settings of the roles over which the objective is an average.
    conditions: Vec<(FixedFeatures, f64)>,
    objective: Objective,
    /// The warped losses stay within this, since an inverted logarithm makes wild guesses wilder.
    range: (f64, f64),
    /// For each trial that the model learned from, by index: its value, and what the others predict of it.
    pub held_out: Vec<(usize, f64, Prediction)>,
    /// The share of the variance that those predictions explain: the less of that in the user's units and on the model's scale.
    pub skill: f64,
    /// The noise's standard deviation at a middling result, if the study is noisy.
    pub noise: Option<f64>,
}

/// The share of the values' variance that the predictions explain; negative if their mean would do better.
fn explained(values: &[f64], predictions: impl Iterator<Item = f64>) -> f64 {
    let centre = values.iter().map(|value| value / values.len() as f64).sum::<f64>();
    let spread = values.iter().fold(0.0, |norm: f64, value| norm.hypot(value - centre));
    let missed =
        values.iter().zip(predictions).fold(0.0, |norm: f64, (value, predicted)| norm.hypot(value - predicted));
    if spread > 0.0 { (1.0 - (missed / spread).powi(2)).max(-1e9) } else { 0.0 }
}

impl Surface {
    pub(in crate::strategy) fn of(models: &Surrogates) -> Surface {
        let (gp, objective) = (models.objective().clone(), models.context.problem.goal.objectives[0].clone());
        let losses = models.selection.losses(0);
        let warped: Vec<f64> = losses.iter().map(|&loss| gp.warp.apply(loss)).collect();
        let beliefs = gp.leave_one_out(&warped);
        let (low, high) = (least(warped.iter().copied()), greatest(warped.iter().copied()));
        let held_out = |((row, loss), belief): ((&&crate::strategy::dataset::Row, &f64), &Gaussian)| {
            (row.trial, objective.flip(*loss), Prediction::new(*belief, &gp.warp, &objective))
        };
        let held_out: Vec<_> = models.selection.good.iter().zip(&losses).zip(&beliefs).map(held_out).collect();
        let in_units = explained(&losses, held_out.iter().map(|(_, _, prediction)| objective.flip(prediction.mean)));
        Surface {
            skill: explained(&warped, beliefs.iter().map(|belief| belief.mean)).min(in_units),
            held_out,
            noise: median(losses.iter().copied())
                .filter(|_| models.context.runs.noisy)
                .map(|loss| gp.noise().sqrt() / gp.warp.slope(loss)),
            range: (low - (high - low), high + 0.1 * (high - low)),
            noisiest: models.with_most_noise(0),
            conditions: models.conditions.clone(),
            gp,
            objective,
        }
    }

    /// The likeliest value at each of many points of the cube, in the user's units and sign.
    pub fn values(&self, points: &[Vec<f64>]) -> Vec<f64> {
        let points = stack(points, points.first().map_or(0, Vec::len));
        let means = match &self.conditions[..] {
            [(fixed, _)] => self.gp.means(all_with_fixed(points.view(), fixed).view()),
            conditions => Averaged::new(&self.gp, conditions).means(points.view()),
        };
        let value = |mean: f64| self.objective.flip(self.gp.warp.invert(mean.max(self.range.0).min(self.range.1)));
        means.into_iter().map(value).collect()
    }

    pub fn predict(&self, x: &[f64]) -> Prediction {
        let by = |gp: &Gp| {
            Prediction::new(
                Averaged::new(gp, &self.conditions).predict(crate::model::single(x))[0],
                &gp.warp,
                &self.objective,
            )
        };
        self.noisiest.iter().map(by).fold(by(&self.gp), Prediction::covering)
    }
}

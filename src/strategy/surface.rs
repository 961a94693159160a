//! The model of the first objective, opened up for reports.

use super::recommend::Prediction;
use super::surrogates::Surrogates;
use crate::math::linalg::stack;
use crate::math::order::{greatest, least, median};
use crate::model::gp::Gp;
use crate::trial::Objective;

pub(crate) struct Surface {
    gp: Gp,
    objective: Objective,
    /// The warped losses stay within this, since an inverted logarithm makes wild guesses wilder.
    range: (f64, f64),
    /// For each trial that the model learned from, by index, what the others predict of it.
    pub held_out: Vec<(usize, Prediction)>,
    /// The share of the variance that those predictions explain, on the model's own scale.
    pub skill: f64,
    /// The noise's standard deviation at a middling result, if the study is noisy.
    pub noise: Option<f64>,
}

impl Surface {
    pub(super) fn of(models: &Surrogates) -> Surface {
        let (gp, objective) = (models.objective().clone(), models.context.problem.goal.objectives[0].clone());
        let losses = models.selection.losses(0);
        let warped: Vec<f64> = losses.iter().map(|&loss| gp.warp.apply(loss)).collect();
        let beliefs = gp.leave_one_out(&warped);
        let centre = warped.iter().sum::<f64>() / warped.len() as f64;
        let spread: f64 = warped.iter().map(|value| (value - centre).powi(2)).sum();
        let missed: f64 = warped.iter().zip(&beliefs).map(|(value, belief)| (value - belief.mean).powi(2)).sum();
        let (low, high) = (least(warped.iter().copied()), greatest(warped.iter().copied()));
        let rows = models.selection.good.iter().zip(beliefs);
        Surface {
            held_out: rows.map(|(row, belief)| (row.trial, Prediction::new(belief, &gp.warp, &objective))).collect(),
            skill: if spread > 0.0 { 1.0 - missed / spread } else { 0.0 },
            noise: median(losses.iter().copied())
                .filter(|_| models.context.is_noisy())
                .map(|loss| gp.noise().sqrt() / gp.warp.slope(loss)),
            range: (low - (high - low), high + 0.1 * (high - low)),
            gp,
            objective,
        }
    }

    /// The likeliest value at each of many points of the cube, in the user's units and sign.
    pub fn values(&self, points: &[Vec<f64>]) -> Vec<f64> {
        let means = self.gp.means(stack(points, points.first().map_or(0, Vec::len)).view());
        means
            .into_iter()
            .map(|mean| self.objective.flip(self.gp.warp.invert(mean.max(self.range.0).min(self.range.1))))
            .collect()
    }

    pub fn predict(&self, x: &[f64]) -> Prediction {
        Prediction::new(self.gp.belief(x), &self.gp.warp, &self.objective)
    }
}

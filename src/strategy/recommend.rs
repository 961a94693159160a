//! Which trial to recommend, and what the model expects at a point.

use serde::Deserialize;

use super::data::Row;
use super::models::{ModelMemory, Models};
use super::{Context, Searcher};
use crate::math::linalg::stack;
use crate::math::normal::quantile;
use crate::math::order::ascending;
use crate::model::Belief;
use crate::model::gp::Gp;
use crate::model::warp::Warp;
use crate::space::Parameters;
use crate::trial::{Objective, Trial};

/// The model's belief about the noise-free objective, in the user's units and sign.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub mean: f64,
    pub sd: f64,
    /// The ends of the 95% interval.
    pub low: f64,
    pub high: f64,
}

/// Trials are named by their index in the study.
#[derive(Clone, Debug, Default)]
pub(crate) struct Recommendation {
    /// `None` while no trial is feasible. With several objectives, a balanced member of the front.
    pub best: Option<usize>,
    /// Under noise, or averaged over an environment: what to expect of `best`.
    pub predicted: Option<Prediction>,
    /// Under noise: the trial whose result looked best, if that is another.
    pub luckiest: Option<usize>,
    /// While no trial is feasible: the one that came nearest.
    pub nearest: Option<usize>,
    /// With several objectives: the trials that no other beats in all, by the first objective.
    pub front: Vec<usize>,
    /// No trial has run at the target fidelity yet, so `best` is of a cheaper one.
    pub below_target: bool,
}

impl Prediction {
    pub(super) fn new(belief: Belief, warp: &Warp, objective: &Objective) -> Self {
        const NODES: usize = 200;
        let at = |z: f64| objective.flip(warp.invert(belief.mean + belief.sd * z));
        // Equally likely points, as a warped belief is no longer normal.
        let middle = at(0.0);
        let offsets: Vec<f64> =
            (0..NODES).map(|node| at(quantile((node as f64 + 0.5) / NODES as f64)) - middle).collect();
        let shift = offsets.iter().sum::<f64>() / NODES as f64;
        let sd = offsets.iter().fold(0.0, |norm: f64, offset| norm.hypot(offset - shift)) / (NODES as f64).sqrt();
        let (a, b) = (at(quantile(0.025)), at(quantile(0.975)));
        Self { mean: middle + shift, sd, low: a.min(b), high: a.max(b) }
    }
}

/// The feasible results inside the space, the most promising first: by the model under noise.
pub(super) fn standings<'a>(context: &Context<'a>, models: Option<&Models>) -> Vec<&'a Row> {
    let rows: Vec<&Row> =
        context.data.scores().filter(|(row, score)| row.inside && score.feasible).map(|(row, _)| row).collect();
    let losses = match models {
        Some(models) => {
            models.objective().means(stack(rows.iter().map(|row| &row.x), context.problem.space.dimensions()).view())
        }
        None => rows.iter().filter_map(|row| Some(row.score()?.loss())).collect(),
    };
    ascending(&losses).into_iter().map(|index| rows[index]).collect()
}

impl Searcher {
    pub(super) fn context(&self) -> Context<'_> {
        Context { problem: &self.problem, data: &self.data, wanted: 1 }
    }

    /// The models as the next step would fit them, without disturbing the strategy.
    pub(super) fn models(&self) -> Option<Models<'_>> {
        let mut memory = ModelMemory::deserialize(&self.strategy.memory()["models"]).unwrap_or_default();
        Models::fit(&self.context(), &mut memory)
    }

    pub fn recommend(&mut self, trials: &[Trial]) -> Recommendation {
        self.data.sync(&self.problem, trials);
        let context = self.context();
        let mut recommendation = Recommendation::default();
        match self.data.best() {
            Some((row, score)) if score.feasible => recommendation.best = Some(row.trial),
            Some((row, _)) => recommendation.nearest = Some(row.trial),
            None => {}
        }
        let models = (recommendation.best.is_some() && context.is_noisy()).then(|| self.models()).flatten();
        if let Some(models) = &models
            && let Some(row) = standings(&context, Some(models)).first()
        {
            let gp = models.objective();
            recommendation.luckiest = recommendation.best.filter(|&luckiest| luckiest != row.trial);
            recommendation.best = Some(row.trial);
            recommendation.predicted =
                Some(Prediction::new(gp.belief(&row.x), &gp.warp, &self.problem.goal.objectives[0]));
        }
        recommendation
    }

    /// One prediction for each objective; `None` while there are too few results for a model.
    pub fn predict(&mut self, trials: &[Trial], at: &Parameters) -> Option<Vec<Prediction>> {
        self.data.sync(&self.problem, trials);
        let (x, models) = (self.problem.space.encode(at)?, self.models()?);
        let predict = |(gp, objective): (&Gp, _)| Prediction::new(gp.belief(&x), &gp.warp, objective);
        Some(models.objectives.iter().zip(&self.problem.goal.objectives).map(predict).collect())
    }
}

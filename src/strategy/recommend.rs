//! Which trial to recommend, and what the model expects at a point.

use serde::Deserialize;

use super::data::Row;
use super::models::{ModelMemory, Models};
use super::{Context, Outlook, Searcher};
use crate::acquisition::hypervolume::undominated;
use crate::math::linalg::stack;
use crate::math::normal::quantile;
use crate::math::order::{ascending, greatest, least, least_by};
use crate::model::averaged::Averaged;
use crate::model::gp::Gp;
use crate::model::warp::Warp;
use crate::model::{Belief, Surrogate};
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

/// The rows that could be recommended, the most promising first: by the model, if one is given.
pub(super) fn standings<'a>(context: &Context<'a>, models: Option<&Models>) -> Vec<&'a Row> {
    let rows: Vec<&Row> = context.data.rows.iter().filter(|row| row.is_candidate()).collect();
    let losses = match models {
        Some(models) => {
            let points = stack(rows.iter().map(|row| &row.x), context.problem.space.dimensions());
            Averaged::new(models.objective(), &models.conditions).means(points.view())
        }
        None => rows.iter().filter_map(|row| Some(row.score()?.loss())).collect(),
    };
    ascending(&losses).into_iter().map(|index| rows[index]).collect()
}

/// The trials that no other beats in every objective, and the one whose worst standing among them is best.
fn front(context: &Context, models: Option<&Models>) -> (Vec<usize>, Option<usize>) {
    let rows: Vec<&Row> = context.data.rows.iter().filter(|row| row.is_candidate()).collect();
    let losses = |row: &&Row| match models {
        Some(models) => models.objectives.iter().map(|gp| gp.mean_sloped(&row.x).0).collect(),
        None => row.score().map(|score| score.losses.clone()).unwrap_or_default(),
    };
    let losses: Vec<Vec<f64>> = rows.iter().map(losses).collect();
    let members = undominated(&losses);
    let span = |objective: usize| {
        let own = || members.iter().map(|&member| losses[member][objective]);
        (least(own()), greatest(own()))
    };
    let spans: Vec<(f64, f64)> = (0..context.problem.goal.objectives.len()).map(span).collect();
    let standing =
        |(loss, (best, worst)): (&f64, &(f64, f64))| if worst > best { (loss - best) / (worst - best) } else { 0.0 };
    let balanced = least_by(&members, |&&member| greatest(losses[member].iter().zip(&spans).map(standing)));
    (members.iter().map(|&member| rows[member].trial).collect(), balanced.map(|&member| rows[member].trial))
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
        if let Some(recommendation) = super::toolbox::recommend(&context) {
            return recommendation;
        }
        let mut recommendation = Recommendation::default();
        let Some((row, score)) = self.data.best() else { return recommendation };
        if !score.feasible {
            return Recommendation { nearest: Some(row.trial), ..recommendation };
        }
        (recommendation.best, recommendation.below_target) = (Some(row.trial), !row.at_target);
        let models = context.needs_model().then(|| self.models()).flatten();
        if self.problem.goal.objectives.len() > 1 {
            (recommendation.front, recommendation.best) = front(&context, models.as_ref());
        } else if let Some(models) = &models
            && let Some(chosen) = standings(&context, Some(models)).first()
        {
            let gp = models.objective();
            let mut belief = Averaged::new(gp, &models.conditions).predict_sloped(&chosen.x).belief;
            if !models.noisy {
                // The nugget then stands for detail that the model misses, and the true average has its share of that.
                let share: f64 = models.conditions.iter().map(|(_, weight)| weight * weight).sum();
                belief.sd = belief.sd.hypot((share * gp.noise()).sqrt());
            }
            recommendation.luckiest = Some(row.trial).filter(|_| models.noisy && row.trial != chosen.trial);
            recommendation.best = Some(chosen.trial);
            recommendation.predicted = Some(Prediction::new(belief, &gp.warp, &self.problem.goal.objectives[0]));
        }
        recommendation
    }

    /// How much more there is to gain; `None` without a model, or with several objectives.
    pub fn outlook(&mut self, trials: &[Trial]) -> Option<Outlook> {
        self.data.sync(&self.problem, trials);
        super::auto::outlook(&self.context(), &self.strategy.memory())
    }

    /// The outlook of the last step, at no cost, where a stop rule made the strategy work it out.
    pub fn last_outlook(&self) -> Option<Outlook> {
        Outlook::deserialize(&self.strategy.memory()["stopping"]["outlook"]).ok()
    }

    /// One prediction for each objective; `None` while there are too few results for a model.
    pub fn predict(&mut self, trials: &[Trial], at: &Parameters) -> Option<Vec<Prediction>> {
        self.data.sync(&self.problem, trials);
        let (x, models) = (self.problem.space.encode(at)?, self.models()?);
        let predict = |(gp, objective): (&Gp, _)| Prediction::new(gp.belief(&x), &gp.warp, objective);
        Some(models.objectives.iter().zip(&self.problem.goal.objectives).map(predict).collect())
    }
}

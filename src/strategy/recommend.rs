//! Which trial to recommend, and what to expect of it.

use super::context::StepContext;
use super::dataset::Row;
use super::surrogates::Surrogates;
use crate::acquisition::hypervolume::undominated;
use crate::math::linalg::stack;
use crate::math::normal::quantile;
use crate::math::order::{ascending, greatest, least, least_by};
use crate::model::warp::Warp;
use crate::model::{Gaussian, Posterior};
use crate::trial::Objective;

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
    pub(super) fn new(belief: Gaussian, warp: &Warp, objective: &Objective) -> Self {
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

/// The rows that could be recommended, and each one's losses: as measured, or by the models if they are given.
fn candidates<'a>(context: &StepContext<'a>, judge: Option<&Surrogates>) -> (Vec<&'a Row>, Vec<Vec<f64>>) {
    let mut rows: Vec<&Row> = context.data.rows.iter().filter(|row| row.is_candidate()).collect();
    let Some(judge) = judge else {
        let losses = rows.iter().filter_map(|row| Some(row.score()?.losses.clone())).collect();
        return (rows, losses);
    };
    // One trial shows that the constraints hold in its own environment only.
    let holds = |row: &&Row| judge.feasibility.expect_feasible(&row.x);
    if context.data.roles.has_environment() && rows.iter().any(holds) {
        rows.retain(holds);
    }
    let points = stack(rows.iter().map(|row| &row.x), context.problem.space.dimensions());
    let means: Vec<Vec<f64>> = judge.objectives.iter().map(|gp| judge.goal(gp).means(points.view())).collect();
    let losses = (0..rows.len()).map(|row| means.iter().map(|means| means[row]).collect()).collect();
    (rows, losses)
}

/// Those rows, the most promising first.
pub(super) fn standings<'a>(context: &StepContext<'a>, judge: Option<&Surrogates>) -> Vec<&'a Row> {
    let (rows, losses) = candidates(context, judge);
    ascending(&losses.iter().map(|losses| losses[0]).collect::<Vec<_>>()).into_iter().map(|index| rows[index]).collect()
}

/// The Pareto front, and its balanced member: the one that is least far from the best in any objective.
fn front(context: &StepContext, judge: Option<&Surrogates>) -> (Vec<usize>, Option<usize>) {
    let (rows, losses) = candidates(context, judge);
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

/// `judge` is given where a trial's own result is not the goal's value.
pub(super) fn recommend(context: &StepContext, judge: Option<&Surrogates>) -> Recommendation {
    let mut recommendation = Recommendation::default();
    let Some((row, score)) = context.data.best() else { return recommendation };
    if !score.feasible {
        return Recommendation { nearest: Some(row.trial), ..recommendation };
    }
    (recommendation.best, recommendation.below_target) = (Some(row.trial), !row.at_target);
    if context.has_several_objectives() {
        let (members, balanced) = front(context, judge);
        (recommendation.front, recommendation.best) = (members, balanced.or(recommendation.best));
    } else if let Some(judge) = judge
        && let Some(chosen) = standings(context, Some(judge)).first()
    {
        let gp = judge.objective();
        let mut belief = judge.goal(gp).predict_with_gradient(&chosen.x).belief;
        if !context.is_noisy() {
            // The nugget then stands for detail that the model misses, and the true average has its share of that.
            let share: f64 = judge.conditions.iter().map(|(_, weight)| weight * weight).sum();
            belief.sd = belief.sd.hypot((share * gp.noise()).sqrt());
        }
        recommendation.luckiest = Some(row.trial).filter(|_| context.is_noisy() && row.trial != chosen.trial);
        recommendation.best = Some(chosen.trial);
        recommendation.predicted = Some(Prediction::new(belief, &gp.warp, &context.problem.goal.objectives[0]));
    }
    recommendation
}

//! Which trial to recommend, and what to expect of it.

use super::context::StepContext;
use super::dataset::{Origin, Row};
use super::evidence::Evidence;
use super::surrogates::Surrogates;
use super::surrogates::outputs::OutputModel;
use super::uncertainty::Uncertainty;
use crate::acquisition::hypervolume::undominated;
use crate::math::linalg::stack;
use crate::math::normal::quantile;
use crate::math::order::{ascending, greatest, least, least_by};
use crate::model::warp::Warp;
use crate::model::{Gaussian, Posterior};
use crate::trial::{Objective, Score};

/// A noisy constraint must hold with this probability. It is above the 90% that is to be reached, since the
/// likeliest choice is one about which the model errs in its favour.
const SURE: f64 = 0.95;
/// A point whose fresh runs have begun stays the answer while the probability is above this.
const STILL_SURE: f64 = 0.8;

/// What to expect of the noise-free objective, in the user's units and sign.
pub(crate) type Prediction = crate::math::student::Estimate;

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
    /// The probability that `best` meets its noisy constraints on average, if there are any.
    pub chance: Option<f64>,
    /// The trials that the model leaves out as accidents.
    pub outliers: Vec<usize>,
    pub evidence: Evidence,
    /// Of a fit.
    pub uncertainty: Option<Uncertainty>,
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
    let is_accident = |row: &&Row| judge.selection.outliers.iter().any(|outlier| outlier.trial == row.trial);
    if !rows.iter().all(is_accident) {
        rows.retain(|row| !is_accident(row));
    }
    if let Some(chance) = judge.feasibility.chance(context).filter(|_| !context.data.roles.has_environment()) {
        let chances: Vec<f64> =
            rows.iter().map(|row| if breaks_on_average(context, row) { 0.0 } else { chance(&row.x) }).collect();
        let needed = SURE.min(greatest(chances.iter().copied()));
        rows = rows.into_iter().zip(chances).filter(|(_, chance)| *chance >= needed).map(|(row, _)| row).collect();
    }
    if context.has_exact_objectives() {
        let losses = rows.iter().filter_map(|row| Some(row.score()?.losses.clone())).collect();
        return (rows, losses);
    }
    let points = stack(rows.iter().map(|row| &row.x), context.problem.space.dimensions());
    let means: Vec<Vec<f64>> = judge.objectives.iter().map(|gp| judge.goal(gp).means(points.view())).collect();
    let losses = (0..rows.len()).map(|row| means.iter().map(|means| means[row]).collect()).collect();
    (rows, losses)
}

/// Whether the fresh runs of a row's point miss a constraint on average, whatever the model believes.
fn breaks_on_average(context: &StepContext, row: &Row) -> bool {
    let fresh = context.data.fresh_rows().filter(|other| other.x == row.x).filter_map(Row::score);
    let scores: Vec<&Score> = fresh.collect();
    let is_missed = |index: usize| scores.iter().map(|score| score.constraint_values[index]).sum::<f64>() > 0.0;
    scores.len() > 2 && (0..scores[0].constraint_values.len()).any(is_missed)
}

/// The row to recommend for one objective. Choosing again from its fresh runs would make them flatter it, so
/// once those have begun, only a constraint can unseat it.
pub(super) fn choice<'a>(context: &StepContext<'a>, judge: Option<&Surrogates>) -> Option<&'a Row> {
    let chance = judge.and_then(|judge| judge.feasibility.chance(context));
    let stands = |x: &Row| {
        let row = context.data.rows.iter().find(|row| row.x == x.x && row.is_candidate())?;
        (chance.as_ref().is_none_or(|chance| chance(&row.x) >= STILL_SURE) && !breaks_on_average(context, row))
            .then_some(row)
    };
    let verified = context.data.fresh_rows().rfind(|row| row.origin == Origin::Verify);
    let smoothed = || {
        let is_plain_fit =
            context.problem.goal.misfit.is_some() && chance.is_none() && !context.data.roles.has_environment();
        Some(OutputModel::afresh(context, context.data.best().filter(|_| is_plain_fit)?.0)?.smoothed_best())
    };
    verified.and_then(stands).or_else(smoothed).or_else(|| standings(context, judge).first().copied())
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
    } else if let Some(chosen) = choice(context, judge) {
        recommendation.best = Some(chosen.trial);
        if context.problem.goal.misfit.is_some() && !context.data.roles.has_environment() {
            recommendation.uncertainty = Uncertainty::of(context, chosen);
        }
        let Some(judge) = judge else { return recommendation };
        recommendation.chance = judge.feasibility.chance(context).map(|chance| chance(&chosen.x));
        recommendation.outliers = judge.selection.outliers.iter().map(|row| row.trial).collect();
        if context.has_exact_objectives() {
            return recommendation;
        }
        let gp = judge.objective();
        let mut belief = judge.goal(gp).predict_with_gradient(&chosen.x).belief;
        if !context.is_noisy() {
            // The nugget then stands for detail that the model misses, and the true average has its share of that.
            let share: f64 = judge.conditions.iter().map(|(_, weight)| weight * weight).sum();
            belief.sd = belief.sd.hypot((share * gp.noise()).sqrt());
        }
        recommendation.luckiest = Some(row.trial).filter(|_| context.is_noisy() && row.x != chosen.x);
        recommendation.predicted = Some(Prediction::new(belief, &gp.warp, &context.problem.goal.objectives[0]));
    }
    recommendation
}

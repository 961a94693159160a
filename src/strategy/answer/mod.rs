//! The answer: one incumbent, one validation by fresh runs, and one gain.

mod coverage;
mod fit_errors;
mod fresh_runs;
mod gain;
mod incumbent;
mod instances;
mod outputs;
mod prediction;
mod regret;
pub(super) mod reliability;
mod surface;
mod validation;

use std::collections::HashSet;

use super::configurations::RunHistory;
use super::context::StepContext;
use super::dataset::Row;
use super::surrogates::Surrogates;
use crate::math::order::least_by;
use crate::math::random::point_key;
use crate::trial::Trial;
pub(crate) use coverage::Coverage;
pub(crate) use fit_errors::Uncertainty;
pub(super) use fresh_runs::PlannedRun;
pub(crate) use gain::Gain;
pub(super) use incumbent::{incumbent, leader, race_leader, ranked_candidates};
pub(crate) use instances::Leader;
pub(crate) use outputs::Forecast;
pub(super) use outputs::OutputModels;
pub(crate) use prediction::Prediction;
pub(super) use prediction::predict;
pub(crate) use regret::RegretEstimate;
pub(crate) use reliability::{Chance, Reliability};
pub(crate) use surface::Surface;
pub(crate) use validation::Doubt;
use validation::{Expectation, Validation};

/// Trials are named by their index in the study. Over instances, a trial stands for its configuration.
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
    /// All that could be recommended, each configuration once, the most promising first.
    pub ranking: Vec<usize>,
    /// Over instances or an environment: the objectives' aggregates for those trials, in the user's sign.
    pub aggregates: std::collections::HashMap<usize, Vec<f64>>,
    /// No trial has run at the target fidelity yet, so `best` is of a cheaper one.
    pub below_target: bool,
    /// The probability that `best` meets its noisy constraints on average, if there are any.
    pub chance: Option<f64>,
    /// The trials that the model leaves out as accidents.
    pub outliers: Vec<usize>,
    pub evidence: Validation,
    /// Under tolerances or uncertain loads: for each constraint at `best`, or else at `nearest`.
    pub reliability: Vec<Reliability>,
    /// Of a fit.
    pub uncertainty: Option<Uncertainty>,
}

/// The answer by the rows alone. `model` is given where a row's own result is not the goal's value.
fn by_rows(context: &StepContext, model: Option<&Surrogates>, shown: &dyn Fn(&Row) -> usize) -> Recommendation {
    let (goal, mut recommendation) = (&context.problem.goal, Recommendation::default());
    let Some((measured, score)) = context.data.best() else { return recommendation };
    if !score.feasible {
        return Recommendation { nearest: Some(shown(measured)), ..recommendation };
    }
    (recommendation.best, recommendation.below_target) = (Some(shown(measured)), !measured.at_target);
    let (rows, losses) = incumbent::candidates(context, model);
    let (mut seen, order) =
        (HashSet::new(), crate::math::order::ascending(&losses.iter().map(|losses| losses[0]).collect::<Vec<_>>()));
    for index in order.into_iter().filter(|&index| seen.insert(point_key(&rows[index].x))) {
        recommendation.ranking.push(shown(rows[index]));
        if context.problem.has_environment() {
            let values = goal.objectives.iter().zip(&losses[index]).map(|(objective, loss)| objective.flip(*loss));
            recommendation.aggregates.insert(shown(rows[index]), values.collect());
        }
    }
    if context.has_several_objectives() {
        let (members, balanced) = incumbent::front(context, model);
        recommendation.front = members.into_iter().map(|(row, _)| shown(row)).collect();
        recommendation.best = balanced.map(shown).or(recommendation.best);
        return recommendation;
    }
    let Some(chosen) = incumbent(context, model) else { return recommendation };
    recommendation.best = Some(shown(chosen));
    let Some(model) = model else { return recommendation };
    recommendation.chance = model.feasibility.chance(context).map(|chance| chance(&chosen.x));
    recommendation.outliers = model.selection.outliers.iter().map(|row| row.trial).collect();
    if !context.has_exact_objectives() {
        recommendation.luckiest = Some(shown(measured)).filter(|_| context.is_noisy() && measured.x != chosen.x);
        recommendation.predicted = Some(predict(model, 0, &chosen.x));
    }
    recommendation
}

/// The answer of a study without listed instances.
pub(super) fn recommend(context: &StepContext, model: Option<&Surrogates>, trials: &[Trial]) -> Recommendation {
    let recommendation = by_rows(context, model, &|row| row.trial);
    let excess = |model: &Surrogates| {
        let expected = |row: &Row| model.objective().warp.invert(model.objective().belief(&row.x).mean);
        let rises = model.selection.outliers.iter().filter_map(|row| Some((row.loss()? - expected(row)).max(0.0)));
        rises.sum::<f64>() / context.data.scored as f64
    };
    validated(context, trials, recommendation, model.map_or(0.0, excess))
}

/// Adds what fresh runs say. Where they show the defaults to be better, those become the answer.
pub(super) fn validated(
    context: &StepContext,
    trials: &[Trial],
    mut answer: Recommendation,
    outlier_excess: f64,
) -> Recommendation {
    let is_comparable =
        !context.has_several_objectives() && !context.data.roles.has_environment() && !answer.below_target;
    let Some(best) = answer.best.filter(|_| is_comparable) else { return answer };
    answer.evidence = Validation::of(context, trials, best, Expectation { value: answer.predicted, outlier_excess });
    let space = &context.problem.space;
    let is_default = |row: &&Row| {
        row.is_candidate() && space.defaults().is_some() && space.changed(&trials[row.trial].parameters).is_empty()
    };
    if let Some(loss) = answer.evidence.proven_loss().filter(|_| !context.problem.is_bare)
        && let Some(defaults) = context.data.rows.iter().find(is_default)
    {
        let rejected = std::mem::take(&mut answer.evidence);
        answer.evidence = rejected.of_the_defaults(context, (best, loss));
        (answer.best, answer.predicted, answer.chance) = (Some(defaults.trial), None, None);
    }
    answer.predicted = answer.evidence.value.or(answer.predicted);
    answer.ranking.retain(|trial| Some(*trial) != answer.best);
    answer.ranking.splice(..0, answer.best);
    answer
}

/// The answer over listed instances. `context` has one row for each round of a configuration, or in a race each one's estimate.
pub(super) fn recommend_over(
    history: &RunHistory,
    context: &StepContext,
    model: Option<&Surrogates>,
) -> Recommendation {
    let shown = |row: &Row| {
        let runs = history.find(&row.x).into_iter().flat_map(|configuration| configuration.runs());
        let results = runs.filter_map(|run| Some((run.row.trial, run.row.score()?.violation())));
        least_by(results, |(trial, violation)| if *violation > 0.0 { -violation } else { *trial as f64 })
            .map_or(row.trial, |(trial, _)| trial)
    };
    let mut answer = by_rows(context, model, &shown);
    if context.has_several_objectives() {
        let is_balanced = |row: &&Row| Some(shown(row)) == answer.best;
        let balanced = context.data.rows.iter().find(is_balanced).and_then(|row| history.find(&row.x));
        answer.evidence.instances = balanced.and_then(|configuration| history.coverage(configuration));
        return answer;
    }
    let Some(leader) = leader(context, history, || model) else {
        return Recommendation { best: answer.best.filter(|_| answer.below_target), ..answer };
    };
    let mut chosen = incumbent::checked(history, leader);
    answer.evidence = history.validation(chosen).unwrap_or_default();
    if let Some(loss) = answer.evidence.proven_loss().filter(|_| !context.problem.is_bare)
        && let Some(defaults) = history.defaults().filter(|defaults| defaults.is_candidate())
    {
        let rejected = chosen.first_result().zip(Some(loss));
        (chosen, answer.evidence) =
            (defaults, Validation { rejected, ..history.validation(defaults).unwrap_or_default() });
    }
    if chosen.first_result() != answer.best {
        answer.chance = None;
    }
    (answer.best, answer.predicted, answer.below_target) = (chosen.first_result(), answer.evidence.value, false);
    (answer.luckiest, answer.nearest, answer.outliers) = (None, None, Vec::new());
    answer.ranking.retain(|trial| Some(*trial) != answer.best);
    answer.ranking.splice(..0, answer.best);
    answer.aggregates.extend(answer.best.zip(answer.evidence.instances.as_ref().map(|coverage| vec![coverage.value])));
    answer
}

/// The best configuration so far by its measured results, for the display of a run.
pub(super) fn measured_leader(history: &RunHistory, context: &StepContext) -> Option<Leader> {
    let leader = match context.plan.is_raced() {
        true if history.context.data.rows.iter().any(|row| row.origin == super::dataset::Origin::Incumbent) => {
            race_leader(history)?
        }
        true => return None,
        false => history.find(&context.data.best().filter(|(row, _)| row.is_candidate())?.0.x)?,
    };
    history.leader(leader)
}

//! Which configuration is the best so far. Everything that shows or measures a best trial asks here.

use crate::acquisition::hypervolume::undominated;
use crate::math::linalg::stack;
use crate::math::order::{ascending, greatest, least, least_by};
use crate::model::fixed::with_fixed;
use crate::strategy::configurations::{Configuration, Run, RunHistory};
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Penalties, Row};
use crate::strategy::surrogates::Surrogates;
use crate::strategy::surrogates::outputs::{OutputModel, is_fit};
use crate::trial::Score;

/// A noisy constraint must hold with this probability. It is above the 90% that is to be reached, since the
/// likeliest choice is one about which the model errs in its favour.
const SURE: f64 = 0.95;
/// A point whose fresh runs have begun stays the answer while the probability is above this.
const STILL_SURE: f64 = 0.8;
/// Whatever the model says, a result is worse than another that beats it by so many standard deviations of the noise.
const BEYOND_NOISE: f64 = 8.0;

/// Keeps the rows that pass a test, unless none does.
fn prefer(rows: &mut Vec<&Row>, passes: impl Fn(&Row) -> bool) {
    if rows.iter().any(|row| passes(row)) {
        rows.retain(|row| passes(row));
    }
}

/// The rows that could be recommended, and each one's losses: as measured, or by the model if it is given.
pub(super) fn candidates<'a>(context: &StepContext<'a>, model: Option<&Surrogates>) -> (Vec<&'a Row>, Vec<Vec<f64>>) {
    let (penalties, roles) = (Penalties::of(context.data), &context.data.roles);
    let mut rows: Vec<&Row> = context.data.rows.iter().filter(|row| row.is_candidate()).collect();
    prefer(&mut rows, |row| !penalties.is_penalty(row));
    if let Some(model) = model {
        // One trial shows that the constraints hold in its own environment only.
        prefer(&mut rows, |row| !roles.has_environment() || model.feasibility.expect_feasible(&row.x));
        prefer(&mut rows, |row| model.selection.outliers.iter().all(|outlier| outlier.trial != row.trial));
    }
    if let Some(chance) = model.and_then(|model| model.feasibility.chance(context)).filter(|_| !roles.has_environment())
    {
        let chances: Vec<f64> =
            rows.iter().map(|row| if breaks_on_average(context, row) { 0.0 } else { chance(&row.x) }).collect();
        let needed = SURE.min(greatest(chances.iter().copied()));
        rows = rows.into_iter().zip(chances).filter(|(_, chance)| *chance >= needed).map(|(row, _)| row).collect();
    }
    let Some(model) = model.filter(|_| !context.has_exact_objectives()) else {
        let losses = rows.iter().filter_map(|row| Some(row.score()?.losses.clone())).collect();
        return (rows, losses);
    };
    if !roles.has_environment() && !context.has_trade_off() && !context.data.repeat_gaps.is_empty() {
        // The global model is too coarse for the bottom of a basin that a descent has polished down to a small noise.
        let best = least(rows.iter().filter_map(|row| row.loss()));
        let reach = BEYOND_NOISE * model.noise_sd(best);
        rows.retain(|row| row.loss().is_some_and(|loss| loss <= best + reach));
    }
    let points = stack(rows.iter().map(|row| &row.x), context.problem.space.dimensions());
    let means: Vec<Vec<f64>> = model.objectives.iter().map(|gp| model.goal(gp).means(points.view())).collect();
    let losses =
        |row: usize| means.iter().zip(&model.objectives).map(|(means, gp)| gp.warp.invert(means[row])).collect();
    let losses = (0..rows.len()).map(losses).collect();
    (rows, losses)
}

/// Whether the fresh runs of a row's point miss a constraint on average, whatever the model believes.
fn breaks_on_average(context: &StepContext, row: &Row) -> bool {
    let fresh = context.data.fresh_rows().filter(|other| other.x == row.x).filter_map(Row::score);
    let scores: Vec<&Score> = fresh.collect();
    let is_missed = |index: usize| scores.iter().map(|score| score.constraint_values[index]).sum::<f64>() > 0.0;
    scores.len() > 2 && (0..scores[0].constraint_values.len()).any(is_missed)
}

/// Those rows, the most promising first.
pub(in crate::strategy) fn ranked_candidates<'a>(
    context: &StepContext<'a>,
    model: Option<&Surrogates>,
) -> Vec<&'a Row> {
    let (rows, losses) = candidates(context, model);
    ascending(&losses.iter().map(|losses| losses[0]).collect::<Vec<_>>()).into_iter().map(|index| rows[index]).collect()
}

/// The point whose fresh runs have begun, and still count.
fn under_validation(context: &StepContext) -> Option<Vec<f64>> {
    let run = context.runs.fresh_rows().rfind(|row| row.origin == Origin::Verify)?;
    Some(with_fixed(&run.x, &context.data.roles.reference))
}

/// The best row for one objective. Under noise, choosing again from its fresh runs would make them flatter it, so once
/// those have begun, only a constraint can unseat it. With exact results it stays only while nothing beats it.
pub(in crate::strategy) fn incumbent<'a>(context: &StepContext<'a>, model: Option<&Surrogates>) -> Option<&'a Row> {
    let chance = model.and_then(|model| model.feasibility.chance(context));
    let held =
        under_validation(context).and_then(|x| context.data.rows.iter().find(|row| row.x == x && row.is_candidate()));
    let held = held.filter(|row| {
        chance.as_ref().is_none_or(|chance| chance(&row.x) >= STILL_SURE) && !breaks_on_average(context, row)
    });
    if held.is_some() && context.needs_model() {
        return held;
    }
    let smoothed = || {
        let is_plain_fit = is_fit(context) && chance.is_none() && !context.data.roles.has_environment();
        Some(OutputModel::afresh(context, context.data.best().filter(|_| is_plain_fit)?.0)?.smoothed_best())
    };
    let best =
        smoothed().filter(|row| row.is_candidate()).or_else(|| ranked_candidates(context, model).first().copied())?;
    let rounding = context.data.repeat_gaps.first().copied().unwrap_or(0.0);
    Some(held.filter(|row| row.loss() <= best.loss().map(|loss| loss + rounding)).unwrap_or(best))
}

/// The members of the Pareto front with their losses, and the balanced one: that which is least far from the best in any objective.
pub(super) fn front<'a>(
    context: &StepContext<'a>,
    model: Option<&Surrogates>,
) -> (Vec<(&'a Row, Vec<f64>)>, Option<&'a Row>) {
    let (rows, losses) = candidates(context, model);
    let members = undominated(&losses);
    let span = |objective: usize| {
        let column = || members.iter().map(|&member| losses[member][objective]);
        (least(column()), greatest(column()))
    };
    let spans: Vec<(f64, f64)> = (0..context.problem.goal.objectives.len()).map(span).collect();
    let shortfall =
        |(loss, (best, worst)): (&f64, &(f64, f64))| if worst > best { (loss - best) / (worst - best) } else { 0.0 };
    let balanced = least_by(&members, |&&member| greatest(losses[member].iter().zip(&spans).map(shortfall)));
    (
        members.iter().map(|&member| (rows[member], losses[member].clone())).collect(),
        balanced.map(|&member| rows[member]),
    )
}

/// The leader of a race. Once its fresh runs have begun, a rival that is still running cannot replace it.
pub(in crate::strategy) fn race_leader<'a, 'b>(history: &'b RunHistory<'a>) -> Option<&'b Configuration<'a>> {
    let held = under_validation(&history.context).and_then(|x| history.find(&x));
    held.filter(|configuration| configuration.is_candidate()).or_else(|| history.most_raced())
}

/// Over instances, the configuration that the search takes for the best, although it may have skipped some.
pub(in crate::strategy) fn leader<'a, 'b, 'c>(
    context: &StepContext,
    history: &'b RunHistory<'a>,
    model: impl FnOnce() -> Option<&'c Surrogates<'c>>,
) -> Option<&'b Configuration<'a>> {
    if !context.plan.is_raced() {
        return incumbent(context, model()).map_or_else(|| history.most_raced(), |row| history.find(&row.x));
    }
    if history.context.data.rows.iter().any(|row| row.origin == Origin::Incumbent || row.origin == Origin::Verify) {
        return race_leader(history);
    }
    // Before the first race each configuration has run on another instance, so only an estimate can compare them.
    let estimates = history.by_estimates();
    estimates
        .best()
        .and_then(|(row, _)| history.find(&row.x))
        .filter(|best| best.is_candidate())
        .or_else(|| race_leader(history))
}

/// The configuration to recommend. A constraint or a worst case counts only once it has been seen on every instance,
/// and exact results on all instances outrank any judgement.
pub(super) fn checked<'a, 'b>(history: &'b RunHistory<'a>, leader: &'b Configuration<'a>) -> &'b Configuration<'a> {
    let (context, is_whole) = (&history.context, history.is_whole(leader));
    if is_whole && context.is_noisy() || !is_whole && !context.problem.may_skip_cases() {
        return leader;
    }
    let loss = |configuration: &&Configuration| {
        let on =
            |instance: usize| Some((configuration.runs_on(instance).find_map(Run::result)?, history.weight(instance)));
        history.aggregated(&history.training().filter_map(on).collect::<Vec<_>>())
    };
    let rivals = std::iter::once(leader).chain(&history.configurations);
    least_by(rivals.filter(|rival| rival.is_candidate() && history.is_whole(rival)), loss).unwrap_or(leader)
}

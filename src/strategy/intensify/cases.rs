//! Runs a configuration in the cases that it needs, and checks the best one in those that it has skipped.

use crate::math::order::{greatest, least, least_by};
use crate::math::random::sobol;
use crate::math::vector::squared_distance;
use crate::strategy::configurations::RunHistory;
use crate::strategy::dataset::Origin;
use crate::strategy::plan::Scenarios;
use crate::strategy::propose::{State, Step, StepCache};
use crate::strategy::tuning::{PROBE_CANDIDATES, PROBES};

/// Of these cases, the one that is likeliest to rule a configuration out, since the rest then need not run.
pub(in crate::strategy) fn most_telling(history: &RunHistory, cases: impl Iterator<Item = usize>) -> Option<usize> {
    let mut margins = vec![f64::MIN; history.records.len()];
    let surveyed = history.configurations.iter().rfind(|configuration| history.is_whole(configuration));
    for run in surveyed.into_iter().flat_map(|configuration| configuration.runs()) {
        let values = run.row.score().into_iter().flat_map(|score| score.constraint_values.iter().enumerate());
        margins[run.instance] =
            greatest(values.map(|(index, value)| history.context.data.relative_margin(index, *value)));
    }
    // A crash on an instance where nothing has worked yet proves nothing, so those come last.
    let crashes = |case: usize| {
        let record = history.records[case];
        if record.is_unproven() { -(record.crashes as i64) } else { record.crashes as i64 }
    };
    cases.min_by(|&a, &b| crashes(b).cmp(&crashes(a)).then(margins[b].total_cmp(&margins[a])))
}

/// The next case that the latest configuration lacks. When one more case has become needed, the ones before it catch up
/// too, so that the local model keeps its neighbours.
pub(in crate::strategy) fn complete(cache: &StepCache, _: &mut State) -> Option<Step> {
    let (history, context) = (cache.history()?, &cache.context);
    let (needed, rounds) = (history.needed_cases(), history.rounds());
    let keeps_held = |x: &[f64]| context.runs.held.iter().all(|&(axis, position)| x[axis] == position);
    let recent = rounds.iter().rev().take(context.dimensions() + 2).enumerate();
    recent.filter(|(_, round)| round.first.inside && !history.is_lost(round)).find_map(|(age, round)| {
        let has_failed_probe = round.first.origin == Origin::Probe && round.first.score().is_none();
        if round.first.origin.is_fresh_run() || has_failed_probe {
            return None;
        }
        let point = |case: usize| history.point(&round.configuration.x, case);
        let is_possible = |case: usize| context.problem.space.allows(&point(case)) && keeps_held(&point(case));
        let case = most_telling(
            history,
            needed.all.iter().copied().filter(|&case| round.run_on(case).is_none() && is_possible(case)),
        )?;
        let origin = if age == 0 && round.first.origin != Origin::Import { round.first.origin } else { Origin::Race };
        Some(Step::run(point(case), if origin == Origin::Probe { Origin::Race } else { origin }))
    })
}

/// The best configuration in a case that it has skipped. A check costs runs that the search could use, so it waits
/// until the search has had as many since the last one, or until the budget has only just room for it.
pub(in crate::strategy) fn check_best(cache: &StepCache, _: &mut State) -> Option<Step> {
    let (history, context) = (cache.history()?, &cache.context);
    if !context.problem.may_skip_cases() || !matches!(context.plan.scenarios, Scenarios::Cases { has_survey: true, .. })
    {
        return None;
    }
    let best = history.find(&context.data.best().filter(|(row, _)| row.is_candidate())?.0.x)?;
    let is_possible = |case: usize| context.problem.space.allows(&history.point(&best.x, case));
    let skipped: Vec<usize> =
        history.training().filter(|&case| best.runs_on(case).next().is_none() && is_possible(case)).collect();
    let checked = history.configurations.iter().filter(|configuration| history.is_whole(configuration));
    let last_check = checked.flat_map(|configuration| configuration.runs()).map(|run| run.row.trial).max()?;
    let left = context.problem.budget.evaluations.and_then(|most| most.checked_sub(context.runs.spent));
    let is_last_chance = left.is_some_and(|left| left < skipped.len() + context.data.runs_per_row);
    let is_due = context.runs.trials - last_check > 2 * skipped.len() || is_last_chance;
    if !is_due || left.is_some_and(|left| (1..skipped.len()).contains(&left)) {
        return None;
    }
    Some(Step::run(history.point(&best.x, most_telling(history, skipped.into_iter())?), Origin::Incumbent))
}

/// Another configuration on an instance where all have failed so far. The first is one that has worked elsewhere, to
/// learn which of the two is to blame. Later ones lie far from all that have failed there.
pub(in crate::strategy) fn probe(cache: &StepCache, _: &mut State) -> Option<Step> {
    let (history, context) = (cache.history()?, &cache.context);
    let is_doubtful = |&instance: &usize| {
        let record = history.records[instance];
        let is_test = context.runs.roles.instances[instance].weight == 0.0;
        record.is_unproven() && record.crashes < PROBES && record.running == 0 && !(is_test && record.is_excluded())
    };
    let instance = (0..history.records.len()).find(is_doubtful)?;
    let (tried, others): (Vec<_>, Vec<_>) =
        history.configurations.iter().partition(|configuration| configuration.runs_on(instance).next().is_some());
    if !history.records[instance].is_excluded() {
        let working = others.into_iter().filter(|other| other.is_candidate());
        return Some(Step::run(
            history.point(&least_by(working, |other| -(other.count() as f64))?.x, instance),
            Origin::Probe,
        ));
    }
    if !context.problem.settings.safe.is_empty() {
        return None;
    }
    let space = &context.problem.space;
    let candidates = (0..PROBE_CANDIDATES).map(|index| sobol(index, space.dimensions(), context.problem.seed));
    let candidates = candidates.map(|x| history.point(&context.at_target(&x), 0));
    // The end of a range counts as a failure twice as far away, since half of the room around it lies outside.
    let room = |x: &[f64]| {
        let ordered = context.problem.searched_axes().filter(|&axis| space.axes()[axis].is_ordered());
        let to_ends = ordered.map(|axis| 2.0 * x[axis].min(1.0 - x[axis]));
        least(tried.iter().map(|failed| squared_distance(x, &failed.x).sqrt()).chain(to_ends))
    };
    let is_open = |x: &Vec<f64>| space.allows(&history.point(x, instance)) && history.find(x).is_none();
    Some(Step::run(history.point(&least_by(candidates.filter(is_open), |x| -room(x))?, instance), Origin::Probe))
}

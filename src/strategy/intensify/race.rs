//! The race over instances (after Hutter, Hoos and Leyton-Brours, 2011). A model proposes a challenger, which runs the
//! incumbent's instances with the incumbent's seeds. It is dropped once it is behind, and wins by finishing them.

use crate::math::order::{greatest, least_by};
use crate::strategy::answer::{self, PlannedRun};
use crate::strategy::configurations::{Configuration, InstanceSeed, RunHistory};
use crate::strategy::dataset::Origin;
use crate::strategy::problem::Finish;
use crate::strategy::propose::challenger::{self, RaceModel, RaceState};
use crate::strategy::propose::{State, Step, StepCache, design};
use crate::strategy::surrogates::UserPrior;
use crate::strategy::tuning::{BUDGET_PER_CELL, DRAWS};
use crate::trial::Aggregate;

/// A first setting may take this many times as long as any run is known to.
const PATIENCE: f64 = 3.0;
const FIRST_SETTINGS: usize = 20;

fn run(history: &RunHistory, x: &[f64], (instance, round): InstanceSeed, origin: Origin, cap: Option<f64>) -> Step {
    let seed = Some(history.seed(&[instance as u64, round as u64]));
    Step::Run(PlannedRun { seed, cap, ..PlannedRun::new(history.point(x, instance), origin) })
}

pub(in crate::strategy) fn race(cache: &StepCache, state: &mut State) -> Option<Step> {
    let (history, context) = (cache.history()?, &cache.context);
    if let Some(step) = first_design(history, false) {
        return Some(step);
    }
    let incumbent = history.most_raced();
    let step = incumbent
        .and_then(|incumbent| noise_test(history, incumbent).or_else(|| go_on(history, incumbent, &state.race)));
    step.or_else(|| challenge(cache, history, incumbent, &mut state.race))
        .or_else(|| {
            incumbent.and_then(|ours| {
                Some(run(history, &ours.x, next_cell(history, ours, &[], true)?, Origin::Incumbent, None))
            })
        })
        .or_else(|| first_design(history, true))
        .or_else(|| context.has_pending().then_some(Step::Wait))
        .or_else(|| Some(Step::Run(history.closing(answer::race_leader(history)?).into_iter().next()?)))
        .or(Some(Step::Stop(Finish::Exhausted)))
}

/// The defaults, the likeliest setting and then spread ones, one run each, going round some of the instances.
fn first_design(history: &RunHistory, insist: bool) -> Option<Step> {
    let context = &history.context;
    let (problem, done) = (context.problem, history.configurations.len());
    let size = FIRST_SETTINGS.min(problem.budget.evaluations.unwrap_or(usize::MAX) / 6).max(3);
    (insist || done < problem.settings.initial.unwrap_or(size)).then_some(())?;
    let order = history.shuffled(history.training());
    // A result means little until others on the same instance are known.
    let instance = *order.get(done % order.len().clamp(1, (size / 2).max(1)))?;
    let mut stream = context.stream("design");
    let spread = design::spread(context, 0.0);
    let likeliest =
        UserPrior::of(context).filter(|_| done < 2).map(|prior| (prior.mode(spread.clone()), Origin::Likely));
    let given = problem
        .space
        .start()
        .map(|x| (x, Origin::Start))
        .into_iter()
        .chain(likeliest)
        .chain(design::inherited(context).map(|x| (x, Origin::Like)));
    let drawn = std::iter::once(spread).chain((0..50).map(|_| problem.space.sample(&mut stream)));
    let mut all = given.chain(drawn.map(|x| (x, Origin::Design))).map(|(x, origin)| (context.at_target(&x), origin));
    let (x, origin) =
        all.find(|(x, _)| problem.space.allows(&history.point(x, instance)) && history.find(x).is_none())?;
    let longest = || history.records.iter().filter_map(|record| record.seconds).reduce(f64::max);
    let known = history.records[instance].seconds.or_else(longest).filter(|_| origin == Origin::Design);
    let cap = history.clock.as_ref().zip(known).map(|(clock, seconds)| clock.seconds(PATIENCE * seconds * clock.rate));
    Some(run(history, &x, (instance, 0), origin, cap))
}

/// One run again with another seed, since only noise makes further rounds worth their while.
fn noise_test(history: &RunHistory, incumbent: &Configuration) -> Option<Step> {
    let data = history.context.data;
    let is_unknown = history.context.problem.goal.noisy.is_none() && data.repeat_gaps.is_empty();
    (is_unknown && incumbent.count() >= 2 && data.rows.iter().all(|row| row.origin != Origin::NoiseTest))
        .then_some(())?;
    let largest = least_by(incumbent.raced.values(), |run| -run.row.loss().map_or(f64::NAN, f64::abs))?;
    Some(run(history, &incumbent.x, (largest.instance, usize::MAX), Origin::NoiseTest, None))
}

/// The next run of a recent challenger that is not behind. With several workers it may have as many under way as it has won.
fn go_on(history: &RunHistory, incumbent: &Configuration, state: &RaceState) -> Option<Step> {
    let context = &history.context;
    let recent = context.data.rows.iter().rev().take(4 * context.problem.budget.workers.max(1));
    let mut raced = recent.filter(|row| matches!(row.origin, Origin::Challenger | Origin::Race));
    raced.find_map(|row| {
        let ours = history.find(&row.x).filter(|ours| !ours.is_eliminated && !std::ptr::eq(*ours, incumbent))?;
        if let Some(cell) =
            ours.raced.keys().find(|cell| !incumbent.raced.contains_key(cell) && history.weight(cell.0) > 0.0)
        {
            return Some(run(history, &incumbent.x, *cell, Origin::Incumbent, None));
        }
        let (pairs, deficit) = (history.pairs(ours, incumbent), history.deficit(ours, incumbent)?);
        // A draw on an instance where all configurations give the same says nothing.
        let (met, draws) = (pairs.len(), pairs.iter().filter(|pair| !history.records[pair.2].is_flat()).count());
        let has_more_to_show = || {
            draws < DRAWS
                && incumbent.raced.keys().any(|key| !ours.raced.contains_key(key) && !history.records[key.0].is_flat())
        };
        let is_ahead = deficit < 0.0 || deficit == 0.0 && (met < DRAWS || has_more_to_show());
        let running = ours.raced.values().filter(|run| run.row.is_open()).count();
        (is_ahead && running < met).then(|| rerun(history, &ours.x, incumbent, state, Origin::Race))?
    })
}

/// A challenger's run in one of the incumbent's cells.
fn rerun(
    history: &RunHistory,
    x: &[f64],
    incumbent: &Configuration,
    state: &RaceState,
    origin: Origin,
) -> Option<Step> {
    let (ours, space) = (history.find(x), &history.context.problem.space);
    let is_open =
        |cell: &&InstanceSeed| history.weight(cell.0) > 0.0 && ours.is_none_or(|ours| !ours.raced.contains_key(cell));
    let round = incumbent.raced.keys().filter(is_open).map(|cell| cell.1).min()?;
    let open = incumbent.raced.keys().filter(is_open).filter(|cell| cell.1 == round);
    let cells: Vec<InstanceSeed> = open.copied().collect();
    let is_timed = history.context.problem.goal.cost.is_some() || history.clock.is_some();
    let appeal = |cell: &InstanceSeed| {
        let (run, record) = (incumbent.raced[cell], history.records[cell.0]);
        let weight = state.weights.binary_search_by_key(&cell.0, |entry| entry.0).map_or(0.0, |at| state.weights[at].1);
        let cost = run.row.cost.filter(|_| is_timed).map_or(1.0, |cost| cost.max(1e-3));
        let trap = if record.has_eliminated() { 10.0 } else { 1.0 };
        (f64::from(weight) + 1e-9) * trap / cost * if run.row.is_open() || record.is_flat() { 1e-3 } else { 1.0 }
    };
    let cell = cells[history.context.stream("instance").weighted(cells.iter().map(appeal))];
    space.allows(&history.point(x, cell.0)).then(|| run(history, x, cell, origin, cap(history, ours, incumbent, cell)))
}

/// The seconds after which a challenger is behind, even with what it has won so far (Hutter and others, 2009).
fn cap(
    history: &RunHistory,
    ours: Option<&Configuration>,
    incumbent: &Configuration,
    cell: InstanceSeed,
) -> Option<f64> {
    let allowed = match history.aggregate() {
        Aggregate::Worst => greatest(incumbent.raced.values().filter_map(|run| run.loss)),
        _ => {
            let lead = -ours.and_then(|ours| history.deficit(ours, incumbent)).unwrap_or(0.0);
            incumbent.raced[&cell].loss? + lead.max(0.0) / history.weight(cell.0)
        }
    };
    Some(history.clock.as_ref()?.seconds(history.value(allowed)))
}

/// The incumbent gains one run, and then a new challenger starts.
fn challenge(
    cache: &StepCache,
    history: &RunHistory,
    incumbent: Option<&Configuration>,
    state: &mut RaceState,
) -> Option<Step> {
    let rows = &history.context.data.rows;
    let last = rows.iter().rfind(|row| matches!(row.origin, Origin::Challenger | Origin::Incumbent));
    let is_tried = incumbent.filter(|ours| ours.count() > 1 || last.is_some());
    if let Some(ours) = is_tried.filter(|_| last.is_none_or(|row| row.origin == Origin::Challenger))
        && !is_being_overtaken(history, ours)
        && let Some(cell) = next_cell(history, ours, &state.weights, false)
    {
        return Some(run(history, &ours.x, cell, Origin::Incumbent, None));
    }
    let model = cache.or_report(RaceModel::fit(history, &mut state.fits))?;
    let Some(incumbent) = is_tried else {
        // Nothing has been compared yet, so the model names the first incumbent.
        let x = challenger::first_incumbent(history, &model)?;
        let cell = history
            .find(&x)
            .map_or(Some((history.training().next()?, 0)), |ours| next_cell(history, ours, &[], true))?;
        return Some(run(history, &x, cell, Origin::Incumbent, None));
    };
    let weights = model.weights(&incumbent.x);
    let known = |instance: &usize| history.records[*instance].results > 0;
    state.weights = history.training().filter(known).map(|instance| (instance, weights[instance] as f32)).collect();
    let ranked = challenger::ranked(history, &model, incumbent, &weights);
    ranked.iter().find_map(|x| rerun(history, x, incumbent, state, Origin::Challenger))
}

/// Whether a challenger that is ahead has all its runs under way. One more cell would put off its win.
fn is_being_overtaken(history: &RunHistory, incumbent: &Configuration) -> bool {
    history.context.data.pending().filter_map(|row| history.find(&row.x)).any(|ours| {
        2 * ours.raced.len() > incumbent.raced.len()
            && history.deficit(ours, incumbent).is_some_and(|deficit| deficit < 0.0)
    })
}

/// Where the incumbent runs next. A challenger must follow it everywhere, so unless it must `insist` it stops at a
/// share of the budget, and leaves the other instances to the end.
fn next_cell(
    history: &RunHistory,
    ours: &Configuration,
    weights: &[(usize, f32)],
    insist: bool,
) -> Option<InstanceSeed> {
    let context = &history.context;
    let lacks = |round: usize| history.training().filter(move |&instance| !ours.raced.contains_key(&(instance, round)));
    if let Some(trap) = lacks(0).find(|&instance| history.records[instance].has_eliminated()) {
        return Some((trap, 0));
    }
    let budget = context.problem.budget.evaluations.unwrap_or(context.data.spent);
    let most = (budget / BUDGET_PER_CELL).max(10).min(context.data.spent);
    (insist || ours.raced.len() < most).then_some(())?;
    let rounds = if context.is_noisy() { ours.raced.len() + 1 } else { 1 };
    let round = (0..rounds).find(|&round| lacks(round).next().is_some())?;
    let open: Vec<usize> = lacks(round).collect();
    let usual = weights.iter().map(|entry| f64::from(entry.1)).sum::<f64>() / weights.len().max(1) as f64;
    let weight = |instance: &usize| {
        weights.binary_search_by_key(instance, |entry| entry.0).map_or(usual, |at| f64::from(weights[at].1)) + 1e-9
    };
    Some((open[context.stream("incumbent").weighted(open.iter().map(weight))], round))
}

//! The race over instances (after Hutter, Hoos and Leyton-Brown, 2011). A model proposes a challenger, which runs the
//! incumbent's instances with the incumbent's seeds. It is dropped once it is behind, and wins by finishing them.

mod challenger;
mod model;

use serde::{Deserialize, Serialize};

use super::{Proposal, State, Step, Terms, Turn, design};
use crate::math::order::{greatest, least_by};
use crate::strategy::dataset::Origin;
use crate::strategy::instances::{Cell, Setting, Table};
use crate::strategy::problem::Finish;
use crate::strategy::surrogates::UserPrior;
use crate::trial::Aggregate;

/// An instance is set aside for good once so many runs have failed on it, and none has succeeded.
const PROBES: usize = 3;
/// A challenger that only draws level for so many runs changes nothing.
const DRAWS: usize = 3;
/// A first setting may take this many times as long as any run is known to.
const PATIENCE: f64 = 3.0;
const FIRST_SETTINGS: usize = 20;
/// The incumbent has at most one run for so many of the budget.
const BUDGET_PER_CELL: usize = 8;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct RaceState {
    fits: model::Fits,
    /// Each instance's weight in the goal by the last model, for the incumbent's instances.
    weights: Vec<(usize, f32)>,
}

fn run(table: &Table, x: &[f64], (instance, round): Cell, origin: Origin, cap: Option<f64>) -> Step {
    let terms = Terms { seed: Some(table.seed(&[instance as u64, round as u64])), cap };
    Step::Try(Proposal { x: table.point(x, instance), origin, replicate: true, terms })
}

/// Another setting on an instance where all have failed so far, to learn which of the two is to blame.
pub(in crate::strategy) fn probe(turn: &Turn, _: &mut State) -> Option<Step> {
    let table = turn.table()?;
    let is_doubtful = |&instance: &usize| {
        let record = table.records[instance];
        record.is_aside() && record.crashes < PROBES && record.running == 0
    };
    let instance = (0..table.records.len()).find(is_doubtful)?;
    let others = table.settings.iter().filter(|own| !own.is_out && own.runs().all(|run| run.instance != instance));
    let other = least_by(others.filter(|own| own.count() > 0), |own| -(own.count() as f64))?;
    Some(run(table, &other.x, (instance, 0), Origin::Probe, None))
}

pub(in crate::strategy) fn race(turn: &Turn, state: &mut State) -> Option<Step> {
    let (table, context) = (turn.table()?, &turn.context);
    if let Some(step) = first_design(table, false) {
        return Some(step);
    }
    let incumbent = table.incumbent();
    let step =
        incumbent.and_then(|incumbent| noise_test(table, incumbent).or_else(|| go_on(table, incumbent, &state.race)));
    step.or_else(|| challenge(turn, table, incumbent, &mut state.race))
        .or_else(|| {
            incumbent
                .and_then(|own| Some(run(table, &own.x, next_cell(table, own, &[], true)?, Origin::Incumbent, None)))
        })
        .or_else(|| first_design(table, true))
        .or_else(|| context.has_pending().then_some(Step::Wait))
        .or_else(|| Some(table.closing(table.answer()?).into_iter().next()?.into()))
        .or(Some(Step::Stop(Finish::Exhausted)))
}

/// The defaults, the likeliest setting and then spread ones, one run each, going round some of the instances.
fn first_design(table: &Table, insist: bool) -> Option<Step> {
    let context = &table.context;
    let (problem, done) = (context.problem, table.settings.len());
    let size = FIRST_SETTINGS.min(problem.budget.evaluations.unwrap_or(usize::MAX) / 6).max(3);
    (insist || done < problem.settings.initial.unwrap_or(size)).then_some(())?;
    let mut order: Vec<usize> = table.training().collect();
    order.sort_by_cached_key(|&instance| table.seed(&[instance as u64]));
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
    let (x, origin) = all.find(|(x, _)| problem.space.allows(&table.point(x, instance)) && table.find(x).is_none())?;
    let longest = || table.records.iter().filter_map(|record| record.seconds).reduce(f64::max);
    let known = table.records[instance].seconds.or_else(longest).filter(|_| origin == Origin::Design);
    let cap = table.clock.as_ref().zip(known).map(|(clock, seconds)| clock.seconds(PATIENCE * seconds * clock.rate));
    Some(run(table, &x, (instance, 0), origin, cap))
}

/// One run again with another seed, since only noise makes further rounds worth their while.
fn noise_test(table: &Table, incumbent: &Setting) -> Option<Step> {
    let data = table.context.data;
    let is_unknown = table.context.problem.goal.noisy.is_none() && data.repeat_gaps.is_empty();
    (is_unknown && incumbent.count() >= 2 && data.rows.iter().all(|row| row.origin != Origin::NoiseTest))
        .then_some(())?;
    let largest = least_by(incumbent.raced.values(), |run| -run.row.loss().map_or(f64::NAN, f64::abs))?;
    Some(run(table, &incumbent.x, (largest.instance, usize::MAX), Origin::NoiseTest, None))
}

/// The next run of a recent challenger that is not behind. With several workers it may have as many under way as it has won.
fn go_on(table: &Table, incumbent: &Setting, state: &RaceState) -> Option<Step> {
    let context = &table.context;
    let recent = context.data.rows.iter().rev().take(4 * context.problem.budget.workers.max(1));
    let mut raced = recent.filter(|row| matches!(row.origin, Origin::Challenger | Origin::Race));
    raced.find_map(|row| {
        let own = table.find(&row.x).filter(|own| !own.is_out && !std::ptr::eq(*own, incumbent))?;
        if let Some(cell) =
            own.raced.keys().find(|cell| !incumbent.raced.contains_key(cell) && table.weight(cell.0) > 0.0)
        {
            return Some(run(table, &incumbent.x, *cell, Origin::Incumbent, None));
        }
        let (met, deficit) = (table.pairs(own, incumbent).len(), table.deficit(own, incumbent)?);
        let is_ahead = deficit < 0.0 || deficit == 0.0 && met < DRAWS;
        let running = own.raced.values().filter(|run| run.row.is_open()).count();
        (is_ahead && running < met).then(|| rerun(table, &own.x, incumbent, state, Origin::Race))?
    })
}

/// A challenger's run in one of the incumbent's cells.
fn rerun(table: &Table, x: &[f64], incumbent: &Setting, state: &RaceState, origin: Origin) -> Option<Step> {
    let (own, space) = (table.find(x), &table.context.problem.space);
    let is_open = |cell: &&Cell| table.weight(cell.0) > 0.0 && own.is_none_or(|own| !own.raced.contains_key(cell));
    let round = incumbent.raced.keys().filter(is_open).map(|cell| cell.1).min()?;
    let open = incumbent.raced.keys().filter(is_open).filter(|cell| cell.1 == round);
    let cells: Vec<Cell> = open.copied().collect();
    let is_timed = table.context.problem.goal.cost.is_some() || table.clock.is_some();
    let appeal = |cell: &Cell| {
        let (run, record) = (incumbent.raced[cell], table.records[cell.0]);
        let weight = state.weights.binary_search_by_key(&cell.0, |own| own.0).map_or(0.0, |at| state.weights[at].1);
        let cost = run.row.cost.filter(|_| is_timed).map_or(1.0, |cost| cost.max(1e-3));
        let trap = if record.is_trap() { 10.0 } else { 1.0 };
        (f64::from(weight) + 1e-9) * trap / cost * if run.row.is_open() { 1e-3 } else { 1.0 }
    };
    let cell = cells[table.context.stream("instance").weighted(cells.iter().map(appeal))];
    space.allows(&table.point(x, cell.0)).then(|| run(table, x, cell, origin, cap(table, own, incumbent, cell)))
}

/// The seconds after which a challenger is behind, even with what it has won so far (Hutter and others, 2009).
fn cap(table: &Table, own: Option<&Setting>, incumbent: &Setting, cell: Cell) -> Option<f64> {
    let allowed = match table.aggregate() {
        Aggregate::Worst => greatest(incumbent.raced.values().filter_map(|run| run.loss)),
        _ => {
            let lead = -own.and_then(|own| table.deficit(own, incumbent)).unwrap_or(0.0);
            incumbent.raced[&cell].loss? + lead.max(0.0) / table.weight(cell.0)
        }
    };
    Some(table.clock.as_ref()?.seconds(table.value(allowed)))
}

/// The incumbent gains one run, and then a new challenger starts.
fn challenge(turn: &Turn, table: &Table, incumbent: Option<&Setting>, state: &mut RaceState) -> Option<Step> {
    let rows = &table.context.data.rows;
    let last = rows.iter().rfind(|row| matches!(row.origin, Origin::Challenger | Origin::Incumbent));
    let is_tried = incumbent.filter(|own| own.count() > 1 || last.is_some());
    if let Some(own) = is_tried.filter(|_| last.is_none_or(|row| row.origin == Origin::Challenger))
        && !is_being_overtaken(table, own)
        && let Some(cell) = next_cell(table, own, &state.weights, false)
    {
        return Some(run(table, &own.x, cell, Origin::Incumbent, None));
    }
    let model = turn.or_report(model::Model::fit(table, &mut state.fits))?;
    let Some(incumbent) = is_tried else {
        // Nothing has been compared yet, so the model names the first incumbent.
        let x = challenger::first_incumbent(table, &model)?;
        let cell =
            table.find(&x).map_or(Some((table.training().next()?, 0)), |own| next_cell(table, own, &[], true))?;
        return Some(run(table, &x, cell, Origin::Incumbent, None));
    };
    let weights = model.weights(&incumbent.x);
    let known = |instance: &usize| table.records[*instance].results > 0;
    state.weights = table.training().filter(known).map(|instance| (instance, weights[instance] as f32)).collect();
    let ranked = challenger::ranked(table, &model, incumbent, &weights);
    ranked.iter().find_map(|x| rerun(table, x, incumbent, state, Origin::Challenger))
}

/// Whether a challenger that is ahead has all its runs under way. One more cell would put off its win.
fn is_being_overtaken(table: &Table, incumbent: &Setting) -> bool {
    table.context.data.pending().filter_map(|row| table.find(&row.x)).any(|own| {
        2 * own.raced.len() > incumbent.raced.len()
            && table.deficit(own, incumbent).is_some_and(|deficit| deficit < 0.0)
    })
}

/// Where the incumbent runs next. A challenger must follow it everywhere, so unless it must `insist` it stops at a
/// share of the budget, and leaves the other instances to the end.
fn next_cell(table: &Table, own: &Setting, weights: &[(usize, f32)], insist: bool) -> Option<Cell> {
    let context = &table.context;
    let lacks = |round: usize| table.training().filter(move |&instance| !own.raced.contains_key(&(instance, round)));
    if let Some(trap) = lacks(0).find(|&instance| table.records[instance].is_trap()) {
        return Some((trap, 0));
    }
    let budget = context.problem.budget.evaluations.unwrap_or(context.data.spent);
    let most = (budget / BUDGET_PER_CELL).max(10).min(context.data.spent);
    (insist || own.raced.len() < most).then_some(())?;
    let rounds = if context.is_noisy() { own.raced.len() + 1 } else { 1 };
    let round = (0..rounds).find(|&round| lacks(round).next().is_some())?;
    let open: Vec<usize> = lacks(round).collect();
    let usual = weights.iter().map(|own| f64::from(own.1)).sum::<f64>() / weights.len().max(1) as f64;
    let weight = |instance: &usize| {
        weights.binary_search_by_key(instance, |own| own.0).map_or(usual, |at| f64::from(weights[at].1)) + 1e-9
    };
    Some((open[context.stream("incumbent").weighted(open.iter().map(weight))], round))
}

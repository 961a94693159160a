//! Trials for the choices and ranges that the search has passed over. A model that has seen a choice only at poor
//! values of the other parameters writes it off, and one that has never seen it has no reason to look.

use super::global::with_acquirer;
use super::{State, Step, Turn};
use crate::math::order::{greatest, least, least_by};
use crate::math::tune::tune;
use crate::space::Axis;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::parts::Acquisition;

/// A choice is overdue once the trials would have drawn it so many times by chance.
const OVERDUE: usize = 4;
/// So is the end of a range that is this long and untried, after so many trials. The first design leaves less.
const GAP: f64 = 0.32;
const GAP_TRIALS: usize = 15;
/// At most one trial in so many goes to a niche.
const EVERY: usize = 3;

/// An axis, and the position at which it is held.
type Niche = (usize, f64);

pub(in crate::strategy) fn visit(turn: &Turn, state: &mut State) -> Option<Step> {
    let context = &turn.context;
    let (space, rows) = (&context.problem.space, &context.data.rows);
    let is_plain = !context.has_several_objectives()
        && context.data.roles.targets.is_empty()
        && !context.data.roles.has_environment();
    (is_plain && context.data.trials.is_multiple_of(tune("EVERY", EVERY as f64) as usize) && !context.is_last_choice())
        .then_some(())?;
    let best = context.data.best()?.0;
    let active = space.active(&best.x);
    let axes: Vec<usize> = (0..active.len()).filter(|&axis| active[axis] && space.owner(axis).is_searched()).collect();
    let untried: Vec<Niche> = axes.iter().flat_map(|&axis| untried(space.axes()[axis], axis, rows)).collect();
    // Known constraints may rule a niche out, so they take turns.
    let niche = match untried.get(context.data.trials / EVERY % untried.len().max(1)) {
        Some(niche) => *niche,
        None => rival(turn, state, &axes, best)?,
    };
    let chosen = with_acquirer(turn, state, context.acquisition().unwrap_or(Acquisition::Ei), |acquirer| {
        acquirer.home.fixed.push(niche);
        acquirer.margin = 0.0;
        acquirer.choose()?.into_iter().next()
    });
    chosen.flatten().filter(|x| x[niche.0] == niche.1).map(|x| Step::new(x, Origin::Niche))
}

fn untried(kind: Axis, axis: usize, rows: &[Row]) -> Vec<Niche> {
    let positions = || rows.iter().map(|row| row.x[axis]);
    let places: Vec<f64> = match kind.ladder() {
        Some(ladder)
            if !kind.is_ordered() && rows.len() >= tune("DUE", OVERDUE as f64) as usize * ladder.levels as usize =>
        {
            let mut is_tried = vec![false; ladder.levels as usize];
            positions().for_each(|at| is_tried[ladder.level(at) as usize] = true);
            (0..ladder.levels).filter(|&level| !is_tried[level as usize]).map(|level| ladder.position(level)).collect()
        }
        _ if kind.is_ordered() && rows.len() >= GAP_TRIALS => {
            let (low, high) = (least(positions()), greatest(positions()));
            let ends = [(low > GAP).then_some(low / 2.0), (high < 1.0 - GAP).then_some((high + 1.0) / 2.0)];
            ends.into_iter().flatten().map(|at| kind.snap(at)).filter(|at| *at < low || *at > high).collect()
        }
        _ => Vec::new(),
    };
    places.into_iter().map(|at| (axis, at)).collect()
}

/// Once the best basin is known, the other choice that has done best for the trials that it has had.
fn rival(turn: &Turn, state: &State, axes: &[usize], best: &Row) -> Option<Niche> {
    let (space, rows) = (&turn.context.problem.space, &turn.context.data.rows);
    let mode = tune("RIVAL", 1.0);
    (mode == 1.0 && state.trust_region.any_closed() || mode == 2.0 && turn.context.progress()? > 0.3).then_some(())?;
    (turn.context.progress().is_none_or(|spent| spent < 0.85) && turn.context.problem.budget.tolerance().is_none())
        .then_some(())?;
    let warp = &turn.surrogates()?.objective().warp;
    let choices = |&axis: &usize| {
        let ladder = space.axes()[axis].ladder().filter(|_| !space.axes()[axis].is_ordered());
        ladder
            .into_iter()
            .flat_map(move |ladder| (0..ladder.levels.min(100)).map(move |level| (axis, ladder.position(level))))
    };
    let doubt = |&(axis, at): &Niche| {
        let own = || rows.iter().filter(move |row| row.x[axis] == at);
        let gap = warp.apply(least(own().filter(|row| row.is_candidate()).filter_map(Row::loss)))
            - warp.apply(best.loss().unwrap_or(0.0));
        (gap.max(0.0) + 0.1) * own().count() as f64
    };
    least_by(axes.iter().flat_map(choices).filter(|&(axis, at)| best.x[axis] != at), doubt)
}

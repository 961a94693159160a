//! Trials for the choices and ranges that the search has never tried, such as those that an edit has added. A model
//! that expects only the average of them has no reason to look.

use super::global::with_acquirer;
use super::{State, Step, StepCache};
use crate::math::order::{greatest, least};
use crate::space::Axis;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::parts::Acquisition;

/// A choice is overdue once the trials would have drawn it so many times by chance.
const OVERDUE: usize = 4;
/// So is the end of a range that is this long and untried, after so many trials. The first design leaves less.
const GAP: f64 = 0.33;
const GAP_TRIALS: usize = 15;
/// At most one trial in so many goes to a niche.
const EVERY: usize = 3;

/// An axis, and the position at which it is held.
type Niche = (usize, f64);

pub(in crate::strategy) fn visit(cache: &StepCache, state: &mut State) -> Option<Step> {
    let context = &cache.context;
    let (space, rows) = (&context.problem.space, &context.data.rows);
    let is_plain =
        !context.has_trade_off() && context.data.roles.targets.is_empty() && !context.data.roles.has_environment();
    if !is_plain || !context.data.trials.is_multiple_of(EVERY) || context.is_last_choice() {
        return None;
    }
    let best = context.data.best()?.0;
    let active = space.active(&best.x);
    let axes: Vec<usize> = (0..active.len()).filter(|&axis| active[axis] && space.owner(axis).is_searched()).collect();
    let untried: Vec<Niche> = axes.iter().flat_map(|&axis| untried(space.axes()[axis], axis, rows)).collect();
    // Known constraints may rule a niche out, so they take turns.
    let niche = *untried.get(context.data.trials / EVERY % untried.len().max(1))?;
    let chosen = with_acquirer(cache, state, context.acquisition().unwrap_or(Acquisition::Ei), |acquirer| {
        acquirer.search_region.fixed.push(niche);
        acquirer.margin = 0.0;
        acquirer.choose()?.into_iter().next()
    });
    chosen.flatten().filter(|x| x[niche.0] == niche.1).map(|x| Step::new(x, Origin::Niche))
}

fn untried(kind: Axis, axis: usize, rows: &[Row]) -> Vec<Niche> {
    let positions = || rows.iter().map(|row| row.x[axis]);
    let places: Vec<f64> = match kind.ladder() {
        Some(ladder) if !kind.is_ordered() && rows.len() >= OVERDUE * ladder.levels as usize => {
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

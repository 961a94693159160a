//! The next challenger: the setting with the greatest expected improvement on the incumbent.

mod model;

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use crate::acquisition::ei::log_ei;
use crate::math::order::{ascending, least_by};
use crate::math::random::{Stream, point_key};
use crate::model::Gaussian;
use crate::strategy::configurations::{Configuration, RunHistory};
pub(in crate::strategy) use model::RaceModel;

/// The candidates of the first round, near the incumbent and anywhere, and of each later one, near the best so far.
const NEAR: usize = 80;
const RANDOM: usize = 40;
const REFINED: usize = 40;
const ROUNDS: usize = 3;
/// So many of the settings that were dropped last are candidates too.
const RETURNING: usize = 20;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct RaceState {
    pub fits: model::Fits,
    /// Each instance's weight in the goal by the last model, for the incumbent's instances.
    pub weights: Vec<(usize, f32)>,
}

/// A setting near this one: a few parameters change much, or all of them a little.
fn neighbour(history: &RunHistory, x: &[f64], lengths: &[f64], stream: &mut Stream) -> Vec<f64> {
    let (space, mut x) = (&history.context.problem.space, x.to_vec());
    let axes: Vec<usize> = (0..x.len()).filter(|&axis| space.owner(axis).is_searched()).collect();
    let (is_sparse, spread) = (stream.uniform() < 0.6, stream.between(-4.0, -1.0).exp());
    let count = if is_sparse { 1 + stream.below(3) } else { axes.len() }.min(axes.len());
    for place in 0..count {
        let axis = axes[if is_sparse { stream.below(axes.len()) } else { place }];
        let (shape, step) = (space.axes()[axis], spread * lengths[axis].min(1.0) * stream.normal());
        match space.reorderings(&x, axis) {
            Some(mut moves) if is_sparse && !moves.is_empty() => x = moves.swap_remove(stream.below(moves.len())),
            None if is_sparse && (!shape.is_ordered() || shape.levels().is_some_and(|levels| levels < 8)) => {
                x[axis] = stream.uniform();
            }
            None if shape.is_ordered() => x[axis] += step * if is_sparse { 2.0 } else { 1.0 },
            _ => {}
        }
    }
    x
}

/// Settings that could still race, the most promising first.
pub(in crate::strategy) fn ranked(
    history: &RunHistory,
    model: &RaceModel,
    incumbent: &Configuration,
    weights: &[f64],
) -> Vec<Vec<f64>> {
    let (context, mut stream) = (&history.context, history.context.stream("challenger"));
    let (space, mut seen) = (&context.problem.space, HashSet::new());
    let (mut points, mut costs): (Vec<Vec<f64>>, Vec<f64>) = Default::default();
    let is_free = |rival: &Configuration| {
        !rival.is_eliminated
            && rival.raced.len() < incumbent.raced.len()
            && rival.raced.values().all(|run| !run.row.is_open())
    };
    for round in 0..ROUNDS {
        let order = ascending(&costs);
        let draw = |index: usize| match order.get(index % 4) {
            Some(&best) => neighbour(history, &points[best], model.length_scales(), &mut stream),
            None if index < RANDOM => space.sample(&mut stream),
            None => neighbour(history, &incumbent.x, model.length_scales(), &mut stream),
        };
        let mut drawn: Vec<Vec<f64>> = (0..if round == 0 { NEAR + RANDOM } else { REFINED }).map(draw).collect();
        // A setting that was dropped after a bad start may come back.
        let dropped = history.configurations.iter().rev().filter(|rival| round == 0 && is_free(rival));
        drawn.extend(dropped.take(RETURNING).map(|rival| rival.x.clone()));
        let mut drawn: Vec<Vec<f64>> = drawn.iter().map(|x| history.point(&context.at_target(x), 0)).collect();
        drawn.retain(|x| seen.insert(point_key(x)) && space.allows(x) && history.find(x).is_none_or(is_free));
        let beliefs = model.deficits(&drawn, &incumbent.x, weights).into_iter();
        let cost = |(belief, weight): (Gaussian, f64)| -log_ei(belief, 0.0).value - weight;
        costs.extend(beliefs.zip(model.log_weights(&drawn, &incumbent.x)).map(cost));
        points.extend(drawn);
    }
    ascending(&costs).into_iter().map(|index| points[index].clone()).collect()
}

/// The defaults, or else the best of the first settings; while all are ruled out, the likeliest to keep the limits.
pub(in crate::strategy) fn first_incumbent(history: &RunHistory, model: &RaceModel) -> Option<Vec<f64>> {
    let (space, base) = (&history.context.problem.space, &history.configurations.first()?.x);
    let stands = |rival: &&Configuration| !rival.is_eliminated && rival.first_result().is_some();
    if let Some(defaults) = space.defaults().and_then(|x| history.find(&x)).filter(stands) {
        return Some(defaults.x.clone());
    }
    let mut points: Vec<Vec<f64>> = history.configurations.iter().filter(stands).map(|rival| rival.x.clone()).collect();
    let costs: Vec<f64> = if points.is_empty() {
        let mut stream = history.context.stream("feasible");
        points.extend((0..NEAR + RANDOM).map(|_| history.point(&space.sample(&mut stream), 0)));
        points.retain(|x| history.find(x).is_none());
        model.log_weights(&points, base).into_iter().map(|weight| -weight).collect()
    } else {
        model.deficits(&points, base, &model.weights(base)).into_iter().map(|belief| belief.mean).collect()
    };
    least_by(0..points.len(), |&index| costs[index]).map(|index| points.swap_remove(index))
}

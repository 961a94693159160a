//! The runs of each experiment that differ from the answer only in what is fitted.

use indexmap::IndexMap;

use crate::math::random::point_key;
use crate::space::{Kind, Role, Space};
use crate::trial::{Misfit, State, Trial};

/// Each experiment gets a model of its own, and each axis a row of that model's metric.
const MAX_EXPERIMENTS: usize = 200;
const MAX_AXES: usize = 60;

/// A trial's index, and its point in the cube.
type Placed = (usize, Vec<f64>);

pub(super) struct Run {
    pub trial: usize,
    /// From the answer, along the axes that its experiment depends on.
    pub offset: Vec<f64>,
    /// Before any robust loss.
    pub residuals: Vec<f64>,
}

pub(super) struct Runs {
    pub centre: Run,
    pub others: Vec<Run>,
    /// The places, among the fitted axes, of those that this experiment depends on.
    pub places: Vec<usize>,
    /// For each residual, the size beyond which a robust loss gives way.
    pub scatters: Vec<f64>,
    /// The weights of all experiments average 1.
    pub weight: f64,
}

/// The ordered axes that are searched and exist at a point; `None` if there are none, or too many.
pub(super) fn fitted_axes(space: &Space, x: &[f64]) -> Option<Vec<usize>> {
    let (active, pinned) = (space.active(x), space.pinned(x));
    let is_fitted = |&axis: &usize| {
        let (owner, kind) = (space.owner(axis), space.axes()[axis]);
        let is_quantity = kind.is_ordered() && kind.levels().is_none_or(|levels| levels > 2);
        active[axis]
            && !pinned.contains(&axis)
            && owner.is_searched()
            && is_quantity
            && !matches!(owner.kind, Kind::Permutation(_))
    };
    Some((0..x.len()).filter(is_fitted).collect::<Vec<_>>()).filter(|axes| (1..=MAX_AXES).contains(&axes.len()))
}

/// The answer's point in each experiment that the search sees, with that experiment's weight.
fn points(space: &Space, centre: &[f64]) -> Option<Vec<(Vec<f64>, f64)>> {
    let mut points = vec![(centre.to_vec(), 1.0)];
    for axis in 0..centre.len() {
        let Role::Environment { weights, tests } = &space.owner(axis).role else { continue };
        let levels = space.axes()[axis].levels()? as usize;
        let seen = levels - tests;
        if points.len() * seen > MAX_EXPERIMENTS {
            return None;
        }
        let share =
            |level: usize| weights.get(level).map_or(1.0, |weight| weight * seen as f64 / weights.iter().sum::<f64>());
        let at_level = |(x, weight): &(Vec<f64>, f64), level: usize| {
            let mut x = x.clone();
            x[axis] = space.axes()[axis].snap((level as f64 + 0.5) / levels as f64);
            (x, weight * share(level))
        };
        points = points
            .iter()
            .flat_map(|point| (0..seen).map(move |level| (point, level)))
            .map(|(point, level)| at_level(point, level))
            .collect();
    }
    Some(points)
}

/// Whether an axis reaches the program through a formula at this point. A parameter with `each` has an axis for each
/// experiment, and only that of the experiment which runs does.
fn moves_formula(space: &Space, x: &[f64], axis: usize) -> bool {
    let [low, high] = [0.0, 1.0].map(|end| space.decode(&[&x[..axis], &[end], &x[axis + 1..]].concat()));
    low.iter().any(|(name, value)| *name != space.owner(axis).name && high.get(name) != Some(value))
}

/// `None` if the answer lacks a result in any experiment.
pub(super) fn experiments(
    space: &Space,
    misfit: &Misfit,
    trials: &[Trial],
    best: usize,
    axes: &[usize],
) -> Option<Vec<Runs>> {
    let points = points(space, &space.encode(&trials[best].parameters)?)?;
    let held = |x: &[f64]| {
        point_key(&(0..x.len()).filter(|axis| !axes.contains(axis)).map(|axis| x[axis]).collect::<Vec<_>>())
    };
    let mut peers: IndexMap<u64, Vec<Placed>> = points.iter().map(|(x, _)| (held(x), Vec::new())).collect();
    // The answer's own trial comes first, so that it is the centre even if it was repeated.
    for index in std::iter::once(best).chain(0..trials.len()).filter(|&index| trials[index].state == State::Done) {
        let Some(x) = space.encode(&trials[index].parameters).filter(|_| !trials[index].bare) else { continue };
        peers.get_mut(&held(&x)).into_iter().for_each(|runs| runs.push((index, x.clone())));
    }
    let is_hidden =
        |axis: usize| !space.owner(axis).is_passed && points.iter().any(|(x, _)| moves_formula(space, x, axis));
    let hidden: Vec<bool> = axes.iter().map(|&axis| is_hidden(axis)).collect();
    let runs = |((centre, weight), peers): (&(Vec<f64>, f64), &Vec<Placed>)| {
        let places: Vec<usize> =
            (0..axes.len()).filter(|&at| !hidden[at] || moves_formula(space, centre, axes[at])).collect();
        let run = |(trial, x): &Placed| {
            let offset = places.iter().map(|&at| x[axes[at]] - centre[axes[at]]).collect();
            Some(Run { trial: *trial, offset, residuals: misfit.raw_residuals(&trials[*trial]).ok()? })
        };
        let is_centre = |run: &Run| run.offset.iter().all(|offset| *offset == 0.0);
        let (centres, mut others): (Vec<Run>, Vec<Run>) = peers.iter().filter_map(run).partition(is_centre);
        let centre = centres.into_iter().next()?;
        others.retain(|other| other.residuals.len() == centre.residuals.len());
        Some(Runs { scatters: misfit.scatters(&trials[centre.trial]).ok()?, centre, others, places, weight: *weight })
    };
    points.iter().zip(peers.values()).map(runs).collect()
}

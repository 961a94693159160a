//! From a step in which standard sizes and integers are reals to one on their levels. Rounding is not enough: the
//! nearest sizes usually break a limit, or waste weight.

use std::collections::HashSet;

use super::solver::Solver;
use crate::math::order::{ascending, least_by};
use crate::strategy::tuning::{CHECKED_MOVES, MAX_BRANCHED, MAX_PENALTY, ROUNDINGS, WIDEST_ROUNDING};

/// The allowed point for a relaxed step, with each size on one of its levels.
pub(super) fn point(solver: &Solver, relaxed: &[f64]) -> Vec<f64> {
    let (model, space) = (solver.goal.model, &solver.goal.context.problem.space);
    space.pull_inside(&model.place(&on_levels(solver, relaxed)), &model.centre.x, 50)
}

fn on_levels(solver: &Solver, relaxed: &[f64]) -> Vec<f64> {
    let coordinates = &solver.goal.model.coordinates;
    let sizes: Vec<usize> = (0..relaxed.len()).filter(|&at| coordinates.levels(at).is_some()).collect();
    match sizes.len() {
        0 => relaxed.to_vec(),
        count if count == relaxed.len() => Grid::new(solver, relaxed).search().unwrap_or_else(|| relaxed.to_vec()),
        _ => one_at_a_time(solver, relaxed, sizes),
    }
}

/// The offsets of a size's levels in the box: the nearest to `near`, and those up to `reach` levels from it.
fn levels_near(solver: &Solver, at: usize, near: f64, reach: u64) -> Vec<f64> {
    let (coordinates, here) = (&solver.goal.model.coordinates, solver.goal.model.origin[at]);
    let (level, last) = (coordinates.level(at, here + near), coordinates.levels(at).unwrap_or(1) - 1);
    let offsets = (level.saturating_sub(reach)..=(level + reach).min(last))
        .map(|level| (level, coordinates.at_level(at, level) - here));
    let is_inside = |offset: f64| (solver.bounds[at].0 - 1e-9..=solver.bounds[at].1 + 1e-9).contains(&offset);
    offsets.filter(|(other, offset)| *other == level || is_inside(*offset)).map(|(_, offset)| offset).collect()
}

/// Fixes the coarsest size first, at the level below or above, and lets the rest make up for it.
fn one_at_a_time(solver: &Solver, relaxed: &[f64], mut sizes: Vec<usize>) -> Vec<f64> {
    let around = |at: usize, step: &[f64]| {
        let levels = levels_near(solver, at, step[at], 1);
        let above = levels.partition_point(|offset| *offset < step[at] - 1e-9).min(levels.len() - 1);
        if levels[above] < step[at] + 1e-9 {
            vec![levels[above]]
        } else {
            levels[above.saturating_sub(1)..=above].to_vec()
        }
    };
    let fixed = |step: &[f64], bounds: &[(f64, f64)], values: &[(usize, f64)]| {
        let (mut step, mut bounds) = (step.to_vec(), bounds.to_vec());
        values.iter().for_each(|&(at, offset)| (step[at], bounds[at]) = (offset, (offset, offset)));
        (solver.relaxed(&step, &bounds), bounds)
    };
    let kept = fixed(relaxed, &solver.bounds, &sizes.iter().map(|&at| (at, 0.0)).collect::<Vec<_>>()).0;
    sizes.sort_by_key(|&at| solver.goal.model.coordinates.levels(at));
    let rest = sizes.split_off(sizes.len().min(MAX_BRANCHED));
    let (mut step, mut bounds) = (relaxed.to_vec(), solver.bounds.clone());
    for at in sizes {
        let branches = around(at, &step).into_iter().map(|offset| fixed(&step, &bounds, &[(at, offset)]));
        (step, bounds) = least_by(branches, |(step, _)| solver.cost(step)).unwrap_or((step, bounds));
    }
    if !rest.is_empty() {
        let rounded: Vec<(usize, f64)> =
            rest.into_iter().map(|at| (at, levels_near(solver, at, step[at], 0)[0])).collect();
        step = fixed(&step, &bounds, &rounded).0;
    }
    least_by([step, kept], |step| solver.cost(step)).unwrap_or_else(|| relaxed.to_vec())
}

/// The levels near a relaxed step, where all parameters are sizes. A point is an index into each list.
struct Grid<'a> {
    solver: &'a Solver<'a>,
    offsets: Vec<Vec<f64>>,
    /// The relaxed step, as a fractional index.
    middle: Vec<f64>,
}

impl<'a> Grid<'a> {
    fn new(solver: &'a Solver<'a>, relaxed: &[f64]) -> Self {
        let offsets: Vec<Vec<f64>> =
            relaxed.iter().enumerate().map(|(at, near)| levels_near(solver, at, *near, 5)).collect();
        let index = |(levels, offset): (&Vec<f64>, &f64)| {
            let above = levels.partition_point(|level| level < offset).min(levels.len() - 1);
            if above == 0 { 0.0 } else { above as f64 - (levels[above] - offset) / (levels[above] - levels[above - 1]) }
        };
        Self { solver, middle: offsets.iter().zip(relaxed).map(index).collect(), offsets }
    }

    fn step(&self, point: &[usize]) -> Vec<f64> {
        point.iter().zip(&self.offsets).map(|(index, levels)| levels[*index]).collect()
    }

    /// The untried one of these that costs least, if that is below `limit`.
    fn best(&self, points: Vec<Vec<usize>>, limit: f64) -> Option<(f64, Vec<usize>)> {
        let (goal, costs) =
            (self.solver.goal, points.iter().map(|point| self.solver.cost(&self.step(point))).collect::<Vec<_>>());
        let cheaper = ascending(&costs).into_iter().take_while(|&at| costs[at] < limit);
        let mut untried = cheaper.filter(|&at| goal.context.is_untried(&goal.model.place(&self.step(&points[at]))));
        untried.next().map(|at| (costs[at], points[at].clone()))
    }

    fn search(&self) -> Option<Vec<f64>> {
        let (mut stream, mut seen) = (self.solver.goal.context.stream("sizes"), HashSet::new());
        let mut draw = |_| {
            let spread = WIDEST_ROUNDING * stream.uniform();
            let index = |(middle, levels): (&f64, &Vec<f64>)| {
                ((middle + spread * stream.normal()).round() as usize).min(levels.len() - 1)
            };
            self.middle.iter().zip(&self.offsets).map(index).collect::<Vec<usize>>()
        };
        let mut best = self
            .best((0..ROUNDINGS).map(&mut draw).filter(|point| seen.insert(point.clone())).collect(), f64::INFINITY)?;
        for _ in 0..2 * self.middle.len() {
            let Some(better) = self.best(self.moves(&best.1), best.0) else { break };
            best = better;
        }
        Some(self.step(&best.1))
    }

    /// The most promising moves of one or two sizes by one level. The effects of two are taken to add up.
    fn moves(&self, point: &[usize]) -> Vec<Vec<usize>> {
        let moved = |moves: &[(usize, usize)]| {
            let mut point = point.to_vec();
            moves.iter().for_each(|&(at, index)| point[at] = index);
            point
        };
        let singles = (0..point.len()).flat_map(|at| [(at, point[at].wrapping_sub(1)), (at, point[at] + 1)]);
        let singles: Vec<(usize, usize)> = singles.filter(|(at, index)| *index < self.offsets[*at].len()).collect();
        let (step, goal) = (self.step(point), self.solver.goal);
        let (here, effects) = (
            goal.values(&step),
            singles.iter().map(|single| goal.values(&self.step(&moved(&[*single])))).collect::<Vec<_>>(),
        );
        let pairs = (0..singles.len()).flat_map(|a| (0..=a).map(move |b| (a, b)));
        let pairs: Vec<(usize, usize)> = pairs.filter(|&(a, b)| a == b || singles[a].0 != singles[b].0).collect();
        let estimate = |&(a, b): &(usize, usize)| {
            let sum = |term: usize| effects[a][term] + if a == b { 0.0 } else { effects[b][term] - here[term] };
            let values: Vec<f64> = (0..here.len()).map(sum).collect();
            values[0] + MAX_PENALTY * self.solver.violation(&step, &values)
        };
        let promising = crate::math::order::lowest(&pairs.iter().map(estimate).collect::<Vec<_>>(), CHECKED_MOVES);
        promising.into_iter().map(|at| moved(&[singles[pairs[at].0], singles[pairs[at].1]])).collect()
    }
}

//! Maximizes a criterion over a space: scores many candidates, then climbs from the best of them.

mod climb;
mod others;
mod rows;

use super::Criterion;
use crate::math::linalg::stack;
use crate::math::order::ascending;
use crate::math::random::Stream;
use crate::space::{Axis, Space};
pub(crate) use climb::known_margins;

/// Past this many axes a step moves only about this many, or it would leave the good region.
const MOVED_AXES: usize = 10;

/// Where a search may go.
#[derive(Clone)]
pub(crate) struct Region<'a> {
    pub space: &'a Space,
    /// For each axis, the distance over which the criterion changes.
    pub length_scales: &'a [f64],
    /// The best points so far, best first; the space allows them all.
    pub centres: Vec<&'a [f64]>,
    /// The ordered axes stay within this distance of one of these points.
    pub reach: Option<(f64, Vec<&'a [f64]>)>,
    /// Axes that are held at a position.
    pub fixed: Vec<(usize, f64)>,
    /// How many candidates of each of the two kinds are scored.
    pub candidates: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Found {
    pub x: Vec<f64>,
    pub value: f64,
}

/// The points with their values, best first, less those without a value.
pub(crate) fn ranked(criterion: &dyn Criterion, mut points: Vec<Vec<f64>>) -> Vec<Found> {
    let Some(width) = points.first().map(Vec::len) else { return Vec::new() };
    let values = criterion.values(stack(&points, width).view());
    let order = ascending(&values.iter().map(|value| -value).collect::<Vec<_>>());
    let found = order.into_iter().map(|index| Found { x: std::mem::take(&mut points[index]), value: values[index] });
    found.filter(|found| found.value > f64::NEG_INFINITY).collect()
}

pub(crate) fn best_first(mut found: Vec<Found>) -> Vec<Found> {
    found.sort_by(|a, b| b.value.total_cmp(&a.value));
    found
}

/// The points that are likelier than not by this log probability, the likeliest first.
pub(crate) fn probable(log_chance: &dyn Criterion, points: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    ranked(log_chance, points).into_iter().filter(|found| found.value > 0.5f64.ln()).map(|found| found.x).collect()
}

impl<'a> Region<'a> {
    /// The whole space.
    pub fn new(space: &'a Space, length_scales: &'a [f64], centres: Vec<&'a [f64]>) -> Self {
        Self { space, length_scales, centres, reach: None, fixed: Vec::new(), candidates: 400 }
    }

    /// With a `radius`, makes it a trust region: the box around one of its centres, counted round.
    pub fn confine(&mut self, centre: usize, radius: Option<f64>) {
        if let Some((radius, &centre)) = radius.zip(self.centres.get(centre % self.centres.len().max(1))) {
            (self.centres, self.reach) = (vec![centre], Some((radius, vec![centre])));
        }
    }

    /// Allowed points, best first: the tops of the climbs, among the candidates they began from.
    /// `is_new` says which points are worth ending on.
    pub fn maximize(
        &self,
        criterion: &dyn Criterion,
        is_new: &dyn Fn(&[f64]) -> bool,
        stream: &mut Stream,
    ) -> Vec<Found> {
        let mut found = Vec::new();
        for points in [self.scatter(stream), self.perturb(stream)] {
            let candidates = ranked(criterion, points);
            if let Some(start) = candidates.iter().find(|candidate| is_new(&candidate.x)) {
                found.push(self.climb(criterion, start.clone(), is_new));
            }
            found.extend(candidates);
        }
        let mut found = best_first(found);
        for axis in self.large_tables() {
            let Some(from) = found.iter().find(|found| is_new(&found.x)) else { break };
            let better = self.best_row(criterion, from, axis, is_new, stream);
            found.extend(better.map(|better| self.climb(criterion, better, is_new)));
            found = best_first(found);
        }
        found
    }

    /// Candidates spread over the whole region.
    pub fn scatter(&self, stream: &mut Stream) -> Vec<Vec<f64>> {
        let draw = |_| {
            let mut x = stream.point(self.space.dimensions());
            if let Some((reach, near)) = &self.reach {
                let bounds = self.box_around(near[stream.below(near.len())], *reach);
                x.iter_mut().zip(bounds).for_each(|(x, (low, high))| *x = low + *x * (high - low));
            }
            self.admit(x, self.centres.get(stream.below(self.centres.len())).copied())
        };
        (0..self.candidates).filter_map(draw).collect()
    }

    /// Candidates at all distances from the best points.
    pub fn perturb(&self, stream: &mut Stream) -> Vec<Vec<f64>> {
        let axes = self.space.axes();
        let step = |index: usize| {
            let centre = *self.centres.get(index % self.centres.len().max(1))?;
            let spread = stream.between(0.003f64.ln(), 0.3f64.ln()).exp();
            let mut x = centre.to_vec();
            for turn in 0..axes.len().min(MOVED_AXES) {
                let axis = if axes.len() > MOVED_AXES { stream.below(axes.len()) } else { turn };
                // About one discrete axis jumps in each step, however small the step is.
                let jumps = axes[axis] != Axis::Real && stream.uniform() * (axes.len().min(MOVED_AXES) as f64) < 1.0;
                x[axis] += match axes[axis] {
                    Axis::Unordered(_) if jumps => stream.uniform() - x[axis],
                    Axis::Unordered(_) => 0.0,
                    Axis::Ordered(ladder) if jumps => spread.max(1.0 / ladder.levels as f64) * stream.normal(),
                    _ => spread * stream.normal(),
                };
            }
            x.iter_mut().zip(self.bounds_at(centre)).for_each(|(x, (low, high))| *x = x.max(low).min(high));
            self.admit(x, Some(centre))
        };
        (0..self.candidates).filter_map(step).collect()
    }

    /// Snaps a point and, if the known constraints rule it out, draws it towards one that they allow.
    pub fn admit(&self, mut x: Vec<f64>, inside: Option<&[f64]>) -> Option<Vec<f64>> {
        let hold = |x: &mut [f64]| {
            self.fixed.iter().for_each(|&(axis, position)| x[axis] = position);
            self.space.snap(x);
            self.space.allows(x)
        };
        if hold(&mut x) {
            return Some(x);
        }
        let mut inside = inside?.to_vec();
        hold(&mut inside).then(|| self.space.pull_inside(&x, &inside, 3))
    }

    fn box_around(&self, centre: &[f64], reach: f64) -> Vec<(f64, f64)> {
        let around = |(axis, x): (&Axis, &f64)| match axis.levels() {
            // A few levels are each far from the next, and would never be reached.
            Some(..=5) => (0.0, 1.0),
            _ if !axis.is_ordered() => (0.0, 1.0),
            _ => ((x - reach).clamp(0.0, 1.0), (x + reach).clamp(0.0, 1.0)),
        };
        self.space.axes().iter().zip(centre).map(around).collect()
    }

    /// The box in which a climb from this point stays.
    fn bounds_at(&self, x: &[f64]) -> Vec<(f64, f64)> {
        let mut bounds = vec![(0.0, 1.0); x.len()];
        if let Some((reach, near)) = &self.reach {
            let gap = |other: &&&[f64]| {
                let gaps = x.iter().zip(**other).zip(self.space.axes()).filter(|(_, axis)| axis.is_ordered());
                gaps.map(|((a, b), _)| (a - b).abs()).fold(0.0, f64::max)
            };
            let nearest = if self.centres.contains(&x) { Some(&x) } else { crate::math::order::least_by(near, gap) };
            bounds = self.box_around(nearest.unwrap_or(&x), *reach);
        }
        self.fixed.iter().for_each(|&(axis, position)| bounds[axis] = (position, position));
        bounds
    }
}

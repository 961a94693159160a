//! Grid search: the largest grid that the budget pays for, then finer ones.

use super::{Method, Origin, Step, StepContext};
use crate::math::random::sobol;
use crate::space::{Axis, Role, Space};
use crate::strategy::problem::{Finish, Problem};

/// A larger grid will never be finished, so it is sampled instead of listed.
const LARGEST_LISTED: u64 = 1_000_000;

pub(super) struct Grid {
    /// The number of points on each axis.
    counts: Vec<u64>,
    /// The user chose the counts, so the search ends with this grid.
    fixed: bool,
    /// Every earlier point of this grid is forbidden or has been tried.
    next: u64,
}

/// The most points that an axis can take.
fn capacity(space: &Space, axis: usize) -> u64 {
    match space.owner(axis).role {
        Role::Fidelity { .. } | Role::Precision => 1,
        Role::Environment { .. } if space.axes()[axis].levels().is_some() => 1,
        _ => space.axes()[axis].levels().unwrap_or(u64::MAX),
    }
}

fn size(counts: &[u64]) -> u64 {
    counts.iter().fold(1, |size, count| size.saturating_mul(*count))
}

fn coprime(a: u64, b: u64) -> bool {
    if b == 0 { a == 1 } else { coprime(b, a % b) }
}

impl Grid {
    pub fn new(problem: &Problem, points: Option<usize>) -> Self {
        let space = &problem.space;
        let first = |(index, axis): (usize, &Axis)| match axis {
            Axis::Unordered(_) => capacity(space, index),
            _ => capacity(space, index).min(points.unwrap_or(2) as u64),
        };
        let mut counts: Vec<u64> = space.axes().iter().enumerate().map(first).collect();
        let runs = problem.budget.evaluations.filter(|_| points.is_none()).unwrap_or(0)
            / problem.instance_count().map_or(1, |_| problem.training_count());
        let budget = ((runs / problem.settings.repeats.unwrap_or(1).max(1)) as u64).min(LARGEST_LISTED);
        while let Some(coarsest) =
            (0..counts.len()).filter(|&at| counts[at] < capacity(space, at)).min_by_key(|&at| counts[at])
            && (size(&counts) / counts[coarsest]).saturating_mul(counts[coarsest] + 1) <= budget
        {
            counts[coarsest] += 1;
        }
        Self { counts, fixed: points.is_some(), next: 0 }
    }

    /// In an order that spreads out, so that a search that is cut short has still seen the whole box.
    fn point(&self, space: &Space, seed: u64) -> Vec<f64> {
        let size = size(&self.counts);
        let steps: Vec<u64> = if size > LARGEST_LISTED {
            let unit = sobol(self.next, self.counts.len(), seed);
            unit.iter().zip(&self.counts).map(|(u, &count)| (u * count as f64) as u64).collect()
        } else {
            // Multiples of the golden ratio are the most evenly spread of all.
            let stride = ((0.618 * size as f64) as u64..).find(|&stride| coprime(stride, size)).unwrap_or(1);
            let mut index = self.next * stride % size;
            let mut digit = |&count: &u64| {
                let step = index % count;
                index /= count;
                step
            };
            self.counts.iter().map(&mut digit).collect()
        };
        let position = |((axis, &count), step): ((&Axis, &u64), u64)| match axis.ladder() {
            Some(ladder) if ladder.levels == count => ladder.position(step),
            _ if count == 1 => 0.5,
            _ => step as f64 / (count - 1) as f64,
        };
        space.axes().iter().zip(&self.counts).zip(steps).map(position).collect()
    }
}

impl Method for Grid {
    fn propose(&mut self, context: &StepContext) -> Step {
        let space = &context.problem.space;
        loop {
            while self.next < size(&self.counts).min(LARGEST_LISTED) {
                let x = context.at_target(&self.point(space, context.problem.seed));
                if context.is_untried(&x) {
                    return Step::new(x, Origin::Grid);
                }
                self.next += 1;
            }
            let halved = |(axis, count): (usize, &u64)| (2 * count - 1).max(2).min(capacity(space, axis));
            let finer: Vec<u64> = self.counts.iter().enumerate().map(halved).collect();
            if self.fixed {
                return if context.has_pending() { Step::Wait } else { Step::Stop(Finish::Exhausted) };
            }
            if finer == self.counts || size(&self.counts) > LARGEST_LISTED {
                return Step::new(space.sample(&mut context.stream("grid")), Origin::Random);
            }
            (self.counts, self.next) = (finer, 0);
        }
    }
}

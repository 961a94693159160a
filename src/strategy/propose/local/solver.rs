//! The step on the model of the outputs: the least loss within a box, or where the limits cannot be met there, the
//! least violation.

use ndarray::Array1;

use super::merit::LocalGoal;
use crate::acquisition::search::known_margins;
use crate::math::linalg::{Cholesky, stack};
use crate::math::minimize::kinked::minimize_kinked;
use crate::math::minimize::{Effort, ValueAndGradient, minimize_subject_to};
use crate::math::order::{greatest, least_by};
use crate::math::vector::{add_scaled, dot};
use crate::strategy::tuning::{CLEARANCE, MAX_PENALTY};

const EFFORT: Effort = Effort { evaluations: 60, gain: 1e-9 };

pub(super) struct Solver<'a> {
    pub goal: &'a LocalGoal<'a>,
    /// The box of the step.
    pub bounds: Vec<(f64, f64)>,
    pub radius: f64,
    /// Half-spaces n·step ≤ b, which keep the step away from failures.
    pub cuts: Vec<(Vec<f64>, f64)>,
    /// For each term, by how much its limit is tightened. For the objective: minus the loss to beat, if there is one.
    pub backoffs: Vec<Option<f64>>,
    /// The known constraints' slopes along the axes with levels, which differences at one point cannot see.
    level_slopes: Vec<Vec<f64>>,
}

impl<'a> Solver<'a> {
    pub fn new(goal: &'a LocalGoal<'a>, radius: f64) -> Self {
        let (model, space) = (goal.model, &goal.context.problem.space);
        let side = |at: usize| {
            let (coordinates, here) = (&model.coordinates, model.origin[at]);
            let Some(levels) = coordinates.levels(at) else { return (-radius.min(here), radius.min(1.0 - here)) };
            // The box always holds the next size up and down.
            let level = coordinates.level(at, here);
            let [least, below, above, most] = [0, level.saturating_sub(1), (level + 1).min(levels - 1), levels - 1]
                .map(|level| coordinates.at_level(at, level) - here);
            (below.min(-radius).max(least), above.max(radius).min(most))
        };
        let bounds: Vec<(f64, f64)> =
            (0..model.origin.len()).map(side).map(|(low, high)| (low.min(0.0), high.max(0.0))).collect();
        let slopes = |at: usize| {
            let ends = [bounds[at].0, bounds[at].1].map(|offset| {
                let x = model
                    .place(&(0..bounds.len()).map(|axis| if axis == at { offset } else { 0.0 }).collect::<Vec<_>>());
                (model.offset(&x)[at], space.margins(&x))
            });
            ends[1].1.iter().zip(&ends[0].1).map(|(high, low)| (high - low) / (ends[1].0 - ends[0].0)).collect()
        };
        let has_levels = |at: usize| space.is_restricted() && model.coordinates.levels(at).is_some();
        let level_slopes = (0..bounds.len()).map(|at| if has_levels(at) { slopes(at) } else { Vec::new() }).collect();
        let backoffs =
            [None].into_iter().chain(goal.values(&vec![0.0; bounds.len()])[1..].iter().map(|_| Some(0.0))).collect();
        Self { goal, bounds, radius, cuts: Vec::new(), backoffs, level_slopes }
    }

    /// The known constraints and the cuts, each of unit steepness.
    fn walls(&self, step: &[f64]) -> Vec<ValueAndGradient> {
        let (model, space) = (self.goal.model, &self.goal.context.problem.space);
        let mut walls = Vec::new();
        if self.level_slopes.iter().all(Vec::is_empty) {
            walls = known_margins(space, step, &|step| model.place(step));
        } else {
            let x = model.place(step);
            let (margins, rounded) = (space.margins(&x), model.offset(&x));
            let slopes_along = |at: usize| {
                if !self.level_slopes[at].is_empty() {
                    return self.level_slopes[at].clone();
                }
                let (mut moved, by) = (step.to_vec(), 1e-6f64.copysign(0.5 - model.origin[at] - step[at]));
                moved[at] += by;
                space
                    .margins(&model.place(&moved))
                    .iter()
                    .zip(&margins)
                    .map(|(after, before)| (after - before) / by)
                    .collect()
            };
            let slopes: Vec<Vec<f64>> = (0..step.len()).map(slopes_along).collect();
            for (index, margin) in margins.iter().enumerate() {
                let gradient: Vec<f64> = slopes.iter().map(|slopes| slopes[index]).collect();
                let (value, steepness) =
                    (margin + dot(&gradient, step) - dot(&gradient, &rounded), dot(&gradient, &gradient).sqrt());
                walls.extend(
                    steepness
                        .is_normal()
                        .then(|| (value / steepness, gradient.iter().map(|slope| slope / steepness).collect())),
                );
                walls.extend((!steepness.is_normal()).then(|| (-1.0, vec![0.0; step.len()])));
            }
        }
        walls.extend(self.cuts.iter().map(|(normal, reach)| (dot(normal, step) - reach, normal.clone())));
        walls
    }

    /// The worst violation, from the terms' values and apart from the known constraints.
    pub fn violation(&self, step: &[f64], values: &[f64]) -> f64 {
        let limits =
            values.iter().zip(&self.backoffs).filter_map(|(value, backoff)| Some(value + (*backoff)? + CLEARANCE));
        greatest(limits.chain(self.cuts.iter().map(|(normal, reach)| dot(normal, step) - reach))).max(0.0)
    }

    /// What the step minimizes, apart from the known constraints.
    pub fn cost(&self, step: &[f64]) -> f64 {
        let values = self.goal.values(step);
        values[0] + MAX_PENALTY * self.violation(step, &values)
    }

    /// The objective, and then each limit that is among `wanted`, followed by the walls.
    fn functions(&self, step: &[f64], wanted: &[usize]) -> Vec<ValueAndGradient> {
        let mut all = self.goal.with_gradients(step, &[&[0], wanted].concat());
        all[1..]
            .iter_mut()
            .zip(wanted)
            .for_each(|(limit, &index)| limit.0 += self.backoffs[index].unwrap_or(0.0) + CLEARANCE);
        all.extend(self.walls(step));
        all
    }

    /// Minimizes f + 100 t, where t is the worst violation. Most limits are far away, and would only slow the solver,
    /// so it takes in just those that prove to be in the way.
    pub fn relaxed(&self, start: &[f64], bounds: &[(f64, f64)]) -> Vec<f64> {
        let (mut step, mut wanted) = (start.to_vec(), Vec::new());
        let has_walls = !self.walls(start).is_empty();
        for attempt in 0..5 {
            let (values, slack) = (self.goal.values(&step), if attempt == 0 { self.radius } else { 0.0 });
            let is_near = |index: &usize, slack: f64| {
                self.backoffs[*index].is_some_and(|backoff| values[*index] + backoff + slack > 0.0)
            };
            let left_out = || (0..values.len()).filter(|index| !wanted.contains(index));
            if attempt > 0 && !left_out().any(|index| is_near(&index, slack)) {
                break;
            }
            let nearby: Vec<usize> = left_out().filter(|index| is_near(index, 0.5 * self.radius)).collect();
            wanted.extend(nearby);
            let is_free = wanted.is_empty() && !has_walls;
            let smooth = (!is_free).then(|| self.by_sqp(start, bounds, &wanted));
            let from = smooth.as_deref().unwrap_or(start);
            let kinked = (is_free || self.goal.has_kinks()).then(|| self.by_bfgs(from, bounds, &wanted));
            let cost = |step: &Vec<f64>| self.penalized(&self.functions(step, &wanted)).0;
            step = least_by(smooth.into_iter().chain(kinked), cost).unwrap_or(step);
        }
        step
    }

    /// The objective plus an exact penalty.
    fn penalized(&self, functions: &[ValueAndGradient]) -> ValueAndGradient {
        let (mut value, mut gradient) = functions[0].clone();
        if let Some((excess, slopes)) = least_by(&functions[1..], |limit| -limit.0).filter(|limit| limit.0 > 0.0) {
            value += MAX_PENALTY * excess;
            add_scaled(&mut gradient, MAX_PENALTY, slopes);
        }
        (value, gradient)
    }

    fn by_bfgs(&self, start: &[f64], bounds: &[(f64, f64)], wanted: &[usize]) -> Vec<f64> {
        minimize_kinked(start, bounds, (150 + 40 * start.len()).min(600), |step, gradient| {
            let (value, slopes) = self.penalized(&self.functions(step, wanted));
            gradient.copy_from_slice(&slopes);
            value
        })
    }

    /// The solver wants all of order 1, so it works on the step and on t in units of the box.
    fn by_sqp(&self, start: &[f64], bounds: &[(f64, f64)], wanted: &[usize]) -> Vec<f64> {
        let free: Vec<usize> = (0..start.len()).filter(|&at| bounds[at].0 < bounds[at].1).collect();
        let unit = greatest(free.iter().map(|&at| bounds[at].1 - bounds[at].0)).max(1e-12) / 2.0;
        let grown = |v: &[f64]| {
            let mut step = start.to_vec();
            free.iter().zip(v).for_each(|(&at, v)| step[at] = v * unit);
            step
        };
        let first = self.functions(start, wanted);
        let excess = greatest(first[1..].iter().map(|limit| limit.0)).max(0.0) / unit;
        let from: Vec<f64> = free.iter().map(|&at| start[at] / unit).chain([excess]).collect();
        let sides: Vec<(f64, f64)> =
            free.iter().map(|&at| (bounds[at].0 / unit, bounds[at].1 / unit)).chain([(0.0, excess + 1.0)]).collect();
        grown(&minimize_subject_to(&from, &sides, EFFORT, |v| {
            let scaled = |(index, (value, slopes)): (usize, ValueAndGradient)| {
                let by_excess = if index == 0 { MAX_PENALTY } else { -1.0 };
                (
                    value / unit + by_excess * v[free.len()],
                    free.iter().map(|&at| slopes[at]).chain([by_excess]).collect(),
                )
            };
            self.functions(&grown(v), wanted).into_iter().enumerate().map(scaled).collect()
        }))
    }

    /// Each constraint's Lagrange multiplier at the end of a relaxed step, by least squares on the axes that are free.
    pub fn multipliers(&self, step: &[f64]) -> Vec<f64> {
        let values = self.goal.values(step);
        let level = greatest(values[1..].iter().copied()).max(0.0) - 1e-4 * self.radius;
        let active: Vec<usize> = (1..values.len()).filter(|&index| values[index] >= level).collect();
        let mut multipliers = vec![0.0; values.len() - 1];
        let is_free =
            |at: &usize| (step[*at] - self.bounds[*at].0).min(self.bounds[*at].1 - step[*at]) > 1e-6 * self.radius;
        let free: Vec<usize> = (0..step.len()).filter(is_free).collect();
        let functions = self.goal.with_gradients(step, &[&[0], &active[..]].concat());
        let slopes = stack(
            functions.iter().map(|(_, slopes)| free.iter().map(|&at| slopes[at]).collect::<Vec<_>>()),
            free.len(),
        );
        let limits = slopes.slice(ndarray::s![1.., ..]);
        let gram = limits.dot(&limits.t()) + ndarray::Array2::from_diag(&Array1::from_elem(active.len(), 1e-4));
        let solved =
            Cholesky::new(gram).map_or(Vec::new(), |factor| factor.solve(&limits.dot(&slopes.row(0)).to_vec()));
        // Where the limits cannot be met within the box, meeting them is all that counts.
        let least = if level > 0.0 { MAX_PENALTY } else { 1e-6 };
        active.iter().zip(solved).for_each(|(&index, solved)| multipliers[index - 1] = (-solved).max(least));
        multipliers
    }
}

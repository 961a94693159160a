//! What a design meets in service: a draw of all that scatters, in each listed case.

use crate::math::normal::quantile;
use crate::math::random::sobol;
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::space::{Parameter, Role, Scatter};
use crate::strategy::problem::Problem;

/// One run: a point of the cube with its environments set, and each part with a tolerance as it is made.
pub(in crate::strategy) struct Scenario {
    pub x: Vec<f64>,
    pub made: Vec<f64>,
}

/// A draw has one standard normal number for each part with a tolerance, and then one for each range.
pub(in crate::strategy) struct Service<'a> {
    parts: Vec<(&'a Parameter, Option<usize>)>,
    ranges: Vec<(&'a Parameter, usize)>,
    /// Every combination of the listed environments, with its weight. Without any there is one, which fixes nothing.
    pub cases: Vec<(FixedFeatures, f64)>,
    /// The axes of environments that stay as the design's point has them.
    pub held: Vec<usize>,
}

impl<'a> Service<'a> {
    pub fn of(problem: &'a Problem) -> Self {
        let space = &problem.space;
        let mut service = Self {
            parts: space.tolerances().collect(),
            ranges: Vec::new(),
            cases: vec![(Vec::new(), 1.0)],
            held: Vec::new(),
        };
        for (axis, shape) in space.axes().iter().enumerate() {
            let Role::Environment { weights, .. } = &space.owner(axis).role else { continue };
            let Some(ladder) = shape.ladder() else {
                service.ranges.push((space.owner(axis), axis));
                continue;
            };
            let at_each_level = |(fixed, weight): &(FixedFeatures, f64)| {
                let case = |level: u64| {
                    (
                        [&fixed[..], &[(axis, ladder.position(level))]].concat(),
                        weight * weights.get(level as usize).unwrap_or(&1.0),
                    )
                };
                (0..ladder.levels).map(case).collect::<Vec<_>>()
            };
            service.cases = service.cases.iter().flat_map(at_each_level).filter(|case| case.1 > 0.0).collect();
        }
        service
    }

    pub fn inputs(&self) -> impl Iterator<Item = &'a Parameter> {
        self.parts.iter().map(|part| part.0).chain(self.ranges.iter().map(|range| range.0))
    }

    pub fn size(&self) -> usize {
        self.parts.len() + self.ranges.len()
    }

    /// Whether there is a worst draw.
    pub fn is_bounded(&self) -> bool {
        self.inputs().all(|input| !matches!(input.scatter, Some(Scatter::Sd(_) | Scatter::Normal)))
    }

    /// One of a fixed and even sequence of draws.
    pub fn draw(&self, index: usize) -> Vec<f64> {
        sobol(index as u64, self.size(), 0).into_iter().map(quantile).collect()
    }

    /// The design with every part at its nominal value, in the middle of each range and in the first case.
    pub fn nominal(&self, design: &[f64]) -> Vec<f64> {
        let mut x = with_fixed(design, &self.cases[0].0);
        self.ranges.iter().for_each(|&(_, axis)| x[axis] = 0.5);
        x
    }

    /// The runs that show one draw of a design, with their weights.
    pub fn scenarios(&self, design: &[f64], draw: &[f64]) -> impl Iterator<Item = (Scenario, f64)> {
        let (of_parts, of_ranges) = draw.split_at(self.parts.len());
        let as_made = |((part, axis), draw): (&(&Parameter, Option<usize>), &f64)| {
            part.as_made(part.number_at(axis.map_or(0.0, |axis| design[axis])), *draw)
        };
        let (made, mut x): (Vec<f64>, _) = (self.parts.iter().zip(of_parts).map(as_made).collect(), design.to_vec());
        self.ranges.iter().zip(of_ranges).for_each(|((range, axis), draw)| x[*axis] = range.drawn_position(*draw));
        let held: FixedFeatures = self.held.iter().map(|&axis| (axis, design[axis])).collect();
        self.cases.iter().map(move |(fixed, weight)| {
            (Scenario { x: with_fixed(&with_fixed(&x, fixed), &held), made: made.clone() }, *weight)
        })
    }
}

//! The search space: parameters, their conditions and known constraints, and the map between
//! named values and the unit cube.

mod axis;
mod build;
mod descriptors;
mod design;
mod equality;
mod kind;
mod list;
mod offer;
mod parameter;
mod permutation;
mod sample;
mod scatter;
mod simplex;
mod slots;
mod special;
mod table;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use indexmap::IndexMap;
use ndarray::Array2;

use crate::expr::{Expr, Value};
pub(crate) use axis::Axis;
pub(crate) use build::{Culprit, SpaceError};
pub(crate) use descriptors::{as_sizes, descriptors, ranks, standardized};
pub(crate) use design::Design;
use equality::Solution;
pub(crate) use kind::Kind;
pub(crate) use list::{List, Order};
pub(crate) use offer::{Delivery, Offer};
pub(crate) use parameter::{Parameter, Role};
pub(crate) use permutation::Permutation;
pub(crate) use scatter::{Amount, NORMAL_REACH, Scatter};
pub(crate) use special::Special;
pub(crate) use table::Table;

/// A trial's values by name, in the config's order. An inactive parameter is absent.
pub type Parameters = IndexMap<String, Value>;

/// Where an inactive parameter sits on its axis.
pub(crate) const INACTIVE: f64 = 0.5;

/// A named condition.
#[derive(Clone, Debug)]
pub(crate) struct Constraint {
    pub name: String,
    pub expr: Expr,
}

#[derive(Clone, Debug)]
pub(crate) struct Space {
    parameters: Vec<Parameter>,
    places: Vec<Place>,
    /// The parameters, each after those that it depends on.
    order: Vec<usize>,
    /// A slot holds one passed value: a parameter's, or a simplex part's.
    slots: HashMap<String, usize>,
    axes: Vec<Axis>,
    /// For each axis, its parameter.
    owners: Vec<usize>,
    /// The axes of each permutation.
    permutations: Vec<Range<usize>>,
    /// The axes of each list that has an order.
    ordered_lists: Vec<(Range<usize>, Order)>,
    /// The known constraints but for the equalities, one comparison each.
    limits: Vec<Constraint>,
    /// A point that every known constraint allows.
    anchor: Vec<f64>,
    conditional: bool,
    restricted: bool,
}

/// Where one parameter lives.
#[derive(Clone, Debug)]
struct Place {
    axes: Range<usize>,
    slot: usize,
    /// Set where an equality fixes the parameter, which then has no axis.
    solution: Option<Solution>,
    /// For a range with special values, each of its axes as a parameter of its own.
    axis_owners: Vec<Parameter>,
}

type Slots = Vec<Option<Value>>;

impl Space {
    pub fn parameters(&self) -> &[Parameter] {
        &self.parameters
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub fn dimensions(&self) -> usize {
        self.axes.len()
    }

    /// The parameter that an axis belongs to. Of a range with special values, this is only the side that the axis shows.
    pub fn owner(&self, axis: usize) -> &Parameter {
        let (owner, place) = (&self.parameters[self.owners[axis]], &self.places[self.owners[axis]]);
        place.axis_owners.get(axis - place.axes.start).unwrap_or(owner)
    }

    /// Every name under which a trial stores a value, in order, with its parameter.
    pub fn passed(&self) -> impl Iterator<Item = (&String, &Parameter)> + Clone {
        self.parameters.iter().flat_map(|parameter| parameter.passed_names().iter().map(move |name| (name, parameter)))
    }

    /// Whether a trial can have a value of this name.
    pub fn has_name(&self, name: &str) -> bool {
        self.slots.contains_key(name)
    }

    /// Each parameter that chooses from a table, with that table.
    pub fn tables(&self) -> impl Iterator<Item = (&Parameter, &Table)> {
        self.parameters.iter().filter_map(|parameter| Some((parameter, parameter.kind.table()?)))
    }

    /// What a model is told of an axis's levels, if they are the rows of a table with features.
    pub fn descriptors(&self, axis: usize) -> Option<&Arc<Array2<f64>>> {
        self.owner(axis).kind.table()?.descriptors.as_ref()
    }

    /// Whether any axis is continuous.
    pub fn has_reals(&self) -> bool {
        self.axes.contains(&Axis::Real)
    }

    pub fn has_instances(&self) -> bool {
        self.parameters.iter().any(Parameter::is_instance)
    }

    /// The values that name an instance, and those of the design. A formula that depends on the instance is in neither.
    pub fn split_instance(&self, values: &Parameters) -> (Parameters, Parameters) {
        let is_instance = |name: &String| self.parameters.iter().any(|own| own.is_instance() && own.name == *name);
        let (instance, mut design): (Parameters, Parameters) =
            values.clone().into_iter().partition(|(name, _)| is_instance(name));
        let mut of_the_case: Vec<&str> = instance.keys().map(String::as_str).collect();
        for parameter in self.order.iter().map(|&index| &self.parameters[index]).filter(|_| !instance.is_empty()) {
            let Kind::Formula(formula) = &parameter.kind else { continue };
            if formula.names().iter().any(|name| of_the_case.contains(&name.split('.').next().unwrap_or(name))) {
                design.shift_remove(&parameter.name);
                of_the_case.push(&parameter.name);
            }
        }
        (instance, design)
    }

    pub fn has_equalities(&self) -> bool {
        self.places.iter().any(|place| place.solution.is_some())
    }

    /// Whether some points of the cube may be ruled out.
    pub fn is_restricted(&self) -> bool {
        self.restricted
    }

    /// The named values at a point of the cube.
    pub fn decode(&self, x: &[f64]) -> Parameters {
        self.named(self.fill(x))
    }

    /// The point of the cube for named values, which may come from an earlier version of the
    /// space: beyond today's bounds it lies outside the cube, and `start` stands for a missing
    /// value. `None` where the values have no meaning here.
    pub fn encode(&self, values: &Parameters) -> Option<Vec<f64>> {
        self.encode_slots(&self.gather(values).ok()?)
    }

    /// Whether the search could have chosen these values.
    pub fn contains(&self, values: &Parameters) -> bool {
        self.gather(values).is_ok_and(|slots| self.holds(&slots))
    }

    /// The point for named values, and whether the search could have chosen it.
    pub fn locate(&self, values: &Parameters) -> Option<(Vec<f64>, bool)> {
        let slots = self.gather(values).ok()?;
        Some((self.encode_slots(&slots)?, self.holds(&slots)))
    }

    /// The point for values from another space. A missing one is that of the centre, and a number that is no
    /// choice here is the nearest choice. Instances make no difference.
    pub fn locate_loosely(&self, values: &Parameters) -> Option<Vec<f64>> {
        let mut fitted = Parameters::new();
        for parameter in &self.parameters {
            let given = parameter.passed_names().iter().filter(|_| parameter.is_searched());
            for (name, value) in given.filter_map(|name| Some((name, values.get(name)?))) {
                let nearest = match &parameter.kind {
                    Kind::Choice { choices, ordered: true } => {
                        let gap = |choice: &&Value| {
                            choice.as_f64().zip(value.as_f64()).map_or(f64::NAN, |(a, b)| (a - b).abs())
                        };
                        crate::math::order::least_by(choices, gap)
                    }
                    _ => None,
                };
                fitted.insert(name.clone(), nearest.unwrap_or(value).clone());
            }
            let centre = parameter
                .kind
                .value_at(0.5)
                .filter(|_| parameter.passed_names().len() == 1 && !matches!(parameter.kind, Kind::Formula(_)));
            centre.into_iter().for_each(|centre| _ = fitted.entry(parameter.name.clone()).or_insert(centre));
        }
        let mut all = self.decode(&vec![0.5; self.dimensions()]);
        all.extend(fitted);
        self.encode(&all)
    }

    /// The values as a trial has them: in order, with constants and formulas, and without inactive
    /// parameters. The error is the name of a parameter that needs a value.
    pub fn complete(&self, values: &Parameters) -> Result<Parameters, String> {
        self.gather(values).map(|slots| self.named(slots))
    }

    /// Moves a point to the nearest one that stands for values: in the cube, on the levels, with
    /// inactive parameters at their centre.
    pub fn snap(&self, x: &mut [f64]) {
        self.permutations.iter().for_each(|axes| permutation::snap(&mut x[axes.clone()]));
        for (position, axis) in x.iter_mut().zip(&self.axes) {
            *position = axis.snap(*position);
        }
        self.sort_lists(x);
        if self.conditional {
            for (active, position) in self.active(x).into_iter().zip(x) {
                if !active {
                    *position = INACTIVE;
                }
            }
        }
    }

    /// If the axis is an item of a permutation: the points at which that item has moved, and others have made way.
    pub fn reorderings(&self, x: &[f64], axis: usize) -> Option<Vec<Vec<f64>>> {
        let axes = self.permutations.iter().find(|axes| axes.contains(&axis))?;
        let moves = permutation::moves(&x[axes.clone()], axis - axes.start);
        Some(moves.iter().map(|moved| [&x[..axes.start], moved, &x[axes.end..]].concat()).collect())
    }

    /// For each axis, whether its parameter exists at this point.
    pub fn active(&self, x: &[f64]) -> Vec<bool> {
        if !self.conditional {
            return vec![true; x.len()];
        }
        let slots = self.fill(x);
        let mut active: Vec<bool> = self.owners.iter().map(|&owner| slots[self.places[owner].slot].is_some()).collect();
        for (parameter, place) in self.parameters.iter().zip(&self.places) {
            if let Kind::Special(special) = &parameter.kind {
                active[place.axes.start] &= special.is_in_range(x[place.axes.start + 1]);
            }
        }
        active
    }

    /// Whether the known constraints hold at a point.
    pub fn allows(&self, x: &[f64]) -> bool {
        !self.restricted || self.holds(&self.fill(x))
    }

    /// How far each known constraint is from being violated: at most 0 where it holds.
    pub fn margins(&self, x: &[f64]) -> Vec<f64> {
        let slots = self.fill(x);
        let lookup = self.lookup(&slots);
        let mut margins: Vec<f64> = (self.limits.iter())
            .map(|limit| match limit.expr.margin(&lookup) {
                Ok(margin) if margin.is_finite() => margin,
                _ => {
                    if self.obeys(limit, &slots) {
                        -1.0
                    } else {
                        1.0
                    }
                }
            })
            .collect();
        for (parameter, place) in self.parameters.iter().zip(&self.places) {
            if place.solution.is_some() {
                let value = slots[place.slot].as_ref();
                let position = value.and_then(|v| parameter.kind.position_of(v)).unwrap_or(-1.0);
                margins.extend([-position, position - 1.0]);
            }
        }
        margins
    }

    /// How fast each parameter changes along an axis: the axis's own, and any that an equality ties to it.
    /// `None` unless the axis is an active real range.
    pub fn rates(&self, x: &[f64], axis: usize) -> Option<Vec<(&str, f64)>> {
        let own = self.stretch(axis, x[axis]).filter(|_| self.active(x)[axis])?;
        let mut rates = vec![(self.owner(axis).name.as_str(), own)];
        if self.has_equalities() {
            // The equalities are linear, so any step gives their slope.
            let mut moved = x.to_vec();
            moved[axis] += 1e-3f64.copysign(0.5 - x[axis]);
            let (before, after) = (self.decode(x), self.decode(&moved));
            let change = |name: &str| Some(after.get(name)?.as_f64()? - before.get(name)?.as_f64()?);
            let step = change(rates[0].0)?;
            let tied = self.parameters.iter().zip(&self.places).filter(|(_, place)| place.solution.is_some());
            let tied = tied.filter_map(|(tied, _)| Some((tied.name.as_str(), own * change(&tied.name)? / step)));
            rates.extend(tied.filter(|(_, rate)| *rate != 0.0));
        }
        Some(rates)
    }

    /// The derivative of a real parameter's value along its axis, or `None` for another kind.
    fn stretch(&self, axis: usize, position: f64) -> Option<f64> {
        match self.owner(axis).kind {
            Kind::Real { min, max, log: false, step: None } => Some(max - min),
            Kind::Real { min, max, log: true, step: None } => {
                let span = max.ln() - min.ln();
                Some(span * (min.ln() + position * span).exp())
            }
            _ => None,
        }
    }
}

//! The search space: parameters, their conditions and known constraints, and the map between
//! named values and the unit cube.

mod axis;
mod build;
mod design;
mod equality;
mod parameter;
mod sample;
mod simplex;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::ops::Range;

use indexmap::IndexMap;

use crate::expr::{Expr, Value};
pub(crate) use axis::Axis;
pub(crate) use build::{Culprit, SpaceError};
pub(crate) use design::Design;
use equality::Solution;
pub(crate) use parameter::{Kind, Parameter, Role};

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

    /// The parameter that an axis belongs to.
    pub fn owner(&self, axis: usize) -> &Parameter {
        &self.parameters[self.owners[axis]]
    }

    /// Whether a trial can have a value of this name.
    pub fn has_name(&self, name: &str) -> bool {
        self.slots.contains_key(name)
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
        let names = self.parameters.iter().flat_map(Parameter::passed_names);
        names.zip(self.fill(x)).filter_map(|(name, value)| Some((name.clone(), value?))).collect()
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

    /// The values as a trial has them: in order, with constants and formulas, and without inactive
    /// parameters. The error is the name of a parameter that needs a value.
    pub fn complete(&self, values: &Parameters) -> Result<Parameters, String> {
        let names = self.parameters.iter().flat_map(Parameter::passed_names);
        let slots = self.gather(values)?;
        Ok(names.zip(slots).filter_map(|(name, value)| Some((name.clone(), value?))).collect())
    }

    /// Moves a point to the nearest one that stands for values: in the cube, on the levels, with
    /// inactive parameters at their centre.
    pub fn snap(&self, x: &mut [f64]) {
        for (position, axis) in x.iter_mut().zip(&self.axes) {
            *position = axis.snap(*position);
        }
        if self.conditional {
            for (active, position) in self.active(x).into_iter().zip(x) {
                if !active {
                    *position = INACTIVE;
                }
            }
        }
    }

    /// For each axis, whether its parameter exists at this point.
    pub fn active(&self, x: &[f64]) -> Vec<bool> {
        if !self.conditional {
            return vec![true; x.len()];
        }
        let slots = self.fill(x);
        self.owners.iter().map(|&owner| slots[self.places[owner].slot].is_some()).collect()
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

    /// The derivative of a real parameter's value along its axis, or `None` for another kind.
    pub fn stretch(&self, axis: usize, position: f64) -> Option<f64> {
        match self.owner(axis).kind {
            Kind::Real { min, max, log: false, step: None } => Some(max - min),
            Kind::Real { min, max, log: true, step: None } => {
                let span = max.ln() - min.ln();
                Some(span * (min.ln() + position * span).exp())
            }
            _ => None,
        }
    }

    fn lookup<'a>(&'a self, slots: &'a Slots) -> impl Fn(&str) -> Option<Value> + 'a {
        |name| slots[*self.slots.get(name)?].clone()
    }

    /// A condition over an inactive parameter is false.
    fn exists(&self, parameter: &Parameter, slots: &Slots) -> bool {
        parameter.when.as_ref().is_none_or(|when| when.holds(&self.lookup(slots)).unwrap_or(false))
    }

    fn names_inactive(&self, expr: &Expr, slots: &Slots) -> bool {
        expr.names().iter().any(|name| self.slots.get(name).is_some_and(|&s| slots[s].is_none()))
    }

    /// A constraint over an inactive parameter does not apply.
    fn obeys(&self, limit: &Constraint, slots: &Slots) -> bool {
        let verdict = limit.expr.holds(&self.lookup(slots));
        verdict.unwrap_or_else(|_| self.names_inactive(&limit.expr, slots))
    }

    /// A formula's value, if it has a finite one.
    fn compute(&self, formula: &Expr, slots: &Slots) -> Option<Value> {
        let value = formula.eval(&self.lookup(slots)).ok()?;
        value.as_f64().is_none_or(f64::is_finite).then_some(value)
    }

    fn fill(&self, x: &[f64]) -> Slots {
        let mut slots = vec![None; self.slots.len()];
        for &index in &self.order {
            let (parameter, place) = (&self.parameters[index], &self.places[index]);
            if !self.exists(parameter, &slots) {
                continue;
            }
            let positions = &x[place.axes.clone()];
            slots[place.slot] = match (&parameter.kind, &place.solution) {
                (Kind::Simplex { total, .. }, _) => {
                    let shares = simplex::shares(positions, *total);
                    for (slot, &share) in slots[place.slot..].iter_mut().zip(&shares) {
                        *slot = Some(Value::Real(share));
                    }
                    continue;
                }
                (Kind::Formula(formula), _) => self.compute(formula, &slots),
                (kind, Some(solution)) => solution.value(kind, &slots),
                (kind, None) => kind.value_at(positions.first().copied().unwrap_or(0.0)),
            };
        }
        slots
    }

    fn gather(&self, values: &Parameters) -> Result<Slots, String> {
        let mut slots = vec![None; self.slots.len()];
        for &index in &self.order {
            let (parameter, place) = (&self.parameters[index], &self.places[index]);
            if !self.exists(parameter, &slots) {
                continue;
            }
            if let Kind::Formula(formula) = &parameter.kind {
                slots[place.slot] = self.compute(formula, &slots);
                continue;
            }
            for (part, name) in parameter.passed_names().iter().enumerate() {
                let implied = || match &place.solution {
                    Some(solution) => solution.value(&parameter.kind, &slots),
                    None if place.axes.is_empty() => parameter.kind.value_at(0.0),
                    None => parameter.start.get(part).cloned(),
                };
                let value = values.get(name).cloned().or_else(implied);
                slots[place.slot + part] = Some(value.ok_or_else(|| name.clone())?);
            }
        }
        Ok(slots)
    }

    fn encode_slots(&self, slots: &Slots) -> Option<Vec<f64>> {
        let mut x = vec![INACTIVE; self.axes.len()];
        for (parameter, place) in self.parameters.iter().zip(&self.places) {
            let Some(value) = &slots[place.slot] else { continue };
            match (&parameter.kind, &place.solution) {
                (Kind::Formula(_), _) => {}
                (Kind::Simplex { total, .. }, _) => {
                    let positions = simplex::positions(&place.shares(slots)?, *total)?;
                    x[place.axes.clone()].copy_from_slice(&positions);
                }
                (_, Some(solution)) => solution.agrees(value, slots).then_some(())?,
                (kind, None) if place.axes.is_empty() => kind.contains(value).then_some(())?,
                (kind, None) => x[place.axes.start] = kind.position_of(value)?,
            }
        }
        Some(x)
    }

    fn holds(&self, slots: &Slots) -> bool {
        let fits = |(parameter, place): (&Parameter, &Place)| match (&parameter.kind, &slots[place.slot]) {
            (Kind::Formula(formula), None) => !self.exists(parameter, slots) || self.names_inactive(formula, slots),
            (Kind::Formula(_), _) => true,
            (_, None) => place.solution.is_none(),
            (Kind::Simplex { total, .. }, _) => place.shares(slots).is_some_and(|s| parameter::is_mixture(&s, *total)),
            (kind, Some(value)) => {
                kind.contains(value) && place.solution.as_ref().is_none_or(|s| s.agrees(value, slots))
            }
        };
        self.limits.iter().all(|limit| self.obeys(limit, slots)) && self.parameters.iter().zip(&self.places).all(fits)
    }
}

impl Place {
    fn shares(&self, slots: &Slots) -> Option<Vec<f64>> {
        let parts = &slots[self.slot..=self.slot + self.axes.len()];
        parts.iter().map(|part| part.as_ref()?.as_f64()).collect()
    }
}

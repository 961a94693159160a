//! A trial's values in their slots: filled from a point of the cube or from names, and checked.

use super::{Constraint, INACTIVE, Kind, Parameter, Parameters, Place, Slots, Space, parameter, simplex};
use crate::expr::{Expr, Value};

impl Space {
    pub(super) fn lookup<'a>(&'a self, slots: &'a Slots) -> impl Fn(&str) -> Option<Value> + 'a {
        |name| slots[*self.slots.get(name)?].clone()
    }

    pub(super) fn named(&self, slots: Slots) -> Parameters {
        let mut values = Parameters::with_capacity(slots.len());
        values.extend(self.passed().zip(slots).filter_map(|((name, _), value)| Some((name.clone(), value?))));
        values
    }

    /// A condition over an inactive parameter is false.
    pub(super) fn exists(&self, parameter: &Parameter, slots: &Slots) -> bool {
        parameter.when.as_ref().is_none_or(|when| when.holds(&self.lookup(slots)).unwrap_or(false))
    }

    pub(super) fn names_inactive(&self, expr: &Expr, slots: &Slots) -> bool {
        expr.names().iter().any(|name| self.slots.get(name).is_some_and(|&s| slots[s].is_none()))
    }

    /// A constraint over an inactive parameter does not apply.
    pub(super) fn obeys(&self, limit: &Constraint, slots: &Slots) -> bool {
        let verdict = limit.expr.holds(&self.lookup(slots));
        verdict.unwrap_or_else(|_| self.names_inactive(&limit.expr, slots))
    }

    /// A formula's value, if it has a finite one.
    fn compute(&self, formula: &Expr, slots: &Slots) -> Option<Value> {
        let value = formula.eval(&self.lookup(slots)).ok()?;
        value.as_f64().is_none_or(f64::is_finite).then_some(value)
    }

    pub(super) fn fill(&self, x: &[f64]) -> Slots {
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
                (Kind::Permutation(permutation), _) => Some(permutation.value(positions)),
                (Kind::Special(special), _) => special.value(positions),
                (Kind::Formula(formula), _) => self.compute(formula, &slots),
                (kind, Some(solution)) => solution.value(kind, &slots),
                (kind, None) => kind.value_at(positions.first().copied().unwrap_or(0.0)),
            };
        }
        slots
    }

    pub(super) fn gather(&self, values: &Parameters) -> Result<Slots, String> {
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

    pub(super) fn encode_slots(&self, slots: &Slots) -> Option<Vec<f64>> {
        let mut x = vec![INACTIVE; self.axes.len()];
        for (parameter, place) in self.parameters.iter().zip(&self.places) {
            let Some(value) = &slots[place.slot] else { continue };
            match (&parameter.kind, &place.solution) {
                (Kind::Formula(_), _) => {}
                (Kind::Simplex { total, .. }, _) => {
                    let positions = simplex::positions(&place.shares(slots)?, *total)?;
                    x[place.axes.clone()].copy_from_slice(&positions);
                }
                (Kind::Permutation(order), _) => x[place.axes.clone()].copy_from_slice(&order.positions(value)?),
                (Kind::Special(special), _) => x[place.axes.clone()].copy_from_slice(&special.positions(value)?),
                (_, Some(solution)) => solution.agrees(value, slots).then_some(())?,
                (kind, None) if place.axes.is_empty() => kind.contains(value).then_some(())?,
                (kind, None) => x[place.axes.start] = kind.position_of(value)?,
            }
        }
        Some(x)
    }

    pub(super) fn holds(&self, slots: &Slots) -> bool {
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

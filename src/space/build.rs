//! Checks a set of declarations as a whole, and lays it out on the unit cube.

use std::collections::HashMap;

use super::{Constraint, Kind, Parameter, Place, Space, equality, list};
use crate::expr::Expr;
use crate::text::suggestion;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct SpaceError {
    pub culprit: Culprit,
    pub message: String,
}

/// The part of the config to point at.
#[derive(Debug, PartialEq)]
pub(crate) enum Culprit {
    /// `key` is empty where the declaration as a whole is at fault.
    Parameter {
        name: String,
        key: &'static str,
    },
    Constraints(Vec<String>),
}

fn blame(parameter: &Parameter, key: &'static str, cause: &str) -> SpaceError {
    let name = parameter.list.as_ref().map_or(&parameter.name, |list| &list.name).clone();
    let message = format!("parameter `{name}`: {cause}");
    SpaceError { culprit: Culprit::Parameter { name, key }, message }
}

fn expressions(parameter: &Parameter) -> impl Iterator<Item = (&'static str, &Expr)> {
    let formula = match &parameter.kind {
        Kind::Formula(formula) => Some(("formula", formula)),
        _ => None,
    };
    parameter.when.iter().map(|when| ("when", when)).chain(formula)
}

impl Space {
    /// `known` holds the constraints that name parameters only.
    pub fn new(parameters: Vec<Parameter>, mut known: Vec<Constraint>) -> Result<Self, SpaceError> {
        let mut slots = HashMap::new();
        let (mut first_slots, mut slot_owners) = (Vec::new(), Vec::new());
        for (index, parameter) in parameters.iter().enumerate() {
            parameter.validate().map_err(|(key, cause)| blame(parameter, key, &cause))?;
            first_slots.push(slots.len());
            for name in parameter.passed_names() {
                if slots.insert(name.clone(), slots.len()).is_some() {
                    return Err(blame(parameter, "", &format!("`{name}` is used twice; rename one")));
                }
                slot_owners.push(index);
            }
        }
        if let Some(item) =
            parameters.iter().find(|item| item.heads().is_some_and(|list| slots.contains_key(&list.name)))
        {
            return Err(blame(item, "", "its name is used twice; rename one"));
        }
        known.extend(list::order_constraints(&parameters));
        let mut names: Vec<String> = known.iter().map(|known| known.name.clone()).collect();
        names.dedup();
        let (solutions, limits) = equality::solve(&parameters, &first_slots, known)?;

        let (mut axes, mut owners, mut places, mut needs) = (vec![], vec![], vec![], vec![]);
        for (index, (parameter, solution)) in parameters.iter().zip(solutions).enumerate() {
            let mut needed = needed_slots(parameter, &parameters, &slots)?;
            let first = axes.len();
            match &solution {
                Some(solution) => needed.extend(solution.terms.iter().map(|(slot, _)| slot)),
                None => axes.extend(parameter.kind.axes()),
            }
            owners.resize(axes.len(), index);
            let axis_owners = match &parameter.kind {
                Kind::Special(special) => special.axis_owners(parameter).into(),
                _ => Vec::new(),
            };
            places.push(Place { axes: first..axes.len(), slot: first_slots[index], solution, axis_owners });
            needs.push(needed.into_iter().map(|slot| slot_owners[slot]).collect());
        }
        let orders = parameters.iter().zip(&places).filter(|(own, _)| matches!(own.kind, Kind::Permutation(_)));
        let mut space = Space {
            permutations: orders.map(|(_, place)| place.axes.clone()).collect(),
            ordered_lists: list::ordered_axes(&parameters, &places),
            order: dependency_order(&parameters, &needs)?,
            conditional: parameters
                .iter()
                .any(|parameter| parameter.when.is_some() || matches!(parameter.kind, Kind::Special(_))),
            restricted: !names.is_empty()
                || parameters.iter().any(|parameter| matches!(parameter.kind, Kind::Formula(_))),
            anchor: Vec::new(),
            parameters,
            places,
            slots,
            axes,
            owners,
            limits,
        };
        space.check_conditions()?;
        space.anchor = space.find_allowed().map_err(|nearest| space.explain_empty(&nearest, names))?;
        space.check_start()?;
        Ok(space)
    }

    /// A `when` that cannot be evaluated would otherwise just switch its parameter off.
    fn check_conditions(&self) -> Result<(), SpaceError> {
        let slots = self.fill(&vec![0.5; self.dimensions()]);
        for parameter in &self.parameters {
            let Some(when) = &parameter.when else { continue };
            if let (Err(error), false) = (when.holds(&self.lookup(&slots)), self.names_inactive(when, &slots)) {
                return Err(blame(parameter, "when", &error.to_string()));
            }
        }
        Ok(())
    }

    fn check_start(&self) -> Result<(), SpaceError> {
        let free = |(parameter, place): (&Parameter, &Place)| parameter.start.is_empty() && !place.axes.is_empty();
        let started = self.parameters.iter().find(|parameter| !parameter.start.is_empty());
        match (started, self.start()) {
            (Some(parameter), Some(x)) if !self.allows(&x) && !self.parameters.iter().zip(&self.places).any(free) => {
                Err(blame(parameter, "start", "the start breaks a constraint; move it inside"))
            }
            _ => Ok(()),
        }
    }

    /// Names what rules out even the point that came nearest to being allowed.
    fn explain_empty(&self, nearest: &[f64], all: Vec<String>) -> SpaceError {
        let slots = self.fill(nearest);
        for (parameter, place) in self.parameters.iter().zip(&self.places) {
            if let (Kind::Formula(formula), None) = (&parameter.kind, &slots[place.slot])
                && self.exists(parameter, &slots)
                && !self.names_inactive(formula, &slots)
            {
                let cause = formula.eval(&self.lookup(&slots)).map_or_else(
                    |error| error.to_string(),
                    |_| "the formula is not finite anywhere; correct it".into(),
                );
                return blame(parameter, "formula", &cause);
            }
        }
        for limit in self.limits.iter().filter(|limit| !self.obeys(limit, &slots)) {
            if let Err(error) = limit.expr.holds(&self.lookup(&slots)) {
                let message = format!("constraint `{}`: {error}", limit.name);
                return SpaceError { culprit: Culprit::Constraints(vec![limit.name.clone()]), message };
            }
        }
        let message = format!(
            "no values were found that satisfy `{}`; loosen the constraints or widen the bounds, \
             or give a `start` that satisfies them",
            all.join("` and `")
        );
        SpaceError { culprit: Culprit::Constraints(all), message }
    }
}

fn needed_slots(
    parameter: &Parameter,
    all: &[Parameter],
    slots: &HashMap<String, usize>,
) -> Result<Vec<usize>, SpaceError> {
    let mut needed = Vec::new();
    for (key, expr) in expressions(parameter) {
        for name in expr.names() {
            if let Some(&slot) = slots.get(name) {
                needed.push(slot);
            } else if let Some((table, (_, heading))) =
                all.iter().filter_map(|other| other.kind.table()).find_map(|table| Some((table, table.split(name)?)))
            {
                let hint = suggestion(heading, table.rows.columns.keys().map(String::as_str));
                return Err(blame(
                    parameter,
                    key,
                    &format!("the table of `{}` has no column `{heading}`; {hint}", table.parameter),
                ));
            } else if !Expr::is_builtin(name) {
                let mut known: Vec<&str> = slots.keys().map(String::as_str).collect();
                known.sort_by_key(|name| slots[*name]);
                let hint = suggestion(name, known);
                let cause = format!("`{name}` is not a parameter (text goes in quotes: '{name}'); {hint}");
                return Err(blame(parameter, key, &cause));
            }
        }
    }
    Ok(needed)
}

fn dependency_order(parameters: &[Parameter], needs: &[Vec<usize>]) -> Result<Vec<usize>, SpaceError> {
    let mut placed = vec![false; parameters.len()];
    let mut order = Vec::new();
    while let Some(waiting) = placed.iter().position(|placed| !placed) {
        let before = order.len();
        for index in waiting..parameters.len() {
            if !placed[index] && needs[index].iter().all(|&need| placed[need]) {
                placed[index] = true;
                order.push(index);
            }
        }
        if order.len() == before {
            // Following unmet needs for long enough must end inside the cycle.
            let next = |at: usize| needs[at].iter().copied().find(|&n| !placed[n]).unwrap_or(at);
            let member = (0..parameters.len()).fold(waiting, |at, _| next(at));
            let parameter = &parameters[member];
            let key = expressions(parameter).next().map_or("", |(key, _)| key);
            let other = &parameters[next(member)].name;
            let cause = format!("it depends on itself, in a cycle through `{other}`; break the cycle");
            return Err(blame(parameter, key, &cause));
        }
    }
    Ok(order)
}

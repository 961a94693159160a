//! Linear equalities. Each is solved for one parameter, so the search never has to hit a plane.

use super::{Constraint, Culprit, Kind, Parameter, Slots, SpaceError};
use crate::expr::{Expr, Value};
use crate::math::random::Stream;

/// Sums that differ by less than this share of their terms differ by rounding.
const ROUNDING: f64 = 1e-9;

/// A parameter's value as `constant + Σ factor × slot`.
#[derive(Clone, Debug)]
pub(super) struct Solution {
    constant: f64,
    pub terms: Vec<(usize, f64)>,
}

impl Solution {
    /// The sum, and how far rounding may have moved it.
    fn sum(&self, slots: &Slots) -> Option<(f64, f64)> {
        let (mut sum, mut size) = (self.constant, self.constant.abs());
        for &(slot, factor) in &self.terms {
            let term = factor * slots[slot].as_ref()?.as_f64()?;
            sum += term;
            size += term.abs();
        }
        Some((sum, ROUNDING * size))
    }

    /// The value, put on its step or bound where only rounding keeps it off.
    pub fn value(&self, kind: &Kind, slots: &Slots) -> Option<Value> {
        let (sum, slack) = self.sum(slots)?;
        let raw = Value::Real(sum);
        if kind.contains(&raw) && matches!(kind, Kind::Real { step: None, .. }) {
            return Some(raw);
        }
        let nearest = kind.position_of(&raw).and_then(|position| kind.value_at(position));
        let close = |value: &Value| value.as_f64().is_some_and(|x| (x - sum).abs() <= slack.min(0.1));
        Some(nearest.filter(close).unwrap_or(raw))
    }

    pub fn agrees(&self, value: &Value, slots: &Slots) -> bool {
        let pair = self.sum(slots).zip(value.as_f64());
        pair.is_some_and(|((sum, slack), value)| (value - sum).abs() <= slack)
    }
}

/// `constant + Σ factors[p] × parameter p = 0`.
#[derive(Clone)]
struct Equation {
    factors: Vec<f64>,
    constant: f64,
}

impl Equation {
    /// Whether the other is a negative multiple of it.
    fn opposes(&self, other: &Equation) -> bool {
        let Some(pivot) = self.factors.iter().position(|factor| *factor != 0.0) else { return false };
        self.factors[pivot] * other.factors[pivot] < 0.0 && {
            let mut rest = self.clone();
            rest.eliminate(pivot, other);
            rest.constant == 0.0 && rest.factors.iter().all(|factor| *factor == 0.0)
        }
    }

    fn eliminate(&mut self, pivot: usize, by: &Equation) {
        let ratio = self.factors[pivot] / by.factors[pivot];
        let subtract = |own: &mut f64, other: f64| {
            let rest = *own - ratio * other;
            *own = if rest.abs() <= ROUNDING * own.abs() { 0.0 } else { rest };
        };
        self.factors.iter_mut().zip(&by.factors).for_each(|(own, other)| subtract(own, *other));
        subtract(&mut self.constant, by.constant);
    }
}

/// For each parameter, its solution if an equality fixes it; and the other known constraints.
pub(super) fn solve(
    parameters: &[Parameter],
    first_slots: &[usize],
    known: Vec<Constraint>,
) -> Result<(Vec<Option<Solution>>, Vec<Constraint>), SpaceError> {
    let mut solved: Vec<(usize, Equation)> = Vec::new();
    let mut limits = Vec::new();
    let mut walls = walls(&known, parameters).into_iter();
    for Constraint { name, expr } in known {
        let refuse = |message: &str| SpaceError {
            culprit: Culprit::Constraints(vec![name.clone()]),
            message: format!("constraint `{name}` {message}"),
        };
        for expr in expr.conjuncts() {
            let difference = expr.equality();
            let pinched = walls.next().flatten();
            let Some(mut equation) = pinched.or_else(|| linearize(difference.as_ref()?, parameters)) else {
                if difference.is_some_and(|d| names_a_real(&d, parameters)) {
                    return Err(refuse(
                        "asks real parameters to be equal, which works only for a linear sum of \
                         plain ranges; make one of them a `formula`, or use <= and >=",
                    ));
                }
                limits.push(Constraint { name: name.clone(), expr });
                continue;
            };
            solved.iter().for_each(|(pivot, earlier)| equation.eliminate(*pivot, earlier));
            let Some(pivot) = choose_pivot(&equation, parameters) else {
                if equation.constant != 0.0 {
                    return Err(refuse("can never hold, given the rest; correct or remove it"));
                }
                continue;
            };
            solved.iter_mut().for_each(|(_, earlier)| earlier.eliminate(pivot, &equation));
            solved.push((pivot, equation));
        }
    }
    let mut solutions = vec![None; parameters.len()];
    for (pivot, Equation { factors, constant }) in solved {
        let others = (0..factors.len()).filter(|&p| p != pivot && factors[p] != 0.0);
        let terms = others.map(|p| (first_slots[p], -factors[p] / factors[pivot])).collect();
        solutions[pivot] = Some(Solution { constant: -constant / factors[pivot], terms });
    }
    Ok((solutions, limits))
}

/// For each comparison, its plane if another presses against that from the other side, as with `x <= y` and `x >= y`.
fn walls(known: &[Constraint], parameters: &[Parameter]) -> Vec<Option<Equation>> {
    let parts: Vec<Expr> = known.iter().flat_map(|own| own.expr.conjuncts()).collect();
    let names = |expr: &Expr| expr.names().iter().cloned().collect::<std::collections::BTreeSet<String>>();
    let mut alike = std::collections::HashMap::<_, Vec<usize>>::new();
    parts.iter().enumerate().for_each(|(index, part)| alike.entry(names(part)).or_default().push(index));
    let mut walls: Vec<Option<Equation>> = parts.iter().map(|_| None).collect();
    for group in alike.values().filter(|group| group.len() > 1) {
        let plane = |&index: &usize| Some((index, linearize(&parts[index].inequality()?, parameters)?));
        let planes: Vec<(usize, Equation)> = group.iter().filter_map(plane).collect();
        for (index, own) in planes.iter().filter(|(_, own)| planes.iter().any(|(_, other)| own.opposes(other))) {
            walls[*index] = Some(own.clone());
        }
    }
    walls
}

fn bounds(parameter: &Parameter) -> Option<(f64, f64)> {
    let plain = parameter.when.is_none() && parameter.role == super::Role::Searched;
    match parameter.kind {
        Kind::Real { min, max, .. } if plain => Some((min, max)),
        Kind::Integer { min, max, .. } if plain => Some((min as f64, max as f64)),
        _ => None,
    }
}

fn names_a_real(expr: &Expr, parameters: &[Parameter]) -> bool {
    parameters.iter().any(|parameter| {
        matches!(parameter.kind, Kind::Real { step: None, .. } | Kind::Simplex { .. })
            && parameter.passed_names().iter().any(|name| expr.names().contains(name))
    })
}

/// Reads the factors off by probing, and checks them at random points.
fn linearize(difference: &Expr, parameters: &[Parameter]) -> Option<Equation> {
    let at = |values: &[f64]| {
        let lookup = |name: &str| {
            let index = parameters.iter().position(|parameter| parameter.name == name)?;
            match &parameters[index].kind {
                Kind::Constant(value) => Some(value.clone()),
                _ => bounds(&parameters[index]).map(|_| Value::Real(values[index])),
            }
        };
        difference.number(&lookup).ok().filter(|number| number.is_finite())
    };
    let mut values = vec![0.0; parameters.len()];
    let constant = at(&values)?;
    let mut factors = values.clone();
    for (index, parameter) in parameters.iter().enumerate() {
        if difference.names().contains(&parameter.name) {
            // A power of two well above the constant, so that the factor loses no digits to it.
            values[index] = (constant.abs().max(1.0).log2().ceil() + 30.0).exp2();
            factors[index] = (at(&values)? - constant) / values[index];
            values[index] = 0.0;
        }
    }
    let mut stream = Stream::new(0, "linearity", 0);
    for probe in 0..32 {
        for (value, parameter) in values.iter_mut().zip(parameters) {
            // Every other probe is a corner, where a kink near a bound shows.
            let share = if probe % 2 == 0 { stream.uniform() } else { stream.uniform().round() };
            *value = bounds(parameter).map_or(0.0, |(min, max)| min + share * (max - min));
        }
        let terms = || factors.iter().zip(&values).map(|(f, v)| f * v).chain([constant]);
        if (at(&values)? - terms().sum::<f64>()).abs() > ROUNDING * terms().map(f64::abs).sum::<f64>() {
            return None;
        }
    }
    Some(Equation { factors, constant })
}

/// The parameter most likely to absorb what the others leave: the finest, then one that the user
/// says nothing of, then the widest.
fn choose_pivot(equation: &Equation, parameters: &[Parameter]) -> Option<usize> {
    let merit = |index: usize| {
        let size = equation.factors[index].abs();
        let (min, max) = bounds(&parameters[index]).unwrap_or_default();
        let step = match parameters[index].kind {
            _ if min == max => f64::INFINITY,
            Kind::Real { step, .. } => step.unwrap_or(0.0),
            Kind::Integer { step, .. } => step as f64,
            _ => f64::INFINITY,
        };
        (-size * step, parameters[index].start.is_empty() && parameters[index].likely.is_empty(), size * (max - min))
    };
    (0..parameters.len())
        .filter(|&index| equation.factors[index] != 0.0)
        .max_by(|&a, &b| merit(a).partial_cmp(&merit(b)).unwrap_or(std::cmp::Ordering::Equal))
}

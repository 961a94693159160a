//! One parameter as the user declares it, and what makes a declaration wrong.

use std::sync::Arc;

use super::{Kind, List, Scatter};
use crate::expr::{Expr, Value};

/// Whole numbers up to this size, and the sums of two, are exact in floating point.
pub(crate) const LARGEST_INTEGER: i64 = 1_000_000_000_000_000;
/// Keeps the width of a range finite.
const LARGEST_REAL: f64 = 1e300;

#[derive(Clone, Debug)]
pub(crate) struct Parameter {
    pub name: String,
    pub kind: Kind,
    /// The parameter exists only where this holds.
    pub when: Option<Expr>,
    /// The value to try first; for a simplex, one for each part. Empty if there is none.
    pub start: Vec<Value>,
    /// Where the user expects the best value: a range's two ends, one value, or some choices.
    pub likely: Vec<Value>,
    pub role: Role,
    /// What replaces `--name=` in front of the value; or a boolean's two spellings, on and off.
    pub flag: Vec<String>,
    /// The name of the `switches` that it is one of.
    pub group: Option<String>,
    /// The list of which it is an item.
    pub list: Option<Arc<List>>,
    /// False with `pass = false`: the program then gets it only through a placeholder.
    pub is_passed: bool,
    pub scatter: Option<Scatter>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Role {
    #[default]
    Searched,
    /// Cheap but biased away from `target`.
    Fidelity { target: Value },
    /// Cheap but noisy when low.
    Precision,
    /// The goal is the average over its levels, the instances; no weights means equal ones. The last so many
    /// levels are `tests`, which the search never sees.
    Environment { weights: Vec<f64>, tests: usize },
}

/// A wrong declaration: the key at fault, and the cause with its remedy.
pub(super) type Fault = (&'static str, String);

impl Parameter {
    pub fn new(name: impl Into<String>, kind: Kind) -> Self {
        let (when, start, likely, role, flag, group, list) = Default::default();
        Self { name: name.into(), kind, when, start, likely, role, flag, group, list, is_passed: true, scatter: None }
    }

    /// The names under which a trial stores it: a simplex's parts, or else its own.
    pub fn passed_names(&self) -> &[String] {
        match &self.kind {
            Kind::Simplex { parts, .. } => parts,
            _ => std::slice::from_ref(&self.name),
        }
    }

    /// Whether the search chooses it for its own sake.
    pub fn is_searched(&self) -> bool {
        self.role == Role::Searched && !self.kind.axes().is_empty()
    }

    pub fn is_instance(&self) -> bool {
        matches!(self.role, Role::Environment { .. })
    }

    /// Whether it is a boolean whose `false` is passed by passing nothing.
    pub fn is_one_way(&self) -> bool {
        let has_value = |flag: &String| flag.is_empty() || flag.ends_with([' ', '=']);
        matches!(self.kind, Kind::Bool)
            && self.list.is_none()
            && self.flag.len() < 2
            && !self.flag.iter().any(has_value)
    }

    pub(super) fn validate(&self) -> Result<(), Fault> {
        self.kind.validate()?;
        self.validate_start()?;
        if let Some(value) = self.likely.iter().find(|value| !self.kind.spans(value)) {
            return Err(("likely", format!("{value} is not among its values; use one that is")));
        }
        self.validate_role()
    }

    fn validate_start(&self) -> Result<(), Fault> {
        let fault = |message: String| Err(("start", message));
        match (&self.kind, &self.start[..]) {
            (_, []) => Ok(()),
            (Kind::Simplex { parts, total }, start) => {
                let shares: Option<Vec<f64>> = start.iter().map(Value::as_f64).collect();
                if shares.is_some_and(|s| s.len() == parts.len() && is_mixture(&s, *total)) {
                    return Ok(());
                }
                fault(format!("give {} numbers, none negative, that add up to {total}", parts.len()))
            }
            (Kind::Formula(_), _) => fault("a formula is computed; remove `start`".into()),
            (kind, [value]) if kind.contains(value) => Ok(()),
            (_, [value]) => fault(format!("{value} is not among its values; start at one that is")),
            _ => fault("give one value to start at".into()),
        }
    }

    fn validate_role(&self) -> Result<(), Fault> {
        if self.role == Role::Searched {
            return Ok(());
        }
        if self.when.is_some() {
            return Err(("when", "a parameter with a role is always passed; remove `when`".into()));
        }
        let axes = self.kind.axes();
        let ([axis], false) = (&axes[..], matches!(self.kind, Kind::Simplex { .. })) else {
            return Err(("role", "a role needs a range or choices with two values or more".into()));
        };
        match (&self.role, axis.levels()) {
            (Role::Fidelity { target }, _) if !self.kind.contains(target) => {
                Err(("target", format!("{target} is not among its values; use one that is")))
            }
            (Role::Precision, _) if !axis.is_ordered() => {
                Err(("role", "a precision needs a range, or choices with `ordered = true`".into()))
            }
            (Role::Environment { .. }, Some(20_001..)) => {
                Err(("role", "the limit is 20,000 instances; list fewer, or take larger steps".into()))
            }
            (Role::Environment { weights, .. }, None) if !weights.is_empty() => {
                Err(("weights", "weights need choices or steps; a range is averaged evenly".into()))
            }
            (Role::Environment { weights, tests }, Some(levels)) if !weights.is_empty() => {
                let levels = levels - *tests as u64;
                let positive = weights.iter().all(|weight| *weight > 0.0 && *weight < LARGEST_REAL);
                if positive && weights.len() as u64 == levels {
                    return Ok(());
                }
                Err(("weights", format!("give {levels} positive numbers, one for each value")))
            }
            _ => Ok(()),
        }
    }
}

pub(super) fn is_mixture(shares: &[f64], total: f64) -> bool {
    let sum: f64 = shares.iter().sum();
    shares.iter().all(|share| *share >= 0.0) && (sum - total).abs() <= 1e-6 * total
}

impl Kind {
    fn validate(&self) -> Result<(), Fault> {
        match *self {
            Kind::Real { min, max, log, step } => {
                for (key, bound) in [("min", min), ("max", max)] {
                    if bound.is_nan() || bound.abs() > LARGEST_REAL {
                        return Err((key, "a bound must be a finite number within ±1e300".into()));
                    }
                }
                validate_range(min, max, log, step)
            }
            Kind::Integer { min, max, log, step } => {
                for (key, bound) in [("min", min), ("max", max)] {
                    if bound.unsigned_abs() > LARGEST_INTEGER as u64 {
                        let limit = "the limit for an integer is ±1e15; narrow the range";
                        return Err((key, format!("{bound} is too large: {limit}")));
                    }
                }
                validate_range(min as f64, max as f64, log, Some(step as f64))
            }
            Kind::Choice { ref choices, .. } => validate_choices(choices),
            Kind::Special(ref special) => {
                special.range.validate()?;
                validate_choices(&special.values).map_err(|(_, cause)| ("special", cause))?;
                special.validate()
            }
            Kind::Permutation(ref permutation) => permutation.validate(),
            Kind::Simplex { ref parts, .. } if parts.len() < 2 => {
                Err(("parts", "a simplex needs two parts or more".into()))
            }
            Kind::Simplex { total, .. } if !(total > 0.0 && total < LARGEST_REAL) => {
                Err(("total", "the total must be a positive, finite number".into()))
            }
            Kind::Constant(Value::Real(value)) if !value.is_finite() => {
                Err(("", "a constant must be a finite number".into()))
            }
            _ => Ok(()),
        }
    }
}

fn validate_range(min: f64, max: f64, log: bool, step: Option<f64>) -> Result<(), Fault> {
    if min > max {
        return Err(("min", format!("min ({min}) is above max ({max}); swap them")));
    }
    if log && min <= 0.0 {
        return Err(("min", "a log scale needs min above 0; raise it, or remove `log`".into()));
    }
    match step {
        Some(step) if !(step > 0.0 && step < LARGEST_REAL) => {
            Err(("step", "the step must be a positive, finite number".into()))
        }
        Some(step) if min.abs().max(max.abs()) / step > LARGEST_INTEGER as f64 => {
            Err(("step", "the step is lost in rounding: the limit is 1e15 steps; remove it".into()))
        }
        _ => Ok(()),
    }
}

fn validate_choices(choices: &[Value]) -> Result<(), Fault> {
    let fault = |message: String| Err(("choices", message));
    if choices.is_empty() {
        return fault("there are no choices; list at least one".into());
    }
    let mut seen = std::collections::HashSet::new();
    for choice in choices {
        if choice.as_f64().is_some_and(|number| !number.is_finite()) {
            return fault(format!("{choice} is not a finite number; put it in quotes"));
        }
        if !seen.insert(choice.to_string()) {
            return fault(format!("{choice} is listed twice; remove one"));
        }
    }
    Ok(())
}

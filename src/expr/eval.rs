//! Computes a tree's value, and a condition's distance from holding.

use super::functions::Returns;
use super::parser::{Kind, Node};
use super::{EvalError, Lookup, Value};

/// Reals this close, relative to their size, are equal: `0.1 + 0.2 == 0.3` should hold.
const EQUAL_WITHIN: f64 = 1e-12;

pub(super) fn value(node: &Node, lookup: Lookup) -> Result<Value, EvalError> {
    match &node.kind {
        Kind::Literal(value) => Ok(value.clone()),
        Kind::Name(name) => lookup(name).ok_or_else(|| EvalError::Missing(name.clone())),
        Kind::Negate(inner) => arithmetic("-", &Value::Int(0), &value(inner, lookup)?),
        Kind::Arithmetic(first, rest) => rest
            .iter()
            .try_fold(value(first, lookup)?, |left, (sign, right)| arithmetic(sign, &left, &value(right, lookup)?)),
        Kind::If(parts) => value(&parts[if margin(&parts[0], lookup)? <= 0.0 { 1 } else { 2 }], lookup),
        Kind::Call(function, arguments) => {
            if let Some(extreme) = node.extreme().and_then(|(function, name)| lookup(&format!("{function}({name})"))) {
                return Ok(extreme);
            }
            let mut integers = function.result == Returns::IntegerOfIntegers;
            let mut numbers = Vec::with_capacity(arguments.len());
            for argument in arguments {
                let argument = value(argument, lookup)?;
                integers &= matches!(argument, Value::Int(_));
                numbers.push(number(&argument)?);
            }
            let result = (function.apply)(&numbers);
            Ok(if integers || function.result == Returns::Integer { Value::whole(result) } else { Value::Real(result) })
        }
        Kind::Compare(..) | Kind::In(..) | Kind::Not(_) | Kind::And(_) | Kind::Or(_) => {
            Ok(Value::Bool(margin(node, lookup)? <= 0.0))
        }
    }
}

pub(super) fn margin(node: &Node, lookup: Lookup) -> Result<f64, EvalError> {
    match &node.kind {
        Kind::Compare(first, rest) => {
            let mut left = value(first, lookup)?;
            let mut worst = f64::NEG_INFINITY;
            for (sign, right) in rest {
                let right = value(right, lookup)?;
                worst = worst.max(compare(sign, &left, &right)?);
                left = right;
            }
            Ok(worst)
        }
        Kind::In(item, options) => {
            let item = value(item, lookup)?;
            for option in options {
                if compare("==", &item, &value(option, lookup)?)? <= 0.0 {
                    return Ok(verdict(true));
                }
            }
            Ok(verdict(false))
        }
        Kind::Not(inner) => margin(inner, lookup).map(opposite),
        Kind::And(parts) => all(parts.iter().map(|part| margin(part, lookup))),
        Kind::Or(parts) => all(parts.iter().map(|part| margin(part, lookup).map(opposite))).map(opposite),
        _ => truth(&value(node, lookup)?),
    }
}

pub(super) fn number(value: &Value) -> Result<f64, EvalError> {
    value.as_f64().ok_or_else(|| EvalError::Text(value.to_string()))
}

/// The margin of a bare value, which holds unless it is false or zero.
pub(super) fn truth(value: &Value) -> Result<f64, EvalError> {
    let x = number(value)?;
    if x.is_nan() { Err(EvalError::NotANumber) } else { Ok(verdict(x != 0.0)) }
}

fn verdict(holds: bool) -> f64 {
    if holds { -1.0 } else { 1.0 }
}

/// Zero holds, so its opposite must be just above zero.
fn opposite(margin: f64) -> f64 {
    if margin == 0.0 { f64::MIN_POSITIVE } else { -margin }
}

/// One part that fails settles an `and`, even if another names an inactive parameter.
fn all(margins: impl Iterator<Item = Result<f64, EvalError>>) -> Result<f64, EvalError> {
    let mut worst = f64::NEG_INFINITY;
    let mut first_error = None;
    for margin in margins {
        match margin {
            Ok(margin) => worst = worst.max(margin),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    first_error.filter(|_| worst <= 0.0).map_or(Ok(worst), Err)
}

fn compare(sign: &str, left: &Value, right: &Value) -> Result<f64, EvalError> {
    let symbolic = |value: &Value| matches!(value, Value::Text(_) | Value::Bool(_));
    if matches!(sign, "==" | "!=") && (symbolic(left) || symbolic(right)) {
        let equal = left == right || left.as_f64().is_some_and(|x| Some(x) == right.as_f64());
        return Ok(verdict(equal == (sign == "==")));
    }
    let (a, b) = (number(left)?, number(right)?);
    let (gap, slack) = match (left, right) {
        (Value::Int(a), Value::Int(b)) => ((i128::from(*a) - i128::from(*b)) as f64, 0.0),
        _ if a == b => (0.0, 0.0),
        _ => (a - b, EQUAL_WITHIN * a.abs().min(b.abs())),
    };
    if gap.is_nan() {
        return Err(EvalError::NotANumber);
    }
    Ok(match sign {
        "<=" => gap,
        ">=" => -gap,
        "<" => opposite(-gap),
        ">" => opposite(gap),
        "==" => gap.abs() - slack,
        _ => opposite(gap.abs() - slack),
    })
}

/// Integers stay integers until they overflow or are divided.
fn arithmetic(sign: &str, left: &Value, right: &Value) -> Result<Value, EvalError> {
    if let (Value::Int(a), Value::Int(b)) = (left, right) {
        let exact = match sign {
            "+" => a.checked_add(*b),
            "-" => a.checked_sub(*b),
            "*" => a.checked_mul(*b),
            "%" => a.checked_rem_euclid(*b),
            "^" => u32::try_from(*b).ok().and_then(|b| a.checked_pow(b)),
            _ => None,
        };
        if let Some(n) = exact {
            return Ok(Value::Int(n));
        }
    }
    let (a, b) = (number(left)?, number(right)?);
    Ok(Value::Real(match sign {
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        "%" => a.rem_euclid(b),
        _ => a.powf(b),
    }))
}

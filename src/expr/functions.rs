//! The functions that an expression may call.

use std::ops::RangeInclusive;

#[derive(Debug)]
pub(super) struct Function {
    pub name: &'static str,
    pub arity: RangeInclusive<usize>,
    pub result: Returns,
    pub apply: fn(&[f64]) -> f64,
}

/// Whether a result is an integer, which decides how a formula's value is printed.
#[derive(Debug, PartialEq)]
pub(super) enum Returns {
    Real,
    Integer,
    IntegerOfIntegers,
}

const fn real(name: &'static str, arity: usize, apply: fn(&[f64]) -> f64) -> Function {
    Function { name, arity: arity..=arity, result: Returns::Real, apply }
}

const fn integer(name: &'static str, apply: fn(&[f64]) -> f64) -> Function {
    Function { name, arity: 1..=1, result: Returns::Integer, apply }
}

const fn picking(name: &'static str, arity: RangeInclusive<usize>, apply: fn(&[f64]) -> f64) -> Function {
    Function { name, arity, result: Returns::IntegerOfIntegers, apply }
}

/// Unlike `f64::max`, this keeps a NaN, so that a broken output cannot hide behind `max`.
fn extreme(values: &[f64], pick: fn(f64, f64) -> f64) -> f64 {
    let keep_nan = |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { pick(a, b) };
    values.iter().copied().reduce(keep_nan).unwrap_or(f64::NAN)
}

pub(super) static FUNCTIONS: [Function; 27] = [
    picking("abs", 1..=1, |x| x[0].abs()),
    picking("min", 1..=usize::MAX, |x| extreme(x, f64::min)),
    picking("max", 1..=usize::MAX, |x| extreme(x, f64::max)),
    picking("clamp", 3..=3, |x| extreme(&[extreme(&x[..2], f64::max), x[2]], f64::min)),
    integer("floor", |x| x[0].floor()),
    integer("ceil", |x| x[0].ceil()),
    integer("round", |x| x[0].round()),
    integer("int", |x| x[0].trunc()),
    integer("sign", |x| if x[0] == 0.0 { 0.0 } else { x[0].signum() }),
    real("sqrt", 1, |x| x[0].sqrt()),
    real("exp", 1, |x| x[0].exp()),
    real("log", 1, |x| x[0].ln()),
    real("ln", 1, |x| x[0].ln()),
    real("log2", 1, |x| x[0].log2()),
    real("log10", 1, |x| x[0].log10()),
    real("pow", 2, |x| x[0].powf(x[1])),
    real("hypot", 2, |x| x[0].hypot(x[1])),
    real("sin", 1, |x| x[0].sin()),
    real("cos", 1, |x| x[0].cos()),
    real("tan", 1, |x| x[0].tan()),
    real("asin", 1, |x| x[0].asin()),
    real("acos", 1, |x| x[0].acos()),
    real("atan", 1, |x| x[0].atan()),
    real("atan2", 2, |x| x[0].atan2(x[1])),
    real("sinh", 1, |x| x[0].sinh()),
    real("cosh", 1, |x| x[0].cosh()),
    real("tanh", 1, |x| x[0].tanh()),
];

//! The values that parameters take and expressions compute.

use std::fmt;

use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer, Serialize};

/// The value of a parameter or of an expression. In JSON it is a plain scalar.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// A whole number.
    Int(i64),
    /// A real number.
    Real(f64),
    /// A choice that is text.
    Text(String),
    /// A switch.
    Bool(bool),
}

impl Value {
    /// The value as a number, with booleans as 0 and 1. Text has none.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Value::Int(n) => Some(*n as f64),
            Value::Real(x) => Some(*x),
            Value::Bool(b) => Some(f64::from(*b)),
            Value::Text(_) => None,
        }
    }

    /// The value if it is text.
    pub fn as_str(&self) -> Option<&str> {
        match self {
            Value::Text(text) => Some(text),
            _ => None,
        }
    }

    /// Like `==`, except that an integer and a real of the same size are the same.
    pub fn same(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Int(n), Value::Real(x)) | (Value::Real(x), Value::Int(n)) => Value::whole(*x) == Value::Int(*n),
            _ => self == other,
        }
    }

    /// An integer if `x` is one that fits, and otherwise a real.
    pub(crate) fn whole(x: f64) -> Value {
        let fits = x >= i64::MIN as f64 && x < i64::MAX as f64;
        if fits && x.fract() == 0.0 { Value::Int(x as i64) } else { Value::Real(x) }
    }
}

/// The text that a program gets: for a real, the fewest digits that read back exactly.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Int(n) => write!(f, "{n}"),
            Value::Real(x) if *x == 0.0 => f.write_str("0"),
            Value::Real(x) if (1e-4..1e16).contains(&x.abs()) => write!(f, "{x}"),
            Value::Real(x) => write!(f, "{x:e}"),
            Value::Text(text) => f.write_str(text),
            Value::Bool(b) => write!(f, "{b}"),
        }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Scalar)
    }
}

struct Scalar;

impl Visitor<'_> for Scalar {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number, a string or a boolean")
    }

    fn visit_bool<E: de::Error>(self, b: bool) -> Result<Value, E> {
        Ok(Value::Bool(b))
    }

    fn visit_i64<E: de::Error>(self, n: i64) -> Result<Value, E> {
        Ok(Value::Int(n))
    }

    fn visit_u64<E: de::Error>(self, n: u64) -> Result<Value, E> {
        Ok(i64::try_from(n).map_or(Value::Real(n as f64), Value::Int))
    }

    fn visit_f64<E: de::Error>(self, x: f64) -> Result<Value, E> {
        Ok(Value::Real(x))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Value, E> {
        Ok(Value::Text(text.to_owned()))
    }
}

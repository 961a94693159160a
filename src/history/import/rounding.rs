//! Undoes the rounding of a spreadsheet, of single precision, or of another tool's sums.

use crate::expr::Value;
use crate::space::{Kind, Parameters, Space};

/// What single precision loses of a number, with room for a few operations.
const SINGLE: f64 = 2e-7;

/// Half a unit in the last digit of `x` as it is written.
fn half_digit(x: f64) -> f64 {
    let text = format!("{x:e}");
    let (mantissa, power) = text.split_once('e').unwrap_or_default();
    let decimals = mantissa.split_once('.').map_or(0, |(_, decimals)| decimals.len() as i32);
    0.500_001 * 10f64.powi((power.parse().unwrap_or(0) - decimals).min(if x.abs() < 1e6 { 0 } else { i32::MAX }))
}

/// Whether `written` is what rounding could have made of `exact`.
pub(crate) fn is_rounded(written: f64, exact: f64) -> bool {
    written == exact || (written - exact).abs() <= half_digit(written).max(SINGLE * exact.abs())
}

/// The value of this kind that `written` is a rounding of, where it is not one itself.
pub(super) fn restored(kind: &Kind, written: f64) -> Option<Value> {
    let is_value = kind.contains(&Value::Real(written));
    let distance = |value: &&Value| value.as_f64().map_or(f64::INFINITY, |x| (x - written).abs());
    // A value further than `room` from the nearest one was meant as it is, however few digits it has.
    let (nearest, room) = match *kind {
        _ if is_value || !written.is_finite() => return None,
        Kind::Special(ref special) => return restored(&special.range, written),
        Kind::Choice { ref choices, .. } => {
            let numbers = choices.iter().filter(|choice| matches!(choice, Value::Int(_) | Value::Real(_)));
            (numbers.min_by(|a, b| distance(a).total_cmp(&distance(b)))?.clone(), 0.02 * written.abs())
        }
        Kind::Constant(ref value @ (Value::Int(_) | Value::Real(_))) => (value.clone(), 0.02 * written.abs()),
        Kind::Integer { .. } if written.fract() != 0.0 => (Value::whole(written.round()), 1e-6),
        Kind::Real { step: Some(step), .. } => (kind.value_at(kind.position_of(&Value::Real(written))?)?, step / 10.0),
        Kind::Real { min, max, log, .. } => {
            (Value::Real(written.clamp(min, max)), 0.005 * if log { written.abs() } else { max - min })
        }
        _ => return None,
    };
    let exact = nearest.as_f64()?;
    let gap = (written - exact).abs();
    (gap <= room && (is_rounded(written, exact) || gap <= 1e-6 * room)).then_some(nearest)
}

/// Scales the shares of each mixture to its total, where they miss it by 2% at most. Returns those mixtures' names.
pub(super) fn restore_mixtures<'a>(space: &'a Space, values: &mut Parameters) -> Vec<&'a str> {
    let mut scaled = Vec::new();
    for parameter in space.parameters() {
        let Kind::Simplex { parts, total } = &parameter.kind else { continue };
        let Some(sum) = parts.iter().map(|part| values.get(part)?.as_f64()).sum::<Option<f64>>() else { continue };
        if (1e-9..=0.02).contains(&(sum / total - 1.0).abs()) {
            for part in parts {
                values[part] = Value::Real(values[part].as_f64().unwrap_or_default() * total / sum);
            }
            scaled.push(parameter.name.as_str());
        }
    }
    scaled
}

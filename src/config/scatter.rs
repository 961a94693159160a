//! Tolerances, normal environments, and the probabilities of constraints.

use super::Fault;
use super::field::Field;
use super::instances::is_instance;
use crate::space::{Amount, Kind, NORMAL_REACH, Parameter, Role, Scatter};
use crate::text::typed_number;

/// Rarer failures than this lie beyond the reach of a normal axis, and beyond what anyone knows of a distribution.
const MAX_PROBABILITY: f64 = 1.0 - 1e-7;

/// "5%" as 0.05.
fn percentage(field: &Field) -> Option<f64> {
    Some(typed_number::<f64>(field.text()?.trim().strip_suffix('%')?.trim())? / 100.0)
}

fn amount(field: &Field) -> Result<Amount, Fault> {
    match (percentage(field), field.number()) {
        (Some(share), _) if 0.0 < share && share < 1.0 => Ok(Amount::Share(share)),
        (_, Some(size)) if 0.0 < size && size <= 1e290 => Ok(Amount::Absolute(size)),
        _ => Err(field.fault("must be a number above 0, or a share below 100% in quotes, such as \"5%\"")),
    }
}

/// The range that holds a normal or lognormal environment.
pub(super) fn normal_range(field: &Field) -> Result<Kind, Fault> {
    let (mean, log) = (field.get("mean").number().unwrap_or(0.0), field.get("log").boolean().unwrap_or(false));
    if !is_instance(field) || !field.get("sd").is_given() {
        return Err(field
            .get("mean")
            .fault("describes an uncertain load, which also needs `sd` and role = \"environment\""));
    }
    let sd = match amount(&field.get("sd"))? {
        Amount::Absolute(sd) => sd,
        Amount::Share(share) => share * mean.abs(),
    };
    if log && mean <= 0.0 {
        return Err(field
            .get("mean")
            .fault("must be above 0 with `log = true`; it is that of the value, not of its logarithm"));
    }
    let variance = (sd / mean).powi(2).ln_1p();
    let [min, max] = [-NORMAL_REACH, NORMAL_REACH]
        .map(|draw| if log { mean * (variance.sqrt() * draw - variance / 2.0).exp() } else { mean + sd * draw });
    if min < max {
        Ok(Kind::Real { min, max, log, step: None })
    } else {
        Err(field.get("sd").fault("is too small beside this `mean`; give a larger number"))
    }
}

pub(super) fn read(field: &Field, parameter: &Parameter) -> Result<Option<Scatter>, Fault> {
    let (key, scatter) = match (field.get("tolerance"), field.get("sd")) {
        _ if field.get("mean").is_given() => return Ok(Some(Scatter::Normal)),
        (tolerance, sd) if tolerance.is_given() && sd.is_given() => {
            return Err(sd.fault("and `tolerance` are two kinds of scatter; keep one"));
        }
        (tolerance, _) if tolerance.is_given() => (tolerance.clone(), Scatter::Tolerance(amount(&tolerance)?)),
        (_, sd) if sd.is_given() => (sd.clone(), Scatter::Sd(amount(&sd)?)),
        _ => return Ok(None),
    };
    let is_numeric = match &parameter.kind {
        Kind::Choice { choices, .. } => {
            choices.iter().all(|choice| choice.as_str().is_none() && choice.as_f64().is_some())
        }
        kind => matches!(kind, Kind::Real { .. } | Kind::Integer { .. }),
    };
    if parameter.role != Role::Searched {
        Err(key.fault("is for a part of the design; an environment takes `mean` and `sd`, or `min` and `max`"))
    } else if !is_numeric {
        Err(key.fault("needs a range or numeric `choices`, without `special` values"))
    } else if parameter.when.is_some() || field.get("size").is_given() && field.get("size").number().is_none() {
        Err(key.fault("needs a part that always exists; remove it, or else `when` or the varying `size`"))
    } else {
        Ok(Some(scatter))
    }
}

pub(super) fn probability(field: &Field) -> Result<Option<f64>, Fault> {
    match percentage(field).or(field.number()) {
        None if !field.is_given() => Ok(None),
        Some(probability) if 0.0 < probability && probability <= MAX_PROBABILITY => Ok(Some(probability)),
        _ => Err(field.fault("must be above 0 and at most 0.9999999, such as 0.99 or \"99%\"; leave it out if the constraint must always hold")),
    }
}

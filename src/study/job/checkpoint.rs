//! Which checkpoint folder a run gets, so that a longer training goes on from a shorter one.

use crate::expr::Value;
use crate::space::{Kind, Parameters, Role, Space};
use crate::trial::{CONTINUED, Outputs, State, Trial};

/// The number of the checkpoint folder for a trial that starts now. It is that of a finished run of the same point
/// at a lower fidelity, if there is one that `is_stored`. Any other run begins a new folder: a repeat would find
/// nothing left to do, and a shorter training would report a longer one's result.
pub(in crate::study) fn choose(trial: &Trial, all: &[Trial], space: &Space, is_stored: impl Fn(&Trial) -> bool) -> u64 {
    if let Some(chosen) = trial.checkpoint {
        return chosen;
    }
    let is_last = |earlier: &Trial| {
        let shares = |other: &&Trial| other.id != earlier.id && other.checkpoint == earlier.checkpoint;
        all.iter().filter(shares).all(|other| precedes(other, earlier, space))
    };
    let usable = |earlier: &&Trial| {
        earlier.state == State::Done && earlier.checkpoint.is_some() && !earlier.imported && !trial.extra
    };
    let candidates = all.iter().filter(usable).filter(|earlier| precedes(earlier, trial, space));
    let candidates = candidates.filter(|earlier| is_last(earlier) && is_stored(earlier));
    furthest(candidates, space).and_then(|earlier| earlier.checkpoint).unwrap_or(trial.id)
}

/// The levels from which a trial went on, as outputs. The cost of getting there has been counted already.
pub(in crate::study) fn earlier_levels(trial: &Trial, all: &[Trial], space: &Space) -> Outputs {
    if trial.checkpoint.is_none_or(|first| first == trial.id) {
        return Outputs::new();
    }
    let shared = all.iter().filter(|other| other.checkpoint == trial.checkpoint && precedes(other, trial, space));
    let Some(earlier) = furthest(shared, space) else { return Outputs::new() };
    let differing = earlier.parameters.iter().filter(|(name, value)| trial.parameters.get(*name) != Some(value));
    differing.filter_map(|(name, value)| Some((format!("{CONTINUED}{name}"), value.as_f64()?))).collect()
}

/// Whether a later run could still go on from this one.
pub(in crate::study) fn is_below_target(trial: &Trial, space: &Space) -> bool {
    shortfalls(&trial.parameters, space).iter().any(|shortfall| *shortfall > 0.0)
}

fn furthest<'a>(trials: impl Iterator<Item = &'a Trial>, space: &Space) -> Option<&'a Trial> {
    trials.reduce(|furthest, other| if precedes(furthest, other, space) { other } else { furthest })
}

/// How far each fidelity that is a number lies from its target.
fn shortfalls(values: &Parameters, space: &Space) -> Vec<f64> {
    let shortfall = |parameter: &crate::space::Parameter| {
        let Role::Fidelity { target } = &parameter.role else { return None };
        Some((values.get(&parameter.name)?.as_f64()? - target.as_f64()?).abs())
    };
    space.parameters().iter().filter_map(shortfall).collect()
}

/// Whether two trials are the same point, and the first is at a lower fidelity.
fn precedes(earlier: &Trial, later: &Trial, space: &Space) -> bool {
    let is_same = space.passed().all(|(name, parameter)| {
        let (old, new) = (earlier.parameters.get(name), later.parameters.get(name));
        let is_level = matches!(parameter.role, Role::Fidelity { .. }) && old.and_then(Value::as_f64).is_some();
        old == new || is_level || matches!(parameter.kind, Kind::Formula(_))
    });
    if !is_same || earlier.seed != later.seed {
        return false;
    }
    let (old, new) = (shortfalls(&earlier.parameters, space), shortfalls(&later.parameters, space));
    old != new && old.iter().zip(&new).all(|(old, new)| old >= new)
}

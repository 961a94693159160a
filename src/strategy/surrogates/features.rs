//! What a model of outputs sees of a run: the values as they really ran, in logarithms where they are positive.

use crate::space::{Parameter, Space};

/// A range of more e-folds than this begins at a stand-in for 0, and its logarithm would squeeze the part that matters.
const MAX_E_FOLDS: f64 = 9.0;
/// A value's scatter counts towards its unit range up to so many standard deviations.
const USUAL_DRAW: f64 = 3.5;
/// A choice among more values than this is no longer given a feature for each.
const MAX_INDICATORS: u64 = 40;

/// From a value to a feature that runs from 0 to 1.
struct Scale {
    low: f64,
    high: f64,
    is_log: bool,
}

impl Scale {
    fn new(part: &Parameter, low: f64, high: f64) -> Option<Scale> {
        let is_log = low > 0.0 && (part.kind.is_log() || (high / low).ln() <= MAX_E_FOLDS);
        (low < high).then_some(Scale { low, high, is_log })
    }

    fn apply(&self, value: f64) -> f64 {
        match self.is_log {
            // A rare draw may lie beyond 0.
            true => (value / self.low).max(0.1).ln() / (self.high / self.low).ln(),
            false => (value - self.low) / (self.high - self.low),
        }
    }
}

enum Input {
    /// The value of a part with a tolerance, which has this place among those.
    Made(usize, Option<usize>, Scale),
    Value(usize, Scale),
    Position(usize),
    Descriptors(usize),
    /// One for each level but the first.
    Indicators(usize),
}

pub(in crate::strategy) struct Features<'a> {
    space: &'a Space,
    parts: Vec<&'a Parameter>,
    inputs: Vec<Input>,
}

impl<'a> Features<'a> {
    pub fn new(space: &'a Space) -> Self {
        let mut inputs = Vec::new();
        for (place, (part, axis)) in space.tolerances().enumerate() {
            let [a, b] = [0.0, 1.0].map(|end| part.number_at(end));
            let scale = Scale::new(part, part.as_made(a.min(b), -USUAL_DRAW), part.as_made(a.max(b), USUAL_DRAW));
            inputs.extend(scale.map(|scale| Input::Made(place, axis, scale)));
        }
        for (axis, shape) in space.axes().iter().enumerate().filter(|(axis, _)| !space.owner(*axis).has_tolerance()) {
            let owner = space.owner(axis);
            let end = |sign: f64| {
                if owner.scatter.is_some() { owner.drawn_position(sign * USUAL_DRAW) } else { (1.0 + sign) / 2.0 }
            };
            inputs.push(match Scale::new(owner, owner.number_at(end(-1.0)), owner.number_at(end(1.0))) {
                Some(scale) if shape.is_ordered() => Input::Value(axis, scale),
                _ if owner.kind.table().is_some_and(|table| table.descriptors.is_some()) => Input::Descriptors(axis),
                _ if !shape.is_ordered() && shape.levels() <= Some(MAX_INDICATORS) => Input::Indicators(axis),
                _ => Input::Position(axis),
            });
        }
        Self { space, parts: space.tolerances().map(|(part, _)| part).collect(), inputs }
    }

    /// The features of a run, each with its e-folds if it is a logarithm. `made` is empty for the nominal values.
    fn each(&self, x: &[f64], made: &[f64], mut take: impl FnMut(f64, f64)) {
        let bend = |scale: &Scale| {
            Some((scale.high / scale.low).ln()).filter(|folds| scale.is_log && *folds <= MAX_E_FOLDS).unwrap_or(0.0)
        };
        let level = |axis: usize| {
            self.space.axes()[axis].ladder().map_or((0, 1), |ladder| (ladder.level(x[axis]), ladder.levels))
        };
        for input in &self.inputs {
            match *input {
                Input::Made(place, axis, ref scale) => {
                    let nominal = || self.parts[place].number_at(axis.map_or(0.0, |axis| x[axis]));
                    take(scale.apply(made.get(place).copied().unwrap_or_else(nominal)), bend(scale));
                }
                Input::Value(axis, ref scale) => {
                    take(scale.apply(self.space.owner(axis).number_at(x[axis])), bend(scale))
                }
                Input::Position(axis) => take(x[axis], 0.0),
                Input::Descriptors(axis) => {
                    let descriptors = self.space.owner(axis).kind.table().and_then(|table| table.descriptors.as_ref());
                    // Descriptors have the variance 1, and a feature that runs evenly from 0 to 1 has about 0.3².
                    descriptors
                        .iter()
                        .flat_map(|all| all.row(level(axis).0 as usize))
                        .for_each(|entry| take(0.3 * entry, 0.0));
                }
                Input::Indicators(axis) => {
                    (1..level(axis).1).for_each(|other| take(0.5 * f64::from(other == level(axis).0), 0.0))
                }
            }
        }
    }

    pub fn of(&self, x: &[f64], made: &[f64]) -> Vec<f64> {
        let mut features = Vec::with_capacity(self.inputs.len());
        self.each(x, made, |feature, _| features.push(feature));
        features
    }

    /// For each feature, the e-folds of its unit range; 0 unless it is a logarithm.
    pub fn bends(&self) -> Vec<f64> {
        let mut bends = Vec::new();
        self.each(&vec![0.5; self.space.dimensions()], &[], |_, bend| bends.push(bend));
        bends
    }
}

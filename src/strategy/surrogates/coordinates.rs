//! The coordinates of the model of outputs. Physical laws are close to linear in the logarithms of sizes, so a positive
//! range runs from 0 to 1 in its logarithm, and listed sizes stand at their values and not at their ranks.

use crate::space::{Kind, Space};

/// A range of more e-folds than this begins at a stand-in for 0, and its logarithm would squeeze the part that matters.
const MAX_E_FOLDS: f64 = 9.0;

/// How one axis maps to a coordinate.
#[derive(Clone, Copy)]
enum Map {
    /// The position in the cube.
    Position,
    /// The value, between these bounds.
    Value(f64, f64),
    /// The logarithm of the value, between these bounds.
    Log(f64, f64),
}

pub(in crate::strategy) struct Coordinates<'a> {
    space: &'a Space,
    /// The axes of the cube that move.
    pub axes: Vec<usize>,
    maps: Vec<Map>,
}

fn map_of(kind: &Kind) -> Option<Map> {
    let is_rising = match kind {
        Kind::Choice { choices, .. } => choices.iter().map(|choice| choice.as_f64()).is_sorted(),
        _ => true,
    };
    let (low, high) = (kind.value_at(0.0)?.as_f64()?, kind.value_at(1.0)?.as_f64()?);
    if !is_rising || low >= high {
        return None;
    }
    let is_log = kind.is_log() || low > 0.0 && (high / low).ln() <= MAX_E_FOLDS;
    Some(if is_log { Map::Log(low, high) } else { Map::Value(low, high) })
}

impl<'a> Coordinates<'a> {
    pub fn new(space: &'a Space, axes: Vec<usize>) -> Self {
        let maps = axes.iter().map(|&axis| map_of(&space.owner(axis).kind).unwrap_or(Map::Position)).collect();
        Self { space, axes, maps }
    }

    /// The cube's own coordinates.
    pub fn plain(space: &'a Space, axes: Vec<usize>) -> Self {
        Self { space, maps: vec![Map::Position; axes.len()], axes }
    }

    /// For each coordinate, the e-folds of its whole range; 0 unless it is a logarithm.
    pub fn bends(&self) -> Vec<f64> {
        let bend = |map: &Map| match *map {
            Map::Log(low, high) if (high / low).ln() <= MAX_E_FOLDS => (high / low).ln(),
            _ => 0.0,
        };
        self.maps.iter().map(bend).collect()
    }

    /// The coordinate `at` of a position on its axis.
    pub fn coordinate(&self, at: usize, position: f64) -> f64 {
        let (axis, kind) = (self.axes[at], &self.space.owner(self.axes[at]).kind);
        let is_real = self.space.axes()[axis].levels().is_none();
        let value = || kind.value_at(position).and_then(|value| value.as_f64()).unwrap_or(f64::NAN);
        match self.maps[at] {
            Map::Log(low, high) if is_real && !kind.is_log() => {
                (position * (high - low) / low).max(-0.999).ln_1p() / (high / low).ln()
            }
            Map::Log(low, high) if !is_real => (value() / low).ln() / (high / low).ln(),
            Map::Value(low, high) if !is_real => (value() - low) / (high - low),
            _ => position,
        }
    }

    pub fn of(&self, x: &[f64]) -> Vec<f64> {
        self.axes.iter().enumerate().map(|(at, &axis)| self.coordinate(at, x[axis])).collect()
    }

    /// The number of levels of a coordinate, unless it is continuous.
    pub fn levels(&self, at: usize) -> Option<u64> {
        self.space.axes()[self.axes[at]].levels()
    }

    pub fn at_level(&self, at: usize, level: u64) -> f64 {
        self.space.axes()[self.axes[at]].ladder().map_or(0.0, |ladder| self.coordinate(at, ladder.position(level)))
    }

    /// The level that is nearest to a coordinate.
    pub fn level(&self, at: usize, coordinate: f64) -> u64 {
        let (mut low, mut high) = (0, self.levels(at).unwrap_or(1) - 1);
        while high - low > 1 {
            let middle = low.midpoint(high);
            *(if self.at_level(at, middle) <= coordinate { &mut low } else { &mut high }) = middle;
        }
        if coordinate - self.at_level(at, low) <= self.at_level(at, high) - coordinate { low } else { high }
    }

    /// The position that is nearest to a coordinate.
    pub fn position(&self, at: usize, coordinate: f64) -> f64 {
        let (axis, kind) = (self.axes[at], &self.space.owner(self.axes[at]).kind);
        // A solver lands on a bound only to within rounding.
        let coordinate = if (coordinate - coordinate.round()).abs() < 1e-11 { coordinate.round() } else { coordinate };
        match (self.space.axes()[axis].ladder(), self.maps[at]) {
            (Some(ladder), _) => ladder.position(self.level(at, coordinate)),
            (None, Map::Log(low, high)) if !kind.is_log() && coordinate < 1.0 => {
                ((coordinate * (high / low).ln()).exp_m1() * low / (high - low)).max(0.0)
            }
            _ => coordinate.clamp(0.0, 1.0),
        }
    }

    /// The point at these offsets from another, whose coordinates are `origin`. An axis without an offset stays as it is.
    pub fn moved(&self, from: &[f64], origin: &[f64], step: &[f64]) -> Vec<f64> {
        let mut x = from.to_vec();
        for (at, &axis) in self.axes.iter().enumerate().filter(|(at, _)| step[*at] != 0.0) {
            x[axis] = self.position(at, origin[at] + step[at]);
        }
        x
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::math::testing::assert_close;

    #[test]
    fn a_coordinate_is_the_logarithm_of_the_value_and_leads_back_to_its_position() {
        let text = "[parameters]\nx = { min = 1, max = 100 }\nsize.choices = [1, 2, 10, 100]\nn = { type = 'int', min = -2, max = 2 }";
        let space = Config::parse(text).unwrap().space;
        let coordinates = Coordinates::new(&space, vec![0, 1, 2]);
        let x = coordinates.moved(&[0.0; 3], &[0.0; 3], &[0.5, 0.45, 0.7]);
        let values: Vec<f64> = space.decode(&x).values().map(|value| value.as_f64().unwrap()).collect();
        values.iter().zip([10.0, 10.0, 1.0]).for_each(|(value, wanted)| assert_close(*value, wanted, 1e-12));
        coordinates.of(&x).iter().zip([0.5, 0.5, 0.75]).for_each(|(z, wanted)| assert_close(*z, wanted, 1e-12));
    }
}

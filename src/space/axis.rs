//! The axes of the unit cube, where all searching happens.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Axis {
    Real,
    /// Integers, steps and ordered choices.
    Ordered(Ladder),
    /// This many choices, none nearer to another than the rest.
    Unordered(usize),
}

impl Axis {
    pub fn is_ordered(&self) -> bool {
        !matches!(self, Axis::Unordered(_))
    }

    /// Its levels, unless it is continuous.
    pub fn ladder(&self) -> Option<Ladder> {
        match *self {
            Axis::Real => None,
            Axis::Ordered(ladder) => Some(ladder),
            Axis::Unordered(count) => Some(Ladder::counting(count)),
        }
    }

    pub fn levels(&self) -> Option<u64> {
        self.ladder().map(|ladder| ladder.levels)
    }

    /// The nearest position that stands for a value.
    pub fn snap(&self, position: f64) -> f64 {
        match self.ladder() {
            Some(ladder) => ladder.position(ladder.level(position)),
            None if position.is_nan() => 0.5,
            None => position.clamp(0.0, 1.0),
        }
    }
}

/// A linear or logarithmic map between a range and [0, 1].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
    pub log: bool,
}

impl Scale {
    pub fn position(&self, value: f64) -> f64 {
        if self.log {
            (value.ln() - self.low.ln()) / (self.high.ln() - self.low.ln())
        } else {
            (value - self.low) / (self.high - self.low)
        }
    }

    /// Never outside the range, and exactly on its ends at 0 and 1.
    pub fn value(&self, position: f64) -> f64 {
        let middle_power = || self.low.log10().midpoint(self.high.log10());
        let value = match position {
            ..=0.0 => self.low,
            1.0.. => self.high,
            // The centre is the first trial, and should read 0.01, not 0.010000000000000004.
            0.5 if self.log && middle_power().fract() == 0.0 => 10f64.powf(middle_power()),
            _ if self.log => (self.low.ln() + position * (self.high.ln() - self.low.ln())).exp(),
            _ => self.low + position * (self.high - self.low),
        };
        value.max(self.low).min(self.high)
    }
}

/// Evenly stepped values. Each owns the cell around it, so the ends are as likely as the rest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Ladder {
    first: f64,
    step: f64,
    pub levels: u64,
    cells: Scale,
}

impl Ladder {
    pub(super) fn new(first: f64, step: f64, levels: u64, log: bool) -> Self {
        let edge = first - step / 2.0;
        let low = if log { edge.max(first / 2.0) } else { edge };
        let high = first + step * (levels as f64 - 0.5);
        Self { first, step, levels, cells: Scale { low, high, log } }
    }

    pub(super) fn counting(count: usize) -> Self {
        Self::new(0.0, 1.0, count as u64, false)
    }

    pub fn level(&self, position: f64) -> u64 {
        let steps = (self.cells.value(position) - self.first) / self.step;
        (steps.round() as u64).min(self.levels - 1)
    }

    pub fn position(&self, level: u64) -> f64 {
        self.cells.position(self.first + self.step * level as f64)
    }

    /// The position of any number, bit for bit a level's if it is one but for rounding.
    pub(super) fn locate(&self, value: f64) -> f64 {
        let steps = (value - self.first) / self.step;
        if steps > -0.5 && (steps - steps.round()).abs() < 1e-6 {
            self.position(steps.round() as u64)
        } else {
            self.cells.position(value)
        }
    }
}

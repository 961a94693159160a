//! Student's t distribution, and the interval that it gives for a mean.

use super::normal::quantile;

/// A mean with its standard error and its 95% interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Estimate {
    pub mean: f64,
    pub sd: f64,
    pub low: f64,
    pub high: f64,
}

/// The 97.5% quantile: in closed form for one and two degrees of freedom, and else by Fisher's expansion.
fn critical(freedom: usize) -> f64 {
    let z = quantile(0.975);
    let term = |odd: &[f64], divisor: f64| odd.iter().fold(0.0, |sum, factor| sum * z * z + factor) * z / divisor;
    let terms = [
        z,
        term(&[1.0, 1.0], 4.0),
        term(&[5.0, 16.0, 3.0], 96.0),
        term(&[3.0, 19.0, 17.0, -15.0], 384.0),
        term(&[79.0, 776.0, 1482.0, -1920.0, -945.0], 92160.0),
    ];
    match freedom {
        ..=1 => (0.475 * std::f64::consts::PI).tan(),
        2 => 0.95 * (2.0 / (1.0 - 0.95 * 0.95f64)).sqrt(),
        _ => terms.iter().rev().fold(0.0, |sum, term| sum / freedom as f64 + term),
    }
}

impl Estimate {
    pub fn exact(mean: f64) -> Self {
        Self::around(mean, 0.0, 1)
    }

    /// `sd` is the standard error, known with so many degrees of freedom.
    pub fn around(mean: f64, sd: f64, freedom: usize) -> Self {
        let half = critical(freedom) * sd;
        Self { mean, sd, low: mean - half, high: mean + half }
    }

    /// `None` for fewer than two values.
    pub fn of(values: &[f64]) -> Option<Self> {
        let (count, first) = (values.len() as f64, *values.get(..2)?.first()?);
        // Taken from the first, equal values have their own value as their mean, to the last bit.
        let mean = first + values.iter().map(|value| (value - first) / count).sum::<f64>();
        let spread = values.iter().fold(0.0, |norm: f64, value| norm.hypot(value - mean));
        Some(Self::around(mean, spread / (count * (count - 1.0)).sqrt(), values.len() - 1))
    }

    /// Widens the interval on the side to which a skewed sample of these values leans (Johnson, 1978).
    pub fn leaning(self, values: &[f64]) -> Self {
        let (count, Some(own)) = (values.len() as f64, Self::of(values).filter(|own| own.sd > 0.0)) else {
            return self;
        };
        let skew =
            values.iter().map(|value| ((value - own.mean) / (own.sd * count.sqrt())).powi(3)).sum::<f64>() / count;
        let shift = self.sd * skew * (2.0 * critical(values.len() - 1).powi(2) + 1.0) / (6.0 * count.sqrt());
        Self { low: self.low + shift.min(0.0), high: self.high + shift.max(0.0), ..self }
    }

    /// After a map that keeps or reverses the order.
    pub fn mapped(self, map: impl Fn(f64) -> f64) -> Self {
        let [mean, a, b, below, above] =
            [self.mean, self.low, self.high, self.mean - self.sd, self.mean + self.sd].map(map);
        Self { mean, sd: (above - below).abs() / 2.0, low: a.min(b), high: a.max(b) }
    }

    pub fn negated(self) -> Self {
        Self { mean: 0.0 - self.mean, sd: self.sd, low: 0.0 - self.high, high: 0.0 - self.low }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_critical_values_are_those_of_the_tables() {
        for (freedom, expected) in [(1, 12.706), (2, 4.303), (3, 3.182), (5, 2.571), (14, 2.145), (1000, 1.962)] {
            assert!((critical(freedom) - expected).abs() < 4e-3, "{freedom}: {}", critical(freedom));
        }
        let estimate = Estimate::of(&[1.0, 2.0, 6.0]).unwrap();
        assert!((estimate.high - 9.572).abs() < 1e-3 && estimate.mean == 3.0);
    }
}

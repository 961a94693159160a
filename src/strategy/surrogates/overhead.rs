//! bopt's own time for choosing trial i, as θ₀ + θ₁ i^θ₂ (McLeod, 2018, section 4.2.3).

use crate::math::order::least_by;

/// The powers that are tried: from a time that levels off to that of a Cholesky factorization.
const POWERS: [f64; 6] = [0.25, 0.5, 1.0, 1.5, 2.0, 3.0];
/// The fit takes an even sample of so many times.
const MAX_TIMES: usize = 200;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::strategy) struct Overhead {
    fixed: f64,
    factor: f64,
    power: f64,
    done: f64,
}

impl Overhead {
    /// Least squares with no negative term.
    pub fn fit(times: &[f64]) -> Self {
        let sample: Vec<(f64, f64)> =
            (1..).map(f64::from).zip(times.iter().copied()).step_by(times.len() / MAX_TIMES + 1).collect();
        let mean = |of: &dyn Fn(f64, f64) -> f64| {
            sample.iter().map(|&(i, time)| of(i, time)).sum::<f64>() / sample.len() as f64
        };
        let fitted = |power: f64| {
            let (x, y) = (mean(&|i, _| i.powf(power)), mean(&|_, time| time));
            let slope = mean(&|i, time| (i.powf(power) - x) * (time - y))
                / mean(&|i, _| (i.powf(power) - x).powi(2)).max(1e-300);
            let factor = if slope * x > y {
                mean(&|i, time| i.powf(power) * time) / mean(&|i, _| i.powf(2.0 * power))
            } else {
                slope.max(0.0)
            };
            Self { fixed: (y - slope.max(0.0) * x).max(0.0), factor, power, done: times.len() as f64 }
        };
        // The first design takes no time, which a high power would take for a trend. So each must earn its place.
        let error = |own: &Self| {
            mean(&|i, time| (own.fixed + own.factor * i.powf(own.power) - time).powi(2))
                * (1.0 + own.power / sample.len() as f64)
        };
        least_by(POWERS.map(fitted), error).unwrap_or_default()
    }

    /// For the next so many trials together.
    pub fn total(&self, trials: f64) -> f64 {
        let integral = |i: f64| (i + 0.5).powf(self.power + 1.0) / (self.power + 1.0);
        self.fixed * trials + self.factor * (integral(self.done + trials) - integral(self.done))
    }

    /// How many trials of this cost a budget still pays for.
    pub fn steps(&self, cost: f64, left: f64) -> f64 {
        let (mut low, mut high) = (0.0, (left / cost).min(1e6));
        for _ in 0..40 {
            let middle = f64::midpoint(low, high);
            *(if self.total(middle) + cost * middle > left { &mut high } else { &mut low }) = middle;
        }
        low
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::assert_close;

    #[test]
    fn a_power_law_is_recovered_and_summed() {
        let time = |i: u32| 0.3 + 0.002 * f64::from(i).powi(2);
        let overhead = Overhead::fit(&(1..=40).map(time).collect::<Vec<_>>());
        let total: f64 = (41..=100).map(time).sum();
        assert_close(overhead.total(60.0) / total, 1.0, 1e-3);
        assert_close(overhead.steps(2.0, total + 120.0), 60.0, 1e-3);
        assert_eq!(Overhead::fit(&[]).steps(2.0, 10.0).round(), 5.0);
    }
}

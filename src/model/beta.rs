//! The Beta posterior of a chance, from results that are good or bad.

#[derive(Clone, Copy)]
pub(crate) struct Beta {
    pub good: f64,
    pub bad: f64,
}

impl Beta {
    pub fn mean(self) -> f64 {
        self.good / (self.good + self.bad)
    }

    pub fn sd(self) -> f64 {
        (self.mean() * (1.0 - self.mean()) / (self.good + self.bad + 1.0)).sqrt()
    }

    /// From the density on a grid around the mean.
    pub fn quantile(self, share: f64) -> f64 {
        const CELLS: usize = 2000;
        let (low, high) = ((self.mean() - 10.0 * self.sd()).max(0.0), (self.mean() + 10.0 * self.sd()).min(1.0));
        let at = |cell: usize| low + (high - low) * (cell as f64 + 0.5) / CELLS as f64;
        let log_density = |p: f64| (self.good - 1.0) * p.ln() + (self.bad - 1.0) * (-p).ln_1p();
        let masses: Vec<f64> =
            (0..CELLS).map(|cell| (log_density(at(cell)) - log_density(self.mean())).exp()).collect();
        let mut left = share * masses.iter().sum::<f64>();
        let reached = masses.iter().position(|mass| {
            left -= mass;
            left <= 0.0
        });
        at(reached.unwrap_or(CELLS - 1))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::assert_close;

    #[test]
    fn quantiles_match_the_closed_form() {
        // With no bad result, the distribution function is pᵃ.
        for (good, share) in [(1.0, 0.025), (7.0, 0.025), (7.0, 0.975), (300.0, 0.5)] {
            assert_close(Beta { good, bad: 1.0 }.quantile(share), share.powf(good.recip()), 5e-4);
        }
    }
}

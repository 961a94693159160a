//! The one estimate of the gain over the defaults: as an amount, and as a share that allows for the error of both sides.

use crate::math::student::Estimate;
use crate::trial::Objective;

/// Positive is better.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Gain {
    pub amount: Estimate,
    /// Of the defaults' value; `None` where a value may be 0 or negative, since a share then means nothing.
    pub share: Option<Estimate>,
}

impl Gain {
    /// From an estimate of the amount, where the defaults' value is known exactly.
    pub fn against(objective: &Objective, level: f64, amount: Estimate) -> Self {
        let is_relative = level > 0.0 && level - objective.flip(amount.mean) >= 0.0;
        // A cost cannot fall by more than all of it.
        let share = |gain: f64| if objective.maximize { (gain / level).max(-1.0) } else { (gain / level).min(1.0) };
        Self { amount, share: is_relative.then(|| amount.mapped(share)) }
    }

    /// With the share from an estimate of ln(the answer's value / the defaults').
    pub fn with_log_ratio(objective: &Objective, amount: Estimate, log_ratio: Estimate) -> Self {
        Self { amount, share: Some(log_ratio.mapped(|log| objective.flip(-log.exp_m1()))) }
    }

    /// From the losses of the answer and the defaults in runs that were made side by side; `None` for fewer than two.
    pub fn paired(objective: &Objective, pairs: &[[f64; 2]]) -> Option<Self> {
        let differences: Vec<f64> = pairs.iter().map(|[ours, theirs]| theirs - ours).collect();
        let amount = Estimate::of(&differences)?;
        if pairs.iter().flatten().any(|loss| objective.flip(*loss) <= 0.0) {
            let level = objective.flip(pairs.iter().map(|pair| pair[1] / pairs.len() as f64).sum());
            return Some(Self::against(objective, level, amount));
        }
        // The jackknife of the logarithm of the ratio of the two sums (Quenouille, 1956).
        let [ours, theirs] = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).sum::<f64>());
        let without: Vec<f64> = pairs.iter().map(|pair| ((ours - pair[0]) / (theirs - pair[1])).ln()).collect();
        let error = Estimate::of(&without)?.sd * (pairs.len() - 1) as f64;
        let log_ratio = Estimate::around((ours / theirs).ln(), error, pairs.len() - 1);
        Some(if error.is_finite() {
            Self::with_log_ratio(objective, amount, log_ratio)
        } else {
            Self { amount, share: None }
        })
    }

    pub fn is_clear(&self) -> bool {
        self.amount.low > 0.0 && self.share.is_none_or(|share| share.low > 0.0)
    }

    pub fn is_clear_loss(&self) -> bool {
        self.amount.high < 0.0 && self.share.is_none_or(|share| share.high < 0.0)
    }

    /// The same with intervals that reach 0, so that nothing is claimed.
    pub fn unclaimed(self) -> Self {
        let reaching =
            |estimate: Estimate| Estimate { low: estimate.low.min(0.0), high: estimate.high.max(0.0), ..estimate };
        Self { amount: reaching(self.amount), share: self.share.map(reaching) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::Expr;
    use crate::math::random::Stream;

    #[test]
    fn the_interval_of_the_share_holds_the_truth_under_even_growing_and_skewed_noise() {
        let objective = Objective { expr: Expr::name("time"), maximize: false };
        let noises: [fn(f64, f64) -> f64; 3] =
            [|mean, z| mean + z, |mean, z| mean * (1.0 + 0.15 * z), |mean, z| mean * (0.4 * z - 0.08).exp()];
        for (noise, count) in noises.into_iter().flat_map(|noise| [(noise, 3), (noise, 15)]) {
            let mut stream = Stream::new(1, "test", count);
            let mut holds = |_: &i32| {
                let pairs: Vec<[f64; 2]> =
                    (0..count).map(|_| [10.0, 40.0].map(|mean| noise(mean, stream.normal()))).collect();
                let share = Gain::paired(&objective, &pairs).unwrap().share.unwrap();
                share.low <= 0.75 && 0.75 <= share.high && share.high < 1.0
            };
            let held = (0..1000).filter(&mut holds).count();
            assert!((925..=975).contains(&held), "{count}: {held}");
        }
    }
}

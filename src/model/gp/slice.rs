//! Draws of the length scales and the nugget from their posterior, by slice sampling (Neal, 2003).

use super::fit::{Hyper, LOG_LENGTH_BOUNDS, LOG_NUGGET_BOUNDS};
use super::{TrainingSet, likelihood};
use crate::math::random::Stream;

/// The first width of a slice, for a log length and for the log nugget.
const WIDTHS: (f64, f64) = (2.0, 10.0);
/// A slice that has shrunk so often has met a likelihood made of rounding errors.
const SHRINKS: usize = 40;

impl Hyper {
    /// Up to a constant; minus infinity where the matrix cannot be factored.
    pub fn log_posterior(&self, sample: &TrainingSet, unordered: &[bool]) -> f64 {
        let covariance = self.covariance(unordered);
        let solved =
            likelihood::solve(sample, &covariance, &covariance.scale(sample.points.view()), self.log_nugget.exp());
        solved.map_or(f64::NEG_INFINITY, |solved| -solved.cost - self.prior_cost(sample, unordered).0)
    }

    fn coordinate(&mut self, index: usize) -> &mut f64 {
        self.log_length_scales.get_mut(index).unwrap_or(&mut self.log_nugget)
    }

    /// A chain from here, with one sweep over all coordinates from each draw to the next.
    pub fn slice_samples(
        &self,
        sample: &TrainingSet,
        unordered: &[bool],
        count: usize,
        stream: &mut Stream,
    ) -> Vec<Hyper> {
        let mut state = Hyper { log_nugget: self.log_nugget.max(LOG_NUGGET_BOUNDS.0), ..self.clone() };
        let mut height = state.log_posterior(sample, unordered);
        let mut sweep = |_| {
            for index in 0..=self.log_length_scales.len() {
                let (width, bounds) = if index < self.log_length_scales.len() {
                    (WIDTHS.0, LOG_LENGTH_BOUNDS)
                } else {
                    (WIDTHS.1, LOG_NUGGET_BOUNDS)
                };
                let (from, level) = (*state.coordinate(index), height + (1.0 - stream.uniform()).ln());
                let mut at = |value: f64| {
                    *state.coordinate(index) = value;
                    state.log_posterior(sample, unordered)
                };
                let mut low = from - width * stream.uniform();
                let mut high = low + width;
                while low > bounds.0 && at(low) > level {
                    low -= width;
                }
                while high < bounds.1 && at(high) > level {
                    high += width;
                }
                (low, high) = (low.max(bounds.0), high.min(bounds.1));
                let shrink = |_| {
                    let value = stream.between(low, high);
                    *(if value < from { &mut low } else { &mut high }) = value;
                    Some((value, at(value))).filter(|(_, found)| *found > level)
                };
                (*state.coordinate(index), height) = (0..SHRINKS).find_map(shrink).unwrap_or((from, height));
            }
            state.clone()
        };
        (0..count).map(&mut sweep).collect()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::math::linalg::stack;
    use crate::model::gp::Kernel;
    use crate::model::warp::Warp;

    pub fn noisy_wave(count: usize) -> TrainingSet {
        let mut stream = Stream::new(3, "test", 0);
        let (points, values): (Vec<_>, Vec<_>) =
            (0..count).map(|_| stream.point(2)).map(|u| ([u[0]], (7.0 * u[0]).sin() + 0.3 * u[1])).unzip();
        TrainingSet::new(stack(points, 1), &values, &[Warp::IDENTITY])
    }

    /// The means and the standard deviations of the log length and the log nugget.
    fn moments(weighted: &[(f64, Hyper)]) -> [f64; 4] {
        let total: f64 = weighted.iter().map(|(weight, _)| weight).sum();
        let mean =
            |of: &dyn Fn(&Hyper) -> f64| weighted.iter().map(|(weight, hyper)| weight * of(hyper)).sum::<f64>() / total;
        let (length, nugget) = (mean(&|hyper| hyper.log_length_scales[0]), mean(&|hyper| hyper.log_nugget));
        let variances = [
            mean(&|hyper| (hyper.log_length_scales[0] - length).powi(2)),
            mean(&|hyper| (hyper.log_nugget - nugget).powi(2)),
        ];
        [length, nugget, variances[0].sqrt(), variances[1].sqrt()]
    }

    #[track_caller]
    pub fn assert_matches_a_grid(sample: &TrainingSet, weighted: &[(f64, Hyper)]) {
        let along =
            |(low, high): (f64, f64)| (0..120).map(move |step| low + (high - low) * (f64::from(step) + 0.5) / 120.0);
        let node = |length, log_nugget| Hyper { kernel: Kernel::Matern52, log_length_scales: vec![length], log_nugget };
        let grid = along(LOG_LENGTH_BOUNDS)
            .flat_map(|length| along(LOG_NUGGET_BOUNDS).map(move |nugget| node(length, nugget)));
        let expected =
            moments(&grid.map(|hyper| (hyper.log_posterior(sample, &[false]).exp(), hyper)).collect::<Vec<_>>());
        let found = moments(weighted);
        assert!(
            (0..4).all(|at| (found[at] - expected[at]).abs() < 0.12 * expected[2 + at % 2]),
            "{found:?} against {expected:?}"
        );
    }

    #[test]
    fn the_draws_have_the_posterior_of_a_grid() {
        let sample = noisy_wave(16);
        let draws =
            Hyper::initial(Kernel::Matern52, 1).slice_samples(&sample, &[false], 4000, &mut Stream::new(1, "test", 0));
        assert_matches_a_grid(&sample, &draws.into_iter().map(|hyper| (1.0, hyper)).collect::<Vec<_>>());
    }
}

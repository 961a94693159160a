//! The fit of a drift: how far the function's features move from one fidelity to another.

use super::covariance::{Covariance, Drift};
use super::fit::{Hyper, LOG_LENGTH_BOUNDS};
use super::likelihood::solve_with_gradient;
use super::sample::TrainingSet;
use crate::math::minimize::{Effort, minimize};

/// The prior's standard deviation of a shift, in the cube, and the solver's unit for it.
const DEFAULT_SHIFT: f64 = 0.1;

impl Drift {
    /// The sample with the movement taken out of its points.
    pub fn undone(&self, sample: &TrainingSet) -> TrainingSet {
        let mut still = sample.clone();
        for (mut column, shift) in still.points.columns_mut().into_iter().zip(&self.shifts) {
            column.scaled_add(-shift, &sample.points.column(self.axis));
        }
        still
    }

    /// The drift and the hyperparameters from the shifts of the `movable` axes, then the log length
    /// of the drift's own axis: what a drift explains, that length no longer has to.
    fn unpack(&self, hyper: &Hyper, movable: &[usize], x: &[f64]) -> (Self, Hyper) {
        let (mut drift, mut hyper) = (Self { axis: self.axis, shifts: vec![0.0; self.shifts.len()] }, hyper.clone());
        movable.iter().zip(x).for_each(|(&axis, x)| drift.shifts[axis] = x * DEFAULT_SHIFT);
        hyper.log_length_scales[self.axis] = x[movable.len()];
        (drift, hyper)
    }

    fn cost(
        &self,
        hyper: &Hyper,
        sample: &TrainingSet,
        unordered: &[bool],
        movable: &[usize],
        x: &[f64],
        gradient: &mut [f64],
    ) -> Option<f64> {
        let (drift, hyper) = self.unpack(hyper, movable, x);
        let covariance = Covariance { drift: Some(drift), ..hyper.covariance(unordered) };
        let (solved, slopes) =
            solve_with_gradient(sample, &covariance, &covariance.scale(sample.points.view()), hyper.log_nugget.exp())?;
        let (mut prior, prior_slopes) = hyper.prior_cost(sample, unordered);
        for ((&axis, x), slope) in movable.iter().zip(x).zip(&mut *gradient) {
            *slope = x - slopes.points.row(axis).dot(&sample.points.column(self.axis)) * DEFAULT_SHIFT
                / covariance.length_scales[axis];
            prior += 0.5 * x * x;
        }
        gradient[movable.len()] = slopes.log_length_scales[self.axis] + prior_slopes[self.axis];
        Some(solved.cost + prior)
    }

    /// Descends from this drift.
    pub fn fitted(&self, hyper: &Hyper, sample: &TrainingSet, unordered: &[bool], movable: &[usize]) -> (Self, Hyper) {
        let start: Vec<f64> = movable
            .iter()
            .map(|&axis| self.shifts[axis] / DEFAULT_SHIFT)
            .chain([hyper.log_length_scales[self.axis]])
            .collect();
        let mut bounds = vec![(-10.0, 10.0); movable.len()];
        bounds.push(LOG_LENGTH_BOUNDS);
        let cost = |x: &[f64], gradient: &mut [f64]| {
            self.cost(hyper, sample, unordered, movable, x, gradient).unwrap_or(f64::NAN)
        };
        self.unpack(hyper, movable, &minimize(&start, &bounds, 0.3, Effort { evaluations: 30, gain: 0.01 }, cost).x)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::linalg::stack;
    use crate::math::random::Stream;
    use crate::math::testing::{assert_close, assert_gradient};
    use crate::model::gp::Kernel;
    use crate::model::warp::Warp;

    #[test]
    fn a_known_drift_is_found_by_the_right_gradient() {
        let mut stream = Stream::new(1, "test", 0);
        let points: Vec<Vec<f64>> = (0..30).map(|_| stream.point(2)).collect();
        let values: Vec<f64> = points.iter().map(|x| (9.0 * (x[0] - 0.15 * x[1])).sin()).collect();
        let sample = TrainingSet::new(stack(points, 2), &values, &[Warp::IDENTITY]);
        let (still, hyper) = (Drift { axis: 1, shifts: vec![0.0; 2] }, Hyper::initial(Kernel::Matern52, 2));

        let (at, mut gradient) = ([0.4, 0.2], [0.0; 2]);
        still.cost(&hyper, &sample, &[false; 2], &[0], &at, &mut gradient).unwrap();
        assert_gradient(&gradient, &at, |x| still.cost(&hyper, &sample, &[false; 2], &[0], x, &mut [0.0; 2]).unwrap());
        assert_close(still.fitted(&hyper, &sample, &[false; 2], &[0]).0.shifts[0], 0.15, 0.01);
    }
}

//! A GP in turned axes, for a valley that does not run along the cube's (McLeod, 2018, section 3.4.1).

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::fit::LOG_LENGTH_BOUNDS;
use super::likelihood::solve_with_gradient;
use super::{Covariance, Expansion, Gp, Hyper, TrainingSet};
use crate::math::linalg::{eigen, product, stack};
use crate::math::minimize::{Effort, minimize};

/// An angle is far more telling than a log length, so the solver sees it in these units.
const ANGLE_UNIT: f64 = 0.1;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Turned {
    /// Q, row by row.
    rotation: Vec<f64>,
    hyper: Hyper,
}

impl Turned {
    /// Onto the axes of the Hessian of a model's mean at `x`, with lengths that go by its curvatures.
    pub fn onto_hessian(gp: &Gp, x: &[f64]) -> Option<Self> {
        let (curvatures, axes) = eigen(&gp.expansion(x, &(0..x.len()).collect::<Vec<_>>())?.mean_hessian())?;
        let logs = curvatures.mapv(|own| -0.5 * own.abs().max(1e-4 * curvatures[x.len() - 1].abs()).max(1e-12).ln());
        let shift =
            gp.covariance.length_scales.iter().map(|own| own.ln()).sum::<f64>() / x.len() as f64 - logs.mean()?;
        let log_length_scales =
            logs.iter().map(|own| (own + shift).clamp(LOG_LENGTH_BOUNDS.0, LOG_LENGTH_BOUNDS.1)).collect();
        Some(Self {
            rotation: axes.iter().copied().collect(),
            hyper: Hyper { kernel: gp.covariance.kernel, log_length_scales, log_nugget: gp.nugget.ln() },
        })
    }

    pub fn suits(&self, size: usize) -> bool {
        self.rotation.len() == size * size && self.hyper.suits(size)
    }

    fn covariance(&self) -> Covariance {
        let size = self.hyper.log_length_scales.len();
        Covariance {
            rotation: Some(stack(self.rotation.chunks(size), size)),
            ..self.hyper.covariance(&vec![false; size])
        }
    }

    pub fn model(&self, sample: &TrainingSet) -> Option<Gp> {
        Gp::new(sample, self.covariance(), self.hyper.log_nugget.exp())
    }

    /// From the log lengths, the log nugget and then S's entries, for Q ← Q (I + S) with S antisymmetric.
    fn moved(&self, x: &[f64]) -> Self {
        let size = self.hyper.log_length_scales.len();
        let mut turn = Array2::<f64>::eye(size);
        for ((i, j), angle) in Expansion::pairs(size).filter(|(i, j)| i != j).zip(&x[size + 1..]) {
            (turn[[i, j]], turn[[j, i]]) = (ANGLE_UNIT * angle, -ANGLE_UNIT * angle);
        }
        let rotation = stack(self.rotation.chunks(size), size).dot(&turn).iter().copied().collect();
        Self { rotation, hyper: Hyper { log_length_scales: x[..size].to_vec(), log_nugget: x[size], ..self.hyper } }
    }

    fn cost(&self, sample: &TrainingSet, x: &[f64], gradient: &mut [f64]) -> Option<f64> {
        let (moved, size) = (self.moved(x), self.hyper.log_length_scales.len());
        let covariance = moved.covariance();
        let (solved, slopes) = solve_with_gradient(
            sample,
            &covariance,
            &covariance.scale(sample.points.view()),
            moved.hyper.log_nugget.exp(),
        )?;
        let (prior, prior_slopes) = moved.hyper.prior_cost(sample, &covariance.unordered);
        let own = slopes.log_length_scales.iter().chain([&slopes.log_nugget]);
        gradient.iter_mut().zip(own.zip(prior_slopes)).for_each(|(slope, (own, prior))| *slope = own + prior);
        let before = product(sample.points.view(), stack(self.rotation.chunks(size), size).view());
        let by_turn = slopes.points.dot(&before).reversed_axes() / ndarray::aview1(&covariance.length_scales);
        for ((i, j), slope) in Expansion::pairs(size).filter(|(i, j)| i != j).zip(&mut gradient[size + 1..]) {
            *slope = ANGLE_UNIT * (by_turn[[i, j]] - by_turn[[j, i]]);
        }
        Some(solved.cost + prior)
    }

    /// Descends from here, and gives the cost reached, as `Hyper::cost` counts it.
    pub fn fitted(&self, sample: &TrainingSet) -> Option<(Self, f64)> {
        let size = self.hyper.log_length_scales.len();
        let angles = size * (size - 1) / 2;
        let start = [&self.hyper.log_length_scales[..], &[self.hyper.log_nugget], &vec![0.0; angles]].concat();
        let bounds =
            [vec![LOG_LENGTH_BOUNDS; size], vec![super::fit::LOG_NUGGET_BOUNDS], vec![(-2.0, 2.0); angles]].concat();
        let found = minimize(&start, &bounds, 0.3, Effort { evaluations: 20, gain: 0.01 }, |x, gradient| {
            self.cost(sample, x, gradient).unwrap_or(f64::NAN)
        });
        let mut moved = self.moved(&found.x);
        // I + S is a rotation only to first order, so Q goes back to the nearest one.
        let rotation = stack(moved.rotation.chunks(size), size);
        let (squares, vectors) = eigen(&rotation.t().dot(&rotation))?;
        moved.rotation = rotation.dot(&(&vectors / &squares.sqrt()).dot(&vectors.t())).iter().copied().collect();
        found.value.is_finite().then_some((moved, found.value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::testing::assert_gradient;
    use crate::model::gp::Kernel;
    use crate::model::warp::Warp;

    #[test]
    fn the_axes_turn_onto_a_valley_and_all_derivatives_follow() {
        let mut stream = Stream::new(1, "test", 0);
        let points: Vec<Vec<f64>> = (0..30).map(|_| stream.point(2)).collect();
        let values: Vec<f64> =
            points.iter().map(|x| (30.0 * (x[0] - x[1]).powi(2) + 0.1 * (x[0] + x[1] - 1.0).powi(2)).ln_1p()).collect();
        let sample = TrainingSet::new(stack(points, 2), &values, &[Warp::IDENTITY]);
        let (hyper, plain) = Hyper::initial(Kernel::Matern52, 2).fitted(&sample, &[false; 2], 1.0, 50).unwrap();
        let start = Turned::onto_hessian(&Gp::with_hyper(&sample, &hyper, &[false; 2]).unwrap(), &[0.5, 0.5]).unwrap();
        let (at, mut gradient) = ([-0.5, -1.5, -5.0, 0.7], [0.0; 4]);
        start.cost(&sample, &at, &mut gradient).unwrap();
        assert_gradient(&gradient, &at, |x| start.cost(&sample, x, &mut [0.0; 4]).unwrap());
        let (turned, cost) = start.fitted(&sample).unwrap();
        assert!(cost < plain - 20.0 && (turned.rotation[0].abs() - 0.5f64.sqrt()).abs() < 0.02, "{turned:?}");
        let (gp, x) = (start.moved(&at).model(&sample).unwrap(), [0.4, 0.55]);
        let expansion = gp.expansion(&x, &[0, 1]).unwrap();
        assert_gradient(&gp.mean_with_gradient(&x).1, &x, |x| gp.belief(x).mean);
        assert_gradient(&expansion.mean_hessian().row(0).to_vec(), &x, |x| gp.mean_with_gradient(x).1[0]);
    }
}

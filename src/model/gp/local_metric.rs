//! The local model's own coordinates, u = (x − centre) A, and how it learns them.

use ndarray::{Array1, Array2};
use serde::{Deserialize, Serialize};

use crate::math::linalg::{eigen, product, stack};
use crate::math::minimize::{Effort, minimize};
use crate::math::order::least_by;
use crate::model::gp::likelihood::{solve, solve_with_gradient};
use crate::model::gp::{Covariance, Expansion, Kernel, Scaled, TrainingSet};

/// Fixed, as a fitted one would explain away the last digits.
pub(crate) const NUGGET: f64 = 1e-12;
/// The prior on one step's change M, on its diagonal and off it. There are many more ways to turn
/// than to stretch, so each needs more evidence.
const STRETCH_SD: f64 = 0.28;
const TURN_SD: f64 = 0.125;
/// The other kernel must be likelier by this many nats, or the two would take turns.
const SWITCH_COST: f64 = 2.0;
/// The trend never vanishes: near a minimum every smooth function is quadratic.
const LOG_QUADRATIC_BOUNDS: (f64, f64) = (-1.0, 10.0);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LocalMetric {
    /// The axes of the cube that move.
    pub axes: Vec<usize>,
    /// A, row by row.
    metric: Vec<f64>,
    kernel: Kernel,
    log_quadratic: f64,
}

impl LocalMetric {
    /// The metric of these length scales, over some of their axes.
    pub fn new(axes: Vec<usize>, length_scales: &[f64]) -> Self {
        let diagonal = Array1::from_iter(axes.iter().map(|&axis| length_scales[axis].recip().max(0.1)));
        Self {
            axes,
            metric: Array2::from_diag(&diagonal).into_iter().collect(),
            kernel: Kernel::Matern52,
            log_quadratic: 0.0,
        }
    }

    /// Whether this metric, read from a file, can stand in for that fresh one.
    pub fn suits(&self, fresh: &LocalMetric) -> bool {
        self.axes == fresh.axes && self.metric.len() == fresh.metric.len()
    }

    pub fn matrix(&self) -> Array2<f64> {
        stack(self.metric.chunks(self.axes.len()), self.axes.len())
    }

    pub fn coordinates(&self, centre: &[f64], x: &[f64]) -> Vec<f64> {
        let mut u = vec![0.0; self.axes.len()];
        for (&axis, row) in self.axes.iter().zip(self.metric.chunks(self.axes.len())) {
            u.iter_mut().zip(row).for_each(|(u, entry)| *u += (x[axis] - centre[axis]) * entry);
        }
        u
    }

    pub fn distance(&self, centre: &[f64], x: &[f64]) -> f64 {
        self.coordinates(centre, x).iter().map(|u| u * u).sum::<f64>().sqrt()
    }

    /// A⁻¹ = (Aᵀ A)⁻¹ Aᵀ, by which x − centre = u A⁻¹.
    pub fn inverse(&self) -> Option<Array2<f64>> {
        let matrix = self.matrix();
        let (squares, vectors) = eigen(&matrix.t().dot(&matrix))?;
        Some(product((&vectors / &squares).dot(&vectors.t()).view(), matrix.t()))
    }

    pub fn covariance(&self) -> Covariance {
        Covariance { quadratic: self.log_quadratic.exp(), ..Covariance::new(self.kernel, vec![1.0; self.axes.len()]) }
    }

    /// Turns and stretches the metric a little, so that samples given in it become likelier:
    /// A ← A (I + M + M²/2) for a symmetric M. Small steps add up, as in CMA-ES.
    pub fn adapt(&mut self, samples: &[TrainingSet]) -> Option<()> {
        let size = self.axes.len();
        let points = samples[0].points.t().as_standard_layout().into_owned();
        let stretch = self.choose_kernel(samples, &points);
        let points = points * stretch;

        let entries = size * (size + 1) / 2;
        let mut bounds = vec![(-0.9, 0.9); entries];
        bounds.push((LOG_QUADRATIC_BOUNDS.0 / 4.0, LOG_QUADRATIC_BOUNDS.1 / 4.0));
        let mut start = vec![0.0; entries];
        start.push(self.log_quadratic / 4.0);
        let effort = Effort { evaluations: 8, gain: 0.01 };
        let found = minimize(&start, &bounds, 0.2, effort, |x, gradient| {
            let covariance = Covariance { quadratic: (4.0 * x[entries]).exp(), ..self.covariance() };
            let Some((cost, by_change, by_quadratic)) = change_cost(samples, &covariance, &points, &x[..entries])
            else {
                return f64::NAN;
            };
            gradient[entries] = 4.0 * by_quadratic;
            let mut prior = 0.0;
            for (entry, (i, j)) in Expansion::pairs(size).enumerate() {
                let weight = if i == j { STRETCH_SD } else { TURN_SD }.powi(-2);
                gradient[entry] = by_change[entry] + weight * x[entry];
                prior += 0.5 * weight * x[entry] * x[entry];
            }
            cost + prior
        });
        self.log_quadratic = 4.0 * found.x[entries];
        let matrix = self.matrix().dot(&change(size, &found.x[..entries]).1) * stretch;

        // Rotated onto its principal axes, no axis is longer than ten times the cube, and their
        // ratio stays where the inverse is accurate.
        let (squares, vectors) = eigen(&matrix.dot(&matrix.t()))?;
        let floor = (squares[size - 1].sqrt() * 1e-7).max(0.1);
        let matrix = &vectors * &squares.mapv(|square| square.max(0.0).sqrt().max(floor));
        self.metric = matrix.iter().copied().collect();
        Some(())
    }

    /// RBF converges fastest on a smooth function, and Matérn copes with kinks. Gives the factor by
    /// which the metric stretches for the kernel chosen.
    fn choose_kernel(&mut self, samples: &[TrainingSet], points: &Array2<f64>) -> f64 {
        let cost = |kernel: Kernel, stretch: f64| {
            let (covariance, points) = (Covariance { kernel, ..self.covariance() }, Scaled(points * stretch));
            samples
                .iter()
                .map(|sample| solve(sample, &covariance, &points, NUGGET).map_or(f64::INFINITY, |s| s.cost))
                .sum::<f64>()
        };
        let (other, stretches) = match self.kernel {
            Kernel::Rbf => (Kernel::Matern52, [1.0, 0.5, 0.2]),
            _ => (Kernel::Rbf, [1.0, 2.0, 5.0]),
        };
        let rivals = stretches.map(|stretch| (cost(other, stretch) + SWITCH_COST, other, stretch));
        let options = [(cost(self.kernel, 1.0), self.kernel, 1.0)].into_iter().chain(rivals);
        let (_, kernel, stretch) = least_by(options, |option| option.0).unwrap_or((0.0, self.kernel, 1.0));
        self.kernel = kernel;
        stretch
    }
}

/// M, and I + M + M²/2, from M's upper triangle.
fn change(size: usize, triangle: &[f64]) -> (Array2<f64>, Array2<f64>) {
    let m = Expansion::unpack(size, triangle.iter().copied());
    let change = Array2::<f64>::eye(size) + &m + m.dot(&m) / 2.0;
    (m, change)
}

/// The samples' cost after a change of metric, and its derivatives by M's triangle and by ln q.
fn change_cost(
    samples: &[TrainingSet],
    covariance: &Covariance,
    points: &Array2<f64>,
    triangle: &[f64],
) -> Option<(f64, Vec<f64>, f64)> {
    let size = points.nrows();
    let (m, change) = change(size, triangle);
    let moved = Scaled(product(change.view(), points.view()));
    let (mut cost, mut by_change, mut by_quadratic) = (0.0, Array2::<f64>::zeros((size, size)), 0.0);
    for sample in samples {
        let own = Scaled(moved.0.slice(ndarray::s![.., ..sample.points.nrows()]).as_standard_layout().into_owned());
        let (solved, sensitivity) = solve_with_gradient(sample, covariance, &own, NUGGET)?;
        cost += solved.cost;
        by_change += &sensitivity.points.dot(&points.slice(ndarray::s![.., ..own.count()]).t());
        by_quadratic += sensitivity.log_quadratic;
    }
    let by_m = &by_change + (by_change.dot(&m) + m.dot(&by_change)) / 2.0;
    let by_entry = |(i, j): (usize, usize)| if i == j { by_m[[i, i]] } else { by_m[[i, j]] + by_m[[j, i]] };
    Some((cost, Expansion::pairs(size).map(by_entry).collect(), by_quadratic))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::testing::assert_gradient;
    use crate::model::warp::Warp;

    fn valley() -> TrainingSet {
        let mut stream = Stream::new(1, "test", 0);
        let points: Vec<Vec<f64>> = (0..15).map(|_| stream.normals(2)).collect();
        let values: Vec<f64> = points.iter().map(|u| (2.0 * (u[0] + u[1])).sin() + 0.1 * (u[0] - u[1])).collect();
        TrainingSet::new(stack(points, 2), &values, &[Warp::IDENTITY])
    }

    #[test]
    fn the_gradient_by_the_change_matches_central_differences() {
        let samples = [valley()];
        let points = samples[0].points.t().as_standard_layout().into_owned();
        let covariance = Covariance { quadratic: 0.2, ..Covariance::new(Kernel::Matern52, vec![1.0; 2]) };
        let cost = |triangle: &[f64]| change_cost(&samples, &covariance, &points, triangle).unwrap();
        let at = [0.2, -0.1, 0.3];
        assert_gradient(&cost(&at).1, &at, |triangle| cost(triangle).0);
    }

    #[test]
    fn the_metric_turns_to_follow_a_valley() {
        let mut metric = LocalMetric {
            axes: vec![0, 1],
            metric: vec![1.0, 0.0, 0.0, 1.0],
            kernel: Kernel::Matern52,
            log_quadratic: 0.0,
        };
        metric.adapt(&[valley()]).unwrap();
        assert!(metric.distance(&[0.0, 0.0], &[1.0, 1.0]) > 1.3 * metric.distance(&[0.0, 0.0], &[1.0, -1.0]));
    }
}

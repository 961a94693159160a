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
const STRETCH_SD: f64 = 0.22;
const TURN_SD: f64 = 0.125;
/// The other kernel must be likelier by this many nats, or the two would take turns.
const SWITCH_COST: f64 = 2.0;
/// The trend never vanishes: near a minimum every smooth function is quadratic.
const LOG_QUADRATIC_BOUNDS: (f64, f64) = (-1.0, 10.0);
const LOG_SEPARABLE_BOUNDS: (f64, f64) = (-5.0, 14.0);
/// The trends' weights move over many more e-folds than the metric, so the solver sees them in these units.
const TREND_UNIT: f64 = 4.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LocalMetric {
    /// The axes of the cube that move.
    pub axes: Vec<usize>,
    /// A, row by row.
    metric: Vec<f64>,
    kernel: Kernel,
    log_quadratic: f64,
    #[serde(default)]
    log_separable: f64,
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
            log_separable: 0.0,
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
        Covariance {
            quadratic: self.log_quadratic.exp(),
            separable: self.log_separable.exp(),
            ..Covariance::new(self.kernel, vec![1.0; self.axes.len()])
        }
    }

    /// Turns and stretches the metric a little, so that samples given in it become likelier:
    /// A ← A (I + M + M²/2) for a symmetric M. Small steps add up, as in CMA-ES. Unless it `may_turn`, M is diagonal.
    pub fn adapt(&mut self, samples: &[TrainingSet], may_turn: bool) -> Option<()> {
        let size = self.axes.len();
        let points = samples[0].points.t().as_standard_layout().into_owned();
        let stretch = self.choose_kernel(samples, &points);
        let points = points * stretch;
        let pairs: Vec<(usize, usize)> = Expansion::pairs(size).filter(|(i, j)| may_turn || i == j).collect();
        let entries = pairs.len();
        let mut bounds = vec![(-0.9, 0.9); entries];
        bounds.extend(
            [LOG_QUADRATIC_BOUNDS, LOG_SEPARABLE_BOUNDS].map(|(low, high)| (low / TREND_UNIT, high / TREND_UNIT)),
        );
        let mut start = vec![0.0; entries];
        start.extend([self.log_quadratic, self.log_separable].map(|log| log / TREND_UNIT));
        let effort = Effort { evaluations: 8, gain: 0.01 };
        let found = minimize(&start, &bounds, 0.2, effort, |x, gradient| {
            let [quadratic, separable] = [entries, entries + 1].map(|at| (TREND_UNIT * x[at]).exp());
            let covariance = Covariance { quadratic, separable, ..self.covariance() };
            let Some((mut cost, slopes)) = change_cost(samples, &covariance, &points, &pairs, &x[..entries]) else {
                return f64::NAN;
            };
            gradient.copy_from_slice(&slopes);
            gradient[entries..].iter_mut().for_each(|slope| *slope *= TREND_UNIT);
            for (entry, (i, j)) in pairs.iter().enumerate() {
                let weight = if i == j { STRETCH_SD } else { TURN_SD }.powi(-2);
                gradient[entry] += weight * x[entry];
                cost += 0.5 * weight * x[entry] * x[entry];
            }
            cost
        });
        self.log_quadratic = TREND_UNIT * found.x[entries];
        self.log_separable = TREND_UNIT * found.x[entries + 1];
        let matrix = self.matrix().dot(&change(size, &pairs, &found.x[..entries]).1) * stretch;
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

/// M, and I + M + M²/2, from M's entries at these places of its upper triangle.
fn change(size: usize, pairs: &[(usize, usize)], entries: &[f64]) -> (Array2<f64>, Array2<f64>) {
    let mut m = Array2::zeros((size, size));
    pairs.iter().zip(entries).for_each(|(&(i, j), &entry)| (m[[i, j]], m[[j, i]]) = (entry, entry));
    let change = Array2::<f64>::eye(size) + &m + m.dot(&m) / 2.0;
    (m, change)
}

/// The samples' cost after a change of metric, and its derivatives: by M's entries, then by ln q and ln w.
fn change_cost(
    samples: &[TrainingSet],
    covariance: &Covariance,
    points: &Array2<f64>,
    pairs: &[(usize, usize)],
    entries: &[f64],
) -> Option<(f64, Vec<f64>)> {
    let size = points.nrows();
    let (m, change) = change(size, pairs, entries);
    let moved = Scaled(product(change.view(), points.view()));
    let (mut cost, mut by_change, mut by_trends) = (0.0, Array2::<f64>::zeros((size, size)), [0.0; 2]);
    for sample in samples {
        let own = Scaled(moved.0.slice(ndarray::s![.., ..sample.points.nrows()]).as_standard_layout().into_owned());
        let (solved, sensitivity) = solve_with_gradient(sample, covariance, &own, NUGGET)?;
        cost += solved.cost;
        by_change += &sensitivity.points.dot(&points.slice(ndarray::s![.., ..own.count()]).t());
        by_trends = [by_trends[0] + sensitivity.log_quadratic, by_trends[1] + sensitivity.log_separable];
    }
    let by_m = &by_change + (by_change.dot(&m) + m.dot(&by_change)) / 2.0;
    let by_entry = |&(i, j): &(usize, usize)| if i == j { by_m[[i, i]] } else { by_m[[i, j]] + by_m[[j, i]] };
    Some((cost, pairs.iter().map(by_entry).chain(by_trends).collect()))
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
        let covariance = |trends: &[f64]| Covariance {
            quadratic: trends[0].exp(),
            separable: trends[1].exp(),
            ..Covariance::new(Kernel::Matern52, vec![1.0; 2])
        };
        let pairs: Vec<_> = Expansion::pairs(2).collect();
        let cost = |x: &[f64]| change_cost(&samples, &covariance(&x[3..]), &points, &pairs, &x[..3]).unwrap();
        let at = [0.2, -0.1, 0.3, -1.5, -0.7];
        assert_gradient(&cost(&at).1, &at, |triangle| cost(triangle).0);
    }

    #[test]
    fn the_metric_turns_to_follow_a_valley() {
        let mut metric = LocalMetric {
            axes: vec![0, 1],
            metric: vec![1.0, 0.0, 0.0, 1.0],
            kernel: Kernel::Matern52,
            log_quadratic: 0.0,
            log_separable: 0.0,
        };
        metric.adapt(&[valley()], true).unwrap();
        assert!(metric.distance(&[0.0, 0.0], &[1.0, 1.0]) > 1.3 * metric.distance(&[0.0, 0.0], &[1.0, -1.0]));
    }
}

//! A GP that is a sum of processes on small groups of axes (Kandasamy, Schneider and Póczos, 2015).
//! The groups are found by a random walk on the likelihood (Gardner and others, 2017).

use ndarray::{Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use super::covariance::{Covariance, Scaled};
use super::fit::{Hyper, LOG_LENGTH_BOUNDS, LOG_NUGGET_BOUNDS};
use super::likelihood::{Solved, solve_matrix};
use super::{Kernel, TrainingSet};
use crate::math::linalg::{Cholesky, product, rows};
use crate::math::minimize::{Effort, minimize};
use crate::math::random::Stream;
use crate::math::vector::{add_scaled, dot};
use crate::model::warp::Warp;
use crate::model::{Gaussian, GaussianWithGradient, Posterior};

/// Each part has few axes, so the lengths' prior is that of a small space, and firm.
const LOG_LENGTH_PRIOR: (f64, f64) = (-1.2, 1.0);
/// What the parts cannot explain looks like noise, so some is expected.
const LOG_NUGGET_PRIOR: (f64, f64) = (-8.0, 25.0);
/// Changes of the groups that are tried at each fit.
const MOVES: usize = 8;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Structure {
    pub hyper: Hyper,
    /// Axes with the same label form a group.
    labels: Vec<usize>,
}

#[derive(Clone)]
struct Part {
    axes: Vec<usize>,
    covariance: Covariance,
    points: Scaled,
}

#[derive(Clone)]
pub(crate) struct Additive {
    parts: Vec<Part>,
    cholesky_inverse: Array2<f64>,
    weights: Vec<f64>,
    mean: f64,
    signal_variance: f64,
    nugget: f64,
    pub warp: Warp,
}

impl Part {
    fn scale(&self, points: ArrayView2<f64>) -> Scaled {
        self.covariance.scale(points.select(Axis(1), &self.axes).view())
    }
}

/// The mean of the parts' correlations: a row for each of `points`, and a column for each of their own.
fn correlations(parts: &[Part], points: ArrayView2<f64>) -> Array2<f64> {
    let mut total = Array2::zeros((points.nrows(), parts[0].points.count()));
    parts.iter().for_each(|part| {
        total.scaled_add(1.0 / parts.len() as f64, &part.covariance.matrix(&part.scale(points), &part.points))
    });
    total
}

impl Structure {
    /// Each axis on its own.
    pub fn initial(kernel: Kernel, dimensions: usize) -> Self {
        Self {
            hyper: Hyper { kernel, log_length_scales: vec![LOG_LENGTH_PRIOR.0; dimensions], log_nugget: -4.0 },
            labels: (0..dimensions).collect(),
        }
    }

    /// Whether values read from a file can be used for this many axes.
    pub fn suits(&self, dimensions: usize) -> bool {
        self.hyper.suits(dimensions)
            && self.labels.len() == dimensions
            && self.labels.iter().all(|label| *label < dimensions)
    }

    fn members(&self, label: usize) -> Vec<usize> {
        (0..self.labels.len()).filter(|&axis| self.labels[axis] == label).collect()
    }

    fn parts(&self, sample: &TrainingSet, unordered: &[bool]) -> Vec<Part> {
        let part = |axes: Vec<usize>| {
            let length_scales = axes.iter().map(|&axis| self.hyper.log_length_scales[axis].exp()).collect();
            let unordered = axes.iter().map(|&axis| unordered[axis]).collect();
            let covariance = Covariance { unordered, ..Covariance::new(self.hyper.kernel, length_scales) };
            Part { points: covariance.scale(sample.points.select(Axis(1), &axes).view()), axes, covariance }
        };
        (0..self.labels.len()).map(|label| self.members(label)).filter(|axes| !axes.is_empty()).map(part).collect()
    }

    fn solve(&self, sample: &TrainingSet, unordered: &[bool]) -> Option<(Vec<Part>, Solved)> {
        let parts = self.parts(sample, unordered);
        let solved = solve_matrix(sample, correlations(&parts, sample.points.view()), self.hyper.log_nugget.exp())?;
        Some((parts, solved))
    }

    /// The negative log posterior; fills in its gradient by the log lengths and the log nugget.
    fn cost(&self, sample: &TrainingSet, unordered: &[bool], gradient: &mut [f64]) -> Option<f64> {
        let (parts, solved) = self.solve(sample, unordered)?;
        let weights = solved.doubled_weights();
        for part in &parts {
            let dl_dk = part.covariance.matrix_sloped(&part.points).1 * &weights;
            for ((&axis, u), length) in part.axes.iter().zip(rows(&part.points.0)).zip(&part.covariance.length_scales) {
                let apart = |a: f64, b: f64| {
                    if unordered[axis] { f64::from(a != b) / (length * length) } else { (a - b) * (a - b) }
                };
                let row_sum = |(row, own): (&[f64], &f64)| {
                    row.iter().zip(u).map(|(pull, other)| pull * apart(*own, *other)).sum::<f64>()
                };
                gradient[axis] = -rows(&dl_dk).zip(u).map(row_sum).sum::<f64>() / parts.len() as f64;
            }
        }
        gradient[self.labels.len()] = 0.5 * self.hyper.log_nugget.exp() * weights.diag().sum();
        let length_scales = self.hyper.log_length_scales.iter().map(|length| (*length, LOG_LENGTH_PRIOR));
        let mut cost = solved.cost;
        for (slope, (value, (centre, variance))) in
            gradient.iter_mut().zip(length_scales.chain([(self.hyper.log_nugget, LOG_NUGGET_PRIOR)]))
        {
            *slope += (value - centre) / variance;
            cost += 0.5 * (value - centre).powi(2) / variance;
        }
        Some(cost)
    }

    fn with_values(&self, values: &[f64]) -> Self {
        let (log_length_scales, log_nugget) = (values[..self.labels.len()].to_vec(), values[self.labels.len()]);
        Self { hyper: Hyper { kernel: self.hyper.kernel, log_length_scales, log_nugget }, labels: self.labels.clone() }
    }

    /// Tries other groups of at most `largest` axes, then descends in the lengths and the nugget.
    pub fn fitted(mut self, sample: &TrainingSet, unordered: &[bool], largest: usize, stream: &mut Stream) -> Self {
        let size = self.labels.len();
        // Of so many possible groups some would win by chance, so each join must pay for being named.
        let cost = |structure: &Self| {
            let (parts, solved) = structure.solve(sample, unordered)?;
            Some(solved.cost + (size - parts.len()) as f64 * (size as f64).ln())
        };
        let mut lowest = cost(&self).unwrap_or(f64::INFINITY);
        for _ in 0..MOVES {
            let (axis, mut moved) = (stream.below(size), self.clone());
            let alone = (0..size).find(|label| !self.labels.contains(label)).filter(|_| stream.uniform() < 0.25);
            moved.labels[axis] = alone.unwrap_or_else(|| self.labels[stream.below(size)]);
            if moved.labels != self.labels
                && moved.members(moved.labels[axis]).len() <= largest
                && let Some(cost) = cost(&moved).filter(|cost| *cost < lowest)
            {
                (self, lowest) = (moved, cost);
            }
        }
        let start: Vec<f64> = self.hyper.log_length_scales.iter().copied().chain([self.hyper.log_nugget]).collect();
        let bounds: Vec<_> = std::iter::repeat_n(LOG_LENGTH_BOUNDS, size).chain([LOG_NUGGET_BOUNDS]).collect();
        let descent = |values: &[f64], gradient: &mut [f64]| {
            self.with_values(values).cost(sample, unordered, gradient).unwrap_or(f64::NAN)
        };
        self.with_values(&minimize(&start, &bounds, 0.5, Effort { evaluations: 8, gain: 0.01 }, descent).x)
    }

    pub fn model(&self, sample: &TrainingSet, unordered: &[bool]) -> Option<Additive> {
        let (parts, Solved { factor, target, mean, signal_variance, alpha, .. }) = self.solve(sample, unordered)?;
        let (nugget, warp) = (self.hyper.log_nugget.exp(), sample.targets[target].warp);
        Some(Additive {
            parts,
            cholesky_inverse: factor.cholesky_inverse(),
            weights: alpha,
            mean,
            signal_variance,
            nugget,
            warp,
        })
    }
}

impl Additive {
    pub fn noise(&self) -> f64 {
        self.signal_variance * self.nugget
    }

    /// The same prior given other points and warped values.
    pub fn given(&self, points: ArrayView2<f64>, values: &[f64]) -> Option<Self> {
        let parts: Vec<Part> =
            self.parts.iter().map(|part| Part { points: part.scale(points), ..part.clone() }).collect();
        let factor =
            Cholesky::with_jitter(&(correlations(&parts, points) + Array2::<f64>::eye(values.len()) * self.nugget))?;
        let weights = factor.solve(&values.iter().map(|value| value - self.mean).collect::<Vec<_>>());
        Some(Self { parts, cholesky_inverse: factor.cholesky_inverse(), weights, ..*self })
    }

    fn believe(&self, cross: &[f64], whitened: &[f64]) -> Gaussian {
        let share = (1.0 - dot(whitened, whitened)).max(super::MIN_VARIANCE);
        Gaussian { mean: self.mean + dot(cross, &self.weights), sd: (self.signal_variance * share).sqrt() }
    }
}

impl Posterior for Additive {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian> {
        let cross = correlations(&self.parts, points);
        let whitened = product(cross.view(), self.cholesky_inverse.t());
        rows(&cross).zip(rows(&whitened)).map(|(cross, whitened)| self.believe(cross, whitened)).collect()
    }

    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient {
        let share = 1.0 / self.parts.len() as f64;
        let own = |part: &Part| part.axes.iter().map(|&axis| x[axis]).collect::<Vec<_>>();
        let columns: Vec<_> = self.parts.iter().map(|part| part.covariance.column(&own(part), &part.points)).collect();
        let mut cross = vec![0.0; self.weights.len()];
        columns.iter().for_each(|column| add_scaled(&mut cross, share, &column.values));
        let whitened = self.cholesky_inverse.dot(&ndarray::aview1(&cross));
        let (belief, solved) =
            (self.believe(&cross, &whitened.to_vec()), whitened.dot(&self.cholesky_inverse).to_vec());
        let gradient = |weights: &[f64], factor: f64| {
            let mut gradient = vec![0.0; x.len()];
            for (part, column) in self.parts.iter().zip(&columns) {
                part.axes
                    .iter()
                    .zip(column.gradient(weights))
                    .for_each(|(&axis, slope)| gradient[axis] = factor * slope);
            }
            gradient
        };
        GaussianWithGradient {
            belief,
            mean_gradient: gradient(&self.weights, share),
            sd_gradient: gradient(&solved, -share * self.signal_variance / belief.sd),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::linalg::stack;
    use crate::math::testing::{assert_close, assert_gradient};
    use crate::model::single;

    fn truth(x: &[f64]) -> f64 {
        3.0 * (4.0 * (x[0] - x[3])).sin() + (5.0 * x[1]).cos() + x[2] * x[2] - x[4]
    }

    fn sample(count: usize) -> TrainingSet {
        let mut stream = Stream::new(1, "test", 0);
        let points = stack((0..count).map(|_| stream.point(5)), 5);
        let values: Vec<f64> = rows(&points).map(truth).collect();
        TrainingSet::new(points, &values, &[Warp::IDENTITY])
    }

    #[test]
    fn it_finds_the_one_pair_that_interacts_and_predicts_a_new_point() {
        let (sample, mut stream) = (sample(70), Stream::new(1, "test", 1));
        let fit = |structure: Structure, _| structure.fitted(&sample, &[false; 5], 2, &mut stream);
        let structure = (0..15).fold(Structure::initial(Kernel::Matern52, 5), fit);
        assert_eq!(structure.members(structure.labels[0]), [0, 3]);
        let x = [0.3, 0.9, 0.1, 0.6, 0.8];
        assert_close(structure.model(&sample, &[false; 5]).unwrap().predict(single(&x))[0].mean, truth(&x), 0.02);
    }

    #[test]
    fn gradients_match_central_differences() {
        let (sample, structure) =
            (sample(20), Structure { labels: vec![0, 1, 1, 0, 4], ..Structure::initial(Kernel::Matern52, 5) });
        let (at, mut gradient) = ([-1.0, -0.5, 0.1, -1.4, 0.0, -3.0], [0.0; 6]);
        structure.with_values(&at).cost(&sample, &[false; 5], &mut gradient).unwrap();
        assert_gradient(&gradient, &at, |values| {
            structure.with_values(values).cost(&sample, &[false; 5], &mut [0.0; 6]).unwrap()
        });

        let (model, x) = (structure.model(&sample, &[false; 5]).unwrap(), [0.3, 0.9, 0.1, 0.6, 0.8]);
        let sloped = model.predict_with_gradient(&x);
        assert_gradient(&sloped.mean_gradient, &x, |x| model.predict(single(x))[0].mean);
        assert_gradient(&sloped.sd_gradient, &x, |x| model.predict(single(x))[0].sd);
    }
}

//! Random forests (Breiman, 2001) and extremely randomized trees (Geurts, Ernst and Wehenkel, 2006).
//! They factor no matrix, so they cannot fail.

mod tree;

use ndarray::{Array2, ArrayView2};

use super::{Gaussian, GaussianWithGradient, Posterior};
use crate::math::random::Stream;
use crate::math::vector::dot;
use tree::{Grower, Tree};

/// Where all trees agree, a belief is still this wide, in units of the warped values.
const MIN_SD: f64 = 1e-6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Variance {
    /// Of the mixture of the trees' leaves, by the law of total variance (Hutter and others, 2014).
    Total,
    /// The infinitesimal jackknife (Wager, Hastie and Efron, 2014), which needs the bootstrap.
    Jackknife,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Growth {
    pub trees: usize,
    /// The fewest points in a leaf.
    pub leaf: usize,
    pub bootstrap: bool,
    pub random_splits: bool,
    pub variance: Variance,
}

impl Growth {
    pub const FOREST: Self =
        Self { trees: 32, leaf: 1, bootstrap: true, random_splits: false, variance: Variance::Total };
    pub const EXTRA_TREES: Self = Self { bootstrap: false, random_splits: true, ..Self::FOREST };
}

#[derive(Clone, Debug)]
pub(crate) struct Forest {
    trees: Vec<Tree>,
    /// For the jackknife: for each point, how often each tree drew it, less the mean of that.
    drawn: Option<Vec<Vec<f64>>>,
}

impl Forest {
    /// There must be at least one point.
    pub fn fit(points: &Array2<f64>, values: &[f64], unordered: &[bool], growth: Growth, stream: &mut Stream) -> Self {
        let count = values.len();
        let mut drawn = (growth.variance == Variance::Jackknife).then(|| vec![vec![0.0; growth.trees]; count]);
        let mut grower = Grower { points, values, unordered, growth, stream };
        let mut tree = |index: usize| {
            let members: Vec<usize> =
                (0..count).map(|row| if growth.bootstrap { grower.stream.below(count) } else { row }).collect();
            if let Some(drawn) = &mut drawn {
                members.iter().for_each(|&row| drawn[row][index] += 1.0);
            }
            grower.tree(members)
        };
        let trees = (0..growth.trees).map(&mut tree).collect();
        for times in drawn.iter_mut().flatten() {
            let mean = times.iter().sum::<f64>() / growth.trees as f64;
            times.iter_mut().for_each(|time| *time -= mean);
        }
        Self { trees, drawn }
    }

    /// One of the trees, which is this model's draw from its posterior.
    pub fn draw(&self, stream: &mut Stream) -> Self {
        Self { trees: vec![self.trees[stream.below(self.trees.len())].clone()], drawn: None }
    }

    pub fn belief(&self, x: &[f64]) -> Gaussian {
        let count = self.trees.len() as f64;
        let (means, variances): (Vec<f64>, Vec<f64>) = self.trees.iter().map(|tree| tree.leaf(x)).unzip();
        let mean = means.iter().sum::<f64>() / count;
        let between = means.iter().map(|own| (own - mean).powi(2)).sum::<f64>() / count;
        let variance = match &self.drawn {
            None => between + variances.iter().sum::<f64>() / count,
            Some(drawn) => {
                let raw: f64 = drawn.iter().map(|times| (dot(times, &means) / count).powi(2)).sum();
                // A finite forest inflates the estimate by a known amount, and has an error of its own.
                (raw - drawn.len() as f64 * between / count).max(between / count)
            }
        };
        Gaussian { mean, sd: variance.sqrt().max(MIN_SD) }
    }
}

impl Posterior for Forest {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian> {
        points.rows().into_iter().map(|x| self.belief(&x.to_vec())).collect()
    }

    /// A forest is flat wherever it has a gradient.
    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient {
        GaussianWithGradient {
            belief: self.belief(x),
            mean_gradient: vec![0.0; x.len()],
            sd_gradient: vec![0.0; x.len()],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::linalg::{rows, stack};
    use crate::math::testing::assert_close;

    #[test]
    fn both_kinds_learn_a_step_and_a_choice_and_interpolate_without_the_bootstrap() {
        let mut stream = Stream::new(1, "test", 0);
        let truth = |x: &[f64]| f64::from(x[0] > 0.5) + [0.0, 3.0, 0.0, 3.0][x[1] as usize];
        let points = stack((0..200).map(|index| [stream.uniform(), f64::from(index % 4), stream.uniform()]), 3);
        let values: Vec<f64> = rows(&points).map(truth).collect();
        for growth in [Growth::FOREST, Growth::EXTRA_TREES] {
            let forest = Forest::fit(&points, &values, &[false, true, false], growth, &mut stream);
            for x in [[0.1, 0.0, 0.5], [0.9, 1.0, 0.2], [0.2, 3.0, 0.9]] {
                assert_close(forest.belief(&x).mean, truth(&x), 0.05);
            }
            let exact = rows(&points).zip(&values).all(|(x, value)| forest.belief(x).mean == *value);
            assert!(exact || growth.bootstrap);
        }
    }

    /// Trees that cannot split are bootstrapped means, whose variances are known.
    #[test]
    fn the_variances_of_stumps_are_those_of_the_data_and_of_their_mean() {
        let mut stream = Stream::new(2, "test", 0);
        let values = stream.normals(40);
        let mean = values.iter().sum::<f64>() / 40.0;
        let spread = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 40.0;
        for (variance, expected) in [(Variance::Total, spread), (Variance::Jackknife, spread / 40.0)] {
            let growth = Growth { trees: 4000, variance, ..Growth::FOREST };
            let forest = Forest::fit(&Array2::zeros((40, 1)), &values, &[false], growth, &mut stream);
            assert_close(forest.belief(&[0.0]).sd.powi(2) / expected, 1.0, 0.04);
        }
    }
}

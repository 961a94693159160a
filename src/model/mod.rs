//! Surrogates on plain arrays. Points are rows, and lie in or near the unit cube.

pub(crate) mod averaged;
pub(crate) mod beta;
pub(crate) mod classifier;
pub(crate) mod fixed;
pub(crate) mod forest;
pub(crate) mod forms;
pub(crate) mod gp;
pub(crate) mod process;
pub(crate) mod trend;
pub(crate) mod vector;
pub(crate) mod warp;

use ndarray::ArrayView2;

/// A normal belief about the noise-free value at one point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Gaussian {
    pub mean: f64,
    /// Always above 0.
    pub sd: f64,
}

/// A belief with its gradients by the point; they are 0 along unordered axes.
#[derive(Clone, Debug)]
pub(crate) struct GaussianWithGradient {
    pub belief: Gaussian,
    pub mean_gradient: Vec<f64>,
    pub sd_gradient: Vec<f64>,
}

pub(crate) trait Posterior {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian>;

    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient;
}

/// One point as a block of points.
pub(crate) fn single(x: &[f64]) -> ArrayView2<'_, f64> {
    ndarray::aview1(x).insert_axis(ndarray::Axis(0))
}

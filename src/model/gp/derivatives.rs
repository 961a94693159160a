//! The joint posterior of the value, the gradient and the Hessian at a point.

use ndarray::{Array1, Array2};

use super::{Gp, Scaled};
use crate::math::linalg::product;

/// A normal belief about one vector: the value, then the d first derivatives, then the Hessian's
/// upper triangle row by row. Derivatives are by the chosen axes of the cube.
#[derive(Clone, Debug)]
pub(crate) struct Expansion {
    pub mean: Array1<f64>,
    pub covariance: Array2<f64>,
    /// The number of axes, d.
    pub size: usize,
}

impl Expansion {
    /// The Hessian's entries in the order in which the vector holds them.
    pub fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        (0..size).flat_map(move |i| (i..size).map(move |j| (i, j)))
    }

    /// The symmetric matrix with this upper triangle.
    pub fn unpack(size: usize, triangle: impl IntoIterator<Item = f64>) -> Array2<f64> {
        let mut matrix = Array2::zeros((size, size));
        for ((i, j), entry) in Self::pairs(size).zip(triangle) {
            (matrix[[i, j]], matrix[[j, i]]) = (entry, entry);
        }
        matrix
    }

    pub fn mean_hessian(&self) -> Array2<f64> {
        Self::unpack(self.size, self.mean.iter().skip(1 + self.size).copied())
    }
}

impl Gp {
    /// The prior correlations of the expansion at `x` (rows) with the values at some points (columns).
    /// `axes` must be ordered ones. `None` for a kernel that is too rough, or one with a trend.
    pub fn expansion_cross(&self, x: &[f64], axes: &[usize], points: &Scaled) -> Option<Array2<f64>> {
        let (covariance, size) = (&self.covariance, axes.len());
        if covariance.quadratic != 0.0 {
            return None;
        }
        let u = covariance.scale_one(x);
        let mut cross = Array2::zeros((1 + size + size * (size + 1) / 2, points.count()));
        let map = covariance.map(axes);
        let (metric, growths) = (
            map.dot(&map.t()),
            map.dot(&(ndarray::aview1(&u).insert_axis(ndarray::Axis(1)).to_owned() - &points.0)) * 2.0,
        );
        for (point, s) in covariance.distances_from(&u, points).into_iter().enumerate() {
            let ((value, slope), curvature) = (covariance.kernel.at(s), covariance.kernel.curvature(s)?);
            cross[[0, point]] = value;
            // ds/dx along each axis.
            let growth = growths.column(point);
            for i in 0..size {
                cross[[1 + i, point]] = slope * growth[i];
            }
            for (entry, (i, j)) in Expansion::pairs(size).enumerate() {
                let own = 2.0 * slope * metric[[i, j]];
                cross[[1 + size + entry, point]] = curvature * growth[i] * growth[j] + own;
            }
        }
        Some(cross)
    }

    /// The prior correlations within the expansion at any one point.
    fn expansion_prior(&self, axes: &[usize]) -> Option<Array2<f64>> {
        let (kernel, size) = (self.covariance.kernel, axes.len());
        let (slope, curvature) = (kernel.at(0.0).1, kernel.curvature(0.0)?);
        let map = self.covariance.map(axes);
        let (metric, total) = (map.dot(&map.t()), 1 + size + size * (size + 1) / 2);
        let mut prior = Array2::zeros((total, total));
        prior[[0, 0]] = 1.0;
        prior.slice_mut(ndarray::s![1..=size, 1..=size]).scaled_add(-2.0 * slope, &metric);
        for (at, (i, j)) in (1 + size..).zip(Expansion::pairs(size)) {
            (prior[[0, at]], prior[[at, 0]]) = (2.0 * slope * metric[[i, j]], 2.0 * slope * metric[[i, j]]);
            for (other, (k, l)) in (1 + size..).zip(Expansion::pairs(size)) {
                let pairings =
                    metric[[i, j]] * metric[[k, l]] + metric[[i, k]] * metric[[j, l]] + metric[[i, l]] * metric[[j, k]];
                prior[[at, other]] = 4.0 * curvature * pairings;
            }
        }
        Some(prior)
    }

    /// The posterior at `x` of the value and its derivatives along some ordered axes.
    pub fn expansion(&self, x: &[f64], axes: &[usize]) -> Option<Expansion> {
        let cross = self.expansion_cross(x, axes, &self.points)?;
        let mut mean = cross.dot(&ndarray::aview1(&self.weights));
        mean[0] += self.mean;
        let whitened = product(cross.view(), self.cholesky_inverse.t());
        let covariance = (self.expansion_prior(axes)? - product(whitened.view(), whitened.t())) * self.signal_variance;
        Some(Expansion { mean, covariance, size: axes.len() })
    }
}

//! Points with some of their axes held, as at a target fidelity or in one environment.

use ndarray::{Array2, ArrayView2};

/// Positions on some axes.
pub(crate) type FixedFeatures = Vec<(usize, f64)>;

pub(crate) fn with_fixed(x: &[f64], setting: &[(usize, f64)]) -> Vec<f64> {
    let mut x = x.to_vec();
    setting.iter().for_each(|&(axis, position)| x[axis] = position);
    x
}

pub(crate) fn all_with_fixed(points: ArrayView2<f64>, setting: &[(usize, f64)]) -> Array2<f64> {
    let mut moved = points.to_owned();
    setting.iter().for_each(|&(axis, position)| moved.column_mut(axis).fill(position));
    moved
}

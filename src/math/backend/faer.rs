//! The same routines in pure Rust, for machines without OpenBLAS.

use faer::{Mat, MatRef, Side};
use ndarray::{Array1, Array2};

fn to_faer(matrix: &Array2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |row, column| matrix[[row, column]])
}

fn from_faer(matrix: MatRef<f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.shape(), |index| matrix[index])
}

/// The lower Cholesky factor, with zeros above the diagonal.
pub fn factor(matrix: Array2<f64>) -> Option<Array2<f64>> {
    Some(from_faer(to_faer(&matrix).llt(Side::Lower).ok()?.L()))
}

pub fn eigen(symmetric: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    let parts = to_faer(symmetric).self_adjoint_eigen(Side::Lower).ok()?;
    Some((parts.S().column_vector().iter().copied().collect(), from_faer(parts.U())))
}

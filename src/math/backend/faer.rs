//! The same routines in pure Rust, for machines without OpenBLAS.

use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Mat, MatRef, Par, Side};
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

/// The inverse of a lower triangle with a positive diagonal.
pub fn invert_lower(lower: &Array2<f64>) -> Array2<f64> {
    let mut inverse = Mat::zeros(lower.nrows(), lower.nrows());
    invert_lower_triangular(inverse.as_mut(), to_faer(lower).as_ref(), Par::Seq);
    from_faer(inverse.as_ref())
}

/// LᵀL for a lower triangle L; only the result's lower triangle is meaningful.
pub fn gram_of_lower(lower: Array2<f64>) -> Array2<f64> {
    let (below, above) = (BlockStructure::TriangularLower, BlockStructure::TriangularUpper);
    let lower = to_faer(&lower);
    let mut product = Mat::zeros(lower.nrows(), lower.nrows());
    triangular::matmul(&mut product, below, Accum::Replace, lower.transpose(), above, &lower, below, 1.0, Par::Seq);
    from_faer(product.as_ref())
}

pub fn eigen(symmetric: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    let parts = to_faer(symmetric).self_adjoint_eigen(Side::Lower).ok()?;
    Some((parts.S().column_vector().iter().copied().collect(), from_faer(parts.U())))
}

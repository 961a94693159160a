//! Dense linear algebra on symmetric matrices.

use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, s};

use super::backend;
use super::vector::{add_scaled, dot};

/// Triangles are multiplied this many rows at a time.
const PANEL: usize = 48;

/// The factor L of a positive definite matrix K = L Lᵀ.
#[derive(Clone, Debug)]
pub(crate) struct Cholesky {
    lower: Array2<f64>,
}

impl Cholesky {
    /// `None` unless the matrix is positive definite. Only its lower triangle is read.
    pub fn new(matrix: Array2<f64>) -> Option<Self> {
        let matrix = if matrix.is_standard_layout() { matrix } else { matrix.as_standard_layout().into_owned() };
        let lower = if matrix.is_empty() { matrix } else { backend::factor(matrix)? };
        lower.diag().iter().all(|pivot| pivot.is_finite() && *pivot > 0.0).then_some(Self { lower })
    }

    /// For a covariance that rounding may have left indefinite: adds the least jitter that works.
    pub fn with_jitter(matrix: &Array2<f64>) -> Option<Self> {
        let scale = matrix.diag().fold(f64::MIN_POSITIVE, |most, entry| most.max(*entry));
        (-12..=-2).step_by(2).find_map(|exponent| {
            let mut padded = matrix.clone();
            padded.diag_mut().mapv_inplace(|entry| entry + scale * 10f64.powi(exponent));
            Self::new(padded)
        })
    }

    pub fn lower(&self) -> &Array2<f64> {
        &self.lower
    }

    /// ln |K|.
    pub fn log_determinant(&self) -> f64 {
        2.0 * self.lower.diag().iter().map(|pivot| pivot.ln()).sum::<f64>()
    }

    /// L⁻¹ b.
    pub fn whiten(&self, b: &[f64]) -> Vec<f64> {
        let mut x = Vec::with_capacity(b.len());
        for (index, row) in rows(&self.lower).enumerate() {
            x.push((b[index] - dot(&row[..index], &x)) / row[index]);
        }
        x
    }

    /// L⁻ᵀ b.
    pub fn solve_transposed(&self, mut b: Vec<f64>) -> Vec<f64> {
        for (index, row) in rows(&self.lower).enumerate().rev() {
            b[index] /= row[index];
            let solved = b[index];
            add_scaled(&mut b[..index], -solved, &row[..index]);
        }
        b
    }

    /// K⁻¹ b.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        self.solve_transposed(self.whiten(b))
    }

    /// L⁻¹, which turns solves into products.
    pub fn cholesky_inverse(&self) -> Array2<f64> {
        let mut inverse = Array2::zeros(self.lower.raw_dim());
        invert_lower(self.lower.view(), inverse.view_mut());
        inverse
    }

    /// K⁻¹.
    pub fn inverse(&self) -> Array2<f64> {
        let (cholesky_inverse, size) = (self.cholesky_inverse(), self.lower.nrows());
        let mut inverse = Array2::zeros((size, size));
        // In L⁻ᵀ L⁻¹, a panel of rows up to the diagonal needs only the rows of L⁻¹ from there down.
        for first in (0..size).step_by(PANEL) {
            let end = (first + PANEL).min(size);
            let (own, earlier) =
                (cholesky_inverse.slice(s![first.., first..end]), cholesky_inverse.slice(s![first.., ..end]));
            general_mat_mul(1.0, &own.t(), &earlier, 0.0, &mut inverse.slice_mut(s![first..end, ..end]));
        }
        let entries = entries_mut(&mut inverse);
        for row in 0..size {
            for column in 0..row - row % PANEL {
                entries[column * size + row] = entries[row * size + column];
            }
        }
        inverse
    }
}

/// Inverts the two halves of a lower triangle and joins them by products, which at these sizes is
/// several times faster than LAPACK's own routine. `inverse` comes as zeros.
fn invert_lower(lower: ArrayView2<f64>, mut inverse: ArrayViewMut2<f64>) {
    const LEAF: usize = 16;
    let size = lower.nrows();
    if size <= LEAF {
        let mut solved = [[0.0; LEAF]; LEAF];
        for row in 0..size {
            let mut own = [0.0; LEAF];
            own[row] = 1.0;
            for (earlier, factor) in solved[..row].iter().zip(lower.row(row)) {
                own.iter_mut().zip(earlier).for_each(|(own, earlier)| *own -= factor * earlier);
            }
            let scale = lower[[row, row]].recip();
            solved[row] = own.map(|entry| entry * scale);
            inverse.row_mut(row).iter_mut().zip(solved[row]).for_each(|(entry, solved)| *entry = solved);
        }
        return;
    }
    let half = size / 2;
    let (mut top, mut corner, mut bottom) =
        inverse.multi_slice_mut((s![..half, ..half], s![half.., ..half], s![half.., half..]));
    invert_lower(lower.slice(s![..half, ..half]), top.view_mut());
    invert_lower(lower.slice(s![half.., half..]), bottom.view_mut());
    general_mat_mul(-1.0, &bottom, &product(lower.slice(s![half.., ..half]), top.view()), 0.0, &mut corner);
}

/// A Wᵀ for a W whose row i ends at column i + (columns − rows), skipping most of its zeros.
pub(crate) fn product_with_lower(a: ArrayView2<f64>, lower: &Array2<f64>) -> Array2<f64> {
    let (height, beyond) = (lower.nrows(), lower.ncols() - lower.nrows());
    let mut result = Array2::zeros((a.nrows(), height));
    for first in (0..height).step_by(PANEL) {
        let end = (first + PANEL).min(height);
        let panel = lower.slice(s![first..end, ..end + beyond]);
        general_mat_mul(
            1.0,
            &a.slice(s![.., ..end + beyond]),
            &panel.t(),
            0.0,
            &mut result.slice_mut(s![.., first..end]),
        );
    }
    result
}

/// The eigenvalues of a symmetric matrix from the least up, and its eigenvectors as columns.
pub(crate) fn eigen(symmetric: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    (!symmetric.is_empty() && symmetric.iter().all(|entry| entry.is_finite())).then(|| backend::eigen(symmetric))?
}

/// One row for each point.
pub(crate) fn stack<P: AsRef<[f64]>>(points: impl IntoIterator<Item = P>, width: usize) -> Array2<f64> {
    let (mut entries, mut count) = (Vec::new(), 0);
    for point in points {
        entries.extend_from_slice(point.as_ref());
        count += 1;
    }
    Array2::from_shape_vec((count, width), entries).expect("points have the stated width")
}

/// The rows of a row-major matrix as slices, which is what the vector loops need.
pub(crate) fn rows(matrix: &Array2<f64>) -> impl DoubleEndedIterator<Item = &[f64]> + ExactSizeIterator + Clone {
    let (entries, width) = (matrix.as_slice().expect("a row-major matrix"), matrix.ncols());
    (0..matrix.nrows()).map(move |row| &entries[row * width..][..width])
}

pub(crate) fn entries_mut(matrix: &mut Array2<f64>) -> &mut [f64] {
    matrix.as_slice_mut().expect("a row-major matrix")
}

pub(crate) fn rows_mut(matrix: &mut Array2<f64>) -> impl Iterator<Item = &mut [f64]> {
    let width = matrix.ncols().max(1);
    entries_mut(matrix).chunks_exact_mut(width)
}

/// A matrix product in row-major order, whatever the order of its factors.
pub(crate) fn product(a: ArrayView2<f64>, b: ArrayView2<f64>) -> Array2<f64> {
    let mut result = Array2::zeros((a.nrows(), b.ncols()));
    general_mat_mul(1.0, &a, &b, 0.0, &mut result);
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;

    fn assert_same(a: &Array2<f64>, b: &Array2<f64>) {
        assert!((a - b).iter().all(|gap| gap.abs() < 1e-9), "{a}\n{b}");
    }

    #[test]
    fn factors_and_inverses_multiply_back() {
        for size in [1, 7, 70, 110] {
            let mut stream = Stream::new(1, "test", size as u64);
            let root = Array2::from_shape_simple_fn((size, size), || stream.normal());
            let matrix = root.dot(&root.t()) + Array2::<f64>::eye(size);
            let factor = Cholesky::new(matrix.clone()).unwrap();
            assert_same(&factor.lower().dot(&factor.lower().t()), &matrix);
            assert_same(&factor.cholesky_inverse().dot(factor.lower()), &Array2::eye(size));
            assert_same(&factor.inverse().dot(&matrix), &Array2::eye(size));
            assert_same(&product_with_lower(root.view(), factor.lower()), &root.dot(&factor.lower().t()));
            let b = stream.normals(size);
            let back = matrix.dot(&Array1::from(factor.solve(&b)));
            assert!(back.iter().zip(&b).all(|(x, y)| (x - y).abs() < 1e-9));

            let (values, vectors) = eigen(&matrix).unwrap();
            assert_same(&(&vectors * &values).dot(&vectors.t()), &matrix);
            assert!((values.mapv(f64::ln).sum() - factor.log_determinant()).abs() < 1e-8);
        }
    }

    #[test]
    fn an_indefinite_or_broken_matrix_has_no_factor() {
        assert!(Cholesky::new(ndarray::array![[1.0, 2.0], [2.0, 1.0]]).is_none());
        assert!(Cholesky::new(ndarray::array![[1.0, f64::NAN], [f64::NAN, 1.0]]).is_none());
        assert!(Cholesky::with_jitter(&Array2::ones((3, 3))).is_some());
    }
}

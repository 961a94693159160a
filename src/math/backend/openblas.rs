//! LAPACK from the system's OpenBLAS. It reads a row-major lower triangle as an upper one.

use std::ffi::{c_char, c_int};
use std::sync::Once;

use ndarray::{Array1, Array2};
use ndarray_linalg::{CholeskyInplace, Eigh, UPLO};

unsafe extern "C" {
    safe fn openblas_set_num_threads(count: c_int);
}

const UPPER: c_char = b'U' as c_char;

/// Small matrices are faster on one thread, results then repeat, and the user's program wants the
/// cores. Every product of any size comes after a factorization, so those two call this.
fn use_one_thread() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| openblas_set_num_threads(1));
}

/// The lower Cholesky factor, with zeros above the diagonal.
pub fn factor(mut matrix: Array2<f64>) -> Option<Array2<f64>> {
    use_one_thread();
    // In column-major order the library works in place, without a transposed copy.
    matrix.swap_axes(0, 1);
    matrix.cholesky_inplace(UPLO::Upper).ok()?;
    Some(matrix.reversed_axes())
}

/// The inverse of a lower triangle with a positive diagonal.
pub fn invert_lower(lower: &Array2<f64>) -> Array2<f64> {
    let mut inverse = lower.as_standard_layout().into_owned();
    let (size, mut info) = (inverse.nrows() as c_int, 0);
    assert!(inverse.is_square());
    // SAFETY: the buffer holds size × size contiguous numbers.
    unsafe { lapack_sys::dtrtri_(&UPPER, &(b'N' as c_char), &size, inverse.as_mut_ptr(), &size.max(1), &mut info) };
    inverse
}

/// LᵀL for a lower triangle L; only the result's lower triangle is meaningful.
pub fn gram_of_lower(lower: Array2<f64>) -> Array2<f64> {
    let mut product = lower;
    let (size, mut info) = (product.nrows() as c_int, 0);
    assert!(product.is_square() && product.is_standard_layout());
    // SAFETY: the buffer holds size × size contiguous numbers.
    unsafe { lapack_sys::dlauum_(&UPPER, &size, product.as_mut_ptr(), &size.max(1), &mut info) };
    product
}

pub fn eigen(symmetric: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    use_one_thread();
    symmetric.eigh(UPLO::Lower).ok()
}

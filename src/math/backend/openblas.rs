//! LAPACK from the system's OpenBLAS. It reads a row-major lower triangle as an upper one.

use std::ffi::{c_char, c_int};
use std::sync::Once;

use ndarray::{Array1, Array2};
use ndarray_linalg::{Eigh, UPLO};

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
    let (size, mut info) = (matrix.nrows(), 0);
    let entries = matrix.as_slice_mut().filter(|entries| entries.len() == size * size)?;
    // Called directly, as ndarray-linalg takes longer to clear the other triangle than LAPACK to factor.
    // SAFETY: the buffer holds size × size contiguous numbers.
    unsafe { lapack_sys::dpotrf_(&UPPER, &(size as c_int), entries.as_mut_ptr(), &(size as c_int), &mut info) };
    entries.chunks_exact_mut(size).enumerate().for_each(|(index, row)| row[index + 1..].fill(0.0));
    (info == 0).then_some(matrix)
}

pub fn eigen(symmetric: &Array2<f64>) -> Option<(Array1<f64>, Array2<f64>)> {
    use_one_thread();
    symmetric.eigh(UPLO::Lower).ok()
}

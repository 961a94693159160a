//! Checks that the tests of the mathematics share.

#[track_caller]
pub(crate) fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance * (1.0 + expected.abs()), "found {found}, expected {expected}");
}

/// Holds a gradient to central differences.
#[track_caller]
pub(crate) fn assert_gradient(gradient: &[f64], at: &[f64], mut function: impl FnMut(&[f64]) -> f64) {
    const STEP: f64 = 1e-5;
    assert_eq!(gradient.len(), at.len());
    for (axis, &slope) in gradient.iter().enumerate() {
        let mut moved = |by: f64| {
            let mut x = at.to_vec();
            x[axis] += by;
            function(&x)
        };
        assert_close(slope, (moved(STEP) - moved(-STEP)) / (2.0 * STEP), 1e-4);
    }
}

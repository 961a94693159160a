//! Loops that the compiler turns into vector instructions, chosen when the program starts.
//!
//! None fuses a multiplication with an addition and sums keep a fixed order, so every processor
//! gets the same bits. NEON is part of the baseline on 64-bit ARM and needs no choice.

/// Compiles a function for AVX-512, AVX2 and the baseline, and calls the best that can run.
macro_rules! vectorized {
    ($($function:item)*) => {$(
        #[multiversion::multiversion(targets("x86_64+avx512f+avx512dq+avx512vl", "x86_64+avx2"))]
        $function
    )*};
}
pub(crate) use vectorized;

const LANES: usize = 8;

/// eˣ for x ≤ 0, without a branch, to about one unit in the last place. Arguments below −300 count
/// as −300, so that products of results never become subnormal, which is slow.
#[inline(always)]
pub(crate) fn exp_nonpositive(x: f64) -> f64 {
    // Adding 1.5 × 2⁵² rounds to a whole number and leaves it in the lowest bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    // ln 2 in two parts; the first has so few bits that its multiples are exact.
    const LN2_HEAD: f64 = 0.693_145_751_953_125;
    const LN2_TAIL: f64 = 1.428_606_820_309_417_3e-6;
    let x = if x < -300.0 { -300.0 } else { x };
    let shifted = x * std::f64::consts::LOG2_E + ROUNDER;
    let twos = shifted - ROUNDER;
    let r = x - twos * LN2_HEAD - twos * LN2_TAIL;
    // Taylor's series to r¹³, in Estrin's order; the rest is below 2⁻⁵⁷ for |r| ≤ ½ ln 2.
    let (r2, pair) = (r * r, |low: f64, high: f64| 1.0 / low + r * (1.0 / high));
    let r4 = r2 * r2;
    let low = pair(2.0, 6.0) + r2 * pair(24.0, 120.0);
    let middle = pair(720.0, 5_040.0) + r2 * pair(40_320.0, 362_880.0);
    let high = pair(3_628_800.0, 39_916_800.0) + r2 * pair(479_001_600.0, 6_227_020_800.0);
    let series = 1.0 + (r + r2 * (low + r4 * (middle + r4 * high)));
    series * f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52)
}

#[inline(always)]
fn sum_of(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let count = a.len().min(b.len());
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a[..count].as_chunks::<LANES>(), b[..count].as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..LANES {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| term(*a, *b)).sum();
    sums.iter().sum::<f64>() + rest
}

vectorized! {
    pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
        sum_of(a, b, |a, b| a * b)
    }

    pub(crate) fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
        sum_of(a, b, |a, b| (a - b) * (a - b))
    }

    /// y += factor × x.
    pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
        for (y, x) in y.iter_mut().zip(x) {
            *y += factor * x;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;

    #[test]
    fn exp_matches_the_standard_one() {
        let mut stream = Stream::new(1, "test", 0);
        for _ in 0..100_000 {
            let x = -stream.between(-20.0, 5.7).exp();
            assert!((exp_nonpositive(x) / x.exp() - 1.0).abs() < 5e-16, "{x}");
        }
        assert_eq!(exp_nonpositive(0.0), 1.0);
        assert!(exp_nonpositive(f64::NEG_INFINITY) < 1e-130 && exp_nonpositive(f64::NAN).is_nan());
    }

    #[test]
    fn sums_match_plain_loops_at_every_length() {
        for count in 0..40 {
            let mut stream = Stream::new(1, "test", count as u64);
            let (a, b) = (stream.normals(count), stream.normals(count));
            let plain = |term: fn(f64, f64) -> f64| a.iter().zip(&b).map(|(a, b)| term(*a, *b)).sum::<f64>();
            assert!((dot(&a, &b) - plain(|a, b| a * b)).abs() < 1e-12);
            assert!((squared_distance(&a, &b) - plain(|a, b| (a - b).powi(2))).abs() < 1e-12);
        }
    }
}

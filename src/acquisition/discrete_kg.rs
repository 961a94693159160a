//! The knowledge gradient over a finite set of points (Frazier, Powell and Dayanik, 2009).

use crate::math::normal;
use crate::math::order::ascending;

/// min aᵢ − E min(aᵢ + bᵢ Z) for a standard normal Z, from the lower envelope of those lines.
pub(crate) fn expected_drop(intercepts: &[f64], slopes: &[f64]) -> f64 {
    // Each line of the envelope, steepest first, with the Z from which it is the lowest.
    let mut envelope: Vec<(usize, f64)> = Vec::new();
    'lines: for line in ascending(slopes).into_iter().rev() {
        let mut from = f64::NEG_INFINITY;
        while let Some(&(last, last_from)) = envelope.last() {
            if slopes[last] == slopes[line] && intercepts[last] <= intercepts[line] {
                continue 'lines;
            }
            from = (intercepts[line] - intercepts[last]) / (slopes[last] - slopes[line]);
            if from > last_from {
                break;
            }
            envelope.pop();
            from = f64::NEG_INFINITY;
        }
        envelope.push((line, from));
    }
    let corner =
        |pair: &[(usize, f64)]| (slopes[pair[0].0] - slopes[pair[1].0]) * normal::improvement(-pair[1].1.abs());
    envelope.windows(2).map(corner).filter(|gain| gain.is_finite()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::order::least;
    use crate::math::random::Stream;
    use crate::math::testing::assert_close;

    #[test]
    fn matches_numerical_integration() {
        for case in 0..20 {
            let mut stream = Stream::new(1, "test", case);
            // Rounded slopes make some lines parallel.
            let slopes: Vec<f64> = (0..12).map(|_| (2.0 * stream.normal()).round() / 2.0).collect();
            let intercepts = stream.normals(12);
            let lowest = |z: f64| least(intercepts.iter().zip(&slopes).map(|(a, b)| a + b * z));
            let integral: f64 =
                (-4000..4000).map(|step| f64::from(step) / 500.0).map(|z| lowest(z) * normal::pdf(z) / 500.0).sum();
            assert_close(expected_drop(&intercepts, &slopes), lowest(0.0) - integral, 1e-5);
        }
    }
}

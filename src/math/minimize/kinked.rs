//! Minimization in a box, for functions with kinks or very narrow valleys. Full BFGS with a weak line search
//! copes with both (Lewis and Overton, 2013).

use crate::math::vector::{add_scaled, dot};

/// `function` returns the value and fills in the gradient. The search runs on angles t, with
/// x = middle + half × sin t, so that a bound is just another smooth minimum.
pub(crate) fn minimize_kinked(
    start: &[f64],
    bounds: &[(f64, f64)],
    evaluations: usize,
    mut function: impl FnMut(&[f64], &mut [f64]) -> f64,
) -> Vec<f64> {
    let size = start.len();
    let place = |t: &[f64]| -> Vec<f64> {
        t.iter().zip(bounds).map(|(t, (low, high))| low.midpoint(*high) + (high - low) / 2.0 * t.sin()).collect()
    };
    let mut evaluate = |t: &[f64]| {
        let mut gradient = vec![0.0; size];
        let value = function(&place(t), &mut gradient);
        gradient
            .iter_mut()
            .zip(t.iter().zip(bounds))
            .for_each(|(slope, (t, (low, high)))| *slope *= (high - low) / 2.0 * t.cos());
        (value, gradient)
    };
    // On a bound itself the gradient by the angle vanishes.
    let angle = |(x, (low, high)): (&f64, &(f64, f64))| {
        if high > low { ((2.0 * x - low - high) / (high - low)).clamp(-0.999, 0.999).asin() } else { 0.0 }
    };
    let mut t: Vec<f64> = start.iter().zip(bounds).map(angle).collect();
    let (mut value, mut gradient) = evaluate(&t);
    let first = 0.3 / dot(&gradient, &gradient).sqrt();
    let mut inverse: Vec<Vec<f64>> =
        (0..size).map(|i| (0..size).map(|j| if i == j { first } else { 0.0 }).collect()).collect();
    let mut used = 1;
    while used < evaluations {
        let direction: Vec<f64> = inverse.iter().map(|row| -dot(row, &gradient)).collect();
        let slope = dot(&direction, &gradient);
        if slope.is_nan() || slope >= -1e-17 * value.abs() {
            break;
        }
        let (mut low, mut high, mut found) = (0.0, f64::INFINITY, None);
        let mut length = (0.7 / dot(&direction, &direction).sqrt()).min(1.0);
        for _ in 0..30 {
            let mut next = t.clone();
            add_scaled(&mut next, length, &direction);
            let (own, slopes) = evaluate(&next);
            used += 1;
            if own < value + 1e-4 * length * slope {
                let is_flatter = dot(&slopes, &direction) > 0.9 * slope;
                (low, found) = (length, Some((next, own, slopes)));
                if is_flatter {
                    break;
                }
            } else {
                high = length;
            }
            length = if high.is_finite() { low.midpoint(high) } else { 2.0 * length };
        }
        let Some((next, own, slopes)) = found else { break };
        let difference = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let (step, change) = (difference(&next, &t), difference(&slopes, &gradient));
        let curvature = dot(&step, &change);
        if curvature > 0.0 {
            let moved: Vec<f64> = inverse.iter().map(|row| dot(row, &change)).collect();
            let factor = (1.0 + dot(&change, &moved) / curvature) / curvature;
            for (index, row) in inverse.iter_mut().enumerate() {
                add_scaled(row, factor * step[index] - moved[index] / curvature, &step);
                add_scaled(row, -step[index] / curvature, &moved);
            }
        }
        (t, value, gradient) = (next, own, slopes);
    }
    place(&t)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_corner_of_kinks_and_a_bound_are_found() {
        let found = minimize_kinked(&[0.0, -1.0, 0.0], &[(-1.0, 1.0); 3], 500, |x, gradient| {
            let (a, b) = (x[0] + x[1] - 0.5, x[0] - x[1] * x[1] + 0.25);
            gradient.copy_from_slice(&[a.signum() + 0.1 * b.signum(), a.signum() - 0.2 * b.signum() * x[1], -1.0]);
            a.abs() + 0.1 * b.abs() + 1.0 - x[2]
        });
        found.iter().zip([0.0, 0.5, 1.0]).for_each(|(x, wanted)| assert!((x - wanted).abs() < 1e-7, "{found:?}"));
    }
}

//! The volume that a set of points dominates, by slicing. It is kept apart from the search's own
//! boxes so that it can judge them.

/// Lower is better in each coordinate; what is not below `reference` adds nothing.
pub(super) fn hypervolume(points: &[&[f64]], reference: &[f64]) -> f64 {
    let Some((&top, lower)) = reference.split_last() else { return f64::from(!points.is_empty()) };
    let axis = lower.len();
    let mut rising: Vec<&[f64]> =
        points.iter().copied().filter(|point| point.iter().zip(reference).all(|(a, b)| a < b)).collect();
    rising.sort_by(|a, b| a[axis].total_cmp(&b[axis]));
    let (mut volume, mut section, mut front) = (0.0, 0.0, Vec::<&[f64]>::new());
    for (index, point) in rising.iter().enumerate() {
        let covers = |a: &[f64], b: &[f64]| (0..axis).all(|at| a[at] <= b[at]);
        if !front.iter().any(|other| covers(other, point)) {
            front.retain(|other| !covers(point, other));
            front.push(point);
            section = hypervolume(&front, lower);
        }
        volume += section * (rising.get(index + 1).map_or(top, |next| next[axis]) - point[axis]);
    }
    volume
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{Stream, sobol};

    #[test]
    fn it_agrees_with_counting_points() {
        for size in 1..=4 {
            let mut stream = Stream::new(1, "front", size as u64);
            let points: Vec<Vec<f64>> = (0..12).map(|_| stream.point(size).iter().map(|x| 1.2 * x).collect()).collect();
            let dominated = |x: &Vec<f64>| points.iter().any(|point| point.iter().zip(x).all(|(a, b)| a <= b));
            let counted = (0..16384).map(|index| sobol(index, size, 1)).filter(dominated).count() as f64 / 16384.0;
            let sliced = hypervolume(&points.iter().map(Vec::as_slice).collect::<Vec<_>>(), &vec![1.0; size]);
            assert!((sliced - counted).abs() < 3e-3, "{sliced} against {counted}");
        }
    }
}

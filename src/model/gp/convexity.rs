//! How far around a point the model is sure that the function is convex.

use ndarray::{Array2, s};

use crate::math::linalg::{Cholesky, product, rows};
use crate::math::random::Stream;
use crate::math::vector::dot;
use crate::model::gp::{Expansion, Gp};

/// If this many draws are all positive definite, the next is with probability 0.99.
const DRAWS: usize = 98;
/// Halvings of the radius along one direction.
const HALVINGS: usize = 6;
/// A smaller ball, in the cube, is none.
const MIN_RADIUS: f64 = 1e-4;

/// The axes on which a point is off the bounds. A minimum needs no curvature along the others.
fn free_axes(x: &[f64]) -> Vec<usize> {
    (0..x.len()).filter(|&axis| x[axis] > 0.0 && x[axis] < 1.0).collect()
}

/// Whether every drawn Hessian at `x` is positive definite. `normals` has a row for each draw.
fn is_convex(gp: &Gp, x: &[f64], axes: &[usize], normals: &Array2<f64>) -> Option<bool> {
    let expansion = gp.expansion(x, axes)?;
    let first = 1 + axes.len();
    let root = Cholesky::with_jitter(&expansion.covariance.slice(s![first.., first..]).to_owned())?;
    let drawn = product(normals.view(), root.lower().t()) + expansion.mean.slice(s![first..]);
    Some(rows(&drawn).all(|triangle| Cholesky::new(Expansion::unpack(axes.len(), triangle.iter().copied())).is_some()))
}

/// The least distance, over random directions, at which convexity is no longer sure. `None` if it
/// is not sure at the centre.
pub(crate) fn radius(gp: &Gp, centre: &[f64], stream: &mut Stream) -> Option<f64> {
    let axes = free_axes(centre);
    if axes.is_empty() {
        // In a corner there is no curvature to doubt; the regret's estimate judges all around it.
        return Some(MIN_RADIUS);
    }
    let normals = Array2::from_shape_simple_fn((DRAWS, Expansion::pairs(axes.len()).count()), || stream.normal());
    is_convex(gp, centre, &axes, &normals)?.then_some(())?;
    let mut radius = 0.5;
    for _ in 0..10 + 5 * axes.len() {
        let direction = stream.normals(axes.len());
        let length = dot(&direction, &direction).sqrt();
        let holds = |distance: f64| {
            let mut x = centre.to_vec();
            axes.iter()
                .zip(&direction)
                .for_each(|(&axis, part)| x[axis] = (x[axis] + distance * part / length).clamp(0.0, 1.0));
            is_convex(gp, &x, &axes, &normals) == Some(true)
        };
        if holds(radius) {
            continue;
        }
        let (mut inside, mut outside) = (0.0, radius);
        for _ in 0..HALVINGS {
            let middle = (inside + outside) / 2.0;
            *(if holds(middle) { &mut inside } else { &mut outside }) = middle;
        }
        radius = if inside > 0.0 { inside } else { outside / 2.0 };
    }
    (radius >= MIN_RADIUS).then_some(radius)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::linalg::stack;
    use crate::model::gp::{Covariance, Kernel, TrainingSet};
    use crate::model::warp::Warp;

    #[test]
    fn finds_where_a_cosine_turns_concave() {
        // −cos 8 (x − ½) is convex within π/16 of its minimum.
        let points: Vec<[f64; 1]> = (0..25).map(|step| [f64::from(step) / 24.0]).collect();
        let values: Vec<f64> = points.iter().map(|x| -(8.0 * (x[0] - 0.5)).cos()).collect();
        let sample = TrainingSet::new(stack(points, 1), &values, &[Warp::IDENTITY]);
        let gp = Gp::new(&sample, Covariance::new(Kernel::Rbf, vec![0.25]), 1e-10).unwrap();
        let mut stream = Stream::new(1, "test", 0);
        let found = radius(&gp, &[0.5], &mut stream).unwrap();
        assert!((0.18..std::f64::consts::PI / 16.0).contains(&found), "{found}");
        assert_eq!(radius(&gp, &[0.85], &mut stream), None);
    }
}

//! A prior mean that varies from place to place: a fitted polynomial, or the user's own rough model.

use std::sync::Arc;

use ndarray::{Array2, ArrayView2};

use super::gp::Gp;
use crate::math::linalg::{Cholesky, product, rows, stack};
use crate::math::vector::dot;

/// Past this many axes a quadratic has no cross terms, as there would be too many to fit.
const MAX_CROSSED: usize = 8;
/// The coefficients' prior precision, relative to the signal's: it keeps a few points from
/// pinning down many terms.
const RIDGE: f64 = 0.01;
const STEP: f64 = 1e-6;

type Height<'a> = dyn Fn(&[f64]) -> f64 + 'a;

/// In warped units.
#[derive(Clone)]
pub(crate) struct Trend<'a>(pub Arc<Height<'a>>);

/// The polynomial's terms at a point, the constant first.
fn terms(x: &[f64], unordered: &[bool], quadratic: bool) -> Vec<f64> {
    let centred: Vec<f64> =
        x.iter().zip(unordered).filter(|(_, unordered)| !**unordered).map(|(x, _)| 2.0 * x - 1.0).collect();
    let mut terms: Vec<f64> = [1.0].into_iter().chain(centred.iter().copied()).collect();
    for (index, own) in centred.iter().enumerate().filter(|_| quadratic) {
        let partners = if centred.len() > MAX_CROSSED { &centred[index..=index] } else { &centred[index..] };
        terms.extend(partners.iter().map(|other| own * other));
    }
    terms
}

impl Trend<'_> {
    /// Generalized least squares, under the correlations of a model of these same points.
    pub fn polynomial(gp: &Gp, points: ArrayView2<f64>, values: &[f64], quadratic: bool) -> Option<Self> {
        let unordered = gp.covariance.unordered.clone();
        let width = terms(&vec![0.0; unordered.len()], &unordered, quadratic).len();
        let design = stack(points.rows().into_iter().map(|x| terms(&x.to_vec(), &unordered, quadratic)), width);
        let whitened = product(design.t(), gp.cholesky_inverse.t());
        let mut normal = product(whitened.view(), whitened.t()) + Array2::<f64>::eye(width) * RIDGE;
        normal[[0, 0]] -= RIDGE;
        let seen = gp.whiten_one(values);
        let coefficients =
            Cholesky::with_jitter(&normal)?.solve(&rows(&whitened).map(|term| dot(term, &seen)).collect::<Vec<_>>());
        Some(Self(Arc::new(move |x| dot(&terms(x, &unordered, quadratic), &coefficients))))
    }

    pub fn at(&self, x: &[f64]) -> f64 {
        (self.0)(x)
    }

    /// Adds the gradient, by differences that stay inside the cube.
    pub fn add_gradient(&self, x: &[f64], unordered: &[bool], gradient: &mut [f64]) {
        let mut moved = x.to_vec();
        for axis in (0..x.len()).filter(|&axis| !unordered[axis]) {
            let ends = [(x[axis] - STEP).max(0.0), (x[axis] + STEP).min(1.0)];
            let [low, high] = ends.map(|end| {
                moved[axis] = end;
                self.at(&moved)
            });
            moved[axis] = x[axis];
            gradient[axis] += (high - low) / (ends[1] - ends[0]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::Stream;
    use crate::math::testing::assert_close;
    use crate::model::gp::{Covariance, Kernel, TrainingSet};
    use crate::model::warp::Warp;

    #[test]
    fn a_polynomial_is_recovered_and_holds_far_from_the_data() {
        let mut stream = Stream::new(1, "test", 0);
        let points = stack((0..40).map(|_| stream.point(2)), 2);
        for (quadratic, bend) in [(false, 0.0), (true, 2.0)] {
            let truth = |x: &[f64]| 1.0 + 3.0 * x[0] - x[1] + bend * x[0] * (x[0] + x[1]);
            let values: Vec<f64> = rows(&points).map(truth).collect();
            let sample = TrainingSet::new(points.clone(), &values, &[Warp::IDENTITY]);
            let gp = Gp::new(&sample, Covariance::new(Kernel::Matern52, vec![0.1; 2]), 1e-6).unwrap();
            let trend = Trend::polynomial(&gp, points.view(), &values, quadratic).unwrap();
            assert_close(trend.at(&[2.0, -1.0]), truth(&[2.0, -1.0]), 0.01);
        }
    }
}

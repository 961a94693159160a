//! Criteria made of others.

use ndarray::{Array2, ArrayView2};

use super::Criterion;
use crate::math::order::greatest;
use crate::math::vector::add_scaled;
use crate::model::fixed::{all_with_fixed, with_fixed};

/// ln Σ exp.
pub(crate) fn log_sum(terms: impl Iterator<Item = f64> + Clone) -> f64 {
    let top = greatest(terms.clone());
    if top.is_finite() { top + terms.map(|term| (term - top).exp()).sum::<f64>().ln() } else { top }
}

/// The logarithm of a gain that rounding may have left at 0 or below.
pub(crate) fn log_gain(gain: f64) -> f64 {
    gain.max(1e-300).ln()
}

/// The logarithm of a weighted mean, of criteria that are logarithms.
pub(crate) struct Mixture<'a>(pub Vec<(f64, Box<dyn Criterion + 'a>)>);

impl Criterion for Mixture<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let each: Vec<_> = self.0.iter().map(|(weight, member)| (weight.ln(), member.values(points))).collect();
        (0..points.nrows()).map(|at| log_sum(each.iter().map(|(weight, values)| weight + values[at]))).collect()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let member = |(weight, member): &(f64, Box<dyn Criterion + '_>)| {
            let mut own = vec![0.0; x.len()];
            (weight.ln() + member.value_and_gradient(x, &mut own), own)
        };
        let each: Vec<_> = self.0.iter().map(member).collect();
        let total = log_sum(each.iter().map(|(value, _)| *value));
        each.iter().for_each(|(value, own)| add_scaled(gradient, (value - total).exp(), own));
        total
    }
}

/// A criterion with some axes held, wherever the point lies on them.
pub(crate) struct Held<'a, C> {
    pub criterion: C,
    pub fixed: &'a [(usize, f64)],
}

impl<C: Criterion> Criterion for Held<'_, C> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        self.criterion.values(all_with_fixed(points, self.fixed).view())
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let before: Vec<f64> = self.fixed.iter().map(|&(axis, _)| gradient[axis]).collect();
        let value = self.criterion.value_and_gradient(&with_fixed(x, self.fixed), gradient);
        self.fixed.iter().zip(before).for_each(|(&(axis, _), slope)| gradient[axis] = slope);
        value
    }
}

/// A criterion whose gradient is taken by central differences, all in one block of points.
pub(crate) struct Differenced<F> {
    /// Along each axis; 0 where there is no gradient.
    steps: Vec<f64>,
    values: F,
}

impl<F: Fn(ArrayView2<f64>) -> Vec<f64>> Differenced<F> {
    /// `step` is in units of the length scales.
    pub fn new(covariance: &crate::model::gp::Covariance, step: f64, values: F) -> Self {
        let along = |(length, unordered): (&f64, &bool)| if *unordered { 0.0 } else { step * length.min(1.0) };
        Self { steps: covariance.length_scales.iter().zip(&covariance.unordered).map(along).collect(), values }
    }
}

/// Small enough for the narrow peaks near a minimum, and far above the rounding of a variance.
pub(crate) const FINE_STEP: f64 = 1e-4;

impl<F: Fn(ArrayView2<f64>) -> Vec<f64>> Criterion for Differenced<F> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        (self.values)(points)
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let axes: Vec<usize> = (0..x.len()).filter(|&axis| self.steps[axis] > 0.0).collect();
        let mut block = Array2::from_shape_fn((1 + 2 * axes.len(), x.len()), |(_, axis)| x[axis]);
        for (index, &axis) in axes.iter().enumerate() {
            block[[2 * index + 1, axis]] += self.steps[axis];
            block[[2 * index + 2, axis]] -= self.steps[axis];
        }
        let values = (self.values)(block.view());
        for (&axis, pair) in axes.iter().zip(values[1..].chunks(2)) {
            gradient[axis] += (pair[0] - pair[1]) / (2.0 * self.steps[axis]);
        }
        values[0]
    }
}

impl<C: Criterion + ?Sized> Criterion for &C {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        (**self).values(points)
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        (**self).value_and_gradient(x, gradient)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::acquisition::assert_consistent;
    use crate::acquisition::ei::log_expected_improvement;
    use crate::math::testing::assert_close;
    use crate::model::gp::tests::example;
    use crate::model::single;

    #[test]
    fn a_mixture_averages_the_improvements_themselves() {
        let (models, x) = ([example(6, 2, 1e-6), example(9, 2, 1e-2)], [0.9, 0.95]);
        let [a, b] = [0, 1].map(|index| log_expected_improvement(&models[index], 0.5));
        let expected = 0.3 * a.values(single(&x))[0].exp() + 0.7 * b.values(single(&x))[0].exp();
        let mixture = Mixture(vec![(0.3, Box::new(a)), (0.7, Box::new(b))]);
        assert_close(mixture.values(single(&x))[0], expected.ln(), 1e-12);
        assert_consistent(&mixture, &x);
        assert_consistent(&Differenced::new(&models[0].covariance, FINE_STEP, |points| mixture.values(points)), &x);
    }
}

//! Criteria that say how much a point is worth trying, and the search for their maximum.
//! Losses are minimized, and every criterion is maximized.

pub(crate) mod batch;
pub(crate) mod combine;
#[cfg(test)]
mod definitions;
pub(crate) mod discrete_kg;
pub(crate) mod ei;
pub(crate) mod es;
pub(crate) mod hypervolume;
pub(crate) mod kg;
pub(crate) mod lcb;
pub(crate) mod lookahead;
pub(crate) mod mes;
pub(crate) mod noisy;
pub(crate) mod pes;
pub(crate) mod probability;
pub(crate) mod regret;
pub(crate) mod search;
pub(crate) mod support;

use ndarray::ArrayView2;

use crate::math::vector::add_scaled;
use crate::model::{Gaussian, Posterior};

pub(crate) trait Criterion {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64>;

    /// The value at one point. Its gradient is *added* to `gradient`.
    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64;
}

/// A formula's value at a belief, with its derivatives by the belief's two parts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ValueAndPartials {
    pub value: f64,
    pub by_mean: f64,
    pub by_sd: f64,
}

/// A criterion that needs no more than one model's belief at the point.
pub(crate) struct Pointwise<'a, F> {
    pub model: &'a dyn Posterior,
    pub formula: F,
}

impl<F: Fn(Gaussian) -> ValueAndPartials> Criterion for Pointwise<'_, F> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        self.model.predict(points).into_iter().map(|belief| (self.formula)(belief).value).collect()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let sloped = self.model.predict_with_gradient(x);
        let rated = (self.formula)(sloped.belief);
        add_scaled(gradient, rated.by_mean, &sloped.mean_gradient);
        add_scaled(gradient, rated.by_sd, &sloped.sd_gradient);
        rated.value
    }
}

/// A sum of criteria, which for logarithms is a product.
#[derive(Default)]
pub(crate) struct Sum<'a>(pub Vec<Box<dyn Criterion + 'a>>);

impl<'a> Sum<'a> {
    pub fn add(&mut self, term: impl Criterion + 'a) {
        self.0.push(Box::new(term));
    }
}

impl Criterion for Sum<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let mut totals = vec![0.0; points.nrows()];
        self.0.iter().for_each(|term| add_scaled(&mut totals, 1.0, &term.values(points)));
        totals
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        self.0.iter().map(|term| term.value_and_gradient(x, gradient)).sum()
    }
}

/// Holds a criterion's two methods to each other and to central differences.
#[cfg(test)]
#[track_caller]
pub(crate) fn assert_consistent(criterion: &dyn Criterion, x: &[f64]) {
    use crate::math::testing::{assert_close, assert_gradient};
    let value = |x: &[f64]| criterion.values(crate::model::single(x))[0];
    let mut gradient = vec![0.0; x.len()];
    assert_close(criterion.value_and_gradient(x, &mut gradient), value(x), 1e-8);
    assert_gradient(&gradient, x, value);
}

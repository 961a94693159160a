//! A GP's weighted average over settings of some of its axes, as a model of the other axes.

use ndarray::{Array2, ArrayView2};

use super::fixed::{FixedFeatures, all_with_fixed, with_fixed};
use super::gp::{Gp, Scaled};
use super::{Gaussian, GaussianWithGradient, Posterior};
use crate::math::linalg::{product, rows};
use crate::math::vector::{add_scaled, dot};

pub(crate) struct Averaged<'a> {
    pub gp: &'a Gp,
    /// Positions on the same few axes, with weights that add up to 1.
    settings: &'a [(FixedFeatures, f64)],
    /// The average's prior variance as a share of the signal's. The kernel must be stationary, but for
    /// the trends of tables, which are not part of this.
    own: f64,
}

impl<'a> Averaged<'a> {
    pub fn new(gp: &'a Gp, settings: &'a [(FixedFeatures, f64)]) -> Self {
        let mut averaged = Self { gp, settings, own: 0.0 };
        let anywhere = Array2::zeros((1, gp.covariance.length_scales.len()));
        let with = |(setting, weight): &(FixedFeatures, f64)| {
            weight * averaged.correlations(anywhere.view(), &averaged.scaled(anywhere.view(), setting))[[0, 0]]
        };
        averaged.own = settings.iter().map(with).sum::<f64>() - gp.covariance.trend_variance(&anywhere.row(0).to_vec());
        averaged
    }

    fn prior_variance(&self, x: &[f64]) -> f64 {
        self.own + self.gp.covariance.trend_variance(x)
    }

    fn scaled(&self, points: ArrayView2<f64>, setting: &[(usize, f64)]) -> Scaled {
        self.gp.covariance.scale(all_with_fixed(points, setting).view())
    }

    /// Of the averages at some points (rows) with the process at others (columns).
    fn correlations(&self, points: ArrayView2<f64>, others: &Scaled) -> Array2<f64> {
        let mut total = Array2::zeros((points.nrows(), others.count()));
        for (setting, weight) in self.settings {
            total.scaled_add(*weight, &self.gp.covariance.matrix(&self.scaled(points, setting), others));
        }
        total
    }

    pub fn means(&self, points: ArrayView2<f64>) -> Vec<f64> {
        rows(&self.correlations(points, &self.gp.points)).map(|row| self.gp.mean + dot(row, &self.gp.weights)).collect()
    }

    /// The posterior covariance of the process at each look (rows) with the average at each point.
    pub fn covariance_with(&self, looks: ArrayView2<f64>, points: ArrayView2<f64>) -> Array2<f64> {
        let (gp, looks) = (self.gp, self.gp.covariance.scale(looks));
        let whitened = product(self.correlations(points, &gp.points).view(), gp.cholesky_inverse.t());
        (self.correlations(points, &looks).t().as_standard_layout().into_owned()
            - product(gp.whiten(&looks).view(), whitened.t()))
            * gp.signal_variance
    }
}

impl Posterior for Averaged<'_> {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian> {
        let cross = self.correlations(points, &self.gp.points);
        let whitened = product(cross.view(), self.gp.cholesky_inverse.t());
        let belief = |((cross, whitened), x): ((&[f64], &[f64]), ndarray::ArrayView1<f64>)| {
            self.gp.believe(dot(cross, &self.gp.weights), self.prior_variance(&x.to_vec()) - dot(whitened, whitened))
        };
        rows(&cross).zip(rows(&whitened)).zip(points.rows()).map(belief).collect()
    }

    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient {
        let gp = self.gp;
        let (mut cross, mut columns) = (vec![0.0; gp.points.count()], Vec::new());
        for (setting, weight) in self.settings {
            let column = gp.covariance.column(&with_fixed(x, setting), &gp.points);
            add_scaled(&mut cross, *weight, &column.values);
            columns.push((column, *weight));
        }
        let gradient = |weights: &[f64], factor: f64| {
            let mut total = vec![0.0; x.len()];
            columns
                .iter()
                .for_each(|(column, weight)| add_scaled(&mut total, factor * weight, &column.gradient(weights)));
            self.settings[0].0.iter().for_each(|&(axis, _)| total[axis] = 0.0);
            total
        };
        let whitened = gp.whiten_one(&cross);
        let belief = gp.believe(dot(&cross, &gp.weights), self.prior_variance(x) - dot(&whitened, &whitened));
        let sd_gradient = gradient(&gp.unwhiten(&whitened), -gp.signal_variance / belief.sd);
        GaussianWithGradient { belief, mean_gradient: gradient(&gp.weights, 1.0), sd_gradient }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::{assert_close, assert_gradient};
    use crate::model::gp::tests::example;
    use crate::model::single;

    #[test]
    fn equals_the_average_of_the_joint_posterior() {
        let gp = example(10, 3, 1e-4);
        let settings = [(vec![(2, 0.1)], 0.25), (vec![(2, 0.8)], 0.75)];
        let (averaged, x, look) = (Averaged::new(&gp, &settings), [0.3, 0.6, 0.5], [0.4, 0.4, 0.7]);
        let (means, joint) = gp.joint(ndarray::array![[0.3, 0.6, 0.1], [0.3, 0.6, 0.8], look].view());
        let weights = ndarray::array![0.25, 0.75, 0.0];
        let sloped = averaged.predict_with_gradient(&x);
        assert_close(sloped.belief.mean, weights.dot(&ndarray::aview1(&means)), 1e-10);
        assert_close(sloped.belief.sd.powi(2), weights.dot(&joint.dot(&weights)), 1e-10);
        assert_close(averaged.covariance_with(single(&look), single(&x))[[0, 0]], joint.dot(&weights)[2], 1e-10);
        assert_gradient(&sloped.mean_gradient, &x, |x| averaged.means(single(x))[0]);
        assert_gradient(&sloped.sd_gradient, &x, |x| averaged.predict(single(x))[0].sd);
    }
}

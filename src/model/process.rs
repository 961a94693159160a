//! A GP as the acquisitions that look ahead need it: with its prior mean, its noise, and the
//! posterior covariances between points.

use ndarray::{Array2, ArrayView2};

use super::gp::{Gp, MIN_VARIANCE, Scaled};
use super::trend::Trend;
use super::{Gaussian, GaussianWithGradient, Posterior};
use crate::math::linalg::{product, rows};
use crate::math::vector::{add_scaled, dot};

#[derive(Clone)]
pub(crate) struct Process<'a> {
    /// Of the warped values less the trend.
    pub gp: Gp,
    pub trend: Option<Trend<'a>>,
    /// Where the noise varies: a model of the log of its variance, relative to the nugget.
    pub log_noise: Option<Gp>,
}

/// The posterior at some points, ready to be crossed with that at others.
pub(crate) struct JointPosterior {
    pub points: Array2<f64>,
    pub scaled: Scaled,
    /// `Gp::whiten` of the points.
    pub whitened: Array2<f64>,
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
}

impl JointPosterior {
    pub fn belief(&self, index: usize) -> Gaussian {
        Gaussian { mean: self.means[index], sd: self.variances[index].sqrt() }
    }
}

impl From<Gp> for Process<'_> {
    fn from(gp: Gp) -> Self {
        Self { gp, trend: None, log_noise: None }
    }
}

impl Process<'_> {
    fn trend_at(&self, x: &[f64]) -> f64 {
        self.trend.as_ref().map_or(0.0, |trend| trend.at(x))
    }

    /// The variance of the noise on a warped value here.
    pub fn noise(&self, x: &[f64]) -> f64 {
        self.gp.noise() * self.log_noise.as_ref().map_or(1.0, |model| model.mean_with_gradient(x).0.exp())
    }

    /// Adds a warped value; without one, the mean stays and only the variance falls.
    pub fn observe(&mut self, x: &[f64], value: Option<f64>) {
        let nugget = self.noise(x) / self.gp.signal_variance;
        self.gp.observe(x, value.map(|value| value - self.trend_at(x)), nugget);
    }

    pub fn mean_with_gradient(&self, x: &[f64]) -> (f64, Vec<f64>) {
        let (mean, mut gradient) = self.gp.mean_with_gradient(x);
        self.trend.iter().for_each(|trend| trend.add_gradient(x, &self.gp.covariance.unordered, &mut gradient));
        (mean + self.trend_at(x), gradient)
    }

    pub fn at(&self, points: ArrayView2<f64>) -> JointPosterior {
        let gp = &self.gp;
        let (scaled, points) = (gp.covariance.scale(points), points.as_standard_layout().into_owned());
        let cross = gp.covariance.matrix(&scaled, &gp.points);
        let whitened = product(cross.view(), gp.cholesky_inverse.t());
        let means = rows(&cross)
            .zip(rows(&points))
            .map(|(row, x)| gp.mean + dot(row, &gp.weights) + self.trend_at(x))
            .collect();
        let variance = |(row, own): (&[f64], f64)| gp.signal_variance * (own - dot(row, row)).max(MIN_VARIANCE);
        let variances = rows(&whitened).zip(gp.covariance.diagonal(&scaled)).map(variance).collect();
        JointPosterior { points, scaled, whitened, means, variances }
    }

    /// A row for each point of `a` and a column for each of `b`.
    pub fn covariance(&self, a: &JointPosterior, b: &JointPosterior) -> Array2<f64> {
        let mut covariance = self.gp.covariance.matrix(&a.scaled, &b.scaled);
        ndarray::linalg::general_mat_mul(
            -self.gp.signal_variance,
            &a.whitened,
            &b.whitened.t(),
            self.gp.signal_variance,
            &mut covariance,
        );
        covariance
    }

    /// The diagonal of `covariance`.
    pub fn paired_covariances(&self, a: &JointPosterior, b: &JointPosterior) -> Vec<f64> {
        let pair = |(index, (left, right)): (usize, (&[f64], &[f64]))| {
            let other = Scaled(b.scaled.0.column(index).to_owned().insert_axis(ndarray::Axis(1)));
            self.gp.signal_variance
                * (self.gp.covariance.column(&a.points.row(index).to_vec(), &other).values[0] - dot(left, right))
        };
        rows(&a.whitened).zip(rows(&b.whitened)).enumerate().map(pair).collect()
    }

    /// The chain rule: from a function's derivatives by the points' means and by each entry of their
    /// covariance, to its gradient by each point.
    pub fn pull_back(&self, at: &JointPosterior, by_mean: &[f64], by_covariance: &Array2<f64>) -> Vec<Vec<f64>> {
        let gp = &self.gp;
        let dl_dk = ((by_covariance + &by_covariance.t()) * gp.signal_variance).as_standard_layout().into_owned();
        let explained = product(product(dl_dk.view(), at.whitened.view()).view(), gp.cholesky_inverse.view());
        let gradient = |(index, (dl_dk, explained)): (usize, (&[f64], &[f64]))| {
            let x = &at.points.row(index).to_vec();
            let mut gradient = gp.covariance.column(x, &at.scaled).gradient(dl_dk);
            add_scaled(&mut gradient, -1.0, &gp.covariance.column(x, &gp.points).gradient(explained));
            add_scaled(&mut gradient, by_mean[index], &self.mean_with_gradient(x).1);
            gradient
        };
        rows(&dl_dk).zip(rows(&explained)).enumerate().map(gradient).collect()
    }

    /// Any surrogate of the GP's own values, such as a draw, with the trend put back.
    pub fn with_trend<S: Posterior>(&self, model: S) -> WithTrend<'_, S> {
        WithTrend { model, process: self }
    }

    fn raised(&self, mut beliefs: Vec<Gaussian>, points: ArrayView2<f64>) -> Vec<Gaussian> {
        if let Some(trend) = &self.trend {
            beliefs.iter_mut().zip(points.rows()).for_each(|(belief, x)| belief.mean += trend.at(&x.to_vec()));
        }
        beliefs
    }

    fn raised_with_gradient(&self, mut sloped: GaussianWithGradient, x: &[f64]) -> GaussianWithGradient {
        sloped.belief.mean += self.trend_at(x);
        self.trend
            .iter()
            .for_each(|trend| trend.add_gradient(x, &self.gp.covariance.unordered, &mut sloped.mean_gradient));
        sloped
    }
}

impl Posterior for Process<'_> {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian> {
        self.raised(self.gp.predict(points), points)
    }

    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient {
        self.raised_with_gradient(self.gp.predict_with_gradient(x), x)
    }
}

pub(crate) struct WithTrend<'a, S> {
    model: S,
    process: &'a Process<'a>,
}

impl<S: Posterior> Posterior for WithTrend<'_, S> {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian> {
        self.process.raised(self.model.predict(points), points)
    }

    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient {
        self.process.raised_with_gradient(self.model.predict_with_gradient(x), x)
    }
}

//! A whole function drawn from a GP's posterior (Wilson and others, 2020): a draw from the prior, as
//! a sum of random waves, plus the kernel-weighted correction that makes it agree with the data.

use std::cell::RefCell;
use std::collections::HashMap;
use std::f64::consts::{PI, TAU};

use ndarray::{Array2, ArrayView2};

use super::{Gp, Kernel};
use crate::math::linalg::{Cholesky, product, rows};
use crate::math::random::{Stream, digest};
use crate::math::vector::{add_scaled, dot};
use crate::model::{Gaussian, GaussianWithGradient, Posterior};

const WAVES: usize = 512;

/// As a surrogate it is certain: its mean is the drawn function.
pub(crate) struct Path<'a> {
    gp: &'a Gp,
    /// A row for each axis and a column for each wave, for scaled points; 0 along unordered axes.
    frequencies: Array2<f64>,
    /// Each wave's scale of frequency, phase and amplitude.
    rates: Vec<f64>,
    phases: Vec<f64>,
    amplitudes: Vec<f64>,
    /// Each choice is a direction of its own. Its angles are drawn when it is first met.
    choices: RefCell<HashMap<u64, Vec<f64>>>,
    seed: u64,
    weights: Vec<f64>,
}

/// Every kernel here is a mixture of Gaussians; this draws the frequency scale of one of them.
fn rate(kernel: Kernel, stream: &mut Stream) -> f64 {
    match kernel {
        Kernel::Rbf => 1.0,
        Kernel::Matern52 => (2.5 / stream.gamma(2.5)).sqrt(),
        Kernel::Matern32 => (1.5 / stream.gamma(1.5)).sqrt(),
        Kernel::Matern12 => (0.5 / stream.gamma(0.5)).sqrt(),
        Kernel::RationalQuadratic(alpha) => (stream.gamma(alpha) / alpha).sqrt(),
        Kernel::PowerExponential(power) => {
            // A positive stable variable, by Kanter's formula (1975).
            let (a, angle) = (power / 2.0, stream.between(1e-9, PI));
            let tail = (((1.0 - a) * angle).sin() / stream.gamma(1.0)).powf((1.0 - a) / a);
            (2.0 * (a * angle).sin() / angle.sin().powf(a.recip()) * tail).sqrt()
        }
    }
    .min(1e8)
}

impl<'a> Path<'a> {
    /// `None` for a model with a quadratic trend, which no sum of waves can draw.
    pub fn new(gp: &'a Gp, stream: &mut Stream) -> Option<Self> {
        let covariance = &gp.covariance;
        if covariance.quadratic != 0.0 {
            return None;
        }
        let rates: Vec<f64> = (0..WAVES).map(|_| rate(covariance.kernel, stream)).collect();
        let frequency =
            |(axis, wave): (usize, usize)| if covariance.unordered[axis] { 0.0 } else { rates[wave] * stream.normal() };
        let frequencies = Array2::from_shape_fn((covariance.length_scales.len(), WAVES), frequency);
        let phases = (0..WAVES).map(|_| stream.between(0.0, TAU)).collect();
        let amplitudes =
            (0..WAVES).map(|_| (2.0 * gp.signal_variance * stream.gamma(1.0) / WAVES as f64).sqrt()).collect();
        let (choices, seed, weights) = (RefCell::default(), stream.bits(), gp.weights.clone());
        let mut path = Self { gp, frequencies, rates, phases, amplitudes, choices, seed, weights };

        // Whitened, the observations have the covariance I. What the prior leaves of that is noise.
        let prior: Vec<f64> = (0..gp.points.count()).map(|index| path.prior(&gp.points.point(index))).collect();
        let signal_variance = product(gp.whiten(&gp.points).t(), gp.cholesky_inverse.t());
        let noise = |jitter: f64| {
            Cholesky::new(Array2::<f64>::eye(signal_variance.nrows()) * (1.0 + jitter) - &signal_variance)
        };
        let noise = [1e-8, 1e-5, 1e-2].into_iter().find_map(noise)?;
        let normals = stream.normals(signal_variance.nrows());
        let mut seen = gp.whiten_one(&prior);
        seen.iter_mut()
            .zip(rows(noise.lower()))
            .for_each(|(seen, row)| *seen += gp.signal_variance.sqrt() * dot(row, &normals));
        add_scaled(&mut path.weights, -1.0, &gp.unwhiten(&seen));
        Some(path)
    }

    fn angles(&self, u: &[f64]) -> Vec<f64> {
        let mut angles = self.phases.clone();
        for (axis, frequencies) in rows(&self.frequencies).enumerate() {
            if !self.gp.covariance.unordered[axis] {
                add_scaled(&mut angles, u[axis], frequencies);
                continue;
            }
            let choice = digest([axis as u64, u[axis].to_bits()]);
            let draw = || {
                Stream::new(self.seed, "choice", choice)
                    .normals(WAVES)
                    .iter()
                    .zip(&self.rates)
                    .map(|(z, rate)| z * rate)
                    .collect()
            };
            let reach = 0.5f64.sqrt() / self.gp.covariance.length_scales[axis];
            add_scaled(&mut angles, reach, self.choices.borrow_mut().entry(choice).or_insert_with(draw));
        }
        angles
    }

    fn prior(&self, u: &[f64]) -> f64 {
        self.angles(u).iter().zip(&self.amplitudes).map(|(angle, amplitude)| amplitude * angle.cos()).sum()
    }
}

fn certain(mean: f64) -> Gaussian {
    Gaussian { mean, sd: f64::MIN_POSITIVE }
}

impl Posterior for Path<'_> {
    fn predict(&self, points: ArrayView2<f64>) -> Vec<Gaussian> {
        let Gp { covariance, mean, .. } = self.gp;
        let scaled = covariance.scale(points);
        let cross = covariance.matrix(&scaled, &self.gp.points);
        rows(&cross)
            .enumerate()
            .map(|(index, row)| certain(mean + self.prior(&scaled.point(index)) + dot(row, &self.weights)))
            .collect()
    }

    fn predict_with_gradient(&self, x: &[f64]) -> GaussianWithGradient {
        let covariance = &self.gp.covariance;
        let column = covariance.column(x, &self.gp.points);
        let (sines, cosines): (Vec<f64>, Vec<f64>) =
            self.angles(&covariance.scale_one(x)).iter().map(|angle| angle.sin_cos()).unzip();
        let slopes: Vec<f64> = sines.iter().zip(&self.amplitudes).map(|(sine, amplitude)| sine * amplitude).collect();
        let mut mean_gradient = column.gradient(&self.weights);
        let slopes =
            rows(&self.frequencies).zip(&covariance.length_scales).map(|(own, length)| dot(own, &slopes) / length);
        add_scaled(&mut mean_gradient, -1.0, &covariance.unturned(slopes.collect()));
        let belief = certain(self.gp.mean + dot(&cosines, &self.amplitudes) + dot(&column.values, &self.weights));
        GaussianWithGradient { belief, mean_gradient, sd_gradient: vec![0.0; x.len()] }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::math::testing::{assert_close, assert_gradient};
    use crate::model::gp::{Covariance, TrainingSet};
    use crate::model::single;
    use crate::model::warp::Warp;

    fn model(kernel: Kernel) -> Gp {
        let sample =
            TrainingSet::new(array![[0.1, 0.25], [0.5, 0.75], [0.8, 0.25]], &[0.3, -1.0, 0.8], &[Warp::IDENTITY]);
        Gp::new(&sample, Covariance { unordered: vec![false, true], ..Covariance::new(kernel, vec![0.4, 1.5]) }, 0.1)
            .unwrap()
    }

    #[test]
    fn draws_have_the_posterior_mean_and_covariance_under_every_kernel() {
        const DRAWS: usize = 1200;
        let at = array![[0.12, 0.25], [0.35, 0.25], [0.35, 0.75]];
        let kernels = [Kernel::Matern52, Kernel::Matern32, Kernel::Matern12, Kernel::Rbf];
        for kernel in kernels.into_iter().chain([Kernel::RationalQuadratic(0.7), Kernel::PowerExponential(1.3)]) {
            let (gp, mut stream) = (model(kernel), Stream::new(1, "test", 0));
            let (mean, covariance) = gp.joint(at.view());
            let draw = |_| {
                Path::new(&gp, &mut stream)
                    .unwrap()
                    .predict(at.view())
                    .iter()
                    .zip(&mean)
                    .map(|(f, m)| f.mean - m)
                    .collect()
            };
            let errors: Vec<Vec<f64>> = (0..DRAWS).map(draw).collect();
            for ((i, j), expected) in covariance.indexed_iter() {
                let scale = (covariance[[i, i]] * covariance[[j, j]]).sqrt() * DRAWS as f64;
                let found: f64 = errors.iter().map(|error| error[i] * error[j]).sum();
                assert!((found - expected * DRAWS as f64).abs() < 0.14 * scale, "{kernel:?} at {i}, {j}");
            }
        }
    }

    #[test]
    fn the_gradient_matches_central_differences() {
        let gp = model(Kernel::Matern52);
        let path = Path::new(&gp, &mut Stream::new(1, "test", 0)).unwrap();
        let (sloped, value) =
            (path.predict_with_gradient(&[0.3, 0.75]), |x: &[f64]| path.predict(single(&[x[0], 0.75]))[0].mean);
        assert_close(sloped.belief.mean, value(&[0.3]), 1e-12);
        assert_gradient(&sloped.mean_gradient[..1], &[0.3], value);
    }
}

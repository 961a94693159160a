//! The covariance of the fitted point in the cube.
//!
//! With the curvature A = a Jᵀ J + P and the variance of the gradient B = b Jᵀ J + Q, it is A⁻¹ B A⁻¹. P and Q come from
//! the priors. For plain squares a = 1 and b = s², which gives s² (Jᵀ J)⁻¹. For a robust loss with the influence ψ, a is
//! the mean of ψ′ and b the variance of ψ (Huber, Robust Statistics, section 7.6).

use ndarray::{Array1, Array2, Axis};

use super::runs::Runs;
use super::slopes::Slopes;
use crate::math::linalg::eigen;
use crate::math::normal;
use crate::trial::Misfit;
use crate::trial::misfit::{Loss, OUTLIER};

/// A singular value below this share of the largest is 0 to within the model's own error.
const SINGULAR: f64 = 3e-5;
/// Where nearly every residual is an outlier to the loss, the mean of ψ′ is too small to divide by.
const LEAST_CURVATURE: f64 = 0.02;
/// A known sigma is as good as a scatter with so many degrees of freedom.
const KNOWN: usize = 1_000_000;

/// A prior as one more residual.
pub(super) struct PriorRow {
    pub residual: f64,
    pub slopes: Array1<f64>,
    /// The residual's standard deviation.
    pub sd: f64,
}

pub(super) struct Covariance {
    /// Its square root: each column is one independent standard error.
    pub errors: Array2<f64>,
    /// The residuals less the parameters that they determine.
    pub freedom: usize,
    /// The degrees of freedom with which the scale of the errors is known, if it is.
    pub certainty: Option<usize>,
    /// The directions that diagonalize A, as columns, and whether the data and the priors see each.
    directions: Array2<f64>,
    is_seen: Vec<bool>,
    /// A⁻¹ is this times its transpose.
    root: Array2<f64>,
    /// What the program's own noise or rounding adds to A, in the coordinates in which A is the identity.
    blur: Array2<f64>,
    /// Half the loss's gradient, and the gain in loss that counts as one standard error.
    gradient: Array1<f64>,
    unit_gain: f64,
}

/// The means of ψ′, of its square, and of ψ², over the residuals.
#[derive(Default)]
struct Moments {
    slope: f64,
    squared_slope: f64,
    influence: f64,
}

impl Moments {
    fn add(&mut self, (influence, slope): (f64, f64), share: f64) {
        self.slope += share * slope;
        self.squared_slope += share * slope * slope;
        self.influence += share * influence * influence;
    }

    /// If so large a share of the residuals were standard normal, and the rest told nothing.
    fn normal(loss: Loss, share: f64) -> Moments {
        let mut moments = Moments::default();
        for z in (-800..800).map(|step| (f64::from(step) + 0.5) / 100.0) {
            moments.add(loss.influence(z), share * normal::pdf(z) / 100.0);
        }
        moments
    }
}

fn outer(vector: &Array1<f64>) -> Array2<f64> {
    vector.view().insert_axis(Axis(1)).dot(&vector.view().insert_axis(Axis(0)))
}

impl Covariance {
    pub fn of(misfit: &Misfit, experiments: &[Runs], slopes: &[Slopes], priors: &[PriorRow]) -> Option<Covariance> {
        let (loss, is_absolute) = misfit.fit().map_or((Loss::Squares, false), |fit| (fit.loss, fit.is_absolute));
        let count: usize = experiments.iter().map(|runs| runs.scatters.len()).sum();
        let size = slopes[0].jacobian.ncols();
        let (mut information, mut gradient) = (Array2::<f64>::zeros((size, size)), Array1::<f64>::zeros(size));
        let (mut moments, mut outliers) = (Moments::default(), 0.0);
        for (runs, slopes) in experiments.iter().zip(slopes) {
            let mut influences = Vec::new();
            for (residual, scatter) in runs.centre.residuals.iter().zip(&runs.scatters) {
                let (influence, slope) = loss.influence(residual / scatter);
                influences.push(scatter * influence);
                moments.add((runs.weight.sqrt() * scatter * influence, slope), 1.0 / count as f64);
                outliers += f64::from(loss != Loss::Squares && residual.abs() > OUTLIER * scatter);
            }
            information.scaled_add(runs.weight, &slopes.jacobian.t().dot(&slopes.jacobian));
            gradient.scaled_add(runs.weight, &Array1::from(influences).dot(&slopes.jacobian));
        }
        if is_absolute {
            moments = Moments::normal(loss, 1.0 - outliers / count as f64);
        }
        let slope = moments.slope.max(LEAST_CURVATURE);
        let mut curvature = &information * slope;
        for prior in priors {
            curvature += &outer(&prior.slopes);
            gradient.scaled_add(prior.residual, &prior.slopes);
        }

        let largest = information.diag().fold(f64::MIN_POSITIVE, |most, entry| most.max(slope * entry));
        let units = curvature.diag().mapv(|entry| entry.max(SINGULAR * SINGULAR * largest).sqrt());
        let (squares, vectors) = eigen(&(&curvature / &outer(&units)))?;
        let floor = SINGULAR * SINGULAR * squares[size - 1].max(f64::MIN_POSITIVE);
        let is_seen: Vec<bool> = squares.iter().map(|square| *square > floor).collect();
        let directions = &vectors / &units.view().insert_axis(Axis(1));
        let root = &directions / &squares.mapv(|square| square.max(floor).sqrt());

        let whitened: Vec<Array1<f64>> = priors.iter().map(|prior| prior.slopes.dot(&root)).collect();
        let by_priors: f64 = whitened.iter().map(|row| row.dot(row)).sum();
        let by_data = (is_seen.iter().filter(|is_seen| **is_seen).count() as f64 - by_priors).max(0.0);
        let freedom = count.saturating_sub(by_data.round() as usize);
        let correction = 1.0 + by_data / count as f64 * (moments.squared_slope / (slope * slope) - 1.0).max(0.0);
        let inflation = if is_absolute { 1.0 } else { correction.powi(2) * count as f64 / freedom.max(1) as f64 };
        let variance = inflation * moments.influence / slope;
        let mut middle = Array2::eye(size) * variance;
        for (prior, row) in priors.iter().zip(&whitened) {
            middle.scaled_add(prior.sd * prior.sd - variance, &outer(row));
        }
        let (spreads, turns) =
            if priors.is_empty() { (middle.diag().to_owned(), Array2::eye(size)) } else { eigen(&middle)? };
        let mut blur = Array2::zeros((size, size));
        for (runs, slopes) in experiments.iter().zip(slopes) {
            let factors = root.t().dot(&slopes.factors);
            // Each change has the noise of its own run, and all share that of the answer's.
            let spread = factors.dot(&factors.t()) + outer(&factors.sum_axis(Axis(1)));
            blur.scaled_add(runs.weight * slope * slopes.noise * runs.scatters.len() as f64, &spread);
        }
        let noise = slopes.iter().map(|slopes| slopes.noise).sum::<f64>() / slopes.len() as f64;
        Some(Covariance {
            errors: root.dot(&(turns * spreads.mapv(|spread| spread.max(0.0).sqrt()))),
            freedom,
            certainty: if is_absolute { Some(KNOWN) } else { (freedom > 0).then_some(freedom) },
            root,
            blur,
            directions,
            is_seen,
            gradient,
            unit_gain: variance + size as f64 * noise + 1e-12 * largest,
        })
    }

    /// Whether a value with these slopes stays as it is along every direction that nothing determines.
    pub fn determines(&self, slopes: &Array1<f64>) -> bool {
        let parts = slopes.dot(&self.directions).pow2();
        let unseen: f64 = parts.iter().zip(&self.is_seen).filter(|(_, is_seen)| !**is_seen).map(|(part, _)| part).sum();
        unseen < 1e-4 * parts.sum()
    }

    /// The share of what the data seem to say of a value that is only noise in the slopes.
    pub fn blur(&self, slopes: &Array1<f64>) -> f64 {
        let parts = slopes.dot(&self.root);
        parts.dot(&self.blur.dot(&parts)) / parts.dot(&parts)
    }

    /// The unit vector of a value's independent errors, whose inner products are the correlations. An exact fit has
    /// no errors, and takes the directions that they would have.
    pub fn shape(&self, slopes: &Array1<f64>) -> Array1<f64> {
        let errors = slopes.dot(&self.errors);
        let parts = if errors.dot(&errors).is_normal() { errors } else { slopes.dot(&self.root) };
        &parts / parts.dot(&parts).sqrt()
    }

    /// Whether a Gauss-Newton step along the free axes would go less than half a standard error.
    pub fn is_near_minimum(&self, is_free: &[bool]) -> bool {
        let gradient =
            Array1::from_iter(self.gradient.iter().zip(is_free).map(|(slope, is_free)| slope * f64::from(*is_free)));
        gradient.dot(&self.root).pow2().sum() <= 0.25 * self.unit_gain
    }
}

//! What a GP is fitted to: values, and perhaps derivatives, under each candidate warp.

use ndarray::{Array2, ArrayView2, s};

use crate::math::linalg::{rows, stack};
use crate::model::warp::Warp;

/// A derivative enters as a central difference of the process over twice this step, so that one
/// set of formulas serves values and derivatives alike.
const STEP: f64 = 1e-3;
/// The variance, as a share of the signal's, that covers that difference's rounding and truncation.
const SLOPE_FLOOR: f64 = 2e-9;

/// An observed derivative at one of the sample's points, along any direction.
#[derive(Clone, Debug)]
pub(crate) struct Slope {
    pub row: usize,
    pub direction: Vec<f64>,
    pub value: f64,
}

/// The observations under one warp.
#[derive(Clone, Debug)]
pub(super) struct Target {
    pub warp: Warp,
    pub values: Vec<f64>,
    /// For each observation, its term in the warp's log Jacobian.
    pub log_slopes: Vec<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct TrainingSet {
    /// The points with a value, then a pair of points for each derivative.
    pub points: Array2<f64>,
    /// How many points have a value.
    pub count: usize,
    pub(super) targets: Vec<Target>,
    /// Each value's noise variance relative to the nugget; `None` for equal ones.
    noise_weights: Option<Vec<f64>>,
    /// The warped noise variance at a weight of 1, where it is known.
    pub(super) known_noise: Option<f64>,
    /// The values are known to be noisy, by whatever amount.
    pub noisy: bool,
    /// The axes of fidelities, along which the function is expected to change little.
    pub fidelities: Vec<usize>,
    /// The nugget may fall nearly to rounding, as no other model will find the last digits.
    pub fine: bool,
    pub sources: Option<super::Sources>,
}

impl TrainingSet {
    pub fn new(points: Array2<f64>, values: &[f64], warps: &[Warp]) -> Self {
        let target = |&warp: &Warp| Target {
            warp,
            values: values.iter().map(|&value| warp.apply(value)).collect(),
            log_slopes: values.iter().map(|&value| warp.slope(value).ln()).collect(),
        };
        let targets = warps.iter().map(target).collect();
        Self {
            count: points.nrows(),
            points,
            targets,
            noise_weights: None,
            known_noise: None,
            noisy: false,
            fidelities: Vec::new(),
            fine: false,
            sources: None,
        }
    }

    /// Adds derivatives of the unwarped `values`.
    pub fn with_slopes(mut self, values: &[f64], slopes: &[Slope]) -> Self {
        let mut points: Vec<Vec<f64>> = rows(&self.points).map(<[f64]>::to_vec).collect();
        for Slope { row, direction, value } in slopes {
            let length = direction.iter().map(|part| part * part).sum::<f64>().sqrt();
            for step in [STEP / length, -STEP / length] {
                points.push(points[*row].iter().zip(direction).map(|(x, part)| x + step * part).collect());
            }
            for target in &mut self.targets {
                let stretch = target.warp.slope(values[*row]);
                target.values.push(stretch * value / length);
                target.log_slopes.push(stretch.ln());
            }
        }
        self.points = stack(points, self.points.ncols());
        self
    }

    /// Makes the values' noise variances proportional to these weights.
    pub fn with_noise_weights(mut self, weights: Vec<f64>) -> Self {
        self.noise_weights = Some(weights);
        self
    }

    /// Fixes the noise at these standard deviations of the unwarped values. The warp must be linear.
    pub fn with_known_noise(mut self, deviations: &[f64]) -> Self {
        let stretch = self.targets[0].warp.slope(0.0);
        let variances: Vec<f64> = deviations.iter().map(|sd| (sd * stretch).powi(2)).collect();
        let level = variances.iter().sum::<f64>() / variances.len() as f64;
        if !level.is_normal() {
            return self;
        }
        self.known_noise = Some(level);
        self.with_noise_weights(variances.iter().map(|variance| (variance / level).max(1e-6)).collect())
    }

    /// The observations that a fit of hyperparameters needs: at most `most` of the values, evenly
    /// spaced in the sample's order, and the first derivatives up to as many again.
    pub fn thinned(&self, most: usize) -> Self {
        let kept = self.count.min(most);
        let values: Vec<usize> = (0..kept).map(|index| index * self.count / kept).collect();
        let slopes = self.count..self.observations().min(self.count + most);
        let observations: Vec<usize> = values.iter().copied().chain(slopes.clone()).collect();
        let points: Vec<usize> = values.iter().copied().chain(self.count..self.count + 2 * slopes.len()).collect();
        let pick = |all: &[f64], indices: &[usize]| indices.iter().map(|&index| all[index]).collect::<Vec<f64>>();
        let target = |target: &Target| Target {
            warp: target.warp,
            values: pick(&target.values, &observations),
            log_slopes: pick(&target.log_slopes, &observations),
        };
        Self {
            points: self.points.select(ndarray::Axis(0), &points),
            count: kept,
            targets: self.targets.iter().map(target).collect(),
            noise_weights: self.noise_weights.as_ref().map(|weights| pick(weights, &values)),
            fidelities: self.fidelities.clone(),
            sources: self.sources.clone(),
            ..*self
        }
    }

    /// The values, then the derivatives.
    pub fn observations(&self) -> usize {
        self.count + (self.points.nrows() - self.count) / 2
    }

    pub(super) fn noise_weight(&self, observation: usize) -> f64 {
        self.noise_weights.as_ref().and_then(|weights| weights.get(observation)).copied().unwrap_or(1.0)
    }

    /// Turns the points' correlations into the observations', noise included: D K Dᵀ + noise.
    pub(super) fn observe(&self, matrix: Array2<f64>, nugget: f64) -> Array2<f64> {
        let mut matrix = match self.points.nrows() == self.count {
            true => matrix,
            false => self.difference(self.difference(matrix.view()).t()),
        };
        for (index, entry) in matrix.diag_mut().iter_mut().enumerate() {
            *entry += nugget * self.noise_weight(index) + if index < self.count { 0.0 } else { SLOPE_FLOOR };
        }
        matrix
    }

    /// A Dᵀ: from a column for each point to a column for each observation.
    fn difference(&self, matrix: ArrayView2<f64>) -> Array2<f64> {
        let count = self.count;
        let mut result = Array2::zeros((matrix.nrows(), self.observations()));
        result.slice_mut(s![.., ..count]).assign(&matrix.slice(s![.., ..count]));
        let change = &matrix.slice(s![.., count..;2]) - &matrix.slice(s![.., count + 1..;2]);
        result.slice_mut(s![.., count..]).scaled_add(0.5 / STEP, &change);
        result
    }

    /// A D: from a column for each observation to a column for each point.
    pub(super) fn spread(&self, matrix: Array2<f64>) -> Array2<f64> {
        let count = self.count;
        if self.points.nrows() == count {
            return matrix;
        }
        let mut result = Array2::zeros((matrix.nrows(), self.points.nrows()));
        result.slice_mut(s![.., ..count]).assign(&matrix.slice(s![.., ..count]));
        result.slice_mut(s![.., count..;2]).scaled_add(0.5 / STEP, &matrix.slice(s![.., count..]));
        result.slice_mut(s![.., count + 1..;2]).scaled_add(-0.5 / STEP, &matrix.slice(s![.., count..]));
        result
    }

    /// Dᵀ A D for a symmetric A.
    pub(super) fn spread_both(&self, matrix: Array2<f64>) -> Array2<f64> {
        if self.points.nrows() == self.count { matrix } else { self.spread(self.spread(matrix).reversed_axes()) }
    }
}

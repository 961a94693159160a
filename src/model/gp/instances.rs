//! A GP over settings and instances. With k the Matérn kernel of two settings, and δ = 1 on the same instance, two
//! runs have the covariance  s k + a δ + b k δ,  plus noise: a shared effect, each instance's level, and an interaction of the two.
//! The shared effect also has a main effect for each parameter, Σ ωⱼ / (1 + (Δⱼ / λ)²), as those take few runs to learn.

use std::cell::OnceCell;

use ndarray::{Array2, ArrayView2};
use serde::{Deserialize, Serialize};

use super::{Covariance, Kernel, Scaled};
use crate::math::linalg::{Cholesky, product_with_lower, rows, rows_mut};
use crate::math::minimize::{Effort, minimize};
use crate::math::vector::{add_scaled, dot, vectorized};
use crate::model::Gaussian;

/// The medians of s, a, b and the noise's variance under their log-normal priors, for standardized values.
const TYPICAL: [f64; 4] = [0.3, 0.5, 0.05, 0.02];
const TYPICAL_LENGTH: f64 = 0.3;
const AMPLITUDE_SD: f64 = 1.5;
const BOUNDS: (f64, f64) = (-12.0, 6.0);
/// The prior's variance of all the parameters' own effects together.
const MAIN_EFFECTS: f64 = 0.2;
/// A result further from the model than this many standard deviations counts less (Huber, 1964).
const HUBER: f64 = 1.3;

/// Runs, with their values standardized.
pub(crate) struct Runs {
    pub points: Array2<f64>,
    pub unordered: Vec<bool>,
    pub instances: Vec<usize>,
    pub values: Vec<f64>,
}

/// The logarithms of s, a, b, the noise's variance, the length scales, each ω, and λ.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct InstanceHyper(Vec<f64>);

/// A sharpness at which two choices share nothing.
const APART: f64 = 1e14;

struct MainEffects {
    variances: Vec<f64>,
    /// 1 / λ² for each axis.
    sharpness: Vec<f64>,
    /// The runs' points, an axis in each row.
    columns: Array2<f64>,
}

impl MainEffects {
    /// Half the prior variance of the difference between two settings.
    fn apart(&self, a: &[f64], b: &[f64]) -> f64 {
        (0..a.len())
            .map(|j| self.variances[j] * (1.0 - (1.0 + self.sharpness[j] * (a[j] - b[j]).powi(2)).recip()))
            .sum()
    }
}

vectorized! {
    /// Adds `factor` times the covariance of `x` with the first `out.len()` runs.
    fn add_effects(effects: &MainEffects, x: &[f64], factor: f64, out: &mut [f64]) {
        for (axis, column) in rows(&effects.columns).enumerate() {
            let (variance, sharpness, own) = (factor * effects.variances[axis], effects.sharpness[axis], x[axis]);
            for (sum, other) in out.iter_mut().zip(column) {
                *sum += variance / (1.0 + sharpness * (own - other) * (own - other));
            }
        }
    }
}

impl InstanceHyper {
    pub fn initial(unordered: &[bool]) -> Self {
        let size = unordered.len() as f64;
        let lengths = unordered.iter().map(|own| TYPICAL_LENGTH * size.sqrt() * (1.0 + f64::from(*own)));
        let effects = unordered.iter().map(|_| MAIN_EFFECTS / size).chain([TYPICAL_LENGTH]);
        Self(TYPICAL.into_iter().chain(lengths).chain(effects).map(f64::ln).collect())
    }

    /// Whether values read from a file can be used for this many axes.
    pub fn suits(&self, dimensions: usize) -> bool {
        self.0.len() == 5 + 2 * dimensions && self.0.iter().all(|own| (BOUNDS.0..=BOUNDS.1).contains(own))
    }

    fn amplitudes(&self) -> [f64; 4] {
        [0, 1, 2, 3].map(|index| self.0[index].exp())
    }

    fn covariance(&self, runs: &Runs) -> Covariance {
        let lengths = self.0[4..][..runs.unordered.len()].iter().map(|length| length.exp()).collect();
        Covariance { unordered: runs.unordered.clone(), ..Covariance::new(Kernel::Matern52, lengths) }
    }

    fn main_effects(&self, runs: &Runs) -> MainEffects {
        let mut variances: Vec<f64> = self.0[4 + runs.unordered.len()..].iter().map(|own| own.exp()).collect();
        let sharpness = variances.pop().unwrap_or(1.0).powi(-2);
        let sharpness = runs.unordered.iter().map(|own| if *own { APART } else { sharpness }).collect();
        MainEffects { variances, sharpness, columns: runs.points.t().as_standard_layout().into_owned() }
    }

    fn factor(&self, runs: &Runs, mut matrix: Array2<f64>) -> Option<Cholesky> {
        let ([shared, level, interaction, noise], effects) = (self.amplitudes(), self.main_effects(runs));
        for (index, row) in rows_mut(&mut matrix).enumerate() {
            for (entry, other) in row.iter_mut().zip(&runs.instances) {
                *entry = shared * *entry + f64::from(*other == runs.instances[index]) * (level + interaction * *entry);
            }
            add_effects(&effects, &runs.points.row(index).to_vec(), 1.0, &mut row[..=index]);
            row[index] += noise;
        }
        Cholesky::new(matrix)
    }

    /// The negative log likelihood, and its gradient.
    fn cost(&self, runs: &Runs, gradient: &mut [f64]) -> Option<f64> {
        let (covariance, [shared, level, interaction, noise]) = (self.covariance(runs), self.amplitudes());
        let points = covariance.scale(runs.points.view());
        let (matrix, slopes) = covariance.matrix_sloped(&points);
        let factor = self.factor(runs, matrix.clone())?;
        let (alpha, inverse) = (factor.solve(&runs.values), factor.inverse());
        let (mut dl_dk, mut weights, effects) =
            (vec![0.0; alpha.len()], vec![0.0; alpha.len()], self.main_effects(runs));
        for (i, ((inverse, matrix), slopes)) in rows(&inverse).zip(rows(&matrix)).zip(rows(&slopes)).enumerate() {
            for j in 0..=i {
                let weight = (inverse[j] - alpha[i] * alpha[j]) * if i == j { 0.5 } else { 1.0 };
                let same = f64::from(runs.instances[i] == runs.instances[j]);
                let parts =
                    [shared * matrix[j], same * level, same * interaction * matrix[j], f64::from(i == j) * noise];
                gradient.iter_mut().zip(parts).for_each(|(slope, part)| *slope += weight * part);
                (dl_dk[j], weights[j]) = (-2.0 * weight * (shared + same * interaction) * slopes[j], weight);
            }
            for (axis, x) in rows(&effects.columns).enumerate() {
                let near: Vec<f64> =
                    x[..=i].iter().map(|own| (1.0 + effects.sharpness[axis] * (own - x[i]).powi(2)).recip()).collect();
                let bent: Vec<f64> = near.iter().map(|near| 2.0 * near * (1.0 - near)).collect();
                gradient[4 + runs.unordered.len() + axis] += effects.variances[axis] * dot(&near, &weights);
                gradient[self.0.len() - 1] += effects.variances[axis] * dot(&bent, &weights);
            }
            for (axis, u) in rows(&points.0).enumerate() {
                let apart = covariance.length_scales[axis].powi(-2);
                let others = dl_dk[..i].iter().zip(u);
                gradient[4 + axis] += match runs.unordered[axis] {
                    true => others.map(|(pull, other)| if *other == u[i] { 0.0 } else { pull * apart }).sum::<f64>(),
                    false => others.map(|(pull, other)| pull * (other - u[i]).powi(2)).sum(),
                };
            }
        }
        Some(0.5 * (dot(&alpha, &runs.values) + factor.log_determinant()))
    }

    /// The posterior mode, from here.
    pub fn fitted(&self, runs: &Runs) -> Self {
        let (prior, bounds) = (Self::initial(&runs.unordered), vec![BOUNDS; self.0.len()]);
        let found = minimize(&self.0, &bounds, 0.5, Effort { evaluations: 20, gain: 0.05 }, |x, gradient| {
            let mut cost = Self(x.to_vec()).cost(runs, gradient).unwrap_or(f64::NAN);
            for (index, slope) in gradient.iter_mut().enumerate() {
                let sd = if (4..4 + runs.unordered.len()).contains(&index) { 1.0 } else { AMPLITUDE_SD };
                cost += 0.5 * ((x[index] - prior.0[index]) / sd).powi(2);
                *slope += (x[index] - prior.0[index]) / (sd * sd);
            }
            cost
        });
        Self(found.x)
    }
}

pub(crate) struct InstanceGp {
    covariance: Covariance,
    amplitudes: [f64; 4],
    effects: MainEffects,
    points: Scaled,
    instances: Vec<usize>,
    factor: Cholesky,
    cholesky_inverse: OnceCell<Array2<f64>>,
    alpha: Vec<f64>,
}

impl InstanceGp {
    pub fn new(runs: &Runs, hyper: &InstanceHyper) -> Option<Self> {
        let covariance = hyper.covariance(runs);
        let points = covariance.scale(runs.points.view());
        let factor = hyper.factor(runs, covariance.matrix(&points, &points))?;
        let (alpha, instances) = (factor.solve(&runs.values), runs.instances.clone());
        Some(Self {
            covariance,
            amplitudes: hyper.amplitudes(),
            effects: hyper.main_effects(runs),
            points,
            instances,
            factor,
            cholesky_inverse: OnceCell::new(),
            alpha,
        })
    }

    pub fn length_scales(&self) -> &[f64] {
        &self.covariance.length_scales
    }

    /// Takes other values at the same runs.
    pub fn refit(&mut self, values: &[f64]) {
        self.alpha = self.factor.solve(values);
    }

    pub fn mean(&self, x: &[f64], instance: usize) -> f64 {
        let ([shared, level, interaction, _], near) = (self.amplitudes, self.covariance.column(x, &self.points).values);
        let part =
            |(own, near): (&usize, f64)| shared * near + f64::from(*own == instance) * (level + interaction * near);
        dot(&self.instances.iter().zip(near).map(part).collect::<Vec<_>>(), &self.alpha) + self.main_effect(x)
    }

    fn main_effect(&self, x: &[f64]) -> f64 {
        let mut near = vec![0.0; self.alpha.len()];
        add_effects(&self.effects, x, 1.0, &mut near);
        dot(&near, &self.alpha)
    }

    /// Pulls in the values that lie far from the fit, as a loss of Huber's would.
    pub fn resist_outliers(&mut self, values: &[f64]) {
        let (noise, mut pulled) = (self.amplitudes[3], values.to_vec());
        let reach = HUBER * noise.sqrt();
        for _ in 0..3 {
            for ((pulled, alpha), value) in pulled.iter_mut().zip(&self.alpha).zip(values) {
                let fitted = *pulled - noise * alpha;
                *pulled = value.clamp(fitted - reach, fitted + reach);
            }
            self.refit(&pulled);
        }
    }

    /// The posterior mean of one setting on each of so many instances.
    pub fn means(&self, x: &[f64], count: usize) -> Vec<f64> {
        let ([shared, level, interaction, _], near) = (self.amplitudes, self.covariance.column(x, &self.points).values);
        let mut means = vec![shared * dot(&near, &self.alpha) + self.main_effect(x); count];
        for ((instance, near), alpha) in self.instances.iter().zip(near).zip(&self.alpha) {
            means[*instance] += (level + interaction * near) * alpha;
        }
        means
    }

    /// How much each of these settings lies above `base`, in a weighted sum over the instances.
    pub fn differences(&self, settings: ArrayView2<f64>, base: &[f64], weights: &[f64]) -> Vec<Gaussian> {
        let ([shared, _, interaction, _], scaled) = (self.amplitudes, self.covariance.scale(settings));
        let total: f64 = weights.iter().sum();
        let loads: Vec<f64> =
            self.instances.iter().map(|&instance| shared * total + interaction * weights[instance]).collect();
        let load = |near: &mut [f64], x: &[f64]| {
            near.iter_mut().zip(&loads).for_each(|(near, load)| *near *= load);
            add_effects(&self.effects, x, total, near);
        };
        let mut own = self.covariance.column(base, &self.points).values;
        load(&mut own, base);
        let mut cross = self.covariance.matrix(&scaled, &self.points);
        for (near, x) in rows_mut(&mut cross).zip(settings.rows()) {
            load(near, &x.to_vec());
            add_scaled(near, -1.0, &own);
        }
        let whitened =
            product_with_lower(cross.view(), self.cholesky_inverse.get_or_init(|| self.factor.cholesky_inverse()));
        let (alike, joint) = (
            self.covariance.column(base, &scaled).values,
            shared * total * total + interaction * dot(weights, weights),
        );
        let belief = |(index, (cross, whitened)): (usize, (&[f64], &[f64]))| {
            let prior =
                joint * (1.0 - alike[index]) + total * total * self.effects.apart(&settings.row(index).to_vec(), base);
            Gaussian { mean: dot(cross, &self.alpha), sd: (2.0 * prior - dot(whitened, whitened)).max(1e-16).sqrt() }
        };
        rows(&cross).zip(rows(&whitened)).enumerate().map(belief).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::linalg::stack;
    use crate::math::random::Stream;
    use crate::math::testing::assert_close;

    fn example() -> (Runs, InstanceHyper) {
        let mut stream = Stream::new(1, "runs", 0);
        let points = stack((0..24).map(|run| [stream.uniform(), (run % 3) as f64 / 2.0]), 2);
        let instances = (0..24).map(|run| run % 4).collect();
        let runs = Runs { points, unordered: vec![false, true], instances, values: stream.normals(24) };
        (runs, InstanceHyper(vec![-0.5, -1.0, -1.5, -2.0, -1.0, 0.3, -1.2, -0.8, -1.1]))
    }

    #[test]
    fn the_gradient_matches_central_differences() {
        let (runs, hyper) = example();
        let mut gradient = [0.0; 9];
        hyper.cost(&runs, &mut gradient).unwrap();
        for (index, slope) in gradient.into_iter().enumerate() {
            let moved = |step: f64| {
                let mut moved = hyper.clone();
                moved.0[index] += step;
                moved.cost(&runs, &mut [0.0; 9]).unwrap()
            };
            assert_close(slope, (moved(1e-5) - moved(-1e-5)) / 2e-5, 1e-6);
        }
    }

    /// A linear posterior mean errs, over draws from the prior, by exactly the posterior variance.
    #[test]
    fn a_difference_is_as_uncertain_as_monte_carlo_finds() {
        let ((mut runs, hyper), mut stream) = (example(), Stream::new(2, "draws", 0));
        let (x, base, weights) = ([0.3, 0.5], [0.6, 0.0], [0.1, 0.2, 0.3, 0.4]);
        let all = Runs {
            points: ndarray::concatenate![ndarray::Axis(0), runs.points, stack([[x; 4], [base; 4]].concat(), 2)],
            instances: (0..32).map(|run| run % 4).collect(),
            values: Vec::new(),
            unordered: runs.unordered.clone(),
        };
        let points = hyper.covariance(&all).scale(all.points.view());
        let prior = hyper.factor(&all, hyper.covariance(&all).matrix(&points, &points)).unwrap();
        let (mut squares, mut sd) = (0.0, 0.0);
        for _ in 0..4000 {
            let draw = prior.lower().dot(&ndarray::Array1::from(stream.normals(32))).to_vec();
            runs.values = draw[..24].to_vec();
            let gp = InstanceGp::new(&runs, &hyper).unwrap();
            let belief = gp.differences(stack([x], 2).view(), &base, &weights)[0];
            assert_close(belief.mean, dot(&gp.means(&x, 4), &weights) - dot(&gp.means(&base, 4), &weights), 1e-9);
            squares += (dot(&draw[24..28], &weights) - dot(&draw[28..], &weights) - belief.mean).powi(2) / 4000.0;
            sd = belief.sd;
        }
        let expected = sd * sd + 2.0 * hyper.amplitudes()[3] * dot(&weights, &weights);
        assert!((squares / expected - 1.0).abs() < 0.07, "{squares} {expected}");
    }
}

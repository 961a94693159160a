//! Predictive entropy search (Hernández-Lobato, Hoffman and Ghahramani, 2014): how much less
//! uncertain a result would be if the minimum's place were known, averaged over draws of that place.
//!
//! That x* is the minimum stands for: its gradient is zero, or points inward on a bound; its second
//! derivatives are positive; its value is below the best so far, and below that at the candidate.
//! Expectation propagation makes the inequalities Gaussian. With a target fidelity this is EnvPES
//! (McLeod, 2018, chapter 4), where values at other fidelities say nothing of the minimum's.

use ndarray::{Array1, Array2, Axis};

use super::Criterion;
use super::combine::{Differenced, FINE_STEP, log_gain};
use crate::math::linalg::{Cholesky, product};
use crate::math::normal::log_cdf;
use crate::model::Gaussian;
use crate::model::gp::Expansion;
use crate::model::process::{JointPosterior, Process};

const SWEEPS: usize = 6;
/// The precision, relative to its present one, with which a quantity is taken to be known exactly.
const EXACT: f64 = 1e8;

/// What is known of one entry of the expansion.
#[derive(Clone, Copy)]
enum Fact {
    Nothing,
    Zero,
    /// `sign` × (entry − level) is positive, where the level has this variance.
    Beyond {
        sign: f64,
        level: f64,
        variance: f64,
    },
}

/// The posterior given one place of the minimum.
struct Given {
    x: Vec<f64>,
    axes: Vec<usize>,
    /// The entries of the expansion that the facts are about; the value is the first.
    entries: Vec<usize>,
    whitened: Array2<f64>,
    /// With κ the entries' covariances with a point, its variance falls by κᵀ `shrink` κ, its mean
    /// moves by κ · `pull`, and its covariance with the minimum's value becomes κ · `with_value`.
    shrink: Array2<f64>,
    pull: Array1<f64>,
    with_value: Array1<f64>,
    value_mean: f64,
    value_variance: f64,
}

/// Each fact as a Gaussian observation: its precision, and its precision times its value.
fn propagate(mut mean: Array1<f64>, mut covariance: Array2<f64>, facts: &[Fact]) -> Vec<(f64, f64)> {
    let mut sites = vec![(0.0, 0.0); facts.len()];
    for (index, fact) in std::iter::repeat_n(facts.iter().enumerate(), SWEEPS).flatten() {
        let (old, variance) = (sites[index], covariance[[index, index]]);
        let cavity = (variance.recip() - old.0).recip();
        let centre = cavity * (mean[index] / variance - old.1);
        let new = match *fact {
            Fact::Zero if old.0 == 0.0 => (EXACT / variance, 0.0),
            Fact::Beyond { sign, level, variance: blur } => {
                let width = (cavity + blur).sqrt();
                let z = sign * (centre - level) / width;
                let hazard = log_cdf(z).1;
                let tilted = cavity * (1.0 - cavity * hazard * (hazard + z) / (width * width)).clamp(1.0 / EXACT, 1.0);
                (tilted.recip() - cavity.recip(), (centre + sign * cavity * hazard / width) / tilted - centre / cavity)
            }
            _ => continue,
        };
        if !(cavity > 0.0 && new.0 >= 0.0 && new.0.is_finite() && new.1.is_finite()) {
            continue;
        }
        let (column, scale) = (covariance.column(index).to_owned(), 1.0 + (new.0 - old.0) * variance);
        let surprise = new.1 - old.1 - (new.0 - old.0) * mean[index];
        mean.scaled_add(surprise / scale, &column);
        covariance.scaled_add(-(new.0 - old.0) / scale, &(&column * &column.view().insert_axis(Axis(1))));
        sites[index] = new;
    }
    sites
}

impl Given {
    fn new(process: &Process, x: Vec<f64>, axes: Vec<usize>, best: Option<Gaussian>) -> Option<Self> {
        let (gp, size) = (&process.gp, axes.len());
        let beyond = |sign: f64| Fact::Beyond { sign, level: 0.0, variance: 0.0 };
        let below = |best: Gaussian| Fact::Beyond { sign: -1.0, level: best.mean, variance: best.sd * best.sd };
        let mut known = vec![(0, best.map_or(Fact::Nothing, below))];
        for (entry, (i, _)) in Expansion::pairs(size).enumerate().filter(|(_, (i, j))| i == j) {
            match x[axes[i]] {
                ..=0.0 => known.push((1 + i, beyond(1.0))),
                1.0.. => known.push((1 + i, beyond(-1.0))),
                _ => known.extend([(1 + i, Fact::Zero), (1 + size + entry, beyond(1.0))]),
            }
        }
        let (entries, facts): (Vec<usize>, Vec<Fact>) = known.into_iter().unzip();
        let expansion = gp.expansion(&x, &axes)?;
        let mean = expansion.mean.select(Axis(0), &entries);
        let covariance = expansion.covariance.select(Axis(0), &entries).select(Axis(1), &entries);
        let sites = propagate(mean.clone(), covariance.clone(), &facts);

        // (S + T⁻¹)⁻¹ = T^½ (I + T^½ S T^½)⁻¹ T^½, which holds where a precision is 0 too.
        let roots: Array1<f64> = sites.iter().map(|site| site.0.sqrt()).collect();
        let both = &roots * &roots.view().insert_axis(Axis(1));
        let shrink = Cholesky::new(&covariance * &both + Array2::<f64>::eye(sites.len()))?.inverse() * &both;
        let surprises: Array1<f64> = sites
            .iter()
            .zip(&mean)
            .map(|(site, mean)| if site.0 > 0.0 { site.1 / site.0 - mean } else { 0.0 })
            .collect();
        let (pull, mut with_value) = (shrink.dot(&surprises), -shrink.dot(&covariance.row(0)));
        with_value[0] += 1.0;
        let (value_mean, value_variance) = (mean[0] + covariance.row(0).dot(&pull), covariance.row(0).dot(&with_value));
        let whitened = product(
            gp.expansion_cross(&x, &axes, &gp.points)?.select(Axis(0), &entries).view(),
            gp.cholesky_inverse.t(),
        );
        Some(Self { x, axes, entries, whitened, shrink, pull, with_value, value_mean, value_variance })
    }

    /// With `above`, each point's value is known to be above the minimum's.
    fn variances(&self, process: &Process, at: &JointPosterior, above: bool) -> Option<Vec<f64>> {
        let prior = process.gp.expansion_cross(&self.x, &self.axes, &at.scaled)?.select(Axis(0), &self.entries);
        let cross = (prior - product(self.whitened.view(), at.whitened.t())) * process.gp.signal_variance;
        let falls = (self.shrink.dot(&cross) * &cross).sum_axis(Axis(0));
        let (moves, shared) = (self.pull.dot(&cross), self.with_value.dot(&cross));
        let variance = |index: usize| {
            let variance = (at.variances[index] - falls[index]).max(0.0);
            // At the minimum itself the difference has no variance, and the fact says nothing.
            let apart = variance + self.value_variance - 2.0 * shared[index];
            if !above || apart <= 1e-10 * at.variances[index] {
                return variance;
            }
            let z = (at.means[index] + moves[index] - self.value_mean) / apart.sqrt();
            let hazard = log_cdf(z).1;
            (variance - hazard * (hazard + z) * (variance - shared[index]).powi(2) / apart).max(0.0)
        };
        Some((0..at.means.len()).map(variance).collect())
    }
}

/// `minimizers` are draws of the minimum's place, each with the axes along which it is expanded.
/// `best` is the belief at the best trial; there is none where trials have other fidelities.
pub(crate) fn log_predictive_entropy<'a>(
    process: &'a Process,
    minimizers: Vec<(Vec<f64>, Vec<usize>)>,
    best: Option<Gaussian>,
) -> Option<impl Criterion + use<'a>> {
    let givens: Vec<Given> =
        minimizers.into_iter().filter_map(|(x, axes)| Given::new(process, x, axes, best)).collect();
    givens.first()?;
    Some(Differenced::new(&process.gp.covariance, FINE_STEP, move |points| {
        let at = process.at(points);
        let each: Vec<Vec<f64>> =
            givens.iter().filter_map(|given| given.variances(process, &at, best.is_some())).collect();
        let value = |index: usize| {
            let (before, noise) = (at.variances[index], process.noise(&at.points.row(index).to_vec()));
            let gains = each.iter().map(|after| 0.5 * ((before - after[index]) / (after[index] + noise)).ln_1p());
            log_gain(gains.sum::<f64>() / each.len() as f64)
        };
        (0..at.means.len()).map(value).collect()
    }))
}

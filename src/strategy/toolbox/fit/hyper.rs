//! The hyperparameters of a GP: one best set, or several with weights.

use serde::{Deserialize, Serialize};

use crate::math::order::least_by;
use crate::model::gp::quadrature::Quadrature;
use crate::model::gp::{Hyper, Kernel, Sample};
use crate::strategy::Context;
use crate::strategy::parts::{Hyperparameters, Parts};

/// The criterion is averaged over at most this many models.
const MEMBERS: usize = 8;
const USUAL_SPLITS: usize = 50;
/// The rational quadratic's α, and the power-exponential's power.
const ALPHAS: (f64, f64) = (0.1, 100.0);
const POWERS: (f64, f64) = (0.5, 1.999);

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Memory {
    best: Option<Hyper>,
    /// The number of results at the last fit, and at the last one that also started afresh.
    fitted: usize,
    restarted: usize,
    /// Where the slice sampler's chain stands.
    chain: Option<Hyper>,
    /// What the quadrature's nodes are relative to, and the number of results when that was set.
    base: Option<(Hyper, usize)>,
}

/// The kernel itself, and those with a somewhat other shape.
fn shapes(kernel: Kernel) -> Vec<Kernel> {
    let near = |factor: f64| match kernel {
        Kernel::RationalQuadratic(alpha) => Some(Kernel::RationalQuadratic((alpha * factor).clamp(ALPHAS.0, ALPHAS.1))),
        Kernel::PowerExponential(power) => {
            Some(Kernel::PowerExponential((2.0 - (2.0 - power) * factor).clamp(POWERS.0, POWERS.1)))
        }
        _ => None,
    };
    std::iter::once(kernel).chain([0.6, 1.0 / 0.6].into_iter().filter_map(near)).collect()
}

/// Whether stored hyperparameters can be used with this kernel and this many axes.
fn usable(hyper: &Hyper, kernel: Kernel, dimensions: usize) -> bool {
    hyper.suits(dimensions)
        && match (hyper.kernel, kernel) {
            (Kernel::RationalQuadratic(alpha), Kernel::RationalQuadratic(_)) => (ALPHAS.0..=ALPHAS.1).contains(&alpha),
            (Kernel::PowerExponential(power), Kernel::PowerExponential(_)) => (POWERS.0..=POWERS.1).contains(&power),
            (stored, named) => stored == named,
        }
}

/// Systematic resampling: at most `MEMBERS` that stand for all.
fn thinned(weighted: Vec<(f64, Hyper)>) -> Vec<(f64, Hyper)> {
    let mut below = 0.0;
    let marks = |total: f64| (total * MEMBERS as f64 + 0.5).floor();
    let keep = |(weight, hyper)| {
        let hits = marks(below + weight) - marks(below);
        below += weight;
        (hits > 0.0).then_some((hits / MEMBERS as f64, hyper))
    };
    weighted.into_iter().filter_map(keep).collect()
}

impl Memory {
    pub fn last(&self, parts: &Parts, dimensions: usize) -> Hyper {
        let kernel = parts.kernel.unwrap_or_default();
        self.best
            .clone()
            .filter(|hyper| usable(hyper, kernel, dimensions))
            .unwrap_or_else(|| Hyper::initial(kernel, dimensions))
    }

    /// The most probable hyperparameters, or for `mle` the likeliest.
    pub fn best(&mut self, parts: &Parts, sample: &Sample, unordered: &[bool], results: usize) -> Hyper {
        let last = self.last(parts, unordered.len());
        if self.best.as_ref() == Some(&last) && results.abs_diff(self.fitted) <= results / 50 {
            return last;
        }
        let mut starts = vec![last.clone()];
        // A fresh start escapes a fit that took signal for noise, or the reverse.
        if results.abs_diff(self.restarted) >= (results / 5).max(3) {
            starts.push(Hyper::initial(last.kernel, unordered.len()));
            self.restarted = results;
        }
        let prior = f64::from(parts.hyperparameters() != Hyperparameters::Mle);
        let fits = starts.iter().filter_map(|start| start.fitted(sample, unordered, prior, 25));
        let mut best = least_by(fits, |(_, cost)| *cost).map_or(last, |(best, _)| best);
        if let shapes @ [_, _, ..] = &shapes(best.kernel)[..] {
            let cost = |kernel: &&Kernel| -Hyper { kernel: **kernel, ..best.clone() }.log_posterior(sample, unordered);
            best.kernel = least_by(shapes, cost).copied().unwrap_or(best.kernel);
        }
        (self.best, self.fitted) = (Some(best.clone()), results);
        best
    }

    /// Hyperparameters to average over, with their weights. The sample has one warp.
    pub fn members(
        &mut self,
        context: &Context,
        parts: &Parts,
        best: &Hyper,
        (sample, unordered): (&Sample, &[bool]),
        quadrature: &mut Quadrature,
    ) -> Vec<(f64, Hyper)> {
        let (results, size) = (context.data.scored, unordered.len());
        match parts.hyperparameters() {
            Hyperparameters::Map | Hyperparameters::Mle => vec![(1.0, best.clone())],
            Hyperparameters::Slice => {
                let count = parts.tuning.samples.unwrap_or(MEMBERS);
                let from = self.chain.take().filter(|hyper| hyper.suits(size)).unwrap_or_else(|| best.clone());
                let draws = Hyper { kernel: best.kernel, ..from }.slice_samples(
                    sample,
                    unordered,
                    count,
                    &mut context.stream("slice"),
                );
                self.chain = draws.last().cloned();
                thinned(draws.into_iter().map(|hyper| (1.0 / count as f64, hyper)).collect())
            }
            Hyperparameters::Quadrature => {
                // A new base drops the kept factors, so it waits for a quarter more results.
                let kept = self
                    .base
                    .take()
                    .filter(|(base, then)| usable(base, best.kernel, size) && results.abs_diff(*then) <= results / 5);
                let (base, _) = self.base.insert(kept.unwrap_or_else(|| (best.clone(), results)));
                thinned(quadrature.integrate(sample, unordered, base, parts.tuning.splits.unwrap_or(USUAL_SPLITS)))
            }
        }
    }
}

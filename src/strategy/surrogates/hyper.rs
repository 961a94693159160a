//! The sets of hyperparameters that a criterion is averaged over.

use serde::{Deserialize, Serialize};

use crate::model::gp::quadrature::Quadrature;
use crate::model::gp::{Hyper, TrainingSet};
use crate::strategy::context::StepContext;
use crate::strategy::parts::Hyperparameters;

/// The criterion is averaged over at most this many models.
const MEMBERS: usize = 8;
const DEFAULT_SPLITS: usize = 50;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct HyperState {
    /// Where the slice sampler's chain stands.
    chain: Option<Hyper>,
    /// What the quadrature's nodes are relative to, and the number of results when that was set.
    base: Option<(Hyper, usize)>,
    /// Factors that only save time.
    #[serde(skip)]
    quadrature: Quadrature,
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

impl HyperState {
    /// Hyperparameters to average over, with their weights. The sample has one warp.
    pub fn members(
        &mut self,
        context: &StepContext,
        best: &Hyper,
        (sample, unordered): (&TrainingSet, &[bool]),
    ) -> Vec<(f64, Hyper)> {
        let (results, size) = (context.data.informative, unordered.len());
        let parts = &context.problem.settings.parts;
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
                let kept = self.base.take().filter(|(base, then)| {
                    base.suits(size) && base.kernel.is_like(best.kernel) && results.abs_diff(*then) <= results / 5
                });
                let (base, _) = self.base.insert(kept.unwrap_or_else(|| (best.clone(), results)));
                thinned(self.quadrature.integrate(
                    sample,
                    unordered,
                    base,
                    parts.tuning.splits.unwrap_or(DEFAULT_SPLITS),
                ))
            }
        }
    }
}

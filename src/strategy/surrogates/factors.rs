//! The GP of a space of choices and catalogues: which of its axes are factors, and its fits over a study.

use serde::{Deserialize, Serialize};

use super::cache::FIT_RESULTS;
use super::training::unordered;
use crate::math::order::least_by;
use crate::model::gp::effects::{Factor, Factors, Levels};
use crate::model::gp::{EffectHyper, Gp, Kernel, TrainingSet};
use crate::space::{Axis, Kind, Space};
use crate::strategy::context::StepContext;
use crate::strategy::parts::{Acquisition, Batch};

/// An ordered axis with more levels is nearly a real one: the search follows its gradient, and it is no factor.
const MAX_ORDERED_LEVELS: u64 = 24;
/// The priors are narrow, so a fit needs few steps.
const EVALUATIONS: usize = 25;

fn levels(space: &Space, axis: usize) -> Option<Levels> {
    if matches!(space.owner(axis).kind, Kind::Permutation(_)) {
        return None;
    }
    match (space.axes()[axis], space.descriptors(axis)) {
        (_, Some(descriptors)) => Some(Levels::Described(descriptors.clone())),
        (Axis::Unordered(count), _) => Some(Levels::Unordered(count)),
        (Axis::Ordered(ladder), _) if ladder.levels <= MAX_ORDERED_LEVELS => {
            Some(Levels::Ordered((0..ladder.levels).map(|level| ladder.position(level)).collect()))
        }
        _ => None,
    }
}

/// Whether the model has main effects along every axis on which the trials differ.
pub(in crate::strategy) fn are_all(context: &StepContext) -> bool {
    let parts = &context.problem.settings.parts;
    !parts.has_own_model()
        && of(context).is_some_and(|factors| factors.has_main_effects && factors.all.len() == context.dimensions())
}

/// The factors of a space that has nothing else, or that has a table with features.
pub(super) fn of(context: &StepContext) -> Option<Factors> {
    let (problem, parts) = (context.problem, &context.problem.settings.parts);
    let factor = |axis: usize| Some(Factor { axis, levels: levels(&problem.space, axis)? });
    let all: Vec<Factor> = problem.searched_axes().filter_map(factor).collect();
    // Drawn functions and the posterior of derivatives know of no terms beside the stationary kernel.
    let has_main_effects = !matches!(context.acquisition(), Some(Acquisition::Thompson | Acquisition::Pes))
        && parts.batch() != Batch::Thompson
        && problem.goal.gradient.is_none();
    let mut factors = Factors { all, is_lone_table: false, has_main_effects };
    factors.is_lone_table = factors.has_descriptors() && context.dimensions() == 1;
    (factors.has_descriptors() || has_main_effects && factors.all.len() == context.dimensions()).then_some(factors)
}

/// One such GP's hyperparameters. Each fit starts from the last, and fits thin out as results accumulate.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct EffectCache {
    last: Option<EffectHyper>,
    /// The number of results at the last fit, and at the last one that also started afresh.
    fitted: usize,
    restarted: usize,
}

impl EffectCache {
    /// The GP of a sample, or `None` where no fit succeeds.
    pub fn model(
        &mut self,
        context: &StepContext,
        sample: &TrainingSet,
        factors: &Factors,
        kernel: Kernel,
    ) -> Option<Gp> {
        let (unordered, results) = (&unordered(&context.problem.space)[..], context.data.informative);
        self.last.take_if(|last| !last.suits(factors, unordered.len()) || !last.base.kernel.is_like(kernel));
        if self.last.is_none() || results.abs_diff(self.fitted) > (results / 20).min(50) {
            let mut starts: Vec<EffectHyper> = self.last.iter().cloned().collect();
            if starts.is_empty() || results.abs_diff(self.restarted) >= (results / 5).max(5) {
                // A fresh start escapes a fit that took signal for noise, or the reverse.
                starts.push(EffectHyper::initial(kernel, factors, unordered));
                if sample.noisy {
                    let mut noisy = EffectHyper::initial(kernel, factors, unordered);
                    noisy.base.log_nugget = 0.0;
                    starts.push(noisy);
                }
                self.restarted = results;
            }
            let thinned = sample.thinned((1 + usize::from(sample.noisy)) * FIT_RESULTS.max(10 * unordered.len()));
            let fits = starts.iter().filter_map(|start| start.fitted(&thinned, factors, unordered, EVALUATIONS));
            self.last = least_by(fits, |(_, cost)| *cost).map(|(best, _)| best).or(self.last.take());
            self.fitted = results;
        }
        self.last.as_ref()?.model(sample, factors, unordered)
    }
}

//! Fits the named model to the evidence.

mod gaussian;
mod hyper;

use serde::{Deserialize, Serialize};

use super::evidence::Evidence;
use super::surrogate::{Fit, Observed, Trees};
use crate::model::forest::{Growth, Variance};
use crate::model::gp::Sample;
use crate::model::gp::additive::Structure;
use crate::model::gp::quadrature::Quadrature;
use crate::model::warp::Warp;
use crate::strategy::Context;
use crate::strategy::models::{Tracker, WARP_OFFSETS, unordered};
use crate::strategy::parts::{Model, Parts};

/// A forest has no likelihood to choose a warp by, so it takes a middling one.
const FOREST_WARP: f64 = 0.3;
/// The jackknife's own error falls only with the number of trees.
const JACKKNIFE_TREES: usize = 128;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Memory {
    best: Tracker,
    hyper: hyper::Memory,
    log_noise: Tracker,
    structure: Option<Structure>,
}

pub(super) struct Fitted<'a> {
    /// With weights that add up to 1. There are several where hyperparameters are averaged over.
    pub members: Vec<(f64, Fit<'a>)>,
    pub warp: Warp,
    /// For each axis, the distance over which the model changes.
    pub lengths: Vec<f64>,
    /// The fit found noise, or cannot tell.
    pub looks_noisy: bool,
}

/// The warps that the likelihood may choose from.
fn warps(context: &Context, parts: &Parts, losses: &[f64], offsets: &[f64]) -> Vec<Warp> {
    let straight = parts.warp == Some(false) || parts.has_trend() || context.problem.goal.noise.is_some();
    Warp::for_losses(losses, if straight { &[] } else { offsets })
}

pub(super) fn fit<'a>(
    context: &Context<'a>,
    parts: &'a Parts,
    evidence: &Evidence<'a>,
    memory: &mut Memory,
    quadrature: &mut Quadrature,
) -> Option<Fitted<'a>> {
    let Evidence { space, points, losses, .. } = evidence;
    let observed = |warp: Warp| Observed(points.clone(), losses.iter().map(|loss| warp.apply(*loss)).collect());
    let (tuning, size) = (&parts.tuning, space.dimensions());
    match parts.model() {
        Model::Forest | Model::ExtraTrees => {
            let usual = if parts.model() == Model::Forest { Growth::FOREST } else { Growth::EXTRA_TREES };
            let variance = tuning.variance.unwrap_or(usual.variance);
            let growth = Growth {
                trees: tuning.trees.unwrap_or(if variance == Variance::Jackknife {
                    JACKKNIFE_TREES
                } else {
                    usual.trees
                }),
                leaf: tuning.leaf.unwrap_or(if context.is_noisy() { 3 } else { usual.leaf }),
                bootstrap: tuning.bootstrap.unwrap_or(usual.bootstrap),
                variance,
                ..usual
            };
            let warp = warps(context, parts, losses, &[FOREST_WARP]).pop()?;
            let trees = Trees::grow(space, &observed(warp), growth, &mut context.stream("forest"));
            Some(Fitted {
                members: vec![(1.0, Fit::Forest(trees, observed(warp)))],
                warp,
                lengths: vec![1.0; size],
                looks_noisy: true,
            })
        }
        Model::AdditiveGp => {
            let (kernel, unordered) = (parts.kernel.unwrap_or_default(), unordered(space));
            let sample = Sample::new(points.clone(), losses, &warps(context, parts, losses, &WARP_OFFSETS));
            let last = memory.structure.take().filter(|last| last.suits(size) && last.hyper.kernel == kernel);
            let last = last.unwrap_or_else(|| Structure::initial(kernel, size));
            let structure = memory.structure.insert(last.fitted(
                &sample,
                &unordered,
                tuning.group.unwrap_or(3),
                &mut context.stream("groups"),
            ));
            let (model, lengths) =
                (structure.model(&sample, &unordered)?, structure.hyper.covariance(&unordered).lengths);
            let warp = model.warp;
            Some(Fitted {
                members: vec![(1.0, Fit::Additive(model, observed(warp)))],
                warp,
                lengths,
                looks_noisy: true,
            })
        }
        _ => gaussian::fit(context, parts, evidence, memory, quadrature),
    }
}

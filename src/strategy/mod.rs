//! Trials in, next point out. Nothing here reads a file or a clock: a suggestion is a function of
//! the seed, the trials and the state that is stored with them.
//!
//! A step asks two things: `propose` which configuration, and `intensify` which run of it. The modules below stand
//! in the order of their layers, and each imports only from those before it.

pub(crate) mod parts;
mod tuning;

mod settings;

mod problem;

mod goal;
mod plan;

mod dataset;

mod context;

mod configurations;
mod surrogates;

mod acquire;
mod answer;

mod propose;

mod baselines;
mod intensify;

mod presets;

mod optimizer;

#[cfg(test)]
mod tests;

pub(crate) use answer::{
    Chance, Coverage, Doubt, Forecast, Gain, Leader, Prediction, Recommendation, RegretEstimate, Reliability, Surface,
    Uncertainty,
};
pub(crate) use context::FRESH_RUNS;
pub(crate) use intensify::verify::is_baselines_turn;
pub(crate) use optimizer::{Next, Optimizer, Suggestion};
pub(crate) use problem::{Budget, Finish, Problem};
pub(crate) use settings::{Name, Settings};
pub(crate) use surrogates::SourceTaskWeight;

/// Whether a trial measures the answer or the defaults afresh.
pub(crate) fn is_fresh_run(trial: &crate::trial::Trial) -> bool {
    dataset::Origin::of(&trial.source).is_fresh_run()
}

/// Whether the search can do with a forecast of a trial's result.
pub(crate) fn may_be_pruned(trial: &crate::trial::Trial) -> bool {
    !dataset::Origin::of(&trial.source).needs_result()
}

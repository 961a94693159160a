//! Trials in, next point out. Nothing here reads a file or a clock: a suggestion is a function of
//! the seed, the trials and the state that is stored with them.
//!
//! A step is one pipeline: dataset → surrogates → acquisition × weights → rule. Each module below imports
//! only from those above it. A constant that cites no source was chosen on the suites in benchmarks/.

pub(crate) mod parts;

mod settings;

mod problem;

mod dataset;

mod context;

mod surrogates;

mod evidence;

mod instances;

mod uncertainty;

mod recommend;

mod surface;

mod regret;

mod acquire;

mod rules;

mod baselines;

mod needs;

mod presets;

mod optimizer;

#[cfg(test)]
mod tests;

pub(crate) use context::FRESH_RUNS;
pub(crate) use evidence::Coverage;
pub(crate) use instances::Leader;
pub(crate) use optimizer::{Next, Optimizer, Suggestion};
pub(crate) use problem::{Budget, Finish, Problem};
pub(crate) use recommend::{Prediction, Recommendation};
pub(crate) use regret::RegretEstimate;
pub(crate) use rules::verify::is_baselines_turn;
pub(crate) use settings::{Name, Settings};
pub(crate) use surface::Surface;
pub(crate) use surrogates::Likeness;
pub(crate) use uncertainty::Uncertainty;

/// Whether a trial measures the answer or the defaults afresh.
pub(crate) fn is_fresh_run(trial: &crate::trial::Trial) -> bool {
    dataset::Origin::of(&trial.source).is_fresh_run()
}

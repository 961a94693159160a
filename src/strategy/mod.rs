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

pub(crate) use optimizer::{Next, Optimizer};
pub(crate) use problem::{Budget, Finish, Problem};
pub(crate) use recommend::{Prediction, Recommendation};
pub(crate) use regret::RegretEstimate;
pub(crate) use settings::{Name, Settings};
pub(crate) use surface::Surface;

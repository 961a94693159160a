//! A trial, and what makes one better than another.

mod goal;
pub(crate) mod misfit;
mod record;
mod relative;

pub(crate) use goal::{Aggregate, CONTINUED, Goal, Objective, Score, Unscored, aggregate};
pub(crate) use misfit::{Misfit, SQUARES};
pub(crate) use record::Stamp;
pub(crate) use record::{Notes, Replaced, Units};
pub use record::{Outputs, State, Trial};
pub(crate) use relative::Relative;

//! A trial, and what makes one better than another.

mod goal;
mod record;

pub(crate) use goal::{Aggregate, Goal, Objective, Score, Unscored};
pub use record::{Outputs, State, Trial};
pub(crate) use record::{Replaced, Units};

//! Finds the best settings for a program that is expensive to run.

mod acquisition;
mod expr;
mod math;
mod model;
mod space;
mod strategy;
mod trial;

pub use expr::Value;

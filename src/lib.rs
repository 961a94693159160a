//! Finds the best settings for a program that is expensive to run.

mod expr;
mod math;
mod space;
mod strategy;
mod trial;

pub use expr::Value;

//! Finds the best settings for a program that is expensive to run.

mod expr;

pub use expr::Value;

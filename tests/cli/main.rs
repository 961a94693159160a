//! Tests of the real binary, with real child processes.

mod baselines;
mod bench;
mod budget;
mod by_hand;
mod calls;
mod config;
mod crashes;
mod examples;
mod harness;
mod manual;
mod numbers;
mod processes;
mod pruning;
mod reading;
mod report;
mod slurm;
mod space;
mod stopping;
mod study;
mod toolbox;

//! Tests of the real binary, with real child processes.

mod answer;
mod baselines;
mod bench;
mod budget;
mod by_hand;
mod calls;
mod config;
mod crashes;
mod examples;
mod harness;
mod init;
mod instances;
mod manual;
mod measures;
mod numbers;
mod processes;
mod pruning;
mod reading;
mod report;
mod slurm;
mod space;
mod stages;
mod stopping;
mod study;
mod switches;
mod toolbox;

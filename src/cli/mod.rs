//! The command line: arguments, all printing, and the exit status.

mod answer;
mod bench;
mod best;
mod by_hand;
mod check;
mod function;
mod init;
mod listing;
mod manual;
mod output;
mod predict;
mod progress;
mod report;
mod run;
mod serve;
mod status;
mod steer;
mod transfer;
mod verify;
mod watch;

use std::process::ExitCode;

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Parser, Subcommand};

use crate::config::ConfigError;
use crate::runner::usage;
use crate::study::{Error, Study};
use output::{error_line, note};

/// There is no usable result, or something failed while running.
const FAILED: u8 = 1;
/// The call, the config or an input file is wrong.
const WRONG_CALL: u8 = 2;

/// Finds the best settings for a program that is expensive to run.
///
/// Describe the parameters in a TOML file. bopt runs your program with one set of values after another,
/// reads the number that it prints, and chooses each next set by Bayesian optimization.
#[derive(Parser)]
#[command(
    name = "bopt",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  bopt init && bopt run bopt.toml        Try it on a built-in example
  bopt run config.toml -- ./my_sim       Tune ./my_sim --name=value ...
  bopt best config.toml                  Show what was found

STUDY is a study's folder, its config, or its history.json.
Exit status: 0 done; 1 no usable result, or a failure while running; 2 a wrong call,
config or input file; 128 + N stopped by signal N."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::RunArgs),
    Resume(run::ResumeArgs),
    Init(init::Args),
    Check(check::Args),
    Status(status::Args),
    Stop(steer::StopArgs),
    Set(steer::SetArgs),
    Best(best::Args),
    Verify(verify::VerifyArgs),
    Trim(verify::TrimArgs),
    Predict(predict::Args),
    Ask(by_hand::AskArgs),
    Tell(by_hand::TellArgs),
    Discard(by_hand::DiscardArgs),
    Serve(serve::Args),
    Import(transfer::ImportArgs),
    Export(transfer::ExportArgs),
    Report(report::Args),
    Completions(manual::CompletionsArgs),
    Man(manual::ManArgs),
    Schema(manual::SchemaArgs),
    Bench(bench::Args),
    Function(function::Args),
}

/// Runs the `bopt` command with this process's arguments.
pub fn main() -> ExitCode {
    if let [_, first, file, program, arguments @ ..] = &std::env::args_os().collect::<Vec<_>>()[..]
        && first == usage::RELAY
    {
        return usage::relay(file.as_ref(), program.as_ref(), arguments).unwrap_or_else(|error| {
            error_line(&format!("cannot run `{}`: {error}", program.display()));
            ExitCode::from(127)
        });
    }
    let result = match Cli::try_parse().unwrap_or_else(|error| with_tip(error).exit()).command {
        Command::Run(args) => run::run(args),
        Command::Resume(args) => run::resume(args),
        Command::Init(args) => init::run(args),
        Command::Check(args) => check::run(args),
        Command::Status(args) => status::run(args),
        Command::Stop(args) => steer::stop(args),
        Command::Set(args) => steer::set(args),
        Command::Best(args) => best::run(args),
        Command::Verify(args) => verify::verify(args),
        Command::Trim(args) => verify::trim(args),
        Command::Predict(args) => predict::run(args),
        Command::Ask(args) => by_hand::ask(args),
        Command::Tell(args) => by_hand::tell(args),
        Command::Discard(args) => by_hand::discard(args),
        Command::Serve(args) => serve::run(args),
        Command::Import(args) => transfer::import(args),
        Command::Export(args) => transfer::export(args),
        Command::Report(args) => report::run(args),
        Command::Completions(args) => manual::completions(args),
        Command::Man(_) => manual::man(),
        Command::Schema(_) => manual::schema(),
        Command::Bench(args) => bench::run(args),
        Command::Function(args) => function::run(args),
    };
    result.unwrap_or_else(|error| {
        // Whoever closed the pipe, such as `head`, has all that they wanted.
        if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        error_line(&format!("{error:#}"));
        ExitCode::from(if is_wrong_call(&error) { WRONG_CALL } else { FAILED })
    })
}

/// Explains the commonest slip: a program named without the `--` before it.
fn with_tip(mut error: clap::Error) -> clap::Error {
    let takes_command = std::env::args_os().nth(1).is_some_and(|name| name == "run" || name == "check");
    if let Some(ContextValue::String(word)) = error.get(ContextKind::InvalidArg)
        && takes_command
        && error.kind() == ErrorKind::UnknownArgument
        && !word.starts_with('-')
    {
        let tip = format!("put -- before your program, as in `-- {word}`");
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

/// An error that ends with exit status 2.
fn wrong_call(message: impl Into<String>) -> anyhow::Error {
    Error::Input(message.into()).into()
}

fn is_wrong_call(error: &anyhow::Error) -> bool {
    error.is::<ConfigError>() || matches!(error.downcast_ref(), Some(Error::Config(_) | Error::Input(_)))
}

fn show_notes(study: &mut Study) {
    study.notes.drain(..).for_each(|text| note(&text));
}

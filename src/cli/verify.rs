//! `bopt verify` and `bopt trim`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;

use super::output::say;
use super::progress::Display;
use super::{answer, show_notes};
use crate::history::Hold;
use crate::report::gain::NO_BASELINE;
use crate::runner::Program;
use crate::study::{Error, Outcome, Study, Update, folder_of};

/// Run the recommendation and the defaults again, in turns; spends no budget
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt verify config.toml
  bopt verify config.toml -n 30 --json")]
pub(super) struct VerifyArgs {
    /// How many times each is run [default: 10, or once on each instance]
    #[arg(short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    n: Option<u16>,
    #[command(flatten)]
    common: Common,
}

/// Put parameters back to their defaults while runs show no loss; spends no budget
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  bopt trim config.toml
  bopt trim config.toml && bopt best config.toml --changed --args")]
pub(super) struct TrimArgs {
    /// Under noise: how many times each side of a comparison is run
    #[arg(short, value_name = "N", default_value_t = 6, value_parser = clap::value_parser!(u16).range(2..=1000))]
    n: u16,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
struct Common {
    /// The study's folder, config or history.json
    study: PathBuf,
    /// Run on this machine although the config has [slurm]
    #[arg(long)]
    local: bool,
    /// Show no progress
    #[arg(long, short)]
    quiet: bool,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

type Work<N> = fn(&mut Study, N, &Program, &mut dyn FnMut(&Study, Update)) -> Result<Outcome, Error>;

pub(super) fn verify(args: VerifyArgs) -> Result<ExitCode> {
    drive(Study::verify, args.n.map(usize::from), &args.common)
}

pub(super) fn trim(args: TrimArgs) -> Result<ExitCode> {
    drive(Study::trim, args.n.into(), &args.common)
}

fn drive<N>(work: Work<N>, runs: N, common: &Common) -> Result<ExitCode> {
    let mut study = Study::reopen(&folder_of(&common.study), &[], Hold::Run)?;
    let program = study.program(common.local)?;
    study.serve_leftovers()?;
    show_notes(&mut study);
    let mut display = Display::plain(common.quiet);
    let outcome = work(&mut study, runs, &program, &mut |study, update| display.show(study, update))?;
    if let Some(signal) = outcome.signal {
        say("Interrupted. The runs that have ended are stored.");
        return Ok(ExitCode::from(128 + signal as u8));
    } else if outcome.was_asked_to_stop {
        say("Stopped by `bopt stop`. The runs that have ended are stored.");
    } else if !common.quiet {
        say(if study.config.has_baseline() { "" } else { NO_BASELINE });
    }
    let recommendation = study.recommend();
    Ok(answer::show(&study, &recommendation, common.json)?)
}

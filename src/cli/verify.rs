//! `bopt verify` and `bopt trim`.

use std::ops::Range;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use serde_json::json;

use super::output::{error_line, note, print_json, say};
use super::progress::Display;
use super::{FAILED, answer, show_notes, wrong_call};
use crate::history::Hold;
use crate::report::gain::NO_BASELINE;
use crate::runner::Program;
use crate::study::{Error, Outcome, Study, Update, folder_of};
use crate::text::{count, shell_path};
use crate::trial::State;

/// Run the recommendation and the defaults again, in turns; spends no budget
#[derive(clap::Args)]
#[command(after_help = "\
In a study without a command, the runs are queued for `bopt ask`.

Examples:
  bopt verify config.toml
  bopt verify config.toml --strict && ./deploy
  bopt verify config.toml -n 30 --json")]
pub(super) struct VerifyArgs {
    /// How many times each is run [default: 10, or once on each instance]
    #[arg(short, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    n: Option<u16>,
    /// Exit with 1 unless these runs alone bear out the gain and the constraints
    #[arg(long)]
    strict: bool,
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
    let (mut study, runs) = (open(&args.common)?, args.n.map(usize::from));
    let first = study.trials().len();
    if !study.document.command.is_empty() || !study.config.argv().is_empty() {
        let work = if args.strict { Study::verify_in_pairs } else { Study::verify };
        return match drive(&mut study, work, runs, &args.common)? {
            Some(status) => Ok(status),
            None if args.strict => {
                let runs = first..study.trials().len();
                judge(&mut study, runs, args.common.json)
            }
            None => show_answer(&mut study, args.common.json),
        };
    } else if !args.strict {
        return queue(&mut study, runs, args.common.json);
    }
    match study.last_checks().filter(|_| runs.is_none()) {
        Some(runs) => judge(&mut study, runs, args.common.json),
        None => Err(wrong_call(
            "the study has no command, and so no runs to judge until you have made them; \
             queue them without --strict, and when their results are in, use --strict without -n",
        )),
    }
}

pub(super) fn trim(args: TrimArgs) -> Result<ExitCode> {
    let mut study = open(&args.common)?;
    match drive(&mut study, Study::trim, args.n.into(), &args.common)? {
        Some(status) => Ok(status),
        None => show_answer(&mut study, args.common.json),
    }
}

fn open(common: &Common) -> Result<Study> {
    let mut study = Study::reopen(&folder_of(&common.study), &[], Hold::Run)?;
    study.serve_leftovers()?;
    Ok(study)
}

/// Makes the runs. Returns the exit status if a signal cut them off.
fn drive<N>(study: &mut Study, work: Work<N>, runs: N, common: &Common) -> Result<Option<ExitCode>> {
    let program = study.program(common.local)?;
    show_notes(study);
    let mut display = Display::plain(common.quiet);
    let outcome = work(study, runs, &program, &mut |study, update| display.show(study, update))?;
    if let Some(signal) = outcome.signal {
        say("Interrupted. The runs that have ended are stored.");
        return Ok(Some(ExitCode::from(128 + signal as u8)));
    } else if outcome.was_asked_to_stop {
        say("Stopped by `bopt stop`. The runs that have ended are stored.");
    } else if !common.quiet {
        say(if study.config.has_baseline() || study.optimizer.has_cloud() { "" } else { NO_BASELINE });
    }
    Ok(None)
}

fn show_answer(study: &mut Study, as_json: bool) -> Result<ExitCode> {
    let recommendation = study.recommend();
    Ok(answer::show(study, &recommendation, as_json)?)
}

/// In a study without a command, the user makes the runs.
fn queue(study: &mut Study, runs: Option<usize>, as_json: bool) -> Result<ExitCode> {
    show_notes(study);
    let open = study.trials().iter().filter(|trial| trial.extra && !trial.state.is_settled()).count();
    if open > 0 {
        let remedy = "`bopt ask` gives out those that are queued, and `bopt discard` withdraws any";
        return Err(wrong_call(format!("an earlier `verify` still waits for {}; {remedy}", count(open, "run"))));
    }
    let first = study.trials().len();
    study.verify(runs, &Program::default(), &mut |_, _| {})?;
    let (queued, name) = (&study.trials()[first..], shell_path(study.folder()));
    if as_json {
        print_json(&json!({"queued": queued.iter().map(|trial| trial.id).collect::<Vec<_>>()}))?;
        return Ok(ExitCode::SUCCESS);
    }
    // `ask` gives out all that is queued in the order of the ids, so earlier points come first.
    let all = study.trials().iter().filter(|trial| trial.state == State::Queued).count();
    say(&format!(
        "Queued {}, as the study has no command. Make them in the order given.\n\
         To get them:             bopt ask {name} -n {all} --format csv\n\
         When the results are in: bopt best {name}, or bopt verify {name} --strict",
        count(queued.len(), "run")
    ));
    Ok(ExitCode::SUCCESS)
}

/// Shows the answer, and whether these runs alone bear it out.
fn judge(study: &mut Study, runs: Range<usize>, as_json: bool) -> Result<ExitCode> {
    let (number, doubts) = (count(runs.len(), "run"), study.doubts(runs)?);
    let recommendation = study.recommend();
    if as_json {
        let mut object = answer::json(study, &recommendation);
        object["strict"] = json!({"passed": doubts.is_empty(), "doubts": doubts});
        print_json(&object)?;
    } else {
        answer::show(study, &recommendation, false)?;
    }
    if !study.config.has_baseline() && study.config.space.has_instances() {
        note("without defaults to compare with, --strict checks only for failures and broken constraints");
    }
    if doubts.is_empty() {
        say(&format!("By themselves, the last {number} bear the answer out."));
        return Ok(ExitCode::SUCCESS);
    }
    error_line(&format!("by themselves, the last {number} do not bear the answer out:\n  {}", doubts.join("\n  ")));
    Ok(ExitCode::from(FAILED))
}

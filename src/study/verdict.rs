//! From a trial to the job that runs it, and from the runner's report back to its result.

use std::path::Path;
use std::time::Duration;

use super::{Error, Pruner};
use crate::config::{Config, Timeout};
use crate::expr::{EvalError, Expr};
use crate::history::trial_folder;
use crate::math::random::{Stream, digest};
use crate::runner::{self, Ending, Event, Job, Program, Report, Runner};
use crate::text::{duration, list, nearest, printable};
use crate::trial::{Goal, State, Trial, Unscored};

pub(super) fn job(trial: &Trial, study: &Path, seed: u64, timeout: Option<f64>) -> Job {
    Job {
        id: trial.id,
        parameters: trial.parameters.clone(),
        // Positive in 31 bits, which every language's generator takes.
        seed: digest([seed, trial.id]) % (i32::MAX as u64) + 1,
        worker: trial.worker.unwrap_or(0),
        folder: trial_folder(study, trial.id),
        timeout,
    }
}

/// Refuses a program that cannot be started.
pub(super) fn preflight(config: &Config, program: &Program) -> Result<(), Error> {
    let first = Path::new(&program.argv[0]);
    let is_provided = |word: &String| program.in_trial_folder && program.provides(Path::new(word));
    let comes_with_trial = program.argv[0].contains('{') || is_provided(&program.argv[0]);
    // A cluster's nodes may have programs that this machine lacks.
    let is_elsewhere = program.slurm.is_some() && (first.is_absolute() || !program.argv[0].contains('/'));
    if comes_with_trial || is_elsewhere {
        return Ok(());
    }
    let parameters = config.space.decode(&config.space.sample(&mut Stream::new(0, "preflight", 0)));
    let mut call = job(&Trial::new(1, State::Queued, parameters, ""), &program.home, 0, None).call(program);
    call.workdir = program.home.clone();
    call.argv.truncate(if program.argv.get(1).is_some_and(is_provided) { 1 } else { 2 });
    runner::obstacle(&call).map_or(Ok(()), |why| Err(Error::Input(why)))
}

/// Ends `trial` as done or failed.
pub(super) fn settle(trial: &mut Trial, report: &Report, goal: &Goal, timeout: Option<f64>) {
    trial.outputs = runner::finite(&report.collected.found);
    add_seconds(trial, report);
    trial.reason = match &report.ending {
        Ending::Exit(0) => {
            // An output printed as NaN must not fall back on the constant of its name.
            let is_broken =
                |name: &&String| report.collected.found.contains_key(*name) && !trial.outputs.contains_key(*name);
            let broken = goal.expressions().flat_map(Expr::names).filter(|name| Expr::is_builtin(name)).find(is_broken);
            broken.cloned().map(Unscored::Missing).or_else(|| lack(trial, goal)).map(|why| unscored(&why, report))
        }
        Ending::Exit(status) => Some(format!("exit status {status}")),
        Ending::Signal(signal) => {
            Some(format!("signal {signal} ({})", signal_hook::low_level::signal_name(*signal).unwrap_or("unknown")))
        }
        Ending::Timeout => Some(timeout.map_or("timeout".into(), |limit| format!("timeout after {}", duration(limit)))),
        Ending::Stopped => Some("stopped".into()),
        Ending::Failed(why) | Ending::Lost(why) | Ending::CannotStart(why) | Ending::Trouble(why) => Some(why.clone()),
    };
    trial.state = if trial.reason.is_some() { State::Failed } else { State::Done };
    trial.unscored = trial.state == State::Failed && report.ending == Ending::Exit(0);
}

/// What keeps a trial's outputs from being a result. A cost is needed too, or no budget would ever be spent.
pub(super) fn lack(trial: &Trial, goal: &Goal) -> Option<Unscored> {
    let cost = || match goal.cost.as_ref()?.number(&goal.lookup(&trial.parameters, &trial.outputs)) {
        Err(EvalError::Missing(name)) if !goal.optional.contains(&name) => Some(Unscored::Missing(name)),
        _ => None,
    };
    goal.score(&trial.parameters, &trial.outputs).err().or_else(cost)
}

pub(super) fn add_seconds(trial: &mut Trial, report: &Report) {
    trial.run_seconds = report.seconds.map(|seconds| (seconds * 1e6).round() / 1e6);
    if let Some(seconds) = trial.run_seconds {
        trial.outputs.entry("seconds".into()).or_insert(seconds);
    }
}

fn unscored(why: &Unscored, report: &Report) -> String {
    let Unscored::Missing(name) = why else { return why.to_string() };
    match (report.collected.found.get(name), report.collected.absent.get(name)) {
        (Some(found), _) => format!("`{name}` is not a finite number: {}", found.line),
        (_, Some(cause)) => format!("{why}: {cause}"),
        _ => why.to_string(),
    }
}

/// For a trial that ran well but lacks a needed output: what it did print, and the line that would mend it.
pub(crate) fn missing_output_hint(trial: &Trial, goal: &Goal) -> Option<String> {
    let Some(Unscored::Missing(name)) = lack(trial, goal) else { return None };
    if !trial.unscored || trial.reason != Some(Unscored::Missing(name.clone()).to_string()) {
        return None;
    }
    if let Some(meant) = nearest(&name, trial.parameters.keys().map(String::as_str)).filter(|_| name != "value") {
        return Some(
            printable(&format!("`{name}` is neither a parameter nor printed; did you mean `{meant}`?")).into_owned(),
        );
    }
    let printed: Vec<&str> = trial
        .outputs
        .keys()
        .map(String::as_str)
        .filter(|name| *name != "seconds" && !trial.parameters.contains_key(*name))
        .collect();
    let pattern =
        format!("to find it in other text, write under [outputs]:  {name} = {{ pattern = 'Result is (\\S+)' }}");
    let usual =
        printed.iter().rfind(|name| ["loss", "err", "score", "acc", "obj"].iter().any(|word| name.contains(word)));
    let Some(likely) = nearest(&name, printed.iter().copied()).or(usual.or(printed.last()).copied()) else {
        return Some(format!(
            "the program printed no number that bopt reads; print a number on a line of its own, or `{name}: 1.5`; {pattern}"
        ));
    };
    let remedy = match goal.objectives.iter().find(|objective| objective.expr.text() == name) {
        Some(objective) => {
            let key = if objective.maximize { "maximize" } else { "minimize" };
            format!("to use `{likely}`, write under [objective]:  {key} = \"{likely}\"")
        }
        None => pattern,
    };
    Some(printable(&format!("the program printed {}, but not `{name}`; {remedy}", list(printed))).into_owned())
}

/// Runs one trial outside any study, in `folder`/trials, and settles it. The last part is the signal
/// that cut it short, if one did.
pub(crate) fn try_once(
    runner: &mut Runner,
    config: &Config,
    trial: &mut Trial,
    folder: &Path,
    seed: u64,
    mut pruner: Option<&mut Pruner>,
) -> Result<(Job, Report, Option<i32>), Error> {
    let timeout = match config.schedule.timeout {
        Some(Timeout::Seconds(seconds)) => Some(seconds),
        _ => None,
    };
    let job = job(trial, folder, seed, timeout);
    let trouble = |why: String| Error::Failure(format!("cannot run a trial in {}: {why}", job.folder.display()));
    job.prepare(runner.program())
        .and_then(|()| runner.start(job.clone()))
        .map_err(|error| trouble(error.to_string()))?;
    let mut caught = None;
    loop {
        match runner.next(Duration::from_secs(60)) {
            Some(Event::Signal(signal)) => runner.stop(job.id, *caught.get_or_insert(signal)),
            Some(Event::Progress { outputs, .. })
                if pruner.as_mut().is_some_and(|pruner| pruner.prunes(trial, &outputs)) =>
            {
                runner.stop(job.id, libc::SIGTERM);
            }
            Some(Event::Ended { report, .. }) => {
                match trial.state {
                    State::Pruned => add_seconds(trial, &report),
                    _ => settle(trial, &report, &config.goal, timeout),
                }
                pruner.into_iter().for_each(|pruner| pruner.ended(trial));
                return match report.ending {
                    Ending::CannotStart(why) => Err(Error::Input(why)),
                    Ending::Trouble(why) => Err(trouble(why)),
                    _ => Ok((job, report, caught)),
                };
            }
            _ => {}
        }
    }
}

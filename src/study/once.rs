//! One trial outside any study, for `check` and for suites.

use std::path::Path;
use std::time::Duration;

use super::verdict::{add_seconds, settle};
use super::{Error, Pruner, UnitConverter, job};
use crate::config::{Config, Timeout};
use crate::runner::{Ending, Event, Job, Report, Runner};
use crate::trial::{State, Trial};

/// Runs a trial in `folder`/trials, and settles it. The last part is the signal
/// that cut it short, if one did.
pub(crate) fn try_once(
    runner: &mut Runner,
    config: &Config,
    trial: &mut Trial,
    folder: &Path,
    seed: u64,
    converter: &mut UnitConverter,
    mut pruner: Option<&mut Pruner>,
) -> Result<(Job, Report, Option<i32>), Error> {
    let timeout = match config.schedule.timeout {
        Some(Timeout::Seconds(seconds)) => Some(seconds),
        _ => None,
    };
    let job = job::of(trial, runner.program(), folder, seed, timeout);
    let trouble = |why: String| Error::Failure(format!("cannot run a trial in {}: {why}", job.folder.display()));
    job.prepare(runner.program())
        .and_then(|()| runner.start(job.clone()))
        .map_err(|error| trouble(error.to_string()))?;
    let mut caught = None;
    loop {
        match runner.next(Duration::from_secs(60)) {
            Some(Event::Signal(signal)) => runner.stop(job.id, *caught.get_or_insert(signal)),
            Some(Event::Progress { mut found, .. }) => {
                let outputs = converter.outputs(&mut found);
                if !crate::strategy::is_fresh_run(trial)
                    && pruner.as_mut().is_some_and(|pruner| pruner.prunes(trial, &outputs))
                {
                    runner.stop(job.id, libc::SIGTERM);
                }
            }
            Some(Event::Notice(notice)) => converter.notes.push(notice),
            Some(Event::Ended { mut report, .. }) => {
                match trial.state {
                    State::Pruned => add_seconds(trial, &report, converter),
                    _ => settle(trial, &mut report, converter, &config.goal, timeout),
                }
                pruner.into_iter().for_each(|pruner| pruner.ended(trial));
                return match report.ending {
                    Ending::CannotStart(why) => Err(Error::Input(why)),
                    Ending::Trouble(why) => Err(trouble(why)),
                    _ => Ok((job, report, caught)),
                };
            }
            None => {}
        }
    }
}

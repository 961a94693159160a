//! From a trial to the job that runs it.

use std::path::Path;

use super::Error;
use crate::config::Config;
use crate::history::trial_folder;
use crate::math::random::{Stream, digest};
use crate::runner::{self, Job, Program};
use crate::trial::{State, Trial};

pub(super) fn of(trial: &Trial, study: &Path, seed: u64, timeout: Option<f64>) -> Job {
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
    let mut call = of(&Trial::new(1, State::Queued, parameters, ""), &program.home, 0, None).call(program);
    call.workdir = program.home.clone();
    call.argv.truncate(if program.argv.get(1).is_some_and(is_provided) { 1 } else { 2 });
    runner::obstacle(&call).map_or(Ok(()), |why| Err(Error::Input(why)))
}

//! From a trial to the job that runs it.

pub(super) mod checkpoint;
pub(super) mod slips;

use std::path::Path;

use super::Error;
use crate::config::Config;
use crate::expr::Value;
use crate::history::trial_folder;
use crate::math::random::{Stream, digest};
use crate::runner::{self, Job, Program, Stage};
use crate::trial::{State, Trial};

pub(super) fn of(trial: &Trial, program: &Program, study: &Path, seed: u64, timeout: Option<f64>) -> Job {
    let mut parameters =
        program.space.as_ref().map_or_else(|| trial.parameters.clone(), |space| space.offered(&trial.parameters));
    if trial.bare {
        // A list whose items are all left out is left out too.
        parameters.retain(|name, value| trial.parameters.contains_key(name) || *value != Value::Text(String::new()));
    }
    for (name, value) in &mut parameters {
        let Some(passing) = program.parameters.get(name).filter(|passing| passing.is_file) else { continue };
        if let Some(folder) = &passing.relative_to {
            *value = Value::Text(folder.join(value.to_string()).to_string_lossy().into_owned());
        } else if value.to_string().starts_with('-') {
            // The program would take such a name for an option.
            *value = Value::Text(format!("./{value}"));
        }
    }
    Job {
        id: trial.id,
        parameters,
        // Positive in 31 bits, which every language's generator takes.
        seed: trial.seed.map_or(digest([seed, trial.id]), u64::from) % (i32::MAX as u64) + 1,
        worker: trial.worker.unwrap_or(0),
        folder: trial_folder(study, trial.id),
        checkpoint: trial.checkpoint.unwrap_or(trial.id),
        timeout,
    }
}

/// Refuses a program that cannot be started.
pub(super) fn preflight(config: &Config, program: &Program) -> Result<(), Error> {
    let parameters = config.space.decode(&config.space.sample(&mut Stream::new(0, "preflight", 0)));
    let job = of(&Trial::new(1, State::Queued, parameters, ""), program, &program.home, 0, None);
    let is_provided = |word: &String| program.in_trial_folder && program.provides(Path::new(word));
    let makes_files = program.has_build() || !program.setup.argv.is_empty();
    for (stage, mut call) in job.stages(program) {
        let is_launched = stage.is_launched() && !program.launcher.is_empty();
        let words = if is_launched { &program.launcher[..] } else { program.words(stage) };
        let first = &words[0];
        let is_built = program.has_build() && stage != Stage::Build && first.contains('/');
        // A cluster's nodes may have programs that this machine lacks.
        let is_elsewhere = program.slurm.is_some() && (first.starts_with('/') || !first.contains('/'));
        if first.contains('{') || is_provided(first) || is_built || is_elsewhere {
            continue;
        }
        call.workdir = program.home.clone();
        call.argv.truncate(if words.get(1).is_some_and(is_provided) || makes_files { 1 } else { 2 });
        runner::obstacle(&call).map_or(Ok(()), |why| Err(Error::Input(why)))?;
    }
    Ok(())
}

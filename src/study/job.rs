//! From a trial to the job that runs it.

use std::path::Path;

use super::Error;
use crate::config::Config;
use crate::expr::Value;
use crate::history::trial_folder;
use crate::math::random::{Stream, digest};
use crate::runner::{self, Job, Program, Stage};
use crate::trial::{State, Trial};

pub(super) fn of(trial: &Trial, program: &Program, study: &Path, seed: u64, timeout: Option<f64>) -> Job {
    let mut parameters = trial.parameters.clone();
    for (name, value) in &mut parameters {
        if let Some(folder) = program.parameters.get(name).and_then(|passing| passing.relative_to.as_ref()) {
            *value = Value::Text(folder.join(value.to_string()).to_string_lossy().into_owned());
        }
    }
    Job {
        id: trial.id,
        parameters,
        // Positive in 31 bits, which every language's generator takes.
        seed: trial.seed.map_or(digest([seed, trial.id]), u64::from) % (i32::MAX as u64) + 1,
        worker: trial.worker.unwrap_or(0),
        folder: trial_folder(study, trial.id),
        timeout,
    }
}

/// Refuses a program that cannot be started.
pub(super) fn preflight(config: &Config, program: &Program) -> Result<(), Error> {
    let parameters = config.space.decode(&config.space.sample(&mut Stream::new(0, "preflight", 0)));
    let job = of(&Trial::new(1, State::Queued, parameters, ""), program, &program.home, 0, None);
    let service = program.service.iter().flat_map(|service| [&service.argv, &service.ready]);
    let launched = |own| if program.launcher.is_empty() { own } else { &program.launcher };
    let written = Some(&program.build).filter(|build| !build.is_empty()).map(launched).into_iter();
    let is_provided = |word: &String| program.in_trial_folder && program.provides(Path::new(word));
    for (words, (stage, mut call)) in written.chain(service).chain([launched(&program.argv)]).zip(job.stages(program)) {
        let first = &words[0];
        let is_built = !program.build.is_empty() && stage != Stage::Build && first.contains('/');
        // A cluster's nodes may have programs that this machine lacks.
        let is_elsewhere = program.slurm.is_some() && (first.starts_with('/') || !first.contains('/'));
        if first.contains('{') || is_provided(first) || is_built || is_elsewhere {
            continue;
        }
        call.workdir = program.home.clone();
        call.argv.truncate(if words.get(1).is_some_and(is_provided) || !program.build.is_empty() { 1 } else { 2 });
        runner::obstacle(&call).map_or(Ok(()), |why| Err(Error::Input(why)))?;
    }
    Ok(())
}

//! A study's command: which one applies, whether it has changed, and the program that it makes.

use std::path::{Path, PathBuf};

use super::open::read;
use super::places::config_folder;
use super::{Error, Study, job};
use crate::config::Config;
use crate::history::{self, Document, Hold, Origin};
use crate::runner::{self, Pass, Program};
use crate::text::{list, printable, shell_words};
use crate::trial::{State, Trial};

/// What `bopt run` is told besides the config.
#[derive(Default)]
pub(crate) struct Launch {
    /// What followed `--`.
    pub command: Vec<String>,
    pub keep: bool,
    pub fresh: bool,
    pub local: bool,
}

impl Study {
    /// Starts or continues the study of a config. A mistake is found before anything is changed.
    pub(crate) fn launch(mut config: Config, folder: &Path, launch: &Launch) -> Result<(Study, Program), Error> {
        let (command, started_in) = match (&launch.command[..], config.argv()) {
            ([], []) => {
                let stored = read(folder, &folder.canonicalize().unwrap_or_default())?;
                stored.map(|document| (document.command, document.origin.started_in)).unwrap_or_default()
            }
            ([], argv) => (argv.to_vec(), None),
            (command, _) => (command.to_vec(), Some(current_folder()?)),
        };
        let origin = Origin { study: folder.into(), config: config.path.clone(), started_in };
        let program = runnable(&config, &command, &origin, launch.local)?;
        config.optimizer(0, &serde_json::Value::Null)?;
        let holds = |path: &Path| folder.canonicalize().is_ok_and(|folder| path.starts_with(folder));
        if launch.fresh && (holds(&program.home) || config.path.as_deref().is_some_and(holds)) {
            let remedy = "give --dir a folder of its own";
            return Err(Error::Input(format!(
                "--fresh would move {} with your own files in it; {remedy}",
                folder.display()
            )));
        }
        // The old study may be a relative of the new one, so it is read before it is set aside.
        let (is_new, home) = (launch.fresh || !folder.exists(), config.folder().to_owned());
        let notes = if is_new { super::relatives::gather(&mut config, &[], &home)? } else { Vec::new() };
        let aside = if launch.fresh { history::set_aside(folder)? } else { None };
        let mut study = Study::adopt(config, folder, Hold::Run)?;
        study.notes.extend(notes);
        study.notes.extend(aside.iter().flat_map(|aside| retire(aside)));
        study.take_command(command, &program.home, launch.keep)?;
        study.document.origin.started_in = origin.started_in;
        study.take_digests(&program);
        Ok((study, program))
    }

    fn take_command(&mut self, command: Vec<String>, home: &Path, keep: bool) -> Result<(), Error> {
        let old = std::mem::replace(&mut self.document.command, command);
        let origin = &self.document.origin;
        let old_home = origin.started_in.as_deref().unwrap_or(config_folder(origin));
        // From another folder, the same words may name other files.
        let names_another = |word: &String| {
            let [was, is] =
                [old_home, home].map(|home| home.join(word).canonicalize().ok().filter(|path| path.is_file()));
            was.is_some() && was != is
        };
        let has_moved = old.iter().any(names_another);
        let has_results = self.trials().iter().any(|trial| trial.state.is_settled() && !trial.imported);
        if old.is_empty() || old == self.document.command && !has_moved || !has_results {
            return Ok(());
        }
        let [old, new] = [(&old, old_home), (&self.document.command, home)].map(|(command, home)| {
            let place = if has_moved { format!(" (in {})", home.display()) } else { String::new() };
            printable(&(shell_words(command) + &place)).into_owned()
        });
        if !keep {
            return Err(Error::Input(format!(
                "the command has changed, so its results may differ from the stored ones\n  was: {old}\n  now: {new}\n\
                 Add --keep to go on with the stored trials, or --fresh to set them aside and start again; with `--fresh --like {}` the new study starts from what they taught.",
                crate::text::shell_path(self.folder())
            )));
        }
        self.notes.push(format!("changed the command: {old} → {new}"));
        Ok(())
    }

    /// The stored command, ready to run. A study that has never run takes its config's.
    pub(crate) fn program(&mut self, local: bool) -> Result<Program, Error> {
        if self.document.command.is_empty() {
            self.document.command = self.config.argv().into();
        }
        let program = runnable(&self.config, &self.document.command, &self.document.origin, local)?;
        self.take_digests(&program);
        Ok(program)
    }

    /// Warns of the program's files that have changed since trials were stored.
    fn take_digests(&mut self, program: &Program) {
        let old = std::mem::replace(&mut self.document.digests, program.digests());
        let changed = self.document.digests.iter().filter(|(name, new)| old.get(*name).is_some_and(|old| old != *new));
        let changed: Vec<&str> = changed.map(|(name, _)| name.as_str()).collect();
        if !changed.is_empty() && self.trials().iter().any(|trial| trial.state.is_settled() && !trial.imported) {
            // What was built or trained from the old files is no longer this program.
            for folder in ["trials/built", "trials/checkpoints"] {
                let _ = runner::remove(&self.document.origin.study.join(folder));
            }
            self.notes.push(
                printable(&format!(
                    "{} changed since the stored trials ran, so new results may not compare with them; \
                 if that matters, start again from what they taught, with `bopt run --fresh --like {}`",
                    list(changed),
                    crate::text::shell_path(self.folder())
                ))
                .into_owned(),
            );
        }
    }

    /// The program that made the stored trials, if there is one and its files are still there.
    pub(crate) fn stored_program(&self) -> Option<Program> {
        let Document { command, origin, .. } = &self.document;
        described(&self.config, command, origin).ok().filter(|_| !command.is_empty())
    }

    /// Shell lines that run a trial again: the shortest that does, and one with every variable that it had.
    pub(crate) fn repeat_commands(&self, trial: &Trial) -> Option<[String; 2]> {
        let (program, Document { origin, seed, .. }) = (self.stored_program()?, &self.document);
        let job = job::of(trial, &program, &origin.study, *seed, None);
        let needs_folder = program.in_trial_folder || program.pass == Pass::Stdin;
        let needs_folder = needs_folder || program.has_build() || program.has_stdin_template();
        let is_alone = program.service.is_none() && program.setup.argv.is_empty();
        (is_alone && (!needs_folder || job.folder.exists() && !job.is_cleared()))
            .then(|| [program.relies_on_variables(), true].map(|in_full| job.shell_line(&program, in_full)))
    }
}

impl Launch {
    /// The program for a trial outside any study. If it `must_run` and has a command, it can be started.
    pub fn program(&self, config: &Config, must_run: bool) -> Result<Program, Error> {
        let started_in = (!self.command.is_empty()).then(current_folder).transpose()?;
        let command = if self.command.is_empty() { config.argv() } else { &self.command };
        let origin = Origin { study: current_folder()?, config: config.path.clone(), started_in };
        if command.is_empty() || !must_run {
            described(config, command, &origin)
        } else {
            runnable(config, command, &origin, self.local)
        }
    }
}

/// Cancels the Slurm jobs of a study that has been set aside, and returns what to tell the user.
fn retire(aside: &Path) -> Vec<String> {
    let trials = Document::read(aside).ok().flatten().map(|document| document.trials).unwrap_or_default();
    let running = trials.iter().filter(|trial| trial.state == State::Running);
    let complaint = running.filter_map(|trial| runner::abandon(&history::trial_folder(aside, trial.id)).err()).next();
    let complaint = complaint.map(|why| format!("its Slurm jobs may go on, but no longer count: {why}"));
    std::iter::once(format!("the old study is now {}", aside.display())).chain(complaint).collect()
}

fn described(config: &Config, command: &[String], origin: &Origin) -> Result<Program, Error> {
    let folder = config_folder(origin);
    Ok(config.program(command, folder, origin.started_in.as_deref().unwrap_or(folder))?)
}

fn runnable(config: &Config, command: &[String], origin: &Origin, local: bool) -> Result<Program, Error> {
    if command.is_empty() {
        let remedy = "give one, as in `bopt run config.toml -- ./my_sim`, or set `argv` under [command]";
        return Err(Error::Input(format!("there is no command to run; {remedy}")));
    }
    let mut program = described(config, command, origin)?;
    program.slurm.take_if(|_| local);
    job::preflight(config, &program)?;
    if let Some(why) = program.crowding(config.schedule.workers) {
        return Err(Error::Input(why));
    }
    Ok(program)
}

fn current_folder() -> Result<PathBuf, Error> {
    let folder =
        std::env::current_dir().map_err(|error| Error::Input(format!("cannot use the current folder: {error}")))?;
    match folder.to_str() {
        Some(_) => Ok(folder),
        None => Err(history::HistoryError::NotText(folder).into()),
    }
}

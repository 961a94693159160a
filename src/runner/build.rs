//! A build runs once for all trials that would give it the same. The later ones get a copy of what it made.

use std::borrow::Cow;
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::folder::is_record;
use super::placeholder::{self, CHECKPOINT_DIR, FLAGS};
use super::{Job, Passing, Program, Stage, Template, copy};
use crate::math::random::digest;

/// A build that is given one of these is one trial's alone.
pub(crate) const UNSHARED: [&str; 3] = ["bopt.trial", "bopt.seed", CHECKPOINT_DIR];

impl Program {
    /// The build's words, the variables, and the templates that it finds.
    fn build_texts(&self) -> impl Iterator<Item = &[u8]> {
        let words = self.build.argv.iter().chain(self.env.iter().map(|(_, value)| value)).map(String::as_bytes);
        let templates = self.templates.iter().filter(|template| self.is_given_to_build(template));
        words.chain(templates.map(|template| &template.text[..]))
    }

    /// With `uses`, a template that would tell the build more is written only after it.
    fn is_given_to_build(&self, template: &Template) -> bool {
        let Some(uses) = &self.uses else { return !template.is_stdin };
        let mut parameters = placeholder::names(&template.text).flat_map(|name| self.parameters_in(name));
        !template.is_stdin && !template.names_reserved() && parameters.all(|name| uses.iter().any(|used| used == name))
    }

    /// The parameters that the build is told.
    fn told_to_build(&self) -> Vec<&str> {
        if let Some(uses) = &self.uses {
            return uses.iter().map(String::as_str).collect();
        }
        let named: Vec<&str> = self.build_texts().flat_map(placeholder::names).collect();
        let names_all = named.contains(&FLAGS) || named.contains(&"bopt.parameters_file");
        let named: Vec<&str> = named.iter().flat_map(|name| self.parameters_in(name)).collect();
        let of_instances = self.of_instances();
        let is_told = |name: &&str| names_all || named.contains(name) || !of_instances.contains(name);
        self.parameters.keys().map(String::as_str).filter(is_told).collect()
    }

    /// The instances, and all that is made from one.
    fn of_instances(&self) -> HashSet<&str> {
        let mut found: HashSet<&str> = HashSet::new();
        loop {
            let follows = |passing: &Passing| passing.made_from.iter().any(|source| found.contains(source.as_str()));
            let all = self.parameters.iter().filter(|(_, passing)| passing.is_instance || follows(passing));
            let all: HashSet<&str> = all.map(|(name, _)| name.as_str()).collect();
            if all.len() == found.len() {
                return all;
            }
            found = all;
        }
    }

    /// The templates that the build finds, but that differ between the trials which share it.
    fn personal_templates(&self) -> impl Iterator<Item = &Template> {
        self.templates.iter().filter(|template| self.is_given_to_build(template) && template.names_trial())
    }
}

impl Job {
    /// The trial as a stage sees it: a build knows only the parameters that decide whether it is reused.
    pub(super) fn as_told(&self, program: &Program, stage: Stage) -> Cow<'_, Job> {
        if stage != Stage::Build {
            return Cow::Borrowed(self);
        }
        let (told, mut job) = (program.told_to_build(), self.clone());
        job.parameters.retain(|name, _| told.contains(&name.as_str()));
        Cow::Owned(job)
    }

    /// Equal for trials whose builds are given the same.
    pub(super) fn build_key(&self, program: &Program) -> u64 {
        let told = self.as_told(program, Stage::Build);
        let mut values: Vec<String> = told.parameters.iter().map(|(name, value)| format!("{name}={value}")).collect();
        let mut named = program.build_texts().flat_map(placeholder::names);
        if program.uses.is_none() && named.any(|name| UNSHARED.contains(&name)) {
            values.push(self.id.to_string());
        }
        values.extend(program.links.iter().map(|link| link.to_string_lossy().into_owned()));
        let texts = program.build_texts().chain(values.iter().map(String::as_bytes));
        digest(texts.flat_map(|text| text.iter().chain(&[0])).map(|&byte| u64::from(byte)))
    }

    /// Where the copy of this trial's build is, or will be. No run works there.
    pub fn stored_build(&self, program: &Program) -> PathBuf {
        self.folder.with_file_name("built").join(format!("copy-{:016x}", self.build_key(program)))
    }

    /// Whether a job script, which does not compare templates, may store this build for others.
    pub(super) fn is_build_impersonal(&self, program: &Program) -> bool {
        program.personal_templates().next().is_none()
    }

    /// Writes what the build may read into `folder`.
    pub(super) fn write_before_build(&self, program: &Program, folder: &Path) -> io::Result<()> {
        let told = self.as_told(program, Stage::Build);
        told.write_inputs(program, folder, |template| program.is_given_to_build(template))
    }

    /// Writes what the build was not to see into `folder`.
    pub(super) fn write_after_build(&self, program: &Program, folder: &Path) -> io::Result<()> {
        self.write_inputs(program, folder, |template| !program.is_given_to_build(template))
    }

    /// Copies an earlier build into the trial's folder; false if there is none that is whole.
    pub(super) fn reuse_build(&self, program: &Program) -> io::Result<bool> {
        let stored = self.stored_build(program);
        if !stored.is_dir() {
            return Ok(false);
        }
        if copy::contents(&stored, &self.folder, |name| !program.is_linked(name)).is_err() {
            // The new build must not start among the remains of this one.
            let _ = copy::remove(&stored);
            return self.prepare(program).map(|()| false);
        }
        let is_personal = |template: &Template| program.is_given_to_build(template) && template.names_trial();
        self.write_inputs(program, &self.folder, is_personal).map(|()| true)
    }

    /// Stores a copy of the build that has just ended, before any run can change its files.
    pub(super) fn store_build(&self, program: &Program) -> io::Result<()> {
        let is_untouched = |template: &Template| {
            let given = self.as_told(program, Stage::Build).filled_template(program, template);
            fs::read(self.folder.join(&template.target)).is_ok_and(|text| text == given)
        };
        if !program.personal_templates().all(is_untouched) {
            return Ok(());
        }
        let stored = self.stored_build(program);
        let draft = stored.with_extension("new");
        let _ = copy::remove(&draft);
        fs::create_dir_all(&draft)?;
        let is_made = |name: &Path| !is_record(name.as_os_str()) && !program.is_linked(name);
        let copied = copy::contents(&self.folder, &draft, is_made).and_then(|()| fs::rename(&draft, &stored));
        copied.inspect_err(|_| drop(copy::remove(&draft)))
    }
}

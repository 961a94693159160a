//! A trial's folder: what is put there before it runs, and what `keep` leaves of it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::{fs, io};

use indexmap::IndexMap;

use super::placeholder::{self, CHECKPOINT_DIR, FLAGS};
use super::{Job, LOGS, Program, Template};

/// The filled-in template of `stdin`.
pub(crate) const STDIN: &str = "stdin";
const PARAMETERS: &str = "parameters.json";
/// Stands where `keep` has removed a trial's files.
const CLEARED: &str = "files.removed";

/// Whether a name in a trial's folder is a log, or another of bopt's own records.
pub(super) fn is_record(name: &OsStr) -> bool {
    LOGS.iter().chain(&[PARAMETERS, CLEARED]).any(|record| name == *record)
        || name.as_encoded_bytes().starts_with(b"slurm.")
}

impl Job {
    pub(crate) fn parameters_file(&self) -> PathBuf {
        self.folder.join(PARAMETERS)
    }

    pub(super) fn parameters_json(&self, program: &Program) -> String {
        let values: IndexMap<_, _> = self.parameters.iter().filter(|(name, _)| program.is_data(name)).collect();
        serde_json::to_string(&values).unwrap_or_default()
    }

    /// A launcher's line makes this file once it has reached its host.
    pub(super) fn arrival_file(&self) -> PathBuf {
        self.folder.join("launcher.arrived")
    }

    pub fn checkpoint_folder(&self) -> PathBuf {
        self.folder.with_file_name("checkpoints").join(format!("{:04}", self.checkpoint))
    }

    /// Each template with this trial's values.
    pub fn filled_templates<'a>(&'a self, program: &'a Program) -> impl Iterator<Item = Vec<u8>> + 'a {
        program.templates.iter().map(|template| self.filled_template(program, template))
    }

    pub(super) fn filled_template(&self, program: &Program, template: &Template) -> Vec<u8> {
        let mut filled = Vec::with_capacity(template.text.len());
        let all_flags = format!("{{{FLAGS}}}");
        for line in template.text.split_inclusive(|&byte| byte == b'\n') {
            if line.trim_ascii() != all_flags.as_bytes() {
                filled.extend(placeholder::fill(line, &|name| self.meaning(program, name)).unwrap_or_default());
                continue;
            }
            // On a line of their own, the flags get a line each, as a file of settings wants them.
            let line = String::from_utf8_lossy(line);
            for words in self.uncarried(program).iter().filter(|words| !words.is_empty()) {
                filled.extend(line.replace(&all_flags, &words.join(" ")).bytes());
                filled.extend((!line.ends_with('\n')).then_some(b'\n'));
            }
        }
        filled
    }

    /// Makes the trial's folder anew: nothing of an earlier attempt may pass for this one's result.
    pub fn prepare(&self, program: &Program) -> io::Result<()> {
        make_anew(&self.folder)?;
        if program.names(CHECKPOINT_DIR) && (self.checkpoint == self.id || !self.checkpoint_folder().exists()) {
            make_anew(&self.checkpoint_folder())?;
        }
        for link in &program.links {
            std::os::unix::fs::symlink(link, self.folder.join(link.file_name().unwrap_or_default()))?;
        }
        // With a build, it depends on that which templates are written when.
        let is_due = |_: &Template| !program.has_build();
        self.write_inputs(program, &self.folder, is_due)
    }

    /// Writes the parameters, and the templates that are `wanted`, into `folder`.
    pub(super) fn write_inputs(
        &self,
        program: &Program,
        folder: &Path,
        wanted: impl Fn(&Template) -> bool,
    ) -> io::Result<()> {
        fs::write(folder.join(PARAMETERS), self.parameters_json(program) + "\n")?;
        for template in program.templates.iter().filter(|template| wanted(template)) {
            let path = folder.join(&template.target);
            if let Some(parent) = path.parent().filter(|parent| *parent != folder) {
                fs::create_dir_all(parent)?;
            }
            if program.has_build() {
                // The build's copy may be read-only.
                let _ = fs::remove_file(&path);
            }
            fs::write(&path, self.filled_template(program, template))?;
            fs::set_permissions(&path, template.permissions.clone())?;
        }
        Ok(())
    }

    /// Whether `clear` has been at work here.
    pub fn is_cleared(&self) -> bool {
        self.folder.join(CLEARED).exists()
    }

    /// Removes all from the folder but the logs and bopt's other records. Links are removed, never followed.
    pub fn clear(&self) -> io::Result<()> {
        let entries = fs::read_dir(&self.folder).into_iter().flatten().collect::<io::Result<Vec<_>>>()?;
        let files: Vec<_> = entries.iter().filter(|entry| !is_record(&entry.file_name())).collect();
        if !files.is_empty() {
            fs::write(self.folder.join(CLEARED), "This trial's files were removed, as `keep` under [command] asks.\n")?;
        }
        files.iter().try_for_each(|entry| super::copy::remove(&entry.path()))
    }
}

fn make_anew(folder: &Path) -> io::Result<()> {
    if fs::create_dir(folder).is_ok() {
        return Ok(());
    }
    if folder.exists() {
        super::copy::remove(folder)?;
    }
    fs::create_dir_all(folder)
}

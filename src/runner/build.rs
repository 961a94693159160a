//! A point is built once. Its later runs get hard links to what that build made.

use std::path::{Path, PathBuf};
use std::{fs, io};

use super::{Job, LOGS, Program, placeholder};
use crate::math::random::digest;

/// Lists the files of a trial's folder as they were when its build had ended well.
pub(super) const MADE: &str = "build.made";

impl Job {
    /// Equal for trials whose builds are given the same.
    pub(super) fn build_key(&self, program: &Program) -> u64 {
        let written = program.build.iter().chain(program.env.iter().map(|(_, value)| value)).map(String::as_bytes);
        let written: Vec<&[u8]> = written.chain(program.templates.iter().map(|template| &template.text[..])).collect();
        let named: Vec<&str> = written.iter().flat_map(|text| placeholder::names(text)).collect();
        let counts = |name: &&String| {
            named.contains(&name.as_str()) || program.parameters.get(*name).is_some_and(|own| !own.is_instance)
        };
        let mut values: Vec<String> =
            self.parameters.keys().filter(counts).map(|name| format!("{name}={}", self.parameters[name])).collect();
        values.extend(named.iter().any(|name| ["bopt.trial", "bopt.seed"].contains(name)).then(|| self.id.to_string()));
        let texts = written.into_iter().chain(values.iter().map(String::as_bytes));
        digest(texts.flat_map(|text| text.iter().chain(&[0])).map(|&byte| u64::from(byte)))
    }

    /// A link to the folder of the trial that built this point.
    fn builder(&self, program: &Program) -> PathBuf {
        self.folder.with_file_name("built").join(format!("{:016x}", self.build_key(program)))
    }

    /// Takes over an earlier build; false if there is none that is whole.
    pub(super) fn reuse_build(&self, program: &Program) -> bool {
        let builder = self.builder(program);
        let Ok(made) = fs::read_to_string(builder.join(MADE)) else { return false };
        let is_own = |name: &str| LOGS.contains(&name) || name.starts_with("slurm.") || name.starts_with(MADE);
        let names = made.lines().map(|name| name.trim_start_matches("./")).filter(|name| !is_own(name));
        let names: Vec<&str> = names.filter(|name| self.folder.join(name).symlink_metadata().is_err()).collect();
        let link = |name: &&str| {
            let (from, to) = (builder.join(name), self.folder.join(name));
            if from.symlink_metadata()?.is_dir() { fs::create_dir_all(to) } else { fs::hard_link(from, to) }
        };
        let is_linked = names.iter().try_for_each(link).is_ok();
        if !is_linked {
            // A build must not write through a link into another trial's files.
            names.iter().for_each(|name| drop(fs::remove_file(self.folder.join(name))));
        }
        is_linked
    }

    /// Offers this trial's build, once it has written its list, to later ones. Without that they build again.
    pub(super) fn offer_build(&self, program: &Program) {
        let link = self.builder(program);
        let _ = fs::create_dir_all(link.parent().unwrap_or(&link));
        let _ = fs::remove_file(&link);
        let _ = std::os::unix::fs::symlink(Path::new("..").join(self.folder.file_name().unwrap_or_default()), link);
    }

    /// Writes the list as `find .` would.
    pub(super) fn list_build(&self) -> io::Result<()> {
        let (mut waiting, mut list) = (vec![PathBuf::from(".")], String::new());
        while let Some(folder) = waiting.pop() {
            for entry in fs::read_dir(self.folder.join(&folder))? {
                let entry = entry?;
                let path = folder.join(entry.file_name());
                list += &format!("{}\n", path.display());
                waiting.extend(entry.file_type()?.is_dir().then_some(path));
            }
        }
        fs::write(self.folder.join(MADE), list)
    }
}

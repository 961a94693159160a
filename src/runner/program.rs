//! How the user's program is to be called and read, as the config describes it.

use std::fs::Permissions;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use regex::Regex;

use super::placeholder;
use super::reading::{Take, Wanted};

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub argv: Vec<String>,
    /// The folder in which `argv` makes sense.
    pub home: PathBuf,
    /// Work in the trial's folder instead of `home`.
    pub in_trial_folder: bool,
    pub pass: Pass,
    /// Every name that the program can be given.
    pub parameters: IndexMap<String, Passing>,
    pub env: Vec<(String, String)>,
    pub templates: Vec<Template>,
    pub links: Vec<PathBuf>,
    pub rules: Vec<Rule>,
    /// The outputs that the study uses.
    pub needed: Vec<String>,
    /// The outputs such as `min(loss)` that the study uses.
    pub extremes: Vec<(String, Take)>,
    /// The sets of outputs that make up one step of progress; none unless trials are pruned.
    pub progress: Vec<Vec<String>>,
    /// Options for sbatch, if trials are Slurm jobs.
    pub slurm: Option<Vec<String>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Pass {
    #[default]
    Flags,
    Positional,
    Stdin,
    None,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Passing {
    /// What stands in for `--name=`.
    pub flag: Option<String>,
    /// The names that its formula uses, if it has one.
    pub made_from: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Template {
    /// Relative to the trial's folder.
    pub target: PathBuf,
    pub text: Vec<u8>,
    pub permissions: Permissions,
}

/// An entry of `[outputs]`.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub name: String,
    pub source: Source,
    /// Without one, the source is read as stdout is.
    pub pattern: Option<Regex>,
    pub take: Take,
    pub unit: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Source {
    Stdout,
    Stderr,
    File(String),
}

impl Program {
    /// The arguments, the variables and the templates.
    pub fn texts(&self) -> impl Iterator<Item = &[u8]> {
        let texts = self.argv.iter().chain(self.env.iter().map(|(_, value)| value)).map(String::as_bytes);
        texts.chain(self.templates.iter().map(|template| &template.text[..]))
    }

    /// Every name in braces in those.
    pub fn placeholders(&self) -> impl Iterator<Item = &str> {
        self.texts().flat_map(placeholder::names)
    }

    /// Which parameters, by position, reach the program through a placeholder.
    pub(super) fn carried(&self) -> Vec<bool> {
        let mut waiting: Vec<&str> = self.placeholders().collect();
        let mut carried = vec![waiting.contains(&"bopt.parameters_file"); self.parameters.len()];
        while let Some(name) = waiting.pop() {
            if let Some((index, _, passing)) = self.parameters.get_full(name)
                && !std::mem::replace(&mut carried[index], true)
            {
                waiting.extend(passing.made_from.iter().map(String::as_str));
            }
        }
        carried
    }

    /// Whether some parameter reaches the program through bopt's own variables alone.
    pub fn relies_on_variables(&self) -> bool {
        self.pass == Pass::None && self.carried().contains(&false)
    }

    /// Whether a template or a link puts this path in each trial's folder.
    pub fn provides(&self, path: &Path) -> bool {
        let path = path.strip_prefix(".").unwrap_or(path);
        self.templates.iter().any(|template| template.target == path) || self.is_linked(path)
    }

    /// Whether this path in a trial's folder leads through a link.
    pub fn is_linked(&self, path: &Path) -> bool {
        let path = path.strip_prefix(".").unwrap_or(path);
        self.links.iter().filter_map(|link| link.file_name()).any(|link| path.starts_with(link))
    }

    /// The `file` of each rule that has one, each once.
    pub fn files(&self) -> Vec<&str> {
        let mut files = Vec::new();
        for rule in &self.rules {
            if let Source::File(file) = &rule.source
                && !files.contains(&file.as_str())
            {
                files.push(file.as_str());
            }
        }
        files
    }

    pub(super) fn wanted(&self, source: &Source) -> Wanted {
        let (here, elsewhere): (Vec<&Rule>, Vec<&Rule>) = self.rules.iter().partition(|rule| rule.source == *source);
        let patterns: Vec<_> =
            here.iter().filter_map(|rule| Some((rule.name.clone(), rule.pattern.clone()?))).collect();
        let main = *source == Source::Stdout;
        let mut reserved: Vec<_> = patterns.iter().map(|(name, _)| name.clone()).collect();
        reserved.extend(elsewhere.iter().filter(|_| main).map(|rule| rule.name.clone()));
        Wanted {
            automatic: main || patterns.len() < here.len(),
            patterns,
            reserved,
            needed: self.needed.iter().cloned().chain(here.iter().map(|rule| rule.name.clone())).collect(),
            progress: self.progress.clone(),
        }
    }
}

//! How the user's program is to be called and read, as the config describes it.

use std::fs::Permissions;
use std::path::{Path, PathBuf};

use indexmap::IndexMap;
use regex::Regex;

use super::reading::{Take, Wanted};
use super::{Ending, placeholder};

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub argv: Vec<String>,
    /// The exit statuses of a good trial; empty for 0 alone.
    pub success: Vec<i32>,
    pub build: Vec<String>,
    /// `argv` runs while no other trial does anything.
    pub exclusive: bool,
    pub service: Option<Service>,
    pub launcher: Vec<String>,
    /// bopt's own binary, which stands between where only it can measure what a program uses.
    pub helper: PathBuf,
    /// The folder in which `argv` makes sense.
    pub home: PathBuf,
    /// Work in the trial's folder instead of `home`.
    pub in_trial_folder: bool,
    pub pass: Pass,
    /// Every name that the program can be given.
    pub parameters: IndexMap<String, Passing>,
    /// The booleans that each name of `switches` stands for.
    pub switches: IndexMap<String, Vec<String>>,
    pub env: Vec<(String, String)>,
    pub templates: Vec<Template>,
    pub links: Vec<PathBuf>,
    pub rules: Vec<Rule>,
    /// Where the array of residuals or the simulated table is.
    pub curves: Option<Source>,
    /// The outputs that the study uses.
    pub needed: Vec<String>,
    /// The outputs such as `min(loss)` that the study uses.
    pub extremes: Vec<(String, Take)>,
    /// The sets of outputs that make up one step of progress; none unless trials are pruned.
    pub progress: Vec<Vec<String>>,
    /// Options for sbatch, if trials are Slurm jobs.
    pub slurm: Option<Vec<String>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Service {
    pub argv: Vec<String>,
    pub ready: Vec<String>,
    /// The seconds that it has to get ready.
    pub patience: f64,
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
    /// What stands in for `--name=`, or a boolean's two spellings.
    pub flag: Vec<String>,
    /// It names what a point is run on, and is no part of the point.
    pub is_instance: bool,
    /// It names a file from this folder, which is not where the program runs.
    pub relative_to: Option<PathBuf>,
    /// The names that its formula uses, if it has one.
    pub made_from: Vec<String>,
}

#[derive(Clone, Debug)]
pub(crate) struct Template {
    /// Relative to the trial's folder.
    pub target: PathBuf,
    /// The file that it was read from, as the config names it.
    pub source: String,
    pub text: Vec<u8>,
    pub permissions: Permissions,
}

/// An entry of `[outputs]`.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub name: String,
    pub source: Source,
    /// The output is the size of its source.
    pub is_size: bool,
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
    /// The ending that an exit status stands for. `Exit(0)` is every good one.
    pub(super) fn ending(&self, status: i32) -> Ending {
        match status {
            _ if self.success.contains(&status) => Ending::Exit(0),
            0 if !self.success.is_empty() => Ending::Failed("exit status 0, which `success` does not list".into()),
            _ => Ending::Exit(status),
        }
    }

    /// Every command as written; some may be empty.
    pub fn commands(&self) -> impl Iterator<Item = &Vec<String>> {
        let service = self.service.iter().flat_map(|service| [&service.argv, &service.ready]);
        [&self.launcher, &self.build, &self.argv].into_iter().chain(service)
    }

    /// The arguments, the variables and the templates.
    pub fn texts(&self) -> impl Iterator<Item = &[u8]> {
        let texts = self.commands().flatten().chain(self.env.iter().map(|(_, value)| value)).map(String::as_bytes);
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
            waiting.extend(self.switches.get(name).into_iter().flatten().map(String::as_str));
            if let Some((index, _, passing)) = self.parameters.get_full(name)
                && !std::mem::replace(&mut carried[index], true)
            {
                waiting.extend(passing.made_from.iter().map(String::as_str));
            }
        }
        carried
    }

    /// Whether a boolean, or a name of `switches`, reaches the program as a flag and not as a value.
    pub fn passes_as_flag(&self, name: &str) -> bool {
        let is_appended = |index: usize| self.pass == Pass::Flags && !self.carried()[index];
        self.switches.contains_key(name) || self.parameters.get_index_of(name).is_some_and(is_appended)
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
        for source in self.rules.iter().map(|rule| &rule.source).chain(&self.curves) {
            if let Source::File(file) = source
                && !files.contains(&file.as_str())
            {
                files.push(file.as_str());
            }
        }
        files
    }

    pub(super) fn wanted(&self, source: &Source) -> Wanted {
        let (here, elsewhere): (Vec<&Rule>, Vec<&Rule>) =
            self.rules.iter().partition(|rule| rule.source == *source && !rule.is_size);
        let patterns: Vec<_> =
            here.iter().filter_map(|rule| Some((rule.name.clone(), rule.pattern.clone()?))).collect();
        let main = *source == Source::Stdout;
        let mut reserved: Vec<_> = patterns.iter().map(|(name, _)| name.clone()).collect();
        reserved.extend(elsewhere.iter().filter(|_| main).map(|rule| rule.name.clone()));
        // What is printed to be counted may be any bytes, and is searched only for what the study lacks.
        let is_counted = elsewhere.iter().any(|rule| rule.source == *source)
            && self.needed.iter().all(|name| reserved.contains(name) || !super::unit_of_measured(name).is_empty());
        // The numbers of a table or an array are not outputs one by one.
        let is_counted =
            is_counted || self.curves.as_ref() == Some(source) && self.needed.iter().all(|name| name == "squares");
        Wanted {
            automatic: main && !is_counted || patterns.len() < here.len(),
            patterns,
            reserved,
            needed: self.needed.iter().cloned().chain(here.iter().map(|rule| rule.name.clone())).collect(),
            progress: self.progress.clone(),
        }
    }
}

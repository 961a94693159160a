//! How the user's program is to be called and read, as the config describes it.

use std::fs::Permissions;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indexmap::IndexMap;
use regex::Regex;

use super::placeholder::{self, COMMAND, FLAGS};
use super::{Ending, Rule, Source, Stage, Take, VALUE};
use crate::space::{Delivery, Space};

#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub argv: Vec<String>,
    /// The exit statuses of a good trial; empty for 0 alone.
    pub success: Vec<i32>,
    pub build: Step,
    /// The only parameters that the build is told, if the config lists them.
    pub uses: Option<Vec<String>>,
    pub setup: Step,
    pub teardown: Step,
    pub warm: Option<Warm>,
    /// So many of the best trials keep their files.
    pub keep: Option<usize>,
    /// `argv` runs while no other trial does anything.
    pub exclusive: bool,
    pub service: Option<Service>,
    pub launcher: Vec<String>,
    /// `argv` hands its work to a process that is not its child, as `srun` does.
    pub starts_client: bool,
    /// bopt's own binary, which stands between where only it can measure what a program uses.
    pub helper: PathBuf,
    /// The folder in which `argv` makes sense.
    pub home: PathBuf,
    /// Work in the trial's folder instead of `home`.
    pub in_trial_folder: bool,
    pub pass: Pass,
    /// Every name that the program can be given.
    pub parameters: IndexMap<String, Passing>,
    /// It makes the values of those names from a trial's. `None` until the program is assembled.
    pub space: Option<Arc<Space>>,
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
    /// The sets of outputs that make up one step of progress, the count last; none unless trials are pruned.
    pub progress: Vec<Vec<String>>,
    /// Options for sbatch, if trials are Slurm jobs.
    pub slurm: Option<Vec<String>>,
}

/// A build, a setup or a teardown. One without words does not exist.
#[derive(Clone, Debug, Default)]
pub(crate) struct Step {
    pub argv: Vec<String>,
    pub timeout: Option<f64>,
}

#[derive(Clone, Debug)]
pub(crate) struct Warm {
    /// A trial ends at the first line that matches.
    pub until: Regex,
    /// The seconds that the program has to start.
    pub patience: Option<f64>,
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
    pub delivery: Delivery,
    /// What stands in for `--name=`, or a boolean's two spellings.
    pub flag: Vec<String>,
    /// It names what a point is run on, and is no part of the point.
    pub is_instance: bool,
    pub is_file: bool,
    /// It names a file from this folder, which is not where the program runs.
    pub relative_to: Option<PathBuf>,
    /// The other names that its placeholder carries, such as those in its formula. They may form a cycle.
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
    /// The program gets it on stdin.
    pub is_stdin: bool,
}

impl Template {
    /// Whether it names one of bopt's own placeholders.
    pub(super) fn names_reserved(&self) -> bool {
        placeholder::names(&self.text).any(|name| placeholder::RESERVED.contains(&name))
    }

    /// Whether it differs between two runs of one point.
    pub(super) fn names_trial(&self) -> bool {
        placeholder::names(&self.text).any(|name| name != FLAGS && placeholder::RESERVED.contains(&name))
    }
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
    pub fn commands(&self) -> impl Iterator<Item = &[String]> {
        std::iter::once(&self.launcher[..]).chain(Stage::ALL.map(|stage| self.words(stage)))
    }

    /// A stage's command as written; empty if there is none.
    pub fn words(&self, stage: Stage) -> &[String] {
        match (stage, &self.service) {
            (Stage::Build, _) => &self.build.argv,
            (Stage::Setup, _) => &self.setup.argv,
            (Stage::Service, Some(service)) => &service.argv,
            (Stage::Ready, Some(service)) => &service.ready,
            (Stage::Service | Stage::Ready, None) => &[],
            (Stage::Run, _) => &self.argv,
            (Stage::Teardown, _) => &self.teardown.argv,
        }
    }

    /// The seconds that a build, a setup or a teardown may take.
    pub(super) fn limit(&self, stage: Stage) -> Option<f64> {
        match stage {
            Stage::Build => self.build.timeout,
            Stage::Setup => self.setup.timeout,
            Stage::Teardown => self.teardown.timeout,
            _ => None,
        }
    }

    pub fn has_build(&self) -> bool {
        !self.build.argv.is_empty()
    }

    pub fn has_stdin_template(&self) -> bool {
        self.templates.iter().any(|template| template.is_stdin)
    }

    /// Whether a value is in the trial's JSON and its variables.
    pub(super) fn is_data(&self, name: &str) -> bool {
        self.parameters.get(name).is_none_or(|passing| passing.delivery != Delivery::OnRequest)
    }

    /// Whether the launcher takes the call as one line for a shell.
    pub fn launches_by_line(&self) -> bool {
        self.launcher.iter().flat_map(|word| placeholder::names(word.as_bytes())).any(|name| name == COMMAND)
    }

    /// Whether the study uses this output.
    pub fn needs(&self, output: &str) -> bool {
        self.needed.iter().any(|needed| needed == output)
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

    /// Whether this placeholder stands anywhere.
    pub fn names(&self, placeholder: &str) -> bool {
        // A plain search is far quicker than parsing a large template.
        let mut likely = self.texts().filter(|text| memchr::memmem::find(text, placeholder.as_bytes()).is_some());
        likely.any(|text| placeholder::names(text).any(|name| name == placeholder))
    }

    /// The parameters whose values a placeholder stands for.
    pub fn parameters_in(&self, placeholder: &str) -> Vec<&str> {
        match self.switches.get(placeholder) {
            Some(names) => names.iter().map(String::as_str).collect(),
            None => self.parameters.get_key_value(placeholder).map(|(name, _)| name.as_str()).into_iter().collect(),
        }
    }

    /// Which parameters, by position, reach the program through a placeholder, or are not meant to be arguments.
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
        let is_no_argument = self.parameters.values().map(|passing| passing.delivery != Delivery::Argument);
        carried
            .into_iter()
            .zip(is_no_argument)
            .map(|(is_carried, is_no_argument)| is_carried || is_no_argument)
            .collect()
    }

    /// Whether a boolean, or a name of `switches`, reaches the program as a flag and not as a value.
    pub fn passes_as_flag(&self, name: &str) -> bool {
        let is_styled = |index: usize| self.parameters[index].flag.iter().any(|flag| flag.contains(VALUE));
        let has_flags = self.pass == Pass::Flags || self.names(FLAGS);
        let is_appended = |index: usize| has_flags && !is_styled(index) && !self.carried()[index];
        self.switches.contains_key(name) || self.parameters.get_index_of(name).is_some_and(is_appended)
    }

    /// Whether some parameter reaches the program through bopt's own variables alone.
    pub fn relies_on_variables(&self) -> bool {
        self.pass == Pass::None && !self.names(FLAGS) && self.carried().contains(&false)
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
}

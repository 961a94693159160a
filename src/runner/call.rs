//! The exact call of one trial, and the folder that it finds.

use std::path::{Path, PathBuf};
use std::{fs, io};

use indexmap::IndexMap;

use super::placeholder::{self, COMMAND, Meaning};
use super::program::{Pass, Program};
use crate::expr::Value;
use crate::text::{shell_path, shell_words};

/// Linux refuses to start a program with a larger variable.
const MAX_VARIABLE: usize = 128 * 1024 - 100;
/// An argument with one of these endings is a script for an interpreter to find, not a file to write.
const SCRIPT_ENDINGS: [&str; 12] = ["py", "sh", "bash", "R", "r", "jl", "pl", "rb", "js", "awk", "lua", "jar"];

/// What a build is given to read, and never to write.
const SOURCE_ENDINGS: [&str; 17] =
    ["c", "h", "cc", "cpp", "cxx", "hpp", "cu", "f", "F", "f90", "F90", "rs", "go", "java", "zig", "ll", "mk"];

/// One of the commands that make up a trial.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    Build,
    Service,
    Ready,
    Run,
}

impl Stage {
    /// As its files in the trial's folder are named.
    pub fn name(self) -> &'static str {
        ["build", "service", "ready", "call"][self as usize]
    }
}

/// One trial, as far as its program can tell.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub id: u64,
    pub parameters: IndexMap<String, Value>,
    pub seed: u64,
    pub worker: usize,
    /// Absolute.
    pub folder: PathBuf,
    pub timeout: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Call {
    pub argv: Vec<String>,
    /// The config's variables. `None` unsets one that names an inactive parameter.
    pub env: Vec<(String, Option<String>)>,
    pub workdir: PathBuf,
    pub stdin: Option<PathBuf>,
    /// Where each of `Program::files` is in this trial.
    pub files: Vec<Option<PathBuf>>,
}

impl Job {
    fn parameters_file(&self) -> PathBuf {
        self.folder.join("parameters.json")
    }

    fn parameters_json(&self) -> String {
        serde_json::to_string(&self.parameters).unwrap_or_default()
    }

    fn meaning(&self, program: &Program, name: &str) -> Meaning {
        let path = |path: &Path| Value::Text(path.to_string_lossy().into_owned());
        Meaning::Value(match (name, self.parameters.get(name)) {
            ("bopt.trial", _) => Value::Int(self.id as i64),
            ("bopt.trial_dir", _) => path(&self.folder),
            ("bopt.seed", _) => Value::Int(self.seed as i64),
            ("bopt.worker", _) => Value::Int(self.worker as i64),
            ("bopt.parameters_file", _) => path(&self.parameters_file()),
            (_, Some(value)) => value.clone(),
            // Within other text, as in CFLAGS={passes}, switches are their flags with spaces between.
            _ if program.switches.contains_key(name) => {
                Value::Text(self.flags(program, name).unwrap_or_default().join(" "))
            }
            _ if program.parameters.contains_key(name) => return Meaning::Inactive,
            _ => return Meaning::Unknown,
        })
    }

    fn fill(&self, program: &Program, text: &str) -> Option<String> {
        let filled = placeholder::fill(text.as_bytes(), &|name| self.meaning(program, name))?;
        Some(String::from_utf8_lossy(&filled).into_owned())
    }

    /// The flags that a name stands for, if it is one of `switches` or a boolean with two spellings.
    fn flags(&self, program: &Program, name: &str) -> Option<Vec<String>> {
        let own = program.parameters.get_key_value(name).filter(|(_, passing)| passing.flag.len() == 2);
        let names = program.switches.get(name).map(Vec::as_slice).or(own.map(|(name, _)| std::slice::from_ref(name)))?;
        let spelled = |name: &String| Some(flag(name, &program.parameters[name].flag, self.parameters.get(name)?));
        Some(names.iter().filter_map(spelled).flatten().collect())
    }

    /// The call of `argv`.
    pub fn call(&self, program: &Program) -> Call {
        let mut argv = self.filled(program, &program.argv, Stage::Run);
        for ((name, passing), carried) in program.parameters.iter().zip(program.carried()) {
            match (self.parameters.get(name).filter(|_| !carried), program.pass) {
                (Some(value), Pass::Positional) if passing.flag.is_empty() => argv.push(as_argument(value)),
                (Some(value), Pass::Flags | Pass::Positional) => argv.extend(flag(name, &passing.flag, value)),
                _ => {}
            }
        }
        let stdin = (program.pass == Pass::Stdin).then(|| self.parameters_file());
        self.launched(program, Call { stdin, ..self.bare(program, argv, Stage::Run) })
    }

    /// The call of any stage; `None` if the program has no such stage.
    pub fn stage(&self, program: &Program, stage: Stage) -> Option<Call> {
        let written = match stage {
            Stage::Run => return Some(self.call(program)),
            Stage::Build => Some(&program.build).filter(|build| !build.is_empty())?,
            Stage::Service => &program.service.as_ref()?.argv,
            Stage::Ready => &program.service.as_ref()?.ready,
        };
        let call = self.bare(program, self.filled(program, written, stage), stage);
        Some(if stage == Stage::Build { self.launched(program, call) } else { call })
    }

    /// Each stage that the program has, in order.
    pub fn stages(&self, program: &Program) -> Vec<(Stage, Call)> {
        let all = [Stage::Build, Stage::Service, Stage::Ready, Stage::Run];
        all.into_iter().filter_map(|stage| Some((stage, self.stage(program, stage)?))).collect()
    }

    fn bare(&self, program: &Program, argv: Vec<String>, stage: Stage) -> Call {
        let workdir = if program.in_trial_folder || stage == Stage::Build { &self.folder } else { &program.home };
        Call {
            argv,
            env: program.env.iter().map(|(name, value)| (name.clone(), self.fill(program, value))).collect(),
            stdin: None,
            files: program.files().iter().map(|file| Some(workdir.join(self.fill(program, file)?))).collect(),
            workdir: workdir.clone(),
        }
    }

    /// The call with the launcher in front; or within it, as a line for the shell at the other end.
    fn launched(&self, program: &Program, call: Call) -> Call {
        if !program.launcher.iter().flat_map(|word| placeholder::names(word.as_bytes())).any(|name| name == COMMAND) {
            return Call { argv: [self.filled(program, &program.launcher, Stage::Build), call.argv].concat(), ..call };
        }
        let line = Value::Text(line_of(&call, self.variables(program, &call)));
        let meaning =
            |name: &str| if name == COMMAND { Meaning::Value(line.clone()) } else { self.meaning(program, name) };
        let filled = program.launcher.iter().filter_map(|word| placeholder::fill(word.as_bytes(), &meaning));
        let mut argv: Vec<String> = filled.map(|word| String::from_utf8_lossy(&word).into_owned()).collect();
        argv.iter_mut().take(1).for_each(|first| *first = anchored(program, first.clone(), true, Stage::Build));
        Call { argv, stdin: None, ..call }
    }

    fn filled(&self, program: &Program, words: &[String], stage: Stage) -> Vec<String> {
        let mut argv: Vec<String> = Vec::new();
        let mut after_flag = false;
        for (index, written) in words.iter().enumerate() {
            let name = written.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
            let alone = name.and_then(|name| self.parameters.get(name));
            match (
                name.and_then(|name| self.flags(program, name)),
                alone.map(as_argument).or_else(|| self.fill(program, written)),
            ) {
                (Some(flags), _) => argv.extend(flags),
                (_, Some(output)) if stage == Stage::Build && argv.last().is_some_and(|last| last == "-o") => {
                    argv.push(output)
                }
                (_, Some(argument)) => argv.push(anchored(program, argument, index == 0, stage)),
                _ if after_flag && placeholder::is_whole(written) => drop(argv.pop()),
                _ => {}
            }
            after_flag = written.starts_with('-')
                && written.trim_start_matches('-').starts_with(char::is_alphabetic)
                && !written.contains(['=', '{']);
        }
        argv
    }

    /// Each template with this trial's values.
    pub fn filled_templates<'a>(&'a self, program: &'a Program) -> impl Iterator<Item = Vec<u8>> + 'a {
        program.templates.iter().map(move |template| {
            let lines = template.text.split_inclusive(|&byte| byte == b'\n');
            lines.filter_map(|line| placeholder::fill(line, &|name| self.meaning(program, name))).flatten().collect()
        })
    }

    /// All variables to set, or to unset where one is inherited from an outer study.
    pub(super) fn variables(&self, program: &Program, call: &Call) -> Vec<(String, Option<String>)> {
        let mut variables = vec![
            ("BOPT_TRIAL".to_owned(), Some(self.id.to_string())),
            ("BOPT_TRIAL_DIR".to_owned(), Some(self.folder.to_string_lossy().into_owned())),
            ("BOPT_SEED".to_owned(), Some(self.seed.to_string())),
            ("BOPT_WORKER".to_owned(), Some(self.worker.to_string())),
            ("BOPT_PARAMETERS".to_owned(), Some(self.parameters_json()).filter(|json| json.len() < MAX_VARIABLE)),
        ];
        let mut own = IndexMap::new();
        for name in program.parameters.keys() {
            let upper = name.to_ascii_uppercase().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            let value =
                self.parameters.get(name).map(Value::to_string).filter(|text| upper.len() + text.len() < MAX_VARIABLE);
            own.entry(format!("BOPT_PARAM_{upper}")).and_modify(|shared| *shared = None).or_insert(value);
        }
        variables.extend(own);
        variables.extend(call.env.iter().cloned());
        variables
    }

    /// The call as one line for a shell, with the config's variables, or `in_full` with bopt's own too.
    pub fn shell_line(&self, program: &Program, in_full: bool) -> String {
        let call = self.call(program);
        let variables = if in_full { self.variables(program, &call) } else { call.env.clone() };
        line_of(&call, variables)
    }

    /// Makes the trial's folder anew: nothing of an earlier attempt may pass for this one's result.
    pub fn prepare(&self, program: &Program) -> io::Result<()> {
        if fs::create_dir(&self.folder).is_err() {
            if self.folder.exists() {
                fs::remove_dir_all(&self.folder)?;
            }
            fs::create_dir_all(&self.folder)?;
        }
        fs::write(self.parameters_file(), self.parameters_json() + "\n")?;
        for (template, text) in program.templates.iter().zip(self.filled_templates(program)) {
            let path = self.folder.join(&template.target);
            fs::create_dir_all(path.parent().unwrap_or(&self.folder))?;
            fs::write(&path, text)?;
            fs::set_permissions(&path, template.permissions.clone())?;
        }
        for link in &program.links {
            std::os::unix::fs::symlink(link, self.folder.join(link.file_name().unwrap_or_default()))?;
        }
        Ok(())
    }
}

pub(super) fn is_script(path: &Path) -> bool {
    path.extension().is_some_and(|ending| SCRIPT_ENDINGS.iter().any(|script| ending == *script))
}

pub(super) fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|ending| SOURCE_ENDINGS.iter().any(|source| ending == *source))
}

fn line_of(call: &Call, variables: Vec<(String, Option<String>)>) -> String {
    let assignment = |(name, value): (String, Option<String>)| Some(format!("{name}={} ", shell_words(&[value?])));
    let variables: String = variables.into_iter().filter_map(assignment).collect();
    let stdin = call.stdin.as_deref().map_or(String::new(), |file| format!(" < {}", shell_path(file)));
    format!("cd {} && {variables}{}{stdin}", shell_path(&call.workdir), shell_words(&call.argv))
}

/// The program, its script and a build's sources stay within reach when the trial works in its own folder.
fn anchored(program: &Program, argument: String, is_program: bool, stage: Stage) -> String {
    if !program.in_trial_folder && stage != Stage::Build {
        return argument;
    }
    let path = Path::new(argument.strip_prefix("./").unwrap_or(&argument));
    let is_input =
        || (is_script(path) || stage == Stage::Build && is_source(path)) && program.home.join(path).is_file();
    // After a build, ./work is what that made, even if an old one lies at home.
    let is_built = stage != Stage::Build && !program.build.is_empty();
    let at_home = if is_program { argument.contains('/') && (!is_built || is_input()) } else { is_input() };
    if at_home && !program.provides(path) { program.home.join(path).to_string_lossy().into_owned() } else { argument }
}

/// A value that is an argument of its own. Python's argparse would take `-5e-6` for an option, but not `-0.000005`.
fn as_argument(value: &Value) -> String {
    match value {
        Value::Real(x) if *x < 0.0 => x.to_string(),
        _ => value.to_string(),
    }
}

/// The arguments that pass one parameter as a flag.
pub(crate) fn flag(name: &str, spellings: &[String], value: &Value) -> Vec<String> {
    if let ([on, off], Value::Bool(is_on)) = (spellings, value) {
        return Some(if *is_on { on } else { off }).filter(|flag| !flag.is_empty()).into_iter().cloned().collect();
    }
    let custom = spellings.first().map(String::as_str);
    match (custom, value) {
        (Some(flag), _) if flag.ends_with(' ') => vec![flag.trim_end().to_owned(), as_argument(value)],
        (Some(flag), _) if flag.is_empty() || flag.ends_with('=') => vec![format!("{flag}{value}")],
        (_, Value::Bool(false)) => Vec::new(),
        (_, Value::Bool(true)) => vec![custom.map_or_else(|| format!("--{name}"), str::to_owned)],
        (Some(flag), _) => vec![format!("{flag}{value}")],
        (None, _) => vec![format!("--{name}={value}")],
    }
}

//! The exact call of one trial, and the folder that it finds.

use std::path::{Path, PathBuf};
use std::{fs, io};

use indexmap::IndexMap;

use super::placeholder::{self, Meaning};
use super::program::{Pass, Program};
use crate::expr::Value;
use crate::text::{shell_path, shell_words};

/// Linux refuses to start a program with a larger variable.
const MAX_VARIABLE: usize = 128 * 1024 - 100;
/// An argument with one of these endings is a script for an interpreter to find, not a file to write.
const SCRIPT_ENDINGS: [&str; 12] = ["py", "sh", "bash", "R", "r", "jl", "pl", "rb", "js", "awk", "lua", "jar"];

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

#[derive(Clone, Debug)]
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
            _ if program.parameters.contains_key(name) => return Meaning::Inactive,
            _ => return Meaning::Unknown,
        })
    }

    fn fill(&self, program: &Program, text: &str) -> Option<String> {
        let filled = placeholder::fill(text.as_bytes(), &|name| self.meaning(program, name))?;
        Some(String::from_utf8_lossy(&filled).into_owned())
    }

    pub fn call(&self, program: &Program) -> Call {
        let workdir = if program.in_trial_folder { &self.folder } else { &program.home };
        let mut argv = self.filled_arguments(program);
        for ((name, passing), carried) in program.parameters.iter().zip(program.carried()) {
            match (self.parameters.get(name).filter(|_| !carried), program.pass) {
                (Some(value), Pass::Positional) if passing.flag.is_none() => argv.push(as_argument(value)),
                (Some(value), Pass::Flags | Pass::Positional) => {
                    argv.extend(flag(name, passing.flag.as_deref(), value))
                }
                _ => {}
            }
        }
        Call {
            argv,
            env: program.env.iter().map(|(name, value)| (name.clone(), self.fill(program, value))).collect(),
            stdin: (program.pass == Pass::Stdin).then(|| self.parameters_file()),
            files: program.files().iter().map(|file| Some(workdir.join(self.fill(program, file)?))).collect(),
            workdir: workdir.clone(),
        }
    }

    fn filled_arguments(&self, program: &Program) -> Vec<String> {
        let mut argv = Vec::new();
        let mut after_flag = false;
        for (index, written) in program.argv.iter().enumerate() {
            let alone = written.strip_prefix('{').and_then(|rest| self.parameters.get(rest.strip_suffix('}')?));
            match alone.map(as_argument).or_else(|| self.fill(program, written)) {
                Some(argument) => argv.push(anchored(program, argument, index == 0)),
                None if after_flag && placeholder::is_whole(written) => drop(argv.pop()),
                None => {}
            }
            after_flag = written.starts_with('-')
                && written.trim_start_matches('-').starts_with(char::is_alphabetic)
                && !written.contains(['=', '{']);
        }
        argv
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
        let assignment = |(name, value): (String, Option<String>)| Some(format!("{name}={} ", shell_words(&[value?])));
        let variables: String = variables.into_iter().filter_map(assignment).collect();
        let stdin = call.stdin.as_deref().map_or(String::new(), |file| format!(" < {}", shell_path(file)));
        format!("cd {} && {variables}{}{stdin}", shell_path(&call.workdir), shell_words(&call.argv))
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
        for template in &program.templates {
            let path = self.folder.join(&template.target);
            fs::create_dir_all(path.parent().unwrap_or(&self.folder))?;
            let lines = template.text.split_inclusive(|&byte| byte == b'\n');
            let filled = lines.filter_map(|line| placeholder::fill(line, &|name| self.meaning(program, name)));
            fs::write(&path, filled.flatten().collect::<Vec<u8>>())?;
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

/// The program and its script stay within reach when the trial works in its own folder.
fn anchored(program: &Program, argument: String, is_program: bool) -> String {
    if !program.in_trial_folder {
        return argument;
    }
    let path = Path::new(argument.strip_prefix("./").unwrap_or(&argument));
    let at_home =
        if is_program { argument.contains('/') } else { is_script(path) && program.home.join(path).is_file() };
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
pub(crate) fn flag(name: &str, custom: Option<&str>, value: &Value) -> Vec<String> {
    match (custom, value) {
        (Some(flag), _) if flag.ends_with(' ') => vec![flag.trim_end().to_owned(), as_argument(value)],
        (Some(flag), _) if flag.is_empty() || flag.ends_with('=') => vec![format!("{flag}{value}")],
        (_, Value::Bool(false)) => Vec::new(),
        (_, Value::Bool(true)) => vec![custom.map_or_else(|| format!("--{name}"), str::to_owned)],
        (Some(flag), _) => vec![format!("{flag}{value}")],
        (None, _) => vec![format!("--{name}={value}")],
    }
}

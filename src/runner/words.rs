//! From the words of a command as the config has them to the arguments of one trial.

use std::path::Path;

use super::placeholder::{self, CHECKPOINT_DIR, FLAGS, Meaning};
use super::{Job, Pass, Program, Stage};
use crate::expr::Value;

/// In a `style` or a `flag`, the place of the value.
pub(crate) const VALUE: &str = "{value}";

/// An argument with one of these endings is a script for an interpreter to find, not a file to write.
const SCRIPT_ENDINGS: [&str; 12] = ["py", "sh", "bash", "R", "r", "jl", "pl", "rb", "js", "awk", "lua", "jar"];

/// What a build is given to read, and never to write.
const SOURCE_ENDINGS: [&str; 17] =
    ["c", "h", "cc", "cpp", "cxx", "hpp", "cu", "f", "F", "f90", "F90", "rs", "go", "java", "zig", "ll", "mk"];

impl Job {
    pub(super) fn meaning(&self, program: &Program, name: &str) -> Meaning {
        let path = |path: &Path| Value::Text(path.to_string_lossy().into_owned());
        Meaning::Value(match (name, self.parameters.get(name)) {
            ("bopt.trial", _) => Value::Int(self.id as i64),
            ("bopt.trial_dir", _) => path(&self.folder),
            ("bopt.seed", _) => Value::Int(self.seed as i64),
            ("bopt.worker", _) => Value::Int(self.worker as i64),
            ("bopt.parameters_file", _) => path(&self.parameters_file()),
            (CHECKPOINT_DIR, _) => path(&self.checkpoint_folder()),
            (_, Some(value)) => value.clone(),
            // Within other text, as in CFLAGS={passes}, flags stand with spaces between them.
            _ if name == FLAGS || program.switches.contains_key(name) => {
                Value::Text(self.flags(program, name).unwrap_or_default().join(" "))
            }
            _ if program.parameters.contains_key(name) => return Meaning::Inactive,
            _ => return Meaning::Unknown,
        })
    }

    pub(super) fn fill(&self, program: &Program, text: &str) -> Option<String> {
        let filled = placeholder::fill(text.as_bytes(), &|name| self.meaning(program, name))?;
        Some(String::from_utf8_lossy(&filled).into_owned())
    }

    /// The arguments of each parameter that no placeholder carries.
    pub(super) fn uncarried(&self, program: &Program) -> Vec<Vec<String>> {
        let mut arguments = Vec::new();
        for ((name, passing), is_carried) in program.parameters.iter().zip(program.carried()) {
            let Some(value) = self.parameters.get(name).filter(|_| !is_carried) else { continue };
            let is_positional = program.pass == Pass::Positional && passing.flag.is_empty();
            arguments.push(if is_positional { vec![as_argument(value)] } else { flag(name, &passing.flag, value) });
        }
        arguments
    }

    /// The flags that a name stands for, if it is `bopt.flags`, one of `switches` or a boolean with two spellings.
    fn flags(&self, program: &Program, name: &str) -> Option<Vec<String>> {
        if name == FLAGS {
            return Some(self.uncarried(program).concat());
        }
        let boolean = program.parameters.get_key_value(name).filter(|(_, passing)| passing.flag.len() == 2);
        let boolean = boolean.map(|(name, _)| std::slice::from_ref(name));
        let names = program.switches.get(name).map(Vec::as_slice).or(boolean)?;
        let spelled = |name: &String| Some(flag(name, &program.parameters[name].flag, self.parameters.get(name)?));
        Some(names.iter().filter_map(spelled).flatten().collect())
    }

    pub(super) fn filled(&self, program: &Program, words: &[String], stage: Stage) -> Vec<String> {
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
}

pub(super) fn is_script(path: &Path) -> bool {
    path.extension().is_some_and(|ending| SCRIPT_ENDINGS.iter().any(|script| ending == *script))
}

pub(super) fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|ending| SOURCE_ENDINGS.iter().any(|source| ending == *source))
}

/// The program, its script and a build's sources stay within reach when the trial works in its own folder.
pub(super) fn anchored(program: &Program, argument: String, is_program: bool, stage: Stage) -> String {
    if !program.in_trial_folder && stage != Stage::Build {
        return argument;
    }
    let path = Path::new(argument.strip_prefix("./").unwrap_or(&argument));
    let is_input =
        || (is_script(path) || stage == Stage::Build && is_source(path)) && program.home.join(path).is_file();
    // After a build, ./work is what that made, even if an old one lies at home.
    let is_built = stage != Stage::Build && program.has_build();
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
        (Some(style), _) if style.contains(VALUE) => styled(style, name, value),
        (Some(flag), _) if flag.ends_with(' ') => vec![flag.trim_end().to_owned(), as_argument(value)],
        (Some(flag), _) if flag.is_empty() || flag.ends_with('=') => vec![format!("{flag}{value}")],
        (_, Value::Bool(false)) => Vec::new(),
        (_, Value::Bool(true)) => vec![custom.map_or_else(|| format!("--{name}"), str::to_owned)],
        (Some(flag), _) => vec![format!("{flag}{value}")],
        (None, _) => vec![format!("--{name}={value}")],
    }
}

/// A style is split at its spaces before it is filled in, so that a value with spaces stays one argument.
fn styled(style: &str, name: &str, value: &Value) -> Vec<String> {
    let argument = |word: &str| {
        if word == VALUE {
            return as_argument(value);
        }
        let parts: Vec<String> = word.split(VALUE).map(|part| part.replace("{name}", name)).collect();
        parts.join(&value.to_string())
    };
    style.split_whitespace().map(argument).collect()
}

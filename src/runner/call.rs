//! The exact calls of one trial.

use std::path::PathBuf;

use indexmap::IndexMap;

use super::command::{self, Call};
use super::folder::STDIN;
use super::placeholder::{self, COMMAND, FLAGS, Meaning};
use super::program::{Pass, Program};
use super::words::anchored;
use crate::expr::Value;

/// Linux refuses to start a program with a larger variable.
const MAX_VARIABLE: usize = 128 * 1024 - 100;

/// One of the commands that make up a trial.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stage {
    Build,
    Setup,
    Service,
    Ready,
    Run,
    Teardown,
}

impl Stage {
    pub const ALL: [Stage; 6] = [Stage::Build, Stage::Setup, Stage::Service, Stage::Ready, Stage::Run, Stage::Teardown];

    /// As its files in the trial's folder are named.
    pub fn name(self) -> &'static str {
        ["build", "setup", "service", "ready", "call", "teardown"][self as usize]
    }

    /// Whether a launcher goes in front of it.
    pub fn is_launched(self) -> bool {
        !matches!(self, Stage::Service | Stage::Ready)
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
    /// The id of the trial that began the checkpoint folder which this one uses.
    pub checkpoint: u64,
    pub timeout: Option<f64>,
}

impl Job {
    /// The call of `argv`.
    pub fn call(&self, program: &Program) -> Call {
        let call = self.unlaunched(program, Stage::Run);
        self.launched(program, self.variables(program, &call), call)
    }

    /// The call of any stage; `None` if the program has no such stage.
    pub fn stage(&self, program: &Program, stage: Stage) -> Option<Call> {
        if stage != Stage::Run && program.words(stage).is_empty() {
            return None;
        }
        let told = self.as_told(program, stage);
        let call = told.unlaunched(program, stage);
        Some(if stage.is_launched() { self.launched(program, told.variables(program, &call), call) } else { call })
    }

    /// Each stage that the program has, in order.
    pub fn stages(&self, program: &Program) -> Vec<(Stage, Call)> {
        Stage::ALL.into_iter().filter_map(|stage| Some((stage, self.stage(program, stage)?))).collect()
    }

    pub(super) fn unlaunched(&self, program: &Program, stage: Stage) -> Call {
        let mut argv = self.filled(program, program.words(stage), stage);
        if stage == Stage::Run && matches!(program.pass, Pass::Flags | Pass::Positional) && !program.names(FLAGS) {
            argv.extend(self.uncarried(program).concat());
        }
        let stdin = if stage != Stage::Run {
            None
        } else if program.has_stdin_template() {
            Some(self.folder.join(STDIN))
        } else {
            (program.pass == Pass::Stdin).then(|| self.parameters_file())
        };
        let workdir = if program.in_trial_folder || stage == Stage::Build { &self.folder } else { &program.home };
        Call {
            argv,
            env: program.env.iter().map(|(name, value)| (name.clone(), self.fill(program, value))).collect(),
            stdin,
            files: program.files().iter().map(|file| Some(workdir.join(self.fill(program, file)?))).collect(),
            workdir: workdir.clone(),
        }
    }

    /// The call with the launcher in front; or within it, as a line for the shell at the other end.
    pub(super) fn launched(&self, program: &Program, variables: Vec<(String, Option<String>)>, call: Call) -> Call {
        if !program.launches_by_line() {
            return Call { argv: [self.filled(program, &program.launcher, Stage::Build), call.argv].concat(), ..call };
        }
        let line = Value::Text(command::remote_line(&call, variables, &self.arrival_file()));
        let meaning =
            |name: &str| if name == COMMAND { Meaning::Value(line.clone()) } else { self.meaning(program, name) };
        let filled = program.launcher.iter().filter_map(|word| placeholder::fill(word.as_bytes(), &meaning));
        let mut argv: Vec<String> = filled.map(|word| String::from_utf8_lossy(&word).into_owned()).collect();
        argv.iter_mut().take(1).for_each(|first| *first = anchored(program, first.clone(), true, Stage::Build));
        Call { argv, stdin: None, ..call }
    }

    /// All variables to set, or to unset where one is inherited from an outer study.
    pub(super) fn variables(&self, program: &Program, call: &Call) -> Vec<(String, Option<String>)> {
        let json = Some(self.parameters_json(program)).filter(|json| json.len() < MAX_VARIABLE);
        let mut variables = vec![
            ("BOPT_TRIAL".to_owned(), Some(self.id.to_string())),
            ("BOPT_TRIAL_DIR".to_owned(), Some(self.folder.to_string_lossy().into_owned())),
            ("BOPT_SEED".to_owned(), Some(self.seed.to_string())),
            ("BOPT_WORKER".to_owned(), Some(self.worker.to_string())),
            ("BOPT_PARAMETERS".to_owned(), json),
        ];
        let mut values = IndexMap::new();
        for name in program.parameters.keys() {
            let upper = name.to_ascii_uppercase().replace(|c: char| !c.is_ascii_alphanumeric(), "_");
            let value = self.parameters.get(name).filter(|_| program.is_data(name)).map(Value::to_string);
            let value = value.filter(|text| upper.len() + text.len() < MAX_VARIABLE);
            values.entry(format!("BOPT_PARAM_{upper}")).and_modify(|shared| *shared = None).or_insert(value);
        }
        variables.extend(values);
        variables.extend(call.env.iter().cloned());
        variables
    }

    /// The call as one line for a shell, with the config's variables, or `in_full` with bopt's own too.
    pub fn shell_line(&self, program: &Program, in_full: bool) -> String {
        let call = self.call(program);
        let variables = if in_full { self.variables(program, &call) } else { call.env.clone() };
        command::line(&call, variables)
    }
}

//! A scratch folder in which to run bopt.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value as Json;

pub const BOPT: &str = env!("CARGO_BIN_EXE_bopt");
pub const ONE_REAL: &str = "[parameters]\nx = { min = 0, max = 1 }\n";
pub const TWO_REALS: &str = "[parameters]\nx = { min = 0, max = 1 }\ny = { min = 0, max = 1 }\n";

pub struct Lab {
    folder: tempfile::TempDir,
    pub env: Vec<(String, String)>,
}

/// A finished call of bopt.
#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A call of bopt that goes on in the background, with its stderr in `live.log`. It is killed when dropped.
pub struct Live(pub Child);

impl Lab {
    /// A folder with `config` as s.toml.
    pub fn new(config: &str) -> Lab {
        let lab = Lab { folder: tempfile::tempdir().unwrap(), env: Vec::new() };
        lab.write("s.toml", config);
        lab
    }

    /// The same, with `body` as the shell script ./sim.
    pub fn with_sim(config: &str, body: &str) -> Lab {
        let lab = Lab::new(config);
        lab.script("sim", body);
        lab
    }

    /// With the config of a built-in function, which is named with its options.
    pub fn with_function(function: &str) -> Lab {
        let lab = Lab::new("");
        lab.shell(&format!("bopt function {function} --config > s.toml")).succeeds();
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().canonicalize().unwrap().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn script(&self, name: &str, body: &str) {
        self.executable(name, &format!("#!/bin/sh\n{body}\n"));
    }

    pub fn executable(&self, name: &str, contents: &str) {
        // Copied by a child: a file that this process has open for writing cannot be run by another test's fork.
        self.write(&format!("{name}.draft"), contents);
        self.shell(&format!("install -m 755 {name}.draft {name}")).succeeds();
    }

    /// Empty if there is no such file.
    pub fn read(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.path(name)).unwrap_or_default()).into_owned()
    }

    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        let path = format!(
            "{}:{}:{}",
            self.path("bin").display(),
            Path::new(BOPT).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        command.current_dir(self.path("")).env("PATH", path).envs(self.env.clone()).stdin(Stdio::null());
        command.env("PYTHONPATH", source("python")).env("PYTHONDONTWRITEBYTECODE", "1");
        // A script's background job inherits SIGINT as ignored, and bopt then rightly ignores it too.
        // SAFETY: `signal` is async-signal-safe.
        unsafe {
            command.pre_exec(|| {
                libc::signal(libc::SIGINT, libc::SIG_DFL);
                libc::signal(libc::SIGQUIT, libc::SIG_DFL);
                Ok(())
            });
        }
        command
    }

    /// Runs a shell line, with bopt on the PATH.
    pub fn shell(&self, line: &str) -> Ran {
        self.command("sh").args(["-c", line]).output().unwrap().into()
    }

    /// Runs bopt with arguments as a shell splits them.
    pub fn bopt(&self, arguments: &str) -> Ran {
        self.shell(&format!("exec bopt {arguments}"))
    }

    /// `bopt run s.toml OPTIONS -- ./sim`, with a fixed seed.
    pub fn run(&self, options: &str) -> Ran {
        self.bopt(&format!("run s.toml --seed 1 {options} -- ./sim"))
    }

    pub fn start(&self, line: &str) -> Live {
        Live(self.command("sh").args(["-c", &format!("exec {line} > /dev/null 2>> live.log")]).spawn().unwrap())
    }

    pub fn history(&self) -> Json {
        serde_json::from_str(&self.read("s.bopt/history.json")).unwrap()
    }

    pub fn trials(&self) -> Vec<Json> {
        self.history()["trials"].as_array().unwrap().clone()
    }

    /// One field of every trial, by JSON pointer: `/state`, `/parameters/x`.
    pub fn column(&self, pointer: &str) -> Vec<Json> {
        self.trials().iter().map(|trial| trial.pointer(pointer).cloned().unwrap_or_default()).collect()
    }

    pub fn numbers(&self, pointer: &str) -> Vec<f64> {
        self.column(pointer).iter().map(|value| value.as_f64().unwrap()).collect()
    }

    /// Waits until a file has so many lines, and returns them.
    pub fn await_lines(&self, name: &str, count: usize) -> Vec<String> {
        wait_until(&format!("{name} has {count} lines"), || self.read(name).matches('\n').count() >= count);
        self.read(name).lines().map(str::to_owned).collect()
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Ran {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        Ran { code: output.status.code().unwrap_or(-1), stdout, stderr }
    }
}

impl Ran {
    #[track_caller]
    pub fn succeeds(self) -> Ran {
        self.exits(0)
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Ran {
        assert_eq!(self.code, code, "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that stderr holds `text`.
    #[track_caller]
    pub fn says(self, text: &str) -> Ran {
        assert!(self.stderr.contains(text), "`{text}` is not in stderr:\n{}", self.stderr);
        self
    }

    /// Asserts that stdout holds `text`.
    #[track_caller]
    pub fn prints(self, text: &str) -> Ran {
        assert!(self.stdout.contains(text), "`{text}` is not in stdout:\n{}", self.stdout);
        self
    }

    #[track_caller]
    pub fn json(self) -> Json {
        serde_json::from_str(&self.succeeds().stdout).unwrap()
    }
}

impl Live {
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    /// The exit status.
    pub fn wait(&mut self) -> Option<i32> {
        wait_until("bopt exits", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code()
    }
}

impl Drop for Live {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The limit only turns a hang into a failure; no test depends on being quick.
#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < Duration::from_secs(120), "waited in vain until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The first letter of a process's state, as `ps` shows it; `None` once it is dead.
pub fn process_state(pid: &str) -> Option<char> {
    let listed = Command::new("ps").args(["-o", "stat=", "-p", pid]).output().unwrap().stdout;
    String::from_utf8_lossy(&listed).trim().chars().next().filter(|state| *state != 'Z')
}

pub fn distinct(values: &[Json]) -> usize {
    values.iter().map(Json::to_string).collect::<std::collections::HashSet<_>>().len()
}

/// A script's line that prints an awk expression of the parameters, which are named in lower case.
pub fn printing(names: &[&str], expression: &str) -> String {
    let variables: String =
        names.iter().map(|name| format!("-v {name}=\"$BOPT_PARAM_{}\" ", name.to_uppercase())).collect();
    format!("awk {variables}'BEGIN {{ printf \"%.17g\\n\", ({expression}) }}'")
}

/// A file of the repository.
pub fn source(name: &str) -> String {
    format!("{}/{name}", env!("CARGO_MANIFEST_DIR"))
}

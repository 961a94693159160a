//! The runs that are done, one JSON line each, so that a suite that was killed goes on.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::BenchError;
use super::measure::Run;
use crate::math::random::digest;

#[derive(Serialize, Deserialize)]
struct Line {
    /// Which program made the run; another's numbers are not this one's.
    build: String,
    key: String,
    /// None withdraws the earlier lines of this key.
    run: Option<Run>,
}

pub(super) struct Store {
    /// Locked for as long as it is open.
    file: File,
    path: PathBuf,
    build: String,
    runs: HashMap<String, Option<Run>>,
}

fn this_build() -> String {
    let program = std::env::current_exe().and_then(fs::read).unwrap_or_default();
    let words = program.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word));
    format!("{}-{:016x}", env!("CARGO_PKG_VERSION"), digest(words))
}

fn trouble(path: &Path, error: &io::Error) -> BenchError {
    BenchError::Running(format!(
        "cannot keep the results in {}: {error}; make room, or give another --dir",
        path.display()
    ))
}

impl Store {
    pub fn open(folder: &Path) -> Result<Self, BenchError> {
        let path = folder.join("runs.jsonl");
        let trouble = |error| trouble(&path, &error);
        fs::create_dir_all(folder).map_err(trouble)?;
        let mut file = File::options().read(true).append(true).create(true).open(&path).map_err(trouble)?;
        if let Err(fs::TryLockError::WouldBlock) = file.try_lock() {
            return Err(BenchError::Input(format!(
                "another bench is using {}; wait for it, or give another --dir",
                folder.display()
            )));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(trouble)?;
        if bytes.last().is_some_and(|&last| last != b'\n') {
            file.write_all(b"\n").map_err(trouble)?;
        }
        // A line that a kill cut short is just a run to do again.
        let lines = bytes.split(|&byte| byte == b'\n').filter_map(|line| serde_json::from_slice::<Line>(line).ok());
        let mut store = Self { file, path, build: this_build(), runs: HashMap::new() };
        lines.for_each(|line| store.apply(line));
        Ok(store)
    }

    fn apply(&mut self, line: Line) {
        if line.build == self.build {
            self.runs.insert(line.key, line.run);
        }
    }

    pub fn get(&self, key: &str) -> Option<&Run> {
        self.runs.get(key)?.as_ref()
    }

    /// Stores a run, or that it must be done again.
    pub fn set(&mut self, key: String, run: Option<Run>) -> Result<(), BenchError> {
        let line = Line { build: self.build.clone(), key, run };
        let text = serde_json::to_string(&line).map_err(io::Error::from);
        text.and_then(|text| self.file.write_all((text + "\n").as_bytes()))
            .map_err(|error| trouble(&self.path, &error))?;
        self.apply(line);
        Ok(())
    }
}

//! What history.json and the journal hold, and how the two are read back as one.

use std::path::{Path, PathBuf};
use std::{fs, io};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::HistoryError;
use crate::trial::{Relative, Trial, Units};

pub(crate) const CHECKPOINT: &str = "history.json";
pub(super) const JOURNAL: &str = "journal.jsonl";
const FORMAT: u64 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Document {
    format: u64,
    pub config: Json,
    #[serde(default)]
    pub command: Vec<String>,
    pub seed: u64,
    /// The rule that ended the study.
    #[serde(default)]
    pub stopped: Option<String>,
    /// The time that all its runs have taken.
    #[serde(default)]
    pub seconds: f64,
    #[serde(default)]
    pub origin: Origin,
    #[serde(default, skip_serializing_if = "Units::is_empty")]
    pub units: Units,
    /// A digest of each file of the program, as of the last run.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub digests: IndexMap<String, String>,
    /// The related studies, as they were when first named.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub relatives: Vec<Relative>,
    /// What the strategy carries from one suggestion to the next.
    #[serde(default)]
    pub memory: Json,
    /// The request that made the last change, until its sender has the reply.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub receipt: Option<Receipt>,
    /// The number of the last journal entry that is part of this.
    #[serde(default)]
    pub(super) entries: u64,
    pub trials: Vec<Trial>,
}

/// Where things were at the last run, as absolute paths.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Origin {
    pub study: PathBuf,
    pub config: Option<PathBuf>,
    /// Where bopt was started, if the command came after `--`.
    pub started_in: Option<PathBuf>,
}

/// Proof that a request of another command has been carried out.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Receipt {
    /// Its name in the inbox.
    pub request: String,
    pub reply: Json,
}

/// One line of the journal: changes that happen together or not at all.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub(super) entry: u64,
    /// Each is the next trial, or replaces the one with its id.
    pub trials: Vec<Trial>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub memory: Option<Json>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub seconds: Option<f64>,
    /// The units of outputs that the study had not seen before.
    #[serde(default, skip_serializing_if = "Units::is_empty")]
    pub units: Units,
}

impl Entry {
    pub fn new(trials: Vec<Trial>, memory: Option<Json>, seconds: Option<f64>) -> Entry {
        Entry { trials, memory, seconds, ..Entry::default() }
    }
}

impl Document {
    pub fn new(seed: u64) -> Document {
        let (config, memory, origin, units) = Default::default();
        let (command, trials) = (Vec::new(), Vec::new());
        Document {
            format: FORMAT,
            config,
            command,
            seed,
            stopped: None,
            seconds: 0.0,
            origin,
            units,
            digests: IndexMap::new(),
            relatives: Vec::new(),
            memory,
            receipt: None,
            entries: 0,
            trials,
        }
    }

    /// The study in `folder` as it stands, or `None` if there is none. Safe during a run.
    pub fn read(folder: &Path) -> Result<Option<Document>, HistoryError> {
        // The journal comes first: a checkpoint made in between then overlaps it, and leaves no gap.
        let (journal_path, checkpoint_path) = (folder.join(JOURNAL), folder.join(CHECKPOINT));
        let journal = contents(&journal_path)?.unwrap_or_default();
        let Some(checkpoint) = contents(&checkpoint_path)? else {
            let orphaned = !journal.is_empty() || folder.join("trials").exists();
            return if orphaned { Err(damage(&checkpoint_path, "it is missing".into())) } else { Ok(None) };
        };
        let mut document = Document::parse(&checkpoint, &checkpoint_path)?;
        document.replay(&journal, &journal_path)?;
        document.trials.iter_mut().for_each(|trial| super::curves::read(folder, trial));
        Ok(Some(document))
    }

    /// Applies those of a journal's entries that are not yet part of this.
    pub fn replay(&mut self, journal: &[u8], path: &Path) -> Result<(), HistoryError> {
        for (index, line) in journal.split_inclusive(|&byte| byte == b'\n').enumerate() {
            let at_line = |cause: String| damage(path, format!("line {}: {cause}", index + 1));
            match serde_json::from_slice::<Entry>(line) {
                Ok(entry) if entry.entry <= self.entries => {}
                Ok(entry) => self.apply(entry).map_err(at_line)?,
                // A line without its end was cut off as it was written, so it was never shown.
                Err(_) if !line.ends_with(b"\n") => {}
                Err(error) => return Err(at_line(error.to_string().replace("line 1 ", ""))),
            }
        }
        Ok(())
    }

    pub(super) fn parse(bytes: &[u8], path: &Path) -> Result<Document, HistoryError> {
        #[derive(Deserialize)]
        struct Version {
            format: u64,
        }
        let bytes = bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes);
        let newer = |format| HistoryError::Newer { path: path.into(), format };
        let document: Document =
            serde_json::from_slice(bytes).map_err(|error| match serde_json::from_slice(bytes) {
                Ok(Version { format }) if format > FORMAT => newer(format),
                _ => damage(path, error.to_string()),
            })?;
        if document.format > FORMAT {
            return Err(newer(document.format));
        }
        match (1..).zip(&document.trials).find(|(place, trial)| trial.id != *place) {
            Some((place, trial)) => Err(damage(path, format!("trial number {place} has the id {}", trial.id))),
            None => Ok(document),
        }
    }

    /// Applies an entry that this process has made.
    pub fn record(&mut self, mut entry: Entry) {
        entry.entry = self.entries + 1;
        let applied = self.apply(entry);
        debug_assert_eq!(applied, Ok(()));
    }

    fn apply(&mut self, entry: Entry) -> Result<(), String> {
        if entry.entry - 1 != self.entries {
            return Err(format!("entry {} follows entry {}", entry.entry, self.entries));
        }
        for trial in entry.trials {
            match (trial.id as usize).checked_sub(1) {
                Some(index) if index < self.trials.len() => self.trials[index] = trial,
                Some(index) if index == self.trials.len() => self.trials.push(trial),
                _ => return Err(format!("trial {} follows trial {}", trial.id, self.trials.len())),
            }
        }
        self.entries = entry.entry;
        self.units.extend(entry.units);
        self.seconds = entry.seconds.unwrap_or(self.seconds);
        if let Some(memory) = entry.memory {
            self.memory = memory;
        }
        Ok(())
    }

    /// The text of history.json: a field or a trial to a line, for grep and diff.
    pub(super) fn text(&mut self) -> serde_json::Result<Vec<u8>> {
        let trials = std::mem::take(&mut self.trials);
        let head = serde_json::to_value(&*self);
        self.trials = trials;
        let mut text = b"{\n".to_vec();
        for (key, value) in head?.as_object().into_iter().flatten().filter(|(key, _)| *key != "trials") {
            text.extend(format!("  \"{key}\": {value},\n").bytes());
        }
        text.extend(b"  \"trials\": [");
        for (index, trial) in self.trials.iter().enumerate() {
            text.extend(if index == 0 { &b"\n    "[..] } else { b",\n    " });
            serde_json::to_writer(&mut text, trial)?;
        }
        text.extend(b"\n  ]\n}\n");
        Ok(text)
    }
}

fn contents(path: &Path) -> Result<Option<Vec<u8>>, HistoryError> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        read => read.map(Some).map_err(|source| HistoryError::Read { path: path.into(), source }),
    }
}

fn damage(path: &Path, cause: String) -> HistoryError {
    HistoryError::Damaged { path: path.into(), cause }
}

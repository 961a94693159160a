//! The study's folder: a checkpoint, a journal of what came after it, a lock, and other commands' requests.

pub(crate) mod cell;
mod curves;
mod disk;
mod document;
pub(crate) mod export;
pub(crate) mod import;
mod inbox;
mod lock;
#[cfg(test)]
mod tests;

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use document::JOURNAL;
pub(crate) use document::{CHECKPOINT, Document, Entry, Origin, Receipt};
pub(crate) use inbox::Inbox;
use lock::Lock;
pub(crate) use lock::{Hold, is_running};

#[derive(Debug, thiserror::Error)]
pub(crate) enum HistoryError {
    #[error("another bopt is running the study {0}; wait for it, or end it with `bopt stop`")]
    Busy(PathBuf),
    #[error("cannot lock {folder}: {source}; choose a folder that can be written and locked, with --dir")]
    Lock { folder: PathBuf, source: io::Error },
    #[error("the full path of {0} is not UTF-8, so the history could not name it; rename the folder that is at fault")]
    NotText(PathBuf),
    #[error("cannot read {path}: {source}")]
    Read { path: PathBuf, source: io::Error },
    #[error("cannot write to {folder}: {source}; every result shown is stored, so mend that and use `bopt resume`")]
    Write { folder: PathBuf, source: io::Error },
    #[error("{path} is damaged: {cause}; it is left untouched, so mend it, or set it aside with `bopt run --fresh`")]
    Damaged { path: PathBuf, cause: String },
    #[error("{path} has format {format}, from a newer bopt; upgrade to open it")]
    Newer { path: PathBuf, format: u64 },
}

/// The right to change a study's folder.
pub(crate) struct Store {
    folder: PathBuf,
    /// `None` before the first checkpoint, and after a failed write that may have torn its last line.
    journal: Option<File>,
    next_checkpoint: Instant,
    /// `None` while it is released.
    lock: Option<Lock>,
    /// Tells this store's releases of the lock from those of any other.
    token: u64,
    /// The journal has entries that history.json lacks.
    has_entries: bool,
    /// The requests that were waiting when the lock was taken.
    pub leftovers: Vec<String>,
    /// While set, changes are made in memory alone, and the next checkpoint stores them all in one step.
    pub is_deferring: bool,
}

impl Store {
    /// Locks `folder`, making it if need be.
    pub fn open(folder: &Path, hold: Hold) -> Result<Store, HistoryError> {
        if std::path::absolute(folder).is_ok_and(|path| path.to_str().is_none()) {
            return Err(HistoryError::NotText(folder.into()));
        }
        let made = fs::create_dir_all(folder).and_then(|()| folder.canonicalize());
        let absolute = made.map_err(|source| HistoryError::Lock { folder: folder.into(), source })?;
        // A new folder must outlast a power cut as its files do. Its parent may not be readable.
        let _ = absolute.parent().map(disk::sync_folder);
        let mut store = Store {
            folder: absolute,
            journal: None,
            next_checkpoint: Instant::now(),
            lock: None,
            token: rand::random(),
            has_entries: false,
            leftovers: Vec::new(),
            is_deferring: false,
        };
        store.lock(folder, hold)?;
        Ok(store)
    }

    /// Takes the lock, and says whether the folder is as this store left it at `release`. Errors call it `name`.
    pub fn lock(&mut self, name: &Path, hold: Hold) -> Result<bool, HistoryError> {
        let (mut lock, inbox) = (Lock::take(name)?, Inbox::of(&self.folder));
        // Requests are sent only to a run, so those that are there before it shows itself were for an earlier one.
        self.leftovers = inbox.waiting();
        if hold == Hold::Run {
            let marked = inbox.open().and_then(|()| lock.mark_as_run(name));
            marked.map_err(|source| HistoryError::Lock { folder: name.into(), source })?;
        }
        let is_unchanged = lock.last_signature == self.signature();
        if !is_unchanged {
            self.journal = None;
        }
        self.lock = Some(lock);
        Ok(is_unchanged)
    }

    /// Lets others write. Nothing may be stored until `lock` has been called again.
    pub fn release(&mut self) {
        if let Some(mut lock) = self.lock.take() {
            lock.sign(&self.signature());
        }
    }

    /// An earlier release of bopt does not erase a signature, so the files' sizes and times are part of it.
    fn signature(&self) -> String {
        format!("{} {:?}", self.token, last_change(&self.folder))
    }

    /// Whether history.json is known to be complete.
    pub fn is_checkpointed(&self) -> bool {
        self.journal.is_some() && !self.has_entries
    }

    /// Absolute.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Applies `entry` to the document once it is written and, if `durable`, synced.
    pub fn record(&mut self, document: &mut Document, mut entry: Entry, durable: bool) -> Result<(), HistoryError> {
        if self.journal.is_none() || Instant::now() > self.next_checkpoint {
            self.checkpoint(document)?;
        }
        entry.trials.iter().try_for_each(|trial| self.store_curves(trial))?;
        if self.is_deferring {
            document.record(entry);
            return Ok(());
        }
        entry.entry = document.entries + 1;
        self.has_entries = true;
        let append = |journal: File| {
            let mut line = serde_json::to_vec(&entry)?;
            line.push(b'\n');
            disk::append(&journal, &line, durable).map(|()| journal)
        };
        self.journal = self.journal.take().map(append).transpose().map_err(|source| self.failure(source))?;
        document.record(entry);
        Ok(())
    }

    pub fn store_curves(&self, trial: &crate::trial::Trial) -> Result<(), HistoryError> {
        curves::write(&self.folder, trial).map_err(|source| self.failure(source))
    }

    /// Writes the whole document, and empties the journal.
    pub fn checkpoint(&mut self, document: &mut Document) -> Result<(), HistoryError> {
        if self.is_deferring {
            return Ok(());
        }
        let began = Instant::now();
        (self.journal, self.has_entries) = (None, false);
        let written = (document.text().map_err(io::Error::from))
            .and_then(|text| disk::replace(&self.folder, CHECKPOINT, &text))
            .and_then(|_| disk::replace(&self.folder, JOURNAL, b""));
        self.journal = Some(written.map_err(|source| self.failure(source))?);
        // However long the study grows, checkpoints take a hundredth of its time at most.
        self.next_checkpoint = Instant::now() + (began.elapsed() * 100).max(Duration::from_secs(2));
        Ok(())
    }

    pub fn failure(&self, source: io::Error) -> HistoryError {
        HistoryError::Write { folder: self.folder.clone(), source }
    }
}

/// Differs after any write to the study.
pub(crate) fn last_change(folder: &Path) -> [Option<(u64, SystemTime)>; 2] {
    [CHECKPOINT, JOURNAL].map(|name| {
        let file = fs::metadata(folder.join(name)).ok()?;
        Some((file.len(), file.modified().ok()?))
    })
}

pub(crate) fn trial_folder(study: &Path, id: u64) -> PathBuf {
    study.join(format!("trials/{id:04}"))
}

/// Renames a study's folder to the first free `NAME.1`, `NAME.2`, and returns that; `None` if it holds no study.
pub(crate) fn set_aside(folder: &Path) -> Result<Option<PathBuf>, HistoryError> {
    if ![CHECKPOINT, JOURNAL, "trials"].iter().any(|name| folder.join(name).exists()) {
        return Ok(None);
    }
    let store = Store::open(folder, Hold::Brief)?;
    let numbered = (1..).map(|number| PathBuf::from(format!("{}.{number}", store.folder.display())));
    let aside = numbered.into_iter().find(|path| !path.exists()).unwrap_or_default();
    fs::rename(&store.folder, &aside).map_err(|source| store.failure(source))?;
    Ok(Some(aside))
}

//! One writer at a time, by locks that die with their process.

use std::fs::{File, TryLockError};
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::time::{Duration, Instant};

use super::HistoryError;

/// Held by every writer.
const WRITER: &str = ".lock";
/// Held besides by a run, which others should not wait for.
const RUN: &str = ".running";
/// A bopt that has just been killed holds its locks until the system has cleared it away.
const DYING: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Hold {
    /// For a moment; other writers wait.
    Brief,
    /// For a whole run; other commands send it their requests, and another run is refused.
    Run,
}

pub(super) struct Lock {
    writer: File,
    run: Option<File>,
    /// What the holder before this one wrote with `sign`; empty if it wrote nothing.
    pub last_signature: String,
}

impl Lock {
    pub fn take(folder: &Path) -> Result<Lock, HistoryError> {
        let fail = |source: io::Error| HistoryError::Lock { folder: folder.into(), source };
        let mut writer = open(folder, WRITER).map_err(fail)?;
        let asked = Instant::now();
        loop {
            match writer.try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(error)) => return Err(fail(error)),
                Err(_) if asked.elapsed() > DYING && is_running(folder) => {
                    return Err(HistoryError::Busy(folder.into()));
                }
                Err(_) => std::thread::sleep(Duration::from_millis(5)),
            }
        }
        let mut signature = Vec::new();
        writer.read_to_end(&mut signature).map_err(fail)?;
        let last_signature = String::from_utf8_lossy(&signature).lines().next().unwrap_or_default().to_owned();
        let mut lock = Lock { writer, run: None, last_signature };
        if !lock.last_signature.is_empty() {
            lock.write_first_line("").map_err(fail)?;
        }
        Ok(lock)
    }

    pub fn mark_as_run(&mut self, folder: &Path) -> io::Result<()> {
        self.run.insert(open(folder, RUN)?).lock()
    }

    /// Leaves a text that the next holder will find, and erase.
    pub fn sign(&mut self, signature: &str) {
        // Without a signature the holder merely reads the study again when it returns.
        let _ = self.write_first_line(signature);
    }

    /// The file is never truncated, since ext4 would then write it out to disk each time that it is closed.
    fn write_first_line(&mut self, line: &str) -> io::Result<()> {
        self.writer.rewind()?;
        self.writer.write_all(format!("{line}\n").as_bytes())
    }
}

fn open(folder: &Path, name: &str) -> io::Result<File> {
    File::options().read(true).write(true).create(true).truncate(false).open(folder.join(name))
}

/// Whether a run is at work on the study now.
pub(crate) fn is_running(folder: &Path) -> bool {
    File::open(folder.join(RUN)).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

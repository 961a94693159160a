//! One writer at a time, by locks that die with their process.

use std::fs::{File, TryLockError};
use std::io;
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
    /// For a whole run; other writers are refused.
    Run,
}

pub(super) struct Lock {
    _files: Vec<File>,
}

impl Lock {
    pub fn take(folder: &Path, hold: Hold) -> Result<Lock, HistoryError> {
        let fail = |source: io::Error| HistoryError::Lock { folder: folder.into(), source };
        let open = |name| File::options().append(true).create(true).open(folder.join(name)).map_err(fail);
        let mut files = vec![open(WRITER)?];
        let asked = Instant::now();
        loop {
            match files[0].try_lock() {
                Ok(()) => break,
                Err(TryLockError::Error(error)) => return Err(fail(error)),
                Err(_) if asked.elapsed() > DYING && is_running(folder) => {
                    return Err(HistoryError::Busy(folder.into()));
                }
                Err(_) => std::thread::sleep(Duration::from_millis(5)),
            }
        }
        if hold == Hold::Run {
            files.push(open(RUN)?);
            files[1].lock().map_err(fail)?;
        }
        Ok(Lock { _files: files })
    }
}

/// Whether a `run` or `resume` is at work on the study now.
pub(crate) fn is_running(folder: &Path) -> bool {
    File::open(folder.join(RUN)).is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

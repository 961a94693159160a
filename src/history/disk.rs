//! Every write that the history makes, in one place, so that a test can fail each in turn.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::Path;

#[cfg(test)]
thread_local! {
    /// How many more operations succeed before all fail.
    pub(super) static ROOM: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) };
}

fn attempt<T>(operation: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    #[cfg(test)]
    if ROOM.replace(ROOM.get().saturating_sub(1)) == 0 {
        return Err(io::ErrorKind::StorageFull.into());
    }
    operation()
}

pub(super) fn append(mut file: &File, bytes: &[u8], durable: bool) -> io::Result<()> {
    // Tests write in two halves, to meet a torn write too.
    for part in bytes.chunks(if cfg!(test) { bytes.len() / 2 + 1 } else { usize::MAX }) {
        attempt(|| file.write_all(part))?;
    }
    if durable { attempt(|| file.sync_data()) } else { Ok(()) }
}

/// Gives `name` these contents, whole or not at all, and returns it open for appending. A reader
/// that has the old file open still sees all of that one.
pub(super) fn replace(folder: &Path, name: &str, bytes: &[u8]) -> io::Result<File> {
    let draft = folder.join(format!(".{name}.new"));
    let written = attempt(|| File::create(&draft)).and_then(|file| {
        append(&file, bytes, !bytes.is_empty())?;
        attempt(|| fs::rename(&draft, folder.join(name)))?;
        Ok(file)
    });
    let file = written.inspect_err(|_| drop(fs::remove_file(&draft)))?;
    sync_folder(folder).map(|()| file)
}

pub(super) fn sync_folder(folder: &Path) -> io::Result<()> {
    match attempt(|| File::open(folder)?.sync_all()) {
        // Some network file systems cannot sync a folder, and need not.
        Err(error) if matches!(error.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported) => Ok(()),
        result => result,
    }
}

//! Tells what a trial wrote to a result file from what was there before.

use std::fs::File;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use crate::math::random::digest;

/// Tells one version of a file from the next.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Stamp {
    inode: u64,
    size: u64,
    changed: (i64, i64),
    /// Of its last lines, if it ends with a whole one.
    ending: Option<u64>,
}

impl Stamp {
    pub fn of(file: &File) -> Option<Stamp> {
        let data = file.metadata().ok().filter(|data| data.is_file())?;
        let changed = (data.ctime(), data.ctime_nsec());
        Some(Stamp { inode: data.ino(), size: data.len(), changed, ending: digest_before(file, data.len()) })
    }

    /// Where this trial's part of `file` begins: after the old text, if the program only appended.
    pub fn start_in(&self, file: &File) -> u64 {
        let has_grown = Stamp::of(file).is_some_and(|now| now.inode == self.inode && now.size > self.size);
        if has_grown && self.ending.is_some() && digest_before(file, self.size) == self.ending { self.size } else { 0 }
    }

    /// The stamps of result files that exist before the program starts.
    pub fn before(files: &[Option<PathBuf>]) -> Vec<Option<Stamp>> {
        let stamps: Vec<_> = files.iter().map(|path| Stamp::of(&open(path.as_ref()?)?)).collect();
        stamps.iter().flatten().for_each(Stamp::outwait);
        stamps
    }

    /// File times tick coarsely, and a file rewritten within one tick would look untouched.
    fn outwait(&self) {
        let (seconds, nanoseconds) = self.changed;
        let tick = Duration::from_millis(if nanoseconds == 0 { 2000 } else { 20 });
        let changed = SystemTime::UNIX_EPOCH + Duration::new(seconds.max(0) as u64, nanoseconds as u32);
        std::thread::sleep(tick.saturating_sub(changed.elapsed().unwrap_or_default()));
    }
}

fn digest_before(file: &File, end: u64) -> Option<u64> {
    let mut bytes = vec![0; end.min(1 << 16) as usize];
    let start = end - bytes.len() as u64;
    file.read_exact_at(&mut bytes, start).ok()?;
    bytes.ends_with(b"\n").then(|| digest(bytes.into_iter().map(u64::from)))
}

/// Opening a named pipe would wait for ever.
pub(super) fn open(path: &Path) -> Option<File> {
    path.is_file().then(|| File::open(path).ok()).flatten()
}

//! How an open page learns that it has been rewritten. A page opened from a file may fetch nothing, but it may
//! load a script. So a short script beside it, the beacon, names the newest edition, and has a heartbeat for as long
//! as more editions may come.

use std::path::{Path, PathBuf};
use std::time::Duration;

const HEARTBEAT: &str = "window.heartbeat";
/// A beacon that has not been written for this long has no watcher. follow.js waits as long.
const SILENCE: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub(crate) struct Edition {
    pub(super) number: i64,
    pub beacon_path: PathBuf,
}

impl Edition {
    /// A new edition of the page at this path.
    pub fn now(page: &Path) -> Edition {
        let beacon_path = page.with_file_name(format!("{}.js", page.file_name().unwrap_or_default().display()));
        Edition { number: jiff::Timestamp::now().as_millisecond(), beacon_path }
    }

    pub(super) fn beacon_name(&self) -> String {
        self.beacon_path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn beacon(&self, is_last: bool) -> String {
        let heartbeat = format!("{HEARTBEAT} = {};\n", jiff::Timestamp::now().as_millisecond());
        format!("window.newestEdition = {};\n{}", self.number, if is_last { "" } else { &heartbeat })
    }

    /// Whether a `report --watch` is writing this page now.
    pub fn is_watched(&self) -> bool {
        let written = self.beacon_path.metadata().and_then(|file| file.modified());
        written.is_ok_and(|time| time.elapsed().unwrap_or_default() < SILENCE)
            && std::fs::read_to_string(&self.beacon_path).is_ok_and(|text| text.contains(HEARTBEAT))
    }
}

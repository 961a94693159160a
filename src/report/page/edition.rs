//! How an open page learns that it has been rewritten. A page opened from a file may fetch nothing, but it may
//! load a script. So a one-line script beside it, the beacon, names the newest edition.

use std::path::Path;

pub(crate) struct Edition {
    pub(super) number: i64,
    pub(super) beacon_name: String,
}

impl Edition {
    pub fn now(beacon: &Path) -> Edition {
        let beacon_name = beacon.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Edition { number: jiff::Timestamp::now().as_millisecond(), beacon_name }
    }

    pub fn beacon(&self) -> String {
        format!("window.newestEdition = {};\n", self.number)
    }
}

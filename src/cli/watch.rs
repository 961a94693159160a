//! `bopt report --watch`.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};
use std::{fs, io};

use anyhow::{Context, Result};

use super::output::say;
use crate::history::{is_running, last_change};
use crate::report::{Edition, Findings};
use crate::study::Study;

const POLL: Duration = Duration::from_millis(500);
/// A run that was started on the same command line may need a moment to make its study, or to take it up again.
const START: Duration = Duration::from_secs(2);

/// Rewrites the page at `path` whenever the study changes, until it has stopped. `announce` is called once the page is there.
pub(super) fn follow(folder: &Path, path: &Path, announce: impl FnOnce() -> io::Result<()>) -> Result<()> {
    let began = Instant::now();
    while last_change(folder)[0].is_none() && began.elapsed() < START {
        sleep(POLL / 10);
    }
    let beacon = path.with_file_name(format!("{}.js", path.file_name().unwrap_or_default().display()));
    let (mut announce, mut shown) = (Some(announce), None);
    loop {
        let is_early = began.elapsed() < START;
        let state = Some((is_running(folder), is_early, last_change(folder)));
        let Some((is_running, ..)) = state.filter(|_| state != shown) else {
            sleep(POLL);
            continue;
        };
        let looked = Instant::now();
        let mut study = Study::view(folder)?;
        let is_over = !is_running && !is_early && study.document.stopped.is_some();
        let edition = Edition::now(&beacon);
        replace(path, &Findings::of(&mut study).page(is_running, (!is_over).then_some(&edition)))?;
        replace(&beacon, &edition.beacon())?;
        if let Some(announce) = announce.take() {
            announce()?;
            say("Open this page. It follows the study until that has met a stop rule, or until you press Ctrl-C here.");
        }
        if is_over {
            return Ok(());
        }
        shown = state;
        // The trials want the processor, so the page takes a tenth of one core at most.
        sleep(POLL.max(10 * looked.elapsed()));
    }
}

/// A browser never sees half a file.
fn replace(path: &Path, contents: &str) -> Result<()> {
    let draft = path.with_file_name(format!(".bopt-{}.new", std::process::id()));
    let written = fs::write(&draft, contents).and_then(|()| fs::rename(&draft, path));
    written.inspect_err(|_| drop(fs::remove_file(&draft))).with_context(|| format!("cannot write {}", path.display()))
}

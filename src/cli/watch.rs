//! `bopt report --watch`.

use std::path::Path;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::sleep;
use std::time::{Duration, Instant};
use std::{fs, io};

use anyhow::{Context, Result, anyhow};

use super::output::say;
use crate::history::{is_running, last_change};
use crate::report::{Edition, Findings};
use crate::study::Study;

const POLL: Duration = Duration::from_millis(500);
/// An open page takes a few missed beats for the end of this command.
const HEARTBEAT: Duration = Duration::from_secs(2);
/// A run that was started on the same command line may need a moment to make its study, or to take it up again.
const START: Duration = Duration::from_secs(2);

/// Rewrites the page at `path` whenever the study changes, until it has stopped. `announce` is called once the page is there.
pub(super) fn follow(folder: &Path, path: &Path, announce: impl FnOnce() -> io::Result<()>) -> Result<()> {
    let (editions, published) = mpsc::channel();
    // The beacon has a thread of its own, since the page of a large study may take many beats to make.
    let beacon = std::thread::Builder::new().spawn(move || keep_beacon(&published))?;
    let written = write_editions(folder, path, editions, announce);
    beacon.join().map_err(|_| anyhow!("the thread that writes the beacon has failed"))?.and(written)
}

/// Writes the beacon of each edition that arrives, and again at each beat, until no more can come.
fn keep_beacon(published: &Receiver<Edition>) -> Result<()> {
    let Ok(mut edition) = published.recv() else { return Ok(()) };
    loop {
        replace(&edition.beacon_path, &edition.beacon(false))?;
        match published.recv_timeout(HEARTBEAT) {
            Ok(newer) => edition = newer,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return replace(&edition.beacon_path, &edition.beacon(true)),
        }
    }
}

fn write_editions(
    folder: &Path,
    path: &Path,
    editions: Sender<Edition>,
    announce: impl FnOnce() -> io::Result<()>,
) -> Result<()> {
    let began = Instant::now();
    while last_change(folder)[0].is_none() && began.elapsed() < START {
        sleep(POLL / 10);
    }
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
        let edition = Edition::now(path);
        replace(path, &Findings::of(&mut study).page(is_running, (!is_over).then_some(&edition)))?;
        editions.send(edition).context("cannot write the page's beacon")?;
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
pub(super) fn replace(path: &Path, contents: &str) -> Result<()> {
    let draft = path.with_file_name(format!(".bopt-{:x}.new", rand::random::<u64>()));
    let written = fs::write(&draft, contents).and_then(|()| fs::rename(&draft, path));
    written.inspect_err(|_| drop(fs::remove_file(&draft))).with_context(|| format!("cannot write {}", path.display()))
}

//! Turns the signals sent to bopt into events.

use std::io;
use std::sync::Arc;
use std::sync::mpsc::SyncSender;

use libc::{SIGHUP, SIGINT, SIGTERM, SIGTSTP};
use rustix::process::Signal;
use signal_hook::iterator::{Handle, Signals};

use super::Event;
use super::local::Groups;

/// Listens until the handle is closed.
pub(super) fn listen(groups: Arc<Groups>, events: SyncSender<Event>) -> io::Result<Handle> {
    let mut signals = Signals::new([SIGINT, SIGTERM, SIGHUP, SIGTSTP].into_iter().filter(|&signal| !ignored(signal)))?;
    // Caught, so that a limit on file size is a failed write and not a sudden death.
    signal_hook::flag::register(libc::SIGXFSZ, Arc::default())?;
    let handle = signals.handle();
    std::thread::Builder::new().spawn(move || {
        let mut asked_before = false;
        for signal in &mut signals {
            if signal == SIGTSTP {
                groups.suspend();
                continue;
            }
            let _ = events.send(Event::Signal(signal));
            // Done here, since the study may be deep in a suggestion. A closing terminal sends two HUPs.
            if std::mem::replace(&mut asked_before, true) && signal != SIGHUP {
                groups.signal(Signal::KILL);
            }
        }
    })?;
    Ok(handle)
}

/// Whether bopt was started with the signal ignored, as by `nohup`.
fn ignored(signal: i32) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only reads.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}

//! What comes before and beside a trial's `argv`: its build, and its service.

use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::process::Child;
use std::time::Duration;

use rustix::process::{Pid, Signal, WaitId, WaitIdOptions, waitid};

use super::gate::{Need, Place};
use super::{Groups, Process, TICK};
use crate::runner::{Ending, GRACE, Mishap, Stage, log};

impl From<io::Error> for Ending {
    fn from(error: io::Error) -> Ending {
        Ending::Trouble(error.to_string())
    }
}

/// A stage's process. Dropping it ends all that is left of its group.
pub(super) struct Helper<'a> {
    groups: &'a Groups,
    child: Child,
    log: PathBuf,
}

impl Helper<'_> {
    /// As a shell gives it; `None` while the process runs.
    pub fn status(&self) -> Option<i32> {
        let unreaped = WaitIdOptions::EXITED | WaitIdOptions::NOHANG | WaitIdOptions::NOWAIT;
        let status = waitid(WaitId::Pid(Pid::from_child(&self.child)), unreaped).ok()??;
        status.exit_status().or(status.terminating_signal().map(|signal| 128 + signal))
    }
}

impl Drop for Helper<'_> {
    fn drop(&mut self) {
        let (leader, kill_at) = (Pid::from_child(&self.child), self.groups.clock() + GRACE);
        let mut living = self.groups.reach(leader, &[Signal::TERM, Signal::CONT]).living;
        while living > 0 && self.groups.clock() < kill_at {
            std::thread::sleep(TICK);
            living = self.groups.reach(leader, &[]).living;
        }
        self.groups.finish(leader);
        let _ = self.child.wait();
        let _ = log::trim(&self.log);
    }
}

impl Process {
    /// Polls until there is an answer, or the trial is told to stop.
    fn until<T>(&self, mut answer: impl FnMut() -> Option<T>) -> Result<T, Ending> {
        let mut nap = Duration::from_millis(1);
        loop {
            if let Some(answer) = answer() {
                return Ok(answer);
            }
            self.rest(nap)?;
            nap = TICK.min(2 * nap);
        }
    }

    fn rest(&self, time: Duration) -> Result<(), Ending> {
        match self.orders.recv_timeout(time) {
            Err(std::sync::mpsc::RecvTimeoutError::Timeout) => Ok(()),
            _ => Err(Ending::Stopped),
        }
    }

    pub(super) fn await_turn(&self, need: Need) -> Result<Place<'_>, Ending> {
        let place = self.gate.join(self.job.id, need);
        self.until(|| place.is_served().then_some(())).map(|()| place)
    }

    fn start(&self, stage: Stage) -> Result<Helper<'_>, Ending> {
        let call = self.job.stage(&self.program, stage).ok_or(Ending::Stopped)?;
        let log = self.job.folder.join(format!("{}.log", stage.name()));
        let marker = format!("{} {}", stage.name(), self.job.folder.display());
        let mut command = self.command(&call)?;
        let file = File::create(&log)?;
        command.env("BOPT_STAGE", &marker).stdout(file.try_clone()?).stderr(file);
        let child = self.groups.spawn_logged(command, format!("BOPT_STAGE={marker}").into_bytes());
        Ok(Helper { groups: &self.groups, child: child.map_err(|error| self.cannot_start(&call, &error))?, log })
    }

    pub(super) fn build(&self) -> Result<(), Ending> {
        if self.program.build.is_empty() {
            return Ok(());
        }
        let _turn = self.await_turn(Need::Build(self.job.build_key(&self.program)))?;
        if !self.job.reuse_build(&self.program) {
            let build = self.start(Stage::Build)?;
            match self.until(|| build.status())? {
                0 => drop(build),
                status => return Err(Mishap::Build(status).into()),
            }
            self.job.list_build()?;
            self.job.offer_build(&self.program);
        }
        Ok(())
    }

    /// The service, once it is ready.
    pub(super) fn serve(&self) -> Result<Option<Helper<'_>>, Ending> {
        let Some(patience) = self.program.service.as_ref().map(|service| service.patience) else { return Ok(None) };
        let (service, began) = (self.start(Stage::Service)?, self.groups.clock());
        let waited = || self.groups.clock() - began;
        let mishap = || match service.status() {
            Some(_) => Some(Err(Mishap::ServiceEnded)),
            None => (waited().as_secs_f64() > patience).then_some(Err(Mishap::NotReady)),
        };
        loop {
            // Whatever else answers at the service's address must not pass for it, so it gets a moment to fail.
            self.rest((waited() / 5).clamp(TICK, Duration::from_secs(1)))?;
            let ready = self.start(Stage::Ready)?;
            if self.until(|| mishap().or(ready.status().map(Ok)))?? == 0 {
                return Ok(Some(service));
            }
        }
    }
}

//! What comes before, beside and after a trial's `argv`: its build, setup, service and teardown.

use std::io;
use std::path::PathBuf;
use std::time::Duration;

use super::gate::{Need, Place};
use super::helper::Helper;
use super::{Halt, Process, TICK, command};
use crate::runner::stamp::Stamp;
use crate::runner::{Ending, Stage, StageFailure, untidy};

impl From<io::Error> for Ending {
    fn from(error: io::Error) -> Ending {
        Ending::Trouble(error.to_string())
    }
}

impl Process {
    /// Polls until there is an answer. If it `is_stoppable`, an order to stop the trial ends the wait.
    fn until<T>(&self, is_stoppable: bool, mut answer: impl FnMut() -> Option<T>) -> Result<T, Ending> {
        let mut nap = Duration::from_millis(1);
        loop {
            if let Some(answer) = answer() {
                return Ok(answer);
            }
            if is_stoppable {
                self.rest(nap)?;
            } else {
                std::thread::sleep(nap);
            }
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
        self.until(true, || place.is_served().then_some(())).map(|()| place)
    }

    fn start(&self, stage: Stage) -> Result<Helper<'_>, Ending> {
        let call = self.job.stage(&self.program, stage).ok_or(Ending::Stopped)?;
        let log = self.job.folder.join(format!("{}.log", stage.name()));
        let marker = format!("{} {}", stage.name(), self.job.folder.display());
        let mut command = command(&call, self.job.as_told(&self.program, stage).variables(&self.program, &call))?;
        command.env("BOPT_STAGE", &marker);
        let helper = Helper::start(&self.groups, command, format!("BOPT_STAGE={marker}").into_bytes(), &log);
        helper.map_err(|error| if log.exists() { self.cannot_start(&call, &error) } else { error.into() })
    }

    /// Runs a build, a setup or a teardown to its end.
    fn complete(&self, stage: Stage) -> Result<(), Halt> {
        let (helper, began) = (self.start(stage)?, self.groups.clock());
        let overrun = || self.program.limit(stage).filter(|limit| (self.groups.clock() - began).as_secs_f64() > *limit);
        let ended = self.until(stage != Stage::Teardown, || helper.status().map(Ok).or(overrun().map(Err)))?;
        drop(helper);
        ended.err().map(|limit| self.check_arrival(limit)).transpose()?;
        let status = ended.map_err(|limit| StageFailure::Overran(stage, limit))?;
        self.check_host(status, &format!("{}.log", stage.name()))?;
        if status == 0 { Ok(()) } else { Err(StageFailure::Failed(stage, status).into()) }
    }

    pub(super) fn build(&self) -> Result<(), Halt> {
        let (job, program) = (&self.job, &*self.program);
        if !program.has_build() {
            return Ok(());
        }
        let _turn = self.await_turn(Need::Build(job.build_key(program)))?;
        if !job.reuse_build(program)? {
            job.write_before_build(program, &job.folder)?;
            self.complete(Stage::Build)?;
            if let Err(error) = job.store_build(program) {
                self.notify(format!("the build of trial {} cannot be copied, so it is not reused: {error}", job.id));
            }
        }
        Ok(job.write_after_build(program, &job.folder)?)
    }

    /// `before` has the stamps of the result `files`. What the setup puts in their place is no result either.
    pub(super) fn set_up(&self, files: &[Option<PathBuf>], before: &mut [Option<Stamp>]) -> Result<(), Halt> {
        if self.program.setup.argv.is_empty() {
            return Ok(());
        }
        let built = Stamp::before(files);
        self.complete(Stage::Setup)?;
        for ((stamp, built), now) in before.iter_mut().zip(built).zip(Stamp::before(files)) {
            if now != built {
                *stamp = now;
            }
        }
        Ok(())
    }

    /// A teardown that fails takes nothing from a result that is already read.
    pub(super) fn tear_down(&self) {
        if self.program.teardown.argv.is_empty() {
            return;
        }
        let why = match self.complete(Stage::Teardown) {
            Ok(()) => return,
            Err(Halt::Unreachable(why)) => why,
            Err(Halt::Ended(ending)) => ending.to_string(),
        };
        self.notify(untidy(&self.job, &why));
    }

    /// The service, once it is ready.
    pub(super) fn serve(&self) -> Result<Option<Helper<'_>>, Ending> {
        let Some(patience) = self.program.service.as_ref().map(|service| service.patience) else { return Ok(None) };
        let (service, began) = (self.start(Stage::Service)?, self.groups.clock());
        let waited = || self.groups.clock() - began;
        let failure = || match service.status() {
            Some(status) => Some(Err(StageFailure::ServiceEnded(Some(status)))),
            None => (waited().as_secs_f64() > patience).then_some(Err(StageFailure::NotReady)),
        };
        loop {
            // Whatever else answers at the service's address must not pass for it, so it gets a moment to fail.
            self.rest((waited() / 5).clamp(TICK, Duration::from_secs(1)))?;
            let ready = self.start(Stage::Ready)?;
            if self.until(true, || failure().or(ready.status().map(Ok)))?? == 0 {
                return Ok(Some(service));
            }
        }
    }
}

//! A warm program serves one worker's trials in turn, each given on its stdin.
//!
//! A trial's input is sent in two parts. Once the program has taken the first byte, it is back at its input and has
//! not begun the trial. So all that it has printed until then is a banner or a late word on an earlier trial, and
//! its time to start is not counted.

use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::OwnedFd;
use std::process::Child;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use rustix::process::Pid;

use super::helper::{end_family, status_of};
use super::meter::Meter;
use super::streams::{Exchange, LAST_READS, Streams, await_pipes, read_once};
use super::{Groups, Halt, Process, TICK, command};
use crate::runner::collect::STREAMS;
use crate::runner::command::Call;
use crate::runner::log::Log;
use crate::runner::{Ending, Report, Stage, TRY_AGAIN, Warm};
use crate::text::duration;

/// Holds what the program printed before it took the trial's input.
const LOG: &str = "warm.log";
/// How long a program has to leave by itself, and to return its licence, once its stdin is closed.
const FAREWELL: Duration = Duration::from_secs(2);

/// The programs that wait for a trial, by worker.
#[derive(Default)]
pub(in crate::runner) struct Pool(Mutex<HashMap<usize, Resident>>);

/// The words and variables that a program was started with. A trial that needs others needs another process.
type Identity = (Vec<String>, Vec<(String, Option<String>)>);

struct Resident {
    identity: Identity,
    child: Child,
    stdin: Option<File>,
    /// The program's end of that pipe, which tells how much it has not read.
    unread: OwnedFd,
    pipes: [Option<File>; 2],
    has_answered: bool,
}

/// What came of waiting for a program to take its input.
enum Greeting {
    Listening,
    Ended,
    Late(f64),
    Stopped,
}

impl Pool {
    fn residents(&self) -> MutexGuard<'_, HashMap<usize, Resident>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Ends every program that waits.
    pub fn close(&self, groups: &Groups) {
        let residents = self.residents().drain().map(|(_, resident)| resident).collect();
        dismiss(residents, groups);
    }
}

fn dismiss(mut residents: Vec<Resident>, groups: &Groups) {
    residents.iter_mut().for_each(|resident| resident.stdin = None);
    let deadline = groups.clock() + FAREWELL;
    for mut resident in residents {
        while status_of(&resident.child).is_none() && groups.clock() < deadline {
            resident.overhear(Duration::from_millis(2), &mut |_| {});
        }
        end_family(&mut resident.child, groups);
    }
}

impl Resident {
    /// Passes on what the program prints within `patience`; false if that is nothing.
    fn overhear(&mut self, patience: Duration, each: &mut impl FnMut(&[u8])) -> bool {
        let ready = await_pipes(&self.pipes, None, patience);
        for (pipe, _) in self.pipes.iter_mut().zip(ready).filter(|(_, is_ready)| *is_ready) {
            each(read_once(pipe, &mut [0; 1 << 14]));
        }
        ready.contains(&true)
    }
}

impl Process {
    pub(super) fn run_warm<'a>(&self, warm: &'a Warm, streams: &mut Streams<'a>) -> Result<Report, Halt> {
        let call = self.job.unlaunched(&self.program, Stage::Run);
        let mut input = call.stdin.as_ref().map(std::fs::read).transpose()?.unwrap_or_default();
        input.extend((!input.ends_with(b"\n")).then_some(b'\n'));
        let mut resident = self.listening(call, input.remove(0), warm.patience)?;
        let stdin = resident.stdin.take().ok_or(Ending::Stopped)?;
        streams.pipes = std::mem::take(&mut resident.pipes);
        streams.exchange = Some(Exchange::new(stdin, input, &warm.until, resident.has_answered));
        let meter = Meter::start(&self.program, &self.groups, Pid::from_child(&resident.child));
        let started = self.groups.clock();
        let cut_short = self.watch(&resident.child, started, streams);
        let seconds = Some((self.groups.clock() - started).as_secs_f64());
        let usage = meter.filter(|_| status_of(&resident.child).is_none()).map(Meter::stop).unwrap_or_default();
        streams.drain();
        if cut_short.is_none() && streams.is_answered() {
            self.release(resident, streams);
            return Ok(Report { seconds, usage, ..Report::bare(Ending::Exit(0)) });
        }
        let (status, _) = self.bury(resident.child, &cut_short, streams)?;
        let ending = match cut_short {
            Some((ending, _)) => ending,
            None => match self.ending(status, STREAMS[1])? {
                Ending::Exit(0) => {
                    Ending::Failed(format!("the program ended with no line that matches {}", warm.until))
                }
                ending => ending,
            },
        };
        Ok(Report { seconds, ..Report::bare(ending) })
    }

    /// Keeps a program that has answered for the worker's next trial, unless it may be out of step.
    fn release(&self, mut resident: Resident, streams: &mut Streams) {
        if !resident.has_answered {
            let _ = std::fs::remove_file(self.job.arrival_file());
        }
        let Some(exchange) = streams.exchange.take() else { return };
        // Behind a launcher, or in a buffer that was not flushed, a missing result may still be on its way.
        let is_unsure = self.program.is_remote() || exchange.answered_on != Some(0);
        let is_in_step = exchange.is_sent() && !(is_unsure && streams.lacks_outputs());
        resident = Resident { stdin: exchange.stdin, has_answered: true, ..resident };
        resident.pipes = std::mem::take(&mut streams.pipes);
        if is_in_step {
            self.pool.residents().insert(self.job.worker, resident);
        } else {
            dismiss(vec![resident], &self.groups);
        }
    }

    /// The worker's program, or else a new one, once it has taken the `first` byte of the input.
    fn listening(&self, call: Call, first: u8, patience: Option<f64>) -> Result<Resident, Halt> {
        let launcher = self.job.filled(&self.program, &self.program.launcher, Stage::Build);
        let identity = ([launcher, call.argv.clone()].concat(), call.env.clone());
        let waiting = self.pool.residents().remove(&self.job.worker);
        if let Some(mut resident) = waiting {
            // One that has ended or hangs since its last answer is replaced, at no cost to this trial.
            let is_fit = resident.identity == identity;
            match is_fit.then(|| self.greet(&mut resident, first, self.job.timeout.or(patience))) {
                Some(Greeting::Listening) => return Ok(resident),
                Some(Greeting::Stopped) => {
                    end_family(&mut resident.child, &self.groups);
                    return Err(Ending::Stopped.into());
                }
                _ => dismiss(vec![resident], &self.groups),
            }
        }
        let mut resident = self.start_resident(call, identity)?;
        let greeting = self.greet(&mut resident, first, patience);
        if matches!(greeting, Greeting::Listening) {
            return Ok(resident);
        }
        let status = status_of(&resident.child).unwrap_or(1);
        end_family(&mut resident.child, &self.groups);
        if let Greeting::Late(limit) = greeting {
            self.check_arrival(limit)?;
        }
        Err(Halt::Ended(match greeting {
            Greeting::Late(limit) => Ending::Failed(format!(
                "timeout: the program did not read its input within {}; if it needs longer to start, raise `warm.timeout`",
                duration(limit)
            )),
            Greeting::Ended if status == TRY_AGAIN => Ending::Exit(status),
            Greeting::Ended => {
                self.check_host(status, LOG)?;
                Ending::Failed(format!("the program ended with exit status {status} before it read its input"))
            }
            _ => Ending::Stopped,
        }))
    }

    fn start_resident(&self, call: Call, identity: Identity) -> Result<Resident, Halt> {
        let mut variables = self.job.variables(&self.program, &call);
        let of_bopt = variables.len() - call.env.len();
        // The first trial's values would be wrong for all the others.
        for (_, value) in variables[..of_bopt].iter_mut().filter(|(name, _)| name != "BOPT_WORKER") {
            *value = None;
        }
        let call = self.job.launched(&self.program, variables.clone(), Call { stdin: None, ..call });
        let (unread, stdin) = io::pipe()?;
        rustix::io::ioctl_fionbio(&stdin, true).map_err(io::Error::from)?;
        let marker = format!("warm {}", self.job.folder.display());
        let mut command = command(&call, variables)?;
        command.stdin(unread.try_clone()?).env("BOPT_STAGE", &marker);
        let spawned = self.groups.spawn(command, format!("BOPT_STAGE={marker}").into_bytes());
        let (child, pipes) = spawned.map_err(|error| self.cannot_start(&call, &error))?;
        let stdin = Some(File::from(OwnedFd::from(stdin)));
        Ok(Resident { identity, child, stdin, unread: unread.into(), pipes: pipes.map(Some), has_answered: false })
    }

    /// Sends the first byte, and waits until the program has taken it.
    fn greet(&self, resident: &mut Resident, first: u8, patience: Option<f64>) -> Greeting {
        let mut log: Option<Log> = None;
        let mut keep = |bytes: &[u8]| {
            if log.is_none() && !bytes.is_empty() {
                log = Log::create(&self.job.folder.join(LOG)).ok();
            }
            log.iter_mut().for_each(|log| log.write(bytes));
        };
        let (began, mut nap, mut is_sent) = (self.groups.clock(), Duration::from_micros(100), false);
        let greeting = loop {
            is_sent = is_sent || resident.stdin.as_mut().is_some_and(|stdin| stdin.write(&[first]).is_ok());
            resident.overhear(nap, &mut keep);
            nap = TICK.min(2 * nap);
            let waited = (self.groups.clock() - began).as_secs_f64();
            if is_sent && rustix::io::ioctl_fionread(&resident.unread).unwrap_or(0) == 0 {
                break Greeting::Listening;
            } else if status_of(&resident.child).is_some() {
                break Greeting::Ended;
            } else if self.orders.try_recv().is_ok() {
                break Greeting::Stopped;
            } else if let Some(limit) = patience.filter(|limit| waited > *limit) {
                break Greeting::Late(limit);
            }
        };
        for _ in 0..4 * LAST_READS {
            if !resident.overhear(Duration::ZERO, &mut keep) {
                break;
            }
        }
        log.map(Log::close);
        greeting
    }
}

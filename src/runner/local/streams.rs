//! The pipes of a running program: what it prints goes to the logs and the collector, and a warm one gets its input.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Write};
use std::time::{Duration, Instant};

use regex::Regex;
use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::Process;
use crate::runner::collect::{Collector, STREAMS};
use crate::runner::log::Log;
use crate::runner::reading::Lines;
use crate::runner::{Collected, Event, Findings};

/// More than any pipe holds, so the last read ends even if a stray process keeps writing.
pub(super) const LAST_READS: usize = 64;
/// How often a result file is read for the progress in it.
const FOLLOW_EVERY: Duration = Duration::from_millis(50);
/// After so long without an answer, the user hears what bopt is waiting for.
const LONG_SILENCE: Duration = Duration::from_secs(20);

pub(super) struct Streams<'a> {
    process: &'a Process,
    pub pipes: [Option<File>; 2],
    pub exchange: Option<Exchange<'a>>,
    logs: [Log; 2],
    collector: Collector,
    followed: Instant,
    buffer: Vec<u8>,
}

/// One trial's dialogue with a warm program.
pub(super) struct Exchange<'a> {
    /// It does not block, since the program may print much before it has read all.
    pub stdin: Option<File>,
    unsent: VecDeque<u8>,
    until: &'a Regex,
    lines: [Lines; 2],
    /// The stream on which a line has matched `until`.
    pub answered_on: Option<usize>,
    /// When to say that no answer has come, unless that needs no saying.
    remind_at: Option<Instant>,
}

impl<'a> Exchange<'a> {
    pub fn new(stdin: File, input: Vec<u8>, until: &'a Regex, is_proven: bool) -> Exchange<'a> {
        let remind_at = (!is_proven).then(|| Instant::now() + LONG_SILENCE);
        Exchange {
            stdin: Some(stdin),
            unsent: input.into(),
            until,
            lines: Default::default(),
            answered_on: None,
            remind_at,
        }
    }

    fn send(&mut self) {
        let Some(stdin) = self.stdin.as_mut().filter(|_| !self.unsent.is_empty()) else { return };
        if let Ok(length) = stdin.write(self.unsent.as_slices().0) {
            self.unsent.drain(..length);
        }
    }

    pub fn is_sent(&self) -> bool {
        self.unsent.is_empty()
    }

    /// How many of these bytes belong to the trial: all up to the end of the line that matches.
    fn share(&mut self, stream: usize, bytes: &[u8]) -> usize {
        if self.answered_on == Some(stream) {
            return 0;
        }
        let mut length = 0;
        for piece in bytes.split_inclusive(|&byte| byte == b'\n') {
            let mut is_last = false;
            self.lines[stream].feed(piece, &mut |line| {
                is_last |= self.until.is_match(line) || self.until.is_match(line.trim_start());
            });
            length += piece.len();
            if is_last {
                self.answered_on.get_or_insert(stream);
                break;
            }
        }
        length
    }
}

impl<'a> Streams<'a> {
    pub fn new(process: &'a Process, collector: Collector) -> io::Result<Streams<'a>> {
        let [stdout, stderr] = STREAMS.map(|name| Log::create(&process.job.folder.join(name)));
        let (logs, followed, buffer) = ([stdout?, stderr?], Instant::now(), vec![0; 1 << 16]);
        Ok(Streams { process, pipes: [None, None], exchange: None, logs, collector, followed, buffer })
    }

    pub fn is_answered(&self) -> bool {
        self.exchange.as_ref().is_some_and(|exchange| exchange.answered_on.is_some())
    }

    /// Whether nothing has been printed for any output that the study reads from a stream.
    pub fn lacks_outputs(&self) -> bool {
        self.collector.lacks_outputs()
    }

    /// Closes a warm program's stdin, which ends one that ignores TERM while it waits for input.
    pub fn hang_up(&mut self) {
        self.exchange.iter_mut().for_each(|exchange| exchange.stdin = None);
    }

    /// Reads what comes within `patience`, or sleeps that long if both pipes are closed.
    pub fn wait(&mut self, patience: Duration) {
        if self.pipes.iter().any(Option::is_some) {
            self.read(patience);
        } else {
            std::thread::sleep(patience);
        }
        if self.followed.elapsed() > FOLLOW_EVERY {
            let steps = self.collector.follow_files();
            self.report(steps);
            self.followed = Instant::now();
        }
        if let Some(exchange) = &mut self.exchange
            && exchange.remind_at.take_if(|due| *due < Instant::now()).is_some()
        {
            self.process.notify(format!(
                "trial {} still waits for a line that matches {}; a warm program must print one after each trial, and flush it",
                self.process.job.id, exchange.until
            ));
        }
    }

    /// Reads what is in the pipes now.
    pub fn drain(&mut self) {
        for _ in 0..LAST_READS {
            if !self.read(Duration::ZERO) {
                break;
            }
        }
    }

    /// The outputs, and whether the logs are whole.
    pub fn finish(mut self) -> (Collected, io::Result<()>) {
        // Every step is judged, however late it is seen, so that a study repeats exactly.
        let steps = self.collector.follow_files();
        self.report(steps);
        (self.collector.finish(), self.logs.into_iter().try_for_each(Log::close))
    }

    /// Reads once from each pipe that is ready within `patience`; false if none was.
    fn read(&mut self, patience: Duration) -> bool {
        self.exchange.iter_mut().for_each(Exchange::send);
        let sending = self.exchange.as_ref().filter(|exchange| !exchange.is_sent());
        let ready = await_pipes(&self.pipes, sending.and_then(|exchange| exchange.stdin.as_ref()), patience);
        for stream in (0..2).filter(|stream| ready[*stream]) {
            let bytes = read_once(&mut self.pipes[stream], &mut self.buffer);
            self.logs[stream].write(bytes);
            let share = self.exchange.as_mut().map_or(bytes.len(), |exchange| exchange.share(stream, bytes));
            let steps = self.collector.feed(stream, &bytes[..share]);
            self.report(steps);
        }
        ready.contains(&true)
    }

    fn report(&self, steps: Vec<Findings>) {
        for found in steps {
            let _ = self.process.events.send(Event::Progress { id: self.process.job.id, found });
        }
    }
}

/// Which of the pipes can be read. It waits at most `patience` for one, or for room in `writable`.
pub(super) fn await_pipes(pipes: &[Option<File>; 2], writable: Option<&File>, patience: Duration) -> [bool; 2] {
    let mut polled: Vec<_> = pipes.iter().flatten().map(|pipe| PollFd::new(pipe, PollFlags::IN)).collect();
    polled.extend(writable.map(|pipe| PollFd::new(pipe, PollFlags::OUT)));
    let patience = Timespec { tv_sec: 0, tv_nsec: patience.subsec_nanos().into() };
    let _ = poll(&mut polled, Some(&patience));
    let mut ready = polled.iter().map(|pipe| !pipe.revents().is_empty());
    pipes.each_ref().map(|pipe| pipe.is_some() && ready.next() == Some(true))
}

/// What one read of a ready pipe gives. At its end the pipe is closed.
pub(super) fn read_once<'b>(pipe: &mut Option<File>, buffer: &'b mut [u8]) -> &'b [u8] {
    match pipe.as_mut().map(|pipe| pipe.read(buffer)) {
        Some(Ok(length @ 1..)) => return &buffer[..length],
        Some(Err(error)) if error.kind() == io::ErrorKind::Interrupted => {}
        _ => *pipe = None,
    }
    &[]
}

//! Gathers one trial's outputs from its two streams and its result files.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::program::{Program, Source};
use super::reading::{Findings, Found, Reader};
use super::{Job, log};
use crate::math::random::digest;

/// The names of the logs, in the order in which streams are numbered.
pub(super) const STREAMS: [&str; 2] = ["stdout", "stderr"];

/// In bytes.
const MAX_CURVES: usize = 256 << 20;

fn text_of(bytes: &[u8]) -> Result<String, String> {
    if bytes.len() > MAX_CURVES {
        return Err(format!("the text with the residuals is longer than the limit of {} MB", MAX_CURVES >> 20));
    }
    Ok(console::strip_ansi_codes(&encoding_rs::UTF_8.decode(bytes).0).into_owned())
}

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
    fn of(file: &File) -> Option<Stamp> {
        let data = file.metadata().ok().filter(|data| data.is_file())?;
        let changed = (data.ctime(), data.ctime_nsec());
        Some(Stamp { inode: data.ino(), size: data.len(), changed, ending: digest_before(file, data.len()) })
    }

    /// Where this trial's part of `file` begins: after the old text, if the program only appended.
    fn start_in(&self, file: &File) -> u64 {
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
fn open(path: &Path) -> Option<File> {
    path.is_file().then(|| File::open(path).ok()).flatten()
}

pub(super) struct Collector {
    program: Arc<Program>,
    streams: [Reader; 2],
    sizes: [u64; 2],
    /// The stream that holds the curves, up to a byte past the limit.
    kept: Vec<u8>,
    files: Vec<Option<PathBuf>>,
    before: Vec<Option<Stamp>>,
}

#[derive(Debug, Default)]
pub(crate) struct Collected {
    pub found: Findings,
    /// For an output of `[outputs]` that was not found, why not.
    pub absent: IndexMap<String, String>,
    /// The text that holds the curves, or why there is none.
    pub text: Option<Result<String, String>>,
}

impl Collector {
    pub fn new(program: Arc<Program>, files: Vec<Option<PathBuf>>, before: Vec<Option<Stamp>>) -> Collector {
        let streams = [Source::Stdout, Source::Stderr].map(|source| Reader::new(program.wanted(&source)));
        Collector { program, streams, sizes: [0; 2], kept: Vec::new(), files, before }
    }

    /// Reads on in a stream, and returns the steps of progress that this completes.
    pub fn feed(&mut self, stream: usize, bytes: &[u8]) -> Vec<Findings> {
        self.sizes[stream] += bytes.len() as u64;
        if self.program.curves.as_ref() == Some(&[Source::Stdout, Source::Stderr][stream]) {
            self.kept.extend(&bytes[..bytes.len().min(MAX_CURVES + 1 - self.kept.len())]);
        }
        self.streams[stream].feed(bytes);
        let mut steps = self.streams[stream].steps();
        steps.iter_mut().for_each(|step| summarize(&self.program, step));
        steps
    }

    pub fn finish(self) -> Collected {
        let Collector { program, streams, sizes, kept, files, before } = self;
        let [stdout, stderr] = streams.map(Reader::finish);
        let mut collected = Collected {
            found: stdout.clone(),
            absent: IndexMap::new(),
            text: program.curves.as_ref().map(|_| text_of(&kept)),
        };
        collected.take(&program, &Source::Stdout, Ok((stdout, sizes[0])));
        collected.take(&program, &Source::Stderr, Ok((stderr, sizes[1])));
        for (index, (name, path)) in program.files().into_iter().zip(files).enumerate() {
            let source = Source::File(name.to_owned());
            let found = match path.as_deref().and_then(open) {
                None => Err(format!("{name} was not written")),
                Some(file) if before.get(index) == Some(&Stamp::of(&file)) => {
                    Err(format!("{name} is left from before"))
                }
                Some(file) => {
                    let start = before.get(index).and_then(Option::as_ref).map_or(0, |old| old.start_in(&file));
                    let size = file.metadata().map_or(0, |data| data.len());
                    if program.curves.as_ref() == Some(&source) {
                        let mut bytes = vec![0; size.saturating_sub(start).min(MAX_CURVES as u64 + 1) as usize];
                        let read = file.read_exact_at(&mut bytes, start).map_err(|error| format!("{name}: {error}"));
                        collected.text = Some(read.and_then(|()| text_of(&bytes)));
                    }
                    let is_read = program.rules.iter().any(|rule| rule.source == source && !rule.is_size);
                    let found = is_read.then(|| read(file, start, Reader::new(program.wanted(&source)))).transpose();
                    found.map(|found| (found.unwrap_or_default(), size)).map_err(|error| format!("{name}: {error}"))
                }
            };
            if let (Err(why), true) = (&found, program.curves.as_ref() == Some(&source)) {
                collected.text = Some(Err(why.clone()));
            }
            collected.take(&program, &source, found);
        }
        summarize(&program, &mut collected.found);
        collected
    }
}

/// Adds each `min(name)` and `max(name)` in use, and applies each `take`.
fn summarize(program: &Program, found: &mut Findings) {
    for (extreme, take) in &program.extremes {
        let taken = found.get(&extreme[4..extreme.len() - 1]).map(|found| found.taken(*take));
        found.extend(taken.map(|taken| (extreme.clone(), taken)));
    }
    for rule in &program.rules {
        found.get_mut(&rule.name).into_iter().for_each(|found| *found = found.taken(rule.take));
    }
}

/// What an ended trial's logs and own files give when they are read now; `None` if the logs are gone or cut.
pub(crate) fn reread(program: &Arc<Program>, job: &Job) -> Option<Findings> {
    let files = job.call(program).files.into_iter().map(|file| file.filter(|file| file.starts_with(&job.folder)));
    let mut collector = Collector::new(program.clone(), files.collect(), Vec::new());
    for (stream, name) in STREAMS.iter().enumerate() {
        collector.feed(stream, &log::whole(&job.folder.join(name))?);
    }
    Some(collector.finish().found)
}

impl Collected {
    /// Takes from `source` the outputs whose rules name it.
    fn take(&mut self, program: &Program, source: &Source, found: Result<(Findings, u64), String>) {
        let rules: Vec<_> = program.rules.iter().filter(|rule| rule.source == *source).collect();
        for rule in &rules {
            let all = match &found {
                Ok((_, size)) if rule.is_size => {
                    self.found.insert(rule.name.clone(), Found::measured(*size as f64, "B"));
                    continue;
                }
                Ok((all, _)) => all,
                Err(why) => {
                    self.absent.insert(rule.name.clone(), why.clone());
                    continue;
                }
            };
            let is_alone = rules.iter().filter(|rule| !rule.is_size).count() == 1;
            let is_measured = *source == Source::Stdout && !super::unit_of_measured(&rule.name).is_empty();
            let bare = || all.get("value").filter(|_| rule.pattern.is_none() && is_alone && !is_measured);
            if let Some(found) = all.get(&rule.name).or_else(bare) {
                self.found.insert(rule.name.clone(), found.clone());
            }
        }
    }
}

fn read(mut file: File, start: u64, mut reader: Reader) -> std::io::Result<Findings> {
    file.seek(SeekFrom::Start(start))?;
    let mut buffer = vec![0; 1 << 16];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(reader.finish()),
            length => reader.feed(&buffer[..length]),
        }
        reader.steps();
    }
}

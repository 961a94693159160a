//! Gathers one trial's outputs from its two streams and its result files.

use std::collections::HashMap;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use indexmap::IndexMap;

use super::follow::Follower;
use super::reading::{Findings, Found, Reader};
use super::stamp::{Stamp, open};
use super::{Job, Program, Rule, Source, log};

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

pub(super) struct Collector {
    program: Arc<Program>,
    streams: [Reader; 2],
    sizes: [u64; 2],
    /// The stream that holds the curves, up to a byte past the limit.
    kept: Vec<u8>,
    files: Vec<Option<PathBuf>>,
    before: Vec<Option<Stamp>>,
    /// For the files that show progress, by their place in `files`.
    followers: HashMap<usize, Follower>,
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
        Collector { program, streams, sizes: [0; 2], kept: Vec::new(), files, before, followers: HashMap::new() }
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

    /// Reads on in the result files, and returns the steps of progress that this completes.
    pub fn follow_files(&mut self) -> Vec<Findings> {
        let mut steps = Vec::new();
        if self.program.progress.is_empty() {
            return steps;
        }
        for (index, name) in self.program.files().into_iter().enumerate() {
            let source = Source::File(name.to_owned());
            if !self.program.has_progress_in(&source) {
                continue;
            }
            let Ok((file, start)) = self.written(index, name) else { continue };
            let follower = self.followers.remove(&index).filter(|follower| follower.is_continued_by(&file));
            let Ok(mut follower) =
                follower.map_or_else(|| Follower::new(self.program.wanted(&source), &file, start), Ok)
            else {
                continue;
            };
            // A file that cannot be read is reported when the trial ends.
            let _ = follower.read_on(&file, &mut |mut step| {
                summarize(&self.program, &mut step);
                steps.push(step);
            });
            self.followers.insert(index, follower);
        }
        steps
    }

    /// Whether the streams have held nothing so far for any output that the study needs.
    pub fn lacks_outputs(&self) -> bool {
        let is_elsewhere = |name: &String| {
            let is_in_file = |rule: &Rule| rule.name == *name && matches!(rule.source, Source::File(_));
            !super::unit_of_measured(name).is_empty() || self.program.rules.iter().any(is_in_file)
        };
        let is_printed = |name: &str| self.streams.iter().any(|reader| reader.has_found(name));
        let mut due = self.program.needed.iter().filter(|name| !is_elsewhere(name)).peekable();
        self.program.curves.is_none()
            && due.peek().is_some()
            && !due.any(|name| is_printed(name) || is_printed("value"))
    }

    /// A result file and the place where this trial's part of it begins, or why it has no part.
    fn written(&self, index: usize, name: &str) -> Result<(File, u64), String> {
        let file = self.files[index].as_deref().and_then(open).ok_or_else(|| format!("{name} was not written"))?;
        let Some(Some(before)) = self.before.get(index) else { return Ok((file, 0)) };
        if Stamp::of(&file).as_ref() == Some(before) {
            return Err(format!("{name} is left from before"));
        }
        let start = before.start_in(&file);
        Ok((file, start))
    }

    /// What this trial's part of a result file holds, and the size of the file.
    fn read_file(&self, index: usize, name: &str) -> Result<(Findings, u64), String> {
        let ((file, start), source) = (self.written(index, name)?, Source::File(name.to_owned()));
        let size = file.metadata().map_or(0, |data| data.len());
        if !self.program.rules.iter().any(|rule| rule.source == source && !rule.is_size) {
            return Ok((Findings::new(), size));
        }
        let read = Follower::new(self.program.wanted(&source), &file, start)
            .and_then(|mut follower| follower.read_on(&file, &mut drop).map(|()| follower.finish()));
        read.map(|found| (found, size)).map_err(|error| format!("{name}: {error}"))
    }

    fn read_curves(&self, index: usize, name: &str) -> Result<String, String> {
        let (file, start) = self.written(index, name)?;
        let size = file.metadata().map_or(0, |data| data.len());
        let mut bytes = vec![0; size.saturating_sub(start).min(MAX_CURVES as u64 + 1) as usize];
        file.read_exact_at(&mut bytes, start).map_err(|error| format!("{name}: {error}"))?;
        text_of(&bytes)
    }

    pub fn finish(self) -> Collected {
        let program = self.program.clone();
        let mut text = program.curves.as_ref().map(|_| text_of(&self.kept));
        let mut in_files = Vec::new();
        for (index, name) in program.files().into_iter().enumerate().take(self.files.len()) {
            let source = Source::File(name.to_owned());
            if program.curves.as_ref() == Some(&source) {
                text = Some(self.read_curves(index, name));
            }
            in_files.push((source, self.read_file(index, name)));
        }
        let [stdout, stderr] = self.streams.map(Reader::finish);
        let mut collected = Collected { found: stdout.clone(), absent: IndexMap::new(), text };
        collected.take(&program, &Source::Stdout, Ok((stdout, self.sizes[0])));
        collected.take(&program, &Source::Stderr, Ok((stderr, self.sizes[1])));
        for (source, found) in in_files {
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
    if job.is_cleared() && !program.files().is_empty() {
        return None;
    }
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
            let bare = || all.get("value").filter(|_| rule.is_automatic() && is_alone && !is_measured);
            if let Some(found) = all.get(&rule.name).or_else(bare) {
                self.found.insert(rule.name.clone(), found.clone());
            } else if let Some(column) = &rule.column {
                self.absent.insert(rule.name.clone(), format!("{source} has no number in a column `{column}`"));
            }
        }
        // The step of pruning needs no entry of its own where it stands beside the objective.
        if let (Some(step), Ok((all, _))) = (program.unruled_step(), &found)
            && let Some(count) = all.get(step).filter(|_| program.has_progress_in(source))
        {
            self.found.entry(step.to_owned()).or_insert_with(|| count.clone());
        }
    }
}

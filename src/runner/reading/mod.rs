//! Reads a program's results from what it prints, as it prints it.

mod json;
mod lines;
mod number;
mod pairs;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use regex::Regex;

use json::{Capture, Step};
use lines::Lines;
use number::Leading;

/// Names beyond these are dropped, except the ones that the study needs.
const MAX_OUTPUTS: usize = 1000;
/// Bytes kept of the line that an output came from.
const MAX_QUOTE: usize = 200;

/// The last occurrence of one output.
#[derive(Clone, Debug, Default)]
pub(crate) struct Found {
    /// NaN also where the text was no readable number.
    pub value: f64,
    pub line: String,
    /// Printed since the last report of progress.
    fresh: bool,
}

pub(crate) type Findings = IndexMap<String, Found>;

/// What to look for in one stream or file.
#[derive(Clone, Debug, Default)]
pub(super) struct Wanted {
    /// Bare numbers, `name: number` and JSON.
    pub automatic: bool,
    pub patterns: Vec<(String, Regex)>,
    /// Names that come from a pattern or from elsewhere, which the automatic reading leaves alone.
    pub reserved: Vec<String>,
    pub needed: Vec<String>,
    /// Whenever all the names of one of these sets have been printed anew, the program has made a step.
    pub progress: Vec<Vec<String>>,
}

pub(super) struct Reader {
    lines: Lines,
    scanner: Scanner,
}

impl Reader {
    pub fn new(wanted: Wanted) -> Reader {
        let scanner = Scanner { wanted, found: Findings::new(), capture: None, steps: Vec::new() };
        Reader { lines: Lines::default(), scanner }
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        if self.scanner.wanted.automatic || !self.scanner.wanted.patterns.is_empty() {
            self.lines.feed(bytes, &mut |line| self.scanner.line(line));
        }
    }

    /// The outputs as they stood at each step made since the last call.
    pub fn steps(&mut self) -> Vec<IndexMap<String, f64>> {
        std::mem::take(&mut self.scanner.steps)
    }

    pub fn finish(mut self) -> Findings {
        self.lines.finish(&mut |line| self.scanner.line(line));
        self.scanner.abandon_capture();
        self.scanner.found
    }
}

/// The outputs that are usable numbers.
pub(crate) fn finite(found: &Findings) -> IndexMap<String, f64> {
    found.iter().filter(|(_, found)| found.value.is_finite()).map(|(name, found)| (name.clone(), found.value)).collect()
}

struct Scanner {
    wanted: Wanted,
    found: Findings,
    capture: Option<Capture>,
    steps: Vec<IndexMap<String, f64>>,
}

impl Scanner {
    fn line(&mut self, indented: &str) {
        let line = indented.trim_start();
        if line.is_empty() {
            return;
        }
        for (name, pattern) in &self.wanted.patterns {
            if let Some(groups) = pattern.captures_iter(indented).last().or_else(|| pattern.captures(line)) {
                let text = groups.iter().skip(1).flatten().next().or(groups.get(0)).map_or("", |group| group.as_str());
                let value = match number::leading(text.trim()) {
                    Leading::Number(x, _) => x,
                    _ => f64::NAN,
                };
                store(&mut self.found, name, value, line);
            }
        }
        if self.wanted.automatic {
            self.automatic(line);
        }
        self.note_progress();
    }

    fn automatic(&mut self, line: &str) {
        let mut rest = line;
        loop {
            let continued = self.capture.is_some();
            if !continued {
                match json::opening(rest) {
                    Some(at) => {
                        self.pairs(&rest[..at], line);
                        rest = &rest[at..];
                    }
                    None if rest.len() == line.len() => return self.plain(line),
                    None => return self.pairs(rest, line),
                }
            }
            match self.capture.get_or_insert_default().take(rest) {
                Step::Open => return,
                Step::Closed(length) => {
                    let text = self.capture.take().unwrap_or_default().text;
                    let quote = if continued { &text.replace('\n', " ") } else { line };
                    if !json::flatten(&text, &mut |name, value| self.note(name, value, quote)) {
                        text.lines().for_each(|line| self.plain(line));
                    }
                    rest = &rest[length..];
                }
                Step::NotJson if continued => self.abandon_capture(),
                Step::NotJson => {
                    self.capture = None;
                    return self.pairs(rest, line);
                }
            }
        }
    }

    /// What looked like the start of an object was ordinary text after all.
    fn abandon_capture(&mut self) {
        self.capture.take().unwrap_or_default().text.lines().for_each(|line| self.plain(line));
    }

    fn plain(&mut self, line: &str) {
        let numeric =
            || line.bytes().all(|b| b.is_ascii_digit() || b".,+-eE".contains(&b)) && line.contains(['.', ',']);
        match number::leading(line) {
            Leading::Number(x, length) if length == line.len() => self.note("value", Some(x), line),
            Leading::Garbled if numeric() => self.note("value", None, line),
            _ => self.pairs(line, line),
        }
    }

    fn pairs(&mut self, part: &str, line: &str) {
        pairs::scan(part, &mut |name, value| self.note(name, value, line));
    }

    /// An unreadable value counts only against a name in use, so that an older value cannot stand in for it.
    fn note(&mut self, name: &str, value: Option<f64>, line: &str) {
        let listed = |names: &[String]| names.iter().any(|listed| listed == name);
        let room = value.is_some() && self.found.len() < MAX_OUTPUTS;
        if (room || self.found.contains_key(name) || listed(&self.wanted.needed)) && !listed(&self.wanted.reserved) {
            store(&mut self.found, name, value.unwrap_or(f64::NAN), line);
        }
    }

    fn note_progress(&mut self) {
        let fresh = |name: &String| self.found.get(name).is_some_and(|found| found.fresh);
        if self.wanted.progress.iter().any(|names| names.iter().all(fresh)) {
            self.found.values_mut().for_each(|found| found.fresh = false);
            self.steps.push(finite(&self.found));
        }
    }
}

fn store(all: &mut Findings, name: &str, value: f64, line: &str) {
    let index = all.get_index_of(name).unwrap_or_else(|| all.insert_full(name.to_owned(), Found::default()).0);
    let end = (0..=line.len().min(MAX_QUOTE)).rfind(|&end| line.is_char_boundary(end)).unwrap_or(0);
    let found = &mut all[index];
    line[..end].clone_into(&mut found.line);
    (found.value, found.fresh) = (value, true);
}

//! Reads a program's results from what it prints, as it prints it.

mod cells;
mod found;
mod heading;
mod lines;
mod number;
mod pairs;
mod quantity;
mod table;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use regex::Regex;

use crate::text::object::{Capture, Leaf, Step, flatten, opening};
use crate::text::units::is_unit;
pub(crate) use found::{Findings, Found, Take};
use heading::UnitHeading;
pub(super) use lines::Lines;
use pairs::Label;
use quantity::{Printed, Quantity};
use table::Column;

/// Names beyond these are dropped, except the ones that the study needs.
const MAX_OUTPUTS: usize = 1000;
/// A longer row of stars is an ornament, not a Fortran field that has overflowed.
const WIDEST_FIELD: usize = 30;

/// What to look for in one stream or file.
#[derive(Clone, Debug, Default)]
pub(super) struct Wanted {
    /// Bare numbers, `name: number` and JSON.
    pub automatic: bool,
    pub patterns: Vec<(String, Regex)>,
    /// Each output with the heading, or the number, of its column.
    pub columns: Vec<(String, String)>,
    /// Names that come from a pattern, a column or from elsewhere, which the automatic reading leaves alone.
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
        let columns = wanted.columns.iter().map(|(output, column)| Column::new(output, column)).collect();
        Reader { lines: Lines::default(), scanner: Scanner { wanted, columns, ..Scanner::default() } }
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        if self.scanner.wanted.automatic || !self.scanner.wanted.patterns.is_empty() || self.needs_headings() {
            self.lines.feed(bytes, &mut |line| self.scanner.line(line));
        }
    }

    pub fn needs_headings(&self) -> bool {
        !self.scanner.columns.is_empty()
    }

    /// Forgets all that has been read but the headings of tables.
    pub fn forget_values(&mut self) {
        let Scanner { wanted, columns, .. } = std::mem::take(&mut self.scanner);
        self.scanner = Scanner { wanted, columns, ..Scanner::default() };
    }

    pub fn has_found(&self, name: &str) -> bool {
        self.scanner.found.contains_key(name)
    }

    /// The outputs as they stood at each step made since the last call.
    pub fn steps(&mut self) -> Vec<Findings> {
        std::mem::take(&mut self.scanner.steps)
    }

    pub fn finish(mut self) -> Findings {
        self.lines.finish(&mut |line| self.scanner.line(line));
        self.scanner.abandon_capture();
        self.scanner.found
    }
}

/// What the automatic reading finds in some text, and what `patterns` find.
pub(crate) fn read_text(text: &[u8], patterns: Vec<(String, Regex)>, needed: &[String]) -> Findings {
    let reserved = patterns.iter().map(|(name, _)| name.clone()).collect();
    let mut reader =
        Reader::new(Wanted { automatic: true, patterns, reserved, needed: needed.into(), ..Wanted::default() });
    reader.feed(text);
    reader.finish()
}

#[derive(Default)]
struct Scanner {
    wanted: Wanted,
    found: Findings,
    columns: Vec<Column>,
    heading: UnitHeading,
    capture: Option<Capture>,
    steps: Vec<Findings>,
    /// The number of the line.
    place: u64,
    /// A number has stood alone on a line, without a unit.
    has_bare_number: bool,
    /// Stars came before any such number, so the program draws frames with them.
    draws_stars: bool,
}

impl Scanner {
    fn line(&mut self, indented: &str) {
        let line = indented.trim_start();
        self.place += 1;
        for column in &mut self.columns {
            let name = column.output.clone();
            column
                .line(indented, &mut |printed| entry(&mut self.found, &name).add_row(printed, &name, line, self.place));
        }
        if !self.wanted.patterns.is_empty() {
            self.heading.line(indented);
        }
        if line.is_empty() {
            return;
        }
        for (name, pattern) in &self.wanted.patterns {
            let unindented = || matched(pattern, line).map(|(printed, at)| (printed, at + indented.len() - line.len()));
            if let Some((mut printed, at)) = matched(pattern, indented).or_else(unindented) {
                if let Printed::Quantity(Quantity { unit: unit @ "", length, .. }) = &mut printed {
                    *unit = self.heading.unit_at(indented, at..at + *length);
                }
                entry(&mut self.found, name).add(printed, name, line, self.place);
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
                match opening(rest) {
                    Some(at) => {
                        // The brace stays, so that `result: {` does not look like an empty result.
                        self.pairs(&rest[..=at], line);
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
                    self.object(&text, quote);
                    rest = &rest[length..];
                }
                Step::NoObject if continued => self.abandon_capture(),
                Step::NoObject => {
                    self.capture = None;
                    return self.pairs(rest, line);
                }
            }
        }
    }

    fn object(&mut self, text: &str, line: &str) {
        let Some(leaves) = flatten(text) else { return self.plain_lines(text) };
        let is_json = || {
            serde_json::from_str::<serde::de::IgnoredAny>(&text.replace("NaN", "0").replace("Infinity", "0")).is_ok()
        };
        let has_short_names = leaves.iter().any(|leaf| leaf.path.contains(['.', ' '])) && !is_json();
        let is_key = |name: &str| leaves.iter().take(MAX_OUTPUTS).any(|leaf| leaf.path == name);
        for leaf in &leaves {
            // In a Python dict a nested value also goes by its own key, unless the dict itself has that key.
            let key = leaf.path.rsplit(['.', ' ']).next().filter(|_| has_short_names);
            let short = key.filter(|key| self.wanted.needed.iter().any(|needed| needed == key) && !is_key(key));
            self.note(Label { short: short.unwrap_or(&leaf.path), ..Label::of(&leaf.path) }, printed(leaf), line);
        }
    }

    /// What looked like the start of an object was ordinary text after all.
    fn abandon_capture(&mut self) {
        let text = self.capture.take().unwrap_or_default().text;
        self.plain_lines(&text);
    }

    fn plain_lines(&mut self, text: &str) {
        for line in text.lines() {
            self.place += 1;
            self.plain(line);
        }
    }

    fn plain(&mut self, line: &str) {
        let is_stars = line.len() > 1 && line.bytes().all(|byte| byte == b'*');
        self.draws_stars |= is_stars && !self.has_bare_number;
        let printed = quantity::whole(line);
        let is_value = match printed {
            Printed::Quantity(quantity) if quantity.unit.is_empty() && !line.contains(' ') => {
                self.has_bare_number = true;
                true
            }
            // A time or a size on a line of its own is a result only in a program that prints no other.
            Printed::Quantity(quantity) => !self.has_bare_number && quantity.unit != "%",
            Printed::Broken if is_stars => line.len() <= WIDEST_FIELD && !self.draws_stars,
            Printed::Broken => {
                line.bytes().all(|b| b.is_ascii_digit() || b".,+-eE".contains(&b)) && line.contains(['.', ','])
                    || line.bytes().all(|b| b.is_ascii_alphabetic() || b == b'/')
            }
            Printed::Text => false,
        };
        if is_value { self.note(Label::of("value"), printed, line) } else { self.pairs(line, line) }
    }

    fn pairs(&mut self, part: &str, line: &str) {
        pairs::scan(part, &mut |label, printed| self.note(label, printed, line));
    }

    /// What is no number counts only against a name in use, so that an older value cannot stand in for it.
    fn note(&mut self, label: Label, printed: Printed, line: &str) {
        let Scanner { wanted, found, place, .. } = self;
        let listed = |names: &[String], name: &str| names.iter().any(|listed| listed == name);
        let whole: Cow<str> = if label.heading.is_empty() {
            label.full.into()
        } else {
            format!("{} {}", label.heading, label.full).into()
        };
        let is_longer = |name: &&str| *name != label.full && (label.ends_with(name) || *name == whole);
        let longer = wanted.needed.iter().map(String::as_str).filter(is_longer);
        let full = Some(label.full).filter(|full| *full != label.short);
        for name in std::iter::once(label.short).chain(full).chain(longer.filter(|name| *name != label.short)) {
            let counts = match (printed, found.get(name)) {
                // `best loss: saved` does not take back `loss: 0.3`.
                (Printed::Text, known) => known.is_some_and(|known| known.label == whole),
                (_, Some(_)) => true,
                (Printed::Quantity(_), None) if found.len() < MAX_OUTPUTS => true,
                (_, None) => listed(&wanted.needed, name),
            };
            if counts && !listed(&wanted.reserved, name) {
                entry(found, name).add(printed, &whole, line, *place);
            }
        }
    }

    fn note_progress(&mut self) {
        let fresh = |name: &String| self.found.get(name).is_some_and(|found| found.fresh);
        if self.wanted.progress.iter().any(|names| names.iter().all(fresh)) {
            self.found.values_mut().for_each(|found| found.fresh = false);
            self.steps.push(self.found.clone());
        }
    }
}

fn printed<'a>(leaf: &Leaf<'a>) -> Printed<'a> {
    match leaf.text {
        text if leaf.is_quoted => quantity::whole(text),
        "true" | "True" => Printed::plain(1.0),
        "false" | "False" => Printed::plain(0.0),
        text => quantity::after_label(text),
    }
}

fn entry<'a>(all: &'a mut Findings, name: &str) -> &'a mut Found {
    let index = all.get_index_of(name).unwrap_or_else(|| all.insert_full(name.to_owned(), Found::default()).0);
    &mut all[index]
}

/// What the first group of a pattern's last match holds, and where. A unit just after the group belongs to it.
fn matched<'a>(pattern: &Regex, line: &'a str) -> Option<(Printed<'a>, usize)> {
    let groups = pattern.captures_iter(line).last()?;
    let group = groups.iter().skip(1).flatten().next().or(groups.get(0))?;
    let text = group.as_str().trim();
    let printed = match (quantity::after_label(text), quantity::leading(line[group.start()..].trim_start())) {
        // The group took only the start of `1min 5s`, or the number and not its unit.
        (Printed::Quantity(own), Printed::Quantity(longer))
            if longer.length > text.len()
                && is_unit(longer.unit)
                && (own.value == longer.value || is_unit(own.unit)) =>
        {
            Printed::Quantity(longer)
        }
        (Printed::Text, _) => Printed::Broken,
        (printed, _) => printed,
    };
    Some((printed, group.start()))
}

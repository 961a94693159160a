//! A config's text: TOML to JSON, and errors that show their line.

use std::ops::Range;
use std::path::Path;

use regex::Regex;
use serde_json::{Map, Value as Json};
use toml::de::{DeTable, DeValue};

use super::Fault;
use super::shape::{below, canonical};
use crate::text::{printable, read_limited, shortened};

/// Slips that TOML's own messages do not explain, each with the right spelling.
const SLIPS: [(&str, &str); 10] = [
    ("[‘’“”]", "TOML needs straight quotes: \"text\""),
    ("[\u{a0}\u{2009}\u{200b}\u{202f}\u{3000}]", "this line holds a special space; type a plain one"),
    ("[−–]", "TOML needs a plain minus sign: -"),
    (r"[=\[,]\s*[-+]?\.[0-9]", "TOML needs a digit before the point: 0.5, not .5"),
    (r"[=\[,]\s*[-+]?[0-9]+\.([^0-9]|$)", "TOML needs a digit after the point: 1.0, not 1."),
    (r"=\s*[-+]?[0-9]+,[0-9]", "TOML needs a decimal point and no grouping: 0.5, not 0,5"),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "TOML spells these true and false"),
    (r#""[^"]*\\[^"tn\\]"#, "text with backslashes goes in single quotes: '\\d+'"),
    (r#"^\s*[\w.-]+\s*:|[{,]\s*"?\w+"?\s*:"#, "TOML joins a key and its value with =, not :"),
    (r"=\s*([0-9.]+ ?[a-df-z]|[A-Za-z./][^=]*$)", "text goes in quotes, as in \"10m\" or \"loss\""),
];

#[derive(Clone, Debug, Default)]
pub(crate) struct Source {
    /// How to call it in a message.
    pub name: String,
    /// Empty for a stored config.
    pub text: String,
}

impl Source {
    /// For what has no text to show a line of.
    pub fn named(name: &str) -> Source {
        Source { name: name.into(), text: String::new() }
    }

    pub fn command_line() -> Source {
        Source::named("on the command line")
    }

    /// A TOML file and what it holds. An error is a whole message, which calls the file `noun`.
    pub fn load(path: &Path, noun: &str, megabytes: u64) -> Result<(Source, Json), String> {
        let name = path.display().to_string();
        let read = read_limited(path, megabytes).map_err(|error| format!("cannot read the {noun} {name}: {error}"))?;
        let source = Source { name, text: read.text };
        let json = source.parse()?;
        if read.guessed && !json.to_string().is_ascii() {
            let name = source.name;
            return Err(format!("{name} is not Unicode, so its letters beyond ASCII are in doubt; save it as UTF-8"));
        }
        Ok((source, json))
    }

    /// An error is a whole message, with its line.
    pub fn parse(&self) -> Result<Json, String> {
        let table = DeTable::parse(&self.text).map_err(|error| {
            let span = error.span().unwrap_or_default();
            if error.message().contains("recurs") {
                return self.show("this is nested deeper than the limit of 80 levels", Some(span));
            }
            let (_, line, _) = self.line_at(span.start);
            let slip = SLIPS.iter().find(|(slip, _)| Regex::new(slip).is_ok_and(|slip| slip.is_match(line)));
            let hint = slip
                .filter(|_| !error.message().contains("duplicate"))
                .map_or(String::new(), |(_, hint)| format!("; {hint}"));
            self.show(&format!("{}{hint}", error.message().trim()), Some(span))
        })?;
        table_json(table.get_ref(), "").map_err(|fault| self.explain(&fault))
    }

    pub fn explain(&self, fault: &Fault) -> String {
        let span = DeTable::parse(&self.text).ok().and_then(|table| locate(table.get_ref(), &fault.key));
        self.show(&fault.message, span)
    }

    /// The number and text of the line that holds a byte, and the byte's place in it.
    fn line_at(&self, byte: usize) -> (usize, &str, usize) {
        let byte = (0..=byte.min(self.text.len())).rfind(|&at| self.text.is_char_boundary(at)).unwrap_or(0);
        let start = self.text[..byte].rfind('\n').map_or(0, |end| end + 1);
        let line = self.text[start..].split('\n').next().unwrap_or_default();
        (self.text[..start].matches('\n').count() + 1, line, byte - start)
    }

    fn show(&self, message: &str, span: Option<Range<usize>>) -> String {
        let message = printable(&shortened(message, 1000)).into_owned();
        let Some(span) = span else { return format!("{}: {message}", self.name) };
        let (number, line, at) = self.line_at(span.start);
        let plain = |text: &str| printable(&shortened(text, 200).replace('\t', " ")).into_owned();
        let indent = " ".repeat(console::measure_text_width(&plain(&line[..at])));
        let marks = "^".repeat(span.len().min(line.len() - at).clamp(1, 60));
        let margin = " ".repeat(number.to_string().len());
        format!("{}, line {number}: {message}\n  {number} | {}\n  {margin} | {indent}{marks}", self.name, plain(line))
    }
}

/// What follows `key` in a dotted path that starts with it.
pub(super) fn beyond<'a>(path: &'a str, key: &str) -> Option<&'a str> {
    path.strip_prefix(key).and_then(|rest| if rest.is_empty() { Some(rest) } else { rest.strip_prefix('.') })
}

/// The last key along `path` that the text has.
fn locate(table: &DeTable, path: &str) -> Option<Range<usize>> {
    let along = |spell: fn(&str) -> String| {
        let found = table.iter().filter_map(|(key, value)| Some((beyond(path, &spell(key.get_ref()))?, key, value)));
        found.min_by_key(|(rest, ..)| rest.len())
    };
    let (rest, key, value) = along(str::to_owned).or_else(|| along(canonical))?;
    value.get_ref().as_table().and_then(|inner| locate(inner, rest)).or(Some(key.span()))
}

fn table_json(table: &DeTable, path: &str) -> Result<Json, Fault> {
    let entries = table
        .iter()
        .map(|(key, value)| Ok((key.get_ref().to_string(), json(value.get_ref(), &below(path, key.get_ref()))?)));
    entries.collect::<Result<Map<_, _>, _>>().map(Json::Object)
}

fn json(value: &DeValue, path: &str) -> Result<Json, Fault> {
    let fault = |complaint: &str| Fault::new(path, format!("`{path}` {complaint}"));
    match value {
        DeValue::String(text) => Ok(text.as_ref().into()),
        DeValue::Boolean(flag) => Ok((*flag).into()),
        DeValue::Integer(n) => i64::from_str_radix(n.as_str(), n.radix())
            .map(Json::from)
            .map_err(|_| fault("is past the limit for an integer, ±9.2e18")),
        DeValue::Float(x) => {
            let finite = x.as_str().parse().ok().and_then(serde_json::Number::from_f64);
            finite.map(Json::Number).ok_or_else(|| fault("must be a finite number"))
        }
        DeValue::Datetime(_) => Err(fault("is a date or a time of day; write text in quotes, such as \"1h 30m\"")),
        DeValue::Array(items) => items.iter().map(|item| json(item.get_ref(), path)).collect(),
        DeValue::Table(table) => table_json(table, path),
    }
}

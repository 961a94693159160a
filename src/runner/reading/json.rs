//! Finds JSON objects amid other text, on one line or many, and flattens them.

use serde_json::Value;

use super::lines::MAX_LINE;
use super::pairs::MAX_NAME;

/// A longer array is data rather than a set of results.
const MAX_ARRAY: usize = 16;

/// Where in `line` an object may open.
pub(super) fn opening(line: &str) -> Option<usize> {
    memchr::memchr_iter(b'{', line.as_bytes())
        .find(|&at| matches!(line[at + 1..].trim_start().bytes().next(), None | Some(b'"')))
}

/// The text of an object that has opened and not yet closed.
#[derive(Default)]
pub(super) struct Capture {
    pub text: String,
    depth: usize,
}

pub(super) enum Step {
    /// The whole line is taken, and the object goes on.
    Open,
    /// The object closed after this many bytes of the line.
    Closed(usize),
    /// The line cannot be part of an object; none of it is taken.
    NotJson,
}

impl Capture {
    pub fn take(&mut self, line: &str) -> Step {
        if self.text.len() > MAX_LINE {
            return Step::NotJson;
        }
        let (mut quoted, mut escaped) = (false, false);
        for (at, byte) in line.bytes().enumerate() {
            match byte {
                _ if escaped => escaped = false,
                b'\\' if quoted => escaped = true,
                b'"' => quoted = !quoted,
                _ if quoted => {}
                b'{' => self.depth += 1,
                b'}' if self.depth <= 1 => {
                    self.text.push_str(&line[..=at]);
                    return Step::Closed(at + 1);
                }
                b'}' => self.depth -= 1,
                _ if b"0123456789 \t[]:,.+-truefalsenullNaNInfinityE".contains(&byte) => {}
                _ => return Step::NotJson,
            }
        }
        if quoted {
            return Step::NotJson;
        }
        self.text.push_str(line);
        self.text.push('\n');
        Step::Open
    }
}

/// Calls `found` with each number of the object; false if `text` is not one.
pub(super) fn flatten(text: &str, found: &mut impl FnMut(&str, Option<f64>)) -> bool {
    // Python writes these words for numbers that JSON cannot hold.
    let mended = || text.replace("-Infinity", "null").replace("Infinity", "null").replace("NaN", "null");
    let Ok(object) = serde_json::from_str(text).or_else(|_| serde_json::from_str(&mended())) else { return false };
    walk("", &object, found);
    true
}

fn walk(name: &str, value: &Value, found: &mut impl FnMut(&str, Option<f64>)) {
    let inner = |key: &str| if name.is_empty() { key.to_owned() } else { format!("{name}.{key}") };
    match value {
        _ if name.len() > MAX_NAME => {}
        Value::Number(number) => found(name, number.as_f64()),
        Value::Bool(flag) => found(name, Some(f64::from(*flag))),
        Value::Null | Value::String(_) => found(name, None),
        Value::Object(fields) => fields.iter().for_each(|(key, value)| walk(&inner(key), value, found)),
        Value::Array(items) if items.len() <= MAX_ARRAY => {
            items.iter().enumerate().for_each(|(index, item)| walk(&inner(&index.to_string()), item, found));
        }
        Value::Array(_) => {}
    }
}

//! Finds JSON objects and Python's dicts amid other text, on one line or many, and flattens them.

/// In bytes. A longer text is not held back to see whether it is an object.
const MAX_OBJECT: usize = 1 << 20;
/// In bytes. Longer words are data, not names.
pub(crate) const MAX_NAME: usize = 200;
/// A longer array is data rather than a set of results.
const MAX_ARRAY: usize = 16;
/// Far deeper than results are nested, and far shallower than a thread's stack.
const MAX_DEPTH: usize = 128;

/// Where in `line` an object may open.
pub(crate) fn opening(line: &str) -> Option<usize> {
    memchr::memchr_iter(b'{', line.as_bytes())
        .find(|&at| matches!(line[at + 1..].trim_start().bytes().next(), None | Some(b'"' | b'\'')))
}

/// The text of an object that has opened and not yet closed.
#[derive(Default)]
pub(crate) struct Capture {
    pub text: String,
    depth: usize,
}

pub(crate) enum Step {
    /// The whole line is taken, and the object goes on.
    Open,
    /// The object closed after this many bytes of the line.
    Closed(usize),
    /// The line cannot be part of an object; none of it is taken.
    NoObject,
}

impl Capture {
    pub fn take(&mut self, line: &str) -> Step {
        // A line of a log must not be held back as part of an object that never closes.
        let word = &line[..line.len() - line.trim_start_matches(char::is_alphabetic).len()];
        let is_value = ["", "true", "false", "null", "none", "nan", "inf", "infinity", "np", "tensor"]
            .iter()
            .any(|value| word.eq_ignore_ascii_case(value));
        if self.text.len() > MAX_OBJECT || !is_value {
            return Step::NoObject;
        }
        let (mut quote, mut escaped) = (None, false);
        for (at, byte) in line.bytes().enumerate() {
            match byte {
                _ if escaped => escaped = false,
                b'\\' if quote.is_some() => escaped = true,
                _ if quote.is_some() => quote = quote.filter(|quote| *quote != byte),
                b'"' | b'\'' => quote = Some(byte),
                b'{' => self.depth += 1,
                b'}' if self.depth <= 1 => {
                    self.text.push_str(&line[..=at]);
                    return Step::Closed(at + 1);
                }
                b'}' => self.depth -= 1,
                _ => {}
            }
        }
        if quote.is_some() || !line.ends_with(|c: char| c.is_alphanumeric() || "{}[](),:\"'.".contains(c)) {
            return Step::NoObject;
        }
        self.text.push_str(line);
        self.text.push('\n');
        Step::Open
    }
}

/// A value of an object, as it is written.
#[derive(Debug)]
pub(crate) struct Leaf<'a> {
    /// The keys that lead to it, joined by dots.
    pub path: String,
    /// Without its quotes.
    pub text: &'a str,
    pub is_quoted: bool,
}

/// Every value of the object that is all of `text`; `None` if it is not one.
pub(crate) fn flatten(text: &str) -> Option<Vec<Leaf<'_>>> {
    let mut parser = Parser { rest: text, leaves: Vec::new() };
    parser.value("", 0)?;
    parser.rest.trim().is_empty().then_some(parser.leaves)
}

/// Takes JSON, and what C's printf and Python's print make of it: `nan`, single quotes, tuples, `tensor(1.5)`.
struct Parser<'a> {
    rest: &'a str,
    leaves: Vec<Leaf<'a>>,
}

impl<'a> Parser<'a> {
    fn takes(&mut self, sign: char) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(sign).map(|rest| self.rest = rest).is_some()
    }

    fn value(&mut self, path: &str, depth: usize) -> Option<()> {
        let Some((_, close)) = [('{', '}'), ('[', ']'), ('(', ')')].into_iter().find(|(open, _)| self.takes(*open))
        else {
            let is_quoted = self.rest.starts_with(['"', '\'']);
            let text = self.scalar(false)?;
            self.leaves.extend((path.len() <= MAX_NAME).then(|| Leaf { path: path.into(), text, is_quoted }));
            return Some(());
        };
        let (first, mut count) = (self.leaves.len(), 0);
        while !self.takes(close) {
            let key = if close == '}' { self.key()? } else { count.to_string() };
            let inner = match path.len() {
                0 => key,
                1..=MAX_NAME => format!("{path}.{key}"),
                // Too long already, so there is no need to spell it out.
                _ => ".".repeat(MAX_NAME + 1),
            };
            (depth < MAX_DEPTH).then(|| self.value(&inner, depth + 1))??;
            count += 1;
            if close != '}' && count > MAX_ARRAY {
                self.leaves.truncate(first);
            }
            if !self.takes(',') && !self.rest.starts_with(close) {
                return None;
            }
        }
        Some(())
    }

    fn key(&mut self) -> Option<String> {
        let key = self.scalar(true)?;
        let unescaped = key.contains('\\').then(|| serde_json::from_str(&format!("\"{key}\"")).ok()).flatten();
        self.takes(':').then(|| unescaped.unwrap_or_else(|| key.into()))
    }

    /// Text in quotes, or all up to the next comma or closing bracket that is not inside brackets of its own.
    fn scalar(&mut self, is_key: bool) -> Option<&'a str> {
        let text = self.rest;
        let opening = text.bytes().next().filter(|byte| b"\"'".contains(byte));
        let (mut quote, mut escaped, mut depth) = (None, false, 0usize);
        for (at, byte) in text.bytes().enumerate() {
            match byte {
                _ if escaped => escaped = false,
                b'\\' if quote.is_some() => escaped = true,
                _ if quote == Some(byte) && opening.is_some() => {
                    self.rest = &text[at + 1..];
                    return Some(&text[1..at]);
                }
                _ if quote.is_some() => quote = quote.filter(|quote| *quote != byte),
                b'"' | b'\'' => quote = Some(byte),
                b'(' | b'[' | b'{' | b'<' => depth += 1,
                b')' | b']' | b'}' | b'>' if depth > 0 => depth -= 1,
                b':' if depth == 0 && !is_key => return None,
                b',' | b':' | b')' | b']' | b'}' if depth == 0 => {
                    self.rest = &text[at..];
                    return Some(text[..at].trim_end());
                }
                _ => {}
            }
        }
        None
    }
}

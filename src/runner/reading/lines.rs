//! Turns a stream of bytes into clean lines, in bounded memory.

use std::borrow::Cow;
use std::sync::LazyLock;

use regex::Regex;

/// Of a longer line, only the end is read.
const MAX_LINE: usize = 1 << 20;

#[derive(Default)]
pub(in crate::runner) struct Lines {
    partial: Vec<u8>,
    /// The start of `partial` has been dropped.
    cut: bool,
}

impl Lines {
    /// Calls `each` with every line that `bytes` completes. A `\r` ends a line too.
    pub fn feed(&mut self, mut bytes: &[u8], each: &mut impl FnMut(&str)) {
        while let Some(end) = memchr::memchr2(b'\n', b'\r', bytes) {
            if self.partial.is_empty() {
                each(clean(&bytes[..end]).trim_end());
            } else {
                self.partial.extend_from_slice(&bytes[..end]);
                self.finish(each);
            }
            bytes = &bytes[end + 1..];
        }
        self.partial.extend_from_slice(bytes);
        if self.partial.len() > 2 * MAX_LINE {
            self.partial.drain(..self.partial.len() - MAX_LINE);
            self.cut = true;
        }
    }

    pub fn finish(&mut self, each: &mut impl FnMut(&str)) {
        let line = clean(&self.partial);
        if self.cut {
            // The mark keeps the remains of a line from passing for a whole name or number.
            each(&format!("… {}", line.split_once([' ', '\t']).unwrap_or_default().1.trim()));
        } else {
            each(line.trim_end());
        }
        self.partial.clear();
        self.cut = false;
    }
}

/// Removes colour and cursor codes, window titles, byte-order marks, NULs and backspaces.
fn clean(bytes: &[u8]) -> Cow<'_, str> {
    static CODES: LazyLock<Regex> = LazyLock::new(|| {
        let codes = r"\x1b(\[[0-?]*[ -/]*[@-~]|\][^\x07\x1b]*(\x07|\x1b\\)|[ -/]*[0-~])|[\x00\x07\x08\u{feff}]";
        Regex::new(codes).expect("the pattern is valid")
    });
    let text = String::from_utf8_lossy(bytes);
    if bytes.iter().fold(false, |found, &b| found | matches!(b, 0 | 7 | 8 | 0x1b | 0xEF)) {
        return CODES.replace_all(&text, "").into_owned().into();
    }
    text
}

//! Finds `name: 1.5` and `name = 1.5` in a line.

use super::number::{self, Leading};

/// Longer words before a number are data, not names.
pub(super) const MAX_NAME: usize = 200;

/// Calls `found` with each name and its number, or `None` where something else stands in its place.
pub(super) fn scan(line: &str, found: &mut impl FnMut(&str, Option<f64>)) {
    let mut start = 0;
    for sign in memchr::memchr2_iter(b':', b'=', line.as_bytes()) {
        let before = &line[start..sign];
        start = sign + 1;
        let rest = unwrapped(line[start..].trim_start());
        let value = match number::leading(rest) {
            Leading::Number(x, _) => Some(x),
            Leading::Other if !stands_for_nothing(rest) => continue,
            _ => None,
        };
        if let Some(name) = name_ending(before) {
            found(name, value);
        }
    }
}

/// How languages print a missing number, and Fortran one that overflows its field.
fn stands_for_nothing(text: &str) -> bool {
    let word = text.split(|c: char| !c.is_ascii_alphabetic() && c != '/').next().unwrap_or_default();
    text.starts_with("**")
        || ["none", "null", "nil", "na", "n/a", "undefined", "missing"]
            .iter()
            .any(|blank| word.eq_ignore_ascii_case(blank))
}

/// Python prints numbers from NumPy and PyTorch inside their type's name.
fn unwrapped(text: &str) -> &str {
    ["np.float64(", "np.float32(", "np.int64(", "tensor([", "tensor("]
        .iter()
        .find_map(|kind| text.strip_prefix(kind))
        .unwrap_or(text)
}

/// The name at the end of `text`: `loss`, `'loss'`, `v(out)`, or the `time` of `time (s)`.
fn name_ending(text: &str) -> Option<&str> {
    let mut text = text.trim_end().trim_end_matches(['"', '\'']);
    let mut stem = text.len();
    if text.ends_with([')', ']']) {
        stem = text.rfind(['(', '['])?;
        if text[..stem].ends_with(' ') {
            text = text[..stem].trim_end();
            stem = text.len();
        }
    } else if let Some(label) = text.strip_suffix('.').map(|text| text.trim_end_matches(['.', ' '])) {
        // A row of dots that leads the eye to the value.
        (text, stem) = (label, label.len());
    }
    let in_name = |c: char| c.is_alphanumeric() || matches!(c, '_' | '.' | '-' | '/' | '@' | '^');
    let word = text[..stem].trim_end_matches(in_name).len();
    let name = text[word..].trim_start_matches(['-', '.']);
    (name.len() <= MAX_NAME && name.starts_with(|c: char| c.is_alphabetic() || c == '_')).then_some(name)
}

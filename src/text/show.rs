//! Numbers, times and users' text, made fit for a person to read.

use std::borrow::Cow;
use std::path::Path;

/// `text` with its control characters spelled out, so that it cannot steer a terminal.
pub(crate) fn printable(text: &str) -> Cow<'_, str> {
    let steers = |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(steers) {
        return text.into();
    }
    text.chars().map(|c| if steers(c) { c.escape_default().to_string() } else { c.to_string() }).collect()
}

pub(crate) fn shortened(text: &str, characters: usize) -> Cow<'_, str> {
    match text.char_indices().nth(characters) {
        Some((end, _)) => format!("{}…", &text[..end]).into(),
        None => text.into(),
    }
}

/// Names in backticks, cut off before they fill a screen.
pub(crate) fn list<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 20;
    let mut names = names.into_iter();
    let shown: Vec<_> =
        names.by_ref().take(SHOWN).map(|name| format!("`{}`", printable(&shortened(name, 60)))).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// "1 trial", "2 trials".
pub(crate) fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

/// `x` to so many significant digits, without trailing zeros.
pub(crate) fn rounded(x: f64, digits: usize) -> String {
    let near: f64 = format!("{x:.*e}", digits.saturating_sub(1)).parse().unwrap_or(x);
    match near.abs() {
        0.0 => "0".into(),
        1e-4..1e7 => near.to_string(),
        _ => format!("{near:e}"),
    }
}

pub(crate) fn duration(seconds: f64) -> String {
    let whole = seconds.round() as u64;
    match whole {
        0..60 => format!("{} s", rounded(seconds, 2)),
        60..3600 => format!("{}m {:02}s", whole / 60, whole % 60),
        3600..172_800 => format!("{}h {:02}m", whole / 3600, whole % 3600 / 60),
        _ => format!("{}d {}h", whole / 86_400, whole % 86_400 / 3600),
    }
}

/// Words as a POSIX shell reads them back, each as one argument.
pub(crate) fn shell_words<S: AsRef<str>>(words: &[S]) -> String {
    let quoted = words.iter().enumerate().map(|(index, word)| {
        let word = word.as_ref();
        // An `=` is special only in a first word, which it could make an assignment.
        let equals_is_plain = index > 0 || word.starts_with('-');
        let plain = |c: char| c.is_ascii_alphanumeric() || "-_./:,+@".contains(c) || (c == '=' && equals_is_plain);
        if !word.is_empty() && word.chars().all(plain) {
            word.into()
        } else {
            format!("'{}'", word.replace('\'', r"'\''"))
        }
    });
    quoted.collect::<Vec<String>>().join(" ")
}

pub(crate) fn shell_path(path: &Path) -> String {
    shell_words(&[path.to_string_lossy()])
}

/// Rows of cells in columns, each line indented.
pub(crate) fn columns(rows: &[Vec<String>]) -> String {
    let count = rows.iter().map(Vec::len).max().unwrap_or(0);
    let width = |cell: &String| console::measure_text_width(&printable(cell));
    let widths: Vec<usize> =
        (0..count).map(|column| rows.iter().filter_map(|row| row.get(column)).map(width).max().unwrap_or(0)).collect();
    let line = |row: &Vec<String>| {
        let cells = row
            .iter()
            .zip(&widths)
            .map(|(cell, room)| format!("  {}{}", printable(cell), " ".repeat(room - width(cell))));
        cells.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

/// Whether a spreadsheet would run this text, or drop an apostrophe from it, or `import` a pair of quotes.
pub(crate) fn needs_guard(text: &str) -> bool {
    text.starts_with(['=', '+', '-', '@', '\t', '\r', '\''])
        || text.starts_with(' ') && text.trim_start().starts_with('"')
}

/// `text` for a CSV file: an apostrophe in front keeps it from being a formula.
pub(crate) fn as_cell(text: &str) -> String {
    if needs_guard(text) { format!("'{text}") } else { text.into() }
}

/// `text` as a TOML string, in single quotes where that spares it backslashes.
pub(crate) fn toml_string(text: &str) -> String {
    if text.contains(['\\', '"']) && !text.contains(|c: char| c == '\'' || c.is_control()) {
        return format!("'{text}'");
    }
    // JSON's escapes are all TOML's too, and it leaves only DEL bare.
    serde_json::Value::from(text).to_string().replace('\x7f', r"\u007F")
}

pub(crate) fn toml_key(name: &str) -> String {
    let is_bare = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_bare { name.into() } else { toml_string(name) }
}

//! What stands where a program prints a value: a number with its unit, a duration, or a sign of failure.

use super::number::{self, Leading, digits};
use crate::text::units::{is_unit, seconds_in};

/// Longer words after a number are remarks.
const MAX_UNIT: usize = 24;

/// How languages print a missing number, and programs a failed measurement.
const NOTHING: [&str; 14] = [
    "none",
    "null",
    "nil",
    "na",
    "n/a",
    "undefined",
    "missing",
    "unknown",
    "failed",
    "fail",
    "failure",
    "error",
    "diverged",
    "timeout",
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Quantity<'a> {
    /// It may be NaN or infinite.
    pub value: f64,
    /// The unit, or else a lone word after the number that may be one. Empty if there is neither.
    pub unit: &'a str,
    pub is_guess: bool,
    /// The bytes of the number, and of its unit if that surely is one.
    pub length: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Printed<'a> {
    Quantity(Quantity<'a>),
    /// A number was due and none came: garbled digits, stars, `failed`, or nothing at all.
    Broken,
    /// Other text.
    Text,
}

impl Printed<'_> {
    pub fn plain(value: f64) -> Self {
        Printed::Quantity(Quantity { value, unit: "", is_guess: false, length: 0 })
    }
}

/// What `text` starts with.
pub(super) fn leading(text: &str) -> Printed<'_> {
    if let Some(duration) = duration(text) {
        return Printed::Quantity(duration);
    }
    if let Some(bracketed) = with_bracketed_error(text) {
        return Printed::Quantity(bracketed);
    }
    match number::leading(text) {
        Leading::Number(number) => {
            let rest = &text[number.length..];
            let (unit, taken) = unit_after_error(rest).unwrap_or_else(|| unit_after(rest));
            let length = number.length + taken;
            Printed::Quantity(Quantity { value: number.value, unit, is_guess: number.is_guess, length })
        }
        Leading::Other if !stands_for_nothing(text) => Printed::Text,
        _ => Printed::Broken,
    }
}

/// The quantity that is all of `text`, as in a pair of quotes.
pub(super) fn whole(text: &str) -> Printed<'_> {
    let text = text.trim();
    match leading(text) {
        Printed::Quantity(quantity) if quantity.length < text.len() => Printed::Text,
        // `5000a3f` is a hash, not five thousand of something.
        Printed::Quantity(quantity) if !quantity.unit.is_empty() && !is_unit(quantity.unit) => Printed::Text,
        printed => printed,
    }
}

fn stands_for_nothing(text: &str) -> bool {
    let word = text.split(|c: char| !c.is_ascii_alphabetic() && c != '/').next().unwrap_or_default();
    text.is_empty()
        || text.starts_with([',', ';'])
        || text.starts_with("**")
        || NOTHING.iter().any(|blank| word.eq_ignore_ascii_case(blank))
}

/// The unit behind an error bar, as in `± 12 ms`, `+/- 12 ms`, `(+- 12) ms` and `(12) ms`, and the bytes up to its end.
fn unit_after_error(rest: &str) -> Option<(&str, usize)> {
    let opened = rest.trim_start().strip_prefix('(');
    let bar = opened.unwrap_or(rest).trim_start();
    let signed = ["±", "+/-", "+-", "+/−"].iter().find_map(|sign| bar.strip_prefix(sign));
    let error = signed.or(rest.strip_prefix('('))?.trim_start();
    let Leading::Number(number) = number::leading(error) else { return None };
    let after = &error[number.length..];
    let (unit, taken) = unit_after(after.strip_prefix(')').unwrap_or(after));
    let closing = usize::from(after.starts_with(')'));
    // A percentage is the size of the error, and not the unit of the value.
    let is_shared = is_unit(unit) && unit != "%" && (signed.is_some() || closing == 1);
    is_shared.then_some((unit, rest.len() - after.len() + closing + taken))
}

/// `(950 ± 12) ms`.
fn with_bracketed_error(text: &str) -> Option<Quantity<'_>> {
    let inside = text.strip_prefix('(')?;
    let Leading::Number(number) = number::leading(inside) else { return None };
    let (unit, taken) = unit_after_error(&inside[number.length..])?;
    Some(Quantity { value: number.value, unit, is_guess: number.is_guess, length: 1 + number.length + taken })
}

/// The unit in what follows a number, and how many bytes surely belong to it.
pub(super) fn unit_after(rest: &str) -> (&str, usize) {
    let text = rest.trim_start_matches([' ', '\u{a0}', '\u{2009}', '\u{202f}']);
    let bracketed = text
        .strip_prefix(['(', '['])
        .and_then(|text| text.get(..text.bytes().take(MAX_UNIT).position(|b| b")]".contains(&b))?));
    if let Some(unit) = bracketed.filter(|unit| is_unit(unit)) {
        return (unit, rest.len() - text.len() + unit.len() + 2);
    }
    let word_of =
        |text: &str| text.len() - text.trim_start_matches(|c: char| c.is_alphabetic() || "/%°".contains(c)).len();
    let mut length = word_of(text);
    if length == 0 || length > MAX_UNIT {
        return ("", 0);
    }
    // As in `1.2k req/s`.
    if let Some(rate) = text[length..].strip_prefix(' ').map(|more| &more[..word_of(more)])
        && ["k", "K", "M", "G"].contains(&&text[..length])
        && rate.contains('/')
        && is_unit(rate)
    {
        length += 1 + rate.len();
    }
    let (word, after) = text.split_at(length);
    let (gap, next) = (rest.len() - text.len(), after.trim_start());
    let ends = next.is_empty() || next.starts_with([',', ';', ')', ']', '(', '|', '"', '\'']) || next == ".";
    let is_name = next.starts_with([':', '=']) || after.starts_with(|c: char| c.is_alphanumeric() || "_-".contains(c));
    // These begin remarks and labels too: `A new best`, `min loss: 3`.
    let is_wordy = (word.len() == 1 && !"s%B".contains(word) || word == "min") && next.starts_with(char::is_alphabetic);
    match () {
        _ if gap == 0 => (word, length),
        _ if is_name => ("", 0),
        _ if is_unit(word) && !is_wordy => (word, gap + length),
        _ if ends && gap == 1 => (word, 0),
        _ => ("", 0),
    }
}

/// A time in several parts, in seconds: `1min 5s`, `0m3.2s`, `1:02:03`, `0:01.25`, `2 days, 0:00:01`.
fn duration(text: &str) -> Option<Quantity<'_>> {
    let (sign, unsigned) = number::signed(text);
    let (mut rest, mut seconds, mut parts, mut last_size, mut length) = (unsigned, 0.0, 0, f64::INFINITY, 0);
    while let Some((count, after)) = decimal(rest) {
        if let Some((clock, after)) = clock(rest).filter(|_| last_size >= 86_400.0) {
            (seconds, parts, length) = (seconds + clock, parts + 2, text.len() - after.len());
            break;
        }
        let after = after.strip_prefix(' ').unwrap_or(after);
        let (word, after) = after.split_at(after.len() - after.trim_start_matches(char::is_alphabetic).len());
        let size = if word.is_empty() || word.len() > MAX_UNIT { None } else { seconds_in(word) };
        // Only whole counts come before a smaller part, and a part never adds up to the one before it.
        let fits = |size: &f64| *size < last_size && count * size < last_size && !after.starts_with('/');
        let Some(size) = size.or((word == "m").then_some(60.0)).filter(fits) else { break };
        (seconds, parts, last_size, length) = (seconds + count * size, parts + 1, size, text.len() - after.len());
        if count.fract() != 0.0 {
            break;
        }
        rest = [", ", " and ", " ", ":"].iter().find_map(|joint| after.strip_prefix(joint)).unwrap_or(after);
    }
    (parts > 1).then_some(Quantity { value: sign * seconds, unit: "s", is_guess: false, length })
}

/// Plain digits with an optional fraction, and what follows them.
fn decimal(text: &str) -> Option<(f64, &str)> {
    let whole = Some(digits(text, 0)).filter(|end| *end > 0)?;
    let end = if text[whole..].starts_with('.') { digits(text, whole + 1) } else { whole };
    Some((text[..end].parse().ok()?, &text[end..]))
}

/// `1:02:03`, Slurm's `2-01:02:03`, or `2:03.5`. A bare `2:03` may be hours or minutes, so it is none.
fn clock(text: &str) -> Option<(f64, &str)> {
    let (first, mut rest) = decimal(text).filter(|(first, _)| first.fract() == 0.0)?;
    let mut total = first;
    if let Some((hours, after)) = rest.strip_prefix('-').and_then(decimal).filter(|(hours, _)| *hours < 24.0) {
        (total, rest) = (24.0 * first + hours, after);
    }
    let mut parts = 0;
    let mut has_fraction = false;
    while let Some(part) = rest.strip_prefix(':').filter(|part| digits(part, 0) == 2 && !has_fraction) {
        let (count, after) = decimal(part).filter(|(count, _)| *count < 60.0)?;
        (total, parts, has_fraction, rest) = (60.0 * total + count, parts + 1, part.len() - after.len() > 3, after);
    }
    // Maven prints `01:23 min`.
    if let Some((size, after)) =
        [(1.0, " min"), (60.0, " h")].into_iter().find_map(|(size, unit)| Some((size, rest.strip_prefix(unit)?)))
        && parts == 1
        && !after.starts_with(char::is_alphabetic)
    {
        return Some((total * size, after));
    }
    let goes_on = matches!(rest.as_bytes(), [b':' | b',' | b'.', b'0'..=b'9', ..]);
    ((parts == 2 || parts == 1 && has_fraction) && !goes_on).then_some((total, rest))
}

/// Python prints numbers from NumPy and PyTorch inside their type's name.
pub(super) fn unwrapped(text: &str) -> &str {
    let Some((kind, inside)) =
        text.get(..text.len().min(16)).and_then(|start| start.find('(')).map(|at| text.split_at(at))
    else {
        return text;
    };
    let is_wrapper = ["tensor", "array", "Array", "Decimal", "tf.Tensor", "Some"].contains(&kind)
        || ["np.float", "np.int", "np.uint"].iter().any(|family| kind.starts_with(family));
    let inside = &inside[1..];
    match inside.strip_prefix('[') {
        _ if !is_wrapper => text,
        None => inside,
        // Of several numbers, none is the value.
        Some(items) if items.split(']').next().is_some_and(|items| !items.contains(',')) => items,
        Some(_) => text,
    }
}

/// The value after a label's sign: perhaps wrapped, perhaps in quotes.
pub(super) fn after_label(text: &str) -> Printed<'_> {
    let text = unwrapped(text);
    match text.chars().next() {
        Some(quote @ ('"' | '\'')) => text[1..].split_once(quote).map_or(Printed::Text, |(inside, _)| whole(inside)),
        // Of several numbers, none is the value.
        Some('[') if text[1..].trim_start().starts_with(|c: char| c.is_ascii_digit() || "-.".contains(c)) => {
            let only = text[1..].split_once(']').map(|(inside, _)| whole(inside));
            only.filter(|only| *only != Printed::Text).unwrap_or(Printed::Broken)
        }
        _ => leading(text),
    }
}

//! `{name}` and `{name:.3e}` in arguments, variables and templates.

use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::Regex;

use crate::expr::Value;

/// What bopt itself offers, besides the parameters.
pub(crate) const RESERVED: [&str; 8] = [
    "bopt.trial",
    "bopt.trial_dir",
    "bopt.seed",
    "bopt.worker",
    "bopt.parameters_file",
    CHECKPOINT_DIR,
    FLAGS,
    COMMAND,
];
pub(crate) const CHECKPOINT_DIR: &str = "bopt.checkpoint_dir";
/// The arguments that would otherwise be appended to `argv`.
pub(crate) const FLAGS: &str = "bopt.flags";
/// In a launcher: the whole call as one line for a shell.
pub(crate) const COMMAND: &str = "bopt.command";

/// Anything shaped like a placeholder. It is one only if its name is known.
struct Braces<'a> {
    span: Range<usize>,
    escaped: bool,
    name: &'a str,
    format: Option<&'a str>,
}

/// Works on bytes, because an input file's comments may be in any encoding.
fn braces(text: &[u8]) -> impl Iterator<Item = Braces<'_>> {
    static SHAPE: LazyLock<Regex> = LazyLock::new(|| {
        let shape = r"\{(!?)([^{}:!\n]+)(?::([0-9]{0,3}(?:\.[0-9]{1,2})?[eEfgd]))?\}";
        Regex::new(shape).expect("the pattern is valid")
    });
    SHAPE.captures_iter(text).filter_map(|groups| {
        let part = |index| str::from_utf8(groups.get(index)?.as_bytes()).ok();
        let span = groups.get(0)?.range();
        let braces = Braces { escaped: part(1)? == "!", name: part(2)?, format: part(3), span };
        (!text[..braces.span.start].ends_with(b"$")).then_some(braces)
    })
}

/// The names that stand in braces in `text`, known or not.
pub(crate) fn names(text: &[u8]) -> impl Iterator<Item = &str> {
    braces(text).filter(|braces| !braces.escaped).map(|braces| braces.name)
}

/// Each `{name:format}` whose format is close to a valid one but is not, with its name.
pub(crate) fn misformatted(text: &[u8]) -> impl Iterator<Item = (&str, &str)> {
    static NEAR: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"(?:^|[^$])(\{([^{}:!\s]+):[-+<>^#,.0-9]+[a-zA-Z%]?\})").expect("the pattern is valid")
    });
    NEAR.captures_iter(text).filter_map(|groups| {
        let part = |index| str::from_utf8(groups.get(index)?.as_bytes()).ok();
        part(1).zip(part(2)).filter(|(written, _)| !is_whole(written))
    })
}

pub(super) fn is_whole(text: &str) -> bool {
    braces(text.as_bytes()).next().is_some_and(|braces| braces.span.len() == text.len())
}

/// What a name stands for in one trial.
pub(crate) enum Meaning {
    Value(Value),
    Inactive,
    Unknown,
}

/// `text` with its values filled in, or `None` if it names an inactive parameter.
pub(crate) fn fill(text: &[u8], meaning: &dyn Fn(&str) -> Meaning) -> Option<Vec<u8>> {
    let mut filled = Vec::with_capacity(text.len());
    let mut copied = 0;
    for braces in braces(text) {
        let replacement = match meaning(braces.name) {
            Meaning::Unknown => continue,
            _ if braces.escaped => [b"{", &text[braces.span.start + 2..braces.span.end]].concat(),
            Meaning::Inactive => return None,
            Meaning::Value(value) => braces.format.map_or(value.to_string(), |format| formatted(&value, format)).into(),
        };
        filled.extend(&text[copied..braces.span.start]);
        filled.extend(replacement);
        copied = braces.span.end;
    }
    filled.extend(&text[copied..]);
    Some(filled)
}

/// `value` as C's printf would print it with `%` and `format`.
fn formatted(value: &Value, format: &str) -> String {
    let (size, kind) = format.split_at(format.len() - 1);
    let (width, precision) = size.split_once('.').unwrap_or((size, "6"));
    let precision: usize = precision.parse().unwrap_or(6);
    let text = match (value.as_f64(), kind) {
        (None, _) => value.to_string(),
        (_, "d") if matches!(value, Value::Int(_)) => value.to_string(),
        (Some(x), "d") => format!("{x:.0}"),
        (Some(x), "f") => format!("{x:.precision$}"),
        (Some(x), "g") => crate::text::rounded(x, precision),
        (Some(x), _) => {
            let scientific = format!("{x:.precision$e}");
            let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
            format!("{mantissa}{kind}{:+03}", exponent.parse::<i32>().unwrap_or(0))
        }
    };
    let missing = width.parse::<usize>().unwrap_or(0).saturating_sub(text.len());
    if width.starts_with('0') {
        let (sign, digits) = text.split_at(usize::from(text.starts_with('-')));
        return format!("{sign}{}{digits}", "0".repeat(missing));
    }
    " ".repeat(missing) + &text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_known_names_are_filled() {
        let meaning = |name: &str| match name {
            "x" => Meaning::Value(Value::Real(-1500.0)),
            "n" => Meaning::Value(Value::Int(7)),
            "s" => Meaning::Value(Value::Text("{n}".into())),
            _ => Meaning::Unknown,
        };
        for (text, expected) in [
            ("{x} {x:.3e} {x:.1f} {x:07d} {n:3d} {s}", "-1500 -1.500e+03 -1500.0 -001500   7 {n}"),
            ("${x} {!x} {!y} {y} {print $1} {\"a\": {n}}", "${x} {x} {!y} {y} {print $1} {\"a\": 7}"),
        ] {
            assert_eq!(fill(text.as_bytes(), &meaning).unwrap(), expected.as_bytes());
        }
    }
}

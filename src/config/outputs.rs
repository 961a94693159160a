//! The `[outputs]` table.

use regex::{Regex, RegexBuilder};

use super::Fault;
use super::field::Field;
use super::shape::{Key, Shape, key, words};
use crate::runner::{Rule, Source, Take};

const TAKES: &[(&str, Take)] = &[
    ("last", Take::Last),
    ("first", Take::First),
    ("min", Take::Min),
    ("max", Take::Max),
    ("mean", Take::Mean),
    ("sum", Take::Sum),
];

pub(super) const KEYS: &[Key] = &[
    key("pattern", Shape::Text, "A regular expression for one line; its first group is the number."),
    key("column", Shape::Text, "The heading of a table's column, or its number from 1; each row is a value."),
    key("file", Shape::Text, "A file that the program writes, relative to its working folder; takes placeholders."),
    key("stream", Shape::Word(|| vec!["stdout", "stderr"]), "The stream to read; stdout by default."),
    key("take", Shape::Word(|| words(TAKES)), "Which value counts where several are printed; last by default."),
    key("measure", Shape::Word(|| vec!["size"]), "The output is the size of the file or stream, in bytes."),
    key("unit", Shape::Text, "The unit to convert to, such as \"ms\"; by default the first one that is printed."),
];

pub(super) fn rule(name: &str, field: &Field) -> Result<Rule, Fault> {
    let source = match (field.get("file").text(), field.get("stream").text()) {
        (Some(_), Some(_)) => return Err(field.fault("has both `file` and `stream`; keep one")),
        (Some(file), _) => Source::File(file.into()),
        (_, Some("stderr")) => Source::Stderr,
        _ => Source::Stdout,
    };
    let is_size = field.get("measure").is_given();
    let readers = ["pattern", "column", "take"].map(|key| field.get(key));
    if let Some(stray) = readers.iter().find(|key| is_size && key.is_given()) {
        return Err(stray.fault("does not go with `measure`, which reads nothing; remove one"));
    }
    let [written, column, take] = readers;
    if written.is_given() && column.is_given() {
        return Err(field.fault("has both `pattern` and `column`; keep one"));
    } else if column
        .text()
        .is_some_and(|text| text.trim().is_empty() || column.number().is_some_and(|place| place < 1.0))
    {
        return Err(column.fault("must be a column's heading, or its number from 1"));
    }
    Ok(Rule {
        name: name.into(),
        source,
        is_size,
        pattern: written.text().map(|text| pattern(text, &written)).transpose()?,
        column: column.text().map(|column| column.trim().into()),
        take: take.word(TAKES).unwrap_or_default(),
        unit: field.get("unit").text().map(|unit| unit.trim().into()),
    })
}

/// A regular expression for one line, as `field` gives it.
pub(super) fn pattern(text: &str, field: &Field) -> Result<Regex, Fault> {
    if text.contains('\n') || text.replace(r"\\", "").replace(r"[^\n]", "").contains(r"\n") {
        return Err(field.fault("is matched against one line at a time, so it cannot hold a line end"));
    }
    RegexBuilder::new(text).size_limit(1 << 21).build().map_err(|error| {
        let cause = error.to_string().lines().last().unwrap_or_default().replace("error: ", "");
        field.fault(&format!("is not a regular expression: {cause}"))
    })
}

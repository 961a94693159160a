//! Values from the command line that replace the config's own.

use serde_json::{Value as Json, json};

use super::shape;
use super::source::{self, Source};

/// A value that replaces the config's own at a dotted key.
pub(crate) type Override = (String, Json);

/// A user's name may hold dots, so the longest key that exists is followed.
pub(super) fn set(json: &mut Json, path: &str, value: &Json) {
    if path.is_empty() {
        return *json = value.clone();
    }
    if !json.is_object() {
        *json = json!({});
    }
    let existing =
        json.as_object().into_iter().flatten().filter_map(|(key, _)| Some((key.clone(), source::beyond(path, key)?)));
    let (first, rest) = path.split_once('.').unwrap_or((path, ""));
    let (key, rest) = existing.min_by_key(|(_, rest)| rest.len()).unwrap_or_else(|| {
        let respelled = shape::canonical(first);
        (if json.get(&respelled).is_some() { respelled } else { first.into() }, rest)
    });
    set(&mut json[key], rest, value);
}

/// `TABLE.KEY=VALUE`, where the value is TOML, or else plain text.
pub(crate) fn parse_override(text: &str) -> Result<Override, String> {
    let well_formed = |(key, _): &(&str, &str)| key.contains('.') && key.split('.').count() <= 16;
    let (key, value) =
        text.split_once('=').filter(well_formed).ok_or("write TABLE.KEY=VALUE, as in stop.target=0.01")?;
    let parsed = Source { name: String::new(), text: format!("value = {value}") }.parse();
    Ok((key.trim().into(), parsed.map_or(value.trim().into(), |mut table| table["value"].take())))
}

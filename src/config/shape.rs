//! What each key of the config may hold. One description serves both to check a config and to
//! write its JSON Schema.

use serde_json::{Map, Value as Json, json};

use super::{Fault, slips};
use crate::text::{suggestion, typed_number};

pub(crate) struct Key {
    pub name: &'static str,
    pub shape: Shape,
    pub help: &'static str,
}

pub(crate) const fn key(name: &'static str, shape: Shape, help: &'static str) -> Key {
    Key { name, shape, help }
}

pub(crate) enum Shape {
    Number,
    /// A whole number within these bounds.
    Whole(u64, u64),
    Boolean,
    /// A number or a boolean is taken as its text.
    Text,
    /// A number, text or a boolean, kept as it is.
    Scalar,
    /// One of these words, in any letter case.
    Word(fn() -> Vec<&'static str>),
    /// A list of at most so many; a lone item is a list of one.
    List(&'static Shape, usize),
    /// A text, or a list of at most so many, which means something else.
    TextOrList(usize),
    /// bopt's own keys.
    Table(&'static [Key]),
    /// At most so many names that the user chooses.
    Names(&'static Shape, usize),
    /// A scalar, or a table with these keys.
    ScalarOr(&'static [Key]),
    /// A text, or a table with these keys. A table with none of them holds further names.
    TextOr(&'static [Key]),
    /// A scalar, or one for each of at most so many names.
    ScalarByName(usize),
}

/// The words of a list of named values, for `Shape::Word`.
pub(crate) fn words<T>(named: &[(&'static str, T)]) -> Vec<&'static str> {
    named.iter().map(|(word, _)| *word).collect()
}

/// One of bopt's own keys or words as it is listed.
pub(crate) fn canonical(typed: &str) -> String {
    typed.trim().to_lowercase().replace("imise", "imize")
}

pub(super) fn below(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

impl Shape {
    /// `value` in its one plain form, or why it does not fit.
    pub fn normalize(&self, value: &Json, path: &str) -> Result<Json, Fault> {
        let wrong = |remedy: &str| Fault::new(path, format!("`{path}` must be {remedy}"));
        match (self, value) {
            (Shape::ScalarByName(most), Json::Object(_)) => Shape::Names(&Shape::Scalar, *most).normalize(value, path),
            (Shape::ScalarByName(_), _) => Shape::Scalar.normalize(value, path),
            (Shape::TextOr(keys), Json::Object(table)) => own_keys(keys, table, path),
            (Shape::TextOr(_), _) => Shape::Text.normalize(value, path),
            (Shape::Number, _) => number(value).ok_or_else(|| wrong("a finite number, such as 10 or 0.5")),
            (Shape::Whole(least, most), _) => {
                let number = number(value).unwrap_or_default();
                let whole = number.as_f64().filter(|x| x.fract() == 0.0 && *x >= 0.0).map(|x| x as u64);
                let whole = number.as_u64().or(whole).filter(|n| (least..=most).contains(&n));
                whole.map(Json::from).ok_or_else(|| wrong(&format!("a whole number from {least} to {most}")))
            }
            (Shape::Boolean, Json::Bool(_)) => Ok(value.clone()),
            (Shape::Boolean, _) => {
                let quoted = value.as_str().and_then(|text| canonical(text).parse::<bool>().ok());
                quoted.map(Json::from).ok_or_else(|| wrong("true or false"))
            }
            (Shape::Text | Shape::Scalar | Shape::ScalarOr(_), Json::String(text)) if text.contains('\0') => {
                Err(wrong("text without a NUL character"))
            }
            (Shape::Text, Json::Number(_) | Json::Bool(_)) => Ok(value.to_string().into()),
            (Shape::Text, Json::String(_)) => Ok(value.clone()),
            (Shape::Text, _) => Err(wrong("text in quotes")),
            (Shape::Scalar | Shape::ScalarOr(_), Json::Number(_) | Json::Bool(_) | Json::String(_)) => {
                Ok(value.clone())
            }
            (Shape::Scalar, _) => Err(wrong("a number, text in quotes, true or false")),
            (Shape::Word(words), _) => {
                let typed = value.as_str().map_or_else(|| value.to_string(), canonical);
                let rephrased = slips::rephrased(&typed).filter(|_| path.ends_with(".type"));
                let remedy = || rephrased.map_or_else(|| suggestion(&typed, words()), str::to_owned);
                let unknown = || Fault::new(path, format!("`{path}` cannot be `{typed}`; {}", remedy()));
                words().into_iter().find(|word| *word == typed).map(Json::from).ok_or_else(unknown)
            }
            (Shape::TextOrList(most), Json::Array(_)) => Shape::List(&Shape::Text, *most).normalize(value, path),
            (Shape::TextOrList(_), _) => Shape::Text.normalize(value, path),
            (Shape::List(_, most), Json::Array(items)) if items.len() > *most => {
                Err(too_many(path, items.len(), *most))
            }
            (Shape::List(shape, _), Json::Array(items)) => {
                items.iter().map(|item| shape.normalize(item, path)).collect()
            }
            (Shape::List(shape, _), _) => Ok(json!([shape.normalize(value, path)?])),
            (Shape::Table(keys) | Shape::ScalarOr(keys), Json::Object(table)) => own_keys(keys, table, path),
            (Shape::Names(shape, most), Json::Object(table)) => {
                let mut names = Map::new();
                user_names(shape, table, path, "", &mut names)?;
                if names.len() > *most { Err(too_many(path, names.len(), *most)) } else { Ok(names.into()) }
            }
            (Shape::ScalarOr(_), _) => {
                Err(wrong("a range, as in { min = 0, max = 1 }, or { choices = [...] }, or a constant"))
            }
            (Shape::Table(_) | Shape::Names(..), _) => {
                Err(wrong(&format!("a table: write [{path}] on a line of its own")))
            }
        }
    }

    pub fn schema(&self) -> Json {
        let scalar = json!({"type": ["number", "string", "boolean"]});
        match self {
            Shape::Number => json!({"type": "number"}),
            Shape::Whole(least, most) => json!({"type": "integer", "minimum": least, "maximum": most}),
            Shape::Boolean => json!({"type": "boolean"}),
            Shape::Text | Shape::Scalar => scalar,
            Shape::Word(words) => json!({"enum": words()}),
            Shape::List(shape, most) => {
                json!({"anyOf": [{"type": "array", "items": shape.schema(), "maxItems": most}, shape.schema()]})
            }
            Shape::TextOrList(most) => Shape::List(&Shape::Text, *most).schema(),
            Shape::Table(keys) => {
                let described = |key: &Key| {
                    let mut schema = key.shape.schema();
                    schema["description"] = key.help.into();
                    (key.name.to_owned(), schema)
                };
                let properties: Map<_, _> = keys.iter().map(described).collect();
                json!({"type": "object", "properties": properties, "additionalProperties": false})
            }
            Shape::Names(shape, most) => {
                json!({"type": "object", "additionalProperties": shape.schema(), "maxProperties": most})
            }
            Shape::ScalarByName(most) => json!({"anyOf": [Shape::Names(&Shape::Scalar, *most).schema(), scalar]}),
            Shape::ScalarOr(keys) | Shape::TextOr(keys) => json!({"anyOf": [Shape::Table(keys).schema(), scalar]}),
        }
    }
}

/// A number, quoted or not.
pub(super) fn number(value: &Json) -> Option<Json> {
    match value {
        Json::Number(_) => Some(value.clone()),
        Json::String(text) => {
            let real = || typed_number(text).and_then(serde_json::Number::from_f64);
            typed_number::<i64>(text).map(Into::into).or_else(real).map(Json::Number)
        }
        _ => None,
    }
}

fn too_many(path: &str, count: usize, most: usize) -> Fault {
    Fault::new(path, format!("`{path}` has {count} entries, and the limit is {most}"))
}

/// What to write instead of a key that is not among `keys`.
fn remedy(name: &str, keys: &[Key], path: &str) -> String {
    let (own, is_here) = (slips::own_key(name), |own: &&str| keys.iter().any(|key| key.name == *own));
    match (own.filter(is_here), super::home_of(name), own.and_then(super::home_of)) {
        (Some("minimize"), ..) => "name the output under `minimize` or `maximize`, as in minimize = \"loss\"".into(),
        (Some(own), ..) => format!("bopt calls it `{own}`"),
        (_, Some(home), _) if home != path => format!("it belongs under [{home}]"),
        (.., Some(home)) => format!("bopt calls it `{}`, under [{home}]", own.unwrap_or_default()),
        _ => slips::rephrased(name).map_or_else(|| suggestion(name, keys.iter().map(|key| key.name)), str::to_owned),
    }
}

fn own_keys(keys: &[Key], table: &Map<String, Json>, path: &str) -> Result<Json, Fault> {
    let mut plain = Map::new();
    for (typed, value) in table {
        let (name, here) = (canonical(typed), below(path, typed));
        let Some(key) = keys.iter().find(|key| key.name == name) else {
            let remedy = remedy(&name, keys, path);
            return Err(Fault::new(&here, format!("unknown key `{here}`; {remedy}")));
        };
        if plain.insert(name, key.shape.normalize(value, &here)?).is_some() {
            return Err(Fault::new(&here, format!("`{here}` is given twice; remove one")));
        }
    }
    Ok(plain.into())
}

/// TOML reads an unquoted name with a dot as nested tables; here it becomes one name again.
fn user_names(
    shape: &Shape,
    table: &Map<String, Json>,
    path: &str,
    stem: &str,
    names: &mut Map<String, Json>,
) -> Result<(), Fault> {
    for (last, value) in table {
        let name = below(stem, last);
        let here = below(path, &name);
        let holds_tables = matches!(shape, Shape::Table(_) | Shape::ScalarOr(_));
        let is_entry = |inner: &Map<String, Json>| matches!(shape, Shape::TextOr(keys) if keys.iter().any(|key| inner.contains_key(key.name)));
        match value.as_object().filter(|inner| !is_entry(inner)) {
            Some(inner) if !inner.is_empty() && (!holds_tables || inner.values().all(Json::is_object)) => {
                user_names(shape, inner, path, &name, names)?;
            }
            _ if names.contains_key(&name) => {
                return Err(Fault::new(&here, format!("`{here}` is given twice; remove one")));
            }
            _ => drop(names.insert(name, shape.normalize(value, &here)?)),
        }
    }
    Ok(())
}

//! The requests of `bopt serve`, and how their JSON becomes a trial's outputs.

use anyhow::Result;
use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::{Map, Value as Json};

use crate::cli::wrong_call;
use crate::study::Study;
use crate::trial::Misfit;

#[derive(Deserialize)]
#[serde(tag = "op", rename_all = "lowercase", deny_unknown_fields)]
pub(super) enum Call {
    Ask {
        n: Option<u16>,
        #[serde(default)]
        hold: Map<String, Json>,
        #[serde(default)]
        same: Vec<String>,
    },
    Tell {
        id: u64,
        #[serde(default, deserialize_with = "present")]
        value: Option<Json>,
        outputs: Option<Map<String, Json>>,
        failed: Option<String>,
        log: Option<String>,
        #[serde(default)]
        replace: bool,
    },
    Progress {
        id: u64,
        #[serde(default, deserialize_with = "present")]
        value: Option<Json>,
        outputs: Option<Map<String, Json>>,
    },
    // The braces make serde refuse a key that the request does not take.
    Best {},
    Trials {},
    Start {
        #[serde(default)]
        set: Map<String, Json>,
    },
    Next {},
    End {},
    Close {},
}

/// Tells a `null`, which stands for a number that is not finite, from a key that is absent.
fn present<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Json>, D::Error> {
    Json::deserialize(deserializer).map(Some)
}

/// A line's `tag`, which its reply repeats, and its request.
pub(super) fn parse(line: &[u8]) -> (Option<Json>, Result<Call>) {
    let mut object: Map<String, Json> = match serde_json::from_slice(line) {
        Ok(object) => object,
        Err(why) => {
            let remedy =
                r#"write one object to a line, as in {"op": "ask"}, with null for a number that is not finite"#;
            return (None, Err(wrong_call(format!("the line is not a JSON object: {why}; {remedy}"))));
        }
    };
    let tag = object.remove("tag");
    (tag, serde_json::from_value(object.into()).map_err(|why| wrong_call(format!("the request is wrong: {why}"))))
}

/// A request's numbers by name. `None` is a number that is not finite.
#[derive(Default)]
pub(super) struct Numbers {
    pub outputs: IndexMap<String, Option<f64>>,
    /// The names whose values are text.
    pub skipped: Vec<String>,
}

impl Numbers {
    /// A `value` is the objective; a list has one number for each objective, or is the array of residuals.
    pub fn of(study: &Study, value: Option<Json>, outputs: Option<Map<String, Json>>) -> Result<Numbers> {
        let (mut numbers, goal) = (Numbers::default(), &study.config.goal);
        match (value, &goal.misfit) {
            (None, _) => {}
            (Some(array @ Json::Array(_)), Some(Misfit::Array(name))) => numbers.add(name.clone(), array)?,
            (Some(Json::Array(values)), _) => {
                let names: Option<Vec<&str>> = goal.objectives.iter().map(|goal| goal.expr.subject()).collect();
                let Some(names) = names.filter(|names| names.len() == values.len()) else {
                    let needed = crate::text::list(study.needed_outputs());
                    return Err(wrong_call(format!(
                        "a list must have one number for each objective, and none may be computed; give {needed} by name"
                    )));
                };
                names.into_iter().zip(values).try_for_each(|(name, value)| numbers.add(name.into(), value))?;
            }
            (Some(Json::String(_) | Json::Object(_)), _) => {
                return Err(wrong_call("`value` must be a number or a list of numbers; give named ones as `outputs`"));
            }
            (Some(value), _) => numbers.add(study.sole_output().unwrap_or("value").into(), value)?,
        }
        outputs.into_iter().flatten().try_for_each(|(name, value)| numbers.add(name, value))?;
        Ok(numbers)
    }

    /// Nested names are joined by dots, as they are in a program's JSON.
    fn add(&mut self, name: String, value: Json) -> Result<()> {
        let number = match value {
            Json::Null => None,
            Json::Bool(flag) => Some(f64::from(flag)),
            Json::Number(number) => number.as_f64(),
            Json::String(_) => {
                self.skipped.push(name);
                return Ok(());
            }
            Json::Array(items) => {
                return items.into_iter().enumerate().try_for_each(|(at, item)| self.add(format!("{name}.{at}"), item));
            }
            Json::Object(fields) => {
                return fields.into_iter().try_for_each(|(key, field)| self.add(format!("{name}.{key}"), field));
            }
        };
        if self.outputs.contains_key(&name) {
            return Err(wrong_call(format!("`{name}` is given twice; name each output once")));
        }
        self.outputs.insert(name, number);
        Ok(())
    }
}

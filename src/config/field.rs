//! A place in a normalized config, which knows its path for the sake of error messages.

use std::sync::Arc;

use serde_json::Value as Json;

use super::Fault;
use super::shape::{self, below};
use crate::expr::{Expr, Value};
use crate::space::Table;
use crate::text::folded;

/// Ten thousand years, so that no sum of times overflows.
const LONGEST: f64 = 3e11;

/// Its shape is checked already, so each getter gives `None` only where the key is left out.
#[derive(Clone)]
pub(crate) struct Field<'a> {
    json: &'a Json,
    path: String,
    /// The tables whose columns an expression here can name.
    tables: &'a [Arc<Table>],
}

impl<'a> Field<'a> {
    pub fn root(json: &'a Json) -> Self {
        Field { json, path: String::new(), tables: &[] }
    }

    pub fn with_tables(self, tables: &'a [Arc<Table>]) -> Self {
        Field { tables, ..self }
    }

    /// The table that the parameter of this name chooses from.
    pub fn table_of(&self, parameter: &str) -> Option<Arc<Table>> {
        self.tables.iter().find(|table| table.parameter == parameter).cloned()
    }

    pub fn get(&self, key: &str) -> Field<'a> {
        Field { json: &self.json[key], path: below(&self.path, key), tables: self.tables }
    }

    /// A parameter's `start`, under either of its two names.
    pub fn start(&self) -> Result<Field<'a>, Fault> {
        match [self.get("start"), self.get("default")] {
            [start, default] if !default.is_given() => Ok(start),
            [start, default] if !start.is_given() => Ok(default),
            [_, default] => Err(default.fault("is another word for `start`; keep one")),
        }
    }

    pub fn is_given(&self) -> bool {
        !self.json.is_null()
    }

    pub fn entries(&self) -> impl Iterator<Item = (&'a str, Field<'a>)> {
        self.json.as_object().into_iter().flatten().map(|(name, _)| (name.as_str(), self.get(name)))
    }

    pub fn items(&self) -> impl Iterator<Item = Field<'a>> {
        self.json.as_array().into_iter().flatten().map(|json| Field {
            json,
            path: self.path.clone(),
            tables: self.tables,
        })
    }

    /// Also of a quoted number.
    pub fn number(&self) -> Option<f64> {
        shape::number(self.json)?.as_f64()
    }

    pub fn whole(&self) -> Option<u64> {
        self.json.as_u64()
    }

    pub fn count(&self) -> Option<usize> {
        self.whole().map(|n| n as usize)
    }

    pub fn boolean(&self) -> Option<bool> {
        self.json.as_bool()
    }

    pub fn text(&self) -> Option<&'a str> {
        self.json.as_str()
    }

    pub fn texts(&self) -> Vec<String> {
        self.items().filter_map(|item| item.text()).chain(self.text()).map(str::to_owned).collect()
    }

    pub fn value(&self) -> Option<Value> {
        serde_json::from_value(self.json.clone()).ok()
    }

    /// What the word here stands for.
    pub fn word<T: Clone>(&self, named: &[(&str, T)]) -> Option<T> {
        named.iter().find(|(word, _)| Some(*word) == self.text()).map(|(_, meaning)| meaning.clone())
    }

    pub fn positive(&self) -> Result<Option<f64>, Fault> {
        match self.number() {
            Some(..=0.0) => Err(self.fault("must be above 0")),
            number => Ok(number),
        }
    }

    /// `is_parameter` tells a name such as `max-iter` from a difference.
    pub fn expression(&self, is_parameter: &dyn Fn(&str) -> bool) -> Result<Option<Expr>, Fault> {
        let parse = |text: &str| {
            if is_parameter(text.trim()) {
                return Ok(Expr::name(text.trim()));
            }
            // What stands outside backticks and is a parameter only with its signs was not meant as arithmetic.
            let mut words = text
                .split('`')
                .step_by(2)
                .flat_map(|part| part.split(|c: char| !c.is_alphanumeric() && !"_.-/".contains(c)));
            if let Some(name) = words
                .find(|word| word.contains(['-', '/']) && is_parameter(word) && !text.contains(&format!("'{word}'")))
            {
                return Err(
                    self.fault(&format!("would read {name} as arithmetic; put the name in backticks: `{name}`"))
                );
            }
            Expr::parse(text).map_err(|error| {
                let column = text[..error.at].chars().count() + 1;
                self.fault(&format!("is wrong at character {column}: {error}"))
            })
        };
        self.text().map(|text| self.with_columns(parse(text)?, is_parameter)).transpose()
    }

    /// A name such as `section.area` is a column if there is one. Otherwise it may be an output, unless it is a slip.
    fn with_columns(&self, expr: Expr, is_parameter: &dyn Fn(&str) -> bool) -> Result<Expr, Fault> {
        let mut columns = Vec::new();
        for name in expr.names().iter().filter(|name| !is_parameter(name)) {
            for table in self.tables {
                let Some((owner, typed)) = table.split(name) else { continue };
                let is_near = |heading: &&String| {
                    strsim::osa_distance(&folded(heading), &folded(typed)) <= usize::from(typed.len() > 3)
                };
                if let Some(column) = table.column(name) {
                    columns.push(column);
                } else if let Some(heading) = table.rows.columns.keys().find(is_near) {
                    let meant = Expr::spelled(&format!("{owner}.{heading}"), false);
                    return Err(self.fault(&format!("names `{name}`, which is no column; did you mean {meant}?")));
                }
            }
        }
        Ok(expr.with_columns(&columns))
    }

    /// In seconds.
    pub fn duration(&self) -> Result<Option<f64>, Fault> {
        let Some(text) = self.text() else { return Ok(None) };
        let written = || {
            let span: jiff::Span = text.trim().to_lowercase().parse().ok()?;
            Some(span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok()?.as_secs_f64())
        };
        match self.number().or_else(written) {
            Some(seconds) if seconds > 0.0 => Ok(Some(seconds.min(LONGEST))),
            _ => {
                Err(self.fault("must be a time above zero: a number of seconds, or text such as \"90s\" or \"1h 30m\""))
            }
        }
    }

    /// `complaint` continues a sentence that begins with the key.
    pub fn fault(&self, complaint: &str) -> Fault {
        Fault::new(&self.path, format!("`{}` {complaint}", self.path))
    }
}

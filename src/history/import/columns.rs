//! What each column of a table, or key of a JSON object, stands for.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use crate::space::{Kind, Space};
use crate::text::folded;
use crate::trial::Goal;

/// Optuna's columns about a trial that are not its outputs.
const OPTUNAS_OWN: [&str; 2] = ["number", "duration"];
pub(super) const MAX_COLUMNS: usize = 5000;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Column {
    Parameter(String),
    /// An output that the goal uses, so each of its cells must make sense.
    Needed(String),
    /// Kept where it holds a number.
    Extra(String),
    State,
    Reason,
    Ignored,
}

/// The names that a study knows.
pub(super) struct Names<'a> {
    pub space: &'a Space,
    pub goal: &'a Goal,
    pub kinds: IndexMap<&'a str, &'a Kind>,
    pub needed: Vec<&'a str>,
    /// By loose spelling; `None` where two names share one.
    loose: HashMap<String, Option<Column>>,
}

/// Letter case, and spaces for underscores, make no difference.
fn loosened(name: &str) -> String {
    folded(name).replace([' ', '-'], "_")
}

impl<'a> Names<'a> {
    pub fn new(space: &'a Space, goal: &'a Goal) -> Names<'a> {
        let kinds: IndexMap<_, _> = space.passed().map(|(name, parameter)| (name.as_str(), &parameter.kind)).collect();
        let used = goal
            .expressions()
            .flat_map(|expr| expr.whole_name().into_iter().chain(expr.variables().map(String::as_str)));
        let needed: Vec<&str> = used.filter(|name| !kinds.contains_key(name)).collect();
        let parameters = kinds.keys().map(|name| (name, Column::Parameter(name.to_string())));
        let mut loose = HashMap::new();
        for (name, column) in parameters.chain(needed.iter().map(|name| (name, Column::Needed(name.to_string())))) {
            loose
                .entry(loosened(name))
                .and_modify(|known: &mut Option<Column>| drop(known.take_if(|known| *known != column)))
                .or_insert(Some(column));
        }
        Names { space, goal, kinds, needed, loose }
    }

    /// The parameter or needed output that a heading names, if it names one.
    pub fn known(&self, heading: &str) -> Option<Column> {
        let exact = |name: &str| match name {
            _ if self.kinds.contains_key(name) => Some(Column::Parameter(name.into())),
            _ => self.needed.contains(&name).then(|| Column::Needed(name.into())),
        };
        let heading = heading.trim();
        let optuna = heading.strip_prefix("params_").or(heading.strip_prefix("user_attrs_"));
        let uncommented = heading.trim_start_matches(['#', ' ']);
        exact(heading).or_else(|| exact(optuna?)).or_else(|| self.loose.get(&loosened(uncommented))?.clone())
    }

    /// An error names two headings that stand for the same thing.
    pub fn columns(&self, headings: &[&str]) -> Result<Vec<Column>, String> {
        if headings.len() > MAX_COLUMNS {
            return Err(format!("it has {} columns, and the limit is {MAX_COLUMNS}", headings.len()));
        }
        let present: HashSet<&str> = headings.iter().map(|heading| heading.trim()).collect();
        let is_optuna = headings.iter().any(|heading| heading.starts_with("params_"));
        let is_exact = |column: &Column| matches!(column, Column::Parameter(name) | Column::Needed(name) if present.contains(name.as_str()));
        let mut columns: Vec<Column> = Vec::new();
        let mut seen = HashMap::new();
        for heading in headings {
            let name = heading.trim();
            let own = loosened(name.strip_prefix("bopt.").unwrap_or(name));
            let is_own = name.starts_with("bopt.") || !present.contains(format!("bopt.{name}").as_str());
            let respelled =
                |column: &Column| !matches!(column, Column::Parameter(known) | Column::Needed(known) if known == name);
            let column = match self.known(name).filter(|column| !(respelled(column) && is_exact(column))) {
                Some(column) => column,
                None if is_own && own == "state" => Column::State,
                None if is_own && own == "reason" => Column::Reason,
                None if name.starts_with("bopt.")
                    || name.starts_with("Unnamed: ")
                    || name.is_empty()
                    || is_own && own == "id"
                    || is_optuna && OPTUNAS_OWN.contains(&name) =>
                {
                    Column::Ignored
                }
                None => self.optuna_objective(name).filter(|_| is_optuna).unwrap_or_else(|| {
                    let echoed = name.strip_prefix("outputs.").filter(|name| self.kinds.contains_key(name));
                    Column::Extra(echoed.or(name.strip_prefix("user_attrs_")).unwrap_or(name).into())
                }),
            };
            if let Column::Parameter(name) | Column::Needed(name) = &column
                && let Some(first) = seen.insert(name.clone(), heading)
            {
                return Err(format!(
                    "the columns `{first}` and `{heading}` both stand for `{name}`; remove or rename one"
                ));
            }
            columns.push(column);
        }
        Ok(columns)
    }

    /// Optuna calls its objectives `value`, or `values_0` and so on.
    fn optuna_objective(&self, heading: &str) -> Option<Column> {
        let index = if heading == "value" { 0 } else { heading.strip_prefix("values_")?.parse().ok()? };
        Some(Column::Needed(self.goal.objectives.get(index)?.expr.whole_name()?.into()))
    }
}

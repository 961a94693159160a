//! What each column of a table, or key of a JSON object, stands for.

use std::collections::{HashMap, HashSet};

use indexmap::IndexMap;

use super::tools::{OUTPUT_PREFIXES, PARAMETER_PREFIXES, REASON, STATUS, Tool};
use crate::history::export::UNIT_PREFIX;
use crate::space::{Kind, Space};
use crate::text::folded;
use crate::trial::Goal;

pub(super) const MAX_COLUMNS: usize = 5000;
/// `export` writes it before the heading of a note, where a column of numbers has that heading too.
const NOTE_PREFIX: &str = "notes.";

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Column {
    Parameter(String),
    /// An output that the goal uses, so each of its cells must make sense.
    Needed(String),
    /// An output where it holds a number, and a note where it holds text.
    Extra(String),
    /// A note, whatever it holds.
    Note(String),
    State,
    /// A state where it holds a word for one, and else as `Extra`.
    Status(String),
    Reason,
    Id,
    /// The unit of this output.
    Unit(String),
    Ignored,
}

/// How a heading came to stand for a name. Of two headings for one name, the earlier kind wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Match {
    /// The tool that wrote the table marks it as a parameter.
    Marked,
    Exact,
    Prefixed,
    Loose,
    /// Only the end of a nested name, as in `config/model/lr`.
    Ending,
    ByPlace,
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

/// Letter case, and the sign between two words, make no difference.
fn loosened(name: &str) -> String {
    folded(name).replace([' ', '-', '/', '.'], "_")
}

fn unprefixed<'a>(heading: &'a str, prefixes: &[&str]) -> Option<&'a str> {
    prefixes.iter().find_map(|prefix| heading.strip_prefix(prefix))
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

    pub fn is_known(&self, heading: &str) -> bool {
        self.known(heading, None).is_some()
    }

    /// The parameter or needed output that a heading names, if it names one.
    fn known(&self, heading: &str, tool: Option<Tool>) -> Option<(Match, Column)> {
        let exact = |name: &str| match name {
            _ if self.kinds.contains_key(name) => Some(Column::Parameter(name.into())),
            _ => self.needed.contains(&name).then(|| Column::Needed(name.into())),
        };
        let loose = |name: &str| exact(name).or_else(|| self.loose.get(&loosened(name))?.clone());
        let is_parameter = |column: &Column| matches!(column, Column::Parameter(_));
        let heading = heading.trim();
        let (parameter, output) = (unprefixed(heading, &PARAMETER_PREFIXES), unprefixed(heading, &OUTPUT_PREFIXES));
        // `outputs.x` is bopt's own name for an output that is called like a parameter.
        let may_be = |column: &Column| !is_parameter(column) || heading.starts_with("user_attrs_");
        let by_place =
            || Some(Column::Needed(self.goal.objectives.get(tool?.objective(heading)?)?.expr.subject()?.into()));
        let ranked = |rank: Match| move |column| (rank, column);
        (exact(heading).map(ranked(Match::Exact)))
            .or_else(|| parameter.and_then(exact).filter(is_parameter).map(ranked(Match::Marked)))
            .or_else(|| {
                parameter
                    .or(output)
                    .and_then(loose)
                    .filter(|column| parameter.is_some() || may_be(column))
                    .map(ranked(Match::Prefixed))
            })
            .or_else(|| loose(heading.trim_start_matches(['#', '%', ' '])).map(ranked(Match::Loose)))
            .or_else(|| loose(parameter?.rsplit(['/', '.']).next()?).filter(is_parameter).map(ranked(Match::Ending)))
            .or_else(|| by_place().map(ranked(Match::ByPlace)))
    }

    /// An error names two headings that stand for the same thing.
    pub fn columns(&self, headings: &[&str]) -> Result<Vec<Column>, String> {
        if headings.len() > MAX_COLUMNS {
            return Err(format!("it has {} columns, and the limit is {MAX_COLUMNS}", headings.len()));
        }
        let tool = Tool::of(headings);
        let matches: Vec<_> = headings.iter().map(|heading| self.known(heading, tool)).collect();
        let mut ranked: Vec<_> =
            matches.iter().enumerate().filter_map(|(at, found)| Some((at, found.as_ref()?))).collect();
        ranked.sort_by_key(|(_, (rank, _))| *rank);
        let mut winners: HashMap<&str, (Match, usize)> = HashMap::new();
        for (at, (rank, column)) in ranked {
            let (Column::Parameter(name) | Column::Needed(name)) = column else { continue };
            let (best, first) = *winners.entry(name).or_insert((*rank, at));
            if best == *rank && first != at {
                let (first, second) = (headings[first], headings[at]);
                return Err(format!(
                    "the columns `{first}` and `{second}` both stand for `{name}`; remove or rename one"
                ));
            }
        }
        let winners: HashSet<usize> = winners.into_values().map(|(_, at)| at).collect();
        let present: HashSet<&str> = headings.iter().map(|heading| heading.trim()).collect();
        let columns = headings.iter().zip(&matches).enumerate().map(|(at, (heading, found))| match found {
            Some((_, column)) if winners.contains(&at) => column.clone(),
            _ => self.other(heading.trim(), &present, tool),
        });
        Ok(columns.collect())
    }

    /// A column that is neither a parameter nor a needed output.
    fn other(&self, heading: &str, present: &HashSet<&str>, tool: Option<Tool>) -> Column {
        let is_own = heading.starts_with("bopt.") || !present.contains(format!("bopt.{heading}").as_str());
        let own = if is_own { loosened(heading.strip_prefix("bopt.").unwrap_or(heading)) } else { String::new() };
        match own.as_str() {
            "state" => Column::State,
            "id" => Column::Id,
            // `export` says which part of the search chose a trial, and whether it is on the front.
            "source" | "front" if present.contains("state") || present.contains("bopt.state") => Column::Ignored,
            _ if heading.starts_with(UNIT_PREFIX) => Column::Unit(heading[UNIT_PREFIX.len()..].into()),
            _ if heading.starts_with(NOTE_PREFIX) => Column::Note(heading[NOTE_PREFIX.len()..].into()),
            own if STATUS.contains(&own) => Column::Status(heading.into()),
            own if REASON.contains(&own) => Column::Reason,
            _ if heading.is_empty()
                || heading.starts_with("bopt.")
                || heading.starts_with("Unnamed: ")
                || self.space.tables().any(|(_, table)| table.column(heading).is_some())
                || tool.is_some_and(|tool| tool.bookkeeping().contains(&heading)) =>
            {
                Column::Ignored
            }
            _ => {
                let name = unprefixed(heading, &["user_attrs_", "summary."]).filter(|name| !self.needed.contains(name));
                let echoed = heading.strip_prefix("outputs.").filter(|name| self.kinds.contains_key(name));
                Column::Extra(echoed.or(name).unwrap_or(heading).into())
            }
        }
    }
}

//! The expression language of objectives, constraints, conditions and formulas.

mod eval;
mod functions;
mod lexer;
mod parser;
mod rows;
mod structure;
#[cfg(test)]
mod tests;
mod value;

use std::collections::HashSet;
use std::fmt;

use parser::{Kind, Node};
pub(crate) use rows::{Cells, ColumnName, Rows};
pub use value::Value;

/// Room for a weighted sum of a thousand parameters.
const MAX_LENGTH: usize = 100_000;
/// Far deeper than people write, and far shallower than a thread's stack.
const MAX_DEPTH: usize = 64;

/// Gives the value of a name, if it has one.
pub(crate) type Lookup<'a> = &'a dyn Fn(&str) -> Option<Value>;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub(crate) struct ParseError {
    pub message: String,
    /// The byte of the text at which it goes wrong.
    pub at: usize,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum EvalError {
    #[error("`{0}` has no value")]
    Missing(String),
    #[error("'{0}' is text, but a number is needed")]
    Text(String),
    #[error("a value is not a number")]
    NotANumber,
}

#[derive(Clone, Debug)]
pub(crate) struct Expr {
    text: String,
    root: Node,
    names: Vec<String>,
    /// The text, such as `val/loss`, may be one name: only the lookup can tell.
    may_be_name: bool,
    /// `e` and `pi` are the constants where the lookup gives nothing.
    has_builtins: bool,
    /// The names in its text that are columns of a table. `names` has their owners in their place.
    columns: Vec<ColumnName>,
}

impl Expr {
    pub fn parse(text: &str) -> Result<Expr, ParseError> {
        if text.len() > MAX_LENGTH {
            return Err(ParseError { message: format!("longer than the limit of {MAX_LENGTH} bytes"), at: 0 });
        }
        let name = text.trim();
        let may_be_name = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
            && name.ends_with(|c: char| c.is_alphanumeric() || c == '_')
            && name.chars().all(|c| c.is_alphanumeric() || "_.-/@:".contains(c));
        match parser::parse(text) {
            Ok(root) => Ok(Expr { may_be_name, ..Expr::new(text, root) }),
            Err(_) if may_be_name => Ok(Expr::name(name)),
            Err(_) if is_label(name) => Ok(Expr::name(name)),
            Err(error) => Err(error),
        }
    }

    /// How a name is written in an expression: as the `whole` of it, or as a part.
    pub fn spelled(name: &str, whole: bool) -> String {
        let is_plain = Expr::parse(name).is_ok_and(|expr| match whole {
            true => expr.whole_name().is_some(),
            false => expr.names() == [name] && parser::parse(name).is_ok(),
        });
        if is_plain { name.into() } else { format!("`{name}`") }
    }

    /// Each `min(name)` and `max(name)`, which stand for the least and the greatest value that was printed.
    pub fn extremes(&self) -> Vec<(&'static str, &str)> {
        let mut all = Vec::new();
        self.root.each(&mut |node| all.extend(node.extreme()));
        all
    }

    /// Whether it has a `min` or `max` of one thing that is not a name, and so does nothing.
    pub fn has_idle_extreme(&self) -> bool {
        let mut found = false;
        self.root.each(&mut |node| {
            found |= matches!(&node.kind, Kind::Call(function, arguments)
                if matches!(function.name, "min" | "max") && arguments.len() == 1 && node.extreme().is_none());
        });
        found
    }

    /// The one name whose unit the value has, if there is one.
    pub fn subject(&self) -> Option<&str> {
        match &self.root.kind {
            _ if !self.columns.is_empty() => None,
            Kind::Name(name) => Some(name),
            _ => self.whole_name().or(self.root.extreme().map(|(_, name)| name)),
        }
    }

    /// The expression that is just this name, whatever signs it holds.
    pub fn name(name: &str) -> Expr {
        Expr { may_be_name: true, ..Expr::new(name, Node { kind: Kind::Name(name.to_owned()), span: 0..name.len() }) }
    }

    fn new(text: &str, root: Node) -> Expr {
        let mut seen = HashSet::new();
        let mut names = Vec::new();
        root.each(&mut |node| {
            if let Kind::Name(name) = &node.kind {
                names.extend(seen.insert(name).then(|| name.clone()));
            }
        });
        Expr { text: text.trim().to_owned(), root, names, may_be_name: false, has_builtins: true, columns: Vec::new() }
    }

    /// Takes some of its names for columns of tables. It then depends on the names whose values are the rows.
    pub fn with_columns(mut self, columns: &[ColumnName]) -> Expr {
        for name in &mut self.names {
            if let Some(column) = columns.iter().find(|column| column.written == *name) {
                name.clone_from(&column.owner);
                self.columns.push(column.clone());
                self.may_be_name = false;
            }
        }
        let mut seen = HashSet::new();
        self.names.retain(|name| seen.insert(name.clone()));
        self
    }

    /// For an expression that must vary: if it has no name but `e` or `pi`, that is an output.
    pub fn varying(self) -> Expr {
        Expr { has_builtins: !self.names.iter().all(|name| Expr::is_builtin(name)), ..self }
    }

    /// Its names that are not constants.
    pub fn variables(&self) -> impl Iterator<Item = &String> {
        self.names.iter().filter(|name| !(self.has_builtins && Expr::is_builtin(name)))
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Each name once, in the order written, with `e` and `pi` among them.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The whole text, if it may be one name with signs in it.
    pub fn whole_name(&self) -> Option<&str> {
        self.may_be_name.then_some(&self.text)
    }

    /// Whether `name` has a value even where the lookup gives none.
    pub fn is_builtin(name: &str) -> bool {
        builtin(name).is_some()
    }

    pub fn eval(&self, lookup: Lookup) -> Result<Value, EvalError> {
        if let Some(value) = self.as_name(lookup) {
            return Ok(value);
        }
        eval::value(&self.root, &|name| self.find(name, lookup)).map_err(|error| self.blame(error, lookup))
    }

    /// The value as a number, which may be infinite or NaN.
    pub fn number(&self, lookup: Lookup) -> Result<f64, EvalError> {
        eval::number(&self.eval(lookup)?)
    }

    pub fn holds(&self, lookup: Lookup) -> Result<bool, EvalError> {
        Ok(self.margin(lookup)? <= 0.0)
    }

    /// A signed distance that is at most zero exactly where the condition holds.
    pub fn margin(&self, lookup: Lookup) -> Result<f64, EvalError> {
        match self.as_name(lookup) {
            Some(value) => eval::truth(&value),
            None => {
                eval::margin(&self.root, &|name| self.find(name, lookup)).map_err(|error| self.blame(error, lookup))
            }
        }
    }

    /// Whether this is a comparison or a combination of tests, as opposed to a quantity.
    pub fn is_condition(&self) -> bool {
        matches!(self.root.kind, Kind::Compare(..) | Kind::In(..) | Kind::Not(_) | Kind::And(_) | Kind::Or(_))
    }

    /// The conditions that must all hold: `and` and chained comparisons, split.
    pub fn conjuncts(&self) -> Vec<Expr> {
        match &self.root.kind {
            Kind::And(parts) => {
                let source = |part: &Node| self.source(part.span.start, part.span.end);
                parts
                    .iter()
                    .filter_map(|part| Expr::parse(source(part)).ok())
                    .flat_map(|part| part.with_columns(&self.columns).conjuncts())
                    .collect()
            }
            Kind::Compare(first, rest) if rest.len() > 1 => {
                let lefts = std::iter::once(&**first).chain(rest.iter().map(|(_, node)| node));
                let links = lefts.zip(rest).map(|(left, (_, right))| self.source(left.span.start, right.span.end));
                links.filter_map(|link| Some(Expr::parse(link).ok()?.with_columns(&self.columns))).collect()
            }
            _ => vec![self.clone()],
        }
    }

    /// The condition that both hold. It can be evaluated, but not split into its `conjuncts`.
    pub fn and(&self, other: &Expr) -> Expr {
        let both = Node { kind: Kind::And(vec![self.root.clone(), other.root.clone()]), span: 0..0 };
        Expr::new(&format!("{self} and ({other})"), both).with_columns(&[&self.columns[..], &other.columns].concat())
    }

    /// For `a == b`, the expression `a - b`.
    pub fn equality(&self) -> Option<Expr> {
        self.difference("==")
    }

    /// For `a <= b` or `b >= a`, likewise.
    pub fn inequality(&self) -> Option<Expr> {
        self.difference("<=").or_else(|| self.difference(">="))
    }

    fn difference(&self, wanted: &str) -> Option<Expr> {
        let Kind::Compare(first, rest) = &self.root.kind else { return None };
        let [(sign, second)] = &rest[..] else { return None };
        if *sign != wanted {
            return None;
        }
        let (left, right) = if wanted == ">=" { (second, &**first) } else { (&**first, second) };
        let kind = Kind::Arithmetic(left.clone().into(), vec![("-", right.clone())]);
        let [a, b] = [left, right].map(|side| self.source(side.span.start, side.span.end));
        Some(
            Expr::new(&format!("{a} - ({b})"), Node { kind, span: self.root.span.clone() }).with_columns(&self.columns),
        )
    }

    /// Spans count from the untrimmed text, whose first token is where the root starts.
    fn source(&self, start: usize, end: usize) -> &str {
        let offset = self.root.span.start;
        &self.text[start - offset..end - offset]
    }

    fn find(&self, name: &str, lookup: Lookup) -> Option<Value> {
        match self.column(name) {
            Some(column) => column.cell(&lookup(&column.owner)?),
            None => lookup(name).or_else(|| builtin(name).filter(|_| self.has_builtins)),
        }
    }

    fn column(&self, name: &str) -> Option<&ColumnName> {
        self.columns.iter().find(|column| column.written == name)
    }

    fn as_name(&self, lookup: Lookup) -> Option<Value> {
        lookup(self.whole_name()?)
    }

    /// Where neither `val` nor `loss` exists, it is `val/loss` that the user misses. Likewise a column
    /// is missing because its row is.
    fn blame(&self, error: EvalError, lookup: Lookup) -> EvalError {
        if let EvalError::Missing(name) = &error
            && let Some(column) = self.column(name).filter(|column| lookup(&column.owner).is_none())
        {
            return EvalError::Missing(column.owner.clone());
        }
        let whole = self.may_be_name && self.names.iter().all(|name| lookup(name).is_none());
        if whole { EvalError::Missing(self.text.clone()) } else { error }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// Whether text that is no expression is a label of several words, such as `Validation Loss`.
fn is_label(text: &str) -> bool {
    let is_word = |word: &str| {
        word.starts_with(char::is_alphabetic)
            && word.chars().all(|c| c.is_alphanumeric() || "_.-/'".contains(c))
            && !["and", "or", "not", "in", "if"].contains(&word)
    };
    text.split(' ').all(is_word)
}

fn builtin(name: &str) -> Option<Value> {
    match name {
        "e" => Some(Value::Real(std::f64::consts::E)),
        "pi" => Some(Value::Real(std::f64::consts::PI)),
        _ => None,
    }
}

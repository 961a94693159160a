//! The syntax tree, and the recursive descent that builds it.

use std::ops::Range;

use super::functions::{FUNCTIONS, Function};
use super::lexer::{self, Token};
use super::{MAX_DEPTH, ParseError, Value};

#[derive(Clone, Debug)]
pub(super) struct Node {
    pub kind: Kind,
    pub span: Range<usize>,
}

/// The operands after the first, each with the sign before it.
type Tail = Vec<(&'static str, Node)>;

/// Runs of one precedence are flat, so that a sum of a thousand terms is not a deep tree.
#[derive(Clone, Debug)]
pub(super) enum Kind {
    Literal(Value),
    Name(String),
    Negate(Box<Node>),
    Arithmetic(Box<Node>, Tail),
    Compare(Box<Node>, Tail),
    In(Box<Node>, Vec<Node>),
    Not(Box<Node>),
    And(Vec<Node>),
    Or(Vec<Node>),
    If(Box<[Node; 3]>),
    Call(&'static Function, Vec<Node>),
}

impl Node {
    /// For `min(loss)` or `max(loss)`, the function and the name.
    pub fn extreme(&self) -> Option<(&'static str, &str)> {
        match &self.kind {
            Kind::Call(function, arguments) if matches!(function.name, "min" | "max") => match &arguments[..] {
                [Node { kind: Kind::Name(name), .. }] => Some((function.name, name)),
                _ => None,
            },
            _ => None,
        }
    }

    /// Calls `found` with this node and each one below it, in the order written.
    pub fn each<'a>(&'a self, found: &mut dyn FnMut(&'a Node)) {
        found(self);
        let (first, rest): (Option<&Node>, Vec<&Node>) = match &self.kind {
            Kind::Literal(_) | Kind::Name(_) => return,
            Kind::Negate(inner) | Kind::Not(inner) => (Some(inner), Vec::new()),
            Kind::Arithmetic(first, rest) | Kind::Compare(first, rest) => {
                (Some(first), rest.iter().map(|(_, node)| node).collect())
            }
            Kind::In(first, rest) => (Some(first), rest.iter().collect()),
            Kind::If(parts) => (None, parts.iter().collect()),
            Kind::And(all) | Kind::Or(all) | Kind::Call(_, all) => (None, all.iter().collect()),
        };
        first.into_iter().chain(rest).for_each(|node| node.each(found));
    }
}

pub(super) fn parse(text: &str) -> Parsed {
    let mut parser = Parser { text, tokens: lexer::tokens(text)?, next: 0, depth: 0 };
    let root = parser.disjunction()?;
    match parser.tokens[parser.next].0 {
        Token::End => Ok(root),
        _ => Err(parser.expected("an operator")),
    }
}

type Parsed = Result<Node, ParseError>;
type Rule<'a> = fn(&mut Parser<'a>) -> Parsed;

struct Parser<'a> {
    text: &'a str,
    tokens: Vec<(Token, Range<usize>)>,
    next: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn disjunction(&mut self) -> Parsed {
        self.run(&["or"], Self::conjunction, |first, rest| Kind::Or(operands(*first, rest)))
    }

    fn conjunction(&mut self) -> Parsed {
        self.run(&["and"], Self::negation, |first, rest| Kind::And(operands(*first, rest)))
    }

    fn negation(&mut self) -> Parsed {
        let start = self.position();
        if self.take(&["not"]).is_none() {
            return self.membership();
        }
        let inner = self.nested(Self::negation)?;
        Ok(self.node(start, Kind::Not(Box::new(inner))))
    }

    fn membership(&mut self) -> Parsed {
        let start = self.position();
        let item = self.run(&["<", "<=", ">", ">=", "==", "!="], Self::sum, Kind::Compare)?;
        let Some(sign) = self.take(&["in", "not"]) else { return Ok(item) };
        if sign == "not" {
            self.expect("in")?;
        }
        self.expect("[")?;
        let options = self.list("]")?;
        let test = self.node(start, Kind::In(Box::new(item), options));
        Ok(if sign == "not" { self.node(start, Kind::Not(Box::new(test))) } else { test })
    }

    fn sum(&mut self) -> Parsed {
        self.run(&["+", "-"], Self::product, Kind::Arithmetic)
    }

    fn product(&mut self) -> Parsed {
        self.run(&["*", "/", "%"], Self::signed, Kind::Arithmetic)
    }

    fn signed(&mut self) -> Parsed {
        let start = self.position();
        let Some(sign) = self.take(&["-", "+"]) else { return self.power() };
        let inner = self.nested(Self::signed)?;
        Ok(self.node(start, if sign == "-" { Kind::Negate(Box::new(inner)) } else { inner.kind }))
    }

    fn power(&mut self) -> Parsed {
        let start = self.position();
        let base = self.atom()?;
        if self.take(&["^"]).is_none() {
            return Ok(base);
        }
        let exponent = self.nested(Self::signed)?;
        Ok(self.node(start, Kind::Arithmetic(Box::new(base), vec![("^", exponent)])))
    }

    fn atom(&mut self) -> Parsed {
        let start = self.position();
        let token = self.tokens[self.next].0.clone();
        if !matches!(token, Token::Literal(_) | Token::Name(_) | Token::Sign("(")) {
            return Err(self.expected("a number, a name or ("));
        }
        self.next += 1;
        let kind = match token {
            Token::Literal(value) => Kind::Literal(value),
            Token::Name(name) if self.take(&["("]).is_some() => {
                let arguments = self.list(")")?;
                call(&name, arguments).map_err(|message| ParseError { message, at: start })?
            }
            Token::Name(name) => Kind::Name(name),
            _ => {
                let inner = self.nested(Self::disjunction)?;
                self.expect(")")?;
                inner.kind
            }
        };
        Ok(self.node(start, kind))
    }

    /// Operands joined by any of `signs`.
    fn run(&mut self, signs: &[&str], operand: Rule<'a>, join: fn(Box<Node>, Tail) -> Kind) -> Parsed {
        let start = self.position();
        let first = operand(self)?;
        let mut rest = Vec::new();
        while let Some(sign) = self.take(signs) {
            rest.push((sign, operand(self)?));
        }
        Ok(if rest.is_empty() { first } else { self.node(start, join(Box::new(first), rest)) })
    }

    fn list(&mut self, close: &str) -> Result<Vec<Node>, ParseError> {
        let mut items = Vec::new();
        while self.take(&[close]).is_none() {
            items.push(self.nested(Self::disjunction)?);
            if self.take(&[","]).is_none() {
                self.expect(close)?;
                break;
            }
        }
        Ok(items)
    }

    fn nested(&mut self, rule: Rule<'a>) -> Parsed {
        if self.depth == MAX_DEPTH {
            let message = format!("nested more than {MAX_DEPTH} deep, which is the limit");
            return Err(ParseError { message, at: self.position() });
        }
        self.depth += 1;
        let node = rule(self);
        self.depth -= 1;
        node
    }

    fn take(&mut self, signs: &[&str]) -> Option<&'static str> {
        let Token::Sign(sign) = self.tokens[self.next].0 else { return None };
        signs.contains(&sign).then(|| {
            self.next += 1;
            sign
        })
    }

    fn expect(&mut self, sign: &str) -> Result<(), ParseError> {
        self.take(&[sign]).map(drop).ok_or_else(|| self.expected(sign))
    }

    fn expected(&self, what: &str) -> ParseError {
        let message = match &self.tokens[self.next] {
            (Token::End, _) => format!("expected {what} at the end"),
            (_, span) => format!("expected {what}, but found `{}`", &self.text[span.clone()]),
        };
        ParseError { message, at: self.position() }
    }

    fn position(&self) -> usize {
        self.tokens[self.next].1.start
    }

    fn node(&self, start: usize, kind: Kind) -> Node {
        Node { kind, span: start..self.tokens[self.next - 1].1.end }
    }
}

fn operands(first: Node, rest: Tail) -> Vec<Node> {
    std::iter::once(first).chain(rest.into_iter().map(|(_, node)| node)).collect()
}

/// The node for a call, or what is wrong with it.
fn call(name: &str, arguments: Vec<Node>) -> Result<Kind, String> {
    if name == "if" {
        let parts = arguments.try_into().map_err(|_| "write it as if(condition, then, otherwise)")?;
        return Ok(Kind::If(parts));
    }
    let Some(function) = FUNCTIONS.iter().find(|function| function.name == name) else {
        let known: Vec<_> = FUNCTIONS.iter().map(|function| function.name).collect();
        return Err(format!("there is no function `{name}`; there are if, {}", known.join(", ")));
    };
    if !function.arity.contains(&arguments.len()) {
        return Err(format!("`{name}` takes {} argument(s), not {}", function.arity.start(), arguments.len()));
    }
    Ok(Kind::Call(function, arguments))
}

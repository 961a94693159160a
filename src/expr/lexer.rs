//! Splits an expression's text into tokens.

use std::ops::Range;

use super::{ParseError, Value};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token {
    Literal(Value),
    Name(String),
    /// An operator, a bracket or a keyword, in its one canonical spelling.
    Sign(&'static str),
    End,
}

/// Each spelling with its canonical form, longest first.
const SIGNS: [(&str, &str); 26] = [
    ("**", "^"),
    ("<=", "<="),
    (">=", ">="),
    ("==", "=="),
    ("!=", "!="),
    ("&&", "and"),
    ("||", "or"),
    ("≤", "<="),
    ("≥", ">="),
    ("−", "-"),
    ("×", "*"),
    ("!", "not"),
    ("<", "<"),
    (">", ">"),
    ("+", "+"),
    ("-", "-"),
    ("*", "*"),
    ("/", "/"),
    ("%", "%"),
    ("^", "^"),
    ("(", "("),
    (")", ")"),
    ("[", "["),
    ("]", "]"),
    (",", ","),
    ("≠", "!="),
];

pub(super) fn tokens(text: &str) -> Result<Vec<(Token, Range<usize>)>, ParseError> {
    let mut tokens = Vec::new();
    let mut at = 0;
    loop {
        at = text.len() - text[at..].trim_start().len();
        if at == text.len() {
            tokens.push((Token::End, at..at));
            return Ok(tokens);
        }
        let (token, length) = next(&text[at..]).map_err(|message| ParseError { message, at })?;
        tokens.push((token, at..at + length));
        at += length;
    }
}

fn next(rest: &str) -> Result<(Token, usize), String> {
    if let Some((spelling, sign)) = SIGNS.iter().find(|(spelling, _)| rest.starts_with(spelling)) {
        return Ok((Token::Sign(sign), spelling.len()));
    }
    match rest.chars().next().unwrap_or_default() {
        quote @ ('\'' | '"' | '`') => {
            let length = rest[1..].find(quote).ok_or(format!("this {quote} is never closed"))?;
            let inside = rest[1..=length].to_owned();
            let token = if quote == '`' { Token::Name(inside) } else { Token::Literal(Value::Text(inside)) };
            Ok((token, length + 2))
        }
        '0'..='9' | '.' => number(rest),
        first if first.is_alphabetic() || first == '_' => Ok(word(rest)),
        '=' => Err("write == to compare two values".into()),
        '‘' | '’' | '“' | '”' => Err("write text in straight quotes, as in 'text'".into()),
        other => Err(format!("unexpected {other:?}; a name that holds such a sign goes in backticks")),
    }
}

fn in_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

fn word(rest: &str) -> (Token, usize) {
    let length = rest.find(|c| !in_word(c)).unwrap_or(rest.len());
    let token = match &rest[..length] {
        "and" => Token::Sign("and"),
        "or" => Token::Sign("or"),
        "not" => Token::Sign("not"),
        "in" => Token::Sign("in"),
        "true" | "True" => Token::Literal(Value::Bool(true)),
        "false" | "False" => Token::Literal(Value::Bool(false)),
        name => Token::Name(name.to_owned()),
    };
    (token, length)
}

fn number(rest: &str) -> Result<(Token, usize), String> {
    let mut previous = ' ';
    let ends = |c: char| {
        let exponent_sign = matches!(c, '+' | '-') && matches!(previous, 'e' | 'E');
        previous = c;
        !(in_word(c) || exponent_sign)
    };
    let text = &rest[..rest.find(ends).unwrap_or(rest.len())];
    let digits = text.replace('_', "");
    let value = match (digits.parse(), digits.parse::<f64>()) {
        (Ok(n), _) => Value::Int(n),
        (_, Ok(x)) if x.is_finite() => Value::Real(x),
        _ => return Err(format!("`{text}` is not a number; a product needs its *, as in 2 * x")),
    };
    Ok((Token::Literal(value), text.len()))
}

//! One value as a person or a spreadsheet writes it.

use std::sync::LazyLock;

use regex::Regex;

use crate::expr::Value;
use crate::space::Kind;
use crate::text::{folded, shortened, suggestion, typed_number, with_plain_ends};

/// The sign between a number's whole part and its fraction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Decimal {
    Point,
    Comma,
}

/// The number in a spreadsheet's cell, which may be NaN or infinite. Thousands may be grouped by the other sign.
pub(crate) fn number(text: &str, decimal: Decimal) -> Option<f64> {
    static GROUPED: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r"^[-+]?[1-9][0-9]{0,2}([,' \u{a0}\u{202f}’][0-9]{3})+(\.[0-9]*)?$").expect("the pattern is valid")
    });
    if decimal == Decimal::Point
        && let Some(x) = text.parse().ok().or_else(|| typed_number(text))
    {
        return Some(x);
    }
    let respell = |c: char| match (c, decimal) {
        (',', Decimal::Comma) => '.',
        ('.', Decimal::Comma) => ',',
        ('−', _) => '-',
        // An input method for Chinese or Japanese types digits at full width.
        ('０'..='９', _) => char::from_digit(c as u32 - '０' as u32, 10).unwrap_or(c),
        ('D' | 'd', _) => 'e',
        _ => c,
    };
    let mut text: String = text.trim().chars().map(respell).collect();
    if GROUPED.is_match(&text) {
        text.retain(|c| c.is_ascii_digit() || "+-.".contains(c));
    }
    text.parse().ok()
}

/// Why `text` was not read as a number.
pub(super) fn not_a_number(text: &str) -> String {
    let remedy = if text.trim().ends_with('%') {
        ": 50% may mean 50 or 0.5, so save the column without the sign"
    } else if text.contains('.') && typed_number::<f64>(text).is_some_and(f64::is_finite) {
        " among this file's decimal commas, so save every column with the same sign"
    } else {
        ""
    };
    format!("`{}` is not a number{remedy}", shortened(text, 60))
}

/// Also as Excel saves them in the other languages of Europe. Its Asian versions keep the English words.
pub(crate) fn boolean(text: &str) -> Option<bool> {
    const TRUE: &str = "true yes on 1 1.0 1,0 wahr vrai verdadero verdadeiro vero waar sant sand sann tosi prawda pravda \
                        igaz doğru истина істина";
    const FALSE: &str = "false no off 0 0.0 0,0 falsch faux falso onwaar falskt falsk usann epätosi fałsz nepravda hamis \
                         yanliş yanlış ложь хибність";
    let word = text.trim().to_lowercase();
    [(TRUE, true), (FALSE, false)]
        .into_iter()
        .find(|(words, _)| words.split(' ').any(|own| own == word))
        .map(|(_, on)| on)
}

/// The value that `text` gives a parameter of this kind. A number may lie beyond its bounds.
pub(crate) fn value(kind: &Kind, text: &str, decimal: Decimal) -> Result<Value, String> {
    let shown = shortened(text, 60);
    let finite = number(text, decimal).filter(|x| x.is_finite());
    let real = || finite.ok_or_else(|| not_a_number(text));
    match kind {
        Kind::Real { .. } | Kind::Simplex { .. } => real().map(Value::Real),
        Kind::Integer { .. } => match Value::whole(real()?) {
            Value::Real(_) => Err(format!("`{shown}` is not a whole number")),
            whole => Ok(whole),
        },
        Kind::Bool => boolean(text).map(Value::Bool).ok_or_else(|| format!("`{shown}` is neither true nor false")),
        Kind::Choice { choices, .. } => choice(choices, text, finite),
        Kind::Table(table) => match table.rows.find(&Value::Text(text.into())) {
            Some(row) => Ok(table.rows.names()[row].clone()),
            None => choice(table.rows.names(), text, finite),
        },
        Kind::Special(special) => {
            choice(&special.values, text, finite).or_else(|_| value(&special.range, text, decimal))
        }
        Kind::Constant(constant) => choice(std::slice::from_ref(constant), text, finite)
            .or(Ok(finite.map_or(Value::Text(text.into()), Value::whole))),
        Kind::Permutation(order) => Some(Value::Text(text.into()))
            .filter(|value| kind.contains(value))
            .ok_or_else(|| format!("`{shown}` is not an order such as `{}`", order.items.join(&order.separator))),
        Kind::Formula(_) => Ok(finite.map_or(Value::Text(text.into()), Value::whole)),
    }
}

/// The very text first; then the one choice that it is a respelling of.
fn choice(choices: &[Value], text: &str, number: Option<f64>) -> Result<Value, String> {
    let is_exact =
        |choice: &&Value| choice.as_str().map_or_else(|| choice.to_string() == text, |choice| choice == text);
    if let Some(exact) = choices.iter().find(is_exact) {
        return Ok(exact.clone());
    }
    let plain = folded(&with_plain_ends(text));
    let is_respelled = |choice: &&Value| match choice {
        Value::Text(choice) => folded(&with_plain_ends(choice)) == plain,
        Value::Bool(flag) => boolean(text) == Some(*flag),
        _ => choice.as_f64() == number,
    };
    if let [only] = choices.iter().filter(is_respelled).collect::<Vec<_>>()[..] {
        return Ok(only.clone());
    }
    let names: Vec<String> = choices.iter().map(Value::to_string).collect();
    Err(format!(
        "`{}` is not one of the choices; {}",
        shortened(text, 60),
        suggestion(text, names.iter().map(String::as_str))
    ))
}

//! What the shape of an expression tells a model of its outputs.

use super::parser::{Kind, Node};
use super::{Expr, Lookup, eval};

fn has_name(node: &Node, is_wanted: &dyn Fn(&str) -> bool) -> bool {
    let mut found = false;
    node.each(&mut |node| found |= matches!(&node.kind, Kind::Name(name) if is_wanted(name)));
    found
}

impl Expr {
    /// Whether an output stands under a power, `abs`, `hypot`, or the `min` or `max` of several things. Such a step
    /// can fold a smooth output into a result with a kink or a narrow valley.
    pub fn folds(&self, is_output: &dyn Fn(&str) -> bool) -> bool {
        let mut found = false;
        self.root.each(&mut |node| {
            found |= match &node.kind {
                Kind::Call(function, arguments) if matches!(function.name, "min" | "max") => {
                    arguments.len() > 1 && has_name(node, is_output)
                }
                Kind::Call(function, _) => {
                    matches!(function.name, "abs" | "hypot" | "pow" | "clamp") && has_name(node, is_output)
                }
                Kind::Arithmetic(first, rest) => {
                    let bases = std::iter::once(&**first).chain(rest.iter().map(|(_, operand)| operand));
                    bases.zip(rest).any(|(base, (sign, _))| *sign == "^" && has_name(base, is_output))
                }
                _ => false,
            }
        });
        found
    }

    /// For an inequality against a plain number: that number, and the sign by which the other side is it plus the margin.
    pub fn fixed_limit(&self) -> Option<(f64, f64)> {
        let Kind::Compare(left, rest) = &self.root.kind else { return None };
        let [(sign @ ("<" | "<=" | ">" | ">="), right)] = &rest[..] else { return None };
        let number = |node: &Node| eval::value(node, &|_| None).and_then(|value| eval::number(&value)).ok();
        let direction = if sign.starts_with('<') { 1.0 } else { -1.0 };
        number(right).map(|limit| (limit, direction)).or_else(|| Some((number(left)?, -direction)))
    }

    /// For an inequality, the number S for which 1 + margin / S is the ratio of the output to its limit. That is 250
    /// for `stress <= 250`, and −9 for `load >= 9`. It is 0 for any other condition.
    pub fn signed_limit(&self, lookup: Lookup, is_output: &dyn Fn(&str) -> bool) -> f64 {
        let Kind::Compare(left, rest) = &self.root.kind else { return 0.0 };
        let [(sign, right)] = &rest[..] else { return 0.0 };
        let direction = match *sign {
            "<=" | "<" => 1.0,
            ">=" | ">" => -1.0,
            _ => return 0.0,
        };
        let (limit, direction) = if has_name(left, is_output) { (right, direction) } else { (&**left, -direction) };
        let value = eval::value(limit, &|name| self.find(name, lookup)).and_then(|value| eval::number(&value));
        value.ok().filter(|value| value.is_finite()).map_or(0.0, |value| direction * value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expr::Value;

    #[test]
    fn the_signed_limit_gives_the_ratio_of_the_output_to_its_limit_however_the_test_is_written() {
        let lookup = |name: &str| (name == "y").then_some(Value::Real(-6.0));
        for text in ["y <= -4", "y >= -4", "-4 >= y", "-4 < y"] {
            let expr = Expr::parse(text).unwrap();
            let ratio = 1.0 + expr.margin(&lookup).unwrap() / expr.signed_limit(&lookup, &|name| name == "y");
            assert_eq!(ratio, 1.5, "{text}");
        }
    }

    #[test]
    fn only_a_fold_over_an_output_counts() {
        let folds = |text: &str| Expr::parse(text).unwrap().folds(&|name| name == "y");
        assert!(["abs(y - 1)", "(y - x)^2", "max(x, y)"].into_iter().all(folds));
        assert!(!["y + x^2", "y * abs(x)", "min(y)"].into_iter().any(folds));
    }
}

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

fn lookup(name: &str) -> Option<Value> {
    match name {
        "x" => Some(Value::Real(1.5)),
        "n" | "e" | "min" => Some(Value::Int(4)),
        "solver" => Some(Value::Text("cg".into())),
        "fast" => Some(Value::Bool(true)),
        "val/loss" | "a.b" => Some(Value::Real(0.25)),
        _ => None,
    }
}

fn parsed(text: &str) -> Expr {
    Expr::parse(text).unwrap()
}

#[test]
fn values_follow_the_usual_precedence() {
    for (text, expected) in [
        ("1 + 2 * 3 - 4", Value::Int(3)),
        ("-2^2", Value::Int(-4)),
        ("2 ** 3 ^ 2", Value::Int(512)),
        ("2^-1", Value::Real(0.5)),
        ("7 / 2", Value::Real(3.5)),
        ("-7 % 3", Value::Int(2)),
        ("9223372036854775807 + 1", Value::Real(2f64.powi(63))),
        ("min(min, e, 9) + floor(x)", Value::Int(5)),
        ("if(fast, 'a', nothing)", Value::Text("a".into())),
        ("val/loss", Value::Real(0.25)),
        ("`val/loss` + a.b + 1e-1", Value::Real(0.6)),
        ("n-x", Value::Real(2.5)),
        ("0.1 + 0.2 == 0.3 and solver not in ['lu', 'qr'] and not x > 2", Value::Bool(true)),
        ("inactive > 3 or solver == 'cg'", Value::Bool(true)),
    ] {
        assert_eq!(parsed(text).eval(&lookup), Ok(expected), "{text}");
    }
}

#[test]
fn margins_are_distances() {
    for (text, expected) in [
        ("x <= 2", -0.5),
        ("x >= 2", 0.5),
        ("1 <= x <= 4 and n < 9", -0.5),
        ("x > 3 or x > 2", 0.5),
        ("solver == 'lu'", 1.0),
    ] {
        assert_eq!(parsed(text).margin(&lookup), Ok(expected), "{text}");
    }
    assert_eq!(parsed("n < 4").holds(&lookup), Ok(false));
    assert_eq!(parsed("n <= 4 or n > 9").holds(&lookup), Ok(true));
}

#[test]
fn conditions_split_into_their_parts() {
    let parts = parsed("  (1 < x <= (2) and fast) and n + 1 == 2 * x").conjuncts();
    let texts: Vec<_> = parts.iter().map(Expr::text).collect();
    assert_eq!(texts, ["1 < x", "x <= (2)", "fast", "n + 1 == 2 * x"]);
    assert_eq!(parts[3].equality().unwrap().number(&lookup), Ok(2.0));
}

#[test]
fn mistakes_are_named() {
    let deep = "(".repeat(500);
    for (text, hint) in
        [("x = 1", "=="), ("2x", "2 * x"), ("sine(x)", "no function"), ("(x", "expected )"), (&deep, "limit")]
    {
        assert!(Expr::parse(text).unwrap_err().message.contains(hint), "{text}");
    }
    assert_eq!(parsed("val/acc").eval(&lookup), Err(EvalError::Missing("val/acc".into())));
    assert_eq!(parsed("x/y").eval(&lookup), Err(EvalError::Missing("y".into())));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 3000, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_condition_holds_exactly_when_its_parts_do(
        text in r"(\(|not |-)?(x|n|1\.5|4|fast)((\)| )?( and | or | < | <= | == | != |\+|\*|/|\^)\(?(x|n|0|1\.5|4|fast)){0,5}\)?"
    ) {
        if let Ok(whole) = Expr::parse(&text) && let Ok(holds) = whole.holds(&lookup) {
            prop_assert_eq!(holds, whole.conjuncts().iter().all(|part| part.holds(&lookup) == Ok(true)));
        }
    }

    #[test]
    fn an_error_points_into_the_text(text in r#"[-+*/^()\[\],'"`=<>!. a-fx0-9é≤]{0,24}"#) {
        if let Err(error) = Expr::parse(&text) {
            prop_assert!(text.is_char_boundary(error.at));
        }
    }

    #[test]
    fn a_real_reads_back_exactly(x in prop::num::f64::NORMAL | prop::num::f64::SUBNORMAL) {
        prop_assert_eq!(Value::Real(x).to_string().parse(), Ok(x));
    }
}

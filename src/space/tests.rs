use super::*;
use crate::math::random::Stream;

fn real(name: &str, min: f64, max: f64) -> Parameter {
    Parameter::new(name, Kind::Real { min, max, log: false, step: None })
}

fn integer(name: &str, min: i64, max: i64, log: bool) -> Parameter {
    Parameter::new(name, Kind::Integer { min, max, log, step: 1 })
}

fn space(parameters: Vec<Parameter>, known: &[&str]) -> Result<Space, SpaceError> {
    let constraint = |text: &&str| Constraint { name: text.to_string(), expr: Expr::parse(text).unwrap() };
    Space::new(parameters, known.iter().map(constraint).collect())
}

fn samples(space: &Space, count: usize) -> Vec<Parameters> {
    let mut stream = Stream::new(1, "test", 0);
    (0..count).map(|_| space.decode(&space.sample(&mut stream))).collect()
}

fn sum(values: &Parameters) -> f64 {
    values.values().map(|value| value.as_f64().unwrap()).sum()
}

#[test]
fn decoding_then_encoding_returns_the_point() {
    let mut restart = integer("restart", 5, 99, true);
    restart.when = Some(Expr::parse("solver == 'b'").unwrap());
    let choices = ["a", "b", "c"].map(|text| Value::Text(text.into())).to_vec();
    let parts = ["p", "q", "r"].map(String::from).to_vec();
    let parameters = vec![
        restart,
        Parameter::new("solver", Kind::Choice { choices, ordered: false }),
        Parameter::new("rate", Kind::Real { min: 1e-4, max: 0.2, log: true, step: None }),
        Parameter::new("gap", Kind::Real { min: -0.3, max: 0.7, log: false, step: Some(0.1) }),
        Parameter::new("blend", Kind::Simplex { parts, total: 2.0 }),
        Parameter::new("twice", Kind::Formula(Expr::parse("2 * restart").unwrap())),
        Parameter::new("on", Kind::Bool),
    ];
    let space = space(parameters, &[]).unwrap();
    let mut stream = Stream::new(1, "test", 0);
    for _ in 0..300 {
        let x = space.sample(&mut stream);
        let values = space.decode(&x);
        assert_eq!(values.contains_key("twice"), values["solver"] == Value::Text("b".into()));
        assert!(values["gap"].to_string().len() <= 4, "{values:?}");
        let (again, inside) = space.locate(&values).unwrap();
        assert!(inside && x.iter().zip(again).all(|(a, b)| (a - b).abs() < 1e-12), "{values:?}");
    }
}

#[test]
fn every_level_is_listed_once() {
    let step = Parameter::new("x", Kind::Real { min: 0.0, max: 0.7, log: false, step: Some(0.1) });
    for (parameter, expected) in [(step, "0 0.1 0.2 0.3 0.4 0.5 0.6 0.7"), (integer("x", 3, 7, true), "3 4 5 6 7")] {
        let space = space(vec![parameter], &[]).unwrap();
        let number = |x: Vec<f64>| space.decode(&x)["x"].as_f64().unwrap().to_string();
        assert_eq!(space.listing().unwrap().map(number).collect::<Vec<_>>().join(" "), expected);
    }
}

#[test]
fn mixtures_are_uniform() {
    let parts = ["p", "q", "r", "s"].map(String::from).to_vec();
    let space = space(vec![Parameter::new("m", Kind::Simplex { parts, total: 1.0 })], &[]).unwrap();
    let drawn = samples(&space, 4000);
    for part in 0..4 {
        // A part of a uniform mixture of four exceeds a half with probability 1/8.
        let large = drawn.iter().filter(|v| v[part].as_f64().unwrap() > 0.5).count();
        assert!((430..570).contains(&large), "part {part}: {large}");
    }
}

#[test]
fn a_sliver_of_the_cube_is_found_and_explored() {
    let names: Vec<String> = (0..20).map(|index| format!("x{index}")).collect();
    let total = names.join(" + ");
    let reals = names.iter().map(|name| real(name, 0.0, 1.0)).collect();
    let space = space(reals, &[&format!("{total} <= 1 and {total} >= 0.5")]).unwrap();
    let drawn = samples(&space, 10);
    assert!(drawn.iter().all(|values| (0.5..=1.0).contains(&sum(values))));
    assert!(drawn.windows(2).all(|pair| pair[0] != pair[1]));
}

#[test]
fn equalities_remove_axes_and_always_hold() {
    let reals = ["a", "b", "c"].map(|name| real(name, 0.0, 1.0)).to_vec();
    let plane = space(reals, &["a + b + c == 1", "a == 2 * b"]).unwrap();
    assert_eq!(plane.dimensions(), 1);
    for values in samples(&plane, 50) {
        assert!((sum(&values) - 1.0).abs() < 1e-9 && plane.contains(&values));
        assert!((values[0].as_f64().unwrap() - 2.0 * values[1].as_f64().unwrap()).abs() < 1e-9);
    }
    let integers = ["a", "b", "c"].map(|name| integer(name, 1, 10, false)).to_vec();
    let lattice = space(integers, &["a + b + c == 6"]).unwrap();
    assert_eq!(lattice.listing().unwrap().count(), 10);
}

#[test]
fn impossible_spaces_are_refused_with_their_culprit() {
    let refusal = |known| space(vec![real("a", 0.0, 1.0), real("b", 0.0, 1.0)], &[known]).unwrap_err();
    assert_eq!(refusal("a + b > 3").culprit, Culprit::Constraints(vec!["a + b > 3".into()]));
    assert!(refusal("a * b == 0.5").message.contains("linear"));
    assert!(refusal("abs(a - 0.01) + b == 1").message.contains("linear"));
    let mut looped = real("a", 0.0, 1.0);
    looped.when = Some(Expr::parse("a > 0.5").unwrap());
    assert!(space(vec![looped], &[]).unwrap_err().message.contains("cycle"));
}

#[test]
fn a_value_beyond_narrowed_bounds_is_located_outside() {
    let space = space(vec![real("a", 0.0, 1.0)], &[]).unwrap();
    let values = Parameters::from([("a".to_string(), Value::Real(1.5))]);
    assert_eq!(space.locate(&values), Some((vec![1.5], false)));
}

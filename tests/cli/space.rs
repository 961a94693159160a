//! The program gets only values that the config allows, and none twice.

use serde_json::json;

use crate::harness::{Lab, distinct, printing};

#[test]
fn no_integer_is_run_twice() {
    let lab = Lab::with_sim("[parameters]\nx = { type = 'int', min = 1, max = 100 }", &printing(&["x"], "(x - 37)^2"));
    assert_eq!(lab.run("--evaluations 60 --json").json()["parameters"]["x"], 37);
    assert_eq!(distinct(&lab.column("/parameters")), 60);
}

#[test]
fn a_finite_space_is_used_up_and_says_so() {
    for (declared, values) in [
        ("a = { choices = [6, 7] }\nb = { choices = [1, 2] }", "--a=6 --b=1,--a=6 --b=2,--a=7 --b=1,--a=7 --b=2"),
        ("n = { type = 'int', min = 3, max = 7, log = true }", "--n=3,--n=4,--n=5,--n=6,--n=7"),
        ("g = { min = 0, max = 0.7, step = 0.1 }", "--g=0,--g=0.1,--g=0.2,--g=0.3,--g=0.4,--g=0.5,--g=0.6,--g=0.7"),
        ("a = { min = 2, max = 2 }\nb = { choices = ['only'] }\ng = 9.81", "--a=2 --b=only --g=9.81"),
        (
            "v = { type = 'bool' }\nn = { choices = [1, 2], when = 'v' }\nm = { formula = 'n * 64' }",
            ",--v --n=1 --m=64,--v --n=2 --m=128",
        ),
    ] {
        let lab = Lab::with_sim(&format!("[parameters]\n{declared}"), "echo \"$*\" >> calls; echo $BOPT_TRIAL");
        lab.run("--evaluations 10").succeeds().says("every point of the space");
        assert_eq!(lab.shell("LC_ALL=C sort calls | paste -sd, -").stdout.trim_end(), values);
        assert_eq!(lab.history()["stopped"], "exhausted");
    }
}

#[test]
fn running_trials_differ_too() {
    let declared: String =
        ["a", "b", "c"].map(|name| format!("{name} = {{ type = 'int', min = 1, max = 7 }}\n")).concat();
    let lab = Lab::with_sim(
        &format!("[parameters]\n{declared}"),
        &format!("sleep 0.03; {}", printing(&["a", "b", "c"], "a + b + c")),
    );
    lab.run("--evaluations 40 --workers 4").succeeds();
    assert_eq!(distinct(&lab.column("/parameters")), 40);
}

#[test]
fn an_optimum_in_a_corner_is_run_once_and_nothing_lies_outside() {
    let config = "[parameters]\nx = { min = -3.07596, max = 0.32121 }\ny = { min = 1e-4, max = 0.2, log = true }";
    let lab = Lab::with_sim(config, &printing(&["x", "y"], "log(y) - x"));
    assert_eq!(lab.run("--evaluations 25 --json").json()["parameters"], json!({"x": 0.32121, "y": 1e-4}));
    assert_eq!(distinct(&lab.column("/parameters")), 25);
    assert!(lab.numbers("/parameters/x").iter().all(|x| (-3.07596..=0.32121).contains(x)));
    assert!(lab.numbers("/parameters/y").iter().all(|y| (1e-4..=0.2).contains(y)));
}

#[test]
fn a_known_constraint_holds_after_rounding_even_with_names_of_builtins() {
    let declared: String =
        ["e", "pi", "min"].map(|name| format!("{name} = {{ type = 'int', min = 1, max = 10 }}\n")).concat();
    let config =
        format!("[parameters]\n{declared}[objective]\nmaximize = 'value'\n[constraints]\nsum = 'e + pi + min <= 10'");
    let lab = Lab::with_sim(&config, "echo $((BOPT_PARAM_E * BOPT_PARAM_PI * BOPT_PARAM_MIN))");
    assert_eq!(lab.run("--evaluations 40 --json").json()["value"], 36.0);
    assert!(
        lab.column("/parameters").iter().all(|p| p
            .as_object()
            .unwrap()
            .values()
            .map(|n| n.as_i64().unwrap())
            .sum::<i64>()
            <= 10)
    );
}

#[test]
fn reals_obey_their_sum_from_the_first_trial_and_a_simplex_adds_up() {
    let declared: String = ["a", "b", "c", "d"].map(|name| format!("{name} = {{ min = 0, max = 1 }}\n")).concat();
    let config = format!(
        "[parameters]\n{declared}mix = {{ type = 'simplex', parts = ['p', 'q', 'r'], total = 2 }}\n[constraints]\nsum = 'a + b + c + d <= 1'"
    );
    let lab = Lab::with_sim(&config, &printing(&["a", "b", "p"], "-a - b - p"));
    lab.run("--evaluations 20").succeeds();
    for values in lab.column("/parameters") {
        let sum = |names: &[&str]| names.iter().map(|name| values[name].as_f64().unwrap()).sum::<f64>();
        assert!(sum(&["a", "b", "c", "d"]) <= 1.0 && (sum(&["p", "q", "r"]) - 2.0).abs() < 1e-12, "{values}");
    }
}

#[test]
fn two_inequalities_make_an_equality_and_a_simplex_has_at_most_so_many_parts() {
    let config = "[parameters]\nx = { min = 0, max = 1 }\ny = { min = 0, max = 1 }
        blend = { type = 'simplex', parts = ['a', 'b', 'c', 'd'], most = 2 }
        [constraints]\nlow = 'x + y >= 0.8'\nhigh = 'x + y <= 0.8'";
    let lab = Lab::with_sim(config, &printing(&["x", "b", "d"], "(x - 0.3)^2 + (b - 0.4)^2 + (d - 0.6)^2"));
    assert!(lab.run("--evaluations 50 --json").json()["value"].as_f64().unwrap() < 1e-4);
    for values in lab.column("/parameters") {
        let [x, y, parts @ ..] = ["x", "y", "a", "b", "c", "d"].map(|name| values[name].as_f64().unwrap());
        assert!((x + y - 0.8).abs() < 1e-9 && parts.iter().filter(|part| **part > 0.0).count() <= 2, "{values}");
    }
}

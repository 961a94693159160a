//! Telling bopt more, or the same in other words, must not make the answer worse.

use serde_json::{Value as Json, json};

use crate::served::{Dice, number, study};

const PLANE: &str = "parameters.x = { min = -2, max = 3 }\nparameters.y = { min = -2, max = 3 }\n";

/// Several dips, of which the deepest is 0.
fn ripples(values: &Json) -> f64 {
    let (x, y) = (number(values, "x") - 1.7, number(values, "y") + 0.6);
    0.3 * (x * x + y * y) + 1.0 - (2.5 * x).cos() * (2.0 * y).cos()
}

#[test]
fn another_spelling_of_the_same_problem_gets_the_same_trials() {
    let program =
        |values: &Json| json!({"loss": ripples(values), "gain": -ripples(values), "load": number(values, "x")});
    let plain = study(&format!("{PLANE}objective.minimize = 'loss'"), 1, 45, program);
    assert!(plain.best["value"].as_f64().unwrap() < 1e-6, "{}", plain.best);
    for spelling in [
        "objective.minimize = 'abs(loss)'",
        "objective.maximize = 'gain'",
        "objective.minimize = 'loss'\nconstraints.slack = 'load <= 1000'",
        "objective.minimize = 'loss'\nstrategy.repeats = 1",
        "objective.minimize = 'loss'\nprune.step = 'epoch'",
    ] {
        assert_eq!(study(&format!("{PLANE}{spelling}"), 1, 45, program).points, plain.points, "{spelling}");
    }
}

#[test]
fn two_objectives_that_agree_are_polished_like_one() {
    let program = |values: &Json| json!({"loss": ripples(values), "double": 2.0 * ripples(values)});
    let found = study(&format!("{PLANE}objective.minimize = ['loss', 'double']"), 1, 60, program);
    assert!(ripples(&found.best["parameters"]) < 1e-6, "{}", found.best);
}

/// The forces in four bars under each of three loads. Each bar's area must be at least its greatest force.
const FORCES: [[f64; 4]; 3] = [[3.0, 1.0, 2.0, 0.5], [1.0, 4.0, 2.5, 0.7], [0.5, 0.5, 0.5, 0.3]];
const BARS: [&str; 4] = ["a", "b", "c", "d"];
const LIGHTEST: f64 = 3.0 + 4.0 + 2.5 + 0.7;

fn truss(values: &Json, cases: &[[f64; 4]]) -> Json {
    let mut outputs = json!({"mass": BARS.iter().map(|bar| number(values, bar)).sum::<f64>()});
    for (index, bar) in BARS.iter().enumerate() {
        let force = cases.iter().map(|forces| forces[index]).fold(0.0, f64::max);
        outputs[format!("stress_{bar}")] = json!(force / number(values, bar));
    }
    outputs
}

/// By what share the answer is too heavy. It must hold in all cases.
fn excess(bar: &str, more: &str, budget: usize) -> f64 {
    let lines =
        BARS.map(|name| format!("parameters.{name} = {{ {bar} }}\nconstraints.{name} = 'stress_{name} <= 1'\n"));
    let cases = |values: &Json| values["case"].as_u64().map_or(&FORCES[..], |case| &FORCES[case as usize..][..1]);
    let found = study(&(lines.concat() + more), 1, budget, |values| truss(values, cases(values)));
    let outputs = truss(&found.best["parameters"], &FORCES);
    assert!(BARS.iter().all(|bar| number(&outputs, &format!("stress_{bar}")) <= 1.0), "{more}: {}", found.best);
    number(&outputs, "mass") / LIGHTEST - 1.0
}

#[test]
fn a_design_is_as_light_with_cases_a_formula_or_standard_sizes_as_without() {
    let (bar, printed) = ("min = 0.1, max = 10", "objective.minimize = 'mass'\n");
    assert!(excess(bar, printed, 25) < 1e-3);
    assert!(excess(bar, "objective.minimize = 'a + b + c + d'", 25) < 1e-3);
    // A wrapper would take 75 runs, but the third load never governs.
    assert!(
        excess(bar, &format!("{printed}parameters.case = {{ role = 'instance', choices = [0, 1, 2] }}"), 60) < 1e-3
    );
    assert!(excess("min = 0.1, max = 10, step = 0.1", printed, 25) < 1e-9);
    assert!(excess(bar, &format!("{printed}strategy.name = 'random'"), 200) > 0.1);
}

#[test]
fn the_answer_over_cases_names_the_one_that_governs_each_limit() {
    let lines = BARS.map(|name| {
        format!("parameters.{name} = {{ min = 0.1, max = 10 }}\nconstraints.{name} = 'stress_{name} <= 1'\n")
    });
    let config =
        lines.concat() + "objective.minimize = 'mass'\nparameters.case = { role = 'instance', choices = [0, 1, 2] }";
    let found = study(&config, 2, 40, |values| truss(values, &FORCES[number(values, "case") as usize..][..1]));
    assert_eq!(
        found.best["governing"],
        json!({"a": {"case": 0}, "b": {"case": 1}, "c": {"case": 1}, "d": {"case": 1}})
    );
    assert_eq!(found.best["cases"].as_array().unwrap().len(), 3);
    assert!(found.best["parameters"].get("case").is_none());
    found.lab.bopt("best s.toml").succeeds().prints("governs");
    found.lab.bopt("check s.toml --no-run").succeeds().prints("skip the cases that do not govern");
}

#[test]
fn a_descent_along_a_limit_does_not_settle_for_its_first_choice() {
    let config = format!(
        "{PLANE}parameters.metal.choices = [3, 1, 2, 0]\nparameters.metal.ordered = false\nconstraints.limit = 'load <= 1'"
    );
    let program = |values: &Json| {
        let (x, y) = (number(values, "x"), number(values, "y"));
        json!({"value": (x - 2.0).powi(2) + (y - 1.0).powi(2) + 0.5 * number(values, "metal"), "load": x + y})
    };
    let regrets: Vec<f64> = (0..5).map(|seed| number(&study(&config, seed, 40, program).best, "value") - 2.0).collect();
    assert!(regrets.iter().all(|regret| *regret < 0.01), "{regrets:?}");
}

#[test]
fn a_large_instance_counts_and_is_no_penalty_value() {
    let config =
        "parameters.x = { min = 0, max = 1 }\nparameters.size = { role = 'instance', choices = [1, 2, 1000000] }";
    let program = |values: &Json| {
        let best = if number(values, "size") > 2.0 { 0.8 } else { 0.2 };
        json!({"value": number(values, "size") * (1.0 + (number(values, "x") - best).powi(2))})
    };
    assert!((number(&study(config, 1, 60, program).best["parameters"], "x") - 0.8).abs() < 1e-4);
}

#[test]
fn a_penalty_value_under_noise_is_as_good_as_a_crash() {
    for penalty in [json!({"value": 1e9}), Json::Null] {
        let mut dice = Dice(1);
        let found = study(&format!("{PLANE}objective.noisy = true"), 1, 50, |values| match number(values, "x") {
            2.0.. => penalty.clone(),
            x => json!({"value": (x - 1.5).powi(2) + number(values, "y").powi(2) + 0.02 * dice.normal()}),
        });
        let best = &found.best["parameters"];
        assert!((number(best, "x") - 1.5).hypot(number(best, "y")) < 0.15, "{penalty}: {best}");
    }
}

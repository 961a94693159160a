//! Studies that end by themselves, and programs that print derivatives.

use crate::harness::{Lab, TWO_REALS, printing};

/// Least, at 0, where x = 0.3 and y = 0.6.
const WELL: &str = "1 - exp(-4 * (x - 0.3)^2 - 9 * (y - 0.6)^2 - 3 * (x - 0.3) * (y - 0.6))";

fn lab(tables: &str, value: &str) -> Lab {
    Lab::with_sim(&format!("{TWO_REALS}{tables}"), &printing(&["x", "y"], value))
}

fn best_value(lab: &Lab, options: &str) -> f64 {
    lab.run(&format!("{options} --json")).json()["value"].as_f64().unwrap()
}

#[test]
fn a_regret_rule_ends_the_study_at_the_optimum_in_any_units() {
    for (strategy, unit, reached) in
        [("auto", 1.0, 1e-8), ("auto", 1e6, 1e-8), ("bo", 1.0, 1e-3), ("blossom", 1.0, 1e-10)]
    {
        let lab =
            lab(&format!("[stop]\nregret = {:e}\nevaluations = 150\n", 1e-3 * unit), &format!("{unit} * ({WELL})"));
        assert!(best_value(&lab, &format!("--strategy {strategy}")) < reached * unit, "{strategy}");
        assert_eq!(lab.history()["stopped"], "regret", "{strategy}");
    }
}

#[test]
fn an_improvement_rule_ends_it_too_and_a_looser_one_sooner() {
    let trials = |limit: f64| {
        let lab = lab(&format!("[stop]\nimprovement = {limit:e}\nevaluations = 150\n"), "sin(9 * x) * cos(7 * y) + x");
        lab.run("--strategy bo").succeeds();
        assert_eq!(lab.history()["stopped"], "improvement");
        lab.trials().len()
    };
    assert!(trials(1e-1) < trials(1e-3));
}

#[test]
fn blossom_polishes_a_minimum_on_a_bound() {
    let lab = lab("[stop]\nregret = 1e-3\nevaluations = 150\n", "exp(x) + (y - 0.6)^2 - 1");
    assert!(best_value(&lab, "--strategy blossom") < 1e-10);
    assert_eq!(lab.history()["stopped"], "regret");
}

#[test]
fn blossom_resumes_exactly_from_inside_its_last_phase() {
    let rule = "[stop]\nregret = 1e-3\n[strategy]\nname = 'blossom'\n";
    let (whole, broken) = (lab(rule, WELL), lab(rule, WELL));
    whole.run("--evaluations 150").succeeds();
    let first = whole.column("/source").iter().position(|source| source == "quasi-newton").unwrap();
    broken.run(&format!("--evaluations {}", first + 3)).succeeds();
    broken.bopt("resume s.toml --evaluations 150").succeeds();
    assert_eq!(whole.column("/parameters"), broken.column("/parameters"));
}

#[test]
fn blossom_says_where_it_cannot_work() {
    lab("z = { type = 'int', min = 1, max = 5 }\n", WELL).run("--strategy blossom").exits(2).says("plain real ranges");
    lab("[objective]\nnoisy = true\n", WELL).run("--strategy blossom").exits(2).says("without noise");
    let noisy = Lab::with_sim(TWO_REALS, "echo $((BOPT_SEED % 1000))");
    noisy.run("--strategy blossom --evaluations 60").succeeds().says("cannot work under noise");
}

#[test]
fn printed_derivatives_speed_the_search_whatever_the_sign_and_scale() {
    let space = "[parameters]\na = { min = 0.01, max = 100, log = true }\nb = { min = -3, max = 5 }\nc = { min = -3, max = 5 }\n";
    let body = r#"awk -v a=$BOPT_PARAM_A -v b=$BOPT_PARAM_B -v c=$BOPT_PARAM_C 'BEGIN { u = log(a) - 1; v = b - c; w = c - 2
        printf "{\"value\": %.17g, \"slope\": {\"a\": %.17g, \"b\": %.17g, \"c\": %.17g}}\n",
            -u^2 - 5 * v^2 - w^4 - w^2, -2 * u / a, -10 * v, 10 * v - 4 * w^3 - 2 * w }'"#;
    let reached = |more: &str| {
        -best_value(
            &Lab::with_sim(&format!("{space}[objective]\nmaximize = 'value'\n{more}"), body),
            "--evaluations 16",
        )
    };
    assert!(reached("gradient = 'slope'\n") < 1e-2 * reached(""));
}

#[test]
fn a_regret_rule_alone_still_ends_when_nothing_is_feasible() {
    lab("[constraints]\nlow = 'value <= -1'\n[stop]\nregret = 0.01\n", "x + y")
        .run("")
        .exits(1)
        .says("no regret to estimate");
}

#[test]
fn one_result_near_zero_does_not_make_the_rest_penalties() {
    let lab = lab("[stop]\nregret = 1e-3\nevaluations = 100\n", "(x - 0.5)^2 + (y - 0.5)^2 + 1e-33");
    lab.run("").succeeds();
    assert_eq!(lab.history()["stopped"], "regret");
}

#[test]
fn blossom_names_the_rule_that_ended_it() {
    let lab = lab("[stop]\nimprovement = 0.1\nevaluations = 150\n", "sin(9 * x) * cos(7 * y) + x");
    lab.run("--strategy blossom").succeeds();
    assert_eq!(lab.history()["stopped"], "improvement");
}

#[test]
fn blossom_does_not_claim_the_regret_after_a_failure_in_its_last_phase() {
    let rule = "[stop]\nregret = 1e-3\n[strategy]\nname = 'blossom'\n";
    let whole = lab(rule, WELL);
    whole.run("--evaluations 150").succeeds();
    let first = whole.column("/source").iter().position(|source| source == "quasi-newton").unwrap();
    let sim = format!("[ $BOPT_TRIAL = {} ] && exit 1\n{}", first + 2, printing(&["x", "y"], WELL));
    let failing = Lab::with_sim(&format!("{TWO_REALS}{rule}"), &sim);
    let ran = failing.run("--evaluations 150 --json").succeeds().says("going on as `auto`");
    assert!(ran.json()["value"].as_f64().unwrap() < 1e-7);
}

//! Fits to residuals and to measured tables, and objectives that are expressions of outputs.

mod errors;
mod experiments;
mod tables;

use serde_json::{Value as Json, json};

use crate::harness::Lab;

const LINE: &str = "[parameters]\na = { min = -5, max = 5 }\nb = { min = -5, max = 5 }\n";
const DATA: [(f64, f64); 6] = [(0.0, 1.1), (1.0, 2.9), (2.0, 5.2), (3.0, 6.8), (4.0, 9.1), (5.0, 11.2)];

fn awk(body: &str) -> String {
    format!("awk -v a=$BOPT_PARAM_A -v b=$BOPT_PARAM_B 'BEGIN {{ {body} }}'")
}

/// Prints a table of `formula` amid other text, with rows between those of the data.
fn table(formula: &str) -> String {
    awk(&format!(
        r#"print "solver 2.1 starts"; print "t v"; for (t = -0.25; t < 5.5; t += 0.5) printf "%g %.15g\n", t, {formula}; print "done in 3 steps""#
    ))
}

fn write_data(lab: &Lab, offset: f64) {
    let rows = DATA.map(|(t, v)| format!("{t};{:.1}\r\n", v + offset).replace('.', ",")).concat();
    lab.write("data.csv", format!("\u{feff}t;v\r\n{rows}"));
}

fn line_lab(more: &str, sim: &str) -> Lab {
    let lab = Lab::with_sim(&format!("{LINE}[fit]\ndata = 'data.csv'\nx = 't'\n{more}"), sim);
    write_data(&lab, 0.0);
    lab
}

fn assert_near(found: &Json, wanted: f64, tolerance: f64) {
    assert!(found.as_f64().is_some_and(|found| (found - wanted).abs() <= tolerance), "{found} is not {wanted}");
}

/// The intercept and the slope with their standard errors, and their correlation, by the textbook's formulas.
fn regression() -> [f64; 5] {
    let mean = |of: &dyn Fn(f64, f64) -> f64| DATA.iter().map(|&(t, v)| of(t, v)).sum::<f64>() / 6.0;
    let (t_mean, t_square) = (mean(&|t, _| t), mean(&|t, _| t * t));
    let spread = t_square - t_mean * t_mean;
    let slope = mean(&|t, v| (t - t_mean) * v) / spread;
    let intercept = mean(&|t, v| v - slope * t);
    let slope_sd = (mean(&|t, v| (intercept + slope * t - v).powi(2)) / 4.0 / spread).sqrt();
    [intercept, slope, slope_sd * t_square.sqrt(), slope_sd, -t_mean / t_square.sqrt()]
}

#[test]
fn a_line_gets_the_values_and_errors_of_linear_regression_whatever_the_workers() {
    let [a, b, a_sd, b_sd, correlation] = regression();
    for options in ["--evaluations 15", "--evaluations 30 --workers 3"] {
        let lab = line_lab("", &table("a + b * t"));
        lab.bopt("check s.toml -- ./sim").succeeds().prints("6 measurements against 12 simulated rows");
        let best = lab.run(&format!("{options} --json")).json();
        assert_near(&best["parameters"]["a"], a, 1e-4);
        assert_near(&best["parameters"]["b"], b, 1e-4);
        assert_near(&best["uncertainty"]["a"]["sd"], a_sd, 0.01 * a_sd);
        assert_near(&best["uncertainty"]["b"]["sd"], b_sd, 0.01 * b_sd);
        // Student's t with four degrees of freedom.
        assert_near(&best["uncertainty"]["b"]["high"], b + 2.776 * b_sd, 0.03 * b_sd);
        assert_near(&best["uncertainty"]["correlations"]["a"]["b"], correlation, 0.01);
    }
}

#[test]
fn new_data_score_the_stored_trials_again_and_the_fit_follows() {
    let lab = line_lab("", &table("a + b * t"));
    lab.run("--evaluations 12").succeeds();
    write_data(&lab, 2.0);
    let best = lab.run("--evaluations 24 --json").says("scored 12 earlier trials again").json();
    assert_near(&best["parameters"]["a"], regression()[0] + 2.0, 1e-4);
    assert_near(&lab.trials()[0]["outputs"]["squares"], DATA.iter().map(|(_, v)| (v + 2.0).powi(2)).sum(), 1e-9);
}

#[test]
fn parameters_that_the_data_cannot_tell_apart_or_that_sit_on_a_bound_are_named() {
    let lab = line_lab("", &table("(a + b) * t"));
    lab.run("--evaluations 20").succeeds().prints("The data do not determine");
    assert_eq!(lab.bopt("best s.toml --json").json()["uncertainty"]["a"]["sd"], Json::Null);
    line_lab("", &table("a + b * t / 3")).run("--evaluations 20").succeeds().prints("on a bound of `b`");
}

#[test]
fn a_table_that_does_not_match_the_data_fails_its_trial_with_the_reason() {
    for (sim, reason) in [
        (r"printf 't v\n0 1\n3 2\n'", "covers `t` from 0 to 3, but the data have 4"),
        (r"printf 't w\n0 1\n9 2\n'", "no column `v`"),
        (r"printf 't v\n0 1\n2 nan\n9 2\n'", "not a finite number"),
    ] {
        line_lab("", sim).run("--evaluations 1").exits(1).says(reason);
    }
}

#[test]
fn a_long_array_of_residuals_stays_out_of_the_history_and_a_resume_is_exact() {
    let sim = awk(
        r#"printf "{\"r\": [0"; for (t = 0; t < 2; t += 0.0004) printf ",%.12g", a * exp(b * t / 4) - 2 * exp(-t / 2); print "]}""#,
    );
    let [whole, split] = [(); 2].map(|()| Lab::with_sim(&format!("{LINE}[objective]\nresiduals = 'r'"), &sim));
    assert_near(&whole.run("--evaluations 22 --json").json()["parameters"]["b"], -2.0, 1e-4);
    assert!(whole.read("s.bopt/history.json").len() < 30_000);

    split.run("--evaluations 22 --set stop.target=50").succeeds();
    assert!(split.trials().len() < 22);
    split.shell("rm -r s.bopt/trials").succeeds();
    split.run("--evaluations 22").succeeds();
    assert_eq!(whole.column("/parameters"), split.column("/parameters"));
}

#[test]
fn residuals_can_be_told_and_must_keep_their_number() {
    let lab = Lab::new(&format!("{LINE}[objective]\nresiduals = 'r'"));
    lab.bopt("ask s.toml -n 2").succeeds();
    lab.bopt("tell s.toml 1 'r=[3, 4]'").succeeds();
    assert_eq!(lab.bopt("best s.toml --json").json()["value"], json!(25.0));
    lab.bopt("tell s.toml 2 'r=[0, 0, 0]'").says("3 residuals");
    assert_eq!(lab.bopt("best s.toml --json").json()["id"], 1);
}

#[test]
fn a_fit_keeps_a_constraint_and_gets_past_crashes() {
    let sim = format!("[ $((BOPT_TRIAL % 7)) = 2 ] && exit 1\n{}; echo slope=$BOPT_PARAM_B", table("a + b * t"));
    let best = line_lab("[constraints]\nflat = 'slope <= 1.5'", &sim).run("--evaluations 30 --json").json();
    assert_near(&best["parameters"]["b"], 1.5, 1e-3);
    assert_near(&best["parameters"]["a"], DATA.iter().map(|(t, v)| v - 1.5 * t).sum::<f64>() / 6.0, 1e-2);
}

#[test]
fn a_kinked_expression_of_smooth_outputs_is_solved_to_many_digits() {
    let sim = awk(r#"printf "gain=%.15g\nphase=%.15g\n", exp(a / 4) + b / 3, a * b / 5 - b"#);
    let lab = Lab::with_sim(&format!("{LINE}[objective]\nminimize = 'abs(gain - 2) + 3 * abs(phase + 1)'"), &sim);
    assert_near(&lab.run("--evaluations 30 --json").json()["value"], 0.0, 1e-6);
}

#[test]
fn keys_that_would_spoil_the_errors_are_refused() {
    for (key, why) in [("y = ['v', 'V']", "twice"), ("y = 't'", "twice"), ("sigma = 0", "must be above 0")] {
        line_lab(key, "").bopt("check s.toml").exits(2).says(why);
    }
}

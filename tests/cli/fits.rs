//! Fits to residuals and to measured tables, and objectives that are expressions of outputs.

use serde_json::{Value as Json, json};

use crate::harness::{Lab, Ran};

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

/// `check` of a program that prints `table`, against `data`.
fn check(keys: &str, data: &str, table: &str) -> Ran {
    let lab = Lab::with_sim(&format!("{LINE}[fit]\ndata = 'data.csv'\n{keys}"), "cat table.txt");
    lab.write("data.csv", data);
    lab.write("table.txt", table);
    lab.bopt("check s.toml -- ./sim")
}

#[test]
fn each_measurement_meets_its_own_place_in_the_table() {
    for (x, data, table) in [
        ("t", "t,T\n0,300\n1,310\n", "t T\n0 300\n1 312\n"),
        ("t", "t (s);y (mV)\n0,5;1,5\n", "T Y\n0 3\n1 4\n"),
        ("day", "day,q\n28.02.2021,8\n", "day,q\n2021-02-27,9\n2021-03-02,12\n"),
        ("t", "gas,t,y\nB,1,5\nA,1,0\n", "t gas y\n0 a 0\n0 b 4\n2 a 4\n2 b 6\n"),
        ("t", "t,z,y\n1,5,1\n2,5,4\n1,9,7\n2,9,8\n", "t z y\n0 5 0\n0 7 0\n0 9 6\n2 5 2\n2 7 0\n2 9 8\n"),
        ("v", "v,i\n1,1\n2,2\n1,5\n2,8\n", "v i\n0 0\n2 2\n\n0 4\n2 6\n"),
    ] {
        check(&format!("x = '{x}'"), data, table).succeeds().prints("squares = 4\n");
    }
}

#[test]
fn tables_that_could_be_compared_wrongly_are_refused_with_the_cause() {
    for (data, table, cause) in [
        ("t (s),y\n0,1\n1,2\n", "t (ms) y\n0 1\n1000 2\n", "the same unit"),
        ("t,y\n1,5\n", "t y\n0 1\n0 5\n2 1\n2 5\n", "repeats"),
        ("t,y\n2021-03-01,5\n", "t y\n0 1\n2 5\n", "plain numbers"),
        ("t,y\n1700000000,1\n1700007200,2\n", "t y\n1700000000 1\n1700003600 2\n", "the data have 1700007200"),
    ] {
        check("x = 't'", data, table).exits(1).says(cause);
    }
}

#[test]
fn codes_are_named_until_missing_lists_them_and_range_leaves_rows_out() {
    let (data, table) = ("t,y\n0,1\n1,-9999\n2,3\n3,M\n4,8\n9,0\n", "t y\n0 1\n4 5\n");
    check("x = 't'", data, table).exits(2).says("line 5, column `y`: `M`");
    check("x = 't'\nmissing = 'M'", data, table).exits(1).says("missing = [-9999]");
    check("x = 't'\nmissing = [-9999, 'M']\nrange = [0, 4]", data, table).succeeds().prints("squares = 9\n");
    check("x = 't'\nmissing = [-9999, 'M']\nrange = [5, 8]", data, table).exits(2).says("leaves no measurement");
}

#[test]
fn ngspices_pages_and_sweeps_are_read() {
    let circuit = "ladder\nV1 a 0 1\nV2 g 0 1\nR1 a b 1\nR2 b c 1\nR3 c d 1\nR4 d g 1\n\
                   .dc V1 0 1 0.01 V2 0 1 1\n.print dc v(a) v(b) v(c) v(g) v(d)\n.end\n";
    let lab = Lab::with_sim(&format!("{LINE}[fit]\ndata = 'data.csv'\nx = 'v-sweep'"), "ngspice -b ladder.cir");
    lab.write("ladder.cir", circuit);
    lab.write("data.csv", "v-sweep,V(B),V(D)\n0.2,0.15,0.05\n0.8,0.6,0.2\n0.2,0.4,0.8\n0.8,0.85,2.95\n");
    assert_near(&lab.bopt("check s.toml --json -- ./sim").json()["value"], 4.0, 1e-9);
}

//! Several experiments in one fit, and predictions under other conditions.

use serde_json::Value as Json;

use super::{DATA, assert_near, line_lab, regression, table};
use crate::harness::{Lab, source};

const SIM: &str = r#"awk -v a=$BOPT_PARAM_A -v b=$BOPT_PARAM_B -v dose=$BOPT_PARAM_DOSE \
    'BEGIN { print "t v"; for (t = 0; t <= 5; t++) printf "%d %.12g\n", t, a + b * dose * t }'"#;

/// The first two rows of the line are measured at a dose of 2 in half the time, so that all lie on one line again.
fn dosed(offset: &str, data: &str) -> Lab {
    let parameters = format!(
        "a = {{ min = -5, max = 5{offset} }}\nb = {{ min = -5, max = 5 }}\ndose = {{ role = 'instance', choices = [1, 2] }}"
    );
    let lab = Lab::with_sim(&format!("[parameters]\n{parameters}\n[fit]\ndata = '{data}'\nx = 't'"), SIM);
    let rows = |dose: f64, rows: &[(f64, f64)]| {
        rows.iter().map(|(t, v)| format!("{dose:.1},{},{v}\n", t / dose)).collect::<String>()
    };
    let (first, second) = (rows(1.0, &DATA[2..]), rows(2.0, &DATA[..2]));
    lab.write("all.csv", format!("dose,t,v\n{first}{second}"));
    lab.write("1.csv", format!("given,t,v\n{first}"));
    lab.write("2.csv", format!("given,T,V\n{second}"));
    lab
}

/// The half width of the 95% band of the regression line, with Student's t for four degrees of freedom.
fn half_width(t: f64) -> f64 {
    let [_, _, a_sd, b_sd, correlation] = regression();
    2.776 * (a_sd * a_sd + 2.0 * t * correlation * a_sd * b_sd + (t * b_sd).powi(2)).sqrt()
}

fn assert_band(curve: &Json, row: usize, t: f64) {
    let value = regression()[0] + regression()[1] * t;
    assert_near(&curve["mean"][row], value, 1e-3);
    assert_near(&curve["low"][row], value - half_width(t), 0.01 * half_width(t));
    assert_near(&curve["high"][row], value + half_width(t), 0.01 * half_width(t));
}

#[test]
fn experiments_of_unequal_length_join_into_one_regression() {
    let [a, b, a_sd, b_sd, _] = regression();
    for (data, options) in [("all.csv", "--evaluations 30"), ("{dose}.csv", "--evaluations 40 --workers 2")] {
        let best = dosed("", data).run(&format!("{options} --json")).json();
        assert_near(&best["parameters"]["b"], b, 1e-4);
        assert_near(&best["uncertainty"]["a"]["sd"], a_sd, 0.01 * a_sd);
        assert_near(&best["uncertainty"]["b"]["sd"], b_sd, 0.01 * b_sd);
        let second = ((a - DATA[0].1).powi(2) + (a + b - DATA[1].1).powi(2)) / 2.0;
        assert_near(&best["fit"]["experiments"]["2"]["rms"], second.sqrt(), 1e-3);
    }
}

#[test]
fn each_gives_every_experiment_its_own_value() {
    let best = dosed(", each = 'dose'", "all.csv").run("--evaluations 40 --json").json();
    // The common slope of two lines is the sum of their covariances over the sum of their variances.
    let means = |rows: &[(f64, f64)]| {
        rows.iter().fold([0.0; 2], |[t, v], row| [t + row.0, v + row.1]).map(|sum| sum / rows.len() as f64)
    };
    let centred = [&DATA[2..], &DATA[..2]]
        .map(|rows| rows.iter().map(|(t, v)| (t - means(rows)[0], v - means(rows)[1])).collect::<Vec<_>>())
        .concat();
    let spread: f64 = centred.iter().map(|(t, _)| t * t).sum();
    let slope = centred.iter().map(|(t, v)| t * v).sum::<f64>() / spread;
    let variance = centred.iter().map(|(t, v)| (v - slope * t).powi(2)).sum::<f64>() / 3.0;
    assert_near(&best["parameters"]["a.2"], means(&DATA[..2])[1] - 0.5 * slope, 1e-3);
    assert_near(&best["uncertainty"]["b"]["sd"], (variance / spread).sqrt(), 1e-3);
    assert_eq!(best["parameters"]["a"], Json::Null);
}

#[test]
fn an_experiment_without_data_is_refused_and_data_without_an_experiment_are_named() {
    let lab = dosed("", "all.csv");
    lab.write("all.csv", "dose,t,v\n1,0,1\n3,1,2\n");
    lab.bopt("check s.toml").exits(2).says("no data with dose = 2");
    lab.write("all.csv", "dose,t,v\n1,0,1\n2,1,2\n3,1,2\n");
    lab.bopt("check s.toml").succeeds().says("left out 1 row");
    lab.write("all.csv", "t,v\n0,1\n1,2\n");
    lab.bopt("check s.toml").succeeds().says("compared with the same data");
}

#[test]
fn bands_are_those_of_linear_regression_under_a_measured_condition_and_a_new_one() {
    let lab = dosed("", "all.csv");
    lab.run("--evaluations 30").succeeds();
    assert_band(&lab.bopt("predict s.toml dose=2 --json").json()["curves"][0], 4, 8.0);
    assert_band(&lab.bopt("predict s.toml dose=3.5 t=2 --json").says("run 5 times").json()["curves"][0], 0, 7.0);
    assert_eq!(lab.trials().len(), 30);
    lab.script("sim", "exit 3");
    lab.bopt("predict s.toml dose=4").exits(1).says("exit status 3");

    let lab = line_lab("", &table("a + b * t"));
    lab.run("--evaluations 15").succeeds();
    assert_band(&lab.bopt("predict s.toml --json").json()["curves"][0], 0, -0.25);
}

#[test]
fn the_kinetics_example_finds_the_values_that_its_data_were_made_with_and_predicts_another_temperature() {
    let lab = Lab::new("");
    let best = lab.bopt(&format!("run '{}' --dir s.bopt --seed 1 --json", source("configs/kinetics.toml"))).json();
    for (name, truth) in [("k1", 0.2), ("k2", 0.05), ("E1", 60.0), ("E2", 85.0), ("charge.hot", 1.08)] {
        let sd = best["uncertainty"][name]["sd"].as_f64().unwrap();
        assert!(sd < 0.03 * truth, "{best}");
        assert_near(&best["parameters"][name], truth, 3.0 * sd);
    }
    lab.bopt("predict s.bopt run.kelvin=322").exits(2).says("`charge` has a value of its own");
    let curve = &lab.bopt("predict s.bopt run.kelvin=322 charge=1 t=10 --json").json()["curves"][0];
    let truth = (-2.0 * f64::exp(-60.0 / 0.008314 * (1.0 / 322.0 - 1.0 / 330.0))).exp();
    let [low, high] = ["low", "high"].map(|end| curve[end][0].as_f64().unwrap());
    assert!(high - low < 0.03, "{curve}");
    assert_near(&curve["mean"][0], truth, high - low);
}

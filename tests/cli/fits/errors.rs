//! Robust losses, priors, known errors, and the warnings about what the errors assume.

use serde_json::json;

use super::{DATA, LINE, assert_near, awk, line_lab, regression, table};
use crate::harness::Lab;

/// Sums over the rows of the data: of 1, t, t², v and t v.
fn sums() -> [f64; 5] {
    let sum = |term: fn(f64, f64) -> f64| DATA.iter().map(|&(t, v)| term(t, v)).sum();
    [sum(|_, _| 1.0), sum(|t, _| t), sum(|t, _| t * t), sum(|_, v| v), sum(|t, v| t * v)]
}

/// Thirty points of 1 + 2 t with a scatter of about 0.05, and what `extra` adds to each.
fn long_lab(keys: &str, extra: fn(usize, f64) -> f64) -> Lab {
    let lab = line_lab(keys, &table("a + b * t"));
    let row = |row: usize| {
        let t = row as f64 / 6.0;
        format!("{t},{}\n", 1.0 + 2.0 * t + 0.07 * ((7 * row * row + 1) as f64).sin() + extra(row, t))
    };
    lab.write("data.csv", format!("t,v\n{}", (0..30).map(row).collect::<String>()));
    lab
}

#[test]
fn a_prior_and_a_known_sigma_give_the_posterior_of_linear_regression() {
    let config = "[parameters]\na = { min = -5, max = 5, prior = { mean = 0, sd = 0.25 } }\nb = { min = -5, max = 5 }\n\
                  [fit]\ndata = 'data.csv'\nx = 't'\nsigma = 0.5\nabsolute = true";
    let lab = line_lab("", &table("a + b * t"));
    lab.write("s.toml", config);
    let best = lab.run("--evaluations 15 --json").json();
    let [n, t, tt, v, tv] = sums().map(|sum| sum / 0.25);
    let (n, determinant) = (n + 16.0, (n + 16.0) * tt - t * t);
    assert_near(&best["parameters"]["a"], (tt * v - t * tv) / determinant, 1e-4);
    assert_near(&best["uncertainty"]["a"]["sd"], (tt / determinant).sqrt(), 1e-3);
    let slope = (n * tv - t * v) / determinant;
    assert_near(&best["uncertainty"]["b"]["high"], slope + 1.96 * (n / determinant).sqrt(), 1e-3);
}

#[test]
fn chi_square_r2_and_the_check_outside_the_range_are_those_of_the_line() {
    let lab = line_lab("sigma = 2\nrange = [0, 5]", &table("a + b * t"));
    lab.write("data.csv", format!("t,v\n{}5.2,20\n", DATA.map(|(t, v)| format!("{t},{v}\n")).concat()));
    let fit = &lab.run("--evaluations 15 --json").json()["fit"];
    let ([a, b, ..], [n, _, _, v, _]) = (regression(), sums());
    let squares: f64 = DATA.iter().map(|(t, v)| (a + b * t - v).powi(2)).sum();
    assert_near(&fit["chi_square"], squares / 4.0, 1e-6);
    assert_near(&fit["r2"], 1.0 - squares / DATA.iter().map(|(_, y)| (y - v / n).powi(2)).sum::<f64>(), 1e-6);
    assert_near(&fit["check"]["rms"], (20.0 - a - 5.2 * b) / 2.0, 1e-3);
    assert_eq!(fit["degrees"], 4);
    lab.bopt("best s.toml").prints("times as much as `sigma` implies").prints("absolute = true");
}

#[test]
fn a_robust_loss_ends_near_the_clean_fit_where_squares_do_not() {
    let clean = long_lab("", |_, _| 0.0).run("--evaluations 12 --json").json();
    let off_by = |keys: &str| {
        let best = long_lab(keys, |row, _| if row % 10 == 3 { 4.0 } else { 0.0 }).run("--evaluations 24 --json").json();
        let number = |best: &serde_json::Value, pointer: &str| best.pointer(pointer).unwrap().as_f64().unwrap();
        let sd = number(&clean, "/uncertainty/a/sd");
        [
            (number(&best, "/parameters/a") - number(&clean, "/parameters/a")).abs() / sd,
            number(&best, "/uncertainty/a/sd") / sd,
        ]
    };
    assert!(off_by("")[0] > 10.0);
    for keys in ["loss = 'huber'\nsigma = 0.05", "loss = 'soft-l1'\nsigma = 0.05", "loss = 'cauchy'"] {
        let [distance, widening] = off_by(keys);
        assert!(distance < 2.0 && (0.8..2.5).contains(&widening), "{keys}: {distance} {widening}");
    }
}

#[test]
fn a_bend_that_the_program_lacks_is_warned_of_and_noise_is_not() {
    let warnings =
        |extra| long_lab("sigma = 0.05", extra).run("--evaluations 12 --json").json()["fit"]["warnings"].clone();
    assert_eq!(warnings(|_, _| 0.0), json!([]));
    let bent = warnings(|_, t| 0.1 * t * t).to_string();
    assert!(bent.contains("`v` follow a pattern") && bent.contains("`sigma` is too small"), "{bent}");
}

#[test]
fn the_errors_stay_as_trials_pile_up_within_the_printed_digits() {
    let lab = line_lab("", &awk(r#"print "t v"; for (t = 0; t < 6; t++) printf "%d %.5g\n", t, a + b * t"#));
    let best = lab.run("--evaluations 70 --json").json();
    assert_near(&best["uncertainty"]["a"]["sd"], regression()[2], 0.03 * regression()[2]);
}

#[test]
fn keys_of_a_fit_that_could_have_no_effect_are_refused() {
    line_lab("absolute = true", "").bopt("check s.toml").exits(2).says("from `sigma`");
    for (parameter, cause) in
        [("prior = { mean = 1, sd = 1 }", "use `likely`"), ("each = 'a'", "must name the parameter with role")]
    {
        Lab::new(&format!("{LINE}c = {{ min = 0, max = 1, {parameter} }}")).bopt("check s.toml").exits(2).says(cause);
    }
}

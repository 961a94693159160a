//! Studies that start from related ones, and `ask` with held parameters.

use serde_json::Value as Json;

use crate::harness::{Lab, TWO_REALS, printing};

/// A narrow well near a corner, which a cold start does not find in a few trials.
const WELL: &str = "-exp(-30 * ((x - 0.85)^2 + (y - 0.1)^2))";

/// A table of a well nearby, in other units, with a parameter that this study lacks.
fn relative(sign: f64) -> String {
    let row = |index: usize| {
        let (x, y) = ((index % 8) as f64 / 7.0, (index / 8) as f64 / 7.0);
        let depth = (-30.0 * ((x - 0.8).powi(2) + (y - 0.15).powi(2))).exp();
        format!("{x},{y},{},{}\n", index % 3, 900.0 - sign * 50.0 * depth)
    };
    format!("x,y,other,value\n{}", (0..64).map(row).collect::<String>())
}

fn lab_with(sign: f64) -> Lab {
    let lab = Lab::with_sim(TWO_REALS, &printing(&["x", "y"], WELL));
    lab.write("old.csv", relative(sign));
    lab
}

fn value(best: &Json) -> f64 {
    best["value"].as_f64().unwrap()
}

#[test]
fn a_relative_leads_to_the_well_and_none_of_its_results_is_this_studys() {
    let lab = lab_with(1.0);
    let best = lab.run("--like old.csv --evaluations 10 --json").says("starting from 64 results").json();
    assert!(value(&best) < -0.97 && value(&lab_with(1.0).run("--evaluations 10 --json").json()) > -0.9, "{best}");
    assert_eq!(lab.trials().len(), 10);
    assert!(lab.bopt("status s.toml --json").json()["like"][0]["agreement"].as_f64().unwrap() > 0.7);
    lab.bopt("report s.toml -o -").succeeds().prints("old.csv");
}

#[test]
fn a_misleading_relative_fades() {
    let lab = lab_with(-1.0);
    assert!(value(&lab.run("--like old.csv --evaluations 50 --json").json()) < -0.999);
    assert!(lab.bopt("status s.toml --json").json()["like"][0]["weight"].as_f64().unwrap() < 0.1);
}

#[test]
fn a_resume_is_exact_after_the_relative_is_gone() {
    let [whole, split] = [1.0; 2].map(lab_with);
    whole.run("--like old.csv --evaluations 14").succeeds();
    split.run("--like old.csv --evaluations 14 --set stop.target=-0.5").succeeds();
    assert!(split.trials().len() < 14);
    split.shell("rm old.csv").succeeds();
    split.run("--like old.csv --evaluations 14").succeeds();
    assert_eq!(whole.column("/parameters"), split.column("/parameters"));
}

#[test]
fn a_changed_program_can_go_on_afresh_with_the_old_study_as_a_relative() {
    let lab = lab_with(1.0);
    lab.run("--like old.csv --evaluations 12").succeeds();
    lab.script("sim", &printing(&["x", "y"], &format!("5 + {WELL}")));
    lab.run("--evaluations 12").says("--fresh --like");
    assert!(value(&lab.run("--fresh --like s.bopt --evaluations 4 --json").json()) < 4.03);
    assert_eq!(lab.trials().len(), 4);
}

#[test]
fn a_relative_that_cannot_serve_is_refused() {
    let lab = lab_with(1.0);
    lab.run("--like none.csv").exits(2).says("none.csv");
    lab.write("strange.csv", "p,q,value\n1,2,3\n");
    lab.run("--like strange.csv").exits(2).says("strange.csv");
    lab.run("--like old.csv --strategy random").exits(2).says("needs a strategy with a model");
}

#[test]
fn ask_holds_a_parameter_and_chooses_the_others_to_suit_it() {
    let lab = Lab::new(&format!("{TWO_REALS}[strategy]\nseed = 1"));
    let row = |index: usize| {
        let (x, y) = ((index % 6) as f64 / 5.0, (index / 6) as f64 / 5.0);
        format!("{x},{y},{}\n", (y - x).powi(2) + x)
    };
    lab.write("all.csv", format!("x,y,value\n{}", (0..36).map(row).collect::<String>()));
    lab.bopt("import s.toml all.csv").succeeds();
    let asked = lab.bopt("ask s.toml x=0.73").json();
    assert!(
        asked["parameters"]["x"] == 0.73 && (asked["parameters"]["y"].as_f64().unwrap() - 0.73).abs() < 0.1,
        "{asked}"
    );
    lab.bopt("ask s.toml x=7").exits(2).says("`x`");
}

//! The configs that ship with bopt.

use serde_json::Value as Json;

use crate::harness::{Lab, source};

fn run_example(lab: &Lab, name: &str, options: &str) -> Json {
    lab.bopt(&format!("run '{}' --dir s.bopt --seed 1 --json {options}", source(&format!("configs/{name}.toml"))))
        .json()
}

#[test]
fn the_filter_meets_its_specification() {
    let lab = Lab::new("");
    let best = run_example(&lab, "filter", "");
    assert_eq!(lab.history()["stopped"], "target");
    assert!(
        best["outputs"]["ripple"].as_f64().unwrap() <= 1.0 && best["outputs"]["rejection"].as_f64().unwrap() >= 36.0
    );
}

#[test]
fn the_network_learns_its_digits_with_some_trainings_cut_short() {
    let lab = Lab::new("");
    // Debian's scikit-learn belongs to Debian's Python, which may not be first on the PATH.
    let python = if lab.shell("python3 -c 'import sklearn'").code == 0 { "python3" } else { "/usr/bin/python3" };
    let best =
        run_example(&lab, "digits", &format!("--evaluations 12 --set 'command.argv=[\"{python}\", \"digits.py\"]'"));
    assert!(best["outputs"]["epoch"] == 40.0 && best["value"].as_f64().unwrap() < 0.2, "{best}");
    assert!(lab.numbers("/outputs/epoch").iter().filter(|epoch| **epoch < 40.0).count() >= 3);
}

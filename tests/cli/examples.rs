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

#[test]
fn the_filter_with_two_objectives_has_the_same_front_in_best_status_export_and_report() {
    let lab = Lab::new("");
    let front = run_example(&lab, "filter-front", "--evaluations 60")["front"].clone();
    let points: Vec<[f64; 2]> = front
        .as_array()
        .unwrap()
        .iter()
        .map(|member| [0, 1].map(|at| member["values"][at].as_f64().unwrap()))
        .collect();
    assert!(points.len() >= 4 && points.iter().any(|[_, rejection]| *rejection > 30.0), "{points:?}");
    assert!(
        points.is_sorted_by(|a, b| a[0] <= b[0] && a[1] <= b[1]),
        "more rejection must cost more ripple: {points:?}"
    );
    assert_eq!(lab.bopt("status s.bopt --json").json()["best"]["front"], front);
    assert_eq!(lab.bopt("export s.bopt").stdout.matches(",true,").count(), points.len());
    lab.bopt("best s.bopt").succeeds().prints(&format!("Pareto front, {} trials", points.len()));
    lab.bopt("report s.bopt -o -").succeeds().prints("A balanced choice from the front");
}

#[test]
fn gcc_makes_smaller_code_and_the_same_again_from_the_printed_flags() {
    let lab = Lab::new("");
    let best = run_example(&lab, "gcc", "--evaluations 40")["value"].as_f64().unwrap();
    let size = |flags: &str| {
        let build = format!("gcc -O2 {flags} '{}' -o w && objcopy -O binary -j .text w c", source("configs/words.c"));
        lab.shell(&format!("{build} && wc -c < c")).succeeds().stdout.trim().parse::<f64>().unwrap()
    };
    assert!(best == size("$(bopt best s.bopt --args)") && best < 0.95 * size(""), "{best}");
}

#[test]
fn the_solver_gains_on_the_test_formulas_what_bopt_says() {
    let lab = Lab::new("");
    let gain = run_example(&lab, "sat", "")["gain"]["mean"].as_f64().unwrap();
    let mean = |flags: &str| {
        let each = format!("for f in '{}'/*; do cadical {flags} \"$f\"; done", source("configs/formulas/test"));
        lab.shell(&format!("{each} | awk '$2 == \"conflicts:\" {{ sum += $3 }} END {{ printf \"%.9g\", sum / 16 }}'"))
            .json()
    };
    let measured = mean("").as_f64().unwrap() - mean("$(bopt best s.bopt --args)").as_f64().unwrap();
    assert!(gain > 0.0 && (gain - measured).abs() < 1e-3, "{gain} {measured}");
}

#[test]
fn zstd_is_measured_in_bytes_and_processor_time() {
    let lab = Lab::new("");
    let best = run_example(&lab, "zstd", "--evaluations 12");
    let bytes = lab.shell("zstd $(bopt best s.bopt --args) --stdout /bin/bash | wc -c").json();
    assert_eq!(bytes.as_f64(), best["value"].as_f64());
    assert!(best["outputs"]["cpu_seconds"].as_f64().unwrap() > 0.0);
}

#[test]
fn redis_is_started_and_ended_for_each_trial() {
    let lab = Lab::new("");
    assert!(run_example(&lab, "redis", "--evaluations 4")["value"].as_f64().unwrap() > 10.0);
    assert_eq!(lab.column("/state"), ["done"; 4]);
    assert!(lab.read("s.bopt/trials/0004/service.log").contains("ready to exit"));
}

#[test]
fn the_diode_fit_finds_the_values_that_its_data_were_made_with() {
    let best = run_example(&Lab::new(""), "diode", "");
    for (name, truth) in [("IS", 4e-9), ("N", 1.8), ("RS", 0.7)] {
        let [value, sd] =
            [&best["parameters"][name], &best["uncertainty"][name]["sd"]].map(|own| own.as_f64().unwrap());
        assert!((value - truth).abs() < 3.0 * sd && sd < 0.05 * truth, "{best}");
    }
}

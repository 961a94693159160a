//! Results that break other optimizers: missing, constant, huge, noisy and infeasible ones.

use crate::harness::{Lab, ONE_REAL, TWO_REALS, distinct, printing};

const BOWL: &str = "(x - 0.3)^2 + 3 * (y - 0.6)^2";

fn best_value(lab: &Lab, evaluations: usize) -> f64 {
    lab.run(&format!("--evaluations {evaluations} --json")).json()["value"].as_f64().unwrap()
}

/// A script that exits 1 where an awk condition holds.
fn crashing(condition: &str, value: &str) -> String {
    format!("[ \"$({})\" = 1 ] && exit 1\n{}", printing(&["x", "y"], condition), printing(&["x", "y"], value))
}

#[test]
fn results_that_are_no_numbers_are_failures_and_never_the_best() {
    let odd = "case $BOPT_TRIAL in 2) echo nan;; 4) echo inf;; 9) echo -inf;; 11) ;; *)";
    let lab = Lab::with_sim(ONE_REAL, &format!("{odd} {};; esac", printing(&["x"], "(x - 0.3)^2")));
    assert!((0.0..1e-4).contains(&best_value(&lab, 25)));
    let failed: Vec<_> = lab.trials().into_iter().filter(|trial| trial["state"] == "failed").collect();
    assert_eq!(failed.iter().map(|trial| trial["id"].as_u64().unwrap()).collect::<Vec<_>>(), [2, 4, 9, 11]);
    assert!(failed.iter().all(|trial| trial["reason"].is_string()));
}

#[test]
fn an_optimum_on_the_edge_of_a_crash_is_approached_from_the_safe_side() {
    let lab = Lab::with_sim(TWO_REALS, &crashing("x + y > 1.2", "-(x + y)"));
    assert!(best_value(&lab, 60) <= -1.15);
    assert!(lab.column("/state")[30..].iter().filter(|state| *state == "done").count() >= 10);
}

#[test]
fn failures_by_chance_do_not_fence_off_the_optimum() {
    let lab =
        Lab::with_sim(TWO_REALS, &format!("[ $((BOPT_SEED % 4)) = 0 ] && exit 1\n{}", printing(&["x", "y"], BOWL)));
    assert!(best_value(&lab, 50) < 1e-8);
    assert!(lab.column("/state").iter().filter(|state| *state == "failed").count() >= 5);
}

#[test]
fn a_run_whose_first_trials_crash_reaches_its_budget() {
    let lab = Lab::with_sim(TWO_REALS, &format!("[ $BOPT_TRIAL -le 3 ] && exit 1\n{}", printing(&["x", "y"], BOWL)));
    assert!(best_value(&lab, 30) < 1e-3);
    assert_eq!(lab.trials().len(), 30);
}

#[test]
fn a_program_that_always_crashes_is_given_up_after_ten_trials() {
    let lab = Lab::with_sim(ONE_REAL, "echo 'no licence left' >&2; exit 3");
    lab.run("").exits(1).says("no licence left").says("trials");
    assert_eq!(lab.trials().len(), 10);
}

#[test]
fn a_huge_penalty_leaves_the_rest_searchable() {
    for penalty in ["1e50", "9999", "1e12 * (1 + y)"] {
        let lab = Lab::with_sim(TWO_REALS, &printing(&["x", "y"], &format!("x > 0.55 ? {penalty} : {BOWL}")));
        assert!(best_value(&lab, 40) < 1e-8, "{penalty}");
    }
}

#[test]
fn a_constant_output_gets_distinct_points_and_a_warning() {
    let lab = Lab::with_sim(TWO_REALS, "echo 2");
    lab.run("--evaluations 40").succeeds().says("never changed");
    assert_eq!(distinct(&lab.column("/parameters")), 40);
}

#[test]
fn one_initial_point_is_enough() {
    let lab = Lab::with_sim(&format!("{TWO_REALS}[strategy]\ninitial = 1\n"), &printing(&["x", "y"], BOWL));
    assert!(best_value(&lab, 30) < 1e-4);
}

#[test]
fn imported_points_on_top_of_each_other_still_give_suggestions() {
    let lab = Lab::with_sim(TWO_REALS, &printing(&["x", "y"], BOWL));
    let row = |index: i32| format!("{},0.5,{}\n", 0.5 + f64::from(index % 150) * 5e-13, f64::from(index % 7) / 10.0);
    lab.write("old.csv", format!("x,y,value\n{}", (0..200).map(row).collect::<String>()));
    lab.bopt("import s.toml old.csv").succeeds();
    lab.bopt("run s.toml --evaluations 5 -- ./sim").succeeds();
    assert!(lab.column("/state").iter().all(|state| state == "done"));
    assert!(distinct(&lab.column("/parameters")[200..]) >= 3);
}

#[test]
fn a_model_that_cannot_be_fitted_gives_way_to_a_forest() {
    // Derivatives this large overflow every likelihood.
    let body = format!("echo 'slope.x = 1e300'\n{}", printing(&["x", "y"], BOWL));
    let lab = Lab::with_sim(&format!("{TWO_REALS}[objective]\ngradient = 'slope'\n"), &body);
    assert!(best_value(&lab, 40) < 0.02);
    let sources: std::collections::BTreeSet<String> =
        lab.column("/source")[5..].iter().map(ToString::to_string).collect();
    assert!(sources.iter().eq(["\"forest\"", "\"space-filling\""]), "{sources:?}");
}

#[test]
fn units_and_offsets_do_not_change_the_search() {
    for (unit, offset, width) in [(1e-60, 0.0, 1e9), (1e80, 0.0, 1e-9), (1.0, 1e6, 1.0)] {
        let config = format!("[parameters]\nx = {{ min = 0, max = {width:e} }}\ny = {{ min = 0, max = 1 }}\n");
        let value = format!("{unit:e} * ({}) + {offset:e}", BOWL.replace('x', &format!("x / {width:e}")));
        let lab = Lab::with_sim(&config, &printing(&["x", "y"], &value));
        assert!((best_value(&lab, 30) - offset) / unit < 1e-7, "{unit} {offset} {width}");
    }
}

#[test]
fn the_best_obeys_a_learned_constraint_or_the_nearest_miss_is_named() {
    let lab = |limit: f64| {
        let config = format!("{ONE_REAL}[objective]\nmaximize = 'x'\n[constraints]\nsmall = 'c <= {limit}'\n");
        Lab::with_sim(&config, "echo \"c = $BOPT_PARAM_X\"")
    };
    assert!((0.149_999..=0.15).contains(&best_value(&lab(0.15), 25)));
    lab(-1.0).run("--evaluations 15").exits(1).says("nearest");
}

#[test]
fn the_global_search_does_not_break_a_constraint_at_one_place_again_and_again() {
    let returns = |seed: u32| {
        let lab = Lab::with_function("gramacy");
        lab.bopt(&format!("run s.toml --seed {seed} --evaluations 70 -- bopt function gramacy")).succeeds();
        let (xs, ys, margins) =
            (lab.numbers("/parameters/x0"), lab.numbers("/parameters/x1"), lab.numbers("/outputs/c1"));
        let sources = lab.column("/source");
        let broken: Vec<usize> = (0..70).filter(|&trial| sources[trial] == "global" && margins[trial] > 0.01).collect();
        let is_twin = |a: usize, b: usize| (xs[a] - xs[b]).hypot(ys[a] - ys[b]) < 1e-3;
        broken.iter().filter(|&&trial| broken.iter().any(|&earlier| earlier < trial && is_twin(earlier, trial))).count()
    };
    let returns: usize = (1..=4).map(returns).sum();
    assert!(returns <= 4, "{returns}");
}

#[test]
fn a_known_constraint_is_followed_to_the_optimum_on_its_edge() {
    let config = format!("{TWO_REALS}[constraints]\ndisc = 'x^2 + y^2 <= 0.5'\n");
    let lab = Lab::with_sim(&config, &printing(&["x", "y"], "-x - y"));
    assert!((-1.0..-0.999_999).contains(&best_value(&lab, 30)));
}

fn noisy_parabola(more: &str) -> Lab {
    let noise = "10 * sqrt(-2 * log(1 - rand())) * cos(6.283185 * rand())";
    let body =
        format!("awk -v x=$BOPT_PARAM_X -v seed=$BOPT_SEED 'BEGIN {{ srand(seed % 2^31); print x^2 + {noise} }}'");
    Lab::with_sim(&format!("[parameters]\nx = {{ min = -10, max = 10 }}\n{more}"), &body)
}

#[test]
fn noise_is_found_and_the_model_recommends_with_an_interval() {
    let lab = noisy_parabola("");
    lab.run("--evaluations 60").succeeds();
    lab.bopt("best s.toml").succeeds().prints("Luckiest").prints("95%");
    let best = lab.bopt("best s.toml --json").json();
    let (x, predicted) = (best["parameters"]["x"].as_f64().unwrap(), &best["predicted"]);
    let (mean, sd) = (predicted["mean"].as_f64().unwrap(), predicted["sd"].as_f64().unwrap());
    assert!(x.abs() < 2.5 && sd < 5.0 && (mean - x * x).abs() < 4.0 * sd, "{best}");
}

#[test]
fn repeats_run_each_point_again_and_confirm_ends_on_the_finalists() {
    let lab = noisy_parabola("[objective]\nnoise = 10\n[strategy]\nrepeats = 2\nconfirm = 4\n");
    lab.run("--evaluations 24").succeeds();
    let points = lab.column("/parameters");
    assert!(points[..20].chunks(2).all(|pair| pair[0] == pair[1]));
    assert!(points[20..].iter().all(|point| points[..20].contains(point)));
    assert!(lab.column("/source")[20..].iter().all(|source| source == "confirm"));
}

#[test]
fn predict_matches_the_function_between_trials() {
    let lab =
        Lab::with_sim(&format!("{ONE_REAL}[objective]\nmaximize = 'value'\n"), &printing(&["x"], "100 + sin(5 * x)"));
    lab.run("--evaluations 15 --strategy sobol").succeeds();
    let predicted = lab.bopt("predict s.toml x=0.42 --json").json();
    let number = |key: &str| predicted[key].as_f64().or(predicted["predicted"][key].as_f64()).unwrap();
    assert!((number("mean") - 100.0 - 2.1f64.sin()).abs() < 0.01 && number("sd") < 0.05, "{predicted}");
}

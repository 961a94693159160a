//! The default strategy on the shapes that defeat a plain GP.

use super::{SQUARE, at, from, lowest, run};
use crate::config::Config;
use crate::study::Study;

#[test]
fn a_flat_landscape_is_filled_until_a_small_box_is_found_and_then_searched() {
    for noise in [0.0, 0.02] {
        let trials = run(SQUARE, 60, |at| {
            let (x, y) = (at("x") - 0.87, at("y") - 0.13);
            let is_inside = x.abs() < 0.12 && y.abs() < 0.12;
            vec![("value", noise * at("~") + if is_inside { 10.0 * (x * x + y * y) } else { 1.0 })]
        });
        let inside = trials.iter().filter(|trial| trial.outputs["value"] < 0.5).count();
        assert!(inside >= 12 && !from(&trials, "space-filling").is_empty(), "{noise}: {inside}");
    }
}

#[test]
fn a_step_is_not_polished() {
    let trials = run(SQUARE, 50, |at| vec![("value", (12.0 * (at("x") - 0.3).hypot(at("y") - 0.8)).floor())]);
    let apart = |a, b| (at(a, "x") - at(b, "x")).hypot(at(a, "y") - at(b, "y"));
    let crowded = (20..50).filter(|&new| (0..new).any(|old| apart(&trials[old], &trials[new]) < 0.01)).count();
    assert!(lowest(&trials[..25]) == 0.0 && crowded <= 3, "{crowded}");
}

#[test]
fn integers_move_with_the_reals_along_a_valley() {
    let config =
        "parameters = { n = { type = 'int', min = 1, max = 40 }, x = { min = 0, max = 1 }, y = { min = 0, max = 1 } }";
    let trials = run(config, 70, |at| {
        let n = at("n") / 40.0;
        vec![("value", 20.0 * (at("x") - n).powi(2) + (n - 0.7).powi(2) + (at("y") - 0.2).powi(2))]
    });
    assert!(lowest(&trials) < 1e-7);
}

#[test]
fn thirty_coupled_parameters_all_descend() {
    let config: String = (0..30).map(|axis| format!("parameters.x{axis} = {{ min = 0, max = 1 }}\n")).collect();
    let trials = run(&config, 190, |at| {
        let x: Vec<f64> = (0..30).map(|axis| at(&format!("x{axis}")) - 0.3 - 0.4 * (axis % 3) as f64 / 2.0).collect();
        vec![("value", x.windows(2).map(|pair| pair[0] * pair[0] + (pair[1] + 0.3 * pair[0]).powi(2)).sum())]
    });
    assert!(lowest(&trials) < 0.01 * trials[0].outputs["value"]);
}

#[test]
fn a_choice_and_a_range_that_an_edit_adds_are_tried_soon() {
    let folder = tempfile::tempdir().unwrap();
    let go_on = |choices: &str, most: f64, trials: usize| {
        let text = format!("strategy.seed = 1\n[parameters]\nc.choices = {choices}\nx = {{ min = 0, max = {most} }}");
        let mut study = Study::open(Config::parse(&text).unwrap(), folder.path()).unwrap();
        let mut step = |_| {
            let trial = study.ask().unwrap().unwrap();
            let x = at(&trial, "x");
            study.tell(trial.id, [("value", (x - 0.3).powi(2))]).unwrap();
            (trial.parameters["c"].to_string(), x)
        };
        (0..trials).map(&mut step).collect::<Vec<_>>()
    };
    go_on("['a', 'b']", 1.0, 30);
    let later = go_on("['a', 'b', 'c']", 2.0, 7);
    assert!(later.iter().any(|(c, _)| c == "c") && later.iter().any(|(_, x)| *x > 1.0), "{later:?}");
}

#[test]
fn a_narrow_valley_stops_at_its_optimum_however_it_is_turned() {
    for (name, angle) in [("auto", 0.0), ("auto", 0.785), ("blossom", 0.0), ("blossom", 0.785)] {
        let (sin, cos) = f64::sin_cos(angle);
        let trials = run(&format!("{SQUARE}stop.regret = 1e-2\nstrategy.name = '{name}'"), 120, |at| {
            let (x, y) = (2.0 * (at("x") - 0.6), 2.0 * (at("y") - 0.45));
            vec![("value", (1000.0 * (cos * x + sin * y).powi(2) + (cos * y - sin * x).powi(2)).ln_1p())]
        });
        assert!(trials.len() < 80 && lowest(&trials) < 1e-5, "{name} at {angle}: {}", trials.len());
    }
}

#[test]
fn of_two_sources_at_one_price_the_less_biased_gets_most_trials_in_either_order() {
    for (good, bad) in [(1.0, 2.0), (2.0, 1.0)] {
        let source = "{ s = { choices = [0, 1, 2], ordered = false, role = 'fidelity', target = 0 }, x";
        let trials = run(&format!("{}objective.cost = 'cost'", SQUARE.replacen("{ x", source, 1)), 70, |at| {
            let (x, y, s) = (at("x"), at("y"), at("s"));
            let bias = if s == good { 0.001 * x } else { f64::from(s == bad) * (7.0 * x + 5.0 * y).sin() };
            vec![
                ("value", (5.0 * x).sin() * (4.0 * y).cos() + x * y + bias),
                ("cost", if s == 0.0 { 10.0 } else { 1.0 }),
            ]
        });
        let count = |source: f64| trials.iter().filter(|trial| at(trial, "s") == source).count();
        assert!(count(good) >= 2 * count(bad) && count(good) > 15, "{} {}", count(good), count(bad));
    }
}

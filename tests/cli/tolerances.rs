//! Designs under tolerances and uncertain loads, held against closed forms and Monte Carlo.

use serde_json::{Value as Json, json};

use crate::harness::{Lab, source};
use crate::served::{Dice, number, study};

const BAR: &str = "parameters.width = { min = 1, max = 4, tolerance = 0.05 }\nparameters.depth = { min = 1, max = 6, sd = '2%' }\n\
    parameters.load = { role = 'environment', mean = 1000, sd = 100 }\nobjective.minimize = 'mass'\n\
    constraints.strong = { holds = 'stress <= 400', probability = 0.99 }\n";

/// Bending and shear, so that no logarithm makes the stress linear.
fn bar(values: &Json) -> Json {
    let (width, depth, load) = (number(values, "width"), number(values, "depth"), number(values, "load"));
    json!({"mass": width * depth + depth * depth / 4.0, "stress": (6.0 * load / depth).hypot(load) / (width * depth)})
}

fn failures_of_bar(design: &Json) -> f64 {
    let mut dice = Dice(7);
    let mut fails = || {
        let width = number(design, "width") + 0.05 * (2.0 * dice.uniform() - 1.0);
        let (depth, load) = (number(design, "depth") * (1.0 + 0.02 * dice.normal()), 1000.0 + 100.0 * dice.normal());
        (6.0 * load / depth).hypot(load) / (width * depth) > 400.0
    };
    (0..1_000_000).filter(|_| fails()).count() as f64 / 1e6
}

#[test]
fn the_answer_is_as_reliable_as_it_says_and_no_more_than_it_must_be() {
    let mut true_intervals = 0;
    for seed in 0..8 {
        let found = study(BAR, seed, 30, bar);
        let (stated, failures) = (&found.best["reliability"]["strong"], failures_of_bar(&found.best["parameters"]));
        assert!(
            (0.006..0.012).contains(&failures) && number(stated, "high") - number(stated, "low") < 0.01,
            "{failures} {}",
            found.best
        );
        true_intervals += usize::from((number(stated, "low")..=number(stated, "high")).contains(&(1.0 - failures)));
        assert!(stated["drivers"]["load"].as_f64() > Some(0.5) && found.best["parameters"].get("load").is_none());
    }
    assert!(true_intervals >= 7);
    let by_chance = study(&format!("{BAR}strategy.name = 'random'"), 1, 30, bar).best;
    assert!(failures_of_bar(&by_chance["parameters"]) < 0.006);
}

#[test]
fn a_tolerance_moves_the_answer_from_a_narrow_dip_to_a_wide_one() {
    let program = |values: &Json| {
        let dip = |centre: f64, width: f64| (-((number(values, "x") - centre) / width).powi(2)).exp();
        json!({"value": 2.0 - 1.5 * dip(0.25, 0.05) - dip(0.7, 0.2)})
    };
    let answer = |more: &str| {
        number(
            &study(&format!("parameters.x = {{ min = 0, max = 1, start = 0.25{more} }}"), 1, 40, program).best["parameters"],
            "x",
        )
    };
    assert!((answer("") - 0.25).abs() < 0.005);
    assert!((answer(", tolerance = 0.12") - 0.7).abs() < 0.005);
    assert!((answer(", tolerance = 0.002") - 0.25).abs() < 0.005);
}

#[test]
fn a_constraint_holds_over_the_whole_of_each_range_and_in_each_case() {
    let config = "parameters.t = { min = 1, max = 10, tolerance = '10%' }\nparameters.load = { min = 80, max = 120, role = 'environment' }\n\
        parameters.steel = { choices = [23, 27], role = 'instance' }\nobjective.minimize = 't'\nconstraints.strong = 'use <= 1'";
    let found = study(
        config,
        1,
        30,
        |values| json!({"use": number(values, "load") / number(values, "t") / number(values, "steel")}),
    );
    let least = 120.0 / 0.9 / 23.0;
    assert!((least..least * 1.005).contains(&number(&found.best["parameters"], "t")), "{}", found.best);
}

#[test]
fn a_percentile_of_a_lognormal_load_has_its_closed_form() {
    let config = "parameters.x = { min = 0.1, max = 10 }\nparameters.load = { role = 'environment', mean = 4, sd = 2, log = true }\nobjective.aggregate = 'p95'";
    let found = study(
        config,
        1,
        30,
        |values| json!({"value": number(values, "x") + number(values, "load") / number(values, "x")}),
    );
    let variance = 1.25f64.ln();
    let best = (4.0 * (1.644_854 * variance.sqrt() - variance / 2.0).exp()).sqrt();
    assert!((number(&found.best["parameters"], "x") / best - 1.0).abs() < 0.03, "{}", found.best);
    assert!((number(&found.best["predicted"], "mean") / (2.0 * best) - 1.0).abs() < 0.01, "{}", found.best);
}

#[test]
fn a_crash_counts_as_a_failure_in_service() {
    let config = "parameters.x = { min = 0, max = 1, tolerance = 0.1 }\nobjective.minimize = 'mass'";
    let found = study(config, 1, 50, |values| {
        if number(values, "x") < 0.3 { Json::Null } else { json!({"mass": 1.0 + number(values, "x")}) }
    });
    assert!((0.395..0.42).contains(&number(&found.best["parameters"], "x")), "{}", found.best);
}

#[test]
fn crashes_by_chance_lower_the_stated_reliability() {
    let mut dice = Dice(3);
    let found = study(BAR, 1, 70, |values| if dice.uniform() < 0.2 { Json::Null } else { bar(values) });
    let stated = &found.best["reliability"]["strong"];
    assert!(number(stated, "low") < 0.79 && (0.79..0.95).contains(&number(stated, "high")), "{stated}");
    assert!(found.lab.bopt("best s.toml").succeeds().stdout.starts_with("Not reliable enough"));
}

#[test]
fn a_fixed_design_gets_its_reliability_also_under_one_named_load() {
    let config = BAR.replace("min = 1, max = 4", "choices = [2.2]").replace("min = 1, max = 6", "choices = [3.2]");
    let found = study(&config, 1, 20, bar);
    let failures = failures_of_bar(&found.best["parameters"]);
    assert!(
        (1.0 - number(&found.best["reliability"]["strong"], "probability") - failures).abs() < 0.001,
        "{failures} {}",
        found.best
    );
    // At this load the nominal part is right on its limit, so half of all parts fail.
    let load = 400.0 * 2.2 * 3.2 / (6.0f64 / 3.2).hypot(1.0);
    let held = found.lab.bopt(&format!("predict s.toml load={load} --json")).json();
    assert!((number(&held["constraints"]["strong"], "probability") - 0.5).abs() < 0.05, "{held}");
}

#[test]
fn two_objectives_get_a_front_of_reliable_designs() {
    let config = BAR.replace("'mass'", "['mass', 'depth']");
    let found = study(&config, 1, 50, bar);
    let front = found.best["front"].as_array().unwrap();
    assert!(front.iter().all(|member| failures_of_bar(&member["parameters"]) < 0.013));
    assert!(front.iter().filter(|member| failures_of_bar(&member["parameters"]) > 0.004).count() >= 3, "{front:?}");
}

#[test]
fn real_draws_bear_out_the_yield_of_the_example_amplifier() {
    let lab = Lab::new("");
    lab.shell(&format!("cp '{}'.* .", source("configs/amplifier"))).succeeds();
    let stated = lab.bopt("run amplifier.toml --seed 1 -q --json").json();
    let checked = lab.bopt("verify amplifier.toml -n 400 -q --strict --json").json();
    assert_eq!(stated["parameters"], checked["parameters"]);
    let [stated, checked] = [stated, checked].map(|best| best["reliability"]["specification"].clone());
    assert!(stated["measured"] == false && checked["draws"] == 400 && number(&stated, "probability") >= 0.95);
    assert!((number(&stated, "probability") - number(&checked, "probability")).abs() < 0.035, "{stated} {checked}");
    lab.bopt("report amplifier.toml").succeeds();
    assert!(lab.read("amplifier.bopt/report.html").contains("limit 7.2"));
}

#[test]
fn predict_gives_every_output_and_each_chance_for_a_file_of_points() {
    let config = "parameters.width = { min = 1, max = 4 }\nparameters.depth = { min = 2, max = 6 }\nparameters.load = 1000\n\
        objective.minimize = 'mass'\nconstraints.strong = 'stress <= 400'";
    let lab = study(config, 1, 30, bar).lab;
    lab.write("points.csv", "width;depth;heat\r\n1,5;3,0;1\r\n1,7;3,6;2\r\n");
    let predicted = lab.bopt("predict s.toml --file points.csv --json").says("ignored: `heat`").json();
    for (point, holds) in predicted.as_array().unwrap().iter().zip([false, true]) {
        let stress = number(&bar(&point["parameters"]), "stress");
        assert!((number(&point["outputs"]["stress"], "mean") / stress - 1.0).abs() < 0.05, "{point}");
        assert!((number(&point["constraints"]["strong"], "probability") - f64::from(holds)).abs() < 0.1, "{point}");
    }
    lab.bopt("predict s.toml depth=2").succeeds().prints("stress = ").prints("`strong` holds with a probability of");
    lab.bopt("predict s.toml --file points.csv").succeeds().prints("strong holds");
}

#[test]
fn scatter_that_cannot_be_heeded_is_refused() {
    for (config, complaint) in [
        ("x = { min = 0, max = 1, tolerance = 0.1, sd = 0.1 }", "keep one"),
        ("x = { min = 0, max = 1, tolerance = '120%' }", "a share below 100%"),
        ("x = { choices = ['a', 'b'], tolerance = 1 }", "numeric `choices`"),
        ("x = { mean = 1, sd = 1 }", "role = \"environment\""),
        (
            "x = { min = 0, max = 1 }\n[constraints]\nc = { holds = 'y < 1', probability = 0.9 }",
            "needs something that scatters",
        ),
        (
            "x = { min = 0, max = 1, sd = 1 }\n[constraints]\nc = { holds = 'y < 1', probability = 99 }",
            "at most 0.9999999",
        ),
        ("x = { min = 0, max = 1, sd = 1 }\n[objective]\naggregate = 'p100'", "a percentile between"),
        ("x = { min = 0, max = 1, sd = 1 }\n[strategy]\nname = 'cma-es'", "does not go with tolerances"),
    ] {
        Lab::new(&format!("[parameters]\n{config}")).bopt("check s.toml").exits(2).says(complaint);
    }
}

//! How often what bopt states with confidence is true.

use serde_json::{Value as Json, json};

use crate::harness::Lab;
use crate::served::{Dice, number, study};

const STUDIES: u64 = 30;
/// Of so many 95% intervals, fewer than this hold only once in 300 tries.
const FEWEST_TRUE: usize = 25;
const NOISY: &str = "parameters.x = { min = 0, max = 1, default = 0.9 }\nobjective.noisy = true\n";

/// Each adds noise to a value, and keeps its mean.
type Noise = fn(f64, &mut Dice) -> f64;
const EVEN: Noise = |value, dice| value + 0.7 * dice.normal();
const SKEWED: Noise = |value, dice| value * (0.25 * dice.normal() - 0.25 * 0.25 / 2.0).exp();
const HEAVY: Noise = |value, dice| value + 0.4 * dice.normal() * if dice.uniform() < 0.1 { 6.0 } else { 1.0 };

fn time(values: &Json) -> f64 {
    10.0 + 40.0 * (number(values, "x") - 0.3).powi(2)
}

fn holds(interval: &Json, ends: [&str; 2], truth: f64) -> usize {
    usize::from((interval[ends[0]].as_f64().unwrap()..=interval[ends[1]].as_f64().unwrap()).contains(&truth))
}

fn intervals_hold(noise: Noise) {
    let (defaults, mut held, mut clear) = (time(&json!({"x": 0.9})), [0; 4], 0);
    for seed in 0..STUDIES {
        let mut dice = Dice(seed);
        let found = study(NOISY, seed, 24, |values| json!({"value": noise(time(values), &mut dice)}));
        let (gain, truth) = (&found.best["gain"], time(&found.best["parameters"]));
        held[0] += holds(&found.best["predicted"], ["low", "high"], truth);
        held[1] += holds(gain, ["low", "high"], defaults - truth);
        held[2] += holds(gain, ["share_low", "share_high"], 1.0 - truth / defaults);
        held[3] +=
            holds(&found.lab.bopt("predict s.toml x=0.6 --json").json(), ["low", "high"], time(&json!({"x": 0.6})));
        assert!(number(gain, "share_high") <= 1.0, "{gain}");
        clear += usize::from(gain["clear"] == true);
    }
    // Intervals that were merely wide would show no gain.
    assert!(held.iter().all(|held| *held >= FEWEST_TRUE) && clear >= 10, "{held:?} {clear}");
}

#[test]
fn intervals_hold_under_even_noise() {
    intervals_hold(EVEN);
}

#[test]
fn intervals_hold_under_skewed_noise() {
    intervals_hold(SKEWED);
}

#[test]
fn intervals_hold_under_noise_with_spikes() {
    intervals_hold(HEAVY);
}

#[test]
fn no_gain_is_claimed_where_there_is_none() {
    for (config, budget) in [(NOISY, 20), ("parameters.x = { min = 0, max = 1, default = 0.9 }", 8)] {
        let claims = |&seed: &u64| {
            let mut dice = Dice(seed);
            study(config, seed, budget, |_| json!({"value": EVEN(10.0, &mut dice)})).best["gain"]["clear"] == true
        };
        assert!((0..STUDIES).filter(claims).count() <= 3, "{config}");
    }
}

#[test]
fn verify_reports_its_own_runs_alone_once_the_workload_has_changed() {
    let sim = "awk -v x=$BOPT_PARAM_X -v t=$BOPT_TRIAL -v c=$(cat centre) 'BEGIN { print 10 + 20 * (x - c)^2 + sin(t * t) / 5 }'";
    let lab = Lab::with_sim(NOISY, sim);
    lab.write("centre", "0.3");
    lab.run("--evaluations 40").succeeds().prints("less than the defaults (95% interval");
    assert!(!lab.bopt("verify s.toml -n 4").succeeds().stdout.contains("disagree"));
    lab.write("centre", "0.9");
    lab.bopt("verify s.toml -n 4").succeeds().prints("Keep the defaults").prints("The latest runs disagree");
    assert_eq!(lab.bopt("best s.toml --json").json()["parameters"]["x"], 0.9);
}

#[test]
fn a_test_file_that_the_search_sees_under_another_name_is_refused() {
    let lab = Lab::new(
        "[parameters]\nx = { min = 0, max = 1 }\ncase = { role = 'instance', files = 'a/*', test = 'a/../a/2' }",
    );
    ["a/1", "a/2"].iter().for_each(|name| lab.write(name, ""));
    lab.bopt("check s.toml").exits(2).says("which the search would see too");
}

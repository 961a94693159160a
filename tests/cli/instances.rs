//! Studies over a set of instances.

use serde_json::{Value as Json, json};

use crate::harness::{Lab, distinct, printing};

/// Instance i costs i times a bowl that is least at (0.3, 0.7), and has a taste of its own for x.
const COST: &str = "i * (1 + 8 * (x - 0.3 + (i % 2 - 0.5) / 10)^2 + 8 * (y - 0.7)^2)";

fn config(instances: &str, rest: &str) -> String {
    let reals = "x = { min = 0, max = 1, default = 0.9 }\ny = { min = 0, max = 1, default = 0.2 }";
    format!("[parameters]\n{reals}\ni = {{ role = 'instance', {instances} }}\n{rest}")
}

fn numbered(count: usize) -> String {
    format!("choices = {:?}", (1..=count).collect::<Vec<_>>())
}

fn sim(expression: &str) -> String {
    printing(&["x", "y", "i"], expression)
}

fn number(value: &Json) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

fn costs(values: &Json, count: usize) -> Vec<f64> {
    let (x, y) = (number(&values["x"]), number(&values["y"]));
    let cost = |i: f64| i * (1.0 + 8.0 * (x - 0.3 + (i % 2.0 - 0.5) / 10.0).powi(2) + 8.0 * (y - 0.7).powi(2));
    (1..=count).map(|i| cost(i as f64)).collect()
}

#[test]
fn the_answer_is_near_the_best_and_measured_on_every_instance_whatever_the_workers() {
    for workers in [1, 4] {
        let lab = Lab::with_sim(&config(&numbered(20), ""), &sim(COST));
        let best = lab.run(&format!("--evaluations 240 --workers {workers} --json")).json();
        let mean = |values: &Json| costs(values, 20).iter().sum::<f64>() / 20.0;
        let (ours, theirs) = (mean(&best["parameters"]), mean(&json!({"x": 0.9, "y": 0.2})));
        // The least is 10.71, and a random setting is this close once in 130 times.
        assert!(ours < 10.92 && (number(&best["value"]) - ours).abs() < 1e-9, "{best}");
        assert!((number(&best["gain"]["mean"]) - (theirs - ours)).abs() < 1e-9, "{best}");
        assert_eq!((&best["instances"], &best["parameters"]["i"]), (&json!({"run": 20, "of": 20}), &Json::Null));
        lab.bopt("status s.toml").succeeds().prints("on all 20 instances");
        lab.bopt("report s.toml -o -").succeeds().prints("on all 20 instances");
    }
}

#[test]
fn among_thousands_of_instances_the_interval_allows_for_those_that_were_not_run() {
    let lab = Lab::with_sim(&config(&numbered(3000), ""), &sim(COST));
    let best = lab.run("--evaluations 200 --json").json();
    let truth = costs(&best["parameters"], 3000).iter().sum::<f64>() / 3000.0;
    assert!(number(&best["predicted"]["low"]) < truth && truth < number(&best["predicted"]["high"]), "{best}");
    lab.bopt("best s.toml").succeeds().prints(&format!("on {} of 3000 instances", best["instances"]["run"]));
}

#[test]
fn each_aggregate_is_what_its_name_says() {
    let geometric = |costs: &[f64]| (costs.iter().map(|cost| cost.ln()).sum::<f64>() / 8.0).exp();
    for name in ["geometric", "worst"] {
        let lab = Lab::with_sim(&config(&numbered(8), &format!("[objective]\naggregate = '{name}'")), &sim(COST));
        let best = lab.run("--evaluations 80 --json").json();
        let costs = costs(&best["parameters"], 8);
        let truth = if name == "worst" { costs.iter().copied().fold(0.0, f64::max) } else { geometric(&costs) };
        assert!((number(&best["value"]) - truth).abs() < 1e-9, "{best}");
    }
}

#[test]
fn tests_run_only_at_the_end_and_a_gain_that_does_not_carry_over_is_named() {
    let lab = Lab::with_sim(
        &config("files = 'train/*.txt', test = 'test/*.txt'", ""),
        &format!("BOPT_PARAM_I=$(cat \"$BOPT_PARAM_I\")\n{}", sim(&format!("i > 8 ? i * (2 - x) : {COST}"))),
    );
    (1..=12).for_each(|i| lab.write(&format!("{}/a {i}.txt", if i > 8 { "test" } else { "train" }), i.to_string()));
    lab.run("--evaluations 100").succeeds().prints("Keep the defaults").prints("does not carry over");
    let is_test: Vec<bool> = lab.column("/parameters/i").iter().map(|name| name.to_string().contains("test")).collect();
    assert!(!is_test[..70].contains(&true) && is_test.iter().filter(|own| **own).count() == 8);
    lab.bopt("verify s.toml").succeeds();
    assert!(lab.column("/parameters/i")[is_test.len()..].iter().all(|name| name.to_string().contains("test")));
}

#[test]
fn a_setting_that_crashes_once_is_out_and_an_instance_that_always_does_is_set_aside() {
    let crash = "[ $BOPT_PARAM_I = 2 ] && exit 1
[ $BOPT_PARAM_I = 5 ] && awk \"BEGIN { exit !($BOPT_PARAM_X < 0.45) }\" && exit 1";
    let lab = Lab::with_sim(&config(&numbered(8), ""), &format!("{crash}\n{}", sim(COST)));
    lab.run("--evaluations 150").succeeds().prints("Set aside, as every run on it failed: `2`.");
    let best = lab.bopt("best s.toml --json").json();
    assert!((0.45..0.6).contains(&number(&best["parameters"]["x"])), "{best}");
    assert!(lab.column("/parameters/i").iter().filter(|i| **i == 2).count() <= 5);
}

#[test]
fn rivals_share_a_seed_a_setting_is_built_once_and_a_resume_is_exact() {
    let text = config(&numbered(8), "[command]\nlink = ['sim']\nbuild = ['sh', '-c', 'echo built >> ../../../builds']");
    let [whole, split] = [(); 2].map(|()| Lab::with_sim(&text, &format!("echo seed=$BOPT_SEED; {}", sim(COST))));
    whole.run("--evaluations 60").succeeds();
    split.run("--evaluations 60 --set stop.target=20").succeeds();
    assert!(split.trials().len() < 60);
    split.run("--evaluations 60").succeeds();
    assert_eq!(whole.column("/parameters"), split.column("/parameters"));
    let raced: Vec<Json> = whole.trials().into_iter().filter(|own| own["source"] == "race").collect();
    let column = |pointer: &str| raced.iter().map(|own| own.pointer(pointer).unwrap().clone()).collect::<Vec<_>>();
    assert_eq!(distinct(&column("/outputs/seed")), distinct(&column("/parameters/i")));
    let settings: Vec<Json> = whole.column("/parameters").iter().map(|own| json!([own["x"], own["y"]])).collect();
    assert_eq!(whole.read("builds").lines().count(), distinct(&settings));
}

#[test]
fn a_slow_challenger_is_cut_off_and_a_timeout_is_scored_by_the_penalty() {
    let rest = "[objective]\nminimize = 'seconds'\npenalty = 10\n[command]\ntimeout = 2";
    let sleep =
        "[ $BOPT_PARAM_Y = 0.2 ] && exec sleep 0.02; [ ${BOPT_PARAM_X#0.[6-9]} = $BOPT_PARAM_X ] && exec sleep 99; :";
    let lab = Lab::with_sim(&config(&numbered(4), rest), sleep);
    let best = lab.run("--evaluations 40 --json").json();
    assert!(number(&best["parameters"]["x"]) >= 0.6 && lab.column("/state").contains(&json!("pruned")), "{best}");
    let lab = Lab::with_sim(&config(&numbered(2), &rest.replace("= 2", "= 0.5")), "[ $BOPT_PARAM_I = 1 ] || sleep 99");
    lab.run("--evaluations 12").succeeds().prints("each counted as 10 × the limit");
    assert!(number(&lab.bopt("best s.toml --json").json()["value"]) >= 2.5);
}

#[test]
fn keys_that_would_do_nothing_are_refused() {
    let refused = |text: &str, why: &str| drop(Lab::new(text).bopt("check s.toml").exits(2).says(why));
    refused("objective.aggregate = 'worst'\n[parameters]\nx = { min = 0, max = 1 }", "is about instances");
    refused(&config("files = 'none/*'", ""), "no file matches none/*");
    refused(&config("choices = [1, 2], test = [2]", ""), "keep the two sets apart");
    refused(&config(&numbered(3), "[objective]\npenalty = 10"), "needs `timeout`");
}

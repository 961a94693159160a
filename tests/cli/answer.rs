//! The gain over the defaults, `verify`, `trim`, noisy constraints and outliers.

use serde_json::{Value as Json, json};

use crate::harness::{Lab, ONE_REAL, TWO_REALS, printing};

const WITH_DEFAULTS: &str =
    "[parameters]\nx = { min = 0, max = 1, default = 0.9 }\ny = { min = 0, max = 1, default = 0.1 }\n";
/// In awk: about Gaussian, with a standard deviation of 1.
const NOISE: &str = "(srand(ENVIRON[\"BOPT_SEED\"] + 0) * 0 + 2 * (rand() + rand() + rand() - 1.5))";
const BOWL: &str = "10 + 10 * ((x - 0.3)^2 + (y - 0.6)^2)";

fn bowl(values: &Json) -> f64 {
    10.0 + 10.0 * ((number(&values["x"]) - 0.3).powi(2) + (number(&values["y"]) - 0.6).powi(2))
}

fn number(value: &Json) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}

#[test]
fn every_view_opens_with_the_gain_and_a_study_without_defaults_says_how_to_get_it() {
    let lab =
        Lab::with_sim(&format!("objective.maximize = 'value'\n{WITH_DEFAULTS}"), &printing(&["x", "y"], "20 - 10 * x"));
    let sentence = "81.8% more than the defaults. The defaults give 11.";
    assert!(lab.run("--evaluations 20").succeeds().stdout.starts_with(sentence));
    assert!(["best", "status"].iter().all(|view| lab.bopt(&format!("{view} s.toml")).stdout.starts_with(sentence)));
    lab.bopt("report s.toml -o -").succeeds().prints(sentence).prints("from 0.9");
    let best = lab.bopt("best s.toml --json").json();
    assert_eq!((&best["baseline"], &best["gain"]["low"]), (&json!({"value": 11.0, "runs": 1}), &json!(9.0)));
    let lab = Lab::with_sim(ONE_REAL, "echo 1");
    lab.run("--evaluations 2").succeeds().says("give each parameter its `default`");
    assert!(!lab.run("--evaluations 3").stderr.contains("its `default`"));
}

#[test]
fn the_programs_own_defaults_can_be_the_baseline() {
    let lab = Lab::with_sim(
        &format!("{ONE_REAL}fixed = 3\n[command]\nbaseline = true"),
        "echo \"$*\" >> calls; echo ${BOPT_PARAM_X:-0.8}",
    );
    let best = lab.run("--evaluations 15 --json").json();
    assert_eq!(lab.read("calls").lines().next(), Some("--fixed=3"));
    assert_eq!((number(&best["gain"]["share"]), number(&best["parameters"]["x"])), (1.0, 0.0));
    assert_eq!(lab.bopt("verify s.toml -n 2 --json").json()["baseline"]["runs"], 2);
    lab.bopt("report s.toml -o -").succeeds().prints("100% less than the defaults");
}

#[test]
fn undeclared_noise_ends_with_fresh_runs_in_turns_and_a_drift_is_no_gain() {
    let drifting = format!("{BOWL} + 0.1 * {NOISE} - 0.1 * ENVIRON[\"BOPT_TRIAL\"]");
    let lab = Lab::with_sim(WITH_DEFAULTS, &printing(&["x", "y"], &drifting));
    let best = lab.run("--evaluations 60 --json").json();
    assert_eq!(lab.column("/source")[48..], ["verify", "baseline", "baseline", "verify"].repeat(3));
    let truth = bowl(&json!({"x": 0.9, "y": 0.1})) - bowl(&best["parameters"]);
    let [low, high] = ["low", "high"].map(|end| number(&best["gain"][end]));
    assert!(low > 4.0 && (low..high).contains(&truth) && high - low < 0.8, "{truth}: {best}");

    let more = lab.bopt("verify s.toml -n 20 --json").json();
    assert_eq!((&more["parameters"], &more["baseline"]["runs"]), (&best["parameters"], &json!(26)));
    lab.bopt("resume s.toml --evaluations 61").succeeds();
    assert_eq!(lab.trials().len(), 60 + 40 + 1, "`verify` spends no budget");

    let lab = Lab::with_sim(WITH_DEFAULTS, &printing(&[], &format!("50 + {NOISE} - 0.1 * ENVIRON[\"BOPT_TRIAL\"]")));
    lab.run("--evaluations 60").succeeds().prints("No clear gain over the defaults");
}

#[test]
fn a_gain_under_noise_is_never_claimed_without_fresh_runs() {
    let lab = Lab::with_sim(
        &format!("objective.noisy = true\n{WITH_DEFAULTS}"),
        &printing(&["x", "y"], &format!("{BOWL} + 0.1 * {NOISE}")),
    );
    lab.run("--evaluations 11").succeeds().prints("No clear gain yet");
    lab.bopt("verify s.toml").succeeds().prints("less than the defaults (95% interval");
    let lab = Lab::with_sim(
        &format!("objective.noisy = true\n{WITH_DEFAULTS}"),
        &printing(&["x", "y"], &format!("{BOWL} + 0.1 * {NOISE}")),
    );
    lab.run("--evaluations 100000 --set objective.cost=1 --set stop.cost=60")
        .succeeds()
        .prints("less than the defaults (95%");
}

#[test]
fn the_recommendation_truly_meets_a_noisy_constraint() {
    let config = format!("objective.maximize = 'x'\nconstraints.c = 'value <= 0.5'\n{ONE_REAL}");
    let lab = Lab::with_sim(&config, &printing(&["x"], &format!("x + 0.1 * {NOISE}")));
    for seed in 1..=3 {
        let best = lab.bopt(&format!("run s.toml --fresh --seed {seed} --evaluations 60 --json -- ./sim")).json();
        assert!(
            (0.35..0.5).contains(&number(&best["value"])) && number(&best["feasible_probability"]) >= 0.8,
            "{best}"
        );
    }
}

#[test]
fn a_glitch_is_run_again_and_spikes_are_left_out_of_the_model_but_not_of_the_mean() {
    let trial = "ENVIRON[\"BOPT_TRIAL\"]";
    let spoiled = format!("({trial} == 4 ? 0 : {BOWL} + 0.1 * {NOISE} + ({trial} % 10 == 7) * 30)");
    let lab = Lab::with_sim(&format!("objective.noisy = true\n{TWO_REALS}"), &printing(&["x", "y"], &spoiled));
    let best = lab.run("--evaluations 60 --json").json();
    // One of the six fresh runs is a spike of 30.
    assert!(bowl(&best["parameters"]) < 10.05 && (number(&best["predicted"]["mean"]) - 15.0).abs() < 0.2, "{best}");
    let trials = lab.trials();
    assert!(trials.iter().any(|trial| trial["source"] == "recheck" && trial["parameters"] == trials[3]["parameters"]));
    lab.bopt("best s.toml")
        .succeeds()
        .prints("far beyond the usual noise: trial 4, 7")
        .prints("1 spike, which the means include");
}

#[test]
fn trim_keeps_only_the_switches_that_matter_with_and_without_noise() {
    let names: Vec<String> = (0..16).map(|index| format!("s{index}")).collect();
    let config = format!("parameters.p = {{ type = 'switches', names = {names:?}, default = [] }}");
    for noise in [0.0, 0.002] {
        let value = format!(
            "9 - (ENVIRON[\"BOPT_PARAM_S3\"] == \"true\") - (ENVIRON[\"BOPT_PARAM_S9\"] == \"true\") + {noise} * {NOISE}"
        );
        let lab = Lab::with_sim(&config, &printing(&[], &value));
        lab.run("--evaluations 30").succeeds();
        assert!(lab.bopt("best s.toml --changed --args").stdout.split(' ').count() > 4);
        lab.bopt("trim s.toml").succeeds().prints("% less than the defaults");
        assert_eq!(lab.bopt("best s.toml --changed --json").json()["parameters"], json!({"s3": true, "s9": true}));
    }
    let lab = Lab::with_sim(ONE_REAL, "echo 1");
    lab.run("--evaluations 2").succeeds();
    lab.bopt("trim s.toml").exits(2).says("no parameter has a `default`");
}

#[test]
fn the_verdict_counts_truly_and_a_bound_is_mentioned_only_where_it_matters() {
    let lab = Lab::with_sim(TWO_REALS, &printing(&["x"], "x"));
    lab.run("--evaluations 40").succeeds();
    let idle = lab.numbers("/outputs/value").iter().skip_while(|value| **value > 0.0).count() - 1;
    let status = lab.bopt("status s.toml").succeeds().prints(&format!("none of the last {idle} was better"));
    assert!(status.stdout.contains("bound in `x = 0`.") && !status.stdout.contains("`y = "), "{}", status.stdout);
}

//! Stop rules, going on, and editing a study between runs.

use serde_json::json;

use crate::harness::{Lab, ONE_REAL, distinct, printing, source};

#[test]
fn each_rule_ends_the_study_and_is_named() {
    for (rule, body, trials, code) in [
        ("evaluations = 3", "echo 1", 3, 0),
        ("target = 6", "echo $((10 - BOPT_TRIAL))", 4, 0),
        ("stagnation = 3", "echo $(((BOPT_TRIAL - 2) * (BOPT_TRIAL - 2)))", 5, 0),
        ("failures = 2", "test $BOPT_TRIAL = 2 && echo 1", 4, 1),
        ("cost = 10", "echo 1; echo seconds: 4", 3, 0),
        ("time = '2s'", "sleep 2; echo 1", 1, 0),
    ] {
        let lab = Lab::with_sim(&format!("{ONE_REAL}[stop]\n{rule}"), body);
        lab.run("").exits(code).says("Stopped: ");
        assert_eq!((lab.trials().len(), lab.history()["stopped"].as_str()), (trials, rule.split(' ').next()), "{rule}");
    }
}

#[test]
fn a_program_that_always_fails_is_given_up_and_can_be_mended() {
    let lab = Lab::with_sim(ONE_REAL, "echo 'licence expired' >&2; exit 1");
    lab.run("").exits(1).says("it is 50 evaluations").says("| licence expired").says("s.bopt/trials/0010");
    assert_eq!(lab.trials().len(), 10);
    lab.bopt("best s.toml").exits(1).says("no trial has succeeded");
    lab.script("sim", "echo 2");
    lab.bopt("resume s.toml --evaluations 16").succeeds().says("the output never changed");
}

#[test]
fn a_larger_budget_adds_trials_and_a_spent_one_adds_none() {
    let lab = Lab::with_sim(ONE_REAL, &printing(&["x"], "(x - 0.3)^2"));
    lab.run("--evaluations 10").succeeds();
    let listing = "ls -l --full-time s.bopt/trials/000* s.bopt/trials/0010";
    let (first, folders) = (lab.trials(), lab.shell(listing).stdout);
    lab.run("--evaluations 20").succeeds();
    assert_eq!((&lab.trials()[..10], lab.shell(listing).stdout), (&first[..], folders));
    lab.bopt("resume s.bopt/history.json").succeeds().prints("Best: trial").says("bopt resume s.bopt --evaluations 40");
    assert_eq!(distinct(&lab.column("/parameters")), 20);
}

#[test]
fn a_second_run_is_refused_while_readers_work() {
    let lab = Lab::with_sim(ONE_REAL, "echo >> ready; test $BOPT_TRIAL = 3 && sleep 300; echo $BOPT_TRIAL");
    let _live = lab.start("bopt run s.toml -- ./sim");
    lab.await_lines("ready", 3);
    for writer in ["run s.toml -- ./sim", "run s.toml --fresh -- ./sim", "resume s.toml", "tell s.toml 3 1"] {
        lab.bopt(writer).exits(2).says("another bopt is running");
    }
    let status = lab.bopt("status s.toml --json").json();
    assert_eq!((&status["running"], &status["states"]), (&json!(true), &json!({"done": 2, "running": 1})));
    assert_eq!(lab.bopt("best s.bopt --json").json()["id"], 1);
    lab.bopt("report s.toml -o -").succeeds().prints("It is running");
}

#[test]
fn a_project_that_is_renamed_or_copied_goes_on_with_its_own_program() {
    for (command, shift) in [("./sim", "mv"), ("$PWD/sim", "mv"), ("./sim", "cp -r")] {
        let lab = Lab::new("");
        lab.write("old/configs/s.toml", ONE_REAL);
        lab.script("old/sim", "echo 1");
        lab.shell(&format!(
            "cd old && bopt run configs/s.toml --evaluations 2 -- {command} && cd .. && {shift} old new"
        ))
        .succeeds();
        lab.script("new/sim", "echo 0");
        assert_eq!(lab.bopt("resume new/configs/s.bopt --evaluations 3 --json").json()["id"], 3, "{command} {shift}");
    }
}

#[test]
fn another_command_needs_keep_or_fresh_and_nothing_is_deleted() {
    let lab = Lab::with_sim(ONE_REAL, "echo 1");
    lab.run("--evaluations 2").succeeds();
    let before = lab.read("s.bopt/history.json");
    lab.bopt("run s.toml --evaluations 3 -- ./sim --fine").exits(2).says("--keep").says("--fresh");
    assert_eq!(lab.read("s.bopt/history.json"), before);
    lab.bopt("run s.toml --evaluations 3 --keep -- ./sim --fine").succeeds().says("changed the command");
    assert_eq!(lab.trials().len(), 3);
    lab.run("--evaluations 1 --fresh").succeeds().says("s.bopt.1");
    assert_eq!((lab.trials().len(), &lab.bopt("status s.bopt.1 --json").json()["trials"]), (1, &json!(3)));
}

#[test]
fn after_an_edit_old_trials_keep_their_meaning_and_new_ones_obey() {
    let before = "[parameters]\nc = { choices = ['a', 'b'] }\nx = { min = 0, max = 1 }\ny = { min = 0, max = 1 }";
    let lab = Lab::with_sim(before, &printing(&["c", "x", "y"], r#"x + y + (c == "a")"#));
    lab.run("--evaluations 15").succeeds();
    let old = lab.trials();
    lab.write("s.toml", "[parameters]\nc = { choices = ['c', 'b', 'a'] }\nx = { min = 0.5, max = 0.6 }\ny = 0.25\nz = { min = 0, max = 1, start = 0 }");
    let ran = lab.run("--evaluations 25 --json").says("changed parameters.x.min: 0 → 0.5").says("earlier trials");
    let best = ran.json();
    assert_eq!(lab.trials()[..15], old);
    for values in lab.column("/parameters")[15..].iter().chain([&best["parameters"]]) {
        assert!((0.5..=0.6).contains(&values["x"].as_f64().unwrap()) && values["y"] == 0.25, "{values}");
    }
}

#[test]
fn when_nothing_is_feasible_the_nearest_trial_is_named() {
    let config = format!("{ONE_REAL}[objective]\nmaximize = 'x'\n[constraints]\nlow = 'c <= -1'");
    let lab = Lab::with_sim(&config, "echo c = $BOPT_TRIAL");
    lab.run("--evaluations 4").exits(1).says("trial 1 came nearest, and misses `low` by 2");
}

#[test]
fn a_closed_pipe_is_no_error() {
    let lab = Lab::with_sim(ONE_REAL, "echo 1");
    lab.shell("bopt run s.toml --evaluations 5 -- ./sim 2>&1 | true");
    assert_eq!(lab.column("/state"), ["done"; 5]);
    assert_eq!(lab.shell("(sleep 0.2; bopt export s.toml; echo $? >&2) | true").stderr, "0\n");
}

#[test]
fn a_stored_study_of_format_1_opens_and_goes_on() {
    let lab = Lab::new("");
    lab.shell(&format!("cp -r '{}/.' .", source("tests/fixtures/format1"))).succeeds();
    let stored = lab.bopt("export study --json").json();
    let states: Vec<_> = stored.as_array().unwrap().iter().map(|trial| trial["state"].as_str().unwrap()).collect();
    assert_eq!((states.len(), states[2], states[19]), (20, "failed", "running"));
    lab.bopt("resume study").succeeds();
    let resumed = lab.bopt("export study --json").json();
    assert_eq!(resumed.as_array().unwrap()[..19], stored.as_array().unwrap()[..19]);
    assert_eq!((&resumed[19]["parameters"], &resumed[19]["state"]), (&stored[19]["parameters"], &json!("done")));
    assert_eq!(resumed.as_array().unwrap().len(), 24);
}

#[test]
fn a_stored_study_of_each_kind_of_search_opens_and_goes_on() {
    for kind in ["cases", "race", "fit", "folded", "noise"] {
        let lab = Lab::new("");
        lab.shell(&format!("cp -r '{}/.' .", source("tests/fixtures/format1-kinds"))).succeeds();
        let stored = lab.bopt(&format!("export {kind} --json")).json();
        lab.bopt(&format!("resume {kind} -q --evaluations 60")).succeeds();
        let resumed = lab.bopt(&format!("export {kind} --json")).json();
        assert_eq!(resumed.as_array().unwrap()[..16], stored.as_array().unwrap()[..], "{kind}");
        let best = lab.bopt(&format!("best {kind} --json")).json();
        assert!((best["parameters"]["x"].as_f64().unwrap() - 0.3).abs() < 0.05, "{kind}: {best}");
    }
}

#[test]
fn a_stored_study_of_format_1_goes_on_under_each_strategy() {
    for setting in ["name=bo", "name=trust-region", "name=random", "name=cma-es", "model=forest", "acquisition=kg"] {
        let lab = Lab::new("");
        lab.shell(&format!("cp -r '{}/.' .", source("tests/fixtures/format1"))).succeeds();
        let status =
            lab.shell(&format!("bopt resume study -q --set strategy.{setting} >&2 && bopt status study --json")).json();
        assert_eq!((&status["trials"], &status["stopped"]), (&json!(24), &json!("evaluations")), "{setting}");
    }
}

#[test]
fn the_strategys_state_lasts_until_the_problem_changes() {
    let lab = Lab::with_function("branin");
    lab.bopt("run s.toml --evaluations 15 -- bopt function branin").succeeds();
    let memory = lab.history()["memory"].clone();
    lab.bopt("resume s.toml --workers 2 --set strategy.seed=5").succeeds();
    assert!(memory.is_object() && lab.history()["memory"] == memory);
    lab.bopt("resume s.toml --set parameters.x0.max=9").succeeds();
    assert!(lab.history()["memory"].is_null());
}

#[test]
fn one_lucky_result_does_not_reach_the_target_under_noise() {
    let config = format!("{ONE_REAL}[objective]\nnoise = 3\n[stop]\ntarget = 0\nevaluations = 20");
    let lab = Lab::with_sim(&config, "test $BOPT_TRIAL = 3 && echo -0.5 || echo $((3 + BOPT_TRIAL * 7 % 5))");
    lab.run("").succeeds();
    assert_eq!(lab.history()["stopped"], "evaluations");
}

#[test]
fn fresh_never_moves_the_users_own_folder() {
    let lab = Lab::with_sim(ONE_REAL, "echo 1");
    lab.run("--dir . --evaluations 1").succeeds();
    lab.run("--dir . --fresh").exits(2).says("your own files");
}

#[test]
fn resume_runs_the_configs_command_in_a_study_that_import_began() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[command]\nargv = ['./sim']"), "echo 1");
    lab.shell("printf 'x\\n0.25\\n' > plan.csv; bopt import s.toml plan.csv && bopt resume s.bopt --evaluations 1")
        .succeeds();
    assert_eq!((lab.column("/state"), lab.numbers("/parameters/x")), (vec!["done".into()], vec![0.25]));
}

#[test]
fn a_terminal_gets_a_live_bar_and_a_line_for_each_new_best_only() {
    let lab = Lab::with_sim(ONE_REAL, "sleep 0.3; echo $((BOPT_TRIAL % 3))");
    let line = "stty cols 100 rows 24; TERM=xterm bopt run s.toml --evaluations 5 -- ./sim";
    let shown = lab
        .shell(&format!("script -qec '{line}' /dev/null"))
        .succeeds()
        .prints("/5 done · 1 running · best")
        .prints("s left");
    assert!(shown.stdout.contains("trial 3: value = 0 (new best)") && !shown.stdout.contains("trial 2:"));
}

#[test]
fn a_regret_rule_lifts_the_default_budget_and_shows_its_estimate() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[stop]\nregret = 1e-3"), &printing(&["x"], "1 + (x - 0.3)^2"));
    let said = lab.run("").succeeds().says(", regret ≈ ").says("the expected gap to the optimum is below 0.001").stderr;
    assert!(!said.contains("No budget is set"));
    assert!(lab.bopt("status s.toml --json").json()["regret"].as_f64().unwrap() < 1e-2);
    lab.bopt("status s.toml").prints(" the model ");
}

#[test]
fn predict_fills_in_the_best_trials_values_and_refuses_what_has_no_meaning() {
    let lab = Lab::with_sim(
        &format!("{ONE_REAL}y = {{ min = 0, max = 1 }}"),
        &printing(&["x", "y"], "100 + (x - 0.3)^2 + (y - 0.5)^2"),
    );
    let best = lab.run("--evaluations 25 --json").json();
    let predicted = lab.bopt("predict s.toml x=0.6 --json").json();
    assert_eq!(predicted["parameters"]["y"], best["parameters"]["y"]);
    assert!((predicted["mean"].as_f64().unwrap() - 100.09).abs() < 0.02, "{predicted}");
    lab.bopt("predict s.toml x=0.6").succeeds().prints("95% interval");
    lab.bopt("predict s.toml x=2").succeeds().says("outside the space");
    lab.bopt("predict s.toml z=1").exits(2).says("not a parameter");
    lab.bopt("predict s.toml x=high").exits(2).says("not a number");
}

#[test]
fn the_same_words_from_another_folder_are_another_command() {
    let lab = Lab::with_sim(ONE_REAL, "echo 1");
    lab.run("--evaluations 1").succeeds();
    lab.script("b/sim", "echo 2");
    lab.shell("cd b && bopt run ../s.toml -- ./sim").exits(2).says("the command has changed");
}

#[test]
fn a_new_parameters_start_stands_for_old_trials_in_the_goal_too() {
    let lab = Lab::with_sim(ONE_REAL, "echo $((4 + BOPT_TRIAL))");
    lab.run("--evaluations 2").succeeds();
    lab.write(
        "s.toml",
        format!("{ONE_REAL}z = {{ min = 0, max = 1, start = 0.5 }}\n[constraints]\nc = 'value >= 11 * z'"),
    );
    assert_eq!(lab.run("--evaluations 2 --json").json()["id"], 2);
}

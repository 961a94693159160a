//! Hopeless trials are ended from what they print.

use crate::harness::{Lab, ONE_REAL};

pub const PRUNED: &str = "[objective]\nminimize = 'val/loss'\n[prune]\nstep = 'epoch'\n";

/// Trials 4 and 6 are bad from the start, and would take five minutes; the others get better and better.
pub const LEARNER: &str = r#"
case $BOPT_TRIAL in 4|6) base=90;; *) base=$((20 - BOPT_TRIAL));; esac
for epoch in 1 2 3 4 5; do
    echo "epoch: $epoch"; echo "val/loss: $((base - epoch))"
    test $base = 90 && test $epoch = 3 && sleep 300
done
true"#;

#[test]
fn each_rule_ends_the_bad_trials_which_keep_their_last_outputs() {
    for (rule, sim, pruned) in
        [("asha", LEARNER.to_owned(), vec![4, 6]), ("median", LEARNER.replace("4|6", "6"), vec![6])]
    {
        let lab = Lab::with_sim(&format!("{ONE_REAL}{PRUNED}rule = '{rule}'"), &sim);
        lab.run("--evaluations 5").succeeds();
        assert_eq!(lab.run("--evaluations 7 --json").says("pruned: behind").json()["id"], 7);
        for trial in lab.trials() {
            let is_bad = pruned.contains(&trial["id"].as_i64().unwrap());
            assert_eq!(trial["state"], if is_bad { "pruned" } else { "done" }, "{rule}");
            assert!(!is_bad || trial["outputs"]["epoch"] == 1.0 && trial["outputs"]["val/loss"] == 89.0, "{trial}");
        }
    }
}

#[test]
fn pruned_trials_count_as_results_so_the_design_ends_on_time() {
    let sim = r#"for epoch in 1 2 3; do echo "epoch: $epoch"; echo "val/loss: $BOPT_TRIAL"; done"#;
    let lab = Lab::with_sim(&format!("{ONE_REAL}{PRUNED}rule = 'asha'"), sim);
    lab.run("--evaluations 6").succeeds();
    assert_eq!(lab.column("/state")[2..], ["pruned"; 4]);
    assert_eq!(lab.column("/source")[4..], ["global"; 2]);
}

#[test]
fn progress_that_is_not_a_number_is_passed_over() {
    let lab = Lab::with_sim(
        &format!("{ONE_REAL}{PRUNED}"),
        r"printf 'epoch=1 val/loss=1.0\nepoch=3 val/loss=nan\nepoch=4 val/loss=0.5\n'",
    );
    assert_eq!(lab.run("--evaluations 5 --json").json()["value"], 0.5);
    assert_eq!(lab.column("/progress"), vec![serde_json::json!([[1.0, 1.0], [4.0, 0.5]]); 5]);
}

#[test]
fn a_step_that_is_never_printed_is_pointed_out() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}{PRUNED}"), "echo val/loss: 1");
    lab.bopt("check s.toml -- ./sim").succeeds().says("nothing can be pruned");
    lab.run("--evaluations 1").succeeds().says("nothing can be pruned");
}

/// Trial 5 starts behind all others and overtakes them. Trial 6 starts level with them and stalls.
const SLOW_LEARNER: &str = r#"
case $BOPT_TRIAL in 5) start=3 pace=1.3;; 6) start=1 pace=0.02;; *) start=1.0$BOPT_TRIAL pace=0.3;; esac
awk -v start=$start -v pace=$pace -v size=$SIZE 'BEGIN {
    for (epoch = 1; epoch <= 40; epoch++) print "epoch=" epoch, "loss=" start * epoch ^ -pace, "size=" size
}'"#;

#[test]
fn the_forecast_spares_a_slow_learner_and_ends_one_that_has_stalled() {
    let states = |objective: &str, rule: &str, size: &str| {
        let config =
            format!("{ONE_REAL}[objective]\nminimize = {objective}\n[prune]\nstep = 'epoch'\nafter = 2\n{rule}");
        let lab = Lab::with_sim(&config, &format!("SIZE={size}\n{SLOW_LEARNER}"));
        lab.run("--evaluations 6").succeeds();
        lab.column("/state")[4..].to_vec()
    };
    assert_eq!(states("'loss'", "", "1"), ["done", "pruned"]);
    assert_eq!(states("'loss'", "rule = 'asha'", "1")[0], "pruned");
    // With a second objective, the stalled one is ended only if it is no better in that either.
    assert_eq!(states("['loss', 'size']", "", "$BOPT_TRIAL"), ["done", "pruned"]);
    assert_eq!(states("['loss', 'size']", "", "$((9 - BOPT_TRIAL))"), ["done", "done"]);
}

#[test]
fn where_curves_never_cross_no_trial_that_would_win_is_ended() {
    let sim = r#"awk -v x=$BOPT_PARAM_X 'BEGIN { for (e = 1; e <= 10; e++) printf "epoch=%d val/loss=%.12g\n", e, 30 * (x - 0.2)^2 + 1 / e }'"#;
    let lab = Lab::with_sim(&format!("{ONE_REAL}{PRUNED}"), sim);
    lab.run("--evaluations 20").succeeds();
    let mut nearest = f64::MAX;
    for (x, state) in lab.numbers("/parameters/x").into_iter().zip(lab.column("/state")) {
        assert!(state == "done" || (x - 0.2).abs() > nearest - 1e-6, "{x}");
        nearest = nearest.min((x - 0.2).abs());
    }
    assert!(nearest < 3e-3 && lab.column("/state").contains(&"pruned".into()), "{nearest}");
}

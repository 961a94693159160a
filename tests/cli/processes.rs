//! Badly behaved children, signals and workers.

use rustix::process::Signal;

use crate::harness::{Lab, ONE_REAL, distinct, process_state, wait_until};

const PARENT_AND_CHILD: &str = "sleep 300 & echo $! >> pids; echo $$ >> pids; wait";

fn all_die(pids: &[String]) {
    wait_until("the trial's processes are gone", || pids.iter().all(|pid| process_state(pid).is_none()));
}

#[test]
fn a_timeout_ends_the_whole_group() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[command]\ntimeout = 1"), PARENT_AND_CHILD);
    lab.run("--evaluations 1").exits(1);
    assert_eq!(lab.column("/reason"), ["timeout after 1 s"]);
    all_die(&lab.await_lines("pids", 2));
}

#[test]
fn no_trial_outlives_bopt_whatever_the_signal() {
    for (signal, code) in
        [(Signal::INT, Some(130)), (Signal::TERM, Some(143)), (Signal::HUP, Some(129)), (Signal::KILL, None)]
    {
        let lab = Lab::with_sim(ONE_REAL, PARENT_AND_CHILD);
        // The tests themselves may have been started with these signals ignored.
        let mut live = lab.start("env --default-signal=INT,HUP bopt run s.toml --workers 2 -- ./sim");
        let pids = lab.await_lines("pids", 4);
        live.signal(signal);
        assert_eq!(live.wait(), code);
        all_die(&pids);
        if code.is_some() {
            assert_eq!(lab.column("/state"), ["interrupted"; 2]);
        }
    }
}

#[test]
fn a_trial_that_has_only_just_started_dies_with_bopt_too() {
    let lab = Lab::new(ONE_REAL);
    // About half of these land before bopt has learned the trial's id.
    for _ in 0..10 {
        lab.bopt("run s.toml -- sh -c 'echo $$ >> pids; kill -9 $PPID; exec sleep 300 > /dev/null'").exits(-1);
    }
    all_die(&lab.await_lines("pids", 10));
}

#[test]
fn a_program_gets_to_tidy_up_and_its_last_words_are_no_result() {
    let lab = Lab::with_sim(ONE_REAL, "trap 'echo tidied > trap; echo 1; exit 0' TERM; echo > ready; sleep 300 & wait");
    let mut live = lab.start("bopt run s.toml -- ./sim");
    lab.await_lines("ready", 1);
    live.signal(Signal::TERM);
    assert_eq!(live.wait(), Some(143));
    assert_eq!((lab.read("trap").as_str(), lab.column("/state")), ("tidied\n", vec!["interrupted".into()]));
}

#[test]
fn a_program_that_ignores_term_is_killed_after_the_grace() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[command]\ntimeout = '1s'"), "trap '' TERM; sleep 300");
    lab.run("--evaluations 1").exits(1);
    assert_eq!(lab.column("/reason"), ["timeout after 1 s"]);
    assert!((11.0..200.0).contains(&lab.numbers("/outputs/seconds")[0]));
}

#[test]
fn a_second_signal_kills_without_the_grace() {
    let lab = Lab::with_sim(
        ONE_REAL,
        "trap 'echo >> terms' TERM; echo > ready; while ! test -f late; do sleep 0.05; done; touch survived",
    );
    let mut live = lab.start("bopt run s.toml -- ./sim");
    lab.await_lines("ready", 1);
    live.signal(Signal::TERM);
    lab.await_lines("terms", 1);
    live.signal(Signal::TERM);
    lab.shell("sleep 3; touch late");
    assert_eq!(live.wait(), Some(143));
    assert!(!lab.path("survived").exists());
}

#[test]
fn a_grandchild_that_holds_stdout_cannot_hang_the_run() {
    let lab =
        Lab::with_sim(ONE_REAL, "sleep 300 & echo $! > pids; setsid sh -c 'while echo; do sleep 0.1; done' & echo 2");
    assert_eq!(lab.start("bopt run s.toml --evaluations 1 -- ./sim").wait(), Some(0));
    assert_eq!(lab.numbers("/outputs/value"), [2.0]);
    all_die(&lab.await_lines("pids", 1));
}

#[test]
fn under_nohup_a_hangup_changes_nothing() {
    let lab = Lab::with_sim(ONE_REAL, "echo >> ready; while ! test -f go; do sleep 0.02; done; echo 1");
    let mut live = lab.start("nohup bopt run s.toml --evaluations 2 -- ./sim");
    lab.await_lines("ready", 1);
    live.signal(Signal::HUP);
    lab.write("go", "");
    assert_eq!(live.wait(), Some(0));
    assert_eq!(lab.column("/state"), ["done"; 2]);
}

#[test]
fn ctrl_z_stops_the_trial_and_its_timeout() {
    let lab = Lab::with_sim(
        &format!("{ONE_REAL}[command]\ntimeout = 4"),
        "echo $$ > pid; while ! test -f go; do sleep 0.05; done; sleep 0.2; echo 1",
    );
    let mut live = lab.start("env --default-signal=TSTP bopt run s.toml --evaluations 1 -- ./sim");
    let pid = &lab.await_lines("pid", 1)[0];
    live.signal(Signal::TSTP);
    // A shell that is stopped while it forks waits in state D for its stopped child.
    wait_until("the trial is stopped", || matches!(process_state(pid), Some('T' | 'D')));
    lab.shell("sleep 4.5; touch go");
    live.signal(Signal::CONT);
    assert_eq!(live.wait(), Some(0));
}

#[test]
fn a_hundred_workers_run_exactly_the_budget() {
    let lab = Lab::with_sim(
        ONE_REAL,
        "echo $BOPT_TRIAL >> started; mkdir slot$BOPT_WORKER && sleep 1 && rmdir slot$BOPT_WORKER && echo $BOPT_PARAM_X",
    );
    lab.run("--workers 100 --evaluations 300").succeeds();
    assert_eq!(lab.read("started").lines().count(), 300);
    assert_eq!(lab.column("/state"), ["done"; 300]);
    assert_eq!(distinct(&lab.column("/worker")), 100);
}

#[test]
fn a_slow_trial_holds_up_no_other_worker() {
    let lab = Lab::with_sim(
        ONE_REAL,
        "touch ran$BOPT_TRIAL; while test $BOPT_TRIAL = 1 && ! test -f ran15; do sleep 0.02; done; echo $BOPT_PARAM_X",
    );
    assert_eq!(lab.start("bopt run s.toml --workers 2 --evaluations 15 -- ./sim").wait(), Some(0));
    assert_eq!(lab.column("/state"), ["done"; 15]);
}

#[test]
fn exit_status_75_is_retried_within_the_same_trial() {
    let config = format!("{ONE_REAL}[command]\nretries = 1");
    let lab = Lab::with_sim(&config, "echo $BOPT_TRIAL >> calls; test $(wc -l < calls) = 2 || exit 75; echo 1");
    lab.run("--evaluations 2").succeeds().says("trying again");
    assert_eq!(lab.read("calls"), "1\n1\n2\n2\n");
    assert_eq!(lab.column("/state"), ["done", "failed"]);
}

#[test]
fn a_relative_timeout_follows_the_good_trials() {
    let lab =
        Lab::with_sim(&format!("{ONE_REAL}[command]\ntimeout = '3x'"), "test $BOPT_TRIAL = 4 && sleep 100; echo 1");
    lab.run("--evaluations 4").succeeds();
    assert!(lab.trials()[3]["reason"].as_str().unwrap().starts_with("timeout"));
}

#[test]
fn a_trial_that_is_signalled_together_with_bopt_is_not_a_failure() {
    let lab = Lab::with_sim(ONE_REAL, "kill -TERM $PPID $$");
    lab.run("").exits(143);
    assert_eq!(lab.column("/state"), ["interrupted"]);
}

#[test]
fn more_workers_than_open_files_allow_are_refused_with_the_remedy() {
    Lab::with_sim(ONE_REAL, "echo 1")
        .shell("ulimit -n 100; bopt run s.toml --workers 50 -- ./sim")
        .exits(2)
        .says("ulimit -n 232");
}

/// GNU `timeout` starts a group of its own.
const UNDER_TIMEOUT: &str = "timeout 300 sh -c 'echo $$ >> pids; exec sleep 300'";

#[test]
fn a_process_in_a_group_of_its_own_does_not_outlive_its_trial_or_bopt() {
    let orphan = format!("({UNDER_TIMEOUT} &); until test -s pids; do sleep 0.02; done; echo 1");
    for (sim, code) in [(format!("env -i PATH=\"$PATH\" {UNDER_TIMEOUT}; echo 1"), 1), (orphan, 0)] {
        let lab = Lab::with_sim(&format!("{ONE_REAL}[command]\ntimeout = {}", if code == 0 { 100 } else { 1 }), &sim);
        lab.run("--evaluations 1").exits(code);
        all_die(&lab.await_lines("pids", 1));
    }
    let lab = Lab::with_sim(ONE_REAL, &format!("{UNDER_TIMEOUT}; echo 1"));
    let live = lab.start("bopt run s.toml -- ./sim");
    let pids = lab.await_lines("pids", 1);
    drop(live);
    all_die(&pids);
}

#[test]
fn the_grace_belongs_to_a_program_behind_a_wrapper_too() {
    let lab = Lab::with_sim(ONE_REAL, "./inner; echo finished");
    lab.script("inner", "trap 'sleep 1; echo > tidied; exit' TERM; echo > ready; sleep 300 & wait");
    let mut live = lab.start("bopt run s.toml -- ./sim");
    lab.await_lines("ready", 1);
    live.signal(Signal::TERM);
    assert_eq!((live.wait(), lab.read("tidied").as_str()), (Some(143), "\n"));
}

#[test]
fn a_trial_that_waits_for_the_terminal_is_reported() {
    for (sim, report) in [
        ("read word < /dev/tty", "failed: it waits for the terminal"),
        ("timeout 300 stty -echo -F /dev/tty; true", "stopped process"),
    ] {
        let lab = Lab::with_sim(ONE_REAL, sim);
        let _live = lab.start("script -qec 'exec bopt run s.toml --evaluations 1 -- ./sim 2> said' /dev/null");
        wait_until("bopt reports it", || lab.read("said").contains(report));
    }
}

#[test]
fn an_unkind_parent_changes_nothing_for_bopt_or_its_program() {
    let lab = Lab::with_sim(ONE_REAL, "env -u OMP_NUM_THREADS nproc");
    let cores: f64 = lab.shell("./sim").stdout.trim().parse().unwrap();
    assert_eq!(
        lab.shell("env --ignore-signal=CHLD bopt run s.toml --evaluations 1 --json -- ./sim").json()["value"],
        cores
    );
    // With one thread's buffer for each core, OpenBLAS would not load within this.
    lab.shell("unset OPENBLAS_NUM_THREADS OMP_NUM_THREADS; ulimit -v 170000; timeout -k 1 60 bopt --version")
        .succeeds();
    lab.shell("d=$(printf 'caf\\351'); mkdir $d; cd $d; bopt run ../s.toml --dir here -- ../sim")
        .exits(2)
        .says("not UTF-8");
}

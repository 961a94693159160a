//! The promise: a result that was shown survives `kill -9`, a full disk and damage.

use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rustix::process::Signal;

use crate::harness::{Lab, ONE_REAL, printing};

const MIXED: &str = "[parameters]\nx = { min = 0, max = 1 }\ny = { min = 0.01, max = 1, log = true }\nn = { type = 'int', min = 1, max = 5 }";

fn bowl() -> String {
    printing(&["x", "y", "n"], "(x - 0.3)^2 + (y - 0.1)^2 + (n - 2)^2 / 9")
}

/// Asserts that each result in `log` is stored as it was shown, and returns how many there are.
fn shown_results_are_stored(lab: &Lab, log: &str) -> usize {
    let shown: Vec<_> = log.lines().filter_map(|line| line.strip_prefix("trial ")?.split_once(": value = ")).collect();
    if !shown.is_empty() {
        let stored = lab.bopt("export s.toml --json").json();
        for (id, rest) in &shown {
            let value: f64 = rest.split(' ').next().unwrap().parse().unwrap();
            let trial = &stored[id.parse::<usize>().unwrap() - 1];
            assert!(
                trial["state"] == "done" && (trial["outputs"]["value"].as_f64().unwrap() - value).abs() <= 1e-5 * value,
                "{trial}"
            );
        }
    }
    shown.len()
}

#[test]
fn a_study_killed_during_trials_ends_with_the_points_of_an_unbroken_one() {
    let unbroken = Lab::with_sim(MIXED, &bowl());
    unbroken.run("--evaluations 30").succeeds();
    let kill = "case $BOPT_TRIAL in 5|14|23) mkdir killed$BOPT_TRIAL && kill -9 $PPID;; esac";
    let lab = Lab::with_sim(MIXED, &format!("echo $BOPT_TRIAL >> calls; {kill}; {}", bowl()));
    lab.run("--evaluations 30").exits(-1);
    lab.bopt("status s.toml").prints("cut off");
    lab.bopt("resume s.toml").exits(-1);
    lab.run("--evaluations 30").exits(-1);
    lab.bopt("resume s.toml").succeeds();
    assert_eq!(lab.column("/parameters"), unbroken.column("/parameters"));
    assert_eq!(lab.column("/state"), ["done"; 30]);
    assert_eq!(lab.read("calls").lines().count(), 33);
}

/// `KILLED_RUNS` sets how many runs of each kind there are.
#[test]
fn runs_killed_at_random_moments_lose_nothing_that_was_shown() {
    let runs = std::env::var("KILLED_RUNS").map_or(4, |runs| runs.parse().unwrap());
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let unbroken = Lab::with_sim(MIXED, &bowl());
    unbroken.run("--evaluations 20").succeeds();
    for workers in [1, 4].repeat(runs) {
        let lab = Lab::with_sim(MIXED, &bowl());
        let run = format!("bopt run s.toml --seed 1 --evaluations 20 --workers {workers} -- ./sim");
        for _ in 0..2 {
            let lines = lab.read("live.log").lines().count();
            let mut live = lab.start(&run);
            let (more, delay) = (random.random_range(0..9), random.random_range(0..15_000));
            while lab.read("live.log").lines().count() < lines + more && live.0.try_wait().unwrap().is_none() {
                std::thread::sleep(Duration::from_millis(1));
            }
            std::thread::sleep(Duration::from_micros(delay));
            if live.0.try_wait().unwrap().is_none() {
                live.signal(Signal::KILL);
            }
            live.wait();
            shown_results_are_stored(&lab, &lab.read("live.log"));
        }
        let has_begun = lab.path("s.bopt/history.json").exists();
        let last = lab.shell(if has_begun { "bopt resume s.bopt" } else { &run }).succeeds().stderr;
        assert!(shown_results_are_stored(&lab, &(lab.read("live.log") + &last)) <= 20, "a result was shown twice");
        assert_eq!(lab.column("/state"), ["done"; 20]);
        assert!(workers > 1 || lab.column("/parameters") == unbroken.column("/parameters"));
    }
}

#[test]
fn when_writes_fail_the_run_stops_with_the_cause_and_resumes_later() {
    let lab = Lab::with_sim(MIXED, &bowl());
    let ran = lab
        .shell("ulimit -f 12; bopt run s.toml --evaluations 40 -- ./sim")
        .exits(1)
        .says("File too large")
        .says("bopt resume");
    assert!(shown_results_are_stored(&lab, &ran.stderr) > 0);
    lab.bopt("resume s.toml").succeeds();
    assert_eq!(lab.column("/state"), ["done"; 40]);
}

#[test]
fn damage_is_reported_with_its_place_and_left_untouched() {
    for (file, intact, damaged, complaint) in [
        ("history.json", "\"command\": [", "\"command\": ]", "line 4"),
        ("history.json", "\"format\": 1", "\"format\": 2", "newer bopt"),
        ("journal.jsonl", "\"state\"", "\0\0\0", "journal.jsonl is damaged: line 1"),
    ] {
        let lab = Lab::with_sim(ONE_REAL, "test $BOPT_TRIAL = 4 && kill -9 $PPID; echo 1");
        lab.run("").exits(-1);
        let path = format!("s.bopt/{file}");
        let text = lab.read(&path).replacen(intact, damaged, 1);
        lab.write(&path, &text);
        for command in ["resume s.toml", "run s.toml -- ./sim", "status s.toml", "ask s.toml"] {
            lab.bopt(command).exits(2).says(complaint);
        }
        assert_eq!(lab.read(&path), text);
    }
}

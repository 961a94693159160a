//! `success`, `build`, `exclusive`, `service` and `launcher`.

use rustix::process::Signal;

use crate::harness::{Lab, ONE_REAL, process_state, wait_until};

/// Builds a script that prints x, and notes each build. Where x is above 0.9 the build fails.
pub const BUILDER: &str = r#"echo "$1" >> "$(dirname "$0")/builds"
case $1 in 0.9*) echo no such register; exit 3 ;; esac
mkdir bin; printf '#!/bin/sh\necho %s\nexit 10\n' "$1" > bin/work; chmod +x bin/work"#;
pub const BUILT: &str = "parameters.x.choices = [0.1, 0.5, 0.95]\nstrategy = { name = 'grid', repeats = 2 }\n\
    [command]\nbuild = ['./sim', '{x}']\nargv = ['./bin/work']\nsuccess = 10\n";

pub fn assert_built_once(lab: &Lab) {
    for trial in lab.trials() {
        match trial["parameters"]["x"].as_f64().unwrap() {
            0.95 => assert_eq!(trial["reason"], "the build failed with exit status 3"),
            x => assert_eq!(trial["outputs"]["value"], x, "{trial}"),
        }
    }
    assert_eq!(lab.trials().len(), 6);
    assert_eq!(lab.read("builds").lines().filter(|x| *x != "0.95").count(), 2);
}

#[test]
fn a_point_is_built_once_and_an_old_program_at_home_is_never_run() {
    let lab = Lab::with_sim(BUILT, BUILDER);
    lab.shell("mkdir bin").succeeds();
    lab.script("bin/work", "echo 7; exit 10");
    lab.bopt("run s.toml --workers 3").succeeds();
    assert_built_once(&lab);
    lab.write("t.toml", BUILT.replace("0.1, 0.5, ", "0.99, "));
    lab.bopt("check t.toml").exits(1).says("build.log | no such register");
}

#[test]
fn only_the_listed_statuses_succeed_and_a_likely_one_is_suggested() {
    let lab = Lab::with_sim(ONE_REAL, "echo 1; exit $STATUS");
    lab.shell("STATUS=20 bopt check s.toml -- ./sim").exits(1).says("success = [0, 20]");
    lab.write("s.toml", format!("{ONE_REAL}[command]\nsuccess = [10, 20]"));
    lab.shell("STATUS=20 bopt check s.toml -- ./sim").succeeds();
    lab.shell("STATUS=0 bopt check s.toml -- ./sim").exits(1).says("which `success` does not list");
}

#[test]
fn an_exclusive_run_overlaps_with_nothing_while_builds_overlap() {
    let note = r#"log=$(dirname "$0")/log; echo "+$1" >> "$log"
        # The first builds wait for each other, so they must be able to run side by side.
        while [ $(grep -c +build "$log") -lt 2 ]; do sleep 0.01; done
        sleep 0.03; echo "-$1" >> "$log"; echo 1"#;
    let command = "[command]\nbuild = ['./sim.sh', 'build']\nargv = ['./sim.sh', 'run']\nexclusive = true\nworkers = 3";
    let lab = Lab::new(&format!("{ONE_REAL}{command}"));
    lab.script("sim.sh", note);
    lab.shell("touch log; bopt run s.toml --evaluations 9").succeeds();
    let mut open = Vec::new();
    for line in lab.read("log").lines() {
        match line.split_at(1) {
            ("+", stage) => open.push(stage.to_owned()),
            _ => drop(open.pop()),
        }
        assert!(open.len() < 2 || !open.contains(&"run".to_owned()), "{}", lab.read("log"));
    }
    assert_eq!(lab.read("log").lines().count(), 36);
}

/// A server with a child. It takes a moment to get ready.
pub const SERVER: &str = r#"sleep 1000 & echo $! >> "$(dirname "$0")/children"; sleep 0.2; echo "$1" > up; wait"#;
pub const SERVED: &str = "[command]\nworkdir = 'trial'\nargv = ['cat', 'up']\n\
    service = { argv = ['./sim', '{x}'], ready = ['test', '-s', 'up'] }\n";

pub fn assert_served(lab: &Lab) {
    assert_eq!(lab.numbers("/outputs/value"), lab.numbers("/parameters/x"));
    wait_until("the servers' children are dead", || {
        lab.read("children").lines().all(|pid| process_state(pid).is_none())
    });
}

#[test]
fn a_service_is_awaited_and_ended_with_its_group_whatever_happens() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}{SERVED}"), SERVER);
    lab.bopt("run s.toml --evaluations 3 --workers 2").succeeds();
    assert_served(&lab);
    for (signal, servers) in [(Signal::KILL, 4), (Signal::INT, 5)] {
        let mut live = lab.start("bopt run s.toml --fresh -- sh -c 'sleep 1000'");
        let child = lab.await_lines("children", servers).pop().unwrap();
        live.signal(signal);
        live.wait();
        wait_until("the server's child is dead", || process_state(&child).is_none());
    }
}

#[test]
fn a_service_that_ends_or_never_gets_ready_fails_the_trial() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}{SERVED}"), "echo port taken; exit 1");
    lab.bopt("check s.toml").exits(1).says("the service ended too early").says("service.log | port taken");
    lab.script("sim", "sleep 1000");
    lab.bopt("run s.toml --evaluations 1 --set command.service.timeout=0.2").exits(1).says("did not get ready in time");
}

#[test]
fn a_launcher_takes_the_call_as_words_or_as_a_line_in_which_text_stays_text() {
    let space =
        "parameters.word.choices = [\"a b; touch hurt\", \"$(touch hurt)'\"]\n[command]\nbuild = ['touch', 'made']\n";
    for launcher in
        ["'./sim', 'host{bopt.worker}'", "'./sim', 'host{bopt.worker}', 'env', '-iC/', 'sh', '-c', '{bopt.command}'"]
    {
        let argv = r#"argv = ['sh', '-c', 'test -f made && test "$1" = "$BOPT_PARAM_WORD" && echo 1', '-', '{word}']"#;
        let config = format!("{space}{argv}\nlauncher = [{launcher}]");
        let lab = Lab::with_sim(&config, r#"echo "$1" >> "$(dirname "$0")/hosts"; shift; exec "$@""#);
        lab.bopt("run s.toml").succeeds();
        assert_eq!((lab.numbers("/outputs/value"), lab.read("hosts")), (vec![1.0; 2], "host0\n".repeat(4)));
        assert!(lab.column("/outputs/cpu_seconds")[0].is_null(), "that would be the launcher's own time");
        assert_eq!(lab.shell("find . -name hurt").stdout, "");
    }
}

#[test]
fn a_changed_script_or_template_is_pointed_out_once() {
    let lab = Lab::new(&format!("{ONE_REAL}[command]\nargv = ['sh', 'a.sh']\ntemplates = {{ in = 'in.txt' }}"));
    lab.shell("echo 'cat in' > a.sh; echo '{x}' > in.txt; bopt run s.toml --evaluations 2").succeeds();
    lab.shell("echo '# new' >> a.sh; bopt resume s.toml --evaluations 3").succeeds().says("`a.sh` changed since");
    lab.shell("echo >> in.txt; bopt run s.toml --evaluations 4").succeeds().says("`in.txt` changed since");
    assert!(!lab.shell("touch a.sh; bopt resume s.toml --evaluations 5").succeeds().stderr.contains("changed since"));
}

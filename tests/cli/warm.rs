//! `warm` and `stdin`.

use rustix::process::Signal;

use crate::harness::{Lab, ONE_REAL, process_state, wait_until};

/// A study whose warm program reads "TRIAL X" lines, and runs `body` for each. It notes its starts.
fn warm_lab(keys: &str, body: &str) -> Lab {
    let config = format!("strategy.name = 'random'\n{ONE_REAL}[command]\nwarm = true\nstdin = 'in'\n{keys}");
    let lab = Lab::with_sim(&config, &format!("echo $$ >> starts; echo 77\nwhile read -r trial x; do\n{body}\ndone"));
    lab.write("in", "{bopt.trial} {x}");
    lab
}

fn starts(lab: &Lab) -> usize {
    lab.read("starts").lines().count()
}

fn assert_all_dead(lab: &Lab, file: &str) {
    wait_until("the programs are dead", || lab.read(file).lines().all(|pid| process_state(pid).is_none()));
}

#[test]
fn a_template_is_given_on_stdin() {
    let lab = Lab::new(&format!("{ONE_REAL}[command]\nargv = ['cat']\nstdin = 'in'"));
    lab.write("in", "{x}\n");
    lab.bopt("run s.toml --evaluations 3").succeeds();
    assert_eq!(lab.numbers("/outputs/value"), lab.numbers("/parameters/x"));
}

#[test]
fn each_worker_has_one_process_which_gets_json_and_ends_with_its_stdin() {
    let program = "import json, os, sys\nprint(os.getpid(), file=open('starts', 'a'))\n\
        assert 'BOPT_PARAMETERS' not in os.environ and len(sys.argv) == 1\n\
        for line in sys.stdin:\n    print('result:', json.loads(line)['x'], flush=True)\n\
        print(file=open('farewells', 'a'))";
    let command = "[command]\nargv = ['python3', 'w.py']\nwarm = { until = '^result' }\nworkers = 2";
    let lab = Lab::new(&format!("objective.minimize = 'result'\n{ONE_REAL}{command}"));
    lab.write("w.py", program);
    lab.bopt("run s.toml --evaluations 8").succeeds();
    assert_eq!(lab.numbers("/outputs/result"), lab.numbers("/parameters/x"));
    assert_eq!(starts(&lab), 2);
    assert!(!lab.read("farewells").is_empty());
    assert_all_dead(&lab, "starts");
}

#[test]
fn a_crash_or_a_hang_costs_one_trial_and_an_exit_between_trials_none() {
    let body =
        "case $trial in 2) exit 3;; 4) sleep 1000;; 6) exit 0;; esac\necho $x; echo done; [ $trial != 7 ] || exit";
    let lab = warm_lab("timeout = 5", body);
    lab.run("--evaluations 8").succeeds();
    assert_eq!(lab.column("/state"), ["done", "failed", "done", "failed", "done", "failed", "done", "done"]);
    let reasons = lab.column("/reason");
    assert_eq!([&reasons[1], &reasons[3]], ["exit status 3", "timeout after 5 s"]);
    assert!(reasons[5].as_str().unwrap().contains("no line that matches"));
    assert_eq!(starts(&lab), 5);
}

#[test]
fn no_output_is_read_as_another_trials() {
    // The odd trials print nothing of their own, and the even ones go on printing after their end.
    let body = "if [ $((trial % 2)) = 1 ]; then echo done; else\n\
        printf '%s\\ndone\\n98\\n' $x; sleep 0.1; echo 99; echo done; printf 'prompt> '; fi";
    let lab = warm_lab("", body);
    lab.run("--evaluations 6").succeeds();
    for (index, trial) in lab.trials().iter().enumerate() {
        let expected = if index % 2 == 0 { &serde_json::Value::Null } else { &trial["parameters"]["x"] };
        assert_eq!(&trial["outputs"]["value"], expected, "{trial}");
    }
    assert_eq!(starts(&lab), 1);
    assert_eq!(lab.read("s.bopt/trials/0001/warm.log"), "77\n");
}

#[test]
fn input_and_output_larger_than_a_pipe_do_not_block_each_other() {
    let lab = Lab::new(&format!("{ONE_REAL}[command]\nargv = ['cat']\nwarm = true\nstdin = 'in'"));
    lab.write("in", format!("{}{{x}}\ndone\n", format!("{}\n", "word ".repeat(200)).repeat(400)));
    lab.bopt("run s.toml --evaluations 2").succeeds();
    assert_eq!(lab.numbers("/outputs/value"), lab.numbers("/parameters/x"));
}

#[test]
fn a_pruned_program_is_started_again() {
    let body = "for epoch in 1 2 3 4; do echo \"epoch=$epoch value=$((trial == 4 ? 9 : 1))\"\n\
        [ $trial != 4 ] || sleep 1000; done; echo done";
    let lab = warm_lab("[prune]\nstep = 'epoch'\nrule = 'asha'", body);
    lab.run("--evaluations 5").succeeds();
    assert_eq!(lab.column("/state"), ["done", "done", "done", "pruned", "done"]);
    assert_eq!(starts(&lab), 2);
}

#[test]
fn nothing_outlives_bopt() {
    for signal in [Signal::KILL, Signal::INT] {
        // One worker is idle by then, and the other busy.
        let body = "sleep 1000 & echo $! >> children; [ $trial = 1 ] || wait; echo 1; echo done";
        let lab = warm_lab("workers = 2", body);
        let mut live = lab.start("bopt run s.toml --evaluations 2 -- ./sim");
        lab.await_lines("children", 2);
        wait_until("one trial has ended", || lab.read("live.log").contains("trial 1:"));
        live.signal(signal);
        live.wait();
        assert_all_dead(&lab, "children");
        assert_all_dead(&lab, "starts");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn the_measures_are_those_of_one_trial_without_the_start() {
    let program = "import sys, time\ndef work(seconds):\n    end = time.process_time() + seconds\n    \
        while time.process_time() < end: pass\nwork(0.5)\nfor trial, line in enumerate(sys.stdin):\n    \
        held = b'x' * (10**8 if trial == 0 else 1)\n    del held\n    work(0.2 if trial == 1 else 0)\n    \
        print('done', flush=True)";
    let command = "[command]\nargv = ['sh', '-c', 'python3 w.py; exit']\nwarm = true";
    let lab = Lab::new(&format!("objective.minimize = 'cpu_seconds'\n{ONE_REAL}{command}"));
    lab.write("w.py", program);
    lab.bopt("run s.toml --evaluations 3").succeeds();
    let (cpu, peak) = (lab.numbers("/outputs/cpu_seconds"), lab.numbers("/outputs/peak_memory"));
    assert!(cpu[0] < 0.5 && (0.2..0.3).contains(&cpu[1]) && cpu[2] < 0.1, "{cpu:?}");
    assert!(peak[0] > 1e8 && peak[1] < 5e7, "{peak:?}");
}

#[test]
fn a_program_that_never_reads_fails_with_the_remedy_and_one_with_a_new_call_is_replaced() {
    let lab = warm_lab("timeout = 0.2", "");
    lab.bopt("check s.toml -- sleep 1000").exits(1).says("raise `warm.timeout`");
    lab.bopt("check s.toml -- sh -c 'echo no licence; exit 4'").exits(1).says("status 4").says("warm.log | no licence");
    let lab = warm_lab("env = { X = '{x}' }", "echo $X; echo done");
    lab.run("--evaluations 3").succeeds().says("started again whenever `x` changes");
    assert_eq!(lab.numbers("/outputs/value"), lab.numbers("/parameters/x"));
}

#[test]
fn what_a_warm_program_cannot_do_is_refused() {
    for (keys, cause) in [
        ("warm = true\n[slurm]", "does not go with [slurm]"),
        ("warm = 'done'", "must be true"),
        ("warm = { until = '(' }", "not a regular expression"),
        ("warm = true\npass = 'flags'", "does not go with `warm`"),
        ("warm = true\nworkdir = 'trial'", "{bopt.trial_dir}"),
        ("warm = true\nenv = { SEED = '{bopt.seed}' }", "cannot take {bopt.seed}"),
        ("warm = true\nlink = 's.toml'", "where a warm program does not work"),
        ("stdin = 's.toml'\npass = 'stdin'", "remove one"),
        ("stdin = 'gone'", "cannot be read"),
    ] {
        Lab::new(&format!("{ONE_REAL}[command]\nargv = ['cat']\n{keys}")).bopt("check s.toml").exits(2).says(cause);
    }
}

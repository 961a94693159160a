//! How a program is called, and how its results are read.

use serde_json::json;

use crate::harness::{Lab, ONE_REAL};

const ONE_ARGUMENT_A_LINE: &str = r#"for word; do printf '<%s>' "$word"; done > got; echo 1"#;

#[test]
fn each_way_of_passing_gives_the_program_what_it_should() {
    let parameters = r#"[parameters]
        s = { choices = ['a b; $(x) "y"'] }
        level = { choices = [2], flag = "-O" }
        jobs = { choices = [4], flag = "-j " }
        r = 1500.0
        off = { min = 0, max = 1, when = "level > 2" }
        twice = { formula = "2 * r" }"#;
    for (command, expected) in [
        ("argv = ['./sim']", r#"<--s=a b; $(x) "y"><-O2><-j><4><--r=1500><--twice=3000>"#),
        ("argv = ['./sim', '{s}']\npass = 'positional'", r#"<a b; $(x) "y"><-O2><-j><4><1500><3000>"#),
        (
            "argv = ['./sim', '--off', '{off}', 'o={off}', '{twice:.1e}', '{s}']",
            r#"<3.0e+03><a b; $(x) "y"><-O2><-j><4>"#,
        ),
        ("argv = ['./sim', '{!r}', '${r}', '{print}', '{bopt.trial}']\npass = 'none'", "<{r}><${r}><{print}><1>"),
    ] {
        let parameters = if command.contains("'none'") { "[parameters]\nr = 1" } else { parameters };
        let lab = Lab::with_sim(&format!("{parameters}\n[command]\n{command}"), ONE_ARGUMENT_A_LINE);
        lab.bopt("run s.toml").succeeds();
        assert_eq!(lab.read("got"), expected);
    }
}

#[test]
fn stdin_and_the_environment_carry_the_parameters() {
    let config = "[parameters]\nmax-iter = 3\n'a.b' = 1\na_b = 2\n[command]\npass = 'stdin'\nenv = { SLOT = 'w{bopt.worker}', N = 1 }";
    let lab = Lab::with_sim(config, "cat > stdin; env > env; echo $#");
    assert_eq!(lab.run("--json").json()["value"], 0.0);
    let object = r#"{"max-iter":3,"a.b":1,"a_b":2}"#;
    assert_eq!(lab.read("stdin"), format!("{object}\n"));
    let env = lab.read("env");
    let folder = lab.path("s.bopt/trials/0001");
    for line in [
        "BOPT_TRIAL=1",
        "BOPT_WORKER=0",
        "BOPT_PARAM_MAX_ITER=3",
        "SLOT=w0",
        "N=1",
        &format!("BOPT_PARAMETERS={object}"),
        &format!("BOPT_TRIAL_DIR={}", folder.display()),
    ] {
        assert!(env.lines().any(|set| set == line), "{line}");
    }
    assert!(!env.contains("BOPT_PARAM_A_B"));
    assert_eq!(env.contains("OPENBLAS_NUM_THREADS"), std::env::var_os("OPENBLAS_NUM_THREADS").is_some());
}

#[test]
fn templates_and_links_fill_the_trials_folder_and_the_program_is_found_from_anywhere() {
    let config = format!(
        "{ONE_REAL}[command]\ntemplates = {{ input.txt = 'input.in' }}\nlink = ['mesh']\n[outputs]\nvalue = {{ file = 'out' }}"
    );
    let lab = Lab::with_sim(&config, "test $# = 0 && test -f mesh && cp input.txt out");
    lab.write("input.in", b"caf\xe9\n{x}\n");
    lab.write("mesh", "");
    lab.run("--evaluations 2 --workers 2").succeeds();
    lab.shell("mkdir elsewhere && cd elsewhere && bopt resume ../s.bopt --evaluations 3").succeeds();
    assert_eq!(lab.numbers("/outputs/value"), lab.numbers("/parameters/x"));
    assert_eq!(lab.trials().len(), 3);
}

#[test]
fn the_result_is_found_after_megabytes_of_noise_and_a_progress_bar() {
    let noise = r"head -c 5000000 /dev/zero | tr '\0' '\377' | fold -b -w 99";
    let lab =
        Lab::with_sim(ONE_REAL, &format!(r"{noise}; {noise} >&2; printf '\n10%%\r\033[32m99%%\033[0m\r\033[K1.5\n'"));
    assert_eq!(lab.run("--evaluations 1 --json").json()["value"], 1.5);
}

#[test]
fn a_long_log_keeps_its_start_and_its_end() {
    let lab = Lab::with_sim(ONE_REAL, "echo first; yes 'some words of a long log' | head -c 30000000; echo; echo 2");
    assert_eq!(lab.run("--evaluations 1 --json").json()["value"], 2.0);
    let log = lab.read("s.bopt/trials/0001/stdout");
    assert!(
        log.starts_with("first\n") && log.ends_with("\n2\n") && log.contains("[bopt left out") && log.len() < 10 << 20
    );
}

#[test]
fn patterns_read_streams_and_files_but_never_an_older_file() {
    let config = format!(
        "{ONE_REAL}[objective]\nminimize = 'drag + lift'\n[outputs]\ndrag = {{ pattern = 'Cd is (\\S+)', file = 'forces' }}\nlift = {{ pattern = 'Cl (\\S+)', stream = 'stderr' }}"
    );
    let lab = Lab::with_sim(
        &config,
        r"echo 'drag: 99'; echo 'Cl 2' >&2; test $BOPT_TRIAL = 2 || printf 'Cd is 9\nCd is 1.5D+00\n' > forces",
    );
    assert_eq!(lab.run("--evaluations 3 --json").json()["value"], 3.5);
    assert_eq!(lab.column("/state"), ["done", "failed", "done"]);
    assert_eq!(lab.trials()[1]["reason"], "no output named `drag`: forces is left from before");
}

#[test]
fn each_failure_is_stored_with_its_reason() {
    let lab = Lab::with_sim(
        ONE_REAL,
        "case $BOPT_TRIAL in 1) echo 0; exit 3;; 2) kill -SEGV $$;; 3) echo -inf;; 4) ;; 5) echo 1,5;; *) echo 4;; esac",
    );
    assert_eq!(lab.run("--evaluations 6 --json").json()["id"], 6);
    let reasons = [
        "exit status 3",
        "signal 11 (SIGSEGV)",
        "`value` is not a finite number: -inf",
        "no output named `value`",
        "`value` is not a finite number: 1,5",
    ];
    assert_eq!(lab.column("/reason")[..5], reasons);
    assert_eq!(lab.bopt("status s.toml --json").json()["failures"]["`value` is not a finite number"], 2);
}

#[test]
fn a_wrong_output_name_is_told_at_once_and_its_trials_count_once_it_is_mended() {
    let lab = Lab::with_sim(ONE_REAL, "echo val/loss: $BOPT_TRIAL");
    let said = lab.run("--evaluations 2").exits(1).stderr;
    assert!(said.find("minimize = \"val/loss\"").unwrap() < said.find("trial 2").unwrap(), "{said}");
    lab.write("s.toml", format!("{ONE_REAL}[objective]\nminimize = 'val/loss'"));
    assert_eq!(lab.run("--evaluations 3 --json").json()["id"], 1);
    assert_eq!(lab.column("/state"), ["done"; 3]);
}

#[test]
fn a_program_that_cannot_start_is_explained_and_spends_nothing() {
    let lab = Lab::with_sim(ONE_REAL, "echo 1");
    lab.write("plain", "#!/bin/sh\necho 1\n");
    lab.executable("dos", "#!/usr/bin/env sh\r\necho 1\r\n");
    lab.write("dos.sh", "echo 1\r\n");
    lab.executable("bare", "echo 1\n");
    lab.executable("odd", "#!/usr/bin/env no-such-language\n");
    for (program, cause) in [
        ("./absent", "no file"),
        ("./plain", "chmod +x"),
        ("./dos", "Windows line ends"),
        ("./bare", "#!/bin/sh"),
        ("./odd", "no-such-language"),
        ("sim", "write ./sim"),
        ("sh absent.sh", "no file"),
        ("sh dos.sh", "Windows line ends"),
    ] {
        lab.bopt(&format!("run s.toml -- {program}")).exits(2).says(cause);
        assert!(!lab.path("s.bopt").exists());
    }
    lab.bopt("run s.toml").exits(2).says("no command");
    lab.bopt("run s.toml ./sim").exits(2).says("put -- before your program");
}

#[test]
fn choices_stay_the_very_text_everywhere() {
    let choices = ["012", "1e3", "no", "=1+1", "<script>", "\u{1b}[31m", "it's"];
    let lab = Lab::with_sim(
        &format!("[parameters]\nc = {{ choices = {} }}", json!(choices)),
        r#"printf '%s\n' "$1" >> got; echo ${#1}"#,
    );
    assert!(!lab.run("").succeeds().stderr.contains('\u{1b}'));
    assert!(choices.iter().all(|choice| lab.read("got").lines().any(|line| line == format!("--c={choice}"))));
    lab.bopt("export s.toml").prints(",'=1+1,");
    lab.shell("bopt export s.toml > all.csv && cp s.toml t.toml && bopt import t.toml all.csv").succeeds();
    let copied = lab.bopt("export t.toml --json").json();
    assert_eq!(
        copied.as_array().unwrap().iter().map(|trial| trial["parameters"].clone()).collect::<Vec<_>>(),
        lab.column("/parameters")
    );
    lab.bopt("resume s.toml --set \"objective.minimize=abs(value - 8) + (c == '=1+1')\"").succeeds();
    assert_eq!(lab.shell(r#"eval "printf %s $(bopt best s.toml --args)""#).stdout, "--c=it's");
}

#[test]
fn a_file_that_is_appended_to_gives_only_this_trials_lines() {
    let config = format!("{ONE_REAL}[outputs]\nvalue = {{ file = 'log', pattern = '^ +Cd (.+)' }}");
    let lab = Lab::with_sim(&config, "echo start >> log; test $BOPT_TRIAL = 2 || echo \"  Cd $BOPT_TRIAL\" >> log");
    lab.run("--evaluations 3").succeeds();
    assert_eq!(lab.column("/outputs/value"), [json!(1.0), json!(null), json!(3.0)]);
}

#[test]
fn an_output_named_e_is_never_the_constant() {
    for goal in ["minimize = 'e'", "minimize = 'x'\n[constraints]\nlow = 'e < 9 and x < 2'"] {
        let lab = Lab::with_sim(
            &format!("{ONE_REAL}[objective]\n{goal}"),
            "case $BOPT_TRIAL in 1) echo e = 5;; 2) echo e = nan;; esac",
        );
        lab.run("--evaluations 3").succeeds();
        assert_eq!(lab.column("/state"), ["done", "failed", "failed"], "{goal}");
    }
}

#[test]
fn a_cost_that_is_not_printed_cannot_make_a_run_endless() {
    let lab = Lab::with_sim(
        &format!("{ONE_REAL}[objective]\ncost = 'gpu_hours'\n[stop]\ncost = 5"),
        "echo gpu_hour: 1; echo 2",
    );
    lab.run("").exits(1).says("but not `gpu_hours`");
}

#[test]
fn a_learned_constraint_over_an_inactive_parameter_does_not_apply() {
    let config =
        "[parameters]\non = { type = 'bool' }\nn = { choices = [1], when = 'on' }\n[constraints]\nc = 'value <= n'";
    assert_eq!(Lab::with_sim(config, "echo 5").run("--json").json()["parameters"], json!({"on": false}));
}

#[test]
fn a_slip_in_a_placeholder_is_pointed_out() {
    let lab = Lab::with_sim("[parameters]\nwidth = 1\nx = 2", "echo 1");
    lab.bopt("check s.toml -- ./sim {widht} {x:.3}").says("did you mean {width}").says("{x:.3} has no format");
}

#[test]
fn a_value_that_is_awkward_for_a_program_still_reaches_it() {
    let config = format!("[parameters]\nx = -5e-6\nlong = '{}'\n[command]\npass = 'stdin'", "a".repeat(140_000));
    let lab = Lab::with_sim(&config, ONE_ARGUMENT_A_LINE);
    lab.bopt("run s.toml -- ./sim {x} --x={x}").succeeds();
    assert_eq!(lab.read("got"), "<-0.000005><--x=-5e-6>");
}

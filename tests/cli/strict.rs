//! `verify --strict`, and `verify` in a study without a command.

use crate::harness::{Lab, printing};

const WITH_DEFAULT: &str = "[parameters]\nx = { choices = [0, 1], default = 0 }\n";

/// A study of two trials, after which the program is replaced.
fn changed(config: &str, before: &str, after: &str) -> Lab {
    let lab = Lab::with_sim(config, before);
    lab.run("--evaluations 2").succeeds();
    lab.bopt("verify s.toml --strict -n 3").succeeds().says("bear the answer out");
    lab.script("sim", after);
    lab
}

#[test]
fn strict_fails_after_a_regression_however_good_the_earlier_runs_were() {
    let gain = "echo $((10 - BOPT_PARAM_X))";
    for (after, doubt) in [
        ("echo $((10 + BOPT_PARAM_X))", "worse than the defaults; it won 0 of 4 pairs"),
        ("echo $((10 + BOPT_TRIAL % 2))", "no clear gain"),
        ("test $BOPT_TRIAL = 9 && exit 1; echo $((10 - BOPT_PARAM_X))", "failed in 1 of 4 runs"),
    ] {
        changed(WITH_DEFAULT, gain, after).bopt("verify s.toml --strict -n 4").exits(1).says(doubt);
    }
    let lab = changed("[parameters]\nx = { choices = [0, 1] }", gain, "echo 9.5");
    let judged = lab.bopt("verify s.toml --strict -n 2 --json").exits(1).says("gives 9.5, which is worse than the 9");
    judged.prints(r#""strict":{"passed":false"#);
    lab.bopt("verify s.toml -n 2").succeeds();
}

#[test]
fn strict_holds_the_answer_to_its_constraints() {
    let config = format!("{WITH_DEFAULT}[objective]\nmaximize = 'gain'\n[constraints]\ncool = 'heat <= 5'");
    let lab = changed(
        &config,
        "echo gain: $BOPT_PARAM_X heat: 4",
        "echo gain: $BOPT_PARAM_X heat: $((4 + 2 * BOPT_PARAM_X))",
    );
    lab.bopt("verify s.toml --strict -n 2").exits(1).says("`cool` is broken in 2 of 2 runs");
}

#[test]
fn strict_pairs_the_runs_by_instance() {
    let config = format!("{WITH_DEFAULT}size = {{ role = 'instance', choices = [1, 10, 1000] }}");
    let lab = Lab::with_sim(&config, &printing(&["x", "size"], "size * (2 - x)"));
    lab.run("--evaluations 6").succeeds();
    lab.bopt("verify s.toml --strict").succeeds();
    lab.script("sim", &printing(&["x", "size"], "size * (size > 10 ? 2 + x : 2 - x)"));
    lab.bopt("verify s.toml --strict").exits(1).says("worse than the defaults; it won 2 of 3 pairs");
}

#[test]
fn without_a_command_the_runs_are_queued_for_the_sheet() {
    let lab = Lab::new(WITH_DEFAULT);
    lab.write("old.csv", "x,value\n0,10\n1,7\n");
    lab.bopt("import s.toml old.csv").succeeds();
    lab.bopt("verify s.toml --strict").exits(2).says("no runs to judge");
    lab.bopt("verify s.toml -n 2").succeeds().says("Queued 4 runs").says("bopt ask s.bopt -n 4 --format csv");
    lab.bopt("verify s.toml -n 2").exits(2).says("4 runs");
    let sheet = lab.bopt("ask s.toml -n 4 --format csv").succeeds().stdout;
    assert_eq!(sheet, "id,x,value\n3,1,\n4,0,\n5,0,\n6,1,\n");
    lab.bopt("verify s.toml --strict").exits(1).says("no result yet for 4 runs");
    // Each row repeats a stored result, and is a new measurement all the same.
    lab.write("sheet.csv", sheet.replace(",1,", ",1,7").replace(",0,", ",0,10"));
    lab.bopt("import s.toml sheet.csv").succeeds().says("came in for 4 pending trials. None is pending");
    assert_eq!(lab.bopt("verify s.toml --strict --json").json()["fresh"]["runs"], 2);
    assert_eq!(lab.trials().len(), 6);
}

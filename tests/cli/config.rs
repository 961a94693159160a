//! Configs as people write and save them.

use crate::harness::{Lab, ONE_REAL};

#[test]
fn a_mistake_shows_its_line_and_the_remedy_before_any_trial() {
    for (line, remedy) in [
        ("y = { min = 2, max = 1 }", "swap them"),
        ("y = { min = 0, max = 1, log = true }", "above 0"),
        ("y = { min = 0, max = inf }", "finite"),
        ("y = { min = nan, max = 1 }", "finite"),
        ("y = { choices = [] }", "at least one"),
        ("y = { min = 0, max = 1, when = 'y > 0' }", "cycle"),
        ("y = { type = 'int', min = -9223372036854775807, max = 9223372036854775807 }", "limit"),
        ("y = { type = 'int', min = 0.5, max = 3 }", "whole number"),
        ("y = { min = 0, mxa = 1 }", "did you mean `max`"),
        ("y = { min = 0 }", "both `min` and `max`"),
        ("y = { choices = [1, 2], log = true }", "does not go with a choice"),
        ("y = [0, 1]", "{ min = 0, max = 1 }"),
        ("y = { min = .5, max = 1 }", "0.5, not .5"),
        ("y = { min = 0, max = 1. }", "1.0, not 1."),
        ("y = { min = 0,5, max = 1 }", "0.5, not 0,5"),
        ("y = { choices = [“a”] }", "straight quotes"),
        ("y = { min = 0, max = 1, log = True }", "true and false"),
        ("y = { formula = '2x' }", "2 * x"),
        ("'bopt.y' = 3", "does not start with `bopt.`"),
        ("[stpo]", "did you mean `stop`"),
        ("[stop]\nworkers = 2", "belongs under [command]"),
        ("[stop]\ntime = 'soon'", "1h 30m"),
        ("[objective]\nmaximize = true", "must name what to maximize"),
        ("[strategy]\nname = 'randon'", "did you mean `random`"),
        ("[constraints]\nodd = 'x = 1'", "=="),
        ("[constraints]\nnever = 'x > 2'", "`never`"),
        ("max-iter = 3\n[constraints]\nfew = 'max-iter * x < 2'", "put the name in backticks"),
        ("[outputs]\ny = { pattern = '(' }", "not a regular expression"),
        ("[command]\ntemplates = { a = 'absent.in' }", "cannot be read"),
        ("[command]\ntemplates = { '../a' = 's.toml' }", "inside the trial's folder"),
        ("[command]\nworkers = 2\n[outputs]\ny = { file = 'out.txt' }", "shared by 2 workers"),
        ("[slurm]\noptions = ['--array=1-9']", "cannot hold"),
    ] {
        let lab = Lab::with_sim(&format!("{ONE_REAL}{line}\n"), "touch ran");
        lab.run("").exits(2).says(&format!("s.toml, line {}", 2 + line.lines().count())).says(remedy);
        assert!(!lab.path("ran").exists() && !lab.path("s.bopt").exists(), "{line}");
    }
}

#[test]
fn every_way_of_saving_and_spelling_gives_the_same_study() {
    let clean = "# Größe\n[parameters]\nx = { min = 1e-5, max = 1, log = true }\n[objective]\nminimize = 'value'\n";
    let utf16 =
        |order: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect::<Vec<_>>();
    let first_points = |config: &[u8]| {
        let lab = Lab::with_sim("", "echo 1");
        lab.write("s.toml", config);
        lab.run("--evaluations 2").succeeds();
        (lab.history()["config"].clone(), lab.column("/parameters"))
    };
    let expected = first_points(clean.as_bytes());
    for saved in [
        format!("\u{feff}{clean}").into_bytes(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.chars().map(|c| c as u8).collect(),
        clean
            .replace("1e-5", "\"1e-5\"")
            .replace("minimize", "Minimise")
            .replace("[parameters]", "[PARAMETERS]")
            .into_bytes(),
    ] {
        assert_eq!(first_points(&saved), expected);
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let many: String = (0..2001).map(|n| format!("p{n} = 1\n")).collect();
    for (config, complaint) in [
        (format!("{ONE_REAL}{many}"), "limit is 2000"),
        (format!("{ONE_REAL}y = {{ choices = [{}] }}", "1,".repeat(10_001)), "limit is 10000"),
        (format!("{ONE_REAL}y = {}", "[".repeat(100_000)), "line 3"),
        (format!("{ONE_REAL}[objective]\nminimize = '{}x'", "-".repeat(1000)), "limit"),
        (format!("{ONE_REAL}#{}", " ".repeat(5 << 20)), "limit of 4 MB"),
    ] {
        Lab::new(&config).bopt("check s.toml").exits(2).says(complaint);
    }
}

#[test]
fn the_command_line_overrides_the_config() {
    let lab = Lab::with_sim("[parameters]\nopt.rate = { min = 0, max = 1 }\n[stop]\nevaluations = 9", "echo 1");
    lab.run("--set parameters.opt.rate.min=0.99 --set Stop.evaluations=3 --set stop.time=1h").succeeds();
    assert_eq!(lab.numbers("/parameters/opt.rate").iter().filter(|rate| **rate >= 0.99).count(), 3);
    lab.run("--set stop.evaluatons=3").exits(2).says("on the command line").says("did you mean `evaluations`");
}

#[test]
fn init_writes_a_config_that_runs_and_never_overwrites() {
    let lab = Lab::new("");
    lab.bopt("init").succeeds();
    assert!(lab.bopt("run bopt.toml --seed 1 --json").json()["value"].as_f64().unwrap() < 1.0);
    assert_eq!(lab.bopt("export bopt.toml --json").json()[0]["parameters"]["flow"], 0.01);
    lab.bopt("init s.toml").exits(2).says("exists");
    assert_eq!(lab.read("s.toml"), "");
}

#[test]
fn check_shows_the_call_and_each_outputs_line_and_stores_nothing() {
    let lab =
        Lab::with_sim("[parameters]\nx = { min = 0, max = 9, start = 4 }", "echo 'final loss: 0.5 (good)'; echo 7");
    lab.bopt("check s.toml").succeeds().prints("is valid");
    lab.bopt("check s.toml -- ./sim").succeeds().prints("./sim --x=4").prints("from: final loss: 0.5 (good)");
    lab.bopt("check s.toml -- echo loss=1").exits(1).says("minimize = \"loss\"");
    assert!(!lab.path("s.bopt").exists());
}

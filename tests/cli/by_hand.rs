//! `ask`, `tell`, `import` and `export`.

use serde_json::json;

use crate::harness::{Lab, ONE_REAL, distinct};

#[test]
fn asked_points_wait_for_their_results_and_run_leaves_them_alone() {
    let lab = Lab::with_sim(ONE_REAL, "echo 5");
    assert_eq!(lab.bopt("ask s.toml -n 4").succeeds().stdout.lines().count(), 4);
    assert_eq!(lab.bopt("tell s.toml 2 -1.5e-3 --json").json()["outputs"], json!({"value": -0.0015}));
    lab.bopt("tell s.bopt 1 value=3 mass=-2").succeeds();
    lab.bopt("tell s.toml 3 --failed").succeeds();
    for (wrong, complaint) in [
        ("2 7", "already"),
        ("9 7", "no trial 9"),
        ("4 1,5", "not a number"),
        ("4 vlaue=1", "needs the output `value`"),
    ] {
        lab.bopt(&format!("tell s.toml {wrong}")).exits(2).says(complaint);
    }
    assert_eq!(lab.run("--evaluations 6 --json").json()["id"], 2);
    assert_eq!(lab.column("/state"), ["done", "done", "failed", "pending", "done", "done"]);
    lab.bopt("status s.toml").prints("Waiting for `bopt tell`");
}

#[test]
fn simultaneous_calls_wait_their_turn_and_lose_nothing() {
    let lab = Lab::new(ONE_REAL);
    let experiment = r#"set -- $(bopt ask s.toml | tr ':,}' '   ') && bopt tell s.toml $2 $5 told=$2"#;
    lab.shell(&format!("for n in $(seq 16); do ({experiment}) & done; wait")).succeeds();
    assert_eq!(lab.numbers("/outputs/told"), (1..=16).map(f64::from).collect::<Vec<_>>());
    assert_eq!(distinct(&lab.column("/parameters")), 16);
}

#[test]
fn imported_results_spend_no_budget_and_rows_without_one_are_run_first() {
    let lab = Lab::with_sim(ONE_REAL, "echo $BOPT_PARAM_X");
    lab.write("old.csv", "\u{feff}Runs of May\r\nX;Value;Operator\r\n0,5;-1,5;Kim\r\n;;\r\n0,25;;\r\n");
    lab.bopt("import s.toml old.csv").succeeds().says("1 done, 1 queued");
    lab.bopt("import s.toml old.csv").succeeds().says("has already");
    assert_eq!(lab.run("--evaluations 2 --json").json()["value"], -1.5);
    assert_eq!((lab.trials().len(), lab.numbers("/outputs/value")[1]), (3, 0.25));
}

#[test]
fn a_bad_row_keeps_out_the_whole_file() {
    let lab = Lab::new(ONE_REAL);
    lab.write("old.csv", "x,value\n0.5,1\nhalf,2\n");
    lab.bopt("import s.toml old.csv").exits(2).says("line 3").says("Nothing was added");
    assert!(!lab.path("s.bopt").exists());
    lab.write("s.toml", "[parameters]\nx = { min = 0, max = 1, start = 0.5 }\nc = { choices = ['größer'] }");
    lab.write("old.csv", "x,c,value\n0.1,gro\u{308}ßer,1\n,größer,2\n");
    lab.bopt("import s.toml old.csv").exits(2).says("line 3: there is no value for `x`");
}

#[test]
fn every_export_and_the_history_itself_import_as_the_same_trials() {
    let config = format!("{ONE_REAL}on = {{ type = 'bool' }}\nn = {{ type = 'int', min = 1, max = 9, when = 'on' }}");
    let lab = Lab::with_sim(
        &config,
        "test $BOPT_TRIAL = 2 && exit 1; test $BOPT_TRIAL -ge 4 && echo mass: 7; echo x: 9; echo $BOPT_PARAM_X",
    );
    lab.run("--evaluations 8").succeeds();
    assert!(lab.bopt("export s.toml").stdout.lines().next().unwrap().contains(",mass,"));
    lab.shell("bopt export s.toml > all.csv && bopt export s.toml --format json > all.json").succeeds();
    for file in ["all.csv", "all.json", "s.bopt/history.json"] {
        let copy = Lab::new(&config);
        copy.bopt(&format!("import s.toml {}", lab.path(file).display())).succeeds();
        for field in ["/state", "/reason", "/parameters", "/outputs"] {
            assert_eq!(copy.column(field), lab.column(field), "{file}");
        }
    }
}

#[test]
fn an_exported_sheet_that_is_filled_in_settles_the_pending_trials() {
    let lab = Lab::new(ONE_REAL);
    lab.shell("bopt ask s.toml -n 3 && bopt export s.toml | sed '1s/$/,value/; 3s/$/,4.5/' > sheet.csv").succeeds();
    lab.bopt("import s.toml sheet.csv").succeeds().says("1 pending trial");
    assert_eq!(lab.column("/state"), ["pending", "done", "pending"]);
}

#[test]
fn a_bare_number_is_told_only_where_it_is_the_objective_itself() {
    let lab = Lab::new(&format!("{ONE_REAL}[objective]\nminimize = 'val/loss'"));
    lab.shell("bopt ask s.toml && bopt tell s.toml 1 0.1").succeeds().says("val/loss = 0.1");
    lab.write("s.toml", format!("{ONE_REAL}[objective]\nminimize = '1 - accuracy'"));
    lab.shell("bopt ask s.toml && bopt tell s.toml 2 0.1").exits(2).says("NAME=VALUE");
}

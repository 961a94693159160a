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
fn a_plate_shares_one_temperature_and_comes_back_as_a_filled_sheet() {
    let parameters = "temperature = { min = 20, max = 90 }\nbase = { choices = ['=K', 'Cs'] }";
    let goal = "[objective]\nmaximize = 'yield'\n[constraints]\npure = 'purity >= 0.9 * x'";
    let lab = Lab::new(&format!("{ONE_REAL}{parameters}\n{goal}"));
    lab.bopt("ask s.toml -n 4 --same temp").exits(2).says("did you mean `temperature`");
    let sheet = lab.bopt("ask s.toml -n 4 --same temperature --format csv").succeeds().stdout;
    let lines: Vec<&str> = sheet.lines().collect();
    assert_eq!(lines[0], "id,x,temperature,base,yield,purity");
    assert_eq!([distinct(&lab.column("/parameters/temperature")), distinct(&lab.column("/parameters/x"))], [1, 4]);
    let filled = lines.iter().zip(["", ",71,1", ",failed,", ",64,1", ",,"]);
    lab.write("plate.csv", filled.map(|(line, results)| line.replace(",,", results) + "\n").collect::<String>());
    lab.bopt("import s.toml plate.csv")
        .succeeds()
        .says("3 pending trials: 2 done, 1 failed. Still pending: 1 trial (4)");
    lab.bopt("import s.toml plate.csv").succeeds().says("No new result came in");
    assert_eq!(lab.column("/state"), ["done", "failed", "done", "pending"]);
    lab.bopt("ask s.toml -n 2 --same temperature x=0.5").succeeds();
    assert_eq!(distinct(&lab.column("/parameters/temperature")), 2);
}

#[test]
fn a_bare_number_is_told_only_where_it_is_the_objective_itself() {
    let lab = Lab::new(&format!("{ONE_REAL}[objective]\nminimize = 'val/loss'"));
    lab.shell("bopt ask s.toml && bopt tell s.toml 1 0.1").succeeds().says("val/loss = 0.1");
    lab.write("s.toml", format!("{ONE_REAL}[objective]\nminimize = '1 - accuracy'"));
    lab.shell("bopt ask s.toml && bopt tell s.toml 2 0.1").exits(2).says("NAME=VALUE");
}

#[test]
fn a_mistyped_result_is_replaced_or_discarded_and_nothing_is_deleted() {
    let lab = Lab::with_sim(&format!("{ONE_REAL}[objective]\nmaximize = 'taste'"), "echo taste: 1");
    lab.shell("bopt ask s.toml -n 3 && bopt tell s.toml 1 6.5 && bopt tell s.toml 2 taste=72 cost=3").succeeds();
    let best = || lab.bopt("best s.toml --json").json()["value"].clone();
    lab.bopt("tell s.toml 2 7.2").exits(2).says("--replace");
    lab.bopt("tell s.toml 3 7.2 --replace").exits(2).says("no result to replace");
    lab.bopt("tell s.toml 2 7.2 --replace").succeeds();
    assert_eq!((best(), &lab.trials()[1]["outputs"]["cost"]), (json!(7.2), &json!(3.0)));
    assert_eq!(lab.trials()[1]["replaced"][0]["outputs"]["taste"], 72.0);
    lab.bopt("discard s.toml 2 9").exits(2).says("no trial 9");
    lab.bopt("discard s.toml 2 3").succeeds();
    lab.shell("bopt export s.toml > all.csv && bopt import s.toml all.csv").succeeds();
    assert_eq!((best(), lab.trials().len()), (json!(6.5), 3));
    // The discarded result has been paid for, and the discarded pending trial has not.
    lab.run("--evaluations 4").succeeds();
    lab.bopt("discard s.toml 2 3 --undo").succeeds();
    assert_eq!(lab.column("/state"), ["done", "done", "pending", "done", "done"]);
    assert_eq!(best(), 7.2);
}

#[test]
fn a_sheet_that_rounds_still_settles_its_pending_trials_and_doubles_nothing() {
    for has_ids in [true, false] {
        let lab =
            Lab::new(&format!("{ONE_REAL}mix = {{ type = 'simplex', parts = ['a', 'b', 'c'] }}\n[strategy]\nseed = 1"));
        lab.bopt("ask s.toml -n 3").succeeds();
        let asked = lab.column("/parameters");
        let row = |(id, values): (u64, &serde_json::Value)| {
            let cells = ["x", "a", "b", "c"].map(|name| format!("{:.2}", values[name].as_f64().unwrap())).join(",");
            format!("{},{cells},{id}\n", if has_ids { id.to_string() } else { String::new() })
        };
        lab.write("sheet.csv", format!("id,x,a,b,c,value\n{}", (1..).zip(&asked).map(row).collect::<String>()));
        lab.bopt("import s.toml sheet.csv").succeeds().says("came in for 3 pending trials").says("rounded");
        if has_ids {
            lab.bopt("import s.toml sheet.csv").succeeds().says("left out 3 rows");
        }
        assert_eq!((lab.column("/parameters"), lab.numbers("/outputs/value")), (asked, vec![1.0, 2.0, 3.0]));
    }
}

#[test]
fn an_import_says_how_it_matched_and_what_it_filled_in() {
    let lab = Lab::new(&format!("{ONE_REAL}y = {{ min = 0, max = 1, start = 0.5 }}\non = {{ type = 'bool' }}"));
    lab.write("ray.csv", "value;config/x;config/on;config/z;note\n0,7;0,2;WAHR;3;a\n");
    let said = lab.bopt("import s.toml ray.csv").succeeds().says("`config/x` as `x`").says("not used: `note`");
    said.says("in 1 row, `y` has no value, and is taken to be its `start`, 0.5").says("no parameter for `config/z`");
    assert_eq!(lab.column("/parameters"), [json!({"x": 0.2, "y": 0.5, "on": true})]);
}

#[test]
fn another_studys_results_come_in_this_ones_unit() {
    let there = Lab::with_sim(ONE_REAL, "echo value: 500 us");
    there.shell("bopt run s.toml --evaluations 1 -- ./sim && bopt export s.toml > a.csv && bopt export s.toml --json > a.json").succeeds();
    for file in ["s.bopt", "a.csv", "a.json"] {
        let here = Lab::with_sim(ONE_REAL, "echo value: 2 ms");
        here.run("--evaluations 1").succeeds();
        let import = format!("import s.toml {}", there.path(file).display());
        here.bopt(&import).succeeds().says("converted");
        assert_eq!(here.numbers("/outputs/value"), [2.0, 0.5], "{file}");
        here.bopt("tell s.toml 2 0.7 --replace").succeeds();
        here.bopt(&import).succeeds().says("has already");
    }
}

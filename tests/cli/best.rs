//! Taking the answer away: the forms of `best`.

use serde_json::{Value as Json, json};

use crate::harness::{Lab, ONE_REAL};

fn last_call(lab: &Lab) -> String {
    lab.read("calls").lines().last().unwrap().into()
}

#[test]
fn arguments_are_spelled_as_the_program_got_them() {
    let parameters = "[parameters]\nlevel = { choices = [2] }\nthreads = { choices = [8] }\ncuts = { choices = ['on'] }\n\
        power = { type = 'int', min = 3, max = 3 }\nsize = { formula = '2^power' }\nx = { min = -1e-5, max = -1e-6 }\n";
    let argv = "argv = ['./sim', '-O{level}', '-t', '{threads}', 'cuts={cuts}', '--size={size:04d}']";
    for pass in ["flags", "positional"] {
        let config = format!("{parameters}[command]\n{argv}\npass = '{pass}'");
        let lab = Lab::with_sim(&config, "echo \"$@\" >> calls; echo 1");
        lab.bopt("run s.toml --evaluations 1").succeeds();
        let printed = lab.bopt("best s.toml --args").succeeds();
        assert_eq!((printed.stdout.trim(), &*printed.stderr), (&*last_call(&lab), ""));
    }
    let lab = Lab::with_sim(&format!("{ONE_REAL}[command]\nargv = ['./sim', 'cuts', '{{x}}', 'solve']"), "echo 1");
    lab.bopt("run s.toml --evaluations 1").succeeds();
    lab.bopt("best s.toml --args").succeeds().says("did not get `x` as such an argument").says("--command");
}

#[test]
fn arguments_follow_a_style_and_give_a_list_whole_without_what_is_not_passed() {
    let config = "[parameters]\nlayers = { type = 'int', min = 2, max = 3, pass = false }\n\
        width = { type = 'int', min = 1, max = 9, size = 'layers' }\nrate = { min = 0, max = 1 }\n\
        [command]\nstyle = '-set {name} {value}'";
    let lab = Lab::with_sim(config, "echo \"$@\" >> calls; echo 1");
    lab.run("--evaluations 1").succeeds();
    let printed = lab.bopt("best s.toml --args").succeeds();
    assert_eq!((printed.stdout.trim(), &*printed.stderr), (&*last_call(&lab), ""));
    assert!(printed.stdout.starts_with("-set width "));
}

#[test]
fn the_command_repeats_any_trial_exactly_from_anywhere() {
    let config = format!("{ONE_REAL}c = {{ choices = [\"it's a; b\"] }}\n[command]\ntemplates.deck = 'deck.in'");
    let sim = "echo \"$* $BOPT_SEED $(cat $BOPT_TRIAL_DIR/deck)\" >> ${0%/*}/calls; test $BOPT_TRIAL = 3 && exit 4; echo $BOPT_TRIAL";
    let lab = Lab::with_sim(&config, sim);
    lab.write("deck.in", "x {x}");
    lab.run("--evaluations 3").succeeds();
    let calls = lab.await_lines("calls", 3);
    for (option, call) in [("", &calls[0]), ("--trial 2", &calls[1])] {
        lab.shell(&format!("line=$(bopt best s.toml {option} --command) && cd / && eval \"$line\"")).succeeds();
        assert_eq!(&last_call(&lab), call);
    }
    lab.bopt("best s.toml --trial 3").succeeds().prints("Trial 3, failed: exit status 4");
    lab.bopt("best s.toml --trial 3 --args").succeeds().says("has no result");
    assert_eq!(lab.bopt("best s.toml --trial 2 --json").json()["parameters"], lab.trials()[1]["parameters"]);
    lab.bopt("best s.toml --trial 4").exits(2).says("no trial 4");
    lab.bopt("best s.toml --command --args").exits(2);
}

#[test]
fn a_template_of_the_users_is_filled_with_the_answer() {
    let lab = Lab::new(
        "[parameters]\nflow = { min = 0, max = 1 }\non = { type = 'bool' }\n\
         depth = { type = 'int', min = 1, max = 9999999999, when = 'on' }",
    );
    lab.write("old.csv", "flow,on,depth,value\n0.123456789012,false,,1\n0.5,true,1234567891,2\n");
    lab.bopt("import s.toml old.csv").succeeds();
    lab.write("a.in", b"# gr\xf6\xdfe\r\nf { a {flow} {flow:.2f} }\r\ndepth {depth}\r\n${flow} {flwo}");
    lab.bopt("best s.toml --fill a.in > a").succeeds().says("`{flwo}`");
    assert_eq!(
        std::fs::read(lab.path("a")).unwrap(),
        b"# gr\xf6\xdfe\r\nf { a 0.123456789012 0.12 }\r\n${flow} {flwo}"
    );
    lab.bopt("best s.toml --trial 2 --fill a.in").succeeds().prints("depth 1234567891\r\n");
    lab.bopt("best s.toml --fill old.csv").exits(2).says("has no placeholder");
    lab.bopt("best s.toml --fill gone").exits(2).says("cannot read gone");
    lab.bopt("best s.toml --command").exits(2).says("has no command");
}

fn top(lab: &Lab, length: usize, pointer: &str) -> Json {
    let listed = lab.bopt(&format!("best s.toml --top {length} --json")).json();
    listed.as_array().unwrap().iter().map(|trial| trial.pointer(pointer).unwrap().clone()).collect()
}

#[test]
fn the_top_lists_each_feasible_setting_once_from_the_best_down() {
    let lab = Lab::new(&format!("{ONE_REAL}[objective]\nmaximize = 'gain'\n[constraints]\ncool = 'heat <= 5'"));
    let rows = "0.1,12345671,1\n0.2,12345679,9\n0.3,12345675,1\n0.3,12345675,2\n0.4,failed,\n0.5,12345673,1";
    lab.write("all.csv", format!("x,gain,heat\n{rows}"));
    lab.bopt("import s.toml all.csv").succeeds();
    assert_eq!(top(&lab, 2, "/parameters/x"), json!([0.3, 0.5]));
    lab.bopt("best s.toml --top 9").succeeds().says("only 3 distinct settings").prints("1      12345671  0.1");
    assert_eq!(lab.bopt("best s.toml --top 3 --args").succeeds().stdout, "--x=0.3\n--x=0.5\n--x=0.1\n");
}

#[test]
fn over_instances_the_top_is_of_settings_and_their_means() {
    let lab = Lab::new("[parameters]\nx = { choices = [1, 2, 3] }\ncase = { role = 'instance', choices = ['a', 'b'] }");
    lab.write("all.csv", "x,case,value\n1,a,1\n1,b,19\n2,a,4\n2,b,6\n3,a,7\n3,b,9");
    lab.bopt("import s.toml all.csv").succeeds();
    assert_eq!(top(&lab, 3, "/parameters"), json!([{"x": 2}, {"x": 3}, {"x": 1}]));
    assert_eq!(top(&lab, 3, "/value"), json!([5.0, 8.0, 10.0]));
}

#[test]
fn a_long_front_gets_a_short_list_of_distinct_trials() {
    let lab = Lab::new(&format!("{ONE_REAL}[objective]\nminimize = ['a', 'b']"));
    // Four tight clusters, of 37 trials in all.
    let places = (0..37).map(|index| f64::from(index % 4) * 0.3 + f64::from(index) * 1e-4);
    lab.write("all.csv", format!("x,a,b\n{}", places.map(|x| format!("{x},{x},{}\n", 1.0 - x)).collect::<String>()));
    lab.bopt("import s.toml all.csv").succeeds();
    let shown = lab.bopt("best s.toml").succeeds().prints("4 distinct trials, of the 37").stdout;
    let rows = shown.split("of the 37").nth(1).unwrap().lines();
    let ids: Vec<u64> = rows.filter_map(|row| row.split_whitespace().next()?.parse().ok()).collect();
    assert_eq!(ids.iter().map(|id| (id - 1) % 4).collect::<Vec<_>>(), [0, 1, 2, 3]);
    let balanced: Json = lab.bopt("best s.toml --json").json()["id"].clone();
    assert!(ids[0] == 1 && ids[3] == 36 && ids.iter().any(|id| json!(id) == balanced), "{ids:?}");
    assert_eq!(top(&lab, 3, "/id"), json!([1, balanced, 36]));
}

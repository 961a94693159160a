//! Booleans with two spellings, `switches`, permutations, and parameters that do nothing.

use serde_json::json;

use crate::harness::Lab;

#[test]
fn switches_come_from_a_file_and_stand_for_their_flags() {
    let config = "[parameters]\ncache = { type = 'bool', flag = ['', '--no-cache'], default = false }\n\
        passes = { type = 'switches', names = 'names.txt', flag = ['-f{}', '-fno-{}'], default = ['peel-loops'], most = 2 }\n\
        [command]\nargv = ['./sim', '{passes}', 'last']\nenv.FLAGS = '-O2 {passes}'";
    let lab = Lab::with_sim(config, "echo \"$* | $FLAGS\" >> calls; echo $BOPT_TRIAL");
    lab.write("names.txt", "\u{feff}gcse\r\n\r\n# a comment\r\n peel-loops\r\ndce");
    lab.shell("bopt run s.toml --evaluations 5 && rm names.txt && bopt resume s.toml --evaluations 99").succeeds();
    let flags = "-fno-gcse -fpeel-loops -fno-dce";
    assert_eq!(lab.read("calls").lines().next().unwrap(), format!("{flags} last --no-cache | -O2 {flags}"));
    assert_eq!(lab.trials().len(), 2 * 7, "all but the setting with three on");
    lab.bopt("best s.bopt --args").succeeds().prints(&format!("--no-cache {flags}"));
}

#[test]
fn a_wrong_declaration_names_its_remedy() {
    for (parameter, remedy) in [
        ("type = 'switches', names = ['a'], flag = '-f'", "needs {} where the name goes"),
        ("type = 'switches', names = ['gcse'], default = ['gsce']", "did you mean"),
        ("type = 'switches', names = 'gone.txt'", "must be a list or a file"),
        ("type = 'permutation', of = ['a,b', 'c']", "set another `separator`"),
        ("type = 'permutation', of = ['a', 'a']", "the items must differ"),
        ("type = 'permutation', of = ['a', 'b'], default = 'a'", "not among its values"),
        ("min = 0, max = 1, flag = ['-a', '-b']", "only a boolean"),
        ("min = 0, max = 1, start = 0, default = 1", "keep one"),
    ] {
        Lab::new(&format!("parameters.p = {{ {parameter} }}")).bopt("check s.toml").exits(2).says(remedy);
    }
}

#[test]
fn a_hidden_order_of_eight_is_found_in_a_hundred_trials() {
    // The number of pairs in the wrong order. Random search would find it once in 400 runs.
    let sim = r#"awk -v s="$BOPT_PARAM_ORDER" 'BEGIN { n = split(s, o, ">"); h = "fchadgbe"
        for (i = 1; i <= n; i++) for (j = i + 1; j <= n; j++) wrong += index(h, o[i]) > index(h, o[j]); print wrong }'"#;
    let space = "parameters.order = { type = 'permutation', of = ['a','b','c','d','e','f','g','h'], separator = '>' }";
    let lab = Lab::with_sim(&format!("{space}\nstop = {{ evaluations = 100, target = 0 }}"), sim);
    for seed in 1..=5 {
        let best = lab.bopt(&format!("run s.toml --fresh --json --seed {seed} -- ./sim")).json();
        assert_eq!(best["parameters"]["order"], "f>c>h>a>d>g>b>e");
    }
    lab.bopt("report s.toml -o -").succeeds().prints("order: place of a");
    let copied = lab.shell(
        "bopt export s.toml > t.csv && cp s.toml t.toml && bopt import t.toml t.csv >&2 && bopt best t.toml --json",
    );
    assert_eq!(copied.json()["value"], json!(0.0));
}

#[test]
fn every_order_is_tried_once_under_each_strategy() {
    let space = "parameters.order = { type = 'permutation', of = ['i', 'j', 'k'], default = ['k', 'i', 'j'] }";
    for strategy in ["auto", "random", "grid", "cma-es"] {
        let lab = Lab::with_sim(space, "echo $BOPT_TRIAL");
        lab.run(&format!("--strategy {strategy}")).succeeds();
        let orders = lab.column("/parameters/order");
        assert!(orders[0] == "k,i,j" && orders.len() == 6 && crate::harness::distinct(&orders) == 6, "{strategy}");
    }
}

#[test]
fn a_parameter_that_the_program_cannot_see_or_does_not_heed_is_pointed_out() {
    let space = "[parameters]\nn = { type = 'int', min = 1, max = 4 }\ncache = { type = 'bool' }\n";
    let lab = Lab::with_sim(space, "echo ${1#*=}");
    lab.bopt("check s.toml -- ./sim").succeeds().says("for `cache`, `false` passes nothing");
    lab.run("").succeeds().says("changing only `cache` never changed what the program printed");
    lab.bopt("status s.toml").succeeds().prints("changing only `cache` never changed");
    lab.write("t.toml", format!("{space}[command]\npass = 'none'"));
    lab.bopt("check t.toml -- ./sim ={n}").succeeds().says("the same for every value of `cache`,");
    lab.write("u.toml", "parameters.cache = { type = 'bool', default = false }");
    lab.bopt(r#"check u.toml -- sh -c 'echo "{\"cache\": true, \"value\": 1}"'"#).says("the program printed cache = 1");
}

#[test]
fn a_long_line_shows_what_differs_from_the_best_trial() {
    let names: Vec<String> = (0..45).map(|index| format!("pass-{index}")).collect();
    let config =
        format!("parameters.p = {{ type = 'switches', names = {names:?} }}\nconstraints.small = 'value <= 1.5'");
    let lab = Lab::with_sim(&config, "echo $BOPT_TRIAL");
    lab.run("--evaluations 2").succeeds().says("trial 2: value = 2 (breaks `small` by 0.5)  [as trial 1 but pass-");
}

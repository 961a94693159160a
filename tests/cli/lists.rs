//! Lists, and ranges with special values.

use serde_json::{Value as Json, json};

use crate::harness::{Lab, distinct, printing};

fn items(parameters: &Json, list: &str) -> Vec<f64> {
    (1..).map_while(|place| parameters[format!("{list}.{place}")].as_f64()).collect()
}

#[test]
fn an_ordered_list_is_always_in_order_and_its_optimum_is_found() {
    let names = ["r_1", "r_2", "r_3", "r_4", "r_5", "r_6"];
    // The third and the fourth target are out of order, so the best list has both at 0.5, and a loss of 0.02.
    let loss = "(r_1 - .9)^2 + (r_2 - .8)^2 + (r_3 - .4)^2 + (r_4 - .6)^2 + (r_5 - .2)^2 + (r_6 - .1)^2";
    let config = "[parameters]\nr = { min = 0, max = 1, size = 6, order = 'falling' }";
    let lab = Lab::with_sim(config, &printing(&names, loss));
    let best = lab.run("--evaluations 45 --json").json();
    assert!((0.02..0.022).contains(&best["value"].as_f64().unwrap()), "{best}");
    for parameters in lab.column("/parameters") {
        let list = items(&parameters, "r");
        assert!(list.len() == 6 && list.is_sorted_by(|a, b| a >= b), "{list:?}");
    }
}

#[test]
fn a_long_ordered_list_is_drawn_evenly() {
    let config =
        "[parameters]\nr = { min = 0, max = 1, size = 19, order = 'rising' }\n[strategy]\nname = 'random'\nseed = 1";
    let lab = Lab::new(config);
    lab.bopt("ask s.toml -n 200").succeeds();
    // The k-th least of 19 uniform numbers has the mean k / 20, and a standard deviation of at most 0.11.
    for place in [1, 5, 10, 19] {
        let mean = lab.numbers(&format!("/parameters/r.{place}")).iter().sum::<f64>() / 200.0;
        assert!((mean - f64::from(place) / 20.0).abs() < 0.03, "{place}: {mean}");
    }
}

#[test]
fn a_list_has_as_many_items_as_its_counter_says() {
    let config = "[parameters]\nh = { type = 'int', min = 1, max = 3, size = 'n', order = 'rising', start = [2, 3] }\n\
                  n = { type = 'int', min = 0, max = 3, start = 2 }\n[objective]\nnoisy = false";
    let lab = Lab::with_sim(config, "echo $BOPT_TRIAL");
    lab.run("--evaluations 30").succeeds().says("every point of the space");
    let all = lab.column("/parameters");
    assert_eq!(all[0], json!({"h.1": 2, "h.2": 3, "n": 2}));
    assert!(all.iter().all(|values| values["n"] == items(values, "h").len() && items(values, "h").is_sorted()));
    // There are 1, 3, 6 and 10 rising lists of 0, 1, 2 and 3 items.
    assert_eq!((all.len(), distinct(&all)), (20, 20));
}

#[test]
fn a_list_is_one_argument_and_its_counter_is_none() {
    let config = "[parameters]\nn = { type = 'int', min = 1, max = 3, start = 2, pass = false }\n\
                  h = { type = 'int', min = 8, max = 99, size = 'n', start = [64, 32], separator = 'x' }";
    for (arguments, call) in [("", "--h=64x32"), ("[{h}] {n}", "[64x32] 2"), ("{h.1} {h.2} -w {h.3}", "64 32")] {
        let lab = Lab::with_sim(config, "echo \"$*\" >> calls; echo 1");
        lab.shell(&format!("set -f; bopt run s.toml --evaluations 1 -- ./sim {arguments}")).succeeds();
        assert_eq!(lab.read("calls").trim_end(), call);
    }
}

#[test]
fn special_values_are_searched_exported_and_imported() {
    let config = "[parameters]\nn = { type = 'int', min = 2, max = 4, log = true, special = [-1, 'auto'], default = -1 }\n[objective]\nnoisy = false";
    let lab = Lab::with_sim(config, "echo \"$*\" >> calls; echo $BOPT_TRIAL");
    lab.run("--evaluations 9").succeeds().says("every point of the space");
    assert!(lab.read("calls").starts_with("--n=-1\n"));
    assert_eq!(lab.shell("LC_ALL=C sort calls | paste -sd' ' -").stdout, "--n=-1 --n=2 --n=3 --n=4 --n=auto\n");
    let values = lab.column("/parameters");
    lab.shell("bopt report s.toml && bopt export s.toml > all.csv && rm -r s.bopt && bopt import s.toml all.csv")
        .succeeds();
    assert_eq!(lab.column("/parameters"), values);
}

#[test]
fn a_special_value_does_not_disturb_the_range_beside_it() {
    let config = "[parameters]\nx = { min = 0, max = 1, special = [-1] }\ny = { min = 0, max = 1 }";
    for (at_special, x) in [(0.5, 0.1), (-0.5, -1.0)] {
        let loss = format!("(x < 0 ? {at_special} : (x - 0.1)^2) + (y - 0.7)^2");
        let best = Lab::with_sim(config, &printing(&["x", "y"], &loss)).run("--evaluations 30 --json").json();
        let found = ["x", "y"].map(|name| best["parameters"][name].as_f64().unwrap());
        assert!((found[0] - x).abs() < 0.003 && (found[1] - 0.7).abs() < 0.003, "{best}");
    }
}

#[test]
fn a_wrong_declaration_is_refused_with_its_cause() {
    for (declared, cause) in [
        ("min = 0, max = 1, order = 'rising'", "needs `size`"),
        ("min = 0, max = 1, size = 0", "from 1 to 1000"),
        ("min = 0, max = 1, size = 1e9", "from 1 to 1000"),
        ("min = 0, max = 1, size = 'm'", "the name of a parameter"),
        ("min = 0, max = 1, size = 'real'", "must then be an integer"),
        ("min = 2, max = 1, size = 2", "parameter `x`: min (2) is above max (1)"),
        ("choices = ['a', 'b'], size = 2, order = 'rising'", "needs a plain range"),
        ("min = 0, max = 1, size = 3, start = [0, 1]", "give one for all items, or 3"),
        ("min = 0, max = 1, size = 2, start = [1, 0], order = 'rising'", "sort it"),
        ("min = 0, max = 1, size = 2, role = 'fidelity'", "does not go with `size`"),
        ("formula = 'real', size = 2", "does not go with a formula"),
        ("min = -1, max = 1, special = [0]", "0 lies within the range"),
        ("min = 0, max = 1, special = [2, 2]", "listed twice"),
        ("choices = [1, 2], special = [0]", "does not go with a choice"),
        ("min = 0, max = 1, pass = false, flag = '-x'", "has no effect with `pass = false`"),
    ] {
        let lab = Lab::new(&format!("[parameters]\nreal = {{ min = 1, max = 3 }}\nx = {{ {declared} }}"));
        lab.bopt("check s.toml").exits(2).says(cause).says("line 3");
    }
}

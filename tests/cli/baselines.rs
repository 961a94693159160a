//! The strategies without a model, and the designs.

use serde_json::{Value as Json, json};

use crate::harness::{Lab, ONE_REAL, distinct, printing};

const BASELINES: [&str; 5] = ["sobol", "grid", "cma-es", "nelder-mead", "annealing"];
const MIXED: &str = "[parameters]
x = { min = -1, max = 2, start = 0.25 }
n = { type = 'int', min = 1, max = 9 }
kind = { choices = ['a', 'b', 'c'] }
y = { min = 0, max = 1, when = \"kind == 'b'\" }
[constraints]
fits = 'x + n <= 9'
[objective]
maximize = 'value'
";

#[test]
fn each_resumes_exactly_on_a_mixed_space_with_failures() {
    let sim =
        format!("[ $BOPT_PARAM_N = 3 ] && exit 1\n{}", printing(&["x", "n", "y"], "y - (x - 1) ^ 2 - (n - 6) ^ 2"));
    for name in BASELINES {
        let (whole, parts) = (Lab::with_sim(MIXED, &sim), Lab::with_sim(MIXED, &sim));
        whole.run(&format!("--strategy {name} --evaluations 30")).succeeds();
        parts.run(&format!("--strategy {name} --evaluations 30 --set stop.stagnation=3")).succeeds();
        assert!(parts.trials().len() < 30, "{name}");
        parts.run(&format!("--strategy {name} --evaluations 30 --set stop.stagnation=99")).succeeds();
        assert_eq!(whole.column("/parameters"), parts.column("/parameters"), "{name}");
        assert_eq!(distinct(&whole.column("/parameters")), 30, "{name}");
        assert_eq!(whole.numbers("/parameters/x")[0], 0.25);
        assert!(whole.numbers("/parameters/x").iter().zip(whole.numbers("/parameters/n")).all(|(x, n)| x + n <= 9.0));
        assert!(whole.column("/source")[1..].iter().all(|source| source == name), "{name}");
    }
}

#[test]
fn each_uses_up_a_finite_space_with_workers() {
    for name in BASELINES {
        let space = "[parameters]\nn = { type = 'int', min = 1, max = 5 }\nkind = { choices = ['a', 'b', 'c'] }";
        let lab = Lab::with_sim(space, "echo $BOPT_PARAM_N");
        lab.run(&format!("--strategy {name} --workers 4")).succeeds();
        assert_eq!((distinct(&lab.column("/parameters")), lab.trials().len()), (15, 15), "{name}");
        assert_eq!(lab.history()["stopped"], "exhausted");
    }
}

#[test]
fn the_local_ones_converge_alone_and_with_workers() {
    let suite = "seeds = 3
        [problems]
        rosenbrock = { dimensions = 2, evaluations = 1500 }
        sphere = { dimensions = 4, evaluations = 1500, workers = 6 }
        mixed = { evaluations = 800 }
        [strategies]
        cma-es = {}
        nelder-mead = { problems = ['rosenbrock', 'sphere'] }
        annealing = { problems = ['sphere', 'mixed'] }
        [[expect]]
        strategy = ['cma-es', 'nelder-mead', 'annealing']
        regret = 1e-4";
    assert_eq!(Lab::new(suite).bopt("bench s.toml").succeeds().stdout.matches("met:").count(), 7);
}

#[test]
fn a_result_at_a_cheap_fidelity_does_not_lead_a_local_one_astray() {
    for name in ["cma-es", "annealing"] {
        let next_after = |cheap_result: i32| {
            let lab = Lab::with_sim(&format!("{ONE_REAL}f = {{ min = 0, max = 1, role = 'fidelity' }}"), "echo 5");
            lab.write("old.csv", format!("x,f,value\n0.9,1,2\n0.1,0,{cheap_result}\n"));
            lab.bopt("import s.toml old.csv").succeeds();
            lab.run(&format!("--strategy {name} --evaluations 1")).succeeds();
            lab.numbers("/parameters/x")[2]
        };
        assert_eq!(next_after(1), next_after(3), "{name}");
    }
}

#[test]
fn a_grid_of_a_given_size_is_run_once_and_reaches_the_bounds() {
    let config = "[parameters]\nx = { min = 0, max = 2 }\ny = { min = 1, max = 100, log = true }\n[strategy]\nname = 'grid'\ngrid.points = 3";
    let lab = Lab::with_sim(config, "echo 1");
    lab.run("").succeeds().says("every point of the grid");
    lab.bopt("status s.toml").prints("More trials need a change to the config");
    let mut points: Vec<_> = lab
        .numbers("/parameters/x")
        .into_iter()
        .zip(lab.numbers("/parameters/y"))
        .map(|(x, y)| (x as u32, y.round() as u32))
        .collect();
    points.sort();
    assert_eq!(points, [0, 1, 2].map(|x| [1, 10, 100].map(|y| (x, y))).concat());
}

#[test]
fn a_latin_design_fills_every_slice_before_the_model_takes_over() {
    for design in ["lhs", "maximin-lhs"] {
        let config = format!(
            "[parameters]\nx = {{ min = 0, max = 7 }}\ny = {{ min = 0, max = 7 }}\n[strategy]\ndesign = '{design}'\ninitial = 7"
        );
        let lab = Lab::with_sim(&config, &printing(&["x", "y"], "x * y"));
        lab.run("--evaluations 8").succeeds();
        for name in ["x", "y"] {
            let slices: Vec<Json> =
                lab.numbers(&format!("/parameters/{name}"))[..7].iter().map(|x| json!(x.floor())).collect();
            assert_eq!(distinct(&slices), 7);
        }
        assert_ne!(lab.column("/source")[7], "design");
    }
}

#[test]
fn what_a_baseline_cannot_do_is_refused() {
    let refused = |tables: &str| {
        Lab::new(&format!("[parameters]\nx = {{ min = 0, max = 1 }}\n{tables}")).bopt("check s.toml").exits(2)
    };
    refused("[strategy]\nname = 'sobol'\n[stop]\nregret = 0.1").says("needs a strategy with a model");
    refused("[strategy]\nname = 'annealing'\n[objective]\nminimize = ['a', 'b']").says("one objective");
}

//! Cost, the roles, several objectives, safety and hunches.

use crate::harness::{Lab, ONE_REAL, printing};

/// A script that prints `name = value` for awk expressions of the parameters.
fn reporting(parameters: &[&str], outputs: &[(&str, &str)]) -> String {
    outputs.iter().map(|(name, value)| format!("echo \"{name} = $({})\"\n", printing(parameters, value))).collect()
}

fn best_of(lab: &Lab, name: &str) -> f64 {
    lab.bopt("best s.toml --json").json()["parameters"][name].as_f64().unwrap()
}

fn misleading(more: &str) -> Lab {
    let config = format!(
        "{ONE_REAL}s = {{ min = 0.1, max = 1, role = 'fidelity', target = 1 }}\n[objective]\ncost = 'paid'\n{more}"
    );
    Lab::with_sim(&config, &reporting(&["x", "s"], &[("value", "(x - s)^2"), ("paid", "10 * s^2")]))
}

#[test]
fn a_fidelity_is_used_and_the_recommendation_is_at_its_target() {
    let lab = misleading("[stop]\ncost = 120\n");
    lab.run("").succeeds();
    assert_eq!(lab.history()["stopped"], "cost");
    assert!(lab.numbers("/parameters/s").iter().any(|s| *s < 0.5));
    assert!(best_of(&lab, "s") == 1.0 && best_of(&lab, "x") > 0.97);
}

#[test]
fn a_study_stopped_before_the_target_says_so_and_goes_on() {
    let lab = misleading("");
    lab.run("--evaluations 3");
    let best = lab.bopt("best s.toml");
    assert!((best.stdout + &best.stderr).contains("target"));
    lab.bopt("resume s.toml --evaluations 20").succeeds();
    assert_eq!(best_of(&lab, "s"), 1.0);
}

#[test]
fn a_cost_steers_the_search_to_the_cheap_one_of_two_minima() {
    let spent = |cost: &str| {
        let config = format!("{ONE_REAL}y = {{ min = 0, max = 1 }}\n[objective]\n{cost}\n[strategy]\nname = 'bo'\n");
        let lab = Lab::with_sim(
            &config,
            &reporting(&["x", "y"], &[("value", "sin(14 * x) * sin(11 * y)"), ("paid", "exp(6 * x)")]),
        );
        lab.run("--evaluations 30").succeeds();
        lab.numbers("/outputs/paid")[5..20].iter().map(|paid| paid.ln()).sum::<f64>()
    };
    assert!(spent("cost = 'paid'") < spent(""));
}

#[test]
fn a_larger_budget_buys_a_higher_precision() {
    let level = |cost: f64, miss: f64| {
        let role = "n = { type = 'int', min = 1, max = 10000, log = true, role = 'precision' }";
        let config = format!("{ONE_REAL}{role}\n[objective]\ncost = 'n'\n[stop]\ncost = {cost}\n");
        let noise = "(ENVIRON[\"BOPT_SEED\"] % 101 - 50) / 100 / sqrt(n)";
        let lab = Lab::with_sim(&config, &printing(&["x", "n"], &format!("(x - 0.3)^2 + {noise}")));
        lab.run("").succeeds();
        assert!((best_of(&lab, "x") - 0.3).abs() < miss);
        lab.numbers("/parameters/n")[20]
    };
    assert!(level(40_000.0, 0.08) > 20.0 * level(400.0, 0.25));
}

#[test]
fn an_environment_is_averaged_by_its_weights() {
    let lab = Lab::with_sim(
        &format!("{ONE_REAL}fold = {{ choices = [0, 1], role = 'environment', weights = [1, 3] }}\n"),
        &printing(&["x", "fold"], "(x - 0.8 * fold)^2"),
    );
    lab.run("--evaluations 25").succeeds();
    assert!((best_of(&lab, "x") - 0.6).abs() < 0.02);
    let mean = lab.bopt("best s.toml --json").json()["predicted"]["mean"].as_f64().unwrap();
    assert!((mean - 0.12).abs() < 0.005, "{mean}");
}

#[test]
fn several_objectives_give_a_spread_front_that_obeys_the_constraint() {
    let tables = "y = { min = 0, max = 1 }\n[objective]\nminimize = 'mass'\nmaximize = 'power'\n[constraints]\ncool = 'heat <= 0.8'\n";
    let outputs = [("mass", "x + (y - 0.4)^2"), ("power", "sqrt(x) - (y - 0.4)^2"), ("heat", "x")];
    let lab = Lab::with_sim(&format!("{ONE_REAL}{tables}"), &reporting(&["x", "y"], &outputs));
    let best = lab.run("--evaluations 35 --workers 3 --json").json();
    let xs: Vec<f64> =
        best["front"].as_array().unwrap().iter().map(|trial| trial["parameters"]["x"].as_f64().unwrap()).collect();
    assert!(xs.len() >= 12 && xs.iter().all(|x| *x <= 0.8), "{xs:?}");
    assert!(xs.iter().any(|x| *x < 0.1) && xs.iter().any(|x| *x > 0.7), "{xs:?}");
}

#[test]
fn a_front_in_a_far_corner_is_found_beside_an_easy_one() {
    let finds = |seed: &u32| {
        let lab = Lab::with_function("branin-currin");
        lab.bopt(&format!("run s.toml --seed {seed} --evaluations 60 -- bopt function branin-currin")).succeeds();
        // The edge x0 = 1 is a long front of its own, on which f2 stays above 4.
        lab.numbers("/outputs/f2")[..30].iter().any(|f2| *f2 < 3.0)
    };
    let found = (1..=12).filter(finds).count();
    assert!(found >= 10, "{found}");
}

/// The share of 40 trials that lie on the front of two objectives, which is y = 0.4 with x from 0.3 to 0.8.
fn share_on_the_front(early: &str, late: &str) -> f64 {
    let config = format!("{ONE_REAL}y = {{ min = 0, max = 1 }}\n[objective]\nminimize = ['early', 'late']\n");
    let lab = Lab::with_sim(&config, &reporting(&["x", "y"], &[("early", early), ("late", late)]));
    lab.run("--evaluations 40").succeeds();
    let points = lab.numbers("/parameters/x").into_iter().zip(lab.numbers("/parameters/y"));
    points.filter(|(x, y)| (0.31..0.81).contains(x) && (y - 0.4).abs() < 0.1).count() as f64 / 40.0
}

#[test]
fn an_objective_that_rests_on_its_floor_does_not_hide_the_rest_of_the_front() {
    let share = share_on_the_front("x > 0.3 ? x - 0.3 : 1e-17 * (1 + y)", "(x - 0.8)^2 + (y - 0.4)^2");
    assert!(share > 0.5, "{share}");
}

#[test]
fn a_penalty_in_any_objective_leaves_the_front_searchable() {
    let (early, late) = ("(x - 0.3)^2 + (y - 0.4)^2", "(x - 0.8)^2 + (y - 0.4)^2");
    let penalized = |own: &str| format!("y > 0.6 ? 1e30 : {own}");
    for share in [share_on_the_front(&penalized(early), late), share_on_the_front(early, &penalized(late))] {
        assert!(share > 0.5, "{share}");
    }
}

const KEEP_COOL: &str = "[constraints]\ncool = 'heat <= 1'\n[strategy]\nsafe = ['cool']\n";
/// The best safe point lies on the boundary, with a value of −1.
const HOTTER_IS_BETTER: [(&str, &str); 2] = [("value", "-x - y"), ("heat", "2 * x^2 + 2 * y^2")];

/// A safe search of x and y, which both begin at `start`.
fn safely_from(start: f64, more: &str, outputs: &[(&str, &str)]) -> Lab {
    let space = ["x", "y"].map(|name| format!("{name} = {{ min = 0, max = 1, start = {start} }}\n")).concat();
    Lab::with_sim(&format!("[parameters]\n{space}{KEEP_COOL}{more}"), &reporting(&["x", "y"], outputs))
}

#[test]
fn a_safe_search_grows_to_the_boundary_without_crossing_it() {
    let lab = safely_from(0.1, "", &HOTTER_IS_BETTER);
    assert!(lab.run("--evaluations 50 --json").json()["value"].as_f64().unwrap() < -0.99);
    assert!(lab.numbers("/outputs/heat").iter().filter(|heat| **heat > 1.0).count() <= 1);
    Lab::with_sim(&format!("{ONE_REAL}{KEEP_COOL}"), &reporting(&["x", "y"], &HOTTER_IS_BETTER))
        .run("")
        .exits(2)
        .says("`start`");
}

#[test]
fn a_right_hunch_helps_and_a_wrong_one_fades() {
    let reached = |likely: &str, evaluations: usize| {
        let config: String =
            ["x", "y", "z"].iter().map(|name| format!("{name} = {{ min = 0, max = 1{likely} }}\n")).collect();
        let well = "log(0.01 + (x - 0.85)^2 + (y - 0.88)^2 + (z - 0.82)^2) - log(0.01)";
        let lab = Lab::with_sim(&format!("[parameters]\n{config}"), &printing(&["x", "y", "z"], well));
        lab.run(&format!("--evaluations {evaluations} --json")).json()["value"].as_f64().unwrap()
    };
    assert!(reached(", likely = [0.75, 0.95]", 8) < reached("", 8));
    assert!(reached(", likely = [0.05, 0.25]", 60) < 1e-3);
}

#[test]
fn a_hunch_that_starts_well_leaves_the_design_whole() {
    let names = ["a", "b", "c", "d", "e"];
    let space = names.map(|name| format!("{name} = {{ min = 0, max = 1, likely = 0.85 }}\n")).concat();
    let bowl = names.map(|name| format!("({name} - 0.9)^2")).join(" + ");
    let lab = Lab::with_sim(&format!("[parameters]\n{space}"), &printing(&names, &bowl));
    lab.run("--evaluations 7").succeeds();
    assert_eq!(lab.column("/source"), ["likely", "design", "design", "design", "design", "design", "global"]);
}

#[test]
fn every_kind_of_search_resumes_exactly_after_a_kill() {
    let second = "y = { min = 0, max = 1, start = 0.2 }";
    let cases = [
        "[constraints]\nlow = 'other <= 0.5'",
        "[constraints]\nlow = 'other <= 0.9'\n[strategy]\nsafe = ['low']",
        "[objective]\nminimize = ['value', 'other']",
        "[objective]\nnoisy = true",
        "[stop]\nregret = 1e-6",
        "s = { min = 0, max = 1, role = 'fidelity' }\n[objective]\ncost = '0.1 + s'",
        "s = { choices = [1, 2], role = 'environment' }",
    ];
    let outputs =
        reporting(&["x", "y", "s"], &[("value", "sin(7 * x) * cos(5 * y) + x * s / 9"), ("other", "x * y + x / 2")]);
    let sim = format!("case $BOPT_PARAM_X in 0.9*) exit 1;; esac\n{outputs}");
    for case in cases {
        let config = format!("[parameters]\nx = {{ min = 0, max = 1, start = 0.2 }}\n{second}\n{case}\n");
        let whole = Lab::with_sim(&config, &sim);
        whole.run("--evaluations 30").succeeds();
        let kill = "[ $((BOPT_TRIAL % 7)) = 0 ] && mkdir killed-$BOPT_TRIAL 2> /dev/null && kill -9 $PPID";
        let broken = Lab::with_sim(&config, &format!("{kill}\n{sim}"));
        assert_eq!((0..6).position(|_| broken.run("--evaluations 30").code == 0), Some(4), "{case}");
        assert_eq!(whole.column("/parameters"), broken.column("/parameters"), "{case}");
    }
}

#[test]
fn a_safe_search_follows_a_curved_band_to_its_far_end() {
    let lab = Lab::with_function("safe-band");
    let best = lab
        .bopt("run s.toml --seed 1 --evaluations 80 --set \"strategy.safe=['c1']\" --json -- bopt function safe-band")
        .json();
    assert!(best["value"].as_f64().unwrap() < 1e-3, "{best}");
    assert!(lab.numbers("/outputs/c1").iter().filter(|margin| **margin > 0.0).count() <= 1);
}

#[test]
fn a_safe_search_ends_at_an_unsafe_start_and_when_its_points_are_used_up() {
    let lab = |start: u32| {
        let space = format!(
            "[parameters]\nx = {{ type = 'int', min = 0, max = 9, start = {start} }}\nm = {{ choices = ['a', 'b'], start = 'a' }}\n"
        );
        let rest = "[constraints]\ncool = 'heat <= 4.5'\n[strategy]\nsafe = ['cool']\n";
        Lab::with_sim(
            &format!("{space}{rest}"),
            &reporting(&["x", "m"], &[("value", "-x"), ("heat", "x + 50 * (m != \"a\")")]),
        )
    };
    let (unsafe_start, safe_start) = (lab(8), lab(2));
    unsafe_start.run("").exits(1).says("another `start`");
    assert_eq!(unsafe_start.trials().len(), 1);
    safe_start.run("").succeeds();
    assert_eq!(safe_start.history()["stopped"], "exhausted");
    assert!(safe_start.numbers("/outputs/heat").iter().all(|heat| *heat <= 4.5));
}

#[test]
fn roles_respect_constraints() {
    let config = format!(
        "{ONE_REAL}s = {{ min = 0, max = 1, role = 'fidelity' }}\n[objective]\ncost = '0.1 + s'\n[constraints]\nlow = 'c <= 0.4'\n"
    );
    let lab = Lab::with_sim(&config, &reporting(&["x", "s"], &[("value", "s / 10 - x"), ("c", "x")]));
    lab.run("--evaluations 25").succeeds();
    assert!((0.39..=0.4).contains(&best_of(&lab, "x")));

    let config =
        format!("{ONE_REAL}n = {{ min = 10, max = 1000, role = 'precision' }}\n[constraints]\nfits = 'n * x <= 200'\n");
    let lab = Lab::with_sim(&config, &printing(&["x"], "(x - 0.7)^2"));
    lab.run("--evaluations 15").succeeds();
    assert!(lab.column("/source").iter().all(|source| source != "random"));
}

#[test]
fn a_safe_search_stays_safe_while_a_regret_rule_ends_it() {
    let lab = safely_from(0.1, "[stop]\nregret = 0.05\n", &HOTTER_IS_BETTER);
    lab.run("--evaluations 70").succeeds();
    assert!(lab.numbers("/outputs/heat").iter().filter(|heat| **heat > 1.0).count() <= 1);
}

#[test]
fn a_safe_search_gives_up_when_every_step_from_its_start_is_unsafe() {
    let lab = safely_from(0.5, "", &[("value", "x"), ("heat", "(x == 0.5 && y == 0.5 ? 0 : 5)")]);
    lab.run("--evaluations 60").says("no untried point is likely to be safe");
    assert!(lab.trials().len() < 15);
}

//! Bayesian optimization from named parts.

use serde_json::Value as Json;

use crate::harness::{Lab, TWO_REALS, distinct, printing};

/// Every value of every part, a few to a line.
const COMBINATIONS: [&str; 20] = [
    "acquisition = 'ei', kernel = 'matern32', mean = 'linear', batch = 'liar'",
    "acquisition = 'pi', kernel = 'matern12', hyperparameters = 'mle', pi.margin = 0.01",
    "acquisition = 'ucb', kernel = 'rbf', search = 'direct', ucb.kappa = 1",
    "acquisition = 'adaptive-lcb', kernel = 'rational-quadratic', search = 'evolution', warp = 'none'",
    "acquisition = 'mean', kernel = 'power-exponential', mean = 'quadratic', search = 'random'",
    "acquisition = 'thompson', mean = '-(x - 1)^2', hyperparameters = 'slice'",
    "acquisition = 'aei', gp.noise = 'varying'",
    "acquisition = 'reinterpolation', hyperparameters = 'quadrature', quadrature.splits = 15",
    "acquisition = 'noisy-ei', model = 'sparse-gp', sparse-gp.inducing = 6",
    "acquisition = 'kg', batch = 'believer'",
    "acquisition = 'es', search = 'local'",
    "acquisition = 'pes'",
    "acquisition = 'mes', batch = 'thompson'",
    "acquisition = 'lookahead'",
    "batch = 'qei'",
    "batch = 'qkg'",
    "model = 'forest', forest.variance = 'jackknife'",
    "model = 'extra-trees', acquisition = 'thompson', extra-trees.bootstrap = true",
    "model = 'extra-trees', batch = 'liar', liar.value = 'worst'",
    "model = 'additive-gp', acquisition = 'lcb'",
];

const MIXED: &str = "[parameters]
x = { min = -1, max = 2 }
n = { type = 'int', min = 1, max = 9 }
kind = { choices = ['a', 'b'] }
y = { min = 0, max = 1, when = \"kind == 'b'\" }
[objective]
maximize = 'value'
noisy = false
[constraints]
fits = 'x + n <= 9'
";

fn mixed(parts: &str) -> Lab {
    let sim =
        format!("[ $BOPT_PARAM_N = 3 ] && exit 1\n{}", printing(&["x", "n", "y"], "y - (x - 1) ^ 2 - (n - 6) ^ 2"));
    Lab::with_sim(&format!("strategy = {{ {parts} }}\n{MIXED}low = 'value >= -20'"), &sim)
}

fn assert_modelled(sources: &[Json], parts: &str) {
    assert!(
        sources.iter().all(|source| !["design", "random", "space-filling"].contains(&source.as_str().unwrap())),
        "{parts}: {sources:?}"
    );
}

#[test]
fn every_part_runs_on_a_mixed_space_with_failures_and_resumes_exactly() {
    for parts in COMBINATIONS {
        let (whole, halves) = (mixed(parts), mixed(parts));
        whole.run("--evaluations 16").succeeds();
        halves.script("hang", "[ $BOPT_TRIAL = 13 ] && echo > hung && exec sleep 100\nexec ./sim");
        let killed = halves.start("bopt run s.toml --seed 1 --evaluations 16 -- ./hang");
        halves.await_lines("hung", 1);
        drop(killed);
        halves.run("--evaluations 16 --keep").succeeds();
        assert_eq!(whole.column("/parameters"), halves.column("/parameters"), "{parts}");
        assert_modelled(&whole.column("/source")[9..], parts);
    }
}

/// The fourth best of the last 15 results in a bowl that is 0 at its bottom, far from the first trial.
fn late_loss(parts: &str) -> f64 {
    let parameters = "x = { min = 0, max = 1 }\ny = { min = 0, max = 1 }\nz = { min = 0, max = 1 }";
    let sim = printing(&["x", "y", "z"], "(x - 0.2)^2 + (y - 0.85)^2 + (z - 0.15)^2 + (x - 0.2) * (y - 0.85) / 2");
    let lab = Lab::with_sim(&format!("strategy = {{ {parts} }}\n[parameters]\n{parameters}"), &sim);
    lab.run("--evaluations 40").succeeds();
    let mut late = lab.numbers("/outputs/value").split_off(25);
    late.sort_by(f64::total_cmp);
    late[3]
}

#[test]
fn every_part_closes_in_on_a_minimum_where_random_search_does_not() {
    const NEAR: f64 = 0.06;
    assert!(late_loss("name = 'random'") > 2.0 * NEAR);
    for parts in COMBINATIONS.map(|parts| parts.replace("-(x - 1)^2", "(x - 0.3)^2")) {
        let loss = late_loss(&parts);
        assert!(loss < NEAR, "{parts}: {loss}");
    }
}

#[test]
fn every_feature_works_with_every_kind_of_model_and_acquisition() {
    let space = "[parameters]\nx = { min = 0, max = 1, start = 0.5 }\ny = { min = 0, max = 1, start = 0.5 }\n";
    let sim = format!(
        "echo other: $({}); echo load: $BOPT_PARAM_X; {}",
        printing(&["x", "y"], "(x - 0.3)^2 + (y - 0.8)^2"),
        printing(&["x", "y", "k"], "(x - 0.2)^2 + (y - 0.85)^2 + k / 50")
    );
    let features = [
        "[objective]\nminimize = ['value', 'other']",
        "k = { choices = [0, 1], role = 'environment' }\n[constraints]\nc = 'load <= 0.6'",
        "k = { choices = [0, 1], role = 'environment' }\n[objective]\nminimize = ['value', 'other']",
        "k = { min = 0.5, max = 1, role = 'fidelity' }\n[objective]\nminimize = ['value', 'other']\ncost = 'k'",
        "k = { min = 0.5, max = 1, role = 'precision' }\n[objective]\ncost = 'k + x'",
        "[constraints]\nc = 'load <= 0.6'\n[stop]\nregret = 1e-9\n[command]\nworkers = 2",
    ];
    for parts in [
        "name = 'trust-region'",
        "model = 'extra-trees'",
        "acquisition = 'pes'",
        "batch = 'qkg'",
        "model = 'additive-gp', name = 'auto'",
    ] {
        let safely = (format!("{parts}, safe = 'c'"), features[5]);
        for (parts, feature) in features.map(|feature| (parts.to_owned(), feature)).into_iter().chain([safely]) {
            let lab = Lab::with_sim(&format!("strategy = {{ {parts} }}\n{space}{feature}"), &sim);
            lab.run("--evaluations 26").succeeds();
            // A random point lands this near with a chance of 14%, and eight of twenty-two once in a hundred runs.
            let (xs, ys) = (lab.numbers("/parameters/x"), lab.numbers("/parameters/y"));
            let near = (4..xs.len()).filter(|&trial| (xs[trial] - 0.25).hypot(ys[trial] - 0.82) < 0.22).count();
            let is_good = if parts.contains("safe") {
                // A safe search spends most trials on widening its set, and no random one would stay inside it.
                near > 0 && xs.iter().all(|x| *x <= 0.6)
            } else {
                near >= 8
            };
            assert!(is_good, "{parts} with {feature}: {near}");
        }
    }
}

#[test]
fn a_named_acquisition_keeps_to_a_learned_constraint() {
    let lab = Lab::with_function("gramacy");
    let best = lab
        .bopt("run s.toml --seed 1 --evaluations 80 --json --set strategy.acquisition=ei -- bopt function gramacy")
        .json();
    // Random search ends above 0.63, and breaks a constraint in over half of its trials.
    assert!(best["value"].as_f64().unwrap() < 0.6, "{best}");
    let broken = (40..80)
        .filter(|&trial| ["c1", "c2"].iter().any(|name| lab.trials()[trial]["outputs"][name].as_f64() > Some(0.0)));
    assert!(broken.count() <= 14);
}

#[test]
fn verbose_shows_a_fit_that_failed() {
    let lab =
        Lab::with_sim(&format!("{TWO_REALS}[objective]\ngradient = 'd'"), "echo 'd.x = 1e300'; echo $BOPT_PARAM_X");
    assert!(!lab.run("--evaluations 6").succeeds().stderr.contains("covariance"));
    lab.run("--evaluations 7 --verbose")
        .succeeds()
        .says("trial 7: the covariance matrix of `value` cannot be factored");
}

#[test]
fn every_part_gives_distinct_points_for_a_batch_and_beside_pending_ones() {
    for parts in COMBINATIONS {
        let lab = mixed(parts);
        lab.run("--evaluations 10").succeeds();
        lab.bopt("ask s.toml -n 3").succeeds();
        lab.bopt("ask s.toml").succeeds();
        assert_eq!(distinct(&lab.column("/parameters")), 14, "{parts}");
        assert_modelled(&lab.column("/source")[10..], parts);
        assert!(
            lab.numbers("/parameters/x").iter().zip(lab.numbers("/parameters/n")).all(|(x, n)| x + n <= 9.0),
            "{parts}"
        );
    }
}

#[test]
fn a_damaged_memory_is_no_obstacle() {
    let numbers = regex::Regex::new(r"-?[0-9]+\.[0-9]+(e-?[0-9]+)?").unwrap();
    for parts in [COMBINATIONS[3], COMBINATIONS[5], COMBINATIONS[7], COMBINATIONS[19]] {
        let lab = mixed(parts);
        lab.run("--evaluations 11").succeeds();
        let mut history = lab.history();
        let state = history["memory"]["state"].to_string();
        assert!(numbers.is_match(&state));
        history["memory"]["state"] = serde_json::from_str(&numbers.replace_all(&state, "-1e300")).unwrap();
        lab.write("s.bopt/history.json", history.to_string());
        lab.run("--evaluations 13").succeeds();
        assert_modelled(&lab.column("/source")[11..], parts);
    }
}

#[test]
fn the_users_own_model_leads_straight_to_its_optimum() {
    let config = "[parameters]\nx = { min = 0, max = 1 }\ny = { min = 0, max = 1 }\n\
                  [strategy]\nmean = 'cos(25 * x) + cos(19 * y) + x - y'\nacquisition = 'mean'";
    let lab = Lab::with_sim(config, &printing(&["x", "y"], "7 + cos(25 * x) + cos(19 * y) + x - y"));
    assert!(lab.run("--evaluations 8 --json").json()["value"].as_f64().unwrap() < 4.3);
}

#[test]
fn an_embedding_ties_parameters_together_and_then_frees_them() {
    let lab = Lab::with_function("branin --irrelevant 28");
    lab.bopt(
        "run s.toml --seed 1 --evaluations 36 --set strategy.model=embedded-gp -- bopt function branin --irrelevant 28",
    )
    .succeeds();
    let free_values = |trial: usize| {
        let values = (2..30)
            .filter(|index| ![7, 22].contains(index))
            .map(|index| lab.numbers(&format!("/parameters/x{index}"))[trial]);
        distinct(&values.map(|x| ((x - 0.5).abs() * 1e9).round().into()).collect::<Vec<Json>>())
    };
    assert_eq!(free_values(3), 4);
    assert!((32..36).map(free_values).any(|count| (5..=8).contains(&count)));
}

#[test]
fn bernoulli_spends_most_trials_on_the_best_choice_and_reports_its_chance() {
    let config = "[parameters]\nplan = { choices = ['a', 'b', 'c'] }\n[objective]\nmaximize = 'value'\n[strategy]\nmodel = 'bernoulli'";
    let lab = Lab::with_sim(config, "[ $BOPT_PARAM_PLAN = b ] && odds=8 || odds=2\necho $((BOPT_SEED % 10 < odds))");
    let best = lab.run("--evaluations 80 --json").json();
    assert_eq!(best["parameters"]["plan"], "b");
    assert!((0.65..0.95).contains(&best["predicted"]["mean"].as_f64().unwrap()));
    assert!(lab.column("/parameters/plan").iter().filter(|plan| *plan == "b").count() > 55);
}

#[test]
fn cheap_fidelities_are_used_and_the_end_is_at_the_target() {
    for acquisition in ["pes", "kg", "mes", "ei"] {
        let lab = Lab::with_function("branin --cheap fidelity");
        lab.bopt(&format!("run s.toml --seed 1 --set stop.cost=300 --set strategy.acquisition={acquisition} -- bopt function branin --cheap fidelity")).succeeds();
        let levels = lab.numbers("/parameters/fidelity");
        assert_eq!(levels.last(), Some(&1.0), "{acquisition}");
        assert_eq!(levels.iter().all(|level| *level == 1.0), acquisition == "ei", "{acquisition}: {levels:?}");
        assert_eq!(levels.len() > 12, acquisition != "ei", "{acquisition}: {levels:?}");
    }
}

#[test]
fn a_combination_that_cannot_work_is_refused_with_one_that_does() {
    let refusals = [
        ("model = 'forest', acquisition = 'kg'", "use model = \"gp\", or acquisition = \"ei\""),
        ("model = 'forest', kernel = 'rbf'", "has no `kernel`"),
        ("acquisition = 'pes', kernel = 'matern12'", "or use `mes`"),
        ("acquisition = 'mes', batch = 'qei'", "batch = \"believer\""),
        ("model = 'embedded-gp'", "plain reals"),
        ("model = 'bernoulli'", "0 or 1 by chance"),
        ("name = 'cma-es', acquisition = 'ei'", "part of the strategy `bo`"),
        ("acquisition = 'ei', lcb.kappa = 2", "not in use"),
        ("acquisition = 'lcb', lcb.kappa = -1", "must be from"),
        ("mean = 'x + z'", "`z` is not a parameter"),
    ];
    for (parts, remedy) in refusals {
        mixed(parts).bopt("check s.toml").exits(2).says(remedy).says("line 1");
    }
}

#[test]
fn an_embedding_ends_on_its_best_guess() {
    let lab = Lab::with_function("branin --irrelevant 8");
    let parts = "--set strategy.model=embedded-gp --set strategy.acquisition=mes";
    lab.bopt(&format!("run s.toml --seed 1 --evaluations 16 {parts} -- bopt function branin --irrelevant 8"))
        .succeeds();
    assert_eq!(lab.column("/source")[15], "best-guess");
}

#[test]
fn the_best_guess_comes_before_the_trials_that_confirm() {
    let config = format!("{TWO_REALS}[objective]\nnoisy = true\n[strategy]\nacquisition = 'ei'\nconfirm = 3");
    let lab = Lab::with_sim(&config, &printing(&["x", "y"], "(x - 0.3)^2 + y + ENVIRON[\"BOPT_SEED\"] % 11 / 100"));
    lab.run("--evaluations 16").succeeds();
    assert_eq!(lab.column("/source")[12], "best-guess");
}

#[test]
fn parts_that_do_not_choose_a_fidelity_hold_it_at_the_target_to_the_last_point() {
    let space = "[parameters]\nn = { type = 'int', min = 1, max = 8 }\ns = { choices = [1, 2, 3], role = 'fidelity', target = 3 }\n";
    for strategy in ["acquisition = 'ei'", "name = 'random'"] {
        let lab = Lab::with_sim(&format!("{space}[strategy]\n{strategy}"), &printing(&["n"], "(n - 3)^2"));
        lab.run("--evaluations 20").succeeds();
        assert_eq!(lab.numbers("/parameters/s"), [3.0; 8], "{strategy}");
    }
}

#[test]
fn noise_is_found_by_parts_whose_own_model_has_none() {
    for part in ["acquisition = 'reinterpolation'", "hyperparameters = 'quadrature'"] {
        let lab = Lab::with_sim(&format!("{TWO_REALS}[strategy]\n{part}"), "echo $((BOPT_SEED % 1000))");
        lab.run("--evaluations 35").succeeds();
        assert!(lab.column("/source").iter().any(|source| source == "noise-test"), "{part}");
    }
}

#[test]
fn bernoulli_says_when_a_result_is_no_chance() {
    let config = "[parameters]\nplan = { choices = ['a', 'b'] }\n[strategy]\nmodel = 'bernoulli'";
    Lab::with_sim(config, "echo 7").run("--evaluations 3").succeeds().says("takes a result above 1 for 1");
}

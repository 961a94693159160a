//! Each rule, seen through the trials that it chooses.

mod catalogues;
mod landscapes;

use super::context::StepContext;
use super::dataset::Dataset;
use super::plan::{Plan, Scenarios};
use super::surrogates::{FitError, Surrogates};
use super::*;
use crate::config::Config;
use crate::trial::{State, Trial};

const SQUARE: &str = "parameters = { x = { min = 0, max = 1 }, y = { min = 0, max = 1 } }\n";

/// Runs a study to its budget. The program gets a parameter's value by name, and a draw of noise as `~`.
fn run(config: &str, budget: usize, program: impl Fn(&dyn Fn(&str) -> f64) -> Vec<(&'static str, f64)>) -> Vec<Trial> {
    let config = Config::parse(&format!("stop.evaluations = {budget}\n{config}")).unwrap();
    let (mut optimizer, mut trials) = (config.optimizer(1, &serde_json::Value::Null).unwrap(), Vec::<Trial>::new());
    while let Some(Next::Try(mut next)) = (trials.len() < budget).then(|| optimizer.suggest(&trials, 1)) {
        let (next, id) = (next.remove(0), trials.len() as u64 + 1);
        let noise = crate::math::random::Stream::new(1, "noise", id).normal();
        let outputs = program(&|name| next.parameters.get(name).map_or(noise, |value| value.as_f64().unwrap()));
        let outputs = outputs.into_iter().map(|(name, value)| (name.into(), value)).collect();
        trials.push(Trial { outputs, ..next.trial(id, State::Done) });
    }
    trials
}

fn context<'a>(problem: &'a Problem, data: &'a Dataset) -> StepContext<'a> {
    StepContext { problem, plan: &Plan { scenarios: Scenarios::None }, data, runs: data, wanted: 1 }
}

fn bowl(at: &dyn Fn(&str) -> f64) -> Vec<(&'static str, f64)> {
    vec![("value", (at("x") - 0.3).powi(2) + 3.0 * (at("y") - 0.8).powi(2))]
}

fn noisy_bowl(at: &dyn Fn(&str) -> f64) -> Vec<(&'static str, f64)> {
    vec![("value", bowl(at)[0].1 + 0.02 * at("~"))]
}

fn from<'a>(trials: &'a [Trial], source: &str) -> Vec<&'a Trial> {
    trials.iter().filter(|trial| trial.source == source).collect()
}

fn at(trial: &Trial, name: &str) -> f64 {
    trial.parameters[name].as_f64().unwrap()
}

fn lowest(trials: &[Trial]) -> f64 {
    crate::math::order::least(trials.iter().map(|trial| trial.outputs["value"]))
}

#[test]
fn the_design_runs_the_start_and_then_the_nearest_allowed_point_to_the_likeliest() {
    let space = "parameters.x = { min = 0, max = 1, start = 0.1, likely = 0.9 }\nparameters.y = { min = 0, max = 1 }";
    let trials = run(&format!("{space}\nconstraints.c = 'x <= 0.7'"), 4, bowl);
    assert_eq!(trials.iter().map(|trial| &trial.source).collect::<Vec<_>>(), ["start", "likely", "design", "design"]);
    assert!((at(&trials[1], "x") - 0.7).abs() < 1e-6);
}

#[test]
fn a_part_named_by_its_default_changes_nothing_and_replaces_only_its_slot() {
    let points = |more: &str| {
        run(&format!("{SQUARE}{more}"), 20, bowl).into_iter().map(|trial| trial.parameters).collect::<Vec<_>>()
    };
    assert_eq!(points("strategy.acquisition = 'ei'"), points("strategy.name = 'bo'"));
    let trials =
        run(&format!("{SQUARE}strategy = {{ name = 'auto', model = 'forest', acquisition = 'lcb' }}"), 40, bowl);
    assert!(!from(&trials, "lcb").is_empty() && !from(&trials, "explore").is_empty() && lowest(&trials) < 1e-9);
}

#[test]
fn the_trust_region_takes_local_steps_with_exact_results_and_without() {
    let config = format!("{SQUARE}strategy.name = 'trust-region'\n");
    assert!(lowest(&run(&config, 25, bowl)) < 1e-9);
    let folds = config.replacen("{ x", "{ fold = { choices = [0, 1], role = 'environment' }, x", 1);
    for trials in [run(&folds, 30, bowl), run(&format!("{config}objective.noisy = true"), 30, noisy_bowl)] {
        let local = from(&trials, "local");
        assert!(local.len() > 10 && local[local.len() - 5..].iter().all(|trial| (at(trial, "y") - 0.8).abs() < 0.25));
    }
}

#[test]
fn noise_is_tested_once_and_then_the_knowledge_gradient_takes_over() {
    let trials = run(SQUARE, 50, noisy_bowl);
    assert_eq!((from(&trials, "noise-test").len(), trials[44].source.as_str()), (1, "final"));
    assert!(trials[45..].iter().all(|trial| trial.source == "verify"));
    assert!(from(&trials, "knowledge").len() > 10 && from(&run(SQUARE, 50, bowl), "knowledge").is_empty());
}

#[test]
fn noise_is_found_whatever_the_units_of_a_second_objective() {
    for (unit, size, is_noisy) in [(1e-9, 0.1, true), (1e9, 0.1, true), (1e9, 1e-9, false)] {
        let config = format!("{SQUARE}objective.minimize = ['x', 'b']\nstrategy.repeats = 2");
        let trials = run(&config, 8, |at| vec![("b", unit * (at("y") + size * at("~")))]);
        let problem = Config::parse(&config).unwrap().problem(1);
        let mut data = Dataset::new(&problem);
        data.sync(&problem, &trials);
        assert_eq!(data.noisy, is_noisy, "{unit} {size}");
    }
}

#[test]
fn repeats_and_confirmations_run_points_again() {
    let trials =
        run(&format!("{SQUARE}objective.noisy = true\nstrategy = {{ repeats = 2, confirm = 2 }}"), 16, noisy_bowl);
    assert!(trials[..14].chunks(2).all(|pair| pair[0].parameters == pair[1].parameters));
    assert_eq!((from(&trials, "repeat").len(), from(&trials, "confirm").len()), (7, 2));
}

#[test]
fn the_safe_set_grows_to_its_limit_and_no_unsafe_point_is_repeated() {
    let config = "parameters.x = { min = 0, max = 1, start = 0.1 }\nobjective.maximize = 'x'\nconstraints.c = 'load <= 1'\n\
                  strategy = { safe = 'c', repeats = 3 }";
    let smooth = run(config, 60, |at| vec![("load", 2.0 * at("x"))]);
    assert!(smooth.iter().all(|trial| at(trial, "x") <= 0.5) && smooth.iter().any(|trial| at(trial, "x") > 0.49));
    let cliff = run(config, 60, |at| vec![("load", if at("x") > 0.2 { 5.0 } else { at("x") })]);
    let breaches: Vec<_> = cliff.iter().filter(|trial| at(trial, "x") > 0.2).collect();
    assert!(!breaches.is_empty() && breaches.iter().all(|trial| trial.source != "repeat"));
}

#[test]
fn cheap_levels_come_first_and_the_end_is_at_the_target() {
    let space = SQUARE.replacen("{ x", "{ s = { min = 1, max = 20, role = 'fidelity' }, x", 1);
    let trials = run(&format!("{space}objective.cost = 's'"), 30, |at| vec![("value", bowl(at)[0].1 + 0.1 / at("s"))]);
    assert!(from(&trials, "cheap").len() > 5 && at(&trials[0], "s") == 1.0 && at(&trials[29], "s") == 20.0);
}

#[test]
fn the_precision_rises_as_the_budget_is_spent() {
    let space = SQUARE.replacen("{ x", "{ n = { min = 1, max = 1e4, log = true, role = 'precision' }, x", 1);
    let trials = run(&format!("{space}objective.cost = 'n'\nstop.cost = 2e4"), 40, noisy_bowl);
    assert!(at(&trials[0], "n") == 1.0 && at(&trials[39], "n") > 100.0);
}

#[test]
fn a_time_budget_is_shared_by_all_workers() {
    let space = SQUARE.replacen("{ x", "{ s = { min = 1, max = 2, role = 'fidelity' }, x", 1);
    let config = format!("{space}stop.time = 100\ncommand.workers = 4\nstrategy.name = 'random'");
    let trials = run(&config, 4, |_| vec![("value", 1.0), ("seconds", 25.0)]);
    let problem = Config::parse(&config).unwrap().problem(1);
    let mut data = Dataset::new(&problem);
    data.sync(&problem, &trials);
    assert_eq!(context(&problem, &data).progress(), Some(0.25));
}

#[test]
fn the_stop_rules_end_a_study_at_its_optimum_and_give_up_on_a_hopeless_one() {
    for (strategy, last) in
        [("name = 'auto'", "local"), ("name = 'blossom'", "quasi-newton"), ("acquisition = 'lcb'", "lcb")]
    {
        let trials = run(&format!("{SQUARE}stop.regret = 1e-3\nstrategy.{strategy}"), 200, bowl);
        assert!(trials.len() < 60 && lowest(&trials) < 1e-4 && !from(&trials, last).is_empty(), "{strategy}");
    }
}

#[test]
fn one_constraint_that_cannot_be_fitted_leaves_the_others() {
    let config = format!("{SQUARE}constraints = {{ a = 'a <= 0', b = 'b <= 0' }}\nstrategy.name = 'random'");
    let trials = run(&config, 12, |at| vec![("value", at("y")), ("a", at("x") - 0.5), ("b", at("y") - 2.0)]);
    let problem = Config::parse(&config).unwrap().problem(1);
    let mut data = Dataset::new(&problem);
    data.sync(&problem, &trials);
    for row in &mut data.rows {
        let dataset::Outcome::Scored(score) = &mut row.outcome else { panic!() };
        score.constraint_values[1] = f64::NAN;
    }
    let fitted = Surrogates::fit(context(&problem, &data), &mut Default::default()).unwrap();
    assert_eq!(fitted.fit_errors, [FitError::NotPositiveDefinite("the constraint `b`".into())]);
    assert!(fitted.feasibility.expect_feasible(&[0.1, 0.5]) && !fitted.feasibility.expect_feasible(&[0.9, 0.5]));
}

#[test]
fn derivatives_follow_an_equality_and_the_fallback_takes_over_where_they_overflow() {
    let config = format!("{SQUARE}constraints.sum = 'x + 2 * y == 1'\nobjective.gradient = 'd'");
    let trials = run(&config, 3, |at| vec![("value", 3.0 * at("x") + at("y")), ("d.x", 3.0), ("d.y", 1.0)]);
    let problem = Config::parse(&config).unwrap().problem(1);
    let mut data = Dataset::new(&problem);
    data.sync(&problem, &trials);
    let [a, b] = [&data.rows[0], &data.rows[1]];
    crate::math::testing::assert_close(
        a.slopes[0].1,
        (a.loss().unwrap() - b.loss().unwrap()) / (a.x[0] - b.x[0]),
        1e-9,
    );
    let wild = run(&format!("{SQUARE}objective.gradient = 'd'"), 12, |at| vec![bowl(at)[0], ("d.x", 1e300)]);
    assert!(!from(&wild, "forest").is_empty() && !from(&wild, "space-filling").is_empty());
}

#[test]
fn the_bandit_settles_on_the_better_arm() {
    let trials = run("parameters.x.choices = [0, 1]\nstrategy.model = 'bernoulli'", 60, |at| {
        vec![("value", f64::from(at("~") < 2.0 * at("x") - 1.0))]
    });
    assert!(trials.iter().filter(|trial| at(trial, "x") == 0.0).count() > 48);
}

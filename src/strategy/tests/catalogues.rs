//! The search among choices and the rows of tables.

use crate::Config;
use crate::math::order::least;
use crate::math::random::Stream;
use crate::space::Parameters;
use crate::strategy::Next;
use crate::trial::{State, Trial};

/// Runs a study, and takes its optimizer up again from what it stored before each trial if it `is_resumed`.
fn run(config: &str, budget: usize, seed: u64, is_resumed: bool, loss: impl Fn(&Parameters) -> f64) -> Vec<Trial> {
    let config = Config::parse(&format!("stop.evaluations = {budget}\n{config}")).unwrap();
    let (mut optimizer, mut trials) = (config.optimizer(seed, &serde_json::Value::Null).unwrap(), Vec::new());
    while trials.len() < budget {
        let Next::Try(next) = optimizer.suggest(&trials, 1) else { break };
        assert_eq!(optimizer.fit_errors, []);
        let outputs = [("value".into(), loss(&next[0].parameters))].into();
        trials.push(Trial { outputs, ..next[0].trial(trials.len() as u64 + 1, State::Done) });
        if is_resumed {
            optimizer = config.optimizer(seed, &optimizer.memory()).unwrap();
        }
    }
    trials
}

fn lowest(trials: &[Trial]) -> f64 {
    least(trials.iter().map(|trial| trial.outputs["value"]))
}

/// The parameter `m` with a table of five random properties, and each row's loss, which depends on two of them.
fn molecules(count: usize) -> (String, Vec<f64>) {
    let mut stream = Stream::new(7, "test", 0);
    let rows: Vec<Vec<f64>> = (0..count).map(|_| stream.normals(5)).collect();
    let lines =
        rows.iter().enumerate().map(|(name, z)| format!("{name},{},{},{},{},{}\n", z[0], 1e4 * z[1], z[2], z[3], z[4]));
    let config = format!("parameters.m.rows = '''name,a,b,c,d,e\n{}'''\n", lines.collect::<String>());
    (config, rows.iter().map(|z| (z[1] - 1.0).powi(2) + (z[3] + 0.5).powi(2)).collect())
}

fn index(values: &Parameters, name: &str) -> usize {
    values[name].as_f64().unwrap() as usize
}

/// How many rows are better than this loss.
fn rank(losses: &[f64], loss: f64) -> usize {
    losses.iter().filter(|other| **other < loss).count()
}

#[test]
fn the_features_lead_to_the_best_of_thousands_of_rows() {
    let (config, losses) = molecules(4000);
    for seed in [1, 2] {
        // One of the best four among 35 random rows has a chance of 3.5%.
        let trials = run(&config, 35, seed, false, |values| losses[index(values, "m")]);
        assert!(rank(&losses, lowest(&trials)) < 4, "{}", rank(&losses, lowest(&trials)));
    }
}

#[test]
fn a_table_beside_a_real_is_searched_by_each_kind_of_criterion() {
    let (table, losses) = molecules(600);
    let loss_at = |row: usize, x: f64| losses[row] + 20.0 * (x - 0.8).powi(2);
    let grid: Vec<f64> = (0..600_000).map(|at| loss_at(at % 600, (at / 600) as f64 / 1000.0)).collect();
    for more in ["", "objective.noisy = true", "strategy.kernel = 'rbf'", "strategy.acquisition = 'lcb'"] {
        let config = format!("{table}parameters.x = {{ min = 0, max = 1 }}\n{more}");
        let trials = run(&config, 40, 1, false, |values| loss_at(index(values, "m"), values["x"].as_f64().unwrap()));
        // One of 40 random points is among the best 0.2% with a chance of 8%.
        assert!(rank(&grid, lowest(&trials)) < 1200, "{more}: {}", rank(&grid, lowest(&trials)));
    }
}

#[test]
fn the_features_lead_to_the_few_rows_that_obey_a_learned_constraint() {
    let (table, losses) = molecules(2000);
    let limit = losses[crate::math::order::ascending(&losses)[9]];
    let config = format!("{table}objective.minimize = 'm.a'\nconstraints.near = 'value <= {limit}'");
    let trials = run(&config, 35, 1, false, |values| losses[index(values, "m")]);
    // Ten rows obey it. Two of them are among 35 random ones with a chance of 1.2%.
    assert!(trials.iter().filter(|trial| trial.outputs["value"] <= limit).count() >= 2);
}

fn choices(count: usize) -> String {
    (0..count).map(|at| format!("parameters.c{at} = {{ choices = [0, 1, 2, 3, 4, 5], ordered = false }}\n")).collect()
}

#[test]
fn what_a_choice_has_shown_is_kept_while_the_others_change() {
    let effects = Stream::new(3, "test", 0).normals(36);
    let loss = |values: &Parameters| (0..6).map(|at| effects[6 * at + index(values, &format!("c{at}"))]).sum();
    let best: f64 = effects.chunks(6).map(|levels| least(levels.iter().copied())).sum();
    // There are 46,656 combinations, and 31 unknowns.
    assert_eq!(lowest(&run(&choices(6), 40, 1, false, loss)), best);
}

#[test]
fn the_first_trials_favour_no_place_in_a_list_and_repeat_no_choice() {
    for more in ["", "parameters.x = { min = 0, max = 1 }"] {
        let mut firsts = [0; 6];
        for seed in 0..120 {
            let trials = run(&format!("{}{more}", choices(2)), 3, seed, false, |values| index(values, "c0") as f64);
            for name in ["c0", "c1"] {
                let [a, b, c] = [0, 1, 2].map(|at| index(&trials[at].parameters, name));
                assert!(a != b && b != c && a != c);
                firsts[a] += 1;
            }
        }
        // Each count has the mean 40, and a standard deviation of 5.8.
        assert!(firsts.iter().all(|count| (20..=60).contains(count)), "{firsts:?}");
    }
}

#[test]
fn a_study_of_a_table_resumes_exactly() {
    let (table, losses) = molecules(300);
    let loss = |values: &Parameters| losses[index(values, "m")] + index(values, "c0") as f64;
    let [whole, resumed] =
        [false, true].map(|is_resumed| run(&format!("{table}{}", choices(1)), 25, 1, is_resumed, loss));
    assert_eq!(whole, resumed);
}

//! Random combinations of features on one problem, whose answers are held against its true function.

use serde_json::{Value as Json, json};

use crate::served::{Dice, number, study};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Feature {
    Cases,
    Choice,
    Constraint,
    Crashes,
    Defaults,
    Folded,
    Integer,
    Noise,
    Penalty,
    Worst,
}
use Feature::*;

const FEATURES: [Feature; 10] = [Cases, Choice, Constraint, Crashes, Defaults, Folded, Integer, Noise, Penalty, Worst];

#[derive(Debug)]
struct Job(Vec<Feature>);

impl Job {
    fn drawn(seed: u64) -> Job {
        let mut dice = Dice(seed);
        Job(FEATURES.into_iter().filter(|_| dice.uniform() < 0.35).collect())
    }

    fn has(&self, feature: Feature) -> bool {
        self.0.contains(&feature)
    }

    fn cases(&self) -> &[f64] {
        if self.has(Cases) { &[-1.0, 0.0, 1.0] } else { &[0.0] }
    }

    fn config(&self) -> String {
        let parameter = |name: &str, keys: &str, default: &str| {
            let default = if self.has(Defaults) { format!(", default = {default}") } else { String::new() };
            format!("parameters.{name} = {{ {keys}{default} }}")
        };
        let lines = [
            (true, parameter("x", "min = 0, max = 1", "0.4")),
            (true, parameter("y", "min = 0, max = 1", "0.7")),
            (self.has(Integer), parameter("n", "type = 'int', min = -7, max = 12", "5")),
            (self.has(Choice), parameter("kind", "choices = ['worse', 'better']", "'worse'")),
            (self.has(Cases), "parameters.case = { role = 'instance', choices = [-1, 0, 1] }".into()),
            (self.has(Cases) && self.has(Worst), "objective.aggregate = 'worst'".into()),
            (true, format!("objective.minimize = '{}'", if self.has(Folded) { "abs(loss)" } else { "loss" })),
            (self.has(Constraint), "constraints.limit = 'load <= 0.6'".into()),
        ];
        lines.into_iter().filter(|(is_used, _)| *is_used).map(|(_, line)| line + "\n").collect()
    }

    fn loss(values: &Json, case: f64) -> f64 {
        let (x, y, n) = (number(values, "x") - 0.75, number(values, "y") - 0.2 - 0.03 * case, number(values, "n"));
        1.0 + 4.0 * x * x + 6.0 * y * y + n * n / 200.0 + 0.3 * f64::from(values["kind"] == "worse")
    }

    fn load(values: &Json, case: f64) -> f64 {
        number(values, "x") + 0.02 * case
    }

    fn run(&self, values: &Json, dice: &mut Dice) -> Json {
        let case = number(values, "case");
        let loss = Job::loss(values, case) + if self.has(Noise) { 0.004 * dice.normal() } else { 0.0 };
        if self.has(Crashes) && number(values, "x") < 0.2 {
            return Json::Null;
        }
        let is_penalized = self.has(Penalty) && number(values, "y") > 0.8;
        json!({"loss": if is_penalized { 1e9 } else { loss }, "load": Job::load(values, case)})
    }

    fn truth(&self, values: &Json) -> f64 {
        let losses = self.cases().iter().map(|&case| Job::loss(values, case));
        if self.has(Worst) { losses.fold(0.0, f64::max) } else { losses.sum::<f64>() / self.cases().len() as f64 }
    }

    /// Whether the answer is near the optimum. Whatever the strategy, all that it states must be true.
    fn is_solved(&self, seed: u64, strategy: &str) -> bool {
        let (config, mut dice) = (format!("{}strategy.name = '{strategy}'", self.config()), Dice(seed));
        let found = study(&config, seed, 50 * self.cases().len(), |values| self.run(values, &mut dice));
        let (best, values) = (&found.best, &found.best["parameters"]);
        assert!(values.get("case").is_none() && values["x"].is_number(), "{self:?}: {best}");
        let error = (number(best, "value") - self.truth(values)).abs();
        assert!(error < if self.has(Noise) { 0.02 } else { 1e-9 }, "{self:?}: {best}");
        let holds = self.cases().iter().all(|&case| Job::load(values, case) <= 0.6);
        assert!(holds || !self.has(Constraint), "{self:?}: {best}");
        assert_eq!(best.get("gain").is_some(), self.has(Defaults), "{self:?}: {best}");
        let x = if self.has(Constraint) { 0.6 - 0.02 * f64::from(self.has(Cases)) } else { 0.75 };
        self.truth(values) - self.truth(&json!({"x": x, "y": 0.2})) < if self.has(Noise) { 0.015 } else { 1e-3 }
    }
}

const JOBS: u64 = 24;

#[test]
fn features_work_together() {
    let unsolved: Vec<Job> =
        (0..JOBS).filter(|&seed| !Job::drawn(seed).is_solved(seed, "auto")).map(Job::drawn).collect();
    assert!(unsolved.len() <= 1, "{unsolved:?}");
    assert!(FEATURES.iter().all(|&feature| (0..JOBS).filter(|&seed| Job::drawn(seed).has(feature)).count() >= 4));
}

#[test]
fn random_search_solves_few_of_them_but_states_nothing_false() {
    assert!((0..JOBS).filter(|&seed| Job::drawn(seed).is_solved(seed, "random")).count() <= 6);
}

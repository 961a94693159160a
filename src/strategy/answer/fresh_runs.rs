//! The fresh runs that measure an answer: on the tests and on the instances that it has not seen, beside the defaults.

use crate::math::random::point_key;
use crate::model::fixed::with_fixed;
use crate::strategy::configurations::{Configuration, RunHistory};
use crate::strategy::context::fresh_runs;
use crate::strategy::dataset::Origin;

/// One run to be made.
#[derive(Debug)]
pub(in crate::strategy) struct PlannedRun {
    pub x: Vec<f64>,
    /// Each part with a tolerance as it is made; empty for the nominal values.
    pub made: Vec<f64>,
    pub origin: Origin,
    /// The seed that it shares with its rivals.
    pub seed: Option<u32>,
    /// After so many seconds it can no longer win.
    pub cap: Option<f64>,
}

impl PlannedRun {
    pub fn new(x: Vec<f64>, origin: Origin) -> Self {
        Self { x, made: Vec::new(), origin, seed: None, cap: None }
    }
}

impl RunHistory<'_> {
    /// What is missing of one pair. Unless it must be `fresh`, any earlier run on the instance serves.
    fn pair(
        &self,
        answer: &Configuration,
        defaults: &Defaults,
        (instance, round): (usize, usize),
        fresh: bool,
    ) -> Vec<PlannedRun> {
        let seed = self.seed(&[instance as u64, round as u64, point_key(&answer.x)]);
        let lacks = |setting: Option<&Configuration>| {
            let mut runs = setting.into_iter().flat_map(|setting| setting.runs_on(instance));
            !runs.any(|run| run.row.seed == Some(seed) || !fresh && !run.is_cut_off())
        };
        let planned =
            |x: &[f64], origin| PlannedRun { seed: Some(seed), ..PlannedRun::new(self.point(x, instance), origin) };
        let theirs = defaults.x.as_ref().filter(|_| lacks(defaults.line)).map(|x| planned(x, Origin::Baseline));
        let mut runs_due: Vec<PlannedRun> =
            lacks(Some(answer)).then(|| planned(&answer.x, Origin::Verify)).into_iter().collect();
        // The first run fixes the answer. After that neither side should always have the warmer caches.
        let is_second = seed.is_multiple_of(2) && !runs_due.is_empty() || answer.fresh.is_empty();
        theirs.into_iter().for_each(|planned| runs_due.insert(if is_second { runs_due.len() } else { 0 }, planned));
        runs_due
    }

    fn rival(&self, answer: &Configuration) -> Defaults<'_> {
        let (problem, line) = (self.context.problem, self.defaults());
        let full = self.context.data.roles.full(&problem.space);
        let x = if problem.is_bare {
            Some(answer.x.clone())
        } else {
            problem.space.defaults().map(|x| with_fixed(&x, &full))
        };
        Defaults { x: x.filter(|_| line.is_none_or(|line| !std::ptr::eq(line, answer))), line }
    }

    /// All that the end of the budget should run, the most needed first.
    pub fn closing(&self, answer: &Configuration) -> Vec<PlannedRun> {
        let (defaults, is_noisy) = (self.rival(answer), self.context.is_noisy());
        let (tests, training) = (self.shuffled(self.tests()), self.shuffled(self.training()));
        // Under noise a few instances are run several times.
        let wanted =
            if is_noisy { fresh_runs(self.context.problem.budget.evaluations.unwrap_or(usize::MAX)) } else { 0 };
        let cell = |list: &[usize], place: usize, wanted: usize| {
            (!list.is_empty() && place < list.len().max(wanted)).then(|| (list[place % list.len()], place / list.len()))
        };
        let repeated = if tests.is_empty() { wanted } else { 0 };
        let mut runs_due = Vec::new();
        for place in 0..(2 * training.len()).max(tests.len()).max(2 * wanted) {
            runs_due.extend(
                cell(&tests, place, wanted).into_iter().flat_map(|cell| self.pair(answer, &defaults, cell, is_noisy)),
            );
            // The tests give the headline, so they get two turns in three.
            let next = cell(&training, place / 2, repeated).filter(|_| place.is_multiple_of(2));
            let fresh = is_noisy && (defaults.x.is_some() || place / 2 < repeated);
            runs_due.extend(next.into_iter().flat_map(|cell| self.pair(answer, &defaults, cell, fresh)));
        }
        runs_due
    }

    /// So many more pairs with new seeds, on the tests if there are any; by default one on each instance.
    pub fn verification(&self, answer: &Configuration, count: Option<usize>) -> Vec<PlannedRun> {
        let (defaults, tests) = (self.rival(answer), self.shuffled(self.tests()));
        let mut order = if tests.is_empty() { self.shuffled(self.training()) } else { tests };
        order.sort_by_key(|&instance| answer.runs_on(instance).next().is_some());
        let cells = (0..)
            .take_while(|_| !order.is_empty())
            .flat_map(|round| order.iter().map(move |&instance| (instance, round)));
        let pairs = cells.map(|cell| self.pair(answer, &defaults, cell, true)).filter(|pair| !pair.is_empty());
        pairs.take(count.unwrap_or(order.len())).flatten().collect()
    }
}

/// The point to run beside the answer, if any, and what has been run of it.
struct Defaults<'a> {
    x: Option<Vec<f64>>,
    line: Option<&'a Configuration<'a>>,
}

//! The fresh runs that measure an answer: on the tests and on the instances that it has not seen, beside the defaults.

use super::{Setting, Table};
use crate::math::random::point_key;
use crate::strategy::context::FRESH_RUNS;
use crate::strategy::dataset::Origin;

/// One run to be made.
pub(in crate::strategy) struct Look {
    pub x: Vec<f64>,
    pub origin: Origin,
    pub seed: u32,
}

impl Table<'_> {
    /// In a random order, so that any first part of it is a fair sample.
    fn shuffled(&self, instances: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut order: Vec<usize> = instances.collect();
        order.sort_by_cached_key(|&instance| self.seed(&[instance as u64]));
        order
    }

    /// What is missing of one pair. Unless it must be `fresh`, any earlier run on the instance serves.
    fn pair(&self, answer: &Setting, defaults: &Defaults, (instance, round): (usize, usize), fresh: bool) -> Vec<Look> {
        let seed = self.seed(&[instance as u64, round as u64, point_key(&answer.x)]);
        let lacks = |setting: Option<&Setting>| {
            let mut runs = setting.into_iter().flat_map(|setting| setting.runs_on(instance));
            !runs.any(|run| run.row.seed == Some(seed) || !fresh && !run.is_cut_off())
        };
        let look = |x: &[f64], origin| Look { x: self.point(x, instance), origin, seed };
        let theirs = defaults.x.as_ref().filter(|_| lacks(defaults.line)).map(|x| look(x, Origin::Baseline));
        let mut looks: Vec<Look> = lacks(Some(answer)).then(|| look(&answer.x, Origin::Verify)).into_iter().collect();
        // The first look fixes the answer. After that neither side should always have the warmer caches.
        let is_second = seed.is_multiple_of(2) && !looks.is_empty() || answer.fresh.is_empty();
        theirs.into_iter().for_each(|look| looks.insert(if is_second { looks.len() } else { 0 }, look));
        looks
    }

    fn rival(&self, answer: &Setting) -> Defaults<'_> {
        let (problem, line) = (self.context.problem, self.defaults());
        let x = if problem.is_bare { Some(answer.x.clone()) } else { problem.space.defaults() };
        Defaults { x: x.filter(|_| line.is_none_or(|line| !std::ptr::eq(line, answer))), line }
    }

    /// All that the end of the budget should run, the most needed first.
    pub fn closing(&self, answer: &Setting) -> Vec<Look> {
        let (defaults, is_noisy) = (self.rival(answer), self.context.is_noisy());
        let (tests, training) = (self.shuffled(self.tests()), self.shuffled(self.training()));
        // Under noise a few instances are run several times.
        let wanted = self.context.problem.budget.evaluations.map_or(usize::MAX, |budget| budget / 10);
        let wanted = if is_noisy { wanted.clamp(*FRESH_RUNS.start(), *FRESH_RUNS.end()) } else { 0 };
        let cell = |list: &[usize], place: usize, wanted: usize| {
            (!list.is_empty() && place < list.len().max(wanted)).then(|| (list[place % list.len()], place / list.len()))
        };
        let repeated = if tests.is_empty() { wanted } else { 0 };
        let mut looks = Vec::new();
        for place in 0..(2 * training.len()).max(tests.len()).max(2 * wanted) {
            looks.extend(
                cell(&tests, place, wanted).into_iter().flat_map(|cell| self.pair(answer, &defaults, cell, is_noisy)),
            );
            // The tests give the headline, so they get two turns in three.
            let own = cell(&training, place / 2, repeated).filter(|_| place.is_multiple_of(2));
            let fresh = is_noisy && (defaults.x.is_some() || place / 2 < repeated);
            looks.extend(own.into_iter().flat_map(|cell| self.pair(answer, &defaults, cell, fresh)));
        }
        looks
    }

    /// So many more pairs with new seeds, on the tests if there are any; by default one on each instance.
    pub fn verification(&self, answer: &Setting, count: Option<usize>) -> Vec<Look> {
        let (defaults, tests) = (self.rival(answer), self.shuffled(self.tests()));
        let mut order = if tests.is_empty() { self.shuffled(self.training()) } else { tests };
        order.sort_by_key(|&instance| answer.runs_on(instance).next().is_some());
        let cells =
            (0..).take_while(|_| !order.is_empty()).flat_map(|round| order.iter().map(move |&own| (own, round)));
        let pairs = cells.map(|cell| self.pair(answer, &defaults, cell, true)).filter(|pair| !pair.is_empty());
        pairs.take(count.unwrap_or(order.len())).flatten().collect()
    }
}

/// The point to run beside the answer, if any, and what has been run of it.
struct Defaults<'a> {
    x: Option<Vec<f64>>,
    line: Option<&'a Setting<'a>>,
}

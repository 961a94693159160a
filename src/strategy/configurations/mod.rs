//! The runs of a study of instances, grouped by the configuration that they belong to. All of this follows from the
//! trials alone.

mod cases;
mod clock;
mod estimate;

use std::collections::{BTreeMap, HashMap};

use super::context::StepContext;
use super::dataset::{Origin, Outcome, Row};
use crate::math::order::greatest;
use crate::math::random::{digest, point_key};
use crate::model::fixed::with_fixed;
use crate::trial::Aggregate;
use crate::trial::aggregate;
pub(super) use clock::Clock;

/// An instance, and how many runs the configuration had on it before. Rivals in a race share a seed in each.
pub(super) type InstanceSeed = (usize, usize);

#[derive(Clone, Copy)]
pub(super) struct Run<'a> {
    pub row: &'a Row,
    pub instance: usize,
    /// On the scale on which it is aggregated. For a run that was cut off, the least that it would have been.
    pub loss: Option<f64>,
}

impl Run<'_> {
    pub fn is_cut_off(&self) -> bool {
        matches!(self.row.outcome, Outcome::Pruned(_))
    }

    pub fn has_crashed(&self) -> bool {
        matches!(self.row.outcome, Outcome::Failed) && self.loss.is_none()
    }

    /// Its loss, unless that is only a bound.
    pub fn result(&self) -> Option<f64> {
        self.loss.filter(|_| !self.is_cut_off())
    }

    fn is_infeasible(&self) -> bool {
        self.row.score().is_some_and(|score| !score.feasible)
    }
}

/// What the user would adopt: the searched values, with all their runs.
#[derive(Default)]
pub(super) struct Configuration<'a> {
    /// At the first instance.
    pub x: Vec<f64>,
    /// The runs by which the search judges it.
    pub raced: BTreeMap<InstanceSeed, Run<'a>>,
    /// The runs that measure it and choose nothing.
    pub fresh: BTreeMap<InstanceSeed, Run<'a>>,
    /// It crashed where another did not, broke a constraint, was cut off, or lies outside today's space.
    pub is_eliminated: bool,
}

impl<'a> Configuration<'a> {
    pub fn runs(&self) -> impl Iterator<Item = &Run<'a>> + Clone {
        self.raced.values().chain(self.fresh.values())
    }

    pub fn runs_on(&self, instance: usize) -> impl Iterator<Item = &Run<'a>> {
        [&self.raced, &self.fresh].into_iter().flat_map(move |runs| on(runs, instance))
    }

    /// How many of its race's runs have a loss.
    pub fn count(&self) -> usize {
        self.raced.values().filter(|run| run.loss.is_some()).count()
    }

    /// The first trial that has a result.
    pub fn first_result(&self) -> Option<usize> {
        self.runs().filter(|run| run.row.is_candidate()).map(|run| run.row.trial).min()
    }

    /// Whether it could be recommended.
    pub fn is_candidate(&self) -> bool {
        !self.is_eliminated && self.first_result().is_some()
    }
}

pub(super) fn on<'a, 'b>(
    runs: &'b BTreeMap<InstanceSeed, Run<'a>>,
    instance: usize,
) -> impl Iterator<Item = &'b Run<'a>> {
    runs.range((instance, 0)..(instance + 1, 0)).map(|(_, run)| run)
}

/// What all configurations together have shown of an instance.
#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    pub results: usize,
    pub crashes: usize,
    pub breaches: usize,
    pub running: usize,
    /// The shortest time of a run with a result.
    pub seconds: Option<f64>,
    /// The least and the greatest of its results.
    range: Option<(f64, f64)>,
    /// A configuration that crashed on it has worked on another instance.
    is_to_blame: bool,
    /// The search has learned from it, so it can no longer serve as a test.
    pub is_searched: bool,
}

impl Record {
    /// Nothing has succeeded on it, so its failures count against no configuration.
    pub fn is_unproven(&self) -> bool {
        self.crashes > 0 && self.results == 0
    }

    /// It is left out of the goal for now, since the fault seems to be its own.
    pub fn is_excluded(&self) -> bool {
        self.is_unproven() && self.is_to_blame
    }

    /// It has ruled configurations out.
    pub fn has_eliminated(&self) -> bool {
        self.crashes + self.breaches > 0 && !self.is_unproven()
    }

    /// Several runs on it have all given the same, so it tells no configuration from another.
    pub fn is_flat(&self) -> bool {
        self.results > 1 && self.range.is_some_and(|(low, high)| low == high)
    }

    fn add(&mut self, run: &Run) {
        self.results += usize::from(run.result().is_some());
        self.crashes += usize::from(run.has_crashed());
        self.breaches += usize::from(run.is_infeasible());
        self.is_searched |= !run.row.origin.is_fresh_run() && run.row.origin != Origin::Probe;
        self.running += usize::from(run.row.is_open());
        if let Some(loss) = run.result() {
            self.seconds = self.seconds.into_iter().chain(run.row.seconds).reduce(f64::min);
            self.range = Some(self.range.map_or((loss, loss), |(low, high)| (low.min(loss), high.max(loss))));
        }
    }
}

pub(super) struct RunHistory<'a> {
    /// At the level of single runs.
    pub context: StepContext<'a>,
    pub configurations: Vec<Configuration<'a>>,
    places: HashMap<u64, usize>,
    /// The program with its own defaults.
    pub bare: Configuration<'a>,
    pub records: Vec<Record>,
    pub clock: Option<Clock>,
}

impl<'a> RunHistory<'a> {
    /// `None` unless the study has listed instances.
    pub fn of(context: StepContext<'a>) -> Option<Self> {
        let context = StepContext { data: context.runs, ..context };
        let (data, roles) = (context.data, &context.data.roles);
        let first = &roles.instances.first()?.fixed;
        let mut history = Self {
            context,
            configurations: Vec::new(),
            places: HashMap::new(),
            bare: Configuration::default(),
            records: vec![Record::default(); roles.instances.len()],
            clock: Clock::of(&context),
        };
        for (row, is_bare) in data.rows.iter().map(|row| (row, false)).chain(data.bare.iter().map(|row| (row, true))) {
            let Some(instance) = roles.instance_at(&row.x) else { continue };
            let run = Run { row, instance, loss: history.loss(row) };
            history.records[instance].add(&run);
            let configuration =
                if is_bare { &mut history.bare } else { history.configuration_at(with_fixed(&row.x, first)) };
            let is_fresh = row.origin.is_fresh_run() || matches!(row.origin, Origin::NoiseTest | Origin::Probe);
            let runs = if is_fresh { &mut configuration.fresh } else { &mut configuration.raced };
            runs.insert((instance, on(runs, instance).count()), run);
        }
        for configuration in &mut history.configurations {
            if configuration.runs().any(|run| run.result().is_some()) {
                let crashes = configuration.runs().filter(|run| run.has_crashed());
                crashes.for_each(|run| history.records[run.instance].is_to_blame = true);
            }
            let rules_out = |run: &Run| {
                let has_crashed = run.has_crashed() && !history.records[run.instance].is_unproven();
                run.is_infeasible() || has_crashed || run.is_cut_off() || !run.row.inside
            };
            let is_eliminated = configuration.runs().any(rules_out);
            configuration.is_eliminated = is_eliminated;
        }
        Some(history)
    }

    fn configuration_at(&mut self, x: Vec<f64>) -> &mut Configuration<'a> {
        let place = *self.places.entry(point_key(&x)).or_insert(self.configurations.len());
        if place == self.configurations.len() {
            self.configurations.push(Configuration { x, ..Configuration::default() });
        }
        &mut self.configurations[place]
    }

    fn loss(&self, row: &Row) -> Option<f64> {
        let penalty = if matches!(row.outcome, Outcome::Failed) { self.context.problem.goal.penalty } else { None };
        let censored = || Some(row.censored? * self.clock.as_ref()?.rate * penalty.unwrap_or(1.0));
        row.loss().or_else(censored).map(|loss| self.scaled(loss))
    }

    pub fn aggregate(&self) -> Aggregate {
        self.context.problem.goal.aggregate_of(0)
    }

    /// A geometric mean is a mean of logarithms.
    fn scaled(&self, loss: f64) -> f64 {
        if self.aggregate() == Aggregate::Geometric { loss.signum() * loss.abs().ln() } else { loss }
    }

    /// The user's value of a scaled loss.
    pub fn value(&self, scaled: f64) -> f64 {
        let value = self.context.problem.goal.objectives[0].flip(scaled);
        if self.aggregate() == Aggregate::Geometric { value.exp() } else { value }
    }

    /// One scaled loss from several, each with its weight.
    pub fn aggregated(&self, scaled: &[(f64, f64)]) -> f64 {
        aggregate(if self.aggregate() == Aggregate::Geometric { Aggregate::Mean } else { self.aggregate() }, scaled)
    }

    /// 0 for a test, and for an instance that is set aside.
    pub fn weight(&self, instance: usize) -> f64 {
        if self.records[instance].is_excluded() { 0.0 } else { self.context.data.roles.instances[instance].weight }
    }

    /// The instances that the goal is over.
    pub fn training(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.records.len()).filter(|&instance| self.weight(instance) > 0.0)
    }

    pub fn tests(&self) -> impl Iterator<Item = usize> {
        let instances = &self.context.data.roles.instances;
        let is_unseen = |index: usize| !self.records[index].is_excluded() && !self.records[index].is_searched;
        (0..instances.len()).filter(move |&index| instances[index].weight == 0.0 && is_unseen(index))
    }

    /// In a random order, so that any first part of it is a fair sample.
    pub fn shuffled(&self, instances: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut order: Vec<usize> = instances.collect();
        order.sort_by_cached_key(|&instance| self.seed(&[instance as u64]));
        order
    }

    pub fn point(&self, x: &[f64], instance: usize) -> Vec<f64> {
        with_fixed(x, &self.context.data.roles.instances[instance].fixed)
    }

    /// The configuration at this point, as a trial would store it.
    pub fn find(&self, x: &[f64]) -> Option<&Configuration<'a>> {
        let (space, x) = (&self.context.problem.space, self.point(x, 0));
        let stored = || self.places.get(&point_key(&space.encode(&space.decode_as_written(&x))?));
        self.places.get(&point_key(&x)).or_else(stored).map(|&place| &self.configurations[place])
    }

    pub fn seed(&self, words: &[u64]) -> u32 {
        digest(words.iter().copied().chain([self.context.problem.seed])) as u32
    }

    /// Whether a configuration has a result on every instance that the goal is over.
    pub fn is_whole(&self, configuration: &Configuration) -> bool {
        self.training().all(|instance| configuration.runs_on(instance).any(|run| run.result().is_some()))
    }

    /// The losses of two configurations in the runs that they share, with each run's instance.
    pub fn pairs(&self, ours: &Configuration, theirs: &Configuration) -> Vec<(f64, f64, usize)> {
        let pair = |(key, run): (&InstanceSeed, &Run)| Some((run.loss?, theirs.raced.get(key)?.loss?, key.0));
        ours.raced.iter().filter_map(pair).collect()
    }

    /// By how much a configuration is behind another so far; `None` if they have not met.
    pub fn deficit(&self, ours: &Configuration, theirs: &Configuration) -> Option<f64> {
        let pairs = Some(self.pairs(ours, theirs)).filter(|pairs| !pairs.is_empty())?;
        Some(match self.aggregate() {
            Aggregate::Worst => {
                greatest(pairs.iter().map(|pair| pair.0)) - greatest(theirs.raced.values().filter_map(|run| run.loss))
            }
            _ => pairs.iter().map(|(ours, theirs, instance)| self.weight(*instance) * (ours - theirs)).sum(),
        })
    }

    /// Of the candidates that have run most often, the one that did best.
    pub fn most_raced(&self) -> Option<&Configuration<'a>> {
        let candidates = self.configurations.iter().filter(|configuration| configuration.is_candidate());
        let most = candidates.clone().map(Configuration::count).max()?;
        let beats = |ours: &Configuration, best: &Configuration| self.deficit(ours, best).is_some_and(|gap| gap < 0.0);
        let finalists = candidates.filter(|configuration| configuration.count() == most);
        finalists.reduce(|best, other| if beats(other, best) { other } else { best })
    }

    pub fn defaults(&self) -> Option<&Configuration<'a>> {
        let (problem, roles) = (self.context.problem, &self.context.data.roles);
        if problem.is_bare {
            return Some(&self.bare);
        }
        self.find(&with_fixed(&problem.space.defaults()?, &roles.full(&problem.space)))
    }
}

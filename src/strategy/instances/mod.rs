//! The trials of a study of instances, as a table with a line for each setting. It follows from the trials alone, and
//! so does the incumbent: of the settings that have run most often, the one that did best.

mod clock;
mod measure;
mod plan;

use std::collections::{BTreeMap, HashMap};

use super::context::StepContext;
use super::dataset::{Origin, Outcome, Row};
use crate::math::order::greatest;
use crate::math::random::{digest, point_key};
use crate::model::fixed::with_fixed;
use crate::trial::Aggregate;
pub(super) use clock::Clock;
pub(crate) use measure::Leader;
pub(super) use plan::Look;

/// An instance, and how many runs the setting had on it before. Rivals share a seed in each.
pub(super) type Cell = (usize, usize);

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

    fn has_crashed(&self) -> bool {
        matches!(self.row.outcome, Outcome::Failed) && self.loss.is_none()
    }

    /// Its loss, unless that is only a bound.
    fn result(&self) -> Option<f64> {
        self.loss.filter(|_| !self.is_cut_off())
    }
}

#[derive(Default)]
pub(super) struct Setting<'a> {
    /// At the first instance.
    pub x: Vec<f64>,
    pub raced: BTreeMap<Cell, Run<'a>>,
    /// The runs that measure it and choose nothing, by instance.
    fresh: BTreeMap<Cell, Run<'a>>,
    /// It crashed where another did not, broke a constraint, was cut off, or lies outside today's space.
    pub is_out: bool,
}

impl<'a> Setting<'a> {
    pub fn runs(&self) -> impl Iterator<Item = &Run<'a>> {
        self.raced.values().chain(self.fresh.values())
    }

    fn runs_on(&self, instance: usize) -> impl Iterator<Item = &Run<'a>> {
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
}

fn on<'a, 'b>(runs: &'b BTreeMap<Cell, Run<'a>>, instance: usize) -> impl Iterator<Item = &'b Run<'a>> {
    runs.range((instance, 0)..(instance + 1, 0)).map(|(_, run)| run)
}

/// What all settings together have shown of an instance.
#[derive(Clone, Copy, Default)]
pub(super) struct Record {
    pub results: usize,
    pub crashes: usize,
    pub breaches: usize,
    pub running: usize,
    /// The shortest time of a run with a result.
    pub seconds: Option<f64>,
}

impl Record {
    /// Nothing has succeeded on it, so its failures count against no setting.
    pub fn is_aside(&self) -> bool {
        self.crashes > 0 && self.results == 0
    }

    /// It has ruled settings out.
    pub fn is_trap(&self) -> bool {
        self.crashes + self.breaches > 0 && !self.is_aside()
    }
}

pub(super) struct Table<'a> {
    pub context: StepContext<'a>,
    pub settings: Vec<Setting<'a>>,
    places: HashMap<u64, usize>,
    /// The program with its own defaults.
    bare: Setting<'a>,
    pub records: Vec<Record>,
    pub clock: Option<Clock>,
}

impl<'a> Table<'a> {
    /// `None` unless the study has one objective over listed instances.
    pub fn of(context: StepContext<'a>) -> Option<Self> {
        let (data, roles) = (context.data, &context.data.roles);
        let first = &roles.instances.first().filter(|_| !context.has_several_objectives())?.fixed;
        let (records, clock) = (vec![Record::default(); roles.instances.len()], Clock::of(&context));
        let mut table =
            Self { context, settings: Vec::new(), places: HashMap::new(), bare: Setting::default(), records, clock };
        let rows = data.rows.iter().map(|row| (row, false)).chain(data.bare.iter().map(|row| (row, true)));
        for (row, is_bare) in rows.filter(|(row, _)| row.at_target) {
            let Some(instance) = roles.instance_at(&row.x) else { continue };
            let run = Run { row, instance, loss: table.loss(row) };
            let record = &mut table.records[instance];
            record.results += usize::from(run.result().is_some());
            record.crashes += usize::from(run.has_crashed());
            record.breaches += usize::from(row.score().is_some_and(|score| !score.feasible));
            record.running += usize::from(row.is_open());
            record.seconds = record.seconds.into_iter().chain(run.result().and(row.seconds)).reduce(f64::min);
            let x = with_fixed(&row.x, first);
            let setting = if is_bare { &mut table.bare } else { table.line(x) };
            let is_fresh = row.origin.is_fresh_run() || matches!(row.origin, Origin::NoiseTest | Origin::Probe);
            let runs = if is_fresh { &mut setting.fresh } else { &mut setting.raced };
            runs.insert((instance, on(runs, instance).count()), run);
        }
        for setting in &mut table.settings {
            let rules_out = |run: &Run| {
                let is_infeasible = run.row.score().is_some_and(|score| !score.feasible);
                let has_crashed = run.has_crashed() && !table.records[run.instance].is_aside();
                is_infeasible || has_crashed || run.is_cut_off() || !run.row.inside
            };
            let is_out = setting.runs().any(rules_out);
            setting.is_out = is_out;
        }
        Some(table)
    }

    fn line(&mut self, x: Vec<f64>) -> &mut Setting<'a> {
        let place = *self.places.entry(point_key(&x)).or_insert(self.settings.len());
        if place == self.settings.len() {
            self.settings.push(Setting { x, ..Setting::default() });
        }
        &mut self.settings[place]
    }

    fn loss(&self, row: &Row) -> Option<f64> {
        let penalty = if matches!(row.outcome, Outcome::Failed) { self.context.problem.goal.penalty } else { None };
        let censored = || Some(row.censored? * self.clock.as_ref()?.rate * penalty.unwrap_or(1.0));
        row.loss().or_else(censored).map(|loss| self.scaled(loss))
    }

    pub fn aggregate(&self) -> Aggregate {
        self.context.problem.goal.aggregate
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

    /// 0 for a test, and for an instance that is set aside.
    pub fn weight(&self, instance: usize) -> f64 {
        if self.records[instance].is_aside() { 0.0 } else { self.context.data.roles.instances[instance].weight }
    }

    /// The instances that the goal is over.
    pub fn training(&self) -> impl Iterator<Item = usize> {
        (0..self.records.len()).filter(|&instance| self.weight(instance) > 0.0)
    }

    fn tests(&self) -> impl Iterator<Item = usize> {
        let instances = &self.context.data.roles.instances;
        (0..instances.len()).filter(|&index| instances[index].weight == 0.0 && !self.records[index].is_aside())
    }

    pub fn point(&self, x: &[f64], instance: usize) -> Vec<f64> {
        with_fixed(x, &self.context.data.roles.instances[instance].fixed)
    }

    /// The line of the setting at this point, as a trial would store it.
    pub fn find(&self, x: &[f64]) -> Option<&Setting<'a>> {
        let (space, x) = (&self.context.problem.space, self.point(x, 0));
        let stored = || self.places.get(&point_key(&space.encode(&space.decode_as_written(&x))?));
        self.places.get(&point_key(&x)).or_else(stored).map(|&place| &self.settings[place])
    }

    pub fn seed(&self, words: &[u64]) -> u32 {
        digest(words.iter().copied().chain([self.context.problem.seed])) as u32
    }

    /// The losses of two settings in the cells where both have one, with each cell's weight.
    pub fn pairs(&self, own: &Setting, other: &Setting) -> Vec<[f64; 3]> {
        let pair = |(cell, run): (&Cell, &Run)| Some([run.loss?, other.raced.get(cell)?.loss?, self.weight(cell.0)]);
        own.raced.iter().filter_map(pair).collect()
    }

    /// By how much a setting is behind another so far; `None` if they have not met.
    pub fn deficit(&self, own: &Setting, other: &Setting) -> Option<f64> {
        let pairs = Some(self.pairs(own, other)).filter(|pairs| !pairs.is_empty())?;
        Some(match self.aggregate() {
            Aggregate::Worst => {
                greatest(pairs.iter().map(|pair| pair[0])) - greatest(other.raced.values().filter_map(|run| run.loss))
            }
            _ => pairs.iter().map(|[own, other, weight]| weight * (own - other)).sum(),
        })
    }

    pub fn incumbent(&self) -> Option<&Setting<'a>> {
        let standing = self.settings.iter().filter(|own| !own.is_out && own.first_result().is_some());
        let most = standing.clone().map(Setting::count).max()?;
        let beats = |own: &Setting, best: &Setting| self.deficit(own, best).is_some_and(|deficit| deficit < 0.0);
        standing.filter(|own| own.count() == most).reduce(|best, own| if beats(own, best) { own } else { best })
    }

    /// The setting to recommend. Once its fresh runs have begun, a rival that is still running cannot replace it.
    pub fn answer(&self) -> Option<&Setting<'a>> {
        let verified = self.context.data.fresh_rows().rfind(|row| row.origin == Origin::Verify);
        let stands = |own: &&Setting| !own.is_out && own.first_result().is_some();
        verified.and_then(|row| self.find(&row.x)).filter(stands).or_else(|| self.incumbent())
    }

    /// Whether the incumbent has earned its place: by a race, or on all instances. Else a model must judge.
    pub fn is_decided(&self) -> bool {
        let is_whole = || self.incumbent().is_some_and(|own| own.count() >= self.training().count());
        let has_raced = || self.context.data.rows.iter().any(|row| row.origin == Origin::Incumbent);
        self.context.problem.is_raced() && (has_raced() || is_whole())
    }

    fn defaults(&self) -> Option<&Setting<'a>> {
        let problem = self.context.problem;
        if problem.is_bare { Some(&self.bare) } else { self.find(&problem.space.defaults()?) }
    }
}

//! What the runs say of a setting over all instances, and of its gain over the defaults.

use super::{Run, Setting, Table, on};
use crate::math::order::{greatest, least, least_by};
use crate::math::student::Estimate;
use crate::strategy::dataset::Origin;
use crate::strategy::evidence::{Baseline, Coverage, Evidence, Pair, mean};
use crate::trial::Aggregate;

/// The incumbent, for the display of a run.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Leader {
    /// The index of its first trial.
    pub trial: usize,
    /// Its aggregate over the instances that it has run, in the user's sign.
    pub value: f64,
    pub run: usize,
    pub of: usize,
    pub settings: usize,
}

/// One instance's scaled loss, or a difference of two.
#[derive(Clone, Copy)]
struct Entry {
    instance: usize,
    value: f64,
    /// Of the noise in the value.
    variance: f64,
    /// It was drawn at random, after the choice.
    is_fresh: bool,
}

/// The variance of one run's noise, as a function of its loss, and the degrees of freedom behind it.
struct Noise {
    variance: f64,
    is_relative: bool,
    freedom: usize,
}

impl Noise {
    fn of(table: &Table) -> Self {
        let losses = || table.settings.iter().flat_map(Setting::runs).filter_map(Run::result);
        let is_relative = table.aggregate() != Aggregate::Geometric && losses().all(|loss| loss > 0.0);
        let (mut squares, mut freedom) = (0.0, 0);
        for setting in table.settings.iter().chain([&table.bare]).filter(|_| table.context.is_noisy()) {
            let repeated = setting.fresh.keys().chain(setting.raced.keys().filter(|cell| cell.1 == 1));
            for instance in repeated.map(|cell| cell.0).collect::<std::collections::BTreeSet<_>>() {
                let own: Vec<f64> = setting.runs_on(instance).filter_map(Run::result).collect();
                let (centre, unit) = (mean(&own), if is_relative { mean(&own) } else { 1.0 });
                squares += own.iter().map(|loss| ((loss - centre) / unit).powi(2)).sum::<f64>();
                freedom += own.len().saturating_sub(1);
            }
        }
        Self { variance: squares / freedom.max(1) as f64, is_relative, freedom }
    }

    fn entry(&self, instance: usize, losses: &[f64], is_fresh: bool) -> Option<Entry> {
        let value = (!losses.is_empty()).then(|| mean(losses))?;
        let variance = self.variance * if self.is_relative { value * value } else { 1.0 } / losses.len() as f64;
        Some(Entry { instance, value, variance, is_fresh })
    }
}

impl Table<'_> {
    /// Fresh runs where there are some, since the race's own were lucky.
    fn entry(&self, setting: &Setting, instance: usize, noise: &Noise) -> Option<Entry> {
        let drawn = on(&setting.fresh, instance).filter(|run| run.row.origin.is_fresh_run());
        let fresh: Vec<f64> = drawn.filter_map(Run::result).collect();
        let all = || setting.runs_on(instance).filter_map(Run::result).collect::<Vec<_>>();
        noise.entry(instance, &fresh, true).or_else(|| noise.entry(instance, &all(), false))
    }

    /// The aggregate of just these entries.
    fn plain(&self, entries: &[Entry]) -> f64 {
        let weight = |entry: &Entry| Some(self.weight(entry.instance)).filter(|weight| *weight > 0.0).unwrap_or(1.0);
        match self.aggregate() {
            Aggregate::Worst => greatest(entries.iter().map(|entry| entry.value)),
            _ => {
                entries.iter().map(|own| weight(own) * own.value).sum::<f64>() / entries.iter().map(weight).sum::<f64>()
            }
        }
    }

    /// The aggregate over all training instances. Those that were not run are taken to be like the fresh ones.
    fn total(&self, entries: &[Entry], noise: &Noise) -> Option<Estimate> {
        let (whole, rest) =
            (self.training().map(|own| self.weight(own)).sum::<f64>(), self.training().count() - entries.len());
        if self.aggregate() == Aggregate::Worst {
            let worst = least_by(entries, |entry| -entry.value).filter(|_| rest == 0)?;
            return Some(Estimate::around(worst.value, worst.variance.sqrt(), noise.freedom));
        }
        let share = |entry: &Entry| self.weight(entry.instance) / whole;
        let known: f64 = entries.iter().map(|entry| share(entry) * entry.value).sum();
        let error = entries.iter().map(|entry| share(entry).powi(2) * entry.variance).sum::<f64>().sqrt();
        if rest == 0 {
            return Some(Estimate::around(known, error, noise.freedom));
        }
        let is_fair = is_fair(entries);
        let sample: Vec<f64> = entries.iter().filter(|own| own.is_fresh || !is_fair).map(|own| own.value).collect();
        let (like, open) = (Estimate::of(&sample)?, 1.0 - entries.iter().map(share).sum::<f64>());
        let doubt = open * like.sd * (1.0 + sample.len() as f64 / rest as f64).sqrt();
        let mut total =
            Estimate::around(known + open * like.mean, error.hypot(doubt), sample.len() - 1).leaning(&sample);
        if !is_fair {
            // A race prefers the instances with the greatest losses, so the rest may all be like the least.
            total.low = total.low.min(known + open * least(sample));
        }
        Some(total)
    }

    /// The instances that both sides have run. Under noise only fresh runs count, if there are enough.
    fn paired(&self, sides: [&Setting; 2], instances: impl Iterator<Item = usize>, noise: &Noise) -> Vec<[Entry; 2]> {
        let pair = |own| Some([self.entry(sides[0], own, noise)?, self.entry(sides[1], own, noise)?]);
        let mut pairs: Vec<[Entry; 2]> = instances.filter_map(pair).collect();
        let is_fresh = |pair: &[Entry; 2]| pair[0].is_fresh && pair[1].is_fresh;
        if self.context.is_noisy() && pairs.iter().filter(|pair| is_fresh(pair)).count() >= 2 {
            pairs.retain(is_fresh);
        }
        pairs
    }

    /// The defaults' value, the gain over it, and whether the runs behind that were chosen fairly. Tests stand for
    /// instances that are still to come, so their interval allows for others of their kind.
    fn gain(&self, pairs: &[[Entry; 2]], is_test: bool, noise: &Noise) -> Option<(f64, Estimate, bool)> {
        let difference = |[ours, theirs]: &[Entry; 2]| Entry {
            value: theirs.value - ours.value,
            variance: ours.variance + theirs.variance,
            is_fresh: ours.is_fresh || theirs.is_fresh,
            ..*ours
        };
        let gains: Vec<Entry> = pairs.iter().map(difference).collect();
        let [ours, theirs] = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).collect::<Vec<_>>());
        let values: Vec<f64> = gains.iter().map(|gain| gain.value).collect();
        let error = greatest(gains.iter().map(|gain| gain.variance)).sqrt();
        let (level, gain) = match self.aggregate() == Aggregate::Worst || pairs.len() == 1 {
            _ if pairs.is_empty() => return None,
            true => {
                (self.plain(&theirs), Estimate::around(self.plain(&theirs) - self.plain(&ours), error, noise.freedom))
            }
            false if is_test => (self.plain(&theirs), Estimate::of(&values)?.leaning(&values)),
            false => (self.total(&theirs, noise)?.mean, self.total(&gains, noise)?),
        };
        let is_whole = pairs.len() == self.training().count() && !self.context.is_noisy();
        let is_sampled =
            is_fair(&gains) && (self.aggregate() != Aggregate::Worst || pairs.len() == self.training().count());
        let flip =
            |gain: f64| self.context.problem.goal.objectives[0].flip(self.value(level) - self.value(level - gain));
        Some((self.value(level), gain.mapped(flip), is_test || is_whole || is_sampled))
    }

    pub fn leader(&self, setting: &Setting) -> Option<Leader> {
        let exact = Noise { variance: 0.0, is_relative: false, freedom: 1 };
        let entries: Vec<Entry> = self.training().filter_map(|own| self.entry(setting, own, &exact)).collect();
        Some(Leader {
            trial: setting.first_result().filter(|_| !entries.is_empty())?,
            value: self.value(self.plain(&entries)),
            run: entries.len(),
            of: self.training().count(),
            settings: self.settings.len(),
        })
    }

    pub fn evidence(&self, answer: &Setting) -> Option<Evidence> {
        let (noise, leader) = (Noise::of(self), self.leader(answer)?);
        let entries =
            |set: Vec<usize>| set.into_iter().filter_map(|own| self.entry(answer, own, &noise)).collect::<Vec<_>>();
        let (training, tests) = (entries(self.training().collect()), entries(self.tests().collect()));
        let crashed = self.settings.iter().flat_map(Setting::runs).filter(|run| self.records[run.instance].is_aside());
        let aside: std::collections::BTreeMap<usize, usize> =
            crashed.map(|run| (run.instance, run.row.trial)).collect();
        let mut coverage = Coverage {
            value: leader.value,
            run: leader.run,
            of: leader.of,
            settings: leader.settings,
            tests: (tests.len(), self.tests().count()),
            test_value: (!tests.is_empty()).then(|| self.value(self.plain(&tests))),
            aside: aside.into_values().collect(),
            timeouts: answer.runs().filter(|run| run.row.censored.is_some() && run.loss.is_some()).count(),
            ..Coverage::default()
        };
        let value = self.total(&training, &noise).map(|total| total.mapped(|loss| self.value(loss)));
        let mut evidence = Evidence { value, ..Evidence::default() };
        if let Some(defaults) = self.defaults() {
            let sides = [answer, defaults];
            let sets = [self.paired(sides, self.training(), &noise), self.paired(sides, self.tests(), &noise)];
            let (trained, tested) = (self.gain(&sets[0], false, &noise), self.gain(&sets[1], true, &noise));
            if let Some((value, gain, is_fair)) = tested.or(trained) {
                let is_feasible = defaults.runs().all(|run| run.row.score().is_none_or(|score| score.feasible));
                let (is_best, runs) = (std::ptr::eq(defaults, answer), sets[usize::from(tested.is_some())].len());
                evidence.baseline = Some(Baseline { value, runs, is_feasible, is_best });
                evidence.gain = Some(if is_best { Estimate::exact(0.0) } else { gain });
                evidence.is_guess = !is_fair && !is_best;
            }
            coverage.is_tested = tested.is_some();
            coverage.training_gain = trained.filter(|_| tested.is_some()).map(|(value, gain, _)| (value, gain));
            coverage.defaults_crashed =
                defaults.runs().filter(|run| run.has_crashed() && !self.records[run.instance].is_aside()).count();
            coverage.pairs = sets.iter().flatten().filter_map(|pair| self.shown(answer, pair)).collect();
        }
        evidence.runs = answer.runs().filter(|run| run.row.origin == Origin::Verify && run.loss.is_some()).count();
        evidence.held = evidence.runs;
        Some(Evidence { instances: Some(coverage), ..evidence })
    }

    fn shown(&self, answer: &Setting, [ours, theirs]: &[Entry; 2]) -> Option<Pair> {
        let (trial, is_test) = (answer.runs_on(ours.instance).next()?.row.trial, self.weight(ours.instance) == 0.0);
        Some(Pair { trial, ours: self.value(ours.value), theirs: self.value(theirs.value), is_test })
    }
}

/// Whether enough entries were drawn at random to stand for the rest.
fn is_fair(entries: &[Entry]) -> bool {
    entries.iter().filter(|entry| entry.is_fresh).count() >= 3.min(entries.len()).max(2)
}

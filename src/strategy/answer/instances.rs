//! What the runs say of a setting over all instances, and of its gain over the defaults.

use super::coverage::{Coverage, Pair};
use super::gain::Gain;
use super::validation::{Baseline, Doubt, Validation, mean};
use crate::math::order::{greatest, least, least_by};
use crate::math::student::Estimate;
use crate::strategy::configurations::{Configuration, Run, RunHistory, on};
use crate::strategy::dataset::{Origin, Outcome};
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
    fn of(history: &RunHistory) -> Self {
        let losses = || history.configurations.iter().flat_map(Configuration::runs).filter_map(Run::result);
        let is_relative = history.aggregate() != Aggregate::Geometric && losses().all(|loss| loss > 0.0);
        let (mut squares, mut freedom) = (0.0, 0);
        for setting in history.configurations.iter().chain([&history.bare]).filter(|_| history.context.is_noisy()) {
            let repeated = setting.fresh.keys().chain(setting.raced.keys().filter(|cell| cell.1 == 1));
            for instance in repeated.map(|cell| cell.0).collect::<std::collections::BTreeSet<_>>() {
                let losses: Vec<f64> = setting.runs_on(instance).filter_map(Run::result).collect();
                let (centre, unit) = (mean(&losses), if is_relative { mean(&losses) } else { 1.0 });
                squares += losses.iter().map(|loss| ((loss - centre) / unit).powi(2)).sum::<f64>();
                freedom += losses.len().saturating_sub(1);
            }
        }
        Self { variance: squares / freedom.max(1) as f64, is_relative, freedom }
    }

    fn entry(&self, instance: usize, losses: &[f64], is_fresh: bool) -> Option<Entry> {
        let value = (!losses.is_empty()).then(|| mean(losses))?;
        let sd = self.variance.sqrt() * if self.is_relative { value } else { 1.0 };
        let variance = sd * sd / losses.len() as f64;
        Some(Entry { instance, value, variance, is_fresh })
    }
}

impl RunHistory<'_> {
    /// Fresh runs where there are some, since the race's own were lucky.
    fn entry(&self, setting: &Configuration, instance: usize, noise: &Noise) -> Option<Entry> {
        let drawn = on(&setting.fresh, instance).filter(|run| run.row.origin.is_fresh_run());
        let fresh: Vec<f64> = drawn.filter_map(Run::result).collect();
        let all = || setting.runs_on(instance).filter_map(Run::result).collect::<Vec<_>>();
        noise.entry(instance, &fresh, true).or_else(|| noise.entry(instance, &all(), false))
    }

    /// The aggregate of just these entries.
    fn plain(&self, entries: &[Entry]) -> f64 {
        let weight = |entry: &Entry| Some(self.weight(entry.instance)).filter(|weight| *weight > 0.0).unwrap_or(1.0);
        self.aggregated(&entries.iter().map(|entry| (entry.value, weight(entry))).collect::<Vec<_>>())
    }

    /// The aggregate over all training instances. Those that were not run are taken to be like the fresh ones.
    fn total(&self, entries: &[Entry], noise: &Noise) -> Option<Estimate> {
        let (whole, rest) = (
            self.training().map(|instance| self.weight(instance)).sum::<f64>(),
            self.training().count() - entries.len(),
        );
        if self.aggregate().is_by_rank() {
            let worst = entries.iter().find(|entry| entry.value == self.plain(entries)).filter(|_| rest == 0)?;
            return Some(Estimate::around(worst.value, worst.variance.sqrt(), noise.freedom));
        }
        let share = |entry: &Entry| self.weight(entry.instance) / whole;
        let known: f64 = entries.iter().map(|entry| share(entry) * entry.value).sum();
        let error = entries.iter().map(|entry| share(entry).powi(2) * entry.variance).sum::<f64>().sqrt();
        if rest == 0 {
            return Some(Estimate::around(known, error, noise.freedom));
        }
        let is_fair = is_fair(entries);
        let sample: Vec<f64> =
            entries.iter().filter(|entry| entry.is_fresh || !is_fair).map(|entry| entry.value).collect();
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
    fn paired(
        &self,
        sides: [&Configuration; 2],
        instances: impl Iterator<Item = usize>,
        noise: &Noise,
    ) -> Vec<[Entry; 2]> {
        let pair = |instance| Some([self.entry(sides[0], instance, noise)?, self.entry(sides[1], instance, noise)?]);
        let mut pairs: Vec<[Entry; 2]> = instances.filter_map(pair).collect();
        let is_fresh = |pair: &[Entry; 2]| pair[0].is_fresh && pair[1].is_fresh;
        if self.context.is_noisy() && pairs.iter().filter(|pair| is_fresh(pair)).count() >= 2 {
            pairs.retain(is_fresh);
        }
        pairs
    }

    /// The defaults' value, the gain over it, and whether the runs behind that were chosen fairly. Tests stand for
    /// instances that are still to come, so their interval allows for others of their kind.
    fn gain(&self, pairs: &[[Entry; 2]], is_test: bool, noise: &Noise) -> Option<(f64, Gain, bool)> {
        let (objective, is_worst) = (&self.context.problem.goal.objectives[0], self.aggregate().is_by_rank());
        let [ours, theirs] = [0, 1].map(|side| pairs.iter().map(|pair| pair[side]).collect::<Vec<_>>());
        // The defaults' loss times `ratio`, less the answer's.
        let excess = |ratio: f64| {
            let entry = |[ours, theirs]: &[Entry; 2]| Entry {
                value: ratio * theirs.value - ours.value,
                variance: ours.variance + ratio * ratio * theirs.variance,
                is_fresh: ours.is_fresh || theirs.is_fresh,
                ..*ours
            };
            pairs.iter().map(entry).collect::<Vec<Entry>>()
        };
        let estimate = |ratio: f64| {
            let (entries, values): (Vec<Entry>, Vec<f64>) =
                excess(ratio).into_iter().map(|entry| (entry, entry.value)).unzip();
            let error = greatest(entries.iter().map(|entry| entry.variance)).sqrt();
            match pairs.len() {
                0 => None,
                count if count == 1 || is_worst => {
                    Some(Estimate::around(ratio * self.plain(&theirs) - self.plain(&ours), error, noise.freedom))
                }
                _ if is_test => Some(Estimate::of(&values)?.leaning(&values)),
                _ => self.total(&entries, noise),
            }
        };
        let scaled = estimate(1.0)?;
        let level = if is_test || is_worst || pairs.len() == 1 {
            self.plain(&theirs)
        } else {
            self.total(&theirs, noise)?.mean
        };
        let amount = scaled.mapped(|gain| objective.flip(self.value(level) - self.value(level - gain)));
        let mut gain = Gain::against(objective, self.value(level), amount);
        let is_positive = pairs.iter().flatten().all(|entry| self.value(entry.value) > 0.0)
            && self.aggregate() != Aggregate::Geometric;
        if is_positive && is_test && !is_worst && pairs.len() > 1 {
            // Instances differ far more in size than in the share that is gained, so the share gives the amount.
            gain =
                Gain::paired(objective, &pairs.iter().map(|pair| pair.map(|entry| entry.value)).collect::<Vec<_>>())?;
            gain.amount = gain.share.map_or(gain.amount, |share| share.mapped(|share| share * self.value(level)));
        } else if is_positive && scaled.sd > 0.0 && (level - scaled.mean) / level > 0.0 {
            // The delta method: the ratio is as unsure as what is left of the answer's loss once it is taken out.
            let (ratio, size) = ((level - scaled.mean) / level, level - scaled.mean);
            let left = estimate(ratio)?;
            gain =
                Gain::with_log_ratio(objective, amount, left.mapped(|excess| ratio.ln() - (excess - left.mean) / size));
        }
        let is_all = pairs.len() == self.training().count();
        let is_sampled = is_fair(&excess(1.0)) && (!is_worst || is_all);
        Some((self.value(level), gain, is_test || is_all && !self.context.is_noisy() || is_sampled))
    }

    pub fn leader(&self, setting: &Configuration) -> Option<Leader> {
        let exact = Noise { variance: 0.0, is_relative: false, freedom: 1 };
        let entries: Vec<Entry> =
            self.training().filter_map(|instance| self.entry(setting, instance, &exact)).collect();
        Some(Leader {
            trial: setting.first_result().filter(|_| !entries.is_empty())?,
            value: self.value(self.plain(&entries)),
            run: entries.len(),
            of: self.training().count(),
            settings: self.configurations.len(),
        })
    }

    pub fn coverage(&self, answer: &Configuration) -> Option<Coverage> {
        let (noise, leader) = (Noise::of(self), self.leader(answer)?);
        let tests: Vec<Entry> = self.tests().filter_map(|instance| self.entry(answer, instance, &noise)).collect();
        let crashed = self
            .configurations
            .iter()
            .flat_map(Configuration::runs)
            .filter(|run| self.records[run.instance].is_excluded());
        let aside: std::collections::BTreeMap<usize, usize> =
            crashed.map(|run| (run.instance, run.row.trial)).collect();
        let first_result = |instance: usize| answer.runs_on(instance).find(|run| run.row.score().is_some());
        let cases: Vec<&Run> = (0..self.records.len()).filter_map(first_result).collect();
        let (data, names) = (self.context.data, self.context.problem.goal.margin_names());
        let governing = |name: &str| {
            let nearness = |run: &Run| {
                let values = run.row.score().into_iter().flat_map(|score| score.constraint_values.iter().enumerate());
                greatest(
                    values
                        .filter(|(index, _)| names[*index] == name)
                        .map(|(index, value)| data.relative_margin(index, *value)),
                )
            };
            Some((name.to_owned(), least_by(&cases, |run| -nearness(run))?.row.trial))
        };
        let is_seen_test =
            |&instance: &usize| data.roles.instances[instance].weight == 0.0 && self.records[instance].is_searched;
        Some(Coverage {
            value: leader.value,
            run: leader.run,
            of: leader.of,
            settings: leader.settings,
            governing: self
                .context
                .problem
                .goal
                .constraints
                .iter()
                .filter_map(|constraint| governing(&constraint.name))
                .collect(),
            cases: cases.iter().map(|run| run.row.trial).collect(),
            tests: (tests.len(), self.tests().count()),
            test_value: (!tests.is_empty()).then(|| self.value(self.plain(&tests))),
            seen_tests: (0..self.records.len()).filter(is_seen_test).count(),
            aside: aside.into_values().collect(),
            timeouts: answer.runs().filter(|run| run.row.censored.is_some() && run.loss.is_some()).count(),
            ..Coverage::default()
        })
    }

    pub fn validation(&self, answer: &Configuration) -> Option<Validation> {
        let (noise, mut coverage) = (Noise::of(self), self.coverage(answer)?);
        let training: Vec<Entry> =
            self.training().filter_map(|instance| self.entry(answer, instance, &noise)).collect();
        let value = self.total(&training, &noise).map(|total| total.mapped(|loss| self.value(loss)));
        let fresh = || answer.runs().filter(|run| run.row.origin == Origin::Verify);
        let runs = fresh().filter(|run| run.loss.is_some()).count();
        let failed = fresh().filter(|run| matches!(run.row.outcome, Outcome::Failed) && run.loss.is_none()).count();
        let mut validation = Validation { value, runs, held: runs, failed, ..Validation::default() };
        if let Some(defaults) = self.defaults() {
            let sides = [answer, defaults];
            let sets = [self.paired(sides, self.training(), &noise), self.paired(sides, self.tests(), &noise)];
            let (trained, tested) = (self.gain(&sets[0], false, &noise), self.gain(&sets[1], true, &noise));
            if let Some((value, gain, is_fair)) = tested.or(trained) {
                let is_feasible = defaults.runs().all(|run| run.row.score().is_none_or(|score| score.feasible));
                let (is_best, runs) = (std::ptr::eq(defaults, answer), sets[usize::from(tested.is_some())].len());
                validation.baseline = Some(Baseline { value, runs, is_feasible, is_best });
                let is_unrepeated = self.context.is_unrepeated() && gain.amount.sd == 0.0;
                match is_best {
                    true => validation.set_gain(
                        Gain::against(&self.context.problem.goal.objectives[0], value, Estimate::exact(0.0)),
                        None,
                    ),
                    false if is_fair => validation.set_gain(gain, is_unrepeated.then_some(Doubt::Unrepeated)),
                    false => validation.set_gain(gain, Some(Doubt::Unmeasured)),
                }
            }
            coverage.is_tested = tested.is_some();
            coverage.training_gain = trained.filter(|_| tested.is_some()).map(|(_, gain, _)| gain);
            coverage.defaults_crashed =
                defaults.runs().filter(|run| run.has_crashed() && !self.records[run.instance].is_excluded()).count();
            coverage.pairs = sets.iter().flatten().filter_map(|pair| self.shown(answer, pair)).collect();
        }
        Some(Validation { instances: Some(coverage), ..validation })
    }

    fn shown(&self, answer: &Configuration, [ours, theirs]: &[Entry; 2]) -> Option<Pair> {
        let (trial, is_test) = (answer.runs_on(ours.instance).next()?.row.trial, self.weight(ours.instance) == 0.0);
        Some(Pair { trial, ours: self.value(ours.value), theirs: self.value(theirs.value), is_test })
    }
}

/// Whether enough entries were drawn at random to stand for the rest.
fn is_fair(entries: &[Entry]) -> bool {
    entries.iter().filter(|entry| entry.is_fresh).count() >= 3.min(entries.len()).max(2)
}

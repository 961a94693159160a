//! What real runs say of the recommendation: its value, the defaults' value, and the gain between them.

use super::coverage::Coverage;
use super::gain::Gain;
use crate::math::order::median;
use crate::math::student::Estimate;
use crate::model::fixed::with_fixed;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{FreshRun, Origin};
use crate::trial::{Score, State, Trial};

/// A fresh run so many median distances from the middle is a spike. Gaussian noise would hardly ever be called
/// one, even though a handful of runs gives only a rough median.
const SPIKE: f64 = 9.0;
/// The latest runs disagree with the earlier ones if they are this many times their 95% margin away.
const DISAGREEMENT: f64 = 1.7;

#[derive(Clone, Debug, Default)]
pub(crate) struct Validation {
    /// How many fresh runs of the recommendation have a result, and how many of those met every constraint.
    pub runs: usize,
    pub held: usize,
    /// How many more failed.
    pub failed: usize,
    /// How many runs, of either side, are far from the others. They count like any run.
    pub spikes: usize,
    /// The mean of its fresh runs, if they differ. In the user's sign.
    pub value: Option<Estimate>,
    pub baseline: Option<Baseline>,
    pub gain: Option<Gain>,
    /// Why no gain is claimed, whatever its estimate.
    pub doubt: Option<Doubt>,
    /// So many earlier fresh runs are left out, because those of the last `verify` disagree with them.
    pub superseded: usize,
    /// The trial that the search had chosen, and its gain, where fresh runs have shown the defaults to be better.
    pub rejected: Option<(usize, Gain)>,
    pub instances: Option<Coverage>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Doubt {
    /// There is noise, and the gain does not come from fresh runs.
    Unmeasured,
    /// No point has been run twice, so the difference may be noise.
    Unrepeated,
    /// Without the spikes the gain would be this, which is another verdict.
    Spikes(Gain),
    /// The fresh runs are too few to show the spikes that the search has met, and those could cancel the gain.
    UnseenSpikes,
}

#[derive(Clone, Debug)]
pub(crate) struct Baseline {
    /// In the user's sign.
    pub value: f64,
    pub runs: usize,
    /// On average.
    pub is_feasible: bool,
    /// The recommendation is the defaults.
    pub is_best: bool,
}

/// What the model of the search says of the recommendation, where its own result is not the whole truth.
#[derive(Clone, Copy, Default)]
pub(super) struct Expectation {
    /// In the user's sign.
    pub value: Option<Estimate>,
    /// How much the outliers that the model leaves out add to the mean loss of a run.
    pub outlier_excess: f64,
}

pub(super) fn mean(values: &[f64]) -> f64 {
    Estimate::of(values).map_or(values.first().copied().unwrap_or(f64::NAN), |estimate| estimate.mean)
}

/// For each run of each side, whether it is a spike. Both sides share one measure of what is usual.
fn spikes(sides: [&[f64]; 2]) -> [Vec<bool>; 2] {
    let distances = sides.map(|side| {
        let middle = median(side.iter().copied()).unwrap_or(0.0);
        side.iter().map(|loss| (loss - middle).abs()).collect::<Vec<_>>()
    });
    let usual = median(distances.iter().flatten().copied().filter(|distance| *distance > 0.0)).unwrap_or(0.0);
    distances.map(|side| {
        let is_rare = 3 * side.iter().filter(|distance| **distance > SPIKE * usual).count() <= side.len();
        side.iter().map(|distance| is_rare && *distance > SPIKE * usual).collect()
    })
}

/// Whether two samples are too far apart to share a mean. The noise of the earlier one stands for a lone later run.
fn disagree(earlier: &[f64], later: &[f64]) -> bool {
    let Some(before) = Estimate::of(earlier).filter(|_| !later.is_empty()) else { return false };
    let like_before = before.sd * (earlier.len() as f64 / later.len() as f64).sqrt();
    let error = before.sd.hypot(Estimate::of(later).map_or(like_before, |after| after.sd.max(like_before)));
    let gap =
        Estimate::around((mean(later) - before.mean).abs(), DISAGREEMENT * error, earlier.len() + later.len() - 2);
    gap.low > 1e-9 * before.mean.abs()
}

/// The scores of the trials that count for the answer, and for the defaults.
struct Sides<'a> {
    context: &'a StepContext<'a>,
    trials: &'a [Trial],
    answer: Option<Vec<f64>>,
    defaults: Option<Vec<f64>>,
}

impl Sides<'_> {
    fn point(&self, index: usize) -> Option<Vec<f64>> {
        self.context.problem.space.encode(&self.trials[index].parameters).filter(|_| !self.trials[index].bare)
    }

    fn score(&self, index: usize) -> Option<Score> {
        let trial = Some(&self.trials[index]).filter(|trial| trial.state == State::Done)?;
        self.context.problem.goal.score(&trial.parameters, &trial.outputs).ok()
    }

    fn is_default(&self, index: usize) -> bool {
        if self.context.problem.is_bare {
            self.trials[index].bare
        } else {
            self.defaults.is_some() && self.point(index) == self.defaults
        }
    }

    fn scores(&self, runs: &[FreshRun]) -> [Vec<Score>; 2] {
        let of = |wanted: &dyn Fn(usize) -> bool| {
            runs.iter().filter(|run| wanted(run.trial)).filter_map(|run| self.score(run.trial)).collect()
        };
        [of(&|index| self.point(index) == self.answer), of(&|index| self.is_default(index))]
    }

    /// What is held against earlier runs: the gain of each pair, since a drift moves both sides, or else the answer's loss.
    fn measures(&self, runs: &[FreshRun]) -> Vec<f64> {
        let [ours, theirs] = self.scores(runs);
        match theirs.is_empty() || self.defaults == self.answer {
            true => ours.iter().map(Score::loss).collect(),
            false => ours.iter().zip(&theirs).map(|(ours, theirs)| theirs.loss() - ours.loss()).collect(),
        }
    }

    /// The fresh runs that speak for the answer, and how many earlier ones they have superseded.
    fn current_runs(&self) -> (&[FreshRun], usize) {
        // Runs from before the answer was last replaced were not made in turns with this one.
        let all = &self.context.data.fresh_runs;
        let is_other = |run: &FreshRun| run.origin == Origin::Verify && self.point(run.trial) != self.answer;
        let runs = &all[all.iter().rposition(is_other).map_or(0, |last| last + 1)..];
        let series = |run: &FreshRun| run.stamp.map_or(0, |stamp| stamp.series);
        let (mut first, mut end) = (0, 0);
        for latest in runs.chunk_by(|a, b| series(a) == series(b)) {
            if disagree(&self.measures(&runs[first..end]), &self.measures(latest)) {
                first = end;
            }
            end += latest.len();
        }
        (&runs[first..], first)
    }
}

impl Validation {
    pub(super) fn of(context: &StepContext, trials: &[Trial], best: usize, expected: Expectation) -> Validation {
        let StepContext { problem, data, .. } = context;
        let (objective, full) = (&problem.goal.objectives[0], data.roles.full(&problem.space));
        let defaults = problem.space.defaults().filter(|_| !problem.is_bare);
        let defaults =
            defaults.and_then(|x| problem.space.encode(&problem.space.decode_as_written(&with_fixed(&x, &full))));
        let mut sides = Sides { context, trials, answer: None, defaults };
        sides.answer = sides.point(best).map(|x| with_fixed(&x, &full));
        let is_best = sides.defaults.is_some() && sides.defaults == sides.answer;
        let (runs, superseded) = sides.current_runs();
        let [scores, mut rivals] = sides.scores(runs);
        let losses = |scores: &[Score]| scores.iter().map(Score::loss).collect::<Vec<f64>>();
        let (ours, theirs) = (losses(&scores), if is_best { Vec::new() } else { losses(&rivals) });
        let [our_spikes, their_spikes] = spikes([&ours, &theirs]);
        let flipped = |estimate: Estimate| if objective.maximize { estimate.negated() } else { estimate };
        let has_failed =
            |run: &&FreshRun| trials[run.trial].state == State::Failed && sides.point(run.trial) == sides.answer;
        let mut validation = Validation {
            runs: scores.len(),
            held: scores.iter().filter(|score| score.feasible).count(),
            failed: runs.iter().filter(has_failed).count(),
            spikes: our_spikes.iter().chain(&their_spikes).filter(|is_spike| **is_spike).count(),
            value: Estimate::of(&ours).filter(|loss| loss.sd > 0.0).map(flipped),
            superseded,
            ..Validation::default()
        };
        let pairs: Vec<[f64; 2]> = ours.iter().zip(&theirs).map(|(ours, theirs)| [*ours, *theirs]).collect();
        // Runs that all gave the same, as successes can, say nothing of how far the noise reaches.
        let paired = Gain::paired(objective, &pairs).filter(|gain| gain.amount.sd > 0.0 || expected.value.is_none());
        if rivals.is_empty() || paired.is_none() && !is_best {
            let rows = data.rows.iter().filter(|row| Some(&row.x) == sides.defaults.as_ref()).map(|row| row.trial);
            let bare = (0..trials.len()).filter(|&index| problem.is_bare && trials[index].bare);
            rivals = rows.chain(bare).filter_map(|index| sides.score(index)).collect();
        }
        let (Some(first), Some(measured)) = (rivals.first(), sides.score(best)) else { return validation };
        let is_met = |index: usize| rivals.iter().map(|score| score.constraint_values[index]).sum::<f64>() <= 0.0;
        let (is_feasible, level) = ((0..first.constraint_values.len()).all(is_met), mean(&losses(&rivals)));
        validation.baseline = Some(Baseline { value: objective.flip(level), runs: rivals.len(), is_feasible, is_best });
        let against = |amount: Estimate| Gain::against(objective, objective.flip(level), amount);
        let (gain, doubt) = match (paired, expected.value.map(flipped)) {
            _ if is_best => (against(Estimate::exact(0.0)), None),
            (Some(gain), _) => {
                let calm = (0..pairs.len()).filter(|&at| !our_spikes[at] && !their_spikes[at]).map(|at| pairs[at]);
                let calm = Gain::paired(objective, &calm.collect::<Vec<_>>())
                    .filter(|calm| calm.is_clear() != gain.is_clear());
                let may_be_cancelled =
                    gain.is_clear() && !our_spikes.contains(&true) && gain.amount.low < expected.outlier_excess;
                (gain, calm.map(Doubt::Spikes).or(may_be_cancelled.then_some(Doubt::UnseenSpikes)))
            }
            (None, None) => (
                against(Estimate::exact(level - measured.loss())),
                context.is_unrepeated().then_some(Doubt::Unrepeated),
            ),
            (None, Some(belief)) => {
                // The model has averaged all results at most, so one run is at most this much less sure.
                let (error, freedom) = Estimate::of(&losses(&rivals))
                    .map_or((belief.sd * (data.scored as f64).sqrt(), data.scored), |level| {
                        (level.sd, rivals.len() - 1)
                    });
                (
                    against(Estimate::around(level - belief.mean, belief.sd.hypot(error), freedom)),
                    Some(Doubt::Unmeasured),
                )
            }
        };
        validation.set_gain(gain, doubt);
        validation
    }

    pub(super) fn set_gain(&mut self, gain: Gain, doubt: Option<Doubt>) {
        (self.gain, self.doubt) = (Some(if doubt.is_some() { gain.unclaimed() } else { gain }), doubt);
    }

    /// The same runs as they speak of the defaults, once those have beaten this trial by this gain.
    pub(super) fn of_the_defaults(self, context: &StepContext, rejected: (usize, Gain)) -> Self {
        let level = self.baseline.as_ref().map_or(0.0, |baseline| baseline.value);
        Self {
            baseline: self.baseline.map(|baseline| Baseline { is_best: true, ..baseline }),
            gain: Some(Gain::against(&context.problem.goal.objectives[0], level, Estimate::exact(0.0))),
            rejected: Some(rejected),
            superseded: self.superseded,
            ..Self::default()
        }
    }

    /// The gain, if runs have shown the recommendation to be worse than defaults that meet the constraints.
    pub(super) fn proven_loss(&self) -> Option<Gain> {
        let is_tested = self.instances.as_ref().is_some_and(|coverage| coverage.is_tested);
        self.gain.filter(|gain| {
            gain.is_clear_loss() && !is_tested && self.baseline.as_ref().is_some_and(|baseline| baseline.is_feasible)
        })
    }
}

//! What real runs say of the recommendation: its value, the defaults' value, and the gain between them.

use super::context::StepContext;
use super::dataset::Origin;
use crate::math::order::median;
use crate::math::student::Estimate;
use crate::model::fixed::with_fixed;
use crate::trial::{Score, State, Trial};

/// A fresh run so many median distances from the middle is a spike. Gaussian noise would hardly ever be called
/// one, even though a handful of runs gives only a rough median.
const SPIKE: f64 = 9.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    /// How many fresh runs of the recommendation have a result, and how many of those met every constraint.
    pub runs: usize,
    pub held: usize,
    /// How many more failed.
    pub failed: usize,
    /// How many runs, of either side, are left out as spikes.
    pub spikes: usize,
    /// The mean of its fresh runs, if they differ. In the user's sign.
    pub value: Option<Estimate>,
    pub baseline: Option<Baseline>,
    /// Positive is better.
    pub gain: Option<Estimate>,
    /// The gain does not come from fresh runs, although there is noise.
    pub is_guess: bool,
    pub instances: Option<Coverage>,
}

/// On which instances the recommendation has run. Values are in the user's sign.
#[derive(Clone, Debug, Default)]
pub(crate) struct Coverage {
    /// The aggregate over those that it has run, of so many.
    pub value: f64,
    pub run: usize,
    pub of: usize,
    /// How many settings were tried.
    pub settings: usize,
    /// The same for the tests.
    pub tests: (usize, usize),
    pub test_value: Option<f64>,
    /// The gain is that on the tests. Then the defaults' value and the gain on the other instances are given too.
    pub is_tested: bool,
    pub training_gain: Option<(f64, Estimate)>,
    /// A trial on each instance that is set aside.
    pub aside: Vec<usize>,
    /// How many of its runs timed out, and how many of the defaults' runs failed.
    pub timeouts: usize,
    pub defaults_crashed: usize,
    pub pairs: Vec<Pair>,
}

/// The recommendation and the defaults on one instance, which this trial names.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub trial: usize,
    pub ours: f64,
    pub theirs: f64,
    pub is_test: bool,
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

pub(super) fn mean(values: &[f64]) -> f64 {
    Estimate::of(values).map_or(values.first().copied().unwrap_or(f64::NAN), |estimate| estimate.mean)
}

/// Each side's losses, with `None` for a spike. Both sides share one measure of what is usual.
fn without_spikes(sides: [&[Score]; 2]) -> [Vec<Option<f64>>; 2] {
    let distances = sides.map(|side| {
        let middle = median(side.iter().map(Score::loss)).unwrap_or(0.0);
        side.iter().map(|score| (score.loss() - middle).abs()).collect::<Vec<_>>()
    });
    let usual = median(distances.iter().flatten().copied().filter(|distance| *distance > 0.0)).unwrap_or(0.0);
    [0, 1].map(|side| {
        let is_spike = |distance: &f64| *distance > SPIKE * usual;
        let is_rare = 3 * distances[side].iter().filter(|distance| is_spike(distance)).count() <= sides[side].len();
        sides[side]
            .iter()
            .zip(&distances[side])
            .map(|(score, far)| (!is_rare || !is_spike(far)).then(|| score.loss()))
            .collect()
    })
}

impl Evidence {
    /// `expected` is the model's belief about the trial `best`, where its own result is not the whole truth.
    pub(super) fn of(context: &StepContext, trials: &[Trial], best: usize, expected: Option<Estimate>) -> Evidence {
        let StepContext { problem, data, .. } = context;
        let (objective, full) = (&problem.goal.objectives[0], data.roles.full(&problem.space));
        let point = |index: usize| problem.space.encode(&trials[index].parameters).filter(|_| !trials[index].bare);
        let score = |index: usize| {
            let trial = Some(&trials[index]).filter(|trial| trial.state == State::Done)?;
            problem.goal.score(&trial.parameters, &trial.outputs).ok()
        };
        let defaults = problem.space.defaults().filter(|_| !problem.is_bare);
        let defaults =
            defaults.and_then(|x| problem.space.encode(&problem.space.decode_as_written(&with_fixed(&x, &full))));
        let answer = point(best).map(|x| with_fixed(&x, &full));
        let is_best = defaults.is_some() && defaults == answer;
        let is_default = |index: &usize| {
            if problem.is_bare { trials[*index].bare } else { defaults.is_some() && point(*index) == defaults }
        };
        // Runs from before the answer was last replaced were not made in turns with this one.
        let is_other = |(index, origin): &(usize, Origin)| *origin == Origin::Verify && point(*index) != answer;
        let since = data.fresh_runs.iter().rposition(is_other).map_or(0, |last| last + 1);
        let fresh = || data.fresh_runs[since..].iter().map(|(index, _)| *index);
        let own: Vec<usize> = fresh().filter(|index| point(*index) == answer).collect();
        let own_scores: Vec<Score> = own.iter().copied().filter_map(score).collect();
        let mut rivals: Vec<Score> = fresh().filter(is_default).filter_map(score).collect();
        let [ours, theirs] = without_spikes([&own_scores, if is_best { &[] } else { &rivals }]);
        let kept = |side: &[Option<f64>]| side.iter().flatten().copied().collect::<Vec<f64>>();
        let loss = Estimate::of(&kept(&ours));
        let flipped = |estimate: Estimate| if objective.maximize { estimate.negated() } else { estimate };
        let mut evidence = Evidence {
            runs: own_scores.len(),
            held: own_scores.iter().filter(|score| score.feasible).count(),
            failed: own.iter().filter(|index| trials[**index].state == State::Failed).count(),
            spikes: ours.iter().chain(&theirs).filter(|loss| loss.is_none()).count(),
            value: loss.filter(|loss| loss.sd > 0.0).map(flipped),
            ..Evidence::default()
        };
        let gains: Vec<f64> =
            ours.iter().zip(&theirs).filter_map(|(ours, theirs)| Some((*theirs)? - (*ours)?)).collect();
        // Runs that all gave the same, as successes can, say nothing of how far the noise reaches.
        let paired = Estimate::of(&gains).filter(|gain| gain.sd > 0.0 || expected.is_none());
        let mut losses = kept(if is_best { &ours } else { &theirs });
        if losses.is_empty() || paired.is_none() && !is_best {
            let rows = data.rows.iter().filter(|row| Some(&row.x) == defaults.as_ref()).map(|row| row.trial);
            rivals = rows
                .chain((0..trials.len()).filter(|index| problem.is_bare && trials[*index].bare))
                .filter_map(score)
                .collect();
            losses = rivals.iter().map(Score::loss).collect();
        }
        let (Some(first), Some(measured)) = (rivals.first(), score(best)) else { return evidence };
        let is_met = |index: usize| rivals.iter().map(|score| score.constraint_values[index]).sum::<f64>() <= 0.0;
        let is_feasible = (0..first.constraint_values.len()).all(is_met);
        let level = mean(&losses);
        evidence.baseline = Some(Baseline { value: objective.flip(level), runs: losses.len(), is_feasible, is_best });
        evidence.is_guess = !is_best && paired.is_none() && expected.is_some();
        evidence.gain = match (paired, expected.map(flipped)) {
            _ if is_best => Some(Estimate::exact(0.0)),
            (Some(gain), _) => Some(gain),
            (None, None) => Some(Estimate::exact(level - measured.loss())),
            (None, Some(belief)) => {
                // The model has averaged all results at most, so one run is at most this much less sure.
                let (error, freedom) = Estimate::of(&losses)
                    .map_or((belief.sd * (data.scored as f64).sqrt(), data.scored), |own| (own.sd, losses.len() - 1));
                Some(Estimate::around(level - belief.mean, belief.sd.hypot(error), freedom))
            }
        };
        evidence
    }
}

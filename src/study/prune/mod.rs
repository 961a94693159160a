//! Decides from its progress whether a running trial is hopeless.
//!
//! Trials are judged at rungs, whose steps grow geometrically. By default one is ended when a finished trial beats
//! even a hopeful forecast of its end. The other rules let it go on only if it is among the best of all that have
//! been at the rung: the best third, in the stopping variant of asynchronous successive halving (Li and others,
//! 2020), or the better half, in the median rule (Golovin and others, 2017).

mod forecast;

use std::collections::{BTreeMap, HashMap};

use crate::config::{Prune, PruneRule};
use crate::strategy::may_be_pruned;
use crate::text::rounded;
use crate::trial::{Goal, Outputs, State, Trial};
use forecast::{Curve, forecast};

/// A forecast learns from at most so many of the best finished trials.
const MAX_FINISHED: usize = 60;

pub(crate) struct Pruner {
    settings: Prune,
    goal: Goal,
    /// By `Goal::conditions_of`, since a curve says nothing of those on another instance or at another fidelity.
    peers: HashMap<String, Peers>,
}

/// What has been seen of the trials under the same conditions.
#[derive(Default)]
struct Peers {
    /// For each rung, the losses seen there, in order.
    rungs: BTreeMap<i32, Vec<f64>>,
    /// The furthest step at which a trial has finished. One that gets there is all but done.
    last_step: Option<f64>,
    /// For each finished trial that met the constraints, each objective's curve with its final loss last.
    finished: Vec<Vec<Curve>>,
}

impl Pruner {
    pub fn new(settings: &Prune, goal: &Goal, trials: &[Trial]) -> Pruner {
        let mut pruner = Pruner { settings: settings.clone(), goal: goal.clone(), peers: HashMap::new() };
        for trial in trials.iter().filter(|trial| trial.state.is_settled() && trial.state != State::Discarded) {
            for &(step, value) in &trial.progress {
                pruner.enter(trial, step, goal.objectives[0].flip(value));
            }
            pruner.ended(trial);
        }
        pruner
    }

    /// The ratio between rungs; one in how many goes on; how many others a verdict needs.
    fn shape(&self) -> (f64, usize, usize) {
        match self.settings.rule {
            PruneRule::Asha => (3.0, 3, 2),
            PruneRule::Median | PruneRule::Curve => (1.3, 2, 4),
        }
    }

    fn rung(&self, step: f64) -> Option<i32> {
        // The allowance keeps step 27 from falling just short of the third power of 3.
        (step >= self.settings.after || step > 0.0 && self.settings.rule == PruneRule::Curve)
            .then(|| ((step / self.settings.after).log(self.shape().0) + 1e-9).floor() as i32)
    }

    fn peers_of(&mut self, trial: &Trial) -> &mut Peers {
        self.peers.entry(self.goal.conditions_of(&trial.parameters)).or_default()
    }

    /// Adds a loss to its rung, and returns how many there are better, and how many in all.
    fn enter(&mut self, trial: &Trial, step: f64, loss: f64) -> Option<(usize, usize)> {
        let rung = self.rung(step)?;
        let losses = self.peers_of(trial).rungs.entry(rung).or_default();
        let better = losses.partition_point(|&other| other < loss);
        losses.insert(better, loss);
        Some((better, losses.len()))
    }

    /// Takes in what a running trial has just printed. If the trial must now be ended, it is marked as pruned.
    pub fn prunes(&mut self, trial: &mut Trial, outputs: &Outputs) -> bool {
        let Some(reason) = (trial.state != State::Pruned).then(|| self.judge(trial, outputs)).flatten() else {
            return false;
        };
        if trial.extra || !may_be_pruned(trial) {
            trial.forecast.clear();
            return false;
        }
        (trial.state, trial.reason, trial.outputs) = (State::Pruned, Some(reason), outputs.clone());
        true
    }

    fn judge(&mut self, trial: &mut Trial, outputs: &Outputs) -> Option<String> {
        let step = *outputs.get(&self.settings.step)?;
        if self.rung(step) <= trial.progress.last().and_then(|&(step, _)| self.rung(step)) {
            return None;
        }
        let value = self.goal.objectives[0].expr.number(&self.goal.lookup(&trial.parameters, outputs));
        let value = value.ok().filter(|value| value.is_finite())?;
        trial.progress.push((step, value));
        if self.settings.rule == PruneRule::Curve {
            let values = self.goal.objectives[1..]
                .iter()
                .map(|own| own.expr.number(&self.goal.lookup(&trial.parameters, outputs)));
            let values: Vec<Option<f64>> = values.map(|value| value.ok().filter(|value| value.is_finite())).collect();
            trial.further_progress.truncate(trial.progress.len() - 1);
            trial.further_progress.extend((!values.is_empty()).then_some(values));
            return (step >= self.settings.after).then(|| self.by_forecast(trial, step))?;
        }
        let (better, all) = self.enter(trial, step, self.goal.objectives[0].flip(value))?;
        let (_, one_in, others) = self.shape();
        let hopeless = all > others
            && better >= all.div_ceil(one_in)
            && self.peers_of(trial).last_step.is_none_or(|last| step < last);
        hopeless
            .then(|| format!("behind {better} of {} others at {} {}", all - 1, self.settings.step, rounded(step, 6)))
    }

    /// Each objective's losses at the rungs.
    fn curves(&self, trial: &Trial) -> Vec<Curve> {
        let curve = |(index, objective): (usize, &crate::trial::Objective)| {
            let value = |rung: usize| {
                if index == 0 {
                    Some(trial.progress[rung].1)
                } else {
                    *trial.further_progress.get(rung)?.get(index - 1)?
                }
            };
            (0..trial.progress.len())
                .filter_map(|rung| Some((trial.progress[rung].0, objective.flip(value(rung)?))))
                .collect()
        };
        self.goal.objectives.iter().enumerate().map(curve).collect()
    }

    fn by_forecast(&self, trial: &mut Trial, step: f64) -> Option<String> {
        let finished = &self.peers.get(&self.goal.conditions_of(&trial.parameters))?.finished;
        let end = |(index, curve): (usize, &Curve)| {
            forecast(&finished.iter().map(|own| &own[index]).collect::<Vec<_>>(), curve)
        };
        let ends: Vec<_> = self.curves(trial).iter().enumerate().map(end).collect::<Option<_>>()?;
        let beats = |other: &&Vec<Curve>| {
            other.iter().zip(&ends).all(|(curve, end)| {
                curve[curve.len() - 1].1 <= end.hopeful + 1e-3 * f64::from(ends.len() > 1) * end.hopeful.abs()
            })
        };
        finished.iter().find(beats)?;
        trial.forecast =
            ends.iter().zip(&self.goal.objectives).map(|(end, objective)| objective.flip(end.expected)).collect();
        let values: Vec<String> = trial.forecast.iter().map(|value| rounded(*value, 3)).collect();
        Some(format!("behind at {} {}, and heading for {}", self.settings.step, rounded(step, 6), values.join(", ")))
    }

    pub fn ended(&mut self, trial: &Trial) {
        if let Some(&step) = trial.outputs.get(&self.settings.step).filter(|_| trial.state == State::Done) {
            let last_step = &mut self.peers_of(trial).last_step;
            *last_step = Some(last_step.map_or(step, |last| last.max(step)));
            let Some(score) =
                self.goal.score(&trial.parameters, &trial.outputs).ok().filter(|score| score.feasible && step > 0.0)
            else {
                return;
            };
            let mut curves = self.curves(trial);
            for (curve, loss) in curves.iter_mut().zip(score.losses) {
                curve.retain(|point| 0.0 < point.0 && point.0 < step);
                curve.push((step, loss));
            }
            let last = |curves: &Vec<Curve>| curves[0][curves[0].len() - 1].1;
            let finished = &mut self.peers_of(trial).finished;
            finished.insert(finished.partition_point(|other| last(other) < last(&curves)), curves);
            finished.truncate(MAX_FINISHED);
        }
    }
}

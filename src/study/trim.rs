//! Puts parameters back to their defaults while real runs show no loss. Whole groups are tried first, and halved
//! where they fail, so a few that matter among many cost few runs.

use super::{Error, Outcome, Study, Update};
use crate::math::student::Estimate;
use crate::runner::Program;
use crate::space::{Parameter, Parameters};
use crate::strategy::{Gain, is_baselines_turn};
use crate::trial::Score;

/// Under noise a loss must be below its own standard error, and below this share of the gain.
const TOLERATED_SHARE: f64 = 0.25;

impl Study {
    /// What each changed parameter gains by the model, the most first; 0 without a model.
    pub(crate) fn worths(&mut self, values: &Parameters) -> Vec<(Parameter, f64)> {
        let (surface, space) = (self.optimizer.surface(&self.document.trials), &self.config.space);
        let loss = |values: &Parameters| {
            Some(self.config.goal.objectives[0].flip(surface.as_ref()?.values(&[space.encode(values)?])[0]))
        };
        let worth = |parameter: &Parameter| Some(loss(&space.reset(values, &[parameter])?)? - loss(values)?);
        let mut worths: Vec<_> =
            space.changed(values).into_iter().map(|own| (own.clone(), worth(own).unwrap_or(0.0))).collect();
        worths.sort_by(|a, b| b.1.total_cmp(&a.1));
        worths
    }

    /// Under noise each comparison takes `pairs` runs of either side.
    pub(crate) fn trim(
        &mut self,
        pairs: usize,
        program: &Program,
        observe: &mut dyn FnMut(&Study, Update),
    ) -> Result<Outcome, Error> {
        let original = self.answer()?;
        let mut changed: Vec<Parameter> = self.worths(&original).into_iter().map(|(parameter, _)| parameter).collect();
        if self.config.space.parameters().iter().all(|parameter| parameter.start.is_empty()) {
            return Err(Error::Input("no parameter has a `default` to go back to; give them one in the config".into()));
        }
        changed.retain(|parameter| !parameter.start.is_empty());
        let recommendation = self.recommend();
        let is_noisy = recommendation.predicted.is_some() || recommendation.chance.is_some();
        let reference = recommendation.best.and_then(|best| self.score(&self.trials()[best])).map(|score| score.loss());
        let gain = recommendation.evidence.gain.filter(Gain::is_clear).map_or(f64::INFINITY, |gain| gain.amount.mean);
        let (mut trimmed, mut groups) = (original.clone(), vec![changed.iter().collect::<Vec<_>>()]);
        while let Some(group) = groups.pop() {
            if let Some(values) = self.config.space.reset(&trimmed, &group) {
                if values == trimmed {
                    continue;
                }
                // Each is held against the first answer, so that small losses cannot add up.
                let side =
                    |run: usize| self.optimizer.trim_run(if is_baselines_turn(run) { &original } else { &values });
                let runs: Vec<_> = (0..if is_noisy { 2 * pairs } else { 1 }).map(side).collect();
                let outcome = self.run_extra(&runs, program, observe)?;
                if outcome.signal.is_some() || outcome.was_asked_to_stop {
                    return Ok(outcome);
                } else if self.shows_no_loss(runs.len(), reference, TOLERATED_SHARE * gain) {
                    trimmed = values;
                    continue;
                }
            }
            // The half that seems to be worth less goes first.
            let (more, less) = group.split_at(group.len() / 2);
            groups.extend([more.to_vec(), less.to_vec()].into_iter().filter(|_| group.len() > 1));
        }
        // Fresh runs make it the recommendation, and measure it apart from the runs that chose it.
        let runs = self.optimizer.fresh_runs(&self.document.trials, &trimmed, if is_noisy { 2 * pairs } else { 1 });
        self.run_extra(&runs, program, observe)
    }

    /// Judges the last so many trials: one against the `reference`, or more in pairs.
    fn shows_no_loss(&self, runs: usize, reference: Option<f64>, tolerated: f64) -> bool {
        let scores = self.trials()[self.trials().len() - runs..].iter().map(|trial| self.score(trial));
        let Some(scores) = scores.collect::<Option<Vec<Score>>>() else { return false };
        let side = |is_old: bool| {
            scores.iter().enumerate().filter(move |(run, _)| is_baselines_turn(*run) == is_old).map(|(_, score)| score)
        };
        let losses: Vec<f64> = side(false).zip(side(true)).map(|(new, old)| new.loss() - old.loss()).collect();
        let is_as_good = match Estimate::of(&losses) {
            Some(loss) => loss.mean <= loss.sd.min(tolerated),
            None => reference.is_some_and(|reference| scores[0].loss() <= reference),
        };
        is_as_good && side(false).all(|score| score.feasible)
    }
}

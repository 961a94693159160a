//! What a study has found, in words and pictures.

mod advice;
pub(crate) mod catalogue;
mod failures;
pub(crate) mod fit;
pub(crate) mod gain;
mod importance;
pub(crate) mod instances;
mod page;
pub(crate) mod reliability;
mod slices;
mod verdict;
pub(crate) mod words;

use crate::math::order::median;
use crate::space::Parameter;
use crate::strategy::{Recommendation, RegretEstimate, SourceTaskWeight, Surface};
use crate::study::Study;
use importance::Importance;
pub(crate) use page::Edition;

/// A share of the variance, or of the gain, that is not worth a trial.
const NEGLIGIBLE: f64 = 0.01;

/// A study with all that its model says of it.
pub(crate) struct Findings<'a> {
    pub study: &'a Study,
    pub recommendation: Recommendation,
    /// The most important first; none until the model can be trusted a little.
    pub importances: Vec<Importance>,
    /// What the model expects further trials to gain.
    pub outlook: Option<RegretEstimate>,
    /// The recommendation's parameters that differ from their defaults, each with what it gains; the most first.
    worths: Vec<(Parameter, f64)>,
    pub source_weights: Vec<SourceTaskWeight>,
    surface: Option<Surface>,
    /// The trials with a result, by index: the feasible from the best down, then the rest.
    ranking: Vec<usize>,
}

impl<'a> Findings<'a> {
    pub fn of(study: &'a mut Study) -> Findings<'a> {
        let recommendation = study.recommend();
        let surface = study.optimizer.surface(&study.document.trials).filter(|surface| surface.held_out.len() >= 5);
        let outlook = study.optimizer.regret(&study.document.trials);
        let source_weights = study.optimizer.source_weights(&study.document.trials);
        let best = recommendation.best.map(|best| study.trials()[best].parameters.clone());
        let worths =
            best.filter(|_| study.config.space.defaults().is_some()).map_or(Vec::new(), |best| study.worths(&best));
        let scores = study
            .trials()
            .iter()
            .enumerate()
            .filter(|(_, trial)| !trial.bare)
            .filter_map(|(index, trial)| Some((index, study.score(trial)?)));
        let mut scores: Vec<_> = scores.map(|(index, score)| (index, !score.feasible, score.loss())).collect();
        scores.sort_by(|a, b| a.1.cmp(&b.1).then(a.2.total_cmp(&b.2)));
        let ranking = scores.into_iter().map(|(index, ..)| index).collect();
        let mut findings = Findings {
            study,
            recommendation,
            importances: Vec::new(),
            outlook,
            worths,
            source_weights,
            surface,
            ranking,
        };
        let space = &findings.study.config.space;
        let base = findings.centre().and_then(|index| space.encode(&findings.study.trials()[index].parameters));
        if let (Some(surface), Some(base)) = (&findings.surface, base) {
            findings.importances = importance::estimate(space, &base, |points| surface.values(points));
        }
        findings
    }

    /// The trial around which the model is shown.
    fn centre(&self) -> Option<usize> {
        self.recommendation.best.or(self.recommendation.nearest)
    }

    /// There are too few results to conclude anything.
    fn is_early(&self) -> bool {
        self.ranking.len() < 2 * self.study.config.space.dimensions() + 5
    }

    /// How much better the recommendation is than a typical early trial.
    fn gain(&self) -> f64 {
        let value = |trial| Some(self.study.values(trial)?[0]);
        let typical = median(self.study.trials().iter().filter_map(value).take(10));
        let measured = || value(&self.study.trials()[self.centre()?]);
        let best = self.recommendation.predicted.map(|predicted| predicted.mean).or_else(measured);
        typical.zip(best).map_or(0.0, |(typical, best)| (typical - best).abs())
    }

    /// Whether the model predicts held-out results well enough for its importances to be more than a guess.
    pub fn is_model_trusted(&self) -> bool {
        self.surface.as_ref().is_some_and(|surface| surface.skill > advice::TRUSTED)
    }

    /// After each trial, the best feasible value of the first objective so far.
    pub fn best_so_far(&self) -> Vec<Option<f64>> {
        let objective = &self.study.config.goal.objectives[0];
        if self.recommendation.evidence.instances.is_some() || self.study.optimizer.has_cloud() {
            // The least of single runs would only tell which instance is easiest.
            return Vec::new();
        }
        let mut best: Option<f64> = None;
        let step = |trial| {
            let better =
                self.study.score(trial).filter(|score| score.feasible && best.is_none_or(|best| score.loss() < best));
            best = better.filter(|_| self.study.counts_in_full(trial)).map(|score| score.loss()).or(best);
            best.map(|loss| objective.flip(loss))
        };
        self.study.trials().iter().map(step).collect()
    }
}

//! Which trial to recommend, and what the model expects at a point.

use super::Searcher;
use crate::space::Parameters;
use crate::trial::Trial;

/// The model's belief about the noise-free objective, in the user's units and sign.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub mean: f64,
    pub sd: f64,
    /// The ends of the 95% interval.
    pub low: f64,
    pub high: f64,
}

/// Trials are named by their index in the study.
#[derive(Clone, Debug, Default)]
pub(crate) struct Recommendation {
    /// `None` while no trial is feasible. With several objectives, a balanced member of the front.
    pub best: Option<usize>,
    /// Under noise, or averaged over an environment: what to expect of `best`.
    pub predicted: Option<Prediction>,
    /// Under noise: the trial whose result looked best, if that is another.
    pub luckiest: Option<usize>,
    /// While no trial is feasible: the one that came nearest.
    pub nearest: Option<usize>,
    /// With several objectives: the trials that no other beats in all, by the first objective.
    pub front: Vec<usize>,
    /// No trial has run at the target fidelity yet, so `best` is of a cheaper one.
    pub below_target: bool,
}

impl Searcher {
    pub fn recommend(&mut self, trials: &[Trial]) -> Recommendation {
        self.data.sync(&self.problem, trials);
        let mut recommendation = Recommendation::default();
        match self.data.best() {
            Some((row, score)) if score.feasible => recommendation.best = Some(row.trial),
            Some((row, _)) => recommendation.nearest = Some(row.trial),
            None => {}
        }
        recommendation
    }

    /// One prediction for each objective; `None` while there are too few results for a model.
    pub fn predict(&mut self, _trials: &[Trial], _at: &Parameters) -> Option<Vec<Prediction>> {
        None
    }
}

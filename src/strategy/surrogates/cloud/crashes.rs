//! Where runs crash in service: in a region that a design can keep away from, or anywhere by chance.

use crate::math::linalg::stack;
use crate::math::order::{greatest, least};
use crate::math::vector::squared_distance;
use crate::model::classifier::{Classifier, chance_score};
use crate::model::gp::{Covariance, Kernel};
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Outcome, Row};
use crate::strategy::surrogates::features::Features;

/// The latest so many runs of each kind tell a region from chance.
const CLASSIFIED: usize = 50;
/// The amplitudes of the classifiers that are tried, each with its length in units of √d.
const EDGES: [(f64, f64); 3] = [(1e2, 0.25), (1e4, 0.25), (1e4, 0.6)];
/// Chance must explain the crashes better by this many nats, as the first always looks like chance.
const CHANCE_HANDICAP: f64 = 1.0;

#[derive(Default)]
pub(in crate::strategy) struct Crashes {
    /// The features of the runs that worked and of those that crashed, if those lie in a region.
    worked: Vec<Vec<f64>>,
    crashed: Vec<Vec<f64>>,
    /// Otherwise, how many runs have crashed of how many.
    pub by_chance: Option<(usize, usize)>,
}

impl Crashes {
    /// From the runs before this trial.
    pub fn of(context: &StepContext, features: &Features, end: usize) -> Self {
        let rows = || context.data.rows.iter().rev().filter(|row| row.trial < end);
        let has_crashed = |row: &&Row| matches!(row.outcome, Outcome::Failed);
        let has_worked = |row: &&Row| row.score().is_some();
        if !rows().any(|row| has_crashed(&row)) {
            return Self::default();
        }
        let place = |row: &Row| features.of(&row.x, &row.made);
        let crashed: Vec<Vec<f64>> = rows().filter(has_crashed).take(3 * CLASSIFIED).map(place).collect();
        let worked: Vec<Vec<f64>> = rows().filter(has_worked).take(3 * CLASSIFIED).map(place).collect();
        let sample = [&worked, &crashed]
            .map(|runs| runs.iter().step_by(runs.len().div_ceil(CLASSIFIED).max(1)).collect::<Vec<_>>());
        let (labels, width) = ([vec![true; sample[0].len()], vec![false; sample[1].len()]].concat(), crashed[0].len());
        let points = stack(sample.concat(), width);
        let score = |(amplitude, length): (f64, f64)| {
            let covariance = Covariance::new(Kernel::Matern52, vec![length * (width as f64).sqrt(); width]);
            Some(Classifier::fit(points.view(), &labels, covariance, amplitude)?.score)
        };
        if greatest(EDGES.into_iter().filter_map(score)) > chance_score(&labels) - CHANCE_HANDICAP {
            return Self { worked, crashed, by_chance: None };
        }
        let crashes = rows().filter(has_crashed).count();
        Self { by_chance: Some((crashes, crashes + rows().filter(has_worked).count())), ..Self::default() }
    }

    pub fn have_region(&self) -> bool {
        !self.crashed.is_empty()
    }

    /// Above 0 if a run is nearer to one that has crashed than to one that has worked; and the distance to the nearest.
    pub fn margin(&self, features: &[f64]) -> (f64, f64) {
        if !self.have_region() {
            return (-1.0, 0.0);
        }
        let [worked, crashed] = [&self.worked, &self.crashed]
            .map(|runs| least(runs.iter().map(|other| squared_distance(other, features))).sqrt());
        (worked - crashed, worked.min(crashed))
    }
}

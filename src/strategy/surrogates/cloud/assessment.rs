//! A design's goal over a cloud of draws, on the model.
//!
//! Failures are rare, so most draws are placed where they happen, and weighted to make up for it. The weights are
//! those of multiple importance sampling (Veach and Guibas, 1995).

use super::CloudModel;
use crate::math::normal::quantile;
use crate::math::order::{ascending, least_by};
use crate::math::vector::dot;
use crate::strategy::tuning::{PLAIN_DRAWS, TAIL_DRAWS, UNSTATED_FAILURES, WIDE_DRAWS, WIDE_SD};
use crate::trial::Aggregate;
use crate::trial::aggregate;

/// The draws that the search for the worst case tries for each input. The outer two are the ends of a range.
const LEVELS: [f64; 7] = [-9.0, -1.0, -0.4, 0.0, 0.4, 1.0, 9.0];

/// The greatest of some terms, of which only the upper end matters: a constraint, or an objective's percentile.
#[derive(Clone)]
pub(in crate::strategy) struct Tail {
    pub terms: Vec<usize>,
    /// The share of the draws that may lie beyond; 0 asks for the worst of all.
    pub allowed: f64,
}

pub(in crate::strategy) struct Draw {
    pub draw: Vec<f64>,
    pub weight: f64,
    pub terms: Vec<f64>,
}

pub(in crate::strategy) struct Assessment<'m> {
    pub model: &'m CloudModel<'m>,
    pub design: Vec<f64>,
    /// The first `PLAIN_DRAWS` are as nature draws them.
    pub draws: Vec<Draw>,
}

impl<'a> CloudModel<'a> {
    fn tail(&self, terms: Vec<usize>, probability: Option<f64>) -> Tail {
        let unstated = if self.service.is_bounded() { 0.0 } else { UNSTATED_FAILURES };
        Tail { terms, allowed: probability.map_or(unstated, |probability| 1.0 - probability) }
    }

    /// One for each constraint, which a crash breaks too. Without any, there is one for crashes alone.
    pub fn limits(&self) -> Vec<Tail> {
        let (goal, names) = (&self.context.problem.goal, self.context.problem.goal.margin_names());
        let limit = |name: &str| {
            let terms = (0..names.len()).filter(|&index| names[index] == name).map(|index| self.objectives() + index);
            self.tail(terms.chain(self.crash_term()).collect(), goal.probability_of(name))
        };
        let crashes = self.crash_term().filter(|_| names.is_empty()).map(|term| self.tail(vec![term], None));
        goal.constraints.iter().map(|constraint| limit(&constraint.name)).chain(crashes).collect()
    }

    /// `None` if the objective is a mean.
    pub fn objective_tail(&self, objective: usize) -> Option<Tail> {
        match self.context.problem.goal.aggregate_of(objective) {
            Aggregate::Mean | Aggregate::Geometric => None,
            Aggregate::Worst => Some(self.tail(vec![objective], None)),
            Aggregate::Percentile(share) => Some(self.tail(vec![objective], Some(share))),
        }
    }

    /// The draw of this length along which a term rises fastest, by the advanced mean value method (Wu and others, 1990).
    pub fn steepest_draw(&self, design: &[f64], term: usize, length: f64) -> Vec<f64> {
        (0..2).fold(vec![0.0; self.service.size()], |centre, _| {
            let slope = |input: usize| {
                let [below, above] = [-0.5, 0.5].map(|offset| {
                    let mut draw = centre.clone();
                    draw[input] += offset;
                    self.terms_of(design, &draw)[term]
                });
                (above - below) / self.units[term]
            };
            let slopes: Vec<f64> = (0..centre.len()).map(slope).collect();
            let steepness = dot(&slopes, &slopes).sqrt();
            if !steepness.is_normal() {
                return centre;
            }
            // A bounded input flattens towards its end. Taking all of the new direction would then swing to and fro.
            let turned: Vec<f64> =
                slopes.iter().zip(&centre).map(|(slope, old)| slope / steepness + old / length.max(1e-9)).collect();
            let size = dot(&turned, &turned).sqrt().max(1e-9);
            turned.iter().map(|part| length * part / size).collect()
        })
    }

    /// The draw in which a term is greatest, by a search along one input at a time.
    fn worst_draw(&self, design: &[f64], term: usize, mut draw: Vec<f64>) -> Vec<f64> {
        for input in (0..2).flat_map(|_| 0..self.service.size()) {
            let with = |level: f64| [&draw[..input], &[level], &draw[input + 1..]].concat();
            let tried = [draw[input]].into_iter().chain(LEVELS).map(with);
            draw = least_by(tried, |draw| -self.terms_of(design, draw)[term]).unwrap_or(draw);
        }
        draw
    }

    pub fn assess(&'a self, design: &[f64]) -> Assessment<'a> {
        let tails: Vec<Tail> = (0..self.objectives())
            .filter_map(|objective| self.objective_tail(objective))
            .chain(self.limits())
            .collect();
        let terms = |is_worst: bool| {
            tails
                .iter()
                .filter(move |tail| (tail.allowed == 0.0) == is_worst)
                .flat_map(|tail| tail.terms.iter().map(|&term| (term, tail.allowed)))
        };
        let centres: Vec<Vec<f64>> = terms(false)
            .filter(|(_, allowed)| *allowed < 0.1)
            .map(|(term, allowed)| self.steepest_draw(design, term, -quantile(allowed)))
            .collect();
        let (size, each) = (self.service.size(), (TAIL_DRAWS / centres.len().max(2)).next_power_of_two().max(64));
        let mut draws: Vec<Vec<f64>> = (0..PLAIN_DRAWS).map(|index| self.service.draw(index)).collect();
        let wide: Vec<Vec<f64>> =
            draws[..WIDE_DRAWS].iter().map(|draw| draw.iter().map(|part| WIDE_SD * part).collect()).collect();
        let shifted = |centre: &Vec<f64>| {
            draws[..each]
                .iter()
                .map(|draw| draw.iter().zip(centre).map(|(a, b)| a + b).collect())
                .collect::<Vec<Vec<f64>>>()
        };
        draws.extend(centres.iter().flat_map(shifted).chain(wide).collect::<Vec<_>>());
        let weight = |draw: &[f64]| {
            let wide = (dot(draw, draw) * (1.0 - WIDE_SD.powi(-2)) / 2.0 - size as f64 * WIDE_SD.ln()).exp();
            let shifted: f64 = centres.iter().map(|centre| (dot(centre, draw) - dot(centre, centre) / 2.0).exp()).sum();
            (PLAIN_DRAWS as f64 + WIDE_DRAWS as f64 * wide + each as f64 * shifted).recip()
        };
        let total: f64 = draws.iter().map(|draw| weight(draw)).sum();
        let mut draws: Vec<Draw> = draws
            .into_iter()
            .map(|draw| Draw { weight: weight(&draw) / total, terms: self.terms_of(design, &draw), draw })
            .collect();
        for (term, _) in terms(true) {
            let start = least_by(&draws, |draw| -draw.terms[term]).map_or(vec![0.0; size], |draw| draw.draw.clone());
            let draw = self.worst_draw(design, term, start);
            draws.push(Draw { weight: 0.0, terms: self.terms_of(design, &draw), draw });
        }
        Assessment { model: self, design: design.to_vec(), draws }
    }
}

impl Assessment<'_> {
    fn values(&self, tail: &Tail) -> Vec<f64> {
        self.draws.iter().map(|draw| self.model.greatest(&draw.terms, &tail.terms)).collect()
    }

    /// For each of these shares, in rising order: the draw beyond which that share lies, with its value.
    pub fn at_shares(&self, tail: &Tail, shares: &[f64]) -> Vec<(&Draw, f64)> {
        let values = self.values(tail);
        let (mut found, mut beyond) = (Vec::new(), 0.0);
        for index in ascending(&values).into_iter().rev() {
            beyond += self.draws[index].weight;
            while shares.get(found.len()).is_some_and(|share| beyond >= share.min(1.0 - 1e-9)) {
                found.push((&self.draws[index], values[index]));
            }
        }
        found
    }

    /// The value that only the allowed share of the draws exceeds, in the terms' units.
    pub fn level(&self, tail: &Tail) -> f64 {
        self.at_shares(tail, &[tail.allowed]).first().map_or(f64::MAX, |(_, value)| *value)
    }

    /// The share of the draws beyond a value, and the standard error of that from the number of draws.
    pub fn share_beyond(&self, tail: &Tail, limit: f64) -> (f64, f64) {
        let weights = || {
            self.draws
                .iter()
                .filter(|draw| self.model.greatest(&draw.terms, &tail.terms) > limit)
                .map(|draw| draw.weight)
        };
        let share = weights().sum::<f64>().clamp(0.0, 1.0);
        (share, (weights().map(|weight| weight * weight).sum::<f64>() * (1.0 - share)).sqrt())
    }

    /// The model's error in the draws whose values are nearest to this one, in the terms' units.
    pub fn error_near(&self, tail: &Tail, value: f64) -> f64 {
        let gaps: Vec<f64> = self.values(tail).iter().map(|other| (other - value).abs()).collect();
        let nearest: Vec<&Draw> = ascending(&gaps)
            .into_iter()
            .take(if tail.allowed == 0.0 { 1 } else { 24 })
            .map(|index| &self.draws[index])
            .collect();
        let weight = |draw: &Draw| draw.weight.max(1e-300);
        let total: f64 = nearest.iter().map(|draw| weight(draw)).sum();
        nearest
            .iter()
            .map(|draw| weight(draw) / total * self.model.error_of(&self.design, &draw.draw, &tail.terms))
            .sum()
    }

    /// An objective's aggregate, as a loss.
    pub fn loss(&self, objective: usize) -> f64 {
        if let Some(tail) = self.model.objective_tail(objective) {
            return self.level(&tail) * self.model.units[objective];
        }
        let losses: Vec<(f64, f64)> =
            self.draws[..PLAIN_DRAWS].iter().map(|draw| (draw.terms[objective], 1.0)).collect();
        aggregate(self.model.context.problem.goal.aggregate, &losses)
    }

    /// By how much the worst constraint is missed; at most 0 if all hold.
    pub fn violation(&self) -> f64 {
        crate::math::order::greatest(self.model.limits().iter().map(|limit| self.level(limit)))
    }
}

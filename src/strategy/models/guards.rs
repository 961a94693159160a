//! What may spoil a trial: a learned constraint that does not hold, or a failure.

use serde::{Deserialize, Serialize};

use super::{Selection, Tracker, unordered};
use crate::acquisition::Sum;
use crate::acquisition::probability::{log_probability_below, log_success};
use crate::math::linalg::stack;
use crate::math::order::least_by;
use crate::math::vector::squared_distance;
use crate::model::classifier::{Classifier, chance_score};
use crate::model::gp::{Covariance, Gp, Kernel, Sample};
use crate::model::warp::Warp;
use crate::strategy::Context;
use crate::strategy::data::{Outcome, Row};

/// From failures by chance to an edge as sharp as the trials can show.
const AMPLITUDES: [f64; 4] = [1.0, 1e2, 1e4, 1e6];
/// In units of √d.
const LENGTHS: [f64; 4] = [0.1, 0.25, 0.6, 1.5];
/// Chance must explain the failures better by this many nats, as the first always looks like chance.
const DOUBT: f64 = 1.0;
/// The classifier's successes: this many of the best, and as many of those nearest to failures.
const SUCCESSES: usize = 45;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct GuardMemory {
    margins: Vec<Tracker>,
    /// The classifier's amplitude and length, as indices into their lists.
    cell: Option<(usize, usize)>,
}

pub(in crate::strategy) struct Guards {
    /// One for each margin, with 0 at the constraint's boundary.
    pub margins: Vec<Gp>,
    /// The classifier's latent process, unless failures look like chance.
    pub failures: Option<Gp>,
    /// The weight of ln P(success).
    pub caution: f64,
}

impl Guards {
    pub fn fit(context: &Context, selection: &Selection, memory: &mut GuardMemory) -> Self {
        let space = &context.problem.space;
        // Without the rows that were passed over, the search would break a constraint at one place again and again.
        let rows = || selection.good.iter().chain(&selection.passed_over);
        let points = stack(rows().map(|row| &row.x), space.dimensions());
        let scores: Vec<_> = rows().filter_map(|row| row.last_score()).collect();
        memory.margins.resize_with(scores.first().map_or(0, |score| score.margins.len()), Tracker::default);
        let model = |(index, tracker): (usize, &mut Tracker)| {
            let values: Vec<f64> = scores.iter().map(|score| score.margins[index]).collect();
            let sample = Sample::new(points.clone(), &values, &Warp::for_margins(&values));
            tracker.model(&sample, &unordered(space), context.data.informative)
        };
        let margins = memory.margins.iter_mut().enumerate().map(model).collect::<Option<_>>().unwrap_or_default();

        // With a fixed weight, an optimum on the edge of a failing region is approached from the
        // wrong side and every late trial fails.
        let ended =
            context.data.rows.iter().rev().filter(|row| !row.is_open() && !matches!(row.outcome, Outcome::Pruned(_)));
        let latest: Vec<bool> = ended.take(10).map(|row| !selection.succeeded(row)).collect();
        let streak = latest.iter().take_while(|failed| **failed).count();
        let excess = latest.iter().filter(|failed| **failed).count().saturating_sub(4);
        let caution = 5.0 * 16f64.powi((streak + excess).min(6) as i32);
        Self { margins, failures: classify(context, selection, &mut memory.cell), caution }
    }

    /// The log probability that a trial is feasible and succeeds.
    pub fn chances(&self) -> Sum<'_> {
        self.weighted(1.0)
    }

    /// The same with success weighted by caution: a term for a criterion, and no longer a probability.
    pub fn steering(&self) -> Sum<'_> {
        self.weighted(self.caution)
    }

    fn weighted(&self, weight: f64) -> Sum<'_> {
        let mut sum = Sum::default();
        self.margins.iter().for_each(|margin| sum.add(log_probability_below(margin, 0.0)));
        if let Some(latent) = &self.failures {
            sum.add(log_success(latent, weight));
        }
        sum
    }

    pub fn expect_feasible(&self, x: &[f64]) -> bool {
        self.margins.iter().all(|margin| margin.mean_sloped(x).0 <= 0.0)
    }
}

fn classify(context: &Context, selection: &Selection, cell: &mut Option<(usize, usize)>) -> Option<Gp> {
    selection.failed.first()?;
    let space = &context.problem.space;
    let mut successes: Vec<&Row> = context.data.rows.iter().filter(|row| selection.succeeded(row)).collect();
    if successes.len() > 2 * SUCCESSES {
        let distance = |row: &Row| {
            crate::math::order::least(selection.failed.iter().map(|other| squared_distance(&row.x, &other.x)))
        };
        let latest = successes.split_off(successes.len().saturating_sub(10 * SUCCESSES));
        let nearest = crate::math::order::ascending(&latest.iter().map(|row| distance(row)).collect::<Vec<_>>());
        successes = nearest.into_iter().take(SUCCESSES).map(|index| latest[index]).collect();
        successes.extend(selection.good.iter().step_by(selection.good.len().div_ceil(SUCCESSES).max(1)));
        successes.sort_by_key(|row| row.trial);
        successes.dedup_by_key(|row| row.trial);
    }
    let labels = [vec![true; successes.len()], vec![false; selection.failed.len()]].concat();
    let points = stack(successes.iter().chain(&selection.failed).map(|row| &row.x), space.dimensions());
    let fit = |(amplitude, length): (usize, usize)| {
        let lengths = vec![LENGTHS.get(length)? * (space.dimensions() as f64).sqrt(); space.dimensions()];
        let covariance = Covariance { unordered: unordered(space), ..Covariance::new(Kernel::Matern52, lengths) };
        Some(((amplitude, length), Classifier::fit(points.view(), &labels, covariance, *AMPLITUDES.get(amplitude)?)?))
    };
    // The grid is searched one neighbour at a time, over the steps of the study.
    let (amplitude, length) = cell.filter(|(a, l)| *a < AMPLITUDES.len() && *l < LENGTHS.len()).unwrap_or((1, 2));
    let moves = [[(1, 0), (-1, 0)], [(0, 1), (0, -1)], [(1, 1), (-1, -1)]][context.data.trials % 3];
    let cells = [(0, 0)]
        .into_iter()
        .chain(moves)
        .map(|(a, l)| (amplitude.wrapping_add_signed(a), length.wrapping_add_signed(l)));
    let (best, classifier) = least_by(cells.filter_map(fit), |(_, classifier)| -classifier.score)?;
    *cell = Some(best);
    (classifier.score > chance_score(&labels) - DOUBT).then_some(classifier.latent)
}

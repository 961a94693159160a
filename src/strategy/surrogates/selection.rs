//! Which trials the global models learn from. Their number is bounded, so a step's time is too.

use crate::math::order::{ascending, lowest, median};
use crate::math::random::digest;
use crate::math::vector::squared_distance;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Outcome, Penalties, Row};
use crate::strategy::settings::Name;

/// Up to here an exact GP takes about a millisecond.
const MAX_RESULTS: usize = 200;
/// Noise, a claim about the whole space, and more than `WIDE` axes are each worth a slower step.
const MAX_THOROUGH_RESULTS: usize = 400;
const WIDE: usize = 20;
/// Nearer trials than this are left to the local model; without one, or where the global
/// model must judge the regret or safety, only near twins are dropped.
const APART: f64 = 0.03;
const APART_ALONE: f64 = 0.003;
const MAX_FAILURES: usize = 60;

pub(in crate::strategy) struct Selection<'a> {
    /// Rows with a usable result: the feasible from the best down, then the rest from the nearest.
    pub good: Vec<&'a Row>,
    /// The latest rows that failed or returned a penalty.
    pub failed: Vec<&'a Row>,
    /// The latest rows of the global search that were left out, which it must not choose again.
    pub passed_over: Vec<&'a Row>,
    /// The rows whose results are left out as accidents.
    pub outliers: Vec<&'a Row>,
    penalties: Penalties,
    /// What a pruned trial is taken to have reached at best.
    pruned_floor: f64,
}

impl<'a> Selection<'a> {
    pub fn new(context: &StepContext<'a>, length_scales: &[f64], outliers: &[usize]) -> Self {
        let noisy = context.is_noisy();
        let rows = &context.data.rows;
        let penalties = Penalties::of(context.data);
        let is_penalty = |row: &Row| penalties.is_penalty(row);
        let failed = rows.iter().rev().filter(|row| matches!(row.outcome, Outcome::Failed) || is_penalty(row));
        let failed = failed.take(MAX_FAILURES).collect();
        let scored = rows.iter().filter(|row| row.last_score().is_some() && !is_penalty(row));
        let (outliers, usable): (Vec<&Row>, Vec<&Row>) = scored.partition(|row| outliers.contains(&row.trial));
        let pruned = usable.iter().any(|row| row.score().is_none());
        let finished = || median(usable.iter().filter_map(|row| Some(row.score()?.loss())));
        let pruned_floor = pruned.then(finished).flatten().unwrap_or(f64::NEG_INFINITY);

        let mut selection =
            Self { good: Vec::new(), passed_over: Vec::new(), failed, outliers, penalties, pruned_floor };
        let order = selection.best_first(&usable);
        let judged = context.problem.budget.tolerance().is_some();
        let thorough = noisy || judged || length_scales.len() > WIDE;
        let most = if thorough { MAX_THOROUGH_RESULTS } else { MAX_RESULTS };
        let (problem, roles) = (context.problem, &context.data.roles);
        let apart = if noisy || roles.has_environment() || !roles.targets.is_empty() {
            0.0
        } else if problem.settings.name == Name::Auto
            && !context.has_trade_off()
            && !judged
            && problem.settings.safe.is_empty()
        {
            APART
        } else {
            APART_ALONE
        };
        let kept = thin(&usable, &order, length_scales, apart, most);
        let latest =
            (0..usable.len()).rev().take(20).filter(|&index| !kept[index] && usable[index].origin == Origin::Global);
        selection.passed_over = latest.map(|index| usable[index]).collect();
        selection.good = order.into_iter().filter(|&index| kept[index]).map(|index| usable[index]).collect();
        selection
    }

    fn best_first(&self, rows: &[&Row]) -> Vec<usize> {
        let violation = |index: usize| rows[index].last_score().filter(|score| !score.feasible).map(|s| s.violation());
        let keys: Vec<f64> =
            (0..rows.len()).map(|at| violation(at).unwrap_or_else(|| self.loss(rows[at], 0))).collect();
        let (feasible, rest): (Vec<usize>, Vec<usize>) =
            ascending(&keys).into_iter().partition(|&at| violation(at).is_none());
        [feasible, rest].concat()
    }

    /// A pruned trial without a forecast counts as where it had got to, and no better than a middling finished one.
    pub fn loss(&self, row: &Row, objective: usize) -> f64 {
        let loss = row.last_score().map_or(f64::NAN, |score| score.losses[objective]);
        if row.score().is_none() && objective == 0 && !row.is_forecast { loss.max(self.pruned_floor) } else { loss }
    }

    pub fn losses(&self, objective: usize) -> Vec<f64> {
        self.good.iter().map(|row| self.loss(row, objective)).collect()
    }

    /// Whether a row ran to its end with a result that is no penalty.
    pub fn succeeded(&self, row: &Row) -> bool {
        row.score().is_some() && !self.penalties.is_penalty(row)
    }
}

/// Marks at most `most` rows that are `apart` from each other, in units of the lengths: the best,
/// the latest, and a fixed sample of all. A cluster around a minimum would tell a global model
/// nothing more, and would set its scales.
fn thin(rows: &[&Row], best_first: &[usize], length_scales: &[f64], apart: f64, most: usize) -> Vec<bool> {
    let mut kept = vec![false; rows.len()];
    let mut places: Vec<Vec<f64>> = Vec::new();
    let mut fill = |order: &mut dyn Iterator<Item = usize>, up_to: usize| {
        for index in order {
            if places.len() >= up_to {
                break;
            }
            if kept[index] {
                continue;
            }
            // An axis that seems not to matter must keep the points that could show that it does.
            let place: Vec<f64> =
                rows[index].x.iter().zip(length_scales).map(|(x, length)| x / length.min(1.0)).collect();
            if places.iter().all(|other| squared_distance(&place, other) >= apart * apart) {
                kept[index] = true;
                places.push(place);
            }
        }
    };
    if rows.len() <= most {
        fill(&mut best_first.iter().copied(), most);
        return kept;
    }
    fill(&mut best_first.iter().copied().take(5 * most), most * 2 / 5);
    fill(&mut (0..rows.len()).rev().take(most / 2), most * 7 / 10);
    let lots: Vec<f64> = rows.iter().map(|row| digest([row.trial as u64]) as f64).collect();
    fill(&mut lowest(&lots, 3 * most).into_iter(), most);
    kept
}

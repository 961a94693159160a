//! The descent on the model of the value: which basin it works on, when it gets a trial, and when it is done.

use serde::{Deserialize, Serialize};

use super::value_model::ValueModel;
use super::value_step;
use crate::math::linalg::stack;
use crate::math::order::{ascending, greatest, least_by};
use crate::math::vector::squared_distance;
use crate::model::gp::local_metric::LocalMetric;
use crate::space::Role;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row, best_of};
use crate::strategy::surrogates::Surrogates;
use crate::strategy::tuning::{
    BESIDE, CAN_WAIT, CLEAR_GAIN, CLEAR_RANGE, FAR, FINE_LADDER, HOPELESS, MAX_AXES, MAX_CLOSED, MAX_TURNED,
    MOVING_LADDER, NEGLIGIBLE, PATIENCE, RELEVANT, RIDGE, RIVAL,
};

/// Why the local model has no point.
pub(super) enum Pause {
    Idle,
    Closed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Descent {
    /// The row at the centre.
    centre: usize,
    /// The number of rows when the descent began.
    began: usize,
    #[serde(alias = "frame")]
    metric: LocalMetric,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct Basins {
    descent: Option<Descent>,
    /// The rows at the bottoms of the basins that are done with.
    closed: Vec<usize>,
    /// A descent ended without converging, as it would under noise.
    pub stalled: bool,
    /// Some basin has been found to within the digits that can wait.
    is_settled: bool,
    /// The best trial has too few like it for a local model, so the global one must refine it.
    #[serde(skip)]
    pub is_starved: bool,
}

/// Every second trial is the local model's. A success earns it the next, and up to `PATIENCE` in a row.
fn is_local_turn(rows: &[Row], centre: usize) -> bool {
    let latest = || rows.iter().rev().filter(|row| row.origin != Origin::Repeat);
    let in_a_row = latest().take_while(|row| row.origin == Origin::Local).count();
    let gained = latest()
        .find(|row| row.origin == Origin::Local && !row.is_open())
        .is_some_and(|row| row.trial == rows[centre].trial);
    let lately = rows[centre].origin == Origin::Local && rows.len() - centre <= 1 + PATIENCE;
    in_a_row == 0 || gained || (lately && in_a_row < PATIENCE)
}

/// The metric of the global GP, over the real axes that exist at the centre.
fn first_metric(surrogates: &Surrogates, centre: &Row) -> Option<LocalMetric> {
    let (space, scales) = (&surrogates.context.problem.space, &surrogates.objective().covariance.length_scales);
    let (active, pinned) = (space.active(&centre.x), space.pinned(&centre.x));
    let moves = |&axis: &usize| {
        let is_fine = space.axes()[axis].is_ordered() && space.axes()[axis].levels().is_none_or(|n| n >= MOVING_LADDER);
        let is_order = matches!(space.owner(axis).kind, crate::space::Kind::Permutation(_));
        active[axis] && is_fine && !is_order && !pinned.contains(&axis) && space.owner(axis).role == Role::Searched
    };
    let mut axes: Vec<usize> = ascending(scales).into_iter().filter(moves).collect();
    if axes.len() > MAX_TURNED {
        let shortest = scales[axes[0]];
        axes.retain(|&axis| scales[axis] < RELEVANT * shortest);
    }
    axes.sort_unstable();
    let has_fine = axes.iter().any(|&axis| space.axes()[axis].levels().is_none_or(|n| n >= FINE_LADDER));
    (has_fine && axes.len() <= MAX_AXES).then(|| LocalMetric::new(axes, scales))
}

impl Basins {
    pub fn any_closed(&self) -> bool {
        !self.closed.is_empty() || self.is_settled
    }

    /// Whether a row has a result, and lies outside the closed basins.
    pub fn is_open(&self, surrogates: &Surrogates, row: &Row) -> bool {
        row.score().is_some() && !self.is_closed(&surrogates.context, surrogates, row)
    }

    /// Whether the global model runs downhill all the way from a row to a closed basin's bottom.
    fn is_closed(&self, context: &StepContext, surrogates: &Surrogates, row: &Row) -> bool {
        const PROBES: usize = 6;
        let gp = surrogates.objective();
        let place = gp.covariance.scale_one(&row.x);
        let local_minima = self.local_minima(context);
        // Rounding may put a later trial a hair below a bottom.
        let loss = |row: &Row| row.score().map_or(f64::NAN, |score| gp.warp.apply(score.loss()));
        let lower = local_minima.filter(|bottom| !row.is_better(bottom) || (loss(bottom) - loss(row)).abs() < 1e-9);
        let distance = |bottom: &&Row| squared_distance(&place, &gp.covariance.scale_one(&bottom.x));
        let Some(bottom) = least_by(lower, distance) else { return false };
        let axes = context.problem.space.axes();
        if (0..axes.len()).any(|axis| !axes[axis].is_ordered() && row.x[axis] != bottom.x[axis]) {
            return false;
        }
        if distance(&bottom) < BESIDE * BESIDE {
            return true;
        }
        let probe = |step: usize| -> Vec<f64> {
            row.x.iter().zip(&bottom.x).map(|(from, to)| from + (to - from) * step as f64 / PROBES as f64).collect()
        };
        let means = gp.means(stack((0..PROBES).map(probe), row.x.len()).view());
        greatest(means[1..].iter().copied()) <= means[0] + RIDGE
    }

    /// The bottoms of the closed basins.
    pub fn local_minima<'a>(&self, context: &StepContext<'a>) -> impl Iterator<Item = &'a Row> {
        let rows = &context.data.rows;
        self.closed.iter().filter_map(|&index| rows.get(index))
    }

    /// Whether this model could polish the basin of a row.
    pub(super) fn can_descend(&self, context: &StepContext, row: &Row) -> bool {
        let axes = context.problem.space.axes();
        let has_fine = context.problem.searched_axes().any(|axis| axes[axis].levels().is_none_or(|n| n >= FINE_LADDER));
        has_fine && row.at_target && !context.is_noisy()
    }

    /// The next step. A closed basin makes way for another at once.
    pub(super) fn next(&mut self, surrogates: &Surrogates, insist: bool) -> Option<Vec<f64>> {
        match self.step(surrogates, insist) {
            Err(Pause::Closed) => self.step(surrogates, insist).ok(),
            step => step.ok(),
        }
    }

    pub(super) fn step(&mut self, surrogates: &Surrogates, insist: bool) -> Result<Vec<f64>, Pause> {
        let context = &surrogates.context;
        let rows = &context.data.rows;
        self.is_starved = false;
        let index = self.centre(context, surrogates).ok_or(Pause::Idle)?;
        let centre = &rows[index];
        let locals = || rows.iter().rev().filter(|row| row.origin == Origin::Local);
        let loss = |row: &Row| row.loss().unwrap_or(0.0);
        let best = context.data.best().map_or(centre, |(best, _)| best);
        // A rule on the regret needs other basins ruled out, which is quicker than polishing them.
        let warp = &surrogates.objective().warp;
        let tolerance = context.problem.budget.tolerance();
        let aside = tolerance.is_some() && warp.apply(loss(centre)) - warp.apply(loss(best)) > RIVAL;
        if aside || !(insist || is_local_turn(rows, index)) {
            return Err(Pause::Idle);
        }
        let fresh = first_metric(surrogates, centre).ok_or(Pause::Idle)?;
        let near = |descent: &Descent| {
            descent.metric.suits(&fresh)
                && rows.get(descent.centre).is_some_and(|old| descent.metric.distance(&old.x, &centre.x) <= FAR)
        };
        let mut descent =
            self.descent.take().filter(near).unwrap_or(Descent { centre: index, began: rows.len(), metric: fresh });
        descent.centre = index;
        let model = ValueModel::fit(context, &surrogates.selection, centre, &mut descent.metric);
        self.is_starved = model.is_none() && centre.trial == best.trial;
        let model = model.ok_or(Pause::Idle)?;
        // The model takes each result for exact, which serves only while the results differ by far more than the noise.
        let noise_sd = surrogates.noise_sd(loss(centre));
        if model.loss_range < CLEAR_RANGE * noise_sd {
            return Err(Pause::Idle);
        }

        let since = rows.get(descent.began).map_or(usize::MAX, |row| row.trial).max(centre.trial + 1);
        let misses = locals().take_while(|row| row.trial >= since).filter(|row| !row.is_open()).count();
        let spare = context.problem.budget.workers.saturating_sub(1);
        // Steps that run side by side learn nothing from each other, so more of them may miss.
        let stalled = misses > 2 * descent.metric.axes.len() + 8 + spare;
        self.descent = Some(descent);
        // Under a rule, the first basin is polished far beyond it, and its rivals only to below it.
        let rivalled = self.local_minima(context).any(|bottom| loss(bottom) <= loss(centre));
        let asked = tolerance.unwrap_or(0.0) * if rivalled { 1e-1 } else { 1e-6 };
        let enough = asked.max(NEGLIGIBLE * loss(centre).abs().min(warp.slope(loss(centre)).recip()));
        let running = context.data.pending().any(|row| row.origin == Origin::Local);
        let is_coarse = |axis: usize| {
            let space = &context.problem.space;
            !space.owner(axis).is_instance() && space.axes()[axis].levels().is_some_and(|n| n < FINE_LADDER)
        };
        let can_wait = !insist && (0..centre.x.len()).any(is_coarse);
        let step = if stalled { None } else { value_step::choose(surrogates, &model) };
        match step {
            _ if noise_sd > 0.0 && step.as_ref().is_none_or(|step| step.gain < CLEAR_GAIN * noise_sd) => {
                Err(Pause::Idle)
            }
            Some(step) if can_wait && step.gain * warp.slope(loss(best)) < CAN_WAIT => {
                self.is_settled = true;
                Err(Pause::Idle)
            }
            Some(step) if running || step.gain >= enough.max(HOPELESS * (loss(centre) - loss(best))) => Ok(step.x),
            // What is running may be all that there is to try.
            None if running && !stalled => Err(Pause::Idle),
            _ => {
                self.stalled |= stalled && model.loss_range * warp.slope(loss(best)) > 1e-4;
                self.close(index);
                Err(Pause::Closed)
            }
        }
    }

    pub fn close(&mut self, centre: usize) {
        if self.closed.len() >= MAX_CLOSED {
            self.closed.remove(1);
        }
        self.closed.push(centre);
        self.descent = None;
    }

    /// The index of the best row outside the closed basins.
    fn centre(&mut self, context: &StepContext, surrogates: &Surrogates) -> Option<usize> {
        let rows = &context.data.rows;
        let index = |row: &Row| context.data.index_of(row.trial);
        let usable = |row: &&Row| row.is_candidate();
        // The global model thins out clusters, so a descent's own progress is looked up apart.
        let latest = self.descent.as_ref().and_then(|descent| {
            let since = rows.iter().skip(descent.began).filter(|row| row.origin == Origin::Local);
            best_of(since.chain(rows.get(descent.centre)).filter(usable))
        });
        let latest = latest.filter(|latest| {
            let merged = self.is_closed(context, surrogates, latest);
            if merged {
                self.close(index(latest));
            }
            !merged
        });
        let found = surrogates.selection.good.iter().copied().find(|row| usable(row) && self.is_open(surrogates, row));
        let best = match (latest, found) {
            (Some(latest), Some(found)) if found.is_better(latest) => found,
            _ => latest.or(found)?,
        };
        Some(index(best))
    }
}

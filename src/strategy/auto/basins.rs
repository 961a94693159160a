//! Which basin the local model works on, when it gets a trial, and when it is done.

use serde::{Deserialize, Serialize};

use super::Scene;
use super::frame::Frame;
use super::local::LocalModel;
use super::step;
use crate::math::linalg::stack;
use crate::math::order::{greatest, least_by};
use crate::math::vector::squared_distance;
use crate::strategy::Context;
use crate::strategy::data::Row;
use crate::strategy::models::Models;

/// A better point this far away, in the frame's units, lies in another basin.
const FAR: f64 = 3.0;
/// Only the latest closed basins are remembered, which bounds the time and the memory.
const MOST_CLOSED: usize = 60;

/// A basin is given up when a step there promises less than this share of its gap to the best.
const HOPELESS: f64 = 1e-2;
/// No trial is spent on a gain below this share of both the loss and the losses' spread.
const NEGLIGIBLE: f64 = 1e-11;
/// A basin within this of the best, in warped units, may be as deep.
const RIVAL: f64 = 0.02;
/// This near to a bottom, in lengths, the global model is too coarse to show a ridge.
const BESIDE: f64 = 0.15;
/// A rise of less than this, in warped units, is no ridge between basins.
const RIDGE: f64 = 1e-2;

/// Why the local model has no point.
enum Pause {
    Idle,
    Closed,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Descent {
    /// The row at the centre.
    centre: usize,
    /// The number of rows when the descent began.
    began: usize,
    frame: Frame,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Basins {
    descent: Option<Descent>,
    /// The rows at the bottoms of the basins that are done with.
    closed: Vec<usize>,
    /// A descent ended without converging, as it would under noise.
    pub stalled: bool,
}

fn is_better(row: &Row, other: &Row) -> bool {
    row.score().zip(other.score()).is_some_and(|(own, other)| own.rank() < other.rank())
}

/// Every second trial is the local model's. A success earns it the next, and up to four in a row.
fn is_local_turn(rows: &[Row], centre: usize) -> bool {
    let latest = || rows.iter().rev().filter(|row| row.source != "repeat");
    let in_a_row = latest().take_while(|row| row.source == "local").count();
    let gained =
        latest().find(|row| row.source == "local" && !row.is_open()).is_some_and(|row| row.trial == rows[centre].trial);
    let lately = rows[centre].source == "local" && rows.len() - centre <= 5;
    in_a_row == 0 || gained || (lately && in_a_row < 4)
}

impl Basins {
    pub fn any_closed(&self) -> bool {
        !self.closed.is_empty()
    }

    /// The global model's rows that lie outside the closed basins, best first.
    pub fn open_rows<'a>(&'a self, context: &'a Context, models: &'a Models) -> impl Iterator<Item = &'a Row> {
        models
            .selection
            .good
            .iter()
            .copied()
            .filter(|row| row.score().is_some() && !self.is_closed(context, models, row))
    }

    /// Whether the global model runs downhill all the way from a row to a closed basin's bottom.
    fn is_closed(&self, context: &Context, models: &Models, row: &Row) -> bool {
        const PROBES: usize = 6;
        let gp = models.objective();
        let place = gp.covariance.scale_one(&row.x);
        let bottoms = self.bottoms(context);
        // Rounding may put a later trial a hair below a bottom.
        let loss = |row: &Row| row.score().map_or(f64::NAN, |score| gp.warp.apply(score.loss()));
        let lower = bottoms.filter(|bottom| !is_better(row, bottom) || (loss(bottom) - loss(row)).abs() < 1e-9);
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
    pub fn bottoms<'a>(&self, context: &Context<'a>) -> impl Iterator<Item = &'a Row> {
        let rows = &context.data.rows;
        self.closed.iter().filter_map(|&index| rows.get(index))
    }

    /// The local model's next point in the best trial's own basin, until that is polished.
    pub fn finish(&mut self, scene: &Scene) -> Option<Vec<f64>> {
        let (best, _) = scene.context.data.best()?;
        (!self.is_closed(scene.context, &scene.models, best)).then(|| self.step(scene, true).ok())?
    }

    /// The local model's next point, if it is its turn or the caller insists, and it has one.
    pub fn descend(&mut self, scene: &Scene, insist: bool) -> Option<Vec<f64>> {
        match self.step(scene, insist) {
            // A closed basin makes way for the next at once.
            Err(Pause::Closed) => self.step(scene, insist).ok(),
            step => step.ok(),
        }
    }

    fn step(&mut self, scene: &Scene, insist: bool) -> Result<Vec<f64>, Pause> {
        let Scene { context, models, guards, .. } = scene;
        let rows = &context.data.rows;
        let index = self.centre(context, models).ok_or(Pause::Idle)?;
        let centre = &rows[index];
        let locals = || rows.iter().rev().filter(|row| row.source == "local");
        let loss = |row: &Row| row.score().map_or(0.0, |score| score.loss());
        let best = context.data.best().map_or(centre, |(best, _)| best);
        // A rule on the regret needs other basins ruled out, which is quicker than polishing them.
        let warp = &models.objective().warp;
        let tolerance = context.problem.budget.tolerance();
        let aside = tolerance.is_some() && warp.apply(loss(centre)) - warp.apply(loss(best)) > RIVAL;
        if aside || !(insist || is_local_turn(rows, index)) {
            return Err(Pause::Idle);
        }
        let fresh = Frame::new(context, models, centre).ok_or(Pause::Idle)?;
        let near = |descent: &Descent| {
            descent.frame.suits(&fresh)
                && rows.get(descent.centre).is_some_and(|old| descent.frame.distance(&old.x, &centre.x) <= FAR)
        };
        let mut descent =
            self.descent.take().filter(near).unwrap_or(Descent { centre: index, began: rows.len(), frame: fresh });
        descent.centre = index;
        let model = LocalModel::fit(context, &models.selection, centre, &mut descent.frame).ok_or(Pause::Idle)?;

        let since = rows.get(descent.began).map_or(usize::MAX, |row| row.trial).max(centre.trial + 1);
        let misses = locals().take_while(|row| row.trial >= since).filter(|row| !row.is_open()).count();
        let stalled = misses > 2 * descent.frame.axes.len() + 8;
        self.descent = Some(descent);
        // Under a rule, the first basin is polished far beyond it, and its rivals only to below it.
        let rivalled = self.bottoms(context).any(|bottom| loss(bottom) <= loss(centre));
        let asked = tolerance.unwrap_or(0.0) * if rivalled { 1e-1 } else { 1e-6 };
        let enough = asked.max(NEGLIGIBLE * loss(centre).abs().min(warp.slope(loss(centre)).recip()));
        let running = context.data.pending().any(|row| row.source == "local");
        match step::choose(context, &model, guards).filter(|_| !stalled) {
            Some(step) if running || step.gain >= enough.max(HOPELESS * (loss(centre) - loss(best))) => Ok(step.x),
            // What is running may be all that there is to try.
            None if running && !stalled => Err(Pause::Idle),
            _ => {
                self.stalled |= stalled && model.relief * warp.slope(loss(best)) > 1e-4;
                self.close(index);
                Err(Pause::Closed)
            }
        }
    }

    fn close(&mut self, centre: usize) {
        if self.closed.len() >= MOST_CLOSED {
            self.closed.remove(1);
        }
        self.closed.push(centre);
        self.descent = None;
    }

    /// The index of the best row outside the closed basins.
    fn centre(&mut self, context: &Context, models: &Models) -> Option<usize> {
        let rows = &context.data.rows;
        let index = |row: &Row| rows.partition_point(|other| other.trial < row.trial);
        let usable = |row: &&Row| row.is_candidate();
        // The global model thins out clusters, so a descent's own progress is looked up apart.
        let own = self.descent.as_ref().and_then(|descent| {
            let since = rows.iter().skip(descent.began).filter(|row| row.source == "local");
            since.chain(rows.get(descent.centre)).filter(usable).reduce(|a, b| if is_better(b, a) { b } else { a })
        });
        let own = own.filter(|own| {
            let merged = self.is_closed(context, models, own);
            if merged {
                self.close(index(own));
            }
            !merged
        });
        let found = self.open_rows(context, models).find(usable);
        let best = match (own, found) {
            (Some(own), Some(found)) if is_better(found, own) => found,
            _ => own.or(found)?,
        };
        Some(index(best))
    }
}

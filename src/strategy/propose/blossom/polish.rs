//! The last phase: BFGS from the model's minimum, begun with the model's Hessian.
//!
//! Its evaluations are ordinary trials. Each step replays the descent over the trials made so far
//! until it needs a value that is not there, so nothing but its start has to be stored.

use ndarray::{Array1, Array2, Axis};
use serde::{Deserialize, Serialize};

use crate::math::linalg::{Cholesky, eigen};
use crate::model::gp::Gp;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::{Origin, Row};
use crate::strategy::problem::Finish;
use crate::strategy::propose::Step;

/// A difference's step changes the loss by this share of its usual spread through curvature alone:
/// far above rounding, and far below what matters.
const PROBE: f64 = 1e-12;
/// A step that promises less than this share is the last.
const LAST_GAIN: f64 = 1e-11;
const MAX_ITERATIONS: usize = 40;
const MAX_BACKTRACKS: usize = 5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(in crate::strategy) struct Polish {
    /// The regret that had been reached when it began.
    pub target: f64,
    /// The number of trials by then.
    began: usize,
    start: Vec<f64>,
    /// In the loss's units, row by row.
    hessian: Vec<f64>,
    /// The usual spread of the losses.
    unit: f64,
    /// The rule on the improvement was met, and not that on the regret.
    #[serde(default)]
    by_improvement: bool,
}

/// Hands out the phase's trials in the order in which the descent asked for them.
struct Replay<'a>(std::vec::IntoIter<&'a Row>);

impl<'a> Replay<'a> {
    /// The trials at these points, or the step that must come first. They may run side by side.
    fn rows(&mut self, points: Vec<Array1<f64>>) -> Result<Vec<&'a Row>, Step> {
        let row = |x: Array1<f64>| self.0.next().ok_or_else(|| Step::replicate(x.to_vec(), Origin::QuasiNewton));
        let rows = points.into_iter().map(row).collect::<Result<Vec<_>, _>>()?;
        if rows.iter().any(|row| row.is_open()) { Err(Step::Wait) } else { Ok(rows) }
    }

    fn row(&mut self, x: &Array1<f64>) -> Result<&'a Row, Step> {
        Ok(self.rows(vec![x.clone()])?[0])
    }
}

fn loss(row: &Row) -> f64 {
    row.loss().unwrap_or(f64::INFINITY)
}

impl Polish {
    pub fn new(context: &StepContext, gp: &Gp, start: &[f64], target: f64, finish: Finish) -> Option<Self> {
        let expansion = gp.expansion(start, &(0..start.len()).collect::<Vec<_>>())?;
        let unit = gp.warp.slope(gp.warp.invert(expansion.mean[0])).recip();
        // Across a bound the curvature may have either sign.
        let (curvatures, directions) = eigen(&expansion.mean_hessian())?;
        let floor = 1e-6 * curvatures.fold(1e-3, |most: f64, curvature| most.max(curvature.abs()));
        let hessian =
            (&directions * &curvatures.mapv(|curvature| unit * curvature.abs().max(floor))).dot(&directions.t());
        Some(Self {
            target,
            began: context.data.trials,
            start: start.to_vec(),
            hessian: hessian.iter().copied().collect(),
            unit,
            by_improvement: finish == Finish::Improvement,
        })
    }

    /// `None` if what was stored does not fit the space.
    pub fn next(&self, context: &StepContext) -> Option<Step> {
        let size = context.problem.space.dimensions();
        let hessian =
            Array2::from_shape_vec((size, size), self.hessian.clone()).ok().filter(|_| self.start.len() == size)?;
        let rows: Vec<&Row> = context
            .data
            .rows
            .iter()
            .filter(|row| row.trial >= self.began && row.origin == Origin::QuasiNewton)
            .collect();
        let tested = context.problem.goal.noisy.is_some()
            || context.data.rows.iter().any(|row| row.trial < self.began && row.origin == Origin::NoiseTest);
        let finish = if self.by_improvement { Finish::Improvement } else { Finish::Regret };
        Some(self.descend(&mut Replay(rows.into_iter()), hessian, tested).err().unwrap_or(Step::Stop(finish)))
    }

    fn descend(&self, replay: &mut Replay, mut hessian: Array2<f64>, tested: bool) -> Result<(), Step> {
        let mut x = Array1::from(self.start.clone());
        // Differences of noisy results would mean nothing, so the start is run twice.
        let mut row = replay.rows(vec![x.clone(); if tested { 1 } else { 2 }])?[0];
        let mut gradient = self.gradient(replay, &x, row, &hessian)?;
        for _ in 0..MAX_ITERATIONS {
            let Some(direction) = newton_direction(&hessian, &gradient, &x) else { return Ok(()) };
            let slope = gradient.dot(&direction);
            let (mut length, mut found) = (1.0, None);
            for _ in 0..MAX_BACKTRACKS {
                let next = (&x + &(&direction * length)).mapv(|position| position.clamp(0.0, 1.0));
                if next == x {
                    return Ok(());
                }
                let tried = replay.row(&next)?;
                if -slope < LAST_GAIN * self.unit {
                    return Ok(());
                }
                if loss(tried) < loss(row) {
                    found = Some((next, tried));
                    break;
                }
                // The least of the parabola through what is known.
                length *= (-0.5 * slope * length / (loss(tried) - loss(row) - slope * length)).clamp(0.1, 0.5);
            }
            let Some((next, tried)) = found else { return Ok(()) };
            let next_gradient = self.gradient(replay, &next, tried, &hessian)?;
            let (step, change) = (&next - &x, &next_gradient - &gradient);
            if step.dot(&change) > 0.0 {
                let outer =
                    |v: &Array1<f64>| v.view().insert_axis(Axis(1)).dot(&v.view().insert_axis(Axis(0))) / v.dot(&step);
                hessian = &hessian + outer(&change) - outer(&hessian.dot(&step));
            }
            (x, row, gradient) = (next, tried, next_gradient);
        }
        Ok(())
    }

    /// As printed, or else by one-sided differences, less what the curvature adds to them.
    fn gradient(
        &self,
        replay: &mut Replay,
        x: &Array1<f64>,
        at: &Row,
        hessian: &Array2<f64>,
    ) -> Result<Array1<f64>, Step> {
        let mut gradient = Array1::zeros(x.len());
        at.slopes.iter().for_each(|&(axis, slope)| gradient[axis] = slope);
        let missing: Vec<usize> = (0..x.len()).filter(|axis| at.slopes.iter().all(|slope| slope.0 != *axis)).collect();
        let change = (PROBE * self.unit).max(1e3 * f64::EPSILON * loss(at).abs());
        let step = |axis: usize| (change / hessian[[axis, axis]]).sqrt().min(1e-3).copysign(0.5 - x[axis]);
        let probe = |&axis: &usize| {
            let mut probe = x.clone();
            probe[axis] += step(axis);
            probe
        };
        for (&axis, row) in missing.iter().zip(replay.rows(missing.iter().map(probe).collect())?) {
            gradient[axis] = (loss(row) - loss(at)) / step(axis) - 0.5 * step(axis) * hessian[[axis, axis]];
        }
        Ok(gradient)
    }
}

/// −H⁻¹ g over the axes that no bound holds; `None` if there is no such direction.
fn newton_direction(hessian: &Array2<f64>, gradient: &Array1<f64>, x: &Array1<f64>) -> Option<Array1<f64>> {
    let held = |axis: usize| (x[axis] <= 0.0 && gradient[axis] > 0.0) || (x[axis] >= 1.0 && gradient[axis] < 0.0);
    let free: Vec<usize> = (0..x.len()).filter(|&axis| !held(axis)).collect();
    let factor = Cholesky::new(hessian.select(Axis(0), &free).select(Axis(1), &free))?;
    let mut direction = Array1::zeros(x.len());
    let parts = factor.solve(&free.iter().map(|&axis| -gradient[axis]).collect::<Vec<_>>());
    free.iter().zip(parts).for_each(|(&axis, part)| direction[axis] = part);
    direction.iter().all(|part| part.is_finite()).then_some(direction)
}

//! Results that come in steps, such as an accuracy on a small test set. A trial beside another would only
//! return its value again, so the search keeps its distance.

use std::collections::HashMap;

use ndarray::ArrayView2;

use crate::acquisition::Criterion;
use crate::math::order::{greatest, least_by};
use crate::space::Axis;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;

/// All distances here are root mean squares over the real axes.
const MAX_RADIUS: f64 = 0.3;
/// Closer ties than this are rounding at the bottom of a basin.
const MIN_WIDTH: f64 = 3e-3;
/// In nats for the whole radius: steep enough to be a wall, with a slope that leads out.
const WALL: f64 = 50.0;
/// These bound the time of a step: the latest trials that are looked at, and the trials of one tie.
const MAX_TRIALS: usize = 400;
const MAX_TIED: usize = 20;

/// A weight on the acquisition, as a logarithm.
pub(in crate::strategy) struct Plateau<'a> {
    axes: &'a [Axis],
    radius: f64,
    /// Each trial's point, and how many others share its result.
    trials: Vec<(&'a [f64], usize)>,
}

/// Infinite between points that differ in a discrete value.
fn distance(axes: &[Axis], a: &[f64], b: &[f64]) -> f64 {
    let (mut squares, mut count) = (0.0, 0.0);
    for ((axis, a), b) in axes.iter().zip(a).zip(b) {
        match axis {
            Axis::Real => (squares, count) = (squares + (a - b) * (a - b), count + 1.0),
            _ if a != b => return f64::INFINITY,
            _ => {}
        }
    }
    (squares / count).sqrt()
}

impl<'a> Plateau<'a> {
    /// `None` unless trials among the best have exactly the same result at different places.
    pub fn of(context: &StepContext<'a>) -> Option<Self> {
        let (axes, rows) = (context.problem.space.axes(), &context.data.rows);
        let reals = axes.iter().filter(|axis| **axis == Axis::Real).count();
        if reals == 0 || context.needs_model() || context.has_trade_off() {
            return None;
        }
        let rows = &rows[rows.len().saturating_sub(MAX_TRIALS)..];
        let key = |row: &Row| row.loss().filter(|_| row.is_candidate()).map(|loss| (loss + 0.0).to_bits());
        let mut ties: HashMap<u64, Vec<&[f64]>> = HashMap::new();
        rows.iter()
            .filter_map(|row| key(row).zip(Some(row)))
            .for_each(|(key, row)| ties.entry(key).or_default().push(&row.x));
        let mut losses: Vec<f64> = ties.keys().map(|bits| f64::from_bits(*bits)).collect();
        losses.sort_by(f64::total_cmp);
        // Two points that share most values may tie only because the others do not matter.
        let width = |(a, b): (&&[f64], &&[f64])| {
            let differing = (0..axes.len()).filter(|&axis| axes[axis] == Axis::Real && a[axis] != b[axis]).count();
            Some(distance(axes, a, b))
                .filter(|width| width.is_finite() && 2 * differing > reals && (differing == reals || reals > 2))
        };
        let best = losses.iter().take(losses.len().div_ceil(4)).map(|loss| &ties[&loss.to_bits()]);
        let pairs =
            best.flat_map(|tie| tie.iter().take(MAX_TIED).flat_map(|a| tie.iter().take(MAX_TIED).map(move |b| (a, b))));
        let widest = Some(greatest(pairs.filter_map(width))).filter(|widest| *widest > MIN_WIDTH)?;
        let radius = (3.0 * widest).min(MAX_RADIUS) * (1.0 - 0.7 * context.progress().unwrap_or(0.5));
        let trials = rows.iter().map(|row| (&row.x[..], key(row).map_or(0, |key| ties[&key].len() - 1))).collect();
        Some(Self { axes, radius, trials })
    }
}

impl Criterion for Plateau<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let mut unused = vec![0.0; self.axes.len()];
        points.rows().into_iter().map(|x| self.value_and_gradient(&x.to_vec(), &mut unused)).collect()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let apart = self.trials.iter().map(|(other, ties)| (distance(self.axes, x, other), *other, *ties));
        let Some((apart, other, ties)) = least_by(apart, |nearest| nearest.0).filter(|nearest| nearest.0.is_finite())
        else {
            return 0.0;
        };
        if 0.0 < apart && apart < self.radius {
            let reals = self.axes.iter().filter(|axis| **axis == Axis::Real).count() as f64;
            let factor = WALL / (self.radius * apart * reals);
            gradient.iter_mut().zip(x.iter().zip(other)).for_each(|(slope, (x, other))| *slope += factor * (x - other));
        }
        -WALL * (1.0 - apart / self.radius).max(0.0) - ties as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wall_has_its_gradient_and_ends_at_the_radius() {
        let plateau = Plateau { axes: &[Axis::Real; 2], radius: 0.2, trials: vec![(&[0.5, 0.5], 2), (&[0.9, 0.1], 0)] };
        crate::acquisition::assert_consistent(&plateau, &[0.55, 0.42]);
        assert_eq!(plateau.values(ndarray::aview2(&[[0.1, 0.6], [0.6, 0.0]])), [-2.0, 0.0]);
    }
}

//! Improves one point: L-BFGS-B on the real axes, by turns with trying other levels of the rest.

use super::rows::CLIMBED_CHOICES;
use super::{Found, Region, ranked};
use crate::acquisition::Criterion;
use crate::math::minimize::{Effort, ValueAndGradient, minimize, minimize_subject_to};
use crate::math::random::{digest, point_key};
use crate::space::{Axis, Space};

const ROUNDS: usize = 4;
/// An axis with more levels than this tries steps of 1, 2, 4... levels instead of all.
const LISTED_LEVELS: u64 = 24;
/// The criteria are logarithms, so this is a thousandth of the worth of the point.
const EFFORT: Effort = Effort { evaluations: 40, gain: 1e-3 };

impl Region<'_> {
    /// Never ends lower than it starts.
    pub fn climb(&self, criterion: &dyn Criterion, start: Found, is_new: &dyn Fn(&[f64]) -> bool) -> Found {
        let bounds = self.bounds_at(&start.x);
        let mut best = start;
        for _ in 0..ROUNDS {
            let slid = ranked(criterion, self.slide(criterion, &best.x, &bounds));
            if let Some(slid) = slid.into_iter().find(|slid| slid.value > best.value && is_new(&slid.x)) {
                best = slid;
            }
            let mut hopped = false;
            for (axis, &range) in bounds.iter().enumerate() {
                let others = ranked(criterion, self.other_levels(&best.x, axis, range));
                let mut better = others.into_iter().take_while(|other| other.value > best.value);
                if let Some(other) = better.find(|other| is_new(&other.x)) {
                    (best, hopped) = (other, true);
                }
            }
            if !hopped {
                break;
            }
        }
        best
    }

    /// Where the gradient leads along the real axes, and along ladders too fine to walk.
    fn slide(&self, criterion: &dyn Criterion, from: &[f64], bounds: &[(f64, f64)]) -> Vec<Vec<f64>> {
        let (axes, active) = (self.space.axes(), self.space.active(from));
        let smooth = |axis: &Axis| axis.is_ordered() && axis.levels().is_none_or(|levels| levels > LISTED_LEVELS);
        let moves = |&axis: &usize| active[axis] && smooth(&axes[axis]) && bounds[axis].0 < bounds[axis].1;
        let free: Vec<usize> = (0..from.len()).filter(moves).collect();
        if free.is_empty() {
            return Vec::new();
        }
        // In units of the lengths the criterion is about as steep one way as another.
        let units: Vec<f64> = free.iter().map(|&axis| self.length_scales[axis].min(3.0)).collect();
        let place = |v: &[f64]| {
            let mut x = from.to_vec();
            for ((&axis, v), unit) in free.iter().zip(v).zip(&units) {
                let (low, high) = bounds[axis];
                // Scaling there and back must not leave a bound short by a bit.
                x[axis] = if *v >= high / unit { high } else { (v * unit).max(low) };
            }
            x
        };
        let descent = |v: &[f64]| -> ValueAndGradient {
            let mut gradient = vec![0.0; from.len()];
            let value = criterion.value_and_gradient(&place(v), &mut gradient);
            (-value, free.iter().zip(&units).map(|(&axis, unit)| -gradient[axis] * unit).collect())
        };
        let start: Vec<f64> = free.iter().zip(&units).map(|(&axis, unit)| from[axis] / unit).collect();
        let limits: Vec<_> =
            free.iter().zip(&units).map(|(&axis, unit)| (bounds[axis].0 / unit, bounds[axis].1 / unit)).collect();
        let top = minimize(&start, &limits, 0.1, EFFORT, |v, gradient| {
            let (value, slopes) = descent(v);
            gradient.copy_from_slice(&slopes);
            value
        });
        let mut ends = vec![place(&top.x)];
        if !self.space.allows(&ends[0]) {
            let along_the_edge = minimize_subject_to(&start, &limits, EFFORT, |v| {
                std::iter::once(descent(v)).chain(known_margins(self.space, v, &place)).collect()
            });
            ends.push(place(&along_the_edge));
        }
        ends.iter().map(|end| self.space.pull_inside(end, from, 40)).collect()
    }

    fn other_levels(&self, from: &[f64], axis: usize, (low, high): (f64, f64)) -> Vec<Vec<f64>> {
        if let Some(orders) = self.space.reorderings(from, axis) {
            let within = orders.into_iter().filter(|x| (low..=high).contains(&x[axis]));
            return within.filter_map(|x| self.admit(x, None)).filter(|x| x != from).collect();
        }
        let kind = self.space.axes()[axis];
        let Some(ladder) = kind.ladder() else { return Vec::new() };
        let own = ladder.level(from[axis]);
        let levels: Vec<u64> = if ladder.levels <= LISTED_LEVELS || !kind.is_ordered() {
            // Of very many choices, an even spread that depends on the present one.
            let stride = ladder.levels.div_ceil(CLIMBED_CHOICES);
            let mut levels: Vec<u64> = (own % stride..ladder.levels).step_by(stride as usize).collect();
            if !kind.is_ordered() {
                // Untried choices tie, and the one that happens to be listed first must not always win.
                levels.sort_by_cached_key(|&level| digest([point_key(from), level]));
            }
            levels
        } else {
            let steps = (0..ladder.levels.ilog2()).map(|power| 1u64 << power);
            steps.flat_map(|step| [own.checked_sub(step), Some(own + step)]).flatten().collect()
        };
        let moved = |level: u64| {
            let mut x = from.to_vec();
            x[axis] = ladder.position(level);
            (low..=high).contains(&x[axis]).then(|| self.admit(x, None))?.filter(|x| x != from)
        };
        levels.into_iter().filter(|&level| level != own && level < ladder.levels).filter_map(moved).collect()
    }
}

/// The known constraints as a solver needs them: at `place(v)`, with gradients by `v` from
/// differences, scaled to unit steepness, and a hair inside so that rounding does not break them.
pub(crate) fn known_margins(space: &Space, v: &[f64], place: &dyn Fn(&[f64]) -> Vec<f64>) -> Vec<ValueAndGradient> {
    const STEP: f64 = 1e-5;
    if !space.is_restricted() {
        return Vec::new();
    }
    let x = place(v);
    let mut margins: Vec<ValueAndGradient> = space.margins(&x).into_iter().map(|margin| (margin, Vec::new())).collect();
    let length = |a: &[f64], b: &[f64]| crate::math::vector::squared_distance(a, b).sqrt();
    for axis in 0..v.len() {
        let moved = |by: f64| {
            let mut v = v.to_vec();
            v[axis] += by;
            let x: Vec<f64> = place(&v).iter().map(|x| x.clamp(0.0, 1.0)).collect();
            (space.margins(&x), x)
        };
        let ((above, high), (below, low)) = (moved(STEP), moved(-STEP));
        // At a bound only one of the two steps is taken.
        let span = STEP * length(&high, &low) / length(&high, &x).max(length(&low, &x));
        for (index, (_, gradient)) in margins.iter_mut().enumerate() {
            gradient.push(if span > 0.0 { (above[index] - below[index]) / span } else { 0.0 });
        }
    }
    for (margin, gradient) in &mut margins {
        let steepness = crate::math::vector::dot(gradient, gradient).sqrt();
        if steepness > 0.0 {
            *margin = *margin / steepness + 1e-9;
            gradient.iter_mut().for_each(|slope| *slope /= steepness);
        }
    }
    margins
}

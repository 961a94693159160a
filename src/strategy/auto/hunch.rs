//! The user's `likely` values: they are tried early, and then steer the search with a weight that
//! fades as results come in (Hvarfner and others, 2022).

use ndarray::ArrayView2;

use crate::acquisition::Criterion;
use crate::math::order::{greatest, least};
use crate::model::single;
use crate::strategy::Context;

/// Half the width, in the cube, that a single likely value stands for.
const POINT_WIDTH: f64 = 0.1;
/// How much less likely a choice is that the user did not name, as a logarithm.
const OTHER_CHOICE: f64 = -2.0;
/// The belief's weight after d + 1 results that agree with it.
const STRENGTH: f64 = 10.0;
/// How fast a best trial outside the belief discredits it: one width from its middle leaves under 1% of the weight.
const DISTRUST: f64 = 5.0;

enum Hunch {
    Range { middle: f64, half_width: f64 },
    Choices(Vec<f64>),
}

pub(super) struct Hunches {
    axes: Vec<(usize, Hunch)>,
    weight: f64,
}

impl Hunches {
    pub fn of(context: &Context) -> Option<Self> {
        let space = &context.problem.space;
        let hunch = |axis: usize| {
            let parameter = space.owner(axis);
            let positions: Vec<f64> =
                parameter.likely.iter().filter_map(|value| parameter.kind.position_of(value)).collect();
            positions.first()?;
            if parameter.kind.is_choice() {
                return Some((axis, Hunch::Choices(positions)));
            }
            let (low, high) = (least(positions.iter().copied()), greatest(positions));
            let half_width = if high > low { (high - low) / 2.0 } else { POINT_WIDTH };
            Some((axis, Hunch::Range { middle: (low + high) / 2.0, half_width }))
        };
        let axes: Vec<_> = (0..space.dimensions()).filter_map(hunch).collect();
        axes.first()?;
        let mut hunches = Self { axes, weight: 1.0 };
        // The belief fades with the results, and at once if the best of them contradicts it.
        let fit =
            context.data.best().map_or(0.0, |(row, _)| hunches.values(single(&row.x))[0] / hunches.axes.len() as f64);
        let trust = (DISTRUST * fit).exp();
        hunches.weight = STRENGTH * trust * (space.dimensions() + 1) as f64 / context.data.informative.max(1) as f64;
        Some(hunches)
    }

    /// The likeliest point, with the other axes as in `x`.
    pub fn likeliest(&self, x: &mut [f64]) {
        for (axis, hunch) in &self.axes {
            x[*axis] = match hunch {
                Hunch::Range { middle, .. } => *middle,
                Hunch::Choices(positions) => positions[0],
            };
        }
    }
}

impl Criterion for Hunches {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let mut unused = vec![0.0; points.ncols()];
        points.rows().into_iter().map(|x| self.sloped(&x.to_vec(), &mut unused)).collect()
    }

    fn sloped(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let term = |(axis, hunch): &(usize, Hunch)| match hunch {
            // Heavy tails, so that a wrong belief rules nothing out.
            Hunch::Range { middle, half_width } => {
                let z = (x[*axis] - middle) / half_width;
                gradient[*axis] -= self.weight * 2.0 * z / ((2.0 + z * z) * half_width);
                -(0.5 * z * z).ln_1p()
            }
            Hunch::Choices(positions) => {
                if positions.contains(&x[*axis]) {
                    0.0
                } else {
                    OTHER_CHOICE
                }
            }
        };
        self.weight * self.axes.iter().map(term).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_gradient_matches_central_differences() {
        let hunches = Hunches { axes: vec![(1, Hunch::Range { middle: 0.3, half_width: 0.1 })], weight: 2.5 };
        crate::acquisition::assert_consistent(&hunches, &[0.5, 0.6]);
    }
}

//! πBO (Hvarfner and others, 2022): the user's `likely` values are a prior on the optimum's place, whose weight
//! on the acquisition fades as results come in.

use ndarray::ArrayView2;

use crate::acquisition::Criterion;
use crate::math::order::{greatest, least};
use crate::model::single;
use crate::strategy::context::StepContext;

/// Half the width, in the cube, that a single likely value stands for.
const POINT_WIDTH: f64 = 0.1;
/// How much less likely a choice is that the user did not name, as a logarithm.
const OTHER_CHOICE: f64 = -2.0;
/// The belief's weight after d + 1 results that agree with it.
const STRENGTH: f64 = 10.0;
/// How fast a best trial outside the belief discredits it: one width from its middle leaves under 1% of the weight.
const DISTRUST: f64 = 5.0;

enum Marginal {
    Range { middle: f64, half_width: f64 },
    Choices(Vec<f64>),
}

pub(in crate::strategy) struct UserPrior {
    axes: Vec<(usize, Marginal)>,
    weight: f64,
}

impl UserPrior {
    pub fn of(context: &StepContext) -> Option<Self> {
        let space = &context.problem.space;
        let marginal = |axis: usize| {
            let parameter = space.owner(axis);
            let positions: Vec<f64> =
                parameter.likely.iter().filter_map(|value| parameter.kind.position_of(value)).collect();
            positions.first()?;
            if parameter.kind.is_choice() {
                return Some((axis, Marginal::Choices(positions)));
            }
            let (low, high) = (least(positions.iter().copied()), greatest(positions));
            let half_width = if high > low { (high - low) / 2.0 } else { POINT_WIDTH };
            Some((axis, Marginal::Range { middle: (low + high) / 2.0, half_width }))
        };
        let axes: Vec<_> = (0..space.dimensions()).filter_map(marginal).collect();
        axes.first()?;
        let mut prior = Self { axes, weight: 1.0 };
        // The belief fades with the results, and at once if the best of them contradicts it.
        let fit = context.data.best().map_or(0.0, |(row, _)| prior.values(single(&row.x))[0] / prior.axes.len() as f64);
        let trust = (DISTRUST * fit).exp();
        prior.weight = STRENGTH * trust * (context.dimensions() + 1) as f64 / context.data.informative.max(1) as f64;
        Some(prior)
    }

    /// The likeliest point, with the other axes as in `x`.
    pub fn mode(&self, mut x: Vec<f64>) -> Vec<f64> {
        for (axis, marginal) in &self.axes {
            x[*axis] = match marginal {
                Marginal::Range { middle, .. } => *middle,
                Marginal::Choices(positions) => positions[0],
            };
        }
        x
    }
}

impl Criterion for UserPrior {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let mut unused = vec![0.0; points.ncols()];
        points.rows().into_iter().map(|x| self.value_and_gradient(&x.to_vec(), &mut unused)).collect()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let term = |(axis, marginal): &(usize, Marginal)| match marginal {
            // Heavy tails, so that a wrong belief rules nothing out.
            Marginal::Range { middle, half_width } => {
                let z = (x[*axis] - middle) / half_width;
                gradient[*axis] -= self.weight * 2.0 * z / ((2.0 + z * z) * half_width);
                -(0.5 * z * z).ln_1p()
            }
            Marginal::Choices(positions) => {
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
        let prior = UserPrior { axes: vec![(1, Marginal::Range { middle: 0.3, half_width: 0.1 })], weight: 2.5 };
        crate::acquisition::assert_consistent(&prior, &[0.5, 0.6]);
    }
}

//! The local model of a composite goal: of the residuals and the outputs themselves, which are smooth where
//! the sum of their squares, or an `abs` or a `max` of them, is not.

use ndarray::{Array1, Array2};

use crate::math::linalg::{eigen, stack};
use crate::math::order::{least_by, lowest, median};
use crate::math::vector::{add_scaled, dot};
use crate::model::vector::{VectorGp, VectorHyper};
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;

/// The trials that it learns from, for each axis and one more; and the same under noise.
const NEIGHBOURS: usize = 3;
pub(in crate::strategy) const NOISY_NEIGHBOURS: usize = 8;
const MAX_NEIGHBOURS: usize = 200;
/// With more axes than this, the metric has too many entries to learn.
const MAX_AXES: usize = 60;
/// A trial whose outputs have changed this many times as fast as is usual has blown up, and is left out.
const BLOWN_UP: f64 = 10.0;

pub(in crate::strategy) struct OutputModel<'a> {
    pub centre: &'a Row,
    /// The axes of the cube that move.
    pub axes: Vec<usize>,
    pub neighbours: Vec<&'a Row>,
    gp: VectorGp,
    /// The centre's residuals, in a basis that spans those of all neighbours.
    residuals: Vec<f64>,
    /// What one unit of the GP is in each further output.
    units: Vec<f64>,
}

/// The residuals in the model's basis and then the outputs, and for each axis their derivatives.
pub(in crate::strategy) type Predicted = (Vec<f64>, Vec<Vec<f64>>);

/// The ordered axes that are searched and exist at a point; `None` if there are none, or too many.
pub(in crate::strategy) fn moving_axes(context: &StepContext, x: &[f64]) -> Option<Vec<usize>> {
    let (space, active) = (&context.problem.space, context.problem.space.active(x));
    let moves = |&axis: &usize| {
        let kind = space.axes()[axis];
        let is_order = matches!(space.owner(axis).kind, crate::space::Kind::Permutation(_));
        active[axis]
            && space.owner(axis).is_searched()
            && kind.is_ordered()
            && !is_order
            && kind.levels().is_none_or(|levels| levels > 2)
    };
    Some((0..x.len()).filter(moves).collect::<Vec<_>>()).filter(|axes| (1..=MAX_AXES).contains(&axes.len()))
}

/// Whether a row has all that a composite goal is made of.
pub(in crate::strategy) fn is_modelled(context: &StepContext, row: &Row) -> bool {
    row.score().is_some()
        && row.outputs.len() == context.data.outputs.len()
        && (context.problem.goal.misfit.is_none() || !row.residuals.is_empty())
}

/// The other rows with outputs that differ from the centre on these axes alone.
pub(in crate::strategy) fn peers<'a>(context: &StepContext<'a>, centre: &Row, axes: &[usize]) -> Vec<&'a Row> {
    let held: Vec<usize> = (0..centre.x.len()).filter(|axis| !axes.contains(axis)).collect();
    let is_peer = |row: &&Row| {
        is_modelled(context, row)
            && row.residuals.len() == centre.residuals.len()
            && row.x != centre.x
            && held.iter().all(|&axis| row.x[axis] == centre.x[axis])
    };
    context.data.rows.iter().filter(is_peer).collect()
}

/// The vectors' coordinates in an orthonormal basis of their span, by modified Gram-Schmidt.
fn compressed(mut vectors: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
    let count = vectors.len();
    if vectors[0].len() <= count {
        return vectors;
    }
    let mut coordinates = vec![vec![0.0; count]; count];
    for index in 0..count {
        let (own, later) = vectors.split_at_mut(index + 1);
        let length = dot(&own[index], &own[index]).sqrt();
        coordinates[index][index] = length;
        for (other, coordinates) in later.iter_mut().zip(&mut coordinates[index + 1..]).filter(|_| length > 1e-150) {
            coordinates[index] = dot(other, &own[index]) / length;
            add_scaled(other, -coordinates[index] / length, &own[index]);
        }
    }
    coordinates
}

impl<'a> OutputModel<'a> {
    /// Moves the hyperparameters by so many steps, and fits. `None` while the peers are fewer than the axes.
    pub fn fit(
        context: &StepContext<'a>,
        centre: &'a Row,
        hyper: &mut VectorHyper,
        per_axis: Option<usize>,
        steps: usize,
    ) -> Option<Self> {
        let axes = moving_axes(context, &centre.x).filter(|_| is_modelled(context, centre))?;
        let peers = Some(peers(context, centre, &axes)).filter(|peers| peers.len() >= axes.len())?;
        *hyper = std::mem::take(hyper).suited(axes.len());
        let offset = |row: &Row| axes.iter().map(|&axis| row.x[axis] - centre.x[axis]).collect::<Vec<f64>>();
        let places = stack(peers.iter().map(|row| offset(row)), axes.len()).dot(&hyper.matrix());
        let distances: Vec<f64> = places.rows().into_iter().map(|u| u.dot(&u)).collect();
        let count = (per_axis.unwrap_or(NEIGHBOURS) * (axes.len() + 1)).min(MAX_NEIGHBOURS);
        let mut neighbours: Vec<&Row> = lowest(&distances, count).into_iter().map(|index| peers[index]).collect();

        let change = |own: &[f64], base: &[f64]| own.iter().zip(base).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let length = |v: Vec<f64>| dot(&v, &v).sqrt();
        let speed = |row: &Row| length(change(&row.residuals, &centre.residuals)) / length(offset(row));
        let usual = median(neighbours.iter().map(|row| speed(row)))?;
        neighbours
            .retain(|row| speed(row) <= BLOWN_UP * usual || row.loss() < centre.loss().map(|loss| BLOWN_UP * loss));

        let changes = neighbours.iter().map(|row| change(&row.residuals, &centre.residuals));
        let mut changes = compressed(changes.chain([centre.residuals.clone()]).collect());
        let residuals = changes.pop()?;
        let size = Some(length(changes.concat())).filter(|size| size.is_normal()).unwrap_or(1.0);
        let unit = |output: usize| {
            length(neighbours.iter().map(|row| row.outputs[output] - centre.outputs[output]).collect()) / size
        };
        let units: Vec<f64> = (0..centre.outputs.len())
            .map(|output| Some(unit(output)).filter(|unit| unit.is_normal()).unwrap_or(1.0))
            .collect();
        for (own, row) in changes.iter_mut().zip(&neighbours) {
            own.extend(change(&row.outputs, &centre.outputs).iter().zip(&units).map(|(change, unit)| change / unit));
        }
        let width = Some(residuals.len() + units.len()).filter(|width| *width > 0)?;
        let (points, outputs) = (stack(neighbours.iter().map(|row| offset(row)), axes.len()), stack(changes, width));
        for _ in (0..steps).filter(|_| neighbours.len() > axes.len()) {
            *hyper = hyper.fitted(&points, &outputs, context.is_noisy());
        }
        Some(Self { centre, gp: VectorGp::new(hyper, &points, &outputs)?, axes, neighbours, residuals, units })
    }

    /// A fit from nothing, on as many trials as noise would need.
    pub fn afresh(context: &StepContext<'a>, centre: &'a Row) -> Option<Self> {
        Self::fit(context, centre, &mut VectorHyper::default(), Some(NOISY_NEIGHBOURS), 5)
    }

    /// At these offsets from the centre.
    pub fn predict(&self, step: &[f64]) -> Predicted {
        let (mut values, mut jacobian) = self.gp.predict(step);
        let first = self.residuals.len();
        for own in jacobian.iter_mut().chain([&mut values]) {
            own[first..].iter_mut().zip(&self.units).for_each(|(value, unit)| *value *= unit);
        }
        values
            .iter_mut()
            .zip(self.residuals.iter().chain(&self.centre.outputs))
            .for_each(|(value, base)| *value += base);
        (values, jacobian)
    }

    /// How many of the predicted values are residuals.
    pub fn residual_count(&self) -> usize {
        self.residuals.len()
    }

    /// The standard deviation of the noise on one residual.
    pub fn noise(&self) -> f64 {
        (self.gp.noise / self.centre.residuals.len().max(1) as f64).sqrt()
    }

    /// Jᵀ J of the residuals at the centre.
    pub fn information(&self) -> Array2<f64> {
        let (jacobian, count) = (self.predict(&vec![0.0; self.axes.len()]).1, self.residuals.len());
        Array2::from_shape_fn((self.axes.len(), self.axes.len()), |(i, j)| {
            dot(&jacobian[i][..count], &jacobian[j][..count])
        })
    }

    /// J's singular values, from the least up, and its singular axes as columns.
    pub fn singular(&self) -> Option<(Array1<f64>, Array2<f64>)> {
        eigen(&self.information()).map(|(squares, vectors)| (squares.mapv(|square| square.max(0.0).sqrt()), vectors))
    }

    /// Under noise, the trial with the least sum of squares by the model; the least that was measured is partly luck.
    pub fn smoothed_best(&self) -> &'a Row {
        let squares = |row: &&Row| {
            let step: Vec<f64> = self.axes.iter().map(|&axis| row.x[axis] - self.centre.x[axis]).collect();
            let values = self.predict(&step).0;
            dot(&values[..self.residuals.len()], &values[..self.residuals.len()])
        };
        let rivals = self.neighbours.iter().copied().filter(|row| self.gp.noise > 0.0 && row.is_candidate());
        least_by(std::iter::once(self.centre).chain(rivals), squares).unwrap_or(self.centre)
    }
}

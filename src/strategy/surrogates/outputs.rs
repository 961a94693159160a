//! The local model of the outputs themselves: of residuals, of what an `abs` or a `max` is taken of, and of each
//! constraint in each case. They are smooth where the goal that is made of them is not.

use ndarray::{Array1, Array2, s};

use super::coordinates::Coordinates;
use crate::math::linalg::{eigen, stack};
use crate::math::order::{least_by, lowest, median};
use crate::math::vector::{add_scaled, dot};
use crate::model::forms::{Column, FormSample, FormedGp};
use crate::model::vector::VectorHyper;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::goal::Reading;
use crate::strategy::tuning::BLOWN_UP;
use crate::trial::Aggregate;

/// The trials that it learns from, for each axis and one more: in a fit, otherwise, and under noise.
const NEIGHBOURS: [usize; 3] = [3, 4, 8];
const MAX_NEIGHBOURS: usize = 260;
/// With more axes than this, the first slopes alone would take most budgets.
const MAX_AXES: usize = 130;

/// The objective in one case, or one comparison of a constraint in one case.
pub(in crate::strategy) struct ModelledTerm {
    /// Its place among a row's readings; `None` for the row's whole loss.
    pub case: Option<usize>,
    /// Its place among the goal's terms, where 0 is the objective.
    pub term: usize,
    /// The column of its own value, or else those of the outputs that it folds.
    pub columns: Vec<usize>,
    pub is_folded: bool,
    /// The column holds an output's ratio to its limit, and not the margin.
    pub is_ratio: bool,
}

pub(in crate::strategy) struct OutputModel<'a> {
    pub centre: &'a Row,
    pub coordinates: Coordinates<'a>,
    /// The centre's coordinates.
    pub origin: Vec<f64>,
    pub neighbours: Vec<&'a Row>,
    pub gp: FormedGp,
    /// The centre's residuals, in a basis that spans those of all neighbours.
    pub residuals: Vec<f64>,
    pub terms: Vec<ModelledTerm>,
    /// Each column's value at the centre.
    pub bases: Vec<f64>,
}

/// How a model is to be fitted.
#[derive(Clone, Copy)]
pub(in crate::strategy) struct Effort<'a> {
    /// How often the hyperparameters move.
    pub steps: usize,
    pub is_noisy: bool,
    /// For each modelled constraint, whether it held back the last step. Only those shape the kernel.
    pub active: &'a [bool],
}

/// The coordinates of the ordered axes that are searched and exist at a point; `None` if there are none, or too many.
pub(in crate::strategy) fn moving_axes<'a>(context: &StepContext<'a>, x: &[f64]) -> Option<Coordinates<'a>> {
    let (space, active) = (&context.problem.space, context.problem.space.active(x));
    let pinned = space.pinned(x);
    let moves = |&axis: &usize| {
        let is_order = matches!(space.owner(axis).kind, crate::space::Kind::Permutation(_));
        let has_slope = space.axes()[axis].is_ordered() && space.axes()[axis].levels().is_none_or(|levels| levels > 2);
        active[axis] && has_slope && !is_order && !pinned.contains(&axis)
    };
    let axes = Some(context.problem.searched_axes().filter(moves).collect::<Vec<_>>())
        .filter(|axes| (1..=MAX_AXES).contains(&axes.len()))?;
    Some(if is_fit(context) { Coordinates::plain(space, axes) } else { Coordinates::new(space, axes) })
}

/// Whether the loss is the sum of the squares of a row's residuals.
pub(in crate::strategy) fn is_fit(context: &StepContext) -> bool {
    context.problem.goal.misfit.is_some() && context.problem.goal.aggregate == Aggregate::Mean
}

/// Whether a row has all that the goal is made of.
pub(in crate::strategy) fn is_modelled(context: &StepContext, row: &Row) -> bool {
    row.score().is_some()
        && row.readings.len() == row.cases.len().max(1)
        && (!is_fit(context) || !row.residuals.is_empty())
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
        let (earlier, later) = vectors.split_at_mut(index + 1);
        let length = dot(&earlier[index], &earlier[index]).sqrt();
        coordinates[index][index] = length;
        for (other, coordinates) in later.iter_mut().zip(&mut coordinates[index + 1..]).filter(|_| length > 1e-150) {
            coordinates[index] = dot(other, &earlier[index]) / length;
            add_scaled(other, -coordinates[index] / length, &earlier[index]);
        }
    }
    coordinates
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn length(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// The goal's terms in each case, and the columns that they are made of.
fn layout(
    context: &StepContext,
    centre: &Row,
    neighbours: &[&Row],
    active: &[bool],
) -> Option<(Vec<ModelledTerm>, Vec<Column>)> {
    let (terms, cases) = (context.data.terms.as_ref()?, centre.readings.len());
    let (mut modelled, mut columns) = (Vec::new(), Vec::new());
    let mut add = |of: &dyn Fn(&Row) -> f64, shift: f64, may_log: bool, is_relevant: bool| {
        let changes = neighbours.iter().map(|row| of(row) - of(centre)).collect();
        columns.push(Column { centre: of(centre) + shift, changes, may_log, is_relevant });
        columns.len() - 1
    };
    let has_parts = !terms.all[0].inputs.is_empty() || cases > 1 && context.problem.goal.aggregate.is_by_rank();
    if !has_parts && !is_fit(context) {
        let columns = vec![add(&|row| row.loss().unwrap_or(0.0), 0.0, true, true)];
        modelled.push(ModelledTerm { case: None, term: 0, columns, is_folded: false, is_ratio: false });
    }
    let pairs = (usize::from(!has_parts)..terms.all.len()).flat_map(|term| (0..cases).map(move |case| (term, case)));
    let mut relevance = active.iter().copied();
    for (term, case) in pairs {
        let readings = || neighbours.iter().copied().chain([centre]).map(|row| -> &Reading { &row.readings[case] });
        let is_folded = !terms.all[term].inputs.is_empty() && (term == 0 || terms.is_folded(term, readings()));
        let limit = centre.readings[case].limits[term];
        let is_ratio =
            !is_folded && readings().all(|reading| reading.limits[term] * limit.signum() > 0.0) && limit != 0.0;
        let is_relevant = term == 0 || relevance.next().unwrap_or(true);
        let columns = if is_folded {
            terms.all[term]
                .inputs
                .iter()
                .map(|&input| add(&|row| row.readings[case].outputs[input], 0.0, true, is_relevant))
                .collect()
        } else if is_ratio {
            vec![add(&|row| row.readings[case].values[term] / row.readings[case].limits[term], 1.0, true, is_relevant)]
        } else {
            vec![add(&|row| row.readings[case].values[term], 0.0, term == 0, is_relevant)]
        };
        modelled.push(ModelledTerm { case: Some(case), term, columns, is_folded, is_ratio });
    }
    Some((modelled, columns))
}

impl<'a> OutputModel<'a> {
    /// `None` while the peers are fewer than the axes.
    pub fn fit(context: &StepContext<'a>, centre: &'a Row, hyper: &mut VectorHyper, effort: Effort) -> Option<Self> {
        let coordinates = moving_axes(context, &centre.x).filter(|_| is_modelled(context, centre))?;
        let (size, origin) = (coordinates.axes.len(), coordinates.of(&centre.x));
        let peers = Some(peers(context, centre, &coordinates.axes)).filter(|peers| peers.len() >= size)?;
        *hyper = std::mem::take(hyper).suited(size);
        let offset = |row: &Row| difference(&coordinates.of(&row.x), &origin);
        let places = stack(peers.iter().map(|row| offset(row)), size).dot(&hyper.matrix(size));
        let distances: Vec<f64> = places.rows().into_iter().map(|u| u.dot(&u)).collect();
        let per_axis = NEIGHBOURS[if effort.is_noisy { 2 } else { usize::from(!is_fit(context)) }];
        let nearest = lowest(&distances, (per_axis * (size + 1)).min(MAX_NEIGHBOURS));
        let mut neighbours: Vec<&Row> = nearest.into_iter().map(|index| peers[index]).collect();

        let residuals_of = |row: &'a Row| if is_fit(context) { &row.residuals[..] } else { &[] };
        let change = |row: &'a Row| difference(residuals_of(row), residuals_of(centre));
        let rise = |row: &Row| row.loss().zip(centre.loss()).map_or(0.0, |(loss, base)| loss - base);
        let speed = |row: &'a Row| {
            (if is_fit(context) { length(&change(row)) } else { rise(row).abs() }) / length(&offset(row))
        };
        let usual =
            median(neighbours.iter().map(|row| speed(row)))? * if is_fit(context) { BLOWN_UP.0 } else { BLOWN_UP.1 };
        neighbours.retain(|row| {
            speed(row) <= usual || usual == 0.0 || rise(row) < (BLOWN_UP.0 - 1.0) * centre.loss().map_or(0.0, f64::abs)
        });

        let mut changes =
            compressed(neighbours.iter().map(|row| change(row)).chain([residuals_of(centre).to_vec()]).collect());
        let residuals = changes.pop()?;
        let (terms, columns) = layout(context, centre, &neighbours, effort.active)?;
        let sample = FormSample {
            points: stack(neighbours.iter().map(|row| offset(row)), size),
            bends: coordinates.bends(),
            pooled: stack(changes, residuals.len()),
            columns,
        };
        let gp = FormedGp::fit(&sample, hyper, effort.steps, context.is_noisy())?;
        let bases = sample.columns.iter().map(|column| column.centre).collect();
        Some(Self { centre, coordinates, origin, neighbours, gp, residuals, terms, bases })
    }

    /// A fit from nothing, on as many trials as noise would need.
    pub fn afresh(context: &StepContext<'a>, centre: &'a Row) -> Option<Self> {
        Self::fit(context, centre, &mut VectorHyper::default(), Effort { steps: 5, is_noisy: true, active: &[] })
    }

    /// A point's offsets from the centre.
    pub fn offset(&self, x: &[f64]) -> Vec<f64> {
        difference(&self.coordinates.of(x), &self.origin)
    }

    /// The point at these offsets from the centre, on the nearest levels.
    pub fn place(&self, step: &[f64]) -> Vec<f64> {
        self.coordinates.moved(&self.centre.x, &self.origin, step)
    }

    /// The standard deviation of the noise on one residual.
    pub fn residual_noise(&self) -> f64 {
        length(&self.gp.noise()[..self.residuals.len()]) / (self.centre.residuals.len().max(1) as f64).sqrt()
    }

    /// The residuals that the model expects at these offsets, in its basis.
    pub fn residuals_at(&self, step: &[f64]) -> Vec<f64> {
        self.gp.means(step).iter().zip(&self.residuals).map(|(change, base)| base + change).collect()
    }

    /// J at the centre, with a row for each of those.
    pub fn jacobian(&self) -> Array2<f64> {
        self.gp.predict(&vec![0.0; self.origin.len()]).1.slice(s![..self.residuals.len(), ..]).to_owned()
    }

    /// J's singular values, from the least up, and its singular axes as columns.
    pub fn singular(&self) -> Option<(Array1<f64>, Array2<f64>)> {
        let jacobian = Some(self.jacobian()).filter(|jacobian| !jacobian.is_empty())?;
        eigen(&jacobian.t().dot(&jacobian))
            .map(|(squares, vectors)| (squares.mapv(|square| square.max(0.0).sqrt()), vectors))
    }

    /// Under noise, the trial with the least sum of squares by the model; the least that was measured is partly luck.
    pub fn smoothed_best(&self) -> &'a Row {
        let is_noisy = self.residual_noise() > 0.0;
        let rivals = self.neighbours.iter().copied().filter(|row| is_noisy && row.is_candidate());
        let size = |row: &&Row| length(&self.residuals_at(&self.offset(&row.x)));
        least_by(std::iter::once(self.centre).chain(rivals), size).unwrap_or(self.centre)
    }
}

//! The goal on the model of the outputs, and the merit by which a descent compares its trials: the loss plus a
//! multiple of the worst violation. Each term is divided by its usual slope, so that all have the size of a step.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use crate::math::minimize::ValueAndGradient;
use crate::math::order::greatest;
use crate::math::vector::{add_scaled, dot};
use crate::model::fixed::with_fixed;
use crate::space::Parameters;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::goal::Terms;
use crate::strategy::surrogates::outputs::{ModelledTerm, OutputModel};
use crate::trial::aggregate;

/// The step of the differences through an expression, as a share of the radius.
const DIFFERENCE: f64 = 1e-8;
/// Below this ratio a logarithm goes on as a straight line, since a later trial may change the sign.
const LEAST_RATIO: f64 = 1e-3;

/// How a measured term is scaled.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Scale {
    is_ratio: bool,
    is_log: bool,
    unit: f64,
}

impl Scale {
    fn apply(&self, value: f64, limit: f64) -> f64 {
        if !self.is_ratio || limit == 0.0 {
            return value / self.unit;
        }
        let excess = value / limit;
        let floored = excess.max(LEAST_RATIO - 1.0);
        limit.signum() * if self.is_log { floored.ln_1p() + (excess - floored) / LEAST_RATIO } else { excess }
            / self.unit
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Merit {
    /// The centre's loss, from which the loss is counted.
    base: f64,
    loss: Scale,
    /// For each comparison, and within it for each case.
    constraints: Vec<Scale>,
    /// The weight of the worst violation.
    pub penalty: f64,
}

impl Merit {
    pub fn scaled_loss(&self, loss: f64) -> f64 {
        self.loss.apply(loss - self.base, self.base)
    }

    /// What one unit of the merit is in the loss's own units.
    pub fn unit(&self) -> f64 {
        self.loss.unit * if self.loss.is_ratio { self.base.abs() } else { 1.0 }
    }

    /// `None` for a row without a result, or with other cases than this merit was made for.
    pub fn of(&self, row: &Row) -> Option<f64> {
        let margins: Vec<(f64, f64)> = margins(row).collect();
        if margins.len() != self.constraints.len() || self.loss.unit <= 0.0 {
            return None;
        }
        let violation =
            greatest(margins.iter().zip(&self.constraints).map(|((value, limit), scale)| scale.apply(*value, *limit)));
        Some(self.scaled_loss(row.loss()?) + self.penalty * violation.max(0.0))
    }

    /// The same from the scaled terms that a model predicts.
    pub fn of_terms(&self, terms: &[f64]) -> f64 {
        terms[0] + self.penalty * greatest(terms[1..].iter().copied()).max(0.0)
    }
}

/// Each comparison's margin in each case, with its limit.
fn margins(row: &Row) -> impl Iterator<Item = (f64, f64)> {
    let terms = row.readings.first().map_or(0, |reading| reading.values.len());
    (1..terms).flat_map(|term| row.readings.iter().map(move |reading| (reading.values[term], reading.limits[term])))
}

/// The objective and then the constraints, scaled, as functions of a step from the centre.
pub(super) struct LocalGoal<'a> {
    pub context: &'a StepContext<'a>,
    pub model: &'a OutputModel<'a>,
    terms: &'a Terms,
    pub merit: Merit,
    /// The modelled terms that make up the objective come first, so many of them.
    parts: usize,
    difference: f64,
}

impl<'a> LocalGoal<'a> {
    pub fn new(context: &'a StepContext<'a>, model: &'a OutputModel<'a>, radius: f64) -> Option<Self> {
        let (base, parts) = (model.centre.loss()?, model.terms.iter().filter(|term| term.term == 0).count());
        let distances: Vec<f64> =
            model.neighbours.iter().map(|row| model.offset(&row.x)).map(|step| dot(&step, &step).sqrt()).collect();
        let with_unit = |mut scale: Scale, of: &dyn Fn(&Row) -> (f64, f64)| {
            let value = |row: &Row| scale.apply(of(row).0, of(row).1);
            let slopes = model
                .neighbours
                .iter()
                .zip(&distances)
                .map(|(row, distance)| (value(row) - value(model.centre)) / distance);
            let unit = slopes.fold(0.0, f64::hypot) / (distances.len() as f64).sqrt();
            scale.unit = if unit.is_normal() { unit } else { 1.0 };
            scale
        };
        let is_log = |term: &ModelledTerm| !term.is_folded && model.gp.is_log[term.columns[0]];
        let is_loss_log = parts == 1 && is_log(&model.terms[0]);
        let loss = Scale { is_ratio: is_loss_log, is_log: is_loss_log, unit: 1.0 };
        let constraint = |term: &ModelledTerm| {
            let (scale, case) =
                (Scale { is_ratio: term.is_ratio, is_log: is_log(term), unit: 1.0 }, term.case.unwrap_or(0));
            with_unit(scale, &|row| (row.readings[case].values[term.term], row.readings[case].limits[term.term]))
        };
        let merit = Merit {
            base,
            loss: with_unit(loss, &|row| (row.loss().unwrap_or(base) - base, base)),
            constraints: model.terms[parts..].iter().map(constraint).collect(),
            penalty: 0.0,
        };
        Some(Self {
            context,
            model,
            terms: context.data.terms.as_ref()?,
            merit,
            parts,
            difference: (DIFFERENCE * radius).max(1e-11),
        })
    }

    /// Whether some term has a kink, which a solver for smooth functions cannot follow.
    pub fn has_kinks(&self) -> bool {
        self.parts > 1 || self.model.terms.iter().any(|term| term.is_folded)
    }

    /// A column's value, from the change that the model predicts.
    fn natural(&self, column: usize, changes: &[f64]) -> f64 {
        let base = self.model.bases[column];
        if self.model.gp.is_log[column] { base * changes[column].exp() } else { base + changes[column] }
    }

    /// The value of a term whose own column is not enough: a folded one, or the objective in one of several cases.
    fn composed(&self, term: &ModelledTerm, changes: &[f64], step: &[f64]) -> f64 {
        let inputs: Vec<f64> = term.columns.iter().map(|&column| self.natural(column, changes)).collect();
        if !term.is_folded {
            return inputs[0];
        }
        let (formula, mut parameters) = (&self.terms.all[term.term], Parameters::new());
        if formula.uses_parameters {
            let case = term.case.and_then(|case| self.model.centre.cases.get(case));
            let fixed = case.map_or(&[][..], |&case| &self.context.runs.roles.instances[case].fixed);
            parameters = self.context.problem.space.decode(&with_fixed(&self.model.place(step), fixed));
        }
        self.terms.evaluate(formula, &inputs, &parameters)
    }

    fn composed_loss(&self, changes: &[f64], step: &[f64]) -> f64 {
        let weight = |term: &ModelledTerm| {
            let case = term.case.and_then(|case| self.model.centre.cases.get(case));
            case.map_or(1.0, |&case| self.context.runs.roles.instances[case].weight)
        };
        let losses: Vec<(f64, f64)> = self.model.terms[..self.parts]
            .iter()
            .map(|term| (self.composed(term, changes, step), weight(term)))
            .collect();
        self.merit.scaled_loss(aggregate(self.context.problem.goal.aggregate_of(0), &losses))
    }

    /// For a term with a column of its own: the column, and the a and b for which the term is a + b × its change.
    fn line(&self, index: usize) -> Option<(usize, f64, f64)> {
        if index == 0 {
            let term = self.model.terms.first().filter(|term| self.parts == 1 && !term.is_folded)?;
            let sign = if self.merit.loss.is_log { self.merit.base.signum() } else { 1.0 };
            return Some((term.columns[0], 0.0, sign / self.merit.loss.unit));
        }
        let (term, scale) = (&self.model.terms[self.parts + index - 1], self.merit.constraints[index - 1]);
        let reading = &self.model.centre.readings[term.case.filter(|_| !term.is_folded)?];
        let (value, limit) = (reading.values[term.term], reading.limits[term.term]);
        let sign = if scale.is_ratio { limit.signum() } else { 1.0 };
        let level = if scale.is_log { sign * (value / limit).ln_1p() / scale.unit } else { scale.apply(value, limit) };
        Some((term.columns[0], level, sign / scale.unit))
    }

    /// What one unit of the residuals' sum of squares is in the merit.
    fn squares_factor(&self) -> f64 {
        (self.model.centre.cases.len().max(1) as f64 * self.merit.loss.unit).recip()
    }

    /// Term `index`, from the changes of the residuals and the columns.
    fn value(&self, index: usize, all: &[f64], step: &[f64]) -> f64 {
        let (residuals, changes) = all.split_at(self.model.residuals.len());
        match self.line(index) {
            Some((column, level, slope)) => level + slope * changes[column],
            None if index > 0 => {
                self.composed(&self.model.terms[self.parts + index - 1], changes, step)
                    / self.merit.constraints[index - 1].unit
            }
            None if self.parts > 0 => self.composed_loss(changes, step),
            None => (2.0 * dot(residuals, &self.model.residuals) + dot(residuals, residuals)) * self.squares_factor(),
        }
    }

    fn gradient(&self, index: usize, value: f64, (all, jacobian): (&[f64], &Array2<f64>), step: &[f64]) -> Vec<f64> {
        let count = self.model.residuals.len();
        if let Some((column, _, slope)) = self.line(index) {
            return jacobian.row(count + column).iter().map(|entry| slope * entry).collect();
        } else if index == 0 && self.parts == 0 {
            let mut gradient = vec![0.0; step.len()];
            for ((change, base), slopes) in
                all.iter().zip(&self.model.residuals).zip(crate::math::linalg::rows(jacobian))
            {
                add_scaled(&mut gradient, 2.0 * (base + change) * self.squares_factor(), slopes);
            }
            return gradient;
        }
        let slope = |axis: usize| {
            let by = self.difference.copysign(0.5 - self.model.origin[axis] - step[axis]);
            let moved: Vec<f64> =
                all.iter().zip(jacobian.column(axis)).map(|(change, slope)| change + by * slope).collect();
            let mut step = step.to_vec();
            step[axis] += by;
            (self.value(index, &moved, &step) - value) / by
        };
        (0..step.len()).map(slope).collect()
    }

    pub fn values(&self, step: &[f64]) -> Vec<f64> {
        let changes = self.model.gp.means(step);
        (0..=self.merit.constraints.len()).map(|index| self.value(index, &changes, step)).collect()
    }

    /// Only the terms with these indices.
    pub fn with_gradients(&self, step: &[f64], wanted: &[usize]) -> Vec<ValueAndGradient> {
        let (changes, jacobian) = self.model.gp.predict(step);
        let term = |&index: &usize| {
            let value = self.value(index, &changes, step);
            (value, self.gradient(index, value, (&changes, &jacobian), step))
        };
        wanted.iter().map(term).collect()
    }

    /// How far each term moves if its outputs are off by these amounts.
    pub fn errors(&self, step: &[f64], deviations: &[f64]) -> Vec<f64> {
        let (changes, count) = (self.model.gp.means(step), self.model.residuals.len());
        let error = |index: usize| {
            let terms = if index == 0 {
                &self.model.terms[..self.parts]
            } else {
                &self.model.terms[self.parts + index - 1..][..1]
            };
            let shift = |&column: &usize| {
                let mut moved = changes.clone();
                moved[count + column] += deviations[count + column];
                self.value(index, &moved, step) - self.value(index, &changes, step)
            };
            terms.iter().flat_map(|term| &term.columns).map(shift).fold(0.0, f64::hypot)
        };
        (0..=self.merit.constraints.len()).map(error).collect()
    }
}

//! The step of a composite goal: the user's expressions, minimized on the model of their outputs.

use crate::expr::{Expr, Value};
use crate::math::minimize::kinked::minimize_kinked;
use crate::math::order::{greatest, median};
use crate::math::vector::{add_scaled, dot};
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::surrogates::outputs::OutputModel;

/// A broken constraint outweighs the loss by this factor, each in units of how much it varies nearby.
const PENALTY: f64 = 100.0;
/// The step of the differences through an expression, as a share of the radius.
const DIFFERENCE: f64 = 1e-8;

pub(super) struct Solved {
    pub x: Vec<f64>,
    /// What the model expects there.
    pub loss: f64,
    pub margins: Vec<f64>,
}

pub(super) struct Solver<'a> {
    context: &'a StepContext<'a>,
    model: &'a OutputModel<'a>,
    comparisons: Vec<Expr>,
    uses_parameters: bool,
    /// How much the loss varies nearby, and each constraint.
    loss_unit: f64,
    margin_units: Vec<f64>,
    /// For each constraint, how far a step of length 1 stays inside it.
    caution: &'a [f64],
}

impl<'a> Solver<'a> {
    pub fn new(context: &'a StepContext<'a>, model: &'a OutputModel<'a>, caution: &'a [f64]) -> Option<Self> {
        let (goal, base) = (&context.problem.goal, model.centre.score()?);
        let comparisons: Vec<Expr> =
            goal.constraints.iter().flat_map(|own| own.expr.conjuncts()).map(Expr::varying).collect();
        let unit = |of: &dyn Fn(&Row) -> Option<f64>| {
            let changes = model.neighbours.iter().filter_map(|row| Some((of(row)? - of(model.centre)?).abs()));
            median(changes).filter(|unit| unit.is_normal()).unwrap_or(1.0)
        };
        Some(Self {
            context,
            model,
            uses_parameters: goal.expressions().flat_map(Expr::names).any(|name| context.problem.space.has_name(name)),
            loss_unit: unit(&Row::loss),
            margin_units: (0..base.constraint_values.len())
                .map(|at| unit(&|row| Some(row.score()?.constraint_values[at])))
                .collect(),
            comparisons,
            caution,
        })
    }

    fn place(&self, step: &[f64]) -> Vec<f64> {
        let mut x = self.model.centre.x.clone();
        self.model.axes.iter().zip(step).for_each(|(&axis, step)| x[axis] += step);
        x
    }

    /// The loss, unless residuals make it, and the constraints' margins, from these outputs.
    fn judge(&self, step: &[f64], outputs: &[f64]) -> (f64, Vec<f64>) {
        let (goal, names) = (&self.context.problem.goal, &self.context.data.outputs);
        let parameters = if self.uses_parameters {
            self.context.problem.space.decode(&self.place(step))
        } else {
            Default::default()
        };
        let lookup = |name: &str| match names.iter().position(|own| own == name) {
            Some(index) => Some(Value::Real(outputs[index])),
            None => parameters.get(name).cloned(),
        };
        let objective = &goal.objectives[0];
        let loss = if goal.misfit.is_some() {
            0.0
        } else {
            objective.expr.number(&lookup).map_or(f64::NAN, |value| objective.flip(value))
        };
        (loss, self.comparisons.iter().map(|own| own.margin(&lookup).unwrap_or(-1.0)).collect())
    }

    /// That loss, plus an exact penalty for each constraint, learned or known.
    fn merit(&self, step: &[f64], outputs: &[f64], known_units: &[f64]) -> f64 {
        let (loss, margins) = self.judge(step, outputs);
        let excess = |(at, margin): (usize, &f64)| {
            let caution = self.caution.get(at).unwrap_or(&0.0) * dot(step, step);
            ((margin + caution) / self.margin_units[at] + 1e-7).max(0.0)
        };
        let mut excess: f64 = margins.iter().enumerate().map(excess).sum();
        if !known_units.is_empty() {
            let known = self.context.problem.space.margins(&self.place(step));
            excess += known.iter().zip(known_units).map(|(margin, unit)| (margin / unit + 1e-9).max(0.0)).sum::<f64>();
        }
        loss + PENALTY * self.loss_unit * excess
    }

    /// The best allowed point within `radius` of the centre.
    pub fn solve(&self, radius: f64) -> Solved {
        let (space, model, centre) = (&self.context.problem.space, self.model, &self.model.centre.x);
        let side = |&axis: &usize| {
            let radius = space.axes()[axis].levels().map_or(radius, |levels| radius.max(1.0 / levels as f64));
            (-radius.min(centre[axis]), radius.min(1.0 - centre[axis]))
        };
        let mut bounds: Vec<(f64, f64)> = model.axes.iter().map(side).collect();
        let known = if space.is_restricted() { space.margins(centre) } else { Vec::new() };
        let nearby: Vec<Vec<f64>> =
            model.neighbours.iter().filter(|_| !known.is_empty()).map(|row| space.margins(&row.x)).collect();
        let unit = |at: usize| {
            Some(greatest(nearby.iter().map(|own| (own[at] - known[at]).abs())))
                .filter(|unit| unit.is_normal())
                .unwrap_or(1.0)
        };
        let known_units: Vec<f64> = (0..known.len()).map(unit).collect();
        let (count, size) = (model.residual_count(), model.axes.len());
        let has_expressions = count == 0 || !self.comparisons.is_empty() || !known.is_empty();
        let function = |step: &[f64], gradient: &mut [f64]| {
            let (values, jacobian) = model.predict(step);
            let (residuals, outputs) = values.split_at(count);
            let merit = if has_expressions { self.merit(step, outputs, &known_units) } else { 0.0 };
            for (axis, slopes) in jacobian.iter().enumerate() {
                gradient[axis] = 2.0 * dot(residuals, &slopes[..count]);
                if has_expressions {
                    let (mut step, mut outputs) = (step.to_vec(), outputs.to_vec());
                    let by = (DIFFERENCE * radius).max(1e-11).copysign(0.5 - centre[model.axes[axis]] - step[axis]);
                    step[axis] += by;
                    add_scaled(&mut outputs, by, &slopes[count..]);
                    gradient[axis] += (self.merit(&step, &outputs, &known_units) - merit) / by;
                }
            }
            merit + dot(residuals, residuals)
        };
        let evaluations = (150 + 40 * size).min(600);
        let snapped = |step: &[f64]| {
            let onto_bound = |x: f64| if (x - x.round()).abs() < 1e-11 { x.round() } else { x };
            let x: Vec<f64> = self.place(step).into_iter().map(onto_bound).collect();
            let x = space.pull_inside(&x, centre, 50);
            (model.axes.iter().map(|&axis| x[axis] - centre[axis]).collect::<Vec<f64>>(), x)
        };
        let (mut step, mut x) = snapped(&minimize_kinked(&vec![0.0; size], &bounds, evaluations, function));
        // The reals make up for the rounding of the rest.
        let stepped: Vec<usize> = (0..size).filter(|&at| space.axes()[model.axes[at]].levels().is_some()).collect();
        if (1..size).contains(&stepped.len()) {
            stepped.iter().for_each(|&at| bounds[at] = (step[at], step[at]));
            (step, x) = snapped(&minimize_kinked(&step, &bounds, evaluations, function));
        }
        let (loss, margins) = self.expected(&step);
        Solved { x, loss, margins }
    }

    pub fn expected(&self, step: &[f64]) -> (f64, Vec<f64>) {
        let values = self.model.predict(step).0;
        let (residuals, outputs) = values.split_at(self.model.residual_count());
        let (loss, margins) = self.judge(step, outputs);
        (loss + dot(residuals, residuals), margins)
    }
}

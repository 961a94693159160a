//! The goal as a function of outputs. The same terms serve what was measured and what a model predicts.

use super::problem::Problem;
use crate::expr::{Expr, Value};
use crate::math::order::ascending;
use crate::space::Parameters;
use crate::trial::{Goal, Outputs, Score, Trial};

/// The objective, or one comparison of a constraint.
#[derive(Clone, Debug)]
pub(super) struct Term {
    expr: Expr,
    /// For an objective, the sign that makes it a loss.
    sign: Option<f64>,
    /// If it may fold its outputs, as `abs` does, their places among `Terms::outputs`. They are then modelled in its place.
    pub inputs: Vec<usize>,
    pub uses_parameters: bool,
    /// It is a formula of the parameters alone.
    pub is_known: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Terms {
    /// The first objective, and then each comparison.
    pub all: Vec<Term>,
    outputs: Vec<String>,
    /// The objective is a formula of the parameters, so a point's loss is known without a run.
    pub has_known_loss: bool,
}

/// What one run gave.
#[derive(Clone, Debug)]
pub(super) struct Reading {
    /// For each term: the loss, or a margin that is at most 0 where it holds.
    pub values: Vec<f64>,
    /// For each term, the S by which 1 + value / S is the ratio of an output to its limit; 0 if there is none.
    pub limits: Vec<f64>,
    /// The outputs that some term may fold.
    pub outputs: Vec<f64>,
}

impl Terms {
    /// `None` if the goal is one plain number. Only a result shows which names are outputs, since one hides a parameter.
    pub fn of(problem: &Problem, printed: &Outputs) -> Option<Self> {
        let (goal, objective) = (&problem.goal, &problem.goal.objectives[0]);
        let is_output = |name: &str| printed.contains_key(name);
        let mut outputs: Vec<String> = Vec::new();
        let mut term = |expr: Expr, sign: Option<f64>| {
            let extremes = expr.extremes().into_iter().map(|(function, name)| format!("{function}({name})"));
            let used: Vec<String> =
                expr.names().iter().cloned().chain(extremes).filter(|name| is_output(name)).collect();
            let is_folding = expr.folds(&is_output) && !(sign.is_some() && goal.misfit.is_some());
            let mut place = |name: String| {
                outputs.extend((!outputs.contains(&name)).then(|| name.clone()));
                outputs.iter().position(|other| *other == name)
            };
            let inputs = used.into_iter().filter(|_| is_folding).filter_map(&mut place).collect();
            let uses_parameters = expr.names().iter().any(|name| !is_output(name) && problem.space.has_name(name));
            let is_known = expr.variables().all(|name| !is_output(name) && problem.space.has_name(name));
            Term { expr, sign, inputs, uses_parameters, is_known }
        };
        let mut all = vec![term(objective.expr.clone(), Some(objective.flip(1.0)))];
        let comparisons = goal.constraints.iter().flat_map(|constraint| constraint.expr.conjuncts());
        all.extend(comparisons.map(|comparison| term(comparison.varying(), None)));
        let has_known_loss = goal.objectives.len() == 1 && all[0].is_known;
        let is_plain = all.len() == 1
            && outputs.is_empty()
            && goal.misfit.is_none()
            && !problem.has_environment()
            && !problem.is_scattered();
        (!is_plain).then_some(Self { all, outputs, has_known_loss })
    }

    /// `None` if the trial lacks an output that the first one had.
    pub fn read(&self, goal: &Goal, trial: &Trial, score: &Score) -> Option<Reading> {
        let (lookup, is_output) =
            (goal.lookup(&trial.parameters, &trial.outputs), |name: &str| trial.outputs.contains_key(name));
        Some(Reading {
            values: [&[score.loss()], &score.constraint_values[..]].concat(),
            limits: self.all.iter().map(|term| term.expr.signed_limit(&lookup, &is_output)).collect(),
            outputs: self.outputs.iter().map(|name| trial.outputs.get(name).copied()).collect::<Option<_>>()?,
        })
    }

    /// A term's value, from those of its `inputs`.
    pub fn evaluate(&self, term: &Term, inputs: &[f64], parameters: &Parameters) -> f64 {
        let lookup = |name: &str| match term.inputs.iter().position(|&input| self.outputs[input] == name) {
            Some(at) => Some(Value::Real(inputs[at])),
            None => parameters.get(name).cloned(),
        };
        match term.sign {
            Some(sign) => term.expr.number(&lookup).map_or(f64::NAN, |value| sign * value),
            None => term.expr.margin(&lookup).unwrap_or(-1.0),
        }
    }

    /// Whether these runs show a term to fold its outputs. An `abs` of what is never negative does not: the term
    /// then just rises or falls with one output.
    pub fn is_folded<'a>(&self, index: usize, readings: impl Iterator<Item = &'a Reading> + Clone) -> bool {
        let follows = |&input: &usize| {
            let (inputs, values): (Vec<f64>, Vec<f64>) =
                readings.clone().map(|reading| (reading.outputs[input], reading.values[index])).unzip();
            let sorted: Vec<f64> = ascending(&inputs).into_iter().map(|at| values[at]).collect();
            sorted.is_sorted() || sorted.iter().rev().is_sorted()
        };
        let inputs = &self.all[index].inputs;
        !inputs.is_empty() && !inputs.iter().any(follows)
    }
}

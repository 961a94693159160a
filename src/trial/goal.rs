//! What the user wants of a trial's outputs.

use super::{Misfit, Outputs};
use crate::expr::{EvalError, Expr, Value};
use crate::math::order::greatest;
use crate::math::random::digest;
use crate::space::{Constraint, Parameters};

/// Before a fidelity's name, this makes the output that holds the level from which a trial went on.
pub(crate) const CONTINUED: &str = "continued.";

#[derive(Clone, Debug)]
pub(crate) struct Objective {
    pub expr: Expr,
    pub maximize: bool,
}

impl Objective {
    /// Turns the user's value into a loss to minimize, and a loss back into a value.
    pub fn flip(&self, number: f64) -> f64 {
        if self.maximize { 0.0 - number } else { number }
    }
}

/// How the results on many instances become one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Aggregate {
    #[default]
    Mean,
    Geometric,
    Worst,
    /// This share of the values lies at or below it.
    Percentile(f64),
}

impl Aggregate {
    /// Whether it is one of the results, and no average of them.
    pub fn is_by_rank(self) -> bool {
        matches!(self, Aggregate::Worst | Aggregate::Percentile(_))
    }
}

/// One loss from those in several scenarios, each with its weight.
pub(crate) fn aggregate(kind: Aggregate, losses: &[(f64, f64)]) -> f64 {
    let total: f64 = losses.iter().map(|(_, weight)| weight).sum();
    let mean = |of: fn(f64) -> f64| losses.iter().map(|(loss, weight)| weight / total * of(*loss)).sum::<f64>();
    match kind {
        Aggregate::Mean => mean(|loss| loss),
        Aggregate::Geometric => mean(|loss| loss.abs().ln()).exp().copysign(mean(|loss| loss)),
        Aggregate::Worst => greatest(losses.iter().map(|(loss, _)| *loss)),
        Aggregate::Percentile(share) => {
            let (mut sorted, mut below) = (losses.to_vec(), 0.0);
            sorted.sort_by(|a, b| a.0.total_cmp(&b.0));
            let reached = sorted.into_iter().find(|(_, weight)| {
                below += weight / total;
                below >= share - 1e-9
            });
            reached.map_or(f64::NAN, |(loss, _)| loss)
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Goal {
    /// At least one.
    pub objectives: Vec<Objective>,
    /// The constraints that use outputs, and so must be learned.
    pub constraints: Vec<Constraint>,
    /// How often some of those must hold under scatter, by name.
    pub probabilities: Vec<(String, f64)>,
    /// `None` leaves it to the data.
    pub noisy: Option<bool>,
    /// A known standard deviation of the noise.
    pub noise: Option<Expr>,
    /// The outputs `{gradient}.{parameter}` are the objective's partial derivatives.
    pub gradient: Option<String>,
    pub cost: Option<Expr>,
    /// The one objective is the sum of these residuals' squares.
    pub misfit: Option<Misfit>,
    pub aggregate: Aggregate,
    /// Over instances, a timeout counts as so many times the limit.
    pub penalty: Option<f64>,
    /// For trials made before a parameter was added, the value that stands for it.
    pub implied: Parameters,
    /// The parameters that may be inactive. A constraint over an inactive one does not apply.
    pub optional: Vec<String>,
    /// The parameters that name a listed instance or a fidelity.
    pub conditions: Vec<String>,
    /// Of the tables that say how outputs are read and what a fit is compared with.
    pub data_digest: u64,
}

/// A trial's result in the terms of the search.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Score {
    /// One for each objective; lower is better.
    pub losses: Vec<f64>,
    /// One for each comparison in the learned constraints; at most 0 where it holds.
    pub constraint_values: Vec<f64>,
    pub feasible: bool,
    /// The declared standard deviation of the noise.
    pub noise: Option<f64>,
}

impl Score {
    /// The first objective's loss.
    pub fn loss(&self) -> f64 {
        self.losses[0]
    }

    /// By how much the constraints are missed, in all.
    pub fn violation(&self) -> f64 {
        self.constraint_values.iter().map(|margin| margin.max(0.0)).sum()
    }

    /// Lower is better: feasible scores by their first loss, then the rest by their violation.
    pub fn rank(&self) -> (bool, f64) {
        (!self.feasible, if self.feasible { self.loss() } else { self.violation() })
    }

    /// No worse in any objective, and better in one.
    pub fn dominates(&self, other: &Score) -> bool {
        self.losses.iter().zip(&other.losses).all(|(a, b)| a <= b) && self.losses != other.losses
    }
}

/// Why outputs are no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Unscored {
    #[error("no output named `{0}`")]
    Missing(String),
    #[error("`{0}` is not finite")]
    NotFinite(String),
    #[error("`{0}` cannot be computed: {1}")]
    Invalid(String, String),
}

fn finite(expr: &Expr, result: Result<f64, EvalError>) -> Result<f64, Unscored> {
    match result {
        Ok(number) if number.is_finite() => Ok(number),
        Ok(_) => Err(Unscored::NotFinite(expr.text().into())),
        Err(EvalError::Missing(name)) => Err(Unscored::Missing(name)),
        Err(error) => Err(Unscored::Invalid(expr.text().into(), error.to_string())),
    }
}

impl Goal {
    /// An output hides a parameter of the same name, as a program may echo what it really used.
    pub fn lookup<'a>(&'a self, parameters: &'a Parameters, outputs: &'a Outputs) -> impl Fn(&str) -> Option<Value> {
        |name| {
            outputs
                .get(name)
                .map(|&x| Value::Real(x))
                .or_else(|| parameters.get(name).or(self.implied.get(name)).cloned())
        }
    }

    /// The objectives, the learned constraints and the noise: all that a score is computed from.
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let objectives = self.objectives.iter().map(|objective| &objective.expr);
        objectives.chain(self.constraints.iter().map(|constraint| &constraint.expr)).chain(&self.noise)
    }

    pub fn probability_of(&self, constraint: &str) -> Option<f64> {
        self.probabilities.iter().find(|(name, _)| name == constraint).map(|(_, probability)| *probability)
    }

    /// The aggregate of an objective's losses. A low percentile of a maximized value is a high one of its loss.
    pub fn aggregate_of(&self, objective: usize) -> Aggregate {
        match self.aggregate {
            Aggregate::Percentile(share) if self.objectives[objective].maximize => Aggregate::Percentile(1.0 - share),
            other => other,
        }
    }

    /// Changes with whatever a score is computed from.
    pub fn fingerprint(&self) -> u64 {
        let senses: Vec<bool> = self.objectives.iter().map(|objective| objective.maximize).collect();
        let texts: Vec<&str> = self.expressions().map(Expr::text).collect();
        let described = format!("{texts:?} {senses:?} {:?} {:?}", self.aggregate, self.penalty);
        digest(described.bytes().map(u64::from).chain([self.data_digest]))
    }

    /// Two runs are comparable if this is the same for both: they share their instance and their fidelity.
    pub fn conditions_of(&self, parameters: &Parameters) -> String {
        format!("{:?}", self.conditions.iter().map(|name| parameters.get(name)).collect::<Vec<_>>())
    }

    pub fn is_declared_noisy(&self) -> bool {
        self.noisy.unwrap_or(self.noise.is_some())
    }

    pub fn score(&self, parameters: &Parameters, outputs: &Outputs) -> Result<Score, Unscored> {
        let lookup = self.lookup(parameters, outputs);
        let number = |expr: &Expr| finite(expr, expr.number(&lookup));
        let losses = (self.objectives.iter())
            .map(|objective| Ok(objective.flip(number(&objective.expr)?)))
            .collect::<Result<Vec<_>, _>>()?;
        let mut values = self.objectives.iter().zip(&losses).filter(|_| self.aggregate == Aggregate::Geometric);
        if let Some((objective, _)) = values.find(|(objective, loss)| objective.flip(**loss) <= 0.0) {
            let why = "a geometric mean needs values above 0; add a constant";
            return Err(Unscored::Invalid(objective.expr.text().into(), why.into()));
        }
        let (mut margins, mut feasible) = (Vec::new(), true);
        for constraint in &self.constraints {
            for part in constraint.expr.conjuncts().into_iter().map(Expr::varying) {
                let margin = match part.margin(&lookup) {
                    Err(EvalError::Missing(name)) if self.optional.contains(&name) => -1.0,
                    margin => finite(&part, margin)?,
                };
                margins.push(margin);
                feasible &= margin <= 0.0;
            }
        }
        let noise = self.noise.as_ref().map(number).transpose()?.map(f64::abs);
        Ok(Score { losses, constraint_values: margins, feasible, noise })
    }

    /// For each of a score's margins, the name of its constraint.
    pub fn margin_names(&self) -> Vec<&str> {
        let repeated = |c: &'_ Constraint| c.expr.conjuncts().len();
        self.constraints.iter().flat_map(|c| vec![c.name.as_str(); repeated(c)]).collect()
    }

    /// What a trial cost: the `cost` expression, or without one its seconds. Failed trials cost too.
    pub fn cost(&self, parameters: &Parameters, outputs: &Outputs) -> Option<f64> {
        let cost = match &self.cost {
            Some(expr) => {
                let lookup = self.lookup(parameters, outputs);
                let earlier = |name: &str| outputs.get(&format!("{CONTINUED}{name}")).map(|&level| Value::Real(level));
                // A trial that went on from a checkpoint costs only the further steps.
                let went_on = expr.names().iter().any(|name| earlier(name).is_some());
                let paid =
                    if went_on { expr.number(&|name| earlier(name).or_else(|| lookup(name))).ok()? } else { 0.0 };
                expr.number(&lookup).ok()? - paid
            }
            None => *outputs.get("seconds")?,
        };
        (cost.is_finite() && cost >= 0.0).then_some(cost)
    }

    /// The loss's derivative by a parameter, if the program printed it.
    pub fn slope(&self, parameter: &str, outputs: &Outputs) -> Option<f64> {
        let printed = outputs.get(&format!("{}.{parameter}", self.gradient.as_ref()?))?;
        Some(self.objectives[0].flip(*printed))
    }
}

//! The `[objective]` and `[constraints]` tables.

use super::Fault;
use super::field::Field;
use super::shape::{Key, Shape, canonical, key};
use crate::expr::Expr;
use crate::space::{Constraint, Kind, Parameter, Role};
use crate::trial::{Aggregate, Goal, Objective};

const MAX_OBJECTIVES: usize = 8;
const AGGREGATES: [(&str, Aggregate); 3] =
    [("mean", Aggregate::Mean), ("geometric", Aggregate::Geometric), ("worst", Aggregate::Worst)];

pub(super) const KEYS: &[Key] = &[
    key(
        "minimize",
        Shape::List(&Shape::Text, MAX_OBJECTIVES),
        "An expression to make small, or a list of them. The default is \"value\".",
    ),
    key("maximize", Shape::List(&Shape::Text, MAX_OBJECTIVES), "An expression to make large, or a list of them."),
    key("residuals", Shape::TextOrList(1000), "A JSON array, or a list of outputs. Their sum of squares is minimized."),
    key("noisy", Shape::Boolean, "Whether the same parameters can give different results. Left out, the data decide."),
    key("noise", Shape::Text, "The noise's known standard deviation: a number or an expression."),
    key("gradient", Shape::Text, "The name of a JSON object of partial derivatives, by parameter."),
    key("cost", Shape::Text, "An expression for what a trial costs. Cheap trials are then preferred."),
    key(
        "aggregate",
        Shape::Text,
        "How the results in all cases or draws become one: mean, geometric, worst, or a percentile such as p95.",
    ),
    key("penalty", Shape::Number, "Over instances: a timeout counts as so many times the limit."),
];

pub(super) const CONSTRAINT_KEYS: &[Key] = &[
    key("holds", Shape::Text, "The condition."),
    key(
        "probability",
        Shape::Scalar,
        "How often it must hold under the tolerances and uncertain loads, such as 0.999.",
    ),
];

fn aggregate(field: &Field) -> Result<Aggregate, Fault> {
    let Some(word) = field.text().map(canonical) else { return Ok(Aggregate::Mean) };
    let percent = word
        .strip_prefix('p')
        .and_then(|digits| digits.parse::<f64>().ok())
        .filter(|percent| (1e-5..=100.0 - 1e-5).contains(percent));
    let named = AGGREGATES.iter().find(|(name, _)| *name == word).map(|(_, aggregate)| *aggregate);
    named.or(percent.map(|percent| Aggregate::Percentile(percent / 100.0))).ok_or_else(|| {
        field.fault(&format!(
            "cannot be `{word}`; use mean, geometric, worst, or a percentile between p0 and p100, such as p95"
        ))
    })
}

/// The goal, and apart from it the constraints that name parameters only.
pub(super) fn read(
    root: &Field,
    parameters: &[Parameter],
    is_parameter: &dyn Fn(&str) -> bool,
) -> Result<(Goal, Vec<Constraint>), Fault> {
    let table = root.get("objective");
    let mut goal = Goal {
        objectives: objectives(&table, is_parameter)?,
        noisy: table.get("noisy").boolean(),
        noise: table.get("noise").expression(is_parameter)?,
        gradient: table.get("gradient").text().map(str::to_owned),
        cost: table.get("cost").expression(is_parameter)?,
        aggregate: aggregate(&table.get("aggregate"))?,
        penalty: table.get("penalty").positive()?,
        ..Goal::default()
    };
    if let Some((misfit, expr)) = super::fit::read(root)? {
        (goal.misfit, goal.objectives) = (Some(misfit), vec![Objective { expr, maximize: false }]);
    }
    super::instances::check(root, &goal)?;
    if goal.noisy == Some(false) && goal.noise.is_some() {
        return Err(table.get("noise").fault("contradicts `noisy = false`; remove one"));
    }
    if table.get("noise").number().is_some_and(|sd| sd < 0.0) {
        return Err(table.get("noise").fault("is a standard deviation, so it cannot be negative"));
    }
    let mut known = Vec::new();
    for (name, entry) in root.get("constraints").entries() {
        let field = if entry.text().is_some() { entry.clone() } else { entry.get("holds") };
        let Some(expr) = field.expression(is_parameter)? else {
            return Err(entry.fault("needs a condition, as in { holds = \"stress <= 250\", probability = 0.999 }"));
        };
        let probability = super::scatter::probability(&entry.get("probability"))?;
        if probability.is_some()
            && !parameters.iter().any(|parameter| parameter.scatter.is_some() || parameter.is_range_environment())
        {
            return Err(entry
                .get("probability")
                .fault("needs something that scatters; give a parameter a `tolerance` or an `sd`, or remove it"));
        }
        goal.probabilities.extend(probability.map(|probability| (name.into(), probability)));
        if !expr.is_condition() && expr.whole_name().is_none() && expr.names() != [expr.text()] {
            return Err(field.fault(&format!("must be a condition, such as \"{expr} <= 0\"")));
        }
        // A test with no name but `e` or `pi` is about an output of that name.
        let is_known = expr.conjuncts().iter().map(Expr::names).all(|names| {
            let uses_parameters = names.is_empty() || names.iter().any(|name| is_parameter(name));
            uses_parameters && names.iter().all(|name| is_parameter(name) || Expr::is_builtin(name))
        });
        // What holds for the nominal values may be broken by the parts as they are made.
        let is_scattered = expr.names().iter().any(|name| depends_on_tolerance(name, parameters, 0));
        if is_known
            && is_scattered
            && probability.is_none()
            && expr.conjuncts().iter().all(|part| part.equality().is_none())
        {
            goal.constraints.push(Constraint { name: name.into(), expr: expr.clone() });
        }
        let is_known = is_known && probability.is_none();
        let expr = if is_known { expr } else { expr.varying() };
        if is_known { &mut known } else { &mut goal.constraints }.push(Constraint { name: name.into(), expr });
    }
    Ok((goal, known))
}

/// A cycle of formulas is refused later, so here the depth is only bounded.
fn depends_on_tolerance(name: &str, parameters: &[Parameter], depth: usize) -> bool {
    let Some(parameter) = parameters.iter().find(|parameter| parameter.name == name) else { return false };
    match &parameter.kind {
        Kind::Formula(_) if depth > 2 => parameters.iter().any(Parameter::has_tolerance),
        Kind::Formula(formula) if parameters.iter().any(Parameter::has_tolerance) => {
            formula.names().iter().any(|name| depends_on_tolerance(name, parameters, depth + 1))
        }
        _ => parameter.has_tolerance(),
    }
}

fn objectives(table: &Field, is_parameter: &dyn Fn(&str) -> bool) -> Result<Vec<Objective>, Fault> {
    let mut all = Vec::new();
    for (key, field) in table.entries().filter(|(key, _)| matches!(*key, "minimize" | "maximize")) {
        let before = all.len();
        for item in field.items() {
            all.extend(
                item.expression(is_parameter)?
                    .map(|expr| Objective { expr: expr.varying(), maximize: key == "maximize" }),
            );
        }
        if all.len() == before || all.iter().any(|objective| objective.expr.names().is_empty()) {
            return Err(field.fault(&format!("must name what to {key}, as in {key} = \"value\"")));
        }
    }
    if all.len() > MAX_OBJECTIVES {
        return Err(table.fault(&format!("has {} objectives, and the limit is {MAX_OBJECTIVES}", all.len())));
    }
    if all.is_empty() {
        all.push(Objective { expr: Expr::name("value"), maximize: false });
    }
    Ok(all)
}

/// Tells the goal what it means if a trial lacks a parameter, and which parameters make runs comparable.
pub(super) fn note_absences(goal: &mut Goal, parameters: &[Parameter]) {
    for parameter in parameters {
        let names = parameter.passed_names().iter().cloned();
        let is_listed = !matches!(parameter.kind, Kind::Real { step: None, .. });
        if parameter.is_instance() && is_listed || matches!(parameter.role, Role::Fidelity { .. }) {
            goal.conditions.push(parameter.name.clone());
        }
        match &parameter.kind {
            _ if parameter.when.is_some() => goal.optional.extend(names),
            Kind::Formula(_) => goal.optional.extend(names),
            Kind::Constant(value) => goal.implied.extend(names.map(|name| (name, value.clone()))),
            _ => goal.implied.extend(names.zip(parameter.start.iter().cloned())),
        }
    }
}

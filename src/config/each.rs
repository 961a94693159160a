//! `each`: a parameter of a fit that has one value for each experiment.

use super::Fault;
use super::field::Field;
use super::instances::MAX_INSTANCES;
use crate::expr::{Expr, Value};
use crate::space::{Kind, Parameter, Role, Space};
use crate::text::suggestion;

/// Each experiment adds a dimension to the search.
const MAX_EXPERIMENTS: usize = 50;

/// The values of an instance parameter in their order; none for a range without steps.
pub(super) fn levels(parameter: &Parameter) -> Vec<Value> {
    let alone = Space::new(vec![Parameter::new(&parameter.name, parameter.kind.clone())], Vec::new());
    let Ok(space) = alone else { return Vec::new() };
    let count = space.axes().first().map_or(Some(1), |axis| axis.levels()).unwrap_or(0);
    let value = |level: u64| parameter.kind.value_at((level as f64 + 0.5) / count as f64);
    (0..count.min(MAX_INSTANCES as u64 + 1)).filter_map(value).collect()
}

/// A value as an expression spells it.
fn literal(value: &Value) -> String {
    match value {
        Value::Text(text) if text.contains('\'') => format!("\"{text}\""),
        Value::Text(text) => format!("'{text}'"),
        other => other.to_string(),
    }
}

/// One searched parameter for each experiment, which the program never sees, and a formula under the declared name that
/// picks the one of the experiment that runs.
pub(super) fn expand(template: &Parameter, field: &Field, all: &[Parameter]) -> Result<Vec<Parameter>, Fault> {
    let each = field.get("each");
    if let Some(rival) = ["size", "role", "special"].map(|key| field.get(key)).into_iter().find(Field::is_given) {
        return Err(rival.fault("does not go with `each`; remove one"));
    }
    let name = each.text().unwrap_or_default();
    let instances = || all.iter().filter(|parameter| parameter.is_instance());
    let Some(instance) = instances().find(|parameter| parameter.name == name) else {
        let known = instances().map(|parameter| parameter.name.as_str());
        let hint = if instances().next().is_some() { suggestion(name, known) } else { "there is none".into() };
        return Err(each.fault(&format!("must name the parameter with role = \"instance\"; {hint}")));
    };
    let experiments = levels(instance);
    if !(1..=MAX_EXPERIMENTS).contains(&experiments.len()) {
        return Err(each.fault(&format!("needs `{name}` to list its experiments, and at most {MAX_EXPERIMENTS}")));
    } else if matches!(instance.role, Role::Environment { tests: 1.., .. }) {
        return Err(
            each.fault(&format!("could not be fitted for the `test` values of `{name}`; remove one of the two"))
        );
    }
    let (mut parameters, mut terms) = (Vec::new(), Vec::new());
    for experiment in &experiments {
        let label =
            experiment.to_string().replace(|c: char| c.is_control() || c.is_whitespace() || "{}:!=`".contains(c), "_");
        let item = format!("{}.{label}", template.name);
        terms.push(format!("if(`{name}` == {}, `{item}`, 0)", literal(experiment)));
        parameters.push(Parameter { name: item, flag: Vec::new(), is_passed: false, ..template.clone() });
    }
    let formula = Expr::parse(&terms.join(" + ")).map_err(|_| {
        each.fault(&format!("needs plainer values of `{name}`: shorter, and without both kinds of quotes"))
    })?;
    parameters.push(Parameter {
        kind: Kind::Formula(formula),
        start: Vec::new(),
        likely: Vec::new(),
        scatter: None,
        ..template.clone()
    });
    Ok(parameters)
}

//! The `[parameters]` table.

use super::field::Field;
use super::instances::{self, MAX_INSTANCES};
use super::shape::{Key, Shape, key, words};
use super::{Fault, each, lists, scatter, switches};
use crate::expr::Value;
use crate::space::{Kind, Parameter, Permutation, Role, Special};

pub(super) const MAX_PARAMETERS: usize = 2000;
const MAX_CHOICES: usize = 10_000;
const RANGE_KEYS: [&str; 8] = ["type", "min", "max", "log", "step", "special", "prior", "each"];
const PRIOR_KEYS: &[Key] = &[
    key("mean", Shape::Number, "The value that was found before."),
    key("sd", Shape::Number, "Its standard deviation."),
];

pub(super) const KEYS: &[Key] = &[
    key(
        "type",
        Shape::Word(|| {
            vec!["real", "float", "int", "integer", "bool", "boolean", "simplex", "switches", "permutation"]
        }),
        "Left out, a range is real.",
    ),
    key("min", Shape::Number, "The lowest value."),
    key("max", Shape::Number, "The highest value."),
    key("log", Shape::Boolean, "Search on a logarithmic scale."),
    key("step", Shape::Number, "Use only min, min + step, and so on."),
    key("special", Shape::List(&Shape::Scalar, 100), "Values apart from the range, such as -1 for no limit."),
    key("size", Shape::Scalar, "Makes it a list of so many items: a number, or the name of an integer parameter."),
    key("order", Shape::Word(|| words(&lists::ORDERS)), "The order in which a list's items must be."),
    key("choices", Shape::List(&Shape::Scalar, MAX_CHOICES), "The values to choose from."),
    key("ordered", Shape::Boolean, "Neighbouring choices are alike. The default for numbers."),
    key("table", Shape::Text, "A spreadsheet, CSV or .xlsx, of which one row is chosen."),
    key("sheet", Shape::Text, "The sheet of that workbook; the first by default."),
    key("rows", Shape::Text, "The table itself, as CSV; read from `table` if that is given."),
    key("name", Shape::Text, "The column that names the rows; the first by default."),
    key(
        "features",
        Shape::List(&Shape::Text, 5000),
        "The columns that the model sees; by default all other numeric ones.",
    ),
    key("parts", Shape::List(&Shape::Text, 200), "The names of a simplex's shares."),
    key("total", Shape::Number, "What a simplex's parts add up to; 1 by default."),
    key("of", Shape::List(&Shape::Text, 200), "The items that a permutation puts in order."),
    key("separator", Shape::Text, "What stands between the items of a list or a permutation; a comma by default."),
    key("names", Shape::TextOrList(MAX_PARAMETERS), "The switches, or a file with one on each line."),
    key(
        "most",
        Shape::Whole(1, MAX_PARAMETERS as u64),
        "At most so many switches are on, or so many of a simplex's parts are above 0.",
    ),
    key("formula", Shape::Text, "An expression over other parameters: passed, not searched."),
    key("when", Shape::Text, "A condition; where it is false, the parameter is not passed."),
    key("start", Shape::List(&Shape::Scalar, MAX_PARAMETERS), "The value to try first."),
    key("default", Shape::List(&Shape::Scalar, MAX_PARAMETERS), "Another word for start."),
    key("likely", Shape::List(&Shape::Scalar, MAX_CHOICES), "Where you expect the best value: a belief, not a bound."),
    key("prior", Shape::Table(PRIOR_KEYS), "In a fit: what was known before, which counts as one more measurement."),
    key("each", Shape::Text, "In a fit: the instance parameter, for each of whose values this one has its own."),
    key(
        "role",
        Shape::Word(|| vec!["fidelity", "precision", "environment", "instance"]),
        "A part to play other than being optimized.",
    ),
    key(
        "tolerance",
        Shape::Scalar,
        "A part is made anywhere within this distance of its value: a number, or a share such as \"5%\".",
    ),
    key(
        "sd",
        Shape::Scalar,
        "The standard deviation with which a part is made, or an environment scatters: a number or a share.",
    ),
    key("mean", Shape::Number, "With `sd`, makes an environment normal, or with `log` lognormal."),
    key("target", Shape::Scalar, "The fidelity at which results count; by default the highest."),
    key("weights", Shape::List(&Shape::Number, MAX_CHOICES), "The weight of each value of an environment."),
    key("files", Shape::TextOrList(MAX_INSTANCES), "The instances as files: a pattern such as train/*.cnf, or a list."),
    key("test", Shape::List(&Shape::Scalar, MAX_INSTANCES), "Instances that only measure the answer, at the end."),
    key("pass", Shape::Boolean, "If false, the program gets it only through a placeholder."),
    key("flag", Shape::TextOrList(2), "Replaces --name= before the value; for a boolean, also [on, off]."),
];

pub(super) fn read(table: &Field) -> Result<Vec<Parameter>, Fault> {
    let parts: Vec<String> = table
        .entries()
        .flat_map(|(_, field)| [field.get("parts").texts(), field.get("names").texts()].concat())
        .collect();
    let check_count = |count: usize| match count {
        ..=MAX_PARAMETERS => Ok(()),
        _ => Err(table.fault(&format!(
            "has more than the limit of {MAX_PARAMETERS} names, with simplex parts, switches and the items of lists"
        ))),
    };
    check_count(table.entries().count() + parts.len())?;
    let is_parameter = |name: &str| table.get(name).is_given() || parts.iter().any(|part| part == name);
    let mut declared = Vec::new();
    for (name, field) in table.entries() {
        let named = match field.get("type").text() {
            Some("switches") => switches::expand(name, &field, &is_parameter)?,
            _ => vec![parameter(name, &field, &is_parameter)?],
        };
        named.iter().flat_map(Parameter::passed_names).try_for_each(|name| check_name(name, &field))?;
        declared.extend(named);
    }
    let mut all = Vec::new();
    for parameter in &declared {
        match table.get(&parameter.name) {
            field if field.get("each").is_given() => all.extend(each::expand(parameter, &field, &declared)?),
            field if field.get("size").is_given() => all.extend(lists::expand(parameter, &field, &declared, table)?),
            _ => all.push(parameter.clone()),
        }
        check_count(all.len())?;
    }
    if all.is_empty() {
        return Err(table
            .fault("is missing or empty; write [parameters], and below it a line such as x = { min = 0, max = 1 }"));
    }
    Ok(all)
}

fn check_name(name: &str, field: &Field) -> Result<(), Fault> {
    let awkward = |c: char| c.is_control() || c.is_whitespace() || "{}:!=`".contains(c);
    if name.is_empty() || name.len() > 200 || name.contains(awkward) || name.starts_with("bopt.") {
        let rule = "has 1 to 200 bytes, no space and none of {}:!=`, and does not start with `bopt.`";
        return Err(field.fault(&format!("cannot use the name `{name}`: a name {rule}")));
    }
    Ok(())
}

fn parameter(name: &str, field: &Field, is_parameter: &dyn Fn(&str) -> bool) -> Result<Parameter, Fault> {
    let mut parameter = Parameter::new(name, kind(name, field, is_parameter)?);
    let values = |field: Field| field.items().filter_map(|item| fitted(&parameter.kind, &item)).collect();
    (parameter.start, parameter.likely) = (values(field.start()?), values(field.get("likely")));
    if let (Kind::Permutation(permutation), [_, _, ..]) = (&parameter.kind, &parameter.start[..]) {
        let items: Vec<String> = parameter.start.iter().map(Value::to_string).collect();
        parameter.start = vec![Value::Text(items.join(&permutation.separator))];
    }
    parameter.when = field.get("when").expression(is_parameter)?;
    parameter.flag = field.get("flag").texts();
    if parameter.flag.len() == 2 && !matches!(parameter.kind, Kind::Bool) {
        return Err(field.get("flag").fault("has two spellings, which only a boolean takes; keep one"));
    }
    parameter.is_passed = field.get("pass").boolean().unwrap_or(true);
    if !parameter.is_passed && !parameter.flag.is_empty() {
        return Err(field.get("flag").fault("has no effect with `pass = false`; remove one"));
    }
    parameter.role = role(field, &parameter.kind)?;
    parameter.scatter = scatter::read(field, &parameter)?;
    Ok(parameter)
}

fn kind(name: &str, field: &Field, is_parameter: &dyn Fn(&str) -> bool) -> Result<Kind, Fault> {
    if let Some(constant) = field.value() {
        return Ok(Kind::Constant(constant));
    }
    let log = field.get("log").boolean().unwrap_or(false);
    let bound = |key| {
        Some(field.get(key))
            .filter(Field::is_given)
            .ok_or_else(|| field.fault("needs both `min` and `max`, or else `choices`"))
    };
    let (kind, noun, own): (_, _, &[&str]) =
        match (field.get("type").text(), field.get("formula").expression(is_parameter)?, field.table_of(name)) {
            (_, Some(formula), _) => (Kind::Formula(formula), "a formula", &["formula"]),
            (.., Some(table)) if instances::is_instance(field) => {
                (Kind::Table(table), "a table of instances", &["table", "sheet", "rows", "name", "test"])
            }
            (.., Some(table)) => {
                (Kind::Table(table), "a table", &["table", "sheet", "rows", "name", "features", "ordered"])
            }
            _ if field.get("files").is_given() || field.get("test").is_given() => {
                (instances::kind(field)?, "these instances", &["choices", "files", "test"])
            }
            _ if field.get("mean").is_given() => {
                if field.get("tolerance").is_given() {
                    return Err(field
                        .get("tolerance")
                        .fault("does not go with `mean`; give `sd` alone, or `min` and `max`"));
                }
                (scatter::normal_range(field)?, "a normal environment", &["mean", "log"])
            }
            _ if field.get("choices").is_given() => (choice(field), "a choice", &["choices", "ordered"]),
            (Some("bool" | "boolean"), ..) => (Kind::Bool, "a boolean", &["type"]),
            (Some("simplex"), ..) => {
                let (parts, total) = (field.get("parts").texts(), field.get("total").number().unwrap_or(1.0));
                (Kind::Simplex { parts, total }, "a simplex", &["type", "parts", "total", "most"])
            }
            (Some("permutation"), ..) => {
                let (items, separator) = (field.get("of").texts(), field.get("separator").text().unwrap_or(",").into());
                (Kind::Permutation(Permutation { items, separator }), "a permutation", &["type", "of", "separator"])
            }
            (Some("int" | "integer"), ..) => {
                let step = if field.get("step").is_given() { integer(&field.get("step"))? } else { 1 };
                let (min, max) = (integer(&bound("min")?)?, integer(&bound("max")?)?);
                (with_special(Kind::Integer { min, max, log, step }, field), "an integer", &RANGE_KEYS)
            }
            _ => {
                let [min, max] = [bound("min")?, bound("max")?].map(|bound| bound.number().unwrap_or_default());
                let step = field.get("step").number();
                (with_special(Kind::Real { min, max, log, step }, field), "a range", &RANGE_KEYS)
            }
        };
    let common = ["when", "start", "default", "likely", "role", "target", "weights", "flag", "pass", "tolerance", "sd"];
    let can_be_item = !matches!(kind, Kind::Formula(_) | Kind::Simplex { .. } | Kind::Permutation(_));
    let of_list = if can_be_item && field.get("size").is_given() { &["size", "order", "separator"][..] } else { &[] };
    match field.entries().find(|(key, _)| ![own, &common, of_list].iter().any(|keys| keys.contains(key))) {
        Some(("order" | "separator", stray)) if can_be_item => Err(stray.fault("needs `size`, which makes a list")),
        Some((_, stray)) => Err(stray.fault(&format!("does not go with {noun}; remove it"))),
        None => Ok(kind),
    }
}

fn with_special(range: Kind, field: &Field) -> Kind {
    let values: Vec<Value> = field.get("special").items().filter_map(|item| item.value()).collect();
    if values.is_empty() { range } else { Kind::Special(Box::new(Special { range, values })) }
}

fn integer(field: &Field) -> Result<i64, Fault> {
    match (field.value(), field.number()) {
        (Some(Value::Int(n)), _) => Ok(n),
        (_, Some(x)) if x.fract() == 0.0 => Ok(x as i64),
        _ => Err(field.fault("must be a whole number; for a real parameter, remove `type`")),
    }
}

fn choice(field: &Field) -> Kind {
    let mut choices: Vec<Value> = field.get("choices").items().filter_map(|item| item.value()).collect();
    let numeric = choices.iter().all(|choice| matches!(choice, Value::Int(_) | Value::Real(_)));
    let declared = field.get("ordered").boolean();
    // Numbers are neighbours by size, unless the order as written carries a meaning.
    if numeric && declared.is_none() && !field.get("weights").is_given() {
        choices.sort_by(|a, b| a.as_f64().partial_cmp(&b.as_f64()).unwrap_or(std::cmp::Ordering::Equal));
    }
    Kind::Choice { choices, ordered: declared.unwrap_or(numeric) }
}

/// A value as written, or the number that it quotes where only a number fits.
fn fitted(kind: &Kind, field: &Field) -> Option<Value> {
    let written = field.value()?;
    match (&written, field.number()) {
        (Value::Text(_), Some(number)) if !kind.contains(&written) => Some(Value::whole(number)),
        _ => Some(written),
    }
}

fn role(field: &Field, kind: &Kind) -> Result<Role, Fault> {
    let name = if instances::is_instance(field) { Some("instance") } else { field.get("role").text() };
    for (key, owner) in [("target", "fidelity"), ("weights", "instance")] {
        if field.get(key).is_given() && name != Some(owner) {
            return Err(field.get(key).fault(&format!("needs role = \"{owner}\"")));
        }
    }
    Ok(match name {
        Some("fidelity") => {
            let has_order = !matches!(kind, Kind::Choice { ordered: false, .. } | Kind::Bool)
                && kind.table().is_none_or(|table| table.ordered);
            let highest = || kind.value_at(1.0).filter(|_| has_order);
            let target = fitted(kind, &field.get("target")).or_else(highest);
            Role::Fidelity {
                target: target.ok_or_else(|| field.fault("needs `target`: the value at which results count"))?,
            }
        }
        Some("precision") => Role::Precision,
        Some(_) => Role::Environment {
            weights: field.get("weights").items().filter_map(|weight| weight.number()).collect(),
            tests: field.get("test").items().count(),
        },
        None => Role::Searched,
    })
}

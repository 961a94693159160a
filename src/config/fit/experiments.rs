//! Which rows of the data belong to which value of the instance parameters.

use std::sync::Arc;

use crate::config::field::Field;
use crate::config::instances::MAX_INSTANCES;
use crate::config::{Fault, each, parameters};
use crate::expr::Value;
use crate::space::{Parameters, Role, Table};
use crate::text::curves::{Curves, names};
use crate::text::{count, list};
use crate::trial::misfit::key_of;

/// A parameter whose values are experiments.
pub(super) struct Instance {
    pub name: String,
    pub values: Vec<Value>,
    /// How many of the values, at the end, the search never sees.
    pub tests: usize,
    /// The table whose rows they are, if there is one.
    table: Option<Arc<Table>>,
}

impl Instance {
    /// Whether a placeholder of this name depends on it.
    pub fn has(&self, placeholder: &str) -> bool {
        self.name == placeholder || self.table.as_ref().is_some_and(|table| table.column(placeholder).is_some())
    }

    pub fn value(&self, placeholder: &str, condition: &Parameters) -> Option<Value> {
        let value = condition.get(&self.name)?;
        if self.name == placeholder {
            return Some(value.clone());
        }
        let column = self.table.as_ref()?.column(placeholder)?;
        Some(column.rows.columns[column.column].get(column.rows.find(value)?))
    }
}

pub(super) fn instances(root: &Field) -> Result<Vec<Instance>, Fault> {
    let mut found = Vec::new();
    for parameter in parameters::read(&root.get("parameters"))? {
        let Role::Environment { tests, .. } = parameter.role else { continue };
        let (values, table) = (each::levels(&parameter), root.table_of(&parameter.name));
        found.extend((!values.is_empty()).then_some(Instance { name: parameter.name, values, tests, table }));
    }
    Ok(found)
}

/// Every combination of these parameters' values; one empty condition if there are none.
pub(super) fn conditions(instances: &[&Instance], fit: &Field) -> Result<Vec<Parameters>, Fault> {
    let mut conditions = vec![Parameters::new()];
    for instance in instances {
        if conditions.len() * instance.values.len() > MAX_INSTANCES {
            return Err(fit.fault(&format!("has more than the limit of {MAX_INSTANCES} experiments")));
        }
        let with_each = |condition: &Parameters| {
            let with =
                |value: &Value| condition.clone().into_iter().chain([(instance.name.clone(), value.clone())]).collect();
            instance.values.iter().map(with).collect::<Vec<Parameters>>()
        };
        conditions = conditions.iter().flat_map(with_each).collect();
    }
    Ok(conditions)
}

/// The column that says which file each row came from. Its braces keep it apart from the files' own columns.
pub(super) fn file_column(parameter: &str) -> String {
    format!("{{{parameter}}}")
}

/// A column's cells in the spelling of `key_of`.
pub(super) fn keys(data: &Curves, name: &str) -> Vec<String> {
    match data.labels.get(name) {
        Some(cells) => cells.iter().map(|cell| key_of(cell)).collect(),
        None => data.numbers[name].iter().map(|number| key_of(&number.to_string())).collect(),
    }
}

/// The data's rows, shared out.
pub(super) struct Sorted {
    pub experiments: Vec<(Parameters, Vec<usize>)>,
    /// The columns that said where each row belongs.
    pub columns: Vec<String>,
    pub warnings: Vec<String>,
}

/// `taken` are the columns that have another job, such as x.
pub(super) fn sort(data: &Curves, instances: &[Instance], taken: &[&str], fit: &Field) -> Result<Sorted, Fault> {
    let free: Vec<&str> = data.names().into_iter().filter(|name| !taken.contains(name)).collect();
    let (mut told, mut columns, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for instance in instances {
        match names::find(&file_column(&instance.name), &free).or(names::find(&instance.name, &free)) {
            Some(index) => {
                told.push(instance);
                columns.push(free[index].to_owned());
            }
            None => warnings.push(format!(
                "every value of `{0}` is compared with the same data; if each is an experiment, give the data a column \
                 `{0}`, or name a file for each with {{{0}}} in `data`",
                instance.name
            )),
        }
    }
    let cells: Vec<Vec<String>> = columns.iter().map(|name| keys(data, name)).collect();
    let mut rows: indexmap::IndexMap<Vec<String>, Vec<usize>> = indexmap::IndexMap::new();
    for row in 0..data.rows() {
        rows.entry(cells.iter().map(|column| column[row].clone()).collect()).or_default().push(row);
    }
    let mut experiments = Vec::new();
    for condition in conditions(&told, fit)? {
        let spelled: Vec<String> = condition.values().map(|value| key_of(&value.to_string())).collect();
        let Some(found) = rows.swap_remove(&spelled) else {
            let named =
                condition.iter().map(|(name, value)| format!("{name} = {value}")).collect::<Vec<_>>().join(", ");
            return Err(fit.fault(&format!("has no data with {named}; add its rows, or take it out of the instances")));
        };
        experiments.push((condition, found));
    }
    if !rows.is_empty() {
        let names: Vec<String> = rows.keys().map(|cells| cells.join(", ")).collect();
        warnings.push(format!(
            "left out {} of the data whose {} is none of the instances: {}",
            count(rows.values().map(Vec::len).sum(), "row"),
            list(columns.iter().map(String::as_str)),
            list(names.iter().map(String::as_str))
        ));
    }
    Ok(Sorted { experiments, columns, warnings })
}

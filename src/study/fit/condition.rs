//! The conditions under which a fitted curve is asked for: instances, columns of their table, and constants.

use serde_json::{Value as Json, json};

use crate::config::Config;
use crate::expr::Value;
use crate::space::{Kind, Parameter, Parameters, Space, Table};
use crate::study::Error;
use crate::text::{list, typed_number};

/// Values by name, as the user gave them.
#[derive(Debug, Default)]
pub(crate) struct Condition(pub Parameters);

fn column_of<'a>(parameter: &'a Parameter, name: &str) -> Option<&'a Table> {
    let table = parameter.kind.table().filter(|_| parameter.is_instance())?;
    table.column(name).map(|_| table)
}

impl Condition {
    /// `None` if any name is no condition, such as a fitted parameter.
    pub fn parse(config: &Config, assignments: &[(&str, &str)]) -> Option<Condition> {
        let mut values = Parameters::new();
        for &(name, text) in assignments {
            let is_named = |parameter: &&Parameter| parameter.name == name || column_of(parameter, name).is_some();
            let parameter = config.space.parameters().iter().find(is_named)?;
            let is_each = !config.json["parameters"][name]["each"].is_null();
            if !parameter.is_instance() && !is_each && !matches!(parameter.kind, Kind::Constant(_)) {
                return None;
            }
            let written = Value::Text(text.into());
            let number = typed_number(text).filter(|number: &f64| number.is_finite()).map(Value::whole);
            let typed = number.or(text.parse().ok().map(Value::Bool)).filter(|_| !parameter.kind.contains(&written));
            values.insert(name.into(), typed.unwrap_or(written));
        }
        Some(Condition(values))
    }

    /// Whether a trial ran under it.
    pub fn holds_in(&self, space: &Space, parameters: &Parameters) -> bool {
        let offered = space.offered(parameters);
        self.0.iter().all(|(name, value)| offered.get(name).is_some_and(|run| run.same(value)))
    }

    /// A config whose space has this condition in it, and the condition's values. What the user has left out stays as in
    /// `base`, which is a run of the first experiment. An instance keeps a spare value, since its role needs two.
    pub(super) fn space(&self, config: &Config, base: &Parameters) -> Result<(Config, Parameters), Error> {
        let (mut declared, mut values) = (config.json["parameters"].clone(), Parameters::new());
        for parameter in config.space.parameters() {
            let (name, given) = (&parameter.name, self.0.get(&parameter.name));
            let Some(declaration) = declared.get_mut(name) else { continue };
            if let Some(table) = parameter.kind.table().filter(|_| parameter.is_instance()) {
                let row = given.or(base.get(name)).and_then(|row| table.rows.find(row));
                let unknown =
                    || Error::Input(format!("`{name}` has no such row; give its columns, as in {name}.COLUMN=VALUE"));
                let row = row.ok_or_else(unknown)?;
                let cells = self.row(name, table, row);
                let spare = Condition::default().row(name, table, usize::from(row == 0));
                keep(declaration, &["role", "flag", "pass", "when", "name"]);
                declaration["rows"] = csv([&cells, &spare], name).into();
                values.insert(name.clone(), table.rows.names()[row].clone());
                values.extend(cells);
            } else if let Some(value) = given.or(base.get(name).filter(|_| parameter.is_instance())) {
                let key = if declaration["files"].is_null() { "choices" } else { "files" };
                keep(declaration, &["role", "flag", "pass", "when"]);
                let spare =
                    [0.0, 1.0].into_iter().filter_map(|end| parameter.kind.value_at(end)).find(|end| !end.same(value));
                declaration[key] = std::iter::once(value)
                    .chain(spare.iter().filter(|_| parameter.is_instance()))
                    .map(|value| json!(value))
                    .collect();
                values.insert(name.clone(), value.clone());
            }
        }
        for (name, declaration) in declared.as_object_mut().into_iter().flatten() {
            declaration.as_object_mut().map(|keys| keys.remove("prior"));
            let Some(instance) = declaration["each"].as_str() else { continue };
            let is_measured = |parameter: &Parameter| {
                parameter.name == instance && self.0.get(instance).is_some_and(|value| parameter.kind.contains(value))
            };
            let is_changed = self.0.keys().any(|given| given == instance || given.starts_with(&format!("{instance}.")));
            if is_changed && !config.space.parameters().iter().any(is_measured) {
                let name = list([name.as_str()]);
                return Err(Error::Input(format!(
                    "{name} has a value of its own in each experiment; give it one for this too"
                )));
            }
        }
        let config = Config::stored(&json!({"parameters": declared, "objective": {"residuals": "r"}}), &[]);
        Ok((config?, values))
    }

    /// A row of an instance's table with the given cells in place of its own.
    fn row(&self, parameter: &str, table: &Table, row: usize) -> Parameters {
        let cell = |(heading, cell): (&String, Value)| {
            let name = format!("{parameter}.{heading}");
            (name.clone(), self.0.get(&name).cloned().unwrap_or(cell))
        };
        table.rows.cells(row).map(cell).collect()
    }
}

fn keep(declaration: &mut Json, keys: &[&str]) {
    let kept = declaration.as_object().into_iter().flatten().filter(|(key, _)| keys.contains(&key.as_str()));
    *declaration = Json::Object(kept.map(|(key, value)| (key.clone(), value.clone())).collect());
}

/// Two rows under their headings.
fn csv(rows: [&Parameters; 2], parameter: &str) -> String {
    let line = |texts: Vec<String>| {
        texts.iter().map(|text| format!("\"{}\"", text.replace('"', "\"\""))).collect::<Vec<_>>().join(",")
    };
    let headings = rows[0].keys().map(|name| name[parameter.len() + 1..].to_owned()).collect();
    let [first, second] = rows.map(|cells| line(cells.values().map(Value::to_string).collect()));
    format!("{}\n{first}\n{second}\n", line(headings))
}

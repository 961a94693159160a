//! `type = "switches"`: shorthand for many booleans with one spelling.

use std::path::Path;

use serde_json::Value as Json;

use super::Fault;
use super::field::Field;
use super::shape::canonical;
use crate::expr::{Expr, Value};
use crate::space::{Constraint, Kind, Parameter};
use crate::text::{read_limited, suggestion};

const KEYS: [&str; 7] = ["type", "names", "flag", "start", "default", "most", "when"];
const MAX_FILE_MB: u64 = 1;

/// Puts the lines of each file of names in its place, so that a study stores the names themselves. Likewise for instances.
pub(super) fn read_files(config: &mut Json, folder: &Path) -> Result<(), Fault> {
    fn below(table: &mut Json) -> impl Iterator<Item = (&String, &mut Json)> {
        table.as_object_mut().into_iter().flatten()
    }
    let tables = below(config).filter(|(key, _)| canonical(key) == "parameters");
    for (name, parameter) in tables.flat_map(|(_, table)| below(table)) {
        open_folders(parameter, folder);
        super::instances::find_files(name, parameter, folder)?;
        for (_, names) in below(parameter).filter(|(key, _)| canonical(key) == "names") {
            let Some(file) = names.as_str() else { continue };
            let key = format!("parameters.{name}.names");
            let unreadable = |error| Fault::new(&key, format!("`{key}` must be a list or a file, but {file}: {error}"));
            let text = read_limited(&folder.join(file), MAX_FILE_MB).map_err(unreadable)?.text;
            *names = text.lines().map(str::trim).filter(|line| !line.is_empty() && !line.starts_with('#')).collect();
        }
    }
    Ok(())
}

/// A folder that stands alone under `files` or `test` means the files in it. In a list, each folder is one instance.
fn open_folders(parameter: &mut Json, folder: &Path) {
    let Some(keys) = parameter.as_object_mut().filter(|keys| keys.keys().any(|key| canonical(key) == "files")) else {
        return;
    };
    for (_, value) in keys.iter_mut().filter(|(key, _)| matches!(&*canonical(key), "files" | "test")) {
        if let Some(name) = value.as_str().filter(|name| !name.is_empty() && folder.join(name).is_dir()) {
            *value = format!("{}/*", glob::Pattern::escape(name.trim_end_matches('/'))).into();
        }
    }
}

pub(super) fn expand(group: &str, field: &Field, is_parameter: &dyn Fn(&str) -> bool) -> Result<Vec<Parameter>, Fault> {
    if let Some((_, stray)) = field.entries().find(|(key, _)| !KEYS.contains(key)) {
        return Err(stray.fault("does not go with switches; remove it"));
    }
    let (names, flag, start) = (field.get("names").texts(), field.get("flag").texts(), field.start()?);
    if names.is_empty() || field.get("names").text().is_some() {
        return Err(field.fault("needs `names`: a list, or in a config file the name of a file that lists them"));
    } else if names.iter().any(|name| name == group) {
        return Err(field.fault("has a switch of its own name; rename the group"));
    } else if flag.iter().any(|spelling| !spelling.is_empty() && !spelling.contains("{}")) {
        return Err(field.get("flag").fault("needs {} where the name goes, as in [\"-f{}\", \"-fno-{}\"]"));
    }
    let on = start.texts();
    if let Some(unknown) = start.items().find(|item| item.text().is_none_or(|name| !names.contains(&name.into()))) {
        let hint = suggestion(unknown.text().unwrap_or_default(), names.iter().map(String::as_str));
        return Err(start.fault(&format!("must list the switches that are on; {hint}")));
    } else if field.get("most").count().is_some_and(|most| on.len() > most) {
        return Err(start.fault("has more switches on than `most` allows; raise that, or list fewer"));
    }
    let when = field.get("when").expression(is_parameter)?;
    let switch = |name: &String| Parameter {
        when: when.clone(),
        start: start.is_given().then(|| Value::Bool(on.contains(name))).into_iter().collect(),
        flag: flag.iter().map(|spelling| spelling.replace("{}", name)).collect(),
        group: Some(group.into()),
        ..Parameter::new(name, Kind::Bool)
    };
    Ok(names.iter().map(switch).collect())
}

/// Each `most` as a known constraint.
pub(super) fn limits(table: &Field) -> Result<Vec<Constraint>, Fault> {
    // A balanced sum stays within an expression's limit of nesting.
    fn sum(names: &[String]) -> String {
        match names.split_at(names.len() / 2) {
            ([], rest) => rest.concat(),
            (left, right) => format!("({} + {})", sum(left), sum(right)),
        }
    }
    let limit = |(name, field): (&str, Field)| {
        let switches = field.get("names").texts().into_iter().map(|name| format!("`{name}`"));
        let terms: Vec<String> =
            switches.chain(field.get("parts").texts().iter().map(|name| format!("(`{name}` > 0)"))).collect();
        let expr = Expr::parse(&format!("{} <= {}", sum(&terms), field.get("most").whole()?));
        let expr = expr.map_err(|error| field.get("most").fault(&format!("cannot be kept for these names: {error}")));
        Some(expr.map(|expr| Constraint { name: format!("{name}.most"), expr }))
    };
    table.entries().filter_map(limit).collect()
}

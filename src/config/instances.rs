//! A parameter whose values are the instances that a setting is run on.

use std::path::Path;

use serde_json::Value as Json;

use super::Fault;
use super::field::Field;
use super::shape::canonical;
use crate::space::Kind;
use crate::trial::Goal;

pub(super) const MAX_INSTANCES: usize = 10_000;

pub(super) fn is_instance(parameter: &Field) -> bool {
    matches!(parameter.get("role").text(), Some("instance" | "environment"))
}

/// Puts the files that each pattern matches in its place, so that a study stores their names.
pub(super) fn find_files(name: &str, parameter: &mut Json, folder: &Path) -> Result<(), Fault> {
    let Some(keys) = parameter.as_object_mut() else { return Ok(()) };
    if !keys.keys().any(|key| canonical(key) == "files") {
        return Ok(());
    }
    for (key, patterns) in keys.iter_mut().filter(|(key, _)| matches!(&*canonical(key), "files" | "test")) {
        let key = format!("parameters.{name}.{}", canonical(key));
        let listed = patterns.as_array().map_or(std::slice::from_ref(&*patterns), Vec::as_slice);
        let Some(listed) = listed.iter().map(Json::as_str).collect::<Option<Vec<_>>>() else { continue };
        let mut found = indexmap::IndexSet::new();
        for pattern in listed {
            found.extend(matches(pattern, folder).map_err(|why| Fault::new(&key, format!("`{key}`: {why}")))?);
        }
        *patterns = found.into_iter().collect();
    }
    let listed = |wanted: &str| {
        let lists = keys.iter().filter(|(key, _)| canonical(key) == wanted).filter_map(|(_, list)| list.as_array());
        lists.flatten().filter_map(Json::as_str).collect::<Vec<_>>()
    };
    // Two spellings of a path, or a link, name the same file.
    let real_path = |file: &str| folder.join(file).canonicalize().ok();
    let training: std::collections::HashSet<_> = listed("files").into_iter().filter_map(real_path).collect();
    match listed("test").into_iter().find(|test| real_path(test).is_some_and(|path| training.contains(&path))) {
        Some(twice) => {
            let key = format!("parameters.{name}.test");
            Err(Fault::new(
                &key,
                format!("`{key}` has {twice}, which the search would see too; keep the two sets apart"),
            ))
        }
        None => Ok(()),
    }
}

fn matches(pattern: &str, folder: &Path) -> Result<Vec<String>, String> {
    // A name such as a[1].cnf is itself, if there is such a file.
    if folder.join(pattern).exists() {
        return Ok(vec![pattern.into()]);
    }
    let whole = Path::new(&glob::Pattern::escape(&folder.to_string_lossy())).join(pattern);
    let paths = glob::glob(&whole.to_string_lossy()).map_err(|error| format!("{pattern}: {}", error.msg))?;
    // glob's own option to pass over hidden files panics on any name that is not UTF-8.
    let dotted = whole.iter().map(|part| part.to_string_lossy()).filter(|part| part.starts_with('.'));
    let dotted: Vec<_> = dotted.filter_map(|part| glob::Pattern::new(&part).ok()).collect();
    let is_hidden = |path: &Path| {
        let mut parts = path.iter().map(|part| part.to_string_lossy());
        parts.any(|part| part.starts_with('.') && !dotted.iter().any(|asked| asked.matches(&part)))
    };
    let paths = paths.filter(|path| !path.as_deref().is_ok_and(is_hidden));
    let mut names = Vec::new();
    for path in paths.take(MAX_INSTANCES + 1) {
        let path = path.map_err(|error| error.to_string())?;
        let name = if Path::new(pattern).is_absolute() { &path } else { path.strip_prefix(folder).unwrap_or(&path) };
        names.push(name.to_str().ok_or_else(|| format!("{} is not UTF-8; rename it", path.display()))?.into());
    }
    match names.len() {
        0 => Err(format!("no file matches {pattern}; a pattern starts from the config's folder")),
        1..=MAX_INSTANCES => Ok(names),
        _ => Err(format!("{pattern} matches more than the limit of {MAX_INSTANCES} files; narrow it")),
    }
}

/// The instances with the tests after them, for a parameter that has `files` or `test`.
pub(super) fn kind(field: &Field) -> Result<Kind, Fault> {
    let own = field.get(if field.get("files").is_given() { "files" } else { "test" });
    let listed = |key: &str| field.get(key).items().filter_map(|item| item.value()).collect::<Vec<_>>();
    let (training, tests) = ([listed("files"), listed("choices")].concat(), listed("test"));
    let names: std::collections::HashSet<String> = training.iter().map(ToString::to_string).collect();
    if !is_instance(field) {
        Err(own.fault("needs role = \"instance\""))
    } else if field.get("files").is_given() == field.get("choices").is_given() || training.is_empty() {
        Err(field.fault("needs either `files` or `choices`, with at least one instance"))
    } else if field.get("files").text().is_some() {
        Err(own.fault("is a pattern, which only a config file can resolve; list the files"))
    } else if let Some(twice) = tests.iter().find(|test| names.contains(&test.to_string())) {
        Err(field.get("test").fault(&format!("has {twice}, which the search would see too; keep the two sets apart")))
    } else {
        Ok(Kind::Choice { choices: [training, tests].concat(), ordered: false })
    }
}

/// Refuses the keys of `[objective]` that would have no effect.
pub(super) fn check(root: &Field, goal: &Goal) -> Result<(), Fault> {
    let table = root.get("objective");
    let Some(key) = ["penalty", "aggregate"].map(|key| table.get(key)).into_iter().find(Field::is_given) else {
        return Ok(());
    };
    let varies = |parameter: &Field| {
        is_instance(parameter) || ["tolerance", "sd"].iter().any(|key| parameter.get(key).is_given())
    };
    match goal.penalty {
        _ if !root.get("parameters").entries().any(|(_, parameter)| varies(&parameter)) => {
            Err(key.fault("is about instances; give a parameter role = \"instance\", or remove it"))
        }
        Some(..1.0) => Err(key.fault("must be at least 1, or a timeout would beat a run that finishes")),
        Some(_) if !root.get("command").get("timeout").is_given() || goal.objectives[0].maximize => {
            Err(key.fault("scores a timeout, so it needs `timeout` under [command], and a time to minimize"))
        }
        _ => Ok(()),
    }
}

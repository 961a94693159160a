//! Reads the related studies that `like` names. Each is read once, and from then on kept with the study.

use std::collections::BTreeSet;
use std::path::Path;

use super::{Error, folder_of, is_config};
use crate::config::Config;
use crate::history::{CHECKPOINT, Document, import};
use crate::space::Parameters;
use crate::text::{count, list};
use crate::trial::{Goal, Relative, State, Trial};

/// Of more results than this, the best half of these and an even sample of the rest are kept.
const MAX_RESULTS: usize = 300;

/// Gives the config its relatives, and returns what to tell the user. Paths count from `folder`.
pub(super) fn gather(config: &mut Config, stored: &[Relative], folder: &Path) -> Result<Vec<String>, Error> {
    let (mut notes, mut relatives) = (Vec::new(), Vec::new());
    for name in &config.settings.like {
        let refused = |why: String| Error::Input(format!("cannot use the related study {name}: {why}"));
        relatives.push(match config.relatives.iter().chain(stored).find(|known| known.name == *name) {
            Some(known) => known.clone(),
            None => read(name, &folder.join(name), config, &mut notes).map_err(refused)?,
        });
    }
    config.relatives = relatives;
    Ok(notes)
}

/// A study is scored by its own goal, and a file by this one's objective.
fn trials_of(path: &Path, config: &Config) -> Result<(Vec<Trial>, Goal), String> {
    let folder = folder_of(path);
    let is_study = path.is_dir()
        || path.ends_with(CHECKPOINT)
        || is_config(path) && path.extension().is_some_and(|ending| ending == "toml");
    if is_study {
        let document = Document::read(&folder).map_err(|error| error.to_string())?.ok_or("there is no study there")?;
        let goal = Config::stored(&document.config, &[]).map_err(|error| error.to_string())?.goal;
        return Ok((document.trials.into_iter().filter(|trial| !trial.bare).collect(), goal));
    }
    let records = import::read_related(path, &config.space, &config.goal)?.records;
    Ok((records.into_iter().map(|record| record.trial).collect(), config.goal.clone()))
}

fn read(name: &str, path: &Path, config: &Config, notes: &mut Vec<String>) -> Result<Relative, String> {
    let ((trials, goal), space) = (trials_of(path, config)?, &config.space);
    let (objective, mut extra) = (&goal.objectives[0], BTreeSet::new());
    let mut results: Vec<(Parameters, f64)> = Vec::new();
    for trial in trials.iter().filter(|trial| trial.state == State::Done) {
        let value = objective
            .expr
            .number(&goal.lookup(&trial.parameters, &trial.outputs))
            .ok()
            .filter(|value| value.is_finite());
        let is_feasible = goal.score(&trial.parameters, &trial.outputs).map_or(true, |score| score.feasible);
        let (known, others): (Parameters, Parameters) =
            trial.parameters.clone().into_iter().partition(|(name, _)| space.has_name(name));
        extra.extend(others.into_keys());
        results.extend(value.filter(|_| is_feasible).map(|value| (known, objective.flip(value))));
    }
    let searched = || space.passed().filter(|(_, parameter)| parameter.is_searched()).map(|(name, _)| name.as_str());
    let lacking: Vec<&str> =
        searched().filter(|name| results.iter().all(|(values, _)| !values.contains_key(*name))).collect();
    if results.is_empty() {
        return Err(format!(
            "it has no feasible result for `{}`; name another, or remove it from `like`",
            objective.expr
        ));
    } else if lacking.len() == searched().count() {
        return Err(format!("it has none of the parameters {}; rename them there or here", list(lacking)));
    }
    let all = results.len();
    results.retain(|(values, _)| space.locate_loosely(values).is_some());
    let remarks = [
        (!lacking.is_empty()).then(|| format!("; it says nothing of {}", list(lacking))),
        (!extra.is_empty()).then(|| format!("; its {} cannot be set here", list(extra.iter().map(String::as_str)))),
        (results.len() < all)
            .then(|| format!("; {} of them have values that mean nothing here, and are left out", all - results.len())),
        (results.len() > MAX_RESULTS).then(|| format!("; {MAX_RESULTS} are kept")),
    ];
    notes.push(format!(
        "starting from {} of {name}{}",
        count(all, "result"),
        remarks.into_iter().flatten().collect::<String>()
    ));
    results.sort_by(|a, b| a.1.total_cmp(&b.1));
    if results.len() > MAX_RESULTS {
        // With instances, the best results would only be those of the easiest.
        let rest = results.split_off(if space.has_instances() { 0 } else { MAX_RESULTS / 2 });
        let wanted = MAX_RESULTS - results.len();
        results.extend((0..wanted).map(|index| rest[index * rest.len() / wanted].clone()));
    }
    Ok(Relative { name: name.into(), results })
}

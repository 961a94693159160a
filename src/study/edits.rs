//! What an edited config means for the trials that a study already has.

use indexmap::IndexMap;
use serde_json::Value as Json;

use super::Study;
use super::verdict::lack;
use crate::config::field::Field;
use crate::config::tables;
use crate::expr::Rows;
use crate::text::{count, shortened};
use crate::trial::State;

/// Changes beyond these are counted, not listed.
const MAX_LISTED: usize = 12;

impl Study {
    /// Notes what differs from the `old` config, and what that does to the old trials.
    pub(super) fn take_edits(&mut self, old: &Json) {
        let mut changes = Vec::new();
        differences(old, &self.config.json, "", &mut changes);
        changes.extend(self.table_changes(old));
        if changes.is_empty() || self.trials().is_empty() {
            return;
        }
        self.document.stopped = None;
        let unlisted = changes.len().saturating_sub(MAX_LISTED);
        self.notes.extend(changes.into_iter().take(MAX_LISTED).map(|change| format!("changed {change}")));
        self.notes.extend((unlisted > 0).then(|| format!("and {}", count(unlisted, "more change"))));

        let (space, goal) = (&self.config.space, &self.config.goal);
        let [mut revived, mut outside, mut unusable] = [0; 3];
        for trial in &mut self.document.trials {
            if old["objective"] != self.config.json["objective"] {
                (trial.progress, trial.forecast) = Default::default();
            }
            let is_scored = goal.score(&trial.parameters, &trial.outputs).is_ok();
            if trial.state == State::Failed && trial.unscored && lack(trial, goal).is_none() {
                (trial.state, trial.reason, trial.unscored) = (State::Done, None, false);
                revived += 1;
            }
            match space.locate(&trial.design(space)).filter(|_| is_scored) {
                _ if trial.state != State::Done => {}
                Some((_, inside)) => outside += usize::from(!inside),
                None => unusable += 1,
            }
        }
        for (number, fate) in [
            (revived, "no longer counted as failed: what the new goal needs was printed"),
            (outside, "outside the new space: used by the model, but never recommended"),
            (
                unusable,
                "kept but not used, for want of a value or an output; a new parameter's `start` stands for old trials",
            ),
        ] {
            self.notes.extend((number > 0).then(|| format!("{} {fate}", count(number, "earlier trial"))));
        }
    }

    /// What has changed in the rows of each table. How a table is read is told again only if it has changed.
    fn table_changes(&mut self, old: &Json) -> Vec<String> {
        let (before, now) = (&old["parameters"], &self.config.json["parameters"]);
        self.config.table_notes.retain(|note| before[&note.parameter] != now[&note.parameter]);
        let mut changes = IndexMap::new();
        for (_, table) in self.config.space.tables() {
            let name = &table.parameter;
            if !changes.contains_key(name)
                && before[name]["rows"] != now[name]["rows"]
                && let Ok(earlier) = tables::catalogue(&Field::root(&before[name]))
            {
                changes.insert(name, row_changes(&earlier.rows, &table.rows));
            }
        }
        changes.into_iter().filter_map(|(name, change)| Some(format!("the table of `{name}`: {}", change?))).collect()
    }
}

fn row_changes(old: &Rows, new: &Rows) -> Option<String> {
    let kept: Vec<(usize, usize)> =
        old.names().iter().enumerate().filter_map(|(row, name)| Some((row, new.find(name)?))).collect();
    let shared: Vec<_> =
        old.columns.iter().filter_map(|(heading, cells)| Some((cells, new.columns.get(heading)?))).collect();
    let is_edited = |(from, to): &&(usize, usize)| shared.iter().any(|(old, new)| !old.get(*from).same(&new.get(*to)));
    let parts: Vec<String> = [
        (new.names().len() - kept.len(), "row", "added"),
        (old.names().len() - kept.len(), "row", "removed"),
        (kept.iter().filter(is_edited).count(), "row", "edited, whose earlier results are taken to hold still"),
        (new.columns.len() - shared.len(), "column", "added"),
        (old.columns.len() - shared.len(), "column", "removed"),
    ]
    .into_iter()
    .filter(|(number, ..)| *number > 0)
    .map(|(number, noun, fate)| format!("{} {fate}", count(number, noun)))
    .collect();
    (!parts.is_empty()).then(|| parts.join("; "))
}

fn differences(old: &Json, new: &Json, path: &str, found: &mut Vec<String>) {
    let shown =
        |value: &Json| if value.is_null() { "(none)".into() } else { shortened(&value.to_string(), 80).into_owned() };
    let is_table = |value: &Json| value.is_object() || value.is_null() && !path.contains('.');
    if is_table(old) && is_table(new) {
        let keys =
            |table: &'_ Json| table.as_object().into_iter().flatten().map(|(key, _)| key.clone()).collect::<Vec<_>>();
        for key in keys(new).into_iter().chain(keys(old).into_iter().filter(|key| new[key].is_null())) {
            differences(&old[&key], &new[&key], format!("{path}.{key}").trim_start_matches('.'), found);
        }
    } else if old != new {
        let without_rows = |value: &Json| match value.as_object() {
            Some(keys) => {
                keys.iter().filter(|(key, _)| *key != "rows").map(|(key, value)| (key.clone(), value.clone())).collect()
            }
            None => value.clone(),
        };
        let (old, new) = (&without_rows(old), &without_rows(new));
        // The rows of a table have an account of their own.
        found.extend((old != new).then(|| format!("{path}: {} → {}", shown(old), shown(new))));
    }
}

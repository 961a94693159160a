//! What an edited config means for the trials that a study already has.

use serde_json::Value as Json;

use super::Study;
use super::verdict::lack;
use crate::text::{count, shortened};
use crate::trial::State;

/// Changes beyond these are counted, not listed.
const MAX_LISTED: usize = 12;

impl Study {
    /// Notes what differs from the `old` config, and what that does to the old trials.
    pub(super) fn take_edits(&mut self, old: &Json) {
        let mut changes = Vec::new();
        differences(old, &self.config.json, "", &mut changes);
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
            match space.locate(&trial.parameters).filter(|_| is_scored) {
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
        found.push(format!("{path}: {} → {}", shown(old), shown(new)));
    }
}

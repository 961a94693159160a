//! Adds trials from elsewhere to a study, without doubling what it has.

use std::collections::{HashMap, HashSet};

use super::{Error, Study};
use crate::expr::Value;
use crate::history::Entry;
use crate::trial::{State, Trial};

/// What became of the rows that were not added as new trials.
#[derive(Default)]
pub(crate) struct Merged {
    /// The study has them already.
    pub known: usize,
    /// They are the results of pending trials.
    pub told: usize,
}

/// To twelve digits, since a spreadsheet does not keep all seventeen.
fn point(trial: &Trial) -> String {
    let digits = |value: &Value| value.as_f64().map_or_else(|| value.to_string(), |x| format!("{x:.11e}"));
    format!("{:?}", trial.parameters.iter().map(|(name, value)| (name, digits(value))).collect::<Vec<_>>())
}

fn result(trial: &Trial) -> String {
    let mut outputs: Vec<_> = trial.outputs.iter().collect();
    outputs.sort_by_key(|(name, _)| *name);
    format!("{:?}{outputs:?}{}", trial.parameters.values().map(Value::to_string).collect::<Vec<_>>(), trial.state)
}

impl Study {
    /// Stores all of the rows or none.
    pub(crate) fn import(&mut self, rows: Vec<Trial>) -> Result<Merged, Error> {
        let points: HashSet<String> = self.trials().iter().map(point).collect();
        let pending = self.trials().iter().filter(|trial| trial.state == State::Pending);
        let mut pending: HashMap<String, &Trial> = pending.map(|trial| (point(trial), trial)).collect();
        // Counted, since a file may rightly hold one result twice.
        let mut results: HashMap<String, usize> = HashMap::new();
        self.trials().iter().for_each(|trial| *results.entry(result(trial)).or_default() += 1);

        let (mut merged, mut changed, mut id) = (Merged::default(), Vec::new(), self.trials().len() as u64);
        for row in rows {
            if row.state == State::Queued && points.contains(&point(&row)) {
                merged.known += 1;
            } else if let Some(left @ 1..) = results.get_mut(&result(&row)) {
                *left -= 1;
                merged.known += 1;
            } else if let Some(asked) = pending.remove(&point(&row)) {
                changed.push(Trial { state: row.state, reason: row.reason, outputs: row.outputs, ..asked.clone() });
                merged.told += 1;
            } else {
                id += 1;
                changed.push(Trial { id, ..row });
            }
        }
        // The checkpoint alone stores them, in one step and without a second copy in the journal.
        self.document.record(Entry::new(changed, None, None));
        self.checkpoint().map(|()| merged)
    }
}

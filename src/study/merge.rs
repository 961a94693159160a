//! Adds trials from elsewhere to a study, without doubling what it has.

use std::collections::{BTreeMap, HashMap, HashSet};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::converter::measured_name;
use super::{Error, Study};
use crate::expr::Value;
use crate::history::Entry;
use crate::history::import::{Imported, Record, is_rounded};
use crate::space::{Kind, Parameters};
use crate::text::units::{convert, is_unit};
use crate::trial::{State, Trial, Units};

/// Without an id, a row is a pending trial only within this share of each range.
const NEAR: f64 = 0.005;

/// The rows of a file, in a form that can be sent to a run on another host.
#[derive(Serialize, Deserialize)]
pub(crate) struct Rows {
    /// The fields of each `Record`.
    records: Vec<(Trial, Option<u64>, Option<Parameters>)>,
    units: Units,
}

impl Rows {
    pub fn of(imported: Imported) -> Rows {
        let records = imported.records.into_iter().map(|Record { trial, id, written }| (trial, id, written));
        Rows { records: records.collect(), units: imported.units }
    }

    pub(super) fn len(&self) -> usize {
        self.records.len()
    }
}

/// What became of the rows.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Merged {
    /// How many new trials there are in each state.
    pub added: IndexMap<String, usize>,
    /// Of those, the ones that lie outside the space.
    pub outside: usize,
    /// The study has them already.
    pub known: usize,
    /// They are the results of pending trials.
    pub told: usize,
    /// Of those, the ones whose values were rounded.
    pub rounded: usize,
    /// Added, though they have the id and the point of a trial that has ended with another result.
    pub conflicting: usize,
    /// Of the results of pending trials, the failures.
    pub failed: usize,
    /// The trials that still wait for a result.
    pub pending: Vec<u64>,
}

/// To twelve digits, since a spreadsheet does not keep all seventeen.
fn point(trial: &Trial) -> String {
    let digits = |value: &Value| value.as_f64().map_or_else(|| value.to_string(), |x| format!("{x:.11e}"));
    format!("{:?}", trial.parameters.iter().map(|(name, value)| (name, digits(value))).collect::<Vec<_>>())
}

/// A discarded trial is not brought back by importing its row again.
fn result(trial: &Trial) -> String {
    let mut outputs: Vec<_> = trial.outputs.iter().collect();
    outputs.sort_by_key(|(name, _)| *name);
    let state = trial.was.unwrap_or(trial.state);
    format!("{:?}{outputs:?}{state}", trial.parameters.values().map(Value::to_string).collect::<Vec<_>>())
}

fn has_result_of(row: &Trial, trial: &Trial) -> bool {
    let is_stored = |(name, value): (&String, &f64)| trial.outputs.get(name).is_none_or(|own| is_rounded(*value, *own));
    row.state == State::Queued
        || [row.state, trial.state] == [State::Discarded; 2]
        || row.was.unwrap_or(row.state) == trial.was.unwrap_or(trial.state) && row.outputs.iter().all(is_stored)
}

impl Study {
    /// Stores all of the rows or none.
    pub(crate) fn import(&mut self, mut imported: Rows) -> Result<Merged, Error> {
        let units = self.share_units(&mut imported)?;
        let points: HashSet<String> = self.trials().iter().map(point).collect();
        let pending = self.trials().iter().filter(|trial| trial.state == State::Pending);
        let mut pending: BTreeMap<u64, (&Trial, String)> =
            pending.map(|trial| (trial.id, (trial, point(trial)))).collect();
        // Counted, since a file may rightly hold one result twice.
        let mut results: HashMap<String, usize> = HashMap::new();
        for trial in self.trials() {
            // Nor is a result that has been corrected.
            let earlier = trial.replaced.iter().map(|old| Trial {
                state: old.state,
                was: None,
                outputs: old.outputs.clone(),
                ..trial.clone()
            });
            for key in earlier.map(|old| result(&old)).chain([result(trial)]) {
                *results.entry(key).or_default() += 1;
            }
        }

        let (mut merged, mut changed, mut id) = (Merged::default(), Vec::new(), self.trials().len() as u64);
        let mut notes = Vec::new();
        for record in imported.records.into_iter().map(|(trial, id, written)| Record { trial, id, written }) {
            let (row, at) = (&record.trial, point(&record.trial));
            let named =
                record.id.and_then(|id| self.trial(id).ok()).filter(|trial| self.is_rounding_of(&record, trial));
            let ended = named.filter(|trial| trial.state.is_settled());
            let asked_by_id = named.map(|trial| trial.id).filter(|id| pending.contains_key(id));
            let asked = asked_by_id.or_else(|| {
                let exact = pending.iter().find(|(_, (_, point))| *point == at).map(|(id, _)| *id);
                exact.or_else(|| self.only_near(&record, pending.values().map(|(trial, _)| *trial)))
            });
            // A row's notes go to its trial even if its result has not come, or is known already.
            let noted = asked.or(ended.filter(|trial| has_result_of(row, trial)).map(|trial| trial.id));
            notes.extend(noted.filter(|_| !row.notes.is_empty()).map(|id| (id, row.notes.clone())));
            if row.state == State::Queued && (points.contains(&at) || named.is_some() || asked.is_some()) {
                merged.known += 1;
            } else if let (Some(left @ 1..), None) = (results.get_mut(&result(row)), asked_by_id) {
                // A row that names a pending trial is its result, even if an earlier run of that point gave the same.
                *left -= 1;
                merged.known += 1;
            } else if ended.is_some_and(|trial| has_result_of(row, trial)) {
                merged.known += 1;
            } else if let Some((asked, exact)) = asked.and_then(|id| pending.remove(&id)) {
                let Trial { state, reason, outputs, was, .. } = record.trial;
                changed.push(Trial { state, reason, outputs, was, ..asked.clone() });
                merged.told += 1;
                merged.failed += usize::from(state == State::Failed);
                merged.rounded += usize::from(exact != at);
            } else {
                id += 1;
                merged.conflicting += usize::from(ended.is_some());
                changed.push(Trial { id, ..record.trial });
            }
        }
        merged.pending = pending.into_keys().collect();
        let added = || changed.iter().filter(|trial| trial.id > self.trials().len() as u64);
        for state in [State::Done, State::Failed, State::Pruned, State::Queued, State::Discarded] {
            let number = added().filter(|trial| trial.state == state).count();
            merged.added.extend((number > 0).then(|| (state.to_string(), number)));
        }
        let is_outside = |trial: &&Trial| {
            self.config.space.locate(&trial.design(&self.config.space)).is_some_and(|(_, inside)| !inside)
        };
        merged.outside = added().filter(is_outside).count();
        // The checkpoint alone stores them, in one step and without a second copy in the journal.
        let mut entry = Entry::new(changed, None, None);
        entry.units = units;
        self.document.record(entry);
        for (id, notes) in notes {
            self.document.trials[id as usize - 1].notes.extend(notes);
        }
        self.checkpoint().map(|()| merged)
    }

    fn is_rounding_of(&self, record: &Record, trial: &Trial) -> bool {
        let written = record.written.as_ref().unwrap_or(&record.trial.parameters);
        let mut given = self.config.space.passed().filter(|(_, parameter)| !matches!(parameter.kind, Kind::Formula(_)));
        given.all(|(name, parameter)| match (written.get(name), trial.parameters.get(name), &parameter.kind) {
            (Some(a), Some(b), Kind::Real { step: None, .. } | Kind::Simplex { .. }) => {
                a.as_f64().zip(b.as_f64()).is_some_and(|(a, b)| is_rounded(a, b))
            }
            (_, b, _) => record
                .trial
                .parameters
                .get(name)
                .zip(b)
                .map_or(!written.contains_key(name) && b.is_none(), |(a, b)| a.same(b)),
        })
    }

    /// The one trial that a row without a fitting id is a slight rounding of.
    fn only_near<'a>(&self, record: &Record, trials: impl Iterator<Item = &'a Trial>) -> Option<u64> {
        let is_near = |trial: &&Trial| {
            self.config.space.passed().all(|(name, parameter)| {
                let place = |value: &Value| match parameter.kind {
                    Kind::Simplex { total, .. } => Some(value.as_f64()? / total / 2.0),
                    ref kind => kind.position_of(value),
                };
                let [a, b] = [&record.trial, trial].map(|trial| trial.parameters.get(name).and_then(place));
                let is_reordered = matches!(parameter.kind, Kind::Permutation(_))
                    && record.trial.parameters.get(name) != trial.parameters.get(name);
                !is_reordered && a.zip(b).is_none_or(|(a, b)| (a - b).abs() <= NEAR)
            })
        };
        let mut near = trials.filter(is_near).filter(|trial| self.is_rounding_of(record, trial));
        near.next().filter(|_| near.next().is_none()).map(|trial| trial.id)
    }

    /// Converts another study's outputs to this one's units, and returns the units that are new here.
    fn share_units(&mut self, imported: &mut Rows) -> Result<Units, Error> {
        let mut new = Units::new();
        let used: Vec<&String> = self.config.goal.expressions().flat_map(|expr| expr.names()).collect();
        let is_given = |name: &&String| imported.records.iter().any(|(trial, ..)| trial.outputs.contains_key(*name));
        let assumed = used
            .into_iter()
            .filter(is_given)
            .filter(|name| !imported.units.contains_key(*name) && !self.unit_of(name).is_empty());
        let assumed: Vec<_> = assumed
            .map(|name| format!("the file gives no unit for `{name}`, so it is taken to be in {}", self.unit_of(name)))
            .collect();
        self.notes.extend(assumed);
        for (name, from) in &imported.units {
            let Some(to) = self.document.units.get(name) else {
                new.insert(name.clone(), from.clone());
                continue;
            };
            if from == to {
                continue;
            } else if convert(1.0, from, to).is_some() {
                let outputs = imported.records.iter_mut().flat_map(|(trial, ..)| &mut trial.outputs);
                for (_, value) in outputs.filter(|(own, _)| measured_name(own) == name) {
                    *value = convert(*value, from, to).filter(|x| x.is_finite()).unwrap_or(*value);
                }
                self.notes.push(format!("converted the imported `{name}` from \"{from}\" to \"{to}\""));
            } else if is_unit(from) && is_unit(to) {
                return Err(Error::Input(format!(
                    "`{name}` is in {from} there and in {to} here, so the results cannot be compared. Nothing was added."
                )));
            } else {
                self.notes.push(format!("`{name}` is in \"{from}\" there and in \"{to}\" here, and is not converted"));
            }
        }
        Ok(new)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Config;
    use crate::history::export;

    #[test]
    fn notes_stay_with_their_trials_from_one_sheet_to_the_next() {
        let mut study = Study::new(Config::parse("[parameters]\nx = { choices = [1, 2] }").unwrap()).unwrap();
        let asked = study.ask_many(2).unwrap();
        let row = |index: usize, value: Option<f64>, heading: &str, text: &str| {
            let mut row = Trial { state: value.map_or(State::Queued, |_| State::Done), ..asked[index].clone() };
            row.outputs.extend(value.map(|value| ("value".into(), value)));
            row.notes.insert(heading.into(), text.into());
            (row, Some(asked[index].id), None)
        };
        let sheets = [
            vec![row(0, Some(5.0), "well", "A1"), row(1, None, "well", "A2")],
            vec![row(0, Some(5.0), "source", "=lot 7"), row(1, Some(6.0), "source", "lot 8")],
        ];
        sheets.into_iter().for_each(|records| drop(study.import(Rows { records, units: Units::new() }).unwrap()));
        let mut table = Vec::new();
        export::csv(&mut table, study.trials(), &study.config.space, &study.config.goal, &Units::new(), None).unwrap();
        let table = String::from_utf8(table).unwrap();
        assert!(table.starts_with("id,state,x,value,well,source,bopt.source,reason\n"), "{table}");
        assert!(
            table.lines().count() == 3 && table.contains(",5,A1,'=lot 7,") && table.contains(",6,A2,lot 8,"),
            "{table}"
        );
    }
}

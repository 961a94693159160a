//! Keeps stored outputs comparable with new ones when the way of reading them changes.

use serde_json::Value as Json;

use super::converter::{UnitConverter, measured_name};
use super::{Error, Study, job};
use crate::runner::{self, Program};
use crate::text::count;
use crate::text::units::{convert, is_unit};
use crate::trial::{State, Trial};

impl Study {
    /// `old` is the config under which the trials were read.
    pub(super) fn align_outputs(&mut self, old: &Json) -> Result<(), Error> {
        let Some(program) = self.stored_program() else { return self.change_units() };
        let takes = |config: &Json, name: &str| config["outputs"][name]["take"].as_str().unwrap_or("last").to_owned();
        let names = [old, &self.config.json].into_iter().flat_map(|config| config["outputs"].as_object()).flatten();
        let has_new_take = names.into_iter().any(|(name, _)| takes(old, name) != takes(&self.config.json, name));
        let lacks_extreme = |trial: &Trial| {
            let lacks =
                |name: &String| trial.outputs.contains_key(measured_name(name)) && !trial.outputs.contains_key(name);
            was_read(trial) && program.extremes.iter().map(|(name, _)| name).any(lacks)
        };
        // Only a study from before units were read has results and no units.
        let lacks_units = self.document.units.is_empty();
        let must_match = has_new_take || self.trials().iter().any(lacks_extreme);
        if lacks_units || must_match {
            // In the units as printed or as stored so far. A declared unit is applied to all trials afterwards.
            let mut undeclared = program.clone();
            undeclared.rules.iter_mut().for_each(|rule| rule.unit = None);
            self.reread(undeclared, must_match);
        }
        self.change_units()
    }

    pub(super) fn reread(&mut self, program: Program, must_match: bool) {
        let mut converter = UnitConverter::new(&program, &self.document.units);
        let (program, [mut changed, mut unread]) = (std::sync::Arc::new(program), [0; 2]);
        let (study, seed) = (self.document.origin.study.clone(), self.document.seed);
        for trial in self.document.trials.iter_mut().filter(|trial| was_read(trial)) {
            let Some(mut found) = runner::reread(&program, &job::of(trial, &program, &study, seed, None)) else {
                unread += 1;
                continue;
            };
            let before = trial.outputs.clone();
            for (name, value) in converter.outputs(&mut found) {
                let is_needed = program.needed.iter().any(|needed| needed == measured_name(&name));
                if is_needed || before.contains_key(&name) && is_unit(&found[&name].unit) {
                    trial.outputs.insert(name, value);
                }
            }
            changed += usize::from(trial.outputs != before);
        }
        self.document.units.extend(converter.new_units());
        self.notes.append(&mut converter.notes);
        self.notes.extend((changed > 0).then(|| {
            format!(
                "read the logs of {} again, so that old and new results are measured alike",
                count(changed, "earlier trial")
            )
        }));
        self.notes.extend((unread > 0 && must_match).then(|| {
            format!(
                "the logs of {} are gone or cut, so their values stay as first read",
                count(unread, "earlier trial")
            )
        }));
    }

    /// Brings stored values into the units that the config now asks for.
    fn change_units(&mut self) -> Result<(), Error> {
        for (name, unit) in self.config.declared_units() {
            let old = self.document.units.insert(name.clone(), unit.clone()).unwrap_or_default();
            let has_values = self.trials().iter().any(|trial| trial.outputs.contains_key(&name));
            let is_size = self.config.json["outputs"][&name].get("measure").is_some();
            let measured = if is_size { "B" } else { runner::unit_of_measured(&name) };
            let old = if old.is_empty() { measured.into() } else { old };
            if old == unit || !has_values {
                continue;
            } else if convert(1.0, &old, &unit).is_none() {
                if is_unit(&old) {
                    let remedy = "use a unit of the same kind, or start again with --fresh";
                    return Err(Error::Input(format!(
                        "`{name}` is stored in {old}, which cannot be converted to {unit}; {remedy}"
                    )));
                }
                self.notes.push(format!("the stored values of `{name}` have no unit, and are taken to be in {unit}"));
                continue;
            }
            for trial in &mut self.document.trials {
                (trial.progress, trial.forecast) = Default::default();
                for (_, value) in trial.outputs.iter_mut().filter(|(own, _)| measured_name(own) == name) {
                    *value = convert(*value, &old, &unit).filter(|x| x.is_finite()).unwrap_or(*value);
                }
            }
            self.notes.push(format!(
                "converted the stored values of `{name}` from {old} to {unit}; check the numbers that the config compares it with"
            ));
        }
        Ok(())
    }
}

fn was_read(trial: &Trial) -> bool {
    trial.run_seconds.is_some() && trial.replaced.is_empty() && (trial.state == State::Done || trial.unscored)
}

//! From what a program printed to a trial's outputs: each in the study's one unit, and no guess unsaid.

use std::collections::HashSet;

use crate::runner::{Findings, Found, Program, Source};
use crate::text::rounded;
use crate::text::units::{convert, from_prefix, is_prefix, is_unit, seconds_in};
use crate::trial::{Outputs, Units};

pub(crate) struct UnitConverter {
    units: Units,
    /// How many of them the study has stored.
    stored: usize,
    /// The outputs whose unit the config gives.
    declared: Vec<String>,
    /// Those that it says where to read.
    ruled: Vec<String>,
    needed: Vec<String>,
    /// What has been said, so that each thing is said once.
    said: HashSet<String>,
    pub notes: Vec<String>,
    /// It has just turned out that an `m` which may have been read as minutes means milli.
    pub must_reread: bool,
}

/// `min(loss)` has the unit of `loss`.
pub(super) fn measured_name(name: &str) -> &str {
    name.strip_prefix("min(").or(name.strip_prefix("max(")).and_then(|rest| rest.strip_suffix(')')).unwrap_or(name)
}

impl UnitConverter {
    pub fn new(program: &Program, known: &Units) -> UnitConverter {
        let declared: Units =
            program.rules.iter().filter_map(|rule| Some((rule.name.clone(), rule.unit.clone()?))).collect();
        let mut units = known.clone();
        units.extend(declared.clone());
        let (needed, said, notes) = (program.needed.clone(), HashSet::new(), Vec::new());
        let ruled = program.rules.iter().filter(|rule| !rule.is_automatic() || rule.source != Source::Stdout);
        let ruled = ruled.map(|rule| rule.name.clone()).collect();
        UnitConverter {
            units,
            stored: known.len(),
            declared: declared.into_keys().collect(),
            ruled,
            needed,
            said,
            notes,
            must_reread: false,
        }
    }

    /// Whether the program is known to give this output itself.
    pub fn is_read(&self, name: &str) -> bool {
        let has = |names: &[String]| names.iter().any(|own| own == name);
        has(&self.ruled) || self.units.contains_key(name) && !has(&self.declared)
    }

    /// The units that were first seen since the last call.
    pub fn new_units(&mut self) -> Units {
        let stored = std::mem::replace(&mut self.stored, self.units.len());
        self.units[stored..].iter().map(|(name, unit)| (name.clone(), unit.clone())).collect()
    }

    /// The usable numbers. One that cannot be converted becomes NaN in `findings`, with the cause as its line.
    pub fn outputs(&mut self, findings: &mut Findings) -> Outputs {
        let mut outputs = Outputs::new();
        for (name, found) in findings.iter_mut().filter(|(_, found)| found.value.is_finite()) {
            self.doubt(name, found);
            found.value = self.converted(measured_name(name), found);
            outputs.extend(found.value.is_finite().then(|| (name.clone(), found.value)));
        }
        outputs
    }

    fn doubt(&mut self, name: &str, found: &Found) {
        if found.is_guess {
            let value = rounded(found.value, 12);
            self.say(name, "guess", || {
                format!("`{name}` is read as {value}; if that is wrong, give it a `pattern`. The line: {}", found.line)
            });
        }
        if let Some((label, line)) = &found.rival {
            let remedy = match *label == found.label {
                true => "to choose, give it a `pattern` under [outputs]".into(),
                false => format!("to choose, write `{label}` or `{}` in its place, with the backticks", found.label),
            };
            let lines = if *line == found.line { line.clone() } else { format!("{line}\n  | {}", found.line) };
            self.say(name, "rival", || {
                format!("`{name}` stands for two numbers, and the last one counts; {remedy}\n  | {lines}")
            });
        }
    }

    fn converted(&mut self, name: &str, found: &mut Found) -> f64 {
        let (value, from) = (found.value, found.unit.clone());
        let is_declared = self.declared.iter().any(|declared| declared == name);
        // What bopt measures has the unit that the manual gives, unless the config asks for another.
        if found.line.is_empty() && !is_declared {
            return value;
        }
        let Some(to) = self.units.get(name).cloned() else {
            // A bare zero says nothing about the unit of what follows.
            if value != 0.0 || !from.is_empty() {
                self.units.insert(name.into(), from.clone());
            }
            if is_unit(&from) {
                self.say(name, "first", || {
                    format!("`{name}` is printed in {from}, so the study keeps it in {from}; `unit` under [outputs] sets another")
                });
            }
            return value;
        };
        if from == to || from.is_empty() && is_declared {
            return value;
        }
        let is_milli = self.learn_prefixes(name, &from, &to) && from == "m";
        // SPICE prints `250m` for 250 mV.
        let as_prefix = || match (is_prefix(&from), is_prefix(&to)) {
            (true, _) if !to.is_empty() && (!is_prefix(&to) || to == "T") => {
                convert(value, &format!("{from}{to}"), &to)
                    .or_else(|| from_prefix(value, &from, &to).filter(|_| is_declared))
            }
            (false, true) => convert(value, &from, &format!("{to}{from}")),
            _ => None,
        };
        let direct = if is_milli { from_prefix(value, &from, &to) } else { convert(value, &from, &to) };
        let shown = |value: f64, unit: &str| format!("{} {unit}", rounded(value, 6)).trim_end().to_owned();
        let was = if to.is_empty() { "no unit".into() } else { format!("the unit {to}") };
        match direct.or_else(|| as_prefix().filter(|_| !from.is_empty())) {
            Some(same) => {
                if value != 0.0 {
                    let topic = if is_milli { "milli" } else { &from };
                    self.say(name, topic, || {
                        format!(
                            "`{name}` has {was} in this study, so {} is stored as {}",
                            shown(value, &from),
                            shown(same, &to)
                        )
                    });
                }
                same
            }
            None if is_unit(&from) && (is_unit(&to) || is_declared) => {
                found.line = format!("it has {was} in this study, and {from} cannot be converted: {}", found.line);
                f64::NAN
            }
            None => {
                self.say(name, "changed", || {
                    let remedy = "if these differ in scale, set `unit` or `pattern` under [outputs]";
                    format!(
                        "`{name}` had {was}, and is now printed as {}, which is stored unconverted; {remedy}",
                        shown(value, &from)
                    )
                });
                value
            }
        }
    }

    /// Whether a time is printed with bare prefixes, as by SPICE, so that its `m` is milli and not a minute.
    /// The study stores that among its units.
    fn learn_prefixes(&mut self, name: &str, from: &str, to: &str) -> bool {
        if seconds_in(to).is_none() {
            return false;
        }
        let key = format!("{name} (m)");
        if is_prefix(from) && from != "m" && self.units.insert(key.clone(), "ms".into()).is_none() {
            self.must_reread = true;
        }
        self.units.contains_key(&key)
    }

    /// Whether this is the first time that it is asked about the topic.
    pub fn is_news(&mut self, topic: &str) -> bool {
        self.said.insert(topic.into())
    }

    fn say(&mut self, name: &str, topic: &str, note: impl FnOnce() -> String) {
        if self.needed.iter().any(|needed| needed == name) && self.said.insert(format!("{topic} {name}")) {
            self.notes.push(note());
        }
    }
}

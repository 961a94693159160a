//! Parameters that change nothing that the program sees or prints. The search would recommend any value for them.

use std::collections::HashMap;

use super::{Study, job};
use crate::expr::Value;
use crate::math::random::{Stream, digest};
use crate::runner::{Pass, Program, VALUE, placeholder, unit_of_measured};
use crate::space::{Delivery, Parameter};
use crate::text::{list, printable};
use crate::trial::{State, Trial};

/// Two values are compared at this many random points, since another parameter may hide the difference.
const PROBES: usize = 4;
/// Comparing calls takes time in the square of this.
const MAX_PROBED_AXES: usize = 200;
/// One tie may be chance.
const MIN_TWINS: usize = 2;

pub(crate) const OFF_SPELLING: &str = "`false` passes nothing, so if the program has it on by default, \
    give both spellings, as in flag = [\"--cache\", \"--no-cache\"]";

/// Under a `style`, `false` is passed like any other value.
fn is_one_way(parameter: &Parameter) -> bool {
    parameter.is_one_way() && !parameter.flag.iter().any(|flag| flag.contains(VALUE))
}

impl Study {
    /// What the calls alone show.
    pub(crate) fn unseen(&self, program: &Program) -> Vec<String> {
        let space = &self.config.space;
        let flagged =
            |parameter: &&Parameter| program.passes_as_flag(parameter.group.as_ref().unwrap_or(&parameter.name));
        let stuck = space.parameters().iter().filter(|own| own.is_one_way() && own.start == [Value::Bool(true)]);
        let stuck: Vec<&str> = stuck.filter(flagged).map(|parameter| parameter.name.as_str()).collect();
        let mut notes = Vec::new();
        notes.extend((!stuck.is_empty()).then(|| format!("{} may never be off: {OFF_SPELLING}", list(stuck))));
        notes.extend(job::slips::vanishing(space, program));
        notes.extend(job::slips::restarting(space, program));
        let sees_all = program.pass == Pass::Stdin || program.placeholders().any(|name| name == "bopt.parameters_file");
        if sees_all || program.argv.is_empty() || space.dimensions() > MAX_PROBED_AXES {
            return notes;
        }
        let seen = |x: &[f64]| {
            let job = job::of(&Trial::new(1, State::Queued, space.decode(x), ""), program, &program.home, 0, None);
            (
                job.stages(program).into_iter().map(|(_, call)| call).collect::<Vec<_>>(),
                job.filled_templates(program).collect::<Vec<_>>(),
            )
        };
        let mut stream = Stream::new(0, "inert", 0);
        let mut is_unseen = |axis: &usize| {
            let points = (0..PROBES).map(|_| space.sample(&mut stream)).filter(|x| space.active(x)[*axis]);
            let ends = |x: Vec<f64>| [0.0, 1.0].map(|end| seen(&[&x[..*axis], &[end], &x[axis + 1..]].concat()));
            let mut alike = points.map(ends).map(|[low, high]| low == high).peekable();
            alike.peek().is_some() && alike.all(|alike| alike)
        };
        let mut names: Vec<&str> =
            (0..space.dimensions()).filter(&mut is_unseen).map(|axis| space.owner(axis).name.as_str()).collect();
        names.dedup();
        let is_by_line = program.placeholders().any(|name| name == placeholder::COMMAND);
        names
            .retain(|name| program.parameters.get(*name).is_none_or(|passing| passing.delivery != Delivery::OnRequest));
        if !names.is_empty() && program.warm.is_some() {
            notes.push(format!("the warm program is never told {}; add a placeholder to its `stdin`", list(names)));
        } else if !names.is_empty() && !is_by_line && !program.mentions_variables() {
            notes.push(format!(
                "the call and its files are the same for every value of {}, so the program must read bopt's \
                 variables; if it does not, add a placeholder",
                list(names)
            ));
        }
        notes
    }

    /// What these trials show: a value that the program echoes wrongly, or twins that differ in it alone.
    pub(crate) fn unheeded(&self, trials: &[Trial]) -> Vec<String> {
        let trials: Vec<&Trial> =
            trials.iter().filter(|trial| trial.state == State::Done && !trial.imported && !trial.bare).collect();
        let hash = |name: &str, value: &Value| digest(format!("{name}={value}").bytes().map(u64::from));
        let whole = |trial: &&Trial| trial.parameters.iter().fold(0, |all, (name, value)| all ^ hash(name, value));
        let keys: Vec<u64> = trials.iter().map(whole).collect();
        let mut notes = Vec::new();
        let mut silent = Vec::new();
        for (name, parameter) in self.config.space.passed().filter(|(_, own)| own.is_searched()) {
            let echoes =
                trials.iter().filter_map(|trial| trial.parameters.get(name)?.as_f64().zip(trial.outputs.get(name)));
            let echoes: Vec<(f64, &f64)> = echoes.collect();
            // A program may round what it echoes, so of a number only an echo that never moves is a sign.
            let is_wrong = |(given, printed): &(f64, &f64)| match parameter.kind.is_choice() {
                true => (given - **printed).abs() > 0.01 * given.abs(),
                false => (given - **printed).abs() > 0.5 * given.abs().max(1.0),
            };
            let remedy = if is_one_way(parameter) { OFF_SPELLING } else { "check how it is spelled" };
            if let Some((_, printed)) =
                echoes.iter().find(|echo| is_wrong(echo)).filter(|_| echoes.iter().all(|echo| echo.1 == echoes[0].1))
            {
                notes.push(format!("the program printed {name} = {printed} when it was given another value; {remedy}"));
            } else if self.has_only_ties(&trials, &keys, |trial| Some(hash(name, trial.parameters.get(name)?))) {
                silent.push(parameter);
            }
        }
        notes.extend((!silent.is_empty()).then(|| {
            let remedy = if silent.iter().any(|parameter| is_one_way(parameter)) {
                OFF_SPELLING
            } else {
                "check that the program reads it"
            };
            let names = list(silent.iter().map(|own| own.name.as_str()));
            format!("changing only {names} never changed what the program printed; {remedy}")
        }));
        notes.iter().map(|note| printable(note).into_owned()).collect()
    }

    /// `keys` sum up each trial's values, and `own` is one parameter's part of that.
    fn has_only_ties(&self, trials: &[&Trial], keys: &[u64], own: impl Fn(&Trial) -> Option<u64>) -> bool {
        let printed = |trial: &Trial| {
            let outputs = trial.outputs.iter().filter(|(name, _)| unit_of_measured(name).is_empty());
            (outputs.map(|(_, value)| *value).collect::<Vec<f64>>(), self.score(trial))
        };
        let (mut first, mut ties) = (HashMap::new(), 0);
        for (trial, key) in trials.iter().zip(keys) {
            let Some(part) = own(trial) else { continue };
            let (twin, twins_part) = *first.entry(key ^ part).or_insert((trial, part));
            if twins_part != part && printed(twin) != printed(trial) {
                return false;
            }
            ties += usize::from(twins_part != part);
        }
        ties >= MIN_TWINS
    }
}

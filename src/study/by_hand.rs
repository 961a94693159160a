//! Trials that bopt does not run itself: ask and tell, and a closure as the objective.

use std::time::Instant;

use indexmap::IndexSet;

use super::{Error, Study, Tally, key_of, now};
use crate::history::Entry;
use crate::space::Parameters;
use crate::strategy::Next;
use crate::text::curves::Curves;
use crate::text::list;
use crate::trial::{Goal, Outputs, SQUARES, State, Trial, Unscored};

/// In a study with `[fit]`, the simulated table whose columns were told as lists: `t.0`, `t.1` and so on.
fn take_table(goal: &Goal, given: &mut Outputs) -> Result<Option<Curves>, String> {
    let Some(misfit) = goal.misfit.as_ref().filter(|misfit| misfit.fit().is_some()) else { return Ok(None) };
    let names: Vec<String> = given.keys().filter_map(|name| Some(name.strip_suffix(".0")?.to_owned())).collect();
    let column = |name: &String| (0..).map_while(|row| given.swap_remove(&format!("{name}.{row}"))).collect();
    let columns: Vec<Vec<f64>> = names.iter().map(column).collect();
    let Some(rows) = columns.first().map(Vec::len) else { return Ok(None) };
    if columns.iter().any(|column| column.len() != rows) {
        return Err(format!("the columns {} differ in length", list(names.iter().map(String::as_str))));
    }
    // As text, the table passes through the same choices and checks as one that a program prints.
    let line = |row: usize| columns.iter().map(|column| format!("{:e}", column[row])).collect::<Vec<_>>().join("\t");
    let lines: Vec<String> = std::iter::once(names.join("\t")).chain((0..rows).map(line)).collect();
    misfit.read(&lines.join("\n")).map(Some)
}

impl Study {
    /// The next trial to run, or `None` if the search has none to give: the space is used up, or it
    /// must first hear of the pending ones. The stop rules do not apply.
    pub fn ask(&mut self) -> Result<Option<Trial>, Error> {
        Ok(self.ask_many(1)?.pop())
    }

    /// Queued points are given out first.
    pub(crate) fn ask_many(&mut self, count: usize) -> Result<Vec<Trial>, Error> {
        let queued = self.trials().iter().filter(|trial| {
            trial.state == State::Queued && self.config.space.contains(&trial.design(&self.config.space))
        });
        let mut given: Vec<Trial> =
            queued.take(count).map(|trial| Trial { state: State::Pending, ..trial.clone() }).collect();
        if !given.is_empty() {
            self.record(Entry::new(given.clone(), None, None), true)?;
        }
        let first = self.trials().len();
        if given.len() < count {
            self.suggest(count - given.len(), State::Pending)?;
        }
        given.extend_from_slice(&self.trials()[first..]);
        Ok(given)
    }

    /// The output that a number without a name stands for: the objective, if it is not computed.
    pub(crate) fn sole_output(&self) -> Option<&str> {
        let [objective] = &self.config.goal.objectives[..] else { return None };
        objective.expr.subject().filter(|name| !self.config.space.has_name(name))
    }

    /// The outputs that the objectives, the constraints and the cost are made of.
    pub(crate) fn needed_outputs(&self) -> Vec<&str> {
        let mut names = IndexSet::new();
        for expr in self.config.goal.expressions().chain(&self.config.goal.cost) {
            // `val/loss` is one name, unless a parameter shows that it is a quotient.
            let has_parameter = expr.variables().any(|name| self.config.space.has_name(name));
            match expr.subject().filter(|_| !has_parameter) {
                Some(name) => drop(names.insert(name)),
                None => names.extend(expr.variables().map(String::as_str)),
            }
        }
        names.into_iter().filter(|name| !self.config.space.has_name(name)).collect()
    }

    /// Stores a pending trial's outputs. Where the objective is the default, the name is `"value"`.
    /// A needed output that is NaN or infinite makes the trial a failure; one that is absent is an error.
    pub fn tell<N: Into<String>>(&mut self, id: u64, outputs: impl IntoIterator<Item = (N, f64)>) -> Result<(), Error> {
        let given = outputs.into_iter().map(|(name, value)| (name.into(), value)).collect();
        let open = self.open_trial(id)?;
        let given = self.with_progress(&open, given);
        let trial = self.told(open, &given)?;
        self.record(Entry::new(vec![trial], None, None), true)
    }

    /// `trial` with these outputs as its result.
    pub(super) fn told(&self, mut trial: Trial, given: &Outputs) -> Result<Trial, Error> {
        let (id, goal, mut given) = (trial.id, &self.config.goal, given.clone());
        let table = take_table(goal, &mut given).map_err(|why| Error::Input(format!("trial {id}: {why}")))?;
        let curves = table.or_else(|| super::fit::take_told(goal, &mut given));
        // A sum that is told by hand is no longer that of the stored residuals.
        if curves.is_some() || given.get(SQUARES) != trial.outputs.get(SQUARES) {
            trial.set_curves(curves.clone());
        }
        trial.outputs =
            given.iter().filter(|(_, value)| value.is_finite()).map(|(name, value)| (name.clone(), *value)).collect();
        let unsummed = goal.misfit.as_ref().zip(curves).and_then(|(misfit, _)| misfit.sum_up(&mut trial).err());
        trial.reason = match goal.score(&trial.parameters, &trial.outputs) {
            _ if unsummed.is_some() => unsummed,
            Ok(_) => None,
            Err(Unscored::Missing(name)) if given.contains_key(&name) => Some(format!("`{name}` is not finite")),
            Err(Unscored::Missing(name)) => {
                let given = list(given.keys().map(String::as_str));
                return Err(Error::Input(format!(
                    "trial {id} needs the output `{name}`, but got {given}; add {name}=VALUE"
                )));
            }
            Err(why) => Some(why.to_string()),
        };
        trial.state = if trial.reason.is_some() { State::Failed } else { State::Done };
        self.hold_to_length(&mut trial);
        Ok(trial)
    }

    /// Stores that a pending trial gave no result. The search learns to keep away from such points.
    pub fn tell_failed(&mut self, id: u64, reason: &str) -> Result<(), Error> {
        let trial = Trial { state: State::Failed, reason: Some(reason.into()), ..self.open_trial(id)? };
        self.record(Entry::new(vec![trial], None, None), true)
    }

    pub(super) fn open_trial(&self, id: u64) -> Result<Trial, Error> {
        match self.trial(id)? {
            trial if !trial.state.is_settled() => Ok(trial.clone()),
            trial if trial.state == State::Discarded => {
                Err(Error::Input(format!("trial {id} is discarded; bring it back first, with `bopt discard --undo`")))
            }
            _ => Err(Error::Input(format!("trial {id} has its result already; to correct it, add --replace"))),
        }
    }

    pub(crate) fn trial(&self, id: u64) -> Result<&Trial, Error> {
        let absent = || Error::Input(format!("there is no trial {id}; `bopt export` lists them all"));
        self.trials().get((id as usize).wrapping_sub(1)).ok_or_else(absent)
    }

    /// Calls `objective` until a stop rule is met, and returns the recommended trial. Its result is the
    /// output `value`; NaN or infinity is a failure.
    pub fn optimize(&mut self, mut objective: impl FnMut(&Parameters) -> f64) -> Result<Option<&Trial>, Error> {
        let (began, earlier) = (Instant::now(), self.document.seconds);
        let mut tally = Tally::of(self);
        // Points that an earlier call chose and did not get to finish.
        let mut queued: Vec<usize> =
            (0..self.trials().len()).rev().filter(|&index| self.trials()[index].state == State::Queued).collect();
        let stopped = loop {
            self.document.seconds = earlier + began.elapsed().as_secs_f64();
            tally.weigh_target(self);
            if let Some(rule) = tally.stop_rule(self, self.document.seconds) {
                break Some(rule);
            }
            let index = queued.pop().unwrap_or(self.trials().len());
            if index == self.trials().len() {
                match self.suggest(1, State::Queued)? {
                    Next::Try(_) => {}
                    Next::Wait => break None,
                    Next::Stop(finish) => break Some(key_of(finish)),
                }
            }
            self.document.trials[index].started = Some(now());
            let called = Instant::now();
            let value = objective(&self.trials()[index].parameters);
            self.tell(index as u64 + 1, [("value", value), ("seconds", called.elapsed().as_secs_f64())])?;
            tally.spent += 1;
            tally.add(self, &self.trials()[index]);
        };
        self.document.stopped = stopped.map(str::to_owned);
        self.checkpoint()?;
        Ok(self.best())
    }
}

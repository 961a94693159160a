//! Keeps the sums of squares of a fit comparable: the same residuals in every trial, against today's data.

mod bands;
mod condition;
mod predict;
#[cfg(test)]
mod tests;

pub(crate) use bands::{Band, BandRow};
pub(crate) use condition::Condition;

use super::Study;
use super::verdict::lack;
use crate::text::count;
use crate::text::curves::Curves;
use crate::trial::{Goal, Misfit, Outputs, State, Trial};

/// The array that `tell` gives as `r.0`, `r.1` and so on.
pub(super) fn take_told(goal: &Goal, given: &mut Outputs) -> Option<Curves> {
    let Some(Misfit::Array(name)) = &goal.misfit else { return None };
    let values: Vec<f64> = (0..).map_while(|index| given.swap_remove(&format!("{name}.{index}"))).collect();
    (!values.is_empty()).then(|| Curves::single(name, values))
}

impl Study {
    /// What was chosen or passed over in a trial's table.
    pub(crate) fn table_notes(&self, trial: &Trial) -> Vec<String> {
        self.config.goal.misfit.as_ref().and_then(Misfit::fit).map(|fit| fit.notes(trial)).unwrap_or_default()
    }

    /// Fails a trial that has more or fewer residuals than the first of its experiment, since its sum would not compare.
    pub(super) fn hold_to_length(&self, trial: &mut Trial) {
        let length = |trial: &Trial| Some(self.config.goal.misfit.as_ref()?.residuals(trial).ok()?.len());
        let experiment = |trial: &Trial| self.config.space.split_instance(&trial.parameters).0;
        let (id, instance) = (trial.id, experiment(trial));
        let is_comparable =
            |other: &&Trial| other.state == State::Done && other.id != id && experiment(other) == instance;
        let mut earlier = self.trials().iter().filter(is_comparable);
        if let Some(own) = length(trial).filter(|_| trial.state == State::Done)
            && let Some((id, usual)) = earlier.find_map(|other| Some((other.id, length(other)?)))
            && own != usual
        {
            trial.reason = Some(format!("it has {}, and trial {id} had {usual}", count(own, "residual")));
            trial.state = State::Failed;
        }
    }

    /// Scores the stored tables against the data and the settings of today.
    pub(super) fn rescore(&mut self) {
        let goal = &self.config.goal;
        let Some(misfit @ Misfit::Fit(_)) = &goal.misfit else { return };
        let [mut scored, mut lost] = [0; 2];
        for trial in &mut self.document.trials {
            let state = trial.was.unwrap_or(trial.state);
            if state != State::Done && !(trial.unscored && trial.curves.is_some()) {
                continue;
            }
            let why = misfit.sum_up(trial).err().or_else(|| Some(lack(trial, goal)?.to_string()));
            *(if why.is_some() { &mut lost } else { &mut scored }) += 1;
            // A sum without its table is out of date, but its point has not failed.
            if trial.curves.is_some() {
                *trial.was.as_mut().unwrap_or(&mut trial.state) =
                    if why.is_some() { State::Failed } else { State::Done };
                (trial.unscored, trial.reason) = (why.is_some(), why);
            }
        }
        self.notes.extend(
            (scored > 0).then(|| format!("scored {} again, since the fit has changed", count(scored, "earlier trial"))),
        );
        self.notes.extend((lost > 0).then(|| {
            format!(
                "{} cannot be scored against the new data, for want of a table that covers them",
                count(lost, "earlier trial")
            )
        }));
    }
}

//! More fresh runs of the recommendation and the defaults, outside the budget.

use super::{Error, Outcome, Study, Update};
use crate::runner::Program;
use crate::space::{Parameters, Role};

impl Study {
    pub(crate) fn verify(
        &mut self,
        count: usize,
        program: &Program,
        observe: &mut dyn FnMut(&Study, Update),
    ) -> Result<Outcome, Error> {
        let values = self.answer()?;
        self.run_extra(&self.optimizer.fresh_runs(&values, count), program, observe)
    }

    /// The recommended values, if the study has one answer that a run can measure.
    pub(super) fn answer(&mut self) -> Result<Parameters, Error> {
        let refused = |why: &str| Err(Error::Input(why.into()));
        if self.config.goal.objectives.len() > 1 {
            return refused("several objectives have a front, and no one answer; make all but one of them constraints");
        } else if self.config.space.parameters().iter().any(|own| matches!(own.role, Role::Environment { .. })) {
            return refused("one run does not measure an average over environments; `bopt resume` adds more of them");
        }
        let Some(values) = self.best().map(|best| best.parameters.clone()) else {
            return refused("there is no trial to recommend yet; go on with `bopt resume`");
        };
        Ok(self.config.space.complete(&values).unwrap_or(values))
    }
}

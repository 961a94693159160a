//! More fresh runs of the recommendation and the defaults, outside the budget.

use super::{Error, Outcome, Study, Update};
use crate::runner::Program;
use crate::space::Parameters;

const USUAL_RUNS: usize = 10;

impl Study {
    pub(crate) fn verify(
        &mut self,
        count: Option<usize>,
        program: &Program,
        observe: &mut dyn FnMut(&Study, Update),
    ) -> Result<Outcome, Error> {
        let runs = match self.optimizer.planned_checks(&self.document.trials, count) {
            Some(runs) => runs,
            None => {
                let values = self.answer()?;
                self.optimizer.fresh_runs(&self.document.trials, &values, count.unwrap_or(USUAL_RUNS))
            }
        };
        self.run_extra(&runs, program, observe)
    }

    /// The recommended values, if the study has one answer that a run can measure.
    pub(super) fn answer(&mut self) -> Result<Parameters, Error> {
        let refused = |why: &str| Err(Error::Input(why.into()));
        if self.config.goal.objectives.len() > 1 {
            return refused("several objectives have a front, and no one answer; make all but one of them constraints");
        }
        let Some(values) = self.best().map(|best| best.parameters.clone()) else {
            return refused("there is no trial to recommend yet; go on with `bopt resume`");
        };
        if self.config.space.has_instances() || self.config.space.has_tolerances() {
            return refused(
                "one run does not measure an average over instances or tolerances; `bopt resume` adds more of them",
            );
        }
        Ok(self.config.space.complete(&values).unwrap_or(values))
    }
}

//! A scrambled Sobol sequence.

use super::{Context, Proposal, REDRAWS, Step, Strategy};
use crate::math::random::sobol;

#[derive(Default)]
pub(super) struct Sobol {
    /// Every earlier point of the sequence is forbidden or has been tried.
    next: u64,
}

impl Strategy for Sobol {
    fn propose(&mut self, context: &Context) -> Step {
        let space = &context.problem.space;
        let end = (REDRAWS * (context.data.trials + 1)) as u64;
        while self.next < end {
            let x = context.held(&sobol(self.next, space.dimensions(), context.problem.seed));
            if context.is_fresh(&x) {
                return Step::Try(Proposal::new(x, "sobol"));
            }
            self.next += 1;
        }
        Step::Try(Proposal::new(space.sample(&mut context.stream("sobol")), "random"))
    }
}

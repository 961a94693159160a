//! A scrambled Sobol sequence.

use super::{Method, Origin, REDRAWS, Step, StepContext};
use crate::math::random::sobol;

#[derive(Default)]
pub(super) struct Sobol {
    /// Every earlier point of the sequence is forbidden or has been tried.
    next: u64,
}

impl Method for Sobol {
    fn propose(&mut self, context: &StepContext) -> Step {
        let space = &context.problem.space;
        let end = (REDRAWS * (context.data.trials + 1)) as u64;
        while self.next < end {
            let x = context.at_target(&sobol(self.next, space.dimensions(), context.problem.seed));
            if context.is_untried(&x) {
                return Step::new(x, Origin::Sobol);
            }
            self.next += 1;
        }
        Step::new(space.sample(&mut context.stream("sobol")), Origin::Random)
    }
}

//! Random search.

use super::{Method, Origin, Step, StepContext};

pub(super) struct Random;

impl Method for Random {
    fn propose(&mut self, context: &StepContext) -> Step {
        let x = context.problem.space.sample(&mut context.stream("random"));
        Step::new(x, Origin::Random)
    }
}

//! Random search.

use crate::strategy::{Context, Proposal, Step, Strategy};

pub(super) struct Random;

impl Strategy for Random {
    fn propose(&mut self, context: &Context) -> Step {
        let x = context.problem.space.sample(&mut context.stream("random"));
        Step::Try(Proposal::new(x, "random"))
    }
}

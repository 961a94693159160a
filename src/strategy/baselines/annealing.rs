//! Simulated annealing (Kirkpatrick and others, 1983), with a step that adapts as in Corana and
//! others (1987) and a temperature in units of the recent changes, so it needs no scale.

use super::{Arrivals, Merit, Method, Origin, REDRAWS, Step, StepContext, origin, reflect};
use crate::math::random::Stream;
use crate::space::Axis;

const FIRST_STEP: f64 = 0.25;
/// Below this the walk is frozen, and is heated again.
const LAST_STEP: f64 = 1e-9;
/// The share of moves that the step aims to have accepted.
const ACCEPTED: f64 = 0.25;
/// The temperature falls from the first share of a typical change to the second.
const TEMPERATURES: (f64, f64) = (0.3, 0.003);

pub(super) struct Annealing {
    arrivals: Arrivals,
    current: Option<(Vec<f64>, Merit)>,
    step: f64,
    /// A running mean of the size of a change.
    typical: f64,
    moves: usize,
}

impl Annealing {
    pub fn new() -> Self {
        Self { arrivals: Arrivals::default(), current: None, step: FIRST_STEP, typical: 0.0, moves: 0 }
    }

    /// Metropolis's rule. `cooled` runs from 0 to 1, and `chance` is uniform.
    fn accepts(&mut self, from: Merit, to: Merit, cooled: f64, chance: f64) -> bool {
        let ((Merit::Feasible(old), Merit::Feasible(new)) | (Merit::Violating(old), Merit::Violating(new))) =
            (from, to)
        else {
            return to <= from;
        };
        let change = (new - old).abs().min(1e300);
        self.typical = if self.typical == 0.0 { change } else { 0.8 * self.typical + 0.2 * change };
        let temperature = self.typical * TEMPERATURES.0 * (TEMPERATURES.1 / TEMPERATURES.0).powf(cooled);
        new <= old || chance < (-change / temperature).exp()
    }

    fn catch_up(&mut self, context: &StepContext) {
        let dimensions = context.problem.space.dimensions() as f64;
        let length = context.problem.budget.evaluations.map_or(100.0 * dimensions, |budget| budget as f64).max(1.0);
        for (row, merit) in self.arrivals.take(context) {
            let accepted = match self.current {
                None => true,
                Some((_, old)) if row.origin == Origin::Annealing => {
                    let chance = Stream::new(context.problem.seed, "accept", row.trial as u64).uniform();
                    let accepted = self.accepts(old, merit, (self.moves as f64 / length).min(1.0), chance);
                    let step = self.step * ((f64::from(accepted) - ACCEPTED) / (1.0 + dimensions / 2.0).sqrt()).exp();
                    self.step = if step < LAST_STEP { FIRST_STEP } else { step.min(0.5) };
                    self.moves += 1;
                    accepted
                }
                Some((_, old)) => merit < old,
            };
            if accepted {
                self.current = Some((row.x.clone(), merit));
            }
        }
    }
}

impl Method for Annealing {
    fn propose(&mut self, context: &StepContext) -> Step {
        self.catch_up(context);
        let space = &context.problem.space;
        let from = self.current.as_ref().map_or_else(|| origin(space), |(x, _)| x.clone());
        let mut stream = context.stream("annealing");
        let mut x = from.clone();
        for attempt in 0..REDRAWS {
            let leap = (1.0 + attempt as f64 / 10.0) / (2.0 * from.len() as f64);
            let mut step = |(axis, &at): (&Axis, &f64)| match axis {
                Axis::Unordered(_) if stream.uniform() < leap => stream.uniform(),
                Axis::Unordered(_) => at,
                // However small the step has become, an integer still tries its neighbours.
                Axis::Ordered(ladder) if stream.uniform() < leap => {
                    reflect(at + self.step.max(1.0 / ladder.levels as f64) * stream.normal())
                }
                _ => reflect(at + self.step * stream.normal()),
            };
            x = context.at_target(&space.axes().iter().zip(&from).map(&mut step).collect::<Vec<_>>());
            if context.is_untried(&x) {
                break;
            }
        }
        Step::new(x, Origin::Annealing)
    }
}

//! CMA-ES as a strategy. A generation is whichever trials end next, so no worker waits. Choices
//! have probabilities of their own (Hamano and others, 2024), and a run that has converged is
//! followed by one with twice the population (Auger and Hansen, 2005).

use super::cma::Cma;
use super::{Arrivals, Merit, Method, Origin, REDRAWS, Step, StepContext, origin, reflect};
use crate::math::random::Stream;
use crate::space::{Axis, Role, Space};
use crate::strategy::problem::Problem;

/// Three standard deviations reach from the centre to each bound.
const FIRST_SIGMA: f64 = 1.0 / 6.0;
/// Doubling stops here: a larger generation would outlast any study.
const LARGEST_POPULATION: usize = 1 << 14;

pub(super) struct Evolution {
    arrivals: Arrivals,
    /// The ordered axes, over which the Gaussian ranges.
    ordered: Vec<usize>,
    gaussian: Cma,
    /// Each unordered axis, with the probability of each choice.
    choices: Vec<(usize, Vec<f64>)>,
    generation: Vec<(Vec<f64>, Merit)>,
    /// The best trial that came from elsewhere before the first of its own; it becomes the mean.
    inherited: Option<Merit>,
    begun: bool,
}

fn even_choices(space: &Space) -> Vec<(usize, Vec<f64>)> {
    let even = |(index, axis): (usize, &Axis)| match *axis {
        Axis::Unordered(count) => Some((index, vec![1.0 / count as f64; count])),
        _ => None,
    };
    space.axes().iter().enumerate().filter_map(even).collect()
}

impl Evolution {
    pub fn new(problem: &Problem, population: Option<usize>, sigma: Option<f64>) -> Self {
        let space = &problem.space;
        let searched = |&axis: &usize| space.axes()[axis].is_ordered() && space.owner(axis).role == Role::Searched;
        let ordered: Vec<usize> = (0..space.dimensions()).filter(searched).collect();
        let population = population.unwrap_or(4 + (3.0 * (space.dimensions().max(1) as f64).ln()) as usize);
        let start = origin(space);
        let gaussian =
            Cma::new(ordered.iter().map(|&axis| start[axis]).collect(), sigma.unwrap_or(FIRST_SIGMA), population);
        let (arrivals, choices) = (Arrivals::default(), even_choices(space));
        Self { arrivals, ordered, gaussian, choices, generation: Vec::new(), inherited: None, begun: false }
    }

    fn catch_up(&mut self, context: &StepContext) {
        let space = &context.problem.space;
        for (row, merit) in self.arrivals.take(context) {
            self.begun |= row.origin == Origin::CmaEs;
            if !self.begun {
                if merit < self.inherited.unwrap_or(Merit::Failed) {
                    self.inherited = Some(merit);
                    self.gaussian.mean = self.ordered.iter().map(|&axis| row.x[axis]).collect();
                }
                continue;
            }
            if row.origin != Origin::Repeat {
                self.generation.push((row.x.clone(), merit));
            }
            if self.generation.len() == self.gaussian.population() {
                self.advance(space);
            }
            if self.gaussian.has_converged() {
                let mean = Stream::new(context.problem.seed, "restart", row.trial as u64).point(self.ordered.len());
                self.gaussian =
                    Cma::new(mean.into(), FIRST_SIGMA, (2 * self.gaussian.population()).min(LARGEST_POPULATION));
                self.choices = even_choices(space);
            }
        }
    }

    fn advance(&mut self, space: &Space) {
        let mut generation = std::mem::take(&mut self.generation);
        generation.sort_by(|a, b| a.1.order(&b.1));
        let active: Vec<Vec<bool>> = generation.iter().map(|(x, _)| space.active(x)).collect();
        let rate = 0.5 / (self.choices.len() as f64).sqrt();
        for (axis, log_probability) in &mut self.choices {
            let Some(ladder) = space.axes()[*axis].ladder() else { continue };
            let mut wanted = vec![0.0; log_probability.len()];
            for (((x, _), active), weight) in generation.iter().zip(&active).zip(self.gaussian.weights()) {
                wanted[ladder.level(x[*axis]) as usize] += if active[*axis] { weight.max(0.0) } else { 0.0 };
            }
            let told: f64 = wanted.iter().sum();
            log_probability
                .iter_mut()
                .zip(wanted)
                .for_each(|(chance, wanted)| *chance += rate * (wanted - told * *chance));
        }
        // An inactive parameter says nothing of where it is best.
        let ordered = |((x, _), active): (&(Vec<f64>, Merit), &Vec<bool>)| {
            let position = |(&axis, &mean): (&usize, &f64)| if active[axis] { x[axis] } else { mean };
            self.ordered.iter().zip(&self.gaussian.mean).map(position).collect()
        };
        let ranked: Vec<Vec<f64>> = generation.iter().zip(&active).map(ordered).collect();
        self.gaussian.update(&ranked);
    }

    /// `stray` is the chance that a discrete value ignores what has been learned, so none freezes.
    fn draw(&self, space: &Space, stray: f64, stream: &mut Stream) -> Vec<f64> {
        let mut x = vec![0.5; space.dimensions()];
        for (&axis, position) in self.ordered.iter().zip(self.gaussian.sample(stream)) {
            let levels = space.axes()[axis].levels().filter(|_| stream.uniform() < stray);
            x[axis] = reflect(position + levels.map_or(0.0, |levels| stream.normal() / levels as f64));
        }
        for (axis, log_probability) in &self.choices {
            let strays = stream.uniform() < stray;
            let choice = if strays {
                stream.below(log_probability.len())
            } else {
                stream.weighted(log_probability.iter().copied())
            };
            x[*axis] = (choice as f64 + 0.5) / log_probability.len() as f64;
        }
        x
    }
}

impl Method for Evolution {
    fn propose(&mut self, context: &StepContext) -> Step {
        self.catch_up(context);
        let space = &context.problem.space;
        let mut stream = context.stream("cma-es");
        let stray = |attempt: usize| (1.0 + attempt as f64 / 10.0) / (2.0 * space.dimensions() as f64);
        let fresh = (0..REDRAWS)
            .map(|attempt| context.at_target(&self.draw(space, stray(attempt), &mut stream)))
            .find(|x| context.is_untried(x));
        match fresh {
            Some(x) => Step::new(x, Origin::CmaEs),
            None => Step::new(space.sample(&mut stream), Origin::Random),
        }
    }
}

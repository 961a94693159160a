//! Minimization over the whole unit cube without gradients.

use std::cell::RefCell;

use basin::{
    BoxBounds, Constrained, ConstraintSet, CostFunction, De, DeMutation, Direct, Executor, PointState,
    PopulationProgress,
};

use super::Enough;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Global {
    /// Dividing rectangles (Jones, Perttunen and Stuckman, 1993).
    Direct,
    /// Differential evolution (Storn and Price, 1997).
    Evolution,
}

/// The function, and how many more times it may be called.
struct Metered<F>(RefCell<(F, usize)>);

impl<F: FnMut(&[f64]) -> f64> CostFunction for Metered<F> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Enough;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Enough> {
        let (function, left) = &mut *self.0.borrow_mut();
        *left = left.checked_sub(1).ok_or(Enough)?;
        Ok(Some(function(x)).filter(|value| !value.is_nan()).unwrap_or(f64::INFINITY))
    }
}

/// Calls `function` at most so many times, at ever lower points; it is for the caller to keep the best.
pub(crate) fn explore(
    method: Global,
    dimensions: usize,
    evaluations: usize,
    seed: u64,
    function: impl FnMut(&[f64]) -> f64,
) {
    let cube =
        ConstraintSet::new().with_bounds(BoxBounds::new(Some(vec![0.0; dimensions]), Some(vec![1.0; dimensions])));
    let problem = Constrained::new(Metered(RefCell::new((function, evaluations))), cube);
    let most = evaluations as u64;
    match method {
        Global::Direct => {
            drop(Executor::new(problem, Direct::new(), PointState::new(vec![0.5; dimensions])).max_iter(most).run())
        }
        Global::Evolution => {
            let solver = De::new(seed)
                .with_pop_size((10 * dimensions).clamp(20, 40))
                .with_mutation(DeMutation::RandToBest1)
                .with_dither(0.5, 1.0);
            drop(Executor::new(problem, solver, PopulationProgress::empty()).max_iter(most).run());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_find_the_deeper_of_two_wells_within_their_budget() {
        for method in [Global::Direct, Global::Evolution] {
            let (mut lowest, mut calls) = (f64::INFINITY, 0);
            explore(method, 2, 1000, 1, |x| {
                let well = |a: f64, b: f64| (x[0] - a).powi(2) + (x[1] - b).powi(2);
                let value = (well(0.45, 0.5) + 0.05).min(3.0 * well(0.9, 0.15));
                (lowest, calls) = (lowest.min(value), calls + 1);
                value
            });
            assert!(lowest < 1e-5 && calls <= 1000, "{method:?}: {lowest} after {calls}");
        }
    }
}

//! Local minimization with gradients: L-BFGS-B in a box, and SLSQP under constraints.
//! Only this folder knows the solvers' crate.

pub(crate) mod global;
pub(crate) mod kinked;

use std::cell::RefCell;

use basin::{
    BoxBounds, Constrained, ConstraintJacobian, ConstraintSet, ConstraintSolveError, CostFunction, DenseMatrix,
    Executor, FirstOrderState, Gradient, Lbfgsb, NonlinearInequalityValues, Slsqp,
};

/// When to stop.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Effort {
    pub evaluations: usize,
    /// A step that gains less than this is the last.
    pub gain: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Minimum {
    pub x: Vec<f64>,
    pub value: f64,
}

/// Ends a solver's run from inside an evaluation.
#[derive(Debug)]
struct Enough;

/// A function's value and gradient at one point.
pub(crate) type ValueAndGradient = (f64, Vec<f64>);

type Evaluate<'a> = dyn FnMut(&[f64]) -> Result<Vec<ValueAndGradient>, Enough> + 'a;

/// The solvers ask for values and gradients in separate calls; this evaluates each point once.
struct Cached<'a> {
    /// Boxed, so that the solvers are compiled once and not for each caller.
    function: Box<Evaluate<'a>>,
    at: Vec<f64>,
    /// The objective, then any constraints.
    results: Vec<ValueAndGradient>,
}

/// Shared by reference, as the solver's traits take `&self`.
struct Problem<'a, 'b>(&'a RefCell<Cached<'b>>);

impl Problem<'_, '_> {
    fn read<T>(&self, x: &[f64], part: impl FnOnce(&[ValueAndGradient]) -> T) -> Result<T, Enough> {
        let cached = &mut *self.0.borrow_mut();
        if cached.at != x {
            cached.results = (cached.function)(x)?;
            cached.at = x.to_vec();
        }
        Ok(part(&cached.results))
    }
}

impl CostFunction for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Output = f64;
    type Error = Enough;

    fn cost(&self, x: &Vec<f64>) -> Result<f64, Enough> {
        self.read(x, |results| results[0].0)
    }
}

impl Gradient for Problem<'_, '_> {
    type Gradient = Vec<f64>;

    fn gradient(&self, x: &Vec<f64>) -> Result<Vec<f64>, Enough> {
        self.read(x, |results| results[0].1.clone())
    }
}

impl NonlinearInequalityValues for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Values = Vec<f64>;
    type Error = Enough;

    fn nonlinear_inequalities(&self, x: &Vec<f64>) -> Result<Vec<f64>, ConstraintSolveError<Enough>> {
        self.read(x, |results| results[1..].iter().map(|limit| limit.0).collect())
            .map_err(ConstraintSolveError::Evaluation)
    }
}

impl ConstraintJacobian for Problem<'_, '_> {
    type Param = Vec<f64>;
    type Jacobian = DenseMatrix;
    type Error = Enough;

    fn constraint_jacobian(&self, x: &Vec<f64>) -> Result<DenseMatrix, ConstraintSolveError<Enough>> {
        let jacobian = |results: &[ValueAndGradient]| {
            let entries: Vec<f64> = results[1..].iter().flat_map(|limit| limit.1.iter().copied()).collect();
            DenseMatrix::from_row_slice(results.len() - 1, x.len(), &entries)
        };
        self.read(x, jacobian).map_err(ConstraintSolveError::Evaluation)
    }
}

fn is_finite((value, gradient): &ValueAndGradient) -> bool {
    value.is_finite() && gradient.iter().all(|slope| slope.is_finite())
}

fn clamped(x: &[f64], bounds: &[(f64, f64)]) -> Vec<f64> {
    x.iter().zip(bounds).map(|(x, (low, high))| x.max(*low).min(*high)).collect()
}

/// The lowest point that L-BFGS-B sees; the start with an infinite value if that has none.
/// `function` returns the value and fills in the gradient, which comes as zeros. The first step is
/// about `stride` long, so the variables should be scaled alike.
pub(crate) fn minimize(
    start: &[f64],
    bounds: &[(f64, f64)],
    stride: f64,
    effort: Effort,
    mut function: impl FnMut(&[f64], &mut [f64]) -> f64,
) -> Minimum {
    let start = clamped(start, bounds);
    let mut best = Minimum { x: start.clone(), value: f64::INFINITY };
    let (mut used, mut scale, mut settled) = (0, 1.0, false);
    let evaluate = |x: &[f64]| {
        if used >= effort.evaluations || settled || x.iter().any(|x| !x.is_finite()) {
            return Err(Enough);
        }
        used += 1;
        let x = clamped(x, bounds);
        let mut gradient = vec![0.0; x.len()];
        let mut result = (function(&x, &mut gradient), gradient);
        if !is_finite(&result) {
            // A wall that the line search backs away from.
            result = (best.value + 1e3 * (1.0 + best.value.abs()), vec![0.0; x.len()]);
        }
        if used == 1 {
            // In a box the solver's first step is the gradient itself, however long that is.
            let inward = |((slope, x), (low, high)): ((&f64, &f64), &(f64, f64))| {
                if (x <= low && *slope > 0.0) || (x >= high && *slope < 0.0) { 0.0 } else { slope * slope }
            };
            scale = stride / result.1.iter().zip(&x).zip(bounds).map(inward).sum::<f64>().sqrt();
        }
        if result.0 < best.value {
            settled = used > 3 && best.value - result.0 < effort.gain;
            best = Minimum { x, value: result.0 };
        }
        result.0 *= scale;
        result.1.iter_mut().for_each(|slope| *slope *= scale);
        if is_finite(&result) { Ok(vec![result]) } else { Err(Enough) }
    };
    let cached = RefCell::new(Cached { function: Box::new(evaluate), at: vec![f64::NAN], results: Vec::new() });
    let (lower, upper): (Vec<f64>, Vec<f64>) = bounds.iter().copied().unzip();
    let limits = ConstraintSet::new().with_bounds(BoxBounds::new(Some(lower), Some(upper)));
    if Problem(&cached).cost(&start).is_ok() {
        let solver = Lbfgsb::new().with_absolute_projected_gradient_tolerance(1e-14);
        let run = Executor::new(Constrained::new(Problem(&cached), limits), solver, FirstOrderState::new(start));
        // However the run ends, the lowest point seen is the answer.
        let _ = run.max_iter(effort.evaluations as u64).run();
    }
    drop(cached);
    best
}

/// Where SLSQP ends. `function` gives the objective, then constraints that should be at most 0;
/// all should change by about 1 over the box. The result may miss them, so the caller checks.
pub(crate) fn minimize_subject_to(
    start: &[f64],
    bounds: &[(f64, f64)],
    effort: Effort,
    mut function: impl FnMut(&[f64]) -> Vec<ValueAndGradient>,
) -> Vec<f64> {
    let start = clamped(start, bounds);
    let (mut last, mut used) = (start.clone(), 0);
    let evaluate = |x: &[f64]| {
        if used >= effort.evaluations || x.iter().any(|x| !x.is_finite()) {
            return Err(Enough);
        }
        used += 1;
        let results = function(x);
        if !results.iter().all(is_finite) {
            return Err(Enough);
        }
        last = x.to_vec();
        Ok(results)
    };
    let cached = RefCell::new(Cached { function: Box::new(evaluate), at: vec![f64::NAN], results: Vec::new() });
    let mut end = None;
    if let Ok(count) = Problem(&cached).read(&start, |results| results.len() - 1) {
        let (lower, upper): (Vec<f64>, Vec<f64>) = bounds.iter().copied().unzip();
        let limits = ConstraintSet::new().with_bounds(BoxBounds::new(Some(lower), Some(upper)));
        let problem = Constrained::new(Problem(&cached), limits.with_nonlinear_inequalities(count));
        let solver = Slsqp::new().with_absolute_accuracy_tolerance(effort.gain);
        let run = Executor::from_start(problem, solver, start).max_iter(effort.evaluations as u64).run();
        end = run.ok().map(|result| result.param().clone());
    }
    drop(cached);
    clamped(&end.unwrap_or(last), bounds)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::testing::assert_close;

    const THOROUGH: Effort = Effort { evaluations: 200, gain: 1e-14 };

    fn rosenbrock(x: &[f64], gradient: &mut [f64]) -> f64 {
        let valley = x[1] - x[0] * x[0];
        gradient.copy_from_slice(&[-400.0 * valley * x[0] - 2.0 * (1.0 - x[0]), 200.0 * valley]);
        100.0 * valley * valley + (1.0 - x[0]).powi(2)
    }

    #[test]
    fn finds_a_free_minimum_and_one_on_a_bound() {
        assert_close(minimize(&[-1.2, 1.0], &[(-2.0, 2.0); 2], 0.5, THOROUGH, rosenbrock).x[0], 1.0, 1e-5);
        let bounded = minimize(&[-1.2, 1.0], &[(-2.0, 0.5); 2], 0.5, THOROUGH, rosenbrock);
        assert_eq!(bounded.x[0], 0.5);
        assert_close(bounded.x[1], 0.25, 1e-6);
    }

    #[test]
    fn backs_away_from_values_that_are_not_finite() {
        let found = minimize(&[0.0], &[(-9.0, 9.0)], 5.0, THOROUGH, |x, gradient| {
            gradient[0] = 2.0 * (x[0] - 1.0);
            if x[0] > 2.0 { f64::NAN } else { (x[0] - 1.0).powi(2) }
        });
        assert_close(found.x[0], 1.0, 1e-5);
        assert_eq!(minimize(&[0.0], &[(-1.0, 1.0)], 1.0, THOROUGH, |_, _| f64::NAN).value, f64::INFINITY);
    }

    #[test]
    fn follows_a_curved_constraint() {
        let x = minimize_subject_to(&[0.0, 0.5], &[(-2.0, 2.0); 2], THOROUGH, |x| {
            vec![(x[0] + x[1], vec![1.0, 1.0]), (x[0] * x[0] + x[1] * x[1] - 2.0, vec![2.0 * x[0], 2.0 * x[1]])]
        });
        assert_close(x[0], -1.0, 1e-6);
        assert_close(x[1], -1.0, 1e-6);
    }
}

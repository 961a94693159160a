//! How well the data of a fit determine its parameters and its curves.
//!
//! `runs` finds each experiment's runs around the answer, `slopes` turns them into the Jacobian J of the residuals,
//! `covariance` makes s² (Jᵀ J)⁻¹ of that, and `parameters` takes it from the cube to the user's values.

mod covariance;
mod parameters;
mod runs;
mod slopes;

use ndarray::{Array1, Array2};

use crate::math::student::Estimate;
use crate::strategy::problem::Problem;
use crate::trial::misfit::Quality;
use crate::trial::{Aggregate, Trial};
use covariance::Covariance;
pub(crate) use parameters::Determined;
use slopes::Slopes;

#[derive(Clone, Debug)]
pub(crate) struct Uncertainty {
    pub parameters: Vec<Determined>,
    /// Between those parameters, in their order.
    pub correlations: Array2<f64>,
    /// The model sees no better fit nearby.
    pub is_converged: bool,
    pub quality: Quality,
    /// The answer's run of each experiment, in the order of `quality.experiments`.
    pub experiments: Vec<Response>,
    /// The axes of the cube that were fitted.
    pub axes: Vec<usize>,
    /// A column for each independent error: the step along those axes that is one standard error.
    pub errors: Array2<f64>,
    /// How many standard errors make half of a 95% interval; `None` if nothing is known of the scatter.
    pub reach: Option<f64>,
}

/// How anything that one experiment's runs give responds to the errors of the parameters.
#[derive(Clone, Debug)]
pub(crate) struct Response {
    /// The indices of the answer's trial, and of those around it.
    pub trial: usize,
    pub neighbours: Vec<usize>,
    /// A row for each independent error, and a column for each neighbour.
    factors: Array2<f64>,
}

impl Response {
    /// The standard error of a value, from how much it differs at each neighbour.
    pub fn sd(&self, changes: &Array1<f64>) -> f64 {
        self.factors.dot(changes).pow2().sum().sqrt()
    }
}

impl Uncertainty {
    /// Of the configuration that trial `best` ran. `None` unless the goal is a sum of squares, and there are enough runs
    /// around it in every experiment.
    pub(in crate::strategy) fn of(problem: &Problem, trials: &[Trial], best: usize) -> Option<Self> {
        let (space, goal) = (&problem.space, &problem.goal);
        let misfit = goal.misfit.as_ref().filter(|_| goal.aggregate == Aggregate::Mean)?;
        let centre = space.encode(&trials[best].parameters)?;
        let axes = runs::fitted_axes(space, &centre)?;
        let experiments = runs::experiments(space, misfit, trials, best, &axes)?;
        let slopes: Vec<Slopes> = experiments.iter().map(|runs| Slopes::of(runs, axes.len())).collect::<Option<_>>()?;
        let rates = parameters::Rates::of(space, &centre, &axes);
        let priors = misfit.fit().map_or(&[][..], |fit| &fit.priors);
        let priors: Vec<_> =
            priors.iter().filter_map(|prior| rates.of_prior(prior, &trials[best].parameters)).collect();
        let covariance = Covariance::of(misfit, &experiments, &slopes, &priors)?;

        let is_inner =
            |&axis: &usize| space.axes()[axis].levels().is_none() && (1e-9..1.0 - 1e-9).contains(&centre[axis]);
        let is_free = goal.constraints.is_empty() && !space.is_restricted();
        let is_converged = !is_free || covariance.is_near_minimum(&axes.iter().map(is_inner).collect::<Vec<_>>());
        let (parameters, correlations) = rates.determined(&covariance);
        let weighted: Vec<_> = experiments.iter().map(|runs| (&trials[runs.centre.trial], runs.weight)).collect();
        let response = |(runs, slopes): (&runs::Runs, Slopes)| Response {
            trial: runs.centre.trial,
            factors: covariance.errors.t().dot(&slopes.factors),
            neighbours: slopes.neighbours,
        };
        Some(Self {
            parameters,
            correlations,
            is_converged,
            quality: Quality::of(misfit, &weighted, covariance.freedom)?,
            experiments: experiments.iter().zip(slopes).map(response).collect(),
            reach: covariance.certainty.map(|freedom| Estimate::around(0.0, 1.0, freedom).high),
            errors: covariance.errors,
            axes,
        })
    }
}

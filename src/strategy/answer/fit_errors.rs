//! How well the data of a fit determine its parameters: the covariance s² (Jᵀ J)⁻¹, with s² = F / (m − d).

use ndarray::{Array1, Array2};

use crate::math::linalg::eigen;
use crate::math::student::Estimate;
use crate::math::vector::dot;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::surrogates::outputs::OutputModel;

/// A singular value below this share of the largest is 0 to within the model's own error.
const SINGULAR: f64 = 3e-5;

#[derive(Clone, Debug)]
pub(crate) struct Uncertainty {
    pub parameters: Vec<Determined>,
    /// Between those parameters, in their order.
    pub correlations: Array2<f64>,
    pub residuals: usize,
    /// The model sees no better fit nearby.
    pub is_converged: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Determined {
    pub name: String,
    /// `None` if the data do not determine it.
    pub estimate: Option<Estimate>,
    pub is_on_bound: bool,
}

impl Uncertainty {
    pub(super) fn of(context: &StepContext, best: &Row) -> Option<Self> {
        let model = OutputModel::afresh(context, best).filter(|model| !model.residuals.is_empty())?;
        let (space, size, count) = (&context.problem.space, model.coordinates.axes.len(), best.residuals.len());
        let jacobian = model.jacobian();
        let information = jacobian.t().dot(&jacobian);
        let largest = information.diag().fold(f64::MIN_POSITIVE, |most, entry| most.max(*entry));
        let units = information.diag().mapv(|entry| entry.max(SINGULAR * SINGULAR * largest).sqrt());
        let (squares, vectors) =
            eigen(&Array2::from_shape_fn((size, size), |(i, j)| information[[i, j]] / (units[i] * units[j])))?;
        let floor = SINGULAR * SINGULAR * squares[size - 1].max(f64::MIN_POSITIVE);
        let axes = &vectors / &units.view().insert_axis(ndarray::Axis(1));
        let rank = squares.iter().filter(|square| **square > floor).count();
        let (freedom, loss) = (count.saturating_sub(rank), dot(&best.residuals, &best.residuals));
        let inverse = (&axes / &squares.mapv(|square| square.max(floor))).dot(&axes.t());

        let by_axis = Array1::from(model.residuals_at(&vec![0.0; size])).dot(&jacobian);
        let is_inner = |at: usize| {
            space.axes()[model.coordinates.axes[at]].levels().is_none()
                && (1e-9..1.0 - 1e-9).contains(&best.x[model.coordinates.axes[at]])
        };
        let slope = |at: usize| {
            if is_inner(at) { by_axis[at] } else { 0.0 }
        };
        let slopes = Array1::from_iter((0..size).map(slope));
        // What a Gauss-Newton step would gain is the squared distance to the minimum, in standard errors times s².
        let is_free = context.problem.goal.constraints.is_empty() && !space.is_restricted();
        let reach = loss / freedom.max(1) as f64 + size as f64 * model.residual_noise().powi(2) + 1e-12 * largest;
        let is_converged = !is_free || slopes.dot(&inverse.dot(&slopes)) <= 0.25 * reach;

        let centre = space.decode(&best.x);
        let shifted = |axis: usize, sign: f64| {
            let (kind, mut x) = (space.axes()[axis], best.x.clone());
            x[axis] = kind.snap(x[axis] + sign * kind.levels().map_or(1e-6, |levels| 1.0 / levels as f64));
            (x[axis], space.decode(&x))
        };
        let ends: Vec<_> =
            model.coordinates.axes.iter().map(|&axis| (shifted(axis, -1.0), shifted(axis, 1.0))).collect();
        let (mut parameters, mut all_rates) = (Vec::new(), Vec::new());
        for (name, parameter) in space.passed() {
            let rate =
                |((from, low), (to, high)): &((f64, crate::space::Parameters), (f64, crate::space::Parameters))| {
                    Some((high.get(name)?.as_f64()? - low.get(name)?.as_f64()?) / (to - from))
                        .filter(|rate| rate.is_finite())
                };
            let rates: Array1<f64> = ends.iter().map(|ends| rate(ends).unwrap_or(0.0)).collect();
            let Some(value) =
                centre.get(name).and_then(|value| value.as_f64()).filter(|_| rates.iter().any(|rate| *rate != 0.0))
            else {
                continue;
            };
            let sd = (rates.dot(&inverse.dot(&rates)) * loss / freedom as f64).sqrt();
            let along = rates.dot(&axes).pow2();
            let unseen: f64 =
                along.iter().zip(&squares).filter(|(_, square)| **square <= floor).map(|(part, _)| part).sum();
            // A standard error as wide as the whole range says nothing either.
            let is_known = unseen < 1e-4 * along.sum() && sd < rates.dot(&rates).sqrt();
            let estimate = match parameter.kind.is_log() {
                true => {
                    Estimate { sd, mean: value, ..Estimate::around(value.ln(), sd / value, freedom).mapped(f64::exp) }
                }
                false => Estimate::around(value, sd, freedom),
            };
            let is_at_end = |at: usize| {
                rates[at] != 0.0
                    && (ends[at].0.0 == best.x[model.coordinates.axes[at]]
                        || ends[at].1.0 == best.x[model.coordinates.axes[at]])
            };
            parameters.push(Determined {
                name: name.clone(),
                estimate: is_known.then_some(estimate),
                is_on_bound: (0..size).any(is_at_end),
            });
            all_rates.push(rates);
        }
        let covariance = |i: usize, j: usize| all_rates[i].dot(&inverse.dot(&all_rates[j]));
        let correlation = |(i, j): (usize, usize)| {
            if i == j { 1.0 } else { covariance(i, j) / (covariance(i, i).sqrt() * covariance(j, j).sqrt()) }
        };
        let correlations = Array2::from_shape_fn((parameters.len(), parameters.len()), correlation);
        Some(Self { parameters, correlations, residuals: count, is_converged })
    }
}

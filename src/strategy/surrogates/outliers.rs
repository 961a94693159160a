//! Results that the noise does not explain, such as a spike or a glitch. Suspects are found one at a time by their
//! leave-one-out errors, as in relevance pursuit (Ament and others, 2024). A model is then fitted without them, and
//! those that it cannot explain either stay out.

use ndarray::{Array1, Axis};

use super::Selection;
use super::training::unordered;
use crate::math::linalg::stack;
use crate::math::order::{least_by, median};
use crate::model::gp::{Gp, Hyper, TrainingSet};
use crate::model::warp::Warp;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;

/// In standard deviations: for a suspect, and for an outlier. Gaussian noise goes as far as the second once in 2,000.
const SUSPECT: f64 = 3.0;
const FAR: f64 = 3.5;
/// The least noise that the search for suspects allows for, as a log share of the signal.
const MIN_LOG_NUGGET: f64 = -2.0;
/// The median distance of a Gaussian from its mean, in standard deviations.
const MEDIAN_DISTANCE: f64 = 0.6745;
/// More than this share is no exception, but the noise itself.
const MAX_SHARE: f64 = 0.25;
/// Fewer results give no measure of what is usual.
const MIN_RESULTS: usize = 10;

/// Whether the noise is of one unknown size, against which a result can stand out.
pub(super) fn are_sought(context: &StepContext) -> bool {
    let (goal, roles) = (&context.problem.goal, &context.data.roles);
    let is_plain =
        goal.noise.is_none() && goal.gradient.is_none() && roles.precision.is_none() && !roles.has_environment();
    context.is_noisy() && is_plain && goal.objectives.len() == 1 && !context.data.has_exact_objectives()
}

/// The suspects' trials, in order. `last` is the latest fit.
pub(super) fn suspects(context: &StepContext, last: &Hyper) -> Option<Vec<usize>> {
    // A fit could explain every spike by short length scales, so this model is kept smooth.
    let unordered = unordered(&context.problem.space);
    let mut hyper = Hyper::initial(last.kernel, unordered.len());
    hyper.log_length_scales.iter_mut().zip(&last.log_length_scales).for_each(|(own, last)| *own = own.max(*last));
    hyper.log_nugget = last.log_nugget.max(MIN_LOG_NUGGET);
    let selection = Selection::new(context, &hyper.covariance(&unordered).length_scales, &[]);
    let (rows, losses) = (&selection.good, selection.losses(0));
    let middle = median(losses.iter().copied());
    // Where most results are one value, as with success and failure, the rest are what there is to learn.
    if rows.len() < MIN_RESULTS || 3 * losses.iter().filter(|loss| Some(**loss) == middle).count() > rows.len() {
        return None;
    }
    let points = stack(rows.iter().map(|row| &row.x), unordered.len());
    let gp = Gp::with_hyper(&TrainingSet::new(points, &losses, &[Warp::linear(&losses)]), &hyper, &unordered)?;
    let mut precision = gp.cholesky_inverse.t().dot(&gp.cholesky_inverse);
    let (mut weights, mut left) = (Array1::from(gp.weights), (0..rows.len()).collect::<Vec<_>>());
    let mut found = Vec::new();
    while found.len() < (MAX_SHARE * rows.len() as f64) as usize {
        let errors: Vec<f64> = left.iter().map(|&at| weights[at].abs() / precision[[at, at]].sqrt()).collect();
        let usual = median(errors.iter().copied())? / MEDIAN_DISTANCE;
        let worst = least_by(0..left.len(), |&at| -errors[at]).filter(|&at| errors[at] > SUSPECT * usual);
        let Some(at) = worst.map(|worst| left.remove(worst)) else { break };
        found.push(rows[at].trial);
        // Leaving one result out changes the inverse by one outer product.
        let (column, share) = (precision.column(at).to_owned(), weights[at] / precision[[at, at]]);
        weights.scaled_add(-share, &column);
        let standing = column.view().insert_axis(Axis(1));
        precision.scaled_add(-column[at].recip(), &standing.dot(&standing.t()));
    }
    found.sort_unstable();
    Some(found)
}

/// Those of the selection's suspects that `gp`, which is fitted without them, cannot explain.
pub(super) fn confirmed(gp: &Gp, selection: &Selection) -> Vec<usize> {
    let (noise, warped) = (gp.noise().sqrt(), |row: &Row| gp.warp.apply(selection.loss(row, 0)));
    let is_outlier = |row: &&&Row| {
        let belief = gp.belief(&row.x);
        // A result that most runs of its point come near is no accident.
        let twins = selection.good.iter().chain(&selection.outliers).filter(|twin| twin.x == row.x);
        let reach = (FAR * noise).max((warped(row) - belief.mean).abs() / 4.0);
        let near: Vec<bool> = twins.map(|twin| (warped(twin) - warped(row)).abs() < reach).collect();
        let is_borne_out = near.len() > 1 && 3 * near.iter().filter(|near| **near).count() > 2 * near.len();
        (warped(row) - belief.mean).abs() > FAR * belief.sd.hypot(noise) && !is_borne_out
    };
    selection.outliers.iter().filter(is_outlier).map(|row| row.trial).collect()
}

//! The step for several objectives: the greatest expected hypervolume improvement (EHVI).

use super::search::first_untried;
use crate::acquisition::hypervolume::{Hypervolume, undominated};
use crate::math::linalg::stack;
use crate::math::order::{greatest, least};
use crate::model::gp::Gp;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::surrogates::Surrogates;

/// The reference point lies beyond the front's worst by this share of its extent, or of the way to
/// the worst trial, so that the front's ends are worth extending.
const BEYOND: f64 = 0.2;
/// There is always a gap to fill in the front that is known, so models that are too sure would never
/// look for another. One step in so many therefore takes their variance to be so many times larger.
const INFLATE_EVERY: usize = 4;
const VARIANCE_INFLATION: f64 = 9.0;
/// A front that is found after this share of the budget could no longer be filled in.
const INFLATE_UNTIL: f64 = 0.5;

fn is_time_to_inflate(context: &StepContext) -> bool {
    context.data.trials.is_multiple_of(INFLATE_EVERY) && context.progress().is_none_or(|spent| spent < INFLATE_UNTIL)
}

/// With a `radius`, the step stays that near to one member of the front.
pub(in crate::strategy) fn propose(surrogates: &Surrogates, radius: Option<f64>) -> Option<Vec<f64>> {
    let Surrogates { context, feasibility, .. } = surrogates;
    let mut gps: Vec<Gp> = surrogates.objectives.iter().map(|gp| surrogates.conditioned(gp)).collect();
    if is_time_to_inflate(context) {
        gps.iter_mut().for_each(|gp| gp.signal_variance *= VARIANCE_INFLATION);
    }
    let feasible = |row: &&Row| row.inside && row.score().is_some_and(|score| score.feasible);
    let hopeful = |row: &&Row| feasibility.expect_feasible(&row.x);
    let rows: Vec<&Row> = surrogates
        .selection
        .good
        .iter()
        .copied()
        .filter(feasible)
        .chain(context.data.pending().filter(hopeful))
        .collect();
    // Posterior means serve for noisy results and for running trials alike.
    let points = stack(rows.iter().map(|row| &row.x), context.problem.space.dimensions());
    let means: Vec<Vec<f64>> = gps.iter().map(|gp| gp.means(points.view())).collect();
    let values: Vec<Vec<f64>> = (0..rows.len()).map(|row| means.iter().map(|means| means[row]).collect()).collect();
    let members = undominated(&values);

    let mut criterion = surrogates.log_weight();
    if !members.is_empty() {
        let reference = |(means, gp): (&Vec<f64>, &Gp)| {
            let means: Vec<f64> = means.iter().map(|&mean| gp.warp.invert(mean)).collect();
            let own = || members.iter().map(|&member| means[member]);
            let (best, nadir, worst) = (least(own()), greatest(own()), greatest(means.iter().copied()));
            let beyond = (BEYOND * (nadir - best)).max(BEYOND * (worst - nadir));
            gp.warp.apply(nadir + beyond) + 1e-3
        };
        // The boxes multiply with the objectives, so a large front is thinned.
        let most = [200, 200, 200, 100, 40, 20].get(gps.len()).copied().unwrap_or(10);
        let front: Vec<Vec<f64>> =
            members.iter().step_by(members.len().div_ceil(most)).map(|&member| values[member].clone()).collect();

        criterion.add(Hypervolume::new(&gps, &front, &means.iter().zip(&gps).map(reference).collect::<Vec<_>>()));
    }
    let mut region = surrogates.region(surrogates.selection.good.iter().copied());
    if !members.is_empty() {
        region.centres = members.iter().map(|&member| &rows[member].x[..]).collect();
    }
    region.confine(context.data.trials, radius);
    first_untried(context, &region, &criterion)
}

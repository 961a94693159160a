//! The step under noise: the trial that is expected to improve the recommendation most.

use super::global;
use crate::acquisition::envelope::knowledge_gain;
use crate::acquisition::improvement::log_expected_improvement;
use crate::acquisition::search::{Found, ranked};
use crate::acquisition::{Criterion, Pointwise, Rated, Sum};
use crate::math::linalg::stack;
use crate::math::order::{ascending, least_by};
use crate::model::Belief;
use crate::strategy::models::{Guards, Models};
use crate::strategy::{Context, Proposal};

/// The knowledge gradient is taken over about this many promising points.
const POINTS: usize = 100;

pub(super) fn propose(context: &Context, models: &Models, guards: &Guards) -> Option<Proposal> {
    let size = context.problem.space.dimensions();
    let gp = models.informed(context, models.objective());
    let good = &models.selection.good;
    let order = ascending(&gp.means(stack(good.iter().map(|row| &row.x), size).view()));
    let region = global::region(context, models, order.into_iter().map(|index| good[index]));
    let mut stream = context.stream("knowledge");
    let any = |_: &[f64]| true;

    let mut safety = Sum::default();
    guards.add_to(&mut safety);
    let Some(best) = global::incumbent(context, models, guards) else {
        return Some(again(region.maximize(&safety, &any, &mut stream).into_iter().next()?.x, "global"));
    };
    let sd = gp.noise().sqrt();
    let mut lowness = Sum::default();
    lowness.add(Pointwise {
        model: &gp,
        formula: |belief: Belief| Rated { value: -belief.mean / sd, by_mean: -1.0 / sd, by_sd: 0.0 },
    });
    guards.add_to(&mut lowness);
    let start = ranked(&lowness, region.centres.iter().map(|x| x.to_vec()).collect()).into_iter().next();
    let lowest = start.map(|start| region.climb(&lowness, start, &any).x);
    // Only a trial can be recommended, so the last one goes where the model expects the best.
    if let Some(x) = lowest.as_ref().filter(|_| context.trials_left() == Some(1)) {
        return Some(again(x.clone(), "final"));
    }

    let mut hope = Sum::default();
    hope.add(log_expected_improvement(&gp, best));
    guards.add_to(&mut hope);
    let found = region.maximize(&hope, &any, &mut stream);
    // The most hopeful points crowd together; ever wider steps down the ranking keep them apart.
    let ranks = (0..POINTS).map(|rank| rank + rank * rank / 30);
    let points: Vec<Vec<f64>> = lowest
        .into_iter()
        .chain(ranks.filter_map(|rank| found.get(rank)).map(|found: &Found| found.x.clone()))
        .collect();
    let block = stack(&points, size);
    let (means, covariance) = gp.joint(block.view());
    let chances = safety.values(block.view());
    let worth = |&look: &usize| -(knowledge_gain(&means, &covariance, look, gp.noise()).ln() + chances[look]);
    let look = least_by(0..points.len(), worth)?;
    Some(again(points[look].clone(), "knowledge"))
}

fn again(x: Vec<f64>, source: &'static str) -> Proposal {
    Proposal { x, source, again: true }
}

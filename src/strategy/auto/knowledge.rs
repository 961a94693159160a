//! Steps for when a trial does not show the goal itself, but shows it through noise, at a lower
//! fidelity or in one environment: the trial that should improve the recommendation most.

use super::Scene;
use super::global;
use crate::acquisition::envelope::expected_drop;
use crate::acquisition::improvement::log_expected_improvement;
use crate::acquisition::search::{Region, ranked};
use crate::acquisition::support::{curved_axes, offset_map};
use crate::acquisition::{Criterion, Pointwise, Rated};
use crate::math::linalg::{rows, stack};
use crate::math::order::{ascending, least, least_by};
use crate::math::random::Stream;
use crate::model::averaged::Averaged;
use crate::model::gp::Gp;
use crate::model::setting::{Setting, with_setting};
use crate::model::{Belief, Surrogate};
use crate::strategy::Proposal;

/// The knowledge gradient is taken over this many hopeful points, and this many guesses at where
/// the minimum lies.
const HOPEFUL: usize = 60;
const GUESSES: usize = 40;
/// Along a direction flatter than this share of the most curved, guesses would scatter to no purpose.
const FLATTEST: f64 = 1e-3;

/// Where the goal's minimum may be.
pub(super) struct Prospects<'a> {
    scene: &'a Scene<'a>,
    goal: Averaged<'a>,
    region: Region<'a>,
    /// The minimizer of the posterior mean.
    pub lowest: Vec<f64>,
}

impl<'a> Prospects<'a> {
    /// `gp` is the objective's model, informed of running trials.
    pub fn new(scene: &'a Scene<'a>, gp: &'a Gp) -> Option<Self> {
        let goal = Averaged::new(gp, &scene.models.conditions);
        let good = &scene.models.selection.good;
        let order = ascending(&goal.means(stack(good.iter().map(|row| &row.x), gp.covariance.lengths.len()).view()));
        let region = global::region(scene, order.into_iter().map(|index| good[index]));
        let lowest_by = |unit: f64| {
            let formula = |belief: Belief| Rated { value: -belief.mean / unit, by_mean: -unit.recip(), by_sd: 0.0 };
            let mut lowness = scene.guards.steering();
            lowness.add(Pointwise { model: &goal, formula });
            let starts =
                ranked(&lowness, region.centres.iter().filter_map(|x| region.admit(x.to_vec(), None)).collect());
            Some(region.climb(&lowness, starts.into_iter().next()?, &|_| true).x)
        };
        // In the finest unit the climb goes on until the gain is far below the noise; in coarser ones
        // the constraints weigh more.
        let finest = gp.noise().sqrt().max(1e-6 * gp.signal.sqrt());
        let mut ends = (0..7).filter_map(|tens| lowest_by(finest * 10f64.powi(tens)));
        let lowest = ends.find(|x| scene.guards.expect_feasible(x)).or_else(|| lowest_by(1e3 * gp.signal.sqrt()))?;
        Some(Self { scene, goal, region, lowest })
    }

    /// The best trial to run at any of these settings, for its cost if `thrifty`.
    pub fn best_look(&self, settings: &[Setting], thrifty: bool) -> Option<Vec<f64>> {
        let Scene { context, guards, cost, .. } = self.scene;
        let (space, gp) = (&context.problem.space, self.goal.gp);
        let mut stream = context.stream("knowledge");
        let points = self.points(&mut stream);
        let block = stack(&points, space.dimensions());
        let mut means = self.goal.means(block.view());
        let mut safety = guards.steering();
        // A point that is likely infeasible would not be recommended, however low.
        means
            .iter_mut()
            .zip(safety.values(block.view()))
            .skip(1)
            .filter(|(_, chance)| *chance < -3.0)
            .for_each(|(mean, _)| *mean = f64::MAX);

        let looks = settings.iter().flat_map(|setting| points.iter().map(|x| with_setting(x, setting)));
        let looks: Vec<Vec<f64>> =
            looks.filter(|x| space.allows(x) && (context.is_noisy() || context.is_fresh(x))).collect();
        let look_block = stack(&looks, space.dimensions());
        if let Some(cost) = cost.as_ref().filter(|_| thrifty) {
            safety.add(cost.thrift(1.0));
        }
        let shared = self.goal.covariance_with(look_block.view(), block.view());
        let worth = |((shared, belief), extra): ((&[f64], Belief), f64)| {
            let spread = belief.sd.hypot(gp.noise().sqrt());
            expected_drop(&means, &shared.iter().map(|shared| shared / spread).collect::<Vec<_>>()).ln() + extra
        };
        let worths: Vec<f64> =
            rows(&shared).zip(gp.predict(look_block.view())).zip(safety.values(look_block.view())).map(worth).collect();
        least_by(0..looks.len(), |&look| -worths[look]).map(|look| looks[look].clone())
    }

    fn points(&self, stream: &mut Stream) -> Vec<Vec<f64>> {
        let mut hope = global::steering(self.scene);
        hope.add(log_expected_improvement(&self.goal, least(self.goal.means(crate::model::single(&self.lowest)))));
        let found = self.region.maximize(&hope, &|_| true, stream);
        // The most hopeful points crowd together; ever wider steps down the ranking keep them apart.
        let ranks = (0..HOPEFUL).map(|rank| rank + rank * rank / 12);
        let hopeful = ranks.filter_map(|rank| Some(found.get(rank)?.x.clone()));
        std::iter::once(self.lowest.clone()).chain(hopeful).chain(self.guesses(stream).unwrap_or_default()).collect()
    }

    /// Where the minimum would be if the gradient at `lowest` were a draw from its posterior. The
    /// set then has points as near as the remaining doubt, and some farther ones to look at.
    fn guesses(&self, stream: &mut Stream) -> Option<Vec<Vec<f64>>> {
        let axes = curved_axes(&self.region, &self.lowest);
        let (size, spread) = (axes.len(), offset_map(self.goal.gp, &self.lowest, &axes, FLATTEST)?);
        let guess = |index: usize| {
            let step = spread.dot(&ndarray::Array1::from(stream.normals(size))) * [0.3, 1.0, 1.0, 4.0][index % 4];
            let mut x = self.lowest.clone();
            axes.iter().zip(step).for_each(|(&axis, step)| x[axis] += step.clamp(-0.3, 0.3));
            self.region.admit(x, Some(&self.lowest))
        };
        Some((0..GUESSES).filter_map(guess).collect())
    }
}

/// The step under noise or over environments. `levels` are the fidelities that may be tried.
pub(super) fn propose(scene: &Scene, levels: &[Setting]) -> Option<Proposal> {
    let Scene { context, models, .. } = scene;
    let gp = models.informed(context, models.objective());
    let prospects = Prospects::new(scene, &gp)?;
    let again = |x, source| Proposal { x, source, again: context.is_noisy() };
    // Only a trial can be recommended, so the last one goes where the model expects the best.
    if context.is_last_choice() || context.is_ending(scene.cost_at(&prospects.lowest), 1) {
        return Some(again(prospects.lowest, "final"));
    }
    let mut stream = context.stream("environment");
    let environments: Vec<Setting> = match models.conditions.len() {
        ..=6 => models.conditions.iter().map(|condition| condition.0.clone()).collect(),
        _ => (0..6).map(|_| context.data.roles.draw_environment(&mut stream)).collect(),
    };
    let settings =
        environments.iter().flat_map(|environment| levels.iter().map(move |level| [&environment[..], level].concat()));
    Some(again(prospects.best_look(&settings.collect::<Vec<_>>(), scene.cost.is_some())?, "knowledge"))
}

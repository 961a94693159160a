//! The knowledge gradient of the default GP over a set of hopeful points (Frazier, Powell and Dayanik, 2009). It
//! serves where a trial shows the goal only through noise, at a lower fidelity or in one environment.

use super::search::mean_minimizer;
use crate::acquisition::Criterion;
use crate::acquisition::discrete_kg::expected_drop;
use crate::acquisition::ei::log_expected_improvement;
use crate::acquisition::search::Region;
use crate::acquisition::support::{curved_axes, offset_map};
use crate::math::linalg::{rows, stack};
use crate::math::order::{ascending, least, least_by};
use crate::math::random::Stream;
use crate::model::averaged::Averaged;
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::model::gp::Gp;
use crate::model::{Gaussian, Posterior};
use crate::strategy::surrogates::Surrogates;

/// The knowledge gradient is taken over this many hopeful points, and this many guesses at where
/// the minimum lies.
const HOPEFUL: usize = 60;
const MINIMIZER_SAMPLES: usize = 40;
/// Along a direction flatter than this share of the most curved, guesses would scatter to no purpose.
const FLATTEST: f64 = 1e-3;

/// Where the goal's minimum may be.
pub(in crate::strategy) struct DiscreteKg<'a> {
    surrogates: &'a Surrogates<'a>,
    goal: Averaged<'a>,
    region: Region<'a>,
    /// The minimizer of the posterior mean.
    pub lowest: Vec<f64>,
}

impl<'a> DiscreteKg<'a> {
    /// `gp` is the objective's model, conditioned on running trials. A `radius` keeps the points that near to the best.
    pub fn new(surrogates: &'a Surrogates<'a>, gp: &'a Gp, radius: Option<f64>) -> Option<Self> {
        let goal = surrogates.goal(gp);
        let good = &surrogates.selection.good;
        let mut order =
            ascending(&goal.means(stack(good.iter().map(|row| &row.x), gp.covariance.length_scales.len()).view()));
        // A climb that starts far outside the constraints may never find its way in.
        order.sort_by_cached_key(|&index| !surrogates.feasibility.expect_feasible(&good[index].x));
        let mut region = surrogates.region(order.into_iter().map(|index| good[index]));
        region.confine(0, radius);
        let lowest = mean_minimizer(surrogates, &goal, &region, &|x| x.to_vec(), &surrogates.feasibility.log_weight())?;
        Some(Self { surrogates, goal, region, lowest })
    }

    /// The best trial to run at any of these settings, for its cost if `per_cost`.
    pub fn best_look(&self, settings: &[FixedFeatures], per_cost: bool) -> Option<Vec<f64>> {
        let Surrogates { context, feasibility, cost, .. } = self.surrogates;
        let (space, gp) = (&context.problem.space, self.goal.gp);
        let mut stream = context.stream("knowledge");
        let points = self.points(&mut stream);
        let block = stack(&points, space.dimensions());
        let mut means = self.goal.means(block.view());
        let mut safety = feasibility.log_weight();
        // A point that is likely infeasible would not be recommended, however low.
        means
            .iter_mut()
            .zip(safety.values(block.view()))
            .skip(1)
            .filter(|(_, chance)| *chance < -3.0)
            .for_each(|(mean, _)| *mean = f64::MAX);

        let looks = settings.iter().flat_map(|setting| points.iter().map(|x| with_fixed(x, setting)));
        let looks: Vec<Vec<f64>> =
            looks.filter(|x| space.allows(x) && (context.is_noisy() || context.is_untried(x))).collect();
        let look_block = stack(&looks, space.dimensions());
        if let Some(cost) = cost.as_ref().filter(|_| per_cost) {
            safety.add(cost.cooling(1.0));
        }
        let shared = self.goal.covariance_with(look_block.view(), block.view());
        let worth = |((shared, belief), extra): ((&[f64], Gaussian), f64)| {
            let spread = belief.sd.hypot(gp.noise().sqrt());
            expected_drop(&means, &shared.iter().map(|shared| shared / spread).collect::<Vec<_>>()).ln() + extra
        };
        let worths: Vec<f64> =
            rows(&shared).zip(gp.predict(look_block.view())).zip(safety.values(look_block.view())).map(worth).collect();
        least_by(0..looks.len(), |&look| -worths[look]).map(|look| looks[look].clone())
    }

    fn points(&self, stream: &mut Stream) -> Vec<Vec<f64>> {
        let mut hope = self.surrogates.log_weight();
        hope.add(log_expected_improvement(&self.goal, least(self.goal.means(crate::model::single(&self.lowest)))));
        let found = self.region.maximize(&hope, &|_| true, stream);
        // The most hopeful points crowd together; ever wider steps down the ranking keep them apart.
        let ranks = (0..HOPEFUL).map(|rank| rank + rank * rank / 12);
        let hopeful = ranks.filter_map(|rank| Some(found.get(rank)?.x.clone()));
        std::iter::once(self.lowest.clone())
            .chain(hopeful)
            .chain(self.minimizer_samples(stream).unwrap_or_default())
            .collect()
    }

    /// Where the minimum would be if the gradient at `lowest` were a draw from its posterior. The
    /// set then has points as near as the remaining doubt, and some farther ones to look at.
    fn minimizer_samples(&self, stream: &mut Stream) -> Option<Vec<Vec<f64>>> {
        let axes = curved_axes(&self.region, &self.lowest);
        let (size, spread) = (axes.len(), offset_map(self.goal.gp, &self.lowest, &axes, FLATTEST)?);
        let guess = |index: usize| {
            let step = spread.dot(&ndarray::Array1::from(stream.normals(size))) * [0.3, 1.0, 1.0, 4.0][index % 4];
            let mut x = self.lowest.clone();
            axes.iter().zip(step).for_each(|(&axis, step)| x[axis] += step.clamp(-0.3, 0.3));
            self.region.admit(x, Some(&self.lowest))
        };
        Some((0..MINIMIZER_SAMPLES).filter_map(guess).collect())
    }
}

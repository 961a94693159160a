//! The related studies as models. Each predicts how good a point is among its own results, so that units and offsets
//! make no difference (Salinas, Shen and Perrone, 2020).

use std::collections::HashMap;

use crate::math::linalg::stack;
use crate::math::normal::quantile;
use crate::math::order::ascending;
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::model::gp::{Gp, Hyper, Kernel, TrainingSet};
use crate::model::warp::Warp;
use crate::space::Space;
use crate::trial::Relative;

/// The hyperparameters are fitted to so many results.
const FITTED: usize = 150;

#[derive(Clone, Debug)]
pub(in crate::strategy) struct SourceTask {
    pub name: String,
    /// Of the results' normal scores; `None` for too few.
    gp: Option<Gp>,
    /// The axes that it knows nothing of, with the place that all its results have on them.
    pub unknown: FixedFeatures,
    pub best: Option<Vec<f64>>,
}

/// Each loss's rank, as the quantile of a normal distribution. Equal losses share one.
fn normal_scores(losses: &[f64]) -> Vec<f64> {
    let sorted: Vec<f64> = ascending(losses).into_iter().map(|index| losses[index]).collect();
    let rank = |loss: &f64| {
        (sorted.partition_point(|own| own < loss) + sorted.partition_point(|own| own <= loss)) as f64 / 2.0
    };
    losses.iter().map(|loss| quantile(rank(loss) / losses.len() as f64)).collect()
}

impl SourceTask {
    pub fn of(relative: &Relative, space: &Space) -> Self {
        // Only results on one instance can be ranked against each other.
        let mut groups: HashMap<String, usize> = HashMap::new();
        let mut members: Vec<Vec<(Vec<f64>, f64)>> = Vec::new();
        for (values, loss) in &relative.results {
            let group = *groups.entry(format!("{:?}", space.split_instance(values).0)).or_insert(members.len());
            members.resize(members.len().max(group + 1), Vec::new());
            members[group].extend(space.locate_loosely(values).map(|x| (x, *loss)));
        }
        let scores: Vec<f64> =
            members.iter().flat_map(|own| normal_scores(&own.iter().map(|own| own.1).collect::<Vec<_>>())).collect();
        let points: Vec<Vec<f64>> = members.into_iter().flatten().map(|own| own.0).collect();
        let is_given = |axis: usize| {
            let owner = space.owner(axis);
            owner.is_searched()
                && relative.results.iter().any(|(values, _)| values.contains_key(&owner.passed_names()[0]))
        };
        let unknown = (0..space.dimensions())
            .filter(|&axis| !is_given(axis))
            .filter_map(|axis| Some((axis, points.first()?[axis])))
            .collect();
        let unordered: Vec<bool> = space.axes().iter().map(|axis| !axis.is_ordered()).collect();
        let fit = || {
            let set = TrainingSet::new(stack(&points, unordered.len()), &scores, &[Warp::IDENTITY]);
            let (hyper, _) =
                Hyper::initial(Kernel::Matern52, unordered.len()).fitted(&set.thinned(FITTED), &unordered, 1.0, 25)?;
            Gp::with_hyper(&set, &hyper, &unordered)
        };
        let gp = (points.len() > 2 && !unordered.is_empty()).then(fit).flatten();
        let merits = gp.as_ref().map_or(scores.clone(), |gp| gp.means(stack(&points, unordered.len()).view()));
        let best = ascending(&merits.iter().zip(&scores).map(|(mean, own)| mean + own).collect::<Vec<_>>())
            .first()
            .map(|&index| points[index].clone());
        Self { name: relative.name.clone(), gp, unknown, best }
    }

    pub fn means(&self, points: ndarray::ArrayView2<f64>) -> Vec<f64> {
        let means = |gp: &Gp| gp.means(crate::model::fixed::all_with_fixed(points, &self.unknown).view());
        self.gp.as_ref().map_or_else(|| vec![0.0; points.nrows()], means)
    }

    pub fn mean_with_gradient(&self, x: &[f64]) -> (f64, Vec<f64>) {
        let Some(gp) = &self.gp else { return (0.0, vec![0.0; x.len()]) };
        let (mean, mut gradient) = gp.mean_with_gradient(&with_fixed(x, &self.unknown));
        self.unknown.iter().for_each(|&(axis, _)| gradient[axis] = 0.0);
        (mean, gradient)
    }
}

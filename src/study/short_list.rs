//! A few trials to choose from: the next best, or those members of a Pareto front that stand for all of it.

use super::Study;
use crate::math::order::{greatest, least};
use crate::strategy::Recommendation;

/// How many trials a person can weigh against each other.
const USUAL_LENGTH: usize = 7;
/// Two trials are alike if no objective differs by more than this share of its range on the front.
const ALIKE: f64 = 0.05;

impl Study {
    /// The objectives of a trial's setting: over instances their aggregates, and else its own results.
    pub(crate) fn setting_values(&self, recommendation: &Recommendation, index: usize) -> Vec<f64> {
        let aggregates = recommendation.aggregates.get(&index).cloned();
        aggregates.or_else(|| self.values(&self.trials()[index])).unwrap_or_default()
    }

    /// The indices of at most `length` distinct settings: the recommended one and the next best, or a part of the front.
    pub(crate) fn top(&self, recommendation: &Recommendation, length: usize) -> Vec<usize> {
        if self.config.goal.objectives.len() > 1 {
            return self.short_list(recommendation, Some(length));
        }
        let Some(best) = recommendation.best else { return Vec::new() };
        let setting = |index: usize| self.config.space.split_instance(&self.trials()[index].parameters).1;
        let others = recommendation.ranking.iter().copied().filter(|&index| setting(index) != setting(best));
        std::iter::once(best).chain(others).take(length).collect()
    }

    /// At most `length` indices from the front, in its order. Without a length, a handful that are clearly distinct.
    /// After the balanced choice come the best in each objective, and then each time the one least like all before it.
    pub(crate) fn short_list(&self, recommendation: &Recommendation, length: Option<usize>) -> Vec<usize> {
        let (front, objectives) = (&recommendation.front, &self.config.goal.objectives);
        let losses = |&index: &usize| {
            let values = self.setting_values(recommendation, index);
            let losses: Vec<f64> =
                objectives.iter().zip(values).map(|(objective, value)| objective.flip(value)).collect();
            (losses.len() == objectives.len()).then_some((index, losses))
        };
        let (members, losses): (Vec<usize>, Vec<Vec<f64>>) = front.iter().filter_map(losses).unzip();
        let first = members.iter().position(|&index| Some(index) == recommendation.best);
        let chosen = spread(&losses, first, length.unwrap_or(USUAL_LENGTH), length.is_none().then_some(ALIKE));
        chosen.into_iter().map(|member| members[member]).collect()
    }
}

/// Farthest-point selection. A point within `alike` of a chosen one is never chosen.
fn spread(points: &[Vec<f64>], first: Option<usize>, length: usize, alike: Option<f64>) -> Vec<usize> {
    let axes = points.first().map_or(0, Vec::len);
    let along = |axis: usize| points.iter().map(move |point| point[axis]);
    let ranges: Vec<f64> =
        (0..axes).map(|axis| (greatest(along(axis)) - least(along(axis))).max(f64::MIN_POSITIVE)).collect();
    let distance =
        |a: usize, b: usize| greatest((0..axes).map(|axis| (points[a][axis] - points[b][axis]).abs() / ranges[axis]));
    let best_in = |axis: usize| (0..points.len()).min_by(|&a, &b| points[a][axis].total_cmp(&points[b][axis]));
    let mut foremost = first.into_iter().chain((0..axes).filter_map(best_in));
    // Each point's distance from the nearest chosen one. A chosen point has none.
    let mut gaps: Vec<Option<f64>> = vec![Some(f64::INFINITY); points.len()];
    let mut chosen = Vec::new();
    while chosen.len() < length {
        let gap = |point: usize| gaps[point].filter(|&gap| alike.is_none_or(|alike| gap > alike));
        let farthest =
            || (0..points.len()).filter_map(|point| Some((gap(point)?, point))).max_by(|a, b| a.0.total_cmp(&b.0));
        let Some(next) = foremost.find(|&point| gap(point).is_some()).or_else(|| Some(farthest()?.1)) else { break };
        chosen.push(next);
        for (point, gap) in gaps.iter_mut().enumerate() {
            *gap = gap.filter(|_| point != next).map(|gap| gap.min(distance(point, next)));
        }
    }
    chosen.sort_unstable();
    chosen
}

//! Searches that need no gradient. Each gives allowed points, best first.

use super::{Found, Region, best_first, ranked};
use crate::acquisition::Criterion;
use crate::math::minimize::global::{Global, explore};
use crate::math::random::Stream;
use crate::model::single;
use crate::space::Axis;

/// A local search ends at this step, or after this many rounds of this many neighbours.
const FINEST_STEP: f64 = 1e-4;
const ROUNDS: usize = 25;
const NEIGHBOURS: usize = 16;

impl Region<'_> {
    /// What each of the searches over the whole region may spend.
    fn evaluations(&self) -> usize {
        self.candidates * (2 + self.space.dimensions().min(8) / 2)
    }

    pub fn search_at_random(&self, criterion: &dyn Criterion, stream: &mut Stream) -> Vec<Found> {
        ranked(criterion, Region { candidates: self.evaluations(), ..self.clone() }.scatter(stream))
    }

    /// Hill climbing from the best candidates near the best trials and far from them, as in SMAC.
    pub fn search_locally(&self, criterion: &dyn Criterion, stream: &mut Stream) -> Vec<Found> {
        let mut found = Vec::new();
        for points in [self.scatter(stream), self.perturb(stream)] {
            let candidates = ranked(criterion, points);
            for mut best in candidates.iter().take(2).cloned() {
                let mut step = 0.1;
                for _ in 0..ROUNDS {
                    let neighbours = (0..NEIGHBOURS).filter_map(|_| self.neighbour(&best.x, step, stream)).collect();
                    match ranked(criterion, neighbours).into_iter().next().filter(|next| next.value > best.value) {
                        Some(next) => found.push(std::mem::replace(&mut best, next)),
                        None if step > FINEST_STEP => step /= 2.0,
                        None => break,
                    }
                }
                found.push(best);
            }
            found.extend(candidates);
        }
        best_first(found)
    }

    /// A change along one or two axes.
    fn neighbour(&self, from: &[f64], step: f64, stream: &mut Stream) -> Option<Vec<f64>> {
        let mut x = from.to_vec();
        for _ in 0..=stream.below(2) {
            let axis = stream.below(x.len());
            x[axis] += match self.space.axes()[axis] {
                Axis::Real => step * stream.normal(),
                Axis::Ordered(ladder) => step.max(1.0 / ladder.levels as f64) * stream.normal(),
                Axis::Unordered(_) => stream.uniform() - x[axis],
            };
        }
        self.admit(x, None)
    }

    pub fn search_globally(&self, method: Global, criterion: &dyn Criterion, stream: &mut Stream) -> Vec<Found> {
        let mut found = Vec::new();
        explore(method, self.space.dimensions(), self.evaluations(), stream.bits(), |x| {
            let Some(x) = self.admit(x.to_vec(), self.centres.first().copied()) else { return f64::INFINITY };
            let value = criterion.values(single(&x))[0];
            found.extend(value.is_finite().then_some(Found { x, value }));
            // Both methods were made for values, not for logarithms that fall without bound.
            -value.asinh()
        });
        best_first(found)
    }
}

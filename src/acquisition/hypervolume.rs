//! The logarithm of the expected hypervolume improvement, exact for independent models
//! (Yang, Emmerich, Deutz and Bäck, 2019).
//!
//! What no trial dominates is cut into boxes. A point y adds Π (upper − max(y, lower))₊ in each, and
//! the expectation of one factor is ψ(upper) − ψ(lower), where ψ(t) = E (t − y)₊.
//! Volume is in real units: a model's warp is taken as straight between the boxes' edges.

use ndarray::ArrayView2;

use super::Criterion;
use crate::math::normal;
use crate::math::vector::add_scaled;
use crate::model::gp::Gp;
use crate::model::{Gaussian, Posterior};

/// Between nearer edges, in warped units, a secant would be mostly rounding.
const MIN_SECANT: f64 = 1e-3;

/// The indices of the points that no other dominates, by their first coordinate; of equals, the first.
pub(crate) fn undominated<P: AsRef<[f64]>>(points: &[P]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..points.len()).collect();
    order.sort_by(|&a, &b| points[a].as_ref().partial_cmp(points[b].as_ref()).unwrap_or(std::cmp::Ordering::Equal));
    let mut front: Vec<usize> = Vec::new();
    for index in order {
        let covers = |&member: &usize| points[member].as_ref().iter().zip(points[index].as_ref()).all(|(a, b)| a <= b);
        if !front.iter().rev().any(covers) {
            front.push(index);
        }
    }
    front
}

pub(crate) struct Hypervolume<'a> {
    gps: &'a [Gp],
    /// For each objective, warped: minus infinity, the front's values in order, then the reference.
    edges: Vec<Vec<f64>>,
    /// For each edge, the real length of the stretch below it for each warped unit.
    stretches: Vec<Vec<f64>>,
    /// For each box and objective, its lower and its upper edge.
    boxes: Vec<Vec<(usize, usize)>>,
}

/// Slices along the last objective. `front` holds edge indices, and `tops` the reference's.
fn cut(front: &[Vec<usize>], tops: &[usize]) -> Vec<Vec<(usize, usize)>> {
    let Some((&top, rest)) = tops.split_last() else {
        return if front.is_empty() { vec![Vec::new()] } else { Vec::new() };
    };
    let last = rest.len();
    let mut levels: Vec<usize> = front.iter().map(|point| point[last]).chain([0, top]).collect();
    levels.sort_unstable();
    levels.dedup();
    let (mut boxes, mut open): (Vec<Vec<(usize, usize)>>, Vec<usize>) = (Vec::new(), Vec::new());
    for slab in levels.windows(2) {
        let below: Vec<Vec<usize>> =
            front.iter().filter(|point| point[last] <= slab[0]).map(|point| point[..last].to_vec()).collect();
        let real: Vec<Vec<f64>> = below.iter().map(|point| point.iter().map(|&edge| edge as f64).collect()).collect();
        let below: Vec<Vec<usize>> = undominated(&real).into_iter().map(|index| below[index].clone()).collect();
        // A box that the last slab had too just grows.
        let grown = cut(&below, rest).into_iter().map(|mut section| {
            let same = open.iter().copied().find(|&index| boxes[index][..last] == section[..]);
            let index = same.unwrap_or_else(|| {
                section.push((slab[0], slab[1]));
                boxes.push(section);
                boxes.len() - 1
            });
            boxes[index][last].1 = slab[1];
            index
        });
        open = grown.collect();
    }
    boxes
}

impl<'a> Hypervolume<'a> {
    /// `front` and `reference` are warped, one coordinate for each model.
    pub fn new(gps: &'a [Gp], front: &[Vec<f64>], reference: &[f64]) -> Self {
        let front: Vec<&Vec<f64>> =
            front.iter().filter(|point| point.iter().zip(reference).all(|(y, top)| y < top)).collect();
        let edges_of = |(objective, top): (usize, &f64)| {
            let mut edges: Vec<f64> =
                front.iter().map(|point| point[objective]).chain([f64::NEG_INFINITY, *top]).collect();
            edges.sort_by(f64::total_cmp);
            edges.dedup();
            edges
        };
        let edges: Vec<Vec<f64>> = reference.iter().enumerate().map(edges_of).collect();
        let ranks = |point: &&Vec<f64>| {
            point.iter().zip(&edges).map(|(y, edges)| edges.partition_point(|edge| edge < y)).collect()
        };
        let tops: Vec<usize> = edges.iter().map(|edges| edges.len() - 1).collect();
        let boxes = cut(&front.iter().map(ranks).collect::<Vec<_>>(), &tops);
        let stretches_of = |(edges, gp): (&Vec<f64>, &Gp)| {
            let stretch = |pair: &[f64]| {
                let (low, high) = (gp.warp.invert(pair[0]), gp.warp.invert(pair[1]));
                let has_secant = pair[0].is_finite() && pair[1] - pair[0] > MIN_SECANT;
                let stretch = if has_secant { (high - low) / (pair[1] - pair[0]) } else { gp.warp.slope(high).recip() };
                stretch * gp.warp.slope(gp.warp.invert(0.0))
            };
            std::iter::once(0.0).chain(edges.windows(2).map(stretch)).collect()
        };
        Self { stretches: edges.iter().zip(gps).map(stretches_of).collect(), gps, edges, boxes }
    }

    /// A function of z = (edge − μ) / σ and σ that is 0 at minus infinity, at every edge, with each
    /// rise from one edge to the next stretched to real units.
    fn tables(&self, beliefs: &[Gaussian], function: impl Fn(f64, f64) -> f64) -> Vec<Vec<f64>> {
        let table = |((edges, stretches), belief): ((&Vec<f64>, &Vec<f64>), &Gaussian)| {
            let (mut below, mut total) = (0.0, 0.0);
            let at = |(edge, stretch): (&f64, &f64)| {
                let own = if edge.is_finite() { function((edge - belief.mean) / belief.sd, belief.sd) } else { 0.0 };
                total += stretch * (own - std::mem::replace(&mut below, own));
                total
            };
            edges.iter().zip(stretches).map(at).collect()
        };
        self.edges.iter().zip(&self.stretches).zip(beliefs).map(table).collect()
    }

    fn expectations(&self, beliefs: &[Gaussian]) -> Vec<Vec<f64>> {
        self.tables(beliefs, |z, sd| sd * normal::improvement(z))
    }

    /// Σ over the boxes of Π (table at the upper edge − table at the lower).
    fn volume(&self, tables: &[&[f64]]) -> f64 {
        let side = |(&(lower, upper), table): (&(usize, usize), &&[f64])| table[upper] - table[lower];
        self.boxes.iter().map(|sides| sides.iter().zip(tables).map(side).product::<f64>()).sum()
    }
}

impl Criterion for Hypervolume<'_> {
    fn values(&self, points: ArrayView2<f64>) -> Vec<f64> {
        let beliefs: Vec<Vec<Gaussian>> = self.gps.iter().map(|gp| gp.predict(points)).collect();
        let value = |point: usize| {
            let tables = self.expectations(&beliefs.iter().map(|each| each[point]).collect::<Vec<_>>());
            self.volume(&tables.iter().map(Vec::as_slice).collect::<Vec<_>>()).max(f64::MIN_POSITIVE).ln()
        };
        (0..points.nrows()).map(value).collect()
    }

    fn value_and_gradient(&self, x: &[f64], gradient: &mut [f64]) -> f64 {
        let sloped: Vec<_> = self.gps.iter().map(|gp| gp.predict_with_gradient(x)).collect();
        let beliefs: Vec<Gaussian> = sloped.iter().map(|sloped| sloped.belief).collect();
        let expectations = self.expectations(&beliefs);
        let tables: Vec<&[f64]> = expectations.iter().map(Vec::as_slice).collect();
        let volume = self.volume(&tables).max(f64::MIN_POSITIVE);
        let (by_mean, by_sd) =
            (self.tables(&beliefs, |z, _| -normal::cdf(z)), self.tables(&beliefs, |z, _| normal::pdf(z)));
        for (objective, sloped) in sloped.iter().enumerate() {
            for (derivatives, direction) in [(&by_mean, &sloped.mean_gradient), (&by_sd, &sloped.sd_gradient)] {
                let mut tables = tables.clone();
                tables[objective] = &derivatives[objective];
                add_scaled(gradient, self.volume(&tables) / volume, direction);
            }
        }
        volume.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::acquisition::assert_consistent;
    use crate::math::random::Stream;
    use crate::math::testing::assert_close;
    use crate::model::gp::tests::example;
    use crate::model::single;

    #[test]
    fn matches_monte_carlo_and_central_differences() {
        let gps = [example(4, 2, 1e-6), example(6, 2, 1e-6), example(3, 2, 1e-2)];
        for count in [2, 3] {
            let mut stream = Stream::new(1, "test", 0);
            let front: Vec<Vec<f64>> = (0..9).map(|_| stream.point(count).iter().map(|y| 3.0 * y).collect()).collect();

            let (criterion, x) = (Hypervolume::new(&gps[..count], &front, &vec![2.8; count]), [0.95, 0.9]);
            assert_consistent(&criterion, &x);

            // The chance that a uniform point of [−4, 2.8]ᵐ is dominated by the new one alone.
            let beliefs: Vec<Gaussian> = gps.iter().map(|gp| gp.belief(&x)).collect();
            let mut hits = 0.0;
            for _ in 0..400_000 {
                let probe: Vec<f64> = (0..count).map(|_| stream.between(-4.0, 2.8)).collect();
                if !front.iter().any(|point| point.iter().zip(&probe).all(|(y, at)| y <= at)) {
                    hits +=
                        probe.iter().zip(&beliefs).map(|(at, b)| normal::cdf((at - b.mean) / b.sd)).product::<f64>();
                }
            }
            let expected = hits / 400_000.0 * 6.8f64.powi(count as i32);
            assert_close(criterion.values(single(&x))[0], expected.ln(), 0.03);
        }
    }
}

//! Designs: where to put the first trials, before there is anything to learn from.

use crate::math::order::ascending;
use crate::math::random::{Stream, sobol};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Design {
    #[default]
    Sobol,
    /// A Latin hypercube: one point in each of `count` slices of every axis.
    Lhs,
    /// A Latin hypercube whose points are pushed apart.
    MaximinLhs,
    Random,
}

impl Design {
    /// Each design as the config spells it.
    pub const ALL: &[(&str, Design)] = &[
        ("sobol", Design::Sobol),
        ("lhs", Design::Lhs),
        ("maximin-lhs", Design::MaximinLhs),
        ("random", Design::Random),
    ];

    /// `count` points of the unit cube, not yet snapped to any space.
    pub fn points(self, count: usize, dimensions: usize, seed: u64) -> Vec<Vec<f64>> {
        let mut stream = Stream::new(seed, "design", 0);
        match self {
            Design::Sobol => (0..count as u64).map(|index| sobol(index, dimensions, seed)).collect(),
            Design::Random => (0..count).map(|_| stream.point(dimensions)).collect(),
            Design::Lhs => latin_hypercube(count, dimensions, &mut stream),
            Design::MaximinLhs => spread_out(latin_hypercube(count, dimensions, &mut stream), &mut stream),
        }
    }
}

fn latin_hypercube(count: usize, dimensions: usize, stream: &mut Stream) -> Vec<Vec<f64>> {
    let mut points = vec![Vec::with_capacity(dimensions); count];
    for _ in 0..dimensions {
        let shuffled = ascending(&stream.point(count));
        for (point, slice) in points.iter_mut().zip(shuffled) {
            point.push((slice as f64 + stream.uniform()) / count as f64);
        }
    }
    points
}

/// Swaps coordinates between points, which keeps the hypercube Latin, while that lowers the
/// criterion of Morris and Mitchell (1995): a sum of inverse distances that the closest pairs rule.
fn spread_out(mut points: Vec<Vec<f64>>, stream: &mut Stream) -> Vec<Vec<f64>> {
    /// Coordinates compared in all: about a twentieth of a second.
    const EFFORT: usize = 40_000_000;
    let (count, dimensions) = (points.len(), points.first().map_or(0, Vec::len));
    if count < 3 || dimensions < 2 {
        return points;
    }
    let crowding = |points: &[Vec<f64>], at: usize| -> f64 {
        let squared = |other: &Vec<f64>| other.iter().zip(&points[at]).map(|(a, b)| (a - b) * (a - b)).sum::<f64>();
        points.iter().enumerate().filter(|(index, _)| *index != at).map(|(_, other)| squared(other).powi(-8)).sum()
    };
    let swap = |points: &mut [Vec<f64>], a: usize, b: usize, axis: usize| {
        (points[a][axis], points[b][axis]) = (points[b][axis], points[a][axis]);
    };
    for _ in 0..(50 * count * dimensions).min(EFFORT / (4 * count * dimensions)) {
        let (a, b, axis) = (stream.below(count), stream.below(count), stream.below(dimensions));
        let before = crowding(&points, a) + crowding(&points, b);
        swap(&mut points, a, b, axis);
        if crowding(&points, a) + crowding(&points, b) > before {
            swap(&mut points, a, b, axis);
        }
    }
    points
}

#[cfg(test)]
mod tests {
    use super::*;

    fn closest(points: &[Vec<f64>]) -> f64 {
        let distance = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
        let pairs = (0..points.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        pairs.map(|(a, b)| distance(&points[a], &points[b])).fold(f64::INFINITY, f64::min)
    }

    #[test]
    fn a_latin_hypercube_has_one_point_in_each_slice() {
        for (design, count) in [(Design::Lhs, 1), (Design::Lhs, 13), (Design::MaximinLhs, 2), (Design::MaximinLhs, 13)]
        {
            let points = design.points(count, 4, 7);
            for axis in 0..4 {
                let mut slices: Vec<usize> = points.iter().map(|x| (x[axis] * count as f64) as usize).collect();
                slices.sort();
                assert_eq!(slices, (0..count).collect::<Vec<_>>());
            }
        }
    }

    #[test]
    fn maximin_beats_the_best_of_many_plain_hypercubes() {
        let best_plain = (0..200).map(|seed| closest(&Design::Lhs.points(20, 3, seed))).fold(0.0, f64::max);
        assert!(closest(&Design::MaximinLhs.points(20, 3, 1)) > 1.2 * best_plain);
    }
}

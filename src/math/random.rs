//! Seeded random streams that are the same in every release.

use ndarray::Array2;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

/// A reproducible source of random numbers.
#[derive(Clone, Debug)]
pub(crate) struct Stream(ChaCha8Rng);

impl Stream {
    /// The stream for one purpose at one step, independent of every other purpose and step.
    pub fn new(seed: u64, purpose: &str, step: u64) -> Self {
        let mut key = [0; 32];
        key[..8].copy_from_slice(&seed.to_le_bytes());
        key[8..16].copy_from_slice(&digest(purpose.bytes().map(u64::from)).to_le_bytes());
        key[16..24].copy_from_slice(&step.to_le_bytes());
        Self(ChaCha8Rng::from_seed(key))
    }

    /// Uniform on [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.uniform()
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    /// Gamma with this shape and a scale of 1; NaN unless the shape is positive.
    pub fn gamma(&mut self, shape: f64) -> f64 {
        rand_distr::Gamma::new(shape, 1.0).map_or(f64::NAN, |gamma| self.0.sample(gamma))
    }

    /// Uniform on `0..count`; 0 for an empty range.
    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count.max(1) as u64) as usize
    }

    /// An index drawn in proportion to its weight.
    pub fn weighted(&mut self, weights: impl Iterator<Item = f64> + Clone) -> usize {
        let mut rest = self.uniform() * weights.clone().sum::<f64>();
        let reached = |weight: f64| {
            rest -= weight;
            rest < 0.0
        };
        weights.clone().position(reached).unwrap_or(0)
    }

    pub fn bits(&mut self) -> u64 {
        self.0.random()
    }

    /// A uniform point of the unit cube.
    pub fn point(&mut self, dimensions: usize) -> Vec<f64> {
        (0..dimensions).map(|_| self.uniform()).collect()
    }

    pub fn normals(&mut self, count: usize) -> Vec<f64> {
        (0..count).map(|_| self.normal()).collect()
    }
}

/// A 64-bit hash that, unlike the standard library's, may be stored.
pub(crate) fn digest(words: impl IntoIterator<Item = u64>) -> u64 {
    // Each round is the finalizer of SplitMix64 (Steele, Lea and Flood, 2014).
    words.into_iter().fold(0, |state: u64, word| {
        let z = (state ^ word).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    })
}

/// Point `index` of a scrambled Sobol sequence, strictly inside the unit cube.
pub(crate) fn sobol(index: u64, dimensions: usize, seed: u64) -> Vec<f64> {
    // One scrambling covers 2^16 points of 256 dimensions; further blocks get their own.
    const POINTS: u64 = 1 << 16;
    const HALF_CELL: f64 = 0.5 / (1u64 << 24) as f64;
    let width = u64::from(sobol_burley::NUM_DIMENSIONS);
    (0..dimensions as u64)
        .map(|axis| {
            let scrambling = digest([seed, index / POINTS, axis / width]) as u32;
            let sample = sobol_burley::sample((index % POINTS) as u32, (axis % width) as u32, scrambling);
            f64::from(sample) + HALF_CELL
        })
        .collect()
}

/// Standard normal draws, a row each, in opposite pairs so that their mean is exact.
pub(crate) fn antithetic(count: usize, width: usize, stream: &mut Stream) -> Array2<f64> {
    let half = Array2::from_shape_simple_fn((count.div_ceil(2), width), || stream.normal());
    Array2::from_shape_fn((count, width), |(row, column)| {
        half[[row / 2, column]] * if row % 2 == 0 { 1.0 } else { -1.0 }
    })
}

/// Tells points apart in a hash map; 0 and −0 are one.
pub(crate) fn point_key(x: &[f64]) -> u64 {
    digest(x.iter().map(|position| (position + 0.0).to_bits()))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A stored study resumes with these very numbers, so no change here or in a dependency may alter them.
    #[test]
    fn the_streams_are_those_of_every_release() {
        let mut stream = Stream::new(7, "global", 3);
        let drawn = (stream.bits(), stream.uniform(), stream.normal(), stream.below(1000), stream.gamma(2.5));
        assert_eq!(
            format!("{drawn:?} {:?} {}", sobol(5, 2, 7), digest([1, 2])),
            "(12813707878021605151, 0.06556341490660766, -0.41252561513631353, 940, 2.200804407320767) \
             [0.5822198688983917, 0.3747139275074005] 13608149317741381227"
        );
    }

    #[test]
    fn a_stream_depends_on_seed_purpose_and_step_alone() {
        let first = |seed, purpose, step| Stream::new(seed, purpose, step).bits();
        assert_eq!(first(1, "a", 2), first(1, "a", 2));
        for other in [first(2, "a", 2), first(1, "b", 2), first(1, "a", 3)] {
            assert_ne!(first(1, "a", 2), other);
        }
    }

    #[test]
    fn sobol_puts_one_point_in_each_slice_of_every_axis() {
        let points: Vec<_> = (0..16).map(|index| sobol(index, 300, 5)).collect();
        for axis in 0..300 {
            let mut slices: Vec<_> = points.iter().map(|p| (p[axis] * 16.0) as usize).collect();
            slices.sort();
            assert_eq!(slices, (0..16).collect::<Vec<_>>());
        }
    }
}

//! Functions drawn from a Gaussian process, as sums of random waves (Rahimi and Recht, 2007).

use std::f64::consts::TAU;

use crate::math::random::{Stream, sobol};

/// Enough waves that the sum is close to Gaussian, and few enough for a dense search.
const WAVES: usize = 512;
/// Beyond this a dense search can no longer be trusted to find the minimum.
pub(super) const MOST_DIMENSIONS: usize = 6;

/// Mean 0, variance 1 and a Matérn-5/2 kernel, on the unit cube.
pub(super) struct Drawn {
    /// Each wave's frequencies, phase and amplitude.
    waves: Vec<(Vec<f64>, f64, f64)>,
    dimensions: usize,
    length: f64,
}

impl Drawn {
    pub fn new(dimensions: usize, length: f64, seed: u64) -> Self {
        let mut stream = Stream::new(seed, "drawn function", 0);
        let mut wave = |_| {
            // The kernel's spectrum is Student's t with 5 degrees of freedom.
            let chi = (stream.normals(5).iter().map(|z| z * z).sum::<f64>() / 5.0).sqrt();
            let frequencies = stream.normals(dimensions).iter().map(|z| z / (chi * length)).collect();
            let amplitude = stream.normal().hypot(stream.normal()) / (WAVES as f64).sqrt();
            (frequencies, stream.between(0.0, TAU), amplitude)
        };
        Self { waves: (0..WAVES).map(&mut wave).collect(), dimensions, length }
    }

    pub fn value(&self, x: &[f64]) -> f64 {
        let angle = |frequencies: &[f64]| frequencies.iter().zip(x).map(|(w, x)| w * x).sum::<f64>();
        self.waves.iter().map(|(frequencies, phase, amplitude)| amplitude * (angle(frequencies) + phase).cos()).sum()
    }

    /// The best of the descents from the lowest well-separated points of a dense sample.
    pub fn minimizer(&self) -> Vec<f64> {
        let count = (4.0 / self.length).powi(self.dimensions as i32).clamp(2000.0, 30_000.0) as u64;
        // Minima are often on a face of the cube, so the sample overhangs it.
        let point = |index| sobol(index, self.dimensions, 0).iter().map(|u| (1.2 * u - 0.1).clamp(0.0, 1.0)).collect();
        let mut sample: Vec<(f64, Vec<f64>)> = (0..count).map(point).map(|x: Vec<f64>| (self.value(&x), x)).collect();
        sample.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut starts: Vec<&[f64]> = Vec::new();
        for (_, x) in &sample[..sample.len() / 20] {
            let apart = |other: &&[f64]| other.iter().zip(x).any(|(a, b)| (a - b).abs() > self.length / 4.0);
            if starts.len() < 10 * self.dimensions && starts.iter().all(apart) {
                starts.push(x);
            }
        }
        let rough = starts.iter().map(|start| descend(|x| self.value(x), start, self.length / 8.0, 1e-4));
        let best = rough.min_by(|a, b| a.0.total_cmp(&b.0)).map_or_else(Vec::new, |(_, x)| x);
        descend(|x| self.value(x), &best, 1e-3, 1e-9).1
    }
}

/// Compass search in the unit cube: it shares nothing with the strategies that it is to judge.
pub(super) fn descend(function: impl Fn(&[f64]) -> f64, start: &[f64], mut step: f64, finest: f64) -> (f64, Vec<f64>) {
    let (mut lowest, mut x) = (function(start), start.to_vec());
    while step > finest {
        let before = lowest;
        for (axis, sign) in (0..x.len()).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            let old = x[axis];
            x[axis] = (old + sign * step).clamp(0.0, 1.0);
            match function(&x) {
                value if value < lowest => lowest = value,
                _ => x[axis] = old,
            }
        }
        if lowest == before {
            step /= 2.0;
        }
    }
    (lowest, x)
}

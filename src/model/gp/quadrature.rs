//! The posterior of the hyperparameters by adaptive quadrature (McLeod, 2018, chapter 6). The box
//! with the largest error is halved again and again. Much the same nodes come up at each trial, so
//! their Cholesky factors are kept and extended, in O(n²) instead of O(n³).
//!
//! A box has 3ʰ nodes, so h is at most 3: the nugget, and two lengths. With more axes, the shorter
//! and the longer half of the fitted lengths are each scaled as one.

use std::collections::{BTreeMap, HashMap};

use ndarray::{Array2, s};

use super::Sample;
use super::covariance::Covariance;
use super::fit::{Hyper, LOG_LENGTH_BOUNDS, LOG_NUGGET_BOUNDS};
use crate::math::order::{ascending, greatest, least_by};
use crate::math::vector::{add_scaled, dot};

/// Positions along a side of the whole box are whole numbers up to this.
const SIDE: u32 = 1 << 16;
/// A group of lengths is scaled by at most e to this power, either way.
const GROUP_REACH: f64 = 3.0;
/// Factors are kept up to this many entries in all: 160 MB.
const KEPT_ENTRIES: usize = 20_000_000;

type Node = Vec<u32>;

/// A Cholesky factor built a row at a time. Extending it gives the same bits as starting again, so
/// what happens to be kept never changes a result.
#[derive(Default)]
struct Factor {
    /// The rows, end to end.
    entries: Vec<f64>,
    /// L⁻¹ 1.
    ones: Vec<f64>,
    half_log_determinant: f64,
}

impl Factor {
    fn rows(&self) -> impl Iterator<Item = &[f64]> {
        (0..self.ones.len()).map(|row| &self.entries[row * (row + 1) / 2..][..=row])
    }

    fn whiten(&self, b: &mut [f64]) {
        for (index, row) in self.rows().enumerate() {
            b[index] = (b[index] - dot(&row[..index], &b[..index])) / row[index];
        }
    }

    fn extend(&mut self, covariance: &Covariance, nugget: f64, points: &Array2<f64>) {
        let scaled = covariance.scale(points.view());
        for index in self.ones.len()..points.nrows() {
            let mut row = covariance.distances_from(&scaled.point(index), &scaled);
            row.truncate(index);
            super::kernel::apply(covariance.kernel, &mut row);
            self.whiten(&mut row);
            let pivot = (1.0 + nugget - dot(&row, &row)).max(nugget).sqrt();
            self.ones.push((1.0 - dot(&row, &self.ones)) / pivot);
            self.half_log_determinant += pivot.ln();
            self.entries.extend(row.into_iter().chain([pivot]));
        }
    }

    /// With the mean and the signal variance at their best, up to a constant.
    fn log_likelihood(&self, values: &[f64]) -> f64 {
        let mut residual = values.to_vec();
        self.whiten(&mut residual);
        let mean = dot(&self.ones, &residual) / dot(&self.ones, &self.ones);
        add_scaled(&mut residual, -mean, &self.ones);
        -self.half_log_determinant - 0.5 * values.len() as f64 * dot(&residual, &residual).max(1e-100).ln()
    }
}

struct Cell {
    low: Node,
    widths: Vec<u32>,
    /// Its 3ʰ nodes, each with the log of its weight in the finer rule and the log posterior there.
    nodes: Vec<(Node, f64, f64)>,
    log_error: f64,
    /// The side along which the posterior bends most.
    roughest: usize,
}

#[derive(Default)]
pub(crate) struct Quadrature {
    /// What the kept factors are of.
    base: Option<Hyper>,
    points: Array2<f64>,
    factors: HashMap<Node, Factor>,
}

/// The hyperparameters at a node.
fn hyper_at(base: &Hyper, node: &[u32]) -> Hyper {
    let along = |side: usize, (low, high): (f64, f64)| low + (high - low) * f64::from(node[side]) / f64::from(SIDE);
    let mut hyper = Hyper { log_nugget: along(0, LOG_NUGGET_BOUNDS), ..base.clone() };
    let size = base.log_lengths.len();
    if size <= 2 {
        hyper.log_lengths = (1..=size).map(|side| along(side, LOG_LENGTH_BOUNDS)).collect();
        return hyper;
    }
    for (rank, axis) in ascending(&base.log_lengths).into_iter().enumerate() {
        let length = base.log_lengths[axis] + along(1 + 2 * rank / size, (-GROUP_REACH, GROUP_REACH));
        hyper.log_lengths[axis] = length.clamp(LOG_LENGTH_BOUNDS.0, LOG_LENGTH_BOUNDS.1);
    }
    hyper
}

fn cell(low: Node, widths: Vec<u32>, log_posterior: &mut dyn FnMut(&Node) -> f64) -> Cell {
    let sides = low.len();
    let digits = |index: usize| (0..sides).map(move |side| index / 3usize.pow(side as u32) % 3);
    let log_volume: f64 = widths.iter().map(|width| f64::from(*width).ln()).sum();
    let node = |index: usize| {
        let node: Node =
            digits(index).enumerate().map(|(side, digit)| low[side] + digit as u32 * widths[side] / 2).collect();
        let (share, height) =
            (digits(index).map(|digit| [0.25, 0.5, 0.25][digit]).product::<f64>(), log_posterior(&node));
        (node, log_volume + share.ln(), height)
    };
    let nodes: Vec<_> = (0..3usize.pow(sides as u32)).map(node).collect();
    // Along each side, the trapezoid rule with the midpoints less the rule without them.
    let top = greatest(nodes.iter().map(|node| node.2));
    let error = |side: usize| {
        let (stride, middles) =
            (3usize.pow(side as u32), (0..nodes.len()).filter(|&index| digits(index).nth(side) == Some(1)));
        let height = |index: usize| (nodes[index].2 - top).exp();
        let bend = |index: usize| {
            (nodes[index].1 - log_volume).exp()
                * (height(index) - height(index - stride).midpoint(height(index + stride))).abs()
        };
        if widths[side] > 2 { middles.map(bend).sum::<f64>() } else { 0.0 }
    };
    let errors: Vec<f64> = (0..sides).map(error).collect();
    let roughest = least_by(0..sides, |&side| -errors[side]).unwrap_or(0);
    Cell { log_error: errors.iter().sum::<f64>().ln() + log_volume + top, roughest, low, widths, nodes }
}

impl Quadrature {
    /// Hyperparameters with weights that add up to 1, after so many splits. The sample must have one
    /// warp, equal noise and no derivatives. `base` gives the kernel, and with more than two axes the
    /// ratios of the lengths; the factors are dropped when it changes.
    pub fn integrate(&mut self, sample: &Sample, unordered: &[bool], base: &Hyper, splits: usize) -> Vec<(f64, Hyper)> {
        let base = &hyper_at(base, &[0, SIDE / 2, SIDE / 2]);
        let known = self.points.nrows().min(sample.count);
        if self.base.as_ref() != Some(base) || self.points != sample.points.slice(s![..known, ..]) {
            self.factors.clear();
        }
        (self.base, self.points) = (Some(base.clone()), sample.points.clone());
        let (mut earlier, mut heights) = (std::mem::take(&mut self.factors), HashMap::new());
        let mut log_posterior = |node: &Node| {
            *heights.entry(node.clone()).or_insert_with(|| {
                let (hyper, mut factor) = (hyper_at(base, node), earlier.remove(node).unwrap_or_default());
                factor.extend(&hyper.covariance(unordered), hyper.log_nugget.exp(), &sample.points);
                let height = factor.log_likelihood(&sample.targets[0].values) - hyper.prior_cost().0;
                if self.factors.len() * factor.entries.len() < KEPT_ENTRIES {
                    self.factors.insert(node.clone(), factor);
                }
                height.max(-1e100)
            })
        };
        let sides = 1 + base.log_lengths.len().min(2);
        let mut cells = vec![cell(vec![0; sides], vec![SIDE; sides], &mut log_posterior)];
        for _ in 0..splits {
            let Some(worst) =
                least_by(0..cells.len(), |&at| -cells[at].log_error).filter(|&at| cells[at].log_error.is_finite())
            else {
                break;
            };
            let Cell { mut low, mut widths, roughest, .. } = cells.swap_remove(worst);
            widths[roughest] /= 2;
            cells.push(cell(low.clone(), widths.clone(), &mut log_posterior));
            low[roughest] += widths[roughest];
            cells.push(cell(low, widths, &mut log_posterior));
        }
        let top = greatest(cells.iter().flat_map(|cell| &cell.nodes).map(|(_, weight, height)| weight + height));
        let mut weights = BTreeMap::new();
        for (node, weight, height) in cells.iter().flat_map(|cell| &cell.nodes) {
            *weights.entry(node).or_insert(0.0) += (weight + height - top).exp();
        }
        let total: f64 = weights.values().sum();
        weights
            .into_iter()
            .filter(|(_, weight)| *weight > 1e-9)
            .map(|(node, weight)| (weight / total, hyper_at(base, node)))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::gp::Kernel;
    use crate::model::gp::slice::tests::{assert_matches_a_grid, noisy_wave};

    #[test]
    fn the_nodes_have_the_posterior_of_a_grid() {
        let sample = noisy_wave(16);
        assert_matches_a_grid(
            &sample,
            &Quadrature::default().integrate(&sample, &[false], &Hyper::initial(Kernel::Matern52, 1), 100),
        );
    }

    #[test]
    fn kept_factors_change_no_bit() {
        let (base, mut kept) = (Hyper::initial(Kernel::Matern52, 1), Quadrature::default());
        for count in [5, 6, 20, 12] {
            let sample = noisy_wave(count);
            assert_eq!(
                kept.integrate(&sample, &[false], &base, 30),
                Quadrature::default().integrate(&sample, &[false], &base, 30)
            );
        }
    }
}

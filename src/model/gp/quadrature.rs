//! The posterior of the hyperparameters by adaptive quadrature (McLeod, 2018, chapter 6). The box
//! with the largest error is halved again and again. Much the same nodes come up at each trial, so
//! their Cholesky factors are kept and extended, in O(n²) instead of O(n³).
//!
//! A box has 3ʰ nodes, so h is at most 3: the nugget, and two lengths. With more axes, the shorter
//! and the longer half of the fitted lengths are each scaled as one.

use std::collections::{BTreeMap, HashMap};

use ndarray::{Array2, s};

use super::TrainingSet;
use super::fit::{Hyper, LOG_LENGTH_BOUNDS, LOG_NUGGET_BOUNDS};
use crate::math::linalg::rows;
use crate::math::order::{ascending, greatest, least_by};
use crate::math::vector::{add_scaled, dot};

/// Positions along a side of the whole box are whole numbers up to this.
const SIDE: u32 = 1 << 16;
/// A group of lengths is scaled by at most e to this power, either way.
const GROUP_REACH: f64 = 3.0;
/// A node this many nats below the highest has no weight to speak of.
const NEGLIGIBLE: f64 = 25.0;
/// Factors are kept up to this many entries in all: 160 MB.
const KEPT_ENTRIES: usize = 20_000_000;

/// The nugget, then the lengths. A side that is not in use stays at 0.
type Node = [u32; 3];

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
    /// Takes in the points that it lacks, and gives the log likelihood of the values with the mean
    /// and the signal variance at their best, up to a constant.
    fn log_likelihood(&mut self, hyper: &Hyper, unordered: &[bool], points: &Array2<f64>, values: &[f64]) -> f64 {
        let (nugget, known) = (hyper.log_nugget.exp(), self.ones.len());
        let weights: Vec<f64> = hyper.log_length_scales.iter().map(|length| (-2.0 * length).exp()).collect();
        let (mut residual, mut solved) = (values.to_vec(), 0);
        for (index, x) in rows(points).enumerate().skip(known) {
            let apart = |axis: usize, other: &[f64]| {
                if unordered[axis] { f64::from(x[axis] != other[axis]) } else { (x[axis] - other[axis]).powi(2) }
            };
            let distance =
                |other: &[f64]| weights.iter().enumerate().map(|(axis, weight)| weight * apart(axis, other)).sum();
            let mut row: Vec<f64> = rows(points).take(index).map(distance).collect();
            super::kernel::apply(hyper.kernel, &mut row);
            // Reading the factor is what takes the time, so the values are whitened in the same pass.
            whiten_both(&self.entries, &mut row, &mut residual[..index], solved);
            solved = index;
            let pivot = (1.0 + nugget - dot(&row, &row)).max(nugget).sqrt();
            self.ones.push((1.0 - dot(&row, &self.ones)) / pivot);
            self.half_log_determinant += pivot.ln();
            self.entries.extend(row.into_iter().chain([pivot]));
        }
        whiten_both(&self.entries, &mut [], &mut residual, solved);
        let mean = dot(&self.ones, &residual) / dot(&self.ones, &self.ones);
        add_scaled(&mut residual, -mean, &self.ones);
        -self.half_log_determinant - 0.5 * values.len() as f64 * dot(&residual, &residual).max(1e-100).ln()
    }
}

/// Forward substitution of all of `first`, and of `second` past the entries that are `solved`.
fn whiten_both(entries: &[f64], first: &mut [f64], second: &mut [f64], solved: usize) {
    for index in 0..second.len() {
        let (row, pivot) = entries[index * (index + 1) / 2..][..=index].split_at(index);
        if index < first.len() {
            first[index] = (first[index] - dot(row, &first[..index])) / pivot[0];
        }
        if index >= solved {
            second[index] = (second[index] - dot(row, &second[..index])) / pivot[0];
        }
    }
}

struct Cell {
    low: Node,
    widths: Node,
    /// Its 3ʰ nodes, each with its weight in the finer rule and the log posterior there.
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
    let size = base.log_length_scales.len();
    if size <= 2 {
        hyper.log_length_scales = (1..=size).map(|side| along(side, LOG_LENGTH_BOUNDS)).collect();
        return hyper;
    }
    for (rank, axis) in ascending(&base.log_length_scales).into_iter().enumerate() {
        let length = base.log_length_scales[axis] + along(1 + 2 * rank / size, (-GROUP_REACH, GROUP_REACH));
        hyper.log_length_scales[axis] = length.clamp(LOG_LENGTH_BOUNDS.0, LOG_LENGTH_BOUNDS.1);
    }
    hyper
}

fn cell(low: Node, widths: Node, log_posterior: &mut dyn FnMut(&Node) -> f64) -> Cell {
    const STRIDES: [usize; 3] = [1, 3, 9];
    let sides = widths.iter().filter(|width| **width > 0).count();
    let digits = |index: usize| STRIDES.map(|stride| index / stride % 3);
    let share = |index: usize| digits(index)[..sides].iter().map(|&digit| [0.25, 0.5, 0.25][digit]).product::<f64>();
    let volume: f64 = widths[..sides].iter().map(|width| f64::from(*width)).product();
    let node = |index: usize| {
        let node: Node = std::array::from_fn(|side| low[side] + digits(index)[side] as u32 * widths[side] / 2);
        (node, volume * share(index), log_posterior(&node))
    };
    let nodes: Vec<_> = (0..3 * STRIDES[sides - 1]).map(node).collect();
    let top = greatest(nodes.iter().map(|node| node.2));
    let heights: Vec<f64> = nodes.iter().map(|node| (node.2 - top).exp()).collect();
    // Along each side, the trapezoid rule with the midpoints less the rule without them.
    let errors = [0, 1, 2].map(|side| {
        let middles = (0..nodes.len()).filter(|&index| digits(index)[side] == 1 && widths[side] > 2);
        let chord = |index: usize| heights[index - STRIDES[side]].midpoint(heights[index + STRIDES[side]]);
        middles.map(|index| nodes[index].1 * (heights[index] - chord(index)).abs()).sum::<f64>()
    });
    let roughest = least_by(0..sides, |&side| -errors[side]).unwrap_or(0);
    Cell { log_error: errors.iter().sum::<f64>().ln() + top, roughest, low, widths, nodes }
}

impl Quadrature {
    /// Hyperparameters with weights that add up to 1, after so many splits. The sample must have one
    /// warp, equal noise and no derivatives. `base` gives the kernel, and with more than two axes the
    /// ratios of the lengths; the factors are dropped when it changes.
    pub fn integrate(
        &mut self,
        sample: &TrainingSet,
        unordered: &[bool],
        base: &Hyper,
        splits: usize,
    ) -> Vec<(f64, Hyper)> {
        let base = &hyper_at(base, &[0, SIDE / 2, SIDE / 2]);
        let known = self.points.nrows().min(sample.count);
        if self.base.as_ref() != Some(base) || self.points != sample.points.slice(s![..known, ..]) {
            self.factors.clear();
        }
        (self.base, self.points) = (Some(base.clone()), sample.points.clone());
        let (mut earlier, mut heights) = (std::mem::take(&mut self.factors), HashMap::new());
        let mut log_posterior = |node: &Node| {
            *heights.entry(*node).or_insert_with(|| {
                let (hyper, mut factor) = (hyper_at(base, node), earlier.remove(node).unwrap_or_default());
                let height = factor.log_likelihood(&hyper, unordered, &sample.points, &sample.targets[0].values)
                    - hyper.prior_cost(sample, unordered).0;
                if self.factors.len() * factor.entries.len() < KEPT_ENTRIES {
                    self.factors.insert(*node, factor);
                }
                height.max(-1e100)
            })
        };
        let whole = [SIDE, SIDE, if base.log_length_scales.len() > 1 { SIDE } else { 0 }];
        let mut cells = vec![cell([0; 3], whole, &mut log_posterior)];
        for _ in 0..splits {
            let Some(worst) =
                least_by(0..cells.len(), |&at| -cells[at].log_error).filter(|&at| cells[at].log_error.is_finite())
            else {
                break;
            };
            let Cell { mut low, mut widths, roughest, .. } = cells.swap_remove(worst);
            widths[roughest] /= 2;
            cells.push(cell(low, widths, &mut log_posterior));
            low[roughest] += widths[roughest];
            cells.push(cell(low, widths, &mut log_posterior));
        }
        let nodes = || cells.iter().flat_map(|cell| &cell.nodes);
        let top = greatest(nodes().map(|node| node.2));
        let mut weights = BTreeMap::new();
        for (node, weight, height) in nodes().filter(|node| node.2 > top - NEGLIGIBLE) {
            *weights.entry(node).or_insert(0.0) += weight * (height - top).exp();
        }
        let total: f64 = weights.values().sum();
        weights.into_iter().map(|(node, weight)| (weight / total, hyper_at(base, node))).collect()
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

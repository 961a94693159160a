//! One regression tree.

use ndarray::Array2;

use super::Growth;
use crate::math::random::Stream;

/// Deeper than any balanced tree gets, and shallow enough for the stack.
const DEEPEST: usize = 64;
/// The share of the axes that each split may choose from, as in SMAC.
const AXES_TRIED: f64 = 5.0 / 6.0;

#[derive(Clone, Debug)]
enum Test {
    Below(f64),
    Among(Vec<f64>),
}

impl Test {
    fn passes(&self, position: f64) -> bool {
        match self {
            Test::Below(threshold) => position < *threshold,
            Test::Among(levels) => levels.contains(&position),
        }
    }
}

#[derive(Clone, Debug)]
enum Node {
    Leaf {
        mean: f64,
        variance: f64,
    },
    /// Points that pass go on to the next node, and the others to `otherwise`.
    Split {
        axis: usize,
        test: Test,
        otherwise: usize,
    },
}

#[derive(Clone, Debug)]
pub(super) struct Tree(Vec<Node>);

pub(super) struct Grower<'a> {
    pub points: &'a Array2<f64>,
    pub values: &'a [f64],
    pub unordered: &'a [bool],
    pub growth: Growth,
    pub stream: &'a mut Stream,
}

impl Tree {
    /// The mean and the variance of the values in the point's leaf.
    pub fn leaf(&self, x: &[f64]) -> (f64, f64) {
        let mut at = 0;
        loop {
            match &self.0[at] {
                Node::Leaf { mean, variance } => return (*mean, *variance),
                Node::Split { axis, test, otherwise } => at = if test.passes(x[*axis]) { at + 1 } else { *otherwise },
            }
        }
    }
}

impl Grower<'_> {
    /// `members` are rows, some perhaps several times.
    pub fn tree(&mut self, members: Vec<usize>) -> Tree {
        let mut nodes = Vec::new();
        self.grow(members, 0, &mut nodes);
        Tree(nodes)
    }

    fn grow(&mut self, members: Vec<usize>, depth: usize, nodes: &mut Vec<Node>) {
        let count = members.len() as f64;
        let mean = members.iter().map(|&row| self.values[row]).sum::<f64>() / count;
        let variance = members.iter().map(|&row| (self.values[row] - mean).powi(2)).sum::<f64>() / count;
        let at = nodes.len();
        nodes.push(Node::Leaf { mean, variance });
        if members.len() < 2 * self.growth.leaf || variance == 0.0 || depth == DEEPEST {
            return;
        }
        let mut best: Option<(f64, usize, Test)> = None;
        let (size, first) = (self.unordered.len(), self.stream.below(self.unordered.len()));
        for axis in (0..size).map(|turn| (first + turn) % size) {
            if best.is_some() && self.stream.uniform() > AXES_TRIED {
                continue;
            }
            if let Some((gain, test)) = self.split(&members, axis, mean)
                && best.as_ref().is_none_or(|(most, ..)| gain > *most)
            {
                best = Some((gain, axis, test));
            }
        }
        let Some((_, axis, test)) = best else { return };
        let (passing, others) = members.into_iter().partition(|&row| test.passes(self.points[[row, axis]]));
        self.grow(passing, depth + 1, nodes);
        nodes[at] = Node::Split { axis, test, otherwise: nodes.len() };
        self.grow(others, depth + 1, nodes);
    }

    /// A split along one axis, and by how much it lowers the sum of squares.
    fn split(&mut self, members: &[usize], axis: usize, mean: f64) -> Option<(f64, Test)> {
        let mut pairs: Vec<(f64, f64)> =
            members.iter().map(|&row| (self.points[[row, axis]], self.values[row] - mean)).collect();
        pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        // Each distinct position, with its count and its sum.
        let level = |same: &[(f64, f64)]| (same[0].0, same.len(), same.iter().map(|pair| pair.1).sum::<f64>());
        let mut levels: Vec<_> = pairs.chunk_by(|a, b| a.0 == b.0).map(level).collect();
        if self.unordered[axis] {
            // In the order of their means, the best subset of choices is a prefix (Fisher, 1958).
            levels.sort_by(|a, b| (a.2 / a.1 as f64).total_cmp(&(b.2 / b.1 as f64)));
        }
        let (mut count, mut sum, mut cuts) = (0, 0.0, Vec::new());
        for (index, level) in levels.iter().enumerate() {
            (count, sum) = (count + level.1, sum + level.2);
            let rest = members.len() - count;
            if count.min(rest) >= self.growth.leaf {
                cuts.push((index, sum * sum * (1.0 / count as f64 + 1.0 / rest as f64)));
            }
        }
        let (first, last) = (cuts.first()?.0, cuts.last()?.0);
        let among = |cut: usize| Test::Among(levels[..=cut].iter().map(|level| level.0).collect());
        if !self.growth.random_splits {
            let &(cut, gain) = cuts.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
            let halfway = (levels[cut].0.midpoint(levels[cut + 1].0)).max(levels[cut].0.next_up());
            return Some((gain, if self.unordered[axis] { among(cut) } else { Test::Below(halfway) }));
        }
        if self.unordered[axis] {
            let (cut, gain) = cuts[self.stream.below(cuts.len())];
            return Some((gain, among(cut)));
        }
        let threshold = self.stream.between(levels[first].0, levels[last + 1].0).max(levels[first].0.next_up());
        let &(_, gain) = cuts.iter().rfind(|(cut, _)| levels[*cut].0 < threshold)?;
        Some((gain, Test::Below(threshold)))
    }
}

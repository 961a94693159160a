//! Scores the rows of a large table, of which random candidates and climbs see only a few.

use ndarray::Array2;

use super::{Found, Region};
use crate::acquisition::Criterion;
use crate::math::order::ascending;
use crate::math::random::Stream;

/// A climb tries all of up to so many choices.
pub(super) const CLIMBED_CHOICES: u64 = 200;
/// Rows are scored in blocks, with no check of each, so far more of them are affordable than candidates are: at least
/// 375,000, and all of a million while the trials are few.
const ROWS_PER_CANDIDATE: usize = 2500;
/// A region with no more candidates than this has a criterion that is dear at each point, and gets few rows.
const DEAR_CANDIDATES: usize = 100;
const DEAR_ROWS: usize = 2000;
/// The points that are handed to the criterion at once.
const BLOCK: usize = 4096;

impl Region<'_> {
    /// The axes that choose from a table with features, and with more rows than a climb tries.
    pub(super) fn large_tables(&self) -> impl Iterator<Item = usize> {
        let is_large = |axis: usize| self.space.axes()[axis].levels().is_some_and(|rows| rows > CLIMBED_CHOICES);
        let is_free = |axis: usize| self.fixed.iter().all(|(fixed, _)| *fixed != axis);
        (0..self.space.dimensions())
            .filter(move |&axis| self.space.descriptors(axis).is_some() && is_large(axis) && is_free(axis))
    }

    /// The best allowed and new point that differs from `from` in its row alone, if that is better than `from`.
    pub(super) fn best_row(
        &self,
        criterion: &dyn Criterion,
        from: &Found,
        axis: usize,
        is_new: &dyn Fn(&[f64]) -> bool,
        stream: &mut Stream,
    ) -> Option<Found> {
        let ladder = self.space.axes()[axis].ladder().filter(|_| self.space.active(&from.x)[axis])?;
        let most = if self.candidates <= DEAR_CANDIDATES { DEAR_ROWS } else { ROWS_PER_CANDIDATE * self.candidates };
        let stride = (ladder.levels as usize).div_ceil(most);
        let levels = (stream.below(stride) as u64..ladder.levels).step_by(stride);
        let positions: Vec<f64> = levels.map(|level| ladder.position(level)).collect();
        let mut losses = Vec::with_capacity(positions.len());
        for block in positions.chunks(BLOCK) {
            let entry = |(row, column): (usize, usize)| if column == axis { block[row] } else { from.x[column] };
            let values = criterion.values(Array2::from_shape_fn((block.len(), from.x.len()), entry).view());
            losses.extend(values.into_iter().map(|value| -value));
        }
        let mut better = ascending(&losses).into_iter().take_while(|&index| -losses[index] > from.value);
        let x = better.find_map(|index| {
            let mut x = from.x.clone();
            x[axis] = positions[index];
            self.admit(x, None).filter(|x| is_new(x))
        })?;
        // Another row may have switched other parameters on or off.
        super::ranked(criterion, vec![x]).pop()
    }
}

//! The results that the named model learns from, in its own coordinates.

use ndarray::Array2;

use super::embedding::View;
use crate::math::linalg::stack;
use crate::space::Space;
use crate::strategy::Context;
use crate::strategy::data::Row;
use crate::strategy::models::Selection;
use crate::strategy::parts::{Model, Parts};

/// An exact GP takes all results up to this many, and past that the default strategy's selection.
pub(super) const MOST_EXACT: usize = 400;
/// The best trials that are considered as the incumbent and as centres of the search.
const LEADERS: usize = 32;

pub(super) struct Evidence<'a> {
    pub space: &'a Space,
    /// In the order of the study.
    pub rows: Vec<&'a Row>,
    pub points: Array2<f64>,
    pub losses: Vec<f64>,
    /// The best feasible points, best first.
    pub leaders: Vec<Vec<f64>>,
    /// While none is feasible, those that came nearest.
    pub nearest: Vec<Vec<f64>>,
    pub failed: Vec<Vec<f64>>,
}

impl<'a> Evidence<'a> {
    /// `None` while there is too little for a model.
    pub fn gather(context: &Context<'a>, parts: &Parts, selection: &Selection<'a>, view: &'a View) -> Option<Self> {
        let scales = parts.model().is_forest() || parts.model() == Model::SparseGp;
        let mut results: Vec<(&Row, f64)> = selection.good.iter().copied().zip(selection.losses(0)).collect();
        if scales || context.data.scored <= MOST_EXACT {
            // The selection still says what a pruned trial counts as.
            results.retain(|(row, _)| row.score().is_none());
            results.extend(
                context
                    .data
                    .scores()
                    .filter(|(row, _)| selection.succeeded(row))
                    .map(|(row, score)| (row, score.loss())),
            );
        }
        results.retain(|(row, _)| view.contains(&row.x));
        results.sort_by_key(|(row, _)| row.trial);
        let (rows, losses): (Vec<&Row>, Vec<f64>) = results.into_iter().unzip();
        let (space, project) = (view.space(), |row: &&Row| view.project(&row.x));
        let inside = || selection.good.iter().filter(|row| row.inside && view.contains(&row.x));
        let leaders =
            inside().filter(|row| row.score().is_some_and(|score| score.feasible)).take(LEADERS).map(project).collect();
        let (nearest, failed) =
            (inside().take(3).map(project).collect(), selection.failed.iter().map(project).collect());
        let points = stack(rows.iter().map(project), space.dimensions());
        (rows.len() >= 2 && space.dimensions() > 0).then_some(Self {
            space,
            rows,
            points,
            losses,
            leaders,
            nearest,
            failed,
        })
    }
}

//! The model that the acquisition works on: the default GP, or the one that the config names.

use std::borrow::Cow;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::embedding::View;
use super::member::{Members, Observed, Surrogate, Trees};
use super::training::{WARP_OFFSETS, unordered};
use super::{FitError, Surrogates, gaussian};
use crate::math::linalg::stack;
use crate::math::order::{ascending, greatest, least};
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::model::forest::{Growth, Variance};
use crate::model::gp::TrainingSet;
use crate::model::gp::additive::Structure;
use crate::model::process::Process;
use crate::model::warp::Warp;
use crate::strategy::dataset::Row;
use crate::strategy::parts::{Model, Named};

/// A forest has no likelihood to choose a warp by, so it takes a middling one.
const FOREST_WARP: f64 = 0.3;
/// The jackknife's own error falls only with the number of trees.
const JACKKNIFE_TREES: usize = 128;
/// The weight of the sum in ParEGO's Tchebycheff function (Knowles, 2006).
const AUGMENTATION: f64 = 0.05;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct ObjectiveState {
    gp: gaussian::GpState,
    structure: Option<Structure>,
}

pub(in crate::strategy) struct ObjectiveModel<'a> {
    pub view: View<'a>,
    pub members: Members<'a>,
    pub warp: Warp,
    /// For each axis, the distance over which the model changes.
    pub length_scales: Vec<f64>,
    /// The trials that it has learned from, the feasible first and from the best down.
    pub rows: Vec<&'a Row>,
    /// Their places in the model's coordinates, and their losses.
    pub points: Vec<Vec<f64>>,
    pub losses: Vec<f64>,
    /// The axes of environments and a precision, on which this model sees every trial in one place.
    merged: FixedFeatures,
}

impl<'a> ObjectiveModel<'a> {
    pub fn fit(surrogates: &Surrogates<'a>, state: &mut ObjectiveState) -> Result<Self, FitError> {
        let (context, default) = (&surrogates.context, surrogates.objective());
        let (parts, roles) = (&context.problem.settings.parts, &context.data.roles);
        let view = View::new(context);
        let (rows, losses) = training_rows(surrogates, &view);
        let merged =
            surrogates.conditions[0].0.iter().filter(|fixed| !roles.targets.contains(fixed)).copied().collect();
        let (warp, length_scales) = (default.warp, default.covariance.length_scales.clone());
        let mut model =
            Self { view, members: Vec::new(), warp, length_scales, rows, points: Vec::new(), losses, merged };
        model.points = model.rows.iter().map(|row| model.place(row)).collect();
        if model.rows.len() < 2 {
            return Err(FitError::TooFewResults);
        } else if parts.has_own_model() || context.has_trade_off() || roles.has_environment() {
            let failed = || FitError::NotPositiveDefinite(format!("the model `{}`", parts.model().word()));
            model.fit_named(surrogates, state).ok_or_else(failed)?;
        } else {
            model.members.push((1.0, Surrogate::Process(Process::from(default.clone()).into())));
        }
        Ok(model)
    }

    /// A trial in the model's coordinates.
    pub fn place(&self, row: &Row) -> Vec<f64> {
        self.view.project(&with_fixed(&row.x, &self.merged))
    }

    fn fit_named(&mut self, surrogates: &Surrogates<'a>, state: &mut ObjectiveState) -> Option<()> {
        let context = &surrogates.context;
        let (whole, parts) = (&context.problem.space, &context.problem.settings.parts);
        let (tuning, size) = (&parts.tuning, self.view.space().dimensions());
        let (points, losses): (Array2<f64>, _) = (stack(&self.points, size), &self.losses);
        let observed = |warp: Warp| Observed(points.clone(), losses.iter().map(|loss| warp.apply(*loss)).collect());
        let is_straight = parts.warp == Some(false) || parts.has_trend() || context.problem.goal.noise.is_some();
        let warps = |offsets: &[f64]| Warp::for_losses(losses, if is_straight { &[] } else { offsets });
        (self.members, self.warp, self.length_scales) = match parts.model() {
            Model::Forest | Model::ExtraTrees => {
                let usual = if parts.model() == Model::Forest { Growth::FOREST } else { Growth::EXTRA_TREES };
                let variance = tuning.variance.unwrap_or(usual.variance);
                let trees = if variance == Variance::Jackknife { JACKKNIFE_TREES } else { usual.trees };
                let growth = Growth {
                    trees: tuning.trees.unwrap_or(trees),
                    leaf: tuning.leaf.unwrap_or(if context.is_noisy() { 3 } else { usual.leaf }),
                    bootstrap: tuning.bootstrap.unwrap_or(usual.bootstrap),
                    variance,
                    ..usual
                };
                let warp = warps(&[FOREST_WARP]).pop()?;
                let trees = Trees::grow(whole, &observed(warp), growth, &mut context.stream("forest"));
                (vec![(1.0, Surrogate::Forest(trees, observed(warp)))], warp, vec![1.0; size])
            }
            Model::AdditiveGp => {
                let (kernel, unordered) = (parts.kernel.unwrap_or_default(), unordered(whole));
                let set = TrainingSet::new(points.clone(), losses, &warps(&WARP_OFFSETS));
                let last = state.structure.take().filter(|last| last.suits(size) && last.hyper.kernel == kernel);
                let last = last.unwrap_or_else(|| Structure::initial(kernel, size));
                let fitted = last.fitted(&set, &unordered, tuning.group.unwrap_or(3), &mut context.stream("groups"));
                let structure = state.structure.insert(fitted);
                let model = structure.model(&set, &unordered)?;
                let (warp, length_scales) = (model.warp, structure.hyper.covariance(&unordered).length_scales);
                (vec![(1.0, Surrogate::Additive(model, observed(warp)))], warp, length_scales)
            }
            _ => {
                let data = (&self.rows[..], &points, &losses[..]);
                gaussian::fit(*context, data, unordered(self.view.space()), &warps(&WARP_OFFSETS), &mut state.gp)?
            }
        };
        Some(())
    }
}

/// The rows to learn from, best first, each with one loss.
fn training_rows<'a>(surrogates: &Surrogates<'a>, view: &View) -> (Vec<&'a Row>, Vec<f64>) {
    let Surrogates { context, selection, .. } = surrogates;
    let model = context.problem.settings.parts.model();
    let mut rows = Cow::from(&selection.good);
    if model.is_forest() || model == Model::SparseGp {
        // These scale to every result.
        rows.to_mut().retain(|row| row.score().is_none());
        rows.to_mut().extend(context.data.rows.iter().filter(|row| selection.succeeded(row)));
    }
    let rows: Vec<&Row> = rows.iter().copied().filter(|row| view.contains(&row.x)).collect();
    let columns: Vec<Vec<f64>> = (0..if context.has_trade_off() { surrogates.objectives.len() } else { 1 })
        .map(|at| goal_losses(surrogates, &rows, at))
        .collect();
    let losses = if let [only] = &columns[..] { only.clone() } else { scalarized(surrogates, &columns) };
    let mut order = ascending(&losses);
    let miss = |&index: &usize| rows[index].last_score().map_or(0.0, |score| score.violation());
    order.sort_by(|a, b| miss(a).total_cmp(&miss(b)));
    order.into_iter().map(|index| (rows[index], losses[index])).unzip()
}

/// One objective's losses, each less what the default GP puts down to its trial's environment. Any model can then
/// learn the average over the environments as if it had been measured, with some noise.
fn goal_losses(surrogates: &Surrogates, rows: &[&Row], objective: usize) -> Vec<f64> {
    let mut losses: Vec<f64> = rows.iter().map(|row| surrogates.selection.loss(row, objective)).collect();
    if surrogates.context.data.roles.has_environment() {
        let gp = &surrogates.objectives[objective];
        let points = stack(rows.iter().map(|row| &row.x), gp.covariance.length_scales.len());
        let (here, average) = (gp.means(points.view()), surrogates.goal(gp).means(points.view()));
        for ((loss, here), average) in losses.iter_mut().zip(here).zip(average) {
            *loss = gp.warp.invert(gp.warp.apply(*loss) - here + average);
        }
    }
    losses
}

/// ParEGO (Knowles, 2006): the worst of the objectives under weights that are drawn anew at each step.
fn scalarized(surrogates: &Surrogates, columns: &[Vec<f64>]) -> Vec<f64> {
    let mut stream = surrogates.context.stream("scalarization");
    let weighted = |(losses, gp): (&Vec<f64>, &crate::model::gp::Gp)| {
        let warped: Vec<f64> = losses.iter().map(|loss| gp.warp.apply(*loss)).collect();
        let (low, high) = (least(warped.iter().copied()), greatest(warped.iter().copied()));
        let factor = stream.gamma(1.0) / (high - low).max(f64::MIN_POSITIVE);
        warped.into_iter().map(|value| factor * (value - low)).collect()
    };
    let terms: Vec<Vec<f64>> = columns.iter().zip(&surrogates.objectives).map(weighted).collect();
    let of_row = |row: usize| terms.iter().map(move |term| term[row]);
    (0..columns[0].len()).map(|row| greatest(of_row(row)) + AUGMENTATION * of_row(row).sum::<f64>()).collect()
}

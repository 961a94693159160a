//! Fits the GPs: exact or sparse, with their prior mean and their noise.

use std::sync::Arc;

use ndarray::{Array2, Axis};

use serde::{Deserialize, Serialize};

use super::cache::{FitOptions, HyperparameterCache};
use super::factors::{self, EffectCache};
use super::hyper::HyperState;
use super::member::{Members, Surrogate};
use super::training::{of_rows, precision_weights};
use crate::math::linalg::rows;
use crate::model::gp::{Gp, Hyper, TrainingSet, sparse};
use crate::model::process::Process;
use crate::model::trend::Trend;
use crate::model::warp::Warp;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::parts::{Acquisition, Hyperparameters, Mean, Model};

/// A sparse model's hyperparameters are those of an exact one on this many results.
const FITTED_RESULTS: usize = 200;
const DEFAULT_INDUCING: usize = 200;
/// The nugget of a model that interpolates.
const MIN_NUGGET: f64 = 1e-9;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct GpState {
    best: HyperparameterCache,
    effects: EffectCache,
    hyper: HyperState,
    log_noise: HyperparameterCache,
}

/// The results that the hyperparameters are fitted to.
struct Training<'a> {
    context: StepContext<'a>,
    rows: Vec<&'a Row>,
    points: Array2<f64>,
    /// The losses, less any trend.
    values: Vec<f64>,
    unordered: Vec<bool>,
    /// Relative noise variances, where those are learned.
    weights: Option<Vec<f64>>,
}

impl Training<'_> {
    fn sample(&self, warps: &[Warp]) -> TrainingSet {
        of_rows(&self.context, &self.rows, self.points.clone(), &self.values, warps, self.weights.clone())
    }

    /// The most likely heteroscedastic GP (Kersting and others, 2007): a second GP learns the log of
    /// the squared errors that the first makes on results that it has not seen.
    fn learn_noise(
        &mut self,
        hyper: &Hyper,
        warps: &[Warp],
        cache: &mut HyperparameterCache,
        results: usize,
    ) -> Option<Gp> {
        let gp = Gp::with_hyper(&self.sample(warps), hyper, &self.unordered)?;
        let warped: Vec<f64> = self.values.iter().map(|value| gp.warp.apply(*value)).collect();
        let errors: Vec<f64> = gp
            .leave_one_out(&warped)
            .iter()
            .zip(&warped)
            .map(|(belief, value)| (belief.mean - value).powi(2))
            .collect();
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        // An error that is nearly 0 by chance would have a logarithm far from all others.
        let floor = 1e-3 * mean(&errors) + 1e-300;
        let logs: Vec<f64> = errors.iter().map(|error| (error + floor).ln()).collect();
        let logs = TrainingSet::new(self.points.clone(), &logs, &[Warp::IDENTITY]);
        let mut model = cache.model(&logs, &self.unordered, results)?;
        let weights = |model: &Gp| model.means(self.points.view()).into_iter().map(f64::exp).collect::<Vec<_>>();
        model.mean -= mean(&weights(&model)).ln();
        self.weights = Some(weights(&model));
        Some(model)
    }
}

/// The prior mean, under a warp that is linear.
fn trend<'a>(
    context: &StepContext<'a>,
    mean: &'a Mean,
    training: &Training,
    hyper: &Hyper,
    warp: Warp,
) -> Option<Trend<'a>> {
    let problem = context.problem;
    match mean {
        Mean::Constant => None,
        Mean::Given(expr) => Some(Trend(Arc::new(move |x| {
            let values = problem.space.decode(x);
            let guess = expr.number(&|name| values.get(name).cloned()).ok().filter(|guess| guess.is_finite());
            // Where the user's model has no value, it says no more than "as good as the best so far".
            guess.map_or(0.0, |guess| warp.apply(problem.goal.objectives[0].flip(guess)))
        }))),
        Mean::Linear | Mean::Quadratic => {
            let gp = Gp::with_hyper(&training.sample(&[warp]), hyper, &training.unordered)?;
            let warped: Vec<f64> = training.values.iter().map(|value| warp.apply(*value)).collect();
            Trend::polynomial(&gp, training.points.view(), &warped, matches!(mean, Mean::Quadratic))
        }
    }
}

/// A GP through the first one's means, so that the noise is gone (Forrester, Keane and Bressloff, 2006).
fn reinterpolated(gp: &Gp, points: &Array2<f64>) -> Option<Gp> {
    let sample = TrainingSet::new(points.clone(), &gp.means(points.view()), &[Warp::IDENTITY]);
    Gp::new(&sample, gp.covariance.clone(), MIN_NUGGET)
}

/// The members with their weights, their warp, and the likeliest length scales.
pub(super) fn fit<'a>(
    context: StepContext<'a>,
    (trials, points, losses): (&[&'a Row], &Array2<f64>, &[f64]),
    unordered: Vec<bool>,
    warps: &[Warp],
    memory: &mut GpState,
) -> Option<(Members<'a>, Warp, Vec<f64>)> {
    let (parts, results) = (&context.problem.settings.parts, context.data.informative);
    let is_sparse = parts.model() == Model::SparseGp;
    let mut kept = sparse::subset(losses, if is_sparse { FITTED_RESULTS } else { losses.len() });
    // In the study's order, by which the quadrature extends its factors.
    kept.sort_unstable_by_key(|&index| trials[index].trial);
    let kept_rows: Vec<&Row> = kept.iter().map(|&index| trials[index]).collect();
    let mut training = Training {
        points: points.select(Axis(0), &kept).as_standard_layout().into_owned(),
        values: kept.iter().map(|&index| losses[index]).collect(),
        weights: precision_weights(&context, &kept_rows),
        rows: kept_rows,
        unordered,
        context,
    };
    let context = &context;
    let prior = f64::from(parts.hyperparameters() != Hyperparameters::Mle);
    let options = FitOptions { kernel: Some(parts.kernel.unwrap_or_default()), prior };
    let last = memory.best.hyper(points.ncols(), options);
    let trend = parts.mean.as_ref().and_then(|mean| trend(context, mean, &training, &last, warps[0]));
    let detrended =
        |(x, loss): (&[f64], &f64)| loss - trend.as_ref().map_or(0.0, |trend| trend.at(x) / warps[0].slope(0.0));
    let values: Vec<f64> = rows(points).zip(losses).map(detrended).collect();
    training.values = kept.iter().map(|&index| values[index]).collect();
    let log_noise = parts
        .tuning
        .varying_noise
        .then(|| training.learn_noise(&last, warps, &mut memory.log_noise, results))
        .flatten();

    let (sample, unordered) = (training.sample(warps), &training.unordered[..]);
    let process = |mut gp: Gp| {
        if parts.acquisition() == Acquisition::Reinterpolation {
            gp = reinterpolated(&gp, &training.points)?;
        }
        Some(Surrogate::Process(Process { gp, trend: trend.clone(), log_noise: log_noise.clone() }.into()))
    };
    // A kernel that the user names is the whole kernel, unless it would then not see a table's features.
    let factors = factors::of(context).filter(|factors| parts.kernel.is_none() || factors.has_descriptors());
    if let Some(factors) =
        factors.filter(|_| parts.model() == Model::Gp && parts.hyperparameters() == Hyperparameters::Map)
    {
        let gp = memory.effects.model(context, &sample, &factors, parts.kernel.unwrap_or_default())?;
        let (warp, length_scales) = (gp.warp, gp.covariance.length_scales.clone());
        return Some((vec![(1.0, process(gp)?)], warp, length_scales));
    }
    let estimate = memory.best.estimate(context, &sample, unordered, options);
    let likeliest = estimate.model(&sample, &estimate.hyper, unordered)?;
    let (warp, sample) = (likeliest.warp, training.sample(&[likeliest.warp]));
    let inducing = is_sparse.then(|| {
        sparse::inducing(
            &likeliest.covariance,
            points.view(),
            &values,
            parts.tuning.inducing.unwrap_or(DEFAULT_INDUCING),
        )
    });
    let member = |(weight, hyper): (f64, Hyper)| {
        let mut gp =
            if hyper == estimate.hyper { likeliest.clone() } else { estimate.model(&sample, &hyper, unordered)? };
        if let Some(inducing) = &inducing {
            gp = gp.sparse(points.view(), &values, inducing)?;
        }
        Some((weight, process(gp)?))
    };
    let still = estimate.drift.as_ref().map(|drift| drift.undone(&sample));
    let members: Vec<_> = memory
        .hyper
        .members(context, &estimate.hyper, (still.as_ref().unwrap_or(&sample), unordered))
        .into_iter()
        .filter_map(member)
        .collect();
    (!members.is_empty()).then_some((members, warp, likeliest.covariance.length_scales))
}

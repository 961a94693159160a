//! Fits the GPs: exact or sparse, with their prior mean and their noise.

use std::sync::Arc;

use ndarray::{Array2, Axis};

use super::{Fitted, Memory, warps};
use crate::math::linalg::rows;
use crate::math::order::ascending;
use crate::model::gp::quadrature::Quadrature;
use crate::model::gp::{Gp, Hyper, Sample, Slope, sparse};
use crate::model::process::Process;
use crate::model::trend::Trend;
use crate::model::warp::Warp;
use crate::strategy::Context;
use crate::strategy::data::Row;
use crate::strategy::models::{Tracker, WARP_OFFSETS, slopes, unordered};
use crate::strategy::parts::{Acquisition, Mean, Model, Parts};
use crate::strategy::toolbox::evidence::{Evidence, MOST_EXACT};
use crate::strategy::toolbox::surrogate::Fit;

/// A sparse model's hyperparameters are those of an exact one on this many results.
const FITTED_RESULTS: usize = 200;
const USUAL_INDUCING: usize = 200;
/// The nugget of a model that interpolates.
const LEAST_NUGGET: f64 = 1e-9;

/// The results that the hyperparameters are fitted to.
struct Training<'a> {
    rows: Vec<&'a Row>,
    points: Array2<f64>,
    /// The losses, less any trend.
    values: Vec<f64>,
    unordered: Vec<bool>,
    /// Relative noise variances, where those are learned.
    weights: Option<Vec<f64>>,
    noisy: bool,
}

impl Training<'_> {
    fn sample(&self, warps: &[Warp]) -> Sample {
        let mut sample = Sample::new(self.points.clone(), &self.values, warps);
        sample.noisy = self.noisy;
        let declared: Option<Vec<f64>> = self.rows.iter().map(|row| row.last_score()?.noise).collect();
        let sample = match (declared, &self.weights) {
            (Some(deviations), _) => sample.with_known_noise(&deviations),
            (None, Some(weights)) => sample.with_noise_weights(weights.clone()),
            (None, None) => sample,
        };
        let order = ascending(&self.values);
        let unit = |axis: usize| Some((0..self.unordered.len()).map(|other| f64::from(other == axis)).collect());
        let of_best = slopes(&order.iter().map(|&index| self.rows[index]).collect::<Vec<_>>(), unit);
        let slopes: Vec<Slope> = of_best.into_iter().map(|slope| Slope { row: order[slope.row], ..slope }).collect();
        if slopes.is_empty() { sample } else { sample.with_slopes(&self.values, &slopes) }
    }

    /// The most likely heteroscedastic GP (Kersting and others, 2007): a second GP learns the log of
    /// the squared errors that the first makes on results that it has not seen.
    fn learn_noise(&mut self, hyper: &Hyper, warps: &[Warp], tracker: &mut Tracker, results: usize) -> Option<Gp> {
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
        let (mut model, _) = tracker.model(
            &Sample::new(self.points.clone(), &logs, &[Warp::IDENTITY]),
            &self.unordered,
            results,
            false,
        )?;
        let weights = |model: &Gp| model.means(self.points.view()).into_iter().map(f64::exp).collect::<Vec<_>>();
        model.mean -= mean(&weights(&model)).ln();
        self.weights = Some(weights(&model));
        Some(model)
    }
}

/// The prior mean, under a warp that is linear.
fn trend<'a>(
    context: &Context<'a>,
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
    let sample = Sample::new(points.clone(), &gp.means(points.view()), &[Warp::IDENTITY]);
    Gp::new(&sample, gp.covariance.clone(), LEAST_NUGGET)
}

pub(super) fn fit<'a>(
    context: &Context<'a>,
    parts: &'a Parts,
    evidence: &Evidence<'a>,
    memory: &mut Memory,
    quadrature: &mut Quadrature,
) -> Option<Fitted<'a>> {
    let (is_sparse, results) = (parts.model() == Model::SparseGp, context.data.scored);
    let mut kept = sparse::subset(&evidence.losses, if is_sparse { FITTED_RESULTS } else { 2 * MOST_EXACT });
    kept.sort_unstable();
    let mut training = Training {
        rows: kept.iter().map(|&index| evidence.rows[index]).collect(),
        points: evidence.points.select(Axis(0), &kept).as_standard_layout().into_owned(),
        values: kept.iter().map(|&index| evidence.losses[index]).collect(),
        unordered: unordered(evidence.space),
        weights: None,
        noisy: context.is_noisy(),
    };
    let (warps, last) =
        (warps(context, parts, &evidence.losses, &WARP_OFFSETS), memory.hyper.last(parts, evidence.space.dimensions()));
    let trend = parts.mean.as_ref().and_then(|mean| trend(context, mean, &training, &last, warps[0]));
    let detrended =
        |(x, loss): (&[f64], &f64)| loss - trend.as_ref().map_or(0.0, |trend| trend.at(x) / warps[0].slope(0.0));
    let values: Vec<f64> = rows(&evidence.points).zip(&evidence.losses).map(detrended).collect();
    training.values = kept.iter().map(|&index| values[index]).collect();
    let log_noise = parts
        .tuning
        .varying_noise
        .then(|| training.learn_noise(&last, &warps, &mut memory.log_noise, results))
        .flatten();

    let (sample, unordered) = (training.sample(&warps), &training.unordered[..]);
    let best = memory.hyper.best(parts, &sample, unordered, results);
    let likeliest = Gp::with_hyper(&sample, &best, unordered)?;
    let (warp, sample) = (likeliest.warp, training.sample(&[likeliest.warp]));
    let inducing = is_sparse.then(|| {
        sparse::inducing(
            &likeliest.covariance,
            evidence.points.view(),
            &values,
            parts.tuning.inducing.unwrap_or(USUAL_INDUCING),
        )
    });
    let member = |(weight, hyper): (f64, Hyper)| {
        let mut gp = if hyper == best { likeliest.clone() } else { Gp::with_hyper(&sample, &hyper, unordered)? };
        if let Some(inducing) = &inducing {
            gp = gp.sparse(evidence.points.view(), &values, inducing)?;
        }
        if parts.acquisition() == Acquisition::Reinterpolation {
            gp = reinterpolated(&gp, &training.points)?;
        }
        Some((weight, Fit::Process(Process { gp, trend: trend.clone(), log_noise: log_noise.clone() }.into())))
    };
    let members: Vec<_> = memory
        .hyper
        .members(context, parts, &best, (&sample, unordered), quadrature)
        .into_iter()
        .filter_map(member)
        .collect();
    (!members.is_empty()).then(|| Fitted { members, warp, lengths: likeliest.covariance.lengths })
}

//! What to expect of every output at a point, and the chance that each constraint holds there.

use indexmap::IndexSet;

use super::prediction::Prediction;
use crate::expr::Expr;
use crate::math::linalg::stack;
use crate::math::normal::{cdf, quantile};
use crate::math::order::least;
use crate::math::student::Estimate;
use crate::model::Gaussian;
use crate::model::fixed::{FixedFeatures, with_fixed};
use crate::model::gp::{Gp, TrainingSet};
use crate::model::warp::Warp;
use crate::strategy::context::StepContext;
use crate::strategy::dataset::Row;
use crate::strategy::surrogates::features::Features;
use crate::strategy::surrogates::{HyperparameterCache, WARP_OFFSETS};
use crate::trial::{Objective, Trial};

/// Each model learns from the latest so many results, and as many spread over the rest.
const RESULTS: usize = 100;
/// More outputs than this would take minutes. Those that the goal uses come first.
const MAX_OUTPUTS: usize = 100;
/// What bopt measures itself is predicted only if the goal uses it, and so is what has never changed.
const MEASURED: [&str; 3] = ["seconds", "cpu_seconds", "peak_memory"];

/// What the models say at one point.
#[derive(Clone, Debug, Default)]
pub(crate) struct Forecast {
    pub objectives: Vec<Prediction>,
    pub outputs: Vec<(String, Prediction)>,
    pub constraints: Vec<(String, f64)>,
}

pub(in crate::strategy) struct OutputModels<'a> {
    features: Features<'a>,
    /// The signal's variance is estimated too, so each standard deviation is widened by this.
    widening: f64,
    outputs: Vec<(String, Gp)>,
    /// Each comparison's constraint, and its margin with 0 at the limit.
    margins: Vec<(&'a str, Gp)>,
}

impl<'a> OutputModels<'a> {
    pub fn fit(context: &StepContext<'a>, trials: &[Trial]) -> Self {
        let (goal, features) = (&context.problem.goal, Features::new(&context.problem.space));
        let mut rows: Vec<&Row> = context.runs.scores().map(|(row, _)| row).collect();
        let latest = rows.split_off(rows.len().saturating_sub(RESULTS));
        let rows: Vec<&Row> = rows.iter().copied().step_by(rows.len().div_ceil(RESULTS).max(1)).chain(latest).collect();
        let fit = |of: &dyn Fn(&Row) -> Option<f64>, is_margin: bool| {
            let known = rows
                .iter()
                .filter_map(|row| Some((features.of(&row.x, &row.made), of(row).filter(|value| value.is_finite())?)));
            let (points, values): (Vec<Vec<f64>>, Vec<f64>) = known.unzip();
            let width = points.get(2)?.len();
            let warps = if is_margin { Warp::for_margins(&values) } else { Warp::for_losses(&values, &WARP_OFFSETS) };
            let mut sample = TrainingSet::new(stack(points, width), &values, &warps);
            sample.noisy = context.is_noisy();
            HyperparameterCache::default().model(&sample, &vec![false; width], values.len())
        };
        let is_used = |name: &String| goal.expressions().any(|expr| expr.names().contains(name));
        let printed = rows.iter().flat_map(|row| trials[row.trial].outputs.keys());
        let mut names: IndexSet<&String> = printed.collect();
        let varies = |name: &String| {
            let mut values = rows.iter().filter_map(|row| trials[row.trial].outputs.get(name));
            values.next().is_some_and(|first| values.any(|value| value != first))
        };
        names.retain(|name| is_used(name) || varies(name) && !MEASURED.contains(&name.as_str()));
        names.sort_by_key(|name| !is_used(name));
        let output =
            |name: &String| Some((name.clone(), fit(&|row| trials[row.trial].outputs.get(name).copied(), false)?));
        let margin = |(index, name): (usize, &'a str)| {
            Some((name, fit(&|row| Some(row.score()?.constraint_values[index]), true)?))
        };
        let outputs = names.into_iter().take(MAX_OUTPUTS).filter_map(output).collect();
        let margins = goal.margin_names().into_iter().enumerate().filter_map(margin).collect();
        Self {
            outputs,
            margins,
            features,
            widening: Estimate::around(0.0, 1.0, (rows.len() / 3).max(2)).high / quantile(0.975),
        }
    }

    fn belief(&self, gp: &Gp, x: &[f64], fixed: &FixedFeatures) -> Gaussian {
        let belief = gp.belief(&self.features.of(&with_fixed(x, fixed), &[]));
        Gaussian { sd: self.widening * belief.sd, ..belief }
    }

    /// Each output's mean over these conditions, whose weights add up to 1.
    pub fn outputs(&self, x: &[f64], conditions: &[(FixedFeatures, f64)]) -> Vec<(String, Prediction)> {
        let predict = |(name, gp): &(String, Gp)| {
            let plain = Objective { expr: Expr::name(name), maximize: false };
            let each: Vec<Prediction> = conditions
                .iter()
                .map(|(fixed, _)| Prediction::new(self.belief(gp, x, fixed), &gp.warp, &plain))
                .collect();
            let mean = |of: fn(&Prediction) -> f64| {
                each.iter().zip(conditions).map(|(one, (_, weight))| weight * of(one)).sum()
            };
            (
                name.clone(),
                Prediction {
                    mean: mean(|one| one.mean),
                    sd: mean(|one| one.sd),
                    low: mean(|one| one.low),
                    high: mean(|one| one.high),
                },
            )
        };
        self.outputs.iter().map(predict).collect()
    }

    /// Each constraint's chance to hold in the worst of these conditions.
    pub fn constraints(&self, x: &[f64], conditions: &[(FixedFeatures, f64)]) -> Vec<(String, f64)> {
        let holds = |gp: &Gp| {
            least(
                conditions
                    .iter()
                    .map(|(fixed, _)| self.belief(gp, x, fixed))
                    .map(|belief| cdf(-belief.mean / belief.sd.max(1e-300))),
            )
        };
        let chance = |comparisons: &[(&str, Gp)]| {
            (comparisons[0].0.to_owned(), comparisons.iter().map(|(_, gp)| holds(gp)).product())
        };
        self.margins.chunk_by(|a, b| a.0 == b.0).map(chance).collect()
    }
}

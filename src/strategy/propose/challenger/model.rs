//! The race's models: of the objective, of each learned constraint, and of crashes.

use serde::{Deserialize, Serialize};

use crate::acquisition::Criterion;
use crate::math::linalg::stack;
use crate::math::normal::{log_cdf, log_pdf};
use crate::math::order::{greatest, least_by};
use crate::math::vector::add_scaled;
use crate::model::Gaussian;
use crate::model::gp::instances::{InstanceGp, InstanceHyper, Runs};
use crate::strategy::configurations::{Run, RunHistory};
use crate::strategy::surrogates::{FitError, TransferPrior, UserPrior, unordered};
use crate::trial::Aggregate;

/// These bound the time of a step: the runs that a model holds, and those that its hyperparameters are fitted to.
const MAX_RUNS: usize = 600;
const MAX_FITTED: usize = 250;
/// They are fitted again once the trials have grown by this factor.
const REFIT_GROWTH: f64 = 1.2;
/// A run that was cut off is taken to lie this many standard deviations from what the model expects.
const CENSORED_SD: f64 = 0.3;

/// The hyperparameters of each model, and the number of trials when they were fitted.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::strategy) struct Fits(Vec<(InstanceHyper, usize)>);

/// A GP of values less `centre`, in units of `unit`.
struct Fitted {
    gp: InstanceGp,
    centre: f64,
    unit: f64,
}

pub(in crate::strategy) struct RaceModel<'a> {
    history: &'a RunHistory<'a>,
    objective: Fitted,
    is_log: bool,
    /// Each should be below 0 on every instance.
    limits: Vec<Fitted>,
}

/// At most so many runs, with as many settings as can be. Those on much-used instances say most, as they can be compared.
fn thinned<'a>(history: &RunHistory, settings: &[Vec<(Run<'a>, f64)>], most: usize) -> Vec<(Run<'a>, f64)> {
    let mut keyed = Vec::new();
    for (age, runs) in settings.iter().rev().enumerate() {
        let mut runs = runs.clone();
        runs.sort_by_key(|(run, _)| std::cmp::Reverse(history.records[run.instance].results));
        let key = |rank: usize| (rank as f64 + 1.0) / (runs.len() as f64).sqrt() * (1.0 + age as f64 / most as f64);
        keyed.extend(runs.iter().enumerate().map(|(rank, run)| (key(rank), *run)));
    }
    keyed.sort_by(|a, b| a.0.total_cmp(&b.0));
    keyed.into_iter().take(most).map(|(_, run)| run).collect()
}

impl Fitted {
    fn new(
        history: &RunHistory,
        value: impl Fn(&Run) -> Option<f64>,
        fit: &mut (InstanceHyper, usize),
    ) -> Option<Self> {
        let (space, trials) = (&history.context.problem.space, history.context.data.trials);
        let valued = |run: &Run<'_>| value(run).filter(|_| history.weight(run.instance) > 0.0);
        let settings: Vec<Vec<_>> = history
            .configurations
            .iter()
            .map(|configuration| configuration.runs().filter_map(|run| Some((*run, valued(run)?))).collect())
            .collect();
        let all = thinned(history, &settings, MAX_RUNS);
        let values: Vec<f64> = all.iter().map(|run| run.1).collect();
        let spread = crate::math::student::Estimate::of(&values)?;
        let unit = Some(spread.sd * (values.len() as f64).sqrt()).filter(|unit| unit.is_normal()).unwrap_or(1.0);
        let runs = |runs: &[(Run, f64)]| Runs {
            points: stack(runs.iter().map(|(run, _)| history.point(&run.row.x, 0)), space.dimensions()),
            unordered: unordered(space),
            instances: runs.iter().map(|(run, _)| run.instance).collect(),
            values: runs.iter().map(|(_, value)| (value - spread.mean) / unit).collect(),
        };
        if !fit.0.suits(space.dimensions()) {
            *fit = (InstanceHyper::initial(&unordered(space)), 0);
        }
        if trials as f64 > REFIT_GROWTH * fit.1 as f64 {
            *fit = (fit.0.fitted(&runs(&all[..all.len().min(MAX_FITTED)])), trials);
        }
        let mut sample = runs(&all);
        let mut gp = InstanceGp::new(&sample, &fit.0)?;
        if all.iter().any(|(run, _)| run.row.censored.is_some()) {
            // A bound is replaced by the mean beyond it (Hutter, Hoos and Leyton-Brown, 2013).
            let censored = all.iter().zip(&mut sample.values).filter(|((run, _), _)| run.is_cut_off());
            for ((run, _), value) in censored {
                let expected = gp.mean(&history.point(&run.row.x, 0), run.instance);
                let z = (*value - expected) / CENSORED_SD;
                *value = expected + CENSORED_SD * (log_pdf(z) - log_cdf(-z).0).exp();
            }
            gp.refit(&sample.values);
        }
        if history.context.is_noisy() {
            gp.resist_outliers(&sample.values);
        }
        Some(Self { gp, centre: spread.mean, unit })
    }

    fn means(&self, x: &[f64], count: usize) -> Vec<f64> {
        self.gp.means(x, count).into_iter().map(|mean| self.centre + self.unit * mean).collect()
    }
}

impl<'a> RaceModel<'a> {
    pub fn fit(history: &'a RunHistory<'a>, Fits(fits): &mut Fits) -> Result<Self, FitError> {
        let runs = || history.configurations.iter().flat_map(|setting| setting.runs());
        let is_log =
            history.aggregate() != Aggregate::Geometric && runs().filter_map(|run| run.loss).all(|loss| loss > 0.0);
        let margins = history.context.problem.goal.margin_names().len();
        fits.resize_with(2 + margins, Default::default);
        let warped = |run: &Run| run.loss.map(|loss| if is_log { loss.ln() } else { loss });
        let objective = Fitted::new(history, warped, &mut fits[0]).ok_or(FitError::TooFewResults)?;
        let has_crashed = |run: &Run| run.has_crashed();
        let label = |run: &Run| (!run.row.is_open()).then(|| if has_crashed(run) { 1.0 } else { -1.0 });
        let any_crashed = runs().any(|run| has_crashed(run) && history.weight(run.instance) > 0.0);
        let mut limits: Vec<Fitted> =
            any_crashed.then(|| Fitted::new(history, label, &mut fits[1])).flatten().into_iter().collect();
        for (index, fit) in fits[2..].iter_mut().enumerate() {
            limits.extend(Fitted::new(history, |run| Some(run.row.score()?.constraint_values[index]), fit));
        }
        Ok(Self { history, objective, is_log, limits })
    }

    pub fn length_scales(&self) -> &[f64] {
        self.objective.gp.length_scales()
    }

    /// How much a change of the model's value on each instance changes the goal, near this setting. They add up to 1.
    pub fn weights(&self, x: &[f64]) -> Vec<f64> {
        let (history, means) = (self.history, self.objective.means(x, self.history.records.len()));
        let top = greatest(history.training().map(|instance| means[instance]));
        let sharpness = match history.aggregate() {
            Aggregate::Worst => 4.0 / self.objective.unit,
            _ => f64::from(self.is_log),
        };
        let weight =
            |(instance, mean): (usize, &f64)| history.weight(instance) * (sharpness * (mean - top).min(0.0)).exp();
        let weights: Vec<f64> = means.iter().enumerate().map(weight).collect();
        let total: f64 = weights.iter().sum();
        weights.into_iter().map(|weight| weight / total).collect()
    }

    /// How far each setting is expected to be behind `base`.
    pub fn deficits(&self, settings: &[Vec<f64>], base: &[f64], weights: &[f64]) -> Vec<Gaussian> {
        self.objective.gp.differences(stack(settings, base.len()).view(), base, weights)
    }

    /// The log probability that each keeps the limits on the instance where `base` is nearest to them, and the user's prior.
    pub fn log_weights(&self, settings: &[Vec<f64>], base: &[f64]) -> Vec<f64> {
        let (points, count) = (stack(settings, base.len()), self.history.records.len());
        let prior = UserPrior::of(&self.history.context).map(|prior| prior.values(points.view()));
        let mut sums = prior.unwrap_or_else(|| vec![0.0; settings.len()]);
        TransferPrior::of(&self.history.context)
            .into_iter()
            .for_each(|transfer| add_scaled(&mut sums, 1.0, &transfer.values(points.view())));
        for limit in &self.limits {
            let means = limit.means(base, count);
            let Some(worst) = least_by(self.history.training(), |&instance| -means[instance]) else { continue };
            let only: Vec<f64> = (0..count).map(|instance| f64::from(instance == worst)).collect();
            for (sum, change) in sums.iter_mut().zip(limit.gp.differences(points.view(), base, &only)) {
                *sum += log_cdf(-(means[worst] / limit.unit + change.mean) / change.sd).0;
            }
        }
        sums
    }
}

//! All that is fitted at one step: models of the objectives, the constraints, the failures and the cost.
//!
//! Each objective always has the default GP, which judges: it makes the recommendation under noise, estimates the
//! regret and tells basins apart. The acquisition works on `ObjectiveModel`, which is that GP unless another is named.

mod cache;
pub(super) mod cloud;
pub(super) mod coordinates;
mod cost;
mod embedding;
pub(super) mod factors;
mod feasibility;
pub(super) mod features;
mod gaussian;
mod hyper;
mod member;
mod objective;
mod outliers;
pub(super) mod outputs;
mod overhead;
mod plateau;
mod selection;
mod training;
mod transfer;
mod turning;
mod user_prior;

use serde::{Deserialize, Serialize};

use super::context::{FidelityBy, StepContext};
use super::dataset::Row;
use crate::acquisition::Sum;
use crate::acquisition::search::Region;
use crate::model::averaged::Averaged;
use crate::model::fixed::FixedFeatures;
use crate::model::gp::Gp;
use crate::model::single;
use cache::FitOptions;
pub(super) use cache::HyperparameterCache;
use cost::CostModel;
pub(super) use embedding::View;
use feasibility::{FeasibilityModels, FeasibilityState};
pub(super) use member::Surrogate;
pub(super) use objective::{ObjectiveModel, ObjectiveState};
pub(super) use overhead::Overhead;
use plateau::Plateau;
pub(super) use selection::Selection;
pub(super) use training::{WARP_OFFSETS, effort, slopes, unordered};
pub(crate) use transfer::SourceTaskWeight;
pub(super) use transfer::TransferPrior;
pub(super) use user_prior::UserPrior;

/// Running trials beyond the latest so many are not conditioned on, which bounds the time of a step.
pub(super) const MAX_PENDING: usize = 160;

/// One repeat may come out close by chance, so the noise may be this many times the largest gap that was seen.
const REPEAT_MARGIN: f64 = 5.0;

/// Why a step had to do without a model. The search goes on with what is left.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(crate) enum FitError {
    #[error("there are too few usable results for a model")]
    TooFewResults,
    #[error("the covariance matrix of {0} cannot be factored, even with a larger nugget")]
    NotPositiveDefinite(String),
    #[error("the likelihood of {0} is not finite, so its last hyperparameters serve")]
    NoLikelihood(String),
    #[error("the acquisition has no finite value at any untried point")]
    NoCandidate,
}

/// What the fits carry from one step to the next.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct FitState {
    objectives: Vec<HyperparameterCache>,
    /// In their place, where the space has factors.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    effects: Vec<factors::EffectCache>,
    #[serde(alias = "guards")]
    feasibility: FeasibilityState,
    cost: HyperparameterCache,
    turning: turning::Turning,
    /// The trials that the last fit left out as possible outliers.
    suspects: Vec<usize>,
}

pub(super) struct Surrogates<'a> {
    pub context: StepContext<'a>,
    pub selection: Selection<'a>,
    /// The default GP of each objective.
    pub objectives: Vec<Gp>,
    pub feasibility: FeasibilityModels,
    /// Where cost matters.
    pub cost: Option<CostModel>,
    pub transfer: Option<TransferPrior<'a>>,
    pub plateau: Option<Plateau<'a>>,
    /// The settings of the roles over which the goal is an average, with their weights.
    pub conditions: Vec<(FixedFeatures, f64)>,
    /// The fits that failed without making the rest useless.
    pub fit_errors: Vec<FitError>,
}

impl<'a> Surrogates<'a> {
    pub fn fit(context: StepContext<'a>, state: &mut FitState) -> Result<Self, FitError> {
        state.objectives.resize_with(context.problem.goal.objectives.len(), HyperparameterCache::default);
        let last = || state.objectives[0].hyper(context.problem.space.dimensions(), FitOptions::ANY_KERNEL);
        let suspects =
            outliers::are_sought(&context).then(|| outliers::suspects(&context, &last())).flatten().unwrap_or_default();
        if suspects.iter().any(|suspect| !state.suspects.contains(suspect)) {
            state.objectives[0].outdate();
            state.effects.clear();
        }
        state.suspects.clone_from(&suspects);
        let surrogates = Self::fit_once(context, state, &suspects)?;
        let outliers = outliers::confirmed(surrogates.objective(), &surrogates.selection);
        if outliers == suspects { Ok(surrogates) } else { Self::fit_once(context, state, &outliers) }
    }

    fn fit_once(context: StepContext<'a>, state: &mut FitState, outliers: &[usize]) -> Result<Self, FitError> {
        let (space, goal, roles) = (&context.problem.space, &context.problem.goal, &context.data.roles);
        let unordered = unordered(space);
        let last = state.objectives[0].hyper(space.dimensions(), FitOptions::ANY_KERNEL).covariance(&unordered);
        let selection = Selection::new(&context, &last.length_scales, outliers);
        if selection.good.len() < 2 || space.dimensions() == 0 {
            return Err(FitError::TooFewResults);
        }
        let is_alone = context.has_trade_off() || context.needs_model() || !roles.targets.is_empty();
        let (mut objectives, mut fit_errors) = (Vec::new(), Vec::new());
        let factors = factors::of(&context);
        state.effects.resize_with(factors.as_ref().map_or(0, |_| goal.objectives.len()), Default::default);
        for (objective, cache) in state.objectives.iter_mut().enumerate() {
            let name = || format!("`{}`", goal.objectives[objective].expr);
            let set = training::of_objective(&context, &selection, objective);
            let gp = if let Some(factors) = &factors {
                state.effects[objective].model(&context, &set, factors, Default::default())
            } else {
                let options = if is_alone { FitOptions::ANY_KERNEL } else { FitOptions::USUAL };
                let estimate = cache.estimate(&context, &set, &unordered, options);
                fit_errors.extend(estimate.stale.then(|| FitError::NoLikelihood(name())));
                let plain = estimate.model(&set, &estimate.hyper, &unordered);
                plain.map(|plain| state.turning.model(&context, &set, &plain, &estimate.hyper).unwrap_or(plain))
            };
            let mut gp = gp.ok_or_else(|| FitError::NotPositiveDefinite(name()))?;
            if !is_alone && context.problem.goal.gradient.is_none() && !context.is_judged() {
                // The likeliest mean discounts a cluster of good trials, and so expects too little of the unknown.
                // A rule on the regret keeps it all the same, as it stops in a wrong basin a third as often.
                let losses = selection.losses(objective);
                gp.set_mean(losses.iter().map(|loss| gp.warp.apply(*loss)).sum::<f64>() / losses.len() as f64);
            }
            if let Some(axis) = roles.precision {
                // A precision changes the noise alone.
                gp.covariance.length_scales[axis] = 1e12;
                gp.points.0.row_mut(axis).fill(0.0);
            }
            objectives.push(gp);
        }
        let conditions = roles.conditions(space);
        let feasibility =
            FeasibilityModels::fit(&context, &selection, &conditions, &mut state.feasibility, &mut fit_errors);
        let is_costly = goal.cost.is_some() || context.fidelity_by() != FidelityBy::Nobody;
        let cost = is_costly.then(|| CostModel::fit(&context, &mut state.cost)).flatten();
        Ok(Self {
            context,
            selection,
            objectives,
            feasibility,
            cost,
            transfer: TransferPrior::of(&context),
            plateau: Plateau::of(&context),
            conditions,
            fit_errors,
        })
    }

    pub fn objective(&self) -> &Gp {
        &self.objectives[0]
    }

    /// The standard deviation of the first objective's noise, at a result of this loss; 0 if results are exact.
    pub fn noise_sd(&self, loss: f64) -> f64 {
        if self.context.has_exact_objectives() {
            return 0.0;
        }
        // The GP's nugget also holds the detail that it misses, so a repeat is the better guide to a small noise.
        let fitted = self.objective().noise().sqrt() / self.objective().warp.slope(loss);
        self.context.data.repeat_gaps.first().map_or(fitted, |gap| fitted.min(REPEAT_MARGIN * gap))
    }

    /// Under a noise of unknown size: an objective's GP if all its errors on results that it has not seen were noise.
    pub fn with_most_noise(&self, objective: usize) -> Option<Gp> {
        let (gp, goal) = (&self.objectives[objective], &self.context.problem.goal);
        if self.context.has_exact_objectives() || !self.context.is_noisy() || goal.noise.is_some() {
            return None;
        }
        let warped: Vec<f64> = self.selection.losses(objective).into_iter().map(|loss| gp.warp.apply(loss)).collect();
        let errors =
            gp.leave_one_out(&warped).into_iter().zip(&warped).map(|(belief, value)| (belief.mean - value).powi(2));
        let nugget = errors.sum::<f64>() / warped.len() as f64 / gp.signal_variance;
        let set = training::of_objective(&self.context, &self.selection, objective);
        let mut noisiest = Gp::new(&set, gp.covariance.clone(), nugget.max(gp.nugget))?;
        if noisiest.warp == gp.warp {
            noisiest.signal_variance = noisiest.signal_variance.max(gp.signal_variance);
        }
        Some(noisiest)
    }

    /// A GP's average over the environments, at the full fidelity.
    pub fn goal<'b>(&'b self, gp: &'b Gp) -> Averaged<'b> {
        Averaged::new(gp, &self.conditions)
    }

    /// The latest running trials.
    pub fn pending(&self) -> Vec<&'a Row> {
        let all: Vec<&Row> = self.context.data.pending().collect();
        all.into_iter().rev().take(MAX_PENDING).collect()
    }

    /// The trials that remove variance but must not move the mean: the failed, and those passed over.
    pub fn unlearned(&self) -> impl Iterator<Item = &'a Row> {
        self.selection.failed.iter().chain(&self.selection.passed_over).copied()
    }

    /// The GP with those and the running trials at its own mean, as the kriging believer has it.
    pub fn conditioned(&self, gp: &Gp) -> Gp {
        let mut gp = gp.clone();
        self.pending().into_iter().chain(self.unlearned()).for_each(|row| gp.observe(&row.x, None, gp.nugget));
        gp
    }

    /// What is added to the logarithm of any acquisition: feasibility, success, the user's prior and the cost.
    pub fn log_weight(&self) -> Sum<'_> {
        let mut weight = self.feasibility.log_weight();
        weight.add(self.log_preference());
        self.transfer.iter().for_each(|transfer| weight.add(transfer));
        self.plateau.iter().for_each(|plateau| weight.add(plateau));
        weight
    }

    /// The last two alone.
    pub fn log_preference(&self) -> Sum<'_> {
        let (context, mut weight) = (&self.context, Sum::default());
        UserPrior::of(context).into_iter().for_each(|prior| weight.add(prior));
        let power = match context.fidelity_by() {
            FidelityBy::Acquisition => Some(1.0),
            // Cost cooling: cheap trials first, and the best whatever they cost at the end (Lee and others, 2020).
            _ => context.problem.goal.cost.as_ref().map(|_| 1.0 - context.progress().unwrap_or(0.0)),
        };
        self.cost.iter().zip(power).for_each(|(cost, power)| weight.add(cost.cooling(power)));
        weight
    }

    /// What a trial at this point is expected to cost; the last one's cost without a model.
    pub fn cost_at(&self, x: &[f64]) -> f64 {
        let last = || self.context.data.rows.iter().rev().find_map(|row| row.cost).unwrap_or(0.0);
        let modelled = self.cost.as_ref().filter(|_| self.context.data.roles.precision.is_none());
        modelled.map_or_else(last, |cost| cost.costs(single(x))[0])
    }

    /// The whole space at the goal's setting, searched most closely around the first of these rows.
    pub fn region<'b>(&'b self, rows: impl Iterator<Item = &'b Row>) -> Region<'b> {
        let (space, good) = (&self.context.problem.space, &self.selection.good);
        let centres = rows.filter(|row| row.inside).take(3).map(|row| &row.x[..]).collect();
        let mut region = Region::new(space, &self.objective().covariance.length_scales, centres);
        // Each candidate costs n², and among many trials few are needed to find a hill to climb.
        region.candidates = (30_000 / good.len()).clamp(150, region.candidates);
        region.fixed.clone_from(&self.conditions[0].0);
        region.fixed.extend(&self.context.data.held);
        // An early model is surest of improvement in the corners, where it knows least (Song and others, 2024).
        let growth = if space.has_reals() && self.plateau.is_none() { 0.1 } else { 0.3 };
        let reach =
            0.2 + growth * self.context.data.informative as f64 / (5.0 * (self.context.dimensions() + 1) as f64);
        region.reach = (reach < 0.5 && !self.transfer.as_ref().is_some_and(TransferPrior::is_trusted))
            .then(|| (reach, good.iter().map(|row| &row.x[..]).collect()));
        region
    }
}

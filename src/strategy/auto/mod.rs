//! The default strategy: a global model looks for basins, and a local one descends into them.
//! `bo` is the first alone, and `trust-region` puts the second first.

mod basins;
pub(super) mod fallback;
mod fidelity;
mod frame;
mod front;
pub(super) mod global;
mod hunch;
mod knowledge;
mod limits;
mod local;
mod outlook;
mod precision;
mod safe;
mod step;
mod stopping;

use serde::{Deserialize, Serialize};

use super::again::{SUSPECT_NUGGET, noise_test};
use super::design::first_design;
use super::models::{CostModel, Guards, ModelMemory, Models};
use super::{Context, Finish, Name, Problem, Proposal, Refusal, Step, Strategy};
use crate::model::setting::with_setting;
use basins::Basins;
use hunch::Hunches;
pub(crate) use outlook::Outlook;
use safe::SafeSet;
pub(super) use stopping::Stopping;

/// From this share of the budget on, every trial goes to the local model while it has use for it.
const LAST_STRETCH: f64 = 0.65;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Memory {
    models: ModelMemory,
    basins: Basins,
    stopping: Stopping,
}

/// All that is known at one step.
pub(super) struct Scene<'a> {
    pub context: &'a Context<'a>,
    pub models: Models<'a>,
    pub guards: Guards,
    /// Where cost matters.
    pub cost: Option<CostModel>,
}

impl<'a> Scene<'a> {
    pub fn fit(context: &'a Context<'a>, memory: &mut ModelMemory) -> Option<Self> {
        let models = Models::fit(context, memory)?;
        let guards = Guards::fit(context, &models.selection, &mut memory.guards);
        let costly = context.problem.goal.cost.is_some() || !context.data.roles.targets.is_empty();
        let cost = costly.then(|| CostModel::fit(context, &mut memory.cost)).flatten();
        Some(Self { context, models, guards, cost })
    }

    /// What a trial at this point is expected to cost; the last one's cost without a model.
    fn cost_at(&self, x: &[f64]) -> f64 {
        let last = || self.context.data.rows.iter().rev().find_map(|row| row.cost).unwrap_or(0.0);
        let modelled = self.cost.as_ref().filter(|_| self.context.data.roles.precision.is_none());
        modelled.map_or_else(last, |cost| cost.costs(crate::model::single(x))[0])
    }
}

/// The outlook of any study, from whatever of this strategy's memory it has.
pub(super) fn outlook(context: &Context, memory: &serde_json::Value) -> Option<Outlook> {
    let mut memory = Memory::deserialize(memory).unwrap_or_default();
    let scene = Scene::fit(context, &mut memory.models).filter(|scene| scene.models.objectives.len() == 1)?;
    Some(stopping::look_out(&scene, &memory.basins)?.0)
}

pub(super) struct Auto {
    name: Name,
    memory: Memory,
    notice: Option<&'static str>,
}

impl Auto {
    pub fn new(problem: &Problem, memory: &serde_json::Value) -> Result<Self, Refusal> {
        limits::check(problem)?;
        Ok(Self { notice: None, name: problem.settings.name, memory: Memory::deserialize(memory).unwrap_or_default() })
    }

    fn by_model(&mut self, context: &Context) -> Option<Step> {
        let scene = &Scene::fit(context, &mut self.memory.models)?;
        let Memory { basins, stopping, .. } = &mut self.memory;
        let mut promising = None;
        if context.problem.budget.tolerance().is_some()
            && let Some((outlook, point)) = stopping::look_out(scene, basins)
        {
            promising = point;
            if let Some(finish) = stopping.judge(context, outlook, context.problem.budget.regret) {
                // The last digits cost only a few trials more.
                let polish = (self.name != Name::Bo && !context.needs_model()).then(|| basins.finish(scene)).flatten();
                let is_free = context.problem.settings.safe.is_empty();
                let polish = polish.and_then(|x| if is_free { Some(x) } else { SafeSet::new(scene)?.toward(&x) });
                return Some(polish.map_or(Step::Stop(finish), |x| Step::Try(Proposal::new(x, "local"))));
            }
        }
        let suspect = basins.stalled || scene.models.objectives.iter().any(|gp| gp.nugget > SUSPECT_NUGGET);
        if let Some(test) = suspect.then(|| noise_test(context)).flatten() {
            return Some(Step::Try(test));
        }
        let proposal = if scene.models.objectives.len() > 1 {
            Proposal::new(front::propose(scene)?, "front")
        } else if !context.problem.settings.safe.is_empty() {
            self.safely(scene)?
        } else if context.needs_model() {
            let levels = fidelity::levels(context);
            knowledge::propose(scene, if fidelity::is_target_due(context) { &levels[..1] } else { &levels })?
        } else {
            let cheap = || (!context.data.roles.targets.is_empty()).then(|| fidelity::propose(scene)).flatten();
            self.local(scene).or_else(cheap).or_else(|| self.global(scene, promising))?
        };
        Some(Step::Try(proposal))
    }

    fn local(&mut self, scene: &Scene) -> Option<Proposal> {
        (self.name != Name::Bo && !scene.models.noisy).then_some(())?;
        let insist =
            self.name == Name::TrustRegion || scene.context.progress().is_some_and(|spent| spent >= LAST_STRETCH);
        Some(Proposal::new(self.memory.basins.descend(scene, insist)?, "local"))
    }

    /// Once a basin is polished and a rule waits for the regret, the point that lowers it most goes first.
    fn global(&self, scene: &Scene, promising: Option<Vec<f64>>) -> Option<Proposal> {
        let basins = &self.memory.basins;
        let promising = promising.filter(|_| basins.any_closed() && scene.context.data.pending().next().is_none());
        let x = promising.or_else(|| global::propose(scene, basins))?;
        Some(Proposal::new(x, if scene.models.stale { "last-fit" } else { "global" }))
    }

    fn without_safe_set(&mut self, context: &Context) -> Step {
        let step = match safe::is_cornered(context) {
            false => safe::near_start(context),
            true if context.data.pending().next().is_some() => Step::Wait,
            true => Step::Stop(Finish::Exhausted),
        };
        self.notice = matches!(step, Step::Stop(_)).then_some(
            "no untried point is likely to be safe; give a `start` that is farther from the limit, or loosen it",
        );
        step
    }

    fn safely(&mut self, scene: &Scene) -> Option<Proposal> {
        let safe = SafeSet::new(scene)?;
        if let Some(x) = self.local(scene).and_then(|wish| safe.toward(&wish.x)) {
            return Some(Proposal::new(x, "local"));
        }
        Some(Proposal::new(safe.explore(&global::propose(scene, &self.memory.basins)?)?, "safe"))
    }
}

/// Why the search must give up, if it must.
fn dead_end(context: &Context) -> Option<&'static str> {
    if safe::has_unsafe_start(context) {
        return Some(
            "the `start` failed or broke a `safe` constraint, so no point is known to be safe; give another `start`",
        );
    }
    Stopping::is_hopeless(context)
        .then_some("no trial is feasible, so there is no regret to estimate; loosen the constraints, or give a budget")
}

/// The first design, at a cheap fidelity and with the user's hunch first.
fn design(context: &Context) -> Option<Proposal> {
    let mut proposal = first_design(context)?;
    if proposal.source == "design" {
        let mut x = with_setting(&proposal.x, &fidelity::design_level(context));
        let untried = || context.data.rows.iter().all(|row| row.source != "likely");
        if let Some(hunches) = Hunches::of(context).filter(|_| untried()) {
            hunches.likeliest(&mut x);
            proposal.source = "likely";
        }
        context.problem.space.snap(&mut x);
        if context.is_fresh(&x) {
            proposal.x = x;
        }
    }
    Some(proposal)
}

impl Strategy for Auto {
    fn propose(&mut self, context: &Context) -> Step {
        self.notice = dead_end(context);
        if self.notice.is_some() {
            return Step::Stop(Finish::Exhausted);
        }
        let mut step = if context.problem.settings.safe.is_empty() {
            let step = design(context).map(Step::Try).or_else(|| self.by_model(context));
            step.unwrap_or_else(|| Step::Try(fallback::propose(context)))
        } else {
            safe::first_steps(context)
                .or_else(|| self.by_model(context))
                .unwrap_or_else(|| self.without_safe_set(context))
        };
        if let (Step::Try(proposal), Some(axis)) = (&mut step, context.data.roles.precision) {
            (proposal.x[axis], proposal.again) = (precision::level(context, axis, &proposal.x), true);
        }
        step
    }

    fn memory(&self) -> serde_json::Value {
        serde_json::to_value(&self.memory).unwrap_or_default()
    }

    fn notice(&self) -> Option<&'static str> {
        self.notice
    }
}

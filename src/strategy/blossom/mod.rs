//! BLOSSOM (McLeod, Osborne and Roberts, 2018): entropy search until the model is sure of a convex
//! basin, then trials that rule out a deeper one elsewhere, then a quasi-Newton descent, and a stop.

mod convex;
mod polish;

use serde::{Deserialize, Serialize};

use super::again::{SUSPECT_NUGGET, noise_test};
use super::auto::{Auto, Outlook, Scene, Stopping, fallback, global};
use super::design::first_design;
use super::models::ModelMemory;
use super::{Context, Problem, Proposal, Refusal, Step, Strategy};
use crate::acquisition::predictive::log_predictive_entropy;
use crate::acquisition::support::{drawn_minimizers, mean_minima, support_points};
use crate::math::vector::squared_distance;
use crate::model::process::Process;
use crate::space::{Axis, Role};
use polish::Polish;

/// The regret aimed at where `[stop]` names none.
const USUAL_REGRET: f64 = 1e-4;
/// A Hessian's posterior grows with the fourth power of the number of axes.
const MOST_AXES: usize = 20;
/// Entropy search draws this many minimizers, among this many points.
const MINIMIZERS: usize = 12;
const SUPPORT: usize = 120;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Memory {
    models: ModelMemory,
    stopping: Stopping,
    polish: Option<Polish>,
}

pub(super) struct Blossom {
    memory: Memory,
    /// Takes over for the reason in `obstacle`.
    fallback: Auto,
    obstacle: Option<&'static str>,
}

fn check(problem: &Problem) -> Result<(), Refusal> {
    let Problem { space, goal, settings, .. } = problem;
    let plain = |axis: usize| {
        let parameter = space.owner(axis);
        space.axes()[axis] == Axis::Real
            && parameter.when.is_none()
            && parameter.role == Role::Searched
            && parameter.likely.is_empty()
    };
    let unconstrained = goal.constraints.is_empty() && space.margins(&vec![0.5; space.dimensions()]).is_empty();
    let needs = [
        (
            (0..space.dimensions()).all(plain),
            "plain real ranges, without steps, choices, conditions, roles or `likely`",
        ),
        (space.dimensions() <= MOST_AXES, "20 parameters at most"),
        (!goal.is_declared_noisy() && settings.repeats.unwrap_or(1) == 1, "results without noise, each run once"),
        (unconstrained, "a box without constraints"),
        (goal.objectives.len() == 1 && goal.cost.is_none(), "one objective, and no `cost`"),
    ];
    match needs.into_iter().find(|(met, _)| !met) {
        Some((_, need)) => Err(Refusal::new(
            "strategy.name",
            format!("`blossom` needs {need}; `auto` has no such limit, and also stops on `regret`"),
        )),
        None => Ok(()),
    }
}

/// What keeps the descent by differences from working.
fn obstacle(context: &Context) -> Option<&'static str> {
    if context.is_noisy() {
        return Some(
            "the same values gave different results, and `blossom` cannot work under noise; going on as `auto`",
        );
    }
    polish::has_failed(context).then_some("a trial of `blossom`'s last descent gave no result; going on as `auto`")
}

impl Blossom {
    pub fn new(problem: &Problem, memory: &serde_json::Value) -> Result<Self, Refusal> {
        check(problem)?;
        Ok(Self {
            memory: Memory::deserialize(memory).unwrap_or_default(),
            fallback: Auto::new(problem, memory)?,
            obstacle: None,
        })
    }

    fn by_model(&mut self, context: &Context, target: f64) -> Option<Step> {
        let scene = &Scene::fit(context, &mut self.memory.models)?;
        let gp = scene.models.objective();
        if let Some(test) = (gp.nugget > SUSPECT_NUGGET).then(|| noise_test(context)).flatten() {
            return Some(Step::Try(test));
        }
        let region = global::region(scene, scene.models.selection.good.iter().copied());
        let mut stream = context.stream("blossom");
        let bottom = mean_minima(&Process::from(gp.clone()), &region, &mut stream).into_iter().next()?;
        if let Some(radius) = convex::radius(gp, &bottom, &mut stream) {
            let outside = |x: &[f64]| squared_distance(x, &bottom).sqrt() > radius;
            let (outlook, promising) = Outlook::estimate(scene, &bottom, &outside, 0.0)?;
            if let Some(finish) = self.memory.stopping.judge(context, outlook, Some(target)) {
                let polish = Polish::new(context, gp, &bottom, target, finish)?;
                return self.memory.polish.insert(polish).next(context);
            }
            // Running trials are not in the estimate, so with them entropy search spreads the work.
            if let Some(x) = promising.filter(|_| context.data.pending().next().is_none()) {
                return Some(Step::Try(Proposal::new(x, "regret-reduction")));
            }
        } else {
            self.memory.stopping = Stopping::default();
        }

        let process = Process::from(scene.models.informed(context, gp));
        let support = support_points(&process, &region, &scene.guards.chances(), SUPPORT, &mut stream);
        let minimizers = drawn_minimizers(&process, &region, &support, MINIMIZERS, &mut stream)?;
        let best = gp.belief(&scene.models.selection.good[0].x);
        let mut criterion = scene.guards.steering();
        criterion.add(log_predictive_entropy(&process, minimizers, Some(best))?);
        Some(Step::Try(Proposal::new(global::first_fresh(context, &region, &criterion, &|_| true)?, "pes")))
    }
}

impl Strategy for Blossom {
    fn propose(&mut self, context: &Context) -> Step {
        self.obstacle = obstacle(context);
        if self.obstacle.is_some() {
            return self.fallback.propose(context);
        }
        let target = context.problem.budget.regret.unwrap_or(USUAL_REGRET);
        // A study that goes on with a tighter target searches again.
        self.memory.polish.take_if(|polish| polish.target > target);
        if let Some(step) = self.memory.polish.as_ref().and_then(|polish| polish.next(context)) {
            return step;
        }
        self.memory.polish = None;
        let step = first_design(context).map(Step::Try).or_else(|| self.by_model(context, target));
        step.unwrap_or_else(|| Step::Try(fallback::propose(context)))
    }

    fn memory(&self) -> serde_json::Value {
        if self.obstacle.is_some() {
            self.fallback.memory()
        } else {
            serde_json::to_value(&self.memory).unwrap_or_default()
        }
    }

    fn notice(&self) -> Option<&'static str> {
        self.obstacle
    }
}

//! Bayesian optimization from the parts that the config names: fit a model, build a criterion on it,
//! and search for the criterion's maximum.

mod bandit;
mod best_guess;
mod check;
mod cost;
mod criterion;
mod embedding;
mod evidence;
mod fidelity;
mod fit;
mod joint;
mod scene;
mod surrogate;

use serde::{Deserialize, Serialize};

use super::design::{first_design, spread};
use super::models::{CostModel, GuardMemory, Guards, Selection, Tracker};
use super::parts::{Model, Named, Parts};
use super::{Context, Problem, Proposal, Refusal, Step, Strategy};
use crate::model::gp::quadrature::Quadrature;
pub(super) use bandit::recommend;
use embedding::View;
use evidence::Evidence;
use scene::{Scene, Weights};

/// A forest is as sure far from its data as near it, so this share of trials ignores it, as in SMAC.
const FOREST_RANDOM_SHARE: f64 = 0.2;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Memory {
    fit: fit::Memory,
    guards: GuardMemory,
    cost: Tracker,
}

struct Toolbox {
    parts: Parts,
    memory: Memory,
    quadrature: Quadrature,
    /// The rest of a batch that was chosen as one, the next point last, and how many trials had
    /// ended by then.
    batch: (Vec<Vec<f64>>, usize),
}

pub(super) fn build(
    problem: &Problem,
    parts: &Parts,
    memory: &serde_json::Value,
) -> Result<Box<dyn Strategy>, Refusal> {
    check::check(problem, parts)?;
    if parts.model() == Model::Bernoulli {
        return Ok(Box::new(bandit::Bandit::new(&problem.space)?));
    }
    let memory = Memory::deserialize(memory).unwrap_or_default();
    Ok(Box::new(Toolbox { parts: parts.clone(), memory, quadrature: Quadrature::default(), batch: (Vec::new(), 0) }))
}

impl Toolbox {
    fn by_model(&mut self, context: &Context, view: &View) -> Option<Proposal> {
        let (parts, memory, data) = (&self.parts, &mut self.memory, context.data);
        let ended = data.rows.len() - data.pending().count();
        let (source, again) = (parts.acquisition().word(), context.is_noisy());
        if let Some(x) =
            self.batch.0.pop().filter(|_| self.batch.1 == ended && !best_guess::ends_at_best(context, parts))
        {
            return Some(Proposal { x, source, again });
        }
        if parts.model().is_forest() && context.stream("interleave").uniform() < FOREST_RANDOM_SHARE {
            return Some(Proposal::new(spread(context, 0.0), "explore"));
        }
        let selection = Selection::new(context, &vec![1.0; context.problem.space.dimensions()], again);
        let evidence = Evidence::gather(context, parts, &selection, view)?;
        let fitted = fit::fit(context, parts, &evidence, &mut memory.fit, &mut self.quadrature)?;
        if let Some(test) = fitted.looks_noisy.then(|| super::again::noise_test(context)).flatten() {
            return Some(test);
        }

        let guards = Guards::fit(context, &selection, &mut memory.guards);
        let (chances, steering) = (guards.chances(), guards.steering());
        let cost = cost::weighs_cost(context, parts).then(|| CostModel::fit(context, &mut memory.cost)).flatten();
        let thrift = cost.as_ref().map(|cost| cost::Thrift::new(context, parts, cost));
        let (chances, steering) = (view.lifted(&chances), view.lifted(&steering));
        let thrift = thrift.as_ref().map(|thrift| view.lifted(thrift));
        let weights =
            Weights { chances: &chances, steering: &steering, thrift: thrift.as_ref().map(|thrift| thrift as _) };
        let scene = Scene::new(context, parts, view, &evidence, &fitted, weights);

        let pending: Vec<Vec<f64>> = data.pending().map(|row| view.project(&row.x)).collect();
        let points = match joint::choose(&scene, &pending) {
            Some(points) => points,
            None => vec![scene.choose(&pending)?],
        };
        if let Some(x) = best_guess::confirmation(&scene, cost.as_ref(), &points[0]) {
            return Some(Proposal { x: view.lift(&x), source: "best-guess", again });
        }
        self.batch = (points.iter().rev().map(|point| view.lift(point)).collect(), ended);
        Some(Proposal { x: self.batch.0.pop()?, source, again })
    }
}

impl Strategy for Toolbox {
    fn propose(&mut self, context: &Context) -> Step {
        let view = View::new(context, &self.parts);
        let proposal = match first_design(context) {
            Some(start) if start.source == "start" => start,
            Some(mut proposal) => {
                proposal.x = view
                    .design_point(context)
                    .unwrap_or_else(|| fidelity::for_design(context, &self.parts, proposal.x));
                proposal
            }
            None => {
                self.by_model(context, &view).unwrap_or_else(|| Proposal::new(spread(context, 0.0), "space-filling"))
            }
        };
        Step::Try(proposal)
    }

    fn memory(&self) -> serde_json::Value {
        serde_json::to_value(&self.memory).unwrap_or_default()
    }
}

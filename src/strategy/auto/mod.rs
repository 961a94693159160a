//! The default strategy: a global model looks for basins, and a local one descends into them.
//! `bo` is the first alone, and `trust-region` the second.

mod basins;
mod frame;
mod global;
mod knowledge;
mod local;
mod step;

use serde::{Deserialize, Serialize};

use super::design::{first_design, spread};
use super::models::{Guards, ModelMemory, Models};
use super::{Context, Name, Proposal, Step, Strategy};
use basins::Basins;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
struct Memory {
    models: ModelMemory,
    basins: Basins,
}

pub(super) struct Auto {
    name: Name,
    memory: Memory,
}

impl Auto {
    pub fn new(name: Name, memory: &serde_json::Value) -> Self {
        Self { name, memory: Memory::deserialize(memory).unwrap_or_default() }
    }

    fn by_model(&mut self, context: &Context) -> Option<Proposal> {
        let Memory { models: memory, basins } = &mut self.memory;
        let models = Models::fit(context, memory)?;
        let guards = Guards::fit(context, &models.selection, &mut memory.guards);
        if models.noisy {
            return knowledge::propose(context, &models, &guards);
        }
        if let Some(test) = noise_test(context, &models, basins) {
            return Some(test);
        }
        if self.name != Name::Bo {
            let insist = self.name == Name::TrustRegion || context.progress().is_some_and(|spent| spent >= 0.75);
            if let Some(x) = basins.descend(context, &models, &guards, insist) {
                return Some(Proposal::new(x, "local"));
            }
        }
        let x = global::propose(context, &models, &guards, basins)?;
        Some(Proposal::new(x, if models.stale { "last-fit" } else { "global" }))
    }
}

/// Noise and ruggedness look alike to a model. Running the best point once more tells them apart.
fn noise_test(context: &Context, models: &Models, basins: &Basins) -> Option<Proposal> {
    let Context { problem, data, .. } = context;
    let earliest = (2 * problem.space.dimensions() + 4).max(problem.budget.evaluations.unwrap_or(0).min(200) / 4);
    let tested = data.rows.iter().any(|row| row.source == "noise-test" && (row.is_open() || row.score().is_some()));
    if problem.goal.noisy.is_some() || data.repeat_gap.is_some() || data.scored < earliest || tested {
        return None;
    }
    let (best, _) = data.best()?;
    (models.objectives.iter().any(|gp| gp.nugget > 1e-3) || basins.stalled).then(|| Proposal {
        x: best.x.clone(),
        source: "noise-test",
        again: true,
    })
}

impl Strategy for Auto {
    fn propose(&mut self, context: &Context) -> Step {
        let proposal = first_design(context).or_else(|| self.by_model(context));
        Step::Try(proposal.unwrap_or_else(|| Proposal::new(spread(context, 0.0), "space-filling")))
    }

    fn memory(&self) -> serde_json::Value {
        serde_json::to_value(&self.memory).unwrap_or_default()
    }
}

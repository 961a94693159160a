//! Makes the strategy that the settings name.

use super::{Name, Problem, Refusal, Strategy, auto, baselines, blossom, toolbox};

/// `memory` is null, or what the same strategy last gave;
/// as it comes from a file, it may be damaged.
pub(super) fn build(problem: &Problem, memory: &serde_json::Value) -> Result<Box<dyn Strategy>, Refusal> {
    if let Some(parts) = &problem.settings.parts {
        return toolbox::build(problem, parts, memory);
    }
    Ok(match problem.settings.name {
        name if name.is_baseline() => baselines::build(problem)?,
        Name::Blossom => Box::new(blossom::Blossom::new(problem, memory)?),
        _ => Box::new(auto::Auto::new(problem, memory)?),
    })
}

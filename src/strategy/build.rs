//! Makes the strategy that the settings name.

use super::{Name, Problem, Refusal, Strategy, random};

/// `memory` is null, or what the same strategy last gave;
/// as it comes from a file, it may be damaged.
pub(super) fn build(problem: &Problem, _memory: &serde_json::Value) -> Result<Box<dyn Strategy>, Refusal> {
    Ok(match problem.settings.name {
        Name::Random | Name::Auto | Name::Bo => Box::new(random::Random),
        _ => return Err(Refusal::new("strategy.name", "this strategy is not built yet")),
    })
}

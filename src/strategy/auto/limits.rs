//! The combinations of features that this strategy cannot serve.

use crate::space::Role;
use crate::strategy::{Name, Problem, Refusal};

/// The volume's boxes multiply with each objective, and nearly every trial is then on the front.
const MOST_OBJECTIVES: usize = 8;

pub(super) fn check(problem: &Problem) -> Result<(), Refusal> {
    let Problem { space, goal, settings, budget, .. } = problem;
    let refuse = |key: &str, message: &str| Err(Refusal::new(key, message));
    let roles: Vec<_> = space.parameters().iter().filter(|parameter| parameter.role != Role::Searched).collect();
    let role_key = |index: usize| format!("parameters.{}", roles[index].name);
    if let Some(second) = (0..roles.len()).filter(|&index| roles[index].role == Role::Precision).nth(1) {
        return refuse(&role_key(second), "only one parameter can be the precision; make the other a formula of it");
    }
    if goal.objectives.len() > 1 {
        let several = "works with one objective; combine them in one expression, or turn all but one into constraints";
        for (used, key, feature) in [
            (settings.name == Name::TrustRegion, "strategy.name", "`trust-region`"),
            (budget.regret.is_some(), "stop.regret", "`regret`"),
            (budget.improvement.is_some(), "stop.improvement", "`improvement`"),
            (goal.gradient.is_some(), "objective.gradient", "`gradient`"),
            (goal.noise.is_some(), "objective.noise", "a known `noise` (unlike `noisy = true`)"),
            (!settings.safe.is_empty(), "strategy.safe", "`safe`"),
        ] {
            if used {
                return refuse(key, &format!("{feature} {several}"));
            }
        }
        if !roles.is_empty() {
            return refuse(&role_key(0), &format!("a `role` {several}"));
        }
        if goal.objectives.len() > MOST_OBJECTIVES {
            return refuse(
                "objective",
                &format!("the limit is {MOST_OBJECTIVES} objectives; turn some into constraints"),
            );
        }
    }
    if settings.name == Name::TrustRegion && goal.is_declared_noisy() {
        return refuse("strategy.name", "`trust-region` needs results without noise; use `auto`");
    }
    if goal.gradient.is_some() && space.has_equalities() {
        return refuse(
            "objective.gradient",
            "`gradient` does not work with a constraint that uses ==; remove one of them",
        );
    }
    if let Some(index) = roles
        .iter()
        .position(|parameter| matches!(parameter.role, Role::Environment { .. }))
        .filter(|_| !goal.constraints.is_empty())
    {
        return refuse(
            &role_key(index),
            "an environment does not work with constraints on outputs; add a penalty to the objective instead",
        );
    }
    if settings.safe.is_empty() {
        return Ok(());
    }
    if let Some(axis) = (0..space.dimensions()).find(|&axis| space.owner(axis).start.is_empty()) {
        let name = &space.owner(axis).name;
        return refuse(
            &format!("parameters.{name}"),
            &format!("`safe` grows outward from a safe point; give `{name}` a `start`"),
        );
    }
    if settings.initial.is_some() || settings.design.is_some() {
        return refuse(
            "strategy.safe",
            "`safe` begins at the `start` and has no first design; remove `initial` and `design`",
        );
    }
    if !roles.is_empty() {
        return refuse(&role_key(0), "`safe` does not work with a `role`; make this parameter a constant");
    }
    Ok(())
}

//! A plan in plain words, for `bopt check`.

use super::{Plan, Scenarios};
use crate::space::{Role, Scatter};
use crate::strategy::parts::{Acquisition, Batch};
use crate::strategy::problem::Problem;
use crate::strategy::settings::Name;
use crate::trial::Aggregate;

const BY_TURNS: &str = "A model of all results chooses where to look, and a model of the nearest results descends into \
    the best region. The two take turns, so the search neither stays in the first dip nor stops short of the bottom.";

impl Plan {
    /// How the study will be searched and why, in a sentence or two for each part.
    pub fn describe(&self, problem: &Problem) -> Vec<String> {
        let Problem { goal, settings, space, .. } = problem;
        let is_cloud = self.scenarios == Scenarios::Cloud;
        let has_local = !settings.name.is_baseline() && settings.name != Name::Bo && !self.is_raced() && !is_cloud;
        let has_role = |wanted: fn(&Role) -> bool| space.parameters().iter().any(|parameter| wanted(&parameter.role));
        let search = match settings.name {
            _ if self.is_raced() => "A model of settings and instances proposes each new setting.",
            Name::Auto if is_cloud => {
                "bopt solves for the best design on a model of the outputs, and runs the draw of it that the model is least sure of."
            }
            Name::Auto => BY_TURNS,
            Name::Bo => "One model of all results chooses every trial, as [strategy] asks.",
            Name::TrustRegion => "A model of the nearest results chooses the trials, as [strategy] asks.",
            Name::Blossom => "Entropy search finds the best region, and a descent ends it, as [strategy] asks.",
            _ => "The trials are chosen without a model, as [strategy] asks.",
        };
        let noise = match goal.noisy {
            _ if goal.is_declared_noisy() => {
                "Results are noisy, so the answer is judged by a model and not by one lucky run."
            }
            Some(_) => "Results are taken as exact, as `noisy = false` says.",
            None => "bopt does not know yet whether results are noisy. Running a point twice tells it.",
        };
        let is_unbounded = space
            .parameters()
            .iter()
            .any(|parameter| matches!(parameter.scatter, Some(Scatter::Sd(_) | Scatter::Normal)));
        let is_unstated = goal.probabilities.len() < goal.constraints.len() || goal.aggregate == Aggregate::Worst;
        let parts = [
            (
                has_local && goal.misfit.is_some(),
                "The descent learns every residual, which takes far fewer trials than learning their sum.",
            ),
            (
                has_local && !goal.constraints.is_empty() && settings.safe.is_empty(),
                "Once a constraint proves to be in the way, the descent learns each constraint and follows its limit. Trials may break it; the answer does not.",
            ),
            (
                !settings.safe.is_empty(),
                "Trials stay where the model is sure of the `safe` constraints, so the search grows slowly from the start.",
            ),
            (goal.objectives.len() > 1, "Where the objectives disagree, the trials extend the Pareto front."),
            (
                has_role(|role| matches!(role, Role::Fidelity { .. })),
                "Only a trial at the target fidelity can be the answer.",
            ),
            (has_role(|role| *role == Role::Precision), "The precision is set by what the budget can still pay for."),
            (
                is_cloud && is_unbounded && is_unstated,
                "A normal scatter has no worst case. So a constraint without a `probability`, or the `worst` result, is taken at 99.865%, which is three standard deviations.",
            ),
            (
                goal.gradient.is_some()
                    && (settings.parts.batch() == Batch::Qkg
                        || settings.parts.acquisition() == Acquisition::Kg
                            && has_role(|role| matches!(role, Role::Fidelity { .. }))),
                "The model learns from the derivatives, but with `qkg` or a fidelity, `kg` does not count what the next trial's derivatives will tell.",
            ),
            (!is_cloud || goal.noisy.is_some(), noise),
        ];
        let parts = parts.into_iter().filter(|(applies, _)| *applies).map(|(_, sentence)| sentence.into());
        [search.into()].into_iter().chain(self.of_scenarios(problem)).chain(parts).collect()
    }

    fn of_scenarios(&self, problem: &Problem) -> Option<String> {
        let count = problem.training_count();
        Some(match self.scenarios {
            Scenarios::None => return None,
            Scenarios::Cloud => "Each design is judged on thousands of draws of all that scatters, which cost no runs. The program gets the values as made, and the answer is the nominal design.".into(),
            Scenarios::Range => {
                "Each trial runs at one place in the environment's range, and the model gives the average.".into()
            }
            Scenarios::Race => format!(
                "Each setting races the best one so far on the {count} instances, and is dropped once it is behind. {}",
                if problem.is_timed() {
                    "The objective is a time, so a run that can no longer win is ended."
                } else {
                    "The budget is too small to run every setting on all of them."
                }
            ),
            Scenarios::Cases { has_survey: true, .. } if problem.may_skip_cases() => format!(
                "The first setting runs in all {count} cases. Later ones skip the cases that do not govern, and the answer is then checked in all."
            ),
            Scenarios::Cases { sample, .. } if sample < count => format!(
                "The budget is too small to run every setting in all {count} cases, so the search uses a sample of {sample}."
            ),
            Scenarios::Cases { .. } => format!("Each setting runs in all {count} cases, one trial for each."),
        })
    }
}

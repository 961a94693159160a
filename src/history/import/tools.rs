//! How other tools name the columns of their tables, and the states of their trials.

use crate::text::shortened;
use crate::trial::State;

/// In front of a parameter's name: Optuna, Ray Tune, W&B, MLflow and scikit-learn.
pub(super) const PARAMETER_PREFIXES: [&str; 6] = ["params_", "config/", "config.", "params.", "parameters.", "param_"];
/// In front of an output's name.
pub(super) const OUTPUT_PREFIXES: [&str; 6] = ["values_", "value_", "user_attrs_", "summary.", "metrics.", "outputs."];
/// Columns that may hold a state. Unlike `state`, they may hold other things too.
pub(super) const STATUS: [&str; 2] = ["status", "trial_status"];
pub(super) const REASON: [&str; 3] = ["reason", "status_reason", "fail_reason"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Tool {
    Optuna,
    Ax,
    Ray,
    Dakota,
}

impl Tool {
    pub fn of(headings: &[&str]) -> Option<Tool> {
        headings.iter().find_map(|heading| match heading.trim() {
            "trial_index" | "arm_name" => Some(Tool::Ax),
            "%eval_id" => Some(Tool::Dakota),
            "time_this_iter_s" | "iterations_since_restore" => Some(Tool::Ray),
            heading => heading.starts_with("params_").then_some(Tool::Optuna),
        })
    }

    /// Its columns about a trial that are no outputs.
    pub fn bookkeeping(self) -> &'static [&'static str] {
        match self {
            Tool::Optuna => &["number", "duration"],
            Tool::Ax => &["trial_index", "arm_name"],
            Tool::Ray => &["timestamp", "pid", "trial_id", "logdir", "time_since_restore", "iterations_since_restore"],
            Tool::Dakota => &["%eval_id", "interface"],
        }
    }

    /// The objective, counted from 0, that a column stands for by its place alone.
    pub fn objective(self, heading: &str) -> Option<usize> {
        match (self, heading) {
            (Tool::Optuna, "value") | (Tool::Dakota, "obj_fn") => Some(0),
            (Tool::Optuna, _) if heading.starts_with("value_") => Some(0),
            (Tool::Optuna, _) => heading.strip_prefix("values_")?.parse().ok(),
            (Tool::Dakota, _) => {
                let number = heading.strip_prefix("obj_fn_").or(heading.strip_prefix("response_fn_"))?;
                number.parse::<usize>().ok()?.checked_sub(1)
            }
            _ => None,
        }
    }
}

/// `State::Running` is any trial that had begun and not ended, so that its values are not final.
pub(super) fn state(text: &str) -> Result<State, String> {
    let word = text.trim().to_lowercase();
    Ok(match word.trim_start_matches("trialstate.").trim_start_matches("trialstatus.") {
        "done" | "complete" | "completed" | "ok" | "finished" | "terminated" | "success" | "succeeded" => State::Done,
        "failed" | "fail" | "error" | "errored" | "crashed" | "killed" | "abandoned" | "stale" | "preempted"
        | "cancelled" | "canceled" | "timeout" => State::Failed,
        "pruned" | "early_stopped" | "stopped" => State::Pruned,
        "queued" | "pending" | "interrupted" | "waiting" | "candidate" | "staged" | "scheduled" => State::Queued,
        "running" | "paused" | "dispatched" | "preempting" => State::Running,
        "discarded" => State::Discarded,
        other => {
            return Err(format!(
                "`{}` is not a trial's state; use done, failed, pruned or queued, or rename the column",
                shortened(other, 60)
            ));
        }
    })
}

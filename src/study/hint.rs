//! How to mend a config whose objective names an output that the program does not print.

use super::verdict::lack;
use crate::text::{list, nearest, printable};
use crate::trial::{Goal, Trial, Unscored};

/// For a trial that ran well but lacks a needed output: what it did print, and the line that would mend it.
pub(crate) fn missing_output_hint(trial: &Trial, goal: &Goal) -> Option<String> {
    let Some(Unscored::Missing(name)) = lack(trial, goal) else { return None };
    if !trial.unscored || trial.reason != Some(Unscored::Missing(name.clone()).to_string()) {
        return None;
    }
    if let Some(meant) = nearest(&name, trial.parameters.keys().map(String::as_str)).filter(|_| name != "value") {
        return Some(
            printable(&format!("`{name}` is neither a parameter nor printed; did you mean `{meant}`?")).into_owned(),
        );
    }
    let printed: Vec<&str> = trial
        .outputs
        .keys()
        .map(String::as_str)
        .filter(|name| *name != "seconds" && !trial.parameters.contains_key(*name))
        .collect();
    let pattern =
        format!("to find it in other text, write under [outputs]:  {name} = {{ pattern = 'Result is (\\S+)' }}");
    let usual =
        printed.iter().rfind(|name| ["loss", "err", "score", "acc", "obj"].iter().any(|word| name.contains(word)));
    let Some(likely) = nearest(&name, printed.iter().copied()).or(usual.or(printed.last()).copied()) else {
        return Some(format!(
            "the program printed no number that bopt reads; print a number on a line of its own, or `{name}: 1.5`; {pattern}"
        ));
    };
    let remedy = match goal.objectives.iter().find(|objective| objective.expr.text() == name) {
        Some(objective) => {
            let key = if objective.maximize { "maximize" } else { "minimize" };
            format!("to use `{likely}`, write under [objective]:  {key} = \"{likely}\"")
        }
        None => pattern,
    };
    Some(printable(&format!("the program printed {}, but not `{name}`; {remedy}", list(printed))).into_owned())
}

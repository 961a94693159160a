//! From the runner's report to a trial's result.

use super::UnitConverter;
use crate::expr::{EvalError, Expr};
use crate::runner::usage::Usage;
use crate::runner::{Ending, Found, Report, unit_of_measured};
use crate::text::duration;
use crate::trial::{Goal, State, Trial, Unscored};

/// Ends `trial` as done or failed.
pub(super) fn settle(
    trial: &mut Trial,
    report: &mut Report,
    converter: &mut UnitConverter,
    goal: &Goal,
    timeout: Option<f64>,
) {
    trial.outputs = converter.outputs(&mut report.collected.found);
    add_seconds(trial, report, converter);
    let text = report.collected.text.take().filter(|_| report.ending == Ending::Exit(0));
    let unread = take_curves(trial, goal, text).err();
    trial.reason = match &report.ending {
        _ if unread.is_some() => unread,
        Ending::Exit(0) => {
            // An output printed as NaN must not fall back on the constant of its name.
            let is_broken =
                |name: &String| report.collected.found.contains_key(name) && !trial.outputs.contains_key(name);
            let builtins = goal.expressions().flat_map(Expr::names).filter(|name| Expr::is_builtin(name)).cloned();
            // Nor may `min(loss)` fall back on the last `loss`.
            let extremes =
                goal.expressions().flat_map(Expr::extremes).map(|(function, name)| format!("{function}({name})"));
            builtins
                .chain(extremes)
                .find(is_broken)
                .map(Unscored::Missing)
                .or_else(|| lack(trial, goal))
                .map(|why| unscored(&why, report))
        }
        Ending::Exit(status) => Some(format!("exit status {status}")),
        Ending::Signal(signal) => {
            Some(format!("signal {signal} ({})", signal_hook::low_level::signal_name(*signal).unwrap_or("unknown")))
        }
        Ending::Timeout => Some(timeout.map_or("timeout".into(), |limit| format!("timeout after {}", duration(limit)))),
        Ending::Stopped => Some("stopped".into()),
        Ending::Failed(why) | Ending::Lost(why) | Ending::CannotStart(why) | Ending::Trouble(why) => Some(why.clone()),
    };
    trial.state = if trial.reason.is_some() { State::Failed } else { State::Done };
    trial.unscored = trial.state == State::Failed && report.ending == Ending::Exit(0);
}

/// Notes the limit of a run on an instance that timed out. One that was cut off by its race has not failed.
pub(super) fn censor(trial: &mut Trial, limit: Option<f64>) {
    trial.censored = limit;
    if let Some(cap) = trial.cap.filter(|_| trial.cap == limit) {
        (trial.state, trial.reason) =
            (State::Pruned, Some(format!("cut off after {}, too slow to win", duration(cap))));
    }
}

/// What keeps a trial's outputs from being a result. A cost is needed too, or no budget would ever be spent.
pub(super) fn lack(trial: &Trial, goal: &Goal) -> Option<Unscored> {
    let cost = || match goal.cost.as_ref()?.number(&goal.lookup(&trial.parameters, &trial.outputs)) {
        Err(EvalError::Missing(name)) if !goal.optional.contains(&name) => Some(Unscored::Missing(name)),
        _ => None,
    };
    goal.score(&trial.parameters, &trial.outputs).err().or_else(cost)
}

pub(super) fn add_seconds(trial: &mut Trial, report: &Report, converter: &mut UnitConverter) {
    trial.run_seconds = report.seconds.map(|seconds| (seconds * 1e6).round() / 1e6);
    let Usage { cpu_seconds, peak_memory } = report.usage;
    for (name, value) in [("seconds", trial.run_seconds), ("cpu_seconds", cpu_seconds), ("peak_memory", peak_memory)] {
        // Where a program has a number of its own by one of the later names, bopt's must never stand in for it.
        let is_printed = name != "seconds" && (report.collected.found.contains_key(name) || converter.is_read(name));
        let is_taken =
            is_printed || trial.outputs.contains_key(name) || name != "seconds" && trial.parameters.contains_key(name);
        let found =
            value.filter(|_| !is_taken).map(|value| (name.into(), Found::measured(value, unit_of_measured(name))));
        trial.outputs.extend(converter.outputs(&mut found.into_iter().collect()));
    }
}

fn unscored(why: &Unscored, report: &Report) -> String {
    let Unscored::Missing(name) = why else { return why.to_string() };
    match (report.collected.found.get(name), report.collected.absent.get(name)) {
        (Some(found), _) => format!("`{name}` is not a finite number: {}", found.line),
        (_, Some(cause)) => format!("{why}: {cause}"),
        _ => why.to_string(),
    }
}

/// Gives a trial the curves in its text, and their sum of squares. An error says why it has none.
fn take_curves(trial: &mut Trial, goal: &Goal, text: Option<Result<String, String>>) -> Result<(), String> {
    let Some((misfit, text)) = goal.misfit.as_ref().zip(text) else { return Ok(()) };
    trial.outputs.shift_remove(crate::trial::SQUARES);
    trial.set_curves(Some(misfit.read(&text?)?));
    misfit.sum_up(trial).map(drop)
}

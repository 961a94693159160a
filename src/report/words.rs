//! The sentences that the terminal and the HTML page share.

use indexmap::IndexMap;

use crate::expr::{Expr, Value};
use crate::strategy::Prediction;
use crate::study::{Study, Tally};
use crate::text::{count, duration, rounded, shortened};
use crate::trial::{Score, State, Trial};

pub(crate) const BELOW_TARGET: &str =
    "No trial has run at the target fidelity yet, so this is a cheaper one's result; `bopt resume` goes on.";
pub(super) const USED_UP: &str = "every point of the space has been tried";

/// A parameter's value, with a real cut to so many digits.
pub(crate) fn value_text(value: &Value, digits: usize) -> String {
    match value {
        Value::Real(x) => rounded(*x, digits),
        other => other.to_string(),
    }
}

/// How many trials are in each state that has any.
pub(crate) fn states(trials: &[Trial]) -> IndexMap<String, usize> {
    let all = [
        State::Done,
        State::Failed,
        State::Pruned,
        State::Running,
        State::Pending,
        State::Queued,
        State::Interrupted,
        State::Discarded,
    ];
    let counted = all.map(|state| (state.to_string(), trials.iter().filter(|trial| trial.state == state).count()));
    counted.into_iter().filter(|(_, number)| *number > 0).collect()
}

/// "60 trials (57 done, 3 failed) in 2m 10s".
pub(crate) fn totals(study: &Study) -> String {
    let mut parts: Vec<_> = states(study.trials()).iter().map(|(state, number)| format!("{number} {state}")).collect();
    let imported = study.trials().iter().filter(|trial| trial.imported).count();
    parts.extend((imported > 0).then(|| format!("{imported} of them imported")));
    let parts = if parts.is_empty() { String::new() } else { format!(" ({})", parts.join(", ")) };
    let time =
        if study.document.seconds > 0.0 { format!(" in {}", duration(study.document.seconds)) } else { String::new() };
    let cost = study
        .config
        .goal
        .cost
        .as_ref()
        .map_or(String::new(), |_| format!(", at a cost of {}", rounded(Tally::of(study).cost, 4)));
    format!("{}{parts}{time}{cost}", count(study.trials().len(), "trial"))
}

/// The ids of the failed trials by reason, the commonest first.
pub(crate) fn failures(trials: &[Trial]) -> IndexMap<&str, Vec<u64>> {
    let mut reasons: IndexMap<&str, Vec<u64>> = IndexMap::new();
    for trial in trials.iter().filter(|trial| trial.state == State::Failed) {
        let reason = trial.reason.as_deref().unwrap_or("no reason given");
        // These go on with a time or a quoted line, which differs from trial to trial.
        let kind = ["timeout", "is not a finite number"]
            .iter()
            .find_map(|kind| Some(&reason[..reason.find(kind)? + kind.len()]));
        reasons.entry(kind.unwrap_or(reason)).or_default().push(trial.id);
    }
    reasons.sort_by(|_, a, _, b| b.len().cmp(&a.len()));
    reasons
}

/// Why the study stopped, and the option of `resume` that would take it further, if any can.
pub(crate) fn stop_reason(study: &Study) -> Option<(String, Option<String>)> {
    let stop = &study.config.stop;
    let number = |limit: Option<f64>| rounded(limit.unwrap_or_default(), 6);
    let set = |key: &str, limit: Option<f64>, factor: f64| {
        Some(format!("--set stop.{key}={}", number(limit.map(|limit| limit * factor))))
    };
    Some(match study.document.stopped.as_deref()? {
        "evaluations" => {
            let spent = study.trials().iter().filter(|trial| trial.spends_budget()).count();
            let budget = count(stop.evaluations.unwrap_or(spent), "evaluation");
            (format!("the budget of {budget} is spent"), Some(format!("--evaluations {}", (2 * spent).max(10))))
        }
        "time" => {
            let more = (2.0 * study.document.seconds).ceil();
            (
                format!("the time of {} is up", duration(stop.seconds.unwrap_or_default())),
                Some(format!("--time {more}s")),
            )
        }
        "cost" => (format!("the cost has reached {}", number(stop.cost)), set("cost", stop.cost, 2.0)),
        "target" => {
            (format!("the target of {} is reached", number(stop.target)), Some("--set stop.target=VALUE".into()))
        }
        "regret" => (
            format!("the expected gap to the optimum is below {}", number(stop.regret)),
            set("regret", stop.regret, 0.1),
        ),
        "improvement" => {
            let reason = format!("no trial is expected to gain as much as {}", number(stop.improvement));
            (reason, set("improvement", stop.improvement, 0.1))
        }
        "information" => (
            format!("no trial is expected to tell as much as {} nats", number(stop.information)),
            set("information", stop.information, 0.1),
        ),
        "stagnation" => {
            let limit = stop.stagnation.map(|limit| limit as f64);
            (format!("{} trials in a row were no better", number(limit)), set("stagnation", limit, 2.0))
        }
        "requested" => ("`bopt stop` asked for it".into(), Some(String::new())),
        "failures" => ("too many trials failed in a row".into(), Some(String::new())),
        "exhausted" => (dead_end(study).unwrap_or(USED_UP).into(), None),
        other => (other.into(), None),
    })
}

/// Why a study is `exhausted`, if that is not for having tried its whole space.
pub(super) fn dead_end(study: &Study) -> Option<&'static str> {
    let (settings, space) = (&study.config.settings, &study.config.space);
    if settings.grid_points.is_some() {
        return Some("every point of the grid has been tried");
    }
    let objectives = &study.config.goal.objectives;
    if objectives.len() == 1
        && !settings.name.is_baseline()
        && objectives[0].expr.variables().all(|name| space.has_name(name))
    {
        return Some("no point is left to try that the objective's formula shows to be better");
    }
    (!settings.safe.is_empty() || space.listing().is_none()).then_some("the search has no point left to try")
}

/// Why there is no trial to recommend. `nearest` came closest to satisfying the constraints.
pub(crate) fn no_answer(study: &Study, nearest: Option<usize>) -> String {
    let Some((trial, score)) =
        nearest.map(|index| &study.trials()[index]).and_then(|trial| Some((trial, study.score(trial)?)))
    else {
        let has_results = study.trials().iter().any(|trial| trial.state == State::Done);
        return if has_results && study.optimizer.has_cloud() {
            "there are too few results to tell how a design fares under its scatter; it takes about twice as many as there are parameters, and more to find a good one"
        } else if has_results {
            match study.config.space.has_instances() {
                true => "no setting is left that fits the config, and has neither failed nor broken a constraint on an instance",
                false => "no trial has a result that fits the present config",
            }
        } else {
            "no trial has succeeded"
        }
        .into();
    };
    if study.optimizer.has_cloud() {
        return format!(
            "no design satisfies the constraints often enough under its scatter; that of trial {} came nearest",
            trial.id
        );
    }
    format!("no trial satisfies the constraints; trial {} came nearest, and misses {}", trial.id, misses(study, &score))
}

/// "`strong` by 12": the constraints that a result breaks.
pub(crate) fn misses(study: &Study, score: &Score) -> String {
    let margins =
        study.config.goal.margin_names().into_iter().zip(&score.constraint_values).filter(|(_, margin)| **margin > 0.0);
    margins.map(|(name, margin)| format!("`{name}` by {}", rounded(*margin, 3))).collect::<Vec<_>>().join(" and ")
}

/// A warning if every result is the same, as when the program ignores its arguments.
pub(crate) fn never_changed(study: &Study) -> Option<String> {
    const FEWEST: usize = 5;
    let mut results = study.trials().iter().filter_map(|trial| study.values(trial));
    let first = results.next()?;
    let others = results.try_fold(0, |others, values| (values == first).then_some(others + 1))?;
    (others + 1 >= FEWEST).then(|| {
        let remedy = "`bopt check` shows the call and the line that is read";
        format!(
            "the output never changed: all {} results are {}. Does the program use its parameters? {remedy}.",
            others + 1,
            rounded(first[0], 6)
        )
    })
}

/// Whether the study is running, has stopped, or was cut off.
pub(crate) fn standing(study: &Study, is_running: bool) -> String {
    let was_cut_off = study.trials().iter().any(|trial| matches!(trial.state, State::Running | State::Interrupted));
    match (stop_reason(study), study.config.stop.evaluations) {
        (_, Some(budget)) if is_running => format!("It is running, with a budget of {}.", count(budget, "evaluation")),
        _ if is_running => "It is running.".into(),
        (Some((reason, _)), _) => format!("Stopped: {reason}."),
        _ if was_cut_off => "It was cut off; `bopt resume` goes on.".into(),
        _ => "It is not running.".into(),
    }
}

/// "1.2 ms": a value of the output `name`, to so many digits.
pub(crate) fn with_unit(study: &Study, name: Option<&str>, value: f64, digits: usize) -> String {
    // A count of bytes or of conflicts is shown whole, wherever all of a result's digits are wanted.
    let is_count = digits >= 6 && value.fract() == 0.0 && value.abs() < 1e12;
    format!(
        "{} {}",
        if is_count { (value + 0.0).to_string() } else { rounded(value, digits) },
        name.map_or("", |name| study.unit_of(name))
    )
    .trim_end()
    .into()
}

/// "loss = 0.27", for each objective.
pub(crate) fn objective_values(study: &Study, trial: &Trial) -> String {
    let named = study.config.goal.objectives.iter().zip(study.values(trial).unwrap_or_default());
    let named = named.map(|(objective, value)| {
        // Half of a long expression says less than a word does.
        let (text, is_alone) = (objective.expr.text(), study.config.goal.objectives.len() == 1);
        let is_formula = objective.expr.names().len() > 1;
        let name =
            if is_alone && is_formula && text.chars().count() > 40 { "objective".into() } else { shortened(text, 40) };
        format!("{name} = {}", with_unit(study, objective.expr.subject(), value, 6))
    });
    named.collect::<Vec<_>>().join(", ")
}

pub(crate) fn interval(prediction: &Prediction) -> String {
    // Enough digits to tell the ends apart, however large their common offset.
    let digits = (3.0 + (prediction.mean.abs() / (prediction.high - prediction.low)).log10()).clamp(3.0, 10.0);
    let [mean, low, high] =
        [prediction.mean, prediction.low, prediction.high].map(|x| rounded(x, (digits as usize).max(3)));
    format!("{mean} (95% interval {low} to {high})")
}

/// A trial's outputs that the objectives are made of, or that the constraints test.
pub(crate) fn deciding_outputs(study: &Study, trial: &Trial) -> Option<String> {
    let goal = Some(&study.config.goal).filter(|_| !study.config.space.has_instances())?;
    let objectives = goal.objectives.iter().map(|objective| &objective.expr);
    let used =
        objectives.clone().chain(goal.constraints.iter().map(|constraint| &constraint.expr)).flat_map(Expr::names);
    let used: Vec<_> =
        used.filter(|name| objectives.clone().all(|objective| objective.subject() != Some(name))).collect();
    let outputs = trial.outputs.iter().filter(|(name, _)| used.contains(name));
    let outputs: Vec<_> =
        outputs.map(|(name, value)| format!("{name} = {}", with_unit(study, Some(name), *value, 6))).collect();
    (!outputs.is_empty()).then(|| outputs.join(", "))
}

/// "Minimize loss over 3 dimensions".
pub(crate) fn goal(study: &Study) -> String {
    let verb = |maximize| if maximize { "aximize" } else { "inimize" };
    let goals: Vec<_> =
        study.config.goal.objectives.iter().map(|goal| format!("{} {}", verb(goal.maximize), goal.expr)).collect();
    let space = &study.config.space;
    let dimensions = (0..space.dimensions()).filter(|&axis| !space.owner(axis).is_instance()).count();
    format!("M{} over {}", goals.join(" and m"), count(dimensions, "dimension"))
}

//! The sentences about a recommendation that was measured on instances.

use super::words::{interval, with_unit};
use crate::expr::Expr;
use crate::strategy::{Coverage, Gain, Recommendation};
use crate::study::Study;
use crate::text::{columns, count, list, printable, rounded, shortened};
use crate::trial::{Aggregate, Trial};

/// More rows or columns would hide the answer; the JSON has them all.
const MAX_CASES_SHOWN: usize = 12;
const MAX_OUTPUTS_SHOWN: usize = 6;

/// The name of the instance that a trial ran on.
pub(crate) fn name(study: &Study, trial: &Trial) -> String {
    let values = study.config.space.split_instance(&trial.parameters).0;
    printable(&values.values().map(ToString::to_string).collect::<Vec<_>>().join(" ")).into_owned()
}

/// "mean conflicts = 3585".
pub(crate) fn aggregate(study: &Study, value: f64) -> String {
    aggregate_of(study, &study.config.goal.objectives[0].expr, value)
}

/// The same for each objective.
pub(crate) fn aggregates(study: &Study, values: &[f64]) -> String {
    let named = study.config.goal.objectives.iter().zip(values);
    named.map(|(objective, value)| aggregate_of(study, &objective.expr, *value)).collect::<Vec<_>>().join(", ")
}

fn aggregate_of(study: &Study, expr: &Expr, value: f64) -> String {
    let goal = &study.config.goal;
    let kind = match goal.aggregate {
        Aggregate::Mean => "mean".into(),
        Aggregate::Geometric => "geometric mean".into(),
        Aggregate::Worst => "worst".into(),
        Aggregate::Percentile(share) => format!("p{} of", rounded(100.0 * share, 8)),
    };
    format!("{kind} {} = {}", shortened(expr.text(), 40), with_unit(study, expr.subject(), value, 6))
}

/// "mean conflicts = 3585 on 12 of 24 instances; on all, about 3300 (95% interval ...)".
pub(crate) fn result(study: &Study, recommendation: &Recommendation, coverage: &Coverage) -> String {
    let values = recommendation.best.and_then(|best| recommendation.aggregates.get(&best));
    let measured = values.map_or_else(|| aggregate(study, coverage.value), |values| aggregates(study, values));
    let Coverage { run, of, .. } = coverage;
    match recommendation.predicted.filter(|predicted| predicted.low < predicted.high) {
        Some(all) if run == of => format!("{measured} on all {of} instances; without noise, {}", interval(&all)),
        Some(all) => format!("{measured} on {run} of {of} instances; on all of them, {}", interval(&all)),
        None if run == of => format!("{measured} on all {of} instances"),
        None => format!("{measured} on {run} of {of} instances, which says little of the rest"),
    }
}

/// The warning that comes before all else, where a constraint must hold in a case that the answer has not run, or
/// has proved not to hold often enough.
pub(crate) fn unchecked(study: &Study, recommendation: &Recommendation) -> Option<String> {
    let Some(Coverage { run, of, .. }) = &recommendation.evidence.instances else {
        return super::reliability::refuted(&recommendation.reliability);
    };
    (run < of && !study.config.goal.constraints.is_empty()).then(|| {
        format!("Not checked: this setting has run in only {run} of {of} cases, and may break a constraint in the others; `bopt verify` runs them.")
    })
}

/// The deciding outputs in each case, and the limits that it governs. Of many cases, only those that govern one.
pub(crate) fn table(study: &Study, coverage: &Coverage) -> Option<String> {
    let goal = &study.config.goal;
    let governed =
        |trial: usize| coverage.governing.iter().filter(move |(_, own)| *own == trial).map(|(name, _)| name.as_str());
    let is_shown = |trial: &&usize| coverage.cases.len() <= MAX_CASES_SHOWN || governed(**trial).next().is_some();
    let cases: Vec<usize> = coverage.cases.iter().filter(is_shown).copied().collect();
    let outputs = &study.trials()[*cases.first()?].outputs;
    let is_used = |name: &&String| goal.expressions().any(|expr| expr.names().contains(name));
    let names: Vec<&String> = outputs.keys().filter(is_used).take(MAX_OUTPUTS_SHOWN).collect();
    let last = (!coverage.governing.is_empty()).then(|| "governs".into());
    let mut rows =
        vec![["case".into()].into_iter().chain(names.iter().map(|&name| name.clone())).chain(last).collect()];
    for index in cases {
        let trial = &study.trials()[index];
        let cell = |name: &&String| {
            trial.outputs.get(*name).map_or("-".into(), |value| with_unit(study, Some(name), *value, 6))
        };
        let limits = shortened(&governed(index).collect::<Vec<_>>().join(", "), 60).into_owned();
        rows.push([name(study, trial)].into_iter().chain(names.iter().map(cell)).chain([limits]).collect());
    }
    Some(columns(&rows))
}

pub(super) fn grounds(study: &Study, recommendation: &Recommendation, coverage: &Coverage) -> Vec<String> {
    let (evidence, mut lines) = (&recommendation.evidence, Vec::new());
    match (coverage.test_value, coverage.tests) {
        (Some(value), (run, of)) => {
            lines.push(format!("On {run} of {}: {}.", count(of, "test instance"), aggregate(study, value)))
        }
        (None, (_, 1..)) => lines.push("It has not run on the test instances yet; `bopt verify` does that.".into()),
        _ => {}
    }
    if coverage.seen_tests > 0 {
        let seen = count(coverage.seen_tests, "test instance");
        lines.push(format!("The search has seen {seen}, and what it has seen no longer counts as a test."));
    }
    let share = |gain: Option<Gain>| Some(gain?.share?.mean);
    if let (Some(trained), Some(tested)) = (share(coverage.training_gain), share(evidence.gain)) {
        let fate = if trained > 0.0 && tested < trained / 2.0 {
            " That does not carry over to the tests; tune on more instances, or on ones more like them."
        } else if trained > 0.0 && !evidence.gain.is_some_and(|gain| gain.is_clear()) {
            " The tests are too few to show that this carries over."
        } else {
            ""
        };
        lines.push(format!("On the instances that it was tuned on, it gains {}%.{fate}", rounded(100.0 * trained, 2)));
    }
    if coverage.timeouts > 0 {
        let factor = rounded(study.config.goal.penalty.unwrap_or(1.0), 3);
        lines.push(format!(
            "It timed out in {}, each counted as {factor} × the limit.",
            count(coverage.timeouts, "run")
        ));
    }
    if coverage.defaults_crashed > 0 {
        lines.push(format!(
            "The defaults failed in {}, which the gain leaves out.",
            count(coverage.defaults_crashed, "run")
        ));
    }
    if !coverage.aside.is_empty() {
        let names: Vec<String> = coverage.aside.iter().map(|&trial| name(study, &study.trials()[trial])).collect();
        lines.push(format!("Set aside, as every run on it failed: {}.", list(names.iter().map(String::as_str))));
    }
    lines
}

/// Whether to go on, from how long the recommended setting has led.
pub(super) fn verdict(study: &Study, best: usize, coverage: &Coverage) -> String {
    let (all, settings) = (study.trials().len(), count(coverage.settings, "setting"));
    let past = format!("of {settings}, the best was first tried in trial {} of {all}", best + 1);
    if 2 * best > all { format!("are likely to help: {past}") } else { format!("may help: {past}") }
}

//! The sentences about a recommendation that was measured on instances.

use super::words::{interval, with_unit};
use crate::strategy::{Coverage, Recommendation};
use crate::study::Study;
use crate::text::{count, list, printable, rounded, shortened};
use crate::trial::{Aggregate, Trial};

/// The name of the instance that a trial ran on.
pub(super) fn name(study: &Study, trial: &Trial) -> String {
    let values = study.config.space.split_instance(&trial.parameters).0;
    printable(&values.values().map(ToString::to_string).collect::<Vec<_>>().join(" ")).into_owned()
}

/// "mean conflicts = 3585".
pub(crate) fn aggregate(study: &Study, value: f64) -> String {
    let (goal, expr) = (&study.config.goal, &study.config.goal.objectives[0].expr);
    let kind = match goal.aggregate {
        Aggregate::Mean => "mean",
        Aggregate::Geometric => "geometric mean",
        Aggregate::Worst => "worst",
    };
    format!("{kind} {} = {}", shortened(expr.text(), 40), with_unit(study, expr.subject(), value, 6))
}

/// "mean conflicts = 3585 on 12 of 24 instances; on all, about 3300 (95% interval ...)".
pub(crate) fn result(study: &Study, recommendation: &Recommendation, coverage: &Coverage) -> String {
    let (measured, Coverage { run, of, .. }) = (aggregate(study, coverage.value), coverage);
    match recommendation.predicted.filter(|predicted| predicted.low < predicted.high) {
        Some(all) if run == of => format!("{measured} on all {of} instances; without noise, {}", interval(&all)),
        Some(all) => format!("{measured} on {run} of {of} instances; on all of them, {}", interval(&all)),
        None if run == of => format!("{measured} on all {of} instances"),
        None => format!("{measured} on {run} of {of} instances, which says little of the rest"),
    }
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
    if let (Some((level, trained)), Some(tested), Some(baseline)) =
        (coverage.training_gain, evidence.gain, &evidence.baseline)
    {
        let [there, here] = [trained.mean / level.abs(), tested.mean / baseline.value.abs()];
        let is_lost = there > 0.0 && (here < there / 2.0 || tested.low <= 0.0);
        let fate = match () {
            _ if !is_lost => "",
            _ if here >= there / 2.0 => " The tests are too few to show that this carries over.",
            _ => " That does not carry over to the tests; tune on more instances, or on ones more like them.",
        };
        let percent = rounded(100.0 * there, 2);
        lines.extend(
            there.is_finite().then(|| format!("On the instances that it was tuned on, it gains {percent}%.{fate}")),
        );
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

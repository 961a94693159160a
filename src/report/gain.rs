//! The sentences that say how much better than the defaults the answer is, and how far to trust that.

use super::words::with_unit;
use crate::strategy::Recommendation;
use crate::study::Study;
use crate::text::{count, rounded};

pub(crate) const NO_BASELINE: &str = "To see how much better than your present settings the answer is, \
    give each parameter its `default`, or set `baseline = true` under [command].";

/// The gain as a share of the defaults' value, if that is not zero.
pub(crate) fn share(recommendation: &Recommendation, gain: f64) -> Option<f64> {
    Some(gain / recommendation.evidence.baseline.as_ref()?.value.abs()).filter(|share| share.is_finite())
}

/// "24% less than the defaults (95% interval 19% to 28%)."
pub(crate) fn headline(study: &Study, recommendation: &Recommendation) -> Option<String> {
    let (evidence, objective) = (&recommendation.evidence, &study.config.goal.objectives[0]);
    let (baseline, gain) = (evidence.baseline.as_ref()?, evidence.gain?);
    let amount = |value: f64, digits| with_unit(study, objective.expr.subject(), value, digits);
    // A share of a value that may change its sign means nothing.
    let is_relative = baseline.value > 0.0 && baseline.value - objective.flip(gain.mean) >= 0.0;
    let size = |gain: f64| match share(recommendation, gain).filter(|_| is_relative) {
        Some(share) => format!("{}%", rounded(100.0 * share, if share.abs() < 0.095 { 2 } else { 3 })),
        None => amount(gain, 3),
    };
    let interval = |low: f64, high: f64| match low < high {
        true => format!(" (95% interval {} to {})", size(low), size(high)),
        false => String::new(),
    };
    let [better, worse] = if objective.maximize { ["more", "less"] } else { ["less", "more"] };
    let sentence = match () {
        _ if baseline.is_best => return Some("No gain: nothing that was tried beats the defaults.".into()),
        _ if evidence.is_guess => {
            let (size, side) = (size(gain.mean.abs()), if gain.mean < 0.0 { worse } else { better });
            let source = if evidence.instances.is_some() { "the search's own runs show" } else { "the model expects" };
            return Some(format!(
                "No clear gain yet: {source} {size} {side} than the defaults, and `bopt verify` measures it."
            ));
        }
        _ if gain.low > 0.0 => {
            format!("{} {better} than the defaults{}", size(gain.mean), interval(gain.low, gain.high))
        }
        _ if gain.high < 0.0 => {
            let advice = if baseline.is_feasible { "Keep the defaults: this is " } else { "" };
            format!("{advice}{} {worse} than the defaults{}", size(-gain.mean), interval(-gain.high, -gain.low))
        }
        _ => format!("No clear gain over the defaults: {}{}", size(gain.mean), interval(gain.low, gain.high)),
    };
    let broken = if baseline.is_feasible { "" } else { ", and break a constraint" };
    let is_tested = evidence.instances.as_ref().is_some_and(|coverage| coverage.is_tested);
    let sentence = sentence + if is_tested { " on the test instances" } else { "" };
    Some(format!("{sentence}. They give {}{broken}.", amount(baseline.value, 6)))
}

/// What the stated value rests on, and what was left out of it.
pub(crate) fn grounds(study: &Study, recommendation: &Recommendation) -> Vec<String> {
    let evidence = &recommendation.evidence;
    if let Some(coverage) = &evidence.instances {
        return super::instances::grounds(study, recommendation, coverage);
    }
    let mut lines = Vec::new();
    if evidence.value.is_some() {
        let turns =
            if evidence.gain.is_some() && !evidence.is_guess { ", made in turns with the defaults" } else { "" };
        let spikes = if evidence.spikes > 0 {
            format!(", leaving out {}", count(evidence.spikes, "spike"))
        } else {
            String::new()
        };
        lines.push(format!("The expected value is the mean of {}{turns}{spikes}.", count(evidence.runs, "fresh run")));
    }
    if evidence.failed > 0 {
        lines.push(format!(
            "It failed in {} of {}.",
            evidence.failed,
            count(evidence.runs + evidence.failed, "fresh run")
        ));
    }
    if let Some(chance) = recommendation.chance {
        let held = match evidence.runs {
            0 => String::new(),
            runs => format!(", and they held in {} of {}", evidence.held, count(runs, "fresh run")),
        };
        let percent = (100.0 * chance).floor().min(99.0);
        lines.push(format!("Its noisy constraints hold in a typical run with a probability of {percent}%{held}."));
    }
    if !recommendation.outliers.is_empty() {
        let ids: Vec<String> =
            recommendation.outliers.iter().take(10).map(|&index| study.trials()[index].id.to_string()).collect();
        let (number, more) =
            (recommendation.outliers.len(), if recommendation.outliers.len() > 10 { ", ..." } else { "" });
        lines.push(format!(
            "The model leaves out {}, far beyond the usual noise: trial {}{more}.",
            count(number, "outlier"),
            ids.join(", ")
        ));
    }
    lines
}

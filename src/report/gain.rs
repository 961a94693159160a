//! The sentences that say how much better than the defaults the answer is, and how far to trust that.

use super::words::with_unit;
use crate::math::student::Estimate;
use crate::strategy::{Doubt, Gain, Recommendation};
use crate::study::Study;
use crate::text::{count, rounded};

pub(crate) const NO_BASELINE: &str = "To see how much better than your present settings the answer is, \
    give each parameter its `default`, or set `baseline = true` under [command].";

/// A gain in words: "24% less than the defaults (95% interval 19% to 28%)".
struct Wording<'a> {
    study: &'a Study,
    gain: Gain,
}

impl Wording<'_> {
    fn estimate(&self) -> Estimate {
        self.gain.share.unwrap_or(self.gain.amount)
    }

    fn size(&self, gain: f64) -> String {
        match self.gain.share {
            Some(_) => format!("{}%", rounded(100.0 * gain, if gain.abs() < 0.095 { 2 } else { 3 })),
            None => with_unit(self.study, self.study.config.goal.objectives[0].expr.subject(), gain, 3),
        }
    }

    fn interval(&self, Estimate { low, high, .. }: Estimate) -> String {
        if low < high { format!(" (95% interval {} to {})", self.size(low), self.size(high)) } else { String::new() }
    }

    /// "24% less than the defaults", or "3% more than the defaults".
    fn difference(&self) -> String {
        let (mean, maximize) = (self.estimate().mean, self.study.config.goal.objectives[0].maximize);
        format!(
            "{} {} than the defaults",
            self.size(mean.abs()),
            if (mean < 0.0) == maximize { "less" } else { "more" }
        )
    }

    fn with_interval(&self) -> String {
        let estimate = self.estimate();
        self.difference() + &self.interval(if estimate.mean < 0.0 { estimate.negated() } else { estimate })
    }
}

/// "24% less than the defaults (95% interval 19% to 28%). The defaults give 3.1."
pub(crate) fn headline(study: &Study, recommendation: &Recommendation) -> Option<String> {
    let (evidence, objective) = (&recommendation.evidence, &study.config.goal.objectives[0]);
    let (baseline, gain) = (evidence.baseline.as_ref()?, evidence.gain?);
    if let Some((trial, gain)) = evidence.rejected {
        let (id, loss) = (study.trials()[trial].id, Wording { study, gain }.with_interval());
        return Some(format!("Keep the defaults: the search's choice, trial {id}, gave {loss}."));
    }
    if baseline.is_best {
        return Some("No gain: nothing that was tried beats the defaults.".into());
    }
    let wording = Wording { study, gain };
    let difference = wording.difference();
    let sentence = match evidence.doubt {
        Some(Doubt::Unmeasured) => {
            let source = if evidence.instances.is_some() { "the search's own runs show" } else { "the model expects" };
            return Some(format!("No clear gain yet: {source} {difference}, and `bopt verify` measures it."));
        }
        Some(Doubt::Unrepeated) => {
            format!(
                "One run gave {difference}, but no repeat has shown that the results are free of noise; `bopt verify` measures it"
            )
        }
        Some(Doubt::Spikes(calm)) => {
            let (spikes, calm) = (count(evidence.spikes, "spike"), Wording { study, gain: calm }.difference());
            format!(
                "No clear gain: all fresh runs give {difference}, and without {spikes} they give {calm}; `bopt verify` adds more runs"
            )
        }
        Some(Doubt::UnseenSpikes) => format!(
            "No clear gain yet: the fresh runs give {difference}, but they are too few to show the spikes that the search has met; `bopt verify` adds more runs"
        ),
        None if gain.is_clear_loss() && baseline.is_feasible => {
            format!("Keep the defaults: this is {}", wording.with_interval())
        }
        None if gain.is_clear() || gain.is_clear_loss() => wording.with_interval(),
        None => {
            let estimate = wording.estimate();
            format!("No clear gain over the defaults: {}{}", wording.size(estimate.mean), wording.interval(estimate))
        }
    };
    let is_tested = evidence.instances.as_ref().is_some_and(|coverage| coverage.is_tested);
    let place = if is_tested && evidence.doubt.is_none() { " on the test instances" } else { "" };
    let broken = if baseline.is_feasible { "" } else { ", and break a constraint" };
    Some(format!(
        "{sentence}{place}. The defaults give {}{broken}.",
        with_unit(study, objective.expr.subject(), baseline.value, 6)
    ))
}

/// What the stated value rests on, and what was left out of it.
pub(crate) fn grounds(study: &Study, recommendation: &Recommendation) -> Vec<String> {
    let evidence = &recommendation.evidence;
    if let Some(coverage) = &evidence.instances {
        return super::instances::grounds(study, recommendation, coverage);
    }
    let mut lines = Vec::new();
    if evidence.value.is_some() {
        let is_paired = evidence.gain.is_some() && !matches!(evidence.doubt, Some(Doubt::Unmeasured));
        let turns = if is_paired { ", made in turns with the defaults" } else { "" };
        lines.push(format!("The expected value is the mean of {}{turns}.", count(evidence.runs, "fresh run")));
    }
    if evidence.spikes > 0 {
        lines.push(format!("The fresh runs have {}, which the means include.", count(evidence.spikes, "spike")));
    }
    if evidence.superseded > 0 {
        lines.push(format!(
            "The latest runs disagree with {}, so something has changed. Only the latest count here; run the search again with `--fresh`.",
            count(evidence.superseded, "earlier fresh run")
        ));
    }
    if evidence.failed > 0 {
        lines.push(format!(
            "It failed in {} of {}.",
            evidence.failed,
            count(evidence.runs + evidence.failed, "fresh run")
        ));
    }
    lines.extend(super::reliability::sentences(&recommendation.reliability));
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

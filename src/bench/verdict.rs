//! Whether a suite's results meet its expectations.

use super::expect::Expectation;
use super::summary::{Comparison, Summary, Verdict};
use crate::text::rounded;

impl Expectation {
    /// A verdict for each figure, on each of its problems and strategies that was run.
    pub fn check(&self, summary: &Summary) -> Vec<Verdict> {
        let mut verdicts = Vec::new();
        for ours in &summary.results {
            if !self.strategies.contains(&ours.strategy)
                || !(self.problems.is_empty() || self.problems.contains(&ours.problem))
            {
                continue;
            }
            let mut tell = |met, what: String| {
                verdicts.push(Verdict { met, finding: format!("{} on {}: {what}", ours.strategy, ours.problem) })
            };
            if let Some(most) = self.regret {
                let median = ours.final_median();
                tell(
                    median <= most,
                    format!("median regret {}, and at most {} is expected", rounded(median, 3), rounded(most, 3)),
                );
            }
            if let Some((other, least)) = &self.ahead_of
                && let Some(theirs) = summary.find(&ours.problem, other)
            {
                let lead = Comparison::of(ours.runs.iter().zip(&theirs.runs)).lead;
                tell(lead > *least, format!("{lead:+.2} digits on {other}, and more than {least:+.2} is expected"));
            }
        }
        verdicts
    }
}

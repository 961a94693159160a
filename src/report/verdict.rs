//! Whether more trials are likely to help, in words that a user can act on.

use super::words::{USED_UP, dead_end, never_changed};
use super::{Findings, NEGLIGIBLE};
use crate::text::{count, rounded};

impl Findings<'_> {
    pub fn verdict(&self) -> String {
        let (study, results) = (self.study, self.ranking.len());
        let rest = match study.document.stopped.as_deref() {
            Some("exhausted") => match dead_end(study) {
                Some(why) => format!("need a change to the config: {why}"),
                None => format!("cannot help: {USED_UP}"),
            },
            Some("failures") if results == 0 => {
                "will not help until the program is mended; `bopt check` shows what one trial does".into()
            }
            _ if never_changed(study).is_some() => "are unlikely to help while every result is the same".into(),
            _ if self.is_early() => {
                format!("are likely to help: with {} it is too early to tell what is best", count(results, "result"))
            }
            _ if self.recommendation.best.is_none() => {
                "may find a feasible one; but check that the constraints can be met".into()
            }
            _ if study.config.goal.objectives.len() > 1 => self.of_the_front(),
            _ => self.of_the_best(),
        };
        format!("More trials {rest}.")
    }

    /// The last quarter of the study: how many trials that is, and the index of the first.
    fn recent(&self) -> (usize, usize) {
        let all = self.study.trials().len();
        (all / 4, all - all / 4)
    }

    fn of_the_front(&self) -> String {
        let (recent, first) = self.recent();
        let new = self.recommendation.front.iter().filter(|&&index| index >= first).count();
        format!(
            "are {} to improve the front: {new} of the last {recent} are on it",
            if new > 0 { "likely" } else { "unlikely" }
        )
    }

    /// Weighs what the last trials gained, and what the model expects, against what the study has gained.
    fn of_the_best(&self) -> String {
        let (recent, first) = self.recent();
        let best_so_far = self.best_so_far();
        let (Some(before), Some(&Some(best))) = (best_so_far[first - 1], best_so_far.last()) else {
            return "are likely to help: the search has only begun to find results that count".into();
        };
        let (lately, worthwhile) = ((best - before).abs(), NEGLIGIBLE * self.gain());
        let left = self.outlook.map(|outlook| outlook.regret);
        let help = match lately.max(left.unwrap_or(0.0)) {
            most if most > worthwhile => "are likely to help",
            _ if lately > 0.0 => "would gain little",
            _ => "are unlikely to help",
        };
        let past = match lately {
            0.0 => format!("none of the last {recent} was better"),
            _ => format!("the last {recent} gained {}", rounded(lately, 2)),
        };
        // The model does not know that an error cannot fall below zero, but the reader does.
        let is_past_zero = |left: f64| !self.study.config.goal.objectives[0].maximize && (0.0..left).contains(&best);
        let and = if (lately > worthwhile) == left.is_some_and(|left| left > worthwhile) { "and" } else { "but" };
        let future = match left {
            None => String::new(),
            Some(left) if left == 0.0 || is_past_zero(left) => {
                format!(", {and} the model sees {} room for better", if left > worthwhile { "much" } else { "little" })
            }
            Some(left) => format!(", {and} the model expects the true optimum to be about {} better", rounded(left, 2)),
        };
        format!("{help}: {past}{future}")
    }
}

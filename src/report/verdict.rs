//! Whether more trials are likely to help, in words that a user can act on.

use super::words::{USED_UP, dead_end, never_changed};
use super::{Findings, NEGLIGIBLE};
use crate::text::{count, rounded};

// These are shares of what the study has gained. They were set by stopping studies halfway, and then running on.

/// Gains this small are the last digits of a minimum.
const POLISHING: f64 = 1e-3;
/// Bounds on what the model expects of one more trial.
const LITTLE_HOPE: f64 = 0.05;
const MUCH_HOPE: f64 = 0.1;
/// In fewer dimensions the model's hopes came true only half the time.
const WIDE: usize = 6;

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
            _ if study.optimizer.has_cloud() && !study.optimizer.has_solved_cloud() => {
                "are likely to help: no trial has yet aimed at the best design for the study as it is now".into()
            }
            _ if study.optimizer.has_cloud() => {
                "may help: they narrow the intervals, and so let the design come nearer to its limits".into()
            }
            _ if study.config.goal.objectives.len() > 1 => self.of_the_front(),
            _ => match self.recommendation.best.zip(self.recommendation.evidence.instances.as_ref()) {
                Some((best, coverage)) => super::instances::verdict(study, best, coverage),
                None => self.of_the_best(),
            },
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

    /// Weighs what the last trials gained, and what the model expects of one more, against what the study has gained.
    fn of_the_best(&self) -> String {
        let (recent, first) = self.recent();
        let best_so_far = self.best_so_far();
        let (Some(before), Some(&Some(best))) = (best_so_far[first - 1], best_so_far.last()) else {
            return "are likely to help: the search has only begun to find results that count".into();
        };
        // Under noise a record is mostly luck.
        let is_noisy = self.recommendation.predicted.is_some();
        let (gain, lately) = (self.gain(), if is_noisy { 0.0 } else { (best - before).abs() });
        let hope = self.outlook.map(|outlook| outlook.improvement);
        let past = match best_so_far.iter().rev().take_while(|own| **own == Some(best)).count() - 1 {
            _ if is_noisy => "the results are noisy".into(),
            idle if lately == 0.0 => format!("none of the last {idle} was better"),
            _ => format!("the last {recent} gained {}", rounded(lately, 2)),
        };
        let is_wide = self.study.config.space.dimensions() >= WIDE;
        match hope {
            _ if lately > 0.0 && lately <= POLISHING * gain => format!("would gain little: {past}"),
            // The model of the whole space cannot see the small steps along a limit.
            _ if self.study.optimizer.is_descending() && lately <= NEGLIGIBLE * gain => {
                format!("may help: {past}, but the search around the best has not ended")
            }
            Some(hope) if hope <= LITTLE_HOPE * gain && lately <= NEGLIGIBLE * gain => {
                format!("are unlikely to help: {past}, and the model sees little room for better")
            }
            Some(hope) if hope >= MUCH_HOPE * gain && is_wide && !is_noisy => {
                format!("are likely to help: {past}, and the model sees much room in so many dimensions")
            }
            _ if lately > NEGLIGIBLE * gain => format!("may help: {past}, but bopt cannot tell whether that goes on"),
            _ => format!("may help: {past}, but bopt cannot tell whether a better region is still hidden"),
        }
    }
}

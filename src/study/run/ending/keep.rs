//! `keep`: only the best trials, and those that failed, keep their files.

use std::collections::HashSet;

use crate::runner::{self, Job};
use crate::study::job::{self, checkpoint};
use crate::study::run::Run;
use crate::trial::{Score, State, Trial};

impl Run<'_> {
    /// Removes the files of each trial that is no longer among the best, and the builds that only those had.
    pub(super) fn remove_spare_files(&mut self) {
        let Some(count) = self.runner.program().keep else { return };
        let (study, program) = (&*self.study, self.runner.program());
        let job_of = |trial: &Trial| job::of(trial, program, &self.folder, study.document.seed, None);
        let has_files = |trial: &&Trial| !trial.imported && !self.runner.cleared.contains(&trial.id);
        let holders: Vec<&Trial> = study.trials().iter().filter(has_files).collect();
        let best = self.best_of(&holders, count);
        let is_spare = |trial: &&Trial| matches!(trial.state, State::Done | State::Pruned) && !best.contains(&trial.id);
        let (spare, kept): (Vec<&Trial>, Vec<&Trial>) = holders.into_iter().partition(is_spare);
        let is_stored_alone = program.has_build() && program.uses.is_none() && !spare.is_empty();
        let builds: HashSet<_> =
            kept.iter().filter(|_| is_stored_alone).map(|trial| job_of(trial).stored_build(program)).collect();
        let remove = |trial: &Trial, job: Job| {
            // What is left here only takes room, and may be gone already.
            if is_stored_alone && !builds.contains(&job.stored_build(program)) {
                let _ = runner::remove(&job.stored_build(program));
            }
            let may_go_on = trial.state == State::Done && checkpoint::is_below_target(trial, &study.config.space);
            if trial.checkpoint.is_some() && !may_go_on && kept.iter().all(|other| other.checkpoint != trial.checkpoint)
            {
                let _ = runner::remove(&job.checkpoint_folder());
            }
            job.clear().err().map(|error| format!("cannot remove the files of trial {}: {error}", trial.id))
        };
        let complaints: Vec<String> = spare.iter().filter_map(|trial| remove(trial, job_of(trial))).collect();
        let ids: Vec<u64> = spare.iter().map(|trial| trial.id).collect();
        self.runner.cleared.extend(ids);
        complaints.into_iter().take(1).for_each(|complaint| self.tell(complaint));
    }

    /// The ids of the `count` best results, and with several objectives of the whole front.
    fn best_of(&self, trials: &[&Trial], count: usize) -> HashSet<u64> {
        let is_rough = |trial: &Trial| checkpoint::is_below_target(trial, &self.study.config.space);
        let mut scored: Vec<(u64, bool, Score)> =
            trials.iter().filter_map(|trial| Some((trial.id, is_rough(trial), self.study.score(trial)?))).collect();
        let order = |(_, is_rough, score): &(u64, bool, Score)| (*is_rough, score.rank());
        scored.sort_by(|a, b| order(a).partial_cmp(&order(b)).unwrap_or(std::cmp::Ordering::Equal));
        let mut best: HashSet<u64> = scored.iter().take(count).map(|(id, ..)| *id).collect();
        if count > 0 && self.study.config.goal.objectives.len() > 1 {
            scored.retain(|(_, is_rough, score)| score.feasible && !is_rough);
            let is_beaten = |score: &Score| scored.iter().any(|(.., other)| other.dominates(score));
            best.extend(scored.iter().filter(|(.., score)| !is_beaten(score)).map(|(id, ..)| *id));
        }
        best
    }
}

//! Whether the runs of one `verify` bear the answer out by themselves, with no help from the model or earlier runs.

use std::collections::VecDeque;
use std::ops::Range;

use super::{Error, Outcome, Study, Update};
use crate::math::student::Estimate;
use crate::runner::Program;
use crate::strategy::Recommendation;
use crate::text::{count, rounded};
use crate::trial::{Aggregate, Score, State, Trial, aggregate};

/// The `source` of a run of the answer, and of one of the defaults.
const ANSWER: &str = "verify";
const DEFAULTS: &str = "baseline";
/// Threads that add in another order change a result by less than this share.
const ROUNDING: f64 = 1e-9;

impl Study {
    /// `verify`, with both sides of every pair run anew. Over instances, `verify` itself lets a stored run be one side.
    pub(crate) fn verify_in_pairs(
        &mut self,
        count: Option<usize>,
        program: &Program,
        observe: &mut dyn FnMut(&Study, Update),
    ) -> Result<Outcome, Error> {
        let (first, best) = (self.trials().len(), self.recommend().best);
        let outcome = self.verify(count, program, observe)?;
        let partners = best.map_or(Vec::new(), |best| self.missing_partners(first, best));
        if partners.is_empty() || outcome.signal.is_some() || outcome.was_asked_to_stop {
            return Ok(outcome);
        }
        self.run_extra_trials(partners, program, observe)
    }

    /// For each run from `first` on whose partner is a stored one, that partner as a trial to run again.
    fn missing_partners(&self, first: usize, best: usize) -> Vec<Trial> {
        let (space, (stored, runs)) = (&self.config.space, self.trials().split_at(first));
        let answer = space.split_instance(&stored[best].parameters).1;
        let is_answer = |trial: &Trial| !trial.bare && space.split_instance(&trial.parameters).1 == answer;
        let is_default = |trial: &Trial| match self.config.is_bare() {
            true => trial.bare,
            false => space.changed(&trial.parameters).is_empty(),
        };
        let partner = |run: &Trial| {
            let instance = |trial: &Trial| space.split_instance(&trial.parameters).0;
            let is_partner = |other: &&Trial| {
                let is_other_side = if run.source == DEFAULTS { is_answer(other) } else { is_default(other) };
                other.seed == run.seed && is_other_side && instance(other) == instance(run)
            };
            let old = stored.iter().rfind(is_partner).filter(|_| !runs.iter().any(|other| is_partner(&other)))?;
            let source = if run.source == DEFAULTS { ANSWER } else { DEFAULTS };
            Some(Trial {
                bare: old.bare,
                seed: old.seed,
                stamp: run.stamp,
                ..Trial::new(0, State::Queued, old.parameters.clone(), source)
            })
        };
        if space.has_instances() && self.config.has_baseline() && !self.optimizer.has_cloud() {
            runs.iter().filter_map(partner).collect()
        } else {
            Vec::new()
        }
    }

    /// The indices of the last unbroken series of runs that `verify` or `trim` made.
    pub(crate) fn last_checks(&self) -> Option<Range<usize>> {
        let end = self.trials().iter().rposition(|trial| trial.extra)? + 1;
        Some(self.trials()[..end].iter().rposition(|trial| !trial.extra).map_or(0, |before| before + 1)..end)
    }

    /// Each way in which these runs fail to bear out what the study said before them; empty if they do.
    pub(crate) fn doubts(&self, runs: Range<usize>) -> Result<Vec<String>, Error> {
        let mut optimizer = self.config.optimizer(self.document.seed, &self.document.memory)?;
        let claim = optimizer.recommend(&self.trials()[..runs.start]);
        let runs = self.trials()[runs].iter().filter(|trial| trial.state != State::Discarded);
        let (defaults, answer): (Vec<&Trial>, Vec<&Trial>) = runs.partition(|trial| trial.source == DEFAULTS);
        let open = answer.iter().chain(&defaults).filter(|trial| !trial.state.is_settled()).count();
        if open > 0 {
            return Ok(vec![format!("there is no result yet for {}", count(open, "run"))]);
        } else if answer.is_empty() {
            return Ok(vec!["the answer was not run".into()]);
        }
        let mut doubts = Vec::new();
        let failed = answer.iter().filter(|trial| self.loss_of(trial).is_none()).count();
        // Under scatter a crash is one more failure in service, of which some are allowed.
        if failed > 0 && !optimizer.has_cloud() {
            doubts.push(format!("the answer failed in {failed} of {}", count(answer.len(), "run")));
        }
        if optimizer.has_cloud() {
            let reliability = optimizer.recommend(self.trials()).reliability;
            let refuted = reliability
                .iter()
                .filter_map(|one| Some((one, one.measured.filter(|(.., chance)| chance.high < one.required)?)));
            doubts.extend(refuted.map(|(one, (held, draws, _))| {
                format!("`{}` held in only {held} of {}", one.name, count(draws, "draw"))
            }));
            return Ok(doubts);
        }
        doubts.extend(self.doubts_of_constraints(&answer));
        if !self.config.has_baseline() {
            doubts.extend(self.doubt_of_value(&answer, &claim));
        } else if self.doubts_of_constraints(&defaults).is_empty() {
            // Against defaults that break a constraint, meeting it is the gain.
            doubts.extend(self.doubt_of_gain(&answer, &defaults, &claim));
        }
        Ok(doubts)
    }

    /// Over instances a timeout is a result too.
    fn loss_of(&self, trial: &Trial) -> Option<f64> {
        let penalty = self.config.goal.penalty.unwrap_or(1.0);
        let is_time = self.config.goal.objectives[0].expr.subject().is_some_and(|name| name.ends_with("seconds"));
        let timeout = trial.censored.filter(|_| is_time || self.config.goal.penalty.is_some());
        self.score(trial).map(|score| score.loss()).or(timeout.map(|limit| penalty * limit))
    }

    /// A constraint must hold in every run. Without instances it is enough that its mean holds with 95% confidence.
    fn doubts_of_constraints(&self, runs: &[&Trial]) -> Vec<String> {
        let scores: Vec<Score> = runs.iter().filter_map(|trial| self.score(trial)).collect();
        let mut doubts = Vec::new();
        for (index, name) in self.config.goal.margin_names().into_iter().enumerate() {
            let margins: Vec<f64> = scores.iter().map(|score| score.constraint_values[index]).collect();
            let broken = margins.iter().filter(|margin| **margin > 0.0).count();
            let holds_on_average = Estimate::of(&margins).is_some_and(|margin| margin.high <= 0.0);
            if broken > 0 && (self.config.space.has_instances() || !holds_on_average) {
                doubts.push(format!("`{name}` is broken in {broken} of {}", count(margins.len(), "run")));
            }
        }
        doubts
    }

    /// Without defaults there is no gain, but the runs may still be clearly worse than the stated value.
    fn doubt_of_value(&self, runs: &[&Trial], claim: &Recommendation) -> Option<String> {
        if self.config.space.has_instances() {
            return None;
        }
        let objective = &self.config.goal.objectives[0];
        let stated = match claim.predicted {
            Some(interval) => objective.flip(interval.low).max(objective.flip(interval.high)),
            None => self.loss_of(&self.trials()[claim.best?])?,
        };
        let losses: Vec<f64> = runs.iter().filter_map(|trial| self.loss_of(trial)).collect();
        let loss = Estimate::of(&losses).or(losses.first().copied().map(Estimate::exact))?;
        let [measured, bound] = [loss.mean, stated].map(|loss| rounded(objective.flip(loss), 6));
        (loss.low > stated + ROUNDING * stated.abs())
            .then(|| format!("the answer now gives {measured}, which is worse than the {bound} that was stated"))
    }

    fn doubt_of_gain(&self, answer: &[&Trial], defaults: &[&Trial], claim: &Recommendation) -> Option<String> {
        if claim.evidence.baseline.as_ref().is_some_and(|baseline| baseline.is_best) {
            return Some("the answer is the defaults, so there is no gain".into());
        }
        let pairs = self.pairs(answer, defaults);
        let objective = &self.config.goal.objectives[0];
        let logarithm = |loss: f64| objective.flip(objective.flip(loss).ln());
        let worst = |side: usize| {
            aggregate(self.config.goal.aggregate_of(0), &pairs.iter().map(|pair| (pair[side], 1.0)).collect::<Vec<_>>())
        };
        let gains: Vec<f64> = match self.config.goal.aggregate {
            Aggregate::Geometric => pairs.iter().map(|&[ours, theirs]| logarithm(theirs) - logarithm(ours)).collect(),
            // The gain lies in the worst case alone, which has no interval.
            Aggregate::Worst | Aggregate::Percentile(_) if claim.evidence.instances.is_some() && !pairs.is_empty() => {
                return (worst(0) >= worst(1))
                    .then(|| "the answer's worst case is no better than the defaults'".into());
            }
            _ => pairs.iter().map(|[ours, theirs]| theirs - ours).collect(),
        };
        let Some(gain) = Estimate::of(&gains) else {
            return Some(format!("{} with two results cannot show a gain", count(pairs.len(), "pair")));
        };
        // Exact results on every instance are the whole truth, and no sample of it.
        let is_exact = claim.predicted.is_none_or(|value| value.low >= value.high);
        let coverage = claim.evidence.instances.as_ref();
        let is_whole = is_exact && coverage.is_some_and(|all| all.tests.1 == 0 && pairs.len().is_multiple_of(all.of));
        let won = gains.iter().filter(|gain| **gain > 0.0).count();
        let verdict = match if is_whole { gain.mean } else { gain.low } {
            least if least > 0.0 => return None,
            _ if gain.mean < 0.0 => "the answer is worse than the defaults",
            _ => "there is no clear gain over the defaults",
        };
        Some(format!("{verdict}; it won {won} of {}", count(pairs.len(), "pair")))
    }

    /// The losses of each run of the answer, and of the next unpaired run of the defaults on the same instance.
    fn pairs(&self, answer: &[&Trial], defaults: &[&Trial]) -> Vec<[f64; 2]> {
        let instance = |trial: &Trial| self.config.space.split_instance(&trial.parameters).0;
        let mut unpaired: VecDeque<&Trial> = defaults.iter().copied().collect();
        let pair = |ours: &&Trial| {
            let theirs = unpaired.remove(unpaired.iter().position(|theirs| instance(theirs) == instance(ours))?)?;
            Some([self.loss_of(ours)?, self.loss_of(theirs)?])
        };
        answer.iter().filter_map(pair).collect()
    }
}

//! A suite's runs, summed up over their seeds.

use serde::Serialize;

use super::measure::Run;
use super::plan::{Cell, Subject};
use super::suite::Suite;
use crate::math::order::median;

/// Regrets below this are all as good as each other.
pub(super) const FLOOR: f64 = 1e-8;
/// One lucky run should not decide a comparison, so a lead counts for at most this many digits.
const LONGEST_LEAD: f64 = 3.0;
/// Runs that are closer than this many digits are tied.
const TIE: f64 = 0.1;

/// In JSON a figure that is infinite, as no run got there, is null.
#[derive(Serialize)]
pub(crate) struct Summary {
    pub seeds: Vec<u64>,
    pub baseline: String,
    pub results: Vec<Outcome>,
    pub expectations: Vec<Verdict>,
}

/// One strategy on one problem.
#[derive(Serialize)]
pub(crate) struct Outcome {
    pub problem: String,
    pub strategy: String,
    /// What budgets count: `evaluations` or `cost`.
    pub unit: &'static str,
    /// At each stated budget, and last at the end of the run.
    pub regret: Vec<Spread>,
    pub mean_regret: f64,
    pub mean_trials: f64,
    pub target: Option<Target>,
    pub suggest_seconds: f64,
    pub against_baseline: Option<Comparison>,
    /// Shares of the runs; each is given only where it has a meaning.
    pub stopped_by_itself: Option<f64>,
    pub wrong_basin: Option<f64>,
    pub coverage: Option<f64>,
    pub half_width: Option<f64>,
    /// Shares of the trials.
    pub failed: f64,
    pub violated: Option<f64>,
    pub hypervolume: Option<f64>,
    pub runs: Vec<Run>,
}

#[derive(Serialize)]
pub(crate) struct Spread {
    /// None at the end of the run.
    pub at: Option<f64>,
    pub lower_quartile: f64,
    pub median: f64,
    pub upper_quartile: f64,
}

#[derive(Serialize)]
pub(crate) struct Target {
    pub regret: f64,
    pub median_budget: f64,
    pub reached: usize,
}

/// Runs against those of another strategy on the same seeds.
#[derive(Serialize)]
pub(crate) struct Comparison {
    /// The mean of log10(their regret / ours).
    pub lead: f64,
    pub wins: usize,
    pub ties: usize,
    pub losses: usize,
}

/// Linear between the two nearest values, of which some may be infinite.
fn quantile(values: impl Iterator<Item = f64>, share: f64) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    let place = share * values.len().checked_sub(1)? as f64;
    let (low, high) = (values[place.floor() as usize], values[place.ceil() as usize]);
    Some(if low == high { low } else { low + place.fract() * (high - low) })
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then_some(sum / count)
}

impl Spread {
    pub(super) fn of(runs: &[Run], at: Option<f64>) -> Self {
        let [lower_quartile, median, upper_quartile] = [0.25, 0.5, 0.75].map(|share| {
            quantile(runs.iter().map(|run| run.regret_at(at.unwrap_or(f64::INFINITY))), share).unwrap_or(f64::INFINITY)
        });
        Self { at, lower_quartile, median, upper_quartile }
    }
}

impl Comparison {
    pub(super) fn of<'a>(pairs: impl Iterator<Item = (&'a Run, &'a Run)>) -> Self {
        let digits = |run: &Run| run.regret.unwrap_or(f64::MAX).max(FLOOR).log10();
        let leads: Vec<f64> =
            pairs.map(|(ours, theirs)| (digits(theirs) - digits(ours)).clamp(-LONGEST_LEAD, LONGEST_LEAD)).collect();
        let [wins, losses] = [1.0, -1.0].map(|sign| leads.iter().filter(|lead| sign * **lead > TIE).count());
        Self { lead: mean(leads.iter().copied()).unwrap_or(0.0), wins, ties: leads.len() - wins - losses, losses }
    }
}

impl Outcome {
    fn of(cell: &Cell, runs: Vec<Run>) -> Self {
        let (reporting, stop) = (&cell.reporting, &cell.config.stop);
        let average = |measure: &dyn Fn(&Run) -> f64| mean(runs.iter().map(measure)).unwrap_or(0.0);
        let last = |run: &Run| run.regret.unwrap_or(f64::INFINITY);
        let mean_trials = average(&|run| run.trials as f64);
        let target = |regret| Target {
            regret,
            median_budget: median(runs.iter().map(|run| run.spent_until(regret))).unwrap_or(f64::INFINITY),
            reached: runs.iter().filter(|run| run.spent_until(regret).is_finite()).count(),
        };
        let by_itself = |run: &Run| f64::from(["regret", "improvement", "information"].contains(&run.stopped.as_str()));
        Self {
            problem: cell.problem.clone(),
            strategy: cell.strategy.clone(),
            unit: if reporting.by_cost { "cost" } else { "evaluations" },
            regret: reporting.at.iter().map(|&at| Some(at)).chain([None]).map(|at| Spread::of(&runs, at)).collect(),
            mean_regret: average(&last),
            mean_trials,
            target: reporting.target.map(target),
            suggest_seconds: median(runs.iter().map(|run| run.suggest_seconds)).unwrap_or(0.0),
            against_baseline: None,
            stopped_by_itself: stop.regret.or(stop.improvement).or(stop.information).map(|_| average(&by_itself)),
            wrong_basin: reporting.basin.map(|basin| average(&|run| f64::from(last(run) > basin))),
            coverage: mean(runs.iter().filter_map(|run| Some(f64::from(run.interval?.0)))),
            half_width: median(runs.iter().filter_map(|run| Some(run.interval?.1))),
            failed: average(&|run| run.failed as f64) / mean_trials.max(1.0),
            violated: cell
                .config
                .goal
                .constraints
                .first()
                .map(|_| average(&|run| run.violated as f64) / mean_trials.max(1.0)),
            hypervolume: median(runs.iter().filter_map(|run| run.hypervolume)),
            runs,
        }
    }

    pub(super) fn final_median(&self) -> f64 {
        self.regret.last().map_or(f64::INFINITY, |spread| spread.median)
    }
}

impl Summary {
    pub(super) fn new(suite: &Suite, mut cells: Vec<(&Cell, Vec<Run>)>) -> Self {
        for problem in cells.chunk_by_mut(|a, b| a.0.problem == b.0.problem) {
            // Where the optimum is not known, the best result of any run stands for it.
            let Subject::Program { optimum, .. } = problem[0].0.subject else { continue };
            let seen =
                problem.iter().flat_map(|(_, runs)| runs).flat_map(|run| &run.curve).filter_map(|(_, loss)| *loss);
            let floor = optimum
                .map_or(seen.fold(f64::INFINITY, f64::min), |value| problem[0].0.config.goal.objectives[0].flip(value));
            problem.iter_mut().flat_map(|(_, runs)| runs).for_each(|run| run.rebase(floor));
        }
        let results = cells.into_iter().map(|(cell, runs)| Outcome::of(cell, runs)).collect();
        let mut summary =
            Self { seeds: suite.seeds.clone(), baseline: suite.baseline.clone(), results, expectations: Vec::new() };
        for index in 0..summary.results.len() {
            let ours = &summary.results[index];
            let theirs = summary.find(&ours.problem, &suite.baseline).filter(|_| ours.strategy != suite.baseline);
            summary.results[index].against_baseline =
                theirs.map(|theirs| Comparison::of(ours.runs.iter().zip(&theirs.runs)));
        }
        summary.expectations = suite.expectations.iter().flat_map(|expectation| expectation.check(&summary)).collect();
        summary
    }

    pub(super) fn find(&self, problem: &str, strategy: &str) -> Option<&Outcome> {
        self.results.iter().find(|outcome| outcome.problem == problem && outcome.strategy == strategy)
    }

    /// Each problem's outcomes.
    pub(super) fn problems(&self) -> impl Iterator<Item = &[Outcome]> {
        self.results.chunk_by(|a, b| a.problem == b.problem)
    }

    /// Each strategy once, in the order of the results.
    pub(super) fn strategies(&self) -> Vec<&str> {
        let names: indexmap::IndexSet<&str> = self.results.iter().map(|outcome| outcome.strategy.as_str()).collect();
        names.into_iter().collect()
    }

    /// One strategy against another, over all the problems that both ran.
    pub(super) fn overall(&self, strategy: &str, other: &str) -> Comparison {
        let ours = self.results.iter().filter(|outcome| outcome.strategy == strategy);
        Comparison::of(
            ours.filter_map(|ours| Some(ours.runs.iter().zip(&self.find(&ours.problem, other)?.runs))).flatten(),
        )
    }
}

#[derive(Serialize)]
pub(crate) struct Verdict {
    pub met: bool,
    pub finding: String,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_interpolate_and_survive_runs_without_a_result() {
        let of = |values: &[f64], share| quantile(values.iter().copied(), share);
        assert_eq!(of(&[4.0, 1.0, 3.0, 2.0], 0.25), Some(1.75));
        assert_eq!(of(&[1.0, f64::INFINITY, 2.0], 0.5), Some(2.0));
        assert_eq!(of(&[1.0, f64::INFINITY, f64::INFINITY], 0.75), Some(f64::INFINITY));
        assert_eq!(of(&[], 0.5), None);
    }

    #[test]
    fn a_lead_is_floored_and_capped() {
        let run = |regret| Run { regret, ..Run::default() };
        let ours = [Some(0.0), Some(1e-3), None, Some(1e-12)].map(run);
        let theirs = [Some(1.0), Some(1e-2), Some(5.0), Some(1e-9)].map(run);
        let comparison = Comparison::of(ours.iter().zip(&theirs));
        assert_eq!((comparison.wins, comparison.ties, comparison.losses), (2, 1, 1));
        assert!((comparison.lead - 0.25).abs() < 1e-12);
    }
}

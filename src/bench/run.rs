//! One run: a strategy on a problem with one seed. Workers are simulated: trials end in the order
//! in which they began, so that with w workers each suggestion sees w − 1 open trials.

use std::path::Path;
use std::time::Instant;

use super::BenchError;
use super::function::Function;
use super::measure::{Judge, Run};
use super::plan::{Cell, Subject};
use crate::math::random::Stream;
use crate::runner::Runner;
use crate::strategy::Next;
use crate::study::{self, Pruner, Study, Tally, UnitConverter, key_of, try_once};
use crate::trial::{State, Trial};

/// Where the truth needs the model's recommendation, it is asked for so many times in a run.
const CHECKPOINTS: usize = 12;
/// Ends a run that has no count of evaluations and does not stop by itself.
const MOST_TRIALS: usize = 10_000;

impl From<study::Error> for BenchError {
    fn from(error: study::Error) -> Self {
        match error {
            study::Error::Failure(message) => BenchError::Running(message),
            other => BenchError::Input(other.to_string()),
        }
    }
}

/// Gives a trial its result.
type Evaluate<'a> = dyn FnMut(&mut Trial) -> Result<(), BenchError> + 'a;

pub(super) fn run(cell: &Cell, seed: u64, folder: &Path) -> Result<Run, BenchError> {
    let goal = &cell.config.goal;
    match &cell.subject {
        Subject::Builtin { name, options, shifted } => {
            let function = Function::new(name, options, seed, *shifted).map_err(BenchError::Input)?;
            drive(cell, seed, &Judge { function: Some(&function), goal }, &mut |trial| {
                let wrong = |why: String| {
                    BenchError::Input(format!("strategy `{}` on problem `{}`: {why}", cell.strategy, cell.problem))
                };
                let printed =
                    function.evaluate(&trial.parameters, &mut Stream::new(seed, "noise", trial.id)).map_err(wrong)?;
                trial.state = if printed.is_some() { State::Done } else { State::Failed };
                trial.outputs = printed.unwrap_or_default();
                match goal.score(&trial.parameters, &trial.outputs) {
                    Err(why) if trial.state == State::Done => Err(wrong(why.to_string())),
                    _ => Ok(()),
                }
            })
        }
        Subject::Program { program, .. } => {
            let folder = folder.join("programs").join(cell.key(seed));
            let folder = std::path::absolute(folder).map_err(|error| BenchError::Running(error.to_string()))?;
            let mut runner = Runner::new((**program).clone());
            let mut converter = UnitConverter::new(runner.program(), &Default::default());
            let mut pruner = cell.config.prune.as_ref().map(|prune| Pruner::new(prune, goal, &[]));
            drive(cell, seed, &Judge { function: None, goal }, &mut |trial| {
                Ok(try_once(&mut runner, &cell.config, trial, &folder, seed, &mut converter, pruner.as_mut())
                    .map(drop)?)
            })
        }
    }
}

/// The budgets at which to ask for a recommendation, the first one last.
fn checkpoints(cell: &Cell, judge: &Judge) -> Vec<f64> {
    let whole = cell.budget().filter(|_| !judge.trusts_results());
    let even =
        whole.into_iter().flat_map(|whole| (1..=CHECKPOINTS).map(move |step| whole * step as f64 / CHECKPOINTS as f64));
    let mut checkpoints: Vec<f64> =
        even.chain(cell.reporting.at.iter().copied().filter(|_| !judge.trusts_results())).collect();
    checkpoints.sort_by(|a, b| b.total_cmp(a));
    checkpoints
}

fn drive(cell: &Cell, seed: u64, judge: &Judge, evaluate: &mut Evaluate) -> Result<Run, BenchError> {
    let mut config = cell.config.clone();
    config.seed = Some(seed);
    let mut study = Study::new(config)?;
    let (mut tally, mut run) = (Tally::default(), Run { seed, ..Run::default() });
    let mut checkpoints = checkpoints(cell, judge);
    let most = cell.config.stop.evaluations.unwrap_or(MOST_TRIALS);
    let (mut spent, mut finish) = (0.0, None);
    loop {
        let open = tally.spent - run.trials;
        let free = if cell.synchronous && open > 0 {
            0
        } else {
            (cell.config.schedule.workers - open).min(most - tally.spent)
        };
        if free > 0 && tally.stop_rule(&study, 0.0).is_none() {
            let began = Instant::now();
            let next = study.optimizer.suggest(&study.document.trials, free);
            run.suggest_seconds += began.elapsed().as_secs_f64();
            match next {
                // Their own `suggest_seconds` stays 0, so that no measured time feeds the search.
                Next::Try(points) => points.into_iter().for_each(|point| {
                    tally.spent += 1;
                    study.document.trials.push(point.trial(tally.spent as u64, State::Running));
                }),
                Next::Wait => {}
                Next::Stop(reason) => finish = Some(key_of(reason)),
            }
        }
        let Some(mut trial) = study.trials().get(run.trials).cloned() else { break };
        evaluate(&mut trial)?;
        let is_better = tally.add(&study, &trial);
        let after = if cell.reporting.by_cost { tally.cost } else { spent + 1.0 };
        if checkpoints.last().is_some_and(|&checkpoint| checkpoint < after) {
            checkpoints.retain(|&checkpoint| checkpoint >= after);
            judge.assess(&mut study.optimizer, &study.document.trials, spent, &mut run);
        }
        spent = after;
        if is_better && judge.trusts_results() {
            run.record(spent, judge.regret(&trial));
        }
        run.violated += usize::from(study.score(&trial).is_some_and(|score| !score.feasible));
        study.document.trials[run.trials] = trial;
        run.trials += 1;
        tally.weigh_target(&mut study);
    }
    judge.assess(&mut study.optimizer, &study.document.trials, spent, &mut run);
    run.stopped = tally.stop_rule(&study, 0.0).or(finish).unwrap_or("evaluations").into();
    run.suggest_seconds /= run.trials.max(1) as f64;
    (run.cost, run.failed) = (tally.cost, tally.failed);
    Ok(run)
}

//! Benchmarks: test functions, and suites that run strategies on problems over seeds.

mod chart;
mod expect;
mod export;
pub(crate) mod function;
mod hypervolume;
mod measure;
mod plan;
mod run;
mod store;
mod suite;
mod summary;
#[cfg(test)]
mod support_points;
mod table;
mod verdict;

use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) use chart::chart;
pub(crate) use export::csv;
use measure::Run;
use store::Store;
pub(crate) use suite::Suite;
pub(crate) use summary::Summary;
pub(crate) use table::table;

#[derive(Debug, thiserror::Error)]
pub(crate) enum BenchError {
    /// The suite, or something that it names, is wrong.
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Running(String),
}

/// Fails as `run_suite` would before its first run.
pub(crate) fn count_runs(suite: &Suite) -> Result<usize, BenchError> {
    Ok(plan::cells(suite)?.len() * suite.seeds.len())
}

/// Does the runs that `folder` does not hold yet, `jobs` at a time, and sums them all up.
/// `progress` is told how many runs are done, and of how many.
pub(crate) fn run_suite(
    suite: &Suite,
    folder: &Path,
    jobs: usize,
    fresh: bool,
    progress: &(dyn Fn(usize, usize) + Sync),
) -> Result<Summary, BenchError> {
    let cells = plan::cells(suite)?;
    let mut store = Store::open(folder)?;
    // Seeds come last, so that a suite that is cut short has covered every cell.
    let wanted: Vec<_> = suite.seeds.iter().flat_map(|&seed| cells.iter().map(move |cell| (cell, seed))).collect();
    // Withdrawn on disk, or a fresh suite that is cut short would go on with stale runs among the new.
    for key in wanted.iter().filter(|_| fresh).map(|(cell, seed)| cell.key(*seed)) {
        if store.get(&key).is_some() {
            store.set(key, None)?;
        }
    }
    let missing: Vec<_> = wanted.iter().filter(|(cell, seed)| store.get(&cell.key(*seed)).is_none()).collect();
    let (next, done) = (AtomicUsize::new(0), AtomicUsize::new(wanted.len() - missing.len()));
    progress(done.load(Ordering::Relaxed), wanted.len());
    let (store, failure) = (Mutex::new(store), Mutex::new(None));
    let work = || {
        while let Some((cell, seed)) = missing.get(next.fetch_add(1, Ordering::Relaxed)) {
            let run = run::run(cell, *seed, folder);
            match run.and_then(|run| unpoisoned(store.lock()).set(cell.key(*seed), Some(run))) {
                Ok(()) => progress(done.fetch_add(1, Ordering::Relaxed) + 1, wanted.len()),
                Err(error) => {
                    next.store(missing.len(), Ordering::Relaxed);
                    unpoisoned(failure.lock()).get_or_insert(error);
                }
            }
        }
    };
    std::thread::scope(|scope| {
        // Where the system allows fewer threads, those that there are do all the work.
        (1..jobs.min(missing.len())).for_each(|_| drop(std::thread::Builder::new().spawn_scoped(scope, work)));
        work();
    });
    if let Some(error) = unpoisoned(failure.into_inner()) {
        return Err(error);
    }
    let store = unpoisoned(store.into_inner());
    let runs = |cell: &plan::Cell| -> Vec<Run> {
        suite.seeds.iter().filter_map(|&seed| store.get(&cell.key(seed)).cloned()).collect()
    };
    Ok(Summary::new(suite, cells.iter().map(|cell| (cell, runs(cell))).collect()))
}

fn unpoisoned<T>(result: std::sync::LockResult<T>) -> T {
    result.unwrap_or_else(std::sync::PoisonError::into_inner)
}

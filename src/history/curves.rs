//! Each trial's residuals or simulated table, in a file of its own so that history.json stays small.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use indexmap::IndexMap;

use super::disk;
use crate::text::curves::Curves;
use crate::trial::Trial;

const FOLDER: &str = "curves";

fn name(trial: &Trial) -> String {
    format!("{:04}.json", trial.id)
}

/// Comes before the journal's line, so that a stored result always has its file.
pub(super) fn write(study: &Path, trial: &Trial) -> io::Result<()> {
    let Some(curves) = &trial.curves else { return Ok(()) };
    let folder = study.join(FOLDER);
    if !folder.exists() {
        fs::create_dir(&folder).and_then(|()| disk::sync_folder(study))?;
    }
    disk::replace(&folder, &name(trial), &serde_json::to_vec(&**curves)?).map(drop)
}

/// A trial whose file is gone keeps its result, and has no curves.
pub(super) fn read(study: &Path, trial: &mut Trial) {
    let stored = || serde_json::from_slice(&fs::read(study.join(FOLDER).join(name(trial))).ok()?).ok();
    // JSON has no NaN, and writes null in its place.
    let numbers =
        |(name, cells): (String, Vec<Option<f64>>)| (name, cells.iter().map(|x| x.unwrap_or(f64::NAN)).collect());
    let columns: Option<IndexMap<_, _>> = trial.has_curves.then(stored).flatten();
    let is_whole = |curves: &Curves| curves.values().all(|own| !own.is_empty() && own.len() == curves[0].len());
    trial.curves = columns.map(|columns| columns.into_iter().map(numbers).collect()).filter(is_whole).map(Arc::new);
}

//! Each trial's residuals or simulated table, in a file of its own so that history.json stays small.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use indexmap::IndexMap;
use serde_json::{Value as Json, json};

use super::disk;
use crate::text::curves::Curves;
use crate::trial::Trial;

const FOLDER: &str = "curves";
/// The reader's notes are stored like a column, under the one name that no column has.
const NOTES: &str = "";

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
    let mut columns: IndexMap<&str, Json> =
        curves.numbers.iter().map(|(name, cells)| (&**name, json!(cells))).collect();
    columns.extend(curves.labels.iter().map(|(name, cells)| (&**name, json!(cells))));
    columns.extend((!curves.notes.is_empty()).then(|| (NOTES, json!(curves.notes))));
    disk::replace(&folder, &name(trial), &serde_json::to_vec(&columns)?).map(drop)
}

/// A trial whose file is gone keeps its result, and has no curves.
pub(super) fn read(study: &Path, trial: &mut Trial) {
    let stored = || parse(&fs::read(study.join(FOLDER).join(name(trial))).ok()?);
    trial.curves = trial.has_curves.then(stored).flatten().map(Arc::new);
}

fn parse(bytes: &[u8]) -> Option<Curves> {
    let mut curves = Curves::new();
    for (name, cells) in serde_json::from_slice::<IndexMap<String, Vec<Json>>>(bytes).ok()? {
        let texts = || cells.iter().map(|cell| cell.as_str().map(str::to_owned)).collect::<Option<Vec<_>>>();
        if !cells.first()?.is_string() {
            // JSON has no NaN, and writes null in its place.
            curves.insert(name, cells.iter().map(|cell| cell.as_f64().unwrap_or(f64::NAN)).collect());
        } else if name == NOTES {
            curves.notes = texts()?;
        } else {
            curves.labels.insert(name, texts()?);
        }
    }
    let mut lengths = curves.numbers.values().map(Vec::len).chain(curves.labels.values().map(Vec::len));
    lengths.all(|length| length == curves.rows()).then_some(curves)
}

//! The ways into a study's folder: to start or continue it, to resume it, to visit it with a request, or only to read it.

use std::path::Path;
use std::time::Duration;

use super::{Error, Study, places};
use crate::config::{Config, Override};
use crate::history::{CHECKPOINT, Document, HistoryError, Hold, Store, is_running};

/// The tables that say what a trial's values and results mean.
const MEANING: [&str; 4] = ["parameters", "objective", "constraints", "fit"];

/// Short enough to type again.
pub(super) fn draw_seed() -> u64 {
    rand::random_range(0..1_000_000_000)
}

impl Study {
    /// The study in `folder` under this config, made if there is none. It stays locked until dropped.
    pub fn open(config: Config, folder: impl AsRef<Path>) -> Result<Study, Error> {
        let mut study = Study::adopt(config, folder.as_ref(), Hold::Brief)?;
        study.serve_leftovers()?;
        study.checkpoint()?;
        Ok(study)
    }

    /// The study, ready for `submit`: locked, or only read if a run is at work on it. A config starts the study or
    /// brings its edits.
    pub(crate) fn visit(config: Option<Config>, folder: &Path) -> Result<Study, Error> {
        loop {
            if is_running(folder) {
                if folder.join(CHECKPOINT).exists() {
                    return Study::view_beside_run(config, folder);
                }
                // The run has only just begun.
                std::thread::sleep(Duration::from_millis(10));
                continue;
            }
            match &config {
                Some(config) => drop(config.optimizer(0, &serde_json::Value::Null)?),
                None => must_exist(folder)?,
            }
            let store = match Store::open(folder, Hold::Brief) {
                Err(HistoryError::Busy(_)) => continue,
                store => store?,
            };
            let mut study = match config {
                Some(config) => Study::adopted(config, folder, store)?,
                None => Study::stored(folder, &[], store)?,
            };
            study.serve_leftovers()?;
            return Ok(study);
        }
    }

    /// Lets other processes write, until `reclaim`.
    pub(crate) fn release(&mut self) {
        self.store.iter_mut().for_each(Store::release);
    }

    /// Locks a released study again, and reads it anew if another process has held it since. With `Hold::Brief`, a
    /// study that another bopt is running is only read, as by `visit`.
    pub(crate) fn reclaim(&mut self, hold: Hold) -> Result<(), Error> {
        let (folder, mut notes) = (self.folder.clone(), std::mem::take(&mut self.notes));
        let can_lock = hold == Hold::Run || !is_running(&folder);
        let kept = self.store.take().filter(|_| can_lock && folder.join(CHECKPOINT).exists());
        match kept.map(|mut store| store.lock(&folder, hold).map(|is_unchanged| (store, is_unchanged))) {
            Some(Ok((store, true))) => self.store = Some(store),
            Some(Ok((store, false))) => *self = Study::stored(&folder, &[], store)?,
            _ if hold == Hold::Run => *self = Study::reopen(&folder, &[], hold)?,
            _ => *self = Study::visit(None, &folder)?,
        }
        notes.append(&mut self.notes);
        self.notes = notes;
        self.serve_leftovers()
    }

    fn view_beside_run(config: Option<Config>, folder: &Path) -> Result<Study, Error> {
        let mut study = Study::view(folder)?;
        if config.is_some_and(|config| MEANING.iter().any(|table| config.json[table] != study.config.json[table])) {
            let remedy = "the edits count from the next `bopt run`";
            study.notes.push(format!("the study is running with another config, which is used here too; {remedy}"));
        }
        Ok(study)
    }

    /// Locks the folder and takes `config` for the study's own, in memory so far.
    pub(crate) fn adopt(config: Config, folder: &Path, hold: Hold) -> Result<Study, Error> {
        // A config that the strategy refuses should leave no folder behind.
        config.optimizer(0, &serde_json::Value::Null)?;
        Study::adopted(config, folder, Store::open(folder, hold)?)
    }

    fn adopted(config: Config, folder: &Path, store: Store) -> Result<Study, Error> {
        let mut document = read(folder, store.folder())?.unwrap_or_else(|| Document::new(draw_seed()));
        document.origin.study = store.folder().into();
        document.origin.config = config.path.clone().or(document.origin.config);
        let mut study = Study::edited(config, document, folder, store)?;
        study.notes.extend(study.config.warnings());
        Ok(study)
    }

    fn edited(mut config: Config, mut document: Document, folder: &Path, store: Store) -> Result<Study, Error> {
        document.seed = config.seed.unwrap_or(document.seed);
        let old = std::mem::replace(&mut document.config, config.json.clone());
        // What the search has concluded holds only for the problem that it concluded it of.
        let problem = |config: &serde_json::Value| {
            let mut tables = ["strategy", "parameters", "objective", "constraints", "outputs", "fit"]
                .map(|table| config[table].clone());
            tables[0].as_object_mut().map(|keys| keys.remove("seed"));
            tables.map(|table| table.as_object().filter(|keys| !keys.is_empty()).map(|_| table.to_string()))
        };
        if problem(&old) != problem(&config.json) {
            document.memory = serde_json::Value::Null;
        }
        let home =
            if document.origin.config.is_some() { places::config_folder(&document.origin) } else { Path::new("") };
        let notes = super::relatives::gather(&mut config, &document.relatives, home)?;
        document.relatives.clone_from(&config.relatives);
        let mut study = Study { notes, ..Study::assemble(config, document, folder.into(), Some(store))? };
        study.align_outputs(&old)?;
        if old["fit"] != study.config.json["fit"] {
            study.rescore();
        }
        study.take_edits(&old);
        Ok(study)
    }

    /// Locks the folder and goes on with its stored config.
    pub(crate) fn reopen(folder: &Path, overrides: &[Override], hold: Hold) -> Result<Study, Error> {
        must_exist(folder)?;
        Study::stored(folder, overrides, Store::open(folder, hold)?)
    }

    fn stored(folder: &Path, overrides: &[Override], store: Store) -> Result<Study, Error> {
        let document = read(folder, store.folder())?.ok_or_else(|| no_study(folder))?;
        let config = Config::refreshed(&document.config, overrides, places::config_folder(&document.origin))?;
        Study::edited(config, document, folder, store)
    }

    /// The study as it stands, without a lock. Nothing done to it is stored.
    pub(crate) fn view(folder: &Path) -> Result<Study, Error> {
        let document = read(folder, &folder.canonicalize().unwrap_or_default())?.ok_or_else(|| no_study(folder))?;
        let mut config = Config::stored(&document.config, &[])?;
        config.relatives.clone_from(&document.relatives);
        Study::assemble(config, document, folder.into(), None)
    }
}

/// The stored study, with its paths brought up to date.
pub(super) fn read(folder: &Path, absolute: &Path) -> Result<Option<Document>, Error> {
    let mut document = Document::read(folder)?;
    if let Some(document) = document.as_mut().filter(|document| document.origin.study != absolute) {
        (document.origin, document.command) = places::follow_move(&document.origin, &document.command, absolute);
    }
    Ok(document)
}

/// Keeps a lock from making the folder of a study that does not exist.
fn must_exist(folder: &Path) -> Result<(), Error> {
    if !folder.join(CHECKPOINT).exists() {
        Document::read(folder)?.ok_or_else(|| no_study(folder))?;
    }
    Ok(())
}

fn no_study(folder: &Path) -> Error {
    let remedy = "start one with `bopt run CONFIG -- COMMAND`, or name the folder that was given to --dir";
    Error::Input(format!("there is no study at {}; {remedy}", folder.display()))
}

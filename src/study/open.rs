//! The ways into a study's folder: to start or continue it, to resume it, or only to read it.

use std::path::Path;

use super::{Error, Study, places};
use crate::config::{Config, Override};
use crate::history::{CHECKPOINT, Document, Hold, Store};

/// Short enough to type again.
pub(super) fn draw_seed() -> u64 {
    rand::random_range(0..1_000_000_000)
}

impl Study {
    /// The study in `folder` under this config, made if there is none. It stays locked until dropped.
    pub fn open(config: Config, folder: impl AsRef<Path>) -> Result<Study, Error> {
        let mut study = Study::adopt(config, folder.as_ref(), Hold::Brief)?;
        study.checkpoint()?;
        Ok(study)
    }

    /// Locks the folder and takes `config` for the study's own, in memory so far.
    pub(crate) fn adopt(config: Config, folder: &Path, hold: Hold) -> Result<Study, Error> {
        // A config that the strategy refuses should leave no folder behind.
        config.optimizer(0, &serde_json::Value::Null)?;
        let store = Store::open(folder, hold)?;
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
        if !folder.join(CHECKPOINT).exists() {
            Document::read(folder)?.ok_or_else(|| no_study(folder))?;
        }
        let store = Store::open(folder, hold)?;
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

fn no_study(folder: &Path) -> Error {
    let remedy = "start one with `bopt run CONFIG -- COMMAND`, or name the folder that was given to --dir";
    Error::Input(format!("there is no study at {}; {remedy}", folder.display()))
}

//! Where a study's folder, config and program are, also after the project has moved.

use std::path::{Path, PathBuf};

use crate::history::{CHECKPOINT, Origin};

/// Whether a STUDY argument names a config, as opposed to a folder or its history.
pub(crate) fn is_config(study: &Path) -> bool {
    !study.is_dir()
        && study.file_name().is_none_or(|name| name != CHECKPOINT)
        && study.extension().is_none_or(|ending| ending != "bopt")
}

/// The folder of a study that is named by its folder, its config or its history.json.
pub(crate) fn folder_of(study: &Path) -> PathBuf {
    // A name that is neither a config nor short for one is a folder that a run with `--dir` has yet to make.
    let is_known = |ending| study.with_extension(ending).exists();
    let is_toml = study.extension().is_some_and(|ending| ending == "toml");
    if is_config(study) && (is_toml || study.exists() || is_known("bopt") || is_known("toml")) {
        return study.with_extension("bopt");
    }
    match study.parent() {
        Some(parent) if study.ends_with(CHECKPOINT) => {
            if parent.as_os_str().is_empty() { Path::new(".") } else { parent }.into()
        }
        _ => study.components().collect(),
    }
}

/// The origin and the command as they must read now that the study is at `study`.
pub(super) fn follow_move(origin: &Origin, command: &[String], study: &Path) -> (Origin, Vec<String>) {
    let moved = |path: &Path| {
        let shared = origin.study.components().zip(path.components()).take_while(|(a, b)| a == b).count();
        let base = study.ancestors().nth(origin.study.components().count() - shared)?;
        Some(base.components().chain(path.components().skip(shared)).collect::<PathBuf>())
    };
    let config =
        origin.config.as_ref().map(|old| moved(old).filter(|new| new.exists() || !old.exists()).unwrap_or(old.clone()));
    let started_in = origin.started_in.as_ref().map(|old| {
        let holds_program =
            |new: &Path| command.iter().any(|word| Path::new(word).is_relative() && new.join(word).is_file());
        moved(old).filter(|new| !old.exists() || holds_program(new)).unwrap_or(old.clone())
    });
    let word = |word: &String| {
        let old = Path::new(word);
        let new = (old.is_absolute() && !old.exists()).then(|| moved(old)).flatten().filter(|new| new.exists());
        new.map_or(word.clone(), |new| new.to_string_lossy().into_owned())
    };
    (Origin { study: study.into(), config, started_in }, command.iter().map(word).collect())
}

pub(super) fn config_folder(origin: &Origin) -> &Path {
    origin.config.as_ref().unwrap_or(&origin.study).parent().unwrap_or(Path::new("/"))
}

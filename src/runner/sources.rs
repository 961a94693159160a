//! The files that make up the user's program, so that a change to one can be noticed.

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use indexmap::IndexMap;

use super::Program;
use super::preflight::on_path;
use super::words::{is_script, is_source};
use crate::math::random::digest;

/// Of a larger file, only the size and this much of its start are compared.
const MAX_READ: u64 = 64 << 20;

impl Program {
    /// Each program, script and source file that the commands name, with where it is.
    fn sources(&self) -> IndexMap<&str, PathBuf> {
        let mut sources = IndexMap::new();
        for (place, word) in self.commands().flat_map(|command| command.iter().enumerate()) {
            let path = match Path::new(word) {
                // The build makes it, whatever lies at home under that name.
                path if place == 0 && word.contains('/') && self.has_build() && !is_script(path) => None,
                _ if place == 0 && !word.contains('/') => on_path(word, &self.home, None),
                path => (place == 0 || is_script(path) || is_source(path)).then(|| self.home.join(path)),
            };
            sources.extend(path.filter(|path| path.is_file()).map(|path| (word.as_str(), path)));
        }
        sources
    }

    /// The text of each shell script that `argv` names.
    pub(super) fn shell_scripts(&self) -> Vec<String> {
        let named = self.sources().into_iter().filter(|(word, _)| self.argv.iter().any(|argument| argument == word));
        let is_shell = |(word, path): &(&str, PathBuf)| {
            let first = start_of(path, 64).unwrap_or_default();
            let first = first.split(|&byte| byte == b'\n').next().unwrap_or_default();
            // A program on the PATH is not the user's own, and may mention any client in passing.
            word.ends_with(".sh")
                || word.contains('/') && first.starts_with(b"#!") && first.trim_ascii().ends_with(b"sh")
        };
        let texts = named.filter(is_shell).filter_map(|(_, path)| start_of(&path, 1 << 20));
        texts.map(|text| String::from_utf8_lossy(&text).into_owned()).collect()
    }

    /// A digest of each source, and of each template.
    pub fn digests(&self) -> IndexMap<String, String> {
        let of_bytes = |bytes: &[u8], size: u64| {
            let words = bytes.chunks(8).map(|chunk| chunk.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)));
            format!("{:016x}", digest(words.chain([size])))
        };
        let of_file = |(name, path): (&str, PathBuf)| {
            Some((name.to_owned(), of_bytes(&start_of(&path, MAX_READ)?, path.metadata().ok()?.len())))
        };
        let templates = self.templates.iter().map(|template| (template.source.clone(), of_bytes(&template.text, 0)));
        self.sources().into_iter().filter_map(of_file).chain(templates).collect()
    }

    /// Whether the commands, or the files that they name, mention bopt's variables for the parameters.
    pub fn mentions_variables(&self) -> bool {
        let mentions = |text: &[u8]| memchr::memmem::find(text, b"BOPT_PARAM").is_some();
        self.texts().any(mentions)
            || self.sources().values().filter_map(|path| start_of(path, MAX_READ)).any(|text| mentions(&text))
    }
}

fn start_of(path: &Path, most: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    BufReader::new(File::open(path).ok()?).take(most).read_to_end(&mut bytes).ok().map(|_| bytes)
}

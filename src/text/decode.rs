//! Reads a user's file as text, however their editor or spreadsheet saved it.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Debug, thiserror::Error)]
pub(crate) enum ReadError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("it is larger than the limit of {0} MB")]
    TooLarge(u64),
    #[error("it is a workbook or an archive; save it as text, such as \"CSV UTF-8\"")]
    Workbook,
    #[error("it is not text; save it as UTF-8")]
    Binary,
}

pub(crate) struct Decoded {
    /// Without a byte-order mark.
    pub text: String,
    /// The bytes were not Unicode. Only their ASCII is certain; the rest is read as Windows-1252.
    pub guessed: bool,
}

/// With `\n` ending each line.
pub(crate) fn read_limited(path: &Path, megabytes: u64) -> Result<Decoded, ReadError> {
    read_as_saved(path, megabytes).map(|read| Decoded { text: with_plain_ends(&read.text), ..read })
}

pub(crate) fn with_plain_ends(text: &str) -> String {
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n")
}

pub(crate) fn read_as_saved(path: &Path, megabytes: u64) -> Result<Decoded, ReadError> {
    let limit = megabytes << 20;
    let file = File::open(path)?;
    let mut bytes = Vec::new();
    if file.metadata()?.len() > limit || file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit {
        return Err(ReadError::TooLarge(megabytes));
    }
    decode(&bytes)
}

fn decode(bytes: &[u8]) -> Result<Decoded, ReadError> {
    let encoding = match bytes {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] | [0x1F, 0x8B, ..] => return Err(ReadError::Workbook),
        [1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, ..] => UTF_16BE,
        _ if Encoding::for_bom(bytes).is_some() || str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte-order mark, where there is one, overrides `encoding`.
    let (text, used, malformed) = encoding.decode(bytes);
    // Some editors pad with NUL, and DOS ends a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\x1a']);
    if text.contains('\0') {
        return Err(ReadError::Binary);
    }
    Ok(Decoded { text: text.into(), guessed: malformed || used == WINDOWS_1252 })
}

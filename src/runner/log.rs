//! A trial's stdout and stderr on disk: of a long one, the start and the end.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

const HEAD: u64 = 8 << 20;
const TAIL: usize = 1 << 20;

pub(super) struct Log {
    file: File,
    total: u64,
    tail: VecDeque<u8>,
    /// Reading goes on after a failed write, since the result may still be good.
    error: Option<io::Error>,
}

impl Log {
    pub fn create(path: &Path) -> io::Result<Log> {
        Ok(Log { file: File::create(path)?, total: 0, tail: VecDeque::new(), error: None })
    }

    pub fn write(&mut self, bytes: &[u8]) {
        let (head, tail) = bytes.split_at(HEAD.saturating_sub(self.total).min(bytes.len() as u64) as usize);
        if self.error.is_none() {
            self.error = self.file.write_all(head).err();
        }
        self.tail.extend(tail);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL));
        self.total += bytes.len() as u64;
    }

    pub fn close(mut self) -> io::Result<()> {
        if let Some(error) = self.error {
            return Err(error);
        }
        write_tail(&mut self.file, self.total, self.tail.make_contiguous())
    }
}

fn write_tail(file: &mut File, total: u64, tail: &[u8]) -> io::Result<()> {
    let dropped = total.saturating_sub(HEAD + tail.len() as u64);
    if dropped > 0 {
        write!(file, "\n[bopt left out {dropped} bytes]\n")?;
    }
    file.write_all(tail)
}

/// Cuts a log that another process wrote down to the same size.
pub(super) fn trim(path: &Path) -> io::Result<()> {
    let mut file = File::options().read(true).write(true).open(path)?;
    let total = file.metadata()?.len();
    if total <= HEAD + TAIL as u64 {
        return Ok(());
    }
    let tail = last_bytes(&mut file, TAIL)?;
    file.set_len(HEAD)?;
    file.seek(SeekFrom::End(0))?;
    write_tail(&mut file, total, &tail)
}

/// A log's bytes, unless some were left out.
pub(super) fn whole(path: &Path) -> Option<Vec<u8>> {
    path.metadata().ok().filter(|data| data.len() <= HEAD + TAIL as u64).and_then(|_| std::fs::read(path).ok())
}

fn last_bytes(file: &mut File, count: usize) -> io::Result<Vec<u8>> {
    let length = file.metadata()?.len();
    file.seek(SeekFrom::Start(length.saturating_sub(count as u64)))?;
    let mut bytes = Vec::new();
    file.take(count as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The last lines of a log that are not blank; none if it cannot be read.
pub(crate) fn last_lines(path: &Path, count: usize) -> Vec<String> {
    let bytes = File::open(path).and_then(|mut file| last_bytes(&mut file, 8192)).unwrap_or_default();
    let text = String::from_utf8_lossy(&bytes);
    let lines: Vec<_> = text.split(['\n', '\r']).filter(|line| !line.trim().is_empty()).collect();
    lines[lines.len().saturating_sub(count)..].iter().map(|&line| line.to_owned()).collect()
}

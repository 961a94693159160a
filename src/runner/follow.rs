//! Reads a result file while it grows, for the steps of progress in it.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::reading::{Findings, Reader, Wanted};

/// So many bytes before the place of reading must stay as they are, or the file has been written anew.
const ANCHOR: usize = 256;

pub(super) struct Follower {
    reader: Reader,
    position: u64,
    anchor: Vec<u8>,
}

impl Follower {
    /// Begins at `start`, where this trial's part of the file does.
    pub fn new(wanted: Wanted, file: &File, start: u64) -> io::Result<Follower> {
        let mut follower = Follower { reader: Reader::new(wanted), position: 0, anchor: Vec::new() };
        if follower.reader.needs_headings() {
            // The heading of a table that was only continued stands in the older part.
            follower.read_to(file, start, &mut drop)?;
            follower.reader.forget_values();
        }
        follower.position = start;
        Ok(follower)
    }

    /// Whether what has been read is still there. A logger rewrites its table when a column is added.
    pub fn is_continued_by(&self, file: &File) -> bool {
        let mut bytes = vec![0; self.anchor.len()];
        let place = self.position.saturating_sub(bytes.len() as u64);
        file.read_exact_at(&mut bytes, place).is_ok() && bytes == self.anchor
    }

    /// Reads on to the file's present end, and passes on each step that this completes.
    pub fn read_on(&mut self, file: &File, each: &mut impl FnMut(Findings)) -> io::Result<()> {
        self.read_to(file, file.metadata()?.len(), each)
    }

    fn read_to(&mut self, file: &File, end: u64, each: &mut impl FnMut(Findings)) -> io::Result<()> {
        let mut buffer = vec![0; end.saturating_sub(self.position).min(1 << 16) as usize];
        while self.position < end {
            let room = buffer.len().min((end - self.position) as usize);
            let bytes = match file.read_at(&mut buffer[..room], self.position)? {
                0 => break,
                length => &buffer[..length],
            };
            self.position += bytes.len() as u64;
            self.anchor.extend(&bytes[bytes.len().saturating_sub(ANCHOR)..]);
            self.anchor.drain(..self.anchor.len().saturating_sub(ANCHOR));
            self.reader.feed(bytes);
            self.reader.steps().into_iter().for_each(&mut *each);
        }
        Ok(())
    }

    pub fn finish(self) -> Findings {
        self.reader.finish()
    }
}
